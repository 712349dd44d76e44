//! What a server sends.

use core::fmt;

use super::reader::Reader;
use super::{Flaw, Parsed, Terms, counted, kind, words};
use crate::svc::{Attribute, DataStatus, Element, SvcError};

/// Longer than any name or unit, and than any list of offers.
const MAX_TEXT_LEN: u16 = 1024;

/// A list's data has no header here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer<'a> {
    /// With the types of the requests on offer.
    Connected(Terms, &'a [[u8; 4]]),
    Pong,
    Exception(Exception),
    /// The real answer follows.
    Busy,
    Everything(DataStatus, Description<'a>, &'a [u8]),
    OnlyData(Attribute, &'a [u8]),
    Description(Description<'a>),
    DataStatus(DataStatus),
    Written,
    BitsWritten,
    Browsed(Node<'a>),
    Identified,
}

/// Elements 2 to 6 of a parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Description<'a> {
    pub name: Option<&'a [u8]>,
    pub attribute: Attribute,
    pub unit: Option<&'a [u8]>,
    /// The limits have the size of an item. That they lead their eight bytes is a guess.
    pub minimum: Option<&'a [u8]>,
    pub maximum: Option<&'a [u8]>,
    /// The most bytes of a list, and otherwise 0.
    pub capacity: u32,
}

/// A device, as it answers Browse.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Node<'a> {
    pub id: [u8; 6],
    pub mac: [u8; 6],
    /// What the device can do, and its present mode.
    pub dhcp: [u8; 2],
    pub address: [u8; 4],
    pub mask: [u8; 4],
    pub gateway: [u8; 4],
    pub name: &'a [u8],
    pub host_name: &'a [u8],
}

/// Why a server has not done what was asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Exception {
    pub class: u16,
    pub code: u32,
}

impl Exception {
    pub const CANNOT_SERVE: Self = Self { class: 1, code: 0 };
    pub const UNKNOWN_TYPE: Self = Self { class: 3, code: 0 };
    pub const MALFORMED: Self = Self { class: 6, code: 0 };
    // The upper halves of these codes are our own. The lower ones are the service channel's nearest.
    pub const NO_SUCH_SLAVE: Self = Self::failed(1, SvcError::NoSuchIdn);
    pub const SILENT_SLAVE: Self = Self::failed(2, SvcError::ApplicationTimeout(Element::Data));
    pub const BUS_DOWN: Self = Self::failed(3, SvcError::ApplicationTimeout(Element::Data));
    pub const READ_ONLY: Self = Self::failed(4, SvcError::ReadOnly(Element::Data));
    const FAILED: u16 = 4;

    const fn failed(own: u32, error: SvcError) -> Self {
        Self { class: Self::FAILED, code: own << 16 | error.code() as u32 }
    }

    /// After any other than a service's own failure, the two ends may be out of step.
    pub const fn ends_connection(self) -> bool {
        self.class != Self::FAILED
    }

    /// The slave's own reason, if it is one. That other servers pass it on like this is a guess.
    pub fn refusal(self) -> Option<SvcError> {
        let code = u16::try_from(self.code).ok().filter(|_| self.class == Self::FAILED);
        code.map(SvcError::from_code)
    }
}

impl From<SvcError> for Exception {
    fn from(error: SvcError) -> Self {
        Self::failed(0, error)
    }
}

impl fmt::Display for Exception {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let meaning = match (*self, self.class) {
            (Self::NO_SUCH_SLAVE, _) => return f.write_str("it has no such slave"),
            (Self::SILENT_SLAVE, _) => {
                return f.write_str("the slave does not answer; check its power and cables");
            }
            (Self::BUS_DOWN, _) => {
                return f.write_str("its bus is below CP2; wait for the start-up");
            }
            (Self::READ_ONLY, _) => {
                return f.write_str("it is read-only; start it with --allow-writes");
            }
            (_, 1) => "it cannot serve another connection; close one",
            (_, 2) => "it has given up",
            (_, 3) => "it does not know this service",
            (_, 5) => "the answer is too large",
            (_, 6) => "it finds the request malformed",
            _ => "the service has failed",
        };
        write!(f, "{meaning} (class {}, code {:#X})", self.class, self.code)
    }
}

