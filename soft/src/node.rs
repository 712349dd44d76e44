//! The state of a core, and how time passes for it.

use std::collections::VecDeque;

use sercore_driver::{Causes, Role};
use sercore_protocol::Port;
use sercore_registers::{CycleSource, TimerAction, map};

use crate::clock::Clock;
use crate::descriptors::Descriptors;
use crate::extended::Extended;
use crate::images::TransmitImage;
use crate::receiver::Receiver;
use crate::sender::Sender;
use crate::timer::{Actions, EventList, Timer};
use crate::uc::{GAP_NS, Uc};
use crate::{Frame, NEVER, Options, Sent};

/// Frames that nobody takes are dropped, oldest first, beyond this many.
const OUTBOX_FRAMES: usize = 64;

/// A controller in software.
///
/// Its registers are reached through [`Bus`](sercore_driver::Bus), at the time that it was last
/// [`advance`](Self::advance)d to. Times are nanoseconds from its reset.
#[derive(Clone, Debug)]
pub struct Core {
    pub(crate) options: Options,
    pub(crate) now_ns: u64,
    /// Nothing happens before this time.
    due_ns: u64,
    pub(crate) pending: Causes,
    pub(crate) enabled: Causes,
    pub(crate) settings: Settings,
    pub(crate) links: [bool; 2],
    pub(crate) clock: Clock,
    pub(crate) cycle_timer: Timer,
    pub(crate) cycle: u16,
    cyc_clk: bool,
    pub(crate) transmit: TransmitImage,
    pub(crate) receivers: [Receiver; 2],
    /// When each port has finished its last frame, and the shortest gap after it.
    pub(crate) free_ns: [u64; 2],
    /// Only a master has one.
    pub(crate) sender: Option<Box<Sender>>,
    pub(crate) extended: Extended,
    pub(crate) uc: Uc,
    outbox: VecDeque<Sent>,
    spare: Vec<Frame>,
    pub(crate) receive_descriptors: Descriptors,
    pub(crate) cycle_events: EventList,
    pub(crate) port_events: EventList,
}

/// The registers that only hold what was written.
#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub(crate) telegrams: u32,
    pub(crate) topology: u32,
    pub(crate) cp0_slaves: u32,
    pub(crate) gap: u32,
    pub(crate) mac: [u32; 2],
    pub(crate) timers: u32,
    pub(crate) rate: u32,
    pub(crate) divider: u32,
    pub(crate) test_pins: u32,
    pub(crate) led: u32,
    pub(crate) uc_control: u32,
}

impl Settings {
    pub(crate) fn mac(&self) -> [u8; 6] {
        std::array::from_fn(|i| self.mac[i / 4].to_le_bytes()[i % 4])
    }

    pub(crate) fn is_active(&self, port: Port) -> bool {
        map::topology::ACTIVE.bit(port.index()).is_set(self.topology)
    }
}

impl Core {
    /// A core just after reset, at time 0 and without links.
    pub fn new(options: Options) -> Self {
        let master = options.role == Role::Master;
        let forwards = !master && options.uc_channel;
        Self {
            options,
            now_ns: 0,
            due_ns: NEVER,
            pending: Causes::empty(),
            enabled: Causes::empty(),
            settings: Settings {
                uc_control: map::uc_control::FORWARD.put(forwards.into()),
                ..Settings::default()
            },
            links: [false; 2],
            clock: Clock::new(options.oscillator_ppb),
            cycle_timer: Timer::STOPPED,
            cycle: 0,
            cyc_clk: false,
            transmit: TransmitImage::new(options.image_bytes),
            receivers: Port::BOTH.map(|_| Receiver::new(options)),
            free_ns: [0; 2],
            sender: master.then(|| Box::new(Sender::new())),
            extended: Extended::default(),
            uc: Uc::new(),
            outbox: VecDeque::new(),
            spare: Vec::new(),
            receive_descriptors: Descriptors::new(),
            cycle_events: EventList::new(),
            port_events: EventList::new(),
        }
    }

    /// The time that it has been advanced to.
    pub fn now(&self) -> u64 {
        self.now_ns
    }

    /// Does, in their order, all things that are due up to and including `now_ns`.
    ///
    /// Time never goes back: an earlier one changes nothing.
    #[inline]
    pub fn advance(&mut self, now_ns: u64) {
        let now_ns = now_ns.min(NEVER - 1);
        while self.due_ns <= now_ns {
            self.now_ns = self.now_ns.max(self.due_ns);
            self.step();
        }
        self.now_ns = self.now_ns.max(now_ns);
    }

