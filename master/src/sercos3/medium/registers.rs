//! The registers that follow from the master's state. Each is written when it changes.

use sercore_driver::{Bus, Color, Controller, Error, Selection};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Settings {
    pub selection: Selection,
    pub silence_after_trip: u32,
    pub watchdog_cycles: u32,
    pub led: (Color, Color),
    pub uc_forwarding: bool,
    pub uc_anytime: bool,
}

/// What the controller is known to hold.
#[derive(Debug, Default)]
pub(crate) struct Registers(Option<Settings>);

impl Registers {
    pub fn apply<B: Bus>(
        &mut self,
        controller: &mut Controller<B>,
        new: Settings,
    ) -> Result<(), Error> {
        if self.0 == Some(new) {
            return Ok(());
        }
        // After a failure nothing is known.
        let old = self.0.take();
        if old.is_none_or(|old| old.selection != new.selection) {
            controller.select(new.selection)?;
        }
        if old.is_none_or(|old| old.silence_after_trip != new.silence_after_trip) {
            controller.set_silence_after_trip(new.silence_after_trip)?;
        }
        if old.is_none_or(|old| old.watchdog_cycles != new.watchdog_cycles) {
            controller.set_watchdog(new.watchdog_cycles)?;
        }
        if old.is_none_or(|old| old.led != new.led) {
            controller.set_led(new.led.0, new.led.1)?;
        }
        if old.is_none_or(|old| old.uc_forwarding != new.uc_forwarding) {
            controller.set_uc_forwarding(new.uc_forwarding)?;
        }
        if old.is_none_or(|old| old.uc_anytime != new.uc_anytime) {
            controller.set_uc_anytime(new.uc_anytime)?;
        }
        self.0 = Some(new);
        Ok(())
    }
}
