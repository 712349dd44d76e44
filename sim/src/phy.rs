//! The figures of the ideal and the real model of PHYs and oscillators.

use rand::Rng;
use sercore_files::network::{Delay, Interface, PhyModel, Sim, SlaveSim};

/// The delay of a sending and a receiving PHY together, in the ideal model.
pub const PHY_PAIR_NS: u64 = 300;
/// From a repair until a link is up. An ideal link falls as fast, as with fast link-down detection.
pub const LINK_NS: u64 = 10_000;
const NIBBLE_NS: u32 = 40;

/// A receiver locks to one of these phases at each link-up.
const PHASES: u64 = 5;
const PHASE_STEP_NS: u64 = 8;
/// One pair of a cable is longer than the other by up to this.
const PAIR_SKEW_NS: i64 = 22;
/// Some PHYs do not give back the byte of preamble that starts a frame on the cable.
const MOST_LOST_NIBBLES: u8 = 2;
const DRIFT_PPM_PER_SECOND: f64 = 2.0;
const SLOW_LINK_LOSS_NS: u64 = 1_000_000;

/// The two PHYs of a node, which are the same part.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Phys {
    pub interface: Interface,
    /// From the pins to the cable.
    pub send_ns: u32,
    /// From the cable to the pins, at the middle phase.
    pub receive_ns: u32,
    /// The nibbles that each frame's preamble loses.
    pub preamble_loss: u8,
}

impl Phys {
    /// From a slave's pins to the cable, with the wait for the preamble that its core restores.
    pub fn restored_send_ns(self) -> u32 {
        self.send_ns + NIBBLE_NS * u32::from(self.preamble_loss)
    }
}

/// What `[sim]` says about all PHYs and oscillators.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Model {
    real: bool,
    interface: Interface,
    /// From a cut until the link signal falls, if it ever does.
    pub link_loss_ns: Option<u64>,
    pub drift_ppm_per_second: f64,
}

impl Model {
    pub fn new(sim: &Sim) -> Self {
        let real = sim.phy == PhyModel::Real;
        let link_loss_ns = match sim.link_loss {
            Some(Delay::Ns(ns)) => Some(ns),
            Some(Delay::Never) => None,
            None => Some(if real { SLOW_LINK_LOSS_NS } else { LINK_NS }),
        };
        let drift_ppm_per_second =
            sim.drift.unwrap_or(if real { DRIFT_PPM_PER_SECOND } else { 0.0 });
        Self { real, interface: sim.interface, link_loss_ns, drift_ppm_per_second }
    }

    /// Those of a node with these keys.
    pub fn phys(self, keys: &SlaveSim, random: &mut impl Rng) -> Phys {
        let interface = keys.interface.unwrap_or(self.interface);
        let (send_ns, receive_ns) = match interface {
            _ if !self.real => (PHY_PAIR_NS as u32 / 2, PHY_PAIR_NS as u32 / 2),
            Interface::Mii => (60, 240),
            Interface::Rgmii => (170, 200),
            _ => (110, 380),
        };
        let drawn_loss = if self.real { random.random_range(0..=MOST_LOST_NIBBLES) } else { 0 };
        Phys {
            interface,
            send_ns: keys.phy_send_ns.unwrap_or(send_ns),
            receive_ns: keys.phy_receive_ns.unwrap_or(receive_ns),
            preamble_loss: keys.preamble_loss.unwrap_or(drawn_loss),
        }
    }

    /// The delays of a cable's two directions at the earliest phase, given those on its data sheets.
    pub fn skewed(self, [forward_ns, backward_ns]: [u64; 2], random: &mut impl Rng) -> [u64; 2] {
        if !self.real {
            return [forward_ns, backward_ns];
        }
        let skew_ns = random.random_range(-PAIR_SKEW_NS..=PAIR_SKEW_NS);
        [(forward_ns, skew_ns / 2), (backward_ns, skew_ns / 2 - skew_ns)]
            .map(|(ns, share_ns)| ns.saturating_add_signed(share_ns) - PHASES / 2 * PHASE_STEP_NS)
    }

    /// What the phase adds that a receiver locks to, at one link-up.
    pub fn phase_ns(self, random: &mut impl Rng) -> u64 {
        if self.real { random.random_range(0..PHASES) * PHASE_STEP_NS } else { 0 }
    }
}
