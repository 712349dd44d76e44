//! The controller, with errors that cost nothing on their way up.
//!
//! A driver's error has six words. Handing it from function to function took a tenth of a
//! firmware's code and time, so it waits here and the functions return only that there is one.

use core::ops::{Deref, DerefMut};

use sercore_driver::{
    Bus, BusError, Causes, Color, Controller, CycleSource, Error, ImageStatus, MstHeader, MstTime,
    Path, PortErrors, Range, Schedule, Selection, Status, TestSignal,
};
use sercore_protocol::{Port, Telegram};

/// A call has failed, and [`Core::take_error`] says why.
#[derive(Clone, Copy, Debug)]
pub(super) struct Failed;

#[derive(Debug)]
pub(super) struct Core<B> {
    controller: Controller<B>,
    error: Option<crate::Error>,
}

macro_rules! calls {
    ($inline:meta: $($name:ident($($argument:ident: $type:ty),*) -> $value:ty;)*) => {$(
        #[$inline]
        pub fn $name(&mut self, $($argument: $type),*) -> Result<$value, Failed> {
            let result: Result<_, Error> = self.controller.$name($($argument),*);
            result.map_err(|error| self.fail(error.into()))
        }
    )*};
}

impl<B: Bus> Core<B> {
    pub fn new(controller: Controller<B>) -> Self {
        Self { controller, error: None }
    }

    pub fn into_bus(self) -> B {
        self.controller.into_bus()
    }

    #[inline(always)]
    pub fn fail(&mut self, error: crate::Error) -> Failed {
        self.error = Some(error);
        Failed
    }

    pub fn take_error(&mut self, _: Failed) -> crate::Error {
        self.error.take().unwrap_or(Error::Bus(BusError::Gone).into())
    }

    /// Acknowledges `causes`.
    #[inline(always)]
    pub fn dismiss(&mut self, causes: Causes) -> Result<(), Failed> {
        self.controller.acknowledge(causes).map_err(|error| self.fail(error.into()))
    }

    // Each cycle makes these, and each is a few instructions.
    calls! { inline(always):
        status() -> Status;
        poll() -> Status;
        cycle_time_ns() -> u32;
        mst_header(port: Port) -> MstHeader;
        mst_time(port: Port) -> MstTime;
        image_status(status: Status, port: Port) -> ImageStatus;
        read_image_words(port: Port, offset: usize, words: &mut [u32]) -> ();
        publish_words(image: &[u32]) -> ();
        set_rate(ppb: i32) -> ();
    }

    calls! { inline:
        select(selection: Selection) -> ();
        set_receive_ranges(telegram: Telegram, length: Option<u16>, ranges: &[Range]) -> ();
        enable_interrupts(causes: Causes) -> ();
        path() -> Path;
        set_path(path: Path, mute: bool) -> ();
        unlock(port: Port) -> ();
        errors(port: Port) -> PortErrors;
        clear_errors(port: Port) -> ();
        set_cp0_slaves(slaves: u8, step: u8) -> ();
        run_cycle_timer(schedule: &Schedule, source: CycleSource) -> ();
        stop_cycle_timer() -> ();
        run_port_timers(schedule: &Schedule, check_window: bool) -> ();
        stop_port_timers() -> ();
        schedule_uc_window(schedule: &mut Schedule, open_ns: u32, close_ns: u32) -> ();
        align_cycle(port: Port) -> ();
        set_divider(cycles: u32) -> ();
        set_watchdog(cycles: u32) -> ();
        rearm_watchdog() -> ();
        set_led(first: Color, second: Color) -> ();
        set_test_pins(ts1: TestSignal, ts2: TestSignal) -> ();
    }
}

/// The other calls return their errors themselves.
impl<B> Deref for Core<B> {
    type Target = Controller<B>;

    fn deref(&self) -> &Self::Target {
        &self.controller
    }
}

impl<B> DerefMut for Core<B> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.controller
    }
}
