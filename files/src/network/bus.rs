//! `[bus]`: how the master runs the network.

use sercore_protocol::timing::Method;
use serde::Deserialize;

use super::fields;

/// How the master runs the network. A field `x_ns` is the key `x`, written with a unit.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Bus {
    /// The cycle time of CP3 and CP4.
    #[serde(rename = "cycle", deserialize_with = "fields::time")]
    pub cycle_ns: u32,
    /// The cycle time of CP0-CP2. By default it is the shortest that is legal.
    #[serde(rename = "startup_cycle", deserialize_with = "fields::some_time")]
    pub startup_cycle_ns: Option<u32>,
    /// The width of the window for ordinary Ethernet, or 0 for none.
    #[serde(rename = "uc", deserialize_with = "fields::time")]
    pub uc_ns: u32,
    /// The MTU requested for that window.
    pub mtu: u16,
    /// The order of MDTs, ATs and the UC window.
    pub timing: TimingMethod,
    /// The master's jitter. By default it is what the controller states.
    #[serde(rename = "jitter", deserialize_with = "fields::some_time")]
    pub jitter_ns: Option<u32>,
    /// Whether to use the fast phase switch. By default it is used if all slaves offer it.
    pub fast_switch: Option<bool>,
    /// S-0-1003: the MSTs that a slave may lose in a row.
    pub allowed_mst_losses: u32,
    /// The cycles without new data from the host after which the controller stops the outputs.
    pub watchdog_cycles: u16,
    /// Whether it stops all telegrams then, even if each slave monitors its connections.
    pub watchdog_silence: bool,
    /// Whether the start-up fails unless the cables form a closed ring.
    pub require_ring: bool,
    /// Whether the master closes a mended ring without being asked.
    pub recover_ring: bool,
    /// Whether slaves that the file does not list may be on the bus.
    pub allow_unlisted: bool,
    /// The edge of the CYC_CLK pin that starts each cycle. By default the master keeps the time.
    pub external_clock: Option<Edge>,
    /// The source address of the telegrams. By default the master picks it.
    #[serde(deserialize_with = "fields::mac")]
    pub mac: Option<[u8; 6]>,
    /// `[bus.waits]`
    pub waits: Waits,
}

impl Default for Bus {
    fn default() -> Self {
        Self {
            cycle_ns: 1_000_000,
            startup_cycle_ns: None,
            uc_ns: 0,
            mtu: 1500,
            timing: TimingMethod::default(),
            jitter_ns: None,
            fast_switch: None,
            allowed_mst_losses: 10,
            watchdog_cycles: 10,
            watchdog_silence: false,
            require_ring: false,
            recover_ring: true,
            allow_unlisted: false,
            external_clock: None,
            mac: None,
            waits: Waits::default(),
        }
    }
}

/// The order of the parts of a cycle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum TimingMethod {
    /// Method 1: MDTs, ATs, then the UC window.
    #[default]
    MdtAtUc,
    /// Method 2: MDTs, the UC window, then the ATs.
    MdtUcAt,
    /// Method 3: as method 2, with the ATs at the end of the cycle.
    AtLast,
}

#[doc(hidden)]
impl From<TimingMethod> for Method {
    fn from(method: TimingMethod) -> Self {
        match method {
            TimingMethod::MdtAtUc => Self::MdtAtUc,
            TimingMethod::MdtUcAt => Self::MdtUcAt,
            TimingMethod::AtLast => Self::AtsLast,
        }
    }
}

/// An edge of a clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Edge {
    /// From low to high.
    Rising,
    /// From high to low.
    Falling,
}

/// Waits that replace the master's own.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Waits {
    /// From the first CP0 telegram until the topology is looked at.
    #[serde(rename = "settle", deserialize_with = "fields::some_time")]
    pub settle_ns: Option<u64>,
    /// The cycles for which topology and addresses must stay the same, in CP0 and in recovery.
    pub stable_cycles: Option<u32>,
    /// The silence in a normal phase switch.
    #[serde(rename = "pause", deserialize_with = "fields::some_time")]
    pub pause_ns: Option<u64>,
    /// The silence in a fast phase switch.
    #[serde(rename = "fast_pause", deserialize_with = "fields::some_time")]
    pub fast_pause_ns: Option<u64>,
    /// The limit for slaves to follow a step of a phase switch.
    #[serde(rename = "answer", deserialize_with = "fields::some_time")]
    pub answer_ns: Option<u64>,
    /// The limit for a service channel handshake.
    pub handshake_cycles: Option<u32>,
    /// The limit for a service channel to be busy.
    #[serde(rename = "busy", deserialize_with = "fields::some_time")]
    pub busy_ns: Option<u64>,
    /// The limit for a procedure command.
    #[serde(rename = "command", deserialize_with = "fields::some_time")]
    pub command_ns: Option<u64>,
    /// The limit for the drives to brake before the bus is taken down.
    #[serde(rename = "stop", deserialize_with = "fields::some_time")]
    pub stop_ns: Option<u64>,
}
