//! The first half of CP2: telling a slave what its connections hold, and asking what it needs.

use std::cmp::Reverse;
use std::mem;

use sercore_files::network::{self, Direction, Profile};
use sercore_protocol::class::Class;
use sercore_protocol::connection::{CONTROL_LEN, ConnectionKind, ConnectionSetup, Contents};
use sercore_protocol::diagnosis::{DiagnosticNumber, Severity};
use sercore_protocol::svc::{Attribute, Element};
use sercore_protocol::{Idn, Telegram};

use super::Slave;
use crate::error::{Error, Problem};
use crate::event::Event;
use crate::node::Report;
use crate::process::{Connection, Slot};
use crate::sequence::drive::write_modes;
use crate::sequence::refusal::{Written, explain, read_profile, wrong_profile};
use crate::sequence::rows::Rows;
use crate::sercos3::medium::{Draft, State};
use crate::service::{List, optional};
use crate::status::SlaveState;

/// The jitter of a slave that does not state it.
pub(super) const USUAL_JITTER_NS: u16 = 80;
/// The highest version of FixCFG, VarCFG and Sync that the master serves.
const HIGHEST_VERSION: u8 = 3;
const NO_CAPABILITY: u16 = 0xFFFF;

/// Fills in the node's report, and lets `adopt` have the connections that it has reported.
pub(super) async fn survey(
    slave: &Slave,
    adopt: fn(&mut State, usize, &[Connection]) -> Result<(), Error>,
) -> Result<(), Error> {
    let mut draft = slave.bus.with(|state| mem::take(&mut state.medium.drafts[slave.index]));
    let result = match ask(slave, &mut draft).await {
        Ok(connections) => slave.bus.with(|state| adopt(state, slave.index, connections)),
        Err(error) if error.refusal().is_some() => {
            Err(wrong_profile(slave, read_profile(slave).await).unwrap_or(error))
        }
        Err(error) => Err(error),
    };
    slave.bus.with(|state| state.medium.drafts[slave.index] = draft);
    result
}

async fn ask<'a>(slave: &Slave, draft: &'a mut Draft) -> Result<&'a [Connection], Error> {
    let listed = slave.listed();
    let setups = listed.as_ref().map_or(&[][..], |listed| &listed.connections);
    draft.reset(setups);
    let Draft { report, connections } = draft;
    report.clear();
    // Hot-plug does not ask for these again.
    (report.profile, report.mtu) = slave.node(|node| (node.report.profile, node.report.mtu));
    clear_old_error(slave).await?;
    activate_classes(slave, &mut report.classes).await?;
    if report.has(&[Class::SYNC]) {
        report.takes_gap =
            optional(slave.parameters.get::<u16>(Idn::INTER_FRAME_GAP).await)?.is_some();
    }
    write_own_parameters(slave, is_capability).await?;
    // A FixCFG slave has two connections even if the network file lists none.
    let count = if report.has(&[Class::VAR_CFG]) { setups.len() } else { connections.len() };
    let connections = &mut connections[..count];
    set_up_connections(slave, report, listed.as_deref(), connections).await?;
    if let Some(listed) = &listed {
        write_modes(slave, &listed.axis.modes).await?;
    }
    write_own_parameters(slave, |idn| idn != Idn::ACTIVE_CLASSES && !is_capability(idn)).await?;
    if let Some(listed) = &listed {
        write_ip_settings(slave, listed).await?;
    }
    let standard = listed.as_ref().is_some_and(|listed| listed.axis.telegram.is_some());
    for (index, connection) in connections.iter_mut().enumerate() {
        measure(slave, connection, standard && index < 2).await?;
    }
    ask_times(slave, connections, report).await?;
    if listed.is_some_and(|listed| listed.profile == Profile::Io) {
        slave.parameters.find_modules(&mut report.modules).await?;
    }
    slave.node(|node| mem::swap(&mut node.report, report));
    Ok(connections)
}

