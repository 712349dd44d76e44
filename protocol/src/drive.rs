//! The control word (S-0-0134), status word (S-0-0135) and operating modes of a drive.

use core::fmt;

use crate::Idn;

const MODE: u16 = 7 << 8;

bitflags::bitflags! {
    /// S-0-0134.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct DriveControl: u16 {
        /// Drive on. Clearing it brakes to a stop.
        const ON = 1 << 15;
        /// Enable. Clearing it removes torque at once.
        const ENABLE = 1 << 14;
        /// Run. Clearing it halts, with torque.
        const RUN = 1 << 13;
        const _ = !0;
    }

    /// S-0-0135.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct DriveStatus: u16 {
        /// The drive has shut down with a class 1 diagnostic.
        const ERROR = 1 << 13;
        /// There is a class 2 diagnostic.
        const WARNING = 1 << 12;
        /// The position feedback is referenced.
        const REFERENCED = 1 << 5;
        /// Halt is active.
        const HALTED = 1 << 4;
        /// The drive follows the command values.
        const FOLLOWING = 1 << 3;
        const _ = !0;
    }
}

impl DriveControl {
    /// Runs the drive in its primary mode.
    pub const OPERATE: Self = Self::ON.union(Self::ENABLE).union(Self::RUN);

    /// The selected mode: 0 is S-0-0032, 1 is S-0-0033 and so on.
    pub const fn mode(self) -> u8 {
        ((self.bits() & MODE) >> 8) as u8
    }

    /// Selects a mode, 0-7.
    #[must_use]
    pub const fn with_mode(self, mode: u8) -> Self {
        Self::from_bits_retain(self.bits() & !MODE | (mode as u16) << 8 & MODE)
    }
}

impl DriveStatus {
    /// How far the drive is powered.
    pub const fn readiness(self) -> Readiness {
        use Readiness::{Enabled, LogicReady, NotReady, PowerOn};
        [NotReady, LogicReady, PowerOn, Enabled][(self.bits() >> 14) as usize]
    }

    /// Sets how far the drive is powered.
    #[must_use]
    pub const fn with_readiness(self, readiness: Readiness) -> Self {
        Self::from_bits_retain(self.bits() & 0x3FFF | (readiness as u16) << 14)
    }

    /// The active mode, numbered as in [`DriveControl::mode`].
    pub const fn mode(self) -> u8 {
        DriveControl::from_bits_retain(self.bits()).mode()
    }

    /// Sets the active mode, 0-7.
    #[must_use]
    pub const fn with_mode(self, mode: u8) -> Self {
        Self::from_bits_retain(DriveControl::from_bits_retain(self.bits()).with_mode(mode).bits())
    }
}

/// How far a drive is powered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Readiness {
    /// The drive is not ready.
    NotReady,
    /// The logic is ready, without main power.
    LogicReady,
    /// Main power is on, without torque.
    PowerOn,
    /// The motor has torque.
    Enabled,
}

impl fmt::Display for Readiness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            ["not ready", "no main power", "power on, no torque", "enabled"][*self as usize],
        )
    }
}

/// What a drive controls: a value of S-0-0032 and the secondary modes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum OperatingMode {
    /// It follows S-0-0080.
    Torque = 1,
    /// It follows S-0-0036.
    Velocity = 2,
    /// It follows S-0-0047.
    Position = 3,
}

impl OperatingMode {
    /// The mode with this value, if it is a known one.
    pub const fn from_bits(bits: u16) -> Option<Self> {
        match bits {
            1 => Some(Self::Torque),
            2 => Some(Self::Velocity),
            3 => Some(Self::Position),
            _ => None,
        }
    }

    /// The parameter's value.
    pub const fn bits(self) -> u16 {
        self as u16
    }

    /// The IDN of the command value.
    pub const fn command(self) -> Idn {
        match self {
            Self::Torque => Idn::TORQUE_COMMAND,
            Self::Velocity => Idn::VELOCITY_COMMAND,
            Self::Position => Idn::POSITION_COMMAND,
        }
    }

    /// The IDN of the feedback value.
    pub const fn feedback(self) -> Idn {
        match self {
            Self::Torque => Idn::TORQUE_FEEDBACK,
            Self::Velocity => Idn::VELOCITY_FEEDBACK,
            Self::Position => Idn::POSITION_FEEDBACK,
        }
    }
}

