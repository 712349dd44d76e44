//! Writes captures from literal bytes, in each of the forms that other tools give them.

#![allow(dead_code, reason = "tests, an example and the fuzz targets each use a part of it")]

use sercore_protocol::frame;

/// What a frame is wrapped in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wrapping {
    Ethernet,
    /// As a network card hands it on: without FCS.
    Card,
    /// Tagged by a switch, with a new FCS.
    Vlan,
    QinQ,
    CookedV1,
    CookedV2,
    NetAnalyzer,
    Transparent,
    Preamble,
}

impl Wrapping {
    pub const ALL: [Self; 9] = [
        Self::Ethernet,
        Self::Card,
        Self::Vlan,
        Self::QinQ,
        Self::CookedV1,
        Self::CookedV2,
        Self::NetAnalyzer,
        Self::Transparent,
        Self::Preamble,
    ];

    pub fn link_type(self) -> u32 {
        [1, 1, 1, 1, 113, 276, 240, 241, 274][self as usize]
    }

    pub fn has_fcs(self) -> bool {
        !matches!(self, Self::Card | Self::QinQ | Self::CookedV1 | Self::CookedV2)
    }

    /// `bytes` end in their FCS, and are at least 18. `port` is that of an analyzer, from 0 to 3.
    pub fn wrap(self, bytes: &[u8], port: usize) -> Vec<u8> {
        let (bare, fcs) = bytes.split_last_chunk::<4>().unwrap();
        let (addresses, rest) = bare.split_at(12);
        let source = &addresses[6..];
        let preamble = b"\x55\x55\x55\x55\x55\x55\x55\xD5";
        let analyzer = |flags: u32| {
            (flags | (port as u32) << 14 | (bytes.len() as u32 & 0xFFF) << 16).to_le_bytes()
        };
        match self {
            Self::Ethernet => bytes.into(),
            Self::Card => bare.into(),
            Self::Vlan => {
                let tagged = [addresses, b"\x81\0\0\x05", rest].concat();
                let new = frame::crc(&tagged)
                    .map(|byte| if frame::crc(bare) == *fcs { byte } else { !byte });
                [&tagged[..], &new].concat()
            }
            Self::QinQ => [addresses, b"\x88\xA8\0\x07\x81\0\0\x05", rest].concat(),
            Self::CookedV1 => [b"\0\x01\0\x01\0\x06", source, &[0; 2], rest].concat(),
            Self::CookedV2 => {
                [&rest[..2], b"\0\0\0\0\0\x02\0\x01\x01\x06", source, &[0; 2], &rest[2..]].concat()
            }
            Self::NetAnalyzer => [&analyzer(0x400), bytes].concat(),
            Self::Transparent => [&analyzer(0x600)[..], preamble, bytes].concat(),
            Self::Preamble => [preamble, bytes].concat(),
        }
    }
}

fn words<const N: usize>(words: [u32; N]) -> Vec<u8> {
    words.map(u32::to_le_bytes).concat()
}

/// For timestamps in nanoseconds.
pub fn pcap_header(link_type: u32) -> Vec<u8> {
    words([0xA1B2_3C4D, 0x0004_0002, 0, 0, 0x4_0000, link_type])
}

/// `length` is that of the whole frame.
pub fn pcap_record(file: &mut Vec<u8>, time_ns: u64, stored: &[u8], length: usize) {
    let [seconds, ns] = [time_ns / 1_000_000_000, time_ns % 1_000_000_000].map(|part| part as u32);
    file.extend(words([seconds, ns, stored.len() as u32, length as u32]));
    file.extend(stored);
}

pub fn block(file: &mut Vec<u8>, kind: u32, body: &[&[u8]]) {
    let length: usize = body.iter().map(|part| part.len()).sum();
    let total = length.next_multiple_of(4) as u32 + 12;
    file.extend(words([kind, total]));
    body.iter().for_each(|&part| file.extend(part));
    file.extend(&[0; 3][..length.next_multiple_of(4) - length]);
    file.extend(total.to_le_bytes());
}

/// A section with an interface of each link type, for timestamps in nanoseconds.
pub fn pcapng_header(link_types: &[u32]) -> Vec<u8> {
    let mut file = Vec::new();
    block(&mut file, 0x0A0D_0D0A, &[&words([0x1A2B_3C4D, 1, u32::MAX, u32::MAX])]);
    for &link_type in link_types {
        block(&mut file, 1, &[&words([link_type, 0, 0x0001_0009, 9, 0])]);
    }
    file
}

pub fn pcapng_record(
    file: &mut Vec<u8>,
    interface: usize,
    time_ns: u64,
    stored: &[u8],
    length: usize,
) {
    let (high, low) = ((time_ns >> 32) as u32, time_ns as u32);
    block(
        file,
        6,
        &[&words([interface as u32, high, low, stored.len() as u32, length as u32]), stored],
    );
}
