//! Moving the bus from phase to phase.

use std::time::Duration;

use sercore_protocol::cp0::Version;
use sercore_protocol::device::DeviceControl;
use sercore_protocol::{Idn, Phase};

use super::{Context, configure, discovery, roster};
use crate::axis::Drive;
use crate::cycle::Role;
use crate::node::Node;
use crate::state::{Operation, Sending, State, Watchdog};
use crate::{Error, Event, Problem};

/// The cycles after which every slave has seen a change in the transmit image, and acted on it.
const SEEN_CYCLES: u32 = 3;

pub(crate) async fn go_to(bus: Context, target: Option<Phase>) -> Result<(), Error> {
    let (phase, switching) = bus.with(|state| (state.phase, state.switching));
    if phase.is_some() && (switching || target < phase || target == Some(Phase::Cp0)) {
        descend(&bus, target.is_none()).await;
    }
    let Some(target) = target else { return Ok(()) };
    if bus.with(|state| state.phase.is_none()) {
        discovery::discover(&bus).await?;
    }
    while let Some(phase) = bus.with(|state| state.phase.filter(|&phase| phase < target)) {
        if phase <= Phase::Cp2 && target >= Phase::Cp3 {
            bus.with(|state| roster::check(state))?;
        }
        if phase == Phase::Cp2 && bus.with(|state| state.network.bus.require_ring) {
            // Only the slaves' reports tell where one direction of a cable is dead.
            bus.cycles(SEEN_CYCLES).await;
            bus.with(|state| roster::check_ring(state))?;
        }
        match phase {
            Phase::Cp0 => switch(&bus, Phase::Cp1).await?,
            Phase::Cp1 => switch(&bus, Phase::Cp2).await?,
            Phase::Cp2 => {
                configure::prepare_cp3(&bus).await?;
                switch(&bus, Phase::Cp3).await?;
            }
            Phase::Cp3 | Phase::Cp4 => {
                configure::prepare_cp4(&bus).await?;
                switch(&bus, Phase::Cp4).await?;
            }
        }
    }
    Ok(())
}

/// Switches one phase up. If a slave does not follow, there is no phase that all are in but NRT.
async fn switch(bus: &Context, next: Phase) -> Result<(), Error> {
    let result = switch_up(bus, next).await;
    if result.is_ok() {
        bus.with(|state| {
            state.switching = false;
            state.log.push(Event::Phase(Some(next)));
        });
    } else {
        pause(bus, Duration::ZERO).await;
        enter_nrt(bus);
        bus.with(State::let_slaves_time_out);
    }
    result
}

async fn switch_up(bus: &Context, next: Phase) -> Result<(), Error> {
    bus.report("switching the phase");
    // No transfer begins from now on, and none may be under way when the layout changes.
    bus.with(|state| state.switching = true);
    while !bus.with(|state| state.nodes.iter().all(|node| node.channel.is_idle())) {
        bus.cycles(1).await;
    }
    let slaves = bus.present(|_| true);
    announce(bus, next).await?;
    if next != Phase::Cp4 {
        pause(bus, bus.with(|state| switch_pause(state))).await;
    }
    bus.with(|state| {
        match next {
            Phase::Cp1 | Phase::Cp2 => state.program_cp1()?,
            Phase::Cp3 => state.program_cp3()?,
            Phase::Cp0 | Phase::Cp4 => state.operation = Operation::Unattended,
        }
        if next == Phase::Cp3 {
            state.broadcast_window();
        }
        for node in &mut state.nodes {
            node.channel.rest();
            node.valid = false;
        }
        (state.phase, state.sending) = (Some(next), Sending::Telegrams);
        Ok::<_, Error>(())
    })?;
    bus.cycles(1).await;
    bus.with(|state| {
        slaves.iter().for_each(|&slave| state.nodes[slave].control |= DeviceControl::MASTER_VALID);
    });
    bus.until_each(slaves.clone(), |_, node| node.valid, |_| Problem::NotValid).await?;
    match next {
        Phase::Cp1 => return start_service_channels(bus, slaves).await,
        Phase::Cp4 => start_connections(bus).await,
        _ => {}
    }
    bus.open_service().await;
    Ok(())
}

