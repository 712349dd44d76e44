//! The parameters of a coupler (S-0-1500) and of its modules (S-0-1502 to S-0-1505).

use core::fmt::Write;
use core::ops::Range;

use sercore_protocol::Idn;
use sercore_protocol::diagnosis::{DiagnosticNumber, IoDiagnosis};
use sercore_protocol::io::{FunctionGroup, GroupElement, MAX_MODULES};
use sercore_protocol::svc::{Attribute, Element, Format, SvcError};

use super::module::Slot;
use super::{Coupler, channel};
use crate::Direction::{self, Consume, Produce};
use crate::parameter::{Output, Parameter, Parameters, number};

type Row = Parameter<Coupler>;

const BITS: Attribute = Attribute::new(Format::Binary, 2);
const U16: Attribute = Attribute::new(Format::Unsigned, 2);
const HEX32: Attribute = Attribute::new(Format::Hex, 4);
const TEXT: Attribute = Attribute::new(Format::Text, 1).list();
const BYTES: Attribute = Attribute::new(Format::Hex, 1).list();

/// Output groups have even numbers.
fn way(idn: Idn) -> Direction {
    if idn.number().is_multiple_of(2) { Consume } else { Produce }
}

fn has_group(c: &Coupler, idn: Idn) -> bool {
    c.slot(idn.instance()).is_some_and(|slot| slot.groups().any(|group| group.0 == idn.number()))
}

/// An element of every function group.
const fn group(element: GroupElement, name: &'static str, attribute: Attribute) -> Row {
    let first = FunctionGroup::DIGITAL_OUTPUT.idn(1, element);
    let all = Row::new(first, name, attribute).numbers(FunctionGroup::ANALOG_INPUT.0);
    all.instances(MAX_MODULES as u8).when(has_group)
}

const fn output(element: GroupElement, name: &'static str, attribute: Attribute) -> Row {
    group(element, name, attribute).when(|c, idn| way(idn) == Consume && has_group(c, idn))
}

const fn input(element: GroupElement, name: &'static str, attribute: Attribute) -> Row {
    group(element, name, attribute).when(|c, idn| way(idn) == Produce && has_group(c, idn))
}

/// The slot of an IDN that exists.
fn at(c: &Coupler, idn: Idn) -> &Slot {
    &c.slots[usize::from(idn.instance()) - 1]
}

fn span(c: &Coupler, idn: Idn) -> Range<usize> {
    at(c, idn).bytes(way(idn))
}

fn replace(span: Range<usize>, all: &mut [u8], bytes: &[u8]) -> Result<(), SvcError> {
    if span.len() != bytes.len() {
        return Err(SvcError::TooShort(Element::Data));
    }
    all[span].copy_from_slice(bytes);
    Ok(())
}

fn contained(slots: &[Slot], direction: Direction) -> impl Iterator<Item = Range<usize>> {
    slots
        .iter()
        .filter(move |slot| slot.is_in_container(direction))
        .map(move |s| s.bytes(direction))
}

fn show_container(c: &Coupler, direction: Direction, bytes: &[u8], out: &mut Output<'_>) {
    contained(&c.slots, direction).for_each(|span| out.bytes(&bytes[span]));
    out.bytes(&[0][..out.length() % 2]);
}

fn write_container(c: &mut Coupler, _: Idn, mut bytes: &[u8]) -> Result<(), SvcError> {
    if bytes.len() < contained(&c.slots, Consume).map(|span| span.len()).sum() {
        return Err(SvcError::TooShort(Element::Data));
    }
    for span in contained(&c.slots, Consume) {
        let (own, rest) = bytes.split_at(span.len());
        c.commanded[span].copy_from_slice(own);
        bytes = rest;
    }
    Ok(())
}

fn configure(c: &mut Coupler, idn: Idn, bytes: &[u8]) -> Result<(), SvcError> {
    let new = number(bytes) as u16;
    let word = &mut c.slots[usize::from(idn.instance()) - 1].configuration[way(idn) as usize];
    if new & !(Slot::OUTSIDE | Slot::FREEZE) != 0 {
        return Err(SvcError::InvalidValue);
    } else if c.fixed && (new ^ *word) & Slot::OUTSIDE != 0 {
        return Err(SvcError::LockedByState);
    }
    *word = new;
    Ok(())
}

fn show_groups(c: &Coupler, _: Idn, out: &mut Output<'_>) {
    out.put(Idn::standard(FunctionGroup::COUPLER.0));
    for (number, slot) in (1..).zip(&c.slots) {
        out.all(slot.groups().map(|group| Idn::standard(group.0).with_instance(number)));
    }
}

fn show_message(message: &channel::Message, out: &mut Output<'_>) {
    out.reserve(message.capacity());
    out.bytes(message);
}

