//! What takes many cycles, on any medium.
//!
//! Each sequence is an `async fn`, so that it reads from top to bottom. There is no executor: the
//! master lends its state to the first sequence in the queue and polls it, once per cycle.
//!
//! What runs in CP4 allocates only to explain a refusal: futures and buffers have their room by then.

mod context;
pub(crate) mod drive;
pub(crate) mod refusal;
pub(crate) mod rows;
mod sequencer;
mod slave;
mod worker;

pub(crate) use context::Context;
pub(crate) use sequencer::Sequencer;
pub(crate) use slave::Slave;
