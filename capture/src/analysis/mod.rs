//! What a capture has shown. Times are nanoseconds since its first frame.

mod fibre;

use std::fmt::{self, Display};

use sercore_protocol::svc::Element;
use sercore_protocol::{Channel, Idn, Phase, Port, Telegram};
use serde::{Serialize, Serializer};

use crate::{Plot, Tap};
pub use fibre::{DriveRecord, Fibre, OtherChannel, Role, Slot, Spread};

/// Everything that an [`Analyzer`](crate::Analyzer) has learned. Its lists have bounded lengths.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Analysis {
    /// All frames.
    pub frames: u64,
    /// The frames with the Sercos EtherType, damaged ones included.
    pub telegrams: u64,
    /// The telegrams whose header CRC is wrong.
    pub bad_header_crc: u64,
    /// The telegrams with a good header and a wrong FCS.
    pub bad_fcs: u64,
    /// The other telegrams that cannot be used: of a wrong length, type or phase.
    pub malformed: u64,
    /// The telegrams that the snapshot length has cut. What is stored of them is used.
    pub truncated: u64,
    /// The telegrams that did not come back to the master, while others before and after did.
    pub unreturned: u64,
    /// What the capture holds besides telegrams.
    pub skipped: Vec<Skipped>,
    /// The timestamp of the first frame.
    pub start_ns: u64,
    /// The time of the last frame.
    pub duration_ns: u64,
    /// The numbers of the phases, in order of first appearance.
    pub phases: Vec<u8>,
    /// Each stay in a phase.
    pub timeline: Vec<PhaseSpan>,
    /// The last topology.
    pub topology: Option<Topology>,
    /// The cables that carry no telegrams at the end. Cable 0 leaves master port 1.
    pub open_cables: Vec<usize>,
    /// The cables that have failed at some time.
    pub broken_cables: Vec<usize>,
    /// The slaves, by position.
    pub slaves: Vec<SlaveSummary>,
    /// The CP4 cycles that are in the capture.
    pub cycles: u64,
    /// The CP4 cycles of which it has no telegram.
    pub missing_cycles: u64,
    /// The CP4 cycles in which no slave's data came back.
    pub unanswered_cycles: u64,
    /// The times of CP3 and CP4.
    pub timing: Timing,
    /// The payload lengths of MDT0-3 and AT0-3 in CP3 and CP4, or 0.
    pub lengths: [u16; 8],
    /// The fields that the master has placed in those telegrams.
    pub fields: Vec<Field>,
    /// What was measured, if this is the recording of a Sercos I/II fibre.
    pub fibre: Option<Fibre>,
    /// Why the last start-up did not reach CP4.
    pub startup_stopped: Option<String>,
    /// Why the end of the file could not be read.
    pub cut_short: Option<String>,
    /// What happened, in order of time.
    pub findings: Vec<Finding>,
    /// The findings beyond the limit of that list.
    pub omitted_findings: u64,
    /// The service channel transfers, in order of time.
    pub transfers: Vec<Transfer>,
    /// The transfers beyond the limit of that list.
    pub omitted_transfers: u64,
    /// The telegrams of one CP4 cycle.
    #[serde(skip)]
    pub sample_cycle: Vec<Sighting>,
    /// Commands and feedback of the first few slaves.
    #[serde(skip)]
    pub plots: Vec<Plot>,
    /// The number and the time of the first and the last cycle of each unbroken run of CP4.
    #[serde(skip)]
    pub(crate) runs: Vec<[(u64, u64); 2]>,
}

impl Analysis {
    /// When a CP4 cycle began.
    pub fn time_of_cycle(&self, cycle: u64) -> Option<u64> {
        let begun = self.runs.partition_point(|[first, _]| first.0 <= cycle);
        let [(first, first_ns), (last, last_ns)] = self.runs[begun.checked_sub(1)?];
        let cycle_ns = last_ns.saturating_sub(first_ns) as f64 / (last - first).max(1) as f64;
        Some(first_ns.saturating_add(((cycle - first) as f64 * cycle_ns).round() as u64))
    }
}

/// Frames or blocks of one kind that were not looked at.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Skipped {
    /// Their kind, in words.
    pub what: String,
    /// How many.
    pub count: u64,
}

impl Display for Skipped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.what, self.count)
    }
}

fn shown<S: Serializer>(value: &impl Display, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(value)
}

fn phase_number<S: Serializer>(phase: &Phase, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_u8(phase.number())
}

/// One stay in a phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct PhaseSpan {
    /// The phase.
    #[serde(serialize_with = "phase_number")]
    pub phase: Phase,
    /// Its first cycle.
    pub start_ns: u64,
    /// Its last cycle, which may announce the next phase.
    pub end_ns: u64,
}

/// How the slaves are connected to the master.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topology {
    /// A line on one port.
    Line(Port),
    /// A line on each port.
    DoubleLine {
        /// The slaves on port 1, if that is known. It is also the number of the open cable.
        split: Option<usize>,
    },
    /// A closed ring.
    Ring,
}

impl Topology {
    /// The cable that is open in a network of so many slaves.
    pub(crate) fn open_cable(self, slaves: usize) -> Option<usize> {
        match self {
            Self::Line(Port::One) => Some(slaves),
            Self::Line(Port::Two) => Some(0),
            Self::DoubleLine { split } => split,
            Self::Ring => None,
        }
    }
}

impl Display for Topology {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(port) => write!(f, "line on {port}"),
            Self::DoubleLine { .. } => f.write_str("double line"),
            Self::Ring => f.write_str("ring"),
        }
    }
}

/// The word that every command uses in its JSON.
impl Serialize for Topology {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(match self {
            Self::Line(_) => "line",
            Self::DoubleLine { .. } => "double-line",
            Self::Ring => "ring",
        })
    }
}

