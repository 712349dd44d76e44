//! The UC channel: its windows, and the queues of ordinary Ethernet frames.

use std::collections::VecDeque;

use sercore_driver::{Causes, MAX_UC_FRAME, Role};
use sercore_protocol::Port;
use sercore_protocol::frame::FCS_LEN;
use sercore_registers::memory::UC_SEND;
use sercore_registers::{TimerAction, map};

use crate::frame::BYTE_NS;
use crate::images::store;
use crate::{Core, Frame, NEVER};

/// The shortest pause between frames.
pub(crate) const GAP_NS: u64 = 12 * BYTE_NS;
const LEGAL_LENGTHS: std::ops::RangeInclusive<usize> = 64..=MAX_UC_FRAME + FCS_LEN;
const QUEUE_BYTES: usize = UC_SEND.bytes as usize;
/// A frame that is the oldest at two ticks in a row is dropped.
const TICK_NS: u64 = 125_000_000;

/// The time in which UC frames may be on the cable.
#[derive(Clone, Debug)]
pub(crate) struct Window {
    open: bool,
    since_ns: u64,
    /// A frame may start if it ends by this time.
    deadline_ns: u64,
}

impl Window {
    pub(crate) const SHUT: Self = Self { open: false, since_ns: 0, deadline_ns: 0 };

    /// Whether it was open at a time in the recent past.
    pub(crate) fn was_open(&self, time_ns: u64) -> bool {
        self.open == (time_ns >= self.since_ns)
    }

    pub(crate) fn shut(&mut self, now_ns: u64) {
        self.apply(TimerAction::UcClose, now_ns, 0);
    }

    pub(crate) fn apply(&mut self, action: TimerAction, now_ns: u64, uc_control: u32) {
        let tail_ns = u64::from(map::uc_control::TAIL.get(uc_control)) * BYTE_NS;
        let (open, deadline_ns) = match action {
            TimerAction::UcOpen => (true, NEVER),
            TimerAction::UcClosing => (true, now_ns + tail_ns),
            _ => (false, 0),
        };
        let since_ns = if open == self.open { self.since_ns } else { now_ns };
        *self = Self { open, since_ns, deadline_ns };
    }
}

/// How far the oldest frame of a queue has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Waiting,
    /// It is on the cable until this time, or had no need to be.
    Leaving(u64),
    Offered,
}

/// A frame in a queue, and what is to be done with it.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    frame: Frame,
    exit: Option<Port>,
    /// It came from a port, not from the host.
    passing: bool,
    for_host: bool,
}

#[derive(Clone, Debug, Default)]
struct Queue {
    frames: VecDeque<Entry>,
    used_bytes: usize,
    stage: Stage,
    /// When the oldest frame is dropped.
    expiry_ns: u64,
    dropped: u16,
}

impl Queue {
    /// A frame takes whole words, and one more for its length.
    fn cost(length: usize) -> usize {
        length.next_multiple_of(4) + 4
    }

    fn room(&self) -> usize {
        QUEUE_BYTES.saturating_sub(self.used_bytes + 2 * Self::cost(0))
    }

    /// The bytes of the oldest frame that have been forwarded and that the host does not want.
    fn gone(&self, now_ns: u64) -> usize {
        match (self.stage, self.frames.front()) {
            (Stage::Leaving(end_ns), Some(Entry { frame, passing: true, for_host: false, .. })) => {
                frame
                    .wire_length()
                    .saturating_sub((end_ns.saturating_sub(now_ns) / BYTE_NS) as usize)
            }
            _ => 0,
        }
    }

    fn push(&mut self, entry: Entry, now_ns: u64) {
        let length = entry.frame.wire_length();
        if !LEGAL_LENGTHS.contains(&length)
            || Self::cost(length) + self.used_bytes + Self::cost(0)
                > QUEUE_BYTES + self.gone(now_ns)
        {
            self.dropped = self.dropped.saturating_add(1);
            return;
        }
        if self.frames.is_empty() {
            self.promote(now_ns);
        }
        self.used_bytes += Self::cost(length);
        self.frames.push_back(entry);
    }

