//! The slave on its controller.
//!
//! It runs in one of two ways. Up to CP2, and early in a hot-plug, it is told no cycle: TCNT runs
//! free as a clock, and each telegram wakes the host (`start_up`). In CP3 and CP4, TCNT follows the
//! master and wakes the host once per cycle (`cyclic`).

mod application;
mod controller;
mod cyclic;
mod discovery;
mod hot_plug;
mod images;
#[cfg(feature = "ip")]
pub mod ip;
mod led;
mod members;
mod phase;
mod ports;
mod signals;
mod start_up;
mod switching;

use core::mem::MaybeUninit;
use core::time::Duration;

use sercore_driver::{Bus, Causes, Controller, Role};

use self::controller::{Core, Failed};
use self::cyclic::Cyclic;
use self::hot_plug::HotPlug;
use self::images::{CONNECTION_WORDS, SentImage};
use self::members::{Member, Members};
use self::phase::State;
use self::ports::Ports;
use self::start_up::StartUp;
use crate::config::LARGEST_IMAGE;
use crate::{Commands, Config, Device, Error};

/// The part of the core's send and receive latencies that a frame which is passed on does not see.
const BYPASSED_NS: u32 = 80;

/// A Sercos slave: a controller on the bus `B`, and the device `D` that it serves.
///
/// `LIST` is the longest list that a master can write, in bytes. Longer ones can be read. `SLAVES`
/// is the number of slaves behind the controller; see [`Slave::with_slaves`].
#[derive(Debug)]
// What each cycle uses comes first and the buffers last, here and in the parts. A small processor
// reaches the first few KiB of a structure with one instruction, and the rest with three.
#[repr(C)]
pub struct Slave<B, D, const LIST: usize = 1500, const SLAVES: usize = 1> {
    ports: Ports,
    state: State,
    /// The member that the application is dealing with.
    chosen: u8,
    led: led::Pattern,
    /// `Status::cycle` at the last look, extended to 32 bits.
    timer_cycle: u32,
    /// When an MST last came, or when a switch was announced.
    heard_ns: u64,
    hot_plug: Option<HotPlug>,
    cyclic: Option<Cyclic>,
    start_up: StartUp,
    controller: Core<B>,
    members: Members<D, LIST, SLAVES>,
    image: SentImage,
    /// Room for a connection that has been received.
    scratch: [u32; CONNECTION_WORDS],
    #[cfg(feature = "ip")]
    ip: Option<ip::Responder>,
}

impl<B: Bus, D: Device> Slave<B, D> {
    /// Takes over a slave core, whatever state it is in, and puts it into NRT.
    pub fn new(bus: B, config: Config, device: D) -> Result<Self, Error> {
        Self::with_list_buffer(bus, config, device)
    }

    /// The same as [`Slave::with_slaves`], for a number that is known only at run time.
    #[cfg(feature = "alloc")]
    #[doc(hidden)]
    pub fn boxed(bus: B, slaves: impl IntoIterator<Item = (Config, D)>) -> Result<Self, Error> {
        Self::of(bus, || Members::Boxed(slaves.into_iter().map(Member::new).collect()))
    }
}

impl<B: Bus, D: Device, const LIST: usize> Slave<B, D, LIST> {
    /// The same as [`Slave::new`], for any `LIST` from 64 to 65,532.
    pub fn with_list_buffer(bus: B, config: Config, device: D) -> Result<Self, Error> {
        Self::of(bus, || Members::Inline([Member::new((config, device))]))
    }

    /// The same, made in `place`. Returning a slave copies it, which a small stack has no room for.
    #[inline(never)]
    pub fn new_in(
        place: &mut MaybeUninit<Self>,
        bus: B,
        config: Config,
        device: D,
    ) -> Result<&mut Self, Error> {
        let members = || Members::Inline([Member::new((config, device))]);
        let slave = place.write(Self::idle(Controller::open(bus)?, members));
        slave.take_over()?;
        Ok(slave)
    }
}

