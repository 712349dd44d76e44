//! Lets another master stack drive the simulated slaves, one cycle at a time.

mod retiming;

use sercore_protocol::Port;
use sercore_protocol::frame::FCS_LEN;

use self::retiming::{Retiming, is_at};
use crate::wiring::BYTE_NS;
use crate::{Fault, Simulation};

/// The longest Ethernet frame with a VLAN tag, without its FCS.
const MAX_FRAME_BYTES: usize = 1518;
/// What may be queued for one cycle: more than 65 ms can carry on two ports.
const MAX_QUEUED_FRAMES: usize = 20_000;
/// The longest time from the start of one cycle to that of the next.
const MAX_STEP_NS: u64 = 10_000_000_000;
/// How far frames may reach beyond the end of their cycle. They wait in memory meanwhile.
const MAX_BACKLOG_NS: u64 = 100_000_000;
/// More than a frame needs to pass a node and its cable twice.
const HOP_NS: u64 = 3000;

/// Port, gap in bytes and frame.
type Queued = (Port, u16, Vec<u8>);

/// Why a message of a master is refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MessageError {
    /// It is none of the three kinds.
    #[error("a message must start with F, C or X")]
    Kind,
    /// An `F` message is malformed.
    #[error("an F message is F, port 0 or 1, a 16-bit gap and a frame of 1 to 1,518 bytes")]
    Frame,
    /// Too many frames wait for a `C` message.
    #[error("more than 20,000 frames are queued for one cycle")]
    TooManyFrames,
    /// A `C` message is malformed.
    #[error("a C message is C, 3 zero bytes, a 64-bit start and a 32-bit length: 16 bytes")]
    Cycle,
    /// A cycle starts too early or too late.
    #[error(
        "a cycle starts at {start_ns} ns, but the one before started at {previous_ns} ns; \
         time must go forward, by at most 10 s"
    )]
    Time {
        /// The start asked for.
        start_ns: u64,
        /// The start of the cycle before.
        previous_ns: u64,
    },
    /// The cycles are too short for their frames.
    #[error("frames are left over that need more than 100 ms; send fewer, or longer cycles")]
    Backlog,
    /// An `X` message is malformed.
    #[error("an X message is Xbreak:N or Xmend:N, with a cable from 0 to {last_cable}")]
    Command {
        /// The number of the network's last cable.
        last_cable: usize,
    },
}

/// The protocol of the master socket, without the socket.
///
/// | From | Message, little-endian |
/// |---|---|
/// | master | `F`, port (0 or 1), u16 gap after the frame in bytes, frame without FCS |
/// | master | `C`, 3 zero bytes, u64 start of this cycle in ns, u32 its length |
/// | master | `X`, then `break:N` or `mend:N` for cable N |
/// | simulator | After each `C`: `F`, port, 2 zero bytes and the frame for each that came back good; then `E` |
#[derive(Debug)]
pub struct LockStep {
    simulation: Simulation,
    queued: Vec<Queued>,
    retiming: Retiming,
    /// By how much jitter has made the last cycle end late.
    overrun_ns: u64,
    /// The start of the last cycle on the master's clock, and on the simulator's.
    previous_ns: Option<(u64, u64)>,
}

impl LockStep {
    /// No message is longer than this.
    pub const MAX_MESSAGE_BYTES: usize = 4 + MAX_FRAME_BYTES;

    /// Drives `simulation`, which must have a [scripted master](crate::Builder::scripted_master).
    pub fn new(simulation: Simulation) -> Self {
        let retiming = Retiming::new(&simulation);
        Self { simulation, queued: Vec::new(), retiming, overrun_ns: 0, previous_ns: None }
    }

    /// Acts on one message of the master, and returns the answers to it.
    pub fn handle(&mut self, message: &[u8]) -> Result<Vec<Vec<u8>>, MessageError> {
        match message.split_first() {
            Some((b'F', body)) => self.queue(body).map(|()| Vec::new()),
            Some((b'C', body)) => self.run_cycle(body),
            Some((b'X', body)) => self.command(body).map(|()| Vec::new()),
            _ => Err(MessageError::Kind),
        }
    }