/// A whole value of S-0-0032 or of a secondary mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ModeWord(pub u16);

impl ModeWord {
    /// What bits 2-0 say that the drive controls, unless the mode is a vendor's own.
    pub const fn mode(self) -> Option<OperatingMode> {
        match self.0 & 0x8007 {
            4 | 5 => Some(OperatingMode::Position),
            bits => OperatingMode::from_bits(bits),
        }
    }

    /// Whether the position loop closes on S-0-0053.
    pub const fn uses_external_encoder(self) -> bool {
        matches!(self.0 & 7, 4 | 5)
    }

    /// Whether any of bits 7-4 is set. Such a drive plans its own moves, and ignores S-0-0047.
    pub const fn positions_itself(self) -> bool {
        self.0 & 0x00F0 != 0
    }
}

/// The consumed and the produced IDNs of a value of S-0-0015, unless that leaves them to lists.
///
/// That the control and the status word come first is a guess, so compare with S-0-1050.x.5.
pub const fn standard_telegram(telegram_type: u16) -> Option<[&'static [Idn]; 2]> {
    const CONTROL: Idn = Idn::DRIVE_CONTROL;
    const STATUS: Idn = Idn::DRIVE_STATUS;
    let commands: &[Idn] = match telegram_type & 7 {
        0 => &[CONTROL],
        1 => &[CONTROL, Idn::TORQUE_COMMAND],
        2 | 3 | 6 => &[CONTROL, Idn::VELOCITY_COMMAND],
        4 => &[CONTROL, Idn::POSITION_COMMAND],
        5 => &[CONTROL, Idn::POSITION_COMMAND, Idn::VELOCITY_COMMAND],
        _ => return None,
    };
    let feedback: &[Idn] = match telegram_type & 15 {
        2 | 10 => &[STATUS, Idn::VELOCITY_FEEDBACK],
        3 | 4 => &[STATUS, Idn::POSITION_FEEDBACK],
        11 | 12 => &[STATUS, Idn::POSITION_FEEDBACK_2],
        5 => &[STATUS, Idn::POSITION_FEEDBACK, Idn::VELOCITY_FEEDBACK],
        13 => &[STATUS, Idn::POSITION_FEEDBACK_2, Idn::VELOCITY_FEEDBACK],
        _ => &[STATUS],
    };
    Some([commands, feedback])
}

#[cfg(test)]
mod tests {
    use std::vec;
    use std::vec::Vec;

    use super::*;

    #[test]
    fn words_have_their_wire_values() {
        assert_eq!(DriveControl::OPERATE.with_mode(2).bits(), 0xE200);
        let status = DriveStatus::FOLLOWING.with_readiness(Readiness::Enabled).with_mode(1);
        assert_eq!((status.bits(), status.mode()), (0xC108, 1));
        assert_eq!(DriveStatus::from_bits_retain(0x8000).readiness(), Readiness::PowerOn);
    }

    #[test]
    fn a_mode_word_is_read_by_its_fields() {
        let read =
            |word: ModeWord| (word.mode(), word.uses_external_encoder(), word.positions_itself());
        let position = Some(OperatingMode::Position);
        assert_eq!(read(ModeWord(0x010B)), (position, false, false));
        assert_eq!(read(ModeWord(0x000C)), (position, true, false));
        assert_eq!(read(ModeWord(0x0123)), (position, false, true));
        assert_eq!(ModeWord(0x8003).mode(), None);
    }

    #[test]
    fn standard_telegrams_have_their_idns_in_order() {
        let numbers = |telegram_type| {
            let lists = standard_telegram(telegram_type)?;
            Some(lists.map(|idns| Vec::from_iter(idns.iter().map(|idn| idn.number()))))
        };
        assert_eq!(numbers(1), Some([vec![134, 80], vec![135]]));
        assert_eq!(numbers(3), Some([vec![134, 36], vec![135, 51]]));
        assert_eq!(numbers(0x0504), Some([vec![134, 47], vec![135, 51]]));
        assert_eq!(numbers(13), Some([vec![134, 47, 36], vec![135, 53, 40]]));
        assert_eq!(numbers(0x0507), None);
    }
}
