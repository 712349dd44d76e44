//! Why a simulation cannot be built.

use std::path::PathBuf;

use sercore_files::network::NetworkError;

/// Why a simulation cannot be built.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The network's description is wrong.
    #[error(transparent)]
    Network(#[from] NetworkError),
    /// An event is about something that the network does not have.
    #[error("the event in cycle {cycle} is about a cable or slave that is not there")]
    Event {
        /// Its CP4 cycle.
        cycle: u64,
    },
    /// The core could not be Verilated and compiled.
    #[error(transparent)]
    Toolchain(#[from] sercore_toolchain::Error),
    /// The compiled core could not be loaded.
    #[error("cannot load {}: {cause}; delete its folder to have it built again", path.display())]
    Load {
        /// The library in the cache.
        path: PathBuf,
        /// What the system said.
        cause: String,
    },
    /// A slave's host has given up.
    #[error("the simulated slave at position {node} has stopped: {cause}")]
    Host {
        /// The slave's node.
        node: usize,
        /// What its program said.
        cause: String,
    },
}
