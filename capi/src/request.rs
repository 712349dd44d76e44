//! Whatever takes more than a cycle: phase switches, recovery and the service channel.

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::time::Duration;

use sercore_master::{Error, Idn};
use sercore_protocol::svc::Element;

use crate::arguments::{self, required};
use crate::master::{self, Master};
use crate::status::{
    Failure, Guarded, Result, SERCORE_OK, SERCORE_PENDING, Status, guard, guard_status,
};

/// The element of a parameter that is its operation data. 2 to 6 are its name, attribute, unit,
/// minimum and maximum.
pub const SERCORE_DATA: u8 = 7;

/// The slaves' parameters, from CP2 on. Using it never holds up the cycle.
pub struct Service(sercore_master::Service);

/// Work that moves on only while some thread runs the cycle. Poll it, wait for it or finish it.
pub struct Request(Guarded<Progress>);

enum Progress {
    Running(sercore_master::Request<Vec<u8>>),
    Over(std::result::Result<Vec<u8>, Error>),
}

impl Progress {
    /// Takes the work, if it is still running, to its end.
    fn end(
        &mut self,
        how: impl FnOnce(sercore_master::Request<Vec<u8>>) -> std::result::Result<Vec<u8>, Error>,
    ) -> Result {
        *self = match std::mem::replace(self, Self::Over(Err(Error::Interrupted))) {
            Self::Running(work) => Self::Over(how(work)),
            over @ Self::Over(_) => over,
        };
        self.data().map(drop)
    }

    fn data(&self) -> Result<&[u8]> {
        match self {
            Self::Over(result) => result.as_deref().map_err(|error| error.clone().into()),
            Self::Running(_) => Err(Failure::argument("the request is not over")),
        }
    }
}

/// Gives the caller the request that `begin` makes, or null if that fails.
fn start(
    request: Option<&mut MaybeUninit<Option<Box<Request>>>>,
    begin: impl FnOnce() -> Result<sercore_master::Request<Vec<u8>>>,
) -> Status {
    guard(|| {
        let request = required(request)?.write(None);
        *request = Some(Box::new(Request(Guarded::new(Progress::Running(begin()?)))));
        Ok(())
    })
}

fn without_data(work: sercore_master::Request<()>) -> sercore_master::Request<Vec<u8>> {
    sercore_master::Request::new(async { work.await.map(|()| Vec::new()) })
}

/// Starts to take the bus to a phase or to SERCORE_NRT, without blocking.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_request_phase(
    master: Option<&mut Master>,
    phase: i32,
    request: Option<&mut MaybeUninit<Option<Box<Request>>>>,
) -> Status {
    start(request, || {
        let phase = arguments::phase_or_nrt(phase)?;
        required(master)?.0.with(|stack| Ok(without_data(stack.request_phase(phase))))
    })
}

/// Starts to do what sercore_stop() does. No drive can be enabled until the request is over.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_request_stop(
    master: Option<&mut Master>,
    limit_ns: u64,
    request: Option<&mut MaybeUninit<Option<Box<Request>>>>,
) -> Status {
    let limit = Duration::from_nanos(limit_ns);
    start(request, || required(master)?.0.with(|stack| Ok(without_data(stack.request_stop(limit)))))
}

/// Starts to clear the fault, failed connections and the slaves' errors. After the watchdog has
/// tripped the outputs then flow again, with all drives and I/O switched off. If it has ended the
/// telegrams, that takes a new start-up from CP0.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_recover(
    master: Option<&mut Master>,
    request: Option<&mut MaybeUninit<Option<Box<Request>>>>,
) -> Status {
    start(request, || required(master)?.0.with(|stack| Ok(without_data(stack.recover()))))
}

/// Starts to close a mended ring, for a network that does not do so by itself.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_close_ring(
    master: Option<&mut Master>,
    request: Option<&mut MaybeUninit<Option<Box<Request>>>>,
) -> Status {
    start(request, || required(master)?.0.with(|stack| Ok(without_data(stack.close_ring()))))
}

