//! What the two ports see, and the path of the telegrams between them.

use sercore_driver::{Bus, Causes, Controller, Error, MstHeader, MstTime, Path, Status};
use sercore_protocol::Port;
use sercore_protocol::device::{DeviceStatus, InactivePort, TopologyState};

/// A port that has missed more MSTs than this, while the other got them, has no telegrams.
const LIVELY_CYCLES: u8 = 2;

/// How long a loopback on silence waits for a slave further on to take it over. A hot-plug, whose
/// slave returns telegrams too, takes longer.
const HANDOVER_CYCLES: u8 = 16;

/// A loopback that the slave has chosen because a port fell silent.
///
/// Every slave between the master and a cut sees that silence, and none can tell whether it is the
/// last. So all loop back and go on forwarding, and each that then hears its neighbour gives up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Trial {
    /// The first cycle, of which the master is not told. Any MST on the silent port ends it.
    Unreported,
    /// Only the slave's own telegrams end it. The other channel means a mended ring, which the
    /// master closes.
    Reported,
}

/// Whether the cycle counter `this` is a little ahead of `other`.
pub(super) fn is_newer(this: u8, other: u8) -> bool {
    (1..4).contains(&(this.wrapping_sub(other) % 8))
}

#[derive(Debug)]
pub(super) struct Ports {
    path: Path,
    /// In loopback, no telegrams leave by the inactive port.
    mute: bool,
    trial: Option<Trial>,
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
            trial: None,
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
        self.path != Path::Loopback(port.other())
    }

    fn is_lively(&self, port: Port) -> bool {
        self.missed[port.index()] <= LIVELY_CYCLES
    }

    /// Whether no active port has a link.
    pub fn is_cut_off(&self) -> bool {
        self.path == Path::Nrt
            || !Port::BOTH.iter().any(|&port| self.is_active(port) && self.links[port.index()])
    }

    pub fn observe<B: Bus>(
        &mut self,
        core: &mut Controller<B>,
        status: Status,
    ) -> Result<(), Error> {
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
        core: &mut Controller<B>,
        limit: u8,
        slack: u8,
    ) -> Result<(), Error> {
        let limit = limit + slack;
        match (self.path, self.trial) {
            // A port that has not been heard since the master's command is beyond the limit.
            (Path::FastForward, _) => match self.missed {
                [0, missed] if missed == limit => self.try_loopback(core, Port::One),
                [missed, 0] if missed == limit => self.try_loopback(core, Port::Two),
                _ => Ok(()),
            },
            (Path::Loopback(active), Some(trial)) => {
                let silent = active.other().index();
                let returned = self.secondary[silent] == self.secondary[active.index()];
                match self.missed[silent] {
                    0 if returned || trial == Trial::Unreported => {
                        self.set_path(core, Path::FastForward)
                    }
                    missed if missed > limit + HANDOVER_CYCLES => self.set_path(core, self.path),
                    missed if missed > limit + slack => {
                        (self.trial, self.opened) = (Some(Trial::Reported), true);
                        Ok(())
                    }
                    _ => Ok(()),
                }
            }
            _ => Ok(()),
        }
    }

    fn try_loopback<B: Bus>(&mut self, core: &mut Controller<B>, port: Port) -> Result<(), Error> {
        (self.path, self.trial) = (Path::Loopback(port), Some(Trial::Unreported));
        core.set_path(self.path, false)?;
        core.unlock(port.other())
    }

    /// The latest of the new headers on the active ports.
    pub fn newest(&self, earlier: Port) -> Option<(Port, MstHeader)> {
        let active = [earlier, earlier.other()].into_iter().filter(|&port| self.is_active(port));
        active.filter_map(|port| Some((port, self.headers[port.index()]?))).reduce(
            |first, second| {
                let counters = second.1.counter.zip(first.1.counter);
                if counters.is_some_and(|(this, other)| is_newer(this, other)) {
                    second
                } else {
                    first
                }
            },
        )
    }

    /// The stamps of the MSTs that the active ports have accepted.
    pub fn stamps<B: Bus>(
        &self,
        core: &mut Controller<B>,
        status: Status,
    ) -> Result<[Option<MstTime>; 2], Error> {
        let mut stamps = [None; 2];
        for port in Port::BOTH {
            if self.is_active(port) && status.causes().contains(Causes::accepted(port)) {
                stamps[port.index()] = Some(core.mst_time(port)?);
            }
        }
        Ok(stamps)
    }

    /// Whether every active port has a stamp.
    pub fn are_complete(&self, stamps: [Option<MstTime>; 2]) -> bool {
        Port::BOTH.iter().all(|&port| stamps[port.index()].is_some() == self.is_active(port))
    }

    fn note_path(&mut self, path: Path) {
        let looped = matches!(path, Path::Loopback(_));
        let was_closed = self.path == Path::FastForward || self.trial.is_some();
        self.opened = looped && (self.opened || was_closed);
        self.path = path;
    }

    pub fn set_path<B: Bus>(&mut self, core: &mut Controller<B>, path: Path) -> Result<(), Error> {
        core.set_path(path, self.mute)?;
        for port in Port::BOTH.into_iter().filter(|&port| !self.is_active(port)) {
            core.unlock(port)?;
        }
        self.note_path(path);
        self.trial = None;
        Ok(())
    }

    pub fn set_mute<B: Bus>(&mut self, core: &mut Controller<B>, mute: bool) -> Result<(), Error> {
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
        core: &mut Controller<B>,
        command: TopologyState,
        ends: [bool; 2],
        earlier: Port,
    ) -> Result<(), Error> {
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
        let looping = self.looping(ends).filter(|_| self.trial != Some(Trial::Unreported));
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
