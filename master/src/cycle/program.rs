//! The descriptors and times of a phase. Only the parts of a telegram that are used are mapped.

use std::time::Duration;

use sercore_driver::{Bus, Controller, IMAGE_STATUS_BYTES, Range, RangeAction};
use sercore_protocol::cp0::{self, Times};
use sercore_protocol::timing::{self, STARTUP_GAP};
use sercore_protocol::{Port, Telegram, cp1, svc};

use super::images::Section;
use super::{Clock, Images, Role};
use crate::node::Node;
use crate::plan::master_jitter_ns;
use crate::state::State;
use crate::{Error, Field, FieldKind, SlaveState};

/// In CP0 the transmit image holds the start of MDT0, each port's counter, and empty fields that
/// are sent over and over.
const CP0_MDT_BYTES: u16 = 16;
const CP0_COUNTERS: u16 = CP0_MDT_BYTES;
const CP0_BLANK: u16 = CP0_COUNTERS + 4;
const CP0_BLANK_BYTES: u16 = 64;

/// What the controller is loaded with while it sends nothing.
#[derive(Debug, Default)]
pub(crate) struct Program {
    gap_bytes: u16,
    reference_limit: u16,
    send: [[Vec<Piece>; 8]; 2],
    receive: [Vec<Piece>; 8],
}

/// A [`Range`] that can still grow.
#[derive(Clone, Copy, Debug)]
struct Piece {
    action: RangeAction,
    offset: u16,
    length: u16,
    image: u16,
}

/// The cycle of CP0-CP2.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Startup {
    pub cycle_ns: u32,
    pub times: Times,
}

impl Program {
    pub fn load<B: Bus>(
        &self,
        controller: &mut Controller<B>,
        lengths: [u16; 8],
    ) -> Result<(), sercore_driver::Error> {
        for (telegram, length) in Telegram::all().zip(lengths).filter(|&(_, length)| length > 0) {
            for port in Port::BOTH {
                let ranges = ranges(&self.send[port.index()][telegram.index()]);
                controller.set_send_ranges(port, telegram, length, &ranges)?;
            }
            let ranges = ranges(&self.receive[telegram.index()]);
            controller.set_receive_ranges(telegram, Some(length), &ranges)?;
        }
        controller.set_gap(self.gap_bytes.max(12).into())?;
        controller.set_reference_limit(self.reference_limit)
    }

    fn send(&mut self, telegram: Telegram, piece: impl Fn(usize) -> Piece) {
        for (port, lists) in self.send.iter_mut().enumerate() {
            lists[telegram.index()].push(piece(port));
        }
    }

    /// Gives each field a place in the images, and tells its slave's node.
    ///
    /// Fields of a kind lie together, whatever their telegram, so that they are read in one block.
    /// If they need more than `available` bytes, the nodes keep the places of the present phase.
    fn map(
        &mut self,
        fields: &[Field],
        lengths: [u16; 8],
        available: usize,
        nodes: &mut [Node],
    ) -> Result<Images, sercore_driver::Error> {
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
            return Err(sercore_driver::Error::ImageTooSmall { needed, available });
        }
        let mut images = Images::new(lengths, ends[0], ends[1]);
        nodes.iter_mut().for_each(|node| node.fields.ats = 0);
        for (field, offset) in placed {
            match nodes.get_mut(field.member) {
                Some(node) => bind(node, field, offset, &mut images),
                None if field.telegram.is_at() => images.hot_plug = Some(offset),
                None => {}
            }
        }
        Ok(images)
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
                self.receive[telegram.index()].push(piece(Copy));
            }
            (_, true) => self.receive[telegram.index()].push(piece(Receive)),
        }
        length.into()
    }
}

