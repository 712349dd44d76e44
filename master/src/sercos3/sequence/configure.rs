//! The second half of CP2, and CP3: planning the cycle, telling each slave, and the checks.

use sercore_files::network::RealTimeBit;
use sercore_protocol::class::Class;
use sercore_protocol::connection::ConnectionKind;
use sercore_protocol::device::CommunicationControl;
use sercore_protocol::position::{ConnectionPosition, Position};
use sercore_protocol::{Idn, Port};

use super::survey::{USUAL_JITTER_NS, survey};
use super::{Context, Slave};
use crate::error::{Error, Problem};
use crate::node::{Node, NodeSet};
use crate::process::Connection;
use crate::sequence::drive;
use crate::sequence::refusal::{read_profile, wrong_profile};
use crate::sequence::rows::Rows;
use crate::sercos3::medium::{State, Topology};
use crate::sercos3::plan::{
    Assumptions, Field, FieldKind, LONGEST_PASS_NS, LOW_JITTER_NS, Member, Plan, master_jitter_ns,
    planned_length,
};
use crate::status::SlaveState;

/// The longest gap for a synchronous slave that cannot be told about it.
const FIXED_GAP_BYTES: u16 = 37;

pub(super) async fn prepare_cp3(bus: &Context) -> Result<(), Error> {
    let slaves = bus.present(|_| true);
    bus.report("setting up the connections");
    bus.for_each(slaves, |slave| async move { survey(&slave, adopt).await }).await?;
    bus.with(plan)?;
    bus.report("writing the layout and the times");
    write_plans(bus, slaves).await?;
    bus.for_each(slaves, |slave| async move { read_mtu(&slave).await }).await?;
    bus.report("checking the parameters for CP3");
    check_for_cp3(bus, slaves).await
}

fn adopt(state: &mut State, node: usize, reported: &[Connection]) -> Result<(), Error> {
    let copy = |reported: &Connection| {
        let mut copy = Connection::new(reported.setup.clone(), reported.kind, reported.length);
        copy.slots.extend(&reported.slots);
        copy
    };
    state.nodes[node].connections = reported.iter().map(copy).collect();
    Ok(())
}

pub(super) async fn prepare_cp4(bus: &Context) -> Result<(), Error> {
    bus.report("checking the parameters for CP4");
    bus.for_each(bus.present(|_| true), |slave| async move {
        let profile = read_profile(&slave).await;
        slave.node(|node| node.report.profile = profile);
        wrong_profile(&slave, profile).into_iter().for_each(|error| slave.warn(error));
        check_for_cp4(&slave).await
    })
    .await
}

pub(super) async fn write_plans(bus: &Context, slaves: NodeSet) -> Result<(), Error> {
    bus.for_each(slaves, |slave| async move { write_plan(&slave).await }).await?;
    if bus.with(|state| state.medium.plan().is_some_and(|plan| plan.timing.t6 != 0)) {
        bus.run_together(slaves, Class::NRT_COMMAND, Idn::APPLY_IP_SETTINGS).await?;
    }
    Ok(())
}

pub(super) async fn check_for_cp3(bus: &Context, slaves: NodeSet) -> Result<(), Error> {
    bus.run_together(slaves, Class::SYNC, Idn::MEASURE_SYNC_DELAY).await?;
    bus.for_each(slaves, |slave| async move { slave.parameters.run(Idn::CP3_CHECK).await }).await
}

/// After this the slave uses its connections.
pub(super) async fn check_for_cp4(slave: &Slave) -> Result<(), Error> {
    let unprotected = slave.bus.with(|state| {
        let needed =
            state.config.network.bus.watchdog_silence || state.nodes[slave.index].holds_outputs();
        needed && !state.watchdog.set_needs_silence(true) && !state.medium.hardware.can_fall_silent
    });
    if unprotected {
        slave.warn(slave.bus.with(|state| state.blame(slave.index, Problem::HoldsOutputs)));
    }
    drive::meet(slave).await?;
    slave.parameters.run(Idn::CP4_CHECK).await
}

/// Plans from what the slaves have reported, and from the network file for those yet to come.
fn plan(state: &mut State) -> Result<(), Error> {
    for node in state.nodes.iter_mut().filter(|node| node.state == SlaveState::Absent) {
        let Some(listed) = &node.listed else { continue };
        let planned = |setup: &_| {
            Ok(Connection::new(
                Clone::clone(setup),
                ConnectionKind::default(),
                planned_length(listed, setup)?,
            ))
        };
        node.connections = listed.connections.iter().map(planned).collect::<Result<_, Error>>()?;
    }
    let members: Vec<_> = state.nodes.iter().map(member).collect();
    state.medium.telegrams.plan =
        Some(Plan::of(&state.config.network, &members, assumptions(state))?);
    Ok(())
}

