//! The service channels, through which any thread reaches the slaves' parameters.

mod buffer;
mod channel;
mod channels;
mod diagnosis;
mod errand;
mod fuzz;
mod mail;
mod modules;
mod parameters;
mod remote;
mod transfer;

use std::sync::Arc;

pub(crate) use buffer::{Buffer, List};
pub(crate) use channel::Channel;
pub(crate) use channels::ServiceChannels;
pub use diagnosis::{Diagnosis, NamePlate, TraceEntry};
pub(crate) use errand::Errand;
pub use fuzz::fuzz_service_channel;
pub(crate) use mail::PostOffice;
use mail::Target;
pub use modules::{Channels, Module};
use parameters::Route;
pub(crate) use parameters::optional;
pub use parameters::{Parameter, Parameters};
pub(crate) use remote::Remote;

/// The service channels of a master's slaves, from CP2 on.
///
/// It can be cloned and sent to other threads. The master never waits for them.
#[derive(Clone, Debug)]
pub struct Service {
    pub(crate) post: Arc<PostOffice>,
}

impl Service {
    pub(crate) fn new() -> Self {
        Self { post: Arc::default() }
    }

    /// The parameters of the slave with this address. It is looked up at each access.
    pub fn slave(&self, address: u16) -> Parameters {
        self.parameters(Target::Address(address))
    }

    /// The parameters of the slave with this topology index, whatever its address.
    pub fn at_position(&self, position: u16) -> Parameters {
        self.parameters(Target::Position(position))
    }

    pub(crate) fn node(&self, index: usize) -> Parameters {
        self.parameters(Target::Node(index))
    }

    fn parameters(&self, target: Target) -> Parameters {
        Parameters(Route::Bus(self.post.clone(), target))
    }
}