/// A slave whose last master died, or whose cable was pulled, still has the error from that.
async fn clear_old_error(slave: &Slave) -> Result<(), Error> {
    // A slave that is being hot-plugged has no S-DEV yet.
    let (flagged, joining) =
        slave.node(|node| (node.reports_error(), node.state == SlaveState::Joining));
    if !flagged && !joining {
        return Ok(());
    }
    let diagnostic = optional(slave.parameters.get(Idn::DIAGNOSTIC_NUMBER).await)?
        .map(DiagnosticNumber::from_bits);
    let erring = flagged || diagnostic.is_some_and(|number| number.severity() == Severity::Error);
    // An error that stays is for the transition checks and the application to judge.
    if erring && slave.parameters.run(Idn::RESET_ERRORS).await.is_ok() {
        let address = slave.node(|node| node.id.address);
        slave.bus.with(|state| state.log.push(Event::ErrorCleared { address, diagnostic }));
    }
    Ok(())
}

async fn activate_classes(slave: &Slave, classes: &mut Vec<Class>) -> Result<(), Error> {
    if slave.has_own(Idn::ACTIVE_CLASSES) {
        write_own_parameters(slave, |idn| idn == Idn::ACTIVE_CLASSES).await?;
        return read_classes(slave, Idn::ACTIVE_CLASSES, classes).await;
    }
    read_classes(slave, Idn::CLASSES, classes).await?;
    if optional(slave.parameters.get_attribute(Idn::ACTIVE_CLASSES).await)?.is_some() {
        let versioned = [Class::FIX_CFG, Class::VAR_CFG, Class::SYNC];
        classes.retain(|class| {
            let known = versioned.contains(&class.with_version(1));
            class.version() <= if known { HIGHEST_VERSION } else { 1 }
        });
        // The list takes one version of each class.
        classes.sort_unstable_by_key(|class| (class.with_version(1), Reverse(class.version())));
        classes.dedup_by_key(|class| class.with_version(1));
        let active = classes.iter().copied().map(Class::bits);
        slave.parameters.put_list(Idn::ACTIVE_CLASSES, active).await?;
    }
    Ok(())
}

async fn read_classes(slave: &Slave, idn: Idn, classes: &mut Vec<Class>) -> Result<(), Error> {
    classes.extend(slave.parameters.get_list(idn).await?.items().map(Class::from_bits));
    Ok(())
}

fn is_capability(idn: Idn) -> bool {
    idn.with_instance(0) == Idn::CONNECTION_CAPABILITY
}

/// The strictest kind of connection that the classes allow.
fn strictest_kind(report: &Report) -> ConnectionKind {
    if report.has(&[Class::SYNC]) {
        ConnectionKind::Synchronous
    } else if report.has(&[Class::CYCLIC]) {
        ConnectionKind::Cyclic
    } else if report.has(&[Class::WATCHDOG, Class::WATCHDOG_LOSSES]) {
        ConnectionKind::AsynchronousWithWatchdog
    } else {
        ConnectionKind::Asynchronous
    }
}

