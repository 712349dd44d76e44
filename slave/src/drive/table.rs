//! The parameters of a drive.

use sercore_protocol::Idn;
use sercore_protocol::svc::{Attribute, Format};

use super::state::Reaction;
use super::{Drive, Fault, Motor};
use crate::parameter::{Parameter, Parameters, Part};

const U16: Attribute = Attribute::new(Format::Unsigned, 2);

pub(super) const fn position<T>(idn: Idn) -> Parameter<T> {
    Parameter::standard(idn).unit("inc")
}

pub(super) const fn velocity<T>(idn: Idn) -> Parameter<T> {
    Parameter::standard(idn).unit("rpm").decimals(4)
}

pub(super) const fn torque<T>(idn: Idn) -> Parameter<T> {
    Parameter::standard(idn).unit("%").decimals(1)
}

const fn mode<M>(idn: Idn) -> Parameter<Drive<M>> {
    let first = Parameter::<Drive<M>>::standard(idn).limits(1, 3).setting();
    first.stores(|d, idn| &mut d.modes[usize::from(idn.number() - Idn::PRIMARY_MODE.number())])
}

impl<M: Motor> Parameters for Drive<M> {
    #[rustfmt::skip]
    const TABLE: &[Parameter<Self>] = &[
        Parameter::<Self>::standard(Idn::DRIVE_CONTROL).stores(|d, _| &mut d.control).consumable(),
        Parameter::<Self>::standard(Idn::DRIVE_STATUS)
            .shows(|d, _, out| out.put(d.status().bits())).producible(),
        Parameter::<Self>::standard(Idn::CLASS_1_DIAGNOSTIC)
            .shows(|d, _, out| out.put(d.fault.map_or(0, |fault| fault.1))).producible(),
        Parameter::<Self>::standard(Idn::CLASS_2_DIAGNOSTIC)
            .shows(|d, _, out| out.put(d.warning.map_or(0, |_| Fault::VENDOR_BIT))).producible(),
        Parameter::<Self>::standard(Idn::POSITION_FEEDBACK_STATUS).producible()
            .shows(|d, _, out| out.put(u16::from(d.motor.as_ref().is_some_and(M::is_referenced)))),
        Parameter::<Self>::standard(Idn::FUNCTION_GROUPS).shows(|_, _, _| {}),
        mode(Idn::PRIMARY_MODE),
        mode(Idn::SECONDARY_MODE_1),
        mode(Idn::SECONDARY_MODE_2),
        mode(Idn::SECONDARY_MODE_3),
        Parameter::<Self>::new(Idn::product(100), "Reaction to lost commands", U16)
            .stores(|d, _| &mut d.reaction).limits(0, Reaction::BrakeWithoutFault as i64).setting(),

        position::<Self>(Idn::POSITION_COMMAND).stores(|d, _| &mut d.command.position).consumable(),
        position::<Self>(Idn::ADDITIVE_POSITION_COMMAND)
            .stores(|d, _| &mut d.added_position).consumable(),
        position::<Self>(Idn::POSITION_FEEDBACK)
            .shows(|d, _, out| out.put(d.feedback.position)).producible(),
        position::<Self>(Idn::POSITION_FEEDBACK_2)
            .shows(|d, _, out| out.put(d.external_position)).producible(),
        position::<Self>(Idn::FOLLOWING_ERROR)
            .shows(|d, _, out| out.put(d.following_error())).producible(),
        position::<Self>(Idn::POSITIVE_POSITION_LIMIT).stores(|d, _| &mut d.travel[1]).setting(),
        position::<Self>(Idn::NEGATIVE_POSITION_LIMIT).stores(|d, _| &mut d.travel[0]).setting(),
        position::<Self>(Idn::MONITORING_WINDOW).stores(|d, _| &mut d.monitoring_window).backup(),

        velocity::<Self>(Idn::VELOCITY_COMMAND).stores(|d, _| &mut d.command.velocity).consumable(),
        velocity::<Self>(Idn::VELOCITY_FEEDBACK)
            .shows(|d, _, out| out.put(d.feedback.velocity)).producible(),
        torque::<Self>(Idn::TORQUE_COMMAND).stores(|d, _| &mut d.command.torque).consumable(),
        torque::<Self>(Idn::TORQUE_FEEDBACK)
            .shows(|d, _, out| out.put(d.feedback.torque)).producible(),
    ];

    fn part(&mut self) -> Option<Part<'_>> {
        self.motor.as_mut().map(Part::new)
    }
}
