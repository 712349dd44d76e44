//! What happens on the bus without being asked for.

use std::ffi::c_char;
use std::io::Write;

use sercore_master::Error;

use crate::growing::{Growing, Output};
use crate::master::{self, Master};
use crate::status::Status;

/// There is no event.
#[expect(dead_code, reason = "it is for the header")]
pub const SERCORE_EVENT_NONE: i32 = 0;
/// Something that only `text` describes.
pub const SERCORE_EVENT_OTHER: i32 = 1;
/// All slaves are in `phase`.
pub const SERCORE_EVENT_PHASE: i32 = 2;
/// `cable` no longer carries telegrams.
pub const SERCORE_EVENT_CABLE_BROKEN: i32 = 3;
/// The ring is closed and resynchronized.
pub const SERCORE_EVENT_RING_CLOSED: i32 = 4;
/// The slave has been missing for more cycles than are allowed.
pub const SERCORE_EVENT_SLAVE_LOST: i32 = 5;
/// A lost slave answers again.
pub const SERCORE_EVENT_SLAVE_BACK: i32 = 6;
/// The slave has joined in CP4.
pub const SERCORE_EVENT_HOT_PLUGGED: i32 = 7;
/// The slave reports an error in S-DEV.
pub const SERCORE_EVENT_SLAVE_ERROR: i32 = 8;
/// The master has cleared an error that the slave still had from before the start-up.
pub const SERCORE_EVENT_ERROR_CLEARED: i32 = 9;
/// The slave's connection `instance` has lost more productions in a row than are allowed.
pub const SERCORE_EVENT_CONNECTION_FAILED: i32 = 10;
/// The host was too late for too long, and the controller has stopped the outputs.
pub const SERCORE_EVENT_WATCHDOG_TRIPPED: i32 = 11;
/// A hot-plug or a ring recovery has failed. It will be tried again.
pub const SERCORE_EVENT_FAILED: i32 = 12;
/// Something is not as it should be, such as a drive that does not start. The bus runs on.
pub const SERCORE_EVENT_WARNING: i32 = 13;

/// Something that has happened on the bus. Fields that do not apply to its kind are 0.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Event {
    /// One of the SERCORE_EVENT values.
    pub kind: i32,
    /// 0 to 4, or SERCORE_NRT.
    pub phase: i32,
    /// The slave.
    pub address: u16,
    /// Cable 0 leaves master port 1, and cable k leaves the k-th slave from there.
    pub cable: u16,
    /// The x of S-0-1050.x.
    pub instance: u8,
    /// Whether data or outputs were lost.
    pub fault: bool,
    pub reserved: [u8; 2],
    /// The event in words, as a string. A longer one is cut off.
    pub text: [c_char; 256],
}

// SAFETY: it has only numbers and bools, and `reserved` fills it up.
unsafe impl Growing for Event {
    const FIRST_SIZE: usize = 272;
}

impl From<sercore_master::Event> for Event {
    fn from(event: sercore_master::Event) -> Self {
        use sercore_master::Event::*;
        let of = |kind, address| Self {
            kind,
            phase: 0,
            address,
            cable: 0,
            instance: 0,
            fault: event.is_fault(),
            reserved: [0; 2],
            text: words(&event),
        };
        match event {
            Phase(phase) => {
                Self { phase: master::phase_number(phase), ..of(SERCORE_EVENT_PHASE, 0) }
            }
            CableBroken { cable, .. } => Self { cable, ..of(SERCORE_EVENT_CABLE_BROKEN, 0) },
            RingClosed => of(SERCORE_EVENT_RING_CLOSED, 0),
            SlaveLost(address) => of(SERCORE_EVENT_SLAVE_LOST, address),
            SlaveBack(address) => of(SERCORE_EVENT_SLAVE_BACK, address),
            HotPlugged(address) => of(SERCORE_EVENT_HOT_PLUGGED, address),
            SlaveError(address) => of(SERCORE_EVENT_SLAVE_ERROR, address),
            ErrorCleared { address, .. } => of(SERCORE_EVENT_ERROR_CLEARED, address),
            ConnectionFailed { address, instance, .. } => {
                Self { instance, ..of(SERCORE_EVENT_CONNECTION_FAILED, address) }
            }
            WatchdogTripped => of(SERCORE_EVENT_WATCHDOG_TRIPPED, 0),
            Failed(Error::Slave { slave, .. }) => of(SERCORE_EVENT_FAILED, slave.address),
            Failed(_) => of(SERCORE_EVENT_FAILED, 0),
            Warning(Error::Slave { slave, .. }) => of(SERCORE_EVENT_WARNING, slave.address),
            Warning(_) => of(SERCORE_EVENT_WARNING, 0),
            _ => of(SERCORE_EVENT_OTHER, 0),
        }
    }
}

/// The event as a C string, without allocating.
fn words<const N: usize>(event: &sercore_master::Event) -> [c_char; N] {
    let mut bytes = [0; N];
    // This fails only by cutting the text off.
    _ = write!(&mut bytes[..N - 1], "{event}");
    bytes.map(|byte| byte as c_char)
}

/// Takes the oldest event. Its kind is SERCORE_EVENT_NONE if there is none. The last 1,024 are kept.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sercore_next_event(
    master: Option<&mut Master>,
    event: *mut Event,
    size: usize,
) -> Status {
    master::with(master, |stack| {
        // SAFETY: the caller passes `size` bytes.
        let output = unsafe { Output::cleared(event, size) }?;
        if let Some(event) = stack.next_event() {
            output.write(event.into());
        }
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_text_that_is_cut_off_still_ends() {
        let text: [c_char; 8] = words(&sercore_master::Event::SlaveLost(12));
        assert_eq!(text.map(|byte| byte as u8), *b"slave 1\0");
    }
}
