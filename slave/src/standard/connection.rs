//! The parameters of one connection, S-0-1050.x.

use sercore_protocol::Idn;
use sercore_protocol::connection::{ConnectionControl, ConnectionSetup, ConsumerState};

use crate::Direction;
use crate::config::MAX_CONTENTS;
use crate::parameter::List;

#[derive(Clone, Debug)]
pub(crate) struct Connection {
    pub setup: u16,
    pub number: u16,
    pub position: u16,
    pub contents: List<Idn, MAX_CONTENTS>,
    /// The master has written `contents`. Otherwise they follow the direction.
    pub listed: bool,
    pub capability: u16,
    /// 0 stands for the bus cycle.
    pub producer_cycle_ns: u32,
    pub allowed_losses: u16,
    pub bit_idns: List<Idn, 2>,
    pub bit_numbers: List<u16, 2>,
    /// With C-CON and padding.
    pub length: u16,
    pub control: ConnectionControl,
    pub state: ConsumerState,
    pub losses: u16,
}

impl Connection {
    /// An instance as a master finds it in CP2.
    pub const fn new(setup: ConnectionSetup) -> Self {
        Self {
            setup: setup.bits(),
            number: 0,
            position: 0,
            contents: List::new(),
            listed: false,
            capability: u16::MAX,
            producer_cycle_ns: 0,
            allowed_losses: 10,
            bit_idns: List::new(),
            bit_numbers: List::new(),
            length: 0,
            control: ConnectionControl::empty(),
            state: ConsumerState::Prepare,
            losses: 0,
        }
    }

    pub fn second_bit(&self) -> (Option<Idn>, Option<u16>) {
        (self.bit_idns.get(1).copied(), self.bit_numbers.get(1).copied())
    }

    /// Puts back an earlier [second bit](Self::second_bit) where a list of one has replaced it.
    pub fn keep_second_bit(&mut self, (idn, number): (Option<Idn>, Option<u16>)) {
        if let ([_], Some(idn)) = (&*self.bit_idns, idn) {
            _ = self.bit_idns.0.push(idn);
        }
        if let ([_], Some(number)) = (&*self.bit_numbers, number) {
            _ = self.bit_numbers.0.push(number);
        }
    }

    pub fn setup(&self) -> ConnectionSetup {
        ConnectionSetup::from_bits_retain(self.setup)
    }

    pub fn is_used(&self) -> bool {
        self.setup().contains(ConnectionSetup::USED)
    }

    pub fn direction(&self) -> Direction {
        let produced = self.setup().contains(ConnectionSetup::PRODUCER);
        if produced { Direction::Produce } else { Direction::Consume }
    }

    /// S-0-1050.x.9: 0 prepare, 1 waiting, 2 running, 3 warning, 4 stopped, 5 error.
    pub fn state_number(&self) -> u16 {
        match self.direction() {
            Direction::Consume => self.state as u16,
            Direction::Produce => 2 * u16::from(self.control.contains(ConnectionControl::READY)),
        }
    }
}
