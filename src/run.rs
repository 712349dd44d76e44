//! `sercore run`

use std::collections::BTreeSet;
use std::fmt;
use std::path::PathBuf;

use sercore_device::{Device, TapBridge};
use sercore_driver::BusError;
use sercore_files::units::Time;
use sercore_master::{Error, Event, Master, Phase, SlaveInfo, SlaveState};
use sercore_protocol::device::DeviceStatus;
use serde::Serialize;

use crate::ctrl_c::interrupted;
use crate::device;
use crate::events::EventLog;
use crate::output::{or_dash, table};
use crate::overview::{Overview, state_name};
use crate::pins::Signal;
use crate::session::{Session, read_network};
use crate::{Failure, Output, Result};

/// Start a network and keep it in CP4
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Drives and outputs stay switched off. Ctrl-C takes the bus down in order.

Examples:
  sercore run cell.toml --device vfio:0000:03:00.0
  sercore run cell.toml --device vfio:0000:03:00.0 --listen 35021
  sercore run cell.toml --device eth:eth1,eth2 --cycle 4ms
  sercore run cell.toml --device sim:cell.toml --cycles 100 --json")]
pub struct Args {
    /// The network file
    network: PathBuf,
    /// Stop after so many CP4 cycles
    #[arg(long, value_name = "N")]
    cycles: Option<u64>,
    /// Offer the UC channel as a network interface with this name
    #[arg(long, value_name = "NAME")]
    tap: Option<String>,
    /// Put these signals on the master's test pins; see `sercore pins --help`
    #[arg(long, num_args = 2, value_names = ["TS1", "TS2"], hide_possible_values = true, ignore_case = true)]
    pins: Vec<Signal>,
    #[command(flatten)]
    listen: crate::listen::Args,
    #[command(flatten)]
    device: device::Args,
}

#[derive(Serialize)]
struct Outcome {
    #[serde(flatten)]
    overview: Overview<Details>,
    cycle_ns: u32,
    cycles: u64,
    overruns: u64,
    mean_latency_ns: u32,
    max_latency_ns: u32,
    events: EventLog,
}

#[derive(Serialize)]
struct Details {
    profile: Option<String>,
    state: &'static str,
}

pub fn run(args: Args, out: &Output) -> Result {
    let network = read_network(&args.network, out)?;
    let server = args.listen.bind(out)?;
    let mut session = Session::open(&args.device, Some(network), out)?;
    server.iter().for_each(|server| server.offer(session.master.service()));
    if let [ts1, ts2] = args.pins[..] {
        session.master.controller().set_test_pins(ts1.0, ts2.0)?;
    }
    let mut tap =
        args.tap.map(|name| TapBridge::reserve(&name, &mut session.master)).transpose()?;
    session.go_to(Phase::Cp4)?;
    tap.iter().try_for_each(|tap| tap.adopt_mtu(&session.master))?;
    let Session { master, progress } = &mut session;
    progress.stage(if args.cycles.is_some() { "running" } else { "running until Ctrl-C" });
    let mut failed = BTreeSet::new();
    let mut events = EventLog::default();
    let mut outputs_flow = true;
    while args.cycles.is_none_or(|cycles| master.statistics().cycles < cycles) && !interrupted() {
        outputs_flow = master.exchange(|data| data.outputs_flow())?;
        let mut tap_failure = tap.as_mut().map(|tap| pump(tap, master)).transpose()?.flatten();
        while let Some(event) = tap_failure.take().or_else(|| master.next_event()) {
            match event {
                // The start-up has been shown as it went.
                Event::Phase(_) => continue,
                Event::ConnectionFailed { address, .. } => failed.extend([address]),
                Event::HotPlugged(address) => failed.retain(|&other| other != address),
                _ => {}
            }
            let cycle = master.statistics().cycles;
            progress.note(format_args!("cycle {cycle}: {event}"));
            events.record(cycle, &event);
        }
    }

    let (statistics, cycle_ns) = (master.statistics(), master.network().bus.cycle_ns);
    let slaves: Vec<_> = master.slaves().collect();
    let remarks = master.bus_mut().remarks();
    let overview =
        Overview::new(&mut session, slaves.iter().map(|&slave| (slave, Details::new(slave))));
    drop(session);
    let outcome = Outcome {
        overview,
        cycle_ns,
        cycles: statistics.cycles,
        overruns: statistics.overruns,
        mean_latency_ns: statistics.mean_latency_ns(),
        max_latency_ns: statistics.max_latency_ns,
        events,
    };
    out.result(&outcome, &outcome)?;
    remarks.into_iter().for_each(|remarks| out.note(remarks));
    health(&slaves, &failed, outputs_flow)
}

/// Moves the UC frames. A TAP interface that fails must not stop the machine, so that is an event.
fn pump(tap: &mut TapBridge, master: &mut Master<Device>) -> Result<Option<Event>> {
    tap.pump(master)?;
    Ok(tap.take_failure().map(|error| {
        Event::Warning(match error {
            BusError::Gone => Error::Unsupported("the TAP interface is gone; the bus runs on"),
            _ => Error::Controller(error.into()),
        })
    }))
}

/// Fails unless data flows both ways. `failed` has the slaves whose data the master has given up on.
fn health(slaves: &[SlaveInfo], failed: &BTreeSet<u16>, outputs_flow: bool) -> Result {
    let find = |test: &dyn Fn(&SlaveInfo) -> bool| {
        slaves.iter().find(|slave| test(slave)).map(|slave| slave.address)
    };
    let broken = |slave: &SlaveInfo| {
        failed.contains(&slave.address) || slave.status.contains(DeviceStatus::CONNECTION_ERROR)
    };
    let cause = if let Some(address) = find(&|slave| slave.state == SlaveState::Lost) {
        format!("slave {address} no longer answers in CP4; check its power and cables")
    } else if !outputs_flow {
        "the watchdog has stopped the outputs; use a longer cycle, or raise `watchdog_cycles`"
            .into()
    } else if let Some(address) = find(&broken) {
        format!(
            "a connection of slave {address} has failed in CP4; use a longer cycle, or raise `allowed_losses`"
        )
    } else {
        return Ok(());
    };
    Err(Failure::new(cause))
}

impl Details {
    fn new(slave: SlaveInfo) -> Self {
        let state = state_name(slave.state);
        Self { profile: slave.profile.map(|profile| profile.to_string()), state }
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [cycle, mean, max] =
            [self.cycle_ns, self.mean_latency_ns, self.max_latency_ns].map(|ns| Time(ns.into()));
        writeln!(f, "{}", self.overview)?;
        writeln!(
            f,
            "{} cycles of {cycle}, of which the host missed {}",
            self.cycles, self.overruns
        )?;
        writeln!(f, "Host latency {mean} on average, {max} at most\n")?;
        let rows = self.overview.slaves.iter().map(|slave| {
            let Details { profile, state } = &slave.details;
            [
                slave.position.to_string(),
                slave.address.to_string(),
                or_dash(profile.as_ref()),
                (*state).into(),
                or_dash(slave.lost_cycles),
            ]
        });
        f.write_str(&table(["Position", "Address", "Profile", "State", "Lost cycles"], rows))
    }
}
