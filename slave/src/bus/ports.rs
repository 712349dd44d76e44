//! What the two ports see, and the path of the telegrams between them.

use sercore_driver::{Bus, Causes, MstHeader, Path, Status};
use sercore_protocol::Port;
use sercore_protocol::device::{DeviceStatus, InactivePort, TopologyState};

use super::controller::{Core, Failed};
use crate::sync::{Stamp, Stamps};

/// A port that has missed more MSTs than this, while the other got them, has no telegrams.
const LIVELY_CYCLES: u8 = 2;

/// For so many cycles, a loopback on silence ends with any MST on the silent port.
///
/// Every slave between the master and a cut sees that silence, and none can tell whether it is the
/// last. So all loop back and go on forwarding, and each that then hears its neighbour gives up. So
/// does one that has only met a burst of noise. The master is told of the rest.
const TRIAL_CYCLES: u8 = 16;

/// The parts of the status that stay the same from cycle to cycle while nothing happens.
#[inline(always)]
fn pattern(status: Status) -> u32 {
    let msts = Causes::MST_1 | Causes::MST_2 | Causes::ACCEPTED_1 | Causes::ACCEPTED_2;
    // Where the register has them, so that all this is one mask.
    (status.causes() & (msts | Causes::LINK)).bits()
        | u32::from(status.link(Port::One)) << 12
        | u32::from(status.link(Port::Two)) << 13
        | u32::from(status.watchdog_tripped()) << 14
}

/// No status has this pattern.
const UNSTEADY: u32 = u32::MAX;

/// Whether the cycle counter `this` is a little ahead of `other`.
pub(super) fn is_newer(this: u8, other: u8) -> bool {
    (1..4).contains(&(this.wrapping_sub(other) % 8))
}

#[derive(Debug)]
pub(super) struct Ports {
    path: Path,
    /// In loopback, no telegrams leave by the inactive port.
    mute: bool,
    /// By port, whether the telegrams that arrive count. It follows from the path.
    active: [bool; 2],
    /// The loopback is on trial, and not reported.
    trial: bool,
    /// The pattern of a status that would change nothing here.
    steady: u32,
    links: [bool; 2],
    /// The headers of the MSTs that came since the previous look.
    pub headers: [Option<MstHeader>; 2],
    secondary: [bool; 2],
    /// The MSTs that the other port has had since this one's last.
    pub missed: [u8; 2],
    /// The path has gone from fast-forward to loopback.
    pub opened: bool,
}

impl Ports {
    pub fn new() -> Self {
        Self {
            path: Path::Nrt,
            mute: false,
            active: [true; 2],
            trial: false,
            steady: UNSTEADY,
            links: [false; 2],
            headers: [None; 2],
            secondary: [false; 2],
            missed: [u8::MAX; 2],
            opened: false,
        }
    }

    pub fn path(&self) -> Path {
        self.path
    }

    /// Whether the telegrams that arrive on `port` count.
    pub fn is_active(&self, port: Port) -> bool {
        self.active[port.index()]
    }

    fn is_lively(&self, port: Port) -> bool {
        self.missed[port.index()] <= LIVELY_CYCLES
    }

    /// Whether no active port has a link.
    pub fn is_cut_off(&self) -> bool {
        self.path == Path::Nrt
            || !Port::BOTH.iter().any(|&port| self.is_active(port) && self.links[port.index()])
    }

    pub fn observe<B: Bus>(&mut self, core: &mut Core<B>, status: Status) -> Result<(), Failed> {
        let causes = status.causes();
        if causes.contains(Causes::LINK) {
            self.note_path(core.path()?);
        }
        for port in Port::BOTH {
            let index = port.index();
            self.links[index] = status.link(port);
            self.headers[index] = None;
            if causes.contains(Causes::mst(port)) {
                let header = core.mst_header(port)?;
                (self.headers[index], self.secondary[index]) = (Some(header), header.secondary);
                self.missed[index] = 0;
            } else if causes.contains(Causes::mst(port.other())) {
                self.missed[index] = self.missed[index].saturating_add(1);
            }
            if !self.links[index] {
                self.missed[index] = u8::MAX;
            }
        }
        Ok(())
    }

