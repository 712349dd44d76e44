//! The I/O profile: a coupler with up to 63 modules.
//!
//! The application copies [`Coupler::outputs`] to its terminals and its terminals to
//! [`Coupler::inputs_mut`]. Both hold the modules' data in slot order, each on a byte boundary.

mod channel;
mod module;
mod table;
#[cfg(test)]
mod tests;

use heapless::Vec;
pub use module::Module;
use sercore_protocol::class::Profile;
use sercore_protocol::diagnosis::{DiagnosticNumber, IoDiagnosis, Severity};
use sercore_protocol::io::{IoControl, IoStatus, MAX_MODULES};
use sercore_protocol::{Idn, Phase};

use self::channel::{MESSAGE_BYTES, Message};
use self::module::Slot;
use crate::config::SMALL;
use crate::parameter::{List, copy};
use crate::{Cycle, Device, Diagnostic, Direction, Error};

/// The most bytes of outputs, and of inputs: what a telegram has room for.
const MAX_CONTAINER_BYTES: usize = 1482;

/// A modular I/O station, with room for so many `MODULES` and so many `BYTES` of data each way.
#[derive(Debug)]
pub struct Coupler<const MODULES: usize = MAX_MODULES, const BYTES: usize = MAX_CONTAINER_BYTES> {
    slots: Vec<Slot, MODULES>,
    wired: bool,
    control: u16,
    active: bool,
    /// The containers have their place in the telegrams, so their lengths must not change.
    fixed: bool,
    /// Some module is not in its container.
    scattered: bool,
    /// The outputs as the master has sent them.
    commanded: Vec<u8, BYTES>,
    substitutes: Vec<u8, BYTES>,
    outputs: Vec<u8, BYTES>,
    inputs: Vec<u8, BYTES>,
    cycle_ns: u32,
    /// The first error since S-0-0099.
    error: Option<IoDiagnosis>,
    /// The newest of the most severe diagnoses that are present, and the newest of all.
    worst: Option<IoDiagnosis>,
    newest: Option<IoDiagnosis>,
    request: List<u8, MESSAGE_BYTES>,
    response: Message,
}

impl Coupler {
    /// A coupler with these modules, from slot 1 on. Their data may take 1,482 bytes each way.
    pub fn new(modules: impl IntoIterator<Item = Module>) -> Result<Self, Error> {
        Self::with_room(modules)
    }
}

impl<const MODULES: usize, const BYTES: usize> Coupler<MODULES, BYTES> {
    /// The same as [`Coupler::new`], which takes 9 KB, for a processor with little memory.
    ///
    /// ```
    /// # use sercore_slave::io::{Coupler, Module};
    /// assert!(Coupler::<1, 2>::with_room([Module::digital(16, 16)]).is_ok());
    /// assert!(Coupler::<1, 2>::with_room([Module::digital(17, 16)]).is_err());
    /// ```
    pub fn with_room(modules: impl IntoIterator<Item = Module>) -> Result<Self, Error> {
        const { assert!(MODULES <= MAX_MODULES && BYTES <= MAX_CONTAINER_BYTES) };
        let (mut slots, mut ends) = (Vec::new(), [0; 2]);
        for module in modules {
            let slot = Slot::new(module, &mut ends);
            slots.push(slot).or(Err(Error::Config(
                "a coupler has at most 63 modules, or as many as its type says",
            )))?;
        }
        let zeros = |length| {
            let mut bytes = Vec::new();
            let too_long = Error::Config(
                "a coupler has at most 1482 bytes each way, or as many as its type says",
            );
            bytes.resize(length, 0).map(|()| bytes).or(Err(too_long))
        };
        Ok(Self {
            slots,
            wired: false,
            control: 0,
            active: false,
            fixed: false,
            scattered: false,
            commanded: zeros(ends[0])?,
            substitutes: zeros(ends[0])?,
            outputs: zeros(ends[0])?,
            inputs: zeros(ends[1])?,
            cycle_ns: 0,
            error: None,
            worst: None,
            newest: None,
            request: List::new(),
            response: Message::new(),
        })
    }

    /// Wires the outputs to the inputs, for a station without terminals: the digital bytes in their
    /// order, and the analog ones in theirs. P-0-1500.slot.0 then simulates a module's diagnosis.
    #[doc(hidden)]
    #[must_use]
    pub fn wired(self) -> Self {
        Self { wired: true, ..self }
    }

    /// What the terminals are to show: the master's values, the substitutes, or frozen values.
    pub fn outputs(&self) -> &[u8] {
        &self.outputs
    }

