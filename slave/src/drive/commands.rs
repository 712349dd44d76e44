//! The procedure commands of a drive.

use super::homing::{NOT_OPERATING, WITH_PROBING};
use super::{Drive, Features, Motor, State};
use crate::Diagnostic;
use crate::parameter::{Call, Progress};

impl<M: Motor> Drive<M> {
    /// S-0-0148.
    pub(super) fn home(&mut self, call: Call) -> Progress {
        let result = match call {
            Call::Start => self.start_homing().map(|()| Progress::Running),
            Call::Continue | Call::Interrupt => {
                self.homing.set_interrupted(call == Call::Interrupt);
                self.homing.progress()
            }
            Call::Cancel => {
                self.homing.cancel();
                Ok(Progress::Done)
            }
        };
        self.report(call, result)
    }

    fn start_homing(&mut self) -> Result<(), Diagnostic> {
        if self.state != State::Operating {
            return Err(NOT_OPERATING);
        } else if self.probes.running {
            return Err(WITH_PROBING);
        }
        let external = self.has(Features::EXTERNAL_ENCODER);
        let velocity = if self.standing { 0 } else { self.feedback.velocity };
        self.homing.start(&mut self.positions, velocity, self.scaling.units(), external)
    }

    /// S-0-0170, which runs until it is cancelled.
    pub(super) fn probe(&mut self, call: Call) -> Progress {
        let refused = self.homing.is_set() && matches!(call, Call::Start | Call::Continue);
        self.probes.running = !refused && matches!(call, Call::Start | Call::Continue);
        if call == Call::Cancel {
            self.probes.latched = 0;
        }
        self.report(call, if refused { Err(WITH_PROBING) } else { Ok(Progress::Running) })
    }

    /// Keeps the reason of a failure for S-0-0095.
    fn report(&mut self, call: Call, result: Result<Progress, Diagnostic>) -> Progress {
        if call != Call::Continue || result.is_err() {
            self.refusal = result.err();
        }
        result.unwrap_or_else(|reason| Progress::Failed(reason.number))
    }
}
