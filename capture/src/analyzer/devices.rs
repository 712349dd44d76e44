//! Watches each slave's control word and status word.

use std::ops::Range;

use sercore_protocol::device::{DeviceControl, DeviceStatus, TopologyState};
use sercore_protocol::{Channel, Phase};

use super::bus::Bus;
use super::cycle::Cycle;
use super::group::Group;
use super::slave::{Looped, Slave};
use crate::Level;
use crate::journal::{Log, counted};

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
    unseen: Group,
    seen: Group,
    longest_loss: u64,
    alarms: [Group; ALARMS.len()],
}

impl Changes {
    fn answer(&mut self, number: usize, slave: &mut Slave, status: DeviceStatus, phase: Phase) {
        let before = std::mem::replace(&mut slave.last_status, status);
        if status.topology() != before.topology() {
            let obeys = slave.commanded.take() == Some(status.topology());
            let was_forwarding =
                !before.is_empty() && before.topology() == TopologyState::FastForward;
            let cause = if obeys { Looped::OnCommand } else { Looped::ByItself };
            slave.looped = was_forwarding.then_some(cause);
        }
        let risen = status - before;
        for (group, (alarm, ..)) in self.alarms.iter_mut().zip(ALARMS) {
            group.add_if(risen.contains(alarm), number);
        }
        self.seen.add_if(std::mem::take(&mut slave.unseen) && slave.answered_in_phase, number);
        self.back.add_if(slave.losses_in_a_row > 0, number);
        self.longest_loss = self.longest_loss.max(std::mem::take(&mut slave.losses_in_a_row));
        (slave.status, slave.answered_in_phase) = (Some(status), true);
        if phase == Phase::Cp4 {
            slave.summary.lost_cycles.get_or_insert(0);
        }
    }

    fn silence(&mut self, number: usize, slave: &mut Slave, phase: Phase) {
        self.lost.add_if(slave.losses_in_a_row == 0, number);
        slave.unseen = false;
        (slave.status, slave.losses_in_a_row) = (None, slave.losses_in_a_row + 1);
        if let (Phase::Cp4, Some(lost_cycles)) = (phase, &mut slave.summary.lost_cycles) {
            *lost_cycles += 1;
        }
    }

    fn out_of_sight(&mut self, number: usize, slave: &mut Slave, phase: Phase) {
        self.unseen.add_if(slave.status.take().is_some(), number);
        slave.unseen = true;
        slave.summary.unseen_cycles += u64::from(phase == Phase::Cp4);
    }

    fn report(&self, slaves: &[Slave], log: &mut Log) {
        let dropped = "the master clears master-valid; it is stopping, or its watchdog has tripped";
        self.dropped.report(slaves, log, Level::Warning, dropped);
        self.lost.report(slaves, log, Level::Warning, "no answer on either channel");
        let unseen = "out of sight; the capture lacks the telegrams that would show an answer";
        self.unseen.report(slaves, log, Level::Note, unseen);
        self.seen.report(slaves, log, Level::Note, "in sight again");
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
    /// The slaves that the captured telegrams have passed, if the others may answer at a port that
    /// is not captured.
    fn in_sight(&self, silent: &[usize], answered: [bool; 2]) -> Option<Range<usize>> {
        let find = |state| {
            let mut answering =
                (0..self.slaves.len()).filter(|number| silent.binary_search(number).is_err());
            answering.find(|&number| self.slaves[number].is_in(state))
        };
        let looped = |port| answered[Channel::sent_on(port).index()];
        self.sight.is_partial().then(|| {
            match [TopologyState::LoopbackSecondary, TopologyState::LoopbackPrimary].map(find) {
                // A slave loops back a little before its status says so.
                [None, None] if self.sight.only_port().is_some_and(looped) => 0..0,
                [first, last] => {
                    first.unwrap_or(0)..last.map_or(self.slaves.len(), |last| last + 1)
                }
            }
        })
    }

    pub fn watch_devices(&mut self, cycle: &Cycle, phase: Phase, answered: [bool; 2], whole: bool) {
        let mut changes = Changes::default();
        let mut silent = Vec::new();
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
                    let is_new = control.topology() != slave.last_status.topology();
                    slave.commanded = is_new.then_some(control.topology());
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
                None if places.status.is_some_and(|at| cycle.lacks(at.at(), at.offset())) => {
                    changes.out_of_sight(number, slave, phase)
                }
                None if phase >= Phase::Cp3 && whole && slave.answered_in_phase => {
                    silent.push(number)
                }
                None => {}
            }
        }
        if !silent.is_empty() {
            let seen = self.in_sight(&silent, answered);
            for number in silent {
                let slave = &mut self.slaves[number];
                let has_at = answered != [false; 2]
                    && slave.places.status.is_some_and(|at| cycle.answers(at.at()) > 0);
                let has_passed = has_at || self.returns.all_back() && !slave.unseen;
                if seen.as_ref().is_none_or(|seen| seen.contains(&number) && has_passed) {
                    changes.silence(number, slave, phase);
                } else {
                    changes.out_of_sight(number, slave, phase);
                }
            }
        }
        changes.report(&self.slaves, &mut self.log);
    }
}
