//! The raw level: whole telegrams and the interrupt, for a master stack of your own.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use sercore_device::MovableDevice;
use sercore_driver::{Bus, Controller, CycleTiming, TelegramBuffers};
use sercore_protocol::{Port, Telegram};

use crate::arguments::{self, required};
use crate::growing::{self, Growing, Output};
use crate::status::{Failure, Guarded, Result, Status, guard};

/// MDT0. MDT1 to MDT3 follow it.
#[expect(dead_code, reason = "it is for the header")]
pub const SERCORE_MDT0: u32 = 0;
/// AT0. AT1 to AT3 follow it.
#[expect(dead_code, reason = "it is for the header")]
pub const SERCORE_AT0: u32 = 4;

/// A master's controller as a sender and receiver of whole telegrams.
pub struct Raw(Guarded<TelegramBuffers<MovableDevice>>);

/// The times of a cycle. They count from the end of the MST.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct RawTiming {
    /// The cycle time.
    pub cycle_ns: u32,
    /// When AT0 starts (t1).
    pub at_start_ns: u32,
    /// When the host is woken. All ATs should be back by then.
    pub interrupt_ns: u32,
    /// The inter-frame gap: 125 in CP0-CP2.
    pub gap_bytes: u32,
    /// After this many cycles without sercore_raw_publish(), payloads are sent as 0. 0 is never.
    pub watchdog_cycles: u32,
}

// SAFETY: it has only numbers of one size.
unsafe impl Growing for RawTiming {
    const FIRST_SIZE: usize = 20;
}

/// What a cycle has brought. In each array, port 1 comes first.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct RawCycle {
    /// Its number, which wraps. A step of more than 1 means that the host has missed cycles.
    pub number: u16,
    /// Bit n: telegram n has come back undamaged.
    pub arrived: [u8; 2],
    /// Whether those were secondary telegrams.
    pub secondary: [bool; 2],
    /// Whether the port has a link.
    pub link: [bool; 2],
    /// Whether the watchdog has tripped since it was last rearmed.
    pub watchdog_tripped: bool,
    pub reserved: [u8; 7],
}

// SAFETY: it has only numbers and bools, and `reserved` fills it up.
unsafe impl Growing for RawCycle {
    const FIRST_SIZE: usize = 16;
}

fn with(
    raw: Option<&mut Raw>,
    body: impl FnOnce(&mut TelegramBuffers<MovableDevice>) -> Result,
) -> Status {
    guard(|| required(raw)?.0.with(body))
}

fn to_port(number: u32) -> Result<Port> {
    let port = Port::BOTH.get(number.wrapping_sub(1) as usize).copied();
    port.ok_or_else(|| Failure::argument(format_args!("there is no port {number}; use 1 or 2")))
}

fn to_telegram(index: u32) -> Result<Telegram> {
    let telegram = Telegram::all().nth(index as usize);
    telegram.ok_or_else(|| Failure::argument(format_args!("there is no telegram {index}")))
}

/// Opens a device, such as "vfio:0000:03:00.0", and stops whatever runs on it. The telegrams will
/// come from the address in the 6 bytes of `mac`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sercore_raw_open(
    device: *const c_char,
    mac: *const u8,
    raw: Option<&mut MaybeUninit<Option<Box<Raw>>>>,
) -> Status {
    guard(|| {
        let raw = required(raw)?.write(None);
        // SAFETY: the caller passes a string and 6 bytes.
        let (device, mac) = unsafe { (arguments::text(device)?, required(arguments::array(mac))?) };
        let name = arguments::parse(device)?;
        let buffers = TelegramBuffers::new(Controller::open(MovableDevice::open(&name)?)?, mac)?;
        *raw = Some(Box::new(Raw(Guarded::new(buffers))));
        Ok(())
    })
}

/// Stops the telegrams and frees the handle, which may be null.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_raw_close(raw: Option<Box<Raw>>) {
    guard(|| {
        raw.map_or(Ok(()), |mut raw| raw.0.with(|buffers| Ok(buffers.controller().stop()?)))
    });
}

/// Sets the 8 payload lengths of MDT0-3 and AT0-3 (0 is not sent), clears the buffers and starts the
/// cycle. Nothing is sent until sercore_raw_send(). Call it only while nothing is sent. `size` is
/// that of `timing`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sercore_raw_configure(
    raw: Option<&mut Raw>,
    lengths: *const u16,
    timing: *const RawTiming,
    size: usize,
) -> Status {
    with(raw, |buffers| {
        // SAFETY: the caller passes `size` bytes.
        let given = unsafe { growing::read(timing, size) }?;
        let mut timing = CycleTiming::new(given.cycle_ns, given.at_start_ns, given.interrupt_ns);
        (timing.gap_bytes, timing.watchdog_cycles) = (given.gap_bytes, given.watchdog_cycles);
        // SAFETY: the caller passes 8 lengths.
        Ok(buffers.configure(required(unsafe { arguments::array(lengths) })?, timing)?)
    })
}

