//! Watches each slave's control word, status word and connections.

use sercore_protocol::Phase;
use sercore_protocol::connection::{ConnectionControl, Reception};
use sercore_protocol::device::{DeviceControl, DeviceStatus};
use sercore_protocol::position::ConnectionPosition;

use super::bus::Bus;
use super::cycle::Cycle;
use super::log::{Log, counted, listed};
use super::slave::Slave;
use crate::Level;

const ALARMS: [(DeviceStatus, Level, &str); 4] = [
    (DeviceStatus::ERROR, Level::Error, "an error (class 1); S-0-0390 and S-0-0095 say which"),
    (DeviceStatus::CONNECTION_ERROR, Level::Error, "that a connection it consumes has failed"),
    (DeviceStatus::WARNING, Level::Warning, "a warning (class 2); S-0-0390 and S-0-0095 say which"),
    (DeviceStatus::COMMUNICATION_WARNING, Level::Warning, "poor communication"),
];

pub(super) fn word(bytes: &[u8]) -> Option<u16> {
    bytes.first_chunk().copied().map(u16::from_le_bytes)
}

/// The copy of a connection whose producer is ready, from C-CON on.
pub(super) fn ready_copy(
    cycle: &Cycle,
    at: ConnectionPosition,
) -> Option<(ConnectionControl, &[u8])> {
    let copies = cycle.copies(at.telegram(), at.offset());
    let copies = copies
        .filter_map(|bytes| Some((ConnectionControl::from_bits_retain(word(bytes)?), &bytes[2..])));
    let ready = copies.filter(|(control, _)| control.contains(ConnectionControl::READY));
    ready.min_by_key(|(control, _)| control.contains(ConnectionControl::DELAYED))
}

/// The slaves, by number, to which one thing has happened in a cycle. They share one finding.
#[derive(Default)]
struct Group(Vec<usize>);

impl Group {
    fn add_if(&mut self, happened: bool, number: usize) {
        if happened && self.0.last() != Some(&number) {
            self.0.push(number);
        }
    }

    fn report(&self, slaves: &[Slave], log: &mut Log, level: Level, what: impl std::fmt::Display) {
        if !self.0.is_empty() {
            let names = std::fmt::from_fn(|f| {
                f.write_str(&listed(self.0.iter().map(|&number| &slaves[number])))
            });
            log.find(level, format_args!("{names}: {what}"));
        }
    }
}

impl Bus {
    pub fn watch_devices(&mut self, cycle: &Cycle, phase: Phase, whole: bool) {
        let [mut dropped, mut lost, mut back] = <[Group; 3]>::default();
        let mut alarms = <[Group; 4]>::default();
        let mut longest_loss = 0;
        for (number, slave) in self.slaves.iter_mut().enumerate() {
            let places = Self::places(slave, phase);
            if let Some(bits) =
                places.control.and_then(|at| cycle.copies(at.mdt(), at.offset()).find_map(word))
            {
                let control = DeviceControl::from_bits_retain(bits);
                let (before, valid) =
                    (std::mem::replace(&mut slave.control, control), DeviceControl::MASTER_VALID);
                dropped.add_if(
                    phase == Phase::Cp4 && before.contains(valid) && !control.contains(valid),
                    number,
                );
                if slave.answered_in_phase
                    && (before & control).contains(valid)
                    && (before ^ control).contains(DeviceControl::TOPOLOGY_HANDSHAKE)
                {
                    self.topology.commanded = true;
                    self.log.find(
                        Level::Note,
                        format_args!("the master commands {slave} to {}", control.topology()),
                    );
                }
            }
            let status = places.status.and_then(|at| {
                let words = cycle.copies(at.at(), at.offset()).filter_map(word);
                words
                    .map(DeviceStatus::from_bits_retain)
                    .find(|status| status.contains(DeviceStatus::SLAVE_VALID))
            });
            if let Some(status) = status {
                let risen = status - std::mem::replace(&mut slave.last_status, status);
                if !risen.is_empty() {
                    alarms
                        .iter_mut()
                        .zip(ALARMS)
                        .for_each(|(group, alarm)| group.add_if(risen.contains(alarm.0), number));
                }
                back.add_if(slave.losses_in_a_row > 0, number);
                longest_loss = longest_loss.max(std::mem::take(&mut slave.losses_in_a_row));
                (slave.status, slave.answered_in_phase) = (Some(status), true);
                if phase == Phase::Cp4 {
                    slave.summary.lost_cycles.get_or_insert(0);
                }
            } else if phase >= Phase::Cp3 && whole && slave.answered_in_phase {
                lost.add_if(slave.losses_in_a_row == 0, number);
                (slave.status, slave.losses_in_a_row) = (None, slave.losses_in_a_row + 1);
                if let (Phase::Cp4, Some(lost_cycles)) = (phase, &mut slave.summary.lost_cycles) {
                    *lost_cycles += 1;
                }
            }
        }
        let (slaves, log) = (&self.slaves, &mut self.log);
        dropped.report(
            slaves,
            log,
            Level::Warning,
            "the master clears master-valid; it is stopping, or its watchdog has tripped",
        );
        lost.report(slaves, log, Level::Warning, "no answer on either channel");
        let most = if back.0.len() > 1 { "up to " } else { "" };
        let cycles = std::fmt::from_fn(|f| f.write_str(&counted(longest_loss, "lost cycle")));
        back.report(slaves, log, Level::Note, format_args!("back after {most}{cycles}"));
        for (group, (_, level, what)) in alarms.iter().zip(ALARMS) {
            group.report(slaves, log, level, format_args!("S-DEV shows {what}"));
        }
    }

    /// Counts productions that arrive without new data. `elapsed` cycles have passed since the last call.
    pub fn watch_connections(&mut self, cycle: &Cycle, elapsed: u64) {
        let [mut from_slave, mut to_slave] = <[Group; 2]>::default();
        let cycle_ns = self.log.analysis.timing.cycle_ns.unwrap_or(1);
        for (number, slave) in self.slaves.iter_mut().enumerate() {
            let served = slave.control.contains(DeviceControl::MASTER_VALID);
            for connection in
                slave.connections.iter_mut().filter(|connection| connection.is_paced())
            {
                let Some(at) = connection.position() else { continue };
                let produced = connection.is_produced();
                // A missing telegram or slave is counted elsewhere, and so is a producer in an AT.
                let seen = cycle.copies(at.telegram(), at.offset()).any(|bytes| !bytes.is_empty());
                if elapsed > 1
                    || !seen
                    || !served
                    || if produced { slave.status.is_none() } else { at.telegram().is_at() }
                {
                    connection.consumer.reset();
                    continue;
                }
                let control =
                    ready_copy(cycle, at).map_or(ConnectionControl::empty(), |copy| copy.0);
                match connection.consumer.consume(1, Some(control)) {
                    Reception::Fresh | Reception::Idle => connection.stale = false,
                    Reception::Lost => {
                        let every =
                            connection.producer_cycle_ns.map_or(1, |ns| (ns / cycle_ns).max(1));
                        if connection.consumer.losses_in_a_row().is_multiple_of(every) {
                            slave.summary.stale_productions += 1;
                            let group = if produced { &mut from_slave } else { &mut to_slave };
                            group.add_if(!std::mem::replace(&mut connection.stale, true), number);
                        }
                    }
                }
            }
        }
        from_slave.report(
            &self.slaves,
            &mut self.log,
            Level::Warning,
            "a produced connection has no new data",
        );
        to_slave.report(
            &self.slaves,
            &mut self.log,
            Level::Warning,
            "the master sends no new data; its host is late or has stopped",
        );
    }
}
