//! What must hold in `[sim]` and `[slave.sim]`.

use std::ops::RangeInclusive;

use sercore_protocol::MAX_SLAVES;
use sercore_protocol::class::Class;

use super::{Checked, NetworkError, require};
use crate::network::{Network, Profile, Slave, SlaveSim, Topology};

const MAX_CABLE_MM: u32 = 100_000;
const MAX_SLAVES_IN_DEVICE: usize = 4;
const MAX_MISSING: usize = 4;
const MAX_OUTSIDE_JITTER_NS: u32 = 10_000_000;
const MAX_PPM: f64 = 1000.0;
const PHY_SEND_NS: RangeInclusive<u32> = 20..=1000;
const PHY_RECEIVE_NS: RangeInclusive<u32> = 100..=1000;
/// A core restores no more.
const MAX_PREAMBLE_LOSS: u8 = 4;

pub(super) fn check_slave_sim(slave: &Slave) -> Checked {
    let sim = &slave.sim;
    require(
        sim.address.is_none_or(|address| address <= MAX_SLAVES),
        "sim.address",
        format_args!("an address is 0 to {MAX_SLAVES}"),
    )?;
    require(
        sim.ppm.is_none_or(|ppm| ppm.abs() <= MAX_PPM),
        "sim.ppm",
        format_args!("`ppm` is within {MAX_PPM} of 0"),
    )?;
    require(
        sim.missing.as_ref().is_none_or(|idns| idns.len() <= MAX_MISSING),
        "sim.missing",
        format_args!("at most {MAX_MISSING} parameters can be missing"),
    )?;
    require(
        sim.unknown_bits.iter().all(|bit| (20..=22).contains(bit)),
        "sim.unknown_bits",
        "the version bits that a slave may not know are 20, 21 and 22",
    )?;
    if let Some(instance) = sim.producer {
        let fixed = sim.classes.iter().flatten().any(|class| class.provides(Class::FIX_CFG));
        require(fixed, "sim.producer", "`producer` needs \"FixCFG\" among the `classes`")?;
        require(instance < 2, "sim.producer", "FixCFG has the instances 0 and 1")?;
    }
    if let Some(motor) = sim.motor {
        require(slave.profile == Profile::Drive, "sim.motor", "only a drive has a motor")?;
        let flaw = motor.flaw();
        require(flaw.is_none(), "sim.motor", flaw.unwrap_or_default())?;
    }
    require(
        sim.phy_send_ns.is_none_or(|ns| PHY_SEND_NS.contains(&ns)),
        "sim.phy_send",
        "`phy_send` is 20 ns to 1 us",
    )?;
    require(
        sim.phy_receive_ns.is_none_or(|ns| PHY_RECEIVE_NS.contains(&ns)),
        "sim.phy_receive",
        "`phy_receive` is 100 ns to 1 us",
    )?;
    require(
        sim.preamble_loss.is_none_or(|nibbles| nibbles <= MAX_PREAMBLE_LOSS),
        "sim.preamble_loss",
        format_args!("`preamble_loss` is 0 to {MAX_PREAMBLE_LOSS} nibbles"),
    )?;
    require(
        sim.firmware.is_none() || has_only_hardware_keys(sim),
        "sim.firmware",
        "the firmware decides how this slave behaves, so `[slave.sim]` can only describe its \
         cabling, power, address, oscillator and PHYs",
    )
}

fn has_only_hardware_keys(sim: &SlaveSim) -> bool {
    let hardware = SlaveSim {
        swap_ports: sim.swap_ports,
        absent: sim.absent,
        unlisted: sim.unlisted,
        powered: sim.powered,
        address: sim.address,
        ppm: sim.ppm,
        interface: sim.interface,
        phy_send_ns: sim.phy_send_ns,
        phy_receive_ns: sim.phy_receive_ns,
        preamble_loss: sim.preamble_loss,
        firmware: sim.firmware.clone(),
        ..SlaveSim::default()
    };
    *sim == hardware
}

