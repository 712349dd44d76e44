//! The triple-buffered images, and the watchdog that guards the transmit image.

use sercore_protocol::Channel;
use sercore_protocol::Telegram;
use sercore_protocol::frame::Header;
use sercore_registers::memory::image_status;

/// Three images, so that neither the writer nor the reader ever waits.
#[derive(Clone, Debug)]
pub(crate) struct TripleBuffer {
    memory: Box<[u8]>,
    /// Where each role's image starts.
    writing: usize,
    between: usize,
    reading: usize,
    /// The image between them has been published and not yet taken.
    fresh: bool,
}

impl TripleBuffer {
    pub(crate) fn new(image_bytes: usize) -> Self {
        Self {
            memory: vec![0; 3 * image_bytes].into(),
            writing: 0,
            between: image_bytes,
            reading: 2 * image_bytes,
            fresh: false,
        }
    }

    pub(crate) fn writing(&mut self) -> &mut [u8] {
        let bytes = self.memory.len() / 3;
        &mut self.memory[self.writing..][..bytes]
    }

    pub(crate) fn reading(&self) -> &[u8] {
        &self.memory[self.reading..][..self.memory.len() / 3]
    }

    pub(crate) fn publish(&mut self) {
        (self.writing, self.between, self.fresh) = (self.between, self.writing, true);
    }

    /// Shows the reader the newest image, and says whether that is a new one.
    pub(crate) fn take(&mut self) -> bool {
        if self.fresh {
            (self.reading, self.between) = (self.between, self.reading);
        }
        std::mem::take(&mut self.fresh)
    }
}

/// Copies from `image`, whose addresses wrap around like those of a block RAM.
pub(crate) fn load(image: &[u8], address: usize, bytes: &mut [u8]) {
    match image.get(address..address + bytes.len()) {
        Some(source) => bytes.copy_from_slice(source),
        None => (address..).zip(bytes).for_each(|(at, byte)| *byte = image[at % image.len()]),
    }
}

/// Copies into `image`, in the same way.
pub(crate) fn store(image: &mut [u8], address: usize, bytes: &[u8]) {
    let size = image.len();
    match image.get_mut(address..address + bytes.len()) {
        Some(target) => target.copy_from_slice(bytes),
        None => (address..).zip(bytes).for_each(|(at, byte)| image[at % size] = *byte),
    }
}

/// What the host sends.
#[derive(Clone, Debug)]
pub(crate) struct TransmitImage {
    pub(crate) buffer: TripleBuffer,
    swap_waits: bool,
    /// The host has published since the last `SwapTransmit`.
    published: bool,
    idle_cycles: u32,
    pub(crate) watchdog_cycles: u32,
    pub(crate) tripped: bool,
    pub(crate) silent_after: u32,
    cycles_since_trip: u32,
    /// `tripped` as it was at the last swap, so that a cycle's telegrams all carry the same.
    blank: bool,
}

impl TransmitImage {
    pub(crate) fn new(image_bytes: usize) -> Self {
        Self {
            buffer: TripleBuffer::new(image_bytes),
            swap_waits: false,
            published: false,
            idle_cycles: 0,
            watchdog_cycles: 0,
            tripped: false,
            silent_after: 0,
            cycles_since_trip: 0,
            blank: false,
        }
    }

    pub(crate) fn publish(&mut self) {
        self.buffer.publish();
        (self.published, self.idle_cycles) = (true, 0);
    }

    pub(crate) fn set_watchdog(&mut self, cycles: u32) {
        self.watchdog_cycles = cycles;
        self.judge();
    }

    pub(crate) fn rearm(&mut self) {
        (self.tripped, self.idle_cycles, self.cycles_since_trip) = (false, 0, 0);
    }

    /// The `SendMdts` event. Returns whether this cycle's telegrams may be sent.
    pub(crate) fn admit_cycle(&mut self) -> bool {
        if !self.tripped || self.silent_after == 0 {
            return true;
        }
        let admitted = self.cycles_since_trip < self.silent_after;
        self.cycles_since_trip += u32::from(admitted);
        admitted
    }

    /// The `SwapTransmit` event.
    pub(crate) fn request_swap(&mut self) {
        self.swap_waits = true;
        if !std::mem::take(&mut self.published) {
            self.idle_cycles = self.idle_cycles.saturating_add(1);
        }
        self.judge();
    }

    fn judge(&mut self) {
        if self.watchdog_cycles == 0 {
            self.idle_cycles = 0;
        } else {
            self.tripped |= self.idle_cycles >= self.watchdog_cycles;
        }
    }

    /// Carries out a requested swap, at the start of a telegram.
    pub(crate) fn begin_telegram(&mut self) {
        if std::mem::take(&mut self.swap_waits) {
            self.buffer.take();
            self.blank = self.tripped;
        }
    }

    /// Fills a `Transmit` range, or a `Guarded` one.
    pub(crate) fn fill(&self, address: usize, guarded: bool, bytes: &mut [u8]) {
        if guarded && self.blank {
            bytes.fill(0);
        } else {
            load(self.buffer.reading(), address, bytes);
        }
    }
}

/// What one port receives.
#[derive(Clone, Debug)]
pub(crate) struct ReceiveImage {
    pub(crate) buffer: TripleBuffer,
    /// The `IMAGE_STATUS` of the image being filled.
    status: u32,
    /// The last telegram has published an image since the last `PublishReceive`.
    published: bool,
    /// The host's last take brought a new image.
    pub(crate) fresh: bool,
    /// An image waits for the host, and the cycle's last telegram has published it.
    #[cfg_attr(not(feature = "linux"), allow(dead_code, reason = "only network cards ask"))]
    pub(crate) whole: bool,
}

impl ReceiveImage {
    pub(crate) fn new(image_bytes: usize) -> Self {
        Self {
            buffer: TripleBuffer::new(image_bytes),
            status: 0,
            published: false,
            fresh: false,
            whole: false,
        }
    }

    pub(crate) fn take(&mut self) {
        (self.fresh, self.whole) = (self.buffer.take(), false);
    }

    pub(crate) fn begin_telegram(&mut self, header: Header) {
        let telegram = header.telegram();
        let others = !image_status::VALID.bit(telegram.index()).mask();
        let valid = if telegram == Telegram::MDT0 { 0 } else { self.status & others };
        self.status = image_status::VALID.put(valid)
            | image_status::COUNTER.put(u32::from(header.to_bytes()[1] >> 4))
            | image_status::SECONDARY.put((header.channel() == Channel::Secondary).into());
    }

    pub(crate) fn mark_valid(&mut self, telegram: Telegram) {
        self.status |= image_status::VALID.bit(telegram.index()).mask();
    }

    pub(crate) fn clear(&mut self) {
        self.status = image_status::VALID.replace(self.status, 0);
    }

    /// The end of the cycle's last telegram, or of one during which a `PublishReceive` has `waited`.
    pub(crate) fn publish_after_telegram(&mut self, waited: bool) {
        self.publish();
        self.published = !waited;
    }

    /// The `PublishReceive` event. Returns whether it published.
    pub(crate) fn publish_on_event(&mut self) -> bool {
        let needed =
            !std::mem::take(&mut self.published) || image_status::VALID.is_set(self.status);
        if needed {
            self.publish();
        }
        needed
    }

    fn publish(&mut self) {
        store(self.buffer.writing(), 0, &(self.status as u16).to_le_bytes());
        self.buffer.publish();
        self.whole = false;
        self.clear();
    }
}
