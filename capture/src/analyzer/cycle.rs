//! Gathers the copies of each telegram into cycles.

use sercore_protocol::connection::ConnectionControl;
use sercore_protocol::frame::Header;
use sercore_protocol::position::ConnectionPosition;
use sercore_protocol::{Channel, Phase, Telegram, cp0};

use crate::{Sighting, Tap};

/// Two channels, sent and received, of eight telegrams.
const MAX_SIGHTINGS: usize = 32;
pub(super) const CHANNELS: [Channel; 2] = [Channel::Primary, Channel::Secondary];

/// A telegram with a good header.
#[derive(Clone, Copy)]
pub(super) struct Arrival<'a> {
    pub time_ns: u64,
    pub delay_ns: u64,
    pub tap: Option<Tap>,
    pub header: Header,
    /// What is stored of its payload, and the length of the whole; `None` if that is damaged.
    pub payload: Option<(&'a [u8], u16)>,
}

impl Arrival<'_> {
    /// Whether it is an AT that a slave has written into.
    fn is_answer(&self) -> bool {
        let Some((payload @ [_, _, _, ..], length)) = self.payload else { return false };
        if !self.header.telegram().is_at() || matches!(self.tap, Some(Tap::Sent(_))) {
            return false;
        }
        // Comparing whole slices is far faster than looking at each byte.
        let is_all =
            |bytes: &[u8], value| bytes[0] == value && bytes[1..] == bytes[..bytes.len() - 1];
        let blank_of_cp0 = length == cp0::AT_LEN && is_all(&payload[2..], 0xFF);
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
    /// By telegram and channel, how often it was seen with a good header.
    pub copies: [[u8; 2]; 8],
    /// By telegram, whether it is an AT that was seen without anything in it.
    pub blank: [bool; 8],
    /// Whether a telegram came with a damaged payload.
    pub damaged: bool,
    /// Whether one came with a damaged header, which may have been any of this cycle's.
    pub unreadable: bool,
    /// By telegram, where the snapshot length has cut it.
    cuts: [Option<u16>; 8],
    /// By telegram and channel: a good MDT, or the last good AT that a slave has written into.
    /// Behind those, the AT before: where one direction of a cable is dead, both ports get one
    /// channel, each with other slaves in it.
    payloads: [[Vec<u8>; 4]; 8],
}

impl Cycle {
    pub fn payload(&self, channel: Channel, telegram: Telegram) -> Option<&[u8]> {
        self.payloads_on(channel, telegram).next()
    }

    /// The last first.
    pub fn payloads_on(&self, channel: Channel, telegram: Telegram) -> impl Iterator<Item = &[u8]> {
        let payloads = self.payloads[telegram.index()][channel.index()..].iter().step_by(2);
        payloads.map(Vec::as_slice).filter(|payload| !payload.is_empty())
    }

    /// The number of copies of an AT that slaves have written into.
    pub fn answers(&self, at: Telegram) -> usize {
        self.payloads[at.index()].iter().filter(|payload| !payload.is_empty()).count()
    }

    /// The word at `offset` and the bytes from there on, in the first copy where it has the bits `valid`.
    pub fn field(&self, telegram: Telegram, offset: u16, valid: u16) -> Option<(u16, &[u8])> {
        self.field_where(telegram, offset, |word| word & valid == valid)
    }

    /// The same for a connection that is ready. A master's copy of it is a cycle older than its own.
    pub fn connection(&self, at: ConnectionPosition) -> Option<(u16, &[u8])> {
        let [ready, delayed] =
            [ConnectionControl::READY, ConnectionControl::DELAYED].map(|flag| flag.bits());
        self.field_where(at.telegram(), at.offset(), |word| word & (ready | delayed) == ready)
            .or_else(|| self.field(at.telegram(), at.offset(), ready))
    }

