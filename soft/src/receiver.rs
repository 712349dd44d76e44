//! What happens to a frame that arrives.

use sercore_driver::{Causes, Role};
use sercore_protocol::frame::{FCS_LEN, HEADER_LEN, Header, is_sercos};
use sercore_protocol::{Channel, Port, Telegram};
use sercore_registers::{RangeAction, map};

use crate::images::{ReceiveImage, store};
use crate::timer::Timer;
use crate::uc::{Entry, GAP_NS, Window};
use crate::{Core, FORWARD_NS, Frame, HEADER_NS, NEVER, Options};

/// The bits of the CP0 counter that count.
const COUNT: u16 = 0x7FFF;

/// The receiving side of a port.
#[derive(Clone, Debug)]
pub(crate) struct Receiver {
    /// When the frame in progress ends.
    pub(crate) end_ns: u64,
    passing: Passing,
    pub(crate) image: ReceiveImage,
    /// A `PublishReceive` waits for the end of the telegram in progress.
    publish_waits: bool,
    pub(crate) timer: Timer,
    pub(crate) uc_window: Window,
    mst_window_open: bool,
    /// An MST has been accepted since its window opened.
    mst_came: bool,
    pub(crate) locked: bool,
    /// The last MST was missed, so the UC window stays shut.
    pub(crate) adrift: bool,
    /// The next accepted MST returns TCNT to 0.
    pub(crate) aligns_cycle: bool,
    pub(crate) mst_header: u32,
    pub(crate) mst_time: u32,
    pub(crate) bad_frames: u16,
    pub(crate) missed_msts: u16,
}

/// What is left to do when a frame ends.
#[derive(Clone, Debug, Default)]
struct Passing {
    damaged: bool,
    /// The telegram, if it is being processed.
    telegram: Option<Telegram>,
    valid: bool,
    last: bool,
    /// The transmit image must not be swapped before it ends.
    reads_image: bool,
    /// The frame, if it goes into the UC queue.
    for_queue: Option<Entry>,
}

impl Receiver {
    pub(crate) fn new(options: Options) -> Self {
        Self {
            end_ns: NEVER,
            passing: Passing::default(),
            image: ReceiveImage::new(options.image_bytes),
            publish_waits: false,
            timer: Timer::STOPPED,
            uc_window: Window::SHUT,
            mst_window_open: false,
            mst_came: false,
            locked: false,
            adrift: false,
            aligns_cycle: false,
            mst_header: 0,
            mst_time: 0,
            bad_frames: 0,
            missed_msts: 0,
        }
    }

    /// Whether the end of the frame in progress can raise the interrupt or start another frame.
    pub(crate) fn ends_visibly(&self, publishing_interrupts: bool) -> bool {
        self.passing.for_queue.is_some()
            || publishing_interrupts && (self.passing.last || self.publish_waits)
    }

    pub(crate) fn stop_timer(&mut self, now_ns: u64) {
        self.timer = Timer::STOPPED;
        (self.mst_window_open, self.locked, self.adrift) = (false, false, false);
        self.uc_window.shut(now_ns);
    }

    pub(crate) fn open_mst_window(&mut self) {
        (self.mst_window_open, self.mst_came) = (true, false);
    }

    pub(crate) fn close_mst_window(&mut self, now_ns: u64) {
        if std::mem::take(&mut self.mst_window_open) && !self.mst_came {
            self.missed_msts = self.missed_msts.saturating_add(self.locked.into());
            self.adrift = true;
            self.uc_window.shut(now_ns);
        }
    }
}

