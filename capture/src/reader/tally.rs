//! Counts what a capture holds besides telegrams.

use std::fmt;

use crate::Skipped;

/// Damaged frames have every EtherType. Beyond so many kinds they are counted together.
const MAX_KINDS: usize = 24;
/// Smaller values in the place of the EtherType are lengths.
const FIRST_ETHER_TYPE: u16 = 0x0600;

/// Why something is not looked at.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Skip {
    Protocol(u16),
    Llc,
    LinkType(u32),
    Short,
    NoStart,
    Event,
    Late,
    Block(u32),
    More,
}

impl Skip {
    pub(super) fn protocol(ether_type: u16) -> Self {
        if ether_type < FIRST_ETHER_TYPE { Self::Llc } else { Self::Protocol(ether_type) }
    }
}

impl fmt::Display for Skip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Protocol(0x0800) => f.write_str("IPv4"),
            Self::Protocol(0x0806) => f.write_str("ARP"),
            Self::Protocol(0x86DD) => f.write_str("IPv6"),
            Self::Protocol(0x88CC) => f.write_str("LLDP"),
            Self::Protocol(other) => write!(f, "EtherType {other:#06X}"),
            Self::Llc => f.write_str("IEEE 802.2"),
            Self::LinkType(link_type) => write!(f, "link type {link_type}"),
            Self::Short => f.write_str("too short for an EtherType"),
            Self::NoStart => f.write_str("no start delimiter"),
            Self::Event => f.write_str("netANALYZER event"),
            Self::Late => f.write_str("telegram stored too late"),
            Self::Block(kind) => write!(f, "pcapng block type {kind:#X}"),
            Self::More => f.write_str("other kinds"),
        }
    }
}

#[derive(Default)]
pub(crate) struct Tally {
    kinds: Vec<(Skip, u64)>,
    /// The most frames that any interface says it has dropped.
    pub dropped: u64,
}

impl Tally {
    pub fn add(&mut self, kind: Skip) {
        let count = |kinds: &[(Skip, u64)], kind| kinds.iter().position(|known| known.0 == kind);
        let has_room = self.kinds.len() < MAX_KINDS || kind == Skip::Late;
        let kind = if has_room || count(&self.kinds, kind).is_some() { kind } else { Skip::More };
        match count(&self.kinds, kind) {
            Some(index) => self.kinds[index].1 += 1,
            None => self.kinds.push((kind, 1)),
        }
    }

    /// The most frequent first.
    pub fn skipped(&self) -> Vec<Skipped> {
        let named = |&(kind, count): &(Skip, u64)| Skipped { what: kind.to_string(), count };
        let mut skipped: Vec<_> = self.kinds.iter().map(named).collect();
        skipped.sort_by_key(|skipped| std::cmp::Reverse(skipped.count));
        skipped
    }
}
