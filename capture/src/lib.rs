//! The capture analysis and the reports behind `sercore decode`, `sercore sim` and `sercore plan`.
//!
//! This crate is a part of the `sercore` command and has no stable interface of its own. Programs
//! use the output of `sercore decode --json`.

mod analysis;
mod analyzer;
mod decode;
mod fibre;
mod journal;
mod merge;
mod packet;
mod plot;
mod reader;
mod recording;
mod report;

#[doc(hidden)]
pub use {
    analysis::{
        Access, Analysis, DriveRecord, Fibre, Field, FieldKind, Finding, Level, OtherChannel,
        PhaseSpan, Role, Sighting, Skipped, SlaveSummary, Slot, Spread, Timing, Topology, Transfer,
    },
    analyzer::Analyzer,
    decode::decode,
    merge::{Source, SourceError, analyze, analyze_all},
    packet::{Packet, Tap},
    plot::{Plot, Series},
    reader::{CaptureError, Stop},
    report::{Chart, Colour, PinTrace, Report},
};
