//! The telegrams of one lane that wait for their turn, packed into chunks.

use std::collections::VecDeque;

use crate::{Packet, Tap};

const CHUNK: usize = 32 << 10;
/// The time, the length, the bytes that are cut off, and the tap.
const HEADER: usize = 13;
/// A frame that is cut to this is still too long for a telegram.
const MAX_FRAME: usize = 2_048;

#[derive(Default)]
pub(super) struct Queue {
    chunks: VecDeque<Vec<u8>>,
    /// Where the oldest frame lies in the first chunk.
    start: usize,
    /// Its time.
    first_ns: Option<u64>,
}

impl Queue {
    pub fn first_ns(&self) -> Option<u64> {
        self.first_ns
    }

    /// Returns the bytes that `packet` takes up.
    pub fn push(&mut self, packet: Packet<'_>) -> usize {
        let bytes = &packet.bytes[..packet.bytes.len().min(MAX_FRAME)];
        let size = HEADER + bytes.len();
        let mut header = [0; HEADER];
        header[..8].copy_from_slice(&packet.time_ns.to_le_bytes());
        header[8..10].copy_from_slice(&(bytes.len() as u16).to_le_bytes());
        header[10..12].copy_from_slice(&(packet.cut.min(MAX_FRAME) as u16).to_le_bytes());
        header[12] = packet.tap.map_or(u8::MAX, |tap| tap.index() as u8);
        let chunk = match self.chunks.back_mut() {
            Some(chunk) if chunk.len() + size <= CHUNK => chunk,
            _ => self.chunks.push_back_mut(Vec::with_capacity(CHUNK)),
        };
        chunk.extend_from_slice(&header);
        chunk.extend_from_slice(bytes);
        self.first_ns.get_or_insert(packet.time_ns);
        size
    }

    pub fn first(&self) -> Option<Packet<'_>> {
        unpack(&self.chunks.front()?[self.start..])
    }

    /// Drops the oldest frame, and returns the bytes that it took up.
    pub fn pop(&mut self) -> usize {
        let Some(size) = self.first().map(size) else { return 0 };
        self.start += size;
        if self.start == self.chunks[0].len() {
            self.start = 0;
            match self.chunks.len() {
                1 => self.chunks[0].clear(),
                _ => drop(self.chunks.pop_front()),
            }
        }
        self.first_ns = self.first().map(|packet| packet.time_ns);
        size
    }

    pub fn iter(&self) -> impl Iterator<Item = Packet<'_>> {
        let starts = std::iter::once(self.start).chain(std::iter::repeat(0));
        self.chunks.iter().zip(starts).flat_map(|(chunk, mut start)| {
            std::iter::from_fn(move || {
                unpack(&chunk[start..]).inspect(|&packet| start += size(packet))
            })
        })
    }
}

fn size(packet: Packet<'_>) -> usize {
    HEADER + packet.bytes.len()
}

fn unpack(bytes: &[u8]) -> Option<Packet<'_>> {
    let (&[time @ .., low, high, cut_low, cut_high, tap], rest) =
        bytes.split_first_chunk::<HEADER>()?;
    Some(Packet {
        tap: Tap::ALL.get(usize::from(tap)).copied(),
        cut: u16::from_le_bytes([cut_low, cut_high]).into(),
        ..Packet::new(u64::from_le_bytes(time), &rest[..u16::from_le_bytes([low, high]).into()])
    })
}
