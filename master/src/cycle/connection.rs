//! The master's end of a connection: C-CON going out, and freshness coming in.

use std::ops::Range;

use sercore_files::network;
use sercore_protocol::Idn;
use sercore_protocol::connection::{
    ConnectionControl, ConnectionKind, Consumer, ConsumerState, Producer, Reception,
};

/// One of a slave's connections.
#[derive(Clone, Debug)]
pub(crate) struct Connection {
    pub setup: network::Connection,
    pub kind: ConnectionKind,
    /// Its bytes, C-CON included.
    pub length: u16,
    pub slots: Vec<Slot>,
    /// Where C-CON lies in the image of its role.
    pub offset: usize,
    pub role: Role,
}

/// The place of a parameter's data, counted from C-CON.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slot {
    pub idn: Idn,
    pub offset: u16,
    pub length: u16,
}

#[derive(Clone, Debug)]
pub(crate) enum Role {
    /// It is not laid out yet, or the slave consumes it from another slave.
    None,
    Output(Output),
    Input(Input),
}

impl Connection {
    pub fn new(setup: network::Connection, kind: ConnectionKind, length: u16) -> Self {
        Self { setup, kind, length, slots: Vec::new(), offset: 0, role: Role::None }
    }

    /// All its bytes in the image.
    pub fn span(&self) -> Range<usize> {
        self.offset..self.offset + usize::from(self.length)
    }

    /// The bytes of `idn` in the image.
    #[inline]
    pub fn find(&self, idn: Idn) -> Option<Range<usize>> {
        let slot = self.slots.iter().find(|slot| slot.idn == idn)?;
        let start = self.offset + usize::from(slot.offset);
        Some(start..start + usize::from(slot.length))
    }

    /// Makes the master its consumer, starting afresh.
    pub fn listen(&mut self) {
        let consumer = Consumer::new(self.kind, self.setup.allowed_losses);
        self.role = Role::Input(Input::new(consumer));
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Output {
    producer: Producer,
    /// The number of the last production.
    production: u64,
    pub real_time_bits: [bool; 2],
}

impl Output {
    /// C-CON for the cycle that has this reference count.
    ///
    /// It follows from the count alone, so a late host repeats a value and is then in step again.
    #[inline]
    pub fn control(&mut self, count: u64, every: u16) -> ConnectionControl {
        let production = if every == 1 { count } else { count / u64::from(every) };
        let due = production.saturating_sub(self.production);
        self.production = production;
        self.producer.produce(due as u32).with_real_time_bits(self.real_time_bits)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Input {
    consumer: Consumer,
    /// The cycle in which a production was last due.
    checked: u64,
    /// The cycle in which the held data came.
    pub received: Option<u64>,
    /// Whether the held data is the producer's latest.
    pub valid: bool,
}

impl Input {
    fn new(consumer: Consumer) -> Self {
        Self { consumer, checked: 0, received: None, valid: false }
    }

    pub fn has_failed(&self) -> bool {
        self.consumer.state() == ConsumerState::Error
    }

    /// Judges C-CON of `cycle`, which is `None` if the slave did not answer.
    #[inline]
    pub fn check(
        &mut self,
        cycle: u64,
        every: u16,
        kind: ConnectionKind,
        word: Option<ConnectionControl>,
    ) -> Reception {
        use ConsumerState::{Consuming, Warning};
        let elapsed = cycle - self.checked;
        // Until the first production shows where the producer's cycle starts, look in each cycle.
        let every = if matches!(self.consumer.state(), Consuming | Warning) { every } else { 1 };
        let due = if every == 1 { elapsed } else { elapsed / u64::from(every) };
        if due == 0 {
            return Reception::Idle;
        }
        self.checked += due * u64::from(every);
        // Some producers count only the MSTs that they accept, and so slip at each late one.
        let reception = self.consumer.consume_realigning(due as u32, word);
        let ready = word.is_some_and(|word| word.contains(ConnectionControl::READY));
        if reception == Reception::Lost && ready && kind == ConnectionKind::Asynchronous {
            // Such a producer owes no news. What it shows now is its latest.
            self.valid = true;
            self.received = Some(cycle);
            return Reception::Fresh;
        }
        self.valid = reception == Reception::Fresh;
        if self.valid {
            self.received = Some(cycle);
        }
        reception
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_that_skips_cycles_sends_the_counter_that_is_due() {
        let mut output = Output::default();
        let words = [100, 101, 102, 102, 106, 107].map(|count| output.control(count, 2).bits());
        assert_eq!(words, [0x0001, 0x0001, 0x1003, 0x1003, 0x3003, 0x3003]);
    }

    #[test]
    fn a_slow_connection_is_checked_once_per_production_whatever_its_phase() {
        let kind = ConnectionKind::Synchronous;
        for phase in 0..4 {
            let mut input = Input::new(Consumer::new(kind, 1));
            let word =
                |cycle: u64| ConnectionControl::production(((cycle.min(60) + phase) / 4) as u32);
            let receptions =
                Vec::from_iter((1..=70).map(|c| input.check(c, 4, kind, Some(word(c)))));
            let count = |wanted| receptions[8..60].iter().filter(|&&got| got == wanted).count();
            assert_eq!((count(Reception::Fresh), count(Reception::Lost)), (13, 0));
            assert!(input.has_failed() && !input.valid);
        }
    }
}
