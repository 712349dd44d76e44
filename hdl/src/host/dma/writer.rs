//! Writes runs of words to the memory, one word a clock, and keeps track of the responses.

use rust_hdl::prelude::*;

use super::bursts::{Burst, Bursts, Run};

#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Beat {
    pub data: Bits<32>,
    /// It ends a burst.
    pub last: Bit,
    pub valid: Bit,
}

/// The writer's side of [`WriterPort`].
#[derive(Debug, Default, LogicInterface)]
#[join = "WriterPort"]
pub struct SourcePort {
    pub run: Signal<In, Run>,
    pub beat: Signal<In, Beat>,
    pub ready: Signal<Out, Bit>,
    pub addressing: Signal<Out, Bit>,
    pub quiet: Signal<Out, Bit>,
    pub failed: Signal<Out, Bit>,
}

/// What a source of words sees of the writer. Its inputs all come from registers.
#[derive(Debug, Default, LogicInterface)]
#[join = "SourcePort"]
pub struct WriterPort {
    pub run: Signal<Out, Run>,
    /// Valid only while `ready`.
    pub beat: Signal<Out, Beat>,
    pub ready: Signal<In, Bit>,
    /// The memory has not taken all of the run's addresses yet.
    pub addressing: Signal<In, Bit>,
    /// Every burst has had its response.
    pub quiet: Signal<In, Bit>,
    pub failed: Signal<In, Bit>,
}

#[derive(LogicBlock, Default)]
pub struct Writer {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    /// Forgets a failure.
    pub restart: Signal<In, Bit>,
    pub source: SourcePort,
    pub burst: Signal<Out, Burst>,
    pub burst_taken: Signal<In, Bit>,
    pub beat: Signal<Out, Beat>,
    pub beat_taken: Signal<In, Bit>,
    pub answered: Signal<In, Bit>,
    pub refused: Signal<In, Bit>,
    pub failed: Signal<Out, Bit>,
    bursts: Bursts,
    offered: DFF<Beat>,
    /// Catches the word that is on its way when the memory stalls.
    spare: DFF<Beat>,
    /// A report has at most 129 bursts.
    unanswered: DFF<Bits<8>>,
    has_failed: DFF<Bit>,
    addressed: Signal<Local, Bit>,
}

impl Logic for Writer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, offered, spare, unanswered, has_failed);
        clock!(self, clock, bursts);
        self.bursts.reset.next = self.reset.val();
        self.bursts.run.next = self.source.run.val();
        self.bursts.taken.next = self.burst_taken.val();
        self.burst.next = self.bursts.burst.val();

        if !self.spare.q.val().valid {
            self.spare.d.next = self.source.beat.val();
        }
        if !self.offered.q.val().valid || self.beat_taken.val() {
            self.offered.d.next = self.source.beat.val();
            if self.spare.q.val().valid {
                self.offered.d.next = self.spare.q.val();
            }
            self.spare.d.next.valid = false;
        }
        self.beat.next = self.offered.q.val();

        self.addressed.next = self.bursts.burst.val().valid && self.burst_taken.val();
        if self.addressed.val() && !self.answered.val() {
            self.unanswered.d.next = self.unanswered.q.val() + 1;
        } else if self.answered.val() && !self.addressed.val() {
            self.unanswered.d.next = self.unanswered.q.val() - 1;
        }
        self.has_failed.d.next = (self.has_failed.q.val() && !self.restart.val())
            || (self.answered.val() && self.refused.val());
        if self.reset.val() {
            self.offered.d.next.valid = false;
            self.spare.d.next.valid = false;
            self.unanswered.d.next = 0.into();
            self.has_failed.d.next = false;
        }

        self.source.ready.next = !self.spare.q.val().valid;
        self.source.addressing.next = self.bursts.burst.val().valid;
        self.source.quiet.next = !self.bursts.burst.val().valid && !self.unanswered.q.val().any();
        self.source.failed.next = self.has_failed.q.val();
        self.failed.next = self.has_failed.q.val();
    }
}
