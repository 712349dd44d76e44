//! Follows one read of the host's memory until all its completions have come, or it has failed.

use super::header::TlpHeader;
use crate::constants::Fixed;
use rust_hdl::prelude::*;

/// What every tracker is told.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct TagEvents {
    /// Every 164 us.
    pub tick: Bit,
    /// A word of payload has come.
    pub word: Bit,
    pub reset: Bit,
    pub link_down: Bit,
}

/// A read is given up after three to four ticks, so that one lost completion costs few cycles.
///
/// Its completion may yet come, and must then not pass for that of a later read. Each tracker
/// therefore has four tags, and moves on to the next when it gives one up. It comes back to a tag
/// only after 42 ms without such a loss, which is what any other device allows a completion.
#[derive(Default, LogicBlock)]
pub struct TagTracker {
    pub clock: Signal<In, Clock>,
    pub events: Signal<In, TagEvents>,
    pub tlp: Signal<In, TlpHeader>,
    /// It is not waiting, and has a tag to use.
    pub free: Signal<Out, Bit>,
    pub tag: Signal<Out, Bits<5>>,
    /// A read of `words` goes out with `tag`.
    pub start: Signal<In, Bit>,
    pub words: Signal<In, Bits<6>>,
    pub waiting: Signal<Out, Bit>,
    pub failed: Signal<Out, Bit>,
    /// The word that has come is the read's, and belongs at `position`.
    pub accepts: Signal<Out, Bit>,
    pub position: Signal<Out, Bits<5>>,
    number: Fixed<Bits<5>>,
    outstanding: DFF<Bit>,
    spoiled: DFF<Bit>,
    receiving: DFF<Bit>,
    received: DFF<Bits<5>>,
    missing: DFF<Bits<6>>,
    age: DFF<Bits<2>>,
    generation: DFF<Bits<2>>,
    given_up: DFF<Bits<3>>,
    quiet_ticks: DFF<Bits<8>>,
    is_ours: Signal<Local, Bit>,
    fits: Signal<Local, Bit>,
}

impl TagTracker {
    /// `number` is below 8, so that no tag needs the extended field.
    pub fn new(number: usize) -> Self {
        Self { number: Fixed::new(number.to_bits()), ..Self::default() }
    }
}

impl Logic for TagTracker {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, outstanding, spoiled, receiving, received, missing, age);
        dff_setup!(self, clock, generation, given_up, quiet_ticks);
        self.tag.next = (bit_cast::<5, 2>(self.generation.q.val()) << 3) | self.number.val();
        self.waiting.next = self.outstanding.q.val();
        self.free.next = !self.outstanding.q.val() && self.given_up.q.val() != 4;
        self.failed.next = self.spoiled.q.val();
        self.position.next = self.received.q.val();
        self.accepts.next =
            self.events.val().word && self.receiving.q.val() && self.outstanding.q.val();
        // Type 10 is a completion. The parts of one read come in the order of their addresses.
        self.is_ours.next = self.tlp.val().begun
            && self.outstanding.q.val()
            && self.tlp.val().kind == 10
            && self.tlp.val().tag == bit_cast::<8, 5>(self.tag.val());
        self.fits.next = self.tlp.val().has_data
            && self.tlp.val().bytes_left == (bit_cast::<12, 6>(self.missing.q.val()) << 2)
            && self.tlp.val().length <= bit_cast::<11, 6>(self.missing.q.val());

        if self.events.val().tick {
            self.age.d.next = self.age.q.val() + 1;
            self.quiet_ticks.d.next = self.quiet_ticks.q.val() + 1;
        }
        if self.events.val().tick && self.quiet_ticks.q.val().all() {
            self.given_up.d.next = 0.into();
        }
        if self.tlp.val().begun {
            self.receiving.d.next = self.is_ours.val();
        }
        if self.start.val() {
            self.outstanding.d.next = true;
            self.spoiled.d.next = false;
            self.receiving.d.next = false;
            self.received.d.next = 0.into();
            self.missing.d.next = self.words.val();
            self.age.d.next = 0.into();
        } else if self.is_ours.val() && !self.tlp.val().successful {
            // No more completions follow such a one.
            self.outstanding.d.next = false;
            self.spoiled.d.next = true;
        } else if (self.is_ours.val() && !self.fits.val())
            || (self.outstanding.q.val()
                && (self.events.val().reset || (self.events.val().tick && self.age.q.val().all())))
        {
            self.outstanding.d.next = false;
            self.spoiled.d.next = true;
            self.generation.d.next = self.generation.q.val() + 1;
            self.given_up.d.next = self.given_up.q.val() + 1;
            self.quiet_ticks.d.next = 0.into();
        } else if self.is_ours.val() && self.tlp.val().poisoned {
            self.spoiled.d.next = true;
        } else if self.accepts.val() {
            self.received.d.next = self.received.q.val() + 1;
            self.missing.d.next = self.missing.q.val() - 1;
            self.outstanding.d.next = self.missing.q.val() != 1;
        }
        // No completion outlives the link.
        if self.events.val().link_down {
            self.given_up.d.next = 0.into();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::native::tick;

    fn pass(tracker: &mut TagTracker, ticks: usize) {
        tracker.events.next.tick = true;
        for _ in 0..ticks {
            tick!(*tracker);
        }
        tracker.events.next.tick = false;
    }

    /// The whole endpoint would take two million clocks to get there.
    #[test]
    fn a_tag_that_was_given_up_rests_for_256_ticks() {
        let mut tracker = TagTracker::new(2);
        tracker.words.next = 1.into();
        tick!(tracker);
        for tag in [2, 10, 18, 26] {
            assert!(tracker.free.val() && tracker.tag.val() == tag);
            tracker.start.next = true;
            tick!(tracker);
            tracker.start.next = false;
            pass(&mut tracker, 3);
            assert!(tracker.waiting.val());
            pass(&mut tracker, 1);
            assert!(!tracker.waiting.val() && tracker.failed.val());
        }
        pass(&mut tracker, 255);
        assert!(!tracker.free.val());
        pass(&mut tracker, 1);
        assert!(tracker.free.val() && tracker.tag.val() == 2);
    }
}
