//! Loading a layout, and the fields that every phase from CP1 on exchanges through the images.

use heapless::Vec;
use sercore_driver::{Bus, ImageStatus, Range, Selection, Status};
use sercore_protocol::device::{DeviceControl, DeviceStatus};
use sercore_protocol::svc::Request;
use sercore_protocol::{Idn, Phase, Port, Telegram};

use super::Slave;
use super::ports::is_newer;
use crate::node::layout::{MAX_FIELDS, sent};
use crate::{Device, Error};

/// The receive images of both ports, the better one first.
#[derive(Clone, Copy, Debug)]
pub(super) struct Images([(Port, ImageStatus); 2]);

impl Images {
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

impl<B: Bus, D: Device, const LIST: usize> Slave<B, D, LIST> {
    /// Programs `self.layout`, publishes its first image and selects it for `phase`.
    ///
    /// No telegram that was selected may still be passing.
    pub(super) fn load_layout(&mut self, phase: Phase) -> Result<(), Error> {
        self.controller.select(Selection::NONE)?;
        for telegram in self.layout.telegrams() {
            let fields = self.layout.fields.iter().filter(|field| field.telegram == telegram);
            let ranges: Vec<Range, MAX_FIELDS> = fields.map(|field| field.range()).collect();
            let length = Some(self.layout.lengths[telegram.index()]).filter(|&length| length > 0);
            self.controller.set_receive_ranges(telegram, length, &ranges)?;
        }
        self.publish()?;
        self.select(phase)
    }

    pub(super) fn select(&mut self, phase: Phase) -> Result<(), Error> {
        let mut selection = Selection::new(phase, self.layout.telegrams());
        if let (Phase::Cp1 | Phase::Cp2, Some(svc)) =
            (phase, self.layout.field(Idn::SVC_MDT_POSITION))
        {
            // The answer is then in time for the AT of the same cycle.
            selection = selection.published_by(svc.telegram);
        }
        Ok(self.controller.select(selection)?)
    }

    pub(super) fn publish(&mut self) -> Result<(), Error> {
        Ok(self.controller.publish(&self.image[..self.layout.sent_bytes()])?)
    }

    /// Writes into the transmit image, and returns whether that changed it.
    pub(super) fn put(&mut self, offset: u16, bytes: &[u8]) -> bool {
        let target = &mut self.image[offset.into()..][..bytes.len()];
        let changed = target != bytes;
        target.copy_from_slice(bytes);
        changed
    }

    /// Puts the service channel's answer and S-DEV into the image, and returns whether they are new.
    pub(super) fn put_answers(&mut self) -> bool {
        let joined = self.hot_plug.is_none();
        let status = if joined { self.node.standard.status } else { DeviceStatus::empty() };
        self.put(sent::SVC, &self.service.response().to_bytes())
            | self.put(sent::STATUS, &status.bits().to_le_bytes())
    }

    pub(super) fn images(&mut self, status: Status) -> Result<Images, Error> {
        let earlier = self.node.distance.earlier();
        let first = (earlier, self.controller.image_status(status, earlier)?);
        let second = (earlier.other(), self.controller.image_status(status, earlier.other())?);
        let overtaken = !second.1.is_empty() && is_newer(second.1.counter(), first.1.counter());
        Ok(Images(if overtaken { [second, first] } else { [first, second] }))
    }

    /// Reads the field that `idn` places, if its telegram has arrived.
    pub(super) fn read_field<const N: usize>(
        &mut self,
        images: Images,
        idn: Idn,
    ) -> Result<Option<[u8; N]>, Error> {
        let Some(field) = self.layout.field(idn) else { return Ok(None) };
        let Some(port) = images.with(field.telegram).next() else { return Ok(None) };
        let mut bytes = [0; N];
        self.controller.read_image(port, field.image_offset.into(), &mut bytes)?;
        Ok(Some(bytes))
    }

    /// Acts on C-DEV, and returns whether it has arrived.
    pub(super) fn take_control(&mut self, images: Images) -> Result<bool, Error> {
        let Some(bytes) = self.read_field(images, Idn::DEVICE_CONTROL_POSITION)? else {
            return Ok(false);
        };
        let control = DeviceControl::from_bits_retain(u16::from_le_bytes(bytes));
        self.node.standard.control = control;
        self.ports.obey(&mut self.controller, control, self.node.distance.earlier())?;
        Ok(true)
    }

    pub(super) fn take_request(&mut self, images: Images) -> Result<(), Error> {
        let bytes: Option<[u8; 6]> = self.read_field(images, Idn::SVC_MDT_POSITION)?;
        let request = bytes.and_then(|bytes| Request::parse(&bytes));
        if let Some(request) = request.filter(|&request| self.service.is_new(request)) {
            if let Some(idn) = self.service.open_idn() {
                self.refresh(idn)?;
            }
            self.service.serve(request, &mut self.node);
        }
        Ok(())
    }
}
