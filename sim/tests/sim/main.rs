//! The simulator through its public interface.

mod agreement;
mod cables;
mod rig;
