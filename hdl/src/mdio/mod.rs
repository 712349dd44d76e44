//! The PHYs' management bus: their set-up, their links, and the host's access to their registers.

mod host;
mod manager;
mod master;
mod script;
#[cfg(test)]
mod tests;

pub use manager::{MdioPins, PhyManager};
pub use script::Mdio;
