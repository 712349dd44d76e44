//! The descriptors of a phase. Only the parts of a telegram that are used are mapped.

use sercore_driver::{Bus, Controller, Error, IMAGE_STATUS_BYTES, Range, RangeAction};
use sercore_protocol::{Port, Telegram};

use super::{Layout, Section};
use crate::node::Node;
use crate::process::{Freshness, Process, Role};
use crate::sercos3::plan::{Field, FieldKind};

/// What the controller is loaded with while it sends nothing.
#[derive(Debug, Default)]
pub(crate) struct Program {
    pub gap_bytes: u16,
    reference_limit: u16,
    send: [[Vec<Piece>; 8]; 2],
    receive: [Vec<Piece>; 8],
}

/// A [`Range`] that can still grow.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Piece {
    pub action: RangeAction,
    pub offset: u16,
    pub length: u16,
    pub image: u16,
}

impl Program {
    pub fn new(gap_bytes: u16, reference_limit: u16) -> Self {
        Self { gap_bytes, reference_limit, ..Self::default() }
    }

    pub fn load<B: Bus>(
        &self,
        controller: &mut Controller<B>,
        lengths: [u16; 8],
    ) -> Result<(), Error> {
        for (telegram, length) in Telegram::all().zip(lengths).filter(|&(_, length)| length > 0) {
            for port in Port::BOTH {
                let ranges = ranges(&self.send[port.index()][telegram.index()]);
                controller.set_send_ranges(port, telegram, length, &ranges)?;
            }
            let ranges = ranges(&self.receive[telegram.index()]);
            controller.set_receive_ranges(telegram, Some(length), &ranges)?;
        }
        let received = self.receive.iter().flatten().map(|piece| piece.image + piece.length);
        controller.use_dma(received.max().unwrap_or(0).into())?;
        controller.set_gap(self.gap_bytes.max(12).into())?;
        controller.set_reference_limit(self.reference_limit)
    }

    /// Adds what each port sends.
    pub fn send(&mut self, telegram: Telegram, piece: impl Fn(usize) -> Piece) {
        for (port, lists) in self.send.iter_mut().enumerate() {
            lists[telegram.index()].push(piece(port));
        }
    }

    pub fn receive(&mut self, telegram: Telegram, piece: Piece) {
        self.receive[telegram.index()].push(piece);
    }

    /// Gives each field a place in the images, and tells the nodes' connections and `process`.
    ///
    /// Fields of a kind lie together, whatever their telegram, so that they are read in one block.
    /// If they need more than `available` bytes, all stays as it is in the present phase.
    pub fn map(
        &mut self,
        fields: &[Field],
        lengths: [u16; 8],
        available: usize,
        nodes: &mut [Node],
        process: &mut Process,
    ) -> Result<Layout, Error> {
        let mut fields = fields.to_vec();
        // The core copies connections only within the first part of an image.
        fields.sort_by_key(|field| (field.kind != FieldKind::CrossConnection, field.kind));
        let mut ends = [0, IMAGE_STATUS_BYTES];
        let mut placed = Vec::new();
        for group in fields.chunk_by(|a, b| a.kind == b.kind) {
            ends = ends.map(|end| end.next_multiple_of(4));
            for field in group {
                let end = &mut ends[usize::from(field.telegram.is_at())];
                placed.push((field, *end));
                *end += self.add(field, *end as u16);
            }
        }
        let needed = ends[0].max(ends[1]);
        if needed > available {
            return Err(Error::ImageTooSmall { needed, available });
        }
        let mut layout = Layout::new(lengths, nodes.len(), ends[1]);
        for (field, offset) in placed {
            match nodes.get_mut(field.member) {
                Some(node) => bind(node, field, offset as u16, &mut layout),
                None if field.telegram.is_at() => layout.hot_plug = Some(offset),
                None => {}
            }
        }
        process.reset(ends[0], ends[1]);
        for connection in nodes.iter_mut().flat_map(|node| &mut node.connections) {
            if let Role::Input(input) = &mut connection.role {
                *input = process.inputs.len() as u16;
                process.inputs.push(Freshness::NONE);
            }
        }
        Ok(layout)
    }

    /// Adds the descriptors of a field, and returns the bytes that it takes in its image.
    fn add(&mut self, field: &Field, image: u16) -> usize {
        use RangeAction::{Copy, Extended, Guarded, Receive, Transmit};
        let Field { telegram, offset, length, .. } = *field;
        let piece = |action| Piece { action, offset, length, image };
        match (field.kind, telegram.is_at()) {
            (FieldKind::HotPlug, false) => {
                self.send(telegram, |port| Piece {
                    image: image + port as u16 * length,
                    ..piece(Transmit)
                });
                return 2 * usize::from(length);
            }
            (FieldKind::Extended, _) => {
                self.send(telegram, |_| piece(Extended));
                return 0;
            }
            // A handshake bit that the watchdog cleared would be taken for a step.
            (FieldKind::Svc, false) => self.send(telegram, |_| piece(Transmit)),
            (_, false) => self.send(telegram, |_| piece(Guarded)),
            (FieldKind::CrossConnection, true) => {
                self.send(telegram, |_| piece(Copy));
                self.receive(telegram, piece(Copy));
            }
            (_, true) => self.receive(telegram, piece(Receive)),
        }
        length.into()
    }
}

/// Inputs are left to be numbered.
fn bind(node: &mut Node, field: &Field, offset: u16, layout: &mut Layout) {
    let (at, fields) = (field.telegram.is_at(), &mut layout.fields[field.member]);
    let section = match field.kind {
        FieldKind::Svc => {
            *(if at { &mut fields.response } else { &mut fields.request }) = offset;
            Section::Svc
        }
        FieldKind::Device => {
            *(if at { &mut fields.status } else { &mut fields.control }) = offset;
            Section::Device
        }
        _ => {
            for connection in
                node.connections.iter_mut().filter(|c| c.setup.instance == field.instance)
            {
                connection.offset = offset;
                connection.role = if at { Role::Input(0) } else { Role::Output };
            }
            Section::Connections
        }
    };
    if at {
        fields.ats |= 1 << field.telegram.number();
        layout.add_span(section, field.member, offset.into()..(offset + field.length).into());
    }
}

/// Sorts pieces, and joins those that follow each other in both the payload and the image.
fn ranges(pieces: &[Piece]) -> Vec<Range> {
    let mut pieces = pieces.to_vec();
    pieces.sort_by_key(|piece| piece.offset);
    pieces.dedup_by(|next, piece| {
        let joins = (next.action, next.offset, next.image)
            == (piece.action, piece.offset + piece.length, piece.image + piece.length)
            && piece.action != RangeAction::Copy;
        if joins {
            piece.length += next.length;
        }
        joins
    });
    pieces
        .iter()
        .map(|piece| Range::new(piece.action, piece.offset, piece.length, piece.image))
        .collect()
}
