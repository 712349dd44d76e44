//! The state of the whole bus, advanced cycle by cycle.

use std::fmt::Display;

use sercore_protocol::device::{CommunicationControl, DeviceStatus, TopologyState};
use sercore_protocol::svc::{Control, Request, Response, Status};
use sercore_protocol::time::ExtendedField;
use sercore_protocol::{Idn, MAX_SLAVES, Phase, Telegram, cp0, cp1, hot_plug};

use super::cycle::{CHANNELS, Cycle};
use super::discovery::Discovery;
use super::plots::Plots;
use super::returns::Returns;
use super::sight::Sight;
use super::slave::Slave;
use super::topology::TopologyWatch;
use super::verdict::Switch;
use crate::journal::{Ended, Log, Moment, Pace, counted, judge, listed, roughly};
use crate::{Access, Analysis, Field, FieldKind, Level, SlaveSummary, Topology};

/// The cycle that is kept as a sample. By then every slave has started.
const SAMPLE: u64 = 8;
/// Longer than any cycle, and than clocks are apart.
const SILENCE_NS: u64 = 100_000_000;

#[derive(Default)]
pub(super) struct Bus {
    pub log: Log,
    pub phase: Option<Phase>,
    /// In cable order from master port 1.
    pub slaves: Vec<Slave>,
    pub discovery: Discovery,
    pub switch: Switch,
    pub topology: TopologyWatch,
    pub returns: Returns,
    pub sight: Sight,
    pub hot_plug: super::hot_plug::Progress,
    /// Whether the slaves are known from CP0, rather than guessed from later telegrams.
    pub discovered: bool,
    extended_field: bool,
    pace: Pace,
    plots: Plots,
}

impl Bus {
    /// Whether `length` is a payload length that the master may give `telegram`.
    pub fn expects(&self, telegram: Telegram, length: usize) -> bool {
        let in_cp0 = if telegram.is_at() { cp0::AT_LEN } else { cp0::MDT_LEN };
        [in_cp0, cp1::PAYLOAD_LEN, self.log.analysis.lengths[telegram.index()]]
            .map(usize::from)
            .contains(&length)
    }

    pub fn cycle_ns(&self) -> Option<u32> {
        self.pace.cycle_ns(&self.log)
    }

    /// Looks at a cycle. Unless it is `whole`, the capture may have ended before its ATs came back.
    pub fn observe(&mut self, cycle: &Cycle, whole: bool) {
        let Some((header, named)) = cycle.header.and_then(|header| Some((header, header.phase()?)))
        else {
            return;
        };
        let last = std::mem::replace(&mut self.log.now, Moment::at(cycle.start_ns));
        if header.is_switching() {
            self.announce(named, cycle);
        } else if self.phase != Some(named) || self.switch.announced.is_some() {
            self.enter(named, last);
        }
        let Some(phase) = self.phase else { return };
        self.log.stay(phase);
        let answered = self.answered(cycle, phase);
        let in_cp4 = phase == Phase::Cp4 && !header.is_switching();
        let elapsed = in_cp4.then(|| {
            let judged = whole && !self.sight.is_narrowed();
            self.count_cycle(cycle, answered != [false; 2], judged)
        });
        if whole {
            self.sight.observe(cycle, phase, answered, &mut self.log);
            // While a network forms or falls apart, no telegram is sure to come back.
            let judged = named != Phase::Cp0 && !self.sight.is_narrowed();
            self.returns.observe(cycle, phase, answered, judged, &mut self.log);
        }
        if header.is_switching() {
            return;
        }
        if phase == Phase::Cp0 {
            return self.discovery.observe(cycle);
        }
        if phase < Phase::Cp3 && !self.discovered {
            self.guess_slaves(cycle);
        }
        self.follow_services(cycle, phase);
        self.watch_devices(cycle, phase, answered, whole);
        if phase == Phase::Cp1 {
            self.recognize_ring_of_one();
        }
        if whole {
            self.watch_topology(cycle, phase, answered);
        }
        if phase >= Phase::Cp3 {
            for sighting in &cycle.sightings {
                let length = &mut self.log.analysis.lengths[sighting.telegram.index()];
                *length = if *length == 0 { sighting.length } else { *length };
            }
        }
        if let Some(elapsed) = elapsed {
            self.watch_connections(cycle, elapsed);
            self.watch_hot_plug(cycle);
            self.plots.observe(cycle, &self.slaves);
        }
    }

