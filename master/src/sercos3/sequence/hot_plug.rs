//! HP0-HP2: taking a planned slave in at the end of a line, while the others run.

use std::time::Duration;

use sercore_protocol::device::{DeviceControl, DeviceStatus, InactivePort, TopologyState};
use sercore_protocol::hot_plug::{Control, NO_SLAVE, Parameter, Request, Response, Selection};
use sercore_protocol::{Channel, Idn, Phase, Port};

use super::Context;
use super::configure::{check_for_cp3, check_for_cp4, positions, write_plans};
use super::redundancy::command;
use super::survey::survey;
use crate::error::{Error, Problem, SlaveId};
use crate::event::Event;
use crate::node::NodeSet;
use crate::process::Connection;
use crate::sercos3::medium::{State, loopback, telegrams_of};
use crate::sercos3::plan::{FieldKind, Plan};
use crate::status::SlaveState;

const ROUNDS: usize = 10;
/// Each parameter of HP0 is sent for this long, and for two cycles.
const PARAMETER_TIME: Duration = Duration::from_millis(2);
const SLAVES_PER_DEVICE: usize = 16;

/// The nodes of a device's slaves, in its order.
type Device = heapless::Vec<usize, SLAVES_PER_DEVICE>;

pub(super) fn is_due(state: &State) -> bool {
    state.medium.devices.has_vacancy()
        && state.time.now() >= state.medium.hot_plug.retry_at
        && Port::BOTH.into_iter().any(|port| newcomer(state, port).is_some())
}

/// Whether something hangs on the end of the line on `port`, and if so, whether it loops back.
fn newcomer(state: &State, port: Port) -> Option<bool> {
    let (link, channel) =
        (state.medium.arrivals.links[port.index()], state.medium.arrivals.channels[port.index()]);
    match state.medium.ring.beyond(port, &state.nodes) {
        Some(InactivePort::Link) => Some(false),
        Some(seen) => (seen == telegrams_of(port)).then_some(true),
        None if !link || state.medium.ring.is_closed() => None,
        None if state.nodes.present().any(|(_, node)| node.port == port) => None,
        None => channel
            .map_or(Some(false), |channel| (channel == Channel::sent_on(port)).then_some(true)),
    }
}

pub(super) async fn hot_plug(bus: Context) -> Result<(), Error> {
    let mut outcome = Ok(());
    for port in Port::BOTH {
        let joined = if broadcast(&bus, port).await { admit(&bus, port).await } else { Ok(false) };
        bus.with(|state| state.medium.hot_plug.rest());
        match joined {
            Ok(true) => return outcome,
            Ok(false) => {}
            Err(error) => outcome = Err(error),
        }
    }
    bus.with(|state| {
        state.medium.hot_plug.retry_at = state.time.after(state.config.options.waits.retry)
    });
    outcome
}

fn send(bus: &Context, port: Port, selection: Selection, parameter: Parameter, value: u32) {
    let request =
        Request { selection, control: Control::SUPPORTED | Control::ENABLED, parameter, value };
    bus.with(|state| state.medium.hot_plug.send(port, request));
}

fn broadcast_value(state: &State, plan: &Plan, parameter: Parameter) -> u32 {
    match parameter {
        Parameter::CycleTime => plan.timing.cycle_ns,
        Parameter::Length(telegram) => plan.lengths[telegram.index()].into(),
        Parameter::T6 => plan.timing.t6,
        Parameter::T7 => plan.timing.t7,
        Parameter::Mtu => state.config.network.bus.mtu.into(),
        Parameter::Version => state.medium.telegrams.version.bits(),
        _ => 0,
    }
}

/// HP0. Says whether a slave has answered by looping back; anything else may be plugged in too.
async fn broadcast(bus: &Context, port: Port) -> bool {
    for _ in 0..ROUNDS {
        for parameter in Parameter::broadcast() {
            let value = bus.with(|state| {
                newcomer(state, port)?;
                Some(broadcast_value(state, state.medium.plan()?, parameter))
            });
            let Some(value) = value else { return false };
            bus.report("looking for a slave to hot-plug");
            send(bus, port, Selection::ALL, parameter, value);
            let cycle = bus.with(|state| state.medium.clock.cycle());
            bus.cycles((PARAMETER_TIME.as_nanos().div_ceil(cycle.as_nanos()) as u32).max(2)).await;
        }
        send(bus, port, Selection::ALL, Parameter::None, 0);
        bus.cycles(4).await;
        if bus.with(|state| newcomer(state, port) == Some(true)) {
            return true;
        }
    }
    false
}

/// HP1 and HP2. On failure the line is as it was.
async fn admit(bus: &Context, port: Port) -> Result<bool, Error> {
    bus.report("hot-plugging a slave");
    let mut old_end = [None; 2];
    bus.with(|state| {
        (old_end[port.index()], state.medium.ring.reshaping) =
            (state.medium.ring.ends()[port.index()], true)
    });
    let result = async {
        command(bus, old_end, |_| TopologyState::FastForward).await?;
        let slaves = scan(bus, port).await?;
        start_service_channels(bus, port, &slaves).await?;
        bus.measure_round_trips().await;
        let nodes = slaves.iter().copied().collect();
        parameterize(bus, nodes).await?;
        bus.until_each(nodes, |state, node| state.nodes[node].valid, |_| Problem::NotValid).await?;
        bus.with(|state| welcome(state, port, &slaves));
        bus.open_service().await;
        Ok(true)
    };
    let result = result.await;
    if result.is_err() {
        bus.with(|state| {
            for node in state.nodes.iter_mut().filter(|node| node.state == SlaveState::Joining) {
                node.state =
                    if node.id.position == 0 { SlaveState::Absent } else { SlaveState::Lost };
                node.valid = false;
            }
        });
        command(bus, old_end, loopback).await.ok();
    }
    bus.with(|state| state.medium.ring.reshaping = false);
    result
}

