//! Two ports on network cards, with a common clock.

use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::time::ClockId;
use sercore_driver::BusError;
use sercore_driver::linux::{PacketSocket, SetupError, Traffic};
use sercore_protocol::Port;

use crate::Frame;

/// Frames taken in one call at most, so that a flood cannot keep the caller from its work.
const FRAMES_PER_CALL: usize = 256;
/// Longer than any legal frame, so that an overlong one stays so.
const BUFFER_BYTES: usize = 2048;
/// A card pads its frames to this length, but a virtual interface does not.
const MIN_FRAME_BYTES: usize = 60;

/// The network cards of port 1 and perhaps port 2. Times are nanoseconds since they were opened.
#[derive(Debug)]
pub struct Cables {
    sockets: Vec<PacketSocket>,
    epoch_ns: u64,
}

impl Cables {
    /// Opens the interfaces with these names.
    pub fn open(first: &str, second: Option<&str>, traffic: Traffic) -> Result<Self, SetupError> {
        let sockets =
            [first].into_iter().chain(second).map(|name| PacketSocket::open(name, traffic));
        Ok(Self {
            sockets: sockets.collect::<Result<_, _>>()?,
            epoch_ns: read(ClockId::CLOCK_MONOTONIC),
        })
    }

    /// The present time.
    #[inline]
    pub fn now(&self) -> u64 {
        read(ClockId::CLOCK_MONOTONIC) - self.epoch_ns
    }

    /// Whether `port` has a card, and that has a link.
    pub fn has_link(&self, port: Port) -> bool {
        self.sockets.get(port.index()).is_some_and(PacketSocket::has_link)
    }

    /// Sends a frame, given without FCS. It is lost without a card or a link.
    pub fn send(&self, port: Port, frame: &[u8]) -> Result<(), BusError> {
        self.sockets.get(port.index()).map_or(Ok(()), |socket| socket.send(frame))
    }

    /// Calls `take` with the port, time of arrival and content of each frame that waits, oldest
    /// first. `buffers` only saves allocations.
    pub fn receive(
        &self,
        buffers: &mut [Frame; 2],
        mut take: impl FnMut(Port, u64, &mut Frame),
    ) -> Result<(), BusError> {
        let bytes = &mut [0; BUFFER_BYTES];
        let mut stamps =
            [self.next(Port::One, bytes, buffers)?, self.next(Port::Two, bytes, buffers)?];
        let (mut taken, mut clocks) = (0, None);
        while let Some((stamp_ns, port)) =
            Port::BOTH.into_iter().filter_map(|port| Some((stamps[port.index()]?, port))).min()
        {
            // The stamps follow the wall clock, which may be set, so only their age can be used.
            clocks = clocks.filter(|&(wall_ns, _)| stamp_ns <= wall_ns);
            let (wall_ns, now_ns) =
                *clocks.get_or_insert_with(|| (read(ClockId::CLOCK_REALTIME), self.now()));
            let time_ns = now_ns.saturating_sub(wall_ns.saturating_sub(stamp_ns));
            take(port, time_ns, &mut buffers[port.index()]);
            taken += 1;
            stamps[port.index()] =
                if taken < FRAMES_PER_CALL { self.next(port, bytes, buffers)? } else { None };
        }
        Ok(())
    }

    /// Sleeps until `time_ns`, a frame, a signal, or until `also` can be read.
    pub fn wait_until(&self, time_ns: u64, also: Option<BorrowedFd<'_>>) -> Result<(), BusError> {
        // A descriptor may be listed twice, which keeps the list on the stack.
        let (first, last) = (self.sockets[0].as_fd(), self.sockets[self.sockets.len() - 1].as_fd());
        self.sleep_until(time_ns, [first, last, also.unwrap_or(first)]).map(drop)
    }

    /// Sleeps until `time_ns` or a signal, or says that one of `sources` can be read.
    pub(super) fn sleep_until<const N: usize>(
        &self,
        time_ns: u64,
        sources: [BorrowedFd<'_>; N],
    ) -> Result<bool, BusError> {
        let mut sources = sources.map(|fd| PollFd::new(fd, PollFlags::POLLIN));
        let timeout = Duration::from_nanos(time_ns.saturating_sub(self.now()));
        match ppoll(&mut sources, Some(timeout.into()), None) {
            Ok(0) | Err(Errno::EINTR) => Ok(false),
            Ok(_) => Ok(true),
            Err(cause) => Err(BusError::Os { operation: "waiting for frames", code: cause as i32 }),
        }
    }

    pub(super) fn mac(&self) -> [u8; 6] {
        self.sockets[0].mac()
    }

    pub(super) fn require_link(&self) -> Result<(), SetupError> {
        PacketSocket::require_link(&self.sockets)
    }

    /// Reads a frame of `port` through `bytes` into its buffer, and returns its stamp.
    fn next(
        &self,
        port: Port,
        bytes: &mut [u8],
        buffers: &mut [Frame; 2],
    ) -> Result<Option<u64>, BusError> {
        let Some(socket) = self.sockets.get(port.index()) else { return Ok(None) };
        let Some((length, stamp_ns)) = socket.receive_stamped(bytes)? else { return Ok(None) };
        let padded = &mut bytes[..length.max(MIN_FRAME_BYTES)];
        padded[length..].fill(0);
        buffers[port.index()].assign(padded);
        Ok(Some(stamp_ns))
    }
}

/// Plain nanoseconds cost a fraction of what an `Instant` does.
#[inline]
fn read(clock: ClockId) -> u64 {
    clock.now().map_or(0, |time| time.tv_sec() as u64 * 1_000_000_000 + time.tv_nsec() as u64)
}
