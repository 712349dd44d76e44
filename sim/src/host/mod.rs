//! The processor beside each core.
//!
//! Its code is ordinary blocking code. It runs either in a coroutine, which each access suspends,
//! or in the caller of the simulation, where each access runs the network until it is answered.

mod bus;
mod firmware;
mod updates;

use std::cell::RefMut;
use std::rc::Rc;

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult};
use rand::Rng;
use rand_chacha::ChaCha8Rng;
use sercore_driver::BusError;

pub use bus::SimBus;
pub(crate) use bus::{Access, Mailbox, Operation};
pub(crate) use firmware::Firmware;

/// From the interrupt line to the first instruction after the wait.
const WAKE_NS: u64 = 500;
/// A wait that times out takes at least this long, so that polling lets time pass.
const POLL_NS: u64 = 20;
/// Pages that a host never touches cost nothing.
const STACK_BYTES: usize = 1 << 20;

/// A host's code. It ends only if it fails, and then says why.
pub(crate) type Program = Box<dyn FnOnce(SimBus) -> Result<(), String>>;

/// What a host needs of its engine next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Need {
    /// To be polled again at this time.
    Time(u64),
    /// The same, or as soon as the interrupt line is high.
    Interrupt(u64),
    /// Its [`access`](Host::access) carried out and [`answer`](Host::answer)ed.
    Transfer,
    /// The caller's access is answered: the simulation must return to it.
    Return,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Idle,
    Waiting { deadline_ns: u64 },
    Transferring,
    Answered,
}

pub(crate) struct Host {
    mailbox: Rc<Mailbox>,
    coroutine: Option<Coroutine<(), (), Result<(), String>>>,
    state: State,
    /// Nothing happens before this time.
    ready_ns: u64,
    stalled_until_ns: u64,
    /// What its code takes after each interrupt, beside its accesses.
    computing_ns: u64,
    jitter_ns: u64,
    random: Box<ChaCha8Rng>,
    /// Why its program ended.
    pub failure: Option<String>,
}

impl Host {
    pub fn new(computing_ns: u64, random: ChaCha8Rng) -> Self {
        Self {
            mailbox: Mailbox::new(),
            coroutine: None,
            state: State::Idle,
            ready_ns: 0,
            stalled_until_ns: 0,
            computing_ns,
            jitter_ns: 0,
            random: Box::new(random),
            failure: None,
        }
    }

    pub fn mailbox(&self) -> Rc<Mailbox> {
        self.mailbox.clone()
    }

    pub fn access(&self) -> RefMut<'_, Access> {
        self.mailbox.access.borrow_mut()
    }

    /// Starts `program` at `start_ns`.
    pub fn boot(&mut self, program: Program, start_ns: u64) {
        match DefaultStack::new(STACK_BYTES) {
            Ok(stack) => {
                let mailbox = self.mailbox();
                let body = move |yielder: &_, ()| mailbox.host(yielder, program);
                self.coroutine = Some(Coroutine::with_stack(stack, body));
                (self.state, self.ready_ns, self.failure) = (State::Answered, start_ns, None);
            }
            Err(cause) => self.failure = Some(format!("no memory for its stack: {cause}")),
        }
    }

    /// Ends its program. An access of the caller fails.
    pub fn halt(&mut self) {
        self.stalled_until_ns = 0;
        if self.coroutine.take().is_some() {
            self.state = State::Idle;
        } else if self.state != State::Idle {
            self.answer(Err(BusError::Gone), 0);
        }
    }

    pub fn stall_until(&mut self, time_ns: u64) {
        self.stalled_until_ns = time_ns;
    }

    pub fn set_jitter(&mut self, longest_ns: u64) {
        self.jitter_ns = longest_ns;
    }

    /// Whether its code runs in the caller of the simulation.
    pub fn is_caller(&self) -> bool {
        self.coroutine.is_none()
    }

    /// Whether it has nothing to do until an interrupt.
    pub fn is_at_rest(&self) -> bool {
        matches!(self.state, State::Idle | State::Waiting { .. })
    }

    /// Takes up the access in the mailbox.
    pub fn submit(&mut self, now_ns: u64) {
        let operation = self.access().operation;
        self.ready_ns = now_ns;
        if self.jitter_ns > 0 {
            self.ready_ns = now_ns.saturating_add(self.random.random_range(0..=self.jitter_ns));
        }
        self.state = match operation {
            Operation::Wait { timeout_ns } => {
                State::Waiting { deadline_ns: now_ns.saturating_add(timeout_ns) }
            }
            Operation::Read | Operation::Write => State::Transferring,
        };
    }

    /// Ends the present access. The host's code goes on at `ready_ns`.
    pub fn answer(&mut self, outcome: Result<bool, BusError>, ready_ns: u64) {
        self.access().outcome = outcome;
        (self.state, self.ready_ns) = (State::Answered, ready_ns);
    }

    /// Lets the host run as far as it can at this instant.
    pub fn poll(&mut self, now_ns: u64, interrupt: bool) -> Need {
        loop {
            if now_ns < self.ready_ns {
                return Need::Time(self.ready_ns);
            }
            match self.state {
                State::Idle => return Need::Time(u64::MAX),
                // A stall begins at a wait, where the slave stack can be looked at meanwhile.
                State::Waiting { .. } if now_ns < self.stalled_until_ns => {
                    return Need::Time(self.stalled_until_ns);
                }
                State::Waiting { .. } if interrupt => {
                    self.answer(Ok(true), now_ns + WAKE_NS + self.computing_ns)
                }
                State::Waiting { deadline_ns } if now_ns < deadline_ns => {
                    return Need::Interrupt(deadline_ns);
                }
                State::Waiting { .. } => self.answer(Ok(false), now_ns + POLL_NS),
                State::Transferring => return Need::Transfer,
                State::Answered => {
                    self.state = State::Idle;
                    let Some(coroutine) = &mut self.coroutine else { return Need::Return };
                    match coroutine.resume(()) {
                        CoroutineResult::Yield(()) => self.submit(now_ns),
                        CoroutineResult::Return(result) => self.failure = result.err(),
                    }
                }
            }
        }
    }
}
