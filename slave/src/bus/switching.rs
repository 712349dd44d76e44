//! Following the master from phase to phase, and giving up on it.

use sercore_driver::{Bus, Path, Selection, Status};
use sercore_protocol::cp0::Version;
use sercore_protocol::device::CommunicationControl;
use sercore_protocol::{Phase, Port};

use super::Slave;
use super::controller::Failed;
use super::members::Member;
use super::phase::{Fault, State, Verdict};
use super::start_up::{Admission, StartUp, TICK_NS};
use crate::node::layout::Layout;
use crate::standard::Standard;
use crate::{Commands, Config, Device};

/// The longest cycle, and the two ticks by which the clock may be off.
const SILENCE_NS: u64 = 65_000_000 + 2 * TICK_NS as u64;
const SWITCH_NS: u64 = 500_000_000;

impl<B: Bus, D: Device, const LIST: usize, const SLAVES: usize> Slave<B, D, LIST, SLAVES> {
    /// Acts on the links and the MST headers. Returns whether the state is still the same, since
    /// otherwise the images belong to another layout.
    #[inline(never)]
    pub(super) fn follow_master(&mut self, status: Status) -> Result<bool, Failed> {
        let (before, now_ns) = (self.state, self.members.standard().now_ns);
        self.ports.observe(&mut self.controller, status)?;
        let Standard { config: Config { loopback_after, .. }, phase, .. } =
            *self.members.standard();
        // CP0 has a rule of its own.
        if loopback_after > 0 && phase > Some(Phase::Cp0) {
            let slack = self.cyclic.is_none().into();
            self.ports.watch_silence(&mut self.controller, loopback_after, slack)?;
        }
        if before != State::Nrt && self.ports.is_cut_off() {
            self.enter_nrt(self.cyclic.is_some().then_some(Fault::PORT_LOST))?;
            return Ok(false);
        }
        if let Some((port, &header)) = self.ports.newest(self.members.earlier()) {
            if !matches!(before, State::Switching(_)) {
                self.heard_ns = now_ns;
            }
            match before.judge(header.phase, header.announce) {
                Verdict::Stay if before == State::Nrt => self.listen_for_hot_plug(header)?,
                Verdict::Stay => {}
                Verdict::Enter(_) if before == State::Nrt && self.is_wary() => self.peek()?,
                Verdict::Prepare(phase) => self.prepare(phase)?,
                Verdict::Enter(phase) => self.enter(phase, port)?,
                Verdict::Stop(fault) => self.stop(Some(fault))?,
                Verdict::Restart => {
                    self.stop(Some(Fault::UNANNOUNCED))?;
                    self.enter(Phase::Cp0, port)?;
                }
            }
        }
        let waited_ns = now_ns.saturating_sub(self.heard_ns);
        match self.state {
            State::Switching(_) if waited_ns > SWITCH_NS => self.enter_nrt(Some(Fault::TIMEOUT))?,
            State::Switching(_) => {}
            State::Nrt if self.hot_plug.is_none() => {}
            _ if self.cyclic.is_none() && waited_ns > SILENCE_NS => self.enter_nrt(None)?,
            _ => {}
        }
        let same = self.state == before;
        self.ports.expect_more_like(
            status,
            same && before == State::Running(Phase::Cp4) && self.hot_plug.is_none(),
        );
        Ok(same)
    }

    /// Loads what `next` needs while its announcement keeps the core from processing telegrams.
    fn prepare(&mut self, next: Phase) -> Result<(), Failed> {
        let ready = match next {
            Phase::Cp0 => true,
            Phase::Cp1 | Phase::Cp2 => self.start_up.has_slots(self.members.len()),
            Phase::Cp3 => self.members.are_ready_for_cp3(),
            Phase::Cp4 => self.members.nodes().all(|node| node.ready.for_cp4),
        };
        if !ready {
            return self.stop(Some(Fault::NOT_READY));
        }
        self.members.iter_mut().for_each(|member| member.handshake = false);
        match next {
            Phase::Cp0 => self.stop(None)?,
            Phase::Cp1 | Phase::Cp2 => {
                // The announcement still has its ATs where the old phase has them.
                let [old, new] =
                    [self.members.standard().phase, Some(next)].map(|p| self.start_up_window(p));
                self.run_port_timers_once([old[0].max(new[0]), old[1].min(new[1])])?;
                let (start_up, count) = (&self.start_up, self.members.len());
                let place = |index| start_up.topology_index(index, count).unwrap_or_default();
                self.members.lay_out(&|index, _| Layout::cp1(place(index)));
            }
            Phase::Cp3 => {
                // The UC window of CP2 could swallow the first ATs.
                self.run_port_timers_once([0; 2])?;
                self.members.lay_out(&|_, standard| Layout::cyclic(standard, false));
                self.image.clear();
            }
            Phase::Cp4 => self.select(next)?,
        }
        if matches!(next, Phase::Cp1 | Phase::Cp2 | Phase::Cp3) {
            self.mute_as_asked()?;
            self.update_status(0);
            self.put_answers();
            self.load_layout(next)?;
        }
        (self.state, self.heard_ns) = (State::Switching(next), self.members.standard().now_ns);
        Ok(())
    }

