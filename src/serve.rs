//! `sercore serve`

mod falls;

use std::fmt;
use std::path::PathBuf;

use sercore_device::DeviceName;
use sercore_driver::linux::Traffic;
use sercore_files::network::Topology;
use sercore_files::units::Time;
use sercore_protocol::frame::{self, Header};
use sercore_protocol::{Phase, Port, Telegram};
use sercore_sim::{Engine, Fault, Simulation};
use sercore_soft::{Cables, Frame};
use serde::Serialize;

use self::falls::Falls;
use crate::ctrl_c::interrupted;
use crate::device::Scheduling;
use crate::overview::phase_name;
use crate::session::read_network;
use crate::{Failure, Output, Result};

/// The longest sleep while a frame may be on its way back, and so the most that it is late by.
const BUSY_NAP_NS: u64 = 30_000;
/// The longest sleep otherwise, and how often the links and the slaves' phases are looked at.
const IDLE_NAP_NS: u64 = 2_000_000;
/// More than a frame takes through one simulated slave and back.
const PASS_NS: u64 = 4_000;
/// Frames that would wait longer than this for the 100 Mbit/s of a simulated cable are dropped.
const BACKLOG_NS: u64 = 10_000_000;

/// Play a network file's slaves on network cards
#[derive(Debug, clap::Args)]
#[command(after_help = "\
One interface is the start of a line. Two are the ends of a ring, or of the file's double line.
The slaves run on the software controller, until Ctrl-C. Give the master a long cycle: frames come
back as late as this machine is.

Examples:
  sercore serve cell.toml --device eth:eth1
  sercore serve cell.toml --device eth:eth1,eth2 --priority 80")]
pub struct Args {
    /// The network file
    network: PathBuf,
    #[arg(long, help = "eth:IF[,IF], towards port 1 and port 2 of the master")]
    device: DeviceName,
    #[command(flatten)]
    scheduling: Scheduling,
}

/// What has come from the master.
#[derive(Default, Serialize)]
struct Outcome {
    engine: &'static str,
    frames: u64,
    cp4_cycles: u64,
    /// The shortest and the longest time between two of those, as the kernel stamped them.
    interval_ns: Option<[u64; 2]>,
    /// Which slaves last fell to NRT, and why.
    last_fall: Option<String>,
    /// The port and time of the last MST, if it was one of CP4.
    #[serde(skip)]
    last_mst: Option<(Port, u64)>,
}

/// The simulated slaves, kept in step with the cards' clock.
struct Server {
    cables: Cables,
    simulation: Simulation,
    /// The simulation's time when that clock was at 0.
    epoch_ns: u64,
    buffers: [Frame; 2],
    /// When the last frame that has arrived at each port ends.
    end_ns: [u64; 2],
    links: [Option<bool>; 2],
    falls: Falls,
    outcome: Outcome,
}

pub fn run(args: Args, out: &Output) -> Result {
    let Some((first, second)) = args.device.interfaces() else {
        return Err(Failure::input("`serve` needs network cards: --device eth:IF[,IF]"));
    };
    let mut network = read_network(&args.network, out)?;
    if second.is_none() {
        (network.sim.topology, network.sim.split) = (Topology::Line, None);
    } else if network.sim.topology != Topology::DoubleLine {
        network.sim.topology = Topology::Ring;
    }
    let simulation =
        Simulation::builder(&network).engine(Engine::Soft).scripted_master().build()?;
    let mut server = Server {
        cables: Cables::open(first, second, Traffic::All)?,
        epoch_ns: simulation.now(),
        outcome: Outcome { engine: simulation.engine().name(), ..Outcome::default() },
        simulation,
        buffers: Default::default(),
        end_ns: [0; 2],
        links: [None; 2],
        falls: Falls::default(),
    };
    args.scheduling.apply()?;
    let (mut shown, mut look_ns) = (String::new(), 0);
    while !interrupted() {
        if server.cables.now() >= look_ns {
            look_ns = server.cables.now() + IDLE_NAP_NS;
            let state = server.look()?;
            let linked = server.links.contains(&Some(true));
            for fall in server.falls.look(&server.simulation, server.cables.now(), linked) {
                out.note(&fall);
                server.outcome.last_fall = Some(fall);
            }
            if state != shown {
                out.note(&state);
                shown = state;
            }
        }
        server.turn()?;
    }
    out.result(&server.outcome, &server.outcome)
}

impl Server {
    /// Takes the frames that have come, sends those that are due, and sleeps.
    fn turn(&mut self) -> Result {
        let now_ns = self.epoch_ns + self.cables.now();
        self.cables.receive(&mut self.buffers, |port, time_ns, frame| {
            self.outcome.frames += 1;
            let header = frame::Frame::parse(frame.bytes()).map(|telegram| telegram.header());
            if let Some(mst) = header.ok().filter(|header| header.telegram() == Telegram::MDT0) {
                self.outcome.count(port, time_ns, mst);
                self.falls.hear(time_ns, mst);
            }
            let (start_ns, end_ns) = (self.epoch_ns + time_ns, &mut self.end_ns[port.index()]);
            if *end_ns < start_ns + BACKLOG_NS {
                *end_ns = self.simulation.send(port, start_ns, frame.bytes());
            }
        })?;
        self.simulation.run_until(now_ns);
        for frame in self.simulation.take_frames() {
            // A card would give a damaged frame a good FCS.
            if !frame.sent && frame.is_intact() {
                self.cables.send(frame.port, frame.without_fcs())?;
            }
        }
        let passes = self.simulation.slave_count() as u64 + 1;
        let busy = now_ns < self.end_ns[0].max(self.end_ns[1]) + passes * PASS_NS;
        let nap_ns = if busy { BUSY_NAP_NS } else { IDLE_NAP_NS };
        Ok(self.cables.wait_until(now_ns - self.epoch_ns + nap_ns, None)?)
    }

    /// Passes changes of link on to the slaves, and says in a few words how things stand.
    fn look(&mut self) -> Result<String> {
        self.simulation.check_hosts()?;
        let slaves = self.simulation.slave_count();
        for (port, cable) in Port::BOTH.into_iter().zip([0, slaves]) {
            let up = self.cables.has_link(port);
            if self.links[port.index()].replace(up) != Some(up) {
                self.simulation.apply(if up { Fault::Mend(cable) } else { Fault::Cut(cable) });
            }
        }
        let phases = (1..=slaves)
            .filter_map(|node| self.simulation.try_with_slave(node, |slave| slave.phase()));
        let phase = phase_name(phases.min().flatten().map(Phase::number));
        let link = if self.links.contains(&Some(true)) { "" } else { ", without a link" };
        Ok(format!("serving in {phase}{link}"))
    }
}

impl Outcome {
    fn count(&mut self, port: Port, time_ns: u64, header: Header) {
        if header.phase() != Some(Phase::Cp4) || header.is_switching() {
            self.last_mst = None;
        } else if self.last_mst.is_none_or(|(timed, _)| timed == port) {
            self.cp4_cycles += 1;
            if let Some((_, last_ns)) = self.last_mst.replace((port, time_ns)) {
                let ns = time_ns.saturating_sub(last_ns);
                let [shortest, longest] = self.interval_ns.unwrap_or([ns; 2]);
                self.interval_ns = Some([shortest.min(ns), longest.max(ns)]);
            }
        }
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Engine {}: {} frames, {} cycles of CP4",
            self.engine, self.frames, self.cp4_cycles
        )?;
        match self.interval_ns {
            Some([shortest, longest]) => {
                write!(f, ", {} to {} apart", Time(shortest), Time(longest))
            }
            None => Ok(()),
        }
    }
}
