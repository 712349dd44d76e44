//! The part of a sequence that is one slave's own, and doing it for many side by side.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;

use sercore_files::network;
use sercore_protocol::Idn;
use sercore_protocol::class::Class;
use sercore_protocol::svc::{CommandControl, SvcError};

use super::Context;
use super::worker::Worker;
use crate::error::{Error, Problem};
use crate::event::Event;
use crate::node::{Node, NodeSet};
use crate::request::lock;
use crate::service::Parameters;

pub(crate) struct Slave<M> {
    pub bus: Context<M>,
    pub index: usize,
    pub parameters: Parameters,
}

impl<M> Slave<M> {
    pub fn node<R>(&self, access: impl FnOnce(&mut Node) -> R) -> R {
        self.bus.with(|state| access(&mut state.nodes[self.index]))
    }

    /// Its entry in the network file.
    pub fn listed(&self) -> Option<Arc<network::Slave>> {
        self.bus.with(|state| state.nodes[self.index].listed.clone())
    }

    /// Whether the network file replaces the master's value for `idn`.
    pub fn has_own(&self, idn: Idn) -> bool {
        self.listed().is_some_and(|listed| listed.parameters.iter().any(|own| own.0 == idn))
    }

    pub fn warn(&self, error: Error) {
        self.bus.with(|state| state.log.push(Event::Warning(error)));
    }

    pub fn blame(&self, idn: Idn, problem: Problem) -> Error {
        self.bus.with(|state| state.blame_for(self.index, idn, problem))
    }
}

impl<M: Send + 'static> Context<M> {
    /// Does `work` for all of `nodes` side by side. The error is that of the first node that fails.
    pub async fn for_each<F>(
        &self,
        mut nodes: NodeSet,
        work: impl Fn(Slave<M>) -> F,
    ) -> Result<(), Error>
    where
        F: Future<Output = Result<(), Error>> + Send + 'static,
    {
        let slave =
            |index| Slave { bus: self.clone(), index, parameters: self.service.node(index) };
        {
            let mut workers = lock(&self.workers);
            workers.resize_with(self.with(|state| state.nodes.len()), Worker::default);
            nodes.iter().for_each(|node| workers[node].start(work(slave(node))));
        }
        let mut failure = None;
        poll_fn(|context| {
            let mut workers = lock(&self.workers);
            nodes.retain(|node| {
                let Some(result) = workers[node].poll(context) else { return true };
                if let Err(error) = result
                    && failure.as_ref().is_none_or(|&(first, _)| node < first)
                {
                    failure = Some((node, error));
                }
                false
            });
            if nodes.first().is_some() { Poll::Pending } else { Poll::Ready(()) }
        })
        .await;
        failure.map_or(Ok(()), |(_, error)| Err(error))
    }

    /// Runs a procedure command in those of `nodes` that have `class`.
    ///
    /// A device with several slaves may run it once for all. It then refuses a second start, and
    /// a cancel in one slave would take the result from the others.
    pub async fn run_together(
        &self,
        mut nodes: NodeSet,
        class: Class,
        idn: Idn,
    ) -> Result<(), Error> {
        self.with(|state| nodes.retain(|node| state.nodes[node].report.has(&[class])));
        let cancel = |slave: Slave<M>| async move { slave.parameters.cancel(idn).await };
        self.for_each(nodes, cancel).await?;
        let run = |slave: Slave<M>| async move {
            match slave.parameters.put(idn, CommandControl::START.bits()).await {
                Err(error) if error.refusal() != Some(SvcError::CommandRunning) => Err(error),
                _ => slave.parameters.complete(idn).await,
            }
        };
        let outcome = self.for_each(nodes, run).await;
        let cancelled = self.for_each(nodes, cancel).await;
        outcome.and(cancelled)
    }
}
