//! `[[event]]`: what the simulator does to the network while it runs.

use serde::{Deserialize, Deserializer};

use super::fields;

/// Something that happens in CP4.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "EventTable")]
#[non_exhaustive]
pub struct Event {
    /// The CP4 cycle, from 0.
    pub at: u64,
    /// `offset`: the time after the start of that cycle.
    pub offset_ns: u32,
    /// What happens.
    pub action: Action,
}

impl Event {
    /// An event at the start of a CP4 cycle.
    pub const fn new(at: u64, action: Action) -> Self {
        Self { at, offset_ns: 0, action }
    }
}

/// One direction of a cable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Way {
    /// From master port 1 towards port 2, as P telegrams go round a ring.
    Forward,
    /// The other way.
    Backward,
}

/// What an event does. Cables are numbered as in [`Sim`](super::Sim), and slaves are named by the
/// address that they are listed with.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Action {
    /// A cable breaks.
    Cut {
        /// The cable.
        cable: usize,
        /// The direction that dies, if only one does.
        way: Option<Way>,
    },
    /// A cable is repaired, or the missing one is plugged in.
    Mend {
        /// The cable.
        cable: usize,
    },
    /// A cable flips bits at random, in both directions.
    BitErrors {
        /// The cable.
        cable: usize,
        /// The probability for each bit.
        rate: f64,
        /// For how long.
        cycles: u64,
    },
    /// A cable damages the header of every MDT0, in both directions.
    LoseMst {
        /// The cable.
        cable: usize,
        /// For how long.
        cycles: u64,
    },
    /// A slave loses power.
    PowerOff {
        /// The slave.
        address: u16,
    },
    /// A slave gets power and starts afresh.
    PowerOn {
        /// The slave.
        address: u16,
    },
    /// A host stops serving its controller.
    Stall {
        /// The slave, or `None` for the master.
        address: Option<u16>,
        /// For how long.
        cycles: u64,
    },
    /// The outputs of an I/O module are shorted.
    ShortCircuit {
        /// The coupler.
        address: u16,
        /// The module's slot, from 1.
        slot: u8,
        /// For how long.
        cycles: u64,
    },
    /// A drive finds an error, and brakes.
    DriveError {
        /// The drive.
        address: u16,
    },
    /// An input of a drive removes its torque.
    Freewheel {
        /// The drive.
        address: u16,
    },
}

impl Action {
    /// The cable that it is about.
    pub const fn cable(self) -> Option<usize> {
        match self {
            Self::Cut { cable, .. }
            | Self::Mend { cable }
            | Self::BitErrors { cable, .. }
            | Self::LoseMst { cable, .. } => Some(cable),
            _ => None,
        }
    }

    /// The slave that it is about.
    pub const fn address(self) -> Option<u16> {
        match self {
            Self::PowerOff { address }
            | Self::PowerOn { address }
            | Self::DriveError { address }
            | Self::Freewheel { address }
            | Self::ShortCircuit { address, .. } => Some(address),
            Self::Stall { address, .. } => address,
            _ => None,
        }
    }
}

#[derive(Deserialize)]
struct EventTable {
    at: u64,
    #[serde(default, deserialize_with = "fields::time")]
    offset: u32,
    cut: Option<usize>,
    mend: Option<usize>,
    bit_errors: Option<usize>,
    lose_mst: Option<usize>,
    power_off: Option<u16>,
    power_on: Option<u16>,
    stall: Option<Host>,
    short_circuit: Option<u16>,
    drive_error: Option<u16>,
    freewheel: Option<u16>,
    direction: Option<Way>,
    rate: Option<f64>,
    cycles: Option<u64>,
    slot: Option<u8>,
}

struct Host(Option<u16>);

impl<'de> Deserialize<'de> for Host {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        fields::parsed(deserializer, |text| match text.parse() {
            Ok(address) => Ok(Self(Some(address))),
            Err(_) if text.eq_ignore_ascii_case("master") => Ok(Self(None)),
            Err(_) => Err("expected \"master\" or a slave's address"),
        })
    }
}

impl TryFrom<EventTable> for Event {
    type Error = String;

    fn try_from(mut table: EventTable) -> Result<Self, String> {
        fn needed<T>(value: &mut Option<T>, key: &str) -> Result<T, String> {
            value.take().ok_or_else(|| format!("this event needs the key `{key}`"))
        }
        // Each key is taken as it is used, so that any left over is a mistake.
        let action = if let Some(cable) = table.cut.take() {
            Action::Cut { cable, way: table.direction.take() }
        } else if let Some(cable) = table.mend.take() {
            Action::Mend { cable }
        } else if let Some(cable) = table.bit_errors.take() {
            let rate = needed(&mut table.rate, "rate")?;
            Action::BitErrors { cable, rate, cycles: needed(&mut table.cycles, "cycles")? }
        } else if let Some(cable) = table.lose_mst.take() {
            Action::LoseMst { cable, cycles: needed(&mut table.cycles, "cycles")? }
        } else if let Some(address) = table.power_off.take() {
            Action::PowerOff { address }
        } else if let Some(address) = table.power_on.take() {
            Action::PowerOn { address }
        } else if let Some(Host(address)) = table.stall.take() {
            Action::Stall { address, cycles: needed(&mut table.cycles, "cycles")? }
        } else if let Some(address) = table.short_circuit.take() {
            let slot = needed(&mut table.slot, "slot")?;
            Action::ShortCircuit { address, slot, cycles: needed(&mut table.cycles, "cycles")? }
        } else if let Some(address) = table.drive_error.take() {
            Action::DriveError { address }
        } else if let Some(address) = table.freewheel.take() {
            Action::Freewheel { address }
        } else {
            return Err("an event needs one of cut, mend, bit_errors, lose_mst, power_off, power_on, stall, short_circuit, drive_error or freewheel".into());
        };
        let left_over = [
            ("mend", table.mend.is_some()),
            ("bit_errors", table.bit_errors.is_some()),
            ("lose_mst", table.lose_mst.is_some()),
            ("power_off", table.power_off.is_some()),
            ("power_on", table.power_on.is_some()),
            ("stall", table.stall.is_some()),
            ("short_circuit", table.short_circuit.is_some()),
            ("drive_error", table.drive_error.is_some()),
            ("freewheel", table.freewheel.is_some()),
            ("direction", table.direction.is_some()),
            ("rate", table.rate.is_some()),
            ("cycles", table.cycles.is_some()),
            ("slot", table.slot.is_some()),
        ];
        match left_over.into_iter().find(|&(_, given)| given) {
            Some((key, _)) => Err(format!("`{key}` does not go with the rest of this event")),
            None => Ok(Self { at: table.at, offset_ns: table.offset, action }),
        }
    }
}
