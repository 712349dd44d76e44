//! The Sercore Sercos III controller in RustHDL.

mod board;
mod export;
mod host;
mod phy;
mod signals;
