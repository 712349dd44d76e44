//! The capture analysis and the reports behind `sercore decode`, `sercore sim` and `sercore plan`.
//!
//! This crate is a part of the `sercore` command and has no stable interface of its own. Programs
//! use the output of `sercore decode --json`.

mod analysis;
mod analyzer;
mod merge;
mod packet;
mod plot;
mod reader;
mod report;

#[doc(hidden)]
pub use {
    analysis::{
        Access, Analysis, Field, FieldKind, Finding, Level, PhaseSpan, Sighting, Skipped,
        SlaveSummary, Timing, Topology, Transfer,
    },
    analyzer::Analyzer,
    merge::{Source, SourceError, analyze, analyze_all},
    packet::{Packet, Tap},
    plot::{Plot, Series},
    reader::{CaptureError, Stop},
    report::{Chart, Colour, PinTrace, Report},
};
