//! Loading a layout, and the fields that every phase from CP1 on exchanges through the images.

use heapless::Vec;
use sercore_driver::{Bus, ImageStatus, Range, Selection, Status};
use sercore_protocol::device::{DeviceControl, DeviceStatus};
use sercore_protocol::svc::{Control, FIELD_LEN, Request, Response};
use sercore_protocol::{Idn, Phase, Port, Telegram};

use super::Slave;
use super::controller::{Core, Failed};
use super::members::{Member, Spot};
use super::ports::is_newer;
use crate::Device;
use crate::node::layout::{Field, MAX_IMAGE_BYTES, MAX_RANGES};
use crate::standard::Changes;

/// Enough for any connection, wherever in a word it starts.
pub(super) const CONNECTION_WORDS: usize = {
    let longest = Telegram::MAX_PAYLOAD as usize + 2;
    if longest < MAX_IMAGE_BYTES { longest } else { MAX_IMAGE_BYTES }.div_ceil(4)
};

/// Reads two bytes from an even `offset` of the receive image of `port`.
#[inline(always)]
pub(super) fn read<B: Bus>(
    controller: &mut Core<B>,
    port: Port,
    offset: u16,
) -> Result<u16, Failed> {
    let mut word = [0];
    controller.read_image_words(port, (offset & !3).into(), &mut word)?;
    Ok((word[0] >> (8 * (offset & 2))) as u16)
}

/// The same for a field of any `length`.
#[inline(never)]
pub(super) fn read_into<'a, B: Bus>(
    controller: &mut Core<B>,
    port: Port,
    offset: u16,
    length: usize,
    scratch: &'a mut [u32; CONNECTION_WORDS],
) -> Result<&'a [u8], Failed> {
    read_into_inline(controller, port, offset, length, scratch)
}

#[inline(always)]
pub(super) fn read_into_inline<'a, B: Bus>(
    controller: &mut Core<B>,
    port: Port,
    offset: u16,
    length: usize,
    scratch: &'a mut [u32; CONNECTION_WORDS],
) -> Result<&'a [u8], Failed> {
    let skip = usize::from(offset & 2);
    let words = &mut scratch[..(skip + length).div_ceil(4)];
    controller.read_image_words(port, (offset & !3).into(), words)?;
    swap_if_big_endian(words);
    Ok(&bytemuck::cast_slice(words)[skip..][..length])
}

fn swap_if_big_endian(words: &mut [u32]) {
    words.iter_mut().for_each(|word| *word = word.to_le());
}

/// The transmit image. It is kept in words, so that it is published without a copy.
#[derive(Debug)]
#[repr(C)]
pub(super) struct SentImage {
    /// How many words the layout sends.
    used: usize,
    words: [u32; MAX_IMAGE_BYTES / 4],
}

impl SentImage {
    pub fn new() -> Self {
        Self { words: [0; MAX_IMAGE_BYTES / 4], used: 0 }
    }

    pub fn clear(&mut self) {
        self.words.fill(0);
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        bytemuck::cast_slice_mut(&mut self.words)
    }

    /// Writes `bytes`, and returns whether that changed the image.
    pub fn put(&mut self, offset: u16, bytes: &[u8]) -> bool {
        let target = &mut self.bytes_mut()[offset.into()..][..bytes.len()];
        let changed = target != bytes;
        target.copy_from_slice(bytes);
        changed
    }

    /// The same for a service channel's answer and S-DEV, which fill two words.
    #[inline(always)]
    fn put_answer(&mut self, offset: u16, answer: Response, status: DeviceStatus) -> bool {
        let info = u32::from_le_bytes(answer.info);
        let first = info << 16 | u32::from(answer.status.bits());
        let second = u32::from(status.bits()) << 16 | info >> 16;
        let index = usize::from(offset / 4);
        let differences = (core::mem::replace(&mut self.words[index], first.to_le())
            ^ first.to_le())
            | (core::mem::replace(&mut self.words[index + 1], second.to_le()) ^ second.to_le());
        differences != 0
    }
}

/// The receive images of both ports.
#[derive(Debug)]
pub(super) struct Images {
    /// The port of the better one.
    port: Port,
    better: ImageStatus,
    other: ImageStatus,
}