fn bind(node: &mut Node, field: &Field, offset: usize, images: &mut Images) {
    let at = field.telegram.is_at();
    let section = match field.kind {
        FieldKind::Svc => {
            *(if at { &mut node.fields.response } else { &mut node.fields.request }) = offset;
            Section::Svc
        }
        FieldKind::Device => {
            *(if at { &mut node.fields.status } else { &mut node.fields.control }) = offset;
            Section::Device
        }
        _ => {
            for connection in
                node.connections.iter_mut().filter(|c| c.setup.instance == field.instance)
            {
                connection.offset = offset;
                connection.role = Role::Output(Default::default());
                if at {
                    connection.listen();
                }
            }
            Section::Connections
        }
    };
    if at {
        node.fields.ats |= 1 << field.telegram.number();
        images.add_span(section, field.member, offset..offset + usize::from(field.length));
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

impl Startup {
    pub fn new(state: &State) -> Self {
        let telegrams = state.version.telegrams();
        let shortest_ns = if telegrams == 4 { 2_000_000 } else { 1_000_000 };
        let cycle_ns = state.network.bus.startup_cycle_ns.unwrap_or(0).max(shortest_ns);
        let mut times = cp0::Mdt::new(state.version).times;
        if state.version.contains(cp0::Version::TIMES) {
            const MARGIN_NS: u32 = 50_000;
            let block_ns = timing::block_ns(&[cp1::PAYLOAD_LEN; 4][..telegrams], STARTUP_GAP);
            let t1 = block_ns.next_multiple_of(10_000) + MARGIN_NS;
            times = Times { t1, t6: 2 * t1, t7: cycle_ns - MARGIN_NS };
        }
        Self { cycle_ns, times }
    }

    fn clock(self) -> Clock {
        let mut clock = Clock::new(self.cycle_ns, self.times.t1);
        clock.window = Some((self.times.t6, self.times.t7));
        clock
    }
}

/// Each of these takes effect at the end of the cycle. Nothing may have been sent in it.
impl State {
    pub fn program_nrt(&mut self) {
        let clock = Clock::new(Startup::new(self).cycle_ns, 0);
        self.install(Program::default(), Images::default(), clock);
    }

    pub fn program_cp0(&mut self) {
        let startup = Startup::new(self);
        let mut program = Program { gap_bytes: STARTUP_GAP, ..Program::default() };
        let sent =
            |offset, length, image| Piece { action: RangeAction::Transmit, offset, length, image };
        program.send(Telegram::MDT0, |_| sent(0, CP0_MDT_BYTES, 0));
        program.send(Telegram::AT0, |port| sent(0, 2, CP0_COUNTERS + 2 * port as u16));
        for offset in (2..cp0::AT_LEN).step_by(CP0_BLANK_BYTES.into()) {
            let length = CP0_BLANK_BYTES.min(cp0::AT_LEN - offset);
            program.send(Telegram::AT0, |_| sent(offset, length, CP0_BLANK));
        }
        let room = self.hardware.image_bytes.saturating_sub(IMAGE_STATUS_BYTES);
        let length = room.clamp(4, cp0::AT_LEN.into());
        let received = sent(0, length as u16, IMAGE_STATUS_BYTES as u16);
        program.receive[Telegram::AT0.index()]
            .push(Piece { action: RangeAction::Receive, ..received });

        let lengths = [cp0::MDT_LEN, 0, 0, 0, cp0::AT_LEN, 0, 0, 0];
        let mut images = Images::new(lengths, (CP0_BLANK + CP0_BLANK_BYTES).into(), 0);
        let mdt = cp0::Mdt::new(self.version).with_times(startup.times).to_bytes();
        images.transmit[..CP0_MDT_BYTES.into()].copy_from_slice(&mdt[..CP0_MDT_BYTES.into()]);
        images.transmit[CP0_BLANK.into()..].fill(0xFF);
        images.echoes = [vec![0xFF; length], vec![0xFF; length]];
        // The round trip is not known yet, so the host is woken when the next cycle starts.
        self.install(program, images, Startup { times: Times::TWO_TELEGRAMS, ..startup }.clock());
        self.set_cp0_counters([1, 1 | cp0::COUNTER_SECONDARY]);
    }

    pub fn cp0_counters(&self) -> [u16; 2] {
        [0, 2].map(|port| {
            crate::service::load(&self.images.transmit[usize::from(CP0_COUNTERS) + port..])
        })
    }

    pub fn set_cp0_counters(&mut self, counters: [u16; 2]) {
        let bytes = counters.map(u16::to_le_bytes);
        self.images.transmit[CP0_COUNTERS.into()..][..4].copy_from_slice(bytes.as_flattened());
    }

    /// The layout of CP1 and CP2.
    pub fn program_cp1(&mut self) -> Result<(), Error> {
        let mut fields = Vec::new();
        for &member in &self.by_position {
            let node = &self.nodes[member];
            let places = [
                (FieldKind::Svc, cp1::svc_position(node.id.position), svc::FIELD_LEN),
                (FieldKind::Device, cp1::device_position(node.id.position), 4),
            ];
            for (kind, place, length) in
                places.into_iter().filter(|_| node.state != SlaveState::Absent)
            {
                let field = |telegram| Field {
                    member,
                    ..Field::new(kind, telegram, place.offset(), length)
                };
                fields.extend([field(place.mdt()), field(place.at())]);
            }
        }
        let used = |index: usize| index % 4 < self.version.telegrams();
        let lengths = std::array::from_fn(|index| if used(index) { cp1::PAYLOAD_LEN } else { 0 });
        let program = Program { gap_bytes: STARTUP_GAP, ..Program::default() };
        self.install_fields(
            program,
            &fields,
            lengths,
            Startup::new(self).clock(),
            self.round_trip_ns(),
        )
    }

    /// The layout of CP3 and CP4.
    pub fn program_cp3(&mut self) -> Result<(), Error> {
        let plan = self.plan.clone().ok_or(Error::Interrupted)?;
        let (timing, bus) = (plan.timing, &self.network.bus);
        let mut clock = Clock::new(timing.cycle_ns, timing.t1);
        clock.window = (timing.t6 != 0).then_some((timing.t6, timing.t7));
        clock.reference = Some(timing.reference);
        (clock.con_clk, clock.div_clk) = (self.options.con_clk, self.options.div_clk);
        clock.external = bus.external_clock.map(|edge| (edge, master_jitter_ns(bus)));
        let (gap_bytes, reference_limit) = (timing.gap_bytes, plan.reference_limit);
        let program = Program { gap_bytes, reference_limit, ..Program::default() };
        self.install_fields(program, &plan.fields, plan.lengths, clock, timing.reference)
    }

    /// The longest round trip that the present cabling can lead to.
    pub fn round_trip_ns(&self) -> u32 {
        self.options.round_trip.map_or(self.stopwatch.worst_ns(), saturating_ns)
    }

    fn install_fields(
        &mut self,
        mut program: Program,
        fields: &[Field],
        lengths: [u16; 8],
        mut clock: Clock,
        round_trip_ns: u32,
    ) -> Result<(), Error> {
        let images = program.map(fields, lengths, self.hardware.image_bytes, &mut self.nodes)?;
        let bytes = images.transmit.len().max(images.held.len());
        let ats_ns = timing::block_ns(&lengths[4..], program.gap_bytes);
        let returned_ns = self.hardware.zero_ns + clock.t1 + ats_ns + round_trip_ns;
        // Moving a word over the host bus takes a third of its time on the cable.
        let host_ns =
            (clock.cycle_ns / 4).max((bytes as u32 * timing::BYTE_NS).min(clock.cycle_ns / 2));
        clock.wake_after(returned_ns + saturating_ns(self.options.slack), host_ns);
        self.install(program, images, clock);
        Ok(())
    }

    fn install(&mut self, program: Program, images: Images, clock: Clock) {
        (self.program, self.images, self.clock) = (Some(Box::new(program)), images, clock);
    }
}

/// No time within a cycle is longer than a second.
fn saturating_ns(time: Duration) -> u32 {
    time.as_nanos().min(1_000_000_000) as u32
}
