//! The capture analysis and the reports behind `sercore decode`, `sercore sim` and `sercore plan`.
//!
//! This crate is a part of the `sercore` command and has no stable interface of its own. Programs
//! use the output of `sercore decode --json`.

mod analysis;
mod analyzer;
mod reader;
mod report;

#[doc(hidden)]
pub use {
    analysis::{
        Access, Analysis, Field, FieldKind, Finding, Level, PhaseSpan, Plot, Series, Sighting,
        SlaveSummary, Timing, Topology, Transfer,
    },
    analyzer::{Analyzer, Packet, Tap},
    reader::{CaptureError, analyze},
    report::{Chart, Colour, PinTrace, Report},
};
