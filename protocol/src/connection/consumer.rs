//! The consumer's side of a connection.

use super::{ConnectionControl, ConnectionKind};

/// How far a consumer has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum ConsumerState {
    /// The producer is not ready.
    #[default]
    Prepare,
    /// The producer is ready, but has not produced.
    Waiting,
    /// The last production arrived.
    Consuming,
    /// The last production was lost.
    Warning,
    /// The producer pauses on purpose.
    Stopped,
    /// Too many productions were lost in a row. Only [`Consumer::reset`] leaves this state.
    Error,
}

/// What a consumer makes of one producer cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reception {
    /// The data is new and may be used.
    Fresh,
    /// There is no new data, and none was due.
    Idle,
    /// Data was due and is missing or stale, or the connection has failed.
    Lost,
}

/// Tells from C-CON whether a connection's data is fresh.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Consumer {
    kind: ConnectionKind,
    allowed_losses: u16,
    state: ConsumerState,
    /// The bits that tell productions apart: the toggle, and the counter if the producer has one.
    checked: u16,
    expected: u32,
    previous: Option<u16>,
    losses_in_a_row: u32,
}

const TOGGLE: u16 = ConnectionControl::NEW_DATA.bits();
const COUNTER_STEP: u16 = 0x1000;
const SEQUENCE: u16 = 0xF000 | TOGGLE;

impl Consumer {
    /// A consumer that fails after more than `allowed_losses` losses in a row.
    pub const fn new(kind: ConnectionKind, allowed_losses: u16) -> Self {
        Self {
            kind,
            allowed_losses,
            state: ConsumerState::Prepare,
            checked: SEQUENCE,
            expected: 0,
            previous: None,
            losses_in_a_row: 0,
        }
    }

    /// How far it has come.
    pub const fn state(&self) -> ConsumerState {
        self.state
    }

    /// The productions lost since the last fresh one.
    pub const fn losses_in_a_row(&self) -> u32 {
        self.losses_in_a_row
    }

    /// Clears an error and waits for the producer again.
    pub const fn reset(&mut self) {
        *self = Self::new(self.kind, self.allowed_losses);
    }

    /// Judges the word received `cycles` producer cycles after the last call.
    ///
    /// Pass `None` if the telegram was missing or damaged, or the producer's slave-valid clear.
    #[inline]
    pub fn consume(&mut self, cycles: u32, word: Option<ConnectionControl>) -> Reception {
        use ConsumerState::{Consuming, Error, Prepare, Stopped, Waiting, Warning};
        if cycles == 0 && self.state != Error {
            return Reception::Idle;
        }
        self.expected = self.expected.wrapping_add(cycles);
        let Some(word) = word else {
            if self.checked == TOGGLE && self.is_paced() && self.state == Consuming {
                // After one lost telegram, a lone toggle is rightly back at its old value. A
                // producer that has stalled, or keeps no pace, must still show a change.
                self.previous = None;
            }
            return self.lose(cycles);
        };
        if !word.contains(ConnectionControl::READY) {
            if self.state == Waiting {
                self.state = Prepare;
            }
            return self.lose(1);
        }
        let sequence = word.bits() & SEQUENCE;
        let changed = self.previous.replace(sequence) != Some(sequence);
        let paused = word.contains(ConnectionControl::FLOW_CONTROL);
        self.state = match self.state {
            Error => return Reception::Lost,
            Prepare => Waiting,
            _ if paused => Stopped,
            Stopped => Prepare,
            // Without a change, a dead producer's last word would pass as its first.
            Waiting if sequence == 0 || !changed => Waiting,
            Waiting => {
                self.align(word);
                return self.accept();
            }
            Consuming | Warning if changed && self.is_expected(sequence) => return self.accept(),
            Consuming | Warning => return self.lose(1),
        };
        Reception::Idle
    }

