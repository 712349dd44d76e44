//! The producer's side of a connection.

use super::ConnectionControl;

/// How far a producer has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum ProducerState {
    /// It has no data. C-CON is 0.
    #[default]
    Prepare,
    /// It has announced that data will follow.
    Ready,
    /// It counts productions.
    Producing,
    /// It pauses on purpose.
    Stopping,
}

/// Makes the C-CON sequence 0x0001, 0x1003, 0x2001, 0x3003 and so on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Producer {
    state: ProducerState,
    count: u32,
}

impl Producer {
    /// A producer without data. Assign it again to restart.
    pub const fn new() -> Self {
        Self { state: ProducerState::Prepare, count: 0 }
    }

    /// How far it has come.
    pub const fn state(&self) -> ProducerState {
        self.state
    }

    /// The word to send.
    pub const fn control(&self) -> ConnectionControl {
        let word = ConnectionControl::production(self.count);
        match self.state {
            ProducerState::Prepare => ConnectionControl::empty(),
            ProducerState::Ready | ProducerState::Producing => word,
            ProducerState::Stopping => word.union(ConnectionControl::FLOW_CONTROL),
        }
    }

    /// Produces, `cycles` producer cycles after the last call, and returns the word to send.
    ///
    /// The first call only announces readiness. Consumers expect one increment per producer cycle
    /// and never realign, so a host that has missed cycles must pass their true number.
    pub const fn produce(&mut self, cycles: u32) -> ConnectionControl {
        match self.state {
            ProducerState::Prepare => self.state = ProducerState::Ready,
            ProducerState::Ready | ProducerState::Producing if cycles > 0 => {
                self.state = ProducerState::Producing;
                self.count = self.count.wrapping_add(cycles);
            }
            _ => {}
        }
        self.control()
    }

    /// Pauses on purpose, which consumers do not count as a loss.
    pub const fn stop(&mut self) {
        if !matches!(self.state, ProducerState::Prepare) {
            self.state = ProducerState::Stopping;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_and_toggles() {
        let mut producer = Producer::new();
        assert_eq!(producer.control().bits(), 0);
        let words = [1, 1, 1, 1, 12, 1, 0, 3].map(|cycles| producer.produce(cycles).bits());
        assert_eq!(words, [0x0001, 0x1003, 0x2001, 0x3003, 0xF003, 0x0001, 0x0001, 0x3003]);
        producer.stop();
        assert_eq!(producer.produce(1).bits(), 0x3013);
    }
}
