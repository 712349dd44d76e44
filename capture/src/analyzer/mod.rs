//! Follows a bus frame by frame.
//!
//! As a bystander, it learns the slaves from CP0 and the layout from the parameters written in CP2.
//! Its memory does not grow with the capture.
//!
//! A capture seldom says which way a frame went, so nothing here needs to know. The copies of each
//! telegram are gathered into a cycle, and an AT counts once a slave has written into it.

mod bus;
mod connections;
mod cycle;
mod devices;
mod discovery;
mod group;
mod hot_plug;
mod plots;
mod returns;
mod shape;
mod sight;
mod slave;
mod topology;
mod verdict;

use sercore_protocol::Telegram;
use sercore_protocol::frame::{self, FCS_LEN, Frame, FrameError, HEADER_LEN};

use crate::journal::{Cases, Moment};
use crate::{Analysis, Level, Packet};
use bus::Bus;
use cycle::{Arrival, Cycles};

/// What can be wrong with a single telegram.
#[derive(Clone, Copy)]
enum Damage {
    HeaderCrc,
    Fcs,
    Malformed,
    /// No fault of the bus.
    Truncated,
}

/// Turns frames, in order of time, into an [`Analysis`].
#[derive(Default)]
pub struct Analyzer {
    bus: Bus,
    cycles: Cycles,
    started: bool,
    /// Whether each tap has had a good FCS.
    has_fcs: [bool; 4],
    /// The payload length of each telegram when it last had a good FCS.
    checked_lengths: [usize; 8],
    /// By kind of [`Damage`].
    damage: [Cases; 4],
}

impl Analyzer {
    /// An analyzer that has seen nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes the next frame, of any protocol.
    pub fn push(&mut self, packet: Packet<'_>) {
        self.start_at(packet.time_ns);
        let time_ns = self.count_frames(1, packet.time_ns);
        if !frame::is_sercos(packet.bytes) {
            return;
        }
        self.analysis().telegrams += 1;
        let header = match Frame::parse(packet.bytes) {
            Ok(frame) if frame.header().phase().is_some() => frame.header(),
            outcome => {
                self.cycles.push_unreadable();
                return self.count(
                    time_ns,
                    match outcome {
                        Err(FrameError::HeaderCrc) => Damage::HeaderCrc,
                        Err(FrameError::Truncated) if packet.cut > 0 => Damage::Truncated,
                        _ => Damage::Malformed,
                    },
                );
            }
        };
        let length = self.payload_length(packet, header.telegram());
        match length {
            Err(damage) => self.count(time_ns, damage),
            Ok(_) if packet.cut > 0 => self.count(time_ns, Damage::Truncated),
            Ok(_) => {}
        }
        let stored = &packet.bytes[HEADER_LEN..];
        let payload =
            length.ok().map(|length| (&stored[..length.min(stored.len())], length as u16));
        let arrival =
            Arrival { time_ns, delay_ns: packet.delay_ns, tap: packet.tap, header, payload };
        let (cycle_ns, bus) = (self.bus.cycle_ns(), &mut self.bus);
        self.cycles.push(arrival, cycle_ns, |cycle| bus.observe(cycle, true));
    }

    pub(crate) fn analysis(&mut self) -> &mut Analysis {
        &mut self.bus.log.analysis
    }

    /// Makes times count from this timestamp, unless there has been one.
    pub(crate) fn start_at(&mut self, timestamp_ns: u64) {
        if !std::mem::replace(&mut self.started, true) {
            self.analysis().start_ns = timestamp_ns;
        }
    }

    /// Counts frames that go up to a timestamp, and returns its time.
    pub(crate) fn count_frames(&mut self, frames: u64, timestamp_ns: u64) -> u64 {
        let time_ns = self.time_of(timestamp_ns);
        let analysis = self.analysis();
        analysis.frames += frames;
        analysis.duration_ns = analysis.duration_ns.max(time_ns);
        time_ns
    }

    /// Adds a finding about the capture itself.
    pub(crate) fn remark(&mut self, timestamp_ns: u64, level: Level, text: String) {
        let moment = Moment::at(self.time_of(timestamp_ns));
        match level {
            Level::Note => self.bus.log.find_at(moment, level, text),
            _ => self.bus.log.conclude(moment, level, text),
        }
    }

    /// Takes note that a file or interface has no telegrams from this timestamp on, because it ends.
    pub(crate) fn lose_sight(&mut self, timestamp_ns: u64, name: &str) {
        self.bus.sight.narrow(self.time_of(timestamp_ns), name);
    }

    fn time_of(&self, timestamp_ns: u64) -> u64 {
        if self.started { timestamp_ns.saturating_sub(self.bus.log.analysis.start_ns) } else { 0 }
    }

    fn count(&mut self, time_ns: u64, damage: Damage) {
        self.damage[damage as usize].add(time_ns);
    }

    /// The length of the payload that a telegram with a good header had on the bus.
    ///
    /// Whether a capture has FCSs shows only in its frames. Some have them on received frames alone.
    fn payload_length(&mut self, packet: Packet<'_>, telegram: Telegram) -> Result<usize, Damage> {
        let checked_length = &mut self.checked_lengths[telegram.index()];
        let length = (packet.bytes.len() - HEADER_LEN).saturating_add(packet.cut);
        let without_fcs = length.checked_sub(FCS_LEN);
        let has_fcs = packet.tap.map(|tap| &mut self.has_fcs[tap.index()]);
        let length = match (without_fcs, has_fcs) {
            (Some(shorter), _) if packet.cut > 0 => {
                let any_fcs = self.checked_lengths != [0; 8] || self.bus.expects(telegram, shorter);
                if any_fcs && !self.bus.expects(telegram, length) { shorter } else { length }
            }
            (Some(shorter), has_fcs) if frame::strip_fcs(packet.bytes).is_ok() => {
                has_fcs.into_iter().for_each(|has_fcs| *has_fcs = true);
                *checked_length = shorter;
                shorter
            }
            (_, Some(true)) => return Err(Damage::Fcs),
            _ if ![0, length].contains(checked_length) && !self.bus.expects(telegram, length) => {
                return Err(Damage::Fcs);
            }
            _ => length,
        };
        let legal = usize::from(Telegram::MIN_PAYLOAD)..=usize::from(Telegram::MAX_PAYLOAD);
        if legal.contains(&length) { Ok(length) } else { Err(Damage::Malformed) }
    }

    /// Ends the capture.
    pub fn finish(mut self) -> Analysis {
        self.cycles.finish(|cycle, whole| self.bus.observe(cycle, whole));
        let causes = [
            (Level::Warning, "a wrong header CRC; check cables, connectors and shielding"),
            (Level::Warning, "a wrong FCS; check cables, connectors and shielding"),
            (Level::Warning, "an illegal length, type or phase"),
            (Level::Note, "been stored only in part; a snapshot length of 1530 shows everything"),
        ];
        let log = &mut self.bus.log;
        for (cases, (level, cause)) in self.damage.into_iter().zip(causes) {
            cases.tell(level, cause, log);
        }
        if log.analysis.telegrams == 0 {
            let text = "no frame has the Sercos EtherType 0x88CD";
            log.conclude(Moment::at(0), Level::Warning, text.into());
        }
        let analysis = &mut log.analysis;
        [analysis.bad_header_crc, analysis.bad_fcs, analysis.malformed, analysis.truncated] =
            self.damage.map(|cases| cases.count);
        self.bus.finish()
    }
}
