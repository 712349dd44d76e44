//! Watches each slave's control word and status word.

use sercore_protocol::Phase;
use sercore_protocol::device::{DeviceControl, DeviceStatus};

use super::bus::Bus;
use super::cycle::Cycle;
use super::log::{Group, Log, counted};
use super::slave::Slave;
use crate::Level;

const ALARMS: [(DeviceStatus, Level, &str); 4] = [
    (DeviceStatus::ERROR, Level::Error, "an error (class 1); S-0-0390 and S-0-0095 say which"),
    (DeviceStatus::CONNECTION_ERROR, Level::Error, "that a connection it consumes has failed"),
    (DeviceStatus::WARNING, Level::Warning, "a warning (class 2); S-0-0390 and S-0-0095 say which"),
    (DeviceStatus::COMMUNICATION_WARNING, Level::Warning, "poor communication"),
];

/// What has changed in one cycle.
#[derive(Default)]
struct Changes {
    dropped: Group,
    lost: Group,
    back: Group,
    longest_loss: u64,
    alarms: [Group; ALARMS.len()],
}

impl Changes {
    fn answer(&mut self, number: usize, slave: &mut Slave, status: DeviceStatus, phase: Phase) {
        let risen = status - std::mem::replace(&mut slave.last_status, status);
        for (group, (alarm, ..)) in self.alarms.iter_mut().zip(ALARMS) {
            group.add_if(risen.contains(alarm), number);
        }
        self.back.add_if(slave.losses_in_a_row > 0, number);
        self.longest_loss = self.longest_loss.max(std::mem::take(&mut slave.losses_in_a_row));
        (slave.status, slave.answered_in_phase) = (Some(status), true);
        if phase == Phase::Cp4 {
            slave.summary.lost_cycles.get_or_insert(0);
        }
    }

    fn silence(&mut self, number: usize, slave: &mut Slave, phase: Phase) {
        self.lost.add_if(slave.losses_in_a_row == 0, number);
        (slave.status, slave.losses_in_a_row) = (None, slave.losses_in_a_row + 1);
        if let (Phase::Cp4, Some(lost_cycles)) = (phase, &mut slave.summary.lost_cycles) {
            *lost_cycles += 1;
        }
    }

    fn report(&self, slaves: &[Slave], log: &mut Log) {
        let dropped = "the master clears master-valid; it is stopping, or its watchdog has tripped";
        self.dropped.report(slaves, log, Level::Warning, dropped);
        self.lost.report(slaves, log, Level::Warning, "no answer on either channel");
        if self.longest_loss > 0 {
            let most = if self.back.is_several() { "up to " } else { "" };
            let cycles = counted(self.longest_loss, "lost cycle");
            self.back.report(slaves, log, Level::Note, format_args!("back after {most}{cycles}"));
        }
        for (group, (_, level, what)) in self.alarms.iter().zip(ALARMS) {
            group.report(slaves, log, level, format_args!("S-DEV shows {what}"));
        }
    }
}

impl Bus {
    pub fn watch_devices(&mut self, cycle: &Cycle, phase: Phase, whole: bool) {
        let mut changes = Changes::default();
        for (number, slave) in self.slaves.iter_mut().enumerate() {
            let places = slave.places_in(phase);
            let control = places.control.and_then(|at| cycle.field(at.mdt(), at.offset(), 0));
            let control =
                control.map_or(slave.control, |(word, _)| DeviceControl::from_bits_retain(word));
            if control != slave.control {
                let before = std::mem::replace(&mut slave.control, control);
                let [was_valid, is_valid] =
                    [before, control].map(|word| word.contains(DeviceControl::MASTER_VALID));
                changes.dropped.add_if(phase == Phase::Cp4 && was_valid && !is_valid, number);
                let toggled = (before ^ control).contains(DeviceControl::TOPOLOGY_HANDSHAKE);
                if toggled && was_valid && is_valid && slave.answered_in_phase {
                    self.topology.commanded = true;
                    self.log.find(
                        Level::Note,
                        format_args!("the master commands {slave} to {}", control.topology()),
                    );
                }
            }
            let valid = DeviceStatus::SLAVE_VALID.bits();
            let status = places.status.and_then(|at| cycle.field(at.at(), at.offset(), valid));
            let status = status.map(|(word, _)| DeviceStatus::from_bits_retain(word));
            self.topology.unsettled |= status != slave.status;
            match status {
                Some(_) if status == slave.status && slave.answered_in_phase => {}
                Some(status) => changes.answer(number, slave, status, phase),
                None if phase >= Phase::Cp3 && whole && slave.answered_in_phase => {
                    changes.silence(number, slave, phase)
                }
                None => {}
            }
        }
        changes.report(&self.slaves, &mut self.log);
    }
}