impl<B: Bus, D: Device, const LIST: usize, const SLAVES: usize> Slave<B, D, LIST, SLAVES> {
    /// A device of up to four slaves, such as a double-axis drive. The first is next to port 1.
    ///
    /// The first configuration gives `mac`, `cycle_ns`, `processing_ns`, `longest_work_ns`,
    /// `jitter_ns`, the PHYs' delays, `loopback_after`, `sampling`, `watchdog_cycles` and
    /// `fast_switch` for all.
    ///
    /// ```no_run
    /// # use sercore_slave::{Config, Error, Slave, drive::Drive};
    /// # fn run(bus: impl sercore_driver::Bus) -> Result<(), Error> {
    /// let axes = [11, 12].map(|address| (Config::new(address), Drive::new()));
    /// let mut device: Slave<_, _, 1500, 2> = Slave::with_slaves(bus, axes)?;
    /// assert_eq!(device.with_slave(1, |second| second.address()), Some(12));
    /// # Ok(()) }
    /// ```
    pub fn with_slaves(bus: B, slaves: [(Config, D); SLAVES]) -> Result<Self, Error> {
        Self::of(bus, || Members::Inline(slaves.map(Member::new)))
    }

    fn of(bus: B, members: impl FnOnce() -> Members<D, LIST, SLAVES>) -> Result<Self, Error> {
        let mut slave = Self::idle(Controller::open(bus)?, members);
        slave.take_over()?;
        Ok(slave)
    }

    /// The members are large, so they are made where they stay.
    #[inline(always)]
    fn idle(controller: Controller<B>, members: impl FnOnce() -> Members<D, LIST, SLAVES>) -> Self {
        Self {
            controller: Core::new(controller),
            members: members(),
            chosen: 0,
            ports: Ports::new(),
            state: State::Nrt,
            heard_ns: 0,
            timer_cycle: 0,
            start_up: StartUp::new(),
            hot_plug: None,
            cyclic: None,
            image: SentImage::new(),
            scratch: [0; CONNECTION_WORDS],
            led: led::DARK,
            #[cfg(feature = "ip")]
            ip: None,
        }
    }

    #[inline(never)]
    fn take_over(&mut self) -> Result<(), Error> {
        self.members.power_on()?;
        self.controller.require(Role::Slave)?;
        self.controller.stop()?;
        self.controller.set_mac(self.members.standard().config.mac)?;
        self.controller.set_uc_forwarding(true)?;
        let info = self.controller.info();
        for standard in self.members.standards() {
            (standard.core_version, standard.image_bytes) =
                (info.version, info.image_bytes.min(LARGEST_IMAGE));
            standard.forwarding_ns =
                (info.send_latency_ns + info.receive_latency_ns).saturating_sub(BYPASSED_NS);
        }
        let result = self.count_as_many().and_then(|()| self.run_free());
        let result = result.and_then(|()| self.step_start_up());
        self.finish_step(result)
    }

    /// Blocks until the controller interrupts, and returns `false` if `timeout` passes first.
    ///
    /// A healthy controller interrupts at least every 65 ms.
    pub fn wait(&mut self, timeout: Duration) -> Result<bool, Error> {
        Ok(self.controller.wait(timeout)?)
    }

    /// Does what the controller's interrupt asks for, and never blocks.
    ///
    /// Call it whenever the interrupt line is high. Further calls do no harm. If it fails, the
    /// device has been told that its commands are lost.
    pub fn step(&mut self) -> Result<(), Error> {
        let result = if self.cyclic.is_some() { self.step_cyclic() } else { self.step_start_up() };
        self.finish_step(result)
    }

    /// Serves the UC channel, given the causes that the step has seen.
    #[inline(always)]
    fn finish_step(&mut self, result: Result<Causes, Failed>) -> Result<(), Error> {
        let result = result.map_err(|failed| self.controller.take_error(failed));
        let result = result.and_then(|causes| self.serve_uc(causes));
        result.inspect_err(|_| self.withdraw_commands(Commands::Lost))
    }

    #[cfg(not(feature = "ip"))]
    fn serve_uc(&mut self, _: Causes) -> Result<(), Error> {
        Ok(())
    }

    /// The bus underneath.
    pub fn bus_mut(&mut self) -> &mut B {
        self.controller.bus_mut()
    }

    /// Gives the bus back and leaves the core as it is, so that its watchdog will trip.
    pub fn into_bus(self) -> B {
        self.controller.into_bus()
    }
}
