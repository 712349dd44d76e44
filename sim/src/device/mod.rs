//! The simulated slaves of a network file.

mod config;
mod drive;

use sercore_files::network as file;
use sercore_protocol::Idn;
use sercore_protocol::class::Profile;
use sercore_protocol::diagnosis::{DiagnosticNumber, Severity, Source};
use sercore_slave::drive::{Drive, Truth};
use sercore_slave::io::{Coupler, Module};
use sercore_slave::parameter::{Parameter, Parameters, Part};
use sercore_slave::{Cycle, Device, Diagnostic, Direction, Error, Slave};

pub(crate) use self::config::*;
use crate::{Fault, SimBus};

const SIMULATED_ERROR: Diagnostic = Diagnostic::new(
    DiagnosticNumber::vendor(Source::Drive, Severity::Error, 0x00FF),
    "the simulator has made the drive fail",
);

/// The slave stack on a simulated core.
pub type SimSlave = Slave<SimBus, SimDevice>;

/// The device of a simulated slave.
#[derive(Debug)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "each lives in a boxed slave, and never moves")]
pub enum SimDevice {
    /// A drive.
    Drive(Drive),
    /// An I/O station whose outputs are wired to its inputs.
    Io(Coupler),
}

macro_rules! either {
    ($any:expr, $device:ident => $call:expr) => {
        match $any {
            SimDevice::Drive($device) => $call,
            SimDevice::Io($device) => $call,
        }
    };
}

impl SimDevice {
    /// Whether anything is energized. If not, the device is safe.
    pub fn outputs_active(&self) -> bool {
        either!(self, device => device.outputs_active())
    }

    /// What a drive really does, whatever it tells the master.
    pub fn truth(&self) -> Option<Truth> {
        if let Self::Drive(drive) = self { drive.truth() } else { None }
    }

    /// Takes a fault that concerns this kind of device, and ignores any other.
    pub(crate) fn suffer(&mut self, fault: &Fault) {
        match (self, fault) {
            (Self::Drive(drive), Fault::DriveError { .. }) => drive.fail(SIMULATED_ERROR),
            (Self::Drive(drive), Fault::Freewheel { .. }) => drive.freewheel(),
            (Self::Io(coupler), &Fault::ShortCircuit { slot, shorted, .. }) => {
                coupler.diagnose(slot, 0, shorted.then_some(DiagnosticNumber::OUTPUT_OVERLOADED));
            }
            _ => {}
        }
    }

    fn new(slave: &file::Slave) -> Result<Self, Error> {
        match slave.profile {
            Profile::Io => Ok(Self::Io(coupler(slave)?.wired())),
            Profile::Encoder => Err(Error::Config("only drives and I/O are simulated")),
            _ => drive::drive(&slave.sim).map(Self::Drive),
        }
    }
}

impl Parameters for SimDevice {
    const TABLE: &[Parameter<Self>] = &[];

    fn part(&mut self) -> Option<Part<'_>> {
        either!(self, device => Some(Part::new(device)))
    }
}

impl Device for SimDevice {
    fn profile(&self) -> Profile {
        either!(self, device => device.profile())
    }

    fn contents(&self, direction: Direction) -> &[Idn] {
        either!(self, device => device.contents(direction))
    }

    fn standard_telegram(&self, direction: Direction) -> Option<&[Idn]> {
        either!(self, device => device.standard_telegram(direction))
    }

    fn cycle(&mut self, cycle: Cycle) {
        either!(self, device => device.cycle(cycle));
    }

    fn sample(&mut self) {
        either!(self, device => device.sample());
    }

    fn outputs_active(&self) -> bool {
        Self::outputs_active(self)
    }

    fn check(&self, invalid: &mut dyn FnMut(Idn)) {
        either!(self, device => device.check(invalid));
    }

    fn start(&mut self) {
        either!(self, device => device.start());
    }

    fn diagnostic(&self) -> Option<Diagnostic> {
        either!(self, device => device.diagnostic())
    }

    fn reset_errors(&mut self) {
        either!(self, device => device.reset_errors());
    }
}

fn coupler(slave: &file::Slave) -> Result<Coupler, Error> {
    if slave.modules.is_empty() {
        let [outputs, inputs] = [slave.outputs, slave.inputs].map(|bytes| bytes.saturating_mul(8));
        return Coupler::new([Module::digital(outputs, inputs)]);
    }
    Coupler::new(slave.modules.iter().map(|module| {
        let kind = if module.channel_bits() == 1 { Module::digital } else { Module::analog };
        let channels = module.channels.into();
        if module.is_output() { kind(channels, 0) } else { kind(0, channels) }
    }))
}
