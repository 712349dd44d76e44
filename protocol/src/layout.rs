//! Where each field lies in the telegrams of CP3 and CP4.
//!
//! ```
//! use sercore_protocol::layout::{Block, Field};
//!
//! // One slave's service channel, C-DEV and a connection of 8 bytes.
//! let mut fields = [Field::new(6), Field::new(2), Field::new(8)];
//! assert_eq!(Block::Mdts.arrange(&mut fields)?, [40, 0, 0, 0]);
//! assert_eq!(fields.map(|field| field.position.offset()), [14, 20, 22]);
//! # Ok::<(), sercore_protocol::layout::Overflow>(())
//! ```

use crate::position::Position;
use crate::time::ExtendedField;
use crate::{Telegram, hot_plug};

/// Bytes that lie together in one telegram: an SVC, a C-DEV, an S-DEV or a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Field {
    /// Its bytes. An odd length is padded.
    pub length: u16,
    /// Its place, once it is arranged.
    pub position: Position,
}

impl Field {
    /// A field that has no place yet.
    pub const fn new(length: u16) -> Self {
        Self { length, position: Position::new(0, 0) }
    }

    fn padded(self) -> u32 {
        u32::from(self.length).next_multiple_of(2)
    }
}

/// The fields do not fit into four telegrams.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{excess} bytes find no room in four telegrams")]
#[non_exhaustive]
pub struct Overflow {
    /// The bytes of the fields that are left over.
    pub excess: u32,
}

/// The four MDTs or the four ATs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Block {
    /// MDT0-3.
    Mdts,
    /// AT0-3.
    Ats,
}

impl Block {
    /// Its telegrams.
    pub const fn telegrams(self) -> [Telegram; 4] {
        match self {
            Self::Mdts => Telegram::MDTS,
            Self::Ats => Telegram::ATS,
        }
    }

    /// Gives each field a position, and returns the payload lengths. 0 is not sent.
    ///
    /// Fields follow each other as listed. If that takes more than four telegrams, they are packed
    /// from the last to the first, so that short ones fill the gaps between connections. Within a
    /// telegram they always keep their order.
    pub fn arrange(self, fields: &mut [Field]) -> Result<[u16; 4], Overflow> {
        if self.choose_telegrams(fields.iter_mut(), false) > 0 {
            let excess = self.choose_telegrams(fields.iter_mut().rev(), true);
            if excess > 0 {
                return Err(Overflow { excess });
            }
        }
        let mut ends = self.headers();
        let mut sent = 1;
        for field in fields {
            let number = field.position.number();
            field.position = Position::new(number, ends[number]);
            ends[number] += field.padded() as u16;
            sent = sent.max(number + 1);
        }
        let mut lengths = ends.map(|end| end.max(Telegram::MIN_PAYLOAD));
        lengths[sent..].fill(0);
        Ok(lengths)
    }

    /// The bytes before the first field. Older slaves expect a hot-plug field in every telegram.
    fn headers(self) -> [u16; 4] {
        let mut headers = [hot_plug::FIELD_LEN; 4];
        if self == Self::Mdts {
            headers[0] += ExtendedField::LEN + 2;
        }
        headers
    }

    /// Puts each field into the first telegram with room, and returns the bytes left over.
    fn choose_telegrams<'a>(
        self,
        fields: impl Iterator<Item = &'a mut Field>,
        fill_gaps: bool,
    ) -> u32 {
        let mut room = self.headers().map(|header| u32::from(Telegram::MAX_PAYLOAD - header));
        let (mut first, mut excess) = (0, 0_u32);
        for field in fields {
            let Some(number) = (first..4).find(|&number| room[number] >= field.padded()) else {
                excess = excess.saturating_add(field.padded());
                continue;
            };
            room[number] -= field.padded();
            field.position = Position::new(number, 0);
            first = if fill_gaps { 0 } else { number };
        }
        excess
    }
}

#[cfg(test)]
mod tests {
    extern crate std;

    use std::vec::Vec;

    use super::*;

    fn slaves(count: usize, connection: u16) -> Vec<Field> {
        [6, 2, connection].iter().flat_map(|&length| [Field::new(length)].repeat(count)).collect()
    }

    #[test]
    fn three_slaves_lie_where_the_reference_master_puts_them() {
        for (block, length, offsets) in [
            (Block::Mdts, 62, [14, 20, 26, 32, 34, 36, 38, 46, 54]),
            (Block::Ats, 56, [8, 14, 20, 26, 28, 30, 32, 40, 48]),
        ] {
            let mut fields = slaves(3, 8);
            assert_eq!(block.arrange(&mut fields), Ok([length, 0, 0, 0]));
            assert!(fields.iter().map(|field| field.position.bits()).eq(offsets));
        }
    }

    #[test]
    fn fields_never_overlap_or_leave_their_telegram() {
        // 140 connections of 34 bytes fit only if short fields fill the gaps.
        for (count, connection) in [(1, 1480), (66, 14), (130, 13), (140, 34), (511, 2)] {
            let mut fields = slaves(count, connection);
            let lengths = Block::Mdts.arrange(&mut fields).unwrap();
            let mut ends = Block::Mdts.headers();
            for Field { length, position } in fields {
                assert!(position.offset() >= ends[position.number()]);
                assert_eq!(position.offset() % 2, 0);
                ends[position.number()] = position.offset() + length;
                assert!(ends[position.number()] <= lengths[position.number()]);
            }
            assert!(lengths.iter().all(|&length| length <= Telegram::MAX_PAYLOAD));
        }
    }

    #[test]
    fn what_finds_no_room_is_counted() {
        assert_eq!(Block::Ats.arrange(&mut [Field::new(1487)]), Err(Overflow { excess: 1488 }));
        assert_eq!(Block::Mdts.arrange(&mut slaves(100, 52)), Err(Overflow { excess: 66 }));
    }
}