    fn pop(&mut self, now_ns: u64) -> Option<Frame> {
        let frame = self.frames.pop_front()?.frame;
        self.used_bytes -= Self::cost(frame.wire_length());
        self.promote(now_ns);
        Some(frame)
    }

    fn promote(&mut self, now_ns: u64) {
        (self.stage, self.expiry_ns) = (Stage::Waiting, (now_ns / TICK_NS + 2) * TICK_NS);
    }
}

/// The index of the queue of the host's own frames. The ports' queues come before it.
const HOST: usize = 2;

#[derive(Clone, Debug)]
pub(crate) struct Uc {
    /// When a queue next needs attention, apart from the opening of a window.
    pub(crate) due_ns: u64,
    /// The host's frames and forwarded ones take turns.
    hosts_turn: bool,
    /// The window that TCNT opens.
    pub(crate) cycle_window: Window,
    queues: [Queue; 3],
    /// `UC_SEND`, from its first use.
    draft: Vec<u8>,
    /// The frames on offer, with their FCS.
    offers: [Vec<u8>; 2],
}

impl Uc {
    pub(crate) fn new() -> Self {
        Self {
            due_ns: NEVER,
            hosts_turn: false,
            cycle_window: Window::SHUT,
            queues: Default::default(),
            draft: Vec::new(),
            offers: Default::default(),
        }
    }

    pub(crate) fn has_frames(&self) -> bool {
        self.due_ns != NEVER
    }

    pub(crate) fn status(&self) -> u32 {
        let offered = |port: Port| u32::from(self.offer(port).is_some()) << port.index();
        map::uc_status::OFFERED.put(offered(Port::One) | offered(Port::Two))
            | map::uc_status::ROOM.put(self.queues[HOST].room() as u32)
    }

    pub(crate) fn offer(&self, port: Port) -> Option<&[u8]> {
        (self.queues[port.index()].stage == Stage::Offered).then_some(&self.offers[port.index()])
    }

    pub(crate) fn dropped(&mut self, port: Port) -> &mut u16 {
        &mut self.queues[port.index()].dropped
    }

    pub(crate) fn write_draft(&mut self, index: usize, word: u32) {
        self.draft.resize(QUEUE_BYTES, 0);
        store(&mut self.draft, 4 * index, &word.to_le_bytes());
    }
}

impl Core {
    /// The entry for a good frame that has arrived on `port`, if anyone wants it.
    pub(crate) fn admit_uc(
        &mut self,
        port: Port,
        frame: &Frame,
        cut_through: bool,
    ) -> Option<Entry> {
        let (addresses, own) = (frame.bytes().get(..12)?, self.settings.mac());
        let (to_us, from_us) = (addresses[..6] == own, addresses[6..] == own);
        let exit =
            Some(port.other()).filter(|&exit| self.forwards_to(exit) && !to_us && !cut_through);
        let for_host = self.delivers() && (to_us || addresses[0] & 1 == 1);
        (!from_us && (exit.is_some() || for_host)).then(|| {
            let mut copy = self.spare_frame();
            copy.copy_from(frame);
            Entry { frame: copy, exit, passing: true, for_host }
        })
    }

    pub(crate) fn enqueue_uc(&mut self, index: usize, entry: Entry) {
        self.uc.queues[index].push(entry, self.now_ns);
        self.uc.due_ns = self.now_ns;
    }

    /// Takes a value of `UC_SEND_COMMAND`.
    pub(crate) fn send_draft(&mut self, command: u32) {
        let exit = Port::BOTH[map::uc_send_command::PORT_2.get(command) as usize];
        let mut frame = self.spare_frame();
        self.uc.draft.resize(QUEUE_BYTES, 0);
        frame.assign_wire(&self.uc.draft[..map::uc_send_command::LENGTH.get(command) as usize]);
        self.enqueue_uc(HOST, Entry { frame, exit: Some(exit), passing: false, for_host: false });
    }

