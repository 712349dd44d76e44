//! Telling the core which telegrams to process, and where their ranges lie in the images.

use sercore_protocol::{Phase, Port, Telegram};
use sercore_registers::memory::{self, DESCRIPTORS_PER_LIST, descriptor};
use sercore_registers::{Area, RangeAction, map};

use crate::error::within;
use crate::{Bus, Controller, Error, Role};

/// A part of a payload that the core does something with. All three numbers are even.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    action: RangeAction,
    offset: u16,
    length: u16,
    image_offset: u16,
}

impl Range {
    /// `length` bytes from `offset` of the payload, which lie at `image_offset` of the image.
    ///
    /// Ranges that are received start at [`IMAGE_STATUS_BYTES`](crate::IMAGE_STATUS_BYTES) or later.
    pub const fn new(action: RangeAction, offset: u16, length: u16, image_offset: u16) -> Self {
        Self { action, offset, length, image_offset }
    }

    /// The end of the bytes that it takes in the image.
    fn image_end(self) -> usize {
        let length = match self.action {
            RangeAction::AddressField => 2,
            RangeAction::Skip | RangeAction::Extended => 0,
            _ => self.length,
        };
        usize::from(self.image_offset) + usize::from(length)
    }

    fn descriptor(self) -> u32 {
        descriptor::END.put((u32::from(self.offset) + u32::from(self.length)) / 2)
            | descriptor::ACTION.put(self.action.code())
            | descriptor::ADDRESS.put(u32::from(self.image_offset) / 2)
    }

    fn check(self, list: ListKind) -> Result<(), &'static str> {
        use {ListKind::*, RangeAction::*};
        let received = match (self.action, list) {
            (Skip, _) | (Transmit | Guarded, MasterSend | SlaveAt) => false,
            (AddressField, SlaveAt) | (Extended, MasterSend) => false,
            (Receive, MasterReceive | SlaveAt | ReadOnly) | (Counter, SlaveAt) => true,
            (Copy, MasterSend | MasterReceive) => true,
            _ => return Err("a range has an action that this list cannot perform"),
        };
        if !(self.offset | self.length | self.image_offset).is_multiple_of(2) {
            Err("a range has an odd offset or length")
        } else if received && usize::from(self.image_offset) < memory::IMAGE_STATUS_BYTES {
            Err("a range overlaps the status word of the receive image")
        } else if self.action == Copy && self.image_end() > memory::COPY_BYTES {
            Err("copied connections must lie in the first 2048 bytes of the image")
        } else if self.action == Extended && (self.offset, self.length) != (8, 4) {
            Err("the extended field is 4 bytes at offset 8")
        } else {
            Ok(())
        }
    }
}

#[derive(Clone, Copy)]
enum ListKind {
    MasterSend,
    MasterReceive,
    SlaveAt,
    /// A slave's MDT, or a telegram of unknown length.
    ReadOnly,
}

/// The telegrams that a core processes and, as a master, sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Selection(u32);

impl Selection {
    /// No telegram at all.
    pub const NONE: Self = Self(0);

    /// These `telegrams` of `phase`. The end of the last of them publishes the receive image.
    pub fn new(phase: Phase, telegrams: impl IntoIterator<Item = Telegram>) -> Self {
        let enable =
            telegrams.into_iter().fold(0_u32, |mask, telegram| mask | 1 << telegram.index());
        Self(
            map::telegrams::ENABLE.put(enable)
                | map::telegrams::PHASE.put(phase.number().into())
                | map::telegrams::LAST.put(enable.checked_ilog2().unwrap_or(0)),
        )
    }

    /// The same telegrams, announcing a switch to `phase`.
    pub fn announcing(self, phase: Phase) -> Self {
        let word = map::telegrams::PHASE.replace(self.0, phase.number().into());
        Self(word | map::telegrams::ANNOUNCE.mask())
    }

    /// The same, but the end of `telegram` publishes the receive image.
    pub fn published_by(self, telegram: Telegram) -> Self {
        Self(map::telegrams::LAST.replace(self.0, telegram.index() as u32))
    }
}

impl<B: Bus> Controller<B> {
    /// Selects the telegrams to process. A master changes over at the start of its next cycle.
    pub fn select(&mut self, selection: Selection) -> Result<(), Error> {
        self.write(map::telegrams::OFFSET, selection.0)
    }

    /// Says what happens to `telegram` as it arrives on either port. It must not be selected.
    ///
    /// `ranges` are in payload order; all between them passes unchanged. Without a payload
    /// `length` any is accepted, and nothing can be written.
    pub fn set_receive_ranges(
        &mut self,
        telegram: Telegram,
        length: Option<u16>,
        ranges: &[Range],
    ) -> Result<(), Error> {
        let kind = match self.info().role {
            Role::Master => ListKind::MasterReceive,
            Role::Slave if telegram.is_at() && length.is_some() => ListKind::SlaveAt,
            Role::Slave => ListKind::ReadOnly,
        };
        self.write_list(memory::RECEIVE_DESCRIPTORS, kind, telegram, length, ranges)
    }

