//! `[sim]` and `[slave.sim]`: the hardware that the simulator builds.

use std::path::PathBuf;

use sercore_protocol::Idn;
use sercore_protocol::class::Class;
use serde::Deserialize;

use super::{Motor, fields};

/// Cables, PHYs, oscillators and the master's hardware.
///
/// With N devices there are cables 0 to N. Cable 0 leaves master port 1, cable k joins the slaves at
/// positions k and k + 1, and cable N ends at master port 2. Any topology but the ring lacks one.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Sim {
    /// Which cable is missing.
    pub topology: Topology,
    /// The slaves on port 1 of a double line. By default it is half of them, rounded up.
    pub split: Option<usize>,
    /// `cable`: the length of every cable that `cables` does not list.
    #[serde(rename = "cable", deserialize_with = "fields::length")]
    pub cable_mm: u32,
    /// `cables`: the lengths of cable 0, 1 and so on.
    #[serde(rename = "cables", deserialize_with = "fields::lengths")]
    pub cables_mm: Vec<u32>,
    /// Each oscillator is off by up to this much.
    pub ppm: f64,
    /// The same seed gives the same run.
    pub seed: u64,
    /// Whether the master waits as long as on a real bus, which is slow to simulate.
    pub standard_waits: bool,
    /// `outside_jitter`: each cycle of a master on the socket starts up to this early or late.
    #[serde(rename = "outside_jitter", deserialize_with = "fields::time")]
    pub outside_jitter_ns: u32,
    /// When the ATs of a master on the socket leave.
    pub outside_ats: OutsideAts,
    /// How kind the PHYs and oscillators are.
    pub phy: PhyModel,
    /// The PHY interface of the master, and of each slave that names none.
    pub interface: Interface,
    /// From a cut until the link signal falls, instead of the PHY model's time.
    #[serde(deserialize_with = "fields::time_or_never")]
    pub link_loss: Option<Delay>,
    /// Each oscillator's error changes by up to so many ppm a second, instead of the PHY model's.
    pub drift: Option<f64>,
    /// The master's core moves its images by DMA.
    pub dma: bool,
    /// `master_computing_time`: what the master's host takes after each interrupt.
    #[serde(rename = "master_computing_time", deserialize_with = "fields::time")]
    pub master_computing_ns: u32,
}

impl Default for Sim {
    fn default() -> Self {
        Self {
            topology: Topology::default(),
            split: None,
            cable_mm: 1000,
            cables_mm: Vec::new(),
            ppm: 50.0,
            seed: 1,
            standard_waits: false,
            outside_jitter_ns: 0,
            outside_ats: OutsideAts::default(),
            phy: PhyModel::default(),
            interface: Interface::default(),
            link_loss: None,
            drift: None,
            dma: false,
            master_computing_ns: 0,
        }
    }
}

impl Sim {
    /// The cable that is not there at the start, in a network of so many slaves.
    #[doc(hidden)]
    pub fn missing_cable(&self, slaves: usize) -> Option<usize> {
        match self.topology {
            Topology::Line => Some(slaves),
            Topology::LinePort2 => Some(0),
            Topology::DoubleLine => Some(self.split.unwrap_or(slaves.div_ceil(2))),
            Topology::Ring => None,
        }
    }

    /// The length of a cable.
    #[doc(hidden)]
    pub fn length_mm(&self, cable: usize) -> u32 {
        self.cables_mm.get(cable).copied().unwrap_or(self.cable_mm)
    }
}

/// How the slaves are cabled to the master.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Topology {
    /// A line on port 1.
    #[default]
    Line,
    /// A line on port 2, so the slave listed last is next to the master.
    LinePort2,
    /// A line on each port.
    DoubleLine,
    /// A closed ring.
    Ring,
}

/// How the simulator models PHYs and oscillators.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PhyModel {
    /// All PHYs and both directions of a cable are alike, and oscillators are steady.
    #[default]
    Ideal,
    /// With a phase per link-up and direction, pair skew, preamble loss, drift and slow link loss.
    Real,
}

/// The pins between a simulated core and its PHYs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Interface {
    /// Two bits on the core's clock.
    #[default]
    Rmii,
    /// Four bits on the PHY's clocks.
    Mii,
    /// RGMII at 100 Mbit/s.
    Rgmii,
}

/// A time that may be endless.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Delay {
    /// So many nanoseconds.
    Ns(u64),
    /// `never`.
    Never,
}

