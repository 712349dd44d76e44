//! An axis in millimetres or degrees.

use sercore_protocol::Idn;
use sercore_protocol::drive::OperatingMode;

use super::{Axis, Sample};
use crate::axis::{Progress, Scaling};
use crate::error::{Error, Problem};

/// An [`Axis`] in the units of its [`Scaling`], for one cycle.
///
/// Positions do not wrap. They count on from what the drive showed at the start of CP4, or after
/// homing, also across its modulo value and beyond 32 bits. A refused value is not sent.
#[derive(Debug)]
pub struct ScaledAxis<'a, 'b> {
    pub(super) axis: &'a mut Axis<'b>,
    pub(super) scaling: Scaling,
}

impl ScaledAxis<'_, '_> {
    /// The units and limits.
    pub fn scaling(&self) -> Scaling {
        self.scaling
    }

    /// Where the axis is, by the encoder that its position mode uses.
    #[inline]
    pub fn position(&self) -> Result<Sample<f64>, Error> {
        let ((total, valid), (idn, inlet)) =
            (self.axis.drive.position(), self.axis.drive.encoder());
        let mut sample = self.axis.slave.read(idn, inlet)?;
        sample.valid &= valid;
        Ok(sample.map(|_| self.travel(total)))
    }

    /// Where it is told to be. Start a motion from here, and it starts without a step.
    #[inline]
    pub fn position_command(&self) -> Result<f64, Error> {
        let total = self.axis.drive.position_command(&self.axis.slave.process.transmit);
        total
            .map(|total| self.travel(total))
            .ok_or_else(|| self.error(Idn::POSITION_COMMAND, Problem::NotCyclic))
    }

    /// S-0-0040, per second.
    pub fn velocity(&self) -> Result<Sample<f64>, Error> {
        let counts = self.velocity_counts()?;
        Ok(self.axis.velocity()?.map(|raw| f64::from(raw) / counts))
    }

    /// S-0-0084.
    pub fn torque(&self) -> Result<Sample<f64>, Error> {
        let sample = self.axis.torque()?;
        let counts = self.torque_counts()?;
        Ok(sample.map(|raw| f64::from(raw) / counts))
    }

    /// [`Axis::probing`], with the position in this unit.
    pub fn probing(&self) -> Progress<f64> {
        self.axis.probed().map(|(_, total)| self.travel(total))
    }

    /// Sets S-0-0047, while the drive follows positions.
    ///
    /// It refuses a step from the last cycle's command that is beyond the velocity limit, or of
    /// half the modulo value.
    #[inline]
    pub fn set_position(&mut self, position: f64) -> Result<(), Error> {
        const IDN: Idn = Idn::POSITION_COMMAND;
        let (drive, transmit) = (&*self.axis.drive, &self.axis.slave.process.transmit);
        self.position_command()?;
        if !drive.takes_positions(transmit) {
            let otherwise = Problem::OtherMode(OperatingMode::Position);
            return Err(
                self.error(IDN, drive.hindrance(transmit).map_or(otherwise, Problem::Hindered))
            );
        }
        let Scaling { counts_per_unit, unit, .. } = self.scaling;
        let total = self.finite(IDN, position)? * counts_per_unit;
        let raw = drive.step_to(total).map_err(|leap| {
            let [speed, limit] = [leap.speed, leap.limit].map(|rate| rate / counts_per_unit.abs());
            self.error(IDN, Problem::TooFast { speed, limit, unit })
        })?;
        self.axis.set_position(raw)
    }

    /// Sets S-0-0036, per second. It refuses a velocity beyond the limit.
    pub fn set_velocity(&mut self, velocity: f64) -> Result<(), Error> {
        const IDN: Idn = Idn::VELOCITY_COMMAND;
        let (counts, speed) = (self.velocity_counts()?, self.finite(IDN, velocity)?.abs());
        let widest = f64::from(i32::MAX) / counts.abs();
        let limit = self.scaling.velocity_limit.map_or(widest, |limit| limit.min(widest));
        // The limit itself has been through a division.
        if (speed - limit) * counts.abs() >= 0.5 {
            return Err(self.error(IDN, Problem::TooFast { speed, limit, unit: self.scaling.unit }));
        }
        self.axis.set_velocity((velocity * counts).round() as i32)
    }

    /// Sets S-0-0080.
    pub fn set_torque(&mut self, torque: f64) -> Result<(), Error> {
        const IDN: Idn = Idn::TORQUE_COMMAND;
        self.axis.slave.find_output(IDN)?;
        let counts = (self.finite(IDN, torque)? * self.torque_counts()?).round();
        let raw = i16::try_from(counts as i64).map_err(|_| self.error(IDN, Problem::OutOfRange))?;
        self.axis.set_torque(raw)
    }

    #[inline]
    fn travel(&self, counts: i64) -> f64 {
        counts as f64 / self.scaling.counts_per_unit
    }

    fn velocity_counts(&self) -> Result<f64, Error> {
        let counts = self.scaling.velocity_counts;
        counts
            .ok_or_else(|| self.error(Idn::VELOCITY_SCALING, Problem::Lacks("velocities in units")))
    }

    fn torque_counts(&self) -> Result<f64, Error> {
        let counts = self.scaling.torque_counts.map(|(counts, _)| counts);
        counts.ok_or_else(|| self.error(Idn::TORQUE_SCALING, Problem::Lacks("torques in units")))
    }

    #[inline]
    fn finite(&self, idn: Idn, value: f64) -> Result<f64, Error> {
        Some(value)
            .filter(|value| value.is_finite())
            .ok_or_else(|| self.error(idn, Problem::OutOfRange))
    }

    #[inline]
    fn error(&self, idn: Idn, problem: Problem) -> Error {
        self.axis.slave.error(Some(idn), problem)
    }
}
