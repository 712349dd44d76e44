//! The `[[event]]` tables of a network file, as faults in CP4 cycles.

use std::collections::VecDeque;

use sercore_files::Network;
use sercore_files::network::{Action, Event, Way};
use sercore_protocol::Telegram;

use crate::tap::Tap;
use crate::wiring::{HEADER_CRC_BYTE, lane, place_of, present_slaves};
use crate::{Damage, Direction, Error, Fault};

/// A longer time between two CP4 cycles is a pause, not a cycle.
const LONGEST_CYCLE_NS: u64 = 66_000_000;
/// An event at the start of a cycle comes this much before its MDT0, whose time varies a little.
const LEAD_NS: u64 = 200;

#[derive(Debug)]
struct Entry {
    cycle: u64,
    offset_ns: u64,
    fault: Fault,
    /// Which slave of the node it concerns.
    slave: usize,
}

#[derive(Debug)]
pub(crate) struct Timetable {
    entries: VecDeque<Entry>,
    cycle_ns: u64,
}

impl Timetable {
    pub fn new(network: &Network) -> Result<Self, Error> {
        let mut entries = Vec::new();
        for event in &network.events {
            let faults = faults(network, event).ok_or(Error::Event { cycle: event.at })?;
            let place = event.action.address().and_then(|address| place_of(network, address));
            entries.extend(faults.into_iter().map(|(later, fault)| Entry {
                cycle: event.at.saturating_add(later),
                offset_ns: event.offset_ns.into(),
                fault,
                slave: place.map_or(0, |(_, slave)| slave),
            }));
        }
        entries.sort_by_key(|entry| entry.cycle);
        Ok(Self { entries: entries.into(), cycle_ns: network.bus.cycle_ns.into() })
    }

    /// A fault of the present cycle or the next, with its time and its slave.
    pub fn next_due(&mut self, tap: &Tap) -> Option<(u64, Fault, usize)> {
        let present = tap.cp4_cycles.checked_sub(1)?;
        let entry = self.entries.pop_front_if(|entry| entry.cycle <= present + 1)?;
        // Another program's master need not keep to the cycle time of the file.
        let cycle_ns = tap.cycle_ns.filter(|&ns| ns < LONGEST_CYCLE_NS).unwrap_or(self.cycle_ns);
        let start_ns = tap.cycle_start_ns + entry.cycle.saturating_sub(present) * cycle_ns;
        let lead_ns = if entry.offset_ns == 0 { LEAD_NS } else { 0 };
        Some((start_ns + entry.offset_ns - lead_ns, entry.fault, entry.slave))
    }
}

/// The faults of an event, each with the cycles by which it comes later.
fn faults(network: &Network, event: &Event) -> Option<Vec<(u64, Fault)>> {
    let node = |address| Some(place_of(network, address)?.0);
    if event.action.cable().is_some_and(|cable| cable > present_slaves(network).count()) {
        return None;
    }
    let at_once = |fault| vec![(0, fault)];
    Some(match event.action {
        Action::Cut { cable, way: None } => at_once(Fault::Cut(cable)),
        Action::Cut { cable, way: Some(way) } => {
            let direction =
                if way == Way::Forward { Direction::Forward } else { Direction::Backward };
            at_once(Fault::CutOneWay(cable, direction))
        }
        Action::Mend { cable } => at_once(Fault::Mend(cable)),
        Action::BitErrors { cable, rate, cycles } => {
            vec![
                (0, Fault::BitErrors { cable, rate }),
                (cycles, Fault::BitErrors { cable, rate: 0.0 }),
            ]
        }
        Action::LoseMst { cable, cycles } => {
            let (telegram, frames) = (Some(Telegram::MDT0), cycles.try_into().unwrap_or(u32::MAX));
            let fault = |direction| {
                // Each lane has its own bit of the header CRC, so that none repairs another's damage.
                let bit = lane(cable, direction) % 32;
                let damage = Damage::Flip { byte: HEADER_CRC_BYTE + bit / 8, mask: 1 << (bit % 8) };
                (0, Fault::Damage { cable, direction, telegram, frames, damage })
            };
            Direction::BOTH.map(fault).into()
        }
        Action::PowerOff { address } => at_once(Fault::PowerOff(node(address)?)),
        Action::PowerOn { address } => at_once(Fault::PowerOn(node(address)?)),
        Action::Stall { address, cycles } => {
            let ns = cycles.saturating_mul(network.bus.cycle_ns.into());
            at_once(Fault::Stall { node: address.map_or(Some(0), node)?, ns })
        }
        Action::ShortCircuit { address, slot, cycles } => {
            let node = node(address)?;
            let fault = |shorted| Fault::ShortCircuit { node, slot, shorted };
            vec![(0, fault(true)), (cycles, fault(false))]
        }
        Action::DriveError { address } => at_once(Fault::DriveError { node: node(address)? }),
        Action::Freewheel { address } => at_once(Fault::Freewheel { node: node(address)? }),
        _ => return None,
    })
}
