//! The parameters of a drive.

use sercore_protocol::Idn;
use sercore_protocol::drive::ModeWord;
use sercore_protocol::svc::{Attribute, Format, SvcError};

use super::position::{Encoder, Reference};
use super::scaling::Quantity;
use super::state::Reaction;
use super::{Drive, Fault, Features, Motor};
use crate::parameter::{Parameter, Parameters, Part, item, number};

const U16: Attribute = Attribute::new(Format::Unsigned, 2);
const U32: Attribute = Attribute::new(Format::Unsigned, 4);
const MAX_MODE: u16 = 0x033F;
const MAX_COUNT: i64 = i32::MAX as i64;

type Row<M> = Parameter<Drive<M>>;

/// The place of `idn` in a run of parameters that begins with `first`.
fn after(first: Idn, idn: Idn) -> usize {
    (idn.number() - first.number()).into()
}

/// Rows by their kind of value, and by the feature that brings them.
impl<M: Motor> Row<M> {
    const fn position(idn: Idn) -> Self {
        Self::standard(idn).scaled(|d, _| d.scaling.units().notation(Quantity::Position))
    }

    const fn velocity(idn: Idn) -> Self {
        Self::standard(idn).scaled(|d, _| d.scaling.units().notation(Quantity::Velocity))
    }

    const fn acceleration(idn: Idn) -> Self {
        Self::standard(idn).scaled(|d, _| d.scaling.units().notation(Quantity::Acceleration))
    }

    const fn torque(idn: Idn) -> Self {
        Self::standard(idn).scaled(|d, _| d.scaling.units().notation(Quantity::Torque))
    }

    const fn mode(idn: Idn) -> Self {
        Self::standard(idn)
            .stores(|d, idn| &mut d.modes[after(Idn::PRIMARY_MODE, idn)])
            .on_write(|d, _, bytes| d.check_mode(ModeWord(number(bytes) as u16)))
            .limits(1, MAX_MODE as i64)
            .setting()
    }

    const fn delay(self) -> Self {
        self.stores(|d, idn| &mut d.delays[after(Idn::DRIVE_ON_DELAY, idn)])
            .unit("ms")
            .decimals(1)
            .limits(0, 1_000_000)
            .backup()
            .when(|d, _| d.has(Features::DELAYS))
    }

    const fn scaling(self) -> Self {
        self.shows(|d, idn, out| d.scaling.show(idn, out))
            .on_write(|d, idn, bytes| {
                d.scaling.write(idn, number(bytes) as u32).map(|()| d.apply_scaling())
            })
            .setting()
            .when(|d, _| d.has(Features::SCALING))
    }

    const fn factor(idn: Idn) -> Self {
        Self::standard(idn).scaling().limits(1, u16::MAX as i64)
    }

    const fn exponent(idn: Idn) -> Self {
        Self::standard(idn).scaling().limits(-15, 0)
    }

    const fn homing(self) -> Self {
        self.when(|d, _| d.has(Features::HOMING))
    }

    const fn external_homing(self) -> Self {
        self.when(|d, _| d.has(Features::HOMING) && d.has(Features::EXTERNAL_ENCODER))
    }

    const fn probing(self) -> Self {
        self.when(|d, _| d.has(Features::PROBES))
    }

    const fn probe_input(idn: Idn) -> Self {
        Self::standard(idn).probing().producible().shows(|d, idn, out| {
            out.put(u16::from(d.probes.levels[after(Idn::PROBE_1_INPUT, idn)]));
        })
    }

    const fn probe_enable(idn: Idn) -> Self {
        let row = Self::standard(idn).probing().consumable();
        row.stores(|d, idn| &mut d.probes.enables[after(Idn::PROBE_1_ENABLE, idn)])
    }

    const fn probe_position(idn: Idn) -> Self {
        Self::position(idn).probing().producible().shows(|d, idn, out| {
            out.put(d.probes.positions[after(Idn::PROBE_1_RISING_POSITION, idn)]);
        })
    }

    const fn probe_latched(idn: Idn) -> Self {
        Self::standard(idn).probing().producible().shows(|d, idn, out| {
            out.put(d.probes.latched >> after(Idn::PROBE_1_RISING_LATCHED, idn) & 1);
        })
    }
}

impl<M: Motor> Drive<M> {
    fn check_mode(&mut self, word: ModeWord) -> Result<(), SvcError> {
        // Bits 3 and 8 only say how a position loop is to work.
        let known = match word.0 & !0x0108 {
            _ if word.positions_itself() => {
                self.imitation().is_some_and(|imitation| imitation.quirks.positions_itself)
            }
            1 | 2 => word.0 <= 2,
            3 => true,
            4 | 5 => self.has(Features::EXTERNAL_ENCODER),
            _ => false,
        };
        // No operating drive has taken this word, so the next cycle looks at the modes again.
        self.taken = 0;
        known.then_some(()).ok_or(SvcError::AboveMaximum)
    }