const fn bit(element: Element) -> u16 {
    1 << (element.number() - 1)
}

impl<'a> Description<'a> {
    /// Reads from the name's length on. The data's length lies within it, if `has_data`.
    fn read(reader: &mut Reader<'a>, valid: u16, has_data: bool) -> Result<(Self, usize), Flaw> {
        let (name_length, attribute) = (reader.u16()?, Attribute::from_bits(reader.u32()?));
        let unit_length = reader.u16()?;
        let [minimum, maximum] = [reader.take(8)?, reader.take(8)?];
        let capacity = reader.u32()?;
        let data_length = if has_data { reader.length()? } else { 0 };
        let name = reader.take(reader.at_most(name_length.into(), MAX_TEXT_LEN)?)?;
        let unit = reader.take(reader.at_most(unit_length.into(), MAX_TEXT_LEN)?)?;
        let if_valid = |element, bytes: &'a [u8]| (valid & bit(element) != 0).then_some(bytes);
        let description = Self {
            name: if_valid(Element::Name, name),
            attribute,
            unit: if_valid(Element::Unit, unit),
            minimum: if_valid(Element::Minimum, &minimum[..attribute.item_size()]),
            maximum: if_valid(Element::Maximum, &maximum[..attribute.item_size()]),
            capacity,
        };
        Ok((description, data_length))
    }

    /// One of the four elements that a parameter may lack.
    pub fn optional(&self, element: Element) -> Option<&'a [u8]> {
        match element {
            Element::Name => self.name,
            Element::Unit => self.unit,
            Element::Minimum => self.minimum,
            Element::Maximum => self.maximum,
            _ => None,
        }
    }

    fn valid(&self) -> u16 {
        let elements = [Element::Name, Element::Unit, Element::Minimum, Element::Maximum];
        let present = elements.into_iter().filter(|&element| self.optional(element).is_some());
        present.map(bit).sum::<u16>() | bit(Element::Attribute)
    }

    fn write(&self, data_length: Option<u32>, out: &mut impl FnMut(&[u8])) {
        let cut = |bytes: Option<&'a [u8]>, most: usize| {
            let bytes = bytes.unwrap_or_default();
            &bytes[..bytes.len().min(most)]
        };
        let [name, unit] = [self.name, self.unit].map(|text| cut(text, MAX_TEXT_LEN.into()));
        out(&(name.len() as u16).to_le_bytes());
        words(out, &[self.attribute.bits()]);
        out(&(unit.len() as u16).to_le_bytes());
        for limit in [self.minimum, self.maximum].map(|limit| cut(limit, 8)) {
            out(limit);
            out(&[0; 8][limit.len()..]);
        }
        words(out, &[self.capacity]);
        words(out, data_length.as_slice());
        out(name);
        out(unit);
    }
}

impl<'a> Node<'a> {
    fn read(reader: &mut Reader<'a>) -> Result<Self, Flaw> {
        let _version = reader.u32()?;
        Ok(Self {
            id: reader.array()?,
            mac: reader.array()?,
            dhcp: reader.array()?,
            address: reader.array()?,
            mask: reader.array()?,
            gateway: reader.array()?,
            name: reader.counted()?,
            host_name: reader.counted()?,
        })
    }

    fn write(&self, out: &mut impl FnMut(&[u8])) {
        words(out, &[Terms::USUAL.version]);
        let Self { id, mac, dhcp, address, mask, gateway, name, host_name } = self;
        [&id[..], mac, dhcp, address, mask, gateway].into_iter().for_each(&mut *out);
        counted(out, name);
        counted(out, host_name);
    }
}