/// Checks a slave that joins the device of the last of the `earlier` ones.
fn check_same_device(slave: &Slave, earlier: &[Slave]) -> Checked {
    let key = "sim.same_device";
    let Some(start) = earlier.iter().rposition(|slave| !slave.sim.same_device) else {
        return require(false, key, "`same_device` needs a slave listed before it");
    };
    require(
        earlier.len() - start < MAX_SLAVES_IN_DEVICE,
        key,
        format_args!("a device holds at most {MAX_SLAVES_IN_DEVICE} slaves"),
    )?;
    let (own, first) = (&slave.sim, &earlier[start].sim);
    require(own.absent == first.absent, key, "a device's slaves are all `absent`, or none is")?;
    require(first.firmware.is_none(), key, "a device with `firmware` holds one slave")?;
    require(
        own.interface.is_none_or(|interface| first.interface == Some(interface))
            && own.phy_send_ns.is_none_or(|ns| first.phy_send_ns == Some(ns))
            && own.phy_receive_ns.is_none_or(|ns| first.phy_receive_ns == Some(ns))
            && own.preamble_loss.is_none_or(|loss| first.preamble_loss == Some(loss))
            && (own.knows_phy || !first.knows_phy)
            && [0, first.computing_ns].contains(&own.computing_ns),
        key,
        "give `computing_time` and the keys about PHYs to the first slave of the device",
    )?;
    require(
        (own.powered || !first.powered)
            && (first.swap_ports || !own.swap_ports)
            && own.ppm.is_none_or(|ppm| first.ppm == Some(ppm))
            && own.unknown_bits.iter().all(|bit| first.unknown_bits.contains(bit))
            && (own.fast_switch || !first.fast_switch),
        key,
        "give `powered`, `swap_ports`, `ppm`, `fast_switch` and `unknown_bits` to the first slave \
         of the device",
    )
}

impl Network {
    /// The devices between the cables.
    pub(super) fn cabled_slaves(&self) -> usize {
        self.slaves.iter().filter(|slave| !slave.sim.absent && !slave.sim.same_device).count()
    }

    pub(super) fn check_sim(&self) -> Checked {
        for (index, slave) in self.slaves.iter().enumerate().filter(|(_, s)| s.sim.same_device) {
            check_same_device(slave, &self.slaves[..index]).map_err(|error| NetworkError {
                slave: Some(index),
                message: format!("slave {}: {error}", slave.address),
                ..error
            })?;
        }
        let (sim, slaves) = (&self.sim, self.cabled_slaves());
        if sim.topology == Topology::DoubleLine {
            let on_both =
                sim.missing_cable(slaves).is_some_and(|split| (1..slaves).contains(&split));
            require(on_both, "sim.split", "a double line needs a slave on each port")?;
        } else {
            require(
                sim.split.is_none(),
                "sim.split",
                "`split` needs the topology \"double-line\"",
            )?;
        }
        require(
            sim.outside_jitter_ns <= MAX_OUTSIDE_JITTER_NS,
            "sim.outside_jitter",
            "`outside_jitter` is at most 10 ms",
        )?;
        require(sim.cable_mm <= MAX_CABLE_MM, "sim.cable", "a cable is at most 100 m long")?;
        require(
            sim.cables_mm.iter().all(|&mm| mm <= MAX_CABLE_MM),
            "sim.cables",
            "a cable is at most 100 m long",
        )?;
        require(
            sim.cables_mm.len() <= slaves + 1,
            "sim.cables",
            format_args!("there are only cables 0 to {slaves}"),
        )?;
        require(
            sim.drift.is_none_or(|drift| (0.0..=MAX_PPM).contains(&drift)),
            "sim.drift",
            format_args!("`drift` is 0 to {MAX_PPM} ppm a second"),
        )?;
        require(
            (0.0..=MAX_PPM).contains(&sim.ppm),
            "sim.ppm",
            format_args!("`ppm` is 0 to {MAX_PPM}"),
        )
    }
}
