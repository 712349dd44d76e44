//! Telling from C-CON whether one input is fresh.
//!
//! An input that comes in each cycle is *in step* once it has been fresh: only one word can then
//! follow without raising a question. Its consumer is told of those words when another one comes.

use std::ops::Range;

use sercore_protocol::connection::{
    ConnectionControl, ConnectionKind, Consumer, ConsumerState, Reception,
};

use crate::process::{Connection, Freshness, Image};

/// It equals no word.
const OUT_OF_STEP: u32 = u32::MAX;

#[derive(Debug)]
pub(super) struct Monitor {
    pub node: usize,
    pub instance: u8,
    offset: u16,
    length: u16,
    every: u16,
    kind: ConnectionKind,
    consumer: Consumer,
    /// The cycle in which a production was last due, as far as the consumer has been told.
    checked: u64,
    /// The word that would keep it in step, and what each one adds.
    next: u32,
    stride: u16,
}

impl Monitor {
    pub fn new(node: usize, connection: &Connection) -> Self {
        let Connection { ref setup, kind, length, offset, .. } = *connection;
        Self {
            node,
            instance: setup.instance,
            offset,
            length,
            every: setup.every,
            kind,
            consumer: Consumer::new(kind, setup.allowed_losses),
            checked: 0,
            next: OUT_OF_STEP,
            stride: 0,
        }
    }

    /// All its bytes in the image.
    pub fn span(&self) -> Range<usize> {
        self.offset.into()..usize::from(self.offset) + usize::from(self.length)
    }

    pub fn has_failed(&self) -> bool {
        self.consumer.state() == ConsumerState::Error
    }

    /// Makes it look for its producer afresh.
    pub fn restart(&mut self, freshness: &mut Freshness) {
        self.consumer.reset();
        (self.checked, self.next, *freshness) = (0, OUT_OF_STEP, Freshness::NONE);
    }

    /// Says whether it is in step and stays so, and is thus fresh. The slave must have answered,
    /// one cycle after the last call; otherwise [`break_step`](Self::break_step) first.
    #[inline]
    pub fn keeps_step(&mut self, image: &Image) -> bool {
        let word: u16 = image.item(self.offset);
        let keeps = u32::from(word) == self.next;
        if keeps {
            self.expect_after(word);
        }
        keeps
    }

    pub fn break_step(&mut self, freshness: &Freshness) {
        if std::mem::replace(&mut self.next, OUT_OF_STEP) != OUT_OF_STEP {
            self.consumer.skip((freshness.received - self.checked) as u32);
            self.checked = freshness.received;
        }
    }

    #[inline]
    fn expect_after(&mut self, word: u16) {
        self.next = (word.wrapping_add(self.stride) ^ ConnectionControl::NEW_DATA.bits()).into();
    }

    /// Judges C-CON of `cycle` in `image`, which is `None` if the slave did not answer.
    pub fn check(
        &mut self,
        cycle: u64,
        image: Option<&Image>,
        freshness: &mut Freshness,
    ) -> Reception {
        use ConsumerState::{Consuming, Warning};
        self.break_step(freshness);
        let word = image.map(|image| ConnectionControl::from_bits_retain(image.item(self.offset)));
        let elapsed = cycle - self.checked;
        // Until the first production shows where the producer's cycle starts, look in each cycle.
        let every =
            if matches!(self.consumer.state(), Consuming | Warning) { self.every } else { 1 };
        let due = if every == 1 { elapsed } else { elapsed / u64::from(every) };
        if due == 0 {
            return Reception::Idle;
        }
        self.checked += due * u64::from(every);
        // Some producers count only the MSTs that they accept, and so slip at each late one.
        let mut reception = self.consumer.consume_realigning(due as u32, word);
        if let (Reception::Fresh, 1, Some(word), Some(stride)) =
            (reception, self.every, word, self.consumer.stride())
        {
            self.stride = stride;
            self.expect_after(word.bits());
        }
        let ready = word.is_some_and(|word| word.contains(ConnectionControl::READY));
        if reception == Reception::Lost && ready && self.kind == ConnectionKind::Asynchronous {
            // Such a producer owes no news. What it shows now is its latest.
            reception = Reception::Fresh;
        }
        freshness.valid = reception == Reception::Fresh;
        if freshness.valid {
            freshness.received = cycle;
        }
        reception
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use sercore_files::network::{self, Direction};

    use super::*;

    fn monitor(kind: ConnectionKind, every: u16, allowed_losses: u16) -> Monitor {
        let mut setup = network::Connection::new(Direction::Produce, 1, []);
        (setup.every, setup.allowed_losses) = (every, allowed_losses);
        Monitor::new(0, &Connection::new(setup, kind, 2))
    }

    #[test]
    fn a_slow_connection_is_checked_once_per_production_whatever_its_phase() {
        for phase in 0..4 {
            let mut monitor = monitor(ConnectionKind::Synchronous, 4, 1);
            let (mut image, mut freshness) = (Image::default(), Freshness::NONE);
            let receptions = Vec::from_iter((1..=70_u64).map(|cycle| {
                let word = ConnectionControl::production(((cycle.min(60) + phase) / 4) as u32);
                image.set_item(0, word.bits());
                monitor.check(cycle, Some(&image), &mut freshness)
            }));
            let count = |wanted| receptions[8..60].iter().filter(|&&got| got == wanted).count();
            assert_eq!((count(Reception::Fresh), count(Reception::Lost)), (13, 0));
            assert!(monitor.has_failed() && !freshness.valid);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: prop::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        /// Each cycle has how far the producer counts, the bits that are flipped, and an answer.
        #[test]
        fn keeping_step_judges_as_the_consumer_does(
            kind in 0..4_usize,
            has_counter in any::<bool>(),
            cycles in prop::collection::vec((
                prop_oneof![20 => Just(1), 1 => 0..4_u32],
                prop_oneof![20 => Just(0), 1 => (0..16).prop_map(|bit| 1_u16 << bit)],
                prop::bool::weighted(0.95),
            ), 1..200),
        ) {
            use ConnectionKind::*;
            let kind = [Synchronous, Cyclic, AsynchronousWithWatchdog, Asynchronous][kind];
            let (mut quick, mut thorough) = (monitor(kind, 1, 3), monitor(kind, 1, 3));
            let (mut found, mut truth) = (Freshness::NONE, Freshness::NONE);
            let (mut image, mut count) = (Image::default(), 0);
            for (cycle, (step, flipped, answers)) in (1..).zip(cycles) {
                count += step;
                let word = ConnectionControl::production(count).bits();
                image.set_item(0, if has_counter { word } else { word & 0xFFF } ^ flipped);
                let answer = answers.then_some(&image);
                thorough.check(cycle, answer, &mut truth);
                if answers && quick.keeps_step(&image) {
                    found.received = cycle;
                } else {
                    quick.check(cycle, answer, &mut found);
                }
                prop_assert_eq!((found, quick.has_failed()), (truth, thorough.has_failed()));
            }
        }
    }
}