    /// Loops back when one port has missed `limit` MSTs, for boards that report a lost link late or
    /// never. `slack` is 1 if the slave may look between the two ports' MSTs of a cycle.
    pub fn watch_silence<B: Bus>(
        &mut self,
        core: &mut Core<B>,
        limit: u8,
        slack: u8,
    ) -> Result<(), Failed> {
        let limit = limit + slack;
        match (self.path, self.missed) {
            // A port that has not been heard since the master's command is beyond the limit.
            (Path::FastForward, [0, missed]) if missed == limit => {
                self.try_loopback(core, Port::One)
            }
            (Path::FastForward, [missed, 0]) if missed == limit => {
                self.try_loopback(core, Port::Two)
            }
            (Path::Loopback(active), missed) if self.trial => {
                match missed[active.other().index()] {
                    0 => self.set_path(core, Path::FastForward),
                    missed if missed > limit + TRIAL_CYCLES => self.set_path(core, self.path),
                    _ => Ok(()),
                }
            }
            _ => Ok(()),
        }
    }

    /// The inactive port is not muted, since the slaves behind it need their telegrams.
    fn try_loopback<B: Bus>(&mut self, core: &mut Core<B>, port: Port) -> Result<(), Failed> {
        self.note_path(Path::Loopback(port));
        (self.trial, self.opened) = (true, false);
        core.set_path(self.path, false)?;
        core.unlock(port.other())
    }

    /// After [`observe`](Self::observe), says whether the next cycles may go by without it.
    pub fn expect_more_like(&mut self, status: Status, allowed: bool) {
        let counting = self.missed.iter().any(|missed| (1..u8::MAX).contains(missed));
        let eventful = status.causes().contains(Causes::LINK) || status.watchdog_tripped();
        self.steady = if allowed && !counting && !eventful { pattern(status) } else { UNSTEADY };
    }

    /// Whether the cycle is like the one before. If so, its headers have been taken.
    #[inline(always)]
    pub fn are_steady<B: Bus>(
        &mut self,
        core: &mut Core<B>,
        status: Status,
    ) -> Result<bool, Failed> {
        Ok(pattern(status) == self.steady
            && self.has_same_header(core, Port::One)?
            && self.has_same_header(core, Port::Two)?)
    }

    #[inline(always)]
    fn has_same_header<B: Bus>(&mut self, core: &mut Core<B>, port: Port) -> Result<bool, Failed> {
        let Some(old) = &mut self.headers[port.index()] else { return Ok(true) };
        let new = core.mst_header(port)?;
        old.counter = new.counter;
        Ok((old.phase, old.announce, old.secondary) == (new.phase, new.announce, new.secondary))
    }

    /// The latest of the new headers on the active ports.
    #[inline(never)]
    pub fn newest(&self, earlier: Port) -> Option<(Port, &MstHeader)> {
        let header = |port: Port| {
            Some((port, self.headers[port.index()].as_ref().filter(|_| self.is_active(port))?))
        };
        match (header(earlier), header(earlier.other())) {
            (Some((_, first)), second @ Some((_, &MstHeader { counter: Some(counter), .. })))
                if first.counter.is_some_and(|other| is_newer(counter, other)) =>
            {
                second
            }
            (first, second) => first.or(second),
        }
    }

    /// Whether the new headers have a cycle counter.
    #[inline(always)]
    pub fn are_counted(&self) -> bool {
        let counted =
            |header: &Option<MstHeader>| matches!(header, Some(MstHeader { counter: Some(_), .. }));
        counted(&self.headers[0]) || counted(&self.headers[1])
    }

    /// The stamps of the MSTs that the active ports have accepted.
    #[inline(always)]
    pub fn stamps<B: Bus>(&self, core: &mut Core<B>, status: Status) -> Result<Stamps, Failed> {
        Ok([self.stamp(core, status, Port::One)?, self.stamp(core, status, Port::Two)?])
    }

