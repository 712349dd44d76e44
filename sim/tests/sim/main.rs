//! The simulator through its public interface.

mod agreement;
mod cables;
mod dma;
mod events;
mod lock_step;
mod phys;
mod reference;
mod rig;
mod test_signals;