/// Waits for an answer that `fits`, or for an error.
async fn answer(
    bus: &Context,
    slave: SlaveId,
    fits: impl Fn(Selection, Parameter) -> bool,
) -> Result<Selection, Error> {
    let mut outcome = Err(None);
    bus.until(|state| {
        match state.medium.hot_plug.response() {
            Some(Response { selection, result: Ok(code) }) if fits(selection, code) => {
                outcome = Ok(selection)
            }
            // An error may be left from an earlier try, so the slave has its time to take it back.
            Some(Response { result: Err(error), .. }) => outcome = Err(Some(error)),
            _ => {}
        }
        outcome.is_ok()
    })
    .await;
    outcome.map_err(|error| {
        let problem = match error {
            Some(error) => Problem::HotPlug { reason: error.to_string() },
            None => Problem::HotPlugSilent,
        };
        slave.error(Phase::Cp4, None, problem)
    })
}

/// Finds the nodes of the new device's slaves.
async fn scan(bus: &Context, port: Port) -> Result<Device, Error> {
    let mut slaves = Device::new();
    for index in 0..SLAVES_PER_DEVICE as u8 {
        send(bus, port, Selection { index, address: 0 }, Parameter::None, 0);
        let fits = |found: Selection, code| found.index == index && code == Parameter::CycleTime;
        let address = answer(bus, SlaveId::default(), fits).await?.address;
        if address == NO_SLAVE && index > 0 {
            break;
        }
        let node = bus.with(|state| match state.nodes.find(address) {
            Ok(node) if state.nodes[node].is_missing() && !slaves.contains(&node) => Ok(node),
            Ok(_) => Err(Problem::AddressTaken),
            Err(_) => Err(Problem::Unlisted),
        });
        let slave = SlaveId { address, position: 0 };
        slaves.extend([node.map_err(|problem| slave.error(Phase::Cp4, None, problem))?]);
    }
    Ok(slaves)
}

async fn start_service_channels(bus: &Context, port: Port, slaves: &[usize]) -> Result<(), Error> {
    for (index, &slave) in (0..).zip(slaves) {
        let (id, values) = bus.with(|state| {
            let values = state.medium.plan().map(|plan| positions(plan, slave, FieldKind::Svc));
            (state.nodes[slave].id, values.unwrap_or_default())
        });
        let selection = Selection { index, address: id.address };
        for (parameter, value) in
            [Parameter::SvcMdtPosition, Parameter::SvcAtPosition].into_iter().zip(values)
        {
            send(bus, port, selection, parameter, value.into());
            answer(bus, id, |found, code| (found, code) == (selection, parameter)).await?;
        }
    }
    bus.with(|state| {
        for &slave in slaves {
            let node = &mut state.nodes[slave];
            (node.state, node.port, node.missed) = (SlaveState::Joining, port, 0);
            (node.control, node.status) = (DeviceControl::MASTER_VALID, DeviceStatus::empty());
            state.channels[slave].restart(true);
        }
        state.medium.layout.reroute();
        state.medium.hot_plug.send(port, Request { control: Control::all(), ..Request::IDLE });
    });
    bus.until_each(
        slaves.iter().copied().collect(),
        |state, node| state.channels[node].acknowledged,
        |_| Problem::NoHandshake,
    )
    .await
}

/// HP2: what the others were told in CP2, for fields that are laid out already.
async fn parameterize(bus: &Context, slaves: NodeSet) -> Result<(), Error> {
    bus.for_each(slaves, |slave| async move { survey(&slave, fit_into_plan).await }).await?;
    write_plans(bus, slaves).await?;
    check_for_cp3(bus, slaves).await?;
    bus.for_each(slaves, |slave| async move {
        slave.bus.with(|state| {
            state.nodes[slave.index]
                .clear_words(&[Idn::DRIVE_CONTROL, Idn::IO_CONTROL], &mut state.process.transmit)
        });
        check_for_cp4(&slave).await
    })
    .await
}

fn fit_into_plan(state: &mut State, node: usize, reported: &[Connection]) -> Result<(), Error> {
    for (index, new) in reported.iter().enumerate() {
        match state.nodes[node].connections.get_mut(index) {
            Some(old) if (old.setup.instance, old.length) == (new.setup.instance, new.length) => {
                if old.slots != new.slots {
                    // The places that its drive has looked up no longer hold.
                    state.drives.set(node, None);
                }
                old.kind = new.kind;
                old.slots.clone_from(&new.slots);
            }
            old => {
                let expected = old.map_or(0, |old| old.length.into());
                let idn = Idn::CONNECTION_LENGTH.with_instance(new.setup.instance);
                let problem = Problem::ConnectionLength { reported: new.length, expected };
                return Err(state.blame_for(node, idn, problem));
            }
        }
    }
    state.medium.connections.listen(&state.nodes, node, &mut state.process);
    Ok(())
}

/// Puts the new slaves at the end of their line.
fn welcome(state: &mut State, port: Port, slaves: &[usize]) {
    state.medium.ring.extend(port, slaves);
    for &slave in slaves {
        state.nodes[slave].state = SlaveState::Present;
        state.nodes.give_position(slave);
        state.log.push(Event::HotPlugged(state.nodes[slave].id.address));
    }
}
