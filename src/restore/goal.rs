//! One parameter of the file, on its way into the slave.

use sercore_files::par::Parameter;
use serde::Serialize;

/// What has become of one parameter of the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Fate {
    Unchanged,
    Changed,
    Skipped,
    Refused,
}

/// A line of the report.
#[derive(Serialize)]
pub struct Entry {
    pub idn: String,
    pub result: Fate,
    pub detail: String,
}

pub struct Goal<'a> {
    pub wanted: &'a Parameter,
    pub fate: Fate,
    pub detail: String,
    /// The bytes that the slave is to end up with, once the comparison has accepted the parameter.
    pub data: Option<Vec<u8>>,
    /// The slave does not hold those bytes yet.
    pub due: bool,
    /// Why the last attempt did not change that.
    pub fault: Option<String>,
    /// The slave takes it only outside the parameterization level.
    pub awaits_operation: bool,
    /// It was refused for its unit or decimals, which another parameter may still change.
    pub awaits_scaling: bool,
}

impl<'a> Goal<'a> {
    pub fn new(wanted: &'a Parameter, fate: Fate, detail: impl Into<String>) -> Self {
        let detail = detail.into();
        Self {
            wanted,
            fate,
            detail,
            data: None,
            due: false,
            fault: None,
            awaits_operation: false,
            awaits_scaling: false,
        }
    }

    pub fn into_entry(self) -> Entry {
        let (result, detail) = match self.fault {
            Some(fault) => (Fate::Refused, fault),
            None => (self.fate, self.detail),
        };
        Entry { idn: self.wanted.idn.to_string(), result, detail }
    }
}
