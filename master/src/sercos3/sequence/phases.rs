//! Moving the bus from phase to phase.

use std::time::Duration;

use sercore_protocol::cp0::Version;
use sercore_protocol::device::DeviceControl;
use sercore_protocol::{Idn, Phase};

use super::silence::{enter_nrt, forget_slaves, pause};
use super::{Context, configure, discovery, roster};
use crate::axis::Drive;
use crate::error::{Error, Problem};
use crate::event::Event;
use crate::node::{Node, NodeSet};
use crate::sercos3::medium::{Sending, State};
use crate::state::Operation;

/// The cycles after which every slave has seen a change in the transmit image, and acted on it.
const SEEN_CYCLES: u32 = 3;

pub(crate) async fn go_to(bus: Context, target: Option<Phase>) -> Result<(), Error> {
    let (phase, switching) = bus.with(|state| (state.stage.phase, state.stage.switching));
    if phase.is_some() && (switching || target < phase || target == Some(Phase::Cp0)) {
        descend(&bus, target.is_none()).await;
    }
    let Some(target) = target else { return Ok(()) };
    if bus.with(|state| state.stage.phase.is_none()) {
        discovery::discover(&bus).await?;
    }
    while let Some(phase) = bus.with(|state| state.stage.phase.filter(|&phase| phase < target)) {
        if phase <= Phase::Cp2 && target >= Phase::Cp3 {
            bus.with(|state| roster::check(state))?;
        }
        if phase == Phase::Cp2 && bus.with(|state| state.config.network.bus.require_ring) {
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
            state.stage.switching = false;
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
    bus.with(|state| state.stage.switching = true);
    while !bus.with(|state| state.channels.are_idle()) {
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
            Phase::Cp0 | Phase::Cp4 => state.stage.operation = Operation::Unattended,
        }
        if next == Phase::Cp3 {
            state.medium.hot_plug.broadcast_window();
        }
        for node in 0..state.nodes.len() {
            state.channels[node].rest();
            state.nodes[node].valid = false;
        }
        (state.stage.phase, state.medium.telegrams.sending) = (Some(next), Sending::Telegrams);
        Ok::<_, Error>(())
    })?;
    bus.cycles(1).await;
    bus.with(|state| {
        slaves.iter().for_each(|slave| state.nodes[slave].control |= DeviceControl::MASTER_VALID);
    });
    bus.until_each(slaves, |state, node| state.nodes[node].valid, |_| Problem::NotValid).await?;
    match next {
        Phase::Cp1 => return start_service_channels(bus, slaves).await,
        Phase::Cp4 => start_connections(bus).await,
        _ => {}
    }
    bus.open_service().await;
    Ok(())
}

async fn start_service_channels(bus: &Context, slaves: NodeSet) -> Result<(), Error> {
    bus.report("starting the service channels");
    bus.until(|state| state.nodes.present().all(|(node, _)| state.channels[node].valid)).await;
    bus.with(|state| slaves.iter().for_each(|slave| state.channels[slave].restart(true)));
    bus.until_each(
        slaves,
        |state, node| state.channels[node].acknowledged,
        |_| Problem::NoHandshake,
    )
    .await
}

/// Lets both sides' consumers find their producers, with all control words at 0.
async fn start_connections(bus: &Context) {
    bus.report("starting the connections");
    let slowest = bus.with(|state| {
        let connections = state.nodes.iter().flat_map(|node| &node.connections);
        connections.map(|connection| connection.setup.every).max().unwrap_or(1)
    });
    bus.cycles(SEEN_CYCLES * (1 + u32::from(slowest))).await;
    let is_flowing = |state: &State, node: &Node| {
        node.inputs().all(|input| state.process.freshness(input).valid)
    };
    // A producer that has no data yet is no fault. Its inputs stay invalid.
    bus.until(|state| state.nodes.present().all(|(_, node)| is_flowing(state, node))).await;
    bus.with(|state| {
        (state.stage.operation, state.statistics) = (Operation::Running, Default::default());
        for node in state.nodes.iter().filter(|node| node.reports_error()) {
            state.log.push(Event::SlaveError(node.id.address));
        }
    });
}

