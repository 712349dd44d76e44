//! Why a slave cannot be built or run.

use sercore_protocol::Idn;

/// A fault of the controller or of the slave's own set-up.
///
/// Nothing that comes over the cable causes one: that shows in S-0-0390 and S-DEV.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The controller failed.
    #[error(transparent)]
    Controller(#[from] sercore_driver::Error),
    /// The configuration is impossible.
    #[error("the slave cannot be built: {0}")]
    Config(&'static str),
    /// A row of a parameter table contradicts itself or another.
    #[error("the slave cannot be built: {idn} {flaw}")]
    #[non_exhaustive]
    Table {
        /// The row's first IDN.
        idn: Idn,
        /// What is wrong with it.
        flaw: &'static str,
    },
}
