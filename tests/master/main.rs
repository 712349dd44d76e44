//! The master with simulated slaves, through the public API of both.

mod capacity;
mod connections;
mod cost;
mod errors;
mod foreign;
mod hot_plug;
mod parameters;
mod profiles;
mod redundancy;
mod rig;
mod soak;
mod start_up;
mod timing;
mod unruly;
mod watchdog;
