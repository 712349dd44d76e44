//! The master's end of one slave's service channel.

use std::time::Duration;

use sercore_protocol::Idn;
use sercore_protocol::svc::{Control, DataStatus, Element, Request, Response, Status};

use super::Buffer;
use super::transfer::{Access, Transfer};
use crate::error::Problem;
use crate::item::load;
use crate::options::Waits;

/// The ticket of the cycle's own transfers, which no letter has.
const ERRAND: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Idle,
    /// The transfer cannot begin, because the slave has not taken the step before it.
    Blocked,
    Stepping,
    Finished,
}

#[derive(Debug, Default)]
pub(crate) struct Channel {
    /// What the MDT carries.
    pub request: Request,
    /// Whether the last AT had the channel's valid bit.
    pub valid: bool,
    /// Whether AHS has followed MHS. Until then a new toggle would pass an old answer as new.
    pub acknowledged: bool,
    stage: Stage,
    job: Option<(u64, Transfer)>,
    /// The cycles and the time that the present step has taken.
    waited: (u32, Duration),
    /// The memory of an errand, while there is none.
    room: Buffer,
}

/// The operation data of an errand, and the data status.
pub(super) type Answer = (u32, DataStatus);

impl Channel {
    pub fn new() -> Self {
        Self { room: Vec::with_capacity(size_of::<u32>()).into(), ..Self::default() }
    }

    /// Sets MHS with all other bits 0, as when a slave's service channel is brought up.
    pub fn restart(&mut self, handshake: bool) {
        self.abort(Problem::Absent);
        self.request =
            Request { control: Control::empty().with_handshake(handshake), info: [0; 4] };
        (self.valid, self.acknowledged) = (false, false);
    }

    /// Clears all but MHS, which survives a phase switch.
    pub fn rest(&mut self) {
        let control = Control::empty().with_handshake(self.request.control.handshake());
        self.request = Request { control, info: [0; 4] };
    }

    #[inline]
    pub fn is_idle(&self) -> bool {
        self.stage == Stage::Idle
    }

    #[inline]
    pub fn is_finished(&self) -> bool {
        self.stage == Stage::Finished
    }

    pub fn abort(&mut self, problem: Problem) {
        if let (Stage::Blocked | Stage::Stepping, Some((_, transfer))) = (self.stage, &mut self.job)
        {
            transfer.problem = Some(problem);
            self.stage = Stage::Finished;
        }
    }

    /// Takes one cycle's field of the AT; `None` if the AT is missing.
    ///
    /// Returns the parameter that has been written, if this ends such a transfer.
    pub fn receive(
        &mut self,
        response: Option<Response>,
        cycle: Duration,
        waits: &Waits,
    ) -> Option<Idn> {
        let response = response.unwrap_or_default();
        self.valid = response.status.contains(Status::VALID);
        self.acknowledged |= response.status.acknowledges(self.request.control);
        match (self.stage, response.result(self.request.control), &mut self.job) {
            (Stage::Idle | Stage::Finished, ..) | (_, _, None) => {}
            (Stage::Blocked, ..) if self.acknowledged => self.issue(),
            (Stage::Stepping, Some(Ok(info)), Some((_, transfer))) => {
                if transfer.advance(info) {
                    self.issue();
                } else {
                    self.stage = Stage::Finished;
                    return transfer.is_write().then_some(transfer.idn);
                }
            }
            (Stage::Stepping, Some(Err(error)), _) => self.abort(Problem::Refused(error)),
            _ => self.wait(cycle, waits),
        }
        None
    }

    pub(super) fn begin(&mut self, ticket: u64, transfer: Transfer) {
        self.job = Some((ticket, transfer));
        (self.stage, self.waited) = (Stage::Blocked, Default::default());
        if self.acknowledged {
            self.issue();
        }
    }

    pub(super) fn begin_errand(&mut self, idn: Idn, access: Access, data: &[u8]) {
        let mut bytes = std::mem::take(&mut self.room);
        bytes.clear();
        bytes.extend_from_slice(data);
        self.begin(ERRAND, Transfer::new(idn, Element::Data, access, bytes));
    }