async fn start_service_channels(bus: &Context, slaves: Vec<usize>) -> Result<(), Error> {
    bus.report("starting the service channels");
    bus.until(|state| state.present().all(|(_, node)| node.channel.valid)).await;
    bus.with(|state| slaves.iter().for_each(|&slave| state.nodes[slave].channel.restart(true)));
    bus.until_each(slaves, |_, node| node.channel.acknowledged, |_| Problem::NoHandshake).await
}

/// Lets both sides' consumers find their producers, with all control words at 0.
async fn start_connections(bus: &Context) {
    bus.report("starting the connections");
    let slowest = bus.with(|state| {
        let connections = state.nodes.iter().flat_map(|node| &node.connections);
        connections.map(|connection| connection.setup.every).max().unwrap_or(1)
    });
    bus.cycles(SEEN_CYCLES * (1 + u32::from(slowest))).await;
    let is_flowing = |node: &Node| {
        node.connections
            .iter()
            .all(|connection| !matches!(&connection.role, Role::Input(input) if !input.valid))
    };
    // A producer that has no data yet is no fault. Its inputs stay invalid.
    bus.until(|state| state.present().all(|(_, node)| is_flowing(node))).await;
    bus.with(|state| {
        (state.operation, state.statistics) = (Operation::Running, Default::default());
        for node in state.nodes.iter().filter(|node| node.reports_error()) {
            state.log.push(Event::SlaveError(node.id.address));
        }
    });
}

/// Announces `next` until the slaves have stopped writing into the ATs.
async fn announce(bus: &Context, next: Phase) -> Result<(), Error> {
    bus.with(|state| state.sending = Sending::Announcement(next));
    bus.cycles(SEEN_CYCLES).await;
    let is_silent = |state: &State, node: &Node| match state.phase {
        _ if state.arrivals.ats == [0; 2] => next == Phase::Cp0,
        Some(Phase::Cp0) => discovery::is_silent(state, node),
        Some(Phase::Cp1) => !(node.channel.valid && node.channel.acknowledged),
        _ => !node.valid,
    };
    bus.until_each(bus.present(|_| true), is_silent, |_| Problem::IgnoresSwitch(next)).await
}

fn switch_pause(state: &State) -> Duration {
    let waits = &state.options.waits;
    if state.version.contains(Version::FAST_SWITCH) { waits.fast_pause } else { waits.pause }
}

/// Sends nothing for about `time`, and at least until the last telegram is back.
pub(super) async fn pause(bus: &Context, time: Duration) {
    let start = bus.with(|state| {
        state.sending = Sending::Nothing;
        state.time.attended
    });
    bus.cycles(2).await;
    // The controller stops with the next cycle.
    let passed =
        bus.with(|state| (state.time.attended - start).saturating_sub(state.clock.cycle()));
    bus.sleep(time.saturating_sub(passed)).await;
}

/// Brakes the drives, and then switches everything off. Says whether the slaves can hear that.
async fn switch_off(bus: &Context) -> bool {
    bus.report("braking the drives");
    let stop = bus.with(|state| {
        state.operation = Operation::Unattended;
        state.request_stop(state.options.waits.stop)
    });
    if let Err(error) = stop.await {
        bus.with(|state| state.log.push(Event::Warning(error)));
    }
    // Outputs may hold a brake open, or a part, until the axes stand. A drive that may still have
    // torque keeps its enable bit, and ends as it does whenever its master leaves.
    bus.with(|state| {
        state.switching = true;
        state.switch_io_off();
    });
    bus.cycles(SEEN_CYCLES).await;
    bus.with(|state| !state.is_silenced())
}

