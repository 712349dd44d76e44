//! The simulated slaves of a network file.

use sercore_files::network::{self as file, Model};
use sercore_protocol::Idn;
use sercore_protocol::class::{Class, Profile};
use sercore_slave::drive::{Drive, SimulatedMotor};
use sercore_slave::io::{Coupler, Module};
use sercore_slave::parameter::{Parameter, Parameters, Part};
use sercore_slave::{Config, Cycle, Device, Diagnostic, Direction, Error, Slave};

use crate::SimBus;

/// The default processing time covers connections of this length.
const USUAL_BYTES: usize = 8;
/// A simulated host takes 100 ns to move a word.
const BYTE_ACCESS_NS: u32 = 25;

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

    fn new(slave: &file::Slave) -> Result<Self, Error> {
        match (slave.profile, slave.sim.motor) {
            (Profile::Io, _) => Ok(Self::Io(coupler(slave)?.wired())),
            (Profile::Encoder, _) => Err(Error::Config("only drives and I/O are simulated")),
            (_, None) => Ok(Self::Drive(Drive::new())),
            (_, Some(motor)) => {
                let [inertia, torque, speed] =
                    [motor.inertia, motor.max_torque, motor.max_speed].map(|value| value as f32);
                Ok(Self::Drive(Drive::with_motor(SimulatedMotor::new(inertia, torque, speed))))
            }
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

/// Gives `config` the name plate and the limits that the model's manual states.
fn imitate(config: &mut Config, model: Model, profile: Profile) -> Result<(), Error> {
    let plate = config.name_plate;
    let named = |component, device, device_id| {
        let mut plate = plate;
        (plate.component, plate.device, plate.device_id) = (component, device, device_id);
        plate
    };
    match model {
        Model::Atv340 => {
            config.name_plate = named("Drive", "Model of an ATV340", "sercore-atv340");
            config.cycle_ns = 1_000_000..=4_000_000;
            config.set_classes(&[Class::VAR_CFG, Class::SYNC, Class::DIAGNOSIS, Class::NRT])
        }
        Model::AxlFBkS3 => {
            config.name_plate =
                named("Bus coupler", "Model of an AXL F BK S3", "sercore-axl-f-bk-s3");
            (config.cycle_ns, config.password) = (250_000..=*config.cycle_ns.end(), "PW170875");
            let (variable, sync) = (Class::VAR_CFG.with_version(2), Class::SYNC.with_version(2));
            let (ip, watchdog) = (Class::NRT_COMMAND, Class::WATCHDOG_LOSSES);
            config.set_classes(&[variable, sync, Class::DIAGNOSIS, ip, watchdog, Class::CYCLIC])
        }
        _ => {
            config.name_plate = match profile {
                Profile::Io => named("I/O station", "Sercore I/O", "sercore-io"),
                _ => named("Drive", "Sercore drive", "sercore-drive"),
            };
            Ok(())
        }
    }
}

fn config(slave: &file::Slave) -> Result<Config, Error> {
    let mut config = Config::new(slave.address);
    config.address = slave.sim.address.unwrap_or(slave.address);
    config.fast_switch = slave.sim.fast_switch;
    imitate(&mut config, slave.sim.model, slave.profile)?;
    if let Some(classes) = &slave.sim.classes {
        config.set_classes(classes)?;
    }
    for connection in &slave.connections {
        config.connections = config.connections.max(connection.instance.saturating_add(1));
        let bytes = slave.connection_bytes(connection).unwrap_or(0).saturating_sub(USUAL_BYTES);
        config.processing_ns += bytes as u32 * BYTE_ACCESS_NS;
        let produced = connection.direction == file::Direction::Produce;
        config.producer_first |= produced && connection.instance == 0;
        if connection.instance < 2 {
            let direction = if produced { Direction::Produce } else { Direction::Consume };
            config.set_contents(direction, &connection.idns)?;
        }
    }
    Ok(config)
}

/// Builds a slave of a network file, as it is before any master has written to it.
pub(crate) fn build_slave(bus: SimBus, slave: &file::Slave) -> Result<SimSlave, Error> {
    Slave::new(bus, config(slave)?, SimDevice::new(slave)?)
}
