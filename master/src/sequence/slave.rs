//! The part of a sequence that is one slave's own, and doing it for many side by side.

use sercore_files::Value;
use sercore_protocol::Idn;
use sercore_protocol::class::Class;
use sercore_protocol::svc::{CommandControl, SvcError};

use super::Context;
use crate::error::{Error, Problem};
use crate::event::Event;
use crate::node::Node;
use crate::request::Request;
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

    /// What the network file writes to the slave, in order.
    pub fn own_parameters(&self) -> Vec<(Idn, Value)> {
        self.node(|node| {
            node.listed.iter().flat_map(|listed| &listed.parameters).cloned().collect()
        })
    }

    /// Whether the network file replaces the master's value for `idn`.
    pub fn has_own(&self, idn: Idn) -> bool {
        self.node(|node| {
            node.listed.iter().flat_map(|listed| &listed.parameters).any(|own| own.0 == idn)
        })
    }

    pub fn warn(&self, error: Error) {
        self.bus.with(|state| state.log.push(Event::Warning(error)));
    }

    pub fn blame(&self, idn: Idn, problem: Problem) -> Error {
        self.bus.with(|state| state.blame_for(self.index, idn, problem))
    }
}

impl<M: Send + 'static> Context<M> {
    /// Does `work` for all of `nodes` side by side.
    pub async fn for_each<F>(
        &self,
        nodes: &[usize],
        work: impl Fn(Slave<M>) -> F,
    ) -> Result<(), Error>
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
    pub async fn run_together(&self, nodes: &[usize], class: Class, idn: Idn) -> Result<(), Error> {
        let mut nodes = nodes.to_vec();
        self.with(|state| nodes.retain(|&node| state.nodes[node].report.has(&[class])));
        let cancel = |slave: Slave<M>| async move { slave.parameters.cancel(idn).await };
        self.for_each(&nodes, cancel).await?;
        let run = |slave: Slave<M>| async move {
            match slave.parameters.put(idn, CommandControl::START.bits()).await {
                Err(error) if error.refusal() != Some(SvcError::CommandRunning) => Err(error),
                _ => slave.parameters.complete(idn).await,
            }
        };
        let outcome = self.for_each(&nodes, run).await;
        let cancelled = self.for_each(&nodes, cancel).await;
        outcome.and(cancelled)
    }
}
