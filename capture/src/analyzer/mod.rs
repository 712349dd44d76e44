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
mod hot_plug;
mod log;
mod pace;
mod plots;
mod service;
mod slave;
mod topology;
mod trouble;
mod verdict;

use std::fmt;

use sercore_protocol::frame::{self, FCS_LEN, Frame, FrameError, HEADER_LEN};
use sercore_protocol::{Port, Telegram};

use crate::{Analysis, Level};
use bus::Bus;
use cycle::Cycles;
pub(crate) use log::counted;

/// Where at the master a frame was seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Tap {
    /// It left by this port.
    Sent(Port),
    /// It arrived at this port.
    Received(Port),
}

impl Tap {
    /// Both directions of both ports.
    pub const ALL: [Self; 4] = [
        Self::Sent(Port::One),
        Self::Received(Port::One),
        Self::Sent(Port::Two),
        Self::Received(Port::Two),
    ];

    /// The tap that is shown as `name`.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|tap| tap.to_string() == name)
    }
}

/// The name of the pcapng interface, such as `port1-tx`.
impl fmt::Display for Tap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sent(port) => write!(f, "port{}-tx", port.index() + 1),
            Self::Received(port) => write!(f, "port{}-rx", port.index() + 1),
        }
    }
}

/// One captured Ethernet frame.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Packet<'a> {
    /// Its timestamp.
    pub time_ns: u64,
    /// Its bytes from the destination address on, with or without FCS.
    pub bytes: &'a [u8],
    /// Where it was seen, if that is known.
    pub tap: Option<Tap>,
    /// Whether the capture has stored all of it.
    pub complete: bool,
}

impl<'a> Packet<'a> {
    /// A whole frame from anywhere on the bus.
    pub const fn new(time_ns: u64, bytes: &'a [u8]) -> Self {
        Self { time_ns, bytes, tap: None, complete: true }
    }

    /// The same frame, seen at one of the master's ports.
    #[must_use]
    pub const fn at(self, tap: Tap) -> Self {
        Self { tap: Some(tap), ..self }
    }
}

/// What can be wrong with a single telegram.
#[derive(Clone, Copy)]
enum Damage {
    HeaderCrc,
    Fcs,
    Malformed,
    Partial,
}

/// Turns frames, in order of time, into an [`Analysis`].
#[derive(Default)]
pub struct Analyzer {
    bus: Bus,
    cycles: Cycles,
    has_fcs: bool,
    /// The payload length of each telegram when it last had a good FCS.
    checked_lengths: [usize; 8],
    /// For each kind of [`Damage`], the time of the first case and the number of cases.
    damage: [(u64, u64); 4],
}

impl Analyzer {
    /// An analyzer that has seen nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes the next frame, of any protocol.
    pub fn push(&mut self, packet: Packet<'_>) {
        let analysis = &mut self.bus.log.analysis;
        if analysis.frames == 0 {
            analysis.start_ns = packet.time_ns;
        }
        let time_ns = packet.time_ns.saturating_sub(analysis.start_ns);
        analysis.frames += 1;
        analysis.duration_ns = analysis.duration_ns.max(time_ns);
        if !frame::is_sercos(packet.bytes) {
            return;
        }
        analysis.telegrams += 1;
        let outcome = match Frame::parse(packet.bytes) {
            Ok(frame) if frame.header().phase().is_some() => {
                let payload = self.payload(packet, frame.header().telegram());
                let (cycle_ns, bus) = (self.bus.cycle_ns(), &mut self.bus);
                let arrival = cycle::Arrival {
                    time_ns,
                    tap: packet.tap,
                    header: frame.header(),
                    payload: payload.ok(),
                };
                self.cycles.push(arrival, cycle_ns, |cycle| bus.observe(cycle, true));
                payload.map(drop)
            }
            Err(FrameError::HeaderCrc) => Err(Damage::HeaderCrc),
            _ => Err(Damage::Malformed),
        };
        if let Err(damage) = outcome {
            let (first_ns, count) = &mut self.damage[damage as usize];
            if *count == 0 {
                *first_ns = time_ns;
            }
            *count += 1;
        }
    }

    /// The payload of a telegram with a good header.
    ///
    /// Whether a capture has FCSs shows only in its frames. Some have them on received frames alone.
    fn payload<'a>(&mut self, packet: Packet<'a>, telegram: Telegram) -> Result<&'a [u8], Damage> {
        if !packet.complete {
            return Err(Damage::Partial);
        }
        let checked_length = &mut self.checked_lengths[telegram.index()];
        let length = packet.bytes.len() - HEADER_LEN;
        let payload = match frame::strip_fcs(packet.bytes) {
            Ok(bytes) if length >= FCS_LEN => {
                (self.has_fcs, *checked_length) = (true, length - FCS_LEN);
                &bytes[HEADER_LEN..]
            }
            _ if packet.tap.is_some() && self.has_fcs => return Err(Damage::Fcs),
            _ if *checked_length != 0
                && length != *checked_length
                && !self.bus.expects(telegram, length) =>
            {
                return Err(Damage::Fcs);
            }
            _ => &packet.bytes[HEADER_LEN..],
        };
        let legal = usize::from(Telegram::MIN_PAYLOAD)..=usize::from(Telegram::MAX_PAYLOAD);
        if legal.contains(&payload.len()) { Ok(payload) } else { Err(Damage::Malformed) }
    }

    /// Ends the capture.
    pub fn finish(mut self) -> Analysis {
        self.cycles.finish(|cycle| self.bus.observe(cycle, false));
        let causes = [
            "a wrong header CRC; check cables, connectors and shielding",
            "a wrong FCS; check cables, connectors and shielding",
            "an illegal length, type or phase",
            "been stored only in part; capture with a snapshot length of at least 1518",
        ];
        let log = &mut self.bus.log;
        for ((first_ns, count), cause) in
            self.damage.into_iter().zip(causes).filter(|((_, count), _)| *count > 0)
        {
            let subject = if count == 1 {
                "1 telegram has".into()
            } else {
                format!("from here on, {count} telegrams have")
            };
            log.conclude(first_ns, Level::Warning, format!("{subject} {cause}"));
        }
        if log.analysis.telegrams == 0 {
            log.conclude(0, Level::Warning, "no frame has the Sercos EtherType 0x88CD".into());
        }
        let [header_crc, fcs, malformed, partial] = self.damage.map(|(_, count)| count);
        (log.analysis.bad_header_crc, log.analysis.bad_fcs) = (header_crc, fcs);
        log.analysis.malformed = malformed + partial;
        self.bus.finish()
    }
}