    pub(crate) fn release_offer(&mut self, port: Port) {
        if self.uc.offer(port).is_some() {
            self.remove_oldest(port.index());
        }
    }

    /// Moves the oldest frame of each queue on as far as it can go now.
    pub(crate) fn serve_uc(&mut self) {
        if !self.uc.has_frames() {
            return;
        }
        self.uc.due_ns = NEVER;
        for index in if self.uc.hosts_turn { [HOST, 0, 1] } else { [0, 1, HOST] } {
            while !self.uc.queues[index].frames.is_empty() {
                if let Some(retry_ns) = self.move_on(index) {
                    self.uc.due_ns = self.uc.due_ns.min(retry_ns);
                    break;
                }
            }
        }
    }

    /// Takes the oldest frame of a queue one stage further, or says when to try again.
    fn move_on(&mut self, index: usize) -> Option<u64> {
        let queue = &self.uc.queues[index];
        let (Entry { frame, exit, for_host, .. }, expiry_ns) =
            (queue.frames.front()?, queue.expiry_ns);
        let exit = exit
            .filter(|&exit| self.forwards_to(exit) || index == HOST && self.links[exit.index()]);
        let for_host = *for_host && self.delivers();
        match (queue.stage, exit) {
            (Stage::Leaving(end_ns), _) if end_ns > self.now_ns => return Some(end_ns),
            _ if expiry_ns <= self.now_ns => {
                self.uc.queues[index].dropped = queue.dropped.saturating_add(1);
                self.remove_oldest(index);
            }
            (Stage::Waiting, Some(exit)) if self.free_ns[exit.index()] > self.now_ns => {
                return Some(self.free_ns[exit.index()]);
            }
            (Stage::Waiting, Some(exit)) if self.may_send(exit, frame) => {
                self.send_oldest(index, exit)
            }
            (Stage::Waiting, Some(_)) => return Some(expiry_ns),
            _ if !for_host => self.remove_oldest(index),
            (Stage::Offered, _) => return Some(expiry_ns),
            _ => {
                frame.write_wire(&mut self.uc.offers[index]);
                self.uc.queues[index].stage = Stage::Offered;
                self.pending |= Causes::UC_FRAME;
            }
        }
        None
    }

    fn forwards_to(&self, exit: Port) -> bool {
        map::uc_control::FORWARD.is_set(self.settings.uc_control) && self.links[exit.index()]
    }

    fn delivers(&self) -> bool {
        map::uc_control::DELIVER.is_set(self.settings.uc_control)
    }

    fn may_send(&self, exit: Port, frame: &Frame) -> bool {
        let feeders = [exit.other(), exit];
        let deadline_ns = match self.options.role {
            Role::Master if map::uc_control::ANYTIME.is_set(self.settings.uc_control) => NEVER,
            Role::Master => self.uc.cycle_window.deadline_ns,
            Role::Slave => (feeders.into_iter().find(|&port| self.settings.is_active(port)))
                .map_or(NEVER, |port| self.receivers[port.index()].uc_window.deadline_ns),
        };
        self.now_ns + frame.duration_ns() + GAP_NS < deadline_ns
    }

    fn send_oldest(&mut self, index: usize, exit: Port) {
        let mut copy = self.spare_frame();
        let queue = &mut self.uc.queues[index];
        copy.copy_from(&queue.frames[0].frame);
        queue.stage = Stage::Leaving(self.now_ns + copy.duration_ns());
        self.uc.hosts_turn = index != HOST;
        self.start_frame(exit, copy);
    }

    fn remove_oldest(&mut self, index: usize) {
        if let Some(frame) = self.uc.queues[index].pop(self.now_ns) {
            self.recycle(frame);
        }
    }
}