    /// S-0-0047. A master takes the drive's own command over from here.
    fn shown_command(&self) -> i32 {
        match self.is_homing() {
            true => self.positions.add(self.target(), self.added_position.wrapping_neg()),
            false => self.command.position,
        }
    }

    /// S-0-0403.
    fn feedback_status(&self) -> u16 {
        let homed =
            |encoder| u16::from(self.positions.track(encoder).reference == Reference::Homed);
        u16::from(self.is_referenced()) | homed(Encoder::Motor) << 1 | homed(Encoder::External) << 2
    }
}

impl<M: Motor> Parameters for Drive<M> {
    const TABLE: &[Row<M>] = match M::HAS_FEATURES {
        true => Self::ALL_ROWS,
        false => &Row::unconditional::<23>(Self::ALL_ROWS),
    };

    fn part(&mut self) -> Option<Part<'_>> {
        self.motor.as_mut().map(Part::new)
    }
}

impl<M: Motor> Drive<M> {
    /// The scaling comes first, so that a backup holds it before the values that depend on it.
    #[rustfmt::skip]
    const ALL_ROWS: &[Row<M>] = &[
        Row::<M>::standard(Idn::POSITION_SCALING).scaling(),
        Row::<M>::factor(Idn::POSITION_FACTOR),
        Row::<M>::exponent(Idn::POSITION_EXPONENT),
        Row::<M>::standard(Idn::POSITION_RESOLUTION).scaling().unit("inc").limits(1, u32::MAX as i64),
        Row::<M>::standard(Idn::VELOCITY_SCALING).scaling(),
        Row::<M>::factor(Idn::VELOCITY_FACTOR),
        Row::<M>::exponent(Idn::VELOCITY_EXPONENT),
        Row::<M>::standard(Idn::ACCELERATION_SCALING).scaling(),
        Row::<M>::factor(Idn::ACCELERATION_FACTOR),
        Row::<M>::exponent(Idn::ACCELERATION_EXPONENT),
        Row::<M>::standard(Idn::TORQUE_SCALING).scaling(),
        Row::<M>::factor(Idn::TORQUE_FACTOR),
        Row::<M>::exponent(Idn::TORQUE_EXPONENT),
        Row::<M>::standard(Idn::GEAR_INPUT).scaling().limits(1, u32::MAX as i64),
        Row::<M>::standard(Idn::GEAR_OUTPUT).scaling().limits(1, u32::MAX as i64),
        Row::<M>::standard(Idn::FEED_CONSTANT).scaling().limits(1, u32::MAX as i64)
            .scaled(|d, _| d.scaling.feed_notation()),
        Row::<M>::position(Idn::MODULO).scaling().limits(1, MAX_COUNT),

        Row::<M>::standard(Idn::DRIVE_CONTROL).stores(|d, _| &mut d.control).consumable(),
        Row::<M>::standard(Idn::DRIVE_STATUS)
            .shows(|d, _, out| out.put(d.status().bits())).producible(),
        Row::<M>::standard(Idn::CLASS_1_DIAGNOSTIC)
            .shows(|d, _, out| out.put(d.fault.map_or(0, |fault| fault.1))).producible(),
        Row::<M>::standard(Idn::CLASS_2_DIAGNOSTIC)
            .shows(|d, _, out| out.put(d.warning.map_or(0, |_| Fault::VENDOR_BIT))).producible(),
        Row::<M>::standard(Idn::POSITION_FEEDBACK_STATUS)
            .shows(|d, _, out| out.put(d.feedback_status())).producible(),
        Row::<M>::standard(Idn::FUNCTION_GROUPS).shows(|_, _, _| {}),
        Row::<M>::mode(Idn::PRIMARY_MODE),
        Row::<M>::mode(Idn::SECONDARY_MODE_1),
        Row::<M>::mode(Idn::SECONDARY_MODE_2),
        Row::<M>::mode(Idn::SECONDARY_MODE_3),
        Row::<M>::new(Idn::product(100), "Reaction to lost commands", U16)
            .stores(|d, _| &mut d.reaction).limits(0, Reaction::BrakeWithoutFault as i64).setting(),
        Row::<M>::standard(Idn::DRIVE_ON_DELAY).delay(),
        Row::<M>::new(Idn::standard(207), "Drive off delay", U32).delay(),
        Row::<M>::standard(Idn::TELEGRAM_TYPE).stores(|d, _| &mut d.telegram_type).cp2_only()
            .when(|d, _| d.has(Features::STANDARD_TELEGRAMS)),

        Row::<M>::position(Idn::POSITION_COMMAND).consumable()
            .shows(|d, _, out| out.put(d.shown_command()))
            .on_write(|d, _, bytes| item(bytes).map(|position| d.command.position = position)),
        Row::<M>::position(Idn::ADDITIVE_POSITION_COMMAND)
            .stores(|d, _| &mut d.added_position).consumable(),
        Row::<M>::position(Idn::POSITION_FEEDBACK)
            .shows(|d, _, out| out.put(d.feedback.position)).producible(),
        Row::<M>::position(Idn::POSITION_FEEDBACK_2)
            .shows(|d, _, out| out.put(d.positions.track(Encoder::External).position)).producible(),
        Row::<M>::position(Idn::FOLLOWING_ERROR)
            .shows(|d, _, out| out.put(d.following_error())).producible(),
        Row::<M>::position(Idn::POSITIVE_POSITION_LIMIT).stores(|d, _| &mut d.travel[1]).setting(),
        Row::<M>::position(Idn::NEGATIVE_POSITION_LIMIT).stores(|d, _| &mut d.travel[0]).setting(),
        Row::<M>::position(Idn::MONITORING_WINDOW).stores(|d, _| &mut d.monitoring_window).backup(),

        Row::<M>::velocity(Idn::VELOCITY_COMMAND).stores(|d, _| &mut d.command.velocity).consumable(),
        Row::<M>::velocity(Idn::VELOCITY_FEEDBACK)
            .shows(|d, _, out| out.put(d.feedback.velocity)).producible(),
        Row::<M>::torque(Idn::TORQUE_COMMAND).stores(|d, _| &mut d.command.torque).consumable(),
        Row::<M>::torque(Idn::TORQUE_FEEDBACK)
            .shows(|d, _, out| out.put(d.feedback.torque)).producible(),

        Row::<M>::command(Idn::HOME, "Homing by the drive", Self::home).homing().until_cancelled(),
        Row::<M>::standard(Idn::HOMING_SETUP).homing()
            .stores(|d, _| &mut d.homing.setup).limits(0, 0xFF).backup(),
        Row::<M>::velocity(Idn::HOMING_VELOCITY).homing()
            .stores(|d, _| &mut d.homing.velocity).limits(0, MAX_COUNT).backup(),
        Row::<M>::acceleration(Idn::HOMING_ACCELERATION).homing()
            .stores(|d, _| &mut d.homing.acceleration).limits(0, MAX_COUNT).backup(),
        Row::<M>::position(Idn::REFERENCE_DISTANCE).homing()
            .stores(|d, _| &mut d.homing.distances[0]).backup(),
        Row::<M>::position(Idn::REFERENCE_DISTANCE_2).external_homing()
            .stores(|d, _| &mut d.homing.distances[1]).backup(),
        Row::<M>::position(Idn::REFERENCE_OFFSET).homing()
            .stores(|d, _| &mut d.homing.offsets[0]).backup(),
        Row::<M>::position(Idn::REFERENCE_OFFSET_2).external_homing()
            .stores(|d, _| &mut d.homing.offsets[1]).backup(),
        Row::<M>::standard(Idn::HOME_SWITCH).homing()
            .stores(|d, _| &mut d.homing.switch).consumable().producible(),
        Row::<M>::standard(Idn::HOMING_ENABLE).homing()
            .stores(|d, _| &mut d.homing.enable).consumable(),

        Row::<M>::command(Idn::PROBE, "Probing cycle", Self::probe).probing().until_cancelled(),
        Row::<M>::standard(Idn::PROBE_SETUP).probing()
            .stores(|d, _| &mut d.probes.chosen).limits(0, 0xF).backup(),
        Row::<M>::standard(Idn::PROBE_STATUS).probing()
            .shows(|d, _, out| out.put(d.probes.latched)).producible(),
        Row::<M>::probe_input(Idn::PROBE_1_INPUT),
        Row::<M>::probe_input(Idn::PROBE_2_INPUT),
        Row::<M>::probe_enable(Idn::PROBE_1_ENABLE),
        Row::<M>::probe_enable(Idn::PROBE_2_ENABLE),
        Row::<M>::probe_position(Idn::PROBE_1_RISING_POSITION),
        Row::<M>::probe_position(Idn::PROBE_1_FALLING_POSITION),
        Row::<M>::probe_position(Idn::PROBE_2_RISING_POSITION),
        Row::<M>::probe_position(Idn::PROBE_2_FALLING_POSITION),
        Row::<M>::probe_latched(Idn::PROBE_1_RISING_LATCHED),
        Row::<M>::probe_latched(Idn::PROBE_1_FALLING_LATCHED),
        Row::<M>::probe_latched(Idn::PROBE_2_RISING_LATCHED),
        Row::<M>::probe_latched(Idn::PROBE_2_FALLING_LATCHED),
    ];
}
