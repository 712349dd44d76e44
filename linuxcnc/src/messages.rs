//! Words for the operator, kept without allocating until the servo thread shows them.

use std::ffi::CStr;
use std::fmt;
use std::io::Write;

use crate::hal::Hal;

/// LinuxCNC shows no more than this.
const MESSAGE_BYTES: usize = 256;

/// When it is full, later messages are dropped: the first ones name the cause.
#[derive(Default)]
pub struct Messages(heapless::Deque<[u8; MESSAGE_BYTES], 16>);

impl Messages {
    pub fn push(&mut self, text: fmt::Arguments<'_>) {
        let mut bytes = [0; MESSAGE_BYTES];
        // This fails only by cutting the text off.
        _ = (&mut bytes[..MESSAGE_BYTES - 1]).write_fmt(text);
        _ = self.0.push_back(bytes);
    }

    pub fn move_to(&mut self, other: &mut Self) {
        while let Some(message) = self.0.pop_front() {
            _ = other.0.push_back(message);
        }
    }

    pub fn show(&mut self, hal: &dyn Hal) {
        while let Some(message) = self.0.pop_front() {
            hal.report(CStr::from_bytes_until_nul(&message).unwrap_or_default());
        }
    }
}