    fn queue(&mut self, body: &[u8]) -> Result<(), MessageError> {
        let Some((&[port @ (0 | 1), low, high], frame)) = body.split_first_chunk() else {
            return Err(MessageError::Frame);
        };
        if !(1..=MAX_FRAME_BYTES).contains(&frame.len()) {
            return Err(MessageError::Frame);
        }
        if self.queued.len() == MAX_QUEUED_FRAMES {
            return Err(MessageError::TooManyFrames);
        }
        self.queued.push((
            Port::BOTH[usize::from(port)],
            u16::from_le_bytes([low, high]),
            frame.into(),
        ));
        Ok(())
    }

    fn run_cycle(&mut self, body: &[u8]) -> Result<Vec<Vec<u8>>, MessageError> {
        let times = body.strip_prefix(&[0; 3]).and_then(|times| times.split_first_chunk());
        let (start, length) = times.ok_or(MessageError::Cycle)?;
        let length_ns = u32::from_le_bytes(length.try_into().map_err(|_| MessageError::Cycle)?);
        let start_ns = self.own_time(u64::from_le_bytes(*start))?;
        let cycle_end_ns = start_ns + u64::from(length_ns);

        let mut free_ns = [start_ns + self.retiming.delay_ns; 2];
        let ats_ns = free_ns[0] + self.retiming.arrange(&self.simulation, &mut self.queued);
        for (port, gap, frame) in self.queued.drain(..) {
            let waits = ats_ns > free_ns[port.index()] && is_at(&frame);
            let leave_ns = if waits { ats_ns } else { free_ns[port.index()] };
            let end_ns = self.simulation.send(port, leave_ns, &frame);
            if end_ns > cycle_end_ns + MAX_BACKLOG_NS {
                return Err(MessageError::Backlog);
            }
            free_ns[port.index()] = end_ns + u64::from(gap) * BYTE_NS;
        }
        // The next cycle is less early if it would start before this one's frames are back.
        self.retiming.advance();
        let back_ns = free_ns[0].max(free_ns[1]) + HOP_NS * self.simulation.slave_count() as u64;
        let Retiming { delay_ns, longest_delay_ns, .. } = self.retiming;
        self.overrun_ns = back_ns.saturating_sub(cycle_end_ns).clamp(delay_ns, longest_delay_ns);
        self.simulation.run_until(cycle_end_ns + self.overrun_ns);

        let frames = self.simulation.take_frames().into_iter();
        let returned =
            frames.filter(|frame| !frame.sent && frame.bytes.len() > FCS_LEN && frame.is_intact());
        let answers = returned
            .map(|frame| [&[b'F', frame.port.index() as u8, 0, 0], frame.without_fcs()].concat());
        Ok(answers.chain([vec![b'E']]).collect())
    }

    /// The master's clock may have any origin: its first cycle starts now.
    fn own_time(&mut self, start_ns: u64) -> Result<u64, MessageError> {
        let now_ns = self.simulation.now() - self.overrun_ns;
        let own_ns = match self.previous_ns {
            None => now_ns,
            Some((previous_ns, own_ns)) => {
                let step_ns = start_ns.checked_sub(previous_ns).filter(|&ns| ns <= MAX_STEP_NS);
                now_ns.max(own_ns + step_ns.ok_or(MessageError::Time { start_ns, previous_ns })?)
            }
        };
        self.previous_ns = Some((start_ns, own_ns));
        Ok(own_ns)
    }

    fn command(&mut self, body: &[u8]) -> Result<(), MessageError> {
        let last_cable = self.simulation.slave_count();
        // A client in C may well send the end of its string too.
        let parse = |text: &str| {
            let (verb, cable) = text.trim_end_matches(['\0', '\n']).split_once(':')?;
            let cable = cable.parse().ok().filter(|&cable| cable <= last_cable)?;
            match verb {
                "break" => Some(Fault::Cut(cable)),
                "mend" => Some(Fault::Mend(cable)),
                _ => None,
            }
        };
        let fault = str::from_utf8(body).ok().and_then(parse);
        self.simulation.apply(fault.ok_or(MessageError::Command { last_cable })?);
        Ok(())
    }
}
