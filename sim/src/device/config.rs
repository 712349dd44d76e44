//! How each simulated slave's stack is set up.

use sercore_files::network::{self as file, Counting, Interface, Model};
use sercore_protocol::Idn;
use sercore_protocol::class::{Class, Profile};
use sercore_protocol::cp0::Version;
use sercore_slave::{Config, Direction, Error, Slave};

use super::{SimDevice, SimSlave};
use crate::SimBus;
use crate::phy::Phys;

/// The default processing time covers connections of this length.
const USUAL_BYTES: usize = 8;
/// A simulated host takes 100 ns to move a word.
const BYTE_ACCESS_NS: u32 = 25;
/// What it takes for the service channel and the device words of each further slave.
const FURTHER_SLAVE_NS: u32 = 1500;
/// By how much forwarding varies on MII and RGMII.
const NIBBLE_JITTER_NS: u16 = 40;

/// Gives `config` the name plate and the limits that the model's manual or backups state.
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
            (config.cycle_ns, config.connections) = (1_000_000..=4_000_000, 2);
            config.set_classes(&[Class::VAR_CFG, Class::SYNC, Class::DIAGNOSIS, Class::NRT])
        }
        Model::AxlFBkS3 => {
            config.name_plate =
                named("Bus coupler", "Model of an AXL F BK S3", "sercore-axl-f-bk-s3");
            (config.cycle_ns, config.password) = (250_000..=*config.cycle_ns.end(), "PW170875");
            config.quirks.holds_outputs = true;
            let (variable, sync) = (Class::VAR_CFG.with_version(2), Class::SYNC.with_version(2));
            let (ip, watchdog) = (Class::NRT_COMMAND, Class::WATCHDOG_LOSSES);
            config.set_classes(&[variable, sync, Class::DIAGNOSIS, ip, watchdog, Class::CYCLIC])
        }
        Model::IndraDrive => {
            config.name_plate = named("Drive", "Model of an IndraDrive", "sercore-indradrive");
            (config.connections, config.connection_idns) = (4, 16);
            config.quirks.slow_commands =
                &[(Idn::EXIT_PARAMETERIZATION, 2_000_000_000), (Idn::RESET_ERRORS, 95_000_000)];
            // No source states these three. They are the harder case for a master.
            (config.quirks.busy_cycles, config.quirks.keeps_real_time_bits) = (2, true);
            config.class_selection = true;
            config.set_limits(Idn::SYNC_JITTER, 200..=50_000)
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

/// Applies the keys of `[slave.sim]`, which go before the model.
fn adjust(config: &mut Config, slave: &file::Slave) -> Result<(), Error> {
    let (sim, quirks) = (&slave.sim, &mut config.quirks);
    let fixed = sim.classes.iter().flatten().any(|class| class.provides(Class::FIX_CFG));
    quirks.holds_outputs |= fixed && slave.profile == Profile::Io;
    quirks.busy_cycles = sim.busy.unwrap_or(quirks.busy_cycles);
    quirks.keeps_real_time_bits |= sim.keeps_real_time_bits;
    quirks.fixed_directions = sim.producer.is_some();
    quirks.counts_telegrams = sim.counts == Counting::Telegrams;
    quirks.unknown_options =
        sim.unknown_bits.iter().map(|bit| Version::from_bits_retain(1 << bit)).collect();
    config.address = sim.address.unwrap_or(slave.address);
    config.fast_switch = sim.fast_switch;
    config.class_selection |= sim.class_selection;
    config.producer_first = sim.producer.map_or(config.producer_first, |instance| instance == 0);
    sim.missing.iter().flatten().try_for_each(|&idn| config.leave_out(idn))?;
    sim.classes.as_ref().map_or(Ok(()), |classes| config.set_classes(classes))
}

/// The time that the host needs for a slave's connections, beyond the usual.
fn extra_processing_ns(slave: &file::Slave) -> u32 {
    let bytes = |connection| slave.connection_bytes(connection).unwrap_or(0);
    let extra = slave.connections.iter().map(|c| bytes(c).saturating_sub(USUAL_BYTES) as u32);
    extra.sum::<u32>() * BYTE_ACCESS_NS
}

fn config(slave: &file::Slave) -> Result<Config, Error> {
    let mut config = Config::new(slave.address);
    for connection in &slave.connections {
        config.connections = config.connections.max(connection.instance.saturating_add(1));
        let produced = connection.direction == file::Direction::Produce;
        config.producer_first |= produced && connection.instance == 0;
        if connection.instance < 2 {
            let direction = if produced { Direction::Produce } else { Direction::Consume };
            config.set_contents(direction, &connection.idns)?;
        }
    }
    imitate(&mut config, slave.sim.model, slave.profile)?;
    adjust(&mut config, slave)?;
    Ok(config)
}

/// Builds a device of a network file, as it is before any master has written to its `slaves`.
pub(crate) fn build_slave(
    bus: SimBus,
    slaves: &[file::Slave],
    phys: Phys,
) -> Result<SimSlave, Error> {
    let extra_ns = slaves.iter().map(extra_processing_ns).sum::<u32>()
        + FURTHER_SLAVE_NS * (slaves.len() as u32 - 1);
    let first = &slaves[0].sim;
    let build = |slave| {
        let mut config = config(slave)?;
        config.processing_ns = (config.processing_ns + extra_ns).saturating_add(first.computing_ns);
        if phys.interface != Interface::Rmii {
            config.jitter_ns = NIBBLE_JITTER_NS;
        }
        if first.knows_phy {
            // The file's check keeps both far below the limit.
            config.phy_transmit_ns = phys.restored_send_ns() as u16;
            config.phy_receive_ns = phys.receive_ns as u16;
        }
        Ok((config, SimDevice::new(slave)?))
    };
    Slave::boxed(bus, slaves.iter().map(build).collect::<Result<Vec<_>, Error>>()?)
}
