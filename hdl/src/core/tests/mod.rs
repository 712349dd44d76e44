//! The whole core under RustHDL's simulator, programmed by the real driver.

mod bench;
mod master;
mod slave;
mod timing;
mod uc;
