//! An AXI4-Lite manager, which carries out a host's accesses on the pins of its core.

use sercore_driver::BusError;

use super::verilated::{Design, PortNumber, Verilated};
use crate::host::{Access, Operation};

/// A core that has not answered a word after this many clocks never will.
const PATIENCE: u32 = 1000;

/// A channel on which the manager makes an offer.
#[derive(Clone, Copy)]
struct Channel {
    payload: PortNumber,
    valid: PortNumber,
    ready: PortNumber,
}

/// Issues one word at a time, and is always ready for the response.
pub(super) struct Manager {
    write_address: Channel,
    write_data: Channel,
    read_address: Channel,
    write_answered: PortNumber,
    read_answered: PortNumber,
    read_data: PortNumber,
    /// The offers that the core has not taken yet.
    offers: [Option<Channel>; 2],
    /// The word of the access that is on the bus.
    position: usize,
    /// The clocks that it has taken.
    clocks: u32,
}

impl Manager {
    /// Takes over the bus pins of `core`.
    pub fn new(design: &Design, core: &mut Verilated) -> Self {
        let port = |name: &str| design.port(&format!("s_axi_{name}"));
        let channel = |prefix: &str, payload: &str| Channel {
            payload: port(&format!("{prefix}{payload}")),
            valid: port(&format!("{prefix}valid")),
            ready: port(&format!("{prefix}ready")),
        };
        for (name, value) in [("wstrb", 0xF), ("bready", 1), ("rready", 1)] {
            core.drive(port(name), value);
        }
        Self {
            write_address: channel("aw", "addr"),
            write_data: channel("w", "data"),
            read_address: channel("ar", "addr"),
            write_answered: port("bvalid"),
            read_answered: port("rvalid"),
            read_data: port("rdata"),
            offers: [None; 2],
            position: 0,
            clocks: 0,
        }
    }

    /// Spends one clock on `access`; `clock` gives the edge. Returns the outcome when there is one.
    pub fn step(
        &mut self,
        core: &mut Verilated,
        access: &mut Access,
        clock: impl FnOnce(&mut Verilated),
    ) -> Option<Result<bool, BusError>> {
        let Some(word) = access.words.get_mut(self.position) else {
            clock(core);
            return Some(Ok(true));
        };
        let reading = access.operation == Operation::Read;
        if self.clocks == 0 {
            let address = access.offset + 4 * self.position as u32;
            self.offers = if reading {
                [offer(core, self.read_address, address), None]
            } else {
                [offer(core, self.write_address, address), offer(core, self.write_data, *word)]
            };
        }

        // A handshake happens at the edge, on the levels before it.
        let taken =
            self.offers.each_mut().map(|slot| slot.take_if(|offer| core.sample(offer.ready) != 0));
        let answered =
            core.sample(if reading { self.read_answered } else { self.write_answered }) != 0;
        if answered && reading {
            *word = core.sample(self.read_data);
        }
        clock(core);
        for channel in taken.into_iter().flatten() {
            core.drive(channel.valid, 0);
        }

        self.clocks = if answered { 0 } else { self.clocks + 1 };
        self.position += usize::from(answered);
        let complete = self.position == access.words.len();
        (complete || self.clocks > PATIENCE).then(|| {
            (self.position, self.clocks) = (0, 0);
            if complete { Ok(true) } else { Err(BusError::Gone) }
        })
    }
}

fn offer(core: &mut Verilated, channel: Channel, payload: u32) -> Option<Channel> {
    core.drive(channel.payload, payload);
    core.drive(channel.valid, 1);
    Some(channel)
}
