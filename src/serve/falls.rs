//! Why served slaves have fallen to NRT. Their master only sees them go silent.

use sercore_files::units::Time;
use sercore_protocol::diagnosis::{DiagnosticNumber, Severity};
use sercore_protocol::frame::Header;
use sercore_protocol::{Idn, Phase};
use sercore_sim::{SimSlave, Simulation};

/// Before CP3, a slave gives up after this long without an MST.
const LONGEST_CYCLE_NS: u64 = 65_000_000;

/// A slave that is in a phase.
#[derive(Clone, Copy)]
struct Running {
    address: u16,
    phase: Phase,
    diagnostic: DiagnosticNumber,
}

/// Watches the slaves' phases, and the master's MSTs.
#[derive(Default)]
pub struct Falls {
    /// Each slave at the last look.
    slaves: Vec<Option<Running>>,
    last_mst_ns: u64,
    /// The longest time between two MSTs since that look.
    longest_gap_ns: u64,
    cp0_announced: bool,
}

impl Falls {
    pub fn hear(&mut self, time_ns: u64, mst: Header) {
        self.longest_gap_ns = self.longest_gap_ns.max(time_ns.saturating_sub(self.last_mst_ns));
        self.last_mst_ns = time_ns;
        self.cp0_announced = mst.is_switching() && mst.phase() == Some(Phase::Cp0);
    }

    /// A line for each cause for which slaves have fallen since the last look.
    pub fn look(&mut self, simulation: &Simulation, now_ns: u64, linked: bool) -> Vec<String> {
        let silence_ns = self.longest_gap_ns.max(now_ns.saturating_sub(self.last_mst_ns));
        self.longest_gap_ns = 0;
        self.slaves.resize(simulation.slave_count(), None);
        let mut falls: Vec<(String, Vec<u16>)> = Vec::new();
        for node in 1..=self.slaves.len() {
            let now = simulation.try_with_slave(node, |slave| running(slave)).flatten();
            let (Some(before), None) = (std::mem::replace(&mut self.slaves[node - 1], now), now)
            else {
                continue;
            };
            let cause = simulation
                .try_with_slave(node, |slave| self.cause(slave, before, silence_ns, linked))
                .unwrap_or("the power is off".into());
            let fall = format!("fell from {} to NRT: {cause}", before.phase);
            match falls.iter_mut().find(|(known, _)| *known == fall) {
                Some((_, addresses)) => addresses.push(before.address),
                None => falls.push((fall, vec![before.address])),
            }
        }
        let line = |(fall, addresses): (String, Vec<u16>)| match addresses.len() - 1 {
            0 => format!("slave {} {fall}", addresses[0]),
            more => format!("slave {} and {more} more {fall}", addresses[0]),
        };
        falls.into_iter().map(line).collect()
    }

    fn cause(
        &self,
        slave: &mut SimSlave,
        before: Running,
        silence_ns: u64,
        linked: bool,
    ) -> String {
        let diagnostic = slave.diagnostic();
        // Only the first error is latched, so an old one says nothing about this fall.
        let is_new = diagnostic != before.diagnostic && diagnostic.severity() == Severity::Error;
        let silence = format!("no MST has come for {}", Time(silence_ns - silence_ns % 1000));
        if !linked {
            "the link is down".into()
        } else if is_new && diagnostic == DiagnosticNumber::MST_LOSS {
            let [cycle_ns, jitter_ns, allowed] =
                [Idn::CYCLE_TIME, Idn::SYNC_JITTER, Idn::ALLOWED_MST_LOSSES]
                    .map(|idn| slave.number(idn).unwrap_or_default());
            let (cycle, jitter) = (Time(cycle_ns), Time(jitter_ns));
            let how = match silence_ns > cycle_ns.saturating_mul(allowed.max(2)) {
                true => silence,
                false => format!("they are further off the cycle than S-0-1023, {jitter}"),
            };
            format!("{diagnostic}; {how}; the cycle is {cycle}, and S-0-1003 allows {allowed}")
        } else if is_new {
            diagnostic.to_string()
        } else if self.cp0_announced {
            "the master has announced CP0".into()
        } else if silence_ns > LONGEST_CYCLE_NS {
            silence
        } else if diagnostic.severity() == Severity::Error {
            format!("S-0-0390 still shows the earlier {diagnostic}")
        } else {
            "the link towards the master is lost, or a hot-plug was abandoned".into()
        }
    }
}

fn running(slave: &SimSlave) -> Option<Running> {
    Some(Running {
        address: slave.address(),
        phase: slave.phase()?,
        diagnostic: slave.diagnostic(),
    })
}
