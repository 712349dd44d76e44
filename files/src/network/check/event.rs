//! What must hold in an `[[event]]`.

use super::{Checked, require};
use crate::network::{Action, Event, Network, Profile};

impl Network {
    pub(super) fn check_event(&self, event: &Event, key: &str) -> Checked {
        let slaves = self.cabled_slaves();
        require(
            event.offset_ns < self.bus.cycle_ns,
            key,
            "the offset must be shorter than the cycle",
        )?;
        require(
            event.action.cable().is_none_or(|cable| cable <= slaves),
            key,
            format_args!("there are only cables 0 to {slaves}"),
        )?;
        let slave = event
            .action
            .address()
            .and_then(|address| self.slave(address))
            .filter(|slave| !slave.sim.absent);
        if let Some(address) = event.action.address() {
            require(slave.is_some(), key, format_args!("there is no slave {address}"))?;
        }
        match (event.action, slave) {
            (Action::BitErrors { rate, .. }, _) => {
                require((0.0..=1.0).contains(&rate), key, "`rate` is 0 to 1")
            }
            (Action::ShortCircuit { slot, .. }, Some(slave)) => {
                let module =
                    usize::from(slot).checked_sub(1).and_then(|index| slave.modules.get(index));
                require(
                    module.is_some_and(|module| module.is_output()),
                    key,
                    format_args!("`modules` has no output module in slot {slot}"),
                )
            }
            (Action::DriveError { address } | Action::Freewheel { address }, Some(slave)) => {
                let is_drive = slave.profile == Profile::Drive;
                require(is_drive, key, format_args!("slave {address} is no drive"))
            }
            _ => Ok(()),
        }
    }
}
