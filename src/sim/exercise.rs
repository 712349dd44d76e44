//! The application of a simulated master: it swings every axis and walks a bit through all outputs.

use std::f64::consts::TAU;

use sercore_files::Network;
use sercore_files::network::Profile;
use sercore_master::CyclicData;

/// One swing there and back takes this long, unless that is too few cycles to be smooth.
const PERIOD_NS: u64 = 50_000_000;
const LEAST_PERIOD_CYCLES: u64 = 40;
/// In the drive's position unit, usually 0.0001 degrees. The axes go one to three times as far.
const STROKE: f64 = 20_000.0;

/// What a slave was sent in a cycle, and what came from it.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(untagged)]
pub enum Exchange {
    Axis { address: u16, command: i32, feedback: Option<i32> },
    Io { address: u16, outputs: Vec<u8>, inputs: Option<Vec<u8>> },
}

struct Device {
    address: u16,
    profile: Profile,
    /// The cycle and position at which an axis began to follow.
    start: Option<(u64, i32)>,
    /// The command that was set in the cycle before, and so was sent in this one.
    sent: i32,
    /// The furthest that the feedback has been from where a motion began.
    stroke: u32,
}

pub struct Exercise {
    devices: Vec<Device>,
    period_cycles: u64,
}

impl Exercise {
    pub fn new(network: &Network) -> Self {
        let slaves = network.slaves.iter();
        Self {
            devices: slaves
                .map(|slave| Device {
                    address: slave.address,
                    profile: slave.profile,
                    start: None,
                    sent: 0,
                    stroke: 0,
                })
                .collect(),
            period_cycles: (PERIOD_NS / u64::from(network.bus.cycle_ns)).max(LEAST_PERIOD_CYCLES),
        }
    }

    /// How far each axis has moved, in its counts.
    pub fn strokes(&self) -> impl Iterator<Item = (u16, u32)> {
        let drives = self.devices.iter().filter(|device| device.profile == Profile::Drive);
        drives.map(|device| (device.address, device.stroke))
    }

    /// Sets this cycle's outputs. A slave whose connections lack the usual values is left alone.
    pub fn step(&mut self, data: &mut CyclicData) -> Vec<Exchange> {
        let period = self.period_cycles;
        let exchange = |(index, device): (usize, &mut Device)| match device.profile {
            Profile::Drive => device.swing(data, STROKE * (1 + index % 3) as f64, period),
            Profile::Io => device.walk(data, period),
            _ => None,
        };
        self.devices.iter_mut().enumerate().filter_map(exchange).collect()
    }
}

impl Device {
    fn swing(&mut self, data: &mut CyclicData, stroke: f64, period: u64) -> Option<Exchange> {
        let cycle = data.cycle();
        let mut axis = data.axis(self.address).ok()?;
        // A lost telegram says nothing about the drive, so the motion goes on through it.
        if !axis.enable() && !axis.is_following() {
            self.start = None;
            return None;
        }
        let feedback = axis.position().ok()?;
        let (first_cycle, origin) = *self.start.get_or_insert((cycle, feedback.last()));
        let angle = TAU * ((cycle - first_cycle) % period) as f64 / period as f64;
        let command = origin.wrapping_add((stroke * (1.0 - angle.cos()) / 2.0).round() as i32);
        let scaling = axis.in_units().ok().map(|axis| axis.scaling());
        let modulo =
            scaling.and_then(|scaling| Some(scaling.modulo? * scaling.counts_per_unit.abs()));
        let command = modulo.map_or(command, |modulo| command.rem_euclid(modulo.round() as i32));
        axis.set_position(command).ok()?;
        let way = feedback.last().abs_diff(origin);
        let shorter =
            modulo.map_or(way, |modulo| way.min((modulo.round() as u32).wrapping_sub(way)));
        self.stroke = self.stroke.max(shorter);
        let command = std::mem::replace(&mut self.sent, command);
        Some(Exchange::Axis { address: self.address, command, feedback: feedback.get() })
    }

    fn walk(&self, data: &mut CyclicData, period: u64) -> Option<Exchange> {
        let step = data.cycle() / (period / 8);
        let mut io = data.io(self.address).ok()?;
        io.activate_outputs(true);
        let outputs = io.outputs_mut().ok()?;
        let sent = outputs.to_vec();
        for (byte, place) in outputs.iter_mut().zip(step..) {
            *byte = 1 << (place % 8);
        }
        let inputs = io.inputs().ok()?.get().map(<[u8]>::to_vec);
        Some(Exchange::Io { address: self.address, outputs: sent, inputs })
    }
}