impl Core {
    /// Takes a frame whose preamble began at `start_ns`, and advances the core to the end of its
    /// header, [`HEADER_NS`] later. That is when to call it.
    ///
    /// A slave edits the frame in place. The result says, for each port, whether the frame leaves
    /// there, which it starts to do [`FORWARD_NS`] after `start_ns`.
    pub fn receive(&mut self, port: Port, start_ns: u64, frame: &mut Frame) -> [bool; 2] {
        self.advance(start_ns.saturating_add(HEADER_NS));
        if self.receivers[port.index()].end_ns != NEVER {
            self.end_frame(port);
        }
        let end_ns = (self.now_ns + frame.duration_ns()).saturating_sub(HEADER_NS);
        let exits = self.route(port, start_ns);
        let mut passing = Passing { damaged: !frame.is_intact(), ..Passing::default() };
        // The hardware has to fetch the first word before it can check the header CRC.
        passing.reads_image = self.options.role == Role::Slave
            && frame
                .unchecked_header()
                .is_some_and(|header| header.telegram().is_at() && self.is_selected(port, header));
        if passing.reads_image && !self.receivers[port.other().index()].passing.reads_image {
            self.transmit.begin_telegram();
        }
        match frame.header() {
            Some(header) => {
                if header.telegram() == Telegram::MDT0 {
                    self.take_mst(port, header);
                }
                if self.is_selected(port, header) {
                    self.process(port, header, frame, &mut passing);
                }
            }
            None if passing.damaged || is_sercos(frame.bytes()) => {}
            None => passing.for_queue = self.admit_uc(port, frame, exits[port.other().index()]),
        }
        for (free_ns, _) in self.free_ns.iter_mut().zip(exits).filter(|(_, exit)| *exit) {
            *free_ns = (*free_ns).max(end_ns + FORWARD_NS + GAP_NS);
        }
        let receiver = &mut self.receivers[port.index()];
        (receiver.end_ns, receiver.passing) = (end_ns, passing);
        self.settle();
        exits
    }

    /// The ports that a frame starting at `start_ns` is cut through to.
    fn route(&self, port: Port, start_ns: u64) -> [bool; 2] {
        let mut exits = [false; 2];
        if self.links[port.index()]
            && self.settings.is_active(port)
            && !self.receivers[port.index()].uc_window.was_open(start_ns)
        {
            let loops = !self.settings.is_active(port.other());
            let muted = map::topology::MUTE_INACTIVE.is_set(self.settings.topology);
            exits[port.index()] = loops;
            exits[port.other().index()] = !(loops && muted);
        }
        exits
    }

    fn take_mst(&mut self, port: Port, header: Header) {
        let receiver = &mut self.receivers[port.index()];
        let secondary = u32::from(header.channel() == Channel::Secondary);
        receiver.mst_header = u16::from_le_bytes(header.to_bytes()).into();
        self.pending |= Causes::mst(port);

        let checked = map::timers::CHECK_WINDOW.is_set(self.settings.timers) && receiver.locked;
        if checked && !receiver.mst_window_open {
            return;
        }
        self.pending |= Causes::accepted(port);
        receiver.mst_time = map::mst_time::TIME
            .put(self.cycle_timer.value(&self.clock, self.now_ns))
            | map::mst_time::SECONDARY.put(secondary);
        if map::timers::PORT_RUN.is_set(self.settings.timers) {
            receiver.timer.restart(&self.port_events, &self.clock, self.now_ns);
            (receiver.locked, receiver.mst_came, receiver.adrift) = (true, true, false);
            receiver.uc_window.shut(self.now_ns);
        }
        if std::mem::take(&mut receiver.aligns_cycle) {
            self.restart_cycle();
        }
    }

    fn is_selected(&self, port: Port, header: Header) -> bool {
        let selection = self.selection();
        let inactive = !self.settings.is_active(port) && self.settings.is_active(port.other());
        !inactive
            && map::telegrams::ENABLE.bit(header.telegram().index()).is_set(selection)
            && map::telegrams::PHASE.get(selection) == u32::from(header.phase_number())
            && map::telegrams::ANNOUNCE.is_set(selection) == header.is_switching()
    }

