//! What can go wrong before the first cycle, and what to do about it.

use std::io;

use nix::errno::Errno;

use crate::BusError;

/// Why a device could not be opened or a thread prepared. Each message says what to do.
#[derive(Debug, thiserror::Error)]
#[error("{problem}; {remedy}")]
pub struct SetupError {
    kind: SetupFault,
    problem: String,
    remedy: String,
}

/// The kind of a [`SetupError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SetupFault {
    /// There is no device of that name.
    NotFound,
    /// The device is bound to another kernel driver, or to none.
    WrongDriver,
    /// The device is not behind a usable IOMMU.
    NoIommu,
    /// Other devices in its IOMMU group are in use by the kernel.
    GroupNotViable,
    /// The user lacks a right.
    Permission,
    /// Another process has the device.
    InUse,
    /// The device is not a Sercore controller that this driver knows.
    NotOurs,
    /// The network interface is down or has no link.
    NoLink,
    /// A setting is out of range, or not available on this device.
    Setting,
    /// The kernel refused for another reason.
    Os,
}

impl SetupError {
    pub(crate) fn new(
        kind: SetupFault,
        problem: impl Into<String>,
        remedy: impl Into<String>,
    ) -> Self {
        Self { kind, problem: problem.into(), remedy: remedy.into() }
    }

    /// A failure for which there is no better advice than the kernel's log.
    #[doc(hidden)]
    pub fn os(action: &str, cause: impl Into<io::Error>) -> Self {
        Self::new(SetupFault::Os, format!("cannot {action}: {}", cause.into()), "see `dmesg`")
    }

    /// `remedy` if `cause` is a lack of rights, and otherwise the same as [`os`](Self::os).
    pub(crate) fn denied(action: &str, cause: impl Into<io::Error>, remedy: &str) -> Self {
        let cause = cause.into();
        if cause.kind() == io::ErrorKind::PermissionDenied {
            Self::new(SetupFault::Permission, format!("no permission to {action}"), remedy)
        } else {
            Self::os(action, cause)
        }
    }

    /// What kind of fault it is.
    pub fn kind(&self) -> SetupFault {
        self.kind
    }
}

/// Makes the error of a failed system call during the cycle.
pub(crate) fn failed<E: Into<io::Error>>(operation: &'static str) -> impl Fn(E) -> BusError {
    move |cause| BusError::Os {
        operation,
        code: cause.into().raw_os_error().unwrap_or(Errno::EIO as i32),
    }
}
