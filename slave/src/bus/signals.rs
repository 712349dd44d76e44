//! What a slave shows: S-DEV, the LED, the test pins and the core's error counters.

use sercore_driver::{Bus, TestSignal};
use sercore_protocol::device::DeviceStatus;
use sercore_protocol::{Idn, Port};

use super::phase::State;
use super::{Slave, led};
use crate::standard::Changes;
use crate::{Device, Error};

impl<B: Bus, D: Device, const LIST: usize> Slave<B, D, LIST> {
    pub(super) fn update_status(&mut self, mst_losses: u32) {
        let mut status = self.ports.status();
        let warning = mst_losses > self.node.standard.allowed_mst_losses / 2;
        status.set(DeviceStatus::COMMUNICATION_WARNING, warning);
        self.node.update_status(status, self.ports.opened);
    }

    /// Tells the core of what has changed. None of it is urgent.
    pub(super) fn update_signals(&mut self) -> Result<(), Error> {
        let joining = self.hot_plug.is_some() && self.state != State::Nrt;
        let led = led::pattern(&self.node.standard, joining, self.ports.opened);
        if core::mem::replace(&mut self.led, led) != led {
            self.controller.set_led(led[0], led[1])?;
        }
        let changes = core::mem::take(&mut self.node.standard.changes);
        if changes.contains(Changes::TEST_PINS) {
            let codes = self.node.standard.test_pins.to_le_bytes();
            if let [Some(ts1), Some(ts2)] = codes.map(|code| TestSignal::from_code(code.into())) {
                self.controller.set_test_pins(ts1, ts2)?;
            }
        }
        if changes.contains(Changes::PORT_ERRORS_CLEARED) {
            Port::BOTH.into_iter().try_for_each(|port| self.controller.clear_errors(port))?;
        }
        if changes.intersects(Changes::DELAY_MEASURED | Changes::ORIGIN) {
            let measured = changes.contains(Changes::DELAY_MEASURED);
            self.reschedule(self.node.ready.delays.filter(|_| measured))?;
        }
        #[cfg(feature = "ip")]
        if changes.contains(Changes::IP_SETTINGS) {
            self.start_ip()?;
        }
        Ok(())
    }

    /// Fetches the value of `idn` if the core holds it.
    pub(super) fn refresh(&mut self, idn: Idn) -> Result<(), Error> {
        for port in Port::BOTH.into_iter().filter(|_| idn == Idn::PORT_ERRORS) {
            self.node.standard.port_errors[port.index()] = self.controller.errors(port)?.bad_frames;
        }
        Ok(())
    }
}