/// Switches the outputs off and leaves any phase, or any switch, towards CP0.
async fn descend(bus: &Context, to_nrt: bool) {
    bus.service.post.close();
    let (in_cp0, operating) = bus.with(|state| {
        (state.phase == Some(Phase::Cp0) && !state.switching, state.operation != Operation::Off)
    });
    if operating && !switch_off(bus).await {
        pause(bus, Duration::ZERO).await;
        enter_nrt(bus);
        return bus.with(State::let_slaves_time_out);
    }
    bus.report("taking the bus down");
    bus.with(|state| state.switching = true);
    if in_cp0 {
        pause(bus, Duration::ZERO).await;
        return enter_nrt(bus);
    }
    bus.with(|state| {
        state.nodes.iter_mut().for_each(|node| node.control -= DeviceControl::MASTER_VALID)
    });
    bus.cycles(SEEN_CYCLES).await;
    // A slave that ignores this falls back to NRT in the pause, or shows up in CP0.
    announce(bus, Phase::Cp0).await.ok();
    pause(bus, bus.with(|state| switch_pause(state))).await;
    if to_nrt {
        // Slaves that never saw the announced phase would report a fault.
        bus.with(|state| {
            forget_slaves(state);
            state.program_cp0();
            (state.phase, state.sending) = (Some(Phase::Cp0), Sending::Telegrams);
        });
        bus.cycles(SEEN_CYCLES).await;
        pause(bus, Duration::ZERO).await;
    }
    enter_nrt(bus);
}

/// The ports must be silent already.
pub(super) fn enter_nrt(bus: &Context) {
    bus.service.post.close();
    bus.with(|state| {
        forget_slaves(state);
        state.program_nrt();
        (state.phase, state.switching) = (None, false);
        state.log.push(Event::Phase(None));
    });
}

fn forget_slaves(state: &mut State) {
    (state.operation, state.plan, state.needs_silence) = (Operation::Off, None, false);
    state.drives.clear();
    (state.nodes, state.ring, state.hot_plug, state.stopwatch) = Default::default();
    state.index_nodes();
}

/// An error cannot be cleared while its drive still brakes.
async fn let_drives_brake(bus: &Context) {
    let end = bus.with(|state| state.time.attended.saturating_add(state.options.waits.stop));
    let is_braking = |state: &mut State| {
        let mut drives = state.present().filter_map(|(node, _)| state.drives.get(node));
        drives.any(Drive::is_braking_after_error) && state.time.attended < end
    };
    while bus.with(is_braking) {
        bus.cycles(1).await;
    }
}

/// Rearms the watchdog, and clears the errors of the slaves and of the master's consumers.
pub(crate) async fn recover(bus: Context) -> Result<(), Error> {
    if bus.with(|state| state.is_silenced()) {
        descend(&bus, true).await;
        return go_to(bus, Some(Phase::Cp4)).await;
    }
    bus.report("clearing errors");
    let tripped = bus.with(|state| {
        if state.phase < Some(Phase::Cp2) {
            return Err(Error::WrongPhase { needed: "CP2, CP3 or CP4" });
        }
        // Whatever goes wrong from here on is a new fault.
        state.log.fault = None;
        let tripped = state.watchdog == Watchdog::Tripped;
        if tripped {
            state.drives.switch_off(&mut state.images.transmit);
            state.switch_io_off();
            state.watchdog = Watchdog::Rearming;
        }
        Ok(tripped)
    })?;
    if tripped {
        bus.cycles(2 * SEEN_CYCLES).await;
    }
    let_drives_brake(&bus).await;
    let faulty = bus.present(Node::reports_error);
    let cleared = bus
        .for_each(&faulty, |slave| async move { slave.parameters.run(Idn::RESET_ERRORS).await })
        .await;
    bus.with(|state| {
        for connection in state.nodes.iter_mut().flat_map(|node| &mut node.connections) {
            if matches!(&connection.role, Role::Input(input) if input.has_failed()) {
                connection.listen();
            }
        }
        state.log.fault.take_if(|fault| matches!(fault, Event::ConnectionFailed { .. }));
        if state.watchdog == Watchdog::Tripped {
            state.log.fault.get_or_insert(Event::WatchdogTripped);
        }
    });
    bus.cycles(SEEN_CYCLES).await;
    cleared
}