fn member(node: &Node) -> Member<'_> {
    let connections =
        node.connections.iter().map(|connection| (&connection.setup, connection.length));
    Member { address: node.id.address, connections: connections.collect() }
}

fn assumptions(state: &State) -> Assumptions {
    let reports = || state.nodes.present().map(|(_, node)| &node.report);
    let absent = (state.nodes.len() - reports().count()) as u32;
    let mut assumed = Assumptions::new(state.nodes.len());
    assumed.round_trip_ns = state.round_trip_ns() + 2 * LONGEST_PASS_NS * absent;
    if state.config.options.round_trip.is_none() {
        assumed.round_trip_jitter_ns = state.medium.stopwatch.jitter_ns();
    }
    let jitters =
        reports().map(|report| report.jitter_ns).chain((absent > 0).then_some(USUAL_JITTER_NS));
    assumed.slave_jitter_ns = jitters.max().unwrap_or(USUAL_JITTER_NS);
    if reports().any(|report| report.has(&[Class::SYNC]) && !report.takes_gap) {
        assumed.max_gap_bytes = FIXED_GAP_BYTES;
    }
    assumed.earliest_t1 = reports().map(|report| report.earliest_t1).max().unwrap_or(0);
    assumed.t5 = reports().map(|report| report.t5).max().unwrap_or(0);
    assumed
}

/// S-0-1015 for a slave, from the last measurement.
pub(super) fn ring_delay(state: &State, node: &Node) -> Result<u32, Error> {
    let measured = |port| state.medium.stopwatch.mean_ns(port);
    let round_trip_ns = match state.medium.ring.topology() {
        _ if state.config.options.round_trip.is_some() => state.round_trip_ns(),
        Some(Topology::Ring) => measured(Port::One).min(measured(Port::Two)),
        _ => measured(node.port),
    };
    let delay = state.medium.plan().and_then(|plan| plan.timing.ring_delay(round_trip_ns));
    delay.ok_or(Error::Ring(
        "the round trip has grown beyond what CP2 planned for; restart from CP0",
    ))
}

/// Where a node's SVC or device word lies in the MDTs and in the ATs.
pub(super) fn positions(plan: &Plan, node: usize, kind: FieldKind) -> [u16; 2] {
    let mut positions = [0; 2];
    for field in plan.fields.iter().filter(|field| field.member == node && field.kind == kind) {
        let position = Position::new(field.telegram.number(), field.offset);
        positions[usize::from(field.telegram.is_at())] = position.bits();
    }
    positions
}

/// The number and the field of a node's connection, which it may share with other slaves.
fn field_of<'a>(
    state: &State,
    plan: &'a Plan,
    node: &Node,
    connection: &Connection,
) -> Option<(u16, &'a Field)> {
    let owner = match connection.setup.from {
        Some(from) => (from.address, state.config.network.producer(from)?.instance),
        None => (node.id.address, connection.setup.instance),
    };
    let is_connection =
        |field: &&Field| matches!(field.kind, FieldKind::Connection | FieldKind::CrossConnection);
    (1..)
        .zip(plan.fields.iter().filter(is_connection))
        .find(|(_, field)| (field.address, field.instance) == owner)
}

async fn write_plan(slave: &Slave) -> Result<(), Error> {
    let rows = slave.bus.with(|state| {
        let plan = state.medium.plan().ok_or(Error::Interrupted)?;
        let node = &state.nodes[slave.index];
        let mut rows = Rows::new(slave);
        layout_rows(&mut rows, state, plan, slave.index)?;
        timing_rows(&mut rows, state, plan, node)?;
        option_rows(&mut rows, state, plan, node);
        Ok::<_, Error>(rows)
    })?;
    rows.write(slave).await
}

fn layout_rows(rows: &mut Rows, state: &State, plan: &Plan, index: usize) -> Result<(), Error> {
    let node = &state.nodes[index];
    let [control, status] = positions(plan, index, FieldKind::Device);
    let [request, response] = positions(plan, index, FieldKind::Svc);
    rows.put(Idn::CYCLE_TIME, plan.timing.cycle_ns);
    rows.put(Idn::DEVICE_CONTROL_POSITION, control);
    rows.put_list(Idn::MDT_LENGTHS, plan.lengths[..4].iter().copied());
    rows.put(Idn::DEVICE_STATUS_POSITION, status);
    rows.put_list(Idn::AT_LENGTHS, plan.lengths[4..].iter().copied());
    rows.put(Idn::SVC_MDT_POSITION, request);
    rows.put(Idn::SVC_AT_POSITION, response);
    rows.put(Idn::ALLOWED_MST_LOSSES, state.config.network.bus.allowed_mst_losses);
    for connection in &node.connections {
        let instance = connection.setup.instance;
        let field = field_of(state, plan, node, connection);
        let Some((_, field)) = field.filter(|(_, field)| field.length == connection.length) else {
            let expected = field.map_or(0, |(_, field)| field.length.into());
            let problem = Problem::ConnectionLength { reported: connection.length, expected };
            return Err(state.blame_for(
                index,
                Idn::CONNECTION_LENGTH.with_instance(instance),
                problem,
            ));
        };
        let position = ConnectionPosition::new(field.telegram, field.offset);
        rows.put(Idn::CONNECTION_POSITION.with_instance(instance), position.bits());
    }
    if node.report.has(&[Class::VAR_CFG]) {
        rows.each(&node.connections, Idn::CONNECTION_NUMBER, |connection| {
            field_of(state, plan, node, connection).map_or(0, |(number, _)| number)
        });
    }
    Ok(())
}

