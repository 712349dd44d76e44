//! How a master makes its telegrams.

use sercore_protocol::connection::ConnectionControl;
use sercore_protocol::frame::Header;
use sercore_protocol::{Channel, Phase, Port, Telegram};
use sercore_registers::memory::COPY_BYTES;
use sercore_registers::{RangeAction, map};

use crate::descriptors::Descriptors;
use crate::frame::BYTE_NS;
use crate::images::{load, store};
use crate::{Core, NEVER};

const MDTS: u32 = 0x0F;
const ATS: u32 = 0xF0;

#[derive(Clone, Debug)]
pub(crate) struct Sender {
    pub(crate) descriptors: [Descriptors; 2],
    /// `TELEGRAMS` as it was at the last `SendMdts`.
    selection: u32,
    /// The cycle counter at that time.
    counter: u8,
    /// Per port, the telegrams that wait to be sent.
    waiting: [u32; 2],
    /// Per port, when the last telegram ends, and when the gap after it does.
    end_ns: [u64; 2],
    ready_ns: [u64; 2],
    /// Per port, the `Copy` ranges that it received.
    kept: [[u8; COPY_BYTES]; 2],
    /// Per port and telegram: they came undamaged and have not been sent on yet.
    kept_good: [[bool; 8]; 2],
}

impl Sender {
    pub(crate) fn new() -> Self {
        Self {
            descriptors: [Descriptors::new(), Descriptors::new()],
            selection: 0,
            counter: 0,
            waiting: [0; 2],
            end_ns: [0; 2],
            ready_ns: [0; 2],
            kept: [[0; COPY_BYTES]; 2],
            kept_good: [[false; 8]; 2],
        }
    }

    fn is_waiting(&self, port: Port) -> bool {
        self.waiting[port.index()] != 0
    }

    pub(crate) fn keep(&mut self, port: Port, address: usize, bytes: &[u8]) {
        store(&mut self.kept[port.index()], address, bytes);
    }

    pub(crate) fn set_kept(&mut self, port: Port, telegram: Telegram, good: bool) {
        self.kept_good[port.index()][telegram.index()] = good && telegram.is_at();
    }

    /// Fills a `Copy` range with what port `from` kept, if that is a producer's own ready data.
    fn copy(&self, from: Port, address: usize, bytes: &mut [u8]) {
        load(&self.kept[from.index()], address, bytes);
        let Some(word) = bytes.first_chunk_mut() else { return };
        let control = ConnectionControl::from_bits_retain(u16::from_le_bytes(*word));
        *word = (control | ConnectionControl::DELAYED).bits().to_le_bytes();
        if !control.contains(ConnectionControl::READY)
            || control.contains(ConnectionControl::DELAYED)
        {
            bytes.fill(0);
        }
    }
}

impl Core {
    /// The value of `TELEGRAMS` that is in force.
    pub(crate) fn selection(&self) -> u32 {
        self.sender.as_ref().map_or(self.settings.telegrams, |sender| sender.selection)
    }

    /// The `SendMdts` or `SendAts` event.
    pub(crate) fn request_telegrams(&mut self, ats: bool) {
        let Some(sender) = &mut self.sender else { return };
        if !ats {
            (sender.selection, sender.counter) = (self.settings.telegrams, self.cycle as u8);
            if !self.transmit.admit_cycle() {
                sender.selection = map::telegrams::ENABLE.replace(sender.selection, 0);
            }
        }
        let kinds = match (ats, self.options.on_network_card) {
            (false, false) => MDTS,
            (true, false) => ATS,
            (false, true) => MDTS | ATS,
            (true, true) => 0,
        };
        let requested = map::telegrams::ENABLE.get(sender.selection) & kinds;
        sender.waiting = sender.waiting.map(|waiting| waiting | requested);
        self.forget_if_deselected();
    }

    /// TCNT has been stopped. Unlike the hardware, this cannot cut off a telegram that has started.
    pub(crate) fn stop_sending(&mut self) {
        if let Some(sender) = &mut self.sender {
            (sender.selection, sender.waiting) = (0, [0; 2]);
            self.forget_if_deselected();
        }
    }

    /// With no telegram selected, nothing that has been received counts any more.
    pub(crate) fn forget_if_deselected(&mut self) {
        if !map::telegrams::ENABLE.is_set(self.selection()) {
            self.receivers.iter_mut().for_each(|receiver| receiver.image.clear());
            if let Some(sender) = &mut self.sender {
                sender.kept_good = Default::default();
            }
        }
    }

    pub(crate) fn sender_due_ns(&self) -> u64 {
        let Some(sender) = &self.sender else { return NEVER };
        if sender.waiting == [0; 2] {
            return NEVER;
        }
        let waiting = Port::BOTH.into_iter().filter(|&port| sender.is_waiting(port));
        waiting.map(|port| sender.ready_ns[port.index()].max(self.now_ns)).min().unwrap_or(NEVER)
    }

    /// Starts the first waiting telegram of each port that is free.
    pub(crate) fn send_telegrams(&mut self) {
        let Some(mut sender) = self.sender.take() else { return };
        for port in Port::BOTH {
            let waiting = &mut sender.waiting[port.index()];
            if sender.ready_ns[port.index()] <= self.now_ns
                && let Some(telegram) = Telegram::all().nth(waiting.trailing_zeros() as usize)
            {
                *waiting &= *waiting - 1;
                self.send_telegram(&mut sender, port, telegram);
            }
        }
        self.sender = Some(sender);
    }

    fn send_telegram(&mut self, sender: &mut Sender, port: Port, telegram: Telegram) {
        if port == Port::One && sender.end_ns[Port::Two.index()] <= self.now_ns {
            self.transmit.begin_telegram();
        }
        let copies = std::mem::take(&mut sender.kept_good[port.other().index()][telegram.index()]);
        let descriptors = &sender.descriptors[port.index()];
        let header = header(port, telegram, sender.selection).with_cycle(sender.counter);
        let mut frame = self.spare_frame();
        frame.begin_telegram(self.settings.mac(), header, descriptors.extent(telegram).bytes);
        for range in descriptors.list(telegram).ranges() {
            let bytes = &mut frame.payload_mut()[range.span];
            match range.action {
                RangeAction::Transmit | RangeAction::Guarded => {
                    self.transmit.fill(range.address, range.action == RangeAction::Guarded, bytes);
                }
                RangeAction::Copy if copies => sender.copy(port.other(), range.address, bytes),
                RangeAction::Extended => {
                    load(&self.extended.field(self.cycle).to_bytes(), 0, bytes)
                }
                _ => {}
            }
        }
        let gap_ns = u64::from(map::gap::BYTES.get(self.settings.gap)) * BYTE_NS;
        if !self.options.on_network_card {
            sender.end_ns[port.index()] = self.now_ns + frame.duration_ns();
            sender.ready_ns[port.index()] = sender.end_ns[port.index()] + gap_ns;
        }
        self.start_frame(port, frame);
    }
}

/// The header for a value of `TELEGRAMS`, whose phase need not be a legal one.
fn header(port: Port, telegram: Telegram, selection: u32) -> Header {
    let [kind, _] = Header::new(Channel::sent_on(port), telegram, Phase::Cp0).to_bytes();
    Header::from_bytes([kind, map::telegrams::PHASE.get(selection) as u8])
        .with_switching(map::telegrams::ANNOUNCE.is_set(selection))
}
