//! Takes a message's fields from the bytes that have arrived.

use super::{Flaw, Parsed, Target, Terms};
use crate::Idn;

pub(super) struct Reader<'a> {
    bytes: &'a [u8],
    position: usize,
    id: u32,
}

impl<'a> Reader<'a> {
    /// Reads the header, and then what `body` makes of its type. That is `None` for an unknown one.
    pub fn message<T>(
        bytes: &'a [u8],
        body: impl FnOnce(&mut Self, u32) -> Result<Option<T>, Flaw>,
    ) -> Result<Parsed<T>, Flaw> {
        let mut reader = Self { bytes, position: 0, id: 0 };
        let (id, kind) = (reader.u32()?, reader.u32()?);
        reader.id = id;
        let body = body(&mut reader, kind)?.ok_or(Flaw::UnknownType { id, kind })?;
        Ok(Parsed { id, body, length: reader.position })
    }

    pub fn take(&mut self, count: usize) -> Result<&'a [u8], Flaw> {
        let end = self.position + count;
        let bytes = self.bytes.get(self.position..end).ok_or(Flaw::Incomplete(end))?;
        self.position = end;
        Ok(bytes)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Flaw> {
        let bytes = self.take(N)?;
        Ok(core::array::from_fn(|index| bytes[index]))
    }

    pub fn u16(&mut self) -> Result<u16, Flaw> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Result<u32, Flaw> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn at_most(&self, length: u32, most: u16) -> Result<usize, Flaw> {
        (length <= most.into())
            .then_some(length as usize)
            .ok_or(Flaw::TooLong { id: self.id, length })
    }

    /// A length of 32 bits, of which a list's header has only 16.
    pub fn length(&mut self) -> Result<usize, Flaw> {
        let length = self.u32()?;
        self.at_most(length, u16::MAX)
    }

    pub fn counted(&mut self) -> Result<&'a [u8], Flaw> {
        let length = self.length()?;
        self.take(length)
    }

    pub fn target(&mut self) -> Result<Target, Flaw> {
        Ok(Target { slave: self.u16()?, extension: self.u16()?, idn: Idn::from_bits(self.u32()?) })
    }

    pub fn terms(&mut self) -> Result<Terms, Flaw> {
        Ok(Terms { version: self.u32()?, busy_ms: self.u32()?, lease_ms: self.u32()? })
    }
}
