//! IP in the UC channel.
//!
//! A slave answers ARP and ping by itself. It listens for more only in the steps that are given
//! [`Services`]: S/IP for its parameters, Browse and Identify, and TFTP for firmware.
//!
//! ```no_run
//! # use sercore_slave::{Error, Slave, drive::Drive, ip};
//! # fn run(mut slave: Slave<impl sercore_driver::Bus, Drive>) -> Result<(), Error> {
//! let mut buffers = ip::Buffers::new();
//! let mut services = ip::Services::new(&mut buffers);
//! loop {
//!     slave.wait(core::time::Duration::from_millis(100))?;
//!     slave.step_serving(&mut services, &mut ip::NoUpdates)?;
//! }
//! # }
//! ```

mod datagram;
mod fuzz;
mod responder;
mod services;
mod session;
#[cfg(test)]
mod tests;
mod tftp;

#[doc(hidden)]
pub use fuzz::{fuzz_sip, fuzz_tftp};
pub(super) use responder::Responder;
pub use services::{Buffers, Services};
pub use tftp::{NoUpdates, Updates};