    /// Says what a master sends in `telegram` on `port`. It must not be selected.
    ///
    /// `ranges` are in payload order; all between them is sent as 0.
    pub fn set_send_ranges(
        &mut self,
        port: Port,
        telegram: Telegram,
        length: u16,
        ranges: &[Range],
    ) -> Result<(), Error> {
        self.require(Role::Master)?;
        let area = memory::SEND_DESCRIPTORS[port.index()];
        self.write_list(area, ListKind::MasterSend, telegram, Some(length), ranges)
    }

    /// Sets a master's pause after each telegram.
    pub fn set_gap(&mut self, bytes: u32) -> Result<(), Error> {
        self.require(Role::Master)?;
        self.set(map::gap::BYTES, within("the inter-frame gap", bytes, 12, map::gap::BYTES.max())?)
    }

    fn write_list(
        &mut self,
        area: Area,
        kind: ListKind,
        telegram: Telegram,
        length: Option<u16>,
        ranges: &[Range],
    ) -> Result<(), Error> {
        let list =
            compile(kind, length, ranges).map_err(|reason| Error::Layout { telegram, reason })?;
        self.check_fit(ranges.iter().map(|range| range.image_end()).max().unwrap_or(0))?;
        let offset = area.offset + (4 * DESCRIPTORS_PER_LIST * telegram.index()) as u32;
        Ok(self.bus.write_block(offset, &list.words[..list.used])?)
    }
}

#[derive(Default)]
struct List {
    words: [u32; DESCRIPTORS_PER_LIST],
    used: usize,
    /// The payload offset up to which it reaches.
    end: u16,
}

impl List {
    fn push(&mut self, word: u32) -> Result<(), &'static str> {
        *self.words.get_mut(self.used).ok_or("it has more than 31 ranges and gaps")? = word;
        self.used += 1;
        Ok(())
    }

    fn skip_to(&mut self, offset: u16) -> Result<(), &'static str> {
        match offset.checked_sub(self.end).ok_or("ranges overlap or are out of order")? {
            0 => Ok(()),
            gap => self.push(Range::new(RangeAction::Skip, self.end, gap, 0).descriptor()),
        }
    }
}

fn compile(kind: ListKind, length: Option<u16>, ranges: &[Range]) -> Result<List, &'static str> {
    let limit = length.unwrap_or(Telegram::MAX_PAYLOAD);
    if !(Telegram::MIN_PAYLOAD..=Telegram::MAX_PAYLOAD).contains(&limit) || !limit.is_multiple_of(2)
    {
        return Err("its length must be even, and from 40 to 1494 bytes");
    }
    let mut list = List::default();
    for range in ranges.iter().filter(|range| range.length > 0) {
        range.check(kind)?;
        list.skip_to(range.offset)?;
        list.push(range.descriptor())?;
        list.end = range.offset.saturating_add(range.length);
        if list.end > limit {
            return Err("a range ends beyond the payload");
        }
    }
    if length.is_some() {
        list.skip_to(limit)?;
    }
    let closing = if length.is_some() { RangeAction::End } else { RangeAction::Rest };
    list.push(descriptor::ACTION.put(closing.code()))?;
    Ok(list)
}

#[cfg(test)]
mod tests {
    use RangeAction::*;

    use super::*;
    use crate::recording_bus::RecordingBus;

    #[test]
    fn gaps_become_skips() {
        let mut controller = RecordingBus::controller(Role::Slave);
        let ranges = [Range::new(Transmit, 8, 6, 0), Range::new(Guarded, 14, 2, 6)];
        controller.set_receive_ranges(Telegram::AT0, Some(56), &ranges).unwrap();
        assert_eq!(controller.bus.words(0x1200, 5), [0x2004, 0x4007, 0x3_5008, 0x201C, 0]);
    }

    #[test]
    fn bad_ranges_are_refused_before_any_write() {
        let many: [Range; 16] =
            core::array::from_fn(|i| Range::new(Receive, 4 * i as u16 + 2, 2, 4));
        let cases: [(&[Range], &str); 6] = [
            (&[Range::new(Transmit, 0, 2, 0)], "cannot perform"),
            (&[Range::new(Receive, 1, 2, 4)], "odd"),
            (&[Range::new(Receive, 0, 2, 2)], "status word"),
            (&[Range::new(Receive, 98, 0xFFFE, 4)], "beyond"),
            (&[Range::new(Receive, 8, 4, 4), Range::new(Receive, 10, 2, 8)], "overlap"),
            (&many, "more than 31"),
        ];
        for (ranges, expected) in cases {
            let mut controller = RecordingBus::controller(Role::Slave);
            let error = controller.set_receive_ranges(Telegram::MDT0, Some(100), ranges);
            assert!(
                matches!(error, Err(Error::Layout { reason, .. }) if reason.contains(expected))
            );
            assert!(controller.bus.writes.is_empty());
        }
    }

    #[test]
    fn a_selection_ends_with_its_last_telegram() {
        let selection = Selection::new(Phase::Cp0, [Telegram::MDT0, Telegram::AT0]);
        assert_eq!(selection.announcing(Phase::Cp1).0, 0x4_8111);
        assert_eq!(selection.published_by(Telegram::MDT0).0, 0x11);
    }
}
