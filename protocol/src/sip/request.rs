//! What a client sends.

use super::reader::Reader;
use super::{Flaw, Parsed, Target, Terms, counted, kind, words};

/// A list's data has no header here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request<'a> {
    Connect(Terms),
    Ping,
    ReadEverything(Target),
    ReadOnlyData(Target),
    ReadDescription(Target),
    ReadDataStatus(Target),
    WriteData(Target, &'a [u8]),
    /// `mask` is as long as `data`, and a 1 in it changes that bit.
    WriteDataBits {
        target: Target,
        data: &'a [u8],
        mask: &'a [u8],
    },
    /// Asks the devices with a Sercos address in a range who they are. What `ip` means is unknown.
    Browse {
        ip: [u8; 4],
        masters_only: bool,
        lowest: u16,
        highest: u16,
    },
    /// Makes the device with this node ID blink.
    Identify([u8; 6]),
}

impl<'a> Request<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Parsed<Self>, Flaw> {
        Reader::message(bytes, |reader, kind| {
            Ok(Some(match kind {
                kind::CONNECT => Self::Connect(reader.terms()?),
                kind::PING => Self::Ping,
                kind::READ_EVERYTHING => Self::ReadEverything(reader.target()?),
                kind::READ_ONLY_DATA => Self::ReadOnlyData(reader.target()?),
                kind::READ_DESCRIPTION => Self::ReadDescription(reader.target()?),
                kind::READ_DATA_STATUS => Self::ReadDataStatus(reader.target()?),
                kind::WRITE_DATA => Self::WriteData(reader.target()?, reader.counted()?),
                kind::WRITE_DATA_BITS => {
                    let (target, data) = (reader.target()?, reader.counted()?);
                    Self::WriteDataBits { target, data, mask: reader.take(data.len())? }
                }
                kind::BROWSE => Self::Browse {
                    ip: reader.array()?,
                    masters_only: reader.array()? != [0],
                    lowest: reader.u16()?,
                    highest: reader.u16()?,
                },
                kind::IDENTIFY => Self::Identify(reader.array()?),
                _ => return Ok(None),
            }))
        })
    }

    pub const fn kind(&self) -> u32 {
        match self {
            Self::Connect(_) => kind::CONNECT,
            Self::Ping => kind::PING,
            Self::ReadEverything(_) => kind::READ_EVERYTHING,
            Self::ReadOnlyData(_) => kind::READ_ONLY_DATA,
            Self::ReadDescription(_) => kind::READ_DESCRIPTION,
            Self::ReadDataStatus(_) => kind::READ_DATA_STATUS,
            Self::WriteData(..) => kind::WRITE_DATA,
            Self::WriteDataBits { .. } => kind::WRITE_DATA_BITS,
            Self::Browse { .. } => kind::BROWSE,
            Self::Identify(_) => kind::IDENTIFY,
        }
    }

    /// The parameter that it is about.
    pub const fn target(&self) -> Option<Target> {
        match *self {
            Self::ReadEverything(target)
            | Self::ReadOnlyData(target)
            | Self::ReadDescription(target)
            | Self::ReadDataStatus(target)
            | Self::WriteData(target, _)
            | Self::WriteDataBits { target, .. } => Some(target),
            Self::Connect(_) | Self::Ping | Self::Browse { .. } | Self::Identify(_) => None,
        }
    }

    /// Gives `out` the message, piece by piece.
    pub fn write(&self, id: u32, mut out: impl FnMut(&[u8])) {
        words(&mut out, &[id, self.kind()]);
        if let Some(Target { slave, extension, idn }) = self.target() {
            words(&mut out, &[u32::from(extension) << 16 | u32::from(slave), idn.bits()]);
        }
        match *self {
            Self::Connect(terms) => terms.write(&mut out),
            Self::WriteData(_, data) => counted(&mut out, data),
            Self::WriteDataBits { data, mask, .. } => {
                counted(&mut out, data);
                out(mask);
            }
            Self::Browse { ip, masters_only, lowest, highest } => {
                out(&ip);
                out(&[masters_only.into()]);
                words(&mut out, &[u32::from(highest) << 16 | u32::from(lowest)]);
            }
            Self::Identify(node) => out(&node),
            _ => {}
        }
    }
}