/// The coupler's own channel takes the slot from the request.
fn take_request(c: &mut Coupler, idn: Idn, request: &[u8]) -> Result<(), SvcError> {
    let slot = if idn.instance() == 0 { channel::slot_of(request) } else { idn.instance() };
    c.response = channel::answer(request, slot, c.slot_mut(slot));
    Ok(())
}

fn diagnosis_number(c: &Coupler, idn: Idn, out: &mut Output<'_>) {
    out.put(at(c, idn).diagnosis.map_or(0, |diagnosis| diagnosis.number.bits()));
}

fn simulate_diagnosis(c: &mut Coupler, idn: Idn, bytes: &[u8]) -> Result<(), SvcError> {
    let bits = Some(number(bytes) as u32).filter(|&bits| bits != 0);
    c.diagnose(idn.instance(), 0, bits.map(DiagnosticNumber::from_bits));
    Ok(())
}

impl Parameters for Coupler {
    #[rustfmt::skip]
    const TABLE: &[Row] = &[
        Row::standard(Idn::FUNCTION_GROUPS).shows(show_groups),
        Row::standard(Idn::IO_CONTROL).stores(|c, _| &mut c.control).consumable(),
        Row::standard(Idn::IO_STATUS).shows(|c, _, out| out.put(c.status().bits())).producible(),
        Row::standard(Idn::IO_MODULE_TYPES)
            .shows(|c, _, out| out.all(c.slots.iter().map(|slot| slot.module.type_code()))),
        Row::standard(Idn::IO_OUTPUTS).consumable()
            .shows(|c, _, out| show_container(c, Consume, &c.commanded, out))
            .on_write(write_container),
        Row::standard(Idn::IO_INPUTS).producible()
            .shows(|c, _, out| show_container(c, Produce, &c.inputs, out)),
        Row::standard(Idn::IO_PARAMETER_RECEIVE).shows(|c, _, out| show_message(&c.response, out)),
        Row::standard(Idn::IO_PARAMETER_TRANSMIT).stores(|c, _| &mut c.request).on_write(take_request),
        Row::standard(Idn::IO_LOCAL_BUS_CYCLE).shows(|c, _, out| out.put(c.cycle_ns)).unit("us"),
        Row::standard(Idn::IO_DIAGNOSIS).producible()
            .shows(|c, _, out| out.put(c.error.or(c.worst).map_or(0, IoDiagnosis::bits))),
        Row::standard(Idn::IO_CURRENT_DIAGNOSIS).producible()
            .shows(|c, _, out| out.put(c.newest.map_or(0, IoDiagnosis::bits))),

        group(GroupElement::Name, "Name of the function group", TEXT)
            .shows(|_, idn, out| _ = write!(out, "{}", FunctionGroup(idn.number()))),
        group(GroupElement::Configuration, "Configuration of the function group", BITS).setting()
            .shows(|c, idn, out| out.put(at(c, idn).configuration[way(idn) as usize]))
            .on_write(configure),
        output(GroupElement::OutputChannels, "Number of output channels", U16)
            .shows(|c, idn, out| out.put(at(c, idn).module.channels(Consume))),
        output(GroupElement::OutputWidth, "Width of an output channel", U16).unit("bit")
            .shows(|c, idn, out| out.put(at(c, idn).module.channel_bits())),
        output(GroupElement::Outputs, "Outputs", BYTES).consumable()
            .shows(|c, idn, out| out.bytes(&c.commanded[span(c, idn)]))
            .on_write(|c, idn, bytes| replace(span(c, idn), &mut c.commanded, bytes)),
        output(GroupElement::Fallback, "Substitute values of the outputs", BYTES).setting()
            .shows(|c, idn, out| out.bytes(&c.substitutes[span(c, idn)]))
            .on_write(|c, idn, bytes| replace(span(c, idn), &mut c.substitutes, bytes)),
        input(GroupElement::InputChannels, "Number of input channels", U16)
            .shows(|c, idn, out| out.put(at(c, idn).module.channels(Produce))),
        input(GroupElement::InputWidth, "Width of an input channel", U16).unit("bit")
            .shows(|c, idn, out| out.put(at(c, idn).module.channel_bits())),
        input(GroupElement::Inputs, "Inputs", BYTES).producible()
            .shows(|c, idn, out| out.bytes(&c.inputs[span(c, idn)])),
        group(GroupElement::Diagnosis, "Diagnosis of the module", HEX32)
            .shows(diagnosis_number).producible(),
        group(GroupElement::ParameterReceive, "Parameter channel receive", BYTES)
            .shows(|c, _, out| show_message(&c.response, out)),
        group(GroupElement::ParameterTransmit, "Parameter channel transmit", BYTES)
            .stores(|c, _| &mut c.request).on_write(take_request),
        Row::new(Idn::product(1500).with_instance(1), "Simulated diagnosis", HEX32)
            .instances(MAX_MODULES as u8).when(|c, idn| c.wired && c.slot(idn.instance()).is_some())
            .shows(diagnosis_number).on_write(simulate_diagnosis),
    ];
}