/// Sends the telegrams as `phase` from the next cycle on, or with `announce` as a switch to it.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_raw_send(raw: Option<&mut Raw>, phase: i32, announce: bool) -> Status {
    with(raw, |buffers| {
        let phase = arguments::phase(phase)?;
        Ok(if announce { buffers.announce(phase) } else { buffers.send(phase) }?)
    })
}

/// Sends nothing from the next cycle on. The interrupt goes on.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_raw_pause(raw: Option<&mut Raw>) -> Status {
    with(raw, |buffers| Ok(buffers.pause()?))
}

/// Waits for the cycle's interrupt, and takes what has come back.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sercore_raw_wait(
    raw: Option<&mut Raw>,
    cycle: *mut RawCycle,
    size: usize,
) -> Status {
    with(raw, |buffers| {
        // SAFETY: the caller passes `size` bytes.
        let cycle = unsafe { Output::cleared(cycle, size) }?;
        let status = buffers.wait()?;
        let images = Port::BOTH.map(|port| buffers.arrived(port));
        cycle.write(RawCycle {
            number: status.cycle(),
            arrived: images.map(|image| {
                Telegram::all()
                    .map(|telegram| u8::from(image.has(telegram)) << telegram.index())
                    .sum()
            }),
            secondary: images.map(|image| image.secondary()),
            link: Port::BOTH.map(|port| status.link(port)),
            watchdog_tripped: status.watchdog_tripped(),
            reserved: [0; 7],
        });
        Ok(())
    })
}

/// Gives the payload of an AT as it came back on `port` (1 or 2) in this cycle, or null and 0 if it
/// is missing or damaged. The pointer is valid until the next call with this handle.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_raw_received(
    raw: Option<&mut Raw>,
    port: u32,
    telegram: u32,
    payload: Option<&mut MaybeUninit<*const u8>>,
    length: Option<&mut MaybeUninit<usize>>,
) -> Status {
    with(raw, |buffers| {
        let payload = required(payload)?.write(std::ptr::null());
        let length = required(length)?.write(0);
        if let Some(bytes) = buffers.received(to_port(port)?, to_telegram(telegram)?)? {
            (*payload, *length) = (bytes.as_ptr(), bytes.len());
        }
        Ok(())
    })
}

/// Gives the bytes to be sent in a telegram, which keep their content from cycle to cycle: all of an
/// MDT, all of an AT0 that is the only AT, and otherwise the first 8 of AT0. The pointer is valid
/// until the next call with this handle.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_raw_payload(
    raw: Option<&mut Raw>,
    telegram: u32,
    payload: Option<&mut MaybeUninit<*mut u8>>,
    length: Option<&mut MaybeUninit<usize>>,
) -> Status {
    with(raw, |buffers| {
        let bytes = buffers.payload_mut(to_telegram(telegram)?);
        required(length)?.write(bytes.len());
        required(payload)?.write(bytes.as_mut_ptr());
        Ok(())
    })
}

/// Gives port 2 its own first 8 bytes of MDT0 or AT0: the hot-plug field, or the CP0 counter. With
/// null it sends the same as port 1 again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sercore_raw_set_secondary_start(
    raw: Option<&mut Raw>,
    telegram: u32,
    bytes: *const u8,
) -> Status {
    with(raw, |buffers| {
        // SAFETY: the caller passes 8 bytes, or null.
        let bytes = unsafe { arguments::array(bytes) };
        Ok(buffers.set_secondary_start(to_telegram(telegram)?, bytes)?)
    })
}

/// Hands the payloads to the controller, all together, for the next cycle.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_raw_publish(raw: Option<&mut Raw>) -> Status {
    with(raw, |buffers| Ok(buffers.publish()?))
}

/// Lets payloads be sent again after the watchdog has tripped. Publish safe ones first.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_raw_rearm_watchdog(raw: Option<&mut Raw>) -> Status {
    with(raw, |buffers| Ok(buffers.controller().rearm_watchdog()?))
}

/// Reads the register at a byte offset, such as a time stamp or an error counter.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_raw_read_register(
    raw: Option<&mut Raw>,
    offset: u32,
    value: Option<&mut MaybeUninit<u32>>,
) -> Status {
    with(raw, |buffers| {
        let word = buffers.controller().bus_mut().read(offset);
        required(value)?.write(word.map_err(sercore_driver::Error::from)?);
        Ok(())
    })
}

/// Writes the register at a byte offset. Leave TIMERS and TELEGRAMS to the library.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_raw_write_register(
    raw: Option<&mut Raw>,
    offset: u32,
    value: u32,
) -> Status {
    with(raw, |buffers| {
        Ok(buffers
            .controller()
            .bus_mut()
            .write(offset, value)
            .map_err(sercore_driver::Error::from)?)
    })
}