impl<'a> Answer<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Parsed<Self>, Flaw> {
        let status = |reader: &mut Reader<'_>| reader.u16().map(DataStatus::from_bits_retain);
        Reader::message(bytes, |reader, kind| {
            Ok(Some(match (kind, kind.wrapping_sub(1)) {
                (kind::EXCEPTION, _) => {
                    Self::Exception(Exception { class: reader.u16()?, code: reader.u32()? })
                }
                (kind::BUSY, _) => Self::Busy,
                (kind::BROWSED, _) => Self::Browsed(Node::read(reader)?),
                (_, kind::CONNECT) => {
                    let (terms, count) = (reader.terms()?, reader.u32()?);
                    let length = reader.at_most(count.saturating_mul(4), MAX_TEXT_LEN)?;
                    Self::Connected(terms, reader.take(length)?.as_chunks().0)
                }
                (_, kind::PING) => Self::Pong,
                (_, kind::READ_EVERYTHING) => {
                    let (valid, status) = (reader.u16()?, status(reader)?);
                    let (description, length) = Description::read(reader, valid, true)?;
                    let data = reader.take(length)?;
                    // A list that could not be read must not look like an empty one.
                    match valid & bit(Element::Data) {
                        0 => Self::Exception(SvcError::NoSuchElement(Element::Data).into()),
                        _ => Self::Everything(status, description, data),
                    }
                }
                (_, kind::READ_ONLY_DATA) => {
                    Self::OnlyData(Attribute::from_bits(reader.u32()?), reader.counted()?)
                }
                (_, kind::READ_DESCRIPTION) => {
                    let valid = reader.u16()?;
                    Self::Description(Description::read(reader, valid, false)?.0)
                }
                (_, kind::READ_DATA_STATUS) => Self::DataStatus(status(reader)?),
                (_, kind::WRITE_DATA) => Self::Written,
                (_, kind::WRITE_DATA_BITS) => Self::BitsWritten,
                (_, kind::IDENTIFY) => Self::Identified,
                _ => return Ok(None),
            }))
        })
    }

    pub const fn kind(&self) -> u32 {
        match self {
            Self::Connected(..) => kind::CONNECT + 1,
            Self::Pong => kind::PING + 1,
            Self::Exception(_) => kind::EXCEPTION,
            Self::Busy => kind::BUSY,
            Self::Everything(..) => kind::READ_EVERYTHING + 1,
            Self::OnlyData(..) => kind::READ_ONLY_DATA + 1,
            Self::Description(_) => kind::READ_DESCRIPTION + 1,
            Self::DataStatus(_) => kind::READ_DATA_STATUS + 1,
            Self::Written => kind::WRITE_DATA + 1,
            Self::BitsWritten => kind::WRITE_DATA_BITS + 1,
            Self::Browsed(_) => kind::BROWSED,
            Self::Identified => kind::IDENTIFY + 1,
        }
    }

    /// Gives `out` the message, piece by piece.
    pub fn write(&self, id: u32, mut out: impl FnMut(&[u8])) {
        let data = match self {
            Self::Everything(.., data) | Self::OnlyData(_, data) => *data,
            _ => &[],
        };
        self.write_head(id, data.len() as u32, &mut out);
        out(data);
    }

    /// The same up to the operation data, for a server that cannot hold all of that at once.
    pub fn write_head(&self, id: u32, data_length: u32, mut out: impl FnMut(&[u8])) {
        words(&mut out, &[id, self.kind()]);
        match self {
            Self::Connected(terms, offers) => {
                terms.write(&mut out);
                words(&mut out, &[offers.len() as u32]);
                out(offers.as_flattened());
            }
            Self::Exception(Exception { class, code }) => {
                out(&class.to_le_bytes());
                words(&mut out, &[*code]);
            }
            Self::Everything(status, description, _) => {
                out(&(description.valid() | bit(Element::Idn) | bit(Element::Data)).to_le_bytes());
                out(&status.bits().to_le_bytes());
                description.write(Some(data_length), &mut out);
            }
            Self::OnlyData(attribute, _) => words(&mut out, &[attribute.bits(), data_length]),
            Self::Description(description) => {
                out(&description.valid().to_le_bytes());
                description.write(None, &mut out);
            }
            Self::DataStatus(status) => out(&status.bits().to_le_bytes()),
            Self::Browsed(node) => node.write(&mut out),
            Self::Pong | Self::Busy | Self::Written | Self::BitsWritten | Self::Identified => {}
        }
    }
}