    /// What the master is told of the terminals, for the application to set.
    pub fn inputs_mut(&mut self) -> &mut [u8] {
        &mut self.inputs
    }

    /// S-0-1500.0.2.
    pub fn status(&self) -> IoStatus {
        let is_warning = |slot: &Slot| slot.severity() == Some(Severity::Warning);
        let mut status = IoStatus::INPUTS_VALID;
        status.set(IoStatus::OUTPUTS_ACTIVE, self.active);
        status.set(IoStatus::ERROR, self.error.is_some());
        status.set(IoStatus::WARNING, self.worst.is_some() && self.slots.iter().any(is_warning));
        status
    }

    /// The record that the master has written to a module through the parameter channel.
    pub fn module_record(&self, slot: u8) -> Option<&[u8]> {
        self.slot(slot).map(|slot| &slot.record[..])
    }

    /// Says what is wrong with the module in `slot`, or that nothing is any more.
    ///
    /// `channel` counts from 1, and 0 stands for the whole module. A warning ends with its cause.
    /// An error stays until S-0-0099 finds its cause gone.
    pub fn diagnose(&mut self, slot: u8, channel: u8, number: Option<DiagnosticNumber>) {
        let Some(place) = self.slot_mut(slot) else { return };
        let group = place.main_group();
        place.diagnosis =
            number.map(|number| IoDiagnosis { number, group, slot, sub_bus_slave: 0, channel });
        let (reported, others) = (place.diagnosis, self.slots.iter().filter_map(|s| s.diagnosis));
        let remaining = self.newest.filter(|newest| newest.slot != slot);
        // The last of equals wins.
        self.worst = others.chain(remaining).chain(reported).max_by_key(|d| d.number.severity());
        self.newest = reported.or(remaining).or(self.worst);
        self.latch_error();
    }

    /// A firmware is spared the code for it.
    fn is_wired(&self) -> bool {
        self.wired && !SMALL
    }

    fn latch_error(&mut self) {
        self.error = self.error.or(self.worst.filter(|d| d.number.severity() == Severity::Error));
    }

    fn slot(&self, slot: u8) -> Option<&Slot> {
        self.slots.get(usize::from(slot).checked_sub(1)?)
    }

    fn slot_mut(&mut self, slot: u8) -> Option<&mut Slot> {
        self.slots.get_mut(usize::from(slot).checked_sub(1)?)
    }

    #[inline(never)]
    fn substitute(&mut self) {
        for slot in self.slots.iter().filter(|slot| !slot.freezes()) {
            let bytes = slot.bytes(Direction::Consume);
            self.outputs[bytes.clone()].copy_from_slice(&self.substitutes[bytes]);
        }
    }

    fn follow_wires(&mut self) {
        for analog in [false, true] {
            let kind = || self.slots.iter().filter(|slot| slot.module.is_analog() == analog);
            let sources = kind().flat_map(|slot| slot.bytes(Direction::Consume));
            let targets = kind().flat_map(|slot| slot.bytes(Direction::Produce));
            sources.zip(targets).for_each(|(from, to)| self.inputs[to] = self.outputs[from]);
        }
    }
}

impl<const MODULES: usize, const BYTES: usize> Device for Coupler<MODULES, BYTES> {
    fn profile(&self) -> Profile {
        Profile::Io
    }

    fn contents(&self, direction: Direction) -> &[Idn] {
        match direction {
            Direction::Consume => &[Idn::IO_CONTROL, Idn::IO_OUTPUTS],
            Direction::Produce => &[Idn::IO_STATUS, Idn::IO_INPUTS],
        }
    }

    fn cycle(&mut self, cycle: Cycle) {
        self.fixed = cycle.phase >= Some(Phase::Cp3);
        self.cycle_ns = cycle.elapsed_ns;
        if !cycle.commands.are_valid() {
            self.control = 0;
        }
        self.active = IoControl::from_bits_retain(self.control).contains(IoControl::OUTPUTS_ACTIVE);
        if self.active {
            copy(&mut self.outputs, &self.commanded);
        } else {
            self.substitute();
        }
        if self.is_wired() {
            self.follow_wires();
        }
    }

    fn outputs_active(&self) -> bool {
        self.active
    }

    fn diagnostic(&self) -> Option<Diagnostic> {
        self.error.or(self.worst).map(|diagnosis| diagnosis.number.into())
    }

    fn reset_errors(&mut self) {
        self.error = None;
        self.latch_error();
    }
}
