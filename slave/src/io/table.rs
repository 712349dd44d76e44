//! The parameters of a coupler (S-0-1500) and of its modules (S-0-1502 to S-0-1505).

use core::ops::Range;

use sercore_protocol::Idn;
use sercore_protocol::diagnosis::{DiagnosticNumber, IoDiagnosis};
use sercore_protocol::io::{FunctionGroup, GroupElement};
use sercore_protocol::svc::{Attribute, Element, Format, SvcError};

use super::module::Slot;
use super::{Coupler, channel};
use crate::Direction::{self, Consume, Produce};
use crate::parameter::{Output, Parameter, Parameters, copy, number};

type Row<const M: usize, const B: usize> = Parameter<Coupler<M, B>>;

const BITS: Attribute = Attribute::new(Format::Binary, 2);
const U16: Attribute = Attribute::new(Format::Unsigned, 2);
const HEX32: Attribute = Attribute::new(Format::Hex, 4);
const TEXT: Attribute = Attribute::new(Format::Text, 1).list();
const BYTES: Attribute = Attribute::new(Format::Hex, 1).list();

const GROUP_NAMES: [&str; 4] = ["digital output", "digital input", "analog output", "analog input"];

/// Output groups have even numbers.
fn way(idn: Idn) -> Direction {
    if idn.number().is_multiple_of(2) { Consume } else { Produce }
}

fn has_group<const M: usize, const B: usize>(c: &Coupler<M, B>, idn: Idn) -> bool {
    c.slot(idn.instance()).is_some_and(|slot| slot.groups().any(|group| group.0 == idn.number()))
}

/// An element of every function group.
const fn group<const M: usize, const B: usize>(
    element: GroupElement,
    name: &'static str,
    attribute: Attribute,
) -> Row<M, B> {
    let first = FunctionGroup::DIGITAL_OUTPUT.idn(1, element);
    let all = Row::new(first, name, attribute).numbers(FunctionGroup::ANALOG_INPUT.0);
    all.instances(M as u8).when(has_group)
}

const fn output<const M: usize, const B: usize>(
    element: GroupElement,
    name: &'static str,
    attribute: Attribute,
) -> Row<M, B> {
    group::<M, B>(element, name, attribute).when(|c, idn| way(idn) == Consume && has_group(c, idn))
}

const fn input<const M: usize, const B: usize>(
    element: GroupElement,
    name: &'static str,
    attribute: Attribute,
) -> Row<M, B> {
    group::<M, B>(element, name, attribute).when(|c, idn| way(idn) == Produce && has_group(c, idn))
}

/// The slot of an IDN that exists.
fn at<const M: usize, const B: usize>(c: &Coupler<M, B>, idn: Idn) -> &Slot {
    &c.slots[usize::from(idn.instance()) - 1]
}

