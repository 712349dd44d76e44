//! A drive's control word, status word and command values.

use std::ops::Range;

use sercore_protocol::Idn;
use sercore_protocol::drive::{DriveControl, DriveStatus, Readiness};

use super::{Sample, SlaveData};
use crate::Error;
use crate::service::{load, store};

/// What a drive is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AxisState {
    /// Its status is not valid in this cycle.
    Unknown,
    /// It is not ready.
    NotReady,
    /// It has no main power.
    NoPower,
    /// It has power, and no torque.
    Ready,
    /// It has torque, but does not follow: it is starting, or braking after a quick stop.
    Enabled,
    /// It is stopping or standing, with torque.
    Halted,
    /// It follows the command values.
    Following,
    /// It has shut down. Remove the cause, then [`recover`](crate::Master::recover).
    Fault,
}

/// A drive, for one cycle. Values are in the drive's own scaling.
///
/// Each command or feedback value is there if the network file puts it into a connection.
#[derive(Debug)]
pub struct Axis<'a> {
    slave: SlaveData<'a>,
    control: Range<usize>,
    status: Sample<DriveStatus>,
}

impl<'a> Axis<'a> {
    #[inline]
    pub(super) fn new(slave: SlaveData<'a>) -> Result<Self, Error> {
        let control = slave.find_output(Idn::DRIVE_CONTROL)?;
        slave.check_size::<u16>(Idn::DRIVE_CONTROL, control.len())?;
        let status = slave.input(Idn::DRIVE_STATUS)?.map(DriveStatus::from_bits_retain);
        let axis = Self { slave, control, status };
        // A drive that is on has passed this check.
        if !axis.control().contains(DriveControl::ON) {
            axis.check_tracking()?;
        }
        Ok(axis)
    }

    /// A position command that cannot track the feedback would make the axis jump when enabled.
    fn check_tracking(&self) -> Result<(), Error> {
        let Ok(command) = self.slave.find_output(Idn::POSITION_COMMAND) else { return Ok(()) };
        self.slave.check_size::<i32>(Idn::POSITION_COMMAND, command.len())?;
        self.position().map(drop)
    }

    /// S-0-0135.
    pub fn status(&self) -> Sample<DriveStatus> {
        self.status
    }

    /// What the status word says.
    #[inline]
    pub fn state(&self) -> AxisState {
        let Some(status) = self.status.get() else { return AxisState::Unknown };
        match status.readiness() {
            _ if status.contains(DriveStatus::ERROR) => AxisState::Fault,
            Readiness::NotReady => AxisState::NotReady,
            Readiness::LogicReady => AxisState::NoPower,
            Readiness::PowerOn => AxisState::Ready,
            Readiness::Enabled if status.contains(DriveStatus::HALTED) => AxisState::Halted,
            Readiness::Enabled if status.contains(DriveStatus::FOLLOWING) => AxisState::Following,
            Readiness::Enabled => AxisState::Enabled,
        }
    }

    /// Takes the drive one step towards following, and says whether it does. Call it in each cycle.
    ///
    /// Until then the position command tracks the feedback and the other commands are 0, so the
    /// axis does not jump. A drive whose fault has been cleared is enabled again.
    #[inline]
    pub fn enable(&mut self) -> bool {
        let bits = match self.state() {
            AxisState::Following if self.control().contains(DriveControl::OPERATE) => return true,
            AxisState::Unknown => return false,
            AxisState::NotReady | AxisState::Fault => DriveControl::empty(),
            AxisState::NoPower => DriveControl::ENABLE,
            // Some drives want to see the two bits rise one after the other.
            _ if !self.control().contains(DriveControl::ENABLE) => DriveControl::ENABLE,
            _ => DriveControl::OPERATE,
        };
        if self.stand_still() || !bits.contains(DriveControl::ON) {
            self.switch(bits);
        }
        false
    }

    /// Stops the axis and holds it with torque, until [`enable`](Self::enable).
    pub fn halt(&mut self) {
        self.set_control(self.control() - DriveControl::RUN);
    }

    /// Brakes the axis to a stop, after which the drive removes the torque.
    pub fn quick_stop(&mut self) {
        self.set_control(self.control() - DriveControl::ON);
    }

    /// Removes the torque at once. A moving axis coasts.
    pub fn disable(&mut self) {
        self.switch(DriveControl::empty());
    }

    /// Selects an operating mode: 0 is S-0-0032, 1 is S-0-0033 and so on, up to 7.
    pub fn select_mode(&mut self, mode: u8) -> Result<(), Error> {
        if mode > 7 {
            return Err(Error::Unsupported("an operating mode is 0 to 7"));
        }
        self.set_control(self.control().with_mode(mode));
        Ok(())
    }

    /// S-0-0051.
    #[inline]
    pub fn position(&self) -> Result<Sample<i32>, Error> {
        self.slave.input(Idn::POSITION_FEEDBACK)
    }

    /// S-0-0040.
    pub fn velocity(&self) -> Result<Sample<i32>, Error> {
        self.slave.input(Idn::VELOCITY_FEEDBACK)
    }

    /// S-0-0084.
    pub fn torque(&self) -> Result<Sample<i16>, Error> {
        self.slave.input(Idn::TORQUE_FEEDBACK)
    }

    /// Sets S-0-0047.
    #[inline]
    pub fn set_position(&mut self, position: i32) -> Result<(), Error> {
        self.slave.set_output(Idn::POSITION_COMMAND, position)
    }

    /// Sets S-0-0036.
    pub fn set_velocity(&mut self, velocity: i32) -> Result<(), Error> {
        self.slave.set_output(Idn::VELOCITY_COMMAND, velocity)
    }

    /// Sets S-0-0080.
    pub fn set_torque(&mut self, torque: i16) -> Result<(), Error> {
        self.slave.set_output(Idn::TORQUE_COMMAND, torque)
    }

    /// Sets the commands that the connections carry so that the axis stays where it is.
    ///
    /// Says `false` if that takes a position feedback which is not valid now.
    fn stand_still(&mut self) -> bool {
        for idn in [Idn::VELOCITY_COMMAND, Idn::TORQUE_COMMAND] {
            if let Ok(bytes) = self.slave.output_bytes(idn) {
                bytes.fill(0);
            }
        }
        let Ok(feedback) = self.position() else { return true };
        feedback.get().map(|position| self.set_position(position)).is_some()
    }

    #[inline]
    fn control(&self) -> DriveControl {
        DriveControl::from_bits_retain(load(&self.slave.transmit[self.control.clone()]))
    }

    fn set_control(&mut self, control: DriveControl) {
        store(&mut self.slave.transmit[self.control.clone()], control.bits());
    }

    /// Sets the bits for on, enable and run, and leaves the mode.
    fn switch(&mut self, bits: DriveControl) {
        self.set_control((self.control() - DriveControl::OPERATE) | bits);
    }
}
