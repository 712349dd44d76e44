//! The producer's side of a connection.

use super::ConnectionControl;

/// Makes the C-CON sequence 0x0001, 0x1003, 0x2001, 0x3003 and so on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Producer {
    /// The productions since it announced readiness.
    count: Option<u32>,
}

impl Producer {
    /// A producer without data. Assign it again to restart.
    pub const fn new() -> Self {
        Self { count: None }
    }

    /// The word to send.
    pub fn control(&self) -> ConnectionControl {
        self.count.map_or(ConnectionControl::empty(), ConnectionControl::production)
    }

    /// Produces, `cycles` producer cycles after the last call, and returns the word to send.
    ///
    /// The first call only announces readiness. Consumers expect one increment per producer cycle
    /// and never realign, so a host that has missed cycles must pass their true number.
    pub fn produce(&mut self, cycles: u32) -> ConnectionControl {
        self.count = Some(self.count.map_or(0, |count| count.wrapping_add(cycles)));
        self.control()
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
    }
}
