//! A hash index of a table, made by the compiler. It bounds the time that opening an IDN takes.

use sercore_protocol::Idn;

use super::{Dictionary, Parameter};

/// A table of no more than these is not worth the memory of an index.
pub(super) const FEW_ROWS: usize = 6;
const BUCKETS: usize = 64;
/// Ends a chain. Rows from this one on are searched in turn.
const END: u8 = u8::MAX;

/// Chains of rows, each in the order of the table.
pub(super) struct Index {
    /// By bucket. The last chain has the rows that stand for several IDN numbers.
    first: [u8; BUCKETS + 1],
    next: [u8; END as usize],
}

/// All instances of an IDN share a bucket.
const fn bucket(idn: Idn) -> usize {
    (idn.number() as usize + 5 * idn.element() as usize) % BUCKETS
}

impl Index {
    pub const fn of<T>(table: &[Parameter<T>]) -> Self {
        let mut index = Self { first: [END; BUCKETS + 1], next: [END; END as usize] };
        let mut row = if table.len() < END as usize { table.len() } else { END as usize };
        while row > 0 {
            row -= 1;
            let description = &table[row].description;
            let single = description.first.number() == description.last_number;
            let chain = if single { bucket(description.first) } else { BUCKETS };
            (index.next[row], index.first[chain]) = (index.first[chain], row as u8);
        }
        index
    }

    /// The row of `table` in which `idn` exists.
    #[inline(never)]
    pub fn find(index: Option<&Self>, table: &dyn Dictionary, idn: Idn) -> Option<usize> {
        let holds = |row| Some(table.row(row)?.covers(idn) && table.exists(row, idn));
        let mut row = 0;
        if let Some(index) = index {
            for chain in [bucket(idn), BUCKETS] {
                row = index.first[chain].into();
                while let Some(&next) = index.next.get(row) {
                    if holds(row)? {
                        return Some(row);
                    }
                    row = next.into();
                }
            }
        }
        while !holds(row)? {
            row += 1;
        }
        Some(row)
    }
}

#[cfg(test)]
mod tests {
    use sercore_protocol::svc::{Attribute, Format};

    use super::*;
    use crate::parameter::Parameters;

    const ROWS: usize = 300;

    struct Long;

    const fn row(number: usize) -> Parameter<Long> {
        Parameter::new(Idn::product(3 * number as u16), "", Attribute::new(Format::Unsigned, 2))
    }

    impl Parameters for Long {
        const TABLE: &[Parameter<Self>] = &{
            let (mut rows, mut number) = ([const { row(0) }; ROWS], 0);
            while number < ROWS {
                (rows[number], number) = (row(number), number + 1);
            }
            rows[7] = row(7).numbers(22);
            rows
        };
    }

    #[test]
    fn every_row_is_found_even_beyond_the_index() {
        for number in 0..3 * ROWS + 3 {
            let listed = number < 3 * ROWS && (number % 3 == 0 || number == 22);
            assert_eq!(Long.find(Idn::product(number as u16)), listed.then_some(number / 3));
            assert_eq!(Long.find(Idn::standard(number as u16)), None);
        }
    }
}
