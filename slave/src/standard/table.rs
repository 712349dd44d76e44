//! The table of the parameters that every slave has.
//!
//! Rows without a value are served by the node, which sees the device's tables too: the lists of
//! IDNs and the procedure commands.

use sercore_protocol::class::Class;
use sercore_protocol::connection::ConnectionSetup;
use sercore_protocol::diagnosis::DiagnosticNumber;
use sercore_protocol::svc::{Attribute, Format, SvcError};
use sercore_protocol::timing::is_legal_cycle;
use sercore_protocol::{Idn, MAX_SLAVES, Phase};

use super::diagnostics::Record;
use super::{Changes, Connection, Diagnostics, InvalidIdns, Password, Standard, classes};
use crate::config::{MAX_CONNECTIONS, MAX_CONTENTS};
use crate::node::layout::max_connection_length;
use crate::parameter::{Item, List, Output, Parameter, Parameters, digits, items, number};

pub(super) const ENGLISH: u16 = 1;
/// GDP_Basic, the class that every device has.
const BASIC_DEVICE: u16 = 0x0101;
const U16: Attribute = Attribute::new(Format::Unsigned, 2);
const NS_PER_HOUR: u64 = 3_600_000_000_000;

type Row = Parameter<Standard>;

const fn row(idn: Idn) -> Row {
    Row::standard(idn)
}

const fn time(idn: Idn) -> Row {
    row(idn).unit("us")
}

const fn command(idn: Idn) -> Row {
    row(idn).on_write(|_, _, _| Ok(()))
}

/// An element of every connection instance.
const fn each(idn: Idn) -> Row {
    let exists = |s: &Standard, idn: Idn| usize::from(idn.instance()) < s.instances().len();
    row(idn).instances(MAX_CONNECTIONS as u8 - 1).when(exists).cp2_only()
}

#[inline(never)]
fn at(s: &Standard, idn: Idn) -> &Connection {
    &s.connections[usize::from(idn.instance())]
}

#[inline(never)]
fn at_mut(s: &mut Standard, idn: Idn) -> &mut Connection {
    &mut s.connections[usize::from(idn.instance())]
}

fn accept_if(acceptable: bool) -> Result<(), SvcError> {
    if acceptable { Ok(()) } else { Err(SvcError::InvalidValue) }
}

fn invalid(idns: &InvalidIdns, out: &mut Output<'_>) {
    out.reserve(4 * idns.capacity());
    out.all(idns.iter().copied());
}

/// One column of the trace, oldest first.
fn trace<I: Item>(s: &Standard, out: &mut Output<'_>, column: fn(&Record) -> I) {
    out.reserve(size_of::<I>() * Diagnostics::TRACE_RECORDS);
    out.all(s.diagnostics.trace.oldest_ordered().map(column));
}

fn enter_password(s: &mut Standard, _: Idn, text: &[u8]) -> Result<(), SvcError> {
    let event = s.password.enter(text);
    if let Some(event) = event {
        s.diagnostics.record(event, s.time(), 0);
    }
    accept_if(event != Some(DiagnosticNumber::WRONG_PASSWORD))
}

fn choose_classes(s: &mut Standard, _: Idn, bytes: &[u8]) -> Result<(), SvcError> {
    s.active_classes = classes::choose(&s.config.classes, bytes)?;
    Ok(())
}

fn check_setup(s: &mut Standard, x: Idn, bytes: &[u8]) -> Result<(), SvcError> {
    let new = ConnectionSetup::from_bits_retain(number(bytes) as u16);
    let produces = (x.instance() == 0) == s.config.producer_first;
    let turned = new.contains(ConnectionSetup::PRODUCER) != produces;
    accept_if(
        !(s.config.quirks().fixed_directions && new.contains(ConnectionSetup::USED) && turned),
    )
}

fn show_contents(s: &Standard, x: Idn, out: &mut Output<'_>) {
    out.reserve(size_of::<Idn>() * usize::from(s.config.connection_idns));
    out.all(at(s, x).contents.iter().copied());
}

fn list_contents(s: &mut Standard, x: Idn, bytes: &[u8]) -> Result<(), SvcError> {
    let connection = at_mut(s, x);
    connection.contents = List(items(bytes).take(MAX_CONTENTS).collect());
    connection.listed = true;
    Ok(())
}

fn check_cycle(_: &mut Standard, _: Idn, bytes: &[u8]) -> Result<(), SvcError> {
    accept_if(is_legal_cycle(number(bytes) as u32))
}

fn check_host(_: &mut Standard, _: Idn, bytes: &[u8]) -> Result<(), SvcError> {
    accept_if(bytes.first().is_some_and(|first| *first < 224))
}