    /// The same, but a count that has changed unexpectedly is taken up, so that its successor is
    /// fresh.
    #[doc(hidden)]
    #[inline]
    pub fn consume_realigning(
        &mut self,
        cycles: u32,
        word: Option<ConnectionControl>,
    ) -> Reception {
        let before = self.previous;
        let reception = self.consume(cycles, word);
        if let Some(word) =
            word.filter(|_| self.state == ConsumerState::Warning && self.previous != before)
            && word.contains(ConnectionControl::READY)
        {
            let toggle = word.contains(ConnectionControl::NEW_DATA);
            self.expected =
                if self.checked == TOGGLE { toggle.into() } else { word.counter().into() };
        }
        reception
    }

    /// While the last production was fresh: what the next one adds to C-CON, besides toggling.
    ///
    /// A word that follows so is fresh too. The caller may see to that itself, and [`skip`](Self::skip).
    #[doc(hidden)]
    #[inline]
    pub fn stride(&self) -> Option<u16> {
        let counts = self.checked != TOGGLE;
        (self.state == ConsumerState::Consuming).then_some(u16::from(counts) * COUNTER_STEP)
    }

    /// Takes so many productions that have each followed by the [`stride`](Self::stride).
    #[doc(hidden)]
    pub fn skip(&mut self, productions: u32) {
        let (Some(stride), Some(previous)) = (self.stride(), self.previous) else { return };
        let count = productions as u16;
        self.previous =
            Some(previous.wrapping_add(stride.wrapping_mul(count)) ^ (count % 2 * TOGGLE));
        self.expected = self.expected.wrapping_add(productions);
    }

    fn align(&mut self, word: ConnectionControl) {
        (self.checked, self.expected) = match word.counter() {
            0 => (TOGGLE, 1),
            counter => (SEQUENCE & !TOGGLE, counter.into()),
        };
    }

    fn is_paced(&self) -> bool {
        matches!(self.kind, ConnectionKind::Synchronous | ConnectionKind::Cyclic)
    }

    fn is_expected(&self, sequence: u16) -> bool {
        let expected = ConnectionControl::production(self.expected).bits();
        !self.is_paced() || (expected ^ sequence) & self.checked == 0
    }

    fn accept(&mut self) -> Reception {
        self.state = ConsumerState::Consuming;
        self.losses_in_a_row = 0;
        Reception::Fresh
    }

    fn lose(&mut self, productions: u32) -> Reception {
        use ConsumerState::{Consuming, Error, Prepare, Stopped, Waiting, Warning};
        match self.state {
            Prepare | Waiting | Stopped => return Reception::Idle,
            Error => {}
            Consuming | Warning => {
                self.losses_in_a_row = self.losses_in_a_row.saturating_add(productions);
                let monitored = self.kind != ConnectionKind::Asynchronous;
                let failed = monitored && self.losses_in_a_row > self.allowed_losses.into();
                self.state = if failed { Error } else { Warning };
            }
        }
        Reception::Lost
    }
}

#[cfg(test)]
mod tests {
    use super::Reception::{Fresh, Idle, Lost};
    use super::*;

    const MISSING: u16 = 0xFFFF;

    fn feed<const N: usize>(consumer: &mut Consumer, words: [u16; N]) -> [Reception; N] {
        let word = |bits| (bits != MISSING).then(|| ConnectionControl::from_bits_retain(bits));
        words.map(|bits| consumer.consume(1, word(bits)))
    }

    fn running(kind: ConnectionKind) -> Consumer {
        let mut consumer = Consumer::new(kind, 2);
        assert_eq!(feed(&mut consumer, [0, 0x0001, 0x0001, 0x1003]), [Idle, Idle, Idle, Fresh]);
        consumer
    }

