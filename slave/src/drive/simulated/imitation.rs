//! The ways in which other makers' drives are more awkward than ours.

use sercore_protocol::drive::DriveControl;

use crate::drive::State;
use crate::drive::state::Inputs;

/// How a simulated drive departs from the profile's own behaviour. A real one has none of it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Quirks {
    /// The feedback is the previous cycle's command, whatever the motor does.
    pub echoes: bool,
    /// From control bit 14 to "switched on". The status word does not show it.
    pub contactor_ns: u64,
    /// Only a clear bit 14 ends "switch on disabled".
    pub stays_disabled: bool,
    /// The cycles for which the old mode runs on after another is selected.
    pub mode_delay: u8,
    /// It accepts modes with any of bits 7-4, in which it stands still.
    pub positions_itself: bool,
}

/// [`Quirks`] at work, and a record of what the master has done to the drive.
#[derive(Clone, Debug, Default)]
pub struct Imitation {
    pub(in crate::drive) quirks: Quirks,
    pub(super) torque_cuts: u32,
    contactor_closing_ns: u64,
    mode_waited: u8,
}

impl Imitation {
    pub(super) fn new(quirks: Quirks) -> Self {
        Self { quirks, ..Self::default() }
    }

    /// The state that follows `before`, where our own drive would go to `usual`.
    pub(in crate::drive) fn next_state(
        &mut self,
        before: State,
        usual: State,
        inputs: Inputs,
        elapsed_ns: u32,
    ) -> State {
        let enable = inputs.control.contains(DriveControl::ENABLE);
        let busy = !inputs.standing || before.is_braking() && !inputs.waited;
        let cut = inputs.valid && !enable && before.has_torque() && busy;
        self.torque_cuts = self.torque_cuts.saturating_add(cut.into());

        let stuck = self.quirks.stays_disabled && before == State::SwitchOnDisabled && enable;
        let state = if stuck { before } else { usual };
        if state != State::SwitchedOn && !state.has_torque() {
            self.contactor_closing_ns = 0;
        } else if self.contactor_closing_ns < self.quirks.contactor_ns {
            self.contactor_closing_ns += u64::from(elapsed_ns);
            return State::ReadyToSwitchOn;
        }
        state
    }

    /// The mode of this cycle.
    pub(in crate::drive) fn next_mode(&mut self, active: u8, selected: u8) -> u8 {
        let waits = selected != active && self.mode_waited < self.quirks.mode_delay;
        self.mode_waited = if waits { self.mode_waited + 1 } else { 0 };
        if waits { active } else { selected }
    }
}
