//! A drive's control word, status word and command values.

use sercore_protocol::Idn;
use sercore_protocol::drive::{DriveControl, DriveStatus, OperatingMode, Readiness};

use super::{Sample, ScaledAxis, SlaveData, error, misplaced};
use crate::axis::{Drive, ProbeEdge, Progress, Supervised, Task};
use crate::error::{Error, Hindrance, Problem};
use crate::node::Node;
use crate::process::{Connection, Freshness, Image, Outlet};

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
    /// It has shut down. Remove the cause, then [`reset_fault`](Axis::reset_fault).
    Fault,
}

/// A drive, for one cycle. Values are in the drive's own counts; see [`in_units`](Self::in_units).
///
/// Each command or feedback value is there if the network file puts it into a connection.
#[derive(Debug)]
pub struct Axis<'a> {
    pub(super) slave: SlaveData<'a>,
    pub(super) drive: &'a mut Supervised,
}

/// Why a slave is not supervised as a drive.
#[cold]
fn no_drive(node: &Node) -> Error {
    match Outlet::<u16>::find(&node.connections, Idn::DRIVE_CONTROL) {
        Some(_) => error(node, None, Problem::Absent),
        None => misplaced(node, Idn::DRIVE_CONTROL, Connection::is_output),
    }
}

/// What keeps a drive that is not [usable](Drive::is_usable) from being an axis.
#[cold]
fn flaw(node: &Node, drive: &Drive, transmit: &Image) -> Option<Error> {
    let is_input = |connection: &Connection| connection.input().is_some();
    if drive.places().status.is_none() {
        Some(misplaced(node, Idn::DRIVE_STATUS, is_input))
    } else if drive.control_word(transmit).contains(DriveControl::ON) {
        // It was usable when it was enabled, and must stay within reach.
        None
    } else if drive.places().position_command.is_none() {
        Some(misplaced(node, Idn::POSITION_COMMAND, Connection::is_output))
    } else {
        // A command that cannot track the feedback would make the axis jump when it is enabled.
        Some(misplaced(node, drive.encoder().0, is_input))
    }
}

impl<'a> Axis<'a> {
    #[inline]
    pub(super) fn new(
        slave: SlaveData<'a>,
        drive: Option<&'a mut Supervised>,
    ) -> Result<Self, Error> {
        let drive = drive.ok_or_else(|| no_drive(slave.node))?;
        if !drive.is_usable()
            && let Some(error) = flaw(slave.node, drive, &slave.process.transmit)
        {
            return Err(error);
        }
        Ok(Self { slave, drive })
    }

    /// The same axis in millimetres or degrees.
    #[inline]
    pub fn in_units(&mut self) -> Result<ScaledAxis<'_, 'a>, Error> {
        let unscaled = || self.slave.error(Some(Idn::POSITION_SCALING), Problem::NoScaling);
        let scaling = *self.drive.scaling().ok_or_else(unscaled)?;
        Ok(ScaledAxis { axis: self, scaling })
    }

    /// S-0-0135.
    #[inline]
    pub fn status(&self) -> Sample<DriveStatus> {
        let word = match self.drive.places().status {
            Some(inlet) => self.slave.sample(inlet.input, inlet.last(self.slave.process)),
            None => Sample::new(0, Freshness::NONE, 0),
        };
        word.map(DriveStatus::from_bits_retain)
    }

