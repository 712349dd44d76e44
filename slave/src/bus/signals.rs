//! What a slave shows: S-DEV, the LED, the test pins and the core's error counters.

use sercore_driver::{Bus, TestSignal};
use sercore_protocol::device::DeviceStatus;
use sercore_protocol::{Idn, Port};

use super::controller::Failed;
use super::phase::State;
use super::{Slave, led};
use crate::Device;
use crate::standard::Changes;

impl<B: Bus, D: Device, const LIST: usize, const SLAVES: usize> Slave<B, D, LIST, SLAVES> {
    #[inline(never)]
    pub(super) fn update_status(&mut self, mst_losses: u32) {
        let warning = mst_losses > self.members.standard().allowed_mst_losses / 2;
        for index in 0..self.members.len() {
            let mut status = self.ports.status(self.members.ends(index));
            let member = &mut self.members[index];
            status.set(DeviceStatus::TOPOLOGY_HANDSHAKE, member.handshake);
            status.set(DeviceStatus::COMMUNICATION_WARNING, warning);
            member.node.update_status(status, self.ports.opened);
        }
    }

    /// Tells the core of what has changed. None of it is urgent.
    #[inline(never)]
    pub(super) fn update_signals(&mut self) -> Result<(), Failed> {
        let joining = self.hot_plug.is_some() && self.state != State::Nrt;
        let standards = self.members.iter().map(|member| &member.node.standard);
        let shown = standards.max_by_key(|standard| led::urgency(standard));
        let led =
            led::pattern(shown.unwrap_or(self.members.standard()), joining, self.ports.opened);
        #[cfg(feature = "ip")]
        let led = self.ip.as_ref().and_then(|responder| responder.led()).unwrap_or(led);
        if core::mem::replace(&mut self.led, led) != led {
            self.controller.set_led(led[0], led[1])?;
        }
        let changes = self.members.standards().map(|s| core::mem::take(&mut s.changes));
        let changes: Changes = changes.collect();
        if changes.contains(Changes::TEST_PINS) {
            let codes = self.members.standard().test_pins.to_le_bytes();
            if let [Some(ts1), Some(ts2)] = codes.map(|code| TestSignal::from_code(code.into())) {
                self.controller.set_test_pins(ts1, ts2)?;
            }
        }
        if changes.contains(Changes::PORT_ERRORS_CLEARED) {
            Port::BOTH.into_iter().try_for_each(|port| self.controller.clear_errors(port))?;
        }
        if changes.intersects(Changes::DELAY_MEASURED | Changes::ORIGIN) {
            let measured = changes.contains(Changes::DELAY_MEASURED);
            self.reschedule(self.members[0].node.ready.delays.filter(|_| measured));
        }
        #[cfg(feature = "ip")]
        if changes.contains(Changes::IP_SETTINGS) {
            self.start_ip().map_err(|error| self.controller.fail(error))?;
        }
        Ok(())
    }

    /// Fetches what the slave `index` needs of the core or the other slaves to serve `idn`.
    pub(super) fn refresh(&mut self, index: usize, idn: Idn) -> Result<(), Failed> {
        for port in Port::BOTH.into_iter().filter(|_| idn == Idn::PORT_ERRORS) {
            let errors = self.controller.errors(port)?.bad_frames;
            self.members[index].node.standard.port_errors[port.index()] = errors;
        }
        if idn == Idn::CP3_CHECK {
            self.members.compare_layouts(index);
        }
        Ok(())
    }
}
