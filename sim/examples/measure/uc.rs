//! A saturated UC channel: its throughput, and what it does to the telegrams.
//!
//! The master's host keeps the send queue of port 1 full of frames for a station that is not there.
//! Every slave of the ring stores and forwards them, and they are counted as they reach port 2.

use std::fmt;

use sercore_files::network::Topology;
use sercore_protocol::Port;
use sercore_sim::{CapturedFrame, Engine};

use crate::rig::{Extent, Running, drives};

const CYCLE_NS: u32 = 250_000;
const WINDOW_NS: u32 = 125_000;
/// Beside its bytes and FCS, each frame takes a preamble and a gap.
const OVERHEAD_BYTES: usize = 8 + 12;
/// Lets the queues of all nodes fill, or run empty.
const SETTLING_CYCLES: u64 = 10;

pub struct Load {
    /// With the FCS; 0 for an idle channel.
    frame_bytes: usize,
    /// Per cycle.
    sent: f64,
    arrived: f64,
    /// From each MDT0 that the master sends to the AT0 that it sends, and to the AT0 that comes back.
    at_sent: Extent,
    at_returned: Extent,
    lost_cycles: u64,
}

impl Load {
    /// The whole frames that fit into one window.
    fn limit(&self) -> usize {
        WINDOW_NS as usize / 80 / (self.frame_bytes + OVERHEAD_BYTES)
    }
}

/// An idle channel first, then frames of several sizes.
pub fn measure(engine: Engine, slaves: u16, cycles: u64) -> Vec<Load> {
    let mut network = drives(slaves, CYCLE_NS, Topology::Ring);
    network.bus.uc_ns = WINDOW_NS;
    let mut bus = Running::new(&network, engine);
    bus.simulation.start_capture();
    let load = |frame_bytes| {
        saturate(&mut bus, frame_bytes, SETTLING_CYCLES);
        let frames = saturate(&mut bus, frame_bytes, cycles);
        let per_cycle = |sent| {
            let of_uc = |frame: &&CapturedFrame| {
                frame.is_intact() && frame.bytes.len() == frame_bytes && frame.telegram().is_none()
            };
            frames.iter().filter(of_uc).filter(|frame| frame.sent == sent).count() as f64
                / cycles as f64
        };
        Load {
            frame_bytes,
            sent: per_cycle(true),
            arrived: per_cycle(false),
            at_sent: at_times(&frames, true, Port::One),
            at_returned: at_times(&frames, false, Port::Two),
            lost_cycles: bus.lost_cycles(),
        }
    };
    [0, 64, 500, 1000, 1518].map(load).into()
}

/// Runs `cycles` cycles, refilling the queue in the idle time of each, and returns their frames.
fn saturate(bus: &mut Running, frame_bytes: usize, cycles: u64) -> Vec<CapturedFrame> {
    let mut frame = vec![0x42; frame_bytes.saturating_sub(4)];
    if let Some(source) = frame.get_mut(6..12) {
        source.copy_from_slice(&bus.master.mac());
    }
    for _ in 0..cycles {
        bus.master.step().unwrap();
        let until_ns = bus.simulation.cycle_start() + u64::from(CYCLE_NS) - 30_000;
        while frame_bytes > 0 && bus.simulation.now() < until_ns {
            if !bus.master.controller().send_uc(Port::One, &frame).unwrap() {
                bus.simulation.run_for(2000);
            }
        }
    }
    bus.simulation.take_frames()
}

fn at_times(frames: &[CapturedFrame], sent: bool, port: Port) -> Extent {
    let mut start_ns = None;
    let since_start = |frame: &CapturedFrame| {
        let is_at = frame.telegram()?.header().telegram().is_at();
        if !is_at && frame.sent && frame.port == Port::One {
            start_ns = Some(frame.time_ns);
        }
        let time_ns = frame.time_ns - start_ns?;
        (is_at && (frame.sent, frame.port) == (sent, port)).then_some(time_ns as f64)
    };
    frames.iter().filter_map(since_start).collect()
}

impl fmt::Display for Load {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { frame_bytes, sent, arrived, at_sent, at_returned, lost_cycles } = self;
        if *frame_bytes == 0 {
            write!(f, "idle")?;
        } else {
            let mbit = arrived * *frame_bytes as f64 * 8000.0 / f64::from(CYCLE_NS);
            let limit = self.limit();
            write!(f, "{frame_bytes} bytes: of {limit} frames a window, {sent:.2} sent and ")?;
            write!(f, "{arrived:.2} arrived, {mbit:.1} Mbit/s")?;
        }
        write!(
            f,
            "; AT0 leaves at {at_sent} and is back at {at_returned}; {lost_cycles} cycles lost"
        )
    }
}

#[test]
fn a_saturated_channel_moves_no_telegram() {
    let loads = measure(Engine::Rtl, 1, 8);
    let idle = &loads[0];
    for load in &loads[1..] {
        // Each hop re-times a frame to its own clock.
        let near = |a: Extent, b: Extent, ns| {
            (a.least - b.least).abs() <= ns && (a.greatest - b.greatest).abs() <= ns
        };
        assert!(
            near(load.at_sent, idle.at_sent, 1.0) && near(load.at_returned, idle.at_returned, 40.0),
            "{load}"
        );
        assert!(load.arrived >= 0.85 * load.limit() as f64 && load.lost_cycles == 0, "{load}");
    }
}
