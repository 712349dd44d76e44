//! Says why a start-up has not reached CP4.

use sercore_protocol::cp0::Version;
use sercore_protocol::{MAX_SLAVES, Phase};

use super::bus::Bus;
use super::slave::Slave;
use crate::journal::{listed, stopping_cause};

/// Answers in CP0 change a few times while the slaves leave loopback, but not this often.
const UNSTABLE: u32 = 20;
/// A master that stays in CP0 for this long is starting again, not shutting down.
const RESTART_NS: u64 = 500_000_000;
/// A slave has not refused an option before it has had this long to confirm it.
const CONFIRMATION_NS: u64 = 5_000_000;
const CUT: &str = "the snapshot length has cut off what would show why";

/// The phase switch that is under way.
#[derive(Default)]
pub(super) struct Switch {
    /// The phase that is announced and has not begun.
    pub announced: Option<Phase>,
    /// Whether slaves wrote into the last cycle of that announcement.
    pub still_writing: bool,
}

impl Bus {
    /// Why the bus is not in CP4, as far as the capture shows.
    pub fn verdict(&self) -> Option<String> {
        let phase = self.phase.filter(|&phase| phase < Phase::Cp4)?;
        let broken = self.returns.is_silent().then(|| "the telegrams no longer come back".into());
        let cause = broken.or_else(|| self.stuck_switch()).or_else(|| {
            if phase == Phase::Cp0 { self.stuck_discovery() } else { self.stuck_slave(phase) }
        });
        let cause = cause.or_else(|| self.bad_addresses()).unwrap_or_else(|| match phase {
            Phase::Cp0 => {
                let found = self.discovery.result().map(|result| result.1).unwrap_or_default();
                let addresses = listed(found.iter().map(|found| found.field.address()));
                format!("no fault shows; compare the addresses {addresses} with those that the master expects")
            }
            _ => "no fault shows; the master went no further, or the capture ends too early".into(),
        });
        Some(format!("start-up stopped in {phase}: {cause}"))
    }

    /// The verdict at the end of the capture.
    pub fn last_verdict(&self) -> Option<String> {
        let analysis = &self.log.analysis;
        let ([_, .., stay], Some(Phase::Cp0)) = (&analysis.timeline[..], self.phase) else {
            return self.verdict();
        };
        // A master that gives up or shuts down ends in CP0. What came before says more.
        analysis.startup_stopped.clone().or_else(|| {
            let faulty = self.stuck_discovery().or_else(|| self.bad_addresses()).is_some();
            self.verdict().filter(|_| faulty && stay.end_ns - stay.start_ns >= RESTART_NS)
        })
    }

    fn stuck_switch(&self) -> Option<String> {
        let next = self.switch.announced.filter(|&next| next != Phase::Cp0)?;
        Some(match self.switch.still_writing {
            true => format!("the master announced {next}, but a slave kept writing into the AT"),
            false => format!("the master announced {next}, which did not begin"),
        })
    }

    fn stuck_discovery(&self) -> Option<String> {
        let Some((_, found)) = self.discovery.result() else {
            if self.discovery.is_cut {
                return Some(CUT.into());
            }
            return Some("no AT0 comes back with an address; check cables and power, unless the capture holds only what was sent".into());
        };
        let stay = self.log.analysis.timeline.last();
        let asked = self.discovery.version.intersects(Version::OPTIONS)
            && stay.is_some_and(|stay| stay.end_ns - stay.start_ns >= CONFIRMATION_NS);
        let unconfirmed = listed(
            found
                .iter()
                .filter(|found| asked && !found.field.confirms())
                .map(|found| found.field.address()),
        );
        if self.discovery.changes > UNSTABLE {
            Some(format!(
                "the answers changed {} times; look for a loose cable or a slave that restarts",
                self.discovery.changes
            ))
        } else if self.discovery.miscounts() {
            Some("the counter in AT0 does not match the addresses; a slave does not count on every pass".into())
        } else if !unconfirmed.is_empty() {
            Some(format!(
                "the options of communication version {:#010X} are not confirmed by address {unconfirmed}",
                self.discovery.version.bits()
            ))
        } else {
            None
        }
    }

    fn bad_addresses(&self) -> Option<String> {
        let found = self.discovery.result()?.1;
        let holders = |address| {
            found
                .iter()
                .filter(move |found| found.field.address() == address)
                .map(|found| found.index)
        };
        let mut addresses = found.iter().map(|found| found.field.address());
        let bad = addresses.find(|&address| {
            !(1..=MAX_SLAVES).contains(&address) || holders(address).count() > 1
        })?;
        let positions = listed(holders(bad));
        Some(match bad {
            1..=MAX_SLAVES => {
                format!("address {bad} is used more than once, at positions {positions}")
            }
            _ => format!("address {bad}, at position {positions}, is not from 1 to {MAX_SLAVES}"),
        })
    }

    fn stuck_slave(&self, phase: Phase) -> Option<String> {
        let troubles = self.slaves.iter().filter_map(|slave| slave.trouble.as_ref());
        stopping_cause(troubles, || self.silent_slave(phase))
    }

    fn silent_slave(&self, phase: Phase) -> Option<String> {
        if self.discovery.is_cut && self.slaves.iter().all(|slave| slave.status.is_none()) {
            return Some(CUT.into());
        }
        if self.slaves.iter().all(|slave| slave.last_status.is_empty())
            && self.discovery.result().is_none()
        {
            return Some("the capture holds no answers that can be read".into());
        }
        let silent = |slave: &&Slave| {
            slave.places_in(phase).status.is_some()
                && !slave.unseen
                && (!slave.answered_in_phase || slave.status.is_none())
        };
        let silent = listed(self.slaves.iter().filter(silent));
        if !silent.is_empty() {
            return Some(format!("slave-valid is missing from {silent}"));
        }
        let mut seen = self.slaves.iter().filter(|slave| !slave.unseen);
        seen.find_map(|slave| slave.service.overdue(slave, self.log.now.time_ns))
    }
}