fn check_mask(_: &mut Standard, _: Idn, bytes: &[u8]) -> Result<(), SvcError> {
    let host_bits = !(number(bytes) as u32).swap_bytes();
    accept_if(host_bits & host_bits.wrapping_add(1) == 0)
}

fn route_test_pins(s: &mut Standard, _: Idn, bytes: &[u8]) -> Result<(), SvcError> {
    s.changes |= Changes::TEST_PINS;
    accept_if(number(bytes) & 0xF0F0 == 0)
}

fn clear_port_errors(s: &mut Standard, _: Idn, bytes: &[u8]) -> Result<(), SvcError> {
    accept_if(number(bytes) == 0)?;
    s.changes |= Changes::PORT_ERRORS_CLEARED;
    Ok(())
}

impl Parameters for Standard {
    #[rustfmt::skip]
    const TABLE: &[Row] = &[
        // Lists and commands.
        row(Idn::ALL_IDNS),
        row(Idn::ALL_COMMANDS),
        row(Idn::PRODUCIBLE_IDNS),
        row(Idn::CONSUMABLE_IDNS),
        row(Idn::BACKUP_IDNS),
        row(Idn::INVALID_FOR_CP3).shows(|s, _, out| invalid(&s.invalid_for_cp3, out)),
        row(Idn::INVALID_FOR_CP4).shows(|s, _, out| invalid(&s.invalid_for_cp4, out)),
        row(Idn::INVALID_FOR_OPERATION).shows(|s, _, out| invalid(&s.invalid_for_operation, out)),
        command(Idn::RESET_ERRORS),
        command(Idn::CP3_CHECK),
        command(Idn::CP4_CHECK),
        command(Idn::SAVE_PARAMETERS).uninterruptible().when(|s, _| s.config.can_save),
        command(Idn::ENTER_PARAMETERIZATION),
        command(Idn::EXIT_PARAMETERIZATION),
        command(Idn::MEASURE_SYNC_DELAY),
        command(Idn::APPLY_IP_SETTINGS),

        // Administration.
        row(Idn::LANGUAGE).stores(|s, _| &mut s.language).limits(ENGLISH as i64, ENGLISH as i64),
        row(Idn::LANGUAGES).shows(|_, _, out| out.put(ENGLISH)),
        row(Idn::PASSWORD).on_write(enter_password).shows(|_, _, out| {
            out.reserve(Password::LONGEST_ENTRY);
            out.bytes("**********");
        }),
        row(Idn::PROTECTED_IDNS).stores(|s, _| &mut s.password.protected),
        row(Idn::CLASSES).shows(|s, _, out| out.all(s.config.classes.iter().map(|c| c.bits()))),
        row(Idn::ACTIVE_CLASSES).when(|s, _| s.config.class_selection).cp2_only()
            .on_write(choose_classes).shows(|s, _, out| {
                out.reserve(size_of_val(&*s.config.classes));
                out.all(s.active_classes.iter().map(|class| class.bits()));
            }),
        row(Idn::ADDRESS).stores(|s, _| &mut s.address).limits(0, MAX_SLAVES as i64),
        row(Idn::DEVICE_ADDRESSES).shows(|s, _, out| match &*s.addresses {
            [] => out.put(s.address),
            all => out.all(all.iter().copied()),
        }),

        // Timing.
        time(Idn::CYCLE_TIME).stores(|s, _| &mut s.bus.cycle_ns).on_write(check_cycle).cp2_only(),
        time(Idn::FEEDBACK_PROCESSING_TIME).shows(|s, _, out| out.put(s.config.processing_ns)),
        time(Idn::CONSUMER_ACTIVATION_TIME).shows(|s, _, out| out.put(s.config.processing_ns)),
        time(Idn::AT_START).stores(|s, _| &mut s.bus.t1).cp2_only(),
        time(Idn::SYNC_TIME).stores(|s, _| &mut s.bus.t_sync).cp2_only(),
        time(Idn::COMMAND_VALID_TIME).stores(|s, _| &mut s.bus.t3).cp2_only(),
        time(Idn::AT_COMMAND_VALID_TIME).stores(|s, _| &mut s.bus.t9).cp2_only(),
        time(Idn::RING_DELAY).stores(|s, _| &mut s.bus.ring_delay_ns),
        time(Idn::SLAVE_DELAYS).shows(|s, _, out| out.all(s.slave_delays)),
        time(Idn::SYNC_JITTER).stores(|s, _| &mut s.bus.sync_jitter_ns).cp2_only(),
        time(Idn::UC_WINDOW).stores(|s, _| &mut s.bus.uc_window).cp2_only(),
        row(Idn::INTER_FRAME_GAP).stores(|s, _| &mut s.bus.gap_bytes).cp2_only(),
        row(Idn::SLAVE_JITTER).shows(|s, _, out| out.put(s.config.jitter_ns)).unit("ns"),
        row(Idn::MAX_REFERENCE_COUNTER).stores(|s, _| &mut s.bus.max_reference).cp2_only(),
        row(Idn::CURRENT_TIME).shows(|s, _, out| out.put(s.time().bits())).producible(),
        Row::new(Idn::product(1), "DIV_CLK pulses per cycle", U16)
            .stores(|s, _| &mut s.div_clk_pulses).limits(0, 48).cp2_only().backup(),
        Row::new(Idn::product(2), "DIV_CLK divider", U16)
            .stores(|s, _| &mut s.div_clk_cycles).limits(1, 256).cp2_only().backup(),

        // Telegrams.
        row(Idn::MDT_LENGTHS).stores(|s, _| &mut s.bus.mdt_lengths).cp2_only(),
        row(Idn::AT_LENGTHS).stores(|s, _| &mut s.bus.at_lengths).cp2_only(),
        row(Idn::SVC_MDT_POSITION).stores(|s, _| &mut s.bus.svc_mdt).cp2_only(),
        row(Idn::SVC_AT_POSITION).stores(|s, _| &mut s.bus.svc_at).cp2_only(),
        row(Idn::DEVICE_CONTROL_POSITION).stores(|s, _| &mut s.bus.device_control).cp2_only(),
        row(Idn::DEVICE_STATUS_POSITION).stores(|s, _| &mut s.bus.device_status).cp2_only(),
        row(Idn::COMMUNICATION_CONTROL).stores(|s, _| &mut s.bus.communication_control).cp2_only(),

        // Connections.
        each(Idn::CONNECTION_SETUP).stores(|s, x| &mut at_mut(s, x).setup).on_write(check_setup),
        each(Idn::CONNECTION_NUMBER).stores(|s, x| &mut at_mut(s, x).number),
        each(Idn::CONNECTION_POSITION).stores(|s, x| &mut at_mut(s, x).position),
        each(Idn::CONNECTION_MAX_LENGTH)
            .shows(|s, _, out| out.put(max_connection_length(s.image_bytes))),
        each(Idn::CONNECTION_LENGTH).shows(|s, x, out| out.put(at(s, x).length)),
        each(Idn::CONNECTION_CONTENTS).shows(show_contents).on_write(list_contents),
        each(Idn::CONNECTION_CAPABILITY).stores(|s, x| &mut at_mut(s, x).capability)
            .on_write(|_, _, bytes| accept_if(number(bytes) == u64::from(u16::MAX))),
        each(Idn::CONNECTION_CONTROL).shows(|s, x, out| out.put(at(s, x).control.bits())),
        each(Idn::CONNECTION_STATE).shows(|s, x, out| out.put(at(s, x).state_number())),
        each(Idn::PRODUCER_CYCLE_TIME).stores(|s, x| &mut at_mut(s, x).producer_cycle_ns).unit("us"),
        each(Idn::ALLOWED_DATA_LOSSES).stores(|s, x| &mut at_mut(s, x).allowed_losses),
        each(Idn::DATA_LOSSES).shows(|s, x, out| out.put(at(s, x).losses)),
        each(Idn::REAL_TIME_BIT_IDNS).stores(|s, x| &mut at_mut(s, x).bit_idns),
        each(Idn::REAL_TIME_BIT_NUMBERS).stores(|s, x| &mut at_mut(s, x).bit_numbers).limits(0, 63),
        row(Idn::CONNECTION_SETUPS).shows(|s, _, out| out.all(s.instances().iter().map(|c| c.setup)))
            .when(|s, _| s.config.has(Class::VAR_CFG)),

        // Diagnosis.
        row(Idn::INTERFACE_STATUS).producible().shows(|s, _, out| {
            out.put(s.diagnostics.interface.with_phase(s.phase.unwrap_or(Phase::Cp0)).bits());
        }),
        row(Idn::DIAGNOSTIC_MESSAGE).shows(|s, _, out| out.bytes(s.diagnostics.shown.text)),
        row(Idn::DIAGNOSTIC_NUMBER)
            .shows(|s, _, out| out.put(s.diagnostics.shown.number.bits())).producible(),
        row(Idn::ALLOWED_MST_LOSSES).stores(|s, _| &mut s.allowed_mst_losses).limits(0, 65_535),
        row(Idn::HARDWARE_VERSION).shows(|s, _, out| {
            for (text, number) in [("Sercore ", s.core_version.0), (".", s.core_version.1)] {
                out.bytes(text);
                out.bytes(digits(number.into()));
            }
        }),
        row(Idn::MST_ERRORS).shows(|s, _, out| out.put(s.mst_errors)).producible(),
        row(Idn::TEST_PINS).stores(|s, _| &mut s.test_pins).on_write(route_test_pins),
        row(Idn::PORT_ERRORS).shows(|s, _, out| out.all(s.port_errors)).on_write(clear_port_errors),
        row(Idn::DEVICE_CONTROL).shows(|s, _, out| out.put(s.control.bits())),
        row(Idn::DEVICE_STATUS).shows(|s, _, out| out.put(s.status.bits())),
        row(Idn::TRACE_CONFIGURATION).stores(|s, _| &mut s.diagnostics.traced),
        row(Idn::TRACE_CONTROL).stores(|s, _| &mut s.diagnostics.trace_control),
        row(Idn::TRACE_STATE)
            .shows(|s, _, out| out.put(s.diagnostics.trace_control & Diagnostics::TRACE_OFF)),
        row(Idn::TRACE_NUMBERS).shows(|s, _, out| trace(s, out, |record| record.number.bits())),
        row(Idn::TRACE_TIMES).shows(|s, _, out| trace(s, out, |record| record.time.bits())),
        row(Idn::TRACE_VALUES).shows(|s, _, out| trace(s, out, |record| record.value)),

        // The UC channel.
        row(Idn::MAC_ADDRESS).shows(|s, _, out| out.bytes(s.config.mac)),
        row(Idn::IP_ADDRESS).stores(|s, _| &mut s.ip.address).on_write(check_host).backup(),
        row(Idn::SUBNET_MASK).stores(|s, _| &mut s.ip.mask).on_write(check_mask).backup(),
        row(Idn::GATEWAY).stores(|s, _| &mut s.ip.gateway).on_write(check_host).backup(),
        row(Idn::CURRENT_IP_ADDRESS).shows(|s, _, out| out.bytes(s.current_ip.address)),
        row(Idn::CURRENT_SUBNET_MASK).shows(|s, _, out| out.bytes(s.current_ip.mask)),
        row(Idn::CURRENT_GATEWAY).shows(|s, _, out| out.bytes(s.current_ip.gateway)),
        row(Idn::REQUESTED_MTU).stores(|s, _| &mut s.requested_mtu),
        row(Idn::EFFECTIVE_MTU).shows(|s, _, out| out.put(s.effective_mtu())),

        // Identification.
        row(Idn::COMPONENT_NAME).shows(|s, _, out| out.bytes(s.config.name_plate.component)),
        row(Idn::VENDOR_NAME).shows(|s, _, out| out.bytes(s.config.name_plate.vendor)),
        row(Idn::VENDOR_CODE).shows(|s, _, out| out.put(s.config.name_plate.vendor_code)),
        row(Idn::DEVICE_NAME).shows(|s, _, out| out.bytes(s.config.name_plate.device)),
        row(Idn::DEVICE_ID).shows(|s, _, out| out.bytes(s.config.name_plate.device_id)),
        row(Idn::FUNCTION_REVISION)
            .shows(|s, _, out| out.put(s.config.name_plate.function_revision)),
        row(Idn::HARDWARE_REVISION)
            .shows(|s, _, out| out.bytes(s.config.name_plate.hardware_revision)),
        row(Idn::SOFTWARE_REVISION)
            .shows(|s, _, out| out.bytes(s.config.name_plate.software_revision)),
        row(Idn::LOADER_REVISION).shows(|s, _, out| out.bytes(s.config.name_plate.loader_revision)),
        row(Idn::ORDER_NUMBER).shows(|s, _, out| out.bytes(s.config.name_plate.order_number)),
        row(Idn::SERIAL_NUMBER)
            .shows(|s, _, out| out.bytes(digits(s.config.name_plate.serial_number))),
        row(Idn::OPERATING_HOURS)
            .shows(|s, _, out| out.put((s.now_ns / NS_PER_HOUR) as u32)).unit("h"),
        row(Idn::DEVICE_CLASSES).shows(|_, _, out| out.put(BASIC_DEVICE)),
        row(Idn::PROFILE).shows(|s, _, out| out.put(s.profile.bits())),
        row(Idn::APPLICATION_TYPE).stores(|s, _| &mut s.application).backup(),
    ];
}