    /// Counts a cycle of CP4, and returns how many have passed since the last one in the capture.
    fn count_cycle(&mut self, cycle: &Cycle, answered: bool, whole: bool) -> u64 {
        let counter = cycle.header.and_then(|header| header.cycle());
        let elapsed = self.pace.count(counter, self.cycle_ns(), &mut self.log);
        let analysis = &mut self.log.analysis;
        if analysis.cycles <= SAMPLE && (whole || analysis.sample_cycle.is_empty()) {
            analysis.sample_cycle.clone_from(&cycle.sightings);
            analysis.sample_cycle.sort_by_key(|seen| (seen.offset_ns, seen.channel.index()));
        }
        let judged = answered || whole && !cycle.is_cut();
        let fallen_silent = judged && self.pace.hear(answered, &mut self.log);
        // Where the slaves are known, each is named instead.
        if fallen_silent && self.log.analysis.timing.cycle_ns.is_none() {
            self.log.find(Level::Warning, "no AT comes back with data");
        }
        elapsed
    }

    /// Whether each channel brings a slave's answer. From CP3 on, the master writes into ATs too.
    fn answered(&self, cycle: &Cycle, phase: Phase) -> [bool; 2] {
        let places = || self.slaves.iter().filter_map(|slave| slave.places.status);
        let by_status = phase >= Phase::Cp3 && !cycle.is_cut() && places().next().is_some();
        let valid = DeviceStatus::SLAVE_VALID.bits();
        CHANNELS.map(|channel| {
            cycle.is_answered_on(channel)
                && (!by_status
                    || places().any(|at| cycle.has_on(channel, at.at(), at.offset(), valid)))
        })
    }

    fn announce(&mut self, next: Phase, cycle: &Cycle) {
        if self.switch.announced.replace(next).is_none() && self.phase == Some(Phase::Cp0) {
            self.adopt_discovery();
        }
        self.switch.still_writing = cycle.is_answered();
    }

    /// `last` is the cycle before.
    fn enter(&mut self, phase: Phase, last: Moment) {
        let announced = self.switch.announced.take();
        if self.phase == Some(Phase::Cp0) && announced.is_none() {
            self.adopt_discovery();
        }
        if let Some(old) = self.phase.filter(|_| announced != Some(phase) && phase != Phase::Cp0) {
            self.log.find(
                Level::Warning,
                format_args!("{phase} follows {old}, and the capture has no announcement"),
            );
        }
        if phase == Phase::Cp0 {
            if let Some(old) = self.phase {
                self.switch.announced = announced.filter(|&next| next != Phase::Cp0);
                let verdict = self.verdict();
                let cause = verdict.as_ref().map(|cause| format!("; {cause}")).unwrap_or_default();
                self.log.analysis.startup_stopped = verdict;
                let how = if announced == Some(Phase::Cp0) {
                    format!("goes back from {old} to CP0")
                } else {
                    let silence = roughly(self.log.now.time_ns.saturating_sub(last.time_ns));
                    self.tell_of_stop(last, format_args!("{old} for {silence}"));
                    "starts again in CP0".into()
                };
                self.log.find(Level::Note, format_args!("the master {how}{cause}"));
            }
            self.returns.end(&mut self.log);
            (self.discovery, self.switch, self.returns, self.hot_plug) = Default::default();
        } else if self.phase.is_none() && phase >= Phase::Cp3 {
            self.log.find(
                Level::Note,
                format_args!(
                    "the capture starts in {phase}, so the slaves and their fields are unknown"
                ),
            );
        }
        self.phase = Some(phase);
        self.pace.restart();
        self.returns.change_layout();
        for slave in &mut self.slaves {
            (slave.answered_in_phase, slave.trouble) = (false, None);
        }
        self.log.enter(phase);
    }

