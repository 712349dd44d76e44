//! What the master does in every cycle, and how it sets the controller up for it.
//!
//! Nothing that runs in each cycle allocates.

mod receive;
mod send;
mod setup;

pub(super) use setup::Startup;
