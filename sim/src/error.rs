//! Why a simulation cannot be built, or cannot go on.

use std::path::PathBuf;

use sercore_files::network::NetworkError;

/// Why a simulation cannot be built, or cannot go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The network's description is wrong.
    #[error(transparent)]
    Network(#[from] NetworkError),
    /// An event is about something that the network does not have.
    #[error("the event in cycle {cycle} is about a cable or slave that is not there")]
    #[non_exhaustive]
    Event {
        /// Its CP4 cycle.
        cycle: u64,
    },
    /// A host was given to a node that the network does not have.
    #[error("a host was given to node {node}, but the last slave is node {last}")]
    #[non_exhaustive]
    Node {
        /// The node asked for.
        node: usize,
        /// The number of slaves that are present.
        last: usize,
    },
    /// The network has something that only the RTL engine can run.
    #[error("{what} needs the RTL engine")]
    #[non_exhaustive]
    NeedsRtl {
        /// What that is.
        what: String,
    },
    /// A slave's firmware cannot be run.
    #[error("the firmware of slave {address} cannot run: {cause}")]
    #[non_exhaustive]
    Firmware {
        /// The slave's address.
        address: u16,
        /// What is wrong.
        cause: String,
    },
    /// The core could not be Verilated and compiled.
    #[error(transparent)]
    Toolchain(Box<dyn std::error::Error + Send + Sync>),
    /// The compiled core could not be loaded.
    #[error("cannot load {}: {cause}; delete its folder to have it built again", path.display())]
    #[non_exhaustive]
    Load {
        /// The library in the cache.
        path: PathBuf,
        /// What the system said.
        cause: String,
    },
    /// A slave's host has given up.
    #[error("the simulated slave at position {node} has stopped: {cause}")]
    #[non_exhaustive]
    Host {
        /// The slave's node.
        node: usize,
        /// What its program said.
        cause: String,
    },
}
