//! What takes many cycles: phase switches, parameterization, ring recovery and hot-plug.
//!
//! Each sequence is an `async fn`, so that it reads from top to bottom. There is no executor: the
//! master lends its state to the first sequence in the queue and polls it, once per cycle.

mod configure;
mod discovery;
mod drive;
mod hot_plug;
mod phases;
mod redundancy;
mod refusal;
mod roster;
mod rows;
mod survey;

use std::collections::VecDeque;
use std::future::poll_fn;
use std::mem;
use std::sync::{Arc, Mutex};
use std::task::Poll;
use std::time::Duration;

pub(crate) use phases::{go_to, recover};
pub(crate) use redundancy::{close_ring, open_ring};
use sercore_files::Value;
use sercore_protocol::Idn;
use sercore_protocol::class::Class;
use sercore_protocol::svc::{CommandControl, SvcError};

use crate::node::Node;
use crate::request::{Promise, lock};
use crate::state::{Operation, State, Watchdog};
use crate::{Error, Event, Parameters, Problem, Request, Service, Waits};

/// A sequence's access to the master.
#[derive(Clone, Debug)]
pub(crate) struct Context {
    /// The master's state while a sequence is polled, and an empty one otherwise.
    lent: Arc<Mutex<Box<State>>>,
    service: Service,
}

#[derive(Debug)]
pub(crate) struct Sequencer {
    context: Context,
    /// A sequence that nobody asked for has no promise.
    queue: VecDeque<(Request<()>, Option<Promise>)>,
    /// Whether it starts a repair when one is due.
    pub volunteers: bool,
}

/// Work that nobody asks for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Repair {
    CloseRing,
    RereadDrives,
    HotPlug,
}

impl Repair {
    pub fn due(state: &State) -> Option<Self> {
        if state.operation != Operation::Running || state.watchdog != Watchdog::Quiet {
            None
        } else if redundancy::is_due(state) {
            Some(Self::CloseRing)
        } else if state.drives.outdated {
            Some(Self::RereadDrives)
        } else {
            hot_plug::is_due(state).then_some(Self::HotPlug)
        }
    }
}

impl Sequencer {
    pub fn new(service: Service) -> Self {
        let context = Context { lent: Arc::default(), service };
        Self { context, queue: VecDeque::new(), volunteers: true }
    }

    pub fn enqueue<F>(&mut self, sequence: impl FnOnce(Context) -> F) -> Request<()>
    where
        F: Future<Output = Result<(), Error>> + Send + 'static,
    {
        let (promise, request) = Promise::new();
        self.queue.push_back((Request::new(sequence(self.context.clone())), Some(promise)));
        request
    }

    pub fn is_idle(&self) -> bool {
        self.queue.is_empty()
    }

    pub fn interrupt(&mut self) {
        self.queue.clear();
    }

    pub fn poll(&mut self, state: &mut Box<State>) {
        if self.queue.is_empty() && self.volunteers {
            self.volunteer(state);
        }
        let Some((sequence, _)) = self.queue.front_mut() else { return };
        mem::swap(state, &mut lock(&self.context.lent));
        let result = sequence.try_take();
        mem::swap(state, &mut lock(&self.context.lent));
        let Some(result) = result else { return };
        state.activity = "idle";
        match (self.queue.pop_front(), result) {
            (Some((_, Some(promise))), result) => promise.keep(result),
            (_, Err(error)) => state.log.push(Event::Failed(error)),
            _ => {}
        }
    }

    fn volunteer(&mut self, state: &State) {
        let Some(repair) = Repair::due(state) else { return };
        let bus = self.context.clone();
        let sequence = match repair {
            Repair::CloseRing => Request::new(redundancy::recover_ring(bus)),
            Repair::RereadDrives => Request::new(drive::reread(bus)),
            Repair::HotPlug => Request::new(hot_plug::hot_plug(bus)),
        };
        self.queue.push_back((sequence, None));
    }
}

impl Context {
    fn with<R>(&self, access: impl FnOnce(&mut State) -> R) -> R {
        access(&mut lock(&self.lent))
    }

    fn waits(&self) -> Waits {
        self.with(|state| state.options.waits)
    }

    fn report(&self, activity: &'static str) {
        self.with(|state| state.activity = activity);
    }

