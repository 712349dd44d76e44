//! The queue of sequences.

use std::collections::VecDeque;
use std::task::{self, Waker};

use super::Context;
use super::worker::Worker;
use crate::error::Error;
use crate::event::Event;
use crate::request::{Promise, Request};
use crate::service::Service;
use crate::state::State;

#[derive(Debug)]
pub(crate) struct Sequencer<M> {
    context: Context<M>,
    /// A sequence that nobody has asked for. It comes before the queue.
    volunteer: Worker,
    queue: VecDeque<(Request<()>, Promise)>,
}

impl<M> Sequencer<M> {
    pub fn new(service: Service) -> Self
    where
        M: Default,
    {
        Self {
            context: Context::new(service),
            volunteer: Worker::default(),
            queue: VecDeque::new(),
        }
    }

    pub fn enqueue<F>(&mut self, sequence: impl FnOnce(Context<M>) -> F) -> Request<()>
    where
        F: Future<Output = Result<(), Error>> + Send + 'static,
    {
        let (promise, request) = Promise::new();
        self.queue.push_back((Request::new(sequence(self.context.clone())), promise));
        request
    }

    /// Starts a sequence that nobody has asked for, while it is idle. A failure is an event.
    pub fn volunteer<F>(&mut self, sequence: impl FnOnce(Context<M>) -> F)
    where
        F: Future<Output = Result<(), Error>> + Send + 'static,
    {
        self.volunteer.start(sequence(self.context.clone()));
    }

    pub fn is_idle(&self) -> bool {
        self.volunteer.is_idle() && self.queue.is_empty()
    }

    pub fn interrupt(&mut self) {
        self.volunteer.stop();
        self.queue.clear();
        self.context.stop_workers();
    }

    pub fn poll(&mut self, state: &mut Box<State<M>>) {
        if !self.volunteer.is_idle() {
            let poll = || self.volunteer.poll(&mut task::Context::from_waker(Waker::noop()));
            let Some(result) = self.context.lend(state, poll) else { return };
            result.unwrap_or_else(|error| state.log.push(Event::Failed(error)));
        } else {
            let Some((sequence, _)) = self.queue.front_mut() else { return };
            let Some(result) = self.context.lend(state, || sequence.try_take()) else { return };
            if let Some((_, promise)) = self.queue.pop_front() {
                promise.keep(result);
            }
        }
        state.stage.activity = None;
    }
}

/// A worker that is left running would keep its own context alive.
impl<M> Drop for Sequencer<M> {
    fn drop(&mut self) {
        self.interrupt();
    }
}
