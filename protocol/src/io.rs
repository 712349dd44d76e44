//! The control word, status word and function groups of an I/O device.

use core::fmt;

use crate::Idn;

/// The most modules behind one coupler.
pub const MAX_MODULES: usize = 63;

bitflags::bitflags! {
    /// S-0-1500.0.1.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct IoControl: u16 {
        /// The outputs follow the master. Otherwise they are off, frozen or at substitute values.
        const OUTPUTS_ACTIVE = 1 << 15;
        const _ = !0;
    }

    /// S-0-1500.0.2.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct IoStatus: u16 {
        /// The outputs follow the master.
        const OUTPUTS_ACTIVE = 1 << 15;
        /// The inputs are valid.
        const INPUTS_VALID = 1 << 14;
        /// A module has an error.
        const ERROR = 1 << 13;
        /// A module has a warning.
        const WARNING = 1 << 12;
        const _ = !0;
    }
}

/// One function of a module, named by the number of its IDNs. The structure instance is the slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FunctionGroup(pub u16);

impl FunctionGroup {
    /// The coupler itself.
    pub const COUPLER: Self = Self(1500);
    /// Digital outputs.
    pub const DIGITAL_OUTPUT: Self = Self(1502);
    /// Digital inputs.
    pub const DIGITAL_INPUT: Self = Self(1503);
    /// Analog outputs.
    pub const ANALOG_OUTPUT: Self = Self(1504);
    /// Analog inputs.
    pub const ANALOG_INPUT: Self = Self(1505);
    /// Counters.
    pub const COUNTER: Self = Self(1506);
    /// A serial or other complex protocol.
    pub const PROTOCOL: Self = Self(1507);

    /// The IDN of one of the group's elements in a slot.
    pub const fn idn(self, slot: u8, element: GroupElement) -> Idn {
        Idn::standard(self.0).with_instance(slot).with_element(element as u8)
    }
}

impl fmt::Display for FunctionGroup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::COUPLER => "coupler",
            Self::DIGITAL_OUTPUT => "digital output",
            Self::DIGITAL_INPUT => "digital input",
            Self::ANALOG_OUTPUT => "analog output",
            Self::ANALOG_INPUT => "analog input",
            Self::COUNTER => "counter",
            Self::PROTOCOL => "protocol",
            Self(number) => return write!(f, "function group {number}"),
        })
    }
}

/// The structure elements of a [`FunctionGroup`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum GroupElement {
    /// The group's name.
    Name = 1,
    /// Its configuration.
    Configuration = 2,
    /// The number of output channels.
    OutputChannels = 3,
    /// The bits of each output channel.
    OutputWidth = 4,
    /// The output data.
    Outputs = 5,
    /// The number of input channels.
    InputChannels = 7,
    /// The bits of each input channel.
    InputWidth = 8,
    /// The input data.
    Inputs = 9,
    /// The module's own diagnosis.
    Diagnosis = 17,
    /// The parameter channel's answer.
    ParameterReceive = 19,
    /// The parameter channel's request.
    ParameterTransmit = 20,
    /// The substitute values of the outputs.
    Fallback = 22,
}
