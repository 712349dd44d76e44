//! Counts the productions that arrive without new data.

use sercore_protocol::connection::{ConnectionControl, Reception};
use sercore_protocol::device::DeviceControl;

use super::bus::Bus;
use super::cycle::Cycle;
use super::group::Group;
use crate::Level;

impl Bus {
    /// `elapsed` cycles have passed since the last call.
    pub fn watch_connections(&mut self, cycle: &Cycle, elapsed: u64) {
        let [mut from_slave, mut to_slave] = <[Group; 2]>::default();
        let cycle_ns = self.log.analysis.timing.cycle_ns.unwrap_or(1);
        for (number, slave) in self.slaves.iter_mut().enumerate() {
            let served = elapsed == 1 && slave.control.contains(DeviceControl::MASTER_VALID);
            for connection in &mut slave.connections {
                let Some((at, produced)) = connection.watched else { continue };
                let (telegram, offset) = (at.telegram(), at.offset());
                let ready = cycle.connection(at);
                let present = served && (!produced || slave.status.is_some());
                // A missing cycle, telegram or slave is counted elsewhere.
                let (true, Some((word, _))) =
                    (present, ready.or_else(|| cycle.field(telegram, offset, 0)))
                else {
                    connection.consumer.reset();
                    continue;
                };
                if connection.consumer.consume(1, Some(ConnectionControl::from_bits_retain(word)))
                    != Reception::Lost
                {
                    connection.stale = false;
                    continue;
                }
                let every = connection.producer_cycle_ns.map_or(1, |ns| (ns / cycle_ns).max(1));
                if connection.consumer.losses_in_a_row().is_multiple_of(every) {
                    slave.summary.stale_productions += 1;
                    let group = if produced { &mut from_slave } else { &mut to_slave };
                    group.add_if(!std::mem::replace(&mut connection.stale, true), number);
                }
            }
        }
        let (slaves, log) = (&self.slaves, &mut self.log);
        from_slave.report(slaves, log, Level::Warning, "a produced connection has no new data");
        let late = "the master sends no new data; its host is late or has stopped";
        to_slave.report(slaves, log, Level::Warning, late);
    }
}
