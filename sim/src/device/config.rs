//! How each simulated slave's stack is set up.

use sercore_files::network::{self as file, Model};
use sercore_protocol::class::{Class, Profile};
use sercore_slave::{Config, Direction, Error, Slave};

use super::{SimDevice, SimSlave};
use crate::SimBus;

/// The default processing time covers connections of this length.
const USUAL_BYTES: usize = 8;
/// A simulated host takes 100 ns to move a word.
const BYTE_ACCESS_NS: u32 = 25;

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
