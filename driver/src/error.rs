//! What can go wrong between a stack and its controller.

use sercore_protocol::Telegram;

use crate::{BusError, Feature, Role};

/// Why the driver could not do what was asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An access failed.
    #[error(transparent)]
    Bus(#[from] BusError),
    /// The identity register holds something else.
    #[error(
        "not a Sercore controller (identity {identity:#010x}); check the device and its bitstream"
    )]
    #[non_exhaustive]
    NotSercore {
        /// What it read.
        identity: u32,
    },
    /// The core has an incompatible register map.
    #[error(
        "the core has register map {major}, this driver needs {}; use a matching release",
        sercore_registers::MAJOR_VERSION
    )]
    #[non_exhaustive]
    Version {
        /// The core's major version.
        major: u16,
    },
    /// The core was built for the other role.
    #[error("this needs a {needed} core; load a bitstream built with --role {needed}")]
    #[non_exhaustive]
    WrongRole {
        /// The role that the call needs.
        needed: Role,
    },
    /// The core was built without the UC channel.
    #[error("this core was built without the UC channel")]
    NoUcChannel,
    /// The ranges of a telegram cannot be programmed.
    #[error("cannot lay out {telegram}: {reason}")]
    #[non_exhaustive]
    Layout {
        /// The telegram.
        telegram: Telegram,
        /// What is wrong.
        reason: &'static str,
    },
    /// The data does not fit the core's images.
    #[error(
        "the data needs images of {needed} bytes, but the core has {available}; build it with larger images"
    )]
    ImageTooSmall {
        /// Bytes needed.
        needed: usize,
        /// Bytes per image.
        available: usize,
    },
    /// A value does not fit its register.
    #[error("{what} is {value}, but must be from {min} to {max}")]
    #[non_exhaustive]
    OutOfRange {
        /// What the value stands for.
        what: &'static str,
        /// The value.
        value: u32,
        /// The lowest allowed.
        min: u32,
        /// The highest allowed.
        max: u32,
    },
    /// The controller answers, but its cycle interrupt did not come.
    #[error(
        "the controller has stopped interrupting; check its interrupt routing, and CYC_CLK if that starts the cycle"
    )]
    NoInterrupt,
    /// The images do not get through by DMA.
    #[error(
        "the controller's DMA has failed: {problem}; see `dmesg`, or append `,nodma` to the device"
    )]
    #[non_exhaustive]
    Dma {
        /// What was seen.
        problem: &'static str,
    },
    /// The core is too old for this, or was built without it.
    #[error("this core lacks {feature}; load a bitstream that has it")]
    #[non_exhaustive]
    Lacks {
        /// What is missing.
        feature: Feature,
    },
}

/// Passes `value` on if it is within `min..=max`.
pub(crate) fn within(what: &'static str, value: u32, min: u32, max: u32) -> Result<u32, Error> {
    if (min..=max).contains(&value) {
        Ok(value)
    } else {
        Err(Error::OutOfRange { what, value, min, max })
    }
}
