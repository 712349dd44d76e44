//! The hot-plug field, which opens MDT0 and AT0 in CP3 and CP4.

use crate::Telegram;
use crate::word::{u16_at, u32_at};

/// Bytes of the field.
pub const FIELD_LEN: u16 = 8;
/// The address that selects every slave.
pub const BROADCAST: u16 = 4095;
/// The address with which a device says that it has no slave at the index asked for.
pub const NO_SLAVE: u16 = 4093;

/// What the value in a [`Request`] is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Parameter {
    /// Nothing.
    #[default]
    None,
    /// The cycle time. In a [`Response`] to the scan, the same code says "here is my address".
    CycleTime,
    /// When the UC window opens.
    T6,
    /// When the UC window closes.
    T7,
    /// The requested MTU.
    Mtu,
    /// The communication version.
    Version,
    /// The payload length of a telegram.
    Length(Telegram),
    /// S-0-1013.
    SvcMdtPosition,
    /// S-0-1014.
    SvcAtPosition,
    /// A code without a known meaning.
    Other(u8),
}

impl Parameter {
    /// What a master broadcasts in HP0, in order.
    pub fn broadcast() -> impl Iterator<Item = Self> {
        let lengths = Telegram::all().map(Self::Length);
        [Self::CycleTime].into_iter().chain(lengths).chain([
            Self::T6,
            Self::T7,
            Self::Mtu,
            Self::Version,
        ])
    }

    /// The parameter with this code.
    pub const fn from_code(code: u8) -> Self {
        match code {
            0 => Self::None,
            1 => Self::CycleTime,
            2 => Self::T6,
            3 => Self::T7,
            4 => Self::Mtu,
            5 => Self::Version,
            16..=19 => Self::Length(Telegram::MDTS[code as usize - 16]),
            32..=35 => Self::Length(Telegram::ATS[code as usize - 32]),
            128 => Self::SvcMdtPosition,
            129 => Self::SvcAtPosition,
            _ => Self::Other(code),
        }
    }

    /// The code on the wire.
    pub const fn code(self) -> u8 {
        match self {
            Self::None => 0,
            Self::CycleTime => 1,
            Self::T6 => 2,
            Self::T7 => 3,
            Self::Mtu => 4,
            Self::Version => 5,
            Self::Length(telegram) => (16 << telegram.is_at() as u8) + telegram.number() as u8,
            Self::SvcMdtPosition => 128,
            Self::SvcAtPosition => 129,
            Self::Other(code) => code,
        }
    }
}

/// Which slave a field is about.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Selection {
    /// The slave's index within its device, 0-15.
    pub index: u8,
    /// Its address, [`BROADCAST`] or [`NO_SLAVE`]. The master scans with 0.
    pub address: u16,
}

impl Selection {
    /// Every slave.
    pub const ALL: Self = Self { index: 0, address: BROADCAST };

    const fn from_bits(bits: u16) -> Self {
        Self { index: (bits >> 12) as u8, address: bits & 0x0FFF }
    }

    const fn field(self, word: u16, value: u32) -> [u8; FIELD_LEN as usize] {
        let selection = (self.index as u16) << 12 | self.address & 0x0FFF;
        ((value as u64) << 32 | (word as u64) << 16 | selection as u64).to_le_bytes()
    }
}

bitflags::bitflags! {
    /// The flags of a [`Request`].
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Control: u16 {
        /// The master can do hot-plug.
        const SUPPORTED = 1 << 15;
        /// A hot-plug is under way on this line.
        const ENABLED = 1 << 9;
        /// The new slave is to start its service channel.
        const SWITCH_TO_SVC = 1 << 8;
    }
}

/// The field in MDT0. It may differ between the P and S telegrams.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Request {
    /// Who is addressed.
    pub selection: Selection,
    /// The flags.
    pub control: Control,
    /// What `value` is.
    pub parameter: Parameter,
    /// The parameter's value.
    pub value: u32,
}