async fn set_up_connections(
    slave: &Slave,
    report: &Report,
    listed: Option<&network::Slave>,
    connections: &mut [Connection],
) -> Result<(), Error> {
    let variable = report.has(&[Class::VAR_CFG]);
    let instances = if variable {
        (slave.parameters.list_length(Idn::CONNECTION_SETUPS).await? / 2).min(256)
    } else if report.has(&[Class::FIX_CFG]) {
        learn_fixed_connections(slave, connections).await?;
        2
    } else {
        return Err(slave.blame(Idn::CLASSES, Problem::Lacks("either FixCFG or VarCFG")));
    };
    for Connection { setup, kind, .. } in connections.iter_mut() {
        *kind = setup.kind.unwrap_or(strictest_kind(report));
        if u16::from(setup.instance) >= instances {
            return Err(
                slave.blame(Idn::CONNECTION_SETUPS, Problem::NoSuchConnection(setup.instance))
            );
        }
        if !setup.real_time_bits.is_empty() && !report.has(&[Class::REAL_TIME_BITS]) {
            return Err(slave.blame(Idn::CLASSES, Problem::Lacks("real-time bits")));
        }
    }

    let mut rows = Rows::new(slave);
    if report.has(&[Class::CAPABILITIES]) {
        rows.each(connections, Idn::CONNECTION_CAPABILITY, |_| NO_CAPABILITY);
    }
    let telegram = listed.and_then(|listed| listed.axis.telegram);
    let (standard, by_list) = connections.split_at(telegram.map_or(0, |_| 2));
    if let Some(telegram) = telegram {
        rows.put(Idn::TELEGRAM_TYPE, telegram);
    }
    // A slave that has only a watchdog may lack the setup word.
    let has_setup = report.has(&[Class::VAR_CFG, Class::SYNC, Class::WATCHDOG_LOSSES]);
    if has_setup || report.has(&[Class::WATCHDOG]) {
        for instance in (0..instances).map(|instance| instance as u8) {
            let word = |connections: &[Connection], contents| {
                let used = connections.iter().find(|used| used.setup.instance == instance)?;
                Some(match used.setup.direction {
                    Direction::Consume => ConnectionSetup::consumer(used.kind, contents),
                    Direction::Produce => ConnectionSetup::producer(used.kind, contents),
                })
            };
            let word =
                word(standard, Contents::StandardTelegram).or(word(by_list, Contents::IdnList));
            let idn = Idn::CONNECTION_SETUP.with_instance(instance);
            rows.offer(idn, word.unwrap_or_default().bits(), has_setup);
        }
    }
    for Connection { setup, .. } in by_list.iter().filter(|_| variable) {
        let idn = Idn::CONNECTION_CONTENTS.with_instance(setup.instance);
        rows.put_list(idn, setup.idns.iter().copied());
    }
    rows.write(slave).await
}

/// A FixCFG slave may tell what its two connections are.
async fn learn_fixed_connections(
    slave: &Slave,
    connections: &mut [Connection],
) -> Result<(), Error> {
    let mut contents = [List::default(), List::default()];
    for (instance, idns) in (0..).zip(&mut contents) {
        let idn = Idn::CONNECTION_CONTENTS.with_instance(instance);
        *idns = optional(slave.parameters.get_list(idn).await)?.unwrap_or_default();
    }
    let producer = fixed_producer(slave, &contents).await?;
    for Connection { setup, .. } in connections.iter_mut().take(2) {
        if let Some(producer) = producer {
            setup.instance = producer ^ u8::from(setup.direction == Direction::Consume);
        }
        let told = contents.get(usize::from(setup.instance)).map(List::items);
        if let Some(idns) = told.filter(|idns| idns.len() > 0) {
            setup.idns.clear();
            setup.idns.extend(idns);
        }
    }
    Ok(())
}

/// The instance that a FixCFG slave produces, if its contents or its setup words tell.
async fn fixed_producer(slave: &Slave, contents: &[List<Idn>; 2]) -> Result<Option<u8>, Error> {
    let is_status = |idn| [Idn::DRIVE_STATUS, Idn::IO_STATUS].contains(&idn);
    if let Some(instance) = contents.iter().position(|idns| idns.items().any(is_status)) {
        return Ok(Some(instance as u8));
    }
    for instance in 0..2 {
        let word = slave.parameters.get(Idn::CONNECTION_SETUP.with_instance(instance)).await;
        let setup = ConnectionSetup::from_bits_retain(optional(word)?.unwrap_or(0));
        if setup.contains(ConnectionSetup::PRODUCER) {
            return Ok(Some(instance));
        } else if setup.contains(ConnectionSetup::USED) {
            return Ok(Some(1 - instance));
        }
    }
    Ok(None)
}

/// Writes those of the network file's parameters whose turn it is.
async fn write_own_parameters(slave: &Slave, is_due: fn(Idn) -> bool) -> Result<(), Error> {
    let Some(listed) = slave.listed() else { return Ok(()) };
    for &(idn, ref value) in &listed.parameters {
        if is_due(idn)
            && let Err(error) = slave.parameters.put_value(idn, value).await
        {
            return Err(explain(slave, idn, Written::Own(value), error).await);
        }
    }
    Ok(())
}

