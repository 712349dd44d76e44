//! Procedure commands: what starts them, and how their progress is reported.

bitflags::bitflags! {
    /// The data written to a procedure command.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct CommandControl: u16 {
        /// The command is set.
        const SET = 1 << 0;
        /// The command may run.
        const ENABLED = 1 << 1;
    }

    /// A slave's answer to the opening of an IDN.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct DataStatus: u16 {
        /// The command is set.
        const SET = 1 << 0;
        /// The command may run.
        const ENABLED = 1 << 1;
        /// The command is not done.
        const PENDING = 1 << 2;
        /// The command has failed.
        const ERROR = 1 << 3;
        /// The parameter's data is invalid.
        const INVALID = 1 << 8;
        const _ = !0;
    }
}

impl CommandControl {
    /// Starts or resumes a command.
    pub const START: Self = Self::all();
    /// Interrupts a command.
    pub const INTERRUPT: Self = Self::SET;
    /// Cancels a command, or acknowledges its end.
    pub const CANCEL: Self = Self::empty();
}

impl DataStatus {
    /// A command that is not set.
    pub const IDLE: Self = Self::empty();
    /// A command that has succeeded.
    pub const DONE: Self = Self::SET.union(Self::ENABLED);
    /// A command that is under way.
    pub const RUNNING: Self = Self::DONE.union(Self::PENDING);
    /// A command that is interrupted.
    pub const INTERRUPTED: Self = Self::SET.union(Self::PENDING);
    /// A command that has failed.
    pub const FAILED: Self = Self::RUNNING.union(Self::ERROR);

    /// Takes the info of the answer.
    pub const fn from_info(info: [u8; 4]) -> Self {
        Self::from_bits_retain(u16::from_le_bytes([info[0], info[1]]))
    }

    /// The four bits about a command, to compare with [`Self::DONE`] and the like.
    #[must_use]
    pub const fn command(self) -> Self {
        self.intersection(Self::FAILED)
    }
}

#[cfg(test)]
mod tests {
    use super::DataStatus;

    #[test]
    fn states_have_their_wire_values() {
        let states = [DataStatus::IDLE, DataStatus::RUNNING, DataStatus::DONE, DataStatus::FAILED];
        assert_eq!(states.map(|state| state.bits()), [0, 7, 3, 0xF]);
        assert_eq!(DataStatus::from_info([3, 1, 9, 9]).command(), DataStatus::DONE);
    }
}
