//! What a slave says about itself and its faults.

use std::fmt;

use sercore_files::printable;
use sercore_protocol::Idn;
use sercore_protocol::class::{Class, Profile};
use sercore_protocol::diagnosis::{DiagnosticNumber, InterfaceStatus, IoDiagnosis};
use sercore_protocol::time::SercosTime;

use super::{Parameters, optional};
use crate::request::Request;

/// A slave's present diagnosis. It displays as one line. What the slave lacks is `None`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnosis {
    /// S-0-0390.
    pub number: Option<DiagnosticNumber>,
    /// S-0-0095.
    pub message: Option<String>,
    /// S-0-0014.
    pub interface: Option<InterfaceStatus>,
    /// S-0-1500.0.32, if a module has something to report.
    pub io: Option<IoDiagnosis>,
}

impl fmt::Display for Diagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let known = self.number.and_then(DiagnosticNumber::text).unwrap_or_default();
        let message =
            self.message.iter().filter(|message| !["", known].contains(&message.as_str()));
        let parts: Vec<_> = (self.number.iter().map(ToString::to_string))
            .chain(message.map(|message| format!("\"{}\"", printable(message))))
            .chain(self.interface.iter().flat_map(|status| status.faults()).map(String::from))
            .chain(self.io.iter().map(ToString::to_string))
            .collect();
        f.write_str(&if parts.is_empty() { "no diagnosis".into() } else { parts.join("; ") })
    }
}

/// A slave's electronic label, S-0-1300, and what it can do. What the slave lacks is `None`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct NamePlate {
    /// S-0-1300.0.2.
    pub vendor_name: Option<String>,
    /// S-0-1300.0.3.
    pub vendor_code: Option<u16>,
    /// S-0-1300.0.4.
    pub device_name: Option<String>,
    /// S-0-1300.0.5.
    pub device_id: Option<String>,
    /// S-0-1300.0.8.
    pub hardware_revision: Option<String>,
    /// S-0-1300.0.9.
    pub software_revision: Option<String>,
    /// S-0-1300.0.12.
    pub serial_number: Option<String>,
    /// S-0-1302.0.1.
    pub profile: Option<Profile>,
    /// S-0-1000.
    pub classes: Vec<Class>,
}

/// An entry of the diagnosis trace, S-0-1303.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TraceEntry {
    /// What S-0-0390 changed to.
    pub number: DiagnosticNumber,
    /// When, if the slave records it.
    pub time: Option<SercosTime>,
}

impl Parameters {
    /// Reads the present diagnosis. [`execute`](Self::execute) S-0-0099 to clear an error.
    pub fn diagnose(&self) -> Request<Diagnosis> {
        self.request(|slave| async move {
            let number = optional(slave.get(Idn::DIAGNOSTIC_NUMBER).await)?;
            let message = optional(slave.get(Idn::DIAGNOSTIC_MESSAGE).await)?;
            let interface = optional(slave.get(Idn::INTERFACE_STATUS).await)?;
            let io = optional(slave.get(Idn::IO_DIAGNOSIS).await)?;
            Ok(Diagnosis {
                number: number.map(DiagnosticNumber::from_bits),
                message,
                interface: interface.map(InterfaceStatus::from_bits_retain),
                io: io.and_then(IoDiagnosis::from_bits),
            })
        })
    }

    /// Reads the electronic label, the profile and the classes.
    pub fn name_plate(&self) -> Request<NamePlate> {
        self.request(|slave| async move {
            let classes: Option<Vec<u16>> = optional(slave.get(Idn::CLASSES).await)?;
            Ok(NamePlate {
                vendor_name: optional(slave.get(Idn::VENDOR_NAME).await)?,
                vendor_code: optional(slave.get(Idn::VENDOR_CODE).await)?,
                device_name: optional(slave.get(Idn::DEVICE_NAME).await)?,
                device_id: optional(slave.get(Idn::DEVICE_ID).await)?,
                hardware_revision: optional(slave.get(Idn::HARDWARE_REVISION).await)?,
                software_revision: optional(slave.get(Idn::SOFTWARE_REVISION).await)?,
                serial_number: optional(slave.get(Idn::SERIAL_NUMBER).await)?,
                profile: optional(slave.get(Idn::PROFILE).await)?.and_then(Profile::from_bits),
                classes: classes.into_iter().flatten().map(Class::from_bits).collect(),
            })
        })
    }

    /// Reads the diagnosis trace, in the slave's order. It is empty if the slave keeps none.
    pub fn trace(&self) -> Request<Vec<TraceEntry>> {
        self.request(|slave| async move {
            let numbers: Option<Vec<u32>> = optional(slave.read(Idn::TRACE_NUMBERS).await)?;
            let times: Option<Vec<u64>> = optional(slave.read(Idn::TRACE_TIMES).await)?;
            let mut times = times.into_iter().flatten().map(SercosTime::from_bits);
            let entry =
                |bits| TraceEntry { number: DiagnosticNumber::from_bits(bits), time: times.next() };
            Ok(numbers.into_iter().flatten().map(entry).collect())
        })
    }
}
