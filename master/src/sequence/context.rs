//! A sequence's access to the master, and its ways to wait.

use std::future::poll_fn;
use std::mem;
use std::sync::{Arc, Mutex};
use std::task::Poll;
use std::time::Duration;

use super::worker::Worker;
use crate::error::{Error, Problem};
use crate::node::{Node, NodeSet};
use crate::options::Waits;
use crate::request::lock;
use crate::service::Service;
use crate::state::State;

#[derive(Debug)]
pub(crate) struct Context<M> {
    /// The master's state while a sequence is polled, and an empty one otherwise.
    lent: Arc<Mutex<Box<State<M>>>>,
    /// One for each node.
    pub(super) workers: Arc<Mutex<Vec<Worker>>>,
    pub service: Service,
}

impl<M> Clone for Context<M> {
    fn clone(&self) -> Self {
        Self {
            lent: self.lent.clone(),
            workers: self.workers.clone(),
            service: self.service.clone(),
        }
    }
}

impl<M> Context<M> {
    pub(super) fn new(service: Service) -> Self
    where
        M: Default,
    {
        Self { lent: Arc::default(), workers: Arc::default(), service }
    }

    /// Lets the sequences have `state` while `poll` runs.
    pub(super) fn lend<R>(&self, state: &mut Box<State<M>>, poll: impl FnOnce() -> R) -> R {
        mem::swap(state, &mut lock(&self.lent));
        let result = poll();
        mem::swap(state, &mut lock(&self.lent));
        result
    }

    pub(super) fn stop_workers(&self) {
        lock(&self.workers).iter_mut().for_each(Worker::stop);
    }

    pub fn with<R>(&self, access: impl FnOnce(&mut State<M>) -> R) -> R {
        access(&mut lock(&self.lent))
    }

    pub fn waits(&self) -> Waits {
        self.with(|state| state.config.options.waits)
    }

    pub fn report(&self, activity: &'static str) {
        self.with(|state| state.stage.activity = Some(activity));
    }

    pub async fn cycles(&self, mut cycles: u32) {
        let count_down = |_: &mut std::task::Context<'_>| match cycles.checked_sub(1) {
            Some(left) => {
                cycles = left;
                Poll::Pending
            }
            None => Poll::Ready(()),
        };
        poll_fn(count_down).await;
    }

    pub async fn sleep(&self, time: Duration) {
        let end = self.with(|state| state.time.after(time));
        while self.with(|state| state.time.now() < end) {
            self.cycles(1).await;
        }
    }

    /// Waits for `condition` as long as a slave may take to answer, and says whether it came.
    pub async fn until(&self, mut condition: impl FnMut(&State<M>) -> bool) -> bool {
        let limit =
            self.with(|state| state.config.options.waits.answer.max(10 * state.time.period()));
        let end = self.with(|state| state.time.after(limit));
        loop {
            match self.with(|state| (condition(state), state.time.now() >= end)) {
                (true, _) => return true,
                (_, true) => return false,
                _ => self.cycles(1).await,
            }
        }
    }

    /// Waits until each of `nodes` has met `condition`, and blames the first that does not.
    pub async fn until_each(
        &self,
        mut nodes: NodeSet,
        condition: impl Fn(&State<M>, usize) -> bool,
        problem: impl FnOnce(&Node) -> Problem,
    ) -> Result<(), Error> {
        self.until(|state| {
            nodes.retain(|node| !condition(state, node));
            nodes.first().is_none()
        })
        .await;
        match nodes.first() {
            Some(node) => self.with(|state| Err(state.blame(node, problem(&state.nodes[node])))),
            None => Ok(()),
        }
    }

    /// The nodes that are on the bus and pass `filter`.
    pub fn present(&self, filter: impl Fn(&Node) -> bool) -> NodeSet {
        self.with(|state| {
            state.nodes.present().filter(|(_, node)| filter(node)).map(|(index, _)| index).collect()
        })
    }

    /// Lets requests through to the service channels, under the slaves' present names.
    pub async fn open_service(&self) {
        let open = |state: &mut State<M>| {
            let slaves = state.nodes.iter().map(|node| node.id);
            self.service.post.open(slaves, state.stage.phase, state.config.options.waits.command)
        };
        while !self.with(open) {
            self.cycles(1).await;
        }
    }
}
