//! Loading a layout, and the fields that every phase from CP1 on exchanges through the images.

use heapless::Vec;
use sercore_driver::{Bus, ImageStatus, Range, Selection, Status};
use sercore_protocol::device::{DeviceControl, DeviceStatus};
use sercore_protocol::svc::Request;
use sercore_protocol::{Idn, Phase, Port, Telegram};

use super::Slave;
use super::members::Member;
use super::ports::is_newer;
use crate::node::layout::{Field, MAX_RANGES, sent};
use crate::{Device, Error};

/// The receive images of both ports, the better one first.
#[derive(Clone, Copy, Debug)]
pub(super) struct Images([(Port, ImageStatus); 2]);

impl Images {
    pub fn none() -> Self {
        Self(Port::BOTH.map(|port| (port, ImageStatus::default())))
    }

    /// The ports on which `telegram` arrived undamaged.
    pub fn with(self, telegram: Telegram) -> impl Iterator<Item = Port> {
        self.0.into_iter().filter(move |(_, image)| image.has(telegram)).map(|(port, _)| port)
    }

    /// The cycle counter of the newest telegrams.
    pub fn counter(self) -> Option<u8> {
        self.0.iter().find(|(_, image)| !image.is_empty()).map(|(_, image)| image.counter())
    }

    /// Drops the images of a cycle that has been served.
    pub fn without(self, counter: u8) -> Self {
        let kept = |image: ImageStatus| Some(image).filter(|image| image.counter() != counter);
        Self(self.0.map(|(port, image)| (port, kept(image).unwrap_or_default())))
    }
}

impl<B: Bus, D: Device, const LIST: usize, const SLAVES: usize> Slave<B, D, LIST, SLAVES> {
    /// Programs the slaves' layouts, publishes the first image and selects them for `phase`.
    ///
    /// No telegram that was selected may still be passing.
    pub(super) fn load_layout(&mut self, phase: Phase) -> Result<(), Error> {
        self.controller.select(Selection::NONE)?;
        for telegram in self.telegrams() {
            let mut fields = Vec::<&Field, MAX_RANGES>::new();
            for field in self.members.fields().filter(|field| field.telegram == telegram) {
                let place = fields.partition_point(|earlier| earlier.offset < field.offset);
                if !fields.iter().any(|earlier| earlier.shares(field)) {
                    // A layout with more does not pass its check.
                    _ = fields.insert(place, field);
                }
            }
            let ranges: Vec<Range, MAX_RANGES> = fields.iter().map(|field| field.range()).collect();
            let length = self.members[0].layout.lengths[telegram.index()];
            self.controller.set_receive_ranges(
                telegram,
                (length > 0).then_some(length),
                &ranges,
            )?;
        }
        self.publish()?;
        self.select(phase)
    }

    /// The telegrams to process. MDT0 is always among them, since it starts a new image.
    fn telegrams(&self) -> Vec<Telegram, 8> {
        let has_field = |telegram| self.members.fields().any(|field| field.telegram == telegram);
        Telegram::all()
            .filter(|&telegram| telegram == Telegram::MDT0 || has_field(telegram))
            .collect()
    }

    pub(super) fn select(&mut self, phase: Phase) -> Result<(), Error> {
        let mut selection = Selection::new(phase, self.telegrams());
        let requests = self.members.fields().filter(|field| field.idn == Idn::SVC_MDT_POSITION);
        if let (Phase::Cp1 | Phase::Cp2, Some(last)) = (phase, requests.map(|f| f.telegram).max()) {
            // The answer is then in time for the AT of the same cycle.
            selection = selection.published_by(last);
        }
        Ok(self.controller.select(selection)?)
    }

    pub(super) fn publish(&mut self) -> Result<(), Error> {
        // The addresses of CP0 are in no range of their own length.
        let least = size_of::<u16>() * self.members.len();
        let bytes =
            self.members.iter().map(|member| member.layout.sent_bytes()).fold(least, usize::max);
        Ok(self.controller.publish(&self.image[..bytes])?)
    }

