//! The state of a ring as one place on it shows it, advanced telegram by telegram.

use std::collections::BTreeMap;

use sercore_files::units::Time;
use sercore_protocol::Phase;
use sercore_protocol::fibre::{Content, Rate, Record, Telegram};

use super::clock::Clock;
use super::drive::Drive;
use super::line::Event;
use super::polling::{Polled, Polling};
use super::receiver::Seen;
use super::slots::Slots;
use super::verdict::verdict;
use crate::journal::{Cases, Log, Moment, Pace, counted, listed, roughly};
use crate::{Analysis, Fibre, Level, Role, SlaveSummary, Topology};

/// So many gaps in the signal get a finding each.
const MAX_GAPS: u64 = 20;

/// What can be wrong with single telegrams.
#[derive(Default)]
struct Flaws {
    damaged: Cases,
    illegal: Cases,
    mistimed: Cases,
}

#[derive(Default)]
pub(super) struct Ring {
    log: Log,
    rate: Option<Rate>,
    phase: Option<Phase>,
    drives: BTreeMap<u8, Drive>,
    clock: Clock,
    pace: Pace,
    polling: Polling,
    slots: Slots,
    good: u64,
    flaws: Flaws,
    gaps: u64,
    /// Whether the last cycle has had its MDT, and whether this one has.
    had_mdt: [bool; 2],
    /// In the first cycle of a phase: the old cycle time, and the interval that has led into it.
    before_phase_ns: Option<(u64, u64)>,
}

impl Ring {
    pub fn good_telegrams(&self) -> u64 {
        self.good
    }

    pub fn telegrams(&self) -> u64 {
        self.good + self.flaws.damaged.count + self.flaws.illegal.count
    }

    pub fn push(&mut self, event: Event<'_>) {
        match event {
            Event::Telegram(seen, telegram) => self.take(seen, telegram),
            Event::Damaged(cases) => {
                self.flaws.damaged.merge(cases);
                self.polling.doubt();
            }
            Event::Illegal(seen) => self.flaws.illegal.add(seen.start_ns),
            Event::Rate(time_ns, rate) => {
                if let Some(old) = self.rate.replace(rate) {
                    let text = format_args!("the rate changes from {old} to {rate}");
                    self.log.find_at(Moment::at(time_ns), Level::Note, text);
                }
            }
            Event::Dark(time_ns, length_ns) => {
                self.gaps += 1;
                let more = if self.gaps == MAX_GAPS { "; further gaps are not listed" } else { "" };
                let length = roughly(length_ns);
                let text = format_args!(
                    "the signal stops for {length}: a fibre is broken or a transmitter is off{more}"
                );
                if self.gaps <= MAX_GAPS {
                    self.log.find_at(Moment { time_ns, ..self.log.now }, Level::Warning, text);
                }
            }
        }
    }

    fn take(&mut self, seen: Seen, telegram: Telegram<'_>) {
        self.good += 1;
        let length = telegram.data().len();
        let sender = match telegram.content() {
            Content::Mst(phase) => return self.take_mst(seen, phase),
            Content::Mdt => None,
            Content::Drive(address, record) => Some((address, record)),
        };
        self.bridge_lost_mst(seen);
        match (self.phase, sender) {
            (Some(Phase::Cp1 | Phase::Cp2), Some((address, record))) => {
                if self.polling.is_full() {
                    self.resolve_polling();
                }
                let offset_ns = seen.start_ns.saturating_sub(self.clock.zero_ns().unwrap_or(0));
                self.polling.push(Polled { seen, offset_ns, address, record, length });
            }
            (Some(phase @ (Phase::Cp3 | Phase::Cp4)), Some((address, record))) => {
                let written_ns = self.observe(Role::At, address, record, phase).setup.at_start_ns;
                self.measure((Role::At, Some(address)), seen, length, written_ns);
            }
            (Some(phase @ (Phase::Cp3 | Phase::Cp4)), None) => {
                self.had_mdt[1] = true;
                for drive in self.drives.values_mut() {
                    if let Some(record) = drive.setup.place.and_then(|at| telegram.record(at)) {
                        drive.observe(Role::Mdt, record, phase, &mut self.log);
                    }
                }
                let written_ns = self.drives.values().find_map(|drive| drive.setup.mdt_start_ns);
                self.measure((Role::Mdt, None), seen, length, written_ns);
            }
            // Before the first MST, only cyclic data tell an AT.
            (None, Some((address, _))) if length > Record::LEN => {
                let drive = self.drive(address);
                (drive.present, drive.heard) = (true, true);
            }
            (None, _) => {}
            (Some(_), _) => {
                self.good -= 1;
                self.flaws.illegal.add(seen.start_ns);
            }
        }
    }