    pub(super) fn take_finished(&mut self) -> Option<(u64, Transfer)> {
        self.take_job(|ticket| ticket != ERRAND)
    }

    pub(super) fn take_errand(&mut self) -> Option<Result<Answer, Problem>> {
        let (_, Transfer { bytes, status, problem, .. }) =
            self.take_job(|ticket| ticket == ERRAND)?;
        self.room = bytes;
        Some(problem.map_or(Ok((load(&self.room), status)), Err))
    }

    fn take_job(&mut self, wanted: impl Fn(u64) -> bool) -> Option<(u64, Transfer)> {
        let finished = self.is_finished();
        let job = self.job.take_if(|(ticket, _)| finished && wanted(*ticket))?;
        self.stage = Stage::Idle;
        Some(job)
    }

    fn issue(&mut self) {
        let Some((_, transfer)) = &self.job else { return };
        let Request { control, info } = transfer.step();
        let control = control.with_handshake(!self.request.control.handshake());
        self.request = Request { control, info };
        (self.stage, self.acknowledged, self.waited) = (Stage::Stepping, false, Default::default());
    }

    fn wait(&mut self, cycle: Duration, waits: &Waits) {
        self.waited = (self.waited.0.saturating_add(1), self.waited.1 + cycle);
        let (cycles, time) = self.waited;
        let problem = match self.acknowledged {
            _ if cycles <= waits.handshake_cycles => return,
            true if time > waits.busy && self.valid => Problem::Busy,
            true if time > waits.busy => Problem::NoHandshake,
            false if time > waits.answer => Problem::NoHandshake,
            _ => return,
        };
        self.abort(problem);
        // A slave that wakes up later must not carry out a step that was reported as failed.
        self.request.control = Control::CLOSE.with_handshake(self.request.control.handshake());
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const CYCLE: Duration = Duration::from_millis(50);

    fn reading(access: Access) -> Transfer {
        Transfer::new(Idn::CYCLE_TIME, Element::Data, access, Buffer::default())
    }

    #[test]
    fn an_old_answer_does_not_complete_the_transfer_after_a_timeout() {
        let mut channel = Channel { acknowledged: true, ..Channel::default() };
        let frozen = Response::answer(channel.request.control, Ok([7; 4]));
        for ticket in 0..3 {
            channel.begin(ticket, reading(Access::Open));
            while !channel.is_finished() {
                channel.receive(Some(frozen), CYCLE, &Waits::default());
            }
            assert_eq!(channel.take_finished().unwrap().1.problem, Some(Problem::NoHandshake));
            assert_eq!(channel.request.control, Control::CLOSE.with_handshake(true));
        }
        channel.begin(3, reading(Access::Read(4)));
        while !channel.is_finished() {
            let answer = Response::answer(channel.request.control, Ok([1, 2, 3, 4]));
            channel.receive(Some(answer), CYCLE, &Waits::default());
        }
        let (_, transfer) = channel.take_finished().unwrap();
        assert_eq!((transfer.problem, transfer.bytes.to_vec()), (None, vec![1, 2, 3, 4]));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: prop::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_answers_end_a_transfer_within_its_memory(
            answers in prop::collection::vec((0..16_u16, 0..80_u8, any::<bool>()), 1..40),
        ) {
            let mut channel = Channel { acknowledged: true, ..Channel::default() };
            channel.begin(0, reading(Access::ReadList(64)));
            for &(status, length, arrives) in answers.iter().cycle().take(1000) {
                let response = Response { status: Status::from_bits_retain(status), info: [length, 0, 0, 0] };
                channel.receive(arrives.then_some(response), CYCLE, &Waits::default());
            }
            let (_, transfer) = channel.take_finished().expect("the transfer ends");
            prop_assert_eq!(transfer.bytes.capacity(), 64);
            prop_assert!(transfer.problem.is_some() || transfer.bytes.len() == usize::from(transfer.header.length));
        }
    }
}
