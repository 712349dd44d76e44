//! The parameters that lay out a ring's cycle, and how their types differ from Sercos III.

use crate::Idn;
use crate::svc::{Attribute, Format};

/// tScyc.
pub const CYCLE_TIME: Idn = Idn::standard(2);
/// t1, the start of a drive's AT.
pub const AT_START: Idn = Idn::standard(6);
/// Where a drive's record lies in the MDT. The first data byte is 1.
pub const RECORD_PLACE: Idn = Idn::standard(9);
/// t2, the start of the MDT.
pub const MDT_START: Idn = Idn::standard(89);

/// The usual type of a standard IDN on a ring, where an IDN has two bytes.
pub fn usual_attribute(idn: Idn) -> Option<Attribute> {
    let narrow = Attribute::new(Format::Idn, 2);
    idn.usual_attribute().map(|usual| match (usual.format(), usual.is_list()) {
        (Format::Idn, true) => narrow.list(),
        (Format::Idn, false) => narrow,
        _ => usual,
    })
}

/// The cyclic data of MDT and AT for a value of S-0-0015, unless S-0-0024 and S-0-0016 list them.
pub const fn standard_telegram(kind: u16) -> Option<[&'static [Idn]; 2]> {
    const POSITION: Idn = Idn::POSITION_COMMAND;
    const VELOCITY: Idn = Idn::VELOCITY_COMMAND;
    const SPEED: Idn = Idn::VELOCITY_FEEDBACK;
    let feedback: &[Idn] = match kind & 8 {
        0 => &[Idn::POSITION_FEEDBACK, SPEED],
        _ => &[Idn::POSITION_FEEDBACK_2, SPEED],
    };
    let position = feedback.split_at(1).0;
    Some(match kind & 7 {
        0 => [&[], &[]],
        1 => [&[Idn::TORQUE_COMMAND], &[]],
        2 => [&[VELOCITY], &[SPEED]],
        3 => [&[VELOCITY], position],
        4 => [&[POSITION], position],
        5 => [&[POSITION, VELOCITY], feedback],
        6 => [&[VELOCITY], &[]],
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::vec::Vec;

    #[test]
    fn only_idns_are_narrower() {
        let list = usual_attribute(Idn::AT_CONTENTS).unwrap();
        assert_eq!((list.format(), list.item_size(), list.is_list()), (Format::Idn, 2, true));
        assert_eq!(usual_attribute(Idn::POSITION_COMMAND).map(Attribute::item_size), Some(4));
    }

    #[test]
    fn standard_telegrams_have_their_idns() {
        let numbers = |kind| {
            let both = standard_telegram(kind)?.concat();
            Some(both.into_iter().map(Idn::number).collect::<Vec<_>>())
        };
        assert_eq!(numbers(4).unwrap(), [47, 51]);
        assert_eq!(numbers(5 + 8).unwrap(), [47, 36, 53, 40]);
        assert_eq!(numbers(7), None);
    }
}