impl Images {
    /// Whether `telegram` arrived undamaged on `port`.
    #[inline(always)]
    pub fn have(&self, telegram: Telegram, port: Port) -> bool {
        if port == self.port { self.better } else { self.other }.has(telegram)
    }

    /// The better port on which it did.
    #[inline(always)]
    pub fn best(&self, telegram: Telegram) -> Option<Port> {
        match self.better.has(telegram) {
            true => Some(self.port),
            false => self.other.has(telegram).then_some(self.port.other()),
        }
    }

    /// The cycle counter of the newest telegrams.
    #[inline(always)]
    pub fn counter(&self) -> Option<u8> {
        let image = if self.better.is_empty() { self.other } else { self.better };
        (!image.is_empty()).then_some(image.counter())
    }

    /// Drops the images whose cycle counter is `stale`.
    #[inline(always)]
    pub fn drop_if(&mut self, stale: impl Fn(u8) -> bool) {
        let kept = |image: ImageStatus| {
            if stale(image.counter()) { ImageStatus::default() } else { image }
        };
        (self.better, self.other) = (kept(self.better), kept(self.other));
    }
}

impl<B: Bus, D: Device, const LIST: usize, const SLAVES: usize> Slave<B, D, LIST, SLAVES> {
    /// Programs the slaves' layouts, publishes the first image and selects them for `phase`.
    ///
    /// No telegram that was selected may still be passing.
    #[inline(never)]
    pub(super) fn load_layout(&mut self, phase: Phase) -> Result<(), Failed> {
        self.controller.select(Selection::NONE)?;
        for telegram in self.telegrams() {
            let (mut ranges, mut last) = (Vec::<Range, MAX_RANGES>::new(), None);
            // Fields at the same offset are the same connection, which two slaves consume.
            let follows =
                |field: &Field, last| field.telegram == telegram && Some(field.offset) > last;
            while let Some(next) =
                self.members.fields().filter(|f| follows(f, last)).min_by_key(|f| f.offset)
            {
                // A layout with more does not pass its check.
                _ = ranges.push(next.range());
                last = Some(next.offset);
            }
            let length = self.members[0].layout.lengths[telegram.index()];
            self.controller.set_receive_ranges(
                telegram,
                (length > 0).then_some(length),
                &ranges,
            )?;
        }
        // The addresses of CP0 are in no range of their own length.
        let least = size_of::<u16>() * self.members.len();
        let sent = self.members.iter().map(|member| member.layout.sent_bytes());
        self.image.used = sent.fold(least, usize::max).div_ceil(4);
        self.publish()?;
        self.select(phase)
    }

    /// The telegrams to process. MDT0 is always among them, since it starts a new image.
    fn telegrams(&self) -> impl Iterator<Item = Telegram> + use<B, D, LIST, SLAVES> {
        let mask =
            self.members.fields().fold(1_u8, |mask, field| mask | 1 << field.telegram.index());
        Telegram::all().filter(move |telegram| mask >> telegram.index() & 1 != 0)
    }

    #[inline(never)]
    pub(super) fn select(&mut self, phase: Phase) -> Result<(), Failed> {
        let mut selection = Selection::new(phase, self.telegrams());
        let requests = self.members.fields().filter(|field| field.idn == Idn::SVC_MDT_POSITION);
        if let (Phase::Cp1 | Phase::Cp2, Some(last)) = (phase, requests.map(|f| f.telegram).max()) {
            // The answer is then in time for the AT of the same cycle.
            selection = selection.published_by(last);
        }
        self.controller.select(selection)
    }

    #[inline]
    pub(super) fn publish(&mut self) -> Result<(), Failed> {
        let words = &mut self.image.words[..self.image.used];
        swap_if_big_endian(words);
        let result = self.controller.publish_words(words);
        swap_if_big_endian(words);
        result
    }

    /// Puts the service channels' answers and S-DEV into the image, and returns whether any is new.
    #[inline(never)]
    pub(super) fn put_answers(&mut self) -> bool {
        self.put_answers_inline()
    }

