//! The queue of sequences.

use std::collections::VecDeque;

use super::Context;
use crate::error::Error;
use crate::event::Event;
use crate::request::{Promise, Request};
use crate::service::Service;
use crate::state::State;

#[derive(Debug)]
pub(crate) struct Sequencer<M> {
    context: Context<M>,
    /// A sequence that nobody asked for has no promise.
    queue: VecDeque<(Request<()>, Option<Promise>)>,
}

impl<M: Default> Sequencer<M> {
    pub fn new(service: Service) -> Self {
        Self { context: Context::new(service), queue: VecDeque::new() }
    }

    pub fn enqueue<F>(&mut self, sequence: impl FnOnce(Context<M>) -> F) -> Request<()>
    where
        F: Future<Output = Result<(), Error>> + Send + 'static,
    {
        let (promise, request) = Promise::new();
        self.queue.push_back((Request::new(sequence(self.context.clone())), Some(promise)));
        request
    }

    /// Starts a sequence that nobody has asked for, so that its failure is an event.
    pub fn volunteer<F>(&mut self, sequence: impl FnOnce(Context<M>) -> F)
    where
        F: Future<Output = Result<(), Error>> + Send + 'static,
    {
        self.queue.push_back((Request::new(sequence(self.context.clone())), None));
    }

    pub fn is_idle(&self) -> bool {
        self.queue.is_empty()
    }

    pub fn interrupt(&mut self) {
        self.queue.clear();
    }

    pub fn poll(&mut self, state: &mut Box<State<M>>) {
        let Some((sequence, _)) = self.queue.front_mut() else { return };
        let Some(result) = self.context.lend(state, || sequence.try_take()) else { return };
        state.stage.activity = None;
        match (self.queue.pop_front(), result) {
            (Some((_, Some(promise))), result) => promise.keep(result),
            (_, Err(error)) => state.log.push(Event::Failed(error)),
            _ => {}
        }
    }
}