    #[test]
    fn tolerates_the_allowed_losses_and_no_more() {
        let mut consumer = running(ConnectionKind::Synchronous);
        assert_eq!(feed(&mut consumer, [MISSING, 0x1003, 0x4001]), [Lost, Lost, Fresh]);
        assert_eq!(feed(&mut consumer, [0, 0, 0, 0x8001]), [Lost; 4]);
        assert_eq!(consumer.state(), ConsumerState::Error);
    }

    #[test]
    fn never_realigns_to_a_skipped_increment() {
        let mut consumer = running(ConnectionKind::Synchronous);
        assert_eq!(feed(&mut consumer, [0x3003, 0x4001, 0x5003]), [Lost; 3]);
        consumer.reset();
        assert_eq!(feed(&mut consumer, [0x6001, 0x7003, 0x8001]), [Idle, Fresh, Fresh]);
    }

    #[test]
    fn realigning_follows_a_slip_but_not_a_slow_or_dead_producer() {
        let receptions = |counts: [u32; 4]| {
            let mut consumer = running(ConnectionKind::Synchronous);
            counts.map(|count| {
                consumer.consume_realigning(1, Some(ConnectionControl::production(count)))
            })
        };
        assert_eq!(receptions([1, 2, 3, 4]), [Lost, Lost, Fresh, Fresh]);
        assert_eq!(receptions([1, 3, 4, 5]), [Lost, Fresh, Fresh, Fresh]);
        assert_eq!(receptions([9, 10, 11, 12]), [Lost, Fresh, Fresh, Fresh]);
        assert_eq!([[1, 2, 2, 3], [1; 4]].map(receptions), [[Lost; 4]; 2]);
    }

    #[test]
    fn a_dead_producer_never_looks_fresh() {
        let mut consumer = running(ConnectionKind::Asynchronous);
        assert_eq!(feed(&mut consumer, [0x1003; 40]), [Lost; 40]);
        assert_eq!(consumer.state(), ConsumerState::Warning);
        consumer.reset();
        assert_eq!(feed(&mut consumer, [0x1003; 40]), [Idle; 40]);
    }

    #[test]
    fn a_late_host_keeps_in_step() {
        let mut consumer = running(ConnectionKind::Synchronous);
        assert_eq!(consumer.consume(5, Some(ConnectionControl::production(6))), Fresh);
        assert_eq!(consumer.consume(0, Some(ConnectionControl::production(6))), Idle);
        assert_eq!(consumer.consume(16, Some(ConnectionControl::production(22))), Lost);
        assert_eq!(consumer.consume(1, Some(ConnectionControl::production(23))), Fresh);
    }

    #[test]
    fn follows_a_producer_without_counter() {
        let mut consumer = Consumer::new(ConnectionKind::Synchronous, 2);
        let words = [0x0001, 0x0003, 0x0001, MISSING, 0x0001, 0x0001, 0x0001];
        assert_eq!(feed(&mut consumer, words), [Idle, Fresh, Fresh, Lost, Fresh, Lost, Lost]);
    }

    #[test]
    fn a_lost_telegram_does_not_revive_a_dead_toggle() {
        let mut paced = Consumer::new(ConnectionKind::Synchronous, 9);
        let words = [0x0001, 0x0003, 0x0003, MISSING, MISSING, 0x0003];
        assert_eq!(feed(&mut paced, words), [Idle, Fresh, Lost, Lost, Lost, Lost]);
        let mut free = Consumer::new(ConnectionKind::AsynchronousWithWatchdog, 9);
        let words = [0x0001, 0x0003, MISSING, 0x0003, 0x0001];
        assert_eq!(feed(&mut free, words), [Idle, Fresh, Lost, Lost, Fresh]);
    }

    #[test]
    fn a_pause_is_no_loss() {
        let mut consumer = running(ConnectionKind::Synchronous);
        assert_eq!(feed(&mut consumer, [0x1013; 9]), [Idle; 9]);
        assert_eq!(feed(&mut consumer, [0, 0x0001, 0x1003, 0x2001]), [Idle, Idle, Idle, Fresh]);
    }
}