fn timing_rows(rows: &mut Rows, state: &State, plan: &Plan, node: &Node) -> Result<(), Error> {
    let (timing, has) = (&plan.timing, |classes: &[Class]| node.report.has(classes));
    let long_cycles = Class::SYNC.with_version(3);
    if has(&[Class::SYNC, Class::CYCLIC]) {
        rows.put(Idn::AT_START, timing.t1);
    }
    if has(&[Class::SYNC]) {
        rows.put(Idn::SYNC_TIME, timing.t_sync);
        rows.put(Idn::COMMAND_VALID_TIME, timing.t3);
    }
    if has(&[long_cycles, Class::SYSTEM_TIME, Class::OTHER_ETHERNET]) {
        let mut control = CommunicationControl::EXTENDED_FIELD;
        control.set(
            CommunicationControl::HIGH_JITTER,
            master_jitter_ns(&state.config.network.bus) > LOW_JITTER_NS,
        );
        rows.put(Idn::COMMUNICATION_CONTROL, control.bits());
    }
    if has(&[Class::SYNC]) {
        rows.put(Idn::RING_DELAY, ring_delay(state, node)?);
        rows.put(Idn::SYNC_JITTER, timing.sync_jitter_ns);
    }
    if has(&[Class::SYNC, Class::WATCHDOG, Class::WATCHDOG_LOSSES]) {
        rows.each(&node.connections, Idn::PRODUCER_CYCLE_TIME, |c| {
            u32::from(c.setup.every) * timing.cycle_ns
        });
    }
    if has(&[Class::SYNC, Class::WATCHDOG_LOSSES]) {
        rows.each(&node.connections, Idn::ALLOWED_DATA_LOSSES, |c| c.setup.allowed_losses);
    }
    rows.offer(Idn::INTER_FRAME_GAP, timing.gap_bytes, has(&[Class::SYNC.with_version(2)]));
    if has(&[long_cycles]) {
        rows.put(Idn::MAX_REFERENCE_COUNTER, plan.reference_limit);
    }
    rows.put_list(Idn::UC_WINDOW, [timing.t6, timing.t7]);
    Ok(())
}

fn option_rows(rows: &mut Rows, state: &State, plan: &Plan, node: &Node) {
    if has_mtu(plan, node) {
        rows.put(Idn::REQUESTED_MTU, state.config.network.bus.mtu);
    }
    if !node.report.has(&[Class::REAL_TIME_BITS]) {
        return;
    }
    // A slave keeps what an earlier master has assigned, unless both entries or none are written.
    for setup in node.connections.iter().map(|connection| &connection.setup) {
        let (assigned, unused) = (&setup.real_time_bits, RealTimeBit::new(Idn::from_bits(0), 0));
        let bits = || assigned.iter().copied().chain((assigned.len() % 2 == 1).then_some(unused));
        let [idns, numbers] = [Idn::REAL_TIME_BIT_IDNS, Idn::REAL_TIME_BIT_NUMBERS]
            .map(|idn| idn.with_instance(setup.instance));
        rows.offer_list(idns, bits().map(|bit| bit.idn), !assigned.is_empty());
        rows.offer_list(numbers, bits().map(|bit| u16::from(bit.bit)), !assigned.is_empty());
    }
}

fn has_mtu(plan: &Plan, node: &Node) -> bool {
    plan.timing.t6 != 0 && node.report.has(&[Class::NRT, Class::NRT_COMMAND])
}

async fn read_mtu(slave: &Slave) -> Result<(), Error> {
    if slave.bus.with(|state| {
        state.medium.plan().is_some_and(|plan| has_mtu(plan, &state.nodes[slave.index]))
    }) {
        let mtu = slave.parameters.get(Idn::EFFECTIVE_MTU).await?;
        slave.node(|node| node.report.mtu = Some(mtu));
    }
    Ok(())
}