    /// A master that shuts down announces CP0.
    fn tell_of_stop(&mut self, last: Moment, how: impl Display) {
        let text = format_args!(
            "telegrams stop in {how}, unannounced; the master has failed or lost its link"
        );
        self.log.find_at(last, Level::Warning, text);
    }

    /// Replaces the slaves with those that CP0 has found.
    fn adopt_discovery(&mut self) {
        let Some((topology, found)) = self.discovery.result() else { return };
        let before = std::mem::take(&mut self.slaves);
        for found in found {
            let mut slave = Slave::new(found.index, Some(found.field.address()));
            if let Some(old) =
                before.iter().find(|old| old.summary.address == slave.summary.address)
            {
                slave.summary =
                    SlaveSummary { position: slave.summary.position, ..old.summary.clone() };
            }
            self.slaves.push(slave);
        }
        self.discovered = true;
        self.log.find(Level::Note, self.found(topology));
        self.start_topology(topology);
        self.plots.forget_places();
    }

    fn found(&self, topology: Topology) -> String {
        let addresses = listed(self.slaves.iter().filter_map(|slave| slave.summary.address));
        let count = counted(self.slaves.len() as u64, "slave");
        format!("CP0 finds a {topology} with {count}: {addresses}")
    }

    /// Seen from one port, CP0 looks the same in a line and in a ring of one slave. S-DEV differs.
    fn recognize_ring_of_one(&mut self) {
        if let ([only], Some(line @ Topology::Line(_))) =
            (&self.slaves[..], self.log.analysis.topology)
            && only.is_in(TopologyState::FastForward)
        {
            let [wrong, right] = [line, Topology::Ring].map(|topology| self.found(topology));
            if let Some(finding) =
                self.log.analysis.findings.iter_mut().rfind(|old| old.text == wrong)
            {
                finding.text = right;
            }
            self.start_topology(Topology::Ring);
        }
    }

    /// Without CP0, any slot of CP1 and CP2 that is in use shows a slave.
    fn guess_slaves(&mut self, cycle: &Cycle) {
        for index in 1..=MAX_SLAVES {
            let place = cp1::device_position(index);
            // Master-valid and slave-valid are the same bit.
            let in_use = |telegram| {
                cycle.field(telegram, place.offset(), DeviceStatus::SLAVE_VALID.bits()).is_some()
            };
            if let Err(at) = self.slaves.binary_search_by_key(&index, Slave::index)
                && self.slaves.len() < MAX_SLAVES.into()
                && (in_use(place.at()) || in_use(place.mdt()))
            {
                self.slaves.insert(at, Slave::new(index, None));
            }
        }
    }

    fn follow_services(&mut self, cycle: &Cycle, phase: Phase) {
        let mut ended = Vec::new();
        for number in 0..self.slaves.len() {
            let slave = &mut self.slaves[number];
            let places = slave.places_in(phase);
            let request = places.svc_mdt.and_then(|at| cycle.field(at.mdt(), at.offset(), 0));
            if slave.service.is_idle(request.map(|(word, _)| Control::from_bits_retain(word))) {
                continue;
            }
            let response = places
                .svc_at
                .and_then(|at| cycle.field(at.at(), at.offset(), Status::VALID.bits()));
            let request = request.and_then(|(_, bytes)| Request::parse(bytes));
            let response = response.and_then(|(_, bytes)| Response::parse(bytes));
            slave.service.observe(cycle.start_ns, request, response, &mut ended);
            ended.drain(..).for_each(|access| self.record(number, &access, phase));
        }
    }