/// Announces `next` until the slaves have stopped writing into the ATs.
async fn announce(bus: &Context, next: Phase) -> Result<(), Error> {
    bus.with(|state| state.medium.telegrams.sending = Sending::Announcement(next));
    bus.cycles(SEEN_CYCLES).await;
    let is_silent = |state: &State, node: usize| match state.stage.phase {
        _ if state.medium.arrivals.ats == [0; 2] => next == Phase::Cp0,
        Some(Phase::Cp0) => discovery::is_silent(state, &state.nodes[node]),
        Some(Phase::Cp1) => !(state.channels[node].valid && state.channels[node].acknowledged),
        _ => !state.nodes[node].valid,
    };
    bus.until_each(bus.present(|_| true), is_silent, |_| Problem::IgnoresSwitch(next)).await
}

fn switch_pause(state: &State) -> Duration {
    let waits = &state.config.options.waits;
    if state.medium.telegrams.version.contains(Version::FAST_SWITCH) {
        waits.fast_pause
    } else {
        waits.pause
    }
}

/// Brakes the drives, and then switches everything off. Says whether the slaves can hear that.
async fn switch_off(bus: &Context) -> bool {
    bus.report("braking the drives");
    let stop = bus.with(|state| {
        state.stage.operation = Operation::Unattended;
        state.request_stop(state.config.options.waits.stop)
    });
    if let Err(error) = stop.await {
        bus.with(|state| state.log.push(Event::Warning(error)));
    }
    // Outputs may hold a brake open, or a part, until the axes stand. A drive that may still have
    // torque keeps its enable bit, and ends as it does whenever its master leaves.
    bus.with(|state| {
        state.stage.switching = true;
        state.switch_io_off();
    });
    bus.cycles(SEEN_CYCLES).await;
    bus.with(|state| !state.watchdog.has_silenced())
}

/// Switches the outputs off and leaves any phase, or any switch, towards CP0.
async fn descend(bus: &Context, to_nrt: bool) {
    bus.service.post.close();
    let (in_cp0, operating) = bus.with(|state| {
        (
            state.stage.phase == Some(Phase::Cp0) && !state.stage.switching,
            state.stage.is_operating(),
        )
    });
    if operating && !switch_off(bus).await {
        pause(bus, Duration::ZERO).await;
        enter_nrt(bus);
        return bus.with(State::let_slaves_time_out);
    }
    bus.report("taking the bus down");
    bus.with(|state| state.stage.switching = true);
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
            (state.stage.phase, state.medium.telegrams.sending) =
                (Some(Phase::Cp0), Sending::Telegrams);
        });
        bus.cycles(SEEN_CYCLES).await;
        pause(bus, Duration::ZERO).await;
    }
    enter_nrt(bus);
}

/// An error cannot be cleared while its drive still brakes.
async fn let_drives_brake(bus: &Context) {
    let end = bus.with(|state| state.time.after(state.config.options.waits.stop));
    let is_braking = |state: &mut State| {
        let mut drives = state.nodes.present().filter_map(|(node, _)| state.drives.get(node));
        drives.any(Drive::is_braking_after_error) && state.time.now() < end
    };
    while bus.with(is_braking) {
        bus.cycles(1).await;
    }
}

/// Rearms the watchdog, and clears the errors of the slaves and of the master's consumers.
pub(crate) async fn recover(bus: Context) -> Result<(), Error> {
    if bus.with(|state| state.watchdog.has_silenced()) {
        descend(&bus, true).await;
        return go_to(bus, Some(Phase::Cp4)).await;
    }
    bus.report("clearing errors");
    let tripped = bus.with(|state| {
        if state.stage.phase < Some(Phase::Cp2) {
            return Err(Error::WrongPhase { needed: "CP2, CP3 or CP4" });
        }
        // Whatever goes wrong from here on is a new fault.
        state.log.clear_fault(|_| true);
        let tripped = state.watchdog.has_tripped();
        if tripped {
            state.drives.switch_off(&mut state.process.transmit);
            state.switch_io_off();
            state.watchdog.request_rearming();
        }
        Ok(tripped)
    })?;
    if tripped {
        bus.cycles(2 * SEEN_CYCLES).await;
    }
    let_drives_brake(&bus).await;
    let faulty = bus.present(Node::reports_error);
    let cleared = bus
        .for_each(faulty, |slave| async move { slave.parameters.run(Idn::RESET_ERRORS).await })
        .await;
    bus.with(|state| {
        state.medium.connections.recover(&mut state.process);
        state.log.clear_fault(|fault| matches!(fault, Event::ConnectionFailed { .. }));
        if state.watchdog.has_tripped() {
            state.log.restore_fault(Event::WatchdogTripped);
        }
    });
    bus.cycles(SEEN_CYCLES).await;
    cleared
}
