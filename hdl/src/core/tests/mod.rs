//! The whole core under RustHDL's simulator, programmed by the real driver.

mod bench;
mod dma;
mod master;
mod memory;
mod probes;
mod slave;
mod timing;
mod uc;
