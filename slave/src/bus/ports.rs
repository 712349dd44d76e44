//! What the two ports see, and the path of the telegrams between them.

use sercore_driver::{Bus, Causes, Controller, Error, MstHeader, MstTime, Path, Status};
use sercore_protocol::Port;
use sercore_protocol::device::{DeviceStatus, InactivePort, TopologyState};

/// A port that has missed more MSTs than this, while the other got them, has no telegrams.
const LIVELY_CYCLES: u8 = 2;

/// Whether the cycle counter `this` is a little ahead of `other`.
pub(super) fn is_newer(this: u8, other: u8) -> bool {
    (1..4).contains(&(this.wrapping_sub(other) % 8))
}

#[derive(Debug)]
pub(super) struct Ports {
    path: Path,
    /// In loopback, no telegrams leave by the inactive port.
    mute: bool,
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
        self.opened = looped && (self.opened || self.path == Path::FastForward);
        self.path = path;
    }

    pub fn set_path<B: Bus>(&mut self, core: &mut Controller<B>, path: Path) -> Result<(), Error> {
        core.set_path(path, self.mute)?;
        for port in Port::BOTH.into_iter().filter(|&port| !self.is_active(port)) {
            core.unlock(port)?;
        }
        self.note_path(path);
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
        let Some(active) = self.looping(ends) else { return status };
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