/// Where in the cycle the simulator puts the ATs of another program's master.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum OutsideAts {
    /// Where that master has queued them.
    #[default]
    AsSent,
    /// At t1, as a hardware master does.
    T1,
    /// As a software master does: straight behind the MDTs, or straight before them if the UC
    /// window lies between the MDTs and t1.
    Adjacent,
}

/// What advances the counter in C-CON of a simulated producer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Counting {
    /// The slave's timer, so it runs on through cycles that were never sent.
    #[default]
    Timer,
    /// The telegrams.
    Telegrams,
}

/// How a simulated slave differs from the usual one, or from what the master is told.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SlaveSim {
    /// Its port 2, not its port 1, faces master port 1.
    pub swap_ports: bool,
    /// It is not there: its neighbours are cabled to each other, and positions skip it.
    pub absent: bool,
    /// It is there, but the master is not told of it.
    pub unlisted: bool,
    /// Whether it has power at the start. Otherwise a `power_on` event gives it power.
    pub powered: bool,
    /// The address that it really has, 0-511.
    pub address: Option<u16>,
    /// Its oscillator's error, instead of a random one.
    pub ppm: Option<f64>,
    /// The device whose name plate and defaults it has.
    pub model: Model,
    /// Its classes, like `["FixCFG", "Sync v2"]`. By default it has VarCFG and all that it can.
    #[serde(deserialize_with = "fields::classes")]
    pub classes: Option<Vec<Class>>,
    /// Whether it offers the fast phase switch.
    pub fast_switch: bool,
    /// A drive's motor. Without one, feedback equals the previous cycle's command.
    pub motor: Option<Motor>,
    /// It shares the core and the host of the slave listed before it, as a second axis does.
    pub same_device: bool,
    /// It has S-0-1000.0.1, whatever its model.
    pub class_selection: bool,
    /// The cycles for which each step of its service channel is busy, instead of its model's.
    pub busy: Option<u8>,
    /// Up to four parameters of the slave stack that it lacks, each in all instances.
    #[serde(deserialize_with = "fields::idns")]
    pub missing: Option<Vec<Idn>>,
    /// A real-time bit keeps its assignment until that is overwritten, whatever its model.
    pub keeps_real_time_bits: bool,
    /// The instance that produces under FixCFG, whatever the master is told.
    pub producer: Option<u8>,
    /// What advances its C-CON.
    pub counts: Counting,
    /// It keeps out of CP0 while the version has one of these bits, from 20 to 22.
    pub unknown_bits: Vec<u8>,
    /// Its PHY interface, instead of the one in `[sim]`.
    pub interface: Option<Interface>,
    /// `phy_send`: the delay of its PHYs from pins to cable, instead of the PHY model's.
    #[serde(rename = "phy_send", deserialize_with = "fields::some_time")]
    pub phy_send_ns: Option<u32>,
    /// `phy_receive`: the same from cable to pins.
    #[serde(rename = "phy_receive", deserialize_with = "fields::some_time")]
    pub phy_receive_ns: Option<u32>,
    /// The nibbles of each preamble that its PHYs swallow, instead of the PHY model's.
    pub preamble_loss: Option<u8>,
    /// Whether its slave stack is told the delays of its PHYs.
    pub knows_phy: bool,
    /// `computing_time`: what its host takes after each interrupt.
    #[serde(rename = "computing_time", deserialize_with = "fields::time")]
    pub computing_ns: u32,
    /// The ELF file that a processor in its FPGA runs, in place of a simulated host.
    ///
    /// A network file gives it from its own folder, which reading puts in front.
    pub firmware: Option<PathBuf>,
}

impl Default for SlaveSim {
    fn default() -> Self {
        Self {
            swap_ports: false,
            absent: false,
            unlisted: false,
            powered: true,
            address: None,
            ppm: None,
            model: Model::default(),
            classes: None,
            fast_switch: true,
            motor: None,
            same_device: false,
            class_selection: false,
            busy: None,
            missing: None,
            keeps_real_time_bits: false,
            producer: None,
            counts: Counting::default(),
            unknown_bits: Vec::new(),
            interface: None,
            phy_send_ns: None,
            phy_receive_ns: None,
            preamble_loss: None,
            knows_phy: true,
            computing_ns: 0,
            firmware: None,
        }
    }
}

/// The device that a simulated slave is modelled on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Model {
    /// Sercore's own drive or I/O device.
    #[default]
    Generic,
    /// The Schneider Electric ATV340 drive.
    Atv340,
    /// The Phoenix Contact AXL F BK S3 coupler.
    AxlFBkS3,
    /// The Bosch Rexroth IndraDrive.
    #[serde(rename = "indradrive")]
    IndraDrive,
}