    fn take_mst(&mut self, seen: Seen, phase: Phase) {
        if self.clock.is_next(seen.end_ns) {
            self.measure((Role::Mst, None), seen, 1, None);
        }
        self.close_cycle();
        let interval_ns = self.clock.restart(seen.end_ns);
        self.log.now = Moment::at(seen.end_ns);
        self.tell_of_new_cycle_time(interval_ns);
        if self.phase != Some(phase) {
            self.enter(phase);
            // CP4 keeps the times of CP3.
            let old_ns = (phase != Phase::Cp4).then(|| self.clock.forget()).flatten();
            self.before_phase_ns = old_ns.zip(interval_ns);
        }
        self.open_cycle();
    }

    /// Starts a cycle at the time of its MST if `seen` shows that there was none.
    fn bridge_lost_mst(&mut self, seen: Seen) {
        let had_mst = self.clock.measured_zero_ns();
        if self.clock.is_overdue(seen.start_ns) {
            self.close_cycle();
            self.log.now = Moment::at(self.clock.skip_to(seen.start_ns));
            self.open_cycle();
            match had_mst {
                Some(_) => self.log.find(Level::Warning, "the MST is missing"),
                None => {
                    self.log.find(Level::Error, "the MST is missing again, which stops a drive")
                }
            }
        }
    }

    fn tell_of_new_cycle_time(&mut self, interval_ns: Option<u64>) {
        if let (Some((old_ns, into_ns)), Some(new_ns), Some(phase)) =
            (self.before_phase_ns.take(), interval_ns, self.phase)
            && old_ns.abs_diff(new_ns) > old_ns / 10
        {
            let [old, into, new] =
                [old_ns, into_ns, new_ns].map(|ns| Time((ns + 500) / 1_000 * 1_000));
            let text = format_args!(
                "after cycles of {old}, the first MST of {phase} takes {into} and the second {new}"
            );
            self.log.find(Level::Note, text);
        }
    }

    fn enter(&mut self, phase: Phase) {
        match self.phase.replace(phase) {
            None if phase >= Phase::Cp3 => self.log.find(
                Level::Note,
                format_args!("the recording starts in {phase}, so the MDT's records are unknown"),
            ),
            None => self.polling.doubt(),
            Some(old) if phase == Phase::Cp0 => {
                let verdict = verdict(old, &self.drives, self.log.now.time_ns);
                let cause = verdict.as_ref().map(|cause| format!("; {cause}")).unwrap_or_default();
                let text = format_args!("the master goes back from {old} to CP0{cause}");
                self.log.find(Level::Note, text);
                self.log.analysis.startup_stopped = verdict;
                self.polling = Polling::default();
                self.drives.retain(|_, drive| drive.present);
            }
            Some(old) if phase.number() != old.number() + 1 => self.log.find(
                Level::Error,
                format_args!("{phase} follows {old}, which sends the drives to CP0"),
            ),
            Some(_) => {}
        }
        if phase == Phase::Cp1 {
            self.drives.values_mut().for_each(Drive::restart);
        }
        self.drives.values_mut().for_each(|drive| drive.trouble = None);
        self.pace.restart();
        self.log.enter(phase);
    }

    fn open_cycle(&mut self) {
        let Some(phase) = self.phase else { return };
        self.log.stay(phase);
        if phase == Phase::Cp4 {
            self.pace.count(None, self.cycle_ns(), &mut self.log);
        }
    }

    /// As written, or else as measured.
    fn cycle_ns(&self) -> Option<u32> {
        self.log.analysis.timing.cycle_ns.or(self.clock.period_ns.and_then(|ns| ns.try_into().ok()))
    }

    fn close_cycle(&mut self) {
        self.resolve_polling();
        let [had_mdt, has_mdt] = self.had_mdt;
        self.had_mdt = [has_mdt, false];
        if let Some(phase @ (Phase::Cp3 | Phase::Cp4)) = self.phase {
            if had_mdt && !has_mdt {
                self.log.find(Level::Warning, "the MDT is missing");
            }
            self.count_answers(phase);
        }
        self.drives.values_mut().for_each(|drive| drive.answered = false);
    }

