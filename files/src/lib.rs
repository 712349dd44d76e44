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

mod decimal;
mod encoding;
mod error;
mod lenient;
pub mod network;
mod output;
pub mod par;
mod source;
pub mod units;
mod value;

pub use error::{FileError, printable};
pub use network::Network;
pub use output::{OutputFile, write_file};
pub use source::Source;
pub use value::{Value, ValueError};