/// Gives a handle to the slaves' parameters. Once the master is closed, its requests fail.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_service_open(
    master: Option<&mut Master>,
    service: Option<&mut MaybeUninit<Option<Box<Service>>>>,
) -> Status {
    guard(|| {
        let service = required(service)?.write(None);
        *service = Some(required(master)?.0.with(|stack| Ok(Box::new(Service(stack.service()))))?);
        Ok(())
    })
}

/// Frees the handle, which may be null.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_service_close(service: Option<Box<Service>>) {
    release(service);
}

/// Starts to read an element of a parameter; usually SERCORE_DATA. A list comes without its header.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_read(
    service: Option<&Service>,
    address: u16,
    idn: u32,
    element: u8,
    request: Option<&mut MaybeUninit<Option<Box<Request>>>>,
) -> Status {
    start(request, || {
        if !(2..=SERCORE_DATA).contains(&element) {
            return Err(Failure::argument(format_args!("element {element} cannot be read")));
        }
        let element = Element::from_number(element.into());
        Ok(required(service)?.0.slave(address).read_element(Idn::from_bits(idn), element))
    })
}

/// Starts to write a parameter's data, which is copied at once. Give a list without its header.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sercore_write(
    service: Option<&Service>,
    address: u16,
    idn: u32,
    data: *const c_void,
    size: usize,
    request: Option<&mut MaybeUninit<Option<Box<Request>>>>,
) -> Status {
    start(request, || {
        // SAFETY: the caller passes `size` bytes.
        let bytes = unsafe { arguments::bytes(data, size) }?;
        Ok(without_data(required(service)?.0.slave(address).write_data(Idn::from_bits(idn), bytes)))
    })
}

/// Starts a procedure command. The request is over when the command is.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_execute(
    service: Option<&Service>,
    address: u16,
    idn: u32,
    request: Option<&mut MaybeUninit<Option<Box<Request>>>>,
) -> Status {
    start(request, || {
        Ok(without_data(required(service)?.0.slave(address).execute(Idn::from_bits(idn))))
    })
}

/// Moves a request on without blocking. Gives SERCORE_PENDING, or how it has ended.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_request_poll(request: Option<&mut Request>) -> Status {
    guard_status(|| {
        required(request)?.0.with(|progress| {
            if let Progress::Running(work) = progress {
                let Some(result) = work.try_take() else { return Ok(SERCORE_PENDING) };
                *progress = Progress::Over(result);
            }
            progress.data().map(|_| SERCORE_OK)
        })
    })
}

/// Blocks until a request is over, and gives how it has ended. Another thread must run the cycle.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_request_wait(request: Option<&mut Request>) -> Status {
    guard(|| required(request)?.0.with(|progress| progress.end(|work| work.wait())))
}

/// Runs the cycle, with the outputs as they are, until a request is over. Gives how it has ended.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_finish(
    master: Option<&mut Master>,
    request: Option<&mut Request>,
) -> Status {
    master::with(master, |stack| {
        required(request)?.0.with(|progress| progress.end(|work| stack.finish(work)))
    })
}

/// Copies what a read has brought, up to `size` bytes, and gives its whole length.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sercore_request_data(
    request: Option<&mut Request>,
    data: *mut c_void,
    size: usize,
    length: Option<&mut MaybeUninit<usize>>,
) -> Status {
    guard(|| {
        required(request)?.0.with(|progress| {
            let bytes = progress.data()?;
            required(length)?.write(bytes.len());
            // SAFETY: the caller passes `size` bytes.
            unsafe { arguments::copy_out(bytes, data, size) }
        })
    })
}

/// Frees a request, which may be null. An access to a parameter is abandoned; other work runs on.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_request_free(request: Option<Box<Request>>) {
    release(request);
}

fn release<T>(handle: T) {
    guard(|| {
        drop(handle);
        Ok(())
    });
}