    fn count_answers(&mut self, phase: Phase) {
        let (mut lost, mut back) = (Vec::new(), Vec::new());
        for (&address, drive) in self.drives.iter_mut().filter(|(_, drive)| drive.heard) {
            if phase == Phase::Cp4 {
                *drive.summary.lost_cycles.get_or_insert(0) += u64::from(!drive.answered);
            }
            match (drive.answered, drive.losses_in_a_row) {
                (false, 0) => lost.push(address),
                (true, 2..) => back.push(address),
                _ => {}
            }
            drive.losses_in_a_row = if drive.answered { 0 } else { drive.losses_in_a_row + 1 };
        }
        for (addresses, level, what) in
            [(lost, Level::Warning, "is missing"), (back, Level::Note, "is back")]
        {
            if !addresses.is_empty() {
                let text = format_args!("the AT of slave {} {what}", listed(addresses));
                self.log.find(level, text);
            }
        }
        if phase == Phase::Cp4 {
            self.pace.hear(self.drives.values().any(|drive| drive.answered), &mut self.log);
        }
    }

    fn resolve_polling(&mut self) {
        let Some(phase @ (Phase::Cp1 | Phase::Cp2)) = self.phase else { return };
        let ats_expected = phase == Phase::Cp1 || self.drives.values().any(|drive| drive.heard);
        for (role, Polled { seen, address, record, length, .. }) in
            self.polling.resolve(ats_expected)
        {
            if (phase, role) == (Phase::Cp1, Role::At) && !self.drive(address).heard {
                let (status, info) = (record.word, u16::from_le_bytes(record.info));
                let text = format_args!(
                    "slave {address} answers in CP1, with status {status:#06X} and info {info:#06X}"
                );
                self.log.find(Level::Note, text);
            }
            self.observe(role, address, record, phase);
            self.measure((role, (role == Role::At).then_some(address)), seen, length, None);
        }
    }

    fn drive(&mut self, address: u8) -> &mut Drive {
        self.drives.entry(address).or_insert_with(|| Drive::new(address))
    }

    fn observe(&mut self, role: Role, address: u8, record: Record, phase: Phase) -> &Drive {
        let drive = self.drives.entry(address).or_insert_with(|| Drive::new(address));
        drive.observe(role, record, phase, &mut self.log);
        drive
    }

    fn measure(
        &mut self,
        (role, sender): (Role, Option<u8>),
        seen: Seen,
        length: usize,
        written_ns: Option<u64>,
    ) {
        let (Some(phase), Some(zero_ns)) = (self.phase, self.clock.measured_zero_ns()) else {
            return;
        };
        self.slots.add((phase, role, sender), seen, zero_ns, length, written_ns);
        if let (Some(written_ns), Some(jitter_ns)) = (written_ns, self.jitter_ns())
            && seen.start_ns.abs_diff(zero_ns + written_ns) > jitter_ns
        {
            self.flaws.mistimed.add(seen.start_ns);
        }
    }

    fn jitter_ns(&self) -> Option<u64> {
        Some(self.rate?.jitter_ns(self.cycle_ns()?).into())
    }

    /// Ends the recording. `advice` is what to do about damaged telegrams.
    pub fn finish(mut self, fibre: Fibre, advice: &str) -> Analysis {
        self.resolve_polling();
        let (telegrams, jitter) = (self.telegrams(), Time(self.jitter_ns().unwrap_or(0)));
        let (log, Flaws { damaged, illegal, mistimed }) = (&mut self.log, self.flaws);
        damaged.tell(Level::Warning, format_args!("a wrong FCS; {advice}"), log);
        illegal.tell(Level::Warning, "an illegal address, length or phase", log);
        let late = format_args!("a start more than {jitter} from the written time");
        mistimed.tell(Level::Note, late, log);
        if self.phase.is_none() {
            let text = format!("none of {} is an MST", counted(telegrams, "telegram"));
            log.conclude(Moment::at(0), Level::Warning, text);
        }
        let mut analysis = self.log.analysis;
        // A master that gives up or shuts down ends in CP0. What came before says more.
        if self.phase != Some(Phase::Cp0) || analysis.timeline.len() == 1 {
            let now_ns = self.log.now.time_ns;
            analysis.startup_stopped =
                self.phase.and_then(|now| verdict(now, &self.drives, now_ns));
        }
        self.pace.finish(&mut analysis.timing);
        self.drives.retain(|_, drive| drive.present);
        let records = self.drives.iter().filter_map(|(&address, drive)| drive.record(address));
        let fibre = Fibre { slots: self.slots.finish(), records: records.collect(), ..fibre };
        let slaves = self.drives.into_values().zip(0..);
        analysis.findings.sort_by_key(|finding| finding.time_ns);
        Analysis {
            frames: telegrams,
            telegrams,
            bad_fcs: damaged.count,
            malformed: illegal.count,
            topology: Some(Topology::Ring),
            slaves: slaves.map(|(drive, place)| SlaveSummary { place, ..drive.summary }).collect(),
            fibre: Some(fibre),
            ..analysis
        }
    }
}