    fn record(&mut self, number: usize, access: &Ended, phase: Phase) {
        self.learn(access);
        let slave = &mut self.slaves[number];
        slave.learn(access);
        // A slave that is hot-plugged is not valid during its own start-up.
        let starting = phase < Phase::Cp4 || slave.status.is_none();
        judge(&slave.summary, &mut slave.trouble, access, phase, starting, &mut self.log);
    }

    /// Notes what an access says about the whole bus.
    fn learn(&mut self, access: &Ended) {
        let (Access::Write, Some(data), Some(number)) =
            (access.access, access.data(), access.number())
        else {
            return;
        };
        let analysis = &mut self.log.analysis;
        match access.idn {
            Idn::CYCLE_TIME => analysis.timing.cycle_ns = Some(number).filter(|&ns| ns > 0),
            Idn::AT_START => analysis.timing.t1_ns = Some(number),
            Idn::UC_WINDOW => {
                let mut times = data.as_chunks().0.iter().map(|&time| u32::from_le_bytes(time));
                (analysis.timing.t6_ns, analysis.timing.t7_ns) = (times.next(), times.next());
            }
            Idn::MDT_LENGTHS | Idn::AT_LENGTHS => {
                let first =
                    if access.idn == Idn::MDT_LENGTHS { Telegram::MDT0 } else { Telegram::AT0 };
                let lengths = analysis.lengths[first.index()..].iter_mut().take(4);
                lengths
                    .zip(data.as_chunks().0)
                    .for_each(|(length, &bytes)| *length = u16::from_le_bytes(bytes));
            }
            Idn::COMMUNICATION_CONTROL => {
                self.extended_field = number & CommunicationControl::EXTENDED_FIELD.bits() != 0
            }
            _ => {}
        }
    }

    pub fn finish(mut self) -> Analysis {
        if self.phase == Some(Phase::Cp0)
            && self.switch.announced.is_none()
            && self.slaves.is_empty()
        {
            self.adopt_discovery();
        }
        let (last, analysis) = (self.log.now, &self.log.analysis);
        let silence_ns = analysis.duration_ns.saturating_sub(last.time_ns);
        if let Some(phase) = self.phase.filter(|&phase| phase != Phase::Cp0)
            && self.switch.announced.is_none()
            && silence_ns > SILENCE_NS
            && analysis.cut_short.is_none()
        {
            self.tell_of_stop(last, format_args!("{phase} for the last {}", roughly(silence_ns)));
        }
        self.log.analysis.startup_stopped = self.last_verdict();
        self.returns.end(&mut self.log);
        self.pace.finish(&mut self.log.analysis.timing);
        let fields = self.fields();
        let mut analysis = self.log.analysis;
        analysis.fields = fields;
        analysis.plots = self.plots.finish();
        analysis.slaves = self
            .slaves
            .into_iter()
            .zip(0..)
            .map(|(slave, place)| SlaveSummary { place, ..slave.summary })
            .collect();
        analysis.slaves.sort_by_key(|slave| slave.position);
        analysis.findings.sort_by_key(|finding| finding.time_ns);
        analysis
    }

    fn fields(&self) -> Vec<Field> {
        let mut fields: Vec<_> = self.slaves.iter().flat_map(Slave::fields).collect();
        if !fields.is_empty() {
            let common =
                |telegram, offset, length, kind| Field::new(telegram, offset, length, kind, None);
            fields.extend(
                [Telegram::MDT0, Telegram::AT0]
                    .map(|first| common(first, 0, hot_plug::FIELD_LEN, FieldKind::HotPlug)),
            );
            let extended = common(
                Telegram::MDT0,
                ExtendedField::OFFSET,
                ExtendedField::LEN,
                FieldKind::Extended,
            );
            fields.extend(self.extended_field.then_some(extended));
        }
        fields.sort_by_key(|field| (field.telegram, field.offset));
        fields
    }
}
