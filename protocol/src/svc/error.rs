//! The error codes of the service channel.

use super::Element;

macro_rules! svc_errors {
    (
        whole { $($name:ident = $code:literal, $text:literal;)* }
        by_element { $($kind:ident = $low:literal, $doc:literal, $message:literal;)* }
    ) => {
        /// Why a slave refused a step.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
        #[non_exhaustive]
        pub enum SvcError {
            $(
                #[doc = concat!("Code ", stringify!($code), ": ", $text, ".")]
                #[error($text)]
                $name,
            )*
            $(
                #[doc = $doc]
                #[error($message)]
                $kind(Element),
            )*
            /// A code without a known meaning.
            #[error("the slave gave the unknown error code {0:#06X}")]
            Other(u16),
        }

        impl SvcError {
            /// The error that a slave means by `code`.
            pub const fn from_code(code: u16) -> Self {
                match (code, code >> 12, code & 0x0FFF) {
                    $(($code, ..) => Self::$name,)*
                    $((_, element @ 2..=7, $low) => Self::$kind(Element::from_number(element)),)*
                    _ => Self::Other(code),
                }
            }

            /// The code on the wire. Its top digit is the element.
            pub const fn code(self) -> u16 {
                match self {
                    $(Self::$name => $code,)*
                    $(Self::$kind(element) => element.number() << 12 | $low,)*
                    Self::Other(code) => code,
                }
            }
        }
    };
}

svc_errors! {
    whole {
        NotOpen = 0x0001, "no IDN is open";
        BadClose = 0x0009, "the service channel cannot be closed that way";
        NoSuchIdn = 0x1001, "the slave has no such IDN";
        BadOpen = 0x1009, "an IDN cannot be opened that way";
        BelowMinimum = 0x7006, "the value is below the minimum";
        AboveMaximum = 0x7007, "the value is above the maximum";
        InvalidValue = 0x7008, "the value is not acceptable";
        PasswordProtected = 0x7009, "the parameter is locked by the password";
        MappedCyclically = 0x700A, "the parameter is locked because a connection carries it";
        BadIndirection = 0x700B, "the indirect addressing is invalid";
        LockedByState = 0x700C, "the parameter is locked by another setting or by the slave's state";
        BadFloat = 0x700D, "the floating-point value is invalid";
        LockedInParameterization = 0x700E, "the parameter is locked in the parameterization level";
        LockedInOperation = 0x700F, "the parameter is locked in the operating level";
        CommandRunning = 0x7010, "the command is already running";
        CommandNotInterruptible = 0x7011, "the command cannot be interrupted";
        CommandImpossibleNow = 0x7012, "the command is not possible now";
        CommandParametersInvalid = 0x7013, "the command is not possible with these parameters";
        UnexpectedListLength = 0x7014, "the list does not have the expected length";
        DataIncomplete = 0x7015, "the data is not yet complete";
        BadSegmentIdn = 0x7101, "the IDN in S-0-0394 is invalid";
        EmptySegment = 0x7102, "the list segment in S-0-0397 is empty";
    }
    by_element {
        NoSuchElement = 0x001, "The parameter lacks the element.", "the parameter has no {0}";
        TooShort = 0x002, "Too few bytes were transferred.", "the {0} is too short";
        TooLong = 0x003, "Too many bytes were transferred.", "the {0} is too long";
        ReadOnly = 0x004, "The element is never writable.", "the {0} is read-only";
        NotWritableNow = 0x005, "The element is write-protected at present.", "the {0} cannot be written in this phase";
        ApplicationTimeout = 0x016, "The slave's application is silent.", "the slave's application did not answer for the {0}";
    }
}

impl SvcError {
    /// Compares the length of operation data with the one that it must have.
    #[doc(hidden)]
    pub const fn check_length(length: usize, expected: usize) -> Result<(), Self> {
        if length < expected {
            Err(Self::TooShort(Element::Data))
        } else if length > expected {
            Err(Self::TooLong(Element::Data))
        } else {
            Ok(())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::string::ToString;

    #[test]
    fn every_code_survives() {
        assert!((0..=u16::MAX).all(|code| SvcError::from_code(code).code() == code));
    }

    #[test]
    fn codes_have_plain_messages() {
        for (code, text) in [
            (0x1001, "the slave has no such IDN"),
            (0x5001, "the parameter has no minimum"),
            (0x7004, "the data is read-only"),
            (0x7007, "the value is above the maximum"),
            (0x8004, "the slave gave the unknown error code 0x8004"),
        ] {
            assert_eq!(SvcError::from_code(code).to_string(), text);
        }
    }
}
