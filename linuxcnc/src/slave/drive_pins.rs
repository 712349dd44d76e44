//! The pins of a drive. A command or feedback has one only if a connection carries it.

use sercore_master::protocol::drive::DriveStatus;
use sercore_master::{Axis, Idn, OperatingMode, ScaledAxis};

use crate::LoadError;
use crate::hal::{Direction, Pin, Pins, Trigger};

const COMMANDS: [(OperatingMode, &str); 3] = [
    (OperatingMode::Position, "pos-cmd"),
    (OperatingMode::Velocity, "velocity-cmd"),
    (OperatingMode::Torque, "torque-cmd"),
];

pub struct DrivePins {
    pub enable: Trigger,
    pub fault_reset: Trigger,
    pub home: Trigger,
    pub enable_timeout: Pin<f64>,
    pub fault: Pin<bool>,
    pub position: Option<Pin<f64>>,
    scale: Pin<f64>,
    csp_mode: Pin<bool>,
    /// In the order of `COMMANDS`.
    commands: Vec<(OperatingMode, Pin<f64>)>,
    velocity: Option<Pin<f64>>,
    torque: Option<Pin<f64>>,
    following: Pin<bool>,
    warning: Pin<bool>,
    homed: Pin<bool>,
    homing: Pin<bool>,
}

impl DrivePins {
    pub fn new(pins: &Pins<'_>, consumed: &[Idn], produced: &[Idn]) -> Result<Self, LoadError> {
        let feedback = |name, idns: &[Idn]| {
            idns.iter().any(|idn| produced.contains(idn)).then(|| pins.output(name)).transpose()
        };
        let carried = COMMANDS.into_iter().filter(|(mode, _)| consumed.contains(&mode.command()));
        let commands = carried.map(|(mode, name)| pins.input(name).map(|pin| (mode, pin)));
        Ok(Self {
            enable: Trigger::new(pins.input("enable")?),
            fault_reset: Trigger::new(pins.input("fault-reset")?),
            home: Trigger::new(pins.make("home", Direction::Both)?),
            enable_timeout: pins.setting("enable-timeout", 5.0)?,
            fault: pins.output("drv-fault")?,
            position: feedback("pos-fb", &[Idn::POSITION_FEEDBACK, Idn::POSITION_FEEDBACK_2])?,
            scale: pins.setting("scale", 1.0)?,
            csp_mode: pins.setting("csp-mode", true)?,
            commands: commands.collect::<Result<_, _>>()?,
            velocity: feedback("velocity-fb", &[Idn::VELOCITY_FEEDBACK])?,
            torque: feedback("torque-fb", &[Idn::TORQUE_FEEDBACK])?,
            following: pins.output("stat-op-enabled")?,
            warning: pins.output("stat-warning")?,
            homed: pins.output("stat-homed")?,
            homing: pins.output("stat-homing")?,
        })
    }

    /// Millimetres or degrees in a machine unit, unless the pin makes no sense.
    pub fn scale(&self) -> Option<f64> {
        Some(self.scale.get()).filter(|scale| scale.is_normal())
    }

    /// The first mode that has a command. Without `csp-mode`, position is the last choice.
    pub fn mode(&self) -> Option<OperatingMode> {
        let mut modes = self.commands.iter().map(|&(mode, _)| mode);
        let first = modes.next();
        let passed_over = first == Some(OperatingMode::Position) && !self.csp_mode.get();
        modes.next().filter(|_| passed_over).or(first)
    }

    pub fn has_several_commands(&self) -> bool {
        self.commands.len() > 1
    }

    pub fn command(&self, mode: OperatingMode) -> Option<f64> {
        self.commands.iter().find(|(own, _)| *own == mode).map(|(_, pin)| pin.get())
    }

    /// The status keeps its value through a lost telegram, but not once the drive is out of reach.
    pub fn show_status(&self, axis: Option<&Axis<'_>>) {
        let homing = axis.is_some_and(|axis| axis.homing().is_busy());
        let active = homing || axis.is_some_and(Axis::is_following);
        let status = axis.map(Axis::status).filter(|status| status.valid || active);
        let status = status.map(|status| status.last()).unwrap_or_default();
        self.following.set(active);
        self.homing.set(homing);
        self.warning.set(status.contains(DriveStatus::WARNING));
        self.homed.set(status.contains(DriveStatus::REFERENCED));
    }

    pub fn show_rates(&self, axis: &ScaledAxis<'_, '_>, scale: f64) {
        if let Some(pin) = &self.velocity {
            axis.velocity().ok().and_then(|sample| sample.get()).inspect(|it| pin.set(it / scale));
        }
        if let Some(pin) = &self.torque {
            let torque = axis.torque().ok().and_then(|sample| sample.get());
            torque.inspect(|torque| pin.set(torque * scale.signum()));
        }
    }
}
