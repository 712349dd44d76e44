//! The descriptor lists, which divide a payload into ranges.

use std::ops::Range as Span;

use sercore_protocol::Telegram;
use sercore_registers::RangeAction;
use sercore_registers::memory::{DESCRIPTORS_PER_LIST, descriptor};

const LONGEST: usize = Telegram::MAX_PAYLOAD as usize;

/// One descriptor, in bytes.
pub(crate) struct Range {
    pub(crate) action: RangeAction,
    pub(crate) span: Span<usize>,
    pub(crate) address: usize,
}

/// A list for each of the eight telegrams.
#[derive(Clone, Debug)]
pub(crate) struct Descriptors {
    words: [u32; 8 * DESCRIPTORS_PER_LIST],
    /// What each list comes to, which each frame needs.
    extents: [Extent; 8],
}

impl Descriptors {
    pub(crate) fn new() -> Self {
        let words = [0; 8 * DESCRIPTORS_PER_LIST];
        Self { words, extents: [List(&words[..DESCRIPTORS_PER_LIST]).extent(); 8] }
    }

    pub(crate) fn set(&mut self, index: usize, word: u32) {
        self.words[index] = word;
        let list = index / DESCRIPTORS_PER_LIST;
        self.extents[list] = self.nth(list).extent();
    }

    pub(crate) fn extent(&self, telegram: Telegram) -> Extent {
        self.extents[telegram.index()]
    }

    pub(crate) fn list(&self, telegram: Telegram) -> List<'_> {
        self.nth(telegram.index())
    }

    fn nth(&self, list: usize) -> List<'_> {
        List(&self.words[list * DESCRIPTORS_PER_LIST..][..DESCRIPTORS_PER_LIST])
    }
}

#[derive(Clone, Copy)]
pub(crate) struct List<'a>(&'a [u32]);

/// The payload lengths that a list accepts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    /// Where its last range ends.
    pub(crate) bytes: usize,
    /// It closes with `Rest`, so the payload may go on.
    pub(crate) open: bool,
}

impl List<'_> {
    /// The ranges before the closing descriptor. Whatever they say, they end with the longest
    /// payload.
    pub(crate) fn ranges(self) -> impl Iterator<Item = Range> {
        let mut position = 0;
        self.0.iter().map_while(move |&word| {
            let action = action(word);
            let start = position;
            let end = 2 * descriptor::END.get(word) as usize;
            position = if end > start { end.min(LONGEST) } else { LONGEST };
            let address = 2 * descriptor::ADDRESS.get(word) as usize;
            (!closes(action) && start < LONGEST).then_some(Range {
                action,
                span: start..position,
                address,
            })
        })
    }

    fn extent(self) -> Extent {
        let (count, bytes) =
            self.ranges().fold((0, 0), |(count, _), range| (count + 1, range.span.end));
        Extent {
            bytes,
            open: self.0.get(count).is_some_and(|&word| action(word) == RangeAction::Rest),
        }
    }
}

fn action(word: u32) -> RangeAction {
    RangeAction::from_code(descriptor::ACTION.get(word)).unwrap_or(RangeAction::Skip)
}

fn closes(action: RangeAction) -> bool {
    matches!(action, RangeAction::End | RangeAction::Rest)
}
