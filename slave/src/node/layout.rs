//! Which fields of the telegrams are the slave's, and where they lie in the images.
//!
//! ```text
//! receive image    0 status   4 SVC   10 C-DEV   12 extended   16 hot-plug   24 connections
//! transmit image   0 SVC      6 S-DEV                           8 hot-plug or connections
//! ```
//!
//! Further slaves of the device follow in the same form.

use heapless::Vec;
use sercore_driver::{Range, RangeAction};
use sercore_protocol::device::CommunicationControl;
use sercore_protocol::position::{ConnectionPosition, Position};
use sercore_protocol::time::ExtendedField;
use sercore_protocol::{Idn, Telegram, cp0, cp1, hot_plug, svc};

use crate::Direction;
use crate::config::{LARGEST_IMAGE, MAX_CONNECTIONS};
use crate::standard::{BusSettings, Standard};

/// Offsets in the receive images.
pub(crate) mod received {
    pub const SVC: u16 = 4;
    pub const CONTROL: u16 = 10;
    pub const EXTENDED: u16 = 12;
    pub const HOT_PLUG: u16 = 16;
    pub const CONNECTIONS: u16 = 24;
    pub const CP0_MDT: u16 = 4;
    pub const CP0_COUNTER: u16 = 20;
}

/// Offsets in the transmit image.
pub(crate) mod sent {
    pub const SVC: u16 = 0;
    pub const STATUS: u16 = 6;
    pub const HOT_PLUG: u16 = 8;
    pub const CONNECTIONS: u16 = 8;
    pub const CP0_ADDRESS: u16 = 0;
}

/// The most that a slave sends, whatever its core's images hold.
pub(crate) const MAX_IMAGE_BYTES: usize = if LARGEST_IMAGE < 2048 { LARGEST_IMAGE } else { 2048 };
/// The part of MDT0 that has a meaning in CP0.
pub(crate) const CP0_MDT_BYTES: usize = 16;
const MAX_FIELDS: usize = MAX_CONNECTIONS + 6;
/// The fields of one telegram that a core can serve, with a gap before each and behind the last.
pub(crate) const MAX_RANGES: usize = 15;
const WORD: u16 = 2;

