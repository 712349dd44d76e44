//! How failures, and panics, become a code and a message.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// SERCORE_OK, SERCORE_PENDING, or one of the negative SERCORE_ERROR codes.
pub type Status = i32;

/// Success.
pub const SERCORE_OK: Status = 0;
/// The request is not over yet.
pub const SERCORE_PENDING: Status = 1;
/// An argument is null, out of range, or names something that is not there.
pub const SERCORE_ERROR_ARGUMENT: Status = -1;
/// The network file cannot be read, is wrong, or does not fit the cycle.
pub const SERCORE_ERROR_NETWORK: Status = -2;
/// The device cannot be opened, or has stopped working.
pub const SERCORE_ERROR_DEVICE: Status = -3;
/// A slave or a cable is at fault.
pub const SERCORE_ERROR_BUS: Status = -4;
/// A slave has refused an access to a parameter.
pub const SERCORE_ERROR_REFUSED: Status = -5;
/// The bus is not in a phase that allows this.
pub const SERCORE_ERROR_PHASE: Status = -6;
/// The library has a bug. The handle can only be closed, and the watchdog stops the outputs.
pub const SERCORE_ERROR_INTERNAL: Status = -7;
/// A command is beyond the axis's velocity limit, or is not a number. It has not been sent.
pub const SERCORE_ERROR_LIMIT: Status = -8;

pub(crate) type Result<T = ()> = std::result::Result<T, Failure>;

#[derive(Clone, Debug)]
pub(crate) struct Failure {
    status: Status,
    message: String,
}

impl Failure {
    pub(crate) fn new(status: Status, message: impl Display) -> Self {
        Self { status, message: message.to_string() }
    }

    pub(crate) fn argument(message: impl Display) -> Self {
        Self::new(SERCORE_ERROR_ARGUMENT, message)
    }
}

impl From<sercore_driver::Error> for Failure {
    fn from(error: sercore_driver::Error) -> Self {
        use sercore_driver::BusError::{AimsDma, BadOffset};
        use sercore_driver::Error::*;
        match error {
            Layout { .. } | OutOfRange { .. } | Bus(BadOffset { .. } | AimsDma { .. }) => {
                Self::argument(error)
            }
            _ => Self::new(SERCORE_ERROR_DEVICE, error),
        }
    }
}

impl From<sercore_master::Error> for Failure {
    fn from(error: sercore_master::Error) -> Self {
        use sercore_master::Error::*;
        use sercore_master::Problem::{
            NoScaling, NoSuchChannel, NoSuchMode, NotCyclic, OtherEncoder, OtherMode, OtherUnit,
            OutOfRange, Refused, TooFast, WrongType,
        };
        let status = match &error {
            Controller(error) => return (*error).into(),
            Network(_) | DoesNotFit(_) | UnknownSize { .. } => SERCORE_ERROR_NETWORK,
            Unsupported(_) | NoSuchAddress(_) | NoSuchPosition(_) => SERCORE_ERROR_ARGUMENT,
            Slave { problem: NotCyclic | NoSuchChannel { .. } | WrongType { .. }, .. } => {
                SERCORE_ERROR_ARGUMENT
            }
            Slave { problem: NoSuchMode(_) | OtherMode(_) | OtherEncoder, .. } => {
                SERCORE_ERROR_ARGUMENT
            }
            Slave { problem: TooFast { .. } | OutOfRange, .. } => SERCORE_ERROR_LIMIT,
            Slave { problem: NoScaling | OtherUnit(_), .. } => SERCORE_ERROR_NETWORK,
            Slave { problem: Refused(_), .. } => SERCORE_ERROR_REFUSED,
            WrongPhase { .. } | Interrupted => SERCORE_ERROR_PHASE,
            _ => SERCORE_ERROR_BUS,
        };
        Self::new(status, error)
    }
}

impl From<sercore_device::Error> for Failure {
    fn from(error: sercore_device::Error) -> Self {
        match error {
            sercore_device::Error::Master(error) => error.into(),
            sercore_device::Error::File(error) => Self::new(SERCORE_ERROR_NETWORK, error),
            _ => Self::new(SERCORE_ERROR_DEVICE, error),
        }
    }
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// The message of this thread's latest failure. It stays valid until the thread's next failure.
#[unsafe(no_mangle)]
pub extern "C" fn sercore_last_error() -> *const c_char {
    LAST_ERROR.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// Runs the body of a function of the API.
pub(crate) fn guard(body: impl FnOnce() -> Result) -> Status {
    guard_status(|| body().map(|()| SERCORE_OK))
}

/// The same, for a body that has more than one way to succeed.
pub(crate) fn guard_status(body: impl FnOnce() -> Result<Status>) -> Status {
    let outcome = catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(Failure::new(SERCORE_ERROR_INTERNAL, format!("a bug in Sercore: {text}")))
    });
    outcome.unwrap_or_else(|failure| {
        let message = CString::new(failure.message.replace('\0', "")).unwrap_or_default();
        // This fails only while the thread ends, when nobody can ask for the message.
        let _ = LAST_ERROR.try_with(|last| last.replace(message));
        failure.status
    })
}

/// What a handle holds. A panic may have left it half changed, so it is not used after one.
pub(crate) struct Guarded<T> {
    value: T,
    in_use: bool,
}

/// `Send`, because C may hand any handle to another thread.
impl<T: Send> Guarded<T> {
    pub(crate) fn new(value: T) -> Self {
        Self { value, in_use: false }
    }

    pub(crate) fn with<R>(&mut self, body: impl FnOnce(&mut T) -> Result<R>) -> Result<R> {
        if std::mem::replace(&mut self.in_use, true) {
            return Err(Failure::new(SERCORE_ERROR_INTERNAL, "the handle has failed; close it"));
        }
        let result = body(&mut self.value);
        self.in_use = false;
        result
    }

    /// Drops the value, unless a panic has left it in a state whose outputs must not be sent.
    pub(crate) fn close(self) {
        if self.in_use {
            std::mem::forget(self.value);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status_and_retires_the_handle() {
        let last_error = || LAST_ERROR.with_borrow(|message| message.to_str().unwrap().to_owned());
        let mut handle = Guarded::new(());
        assert_eq!(
            guard(|| handle.with(|()| Err(Failure::argument("no")))),
            SERCORE_ERROR_ARGUMENT
        );
        assert_eq!(guard(|| handle.with(|()| panic!("at {}", 7))), SERCORE_ERROR_INTERNAL);
        assert_eq!(last_error(), "a bug in Sercore: at 7");
        assert_eq!(guard(|| handle.with(|()| Ok(()))), SERCORE_ERROR_INTERNAL);
        assert_eq!(last_error(), "the handle has failed; close it");
    }
}