    fn process(&mut self, port: Port, header: Header, frame: &mut Frame, passing: &mut Passing) {
        let telegram = header.telegram();
        let extent = self.receive_descriptors.extent(telegram);
        let (length, listed) = (frame.wire_length(), HEADER_LEN + extent.bytes + FCS_LEN);
        passing.telegram = Some(telegram);
        passing.last = map::telegrams::LAST.get(self.selection()) as usize == telegram.index();
        passing.valid = !passing.damaged && (length == listed || extent.open && length > listed);
        self.receivers[port.index()].image.begin_telegram(header);

        let writes = self.options.role == Role::Slave && telegram.is_at();
        if let Some(sender) = &mut self.sender {
            sender.set_kept(port, telegram, false);
        }
        // The hardware patches the FCS where the list says that it is.
        let misfit = writes && length != listed && !extent.open;
        if misfit {
            frame.edit_on_wire(|bytes| bytes.resize(listed, 0));
        }
        self.exchange(port, telegram, frame.payload_mut(), writes);
        if misfit {
            frame.truncate(length);
        }
    }

    /// Reads and writes the ranges of a payload.
    fn exchange(&mut self, port: Port, telegram: Telegram, payload: &mut [u8], writes: bool) {
        let image = self.receivers[port.index()].image.buffer.writing();
        let step = 1 + map::cp0_slaves::EXTRA_COUNT.get(self.settings.cp0_slaves) as u16;
        let last = map::cp0_slaves::EXTRA_FIELDS.get(self.settings.cp0_slaves) as usize;
        let mut own_field = None;
        for range in self.receive_descriptors.list(telegram).ranges() {
            let span = range.span.start..range.span.end.min(payload.len());
            let Some(bytes) = payload.get_mut(span.clone()) else { break };
            match range.action {
                RangeAction::Receive => store(image, range.address, bytes),
                RangeAction::Copy => {
                    store(image, range.address, bytes);
                    if let Some(sender) = &mut self.sender {
                        sender.keep(port, range.address, bytes);
                    }
                }
                RangeAction::Transmit | RangeAction::Guarded if writes => {
                    self.transmit.fill(range.address, range.action == RangeAction::Guarded, bytes);
                }
                RangeAction::Counter if writes => {
                    if let Some(word) = bytes.first_chunk_mut() {
                        let counter = u16::from_le_bytes(*word);
                        own_field = Some(2 * usize::from(counter & COUNT));
                        let plus = |step| counter & !COUNT | counter.wrapping_add(step) & COUNT;
                        *word = plus(step).to_le_bytes();
                        store(image, range.address, &plus(1).to_le_bytes());
                    }
                }
                RangeAction::AddressField => {
                    let within = own_field.and_then(|offset| offset.checked_sub(span.start));
                    let rest = within.and_then(|at| bytes.get_mut(at..)).unwrap_or_default();
                    for (index, field) in (0..=last).zip(rest.as_chunks_mut::<2>().0) {
                        let word = if port == Port::Two { last - index } else { index };
                        self.transmit.fill(range.address | (2 * word), false, field);
                    }
                }
                _ => {}
            }
        }
    }

    pub(crate) fn end_frame(&mut self, port: Port) {
        let receiver = &mut self.receivers[port.index()];
        let passing = std::mem::take(&mut receiver.passing);
        receiver.end_ns = NEVER;
        receiver.bad_frames = receiver.bad_frames.saturating_add(passing.damaged.into());
        if let Some(telegram) = passing.telegram {
            if passing.valid {
                receiver.image.mark_valid(telegram);
            }
            if let Some(sender) = &mut self.sender {
                sender.set_kept(port, telegram, passing.valid);
            }
        }
        let waited = std::mem::take(&mut receiver.publish_waits);
        if passing.last || waited {
            receiver.image.publish_after_telegram(waited);
            receiver.image.whole = passing.last;
            self.pending |= Causes::received(port);
        }
        if passing.telegram.is_some() {
            self.forget_if_deselected();
        }
        if let Some(entry) = passing.for_queue {
            self.enqueue_uc(port.index(), entry);
        }
    }

    /// The `PublishReceive` event.
    pub(crate) fn request_publish(&mut self, port: Port) {
        let receiver = &mut self.receivers[port.index()];
        if receiver.passing.telegram.is_some() {
            receiver.publish_waits = true;
        } else if receiver.image.publish_on_event() {
            self.pending |= Causes::received(port);
        }
    }
}
