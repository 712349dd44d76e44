//! The Sercore Sercos III controller in RustHDL.

mod board;
mod core;
mod export;
mod host;
mod memory;
mod phy;
mod port;
mod signals;
mod timing;
mod uc;