/// S-0-1050.x.4.
pub(crate) fn max_connection_length(image_bytes: usize) -> u16 {
    let room = image_bytes.saturating_sub(received::CONNECTIONS.into());
    room.min(Telegram::MAX_PAYLOAD.into()) as u16
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Field {
    /// The parameter to blame if it is out of place.
    pub idn: Idn,
    pub telegram: Telegram,
    pub offset: u16,
    pub length: u16,
    pub image_offset: u16,
    action: RangeAction,
}

impl Field {
    pub fn range(&self) -> Range {
        Range::new(self.action, self.offset, self.length, self.image_offset)
    }

    fn is_sent(&self) -> bool {
        self.action == RangeAction::Guarded
    }

    /// Whether both read the same bytes, so that one range serves them.
    pub fn shares(&self, other: &Self) -> bool {
        let place = |f: &Self| (f.action, f.telegram, f.offset, f.length);
        self.action == RangeAction::Receive && place(self) == place(other)
    }

    fn end(&self) -> usize {
        usize::from(self.offset) + usize::from(self.length)
    }

    pub fn image_end(&self) -> usize {
        usize::from(self.image_offset) + usize::from(self.length)
    }

    fn overlaps(&self, other: &Self) -> bool {
        self.telegram == other.telegram
            && usize::from(self.offset) < other.end()
            && usize::from(other.offset) < self.end()
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    /// The payload lengths by telegram index. A telegram with 0 may have any.
    pub lengths: [u16; 8],
    /// In the order of the telegrams and their payloads.
    pub fields: Vec<Field, MAX_FIELDS>,
}

impl Layout {
    pub fn cp0() -> Self {
        use RangeAction::{AddressField, Counter, Receive};
        let mut layout = Self::default();
        layout.lengths[Telegram::MDT0.index()] = cp0::MDT_LEN;
        layout.lengths[Telegram::AT0.index()] = cp0::AT_LEN;
        let idn = Idn::ADDRESS;
        layout.add(idn, (Telegram::MDT0, 0), CP0_MDT_BYTES as u16, Receive, received::CP0_MDT);
        layout.add(idn, (Telegram::AT0, 0), WORD, Counter, received::CP0_COUNTER);
        layout.add(idn, (Telegram::AT0, WORD), cp0::AT_LEN - WORD, AddressField, sent::CP0_ADDRESS);
        layout
    }

    /// The layout of CP1 and CP2 for a topology index.
    pub fn cp1(index: u16) -> Self {
        let mut layout = Self { lengths: [cp1::PAYLOAD_LEN; 8], fields: Vec::new() };
        layout.add_svc(cp1::svc_position(index), cp1::svc_position(index));
        layout.add_device_words(cp1::device_position(index), cp1::device_position(index));
        layout
    }

    /// Only the master's hot-plug field. With the lengths still 0, it suits any MDT0.
    pub fn hot_plug_listening(bus: &BusSettings) -> Self {
        let mut layout = Self { lengths: bus.lengths(), fields: Vec::new() };
        layout.add_hot_plug();
        layout
    }

    pub fn hot_plug_scan(bus: &BusSettings) -> Self {
        let mut layout = Self::hot_plug_listening(bus);
        let place = (Telegram::AT0, 0);
        layout.add(
            Idn::AT_LENGTHS,
            place,
            hot_plug::FIELD_LEN,
            RangeAction::Guarded,
            sent::HOT_PLUG,
        );
        layout
    }

    pub fn hot_plug_service(bus: &BusSettings) -> Self {
        let mut layout = Self::hot_plug_listening(bus);
        layout.add_svc(Position::from_bits(bus.svc_mdt), Position::from_bits(bus.svc_at));
        layout
    }

    /// The layout of CP3 and CP4, as the parameters have it.
    pub fn cyclic(standard: &Standard, hot_plugging: bool) -> Self {
        let bus = &standard.bus;
        let mut layout = Self { lengths: bus.lengths(), fields: Vec::new() };
        if hot_plugging {
            layout.add_hot_plug();
        }
        let control = CommunicationControl::from_bits_retain(bus.communication_control);
        if control.contains(CommunicationControl::EXTENDED_FIELD) {
            let (idn, place) =
                (Idn::COMMUNICATION_CONTROL, (Telegram::MDT0, ExtendedField::OFFSET));
            layout.add(idn, place, ExtendedField::LEN, RangeAction::Receive, received::EXTENDED);
        }
        layout.add_svc(Position::from_bits(bus.svc_mdt), Position::from_bits(bus.svc_at));
        let [control, status] = [bus.device_control, bus.device_status].map(Position::from_bits);
        layout.add_device_words(control, status);

        let (mut consumed, mut produced) = (received::CONNECTIONS, sent::CONNECTIONS);
        for (instance, connection) in (0..).zip(standard.instances()).filter(|(_, c)| c.is_used()) {
            let (action, next) = match connection.direction() {
                Direction::Consume => (RangeAction::Receive, &mut consumed),
                Direction::Produce => (RangeAction::Guarded, &mut produced),
            };
            let idn = Idn::CONNECTION_POSITION.with_instance(instance);
            let position = ConnectionPosition::from_bits(connection.position);
            layout.add(
                idn,
                (position.telegram(), position.offset()),
                connection.length,
                action,
                *next,
            );
            *next = next.saturating_add(connection.length);
        }
        layout
    }

    fn add_hot_plug(&mut self) {
        let (place, action) = ((Telegram::MDT0, 0), RangeAction::Receive);
        self.add(Idn::MDT_LENGTHS, place, hot_plug::FIELD_LEN, action, received::HOT_PLUG);
    }

    fn add_svc(&mut self, mdt: Position, at: Position) {
        let (mdt, at, length) = ((mdt.mdt(), mdt.offset()), (at.at(), at.offset()), svc::FIELD_LEN);
        self.add(Idn::SVC_MDT_POSITION, mdt, length, RangeAction::Receive, received::SVC);
        self.add(Idn::SVC_AT_POSITION, at, length, RangeAction::Guarded, sent::SVC);
    }

    fn add_device_words(&mut self, mdt: Position, at: Position) {
        let (mdt, at) = ((mdt.mdt(), mdt.offset()), (at.at(), at.offset()));
        self.add(Idn::DEVICE_CONTROL_POSITION, mdt, WORD, RangeAction::Receive, received::CONTROL);
        self.add(Idn::DEVICE_STATUS_POSITION, at, WORD, RangeAction::Guarded, sent::STATUS);
    }

    #[inline(never)]
    fn add(
        &mut self,
        idn: Idn,
        (telegram, offset): (Telegram, u16),
        length: u16,
        action: RangeAction,
        image_offset: u16,
    ) {
        // `MAX_FIELDS` has room for every field that a layout can have.
        _ = self.fields.push(Field { idn, telegram, offset, length, image_offset, action });
        let mut fields = &mut self.fields[..];
        while let [.., before, new] = fields
            && (before.telegram, before.offset) > (telegram, offset)
        {
            core::mem::swap(before, new);
            fields.split_off_last_mut();
        }
    }

    /// The field that `idn` places.
    #[inline(never)]
    pub fn field(&self, idn: Idn) -> Option<&Field> {
        self.fields.iter().find(|field| field.idn == idn)
    }

    /// Moves its fields in the images behind those of the device's `earlier` slaves.
    pub fn behind<'a>(mut self, earlier: impl Iterator<Item = &'a Field> + Clone) -> Self {
        for field in &mut self.fields {
            let alike = earlier.clone().filter(|other| other.is_sent() == field.is_sent());
            let end = alike.map(Field::image_end).max().unwrap_or(0).next_multiple_of(4);
            let own = field.image_offset.saturating_add(end.try_into().unwrap_or(u16::MAX));
            let shared = earlier.clone().find(|other| other.shares(field));
            field.image_offset = shared.map_or(own, |other| other.image_offset);
        }
        self
    }

    /// The bytes of the transmit image that are sent.
    pub fn sent_bytes(&self) -> usize {
        self.fields.iter().filter(|field| field.is_sent()).map(Field::image_end).max().unwrap_or(0)
    }

    /// A parameter that places a field where the core cannot serve it beside those of the `others`,
    /// with images of `room` bytes.
    pub fn clash<'a>(
        &'a self,
        others: impl Iterator<Item = &'a Field> + Clone,
        room: usize,
    ) -> Option<Idn> {
        let all = self.fields.iter().chain(others.clone());
        let ranges = |telegram: Telegram| {
            let fields = all.clone().filter(|field| field.telegram == telegram);
            let is_new = |(index, field): &(usize, &Field)| {
                !fields.clone().take(*index).any(|earlier| earlier.shares(field))
            };
            fields.clone().enumerate().filter(is_new).count()
        };
        let clashes = |field: &&Field| {
            others.clone().any(|other| other.overlaps(field) && !other.shares(field))
                || field.image_end() > room.min(MAX_IMAGE_BYTES)
                || ranges(field.telegram) > MAX_RANGES
        };
        // Connections come last, and are what a user can change.
        self.fields.iter().rfind(clashes).map(|field| field.idn)
    }

    /// The parameters whose values make the layout impossible.
    pub fn faults(&self) -> impl Iterator<Item = Idn> {
        let legal = |length: u16| {
            (Telegram::MIN_PAYLOAD..=Telegram::MAX_PAYLOAD).contains(&length)
                && length.is_multiple_of(2)
        };
        let lengths = Telegram::all()
            .map(|telegram| (telegram, self.lengths[telegram.index()]))
            .filter(move |&(telegram, length)| {
                !legal(length) && (length > 0 || telegram.number() == 0)
            })
            .map(|(telegram, _)| if telegram.is_at() { Idn::AT_LENGTHS } else { Idn::MDT_LENGTHS });
        let misplaced = |field: &&Field| {
            let is_hot_plug = matches!(field.idn, Idn::MDT_LENGTHS | Idn::AT_LENGTHS);
            let reserved = field.telegram.number() == 0 && field.offset < hot_plug::FIELD_LEN;
            (reserved && !is_hot_plug)
                || !field.offset.is_multiple_of(2)
                || field.end() > self.lengths[field.telegram.index()].into()
                || self.fields.iter().any(|other| other.idn != field.idn && other.overlaps(field))
        };
        lengths.chain(self.fields.iter().filter(misplaced).map(|field| field.idn))
    }
}