    #[inline(always)]
    pub(super) fn put_answers_inline(&mut self) -> bool {
        let mut changed = false;
        for member in self.members.iter() {
            let joined = self.hot_plug.is_none();
            let status = if joined { member.node.standard.status } else { DeviceStatus::empty() };
            if let Some((_, offset)) = member.fields.answer {
                changed |= self.image.put_answer(offset, member.service.response(), status);
            }
        }
        changed
    }

    #[inline(always)]
    pub(super) fn images(&mut self, status: Status) -> Result<Images, Failed> {
        let one = self.controller.image_status(status, Port::One)?;
        let two = self.controller.image_status(status, Port::Two)?;
        let port = self.members.earlier();
        let (earlier, later) = if port == Port::One { (one, two) } else { (two, one) };
        Ok(match is_newer(later.counter(), earlier.counter()) && !later.is_empty() {
            true => Images { port: port.other(), better: later, other: earlier },
            false => Images { port, better: earlier, other: later },
        })
    }

    /// Reads the first two bytes of a field, if the layout has it and its telegram has arrived.
    #[inline(always)]
    fn read_start(&mut self, images: &Images, spot: Option<Spot>) -> Result<Option<u16>, Failed> {
        let Some((telegram, offset)) = spot else { return Ok(None) };
        let Some(port) = images.best(telegram) else { return Ok(None) };
        read(&mut self.controller, port, offset).map(Some)
    }

    /// Acts on C-DEV of the slave `index`, and returns whether it has arrived.
    #[inline(always)]
    pub(super) fn take_control(&mut self, images: &Images, index: usize) -> Result<bool, Failed> {
        let Some(bits) = self.read_start(images, self.members[index].fields.control)? else {
            return Ok(false);
        };
        let (control, member) = (DeviceControl::from_bits_retain(bits), &self.members[index]);
        let handshake = control.contains(DeviceControl::TOPOLOGY_HANDSHAKE);
        if control != member.node.standard.control || handshake != member.handshake {
            self.obey(control, index)?;
        }
        Ok(true)
    }

    #[cold]
    fn obey(&mut self, control: DeviceControl, index: usize) -> Result<(), Failed> {
        let member = &mut self.members[index];
        member.node.standard.control = control;
        member.node.standard.changes |= Changes::STATUS;
        let handshake = control.contains(DeviceControl::TOPOLOGY_HANDSHAKE);
        // A command that cannot be carried out is acknowledged with the old state.
        if control.contains(DeviceControl::MASTER_VALID) && handshake != member.handshake {
            member.handshake = handshake;
            let (ends, earlier) = (self.members.ends(index), self.members.earlier());
            self.ports.obey(&mut self.controller, control.topology(), ends, earlier)?;
        }
        Ok(())
    }

    /// Serves the service channel of the slave `index`.
    #[inline(always)]
    pub(super) fn take_request(&mut self, images: &Images, index: usize) -> Result<(), Failed> {
        let bits = self.read_start(images, self.members[index].fields.request)?;
        let service = &self.members[index].service;
        let new = bits.is_some_and(|bits| service.is_new(Control::from_bits_retain(bits)));
        if !new && !service.is_busy() {
            return Ok(());
        }
        // Up to CP2, each port's copy of a cycle may wake the host.
        let new_cycle =
            self.cyclic.is_some() || images.have(Telegram::MDT0, self.members.earlier());
        let spot = self.members[index].fields.request.filter(|_| new);
        let source = spot.and_then(|(telegram, offset)| Some((images.best(telegram)?, offset)));
        self.serve_request(index, source, new_cycle)
    }

    /// Works on a new request, which lies at `source`, or else on the one that is still busy.
    #[cold]
    fn serve_request(
        &mut self,
        index: usize,
        source: Option<(Port, u16)>,
        new_cycle: bool,
    ) -> Result<(), Failed> {
        if let Some(idn) = self.members[index].service.open_idn() {
            self.refresh(index, idn)?;
        }
        let Self { members, controller, scratch, .. } = self;
        let Member { service, node, .. } = &mut members[index];
        let request = match source {
            Some((port, offset)) => {
                Request::parse(read_into(controller, port, offset, FIELD_LEN.into(), scratch)?)
            }
            None => None,
        };
        match request {
            Some(request) => service.serve(request, node),
            None => service.resume(node, new_cycle),
        }
        self.members.spread(index);
        Ok(())
    }
}
