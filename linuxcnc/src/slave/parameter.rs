//! A cyclic parameter as a pin with its name. It holds the raw number, without decimal places.

use sercore_master::files::network::Direction;
use sercore_master::protocol::svc::{Attribute, Format};
use sercore_master::{Error, Idn, SlaveData};

use crate::LoadError;
use crate::hal::{self, Pin, Pins};

pub struct Parameter {
    idn: Idn,
    number: Number,
}

enum Number {
    Signed(Pin<i32>),
    Unsigned(Pin<u32>),
    Float(Pin<f64>),
    /// HAL has no integers of 64 bits.
    Wide {
        pin: Pin<f64>,
        signed: bool,
    },
}

impl Parameter {
    /// Gives `None` for a list.
    pub fn new(
        pins: &Pins<'_>,
        idn: Idn,
        attribute: Attribute,
        direction: Direction,
    ) -> Result<Option<Self>, LoadError> {
        let direction = match direction {
            Direction::Consume => hal::Direction::In,
            Direction::Produce => hal::Direction::Out,
        };
        let signed = attribute.format() == Format::Signed;
        let number = match (attribute.format(), attribute.item_size()) {
            _ if attribute.is_list() => return Ok(None),
            (Format::Float, 4 | 8) => Number::Float(pins.make(idn, direction)?),
            (_, 8) => Number::Wide { pin: pins.make(idn, direction)?, signed },
            _ if signed => Number::Signed(pins.make(idn, direction)?),
            _ => Number::Unsigned(pins.make(idn, direction)?),
        };
        Ok(Some(Self { idn, number }))
    }

    /// Shows a value that the slave produces, and says whether it is valid.
    pub fn read(&self, slave: &SlaveData<'_>) -> bool {
        let bytes = slave.input_bytes(self.idn).ok().and_then(|sample| sample.get());
        let Some(bytes) = bytes.filter(|bytes| (1..=8).contains(&bytes.len())) else {
            return false;
        };
        let bits = bytes.iter().rfold(0, |bits, &byte| bits << 8 | u64::from(byte));
        let spare = 64 - 8 * bytes.len();
        let with_sign = (bits << spare) as i64 >> spare;
        match &self.number {
            Number::Signed(pin) => pin.set(with_sign as i32),
            Number::Unsigned(pin) => pin.set(bits as u32),
            Number::Float(pin) if bytes.len() == 4 => pin.set(f32::from_bits(bits as u32).into()),
            Number::Float(pin) => pin.set(f64::from_bits(bits)),
            Number::Wide { pin, signed: true } => pin.set(with_sign as f64),
            Number::Wide { pin, signed: false } => pin.set(bits as f64),
        }
        true
    }

    /// Sets a value that the slave consumes. One that does not fit becomes the nearest that does.
    pub fn write(&self, slave: &mut SlaveData<'_>) -> Result<(), Error> {
        let bytes = slave.output_bytes(self.idn)?;
        let spare = 64 - 8 * bytes.len().clamp(1, 8);
        let bits = match &self.number {
            Number::Signed(pin) => {
                i64::from(pin.get()).clamp(i64::MIN >> spare, i64::MAX >> spare) as u64
            }
            Number::Unsigned(pin) => u64::from(pin.get()).min(u64::MAX >> spare),
            Number::Float(pin) if bytes.len() == 4 => (pin.get() as f32).to_bits().into(),
            Number::Float(pin) => pin.get().to_bits(),
            Number::Wide { pin, signed: true } => pin.get() as i64 as u64,
            Number::Wide { pin, signed: false } => pin.get() as u64,
        };
        bytes.iter_mut().zip(bits.to_le_bytes()).for_each(|(byte, value)| *byte = value);
        Ok(())
    }
}
