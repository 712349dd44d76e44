//! A module, and its slot in a coupler.

use core::ops::Range;

use heapless::Vec;
use sercore_protocol::diagnosis::{IoDiagnosis, Severity};
use sercore_protocol::io::FunctionGroup;

use crate::Direction;

/// A digital or analog module with outputs, inputs or both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Module {
    /// The numbers of outputs and of inputs.
    channels: [u16; 2],
    analog: bool,
    type_code: u64,
}

impl Module {
    /// A module with one bit per channel.
    pub const fn digital(outputs: u16, inputs: u16) -> Self {
        let type_code = (outputs as u64) << 16 | inputs as u64;
        Self { channels: [outputs, inputs], analog: false, type_code }
    }

    /// A module with 16 bits per channel.
    pub const fn analog(outputs: u16, inputs: u16) -> Self {
        let digital = Self::digital(outputs, inputs);
        Self { analog: true, type_code: 1 << 32 | digital.type_code, ..digital }
    }

    /// Sets its entry in S-0-1500.0.3, such as its order number. By default that encodes its
    /// kind and channels.
    #[must_use]
    pub const fn with_type_code(self, type_code: u64) -> Self {
        Self { type_code, ..self }
    }

    pub(super) const fn is_analog(self) -> bool {
        self.analog
    }

    pub(super) const fn type_code(self) -> u64 {
        self.type_code
    }

    pub(super) const fn channels(self, direction: Direction) -> u16 {
        self.channels[direction as usize]
    }

    pub(super) const fn channel_bits(self) -> u16 {
        if self.analog { 16 } else { 1 }
    }

    /// The function group of its outputs or inputs, if it has any.
    pub(super) fn group(self, direction: Direction) -> Option<FunctionGroup> {
        let first =
            if self.analog { FunctionGroup::ANALOG_OUTPUT } else { FunctionGroup::DIGITAL_OUTPUT };
        (self.channels(direction) > 0).then_some(FunctionGroup(first.0 + direction as u16))
    }
}

#[derive(Debug)]
pub(super) struct Slot {
    pub module: Module,
    /// Where its outputs and its inputs lie among all.
    spans: [Range<u16>; 2],
    /// S-0-15xx.y.2 of its outputs and of its inputs.
    pub configuration: [u16; 2],
    pub diagnosis: Option<IoDiagnosis>,
    pub record: Vec<u8, 16>,
}

impl Slot {
    /// In the configuration: the outputs, or the inputs, are not in their container.
    pub const OUTSIDE: u16 = 0b11;
    /// In the configuration: inactive outputs keep their values.
    pub const FREEZE: u16 = 1 << 6;

    /// Places `module` at the `ends` of the outputs and inputs, and moves those on.
    pub fn new(module: Module, ends: &mut [usize; 2]) -> Self {
        let spans = [Direction::Consume, Direction::Produce].map(|direction| {
            let bits = usize::from(module.channels(direction)) * usize::from(module.channel_bits());
            let end = &mut ends[direction as usize];
            core::mem::replace(end, *end + bits.div_ceil(8)) as u16..*end as u16
        });
        Self { module, spans, configuration: [0; 2], diagnosis: None, record: Vec::new() }
    }

    pub fn bytes(&self, direction: Direction) -> Range<usize> {
        let span = &self.spans[direction as usize];
        span.start.into()..span.end.into()
    }

    pub fn is_in_container(&self, direction: Direction) -> bool {
        self.configuration[direction as usize] >> direction as u16 & 1 == 0
    }

    pub fn freezes(&self) -> bool {
        self.configuration[Direction::Consume as usize] & Self::FREEZE != 0
    }

    pub fn groups(&self) -> impl Iterator<Item = FunctionGroup> {
        [Direction::Consume, Direction::Produce]
            .into_iter()
            .filter_map(|way| self.module.group(way))
    }

    /// The group that a diagnosis names.
    pub fn main_group(&self) -> FunctionGroup {
        self.groups().next().unwrap_or(FunctionGroup::COUPLER)
    }

    pub fn severity(&self) -> Option<Severity> {
        self.diagnosis.map(|diagnosis| diagnosis.number.severity())
    }
}