    pub(super) fn mute_as_asked(&mut self) -> Result<(), Failed> {
        let control = self.members.standard().bus.communication_control;
        let mute = self.start_up.mdt.version.contains(Version::NO_FORWARD_AT_END)
            || control & CommunicationControl::NO_FORWARD_AT_END.bits() != 0;
        self.ports.set_mute(&mut self.controller, mute)
    }

    /// Enters `phase`, whose first MST has arrived on `port`.
    fn enter(&mut self, phase: Phase, port: Port) -> Result<(), Failed> {
        (self.state, self.heard_ns) = (State::Running(phase), self.members.standard().now_ns);
        self.members.nodes().for_each(|node| node.set_phase(Some(phase)));
        match phase {
            Phase::Cp0 => self.begin_discovery(port),
            Phase::Cp1 => self.run_port_timers_once(self.start_up_window(Some(phase))),
            Phase::Cp3 | Phase::Cp4 if self.cyclic.is_none() => self.run_cyclic(port),
            _ => Ok(()),
        }
    }

    fn begin_discovery(&mut self, port: Port) -> Result<(), Failed> {
        self.forget_start_up()?;
        if self.ports.path() == Path::Nrt {
            self.ports.set_path(&mut self.controller, Path::Loopback(port))?;
        }
        self.run_port_timers_once(self.start_up_window(Some(Phase::Cp0)))?;
        self.members.lay_out_as_one(|_| Layout::cp0());
        self.count_as_many()?;
        self.put_addresses();
        self.load_layout(Phase::Cp0)
    }

    pub(super) fn forget_start_up(&mut self) -> Result<(), Failed> {
        for member in self.members.iter_mut() {
            member.node.forget_start_up();
            member.service.reset();
            member.handshake = false;
        }
        (self.start_up, self.hot_plug) = (StartUp::new(), None);
        self.ports.opened = false;
        self.mute_as_asked()
    }

    /// Makes the device safe, stops writing and waits for CP0.
    fn stop(&mut self, fault: Option<Fault>) -> Result<(), Failed> {
        self.members.nodes().for_each(|node| node.set_phase(None));
        self.withdraw_commands(if fault.is_some() { Commands::Lost } else { Commands::Withdrawn });
        if let Some(Fault(number, interface)) = fault {
            self.members.standards().for_each(|s| s.diagnostics.latch(number, interface));
        }
        (self.state, self.hot_plug) = (State::Stopped, None);
        self.heard_ns = self.members.standard().now_ns;
        self.controller.select(Selection::NONE)?;
        if self.cyclic.is_some() {
            self.run_free()?;
            let standard = self.members.standard();
            self.run_port_timers_once(standard.bus.safe_uc_window(standard.jitter_ns()))?;
        }
        Ok(())
    }

    pub(super) fn enter_nrt(&mut self, fault: Option<Fault>) -> Result<(), Failed> {
        self.stop(fault)?;
        (self.state, self.start_up.admission) = (State::Nrt, Admission::Unknown);
        self.controller.stop_port_timers()?;
        self.ports.set_path(&mut self.controller, Path::Nrt)
    }

    #[inline(never)]
    pub(super) fn withdraw_commands(&mut self, commands: Commands) {
        for Member { node, streams, .. } in self.members.iter_mut() {
            streams.withdraw(node);
            node.run_device(commands);
        }
    }
}
