//! What takes many cycles: phase switches, parameterization, ring recovery and hot-plug.
//!
//! Each sequence is an `async fn`, so that it reads from top to bottom. There is no executor: the
//! master lends its state to the first sequence in the queue and polls it, once per cycle.

mod configure;
mod discovery;
mod hot_plug;
mod phases;
mod redundancy;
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
}

impl Sequencer {
    pub fn new(service: Service) -> Self {
        Self { context: Context { lent: Arc::default(), service }, queue: VecDeque::new() }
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
        if self.queue.is_empty() {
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

    /// Starts a ring recovery or a hot-plug when one is called for.
    fn volunteer(&mut self, state: &State) {
        if state.operation != Operation::Running || state.watchdog != Watchdog::Quiet {
            return;
        }
        let sequence = if redundancy::is_due(state) {
            Request::new(redundancy::recover_ring(self.context.clone()))
        } else if hot_plug::is_due(state) {
            Request::new(hot_plug::hot_plug(self.context.clone()))
        } else {
            return;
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

    fn blame(&self, idn: Idn, problem: Problem) -> Error {
        self.bus.with(|state| state.blame_for(self.index, idn, problem))
    }
}
