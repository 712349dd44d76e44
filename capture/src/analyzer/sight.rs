//! Works out whether a capture has both of the master's ports.
//!
//! With one, the slaves behind a ring break are not lost, but only out of sight.

use sercore_protocol::{Phase, Port, Telegram};

use super::cycle::Cycle;
use crate::journal::{Log, Moment};
use crate::{Level, Topology};

/// The cycles that were open when a file ended, and one more.
const GRACE: u8 = 3;

/// The end of a file or interface, while others go on.
struct Narrowing {
    time_ns: u64,
    name: String,
    cycles_since: u8,
}

#[derive(Default)]
pub(super) struct Sight {
    /// Whether two answers have come back in one cycle. A port receives only one.
    both_ports: bool,
    /// The port that receives the answers, if it is just one.
    port: Option<Port>,
    /// Whether both ports have had slaves on them.
    two_sided: bool,
    narrowing: Option<Narrowing>,
}

impl Sight {
    pub fn narrow(&mut self, time_ns: u64, name: &str) {
        self.narrowing.get_or_insert_with(|| Narrowing {
            time_ns,
            name: name.into(),
            cycles_since: 0,
        });
    }

    pub fn is_narrowed(&self) -> bool {
        self.narrowing.is_some()
    }

    /// Whether slaves may answer at a port that the capture lacks.
    pub fn is_partial(&self) -> bool {
        self.two_sided && !self.has_both_ports()
    }

    pub fn has_both_ports(&self) -> bool {
        self.both_ports && !self.is_narrowed()
    }

    pub fn only_port(&self) -> Option<Port> {
        self.port.filter(|_| !self.both_ports)
    }

    pub fn restart(&mut self) {
        *self = Self { narrowing: self.narrowing.take(), ..Self::default() };
    }

    /// Takes the present topology, and the channels that bring answers in it.
    pub fn locate(&mut self, topology: Topology, answered: [bool; 2]) {
        let is_ring = topology == Topology::Ring;
        self.two_sided |= !matches!(topology, Topology::Line(_));
        if self.port.is_none() && answered[0] != answered[1] {
            self.port = Some(if answered[0] == is_ring { Port::Two } else { Port::One });
        }
    }

    pub fn observe(&mut self, cycle: &Cycle, phase: Phase, answered: [bool; 2], log: &mut Log) {
        let both = answered == [true; 2] || phase < Phase::Cp3 && cycle.answers(Telegram::AT0) > 1;
        self.both_ports |= both;
        let Some(narrowing) = &mut self.narrowing else { return };
        narrowing.cycles_since = narrowing.cycles_since.saturating_add(1);
        if narrowing.cycles_since == GRACE {
            let text = format_args!("the capture goes on without {}", narrowing.name);
            log.find_at(Moment::at(narrowing.time_ns), Level::Note, text);
        }
        if both && narrowing.cycles_since >= GRACE {
            self.narrowing = None;
        }
    }
}