fn span<const M: usize, const B: usize>(c: &Coupler<M, B>, idn: Idn) -> Range<usize> {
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

fn show_container<const M: usize, const B: usize>(
    c: &Coupler<M, B>,
    direction: Direction,
    bytes: &[u8],
    out: &mut Output<'_>,
) {
    match (c.scattered, bytes) {
        (true, _) => show_scattered(&c.slots, direction, bytes, out),
        (false, &[low, high]) => out.put(u16::from_le_bytes([low, high])),
        (false, _) => out.bytes(bytes),
    }
    if out.length() % 2 == 1 {
        out.put(0_u8);
    }
}

#[inline(never)]
fn show_scattered(slots: &[Slot], direction: Direction, bytes: &[u8], out: &mut Output<'_>) {
    contained(slots, direction).for_each(|span| out.bytes(&bytes[span]));
}

fn write_container<const M: usize, const B: usize>(
    c: &mut Coupler<M, B>,
    _: Idn,
    bytes: &[u8],
) -> Result<(), SvcError> {
    if c.scattered {
        return write_scattered(&c.slots, &mut c.commanded, bytes);
    }
    let bytes = bytes.get(..c.commanded.len()).ok_or(SvcError::TooShort(Element::Data))?;
    copy(&mut c.commanded, bytes);
    Ok(())
}

#[inline(never)]
fn write_scattered(slots: &[Slot], commanded: &mut [u8], mut bytes: &[u8]) -> Result<(), SvcError> {
    if bytes.len() < contained(slots, Consume).map(|span| span.len()).sum() {
        return Err(SvcError::TooShort(Element::Data));
    }
    for span in contained(slots, Consume) {
        let (own, rest) = bytes.split_at(span.len());
        commanded[span].copy_from_slice(own);
        bytes = rest;
    }
    Ok(())
}

fn configure<const M: usize, const B: usize>(
    c: &mut Coupler<M, B>,
    idn: Idn,
    bytes: &[u8],
) -> Result<(), SvcError> {
    let new = number(bytes) as u16;
    let word = &mut c.slots[usize::from(idn.instance()) - 1].configuration[way(idn) as usize];
    if new & !(Slot::OUTSIDE | Slot::FREEZE) != 0 {
        return Err(SvcError::InvalidValue);
    } else if c.fixed && (new ^ *word) & Slot::OUTSIDE != 0 {
        return Err(SvcError::LockedByState);
    }
    *word = new;
    c.scattered =
        c.slots.iter().any(|s| !s.is_in_container(Consume) || !s.is_in_container(Produce));
    Ok(())
}

fn show_groups<const M: usize, const B: usize>(c: &Coupler<M, B>, _: Idn, out: &mut Output<'_>) {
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
fn take_request<const M: usize, const B: usize>(
    c: &mut Coupler<M, B>,
    idn: Idn,
    request: &[u8],
) -> Result<(), SvcError> {
    let slot = if idn.instance() == 0 { channel::slot_of(request) } else { idn.instance() };
    c.response = channel::answer(request, slot, c.slot_mut(slot));
    Ok(())
}

fn diagnosis_number<const M: usize, const B: usize>(
    c: &Coupler<M, B>,
    idn: Idn,
    out: &mut Output<'_>,
) {
    out.put(at(c, idn).diagnosis.map_or(0, |diagnosis| diagnosis.number.bits()));
}

fn simulate_diagnosis<const M: usize, const B: usize>(
    c: &mut Coupler<M, B>,
    idn: Idn,
    bytes: &[u8],
) -> Result<(), SvcError> {
    let bits = Some(number(bytes) as u32).filter(|&bits| bits != 0);
    if c.is_wired() {
        c.diagnose(idn.instance(), 0, bits.map(DiagnosticNumber::from_bits));
    }
    Ok(())
}

impl<const M: usize, const B: usize> Parameters for Coupler<M, B> {
    #[rustfmt::skip]
    const TABLE: &[Row<M, B>] = &[
        Row::<M, B>::standard(Idn::FUNCTION_GROUPS).shows(show_groups),
        Row::<M, B>::standard(Idn::IO_CONTROL).stores(|c, _| &mut c.control).consumable(),
        Row::<M, B>::standard(Idn::IO_STATUS).shows(|c, _, out| out.put(c.status().bits())).producible(),
        Row::<M, B>::standard(Idn::IO_MODULE_TYPES)
            .shows(|c, _, out| out.all(c.slots.iter().map(|slot| slot.module.type_code()))),
        Row::<M, B>::standard(Idn::IO_OUTPUTS).consumable()
            .shows(|c, _, out| show_container(c, Consume, &c.commanded, out))
            .on_write(write_container),
        Row::<M, B>::standard(Idn::IO_INPUTS).producible()
            .shows(|c, _, out| show_container(c, Produce, &c.inputs, out)),
        Row::<M, B>::standard(Idn::IO_PARAMETER_RECEIVE).shows(|c, _, out| show_message(&c.response, out)),
        Row::<M, B>::standard(Idn::IO_PARAMETER_TRANSMIT).stores(|c, _| &mut c.request).on_write(take_request),
        Row::<M, B>::standard(Idn::IO_LOCAL_BUS_CYCLE).shows(|c, _, out| out.put(c.cycle_ns)).unit("us"),
        Row::<M, B>::standard(Idn::IO_DIAGNOSIS).producible()
            .shows(|c, _, out| out.put(c.error.or(c.worst).map_or(0, IoDiagnosis::bits))),
        Row::<M, B>::standard(Idn::IO_CURRENT_DIAGNOSIS).producible()
            .shows(|c, _, out| out.put(c.newest.map_or(0, IoDiagnosis::bits))),

        group::<M, B>(GroupElement::Name, "Name of the function group", TEXT)
            .shows(|_, idn, out| out.bytes(GROUP_NAMES[usize::from(idn.number() - FunctionGroup::DIGITAL_OUTPUT.0)])),
        group::<M, B>(GroupElement::Configuration, "Configuration of the function group", BITS).setting()
            .shows(|c, idn, out| out.put(at(c, idn).configuration[way(idn) as usize]))
            .on_write(configure),
        output::<M, B>(GroupElement::OutputChannels, "Number of output channels", U16)
            .shows(|c, idn, out| out.put(at(c, idn).module.channels(Consume))),
        output::<M, B>(GroupElement::OutputWidth, "Width of an output channel", U16).unit("bit")
            .shows(|c, idn, out| out.put(at(c, idn).module.channel_bits())),
        output::<M, B>(GroupElement::Outputs, "Outputs", BYTES).consumable()
            .shows(|c, idn, out| out.bytes(&c.commanded[span(c, idn)]))
            .on_write(|c, idn, bytes| replace(span(c, idn), &mut c.commanded, bytes)),
        output::<M, B>(GroupElement::Fallback, "Substitute values of the outputs", BYTES).setting()
            .shows(|c, idn, out| out.bytes(&c.substitutes[span(c, idn)]))
            .on_write(|c, idn, bytes| replace(span(c, idn), &mut c.substitutes, bytes)),
        input::<M, B>(GroupElement::InputChannels, "Number of input channels", U16)
            .shows(|c, idn, out| out.put(at(c, idn).module.channels(Produce))),
        input::<M, B>(GroupElement::InputWidth, "Width of an input channel", U16).unit("bit")
            .shows(|c, idn, out| out.put(at(c, idn).module.channel_bits())),
        input::<M, B>(GroupElement::Inputs, "Inputs", BYTES).producible()
            .shows(|c, idn, out| out.bytes(&c.inputs[span(c, idn)])),
        group::<M, B>(GroupElement::Diagnosis, "Diagnosis of the module", HEX32)
            .shows(diagnosis_number).producible(),
        group::<M, B>(GroupElement::ParameterReceive, "Parameter channel receive", BYTES)
            .shows(|c, _, out| show_message(&c.response, out)),
        group::<M, B>(GroupElement::ParameterTransmit, "Parameter channel transmit", BYTES)
            .stores(|c, _| &mut c.request).on_write(take_request),
        Row::<M, B>::new(Idn::product(1500).with_instance(1), "Simulated diagnosis", HEX32)
            .instances(M as u8).when(|c, idn| c.is_wired() && c.slot(idn.instance()).is_some())
            .shows(diagnosis_number).on_write(simulate_diagnosis),
    ];
}