    /// A time up to which the interrupt line will not rise and no frame will start, unless the
    /// core is called before. `None` means never.
    ///
    /// All else that happens is caught up by the next [`advance`](Self::advance).
    pub fn next_event(&self) -> Option<u64> {
        let awaited = self.enabled - self.pending;
        let published = awaited.intersects(Causes::RECEIVED_1 | Causes::RECEIVED_2);
        let queued = self.uc.has_frames();
        let master = self.sender.is_some();
        let wanted = Actions::default()
            .with(TimerAction::InterruptA, awaited.contains(Causes::TIMER_A))
            .with(TimerAction::InterruptB, awaited.contains(Causes::TIMER_B))
            .with(TimerAction::PublishReceive, published)
            .with(TimerAction::SendMdts, master)
            .with(TimerAction::SendAts, master && !self.options.on_network_card)
            .with(TimerAction::UcOpen, queued)
            .with(TimerAction::UcClosing, queued);
        let mut next_ns = self.sender_due_ns().min(self.uc.due_ns);
        if wanted != Actions::default() {
            next_ns =
                next_ns.min(self.cycle_timer.next_of(wanted, &self.cycle_events, &self.clock));
            for receiver in &self.receivers {
                next_ns =
                    next_ns.min(receiver.timer.next_of(wanted, &self.port_events, &self.clock));
            }
        }
        for receiver in &self.receivers {
            if receiver.ends_visibly(published) {
                next_ns = next_ns.min(receiver.end_ns);
            }
        }
        (next_ns != NEVER).then_some(next_ns)
    }

    /// Whether the interrupt is in use, and no frame can raise it.
    #[cfg(feature = "linux")]
    pub(crate) fn interrupts_by_timer(&self) -> bool {
        !self.enabled.is_empty() && (Causes::TIMER_A | Causes::TIMER_B).contains(self.enabled)
    }

    /// Whether each port that has a link has had the last telegram since the host's last take.
    #[cfg(feature = "linux")]
    pub(crate) fn has_whole_images(&self) -> bool {
        self.receivers.iter().zip(self.links).all(|(receiver, link)| receiver.image.whole || !link)
    }

    /// TCNT at a later time, without advancing.
    #[cfg(feature = "linux")]
    pub(crate) fn tcnt_at(&self, time_ns: u64) -> u32 {
        let mut timer = self.cycle_timer.clone();
        while timer.due_ns() <= time_ns {
            timer.fire(&self.cycle_events, &self.clock);
        }
        timer.value(&self.clock, time_ns)
    }

    /// The level of the interrupt line.
    pub fn interrupt(&self) -> bool {
        self.pending.intersects(self.enabled)
    }

    /// Says whether `port` has a link.
    pub fn set_link(&mut self, port: Port, up: bool) {
        if std::mem::replace(&mut self.links[port.index()], up) != up {
            self.pending |= Causes::LINK;
            self.settle();
        }
    }

    /// Sets the level of CYC_CLK.
    pub fn set_cyc_clk(&mut self, high: bool) {
        let edge = if high { CycleSource::RisingEdge } else { CycleSource::FallingEdge };
        let selected = map::timers::CYCLE_SOURCE.get(self.settings.timers) == edge.code();
        let changed = std::mem::replace(&mut self.cyc_clk, high) != high;
        if changed && selected && self.cycle_timer.is_halted() {
            self.restart_cycle();
            self.settle();
        }
    }

    /// Takes the oldest frame that the core has started by itself.
    pub fn transmit(&mut self) -> Option<Sent> {
        self.outbox.pop_front()
    }

    /// When the newest of those frames has started.
    #[cfg(feature = "linux")]
    pub(crate) fn newest_start_ns(&self) -> Option<u64> {
        self.outbox.back().map(|sent| sent.start_ns)
    }

    /// Gives the core a buffer for a frame of its own, which saves it an allocation.
    pub fn recycle(&mut self, frame: Frame) {
        if self.spare.len() < OUTBOX_FRAMES {
            self.spare.push(frame);
        }
    }

    pub(crate) fn spare_frame(&mut self) -> Frame {
        self.spare.pop().unwrap_or_default()
    }

    pub(crate) fn start_frame(&mut self, port: Port, frame: Frame) {
        self.free_ns[port.index()] = self.now_ns + frame.duration_ns() + GAP_NS;
        if self.outbox.len() == OUTBOX_FRAMES
            && let Some(oldest) = self.outbox.pop_front()
        {
            self.recycle(oldest.frame);
        }
        self.outbox.push_back(Sent { port, start_ns: self.now_ns, frame });
    }

    /// Does what is due at this instant.
    fn step(&mut self) {
        for port in Port::BOTH {
            if self.receivers[port.index()].end_ns <= self.now_ns {
                self.end_frame(port);
            }
            if self.receivers[port.index()].timer.due_ns() <= self.now_ns {
                self.fire_port_event(port);
            }
        }
        if self.cycle_timer.due_ns() <= self.now_ns {
            self.fire_cycle_event();
        }
        if self.sender_due_ns() <= self.now_ns {
            self.send_telegrams();
        }
        self.settle();
    }

    /// Draws the consequences of a change, and finds out when the next thing is due.
    pub(crate) fn settle(&mut self) {
        let active = map::topology::ACTIVE;
        if active.get(self.settings.topology) == 0b11 {
            let linked = u32::from(self.links[0]) | u32::from(self.links[1]) << 1;
            self.settings.topology = active.replace(self.settings.topology, linked);
        }
        self.serve_uc();
        let [one, two] = &self.receivers;
        self.due_ns = (one.end_ns.min(one.timer.due_ns()))
            .min(two.end_ns.min(two.timer.due_ns()))
            .min(self.cycle_timer.due_ns())
            .min(self.sender_due_ns())
            .min(self.uc.due_ns);
    }
}
