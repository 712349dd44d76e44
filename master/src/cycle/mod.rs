//! What the master does in every cycle, and how it sets the controller up for it.
//!
//! Nothing that runs in each cycle allocates.

mod clock;
mod connection;
mod drives;
mod images;
mod program;
mod receive;
mod send;
mod stopwatch;

pub(crate) use clock::{Clock, Hardware};
pub(crate) use connection::{Connection, Input, Role, Slot};
pub(crate) use drives::Drives;
pub(crate) use images::Images;
pub(crate) use program::{Program, Startup};
pub(crate) use receive::Arrivals;
pub(crate) use send::Settings;
pub(crate) use stopwatch::Stopwatch;
