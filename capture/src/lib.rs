//! Reads, explains and reports on Sercos III captures.
//!
//! An [`Analyzer`] follows a bus frame by frame, as a bystander: it learns the slaves from CP0 and
//! the layout from the parameters written in CP2. Its memory does not grow with the capture.
//!
//! ```no_run
//! use sercore_capture::{Report, analyze};
//!
//! let analysis = analyze(std::fs::File::open("cell.pcapng")?)?;
//! for finding in &analysis.findings {
//!     println!("{}", finding.text);
//! }
//! std::fs::write("cell.html", Report::new("cell", &analysis).html())?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod analysis;
mod analyzer;
mod reader;
mod report;

pub use analysis::{
    Access, Analysis, Field, FieldKind, Finding, Level, PhaseSpan, Plot, Series, Sighting,
    SlaveSummary, Timing, Topology, Transfer,
};
pub use analyzer::{Analyzer, Packet, Tap};
pub use reader::{CaptureError, analyze};
pub use report::{Chart, Colour, PinTrace, Report};
