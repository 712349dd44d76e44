//! A master on ordinary network cards.
//!
//! The kernel stamps each frame, so it can wait in its socket until somebody asks. For a host that
//! is woken by the timer, the thread therefore wakes only to send and to raise the interrupt.

mod cables;
mod lateness;

use std::os::fd::AsFd;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use nix::sys::eventfd::{EfdFlags, EventFd};
use sercore_driver::linux::{Precedence, SetupError, Traffic};
use sercore_driver::{Bus, BusError, Role};
use sercore_protocol::{Port, Telegram};
use sercore_registers::Field;
use sercore_registers::map::{acknowledge, command, status, tcnt};
use sercore_registers::memory::CYCLE_EVENTS;

pub use self::cables::Cables;
pub use self::lateness::Lateness;
use crate::{Core, Frame, Options, Sent};

/// The longest that a change of link goes unseen by the host.
const LINK_CHECK_NS: u64 = 5_000_000;

/// A master's controller that runs in real time on one or two network cards.
///
/// A thread of its own sends each cycle's telegrams back to back, the ATs straight after the MDTs,
/// whatever the host is doing. It inherits the CPU of the thread that opens it, and stays one
/// real-time priority above the host's thread, which steps down by one if it has the highest that it
/// may. There is no UC channel, since a card cannot keep to its window.
#[derive(Debug)]
pub struct Ethernet {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
    precedence: Precedence,
}

#[derive(Debug)]
struct Shared {
    state: Mutex<State>,
    cables: Cables,
    /// Tells the host that the interrupt line is high, or that the cards have failed.
    raised: Condvar,
    /// Tells the thread that it is needed before it had planned to wake.
    nudge: EventFd,
}

#[derive(Debug)]
struct State {
    core: Core,
    /// A frame of each port, to merge the two in the order of their times.
    arrived: [Frame; 2],
    lateness: Lateness,
    link_check_ns: u64,
    /// When the thread wakes, and whether frames do not wake it before.
    wake_ns: u64,
    deaf: bool,
    /// Why the thread has ended, or must.
    ended: Option<BusError>,
}

impl Ethernet {
    /// Opens the card of port 1 and, for a ring or a second line, that of port 2.
    pub fn open(first: &str, second: Option<&str>) -> Result<Self, SetupError> {
        let cables = Cables::open(first, second, Traffic::Telegrams)?;
        cables.require_link()?;
        let options =
            Options { uc_channel: false, on_network_card: true, ..Options::new(Role::Master) };
        let state = State {
            core: Core::new(options),
            arrived: Default::default(),
            lateness: Lateness::new(0),
            link_check_ns: 0,
            wake_ns: 0,
            deaf: false,
            ended: None,
        };
        let nudge = EventFd::from_flags(EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_CLOEXEC)
            .map_err(|cause| SetupError::os("make an eventfd", cause))?;
        let shared =
            Arc::new(Shared { state: Mutex::new(state), cables, raised: Condvar::new(), nudge });
        let for_thread = Arc::clone(&shared);
        let thread = std::thread::Builder::new()
            .name("sercore-eth".into())
            .spawn(move || for_thread.run())
            .map_err(|cause| SetupError::os("start a thread", cause))?;
        let mut precedence = Precedence::default();
        precedence.keep(&thread);
        Ok(Self { shared, thread: Some(thread), precedence })
    }

    /// The address of the card of port 1.
    pub fn mac(&self) -> [u8; 6] {
        self.shared.cables.mac()
    }

    /// Says what jitter the slaves are told to expect, and starts [`lateness`](Self::lateness) afresh.
    pub fn declare_jitter(&mut self, jitter_ns: u32) {
        self.shared.lock().lateness = Lateness::new(jitter_ns);
    }

    /// How late the cycles of CP3 and CP4 have left so far.
    pub fn lateness(&self) -> Lateness {
        self.shared.lock().lateness
    }

    /// The state, as up to date as an access at `offset` needs it.
    #[inline]
    fn reach(
        &self,
        offset: u32,
        needs_frames: impl FnOnce(&Core) -> bool,
    ) -> Result<MutexGuard<'_, State>, BusError> {
        let mut state = self.shared.lock();
        state.ended.map_or(Ok(()), Err)?;
        // Time does not show in the memories, which saves their accesses the system calls.
        if offset < CYCLE_EVENTS.offset {
            let now_ns = self.shared.cables.now();
            let overdue = now_ns >= state.wake_ns.min(state.link_check_ns);
            if overdue || !state.deaf || needs_frames(&state.core) {
                state.catch_up(&self.shared.cables, now_ns)?;
            }
        }
        Ok(state)
    }

    fn change(
        &self,
        offset: u32,
        write: impl FnOnce(&mut Core) -> Result<(), BusError>,
    ) -> Result<(), BusError> {
        let mut state = self.reach(offset, |_| true)?;
        let result = write(&mut state.core);
        self.replan(&state, offset);
        result
    }

    /// Wakes the thread if an access at `offset` has outdated its plan.
    fn replan(&self, state: &State, offset: u32) {
        if offset < CYCLE_EVENTS.offset
            && (state.deaf != state.core.interrupts_by_timer()
                || state.core.next_event().is_some_and(|next_ns| next_ns < state.wake_ns))
        {
            self.shared.nudge();
        }
    }
}