    fn field_where(
        &self,
        telegram: Telegram,
        offset: u16,
        fits: impl Fn(u16) -> bool,
    ) -> Option<(u16, &[u8])> {
        self.payloads[telegram.index()].iter().find_map(|payload| {
            let bytes = payload.get(usize::from(offset)..)?;
            Some((u16::from_le_bytes(*bytes.first_chunk()?), bytes)).filter(|field| fits(field.0))
        })
    }

    /// Whether the word at `offset` has the bits `valid` in a copy of this channel.
    pub fn has_on(&self, channel: Channel, telegram: Telegram, offset: u16, valid: u16) -> bool {
        let word = |payload: &[u8]| payload.get(usize::from(offset)..)?.first_chunk().copied();
        let mut words = self.payloads_on(channel, telegram).filter_map(word);
        words.any(|word| u16::from_le_bytes(word) & valid == valid)
    }

    /// Whether the snapshot length has cut off the word at `offset`.
    pub fn lacks(&self, telegram: Telegram, offset: u16) -> bool {
        self.cuts[telegram.index()].is_some_and(|cut| cut < offset + 2)
    }

    pub fn is_cut(&self) -> bool {
        self.cuts != [None; 8]
    }

    /// Whether a slave has written into an AT of this channel.
    pub fn is_answered_on(&self, channel: Channel) -> bool {
        Telegram::ATS.into_iter().any(|at| self.payload(channel, at).is_some())
    }

    pub fn is_answered(&self) -> bool {
        self.is_answered_on(Channel::Primary) || self.is_answered_on(Channel::Secondary)
    }

    fn clear(&mut self) {
        (self.header, self.copies, self.blank, self.damaged, self.cuts) = Default::default();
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
        let (channel, telegram) = (arrival.header.channel(), arrival.header.telegram());
        let copies = &mut self.copies[telegram.index()][channel.index()];
        *copies = copies.saturating_add(1);
        let Some((payload, length)) = arrival.payload else { return self.damaged = true };
        if payload.len() < length.into() {
            self.cuts[telegram.index()] = Some(payload.len() as u16);
        }
        if self.sightings.len() < MAX_SIGHTINGS {
            let offset_ns =
                arrival.time_ns.saturating_add(arrival.delay_ns).saturating_sub(self.start_ns);
            self.sightings.push(Sighting {
                offset_ns,
                tap: arrival.tap,
                channel,
                telegram,
                length,
            });
        }
        let (kept, last) = (&mut self.payloads[telegram.index()], channel.index());
        if arrival.is_answer() {
            kept.swap(last, last + 2);
            kept[last].clear();
        } else if telegram.is_at() {
            return self.blank[telegram.index()] = true;
        }
        if kept[last].is_empty() {
            kept[last].extend_from_slice(payload);
        }
    }
}

/// The last two cycles. Both stay open, because an AT may come back after the next MDT0 has left.
#[derive(Default)]
pub(super) struct Cycles {
    previous: Cycle,
    current: Cycle,
    /// Whether the last telegram had a damaged header. It may have been the next cycle's first.
    after_unreadable: bool,
}

impl Cycles {
    /// Adds a telegram, and calls `close` with a cycle that can get no more of them.
    pub fn push(
        &mut self,
        arrival: Arrival<'_>,
        cycle_ns: Option<u32>,
        close: impl FnOnce(&Cycle),
    ) {
        let after_unreadable = std::mem::take(&mut self.after_unreadable);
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
        self.current.unreadable = after_unreadable;
        self.current.add(&arrival);
    }

    /// Adds a telegram whose header does not say which it is.
    pub fn push_unreadable(&mut self) {
        (self.current.unreadable, self.after_unreadable) = (true, true);
    }

    /// Calls `close` with each open cycle, and with whether it can have had all its telegrams.
    pub fn finish(&self, mut close: impl FnMut(&Cycle, bool)) {
        let has_ats = self.current.copies[Telegram::AT0.index()] != [0; 2];
        let has_mdts_back = self.current.copies[0].into_iter().any(|copies| copies > 1);
        close(&self.previous, has_ats || has_mdts_back);
        close(&self.current, false);
    }
}