    async fn cycles(&self, mut cycles: u32) {
        let count_down = |_: &mut std::task::Context<'_>| match cycles.checked_sub(1) {
            Some(left) => {
                cycles = left;
                Poll::Pending
            }
            None => Poll::Ready(()),
        };
        poll_fn(count_down).await;
    }

    async fn sleep(&self, time: Duration) {
        let end = self.with(|state| state.time.attended.saturating_add(time));
        while self.with(|state| state.time.attended < end) {
            self.cycles(1).await;
        }
    }

    /// Waits for `condition` as long as a slave may take to answer, and says whether it came.
    async fn until(&self, mut condition: impl FnMut(&State) -> bool) -> bool {
        let limit = self.with(|state| state.options.waits.answer.max(10 * state.clock.cycle()));
        let end = self.with(|state| state.time.attended.saturating_add(limit));
        loop {
            match self.with(|state| (condition(state), state.time.attended >= end)) {
                (true, _) => return true,
                (_, true) => return false,
                _ => self.cycles(1).await,
            }
        }
    }

    /// Waits until each of `nodes` has met `condition`, and blames the first that does not.
    async fn until_each(
        &self,
        mut nodes: Vec<usize>,
        condition: impl Fn(&State, &Node) -> bool,
        problem: impl FnOnce(&Node) -> Problem,
    ) -> Result<(), Error> {
        self.until(|state| {
            nodes.retain(|&node| !condition(state, &state.nodes[node]));
            nodes.is_empty()
        })
        .await;
        match nodes.first() {
            Some(&node) => self.with(|state| Err(state.blame(node, problem(&state.nodes[node])))),
            None => Ok(()),
        }
    }

    /// The nodes that are on the bus and pass `filter`.
    fn present(&self, filter: impl Fn(&Node) -> bool) -> Vec<usize> {
        self.with(|state| {
            state.present().filter(|(_, node)| filter(node)).map(|(index, _)| index).collect()
        })
    }

    /// Does `work` for all of `nodes` side by side.
    async fn for_each<F>(&self, nodes: &[usize], work: impl Fn(Slave) -> F) -> Result<(), Error>
    where
        F: Future<Output = Result<(), Error>> + Send + 'static,
    {
        let slave =
            |index| Slave { bus: self.clone(), index, parameters: self.service.node(index) };
        let all = Request::all(nodes.iter().map(|&index| Request::new(work(slave(index)))));
        all.await.map(drop)
    }

    /// Runs a procedure command in those of `nodes` that have `class`.
    ///
    /// A device with several slaves may run it once for all. It then refuses a second start, and
    /// a cancel in one slave would take the result from the others.
    async fn run_together(&self, nodes: &[usize], class: Class, idn: Idn) -> Result<(), Error> {
        let mut nodes = nodes.to_vec();
        self.with(|state| nodes.retain(|&node| state.nodes[node].report.has(&[class])));
        let cancel = |slave: Slave| async move { slave.parameters.cancel(idn).await };
        self.for_each(&nodes, cancel).await?;
        let run = |slave: Slave| async move {
            match slave.parameters.put(idn, CommandControl::START.bits()).await {
                Err(error) if error.refusal() != Some(SvcError::CommandRunning) => Err(error),
                _ => slave.parameters.complete(idn).await,
            }
        };
        let outcome = self.for_each(&nodes, run).await;
        let cancelled = self.for_each(&nodes, cancel).await;
        outcome.and(cancelled)
    }

    /// Times the telegrams' round trips afresh.
    async fn measure_round_trips(&self) {
        // The first stamps may be of telegrams that took the old way.
        self.cycles(3).await;
        self.with(|state| state.stopwatch.restart());
        self.cycles(self.waits().stable_cycles).await;
        self.with(|state| state.stopwatch.running = false);
    }

    /// Lets requests through to the service channels, under the slaves' present names.
    async fn open_service(&self) {
        let post = &self.service.post;
        while !self.with(|state| post.open(&state.nodes, state.phase, state.options.waits.command))
        {
            self.cycles(1).await;
        }
    }
}

/// One slave, for the part of a sequence that is its own.
struct Slave {
    bus: Context,
    index: usize,
    parameters: Parameters,
}

impl Slave {
    fn node<R>(&self, access: impl FnOnce(&mut Node) -> R) -> R {
        self.bus.with(|state| access(&mut state.nodes[self.index]))
    }

    /// What the network file writes to the slave, in order.
    fn own_parameters(&self) -> Vec<(Idn, Value)> {
        self.node(|node| {
            node.listed.iter().flat_map(|listed| &listed.parameters).cloned().collect()
        })
    }

    /// Whether the network file replaces the master's value for `idn`.
    fn has_own(&self, idn: Idn) -> bool {
        self.node(|node| {
            node.listed.iter().flat_map(|listed| &listed.parameters).any(|own| own.0 == idn)
        })
    }

    fn warn(&self, error: Error) {
        self.bus.with(|state| state.log.push(Event::Warning(error)));
    }

    fn blame(&self, idn: Idn, problem: Problem) -> Error {
        self.bus.with(|state| state.blame_for(self.index, idn, problem))
    }
}