async fn write_ip_settings(slave: &Slave, listed: &network::Slave) -> Result<(), Error> {
    let mut rows = Rows::new(slave);
    for (idn, address) in [
        (Idn::IP_ADDRESS, listed.ip),
        (Idn::SUBNET_MASK, listed.netmask),
        (Idn::GATEWAY, listed.gateway),
    ] {
        if let Some(address) = address {
            rows.put_list(idn, address.octets());
        }
    }
    rows.write(slave).await
}

/// Reads a connection's length, and finds the place of each of its parameters.
///
/// Those of a `standard` telegram are the master's belief, so they must fill it exactly.
async fn measure(slave: &Slave, connection: &mut Connection, standard: bool) -> Result<(), Error> {
    let length_idn = Idn::CONNECTION_LENGTH.with_instance(connection.setup.instance);
    let reported: u16 = slave.parameters.get(length_idn).await?;
    let Connection { setup, slots, .. } = connection;
    // The last container takes what the others leave.
    let mut open: Option<usize> = None;
    for &idn in &setup.idns {
        let attribute =
            optional(slave.parameters.get_attribute(idn).await)?.or(idn.usual_attribute());
        let size = attribute.filter(|attribute| !attribute.is_list()).map(Attribute::item_size);
        if size.is_none()
            && let Some(before) = open.replace(slots.len())
        {
            slots[before].length = slave.parameters.list_length(slots[before].idn).await?;
        }
        slots.push(Slot { idn, offset: 0, length: size.unwrap_or(0) as u16 });
    }
    let expected =
        u32::from(CONTROL_LEN) + slots.iter().map(|slot| u32::from(slot.length)).sum::<u32>();
    let rest =
        u32::from(reported).checked_sub(expected).filter(|_| reported <= Telegram::MAX_PAYLOAD);
    let rest = rest
        .filter(|&rest| rest == 0 || !standard)
        .ok_or_else(|| slave.blame(length_idn, Problem::ConnectionLength { reported, expected }))?;
    if let Some(open) = open {
        slots[open].length = rest as u16;
    }
    let mut offset = CONTROL_LEN;
    for slot in slots {
        (slot.offset, offset) = (offset, offset + slot.length);
    }
    connection.length = reported.next_multiple_of(2);
    Ok(())
}

async fn ask_times(
    slave: &Slave,
    connections: &[Connection],
    report: &mut Report,
) -> Result<(), Error> {
    let parameters = &slave.parameters;
    if report.has(&[Class::SYNC, Class::CYCLIC]) {
        report.t5 = ask_t5(slave, connections, report).await?;
        report.earliest_t1 =
            optional(parameters.limit(Idn::AT_START, Element::Minimum).await)?.unwrap_or(0);
        if report.earliest_t1 >= slave.bus.with(|state| state.config.network.bus.cycle_ns) {
            return Err(slave.blame(Idn::AT_START, Problem::Lacks("so short a cycle")));
        }
    }
    report.jitter_ns = USUAL_JITTER_NS;
    if report.has(&[Class::FIX_CFG.with_version(2), Class::VAR_CFG.with_version(2)]) {
        report.jitter_ns = parameters.get(Idn::SLAVE_JITTER).await?;
    }
    Ok(())
}

/// The longest time that a production takes. A chosen capability has its own in place of S-0-1005.
async fn ask_t5(slave: &Slave, connections: &[Connection], report: &Report) -> Result<u32, Error> {
    let parameters = &slave.parameters;
    if !(report.has(&[Class::SYNC]) && report.has(&[Class::CAPABILITIES])) {
        return parameters.get(Idn::FEEDBACK_PROCESSING_TIME).await;
    }
    let mut t5 = 0;
    for Connection { setup, .. } in connections {
        if setup.direction == Direction::Produce {
            let capability = Idn::CONNECTION_CAPABILITY.with_instance(setup.instance);
            let time = match u8::try_from(parameters.get::<u16>(capability).await?) {
                Ok(chosen) => Idn::CAPABILITY_PROCESSING_TIME.with_instance(chosen),
                Err(_) => Idn::FEEDBACK_PROCESSING_TIME,
            };
            t5 = t5.max(parameters.get(time).await?);
        }
    }
    Ok(t5)
}
