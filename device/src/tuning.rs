//! Suiting the master to its device.

use std::time::Duration;

use sercore_master::{Bus, Master, Network, Options};

use crate::device::Transport;
use crate::{Device, DeviceName, Error};

/// The cycle of CP0-CP2 on SPI and network cards, whose hosts need longer for its big telegrams.
const SLOW_STARTUP_NS: u32 = 4_000_000;
/// What a telegram is assumed to take through one slave and its cable.
const PASS_NS: u64 = 900;

/// Opens a device and starts a master for `network` on it. A network without slaves scans.
///
/// What the network leaves open is chosen to suit the device:
///
/// | Device | Settings |
/// |---|---|
/// | `sim:` | Short waits, unless its file sets `standard_waits` |
/// | `spi:` | A start-up cycle of at least 4 ms |
/// | `eth:` | The same; a jitter of an eighth of the cycle, or as much as each slave takes; half a cycle for the ATs to return; an estimated ring delay; the card's address |
pub fn open_master(name: &DeviceName, network: &Network) -> Result<Master<Device>, Error> {
    open_as(name, network, |device| device)
}

/// The same, on the bus that `wrap` makes of the device.
pub(crate) fn open_as<B: Bus>(
    name: &DeviceName,
    network: &Network,
    wrap: fn(Device) -> B,
) -> Result<Master<B>, Error> {
    let mut device = Device::open(name)?;
    let (mut network, mut options) = (network.clone(), Options::default());
    match &mut device.transport {
        #[cfg(feature = "sim")]
        Transport::Sim { standard_waits, .. } => {
            network.slaves.retain(|slave| !slave.sim.unlisted);
            if !*standard_waits {
                options.waits = sercore_master::Waits::short();
            }
        }
        Transport::Spi(_) => slow_down_startup(&mut network),
        Transport::Ethernet(ethernet) => {
            ethernet.declare_jitter(suit_to_cards(&mut network, &mut options));
            network.bus.mac.get_or_insert(ethernet.mac());
        }
        _ => {}
    }
    Ok(Master::with_options(wrap(device), &network, options)?)
}

fn slow_down_startup(network: &mut Network) {
    let bus = &mut network.bus;
    bus.startup_cycle_ns.get_or_insert(bus.cycle_ns.max(SLOW_STARTUP_NS));
}

/// Returns the jitter that the slaves are told.
fn suit_to_cards(network: &mut Network, options: &mut Options) -> u32 {
    slow_down_startup(network);
    let bus = &mut network.bus;
    let startup_ns = bus.startup_cycle_ns.unwrap_or(SLOW_STARTUP_NS);
    if network.slaves.is_empty() {
        bus.cycle_ns = bus.cycle_ns.max(startup_ns);
    }
    options.slack = Duration::from_nanos((bus.cycle_ns.min(startup_ns) / 2).into());
    options.round_trip = Some(Duration::from_nanos((network.slaves.len() as u64 + 1) * PASS_NS));
    // Cards have no such pin.
    options.con_clk = None;
    let most_ns = bus.cycle_ns / 8;
    options.jitter = Some(Duration::from_nanos(most_ns.into()));
    bus.jitter_ns.unwrap_or(most_ns)
}

#[cfg(test)]
mod tests {
    use sercore_files::network::Slave;

    use super::*;

    #[test]
    fn cards_declare_the_most_jitter_unless_the_network_states_it() {
        let mut network = Network::new(2_000_000, [Slave::drive(1)]);
        let mut options = Options::default();
        assert_eq!(suit_to_cards(&mut network, &mut options), 250_000);
        assert_eq!(network.bus.startup_cycle_ns, Some(4_000_000));
        assert_eq!(options.slack, Duration::from_millis(1));
        network.bus.jitter_ns = Some(30_000);
        assert_eq!(suit_to_cards(&mut network, &mut options), 30_000);
    }
}
