//! What only the recording of a fibre shows.

use std::fmt::{self, Display};

use sercore_files::units::Time;
use sercore_protocol::Phase;
use sercore_protocol::fibre::Rate;
use serde::{Serialize, Serializer};

use super::{phase_number, shown};

/// The signal and the measured times of a Sercos I/II ring.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Fibre {
    /// The channel that was followed.
    pub channel: String,
    /// Its last rate.
    #[serde(serialize_with = "bits_per_second")]
    pub bit_rate: Rate,
    /// Samples in a second, if the file says so.
    pub sample_rate: Option<u64>,
    /// By how much a high level lasts longer than it should, and a low one shorter.
    pub distortion_ns: i64,
    /// The other channels that carry telegrams.
    pub other_channels: Vec<OtherChannel>,
    /// Where in the cycle each telegram was, by phase and then by time.
    pub slots: Vec<Slot>,
    /// The cyclic data that the master has set up.
    pub records: Vec<DriveRecord>,
}

fn bits_per_second<S: Serializer>(rate: &Rate, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_u32(rate.hz())
}

impl Fibre {
    /// The signal in a few figures, each a name and a value.
    pub fn facts(&self) -> Vec<(String, String)> {
        let sampled = self.sample_rate.map(|hz| format!(", sampled at {} MHz", hz as f64 / 1e6));
        let (channel, rate, sampled) = (&self.channel, self.bit_rate, sampled.unwrap_or_default());
        let own = [
            ("Fibre", format!("{rate} on {channel}{sampled}")),
            ("Distortion", format!("{:+} ns on a high level", self.distortion_ns)),
        ];
        let others = self.other_channels.iter().map(|other| ("Also", other.to_string()));
        own.into_iter().chain(others).map(|(name, value)| (name.into(), value)).collect()
    }
}

/// A channel with telegrams that was not followed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct OtherChannel {
    /// Its name.
    pub channel: String,
    /// Its telegrams, damaged ones included.
    pub telegrams: u64,
    /// How much later an MST ends there than on the followed channel, on average.
    pub delay_ns: Option<i64>,
}

impl Display for OtherChannel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} telegrams on {}", self.telegrams, self.channel)?;
        let Some(ns) = self.delay_ns else { return Ok(()) };
        write!(f, ", {} {}", Time(ns.unsigned_abs()), if ns < 0 { "earlier" } else { "later" })
    }
}

/// The kinds of telegram on a ring.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// A drive's telegram.
    At,
    /// The master's data.
    Mdt,
    /// The master's sync telegram.
    Mst,
}

impl Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["AT", "MDT", "MST"][*self as usize])
    }
}

/// The least, the mean and the greatest of some times.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Spread {
    /// The least.
    pub min: u64,
    /// The mean.
    pub mean: u64,
    /// The greatest.
    pub max: u64,
}

/// One telegram in the cycles of one phase. Its times count from the end of the MST before it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Slot {
    /// The phase.
    #[serde(serialize_with = "phase_number")]
    pub phase: Phase,
    /// The telegram.
    #[serde(serialize_with = "shown")]
    pub telegram: Role,
    /// The sender of an AT.
    pub address: Option<u8>,
    /// How often it was measured.
    pub count: u64,
    /// Its bytes between address and FCS, the last time.
    pub length: usize,
    /// The start that the master has written: t1 or t2.
    pub written_ns: Option<u64>,
    /// The first edge of its opening delimiter.
    pub start_ns: Spread,
    /// The end of its closing delimiter's last bit. For an MST, that is the cycle time.
    pub end_ns: Spread,
    /// The lengths, in bits, that the level before its opening delimiter has had. 9 means longer.
    pub runs_before: Vec<u32>,
}

impl Slot {
    /// What [`cells`](Self::cells) holds.
    pub const HEADINGS: [&str; 9] = [
        "Phase",
        "Telegram",
        "Count",
        "Bytes",
        "Written (us)",
        "Start (us)",
        "Earliest",
        "Latest",
        "End (us)",
    ];

    /// The telegram, with any sender.
    pub(crate) fn name(&self) -> String {
        let sender = self.address.map(|address| format!(" {address}")).unwrap_or_default();
        format!("{}{sender}", self.telegram)
    }

    /// The cells of a table row.
    pub fn cells(&self) -> [String; 9] {
        let us = |ns: u64| format!("{:.2}", ns as f64 / 1e3);
        [
            self.phase.to_string(),
            self.name(),
            self.count.to_string(),
            self.length.to_string(),
            self.written_ns.map_or("-".into(), |ns| (ns / 1_000).to_string()),
            us(self.start_ns.mean),
            us(self.start_ns.min),
            us(self.start_ns.max),
            us(self.end_ns.mean),
        ]
    }
}

/// A drive's cyclic data, as far as the recording shows how they were set up.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct DriveRecord {
    /// The drive.
    pub address: u8,
    /// S-0-0009.
    pub place: Option<u16>,
    /// S-0-0015.
    pub telegram_type: Option<u16>,
    /// The IDNs in the MDT.
    pub mdt: Option<Vec<String>>,
    /// The IDNs in the AT.
    pub at: Option<Vec<String>>,
}

impl DriveRecord {
    /// What [`cells`](Self::cells) holds.
    pub const HEADINGS: [&str; 5] = ["Slave", "Telegram type", "Place", "In the MDT", "In the AT"];

    /// The cells of a table row.
    pub fn cells(&self) -> [String; 5] {
        let number = |number: Option<u16>| number.map_or("-".into(), |number| number.to_string());
        let list = |idns: &Option<Vec<String>>| match idns.as_deref() {
            None => "-".into(),
            Some([]) => "nothing".into(),
            Some(idns) => idns.join(" "),
        };
        let [kind, place] = [self.telegram_type, self.place].map(number);
        [self.address.to_string(), kind, place, list(&self.mdt), list(&self.at)]
    }
}
