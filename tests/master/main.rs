//! The master with simulated slaves, through the public API of both.

mod axes;
mod bench;
mod capacity;
mod connections;
mod cost;
mod errors;
mod foreign;
mod homing;
mod hot_plug;
mod makes;
mod parameters;
mod profiles;
mod random;
mod real_phys;
mod redundancy;
mod rig;
mod safety;
mod soak;
mod start_up;
mod timing;
mod unruly;
mod watchdog;
