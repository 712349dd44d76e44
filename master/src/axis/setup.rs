//! What a drive has said about itself, and the parameters that it comes from.

use std::time::Duration;

use sercore_protocol::Idn;
use sercore_protocol::drive::ModeWord;

use super::Scaling;

/// The parameters that hold the modes which the control word can select.
pub(crate) const MODE_IDNS: [Idn; 8] = [
    Idn::PRIMARY_MODE,
    Idn::SECONDARY_MODE_1,
    Idn::SECONDARY_MODE_2,
    Idn::SECONDARY_MODE_3,
    Idn::SECONDARY_MODE_4,
    Idn::SECONDARY_MODE_5,
    Idn::SECONDARY_MODE_6,
    Idn::SECONDARY_MODE_7,
];

/// The type, factor and exponent of a kind of data.
pub(crate) const VELOCITY: [Idn; 3] =
    [Idn::VELOCITY_SCALING, Idn::VELOCITY_FACTOR, Idn::VELOCITY_EXPONENT];
pub(crate) const ACCELERATION: [Idn; 3] =
    [Idn::ACCELERATION_SCALING, Idn::ACCELERATION_FACTOR, Idn::ACCELERATION_EXPONENT];
pub(crate) const TORQUE: [Idn; 3] = [Idn::TORQUE_SCALING, Idn::TORQUE_FACTOR, Idn::TORQUE_EXPONENT];

/// It is read in CP3, and again whenever it may have changed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Setup {
    /// S-0-0032 and the secondary modes, as far as they can be read.
    pub modes: heapless::Vec<ModeWord, { MODE_IDNS.len() }>,
    pub scaling: Option<Scaling>,
    pub modulo: Option<u32>,
    /// S-0-0206.
    pub on_delay: Duration,
}

/// Whether writing `idn` can change a [`Setup`].
pub(crate) fn changes_setup(idn: Idn) -> bool {
    let position = [Idn::POSITION_SCALING, Idn::POSITION_FACTOR, Idn::POSITION_EXPONENT];
    let mechanics = [
        Idn::POSITION_RESOLUTION,
        Idn::MODULO,
        Idn::GEAR_INPUT,
        Idn::GEAR_OUTPUT,
        Idn::FEED_CONSTANT,
    ];
    let limits = [Idn::VELOCITY_LIMIT, Idn::ACCELERATION_LIMIT, Idn::DRIVE_ON_DELAY];
    [&MODE_IDNS[..], &position, &VELOCITY, &ACCELERATION, &TORQUE, &mechanics, &limits]
        .iter()
        .any(|idns| idns.contains(&idn))
}
