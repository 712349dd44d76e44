//! Takes a telegram out of what a capture has wrapped it in.

use sercore_protocol::frame::{self, ETHER_TYPE, FCS_LEN};

use super::Skip;

/// 802.1Q, 802.1ad, and what QinQ used before that.
const VLAN_TYPES: [u16; 4] = [0x8100, 0x88A8, 0x9100, 0x9200];
const BROADCAST: [u8; 6] = [0xFF; 6];
const START_DELIMITER: u8 = 0xD5;
const NET_ANALYZER_HEADER: usize = 4;

/// A link type of pcap and pcapng.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Link {
    Ethernet,
    /// Ethernet with its preamble.
    Wire,
    /// What Linux writes for the interface `any`.
    CookedV1,
    CookedV2,
    /// Hilscher's analyzer, which has four ports.
    NetAnalyzer {
        preamble: bool,
    },
    Other(u32),
}

impl Link {
    pub(super) fn of_type(link_type: u32) -> Self {
        match link_type {
            1 => Self::Ethernet,
            113 => Self::CookedV1,
            240 | 241 => Self::NetAnalyzer { preamble: link_type == 241 },
            274 => Self::Wire,
            276 => Self::CookedV2,
            other => Self::Other(other),
        }
    }

    pub(super) fn ports(self) -> usize {
        if matches!(self, Self::NetAnalyzer { .. }) { 4 } else { 1 }
    }

    pub(super) fn port(self, bytes: &[u8]) -> usize {
        match (self, bytes) {
            (Self::NetAnalyzer { .. }, [_, flags, ..]) => usize::from(flags >> 6),
            _ => 0,
        }
    }

    /// The frame as it was on the bus, if it has the Sercos EtherType. It may be put into `space`.
    pub fn telegram<'a>(self, bytes: &'a [u8], space: &'a mut Vec<u8>) -> Result<&'a [u8], Skip> {
        let part = |start, length| bytes.get(start..start + length).ok_or(Skip::Short);
        let (source, protocol, header) = match self {
            Self::Ethernet => return untagged(bytes, space),
            Self::Wire => return untagged(after_preamble(bytes)?, space),
            Self::NetAnalyzer { preamble } => {
                let header = part(0, NET_ANALYZER_HEADER)?;
                let (from_gpio, kind) = (header[1] & 1 != 0, header[3] >> 4);
                if from_gpio || kind != 0 {
                    return Err(Skip::Event);
                }
                let rest = &bytes[NET_ANALYZER_HEADER..];
                return untagged(if preamble { after_preamble(rest)? } else { rest }, space);
            }
            Self::CookedV1 => (part(6, 6)?, part(14, 2)?, 16),
            Self::CookedV2 => (part(12, 6)?, part(0, 2)?, 20),
            Self::Other(link_type) => return Err(Skip::LinkType(link_type)),
        };
        // These drop the destination, which the header CRC covers. It is always the same.
        let rest = behind_tags(protocol, bytes.get(header..).ok_or(Skip::Short)?)?;
        rebuild(space, [&BROADCAST, source], rest);
        Ok(space)
    }
}

fn after_preamble(bytes: &[u8]) -> Result<&[u8], Skip> {
    let delimiter = bytes.iter().take(16).position(|&byte| byte == START_DELIMITER);
    Ok(&bytes[delimiter.ok_or(Skip::NoStart)? + 1..])
}

fn untagged<'a>(bytes: &'a [u8], space: &'a mut Vec<u8>) -> Result<&'a [u8], Skip> {
    if frame::is_sercos(bytes) {
        return Ok(bytes);
    }
    let (head, rest) = bytes.split_at_checked(14).ok_or(Skip::Short)?;
    let rest = behind_tags(&head[12..], rest)?;
    rebuild(space, [&head[..6], &head[6..12]], rest);
    // A switch that adds a tag renews the FCS. A card that only reports the tag does not.
    if rest.len() >= FCS_LEN && frame::strip_fcs(bytes).is_ok() {
        space.truncate(space.len() - FCS_LEN);
        space.extend(frame::crc(space));
    }
    Ok(space)
}

/// What follows the Sercos EtherType. `rest` follows the two bytes of `protocol`.
fn behind_tags<'a>(protocol: &[u8], mut rest: &'a [u8]) -> Result<&'a [u8], Skip> {
    let mut protocol = u16::from_be_bytes([protocol[0], protocol[1]]);
    while VLAN_TYPES.contains(&protocol) {
        let (&[_, _, high, low], inner) = rest.split_first_chunk().ok_or(Skip::Short)?;
        (protocol, rest) = (u16::from_be_bytes([high, low]), inner);
    }
    if protocol == ETHER_TYPE { Ok(rest) } else { Err(Skip::protocol(protocol)) }
}

fn rebuild(space: &mut Vec<u8>, [destination, source]: [&[u8]; 2], rest: &[u8]) {
    space.clear();
    for part in [destination, source, &ETHER_TYPE.to_be_bytes(), rest] {
        space.extend_from_slice(part);
    }
}
