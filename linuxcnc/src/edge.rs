//! The functions that module.c calls, and those that it lends. No panic leaves them.

#![expect(unsafe_code, reason = "this is the edge to C")]

use std::ffi::{CStr, CString, c_char, c_int, c_long};
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicPtr;

use sercore_device::{DeviceName, MovableDevice, RealTime, open_movable_master};
use sercore_master::Network;
use sercore_master::files::Source;
use sercore_master::sip::{Access, Server, listen_address};

use crate::LoadError;
use crate::hal::{Direction, Hal, Kind, Slot};

type Driver = crate::driver::Driver<MovableDevice>;

/// `struct linuxcnc` of module.c.
#[derive(Clone, Copy)]
#[repr(C)]
struct LinuxCnc {
    new_pin: extern "C" fn(*const c_char, Kind, Direction) -> Option<&'static AtomicPtr<u64>>,
    report: extern "C" fn(*const c_char),
    now: extern "C" fn() -> i64,
    planned_start: extern "C" fn() -> i64,
    lengthen_period: extern "C" fn(i32),
}

impl Hal for LinuxCnc {
    fn new_pin(&self, name: &CStr, kind: Kind, direction: Direction) -> Option<Slot> {
        // SAFETY: HAL keeps a pin's slot pointing at a value, each of which has 8 bytes.
        (self.new_pin)(name.as_ptr(), kind, direction).map(|slot| unsafe { Slot::new(slot) })
    }

    fn report(&self, message: &CStr) {
        (self.report)(message.as_ptr());
    }

    fn now(&self) -> i64 {
        (self.now)()
    }

    fn planned_start(&self) -> i64 {
        (self.planned_start)()
    }

    fn lengthen_period(&self, ns: i32) {
        (self.lengthen_period)(ns);
    }
}

/// The threads of a server that is made here are no real-time ones.
fn listen(address: &str, allow_writes: bool) -> Result<Option<Arc<Server>>, LoadError> {
    if address.is_empty() {
        return if allow_writes { Err("allow_writes needs sip=PORT".into()) } else { Ok(None) };
    }
    let access = if allow_writes { Access::ReadWrite } else { Access::ReadOnly };
    let place = listen_address(address).map_err(|advice| format!("sip={address}: {advice}"))?;
    let server = Server::bind(place, access);
    Ok(Some(server.map_err(|error| format!("cannot listen on {place}: {error}"))?.into()))
}

fn load(
    hal: LinuxCnc,
    device: &str,
    network: &str,
    priority: c_int,
    server: Option<Arc<Server>>,
) -> Result<Driver, LoadError> {
    if device.is_empty() || network.is_empty() {
        return Err("name both, as in: loadrt sercore device=eth:eth1 network=mill.toml".into());
    }
    let simulated = device.starts_with("sim:");
    // The RTL is far slower than real time, and would start compilers in a setuid process.
    let name: DeviceName = match device.rsplit_once(',') {
        Some((_, "rtl")) if simulated => return Err("the RTL is too slow; use `soft`".into()),
        Some((_, "soft")) => device.parse()?,
        _ if simulated => format!("{device},soft").parse()?,
        _ => device.parse()?,
    };
    let real_time = match u8::try_from(priority) {
        Ok(0) => RealTime::default(),
        Ok(_) if simulated => RealTime::default(),
        Ok(priority) => RealTime::default().with_priority(priority),
        Err(_) => return Err(format!("priority={priority} is not 0 to 99").into()),
    };
    let source = Source::read(network, Source::MAX_TOML_BYTES)?;
    source.warnings().iter().for_each(|warning| report(&hal, warning));
    let mut network = Network::from_source(&source)?;
    // Pins cannot be added later, so each slave must be there now.
    network.slaves.iter_mut().for_each(|slave| slave.hot_plug = false);
    let offering = server.clone();
    let mut driver = Driver::load(Arc::new(hal), simulated, move || {
        real_time.apply()?;
        let master = open_movable_master(&name, &network)?;
        offering.iter().for_each(|server| server.offer(master.service()));
        Ok(master)
    })?;
    driver.server = server;
    Ok(driver)
}

/// # Safety
///
/// `device`, `network` and `sip` must be null or strings.
#[unsafe(no_mangle)]
unsafe extern "C" fn sercore_hal_load(
    hal: &LinuxCnc,
    device: *const c_char,
    network: *const c_char,
    priority: c_int,
    sip: *const c_char,
    allow_writes: bool,
) -> Option<Box<Driver>> {
    let [device, network, sip] = [device, network, sip].map(|text| {
        // SAFETY: it is not null, and the caller vouches for the rest.
        if text.is_null() { c"" } else { unsafe { CStr::from_ptr(text) } }.to_string_lossy()
    });
    let loaded =
        guard(hal, || load(*hal, &device, &network, priority, listen(&sip, allow_writes)?))?;
    loaded.inspect_err(|error| report(hal, error)).ok().map(Box::new)
}

#[unsafe(no_mangle)]
extern "C" fn sercore_hal_read(driver: &Driver, period_ns: c_long) {
    #[allow(clippy::useless_conversion, reason = "a long has 32 bits on some machines")]
    guard(driver.hal(), || driver.read(period_ns.into()));
}

#[unsafe(no_mangle)]
extern "C" fn sercore_hal_write(driver: &Driver, _period_ns: c_long) {
    guard(driver.hal(), || driver.write());
}

#[unsafe(no_mangle)]
extern "C" fn sercore_hal_stop(driver: &Driver) {
    guard(driver.hal(), || driver.stop());
}

#[unsafe(no_mangle)]
extern "C" fn sercore_hal_free(driver: Box<Driver>) {
    _ = catch_unwind(AssertUnwindSafe(|| drop(driver)));
}

fn guard<R>(hal: &dyn Hal, body: impl FnOnce() -> R) -> Option<R> {
    let report = |_: &_| hal.report(c"a bug has stopped the driver, and so the outputs");
    catch_unwind(AssertUnwindSafe(body)).inspect_err(report).ok()
}

fn report(hal: &dyn Hal, text: impl Display) {
    hal.report(&CString::new(text.to_string()).unwrap_or_default());
}