impl Request {
    /// What a master that can do hot-plug sends otherwise.
    pub const IDLE: Self = Self {
        selection: Selection::from_bits(0),
        control: Control::SUPPORTED,
        parameter: Parameter::None,
        value: 0,
    };

    /// Reads the first eight of `bytes`.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let word = u16_at(bytes, 2)?;
        Some(Self {
            selection: Selection::from_bits(u16_at(bytes, 0)?),
            control: Control::from_bits_truncate(word),
            parameter: Parameter::from_code(word as u8),
            value: u32_at(bytes, 4)?,
        })
    }

    /// The bytes in MDT0.
    pub const fn to_bytes(self) -> [u8; FIELD_LEN as usize] {
        self.selection.field(self.control.bits() | self.parameter.code() as u16, self.value)
    }
}

/// Why a new slave gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum HotPlugError {
    /// Code 2.
    #[error("the slave could not start its service channel")]
    SvcActivation,
    /// Code 4.
    #[error("the master did not send the slave's address")]
    AddressNotSent,
    /// Code 5.
    #[error("the scan of the device is incomplete")]
    ScanIncomplete,
    /// Any other code.
    #[error("the slave gave the unknown hot-plug error {0}")]
    Other(u8),
}

/// The field in AT0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Response {
    /// The index asked for, and the slave's own address.
    pub selection: Selection,
    /// The parameter that is acknowledged, or an error.
    pub result: Result<Parameter, HotPlugError>,
}

impl Response {
    const ERROR: u16 = 1 << 8;

    /// Reads the first four of `bytes`; the rest of the field is unused.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let word = u16_at(bytes, 2)?;
        let result = match (word & Self::ERROR, word as u8) {
            (0, code) => Ok(Parameter::from_code(code)),
            (_, 2) => Err(HotPlugError::SvcActivation),
            (_, 4) => Err(HotPlugError::AddressNotSent),
            (_, 5) => Err(HotPlugError::ScanIncomplete),
            (_, code) => Err(HotPlugError::Other(code)),
        };
        Some(Self { selection: Selection::from_bits(u16_at(bytes, 0)?), result })
    }

    /// The bytes in AT0.
    pub const fn to_bytes(self) -> [u8; FIELD_LEN as usize] {
        let word = match self.result {
            Ok(parameter) => parameter.code() as u16,
            Err(HotPlugError::SvcActivation) => Self::ERROR | 2,
            Err(HotPlugError::AddressNotSent) => Self::ERROR | 4,
            Err(HotPlugError::ScanIncomplete) => Self::ERROR | 5,
            Err(HotPlugError::Other(code)) => Self::ERROR | code as u16,
        };
        self.selection.field(word, 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hp0_sends_the_codes_in_order() {
        let codes = [1, 16, 17, 18, 19, 32, 33, 34, 35, 2, 3, 4, 5];
        assert!(Parameter::broadcast().map(Parameter::code).eq(codes));
        assert!((0..=255).all(|code| Parameter::from_code(code).code() == code));
    }

    #[test]
    fn fields_match_known_bytes() {
        assert_eq!(Request::IDLE.to_bytes(), [0, 0, 0, 0x80, 0, 0, 0, 0]);
        let bytes = [0xFF, 0x0F, 0x01, 0x82, 0x40, 0x42, 0x0F, 0x00];
        let request = Request {
            selection: Selection::ALL,
            control: Control::SUPPORTED | Control::ENABLED,
            parameter: Parameter::CycleTime,
            value: 1_000_000,
        };
        assert_eq!((Request::parse(&bytes), request.to_bytes()), (Some(request), bytes));
        let bytes = [33, 0x10, 0x05, 0x01, 0, 0, 0, 0];
        let selection = Selection { index: 1, address: 33 };
        let response = Response { selection, result: Err(HotPlugError::ScanIncomplete) };
        assert_eq!((Response::parse(&bytes), response.to_bytes()), (Some(response), bytes));
    }
}
