//! The host's copies of the controller's images, and which port each part is read from.

use std::ops::Range;

use sercore_driver::{Bus, Controller, Error};
use sercore_protocol::{Port, Telegram};

use crate::node::Node;

/// The parts of a receive image that are read, or left unread, together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Section {
    Svc,
    Device,
    Connections,
}

#[derive(Debug, Default)]
pub(crate) struct Images {
    /// The payload lengths of MDT0-3 and AT0-3.
    pub lengths: [u16; 8],
    pub transmit: Vec<u8>,
    /// Each slave's fields from the port that it answers on.
    pub(super) receive: Vec<u8>,
    /// The last fresh data of each connection, at the same offsets.
    pub held: Vec<u8>,
    /// In CP0, the start of the AT0 that came back on each port.
    pub echoes: [Vec<u8>; 2],
    /// Where the hot-plug field is received, in CP3 and CP4.
    pub(super) hot_plug: Option<usize>,
    /// Each slave's fields in the receive image, in order.
    pub(super) spans: Vec<(Section, usize, Range<usize>)>,
    /// The same, joined into one block read for each stretch of slaves on one port.
    runs: Vec<(Section, Port, Range<usize>)>,
    /// A slave has changed its port since `runs` was made.
    pub rerouted: bool,
}

impl Images {
    pub(super) fn new(lengths: [u16; 8], transmit_len: usize, receive_len: usize) -> Self {
        let [transmit, receive, held] =
            [transmit_len, receive_len, receive_len].map(|len| vec![0; len]);
        Self { lengths, transmit, receive, held, rerouted: true, ..Self::default() }
    }

    pub(super) fn add_span(&mut self, section: Section, node: usize, bytes: Range<usize>) {
        self.spans.push((section, node, bytes));
        self.runs.reserve(self.spans.len());
    }

    pub fn telegrams(&self) -> impl Iterator<Item = Telegram> {
        Telegram::all().filter(|telegram| self.lengths[telegram.index()] > 0)
    }

    /// Reads a section, each slave's part from its own port if any AT has arrived there.
    pub(super) fn fetch<B: Bus>(
        &mut self,
        controller: &mut Controller<B>,
        wanted: Section,
        nodes: &[Node],
        ats: [u8; 2],
    ) -> Result<(), Error> {
        if self.rerouted {
            self.join_runs(nodes);
        }
        for (section, port, bytes) in &self.runs {
            if *section == wanted && ats[port.index()] != 0 {
                controller.read_image(*port, bytes.start, &mut self.receive[bytes.clone()])?;
            }
        }
        Ok(())
    }

    fn join_runs(&mut self, nodes: &[Node]) {
        self.rerouted = false;
        self.runs.clear();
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
}
