//! Where each slave's fields lie in the images, and which port each part is read from.

use std::ops::Range;

use sercore_driver::{Bus, Controller, Error, IMAGE_STATUS_BYTES};
use sercore_protocol::{Port, Telegram, cp0};

use super::Arrivals;
use crate::item::load;
use crate::node::Node;
use crate::process::Image;

/// The parts of a receive image that are read, or left unread, together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Section {
    Svc,
    Device,
    Connections,
}

/// Where a slave's fields lie in the images.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Fields {
    pub request: u16,
    pub response: u16,
    pub control: u16,
    pub status: u16,
    /// The ATs that it writes into, a bit for each.
    pub ats: u8,
}

#[derive(Debug, Default)]
pub(crate) struct Layout {
    /// The payload lengths of MDT0-3 and AT0-3.
    pub lengths: [u16; 8],
    /// By the index of the slave's node.
    pub fields: Vec<Fields>,
    /// Each slave's fields from the port that it answers on.
    pub receive: Image,
    /// In CP0, the start of the AT0 that came back on each port.
    pub echoes: [Vec<u8>; 2],
    /// Where the hot-plug field is received, in CP3 and CP4.
    pub hot_plug: Option<usize>,
    /// Each slave's fields in the receive image.
    spans: Vec<(Section, usize, Range<usize>)>,
    /// The same, joined into one block read for each stretch of slaves on one port. It is empty
    /// while it has to be made afresh.
    runs: Vec<(Section, Port, Range<usize>)>,
}

impl Layout {
    pub fn new(lengths: [u16; 8], nodes: usize, receive_len: usize) -> Self {
        let mut layout =
            Self { lengths, fields: vec![Fields::default(); nodes], ..Self::default() };
        layout.receive.reset(receive_len);
        layout
    }

    pub fn add_span(&mut self, section: Section, node: usize, bytes: Range<usize>) {
        let place = self.spans.partition_point(|(.., other)| other.start < bytes.start);
        self.spans.insert(place, (section, node, bytes));
        self.runs.reserve(self.spans.len());
    }

    /// All bytes of a section that lies in one piece.
    pub fn extent(&self, wanted: Section) -> Range<usize> {
        let spans = self.spans.iter().filter(|(section, ..)| *section == wanted);
        spans.map(|(.., bytes)| bytes.clone()).reduce(|a, b| a.start..b.end).unwrap_or_default()
    }

    #[inline]
    pub fn telegrams(&self) -> impl Iterator<Item = Telegram> {
        Telegram::all().filter(|telegram| self.lengths[telegram.index()] > 0)
    }

    /// A slave has changed its port.
    pub fn reroute(&mut self) {
        self.runs.clear();
    }

    /// Reads a section, each slave's part from its own port if any AT has arrived there.
    #[inline]
    pub fn fetch<B: Bus>(
        &mut self,
        controller: &mut Controller<B>,
        wanted: Section,
        nodes: &[Node],
        arrivals: &Arrivals,
    ) -> Result<(), Error> {
        if self.runs.is_empty() {
            self.join_runs(nodes);
        }
        for (section, port, bytes) in &self.runs {
            if *section == wanted && arrivals.has_any(*port) {
                controller.read_image(*port, bytes.start, &mut self.receive[bytes.clone()])?;
            }
        }
        Ok(())
    }

    #[cold]
    fn join_runs(&mut self, nodes: &[Node]) {
        for (section, node, bytes) in &self.spans {
            let port = nodes[*node].port;
            match self.runs.last_mut() {
                Some(run) if (run.0, run.1, run.2.end) == (*section, port, bytes.start) => {
                    run.2.end = bytes.end;
                }
                _ => self.runs.push((*section, port, bytes.clone())),
            }
        }
    }

    /// Reads each port's AT0 of CP0 up to the last field that one of the `known` slaves, or any
    /// other, can have written.
    pub fn fetch_echoes<B: Bus>(
        &mut self,
        controller: &mut Controller<B>,
        known: usize,
        arrivals: &Arrivals,
    ) -> Result<(), Error> {
        for (port, echo) in Port::BOTH.into_iter().zip(&mut self.echoes) {
            if arrivals.has_any(port) {
                controller.read_image(port, IMAGE_STATUS_BYTES, &mut echo[..4])?;
                let counter = usize::from(load::<u16>(echo) & !cp0::COUNTER_SECONDARY);
                let end = (2 * counter.max(known) + 2).clamp(4, echo.len());
                controller.read_image(port, IMAGE_STATUS_BYTES + 4, &mut echo[4..end])?;
                echo[end..].fill(0xFF);
            }
        }
        Ok(())
    }
}