    /// Writes into the transmit image, and returns whether that changed it.
    pub(super) fn put(&mut self, offset: u16, bytes: &[u8]) -> bool {
        let target = &mut self.image[offset.into()..][..bytes.len()];
        let changed = target != bytes;
        target.copy_from_slice(bytes);
        changed
    }

    /// Puts the service channels' answers and S-DEV into the image, and returns whether any is new.
    pub(super) fn put_answers(&mut self) -> bool {
        let mut changed = false;
        for index in 0..self.members.len() {
            let member = &self.members[index];
            let joined = self.hot_plug.is_none();
            let status = if joined { member.node.standard.status } else { DeviceStatus::empty() };
            let answer = member.service.response().to_bytes();
            // S-DEV follows the service channel in the image.
            if let Some(offset) = member.layout.field(Idn::SVC_AT_POSITION).map(|f| f.image_offset)
            {
                changed |= self.put(offset, &answer)
                    | self.put(offset + (sent::STATUS - sent::SVC), &status.bits().to_le_bytes());
            }
        }
        changed
    }

    pub(super) fn images(&mut self, status: Status) -> Result<Images, Error> {
        let earlier = self.members.earlier();
        let first = (earlier, self.controller.image_status(status, earlier)?);
        let second = (earlier.other(), self.controller.image_status(status, earlier.other())?);
        let overtaken = !second.1.is_empty() && is_newer(second.1.counter(), first.1.counter());
        Ok(Images(if overtaken { [second, first] } else { [first, second] }))
    }

    /// Reads the field that `idn` places for the slave `index`, if its telegram has arrived.
    pub(super) fn read_field<const N: usize>(
        &mut self,
        images: Images,
        index: usize,
        idn: Idn,
    ) -> Result<Option<[u8; N]>, Error> {
        let Some(field) = self.members[index].layout.field(idn) else { return Ok(None) };
        let Some(port) = images.with(field.telegram).next() else { return Ok(None) };
        let mut bytes = [0; N];
        self.controller.read_image(port, field.image_offset.into(), &mut bytes)?;
        Ok(Some(bytes))
    }

    /// Acts on C-DEV of the slave `index`, and returns whether it has arrived.
    pub(super) fn take_control(&mut self, images: Images, index: usize) -> Result<bool, Error> {
        let Some(bytes) = self.read_field(images, index, Idn::DEVICE_CONTROL_POSITION)? else {
            return Ok(false);
        };
        let control = DeviceControl::from_bits_retain(u16::from_le_bytes(bytes));
        let handshake = control.contains(DeviceControl::TOPOLOGY_HANDSHAKE);
        let member = &mut self.members[index];
        member.node.standard.control = control;
        // A command that cannot be carried out is acknowledged with the old state.
        if control.contains(DeviceControl::MASTER_VALID) && handshake != member.handshake {
            member.handshake = handshake;
            let (ends, earlier) = (self.members.ends(index), self.members.earlier());
            self.ports.obey(&mut self.controller, control.topology(), ends, earlier)?;
        }
        Ok(true)
    }

    /// Serves the service channel of the slave `index`.
    pub(super) fn take_request(&mut self, images: Images, index: usize) -> Result<(), Error> {
        let bytes: Option<[u8; 6]> = self.read_field(images, index, Idn::SVC_MDT_POSITION)?;
        let service = &self.members[index].service;
        let request = bytes.and_then(|bytes| Request::parse(&bytes));
        let request = request.filter(|&request| service.is_new(request));
        if request.is_none() && !service.is_busy() {
            return Ok(());
        }
        if let Some(idn) = service.open_idn() {
            self.refresh(index, idn)?;
        }
        // Up to CP2, each port's copy of a cycle may wake the host.
        let earlier = self.members.earlier();
        let new_cycle = self.cyclic.is_some() || images.with(Telegram::MDT0).any(|p| p == earlier);
        let Member { service, node, .. } = &mut self.members[index];
        match request {
            Some(request) => service.serve(request, node),
            None => service.resume(node, new_cycle),
        }
        self.members.spread(index);
        Ok(())
    }
}