    #[inline(always)]
    fn stamp<B: Bus>(
        &self,
        core: &mut Core<B>,
        status: Status,
        port: Port,
    ) -> Result<Option<Stamp>, Failed> {
        if !(self.is_active(port) && status.causes().contains(Causes::accepted(port))) {
            return Ok(None);
        }
        Ok(Some(core.mst_time(port)?.into()))
    }

    /// Whether every active port has a stamp.
    pub fn are_complete(&self, [one, two]: Stamps) -> bool {
        one.is_some() == self.active[0] && two.is_some() == self.active[1]
    }

    fn note_path(&mut self, path: Path) {
        let looped = matches!(path, Path::Loopback(_));
        let was_closed = self.path == Path::FastForward || self.trial;
        self.opened = looped && (self.opened || was_closed);
        (self.path, self.steady) = (path, UNSTEADY);
        self.active = [path != Path::Loopback(Port::Two), path != Path::Loopback(Port::One)];
    }

    pub fn set_path<B: Bus>(&mut self, core: &mut Core<B>, path: Path) -> Result<(), Failed> {
        core.set_path(path, self.mute)?;
        for port in Port::BOTH.into_iter().filter(|&port| !self.is_active(port)) {
            core.unlock(port)?;
        }
        self.note_path(path);
        self.trial = false;
        Ok(())
    }

    pub fn set_mute<B: Bus>(&mut self, core: &mut Core<B>, mute: bool) -> Result<(), Failed> {
        if core::mem::replace(&mut self.mute, mute) != mute {
            self.set_path(core, self.path)?;
        }
        Ok(())
    }

    /// Carries out a topology command, unless it would cut the slave off.
    ///
    /// A device of several slaves can loop only behind them all. `ends` says, by the port that the
    /// telegrams come from, whether the slave that has the command is the last.
    pub fn obey<B: Bus>(
        &mut self,
        core: &mut Core<B>,
        command: TopologyState,
        ends: [bool; 2],
        earlier: Port,
    ) -> Result<(), Failed> {
        let answering =
            |port: Port| self.links[port.index()] && (self.mute || self.is_lively(port));
        let path = match command {
            TopologyState::Nrt => None,
            TopologyState::FastForward if self.looping(ends).is_none() => None,
            TopologyState::FastForward => {
                Port::BOTH.into_iter().all(answering).then_some(Path::FastForward)
            }
            state => [earlier, earlier.other()]
                .into_iter()
                .filter(|&port| ends[port.index()])
                .find(|&port| self.is_lively(port) && self.loopback_on(port) == state)
                .map(Path::Loopback),
        };
        path.map_or(Ok(()), |path| self.set_path(core, path))
    }

    fn loopback_on(&self, port: Port) -> TopologyState {
        let secondary = self.secondary[port.index()];
        if secondary { TopologyState::LoopbackSecondary } else { TopologyState::LoopbackPrimary }
    }

    /// The active port, if the slave with these `ends` is the one that loops.
    fn looping(&self, ends: [bool; 2]) -> Option<Port> {
        Port::BOTH.into_iter().find(|&port| self.path == Path::Loopback(port) && ends[port.index()])
    }

    /// Bits 13-10 of S-DEV of the slave with these `ends`.
    pub fn status(&self, ends: [bool; 2]) -> DeviceStatus {
        let status = DeviceStatus::empty();
        if self.path == Path::Nrt {
            return status.with_topology(TopologyState::Nrt);
        }
        let looping = self.looping(ends).filter(|_| !self.trial);
        let Some(active) = looping else { return status };
        let inactive = active.other();
        let seen = match (self.is_lively(inactive), self.secondary[inactive.index()]) {
            _ if !self.links[inactive.index()] => InactivePort::NoLink,
            (false, _) => InactivePort::Link,
            (true, false) => InactivePort::Primary,
            (true, true) => InactivePort::Secondary,
        };
        status.with_topology(self.loopback_on(active)).with_inactive_port(seen)
    }
}
