//! The modules behind an I/O coupler.

use sercore_protocol::io::FunctionGroup;
use serde::{Deserialize, Deserializer};

use super::fields;
use crate::error::quoted;

/// An I/O module, written `DO8`, `DI16`, `AO2` or `AI4`: its kind and number of channels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Module {
    /// Digital or analog, output or input.
    pub group: FunctionGroup,
    /// The number of channels.
    pub channels: u8,
}

impl Module {
    /// A module with one function.
    pub const fn new(group: FunctionGroup, channels: u8) -> Self {
        Self { group, channels }
    }

    /// Whether its data is in the output container rather than the input container.
    #[doc(hidden)]
    pub const fn is_output(self) -> bool {
        matches!(self.group, FunctionGroup::DIGITAL_OUTPUT | FunctionGroup::ANALOG_OUTPUT)
    }

    /// The bits of a channel: 1 if digital, otherwise 16.
    #[doc(hidden)]
    pub const fn channel_bits(self) -> u16 {
        if matches!(self.group, FunctionGroup::DIGITAL_OUTPUT | FunctionGroup::DIGITAL_INPUT) {
            1
        } else {
            16
        }
    }

    /// The bytes that it takes in its container.
    #[doc(hidden)]
    pub const fn bytes(self) -> u16 {
        (self.channels as u16 * self.channel_bits()).div_ceil(8)
    }

    fn parse(text: &str) -> Option<Self> {
        let (kind, channels) = text.split_at_checked(2)?;
        let group = match kind.to_ascii_uppercase().as_str() {
            "DO" => FunctionGroup::DIGITAL_OUTPUT,
            "DI" => FunctionGroup::DIGITAL_INPUT,
            "AO" => FunctionGroup::ANALOG_OUTPUT,
            "AI" => FunctionGroup::ANALOG_INPUT,
            _ => return None,
        };
        let channels = channels.trim().parse().ok().filter(|count| (1..=64).contains(count))?;
        Some(Self { group, channels })
    }
}

impl<'de> Deserialize<'de> for Module {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        fields::parsed(deserializer, |text| {
            Self::parse(text).ok_or_else(|| {
                format!(
                    "{} is not a module: write DO, DI, AO or AI and 1 to 64 channels, like DO8",
                    quoted(text)
                )
            })
        })
    }
}
