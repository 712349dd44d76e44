//! The simulated drives, as a master finds them on the bus.
//!
//! The tests write control words and commands themselves, so that they judge the drives and not
//! the master's care.

mod homing;
mod probes;
mod rig;
mod scaling;
mod states;