impl Bus for Ethernet {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        let mut state = self.reach(offset, |_| !matches!(offset, status::OFFSET | tcnt::OFFSET))?;
        match offset {
            tcnt::OFFSET => Ok(state.core.tcnt_at(self.shared.cables.now())),
            _ => state.core.read(offset),
        }
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        let given = |field: Field| (offset, value) == (command::OFFSET, field.mask());
        let (takes, publishes) = (given(command::TAKE_RECEIVED), given(command::PUBLISH_TRANSMIT));
        let mut state = self.reach(offset, |core| {
            !(publishes || offset == acknowledge::OFFSET || takes && core.has_whole_images())
        })?;
        state.core.write(offset, value)?;
        if !(takes || publishes) {
            self.replan(&state, offset);
        }
        Ok(())
    }

    fn read_block(&mut self, offset: u32, words: &mut [u32]) -> Result<(), BusError> {
        self.reach(offset, |_| true)?.core.read_block(offset, words)
    }

    fn write_block(&mut self, offset: u32, words: &[u32]) -> Result<(), BusError> {
        self.change(offset, |core| core.write_block(offset, words))
    }

    fn read_bytes(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), BusError> {
        self.reach(offset, |_| true)?.core.read_bytes(offset, bytes)
    }

    fn write_bytes(&mut self, offset: u32, bytes: &[u8]) -> Result<(), BusError> {
        self.change(offset, |core| core.write_bytes(offset, bytes))
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        if let Some(thread) = &self.thread {
            self.precedence.keep(thread);
        }
        let quiet = |state: &mut State| state.ended.is_none() && !state.core.interrupt();
        let (mut state, _) = (self.shared.raised)
            .wait_timeout_while(self.shared.lock(), timeout, quiet)
            .unwrap_or_else(PoisonError::into_inner);
        state.ended.map_or(Ok(()), Err)?;
        if !state.core.interrupt() {
            // The thread may only have been kept from running.
            state.catch_up(&self.shared.cables, self.shared.cables.now())?;
        }
        Ok(state.core.interrupt())
    }
}

impl Drop for Ethernet {
    fn drop(&mut self) {
        self.shared.lock().ended = Some(BusError::Gone);
        self.shared.nudge();
        if let Some(thread) = self.thread.take() {
            // A panic there has been reported already.
            let _ = thread.join();
        }
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn nudge(&self) {
        // This fails only if the count is full, and then the thread wakes anyway.
        let _ = self.nudge.write(1);
    }

    fn run(&self) {
        // Without a real-time priority, Linux would otherwise wake the thread up to 50 us late.
        let _ = nix::sys::prctl::set_timerslack(1);
        let error = loop {
            if let Err(error) = self.turn() {
                break error;
            }
        };
        self.lock().ended = Some(error);
        self.raised.notify_all();
    }

    fn turn(&self) -> Result<(), BusError> {
        let mut state = self.lock();
        state.ended.map_or(Ok(()), Err)?;
        state.catch_up(&self.cables, self.cables.now())?;
        let (deaf, raised) = (state.core.interrupts_by_timer(), state.core.interrupt());
        let next_ns = state.core.next_event().unwrap_or(u64::MAX);
        let wake_ns = if deaf { next_ns } else { next_ns.min(state.link_check_ns) };
        (state.wake_ns, state.deaf) = (wake_ns, deaf);
        drop(state);
        if raised {
            self.raised.notify_all();
        }
        if !deaf {
            self.cables.wait_until(wake_ns, Some(self.nudge.as_fd()))?;
        } else if !self.cables.sleep_until(wake_ns, [self.nudge.as_fd()])? {
            return Ok(());
        }
        let _ = self.nudge.read();
        Ok(())
    }
}

impl State {
    /// Brings the core to the present, `now_ns`.
    fn catch_up(&mut self, cables: &Cables, now_ns: u64) -> Result<(), BusError> {
        cables.receive(&mut self.arrived, |port, end_ns, frame| {
            self.core.receive(port, end_ns.saturating_sub(frame.duration_ns()), frame);
        })?;
        self.core.advance(now_ns);
        self.send(cables)?;
        if now_ns >= self.link_check_ns {
            Port::BOTH.into_iter().for_each(|port| self.core.set_link(port, cables.has_link(port)));
            self.link_check_ns = now_ns + LINK_CHECK_NS;
        }
        Ok(())
    }

    /// Sends the newest cycle's telegrams. After a stall, older ones would carry a false time.
    fn send(&mut self, cables: &Cables) -> Result<(), BusError> {
        let newest_ns = self.core.newest_start_ns();
        while let Some(Sent { port, start_ns, frame }) = self.core.transmit() {
            if Some(start_ns) == newest_ns {
                cables.send(port, frame.bytes())?;
            }
            let timed = frame.header().is_some_and(|header| {
                header.telegram() == Telegram::MDT0 && header.phase_number() >= 3
            });
            if timed && port == Port::One {
                self.lateness.record(cables.now().saturating_sub(start_ns));
            }
            self.core.recycle(frame);
        }
        Ok(())
    }
}
