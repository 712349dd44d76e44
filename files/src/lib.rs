//! Sercore network files and SERCOS-ASCII parameter files, read as people save them.
//!
//! ```
//! use sercore_files::Network;
//!
//! let network: Network = r#"
//!     [bus]
//!     cycle = "0.25 ms"
//!
//!     [[slave]]
//!     address = 1
//!     count = 4
//!     profile = "drive"
//! "#.parse()?;
//! assert_eq!(network.bus.cycle_ns, 250_000);
//! assert_eq!(network.slaves[3].address, 4);
//! # Ok::<(), sercore_files::FileError>(())
//! ```
//!
//! Read files with [`Network::read`] and [`par::ParameterFile::read`]. The `serde` and `miette` traits
//! that some types implement serve those readers and the `sercore` command, and are no interface.

mod decimal;
mod encoding;
mod error;
mod lenient;
pub mod network;
mod output;
pub mod par;
mod source;
#[doc(hidden)]
pub mod units;
mod value;

pub use error::FileError;
#[doc(hidden)]
pub use error::printable;
pub use network::Network;
#[doc(hidden)]
pub use output::{OutputFile, write_file};
#[doc(hidden)]
pub use source::Source;
#[doc(hidden)]
pub use value::same_unit;
pub use value::{Value, ValueError};
