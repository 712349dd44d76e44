//! What must hold in `[sim]` and `[slave.sim]`.

use sercore_protocol::MAX_SLAVES;

use super::{Checked, require};
use crate::network::{Network, Profile, Slave, Topology};

const MAX_CABLE_MM: u32 = 100_000;
const MAX_PPM: f64 = 1000.0;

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
    if let Some(motor) = sim.motor {
        require(slave.profile == Profile::Drive, "sim.motor", "only a drive has a motor")?;
        let figures = [motor.inertia, motor.max_torque, motor.max_speed];
        require(
            figures.iter().all(|figure| figure.is_finite() && *figure > 0.0),
            "sim.motor",
            "a motor's figures must be above 0",
        )?;
    }
    Ok(())
}

impl Network {
    pub(super) fn cabled_slaves(&self) -> usize {
        self.slaves.iter().filter(|slave| !slave.sim.absent).count()
    }

    pub(super) fn check_sim(&self) -> Checked {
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
            (0.0..=MAX_PPM).contains(&sim.ppm),
            "sim.ppm",
            format_args!("`ppm` is 0 to {MAX_PPM}"),
        )
    }
}
