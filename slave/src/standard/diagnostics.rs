//! The latched error, the diagnostic on show (S-0-0390) and its trace (S-0-1303).

use heapless::HistoryBuf;
use sercore_protocol::Idn;
use sercore_protocol::diagnosis::{DiagnosticNumber, InterfaceStatus};
use sercore_protocol::time::SercosTime;

use crate::Diagnostic;
use crate::parameter::List;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Record {
    pub number: DiagnosticNumber,
    pub time: SercosTime,
    /// The value of the parameter in S-0-1303.0.1.
    pub value: u64,
}

#[derive(Debug)]
#[repr(C)]
pub(crate) struct Diagnostics {
    pub shown: Diagnostic,
    /// The first communication error since S-0-0099. Later ones are mostly its consequences.
    pub error: Option<Diagnostic>,
    /// The host has stalled since S-0-0099, whichever error came first.
    pub stalled: bool,
    /// Why the last procedure command failed.
    pub command: Option<DiagnosticNumber>,
    pub interface: InterfaceStatus,
    pub trace_control: u16,
    pub traced: List<Idn, 1>,
    pub trace: HistoryBuf<Record, { Self::TRACE_RECORDS }>,
}

impl Diagnostics {
    pub const TRACE_RECORDS: usize = 32;
    pub const TRACE_OFF: u16 = 1;

    pub fn new() -> Self {
        Self {
            shown: DiagnosticNumber::phase(None).into(),
            error: None,
            stalled: false,
            command: None,
            interface: InterfaceStatus::empty(),
            trace: HistoryBuf::new(),
            trace_control: 0,
            traced: List::new(),
        }
    }

    pub fn latch(&mut self, error: impl Into<Diagnostic>, interface: InterfaceStatus) {
        self.error.get_or_insert(error.into());
        self.interface |= interface;
    }

    pub fn reset(&mut self) {
        (self.error, self.command, self.interface) = (None, None, InterfaceStatus::empty());
        self.stalled = false;
    }

    /// Adds to the trace, unless it is off or the number's class is below its threshold.
    pub fn record(&mut self, number: DiagnosticNumber, time: SercosTime, value: u64) {
        let threshold = self.trace_control >> 4 & 0xF;
        if self.trace_control & Self::TRACE_OFF == 0 && number.severity() as u16 >= threshold {
            self.trace.write(Record { number, time, value });
        }
    }
}
