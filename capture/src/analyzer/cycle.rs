//! Gathers the copies of each telegram into cycles.

use sercore_protocol::frame::Header;
use sercore_protocol::{Channel, Phase, Telegram, cp0};

use crate::{Sighting, Tap};

/// Two channels, sent and received, of eight telegrams.
const MAX_SIGHTINGS: usize = 32;

/// A telegram with a good header.
#[derive(Clone, Copy)]
pub(super) struct Arrival<'a> {
    pub time_ns: u64,
    pub tap: Option<Tap>,
    pub header: Header,
    /// At least 40 bytes, or `None` if the rest of it is damaged.
    pub payload: Option<&'a [u8]>,
}

impl Arrival<'_> {
    /// Whether it is an AT that a slave has written into.
    fn is_answer(&self) -> bool {
        let Some(payload) = self.payload else { return false };
        if !self.header.telegram().is_at() || matches!(self.tap, Some(Tap::Sent(_))) {
            return false;
        }
        // Comparing whole slices is far faster than looking at each byte.
        let is_all =
            |bytes: &[u8], value| bytes[0] == value && bytes[1..] == bytes[..bytes.len() - 1];
        let blank_of_cp0 = payload.len() == cp0::AT_LEN.into() && is_all(&payload[2..], 0xFF);
        !blank_of_cp0 && !is_all(payload, 0)
    }
}

/// What was seen of one cycle.
#[derive(Default)]
pub(super) struct Cycle {
    pub start_ns: u64,
    /// The header of its first telegram, or `None` while it is unused.
    pub header: Option<Header>,
    pub sightings: Vec<Sighting>,
    /// By channel and telegram: a good MDT, or the last good AT that a slave has written into.
    payloads: [[Vec<u8>; 8]; 2],
}

impl Cycle {
    pub fn payload(&self, channel: Channel, telegram: Telegram) -> Option<&[u8]> {
        Some(self.payloads[channel.index()][telegram.index()].as_slice())
            .filter(|payload| !payload.is_empty())
    }

    /// The word at `offset` and the bytes from there on, in the first copy where it has the bits `valid`.
    pub fn field(&self, telegram: Telegram, offset: u16, valid: u16) -> Option<(u16, &[u8])> {
        for payloads in &self.payloads {
            if let Some(bytes @ &[low, high, ..]) =
                payloads[telegram.index()].get(usize::from(offset)..)
            {
                let word = u16::from_le_bytes([low, high]);
                if word & valid == valid {
                    return Some((word, bytes));
                }
            }
        }
        None
    }

    /// Whether a slave has written into an AT of this channel.
    pub fn is_answered_on(&self, channel: Channel) -> bool {
        Telegram::ATS.into_iter().any(|at| self.payload(channel, at).is_some())
    }

    pub fn is_answered(&self) -> bool {
        self.is_answered_on(Channel::Primary) || self.is_answered_on(Channel::Secondary)
    }

    fn clear(&mut self) {
        self.header = None;
        self.sightings.clear();
        self.payloads.iter_mut().flatten().for_each(Vec::clear);
    }

    fn holds(&self, arrival: &Arrival<'_>, cycle_ns: Option<u32>) -> bool {
        let Some(first) = self.header else { return false };
        let header = arrival.header;
        if first.to_bytes()[1] != header.to_bytes()[1] {
            return false;
        }
        let age_ns = arrival.time_ns.saturating_sub(self.start_ns);
        let starting = header.phase() < Some(Phase::Cp3);
        let cycle_ns = if starting { Some(1_000_000) } else { cycle_ns.map(u64::from) };
        if header.cycle().is_some() {
            // The counter comes round again after eight cycles.
            return cycle_ns.is_none_or(|cycle_ns| age_ns < 7 * cycle_ns);
        }
        let answered_twice =
            arrival.is_answer() && self.payload(header.channel(), header.telegram()).is_some();
        match (header.telegram(), first.telegram()) {
            (Telegram::MDT0, _) => age_ns < cycle_ns.unwrap_or(31_250) * 3 / 4,
            (_, Telegram::MDT0) => true,
            _ => !answered_twice,
        }
    }

    fn add(&mut self, arrival: &Arrival<'_>) {
        let Some(payload) = arrival.payload else { return };
        let (channel, telegram) = (arrival.header.channel(), arrival.header.telegram());
        if self.sightings.len() < MAX_SIGHTINGS {
            let offset_ns = arrival.time_ns.saturating_sub(self.start_ns);
            self.sightings.push(Sighting {
                offset_ns,
                tap: arrival.tap,
                channel,
                telegram,
                length: payload.len() as u16,
            });
        }
        let kept = &mut self.payloads[channel.index()][telegram.index()];
        if if telegram.is_at() { arrival.is_answer() } else { kept.is_empty() } {
            kept.clear();
            kept.extend_from_slice(payload);
        }
    }
}

/// The last two cycles. Both stay open, because an AT may come back after the next MDT0 has left.
#[derive(Default)]
pub(super) struct Cycles {
    previous: Cycle,
    current: Cycle,
}

impl Cycles {
    /// Adds a telegram, and calls `close` with a cycle that can get no more of them.
    pub fn push(
        &mut self,
        arrival: Arrival<'_>,
        cycle_ns: Option<u32>,
        close: impl FnOnce(&Cycle),
    ) {
        if self.current.holds(&arrival, cycle_ns) {
            return self.current.add(&arrival);
        }
        if arrival.header.cycle().is_some() && self.previous.holds(&arrival, cycle_ns) {
            return self.previous.add(&arrival);
        }
        close(&self.previous);
        self.previous.clear();
        std::mem::swap(&mut self.previous, &mut self.current);
        (self.current.start_ns, self.current.header) = (arrival.time_ns, Some(arrival.header));
        self.current.add(&arrival);
    }

    pub fn finish(&self, mut close: impl FnMut(&Cycle)) {
        close(&self.previous);
        close(&self.current);
    }
}