/// One slave.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SlaveSummary {
    /// Its topology index. On a line from master port 2, these count from that port. A fibre ring
    /// does not show its order, so there it is 0.
    pub position: usize,
    /// Its place in cable order from master port 1, from 0.
    pub place: usize,
    /// Its address, unless the capture starts after CP0 and never shows it.
    pub address: Option<u16>,
    /// Its device name, if the master has read it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// Its profile, if the master has read it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub profile: Option<String>,
    /// Its classes, if the master has read them.
    pub classes: Vec<String>,
    /// The CP4 cycles without its slave-valid bit on either channel, once it has been seen in CP4.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lost_cycles: Option<u64>,
    /// The CP4 cycles in which the capture lacks the port, or the bytes, that would show it.
    pub unseen_cycles: u64,
    /// The productions of its connections, either way, that arrived without new data.
    pub stale_productions: u64,
}

impl Display for SlaveSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.address {
            Some(address @ 1..) => write!(f, "slave {address}"),
            _ => write!(f, "the slave at position {}", self.position),
        }
    }
}

/// The times of CP3 and CP4: what the master wrote, and what the timestamps say.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Timing {
    /// S-0-1002.
    pub cycle_ns: Option<u32>,
    /// S-0-1006.
    pub t1_ns: Option<u32>,
    /// The first half of S-0-1017.
    pub t6_ns: Option<u32>,
    /// The second half of S-0-1017.
    pub t7_ns: Option<u32>,
    /// The mean time from one CP4 cycle to the next.
    pub mean_cycle_ns: Option<u64>,
    /// The shortest such time.
    pub shortest_cycle_ns: Option<u64>,
    /// The longest such time.
    pub longest_cycle_ns: Option<u64>,
}

/// A part of a telegram in CP3 and CP4.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Field {
    /// The telegram.
    #[serde(serialize_with = "shown")]
    pub telegram: Telegram,
    /// The offset in its payload.
    pub offset: u16,
    /// The bytes.
    pub length: u16,
    /// What it holds.
    pub kind: FieldKind,
    /// The slave that it belongs to.
    pub address: Option<u16>,
}

impl Field {
    /// A field.
    pub const fn new(
        telegram: Telegram,
        offset: u16,
        length: u16,
        kind: FieldKind,
        address: Option<u16>,
    ) -> Self {
        Self { telegram, offset, length, kind, address }
    }
}

/// What a [`Field`] holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FieldKind {
    /// The hot-plug field.
    HotPlug,
    /// The extended field.
    Extended,
    /// A service channel.
    Svc,
    /// C-DEV or S-DEV.
    Device,
    /// A connection.
    Connection,
}

/// How serious a [`Finding`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    /// Something that is meant to happen.
    Note,
    /// A fault that the bus can survive.
    Warning,
    /// A fault that stops a slave or the bus.
    Error,
}

impl Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["note", "warning", "error"][*self as usize])
    }
}

/// Something that happened, in words.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// When.
    pub time_ns: u64,
    /// In which CP4 cycle, from 0 and with the missing ones.
    pub cycle: Option<u64>,
    /// How serious it is.
    pub level: Level,
    /// What.
    pub text: String,
}

/// What a [`Transfer`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Access {
    /// It opened an IDN, which failed.
    Open,
    /// It read an element.
    Read,
    /// It wrote an element.
    Write,
    /// It saw the end of a procedure command.
    Command,
}

/// One access to a parameter over the service channel.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Transfer {
    /// When it ended.
    pub time_ns: u64,
    /// In which phase.
    #[serde(serialize_with = "phase_number")]
    pub phase: Phase,
    /// The slave's position at the time.
    pub position: usize,
    /// The slave's address.
    pub address: Option<u16>,
    /// What it did.
    pub access: Access,
    /// The parameter.
    #[serde(serialize_with = "shown")]
    pub idn: Idn,
    /// The part of the parameter.
    #[serde(serialize_with = "shown")]
    pub element: Element,
    /// The value in display units, or its bytes if its type is not known. A long one is shortened.
    pub value: String,
    /// Why it failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

impl Transfer {
    /// The cells of a table row: phase, slave, access, IDN, its name, and the value or error.
    pub fn cells(&self) -> [String; 6] {
        let by_position = || format!("position {}", self.position);
        [
            self.phase.to_string(),
            self.address.map_or_else(by_position, |address| address.to_string()),
            self.action(),
            self.idn.to_string(),
            self.idn.name().unwrap_or("-").into(),
            self.outcome(),
        ]
    }

    /// What it did, such as "write" or "read attribute".
    fn action(&self) -> String {
        match (self.access, self.element) {
            (Access::Open, _) => "open".into(),
            (Access::Command, _) => "command".into(),
            (Access::Read, Element::Data) => "read".into(),
            (Access::Write, Element::Data) => "write".into(),
            (Access::Read, element) => format!("read {element}"),
            (Access::Write, element) => format!("write {element}"),
        }
    }

    /// The value, the error, or both.
    fn outcome(&self) -> String {
        match &self.error {
            Some(error) if self.value.is_empty() => error.clone(),
            Some(error) => format!("{}: {error}", self.value),
            None => self.value.clone(),
        }
    }
}

/// One copy of a telegram within a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sighting {
    /// Its timestamp, after that of the cycle's first telegram.
    pub offset_ns: u64,
    /// Where it was seen, if the capture says so.
    pub tap: Option<Tap>,
    /// P or S.
    pub channel: Channel,
    /// Which telegram it is.
    pub telegram: Telegram,
    /// Its payload length.
    pub length: u16,
}