    /// What the status word says.
    #[inline]
    pub fn state(&self) -> AxisState {
        let Some(status) = self.status().get() else { return AxisState::Unknown };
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

    /// Takes the drive one step towards following, and says whether this cycle's status shows that
    /// it does, in the selected mode. Call it in each cycle.
    ///
    /// Until then the position command tracks the feedback and the other commands are 0, so the
    /// axis does not jump. A drive that brakes keeps its torque, and one that does not start is
    /// tried again. A drive whose fault has been cleared is enabled again.
    #[inline]
    pub fn enable(&mut self) -> bool {
        self.drive.enable(&mut self.slave.process.transmit)
    }

    /// Whether the drive follows, by its last valid status. A motion should go on through a lost
    /// telegram, in which [`enable`](Self::enable) says `false`.
    #[inline]
    pub fn is_following(&self) -> bool {
        self.drive.is_following(&self.slave.process.transmit)
    }

    /// Why the drive does not follow, unless it does.
    pub fn hindrance(&self) -> Option<Hindrance> {
        self.drive.hindrance(&self.slave.process.transmit)
    }

    /// Stops the axis and holds it with torque, until [`enable`](Self::enable).
    pub fn halt(&mut self) {
        self.drive.withdraw(&mut self.slave.process.transmit, DriveControl::RUN);
    }

    /// Brakes the axis to a stop, after which the drive removes the torque.
    pub fn quick_stop(&mut self) {
        self.drive.withdraw(&mut self.slave.process.transmit, DriveControl::ON);
    }

    /// The same, and then clears "enable" too. Says whether the torque is gone.
    pub fn switch_off(&mut self) -> bool {
        self.drive.switch_off(&mut self.slave.process.transmit);
        self.drive.is_at_rest()
    }

    /// Removes the torque at once. A moving axis coasts, and a vertical one may drop.
    pub fn disable(&mut self) {
        self.drive.withdraw(&mut self.slave.process.transmit, DriveControl::OPERATE);
    }

    /// Selects the first of the drive's modes that follows this kind of command.
    ///
    /// Until the drive confirms it, [`enable`](Self::enable) says `false` and the new command
    /// tracks its feedback. A velocity or torque that you set meanwhile is sent.
    pub fn select(&mut self, mode: OperatingMode) -> Result<(), Error> {
        let found = self.drive.find_mode(mode);
        self.select_mode(found.map_err(|problem| self.slave.error(Some(mode.command()), problem))?)
    }

    /// Selects a mode by number, whatever it follows: 0 is S-0-0032, 1 is S-0-0033 and so on, up
    /// to 7.
    pub fn select_mode(&mut self, mode: u8) -> Result<(), Error> {
        if mode > 7 {
            return Err(Error::Unsupported("an operating mode is 0 to 7"));
        }
        let selected = self.drive.select_mode(&mut self.slave.process.transmit, mode);
        selected.map_err(|problem| self.slave.error(None, problem))
    }

    /// S-0-0051. If only the external encoder is produced and in use, S-0-0053.
    #[inline]
    pub fn position(&self) -> Result<Sample<i32>, Error> {
        match self.drive.places().motor_encoder() {
            inlet @ Some(_) => self.slave.read(Idn::POSITION_FEEDBACK, inlet),
            None => self.slave.read(self.drive.encoder().0, self.drive.encoder().1),
        }
    }

    /// S-0-0040.
    #[inline]
    pub fn velocity(&self) -> Result<Sample<i32>, Error> {
        self.slave.read(Idn::VELOCITY_FEEDBACK, self.drive.places().velocity)
    }

    /// S-0-0084.
    #[inline]
    pub fn torque(&self) -> Result<Sample<i16>, Error> {
        self.slave.read(Idn::TORQUE_FEEDBACK, self.drive.places().torque)
    }

    /// Sets S-0-0047.
    #[inline]
    pub fn set_position(&mut self, position: i32) -> Result<(), Error> {
        self.slave.write(Idn::POSITION_COMMAND, self.drive.places().position_command, position)
    }

    /// Sets S-0-0036.
    #[inline]
    pub fn set_velocity(&mut self, velocity: i32) -> Result<(), Error> {
        self.slave.write(Idn::VELOCITY_COMMAND, self.drive.places().velocity_command, velocity)
    }

    /// Sets S-0-0080.
    #[inline]
    pub fn set_torque(&mut self, torque: i16) -> Result<(), Error> {
        self.slave.write(Idn::TORQUE_COMMAND, self.drive.places().torque_command, torque)
    }
}

/// What a drive does by a procedure command. It does one at a time: starting one aborts another.
///
/// They move on with the cycle, and allocate nothing.
impl Axis<'_> {
    /// Lets the drive find its reference by itself, as S-0-0147 says. It must be following.
    ///
    /// The axis moves, for as long as it takes. Afterwards it follows again from where it stands.
    pub fn start_homing(&mut self) -> Result<(), Error> {
        match self.hindrance() {
            None | Some(Hindrance::Homing) => self.drive.start(Task::Home),
            Some(hindrance) => {
                return Err(self.slave.error(Some(Idn::HOME), Problem::Hindered(hindrance)));
            }
        }
        Ok(())
    }

    /// Halts a homing drive. Any other way of stopping it ends the homing too.
    pub fn abort_homing(&mut self) {
        if self.homing().is_busy() {
            self.halt();
        }
    }

    /// How far homing has come.
    pub fn homing(&self) -> Progress {
        self.drive.progress(Task::Home).map(drop)
    }

    /// Lets the drive store its position at the next such edge, once this is
    /// [`Progress::Running`]. It does not move the axis.
    pub fn start_probing(&mut self, edge: ProbeEdge) {
        self.drive.start(Task::Probe(edge));
    }

    /// Stops waiting for the probe.
    pub fn abort_probing(&mut self) {
        self.drive.abort(|task| matches!(task, Task::Probe(_)));
    }

    /// How far probing has come, and in the end the stored position.
    pub fn probing(&self) -> Progress<i32> {
        self.probed().map(|(raw, _)| raw)
    }

    pub(super) fn probed(&self) -> Progress<(i32, i64)> {
        self.drive.progress(Task::Probe(ProbeEdge::Rising1))
    }

    /// Clears this drive's error with S-0-0099, once it has finished braking. It stays off.
    pub fn reset_fault(&mut self) {
        if self.state() == AxisState::Fault {
            self.quick_stop();
        }
        self.drive.start(Task::Reset);
    }

    /// How far the reset has come. It fails if the error stays.
    pub fn resetting(&self) -> Progress {
        self.drive.progress(Task::Reset).map(drop)
    }
}
