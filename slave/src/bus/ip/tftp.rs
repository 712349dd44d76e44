//! A TFTP server (RFC 1350) that takes one file at a time, and has none to give.
//!
//! It only ever answers: the client repeats what has been lost. It ignores options, as RFC 2347 allows.

use heapless::Vec;
use sercore_protocol::Phase;

use super::datagram::Endpoint;

pub(super) const PORT: u16 = 69;
const BLOCK_BYTES: usize = 512;
/// Clients repeat a block for about 25 s.
const ABANDONED_NS: u64 = 30_000_000_000;
/// After this silence another client may take over.
const STALLED_NS: u64 = 6_000_000_000;
const FIRST_PORT: u16 = 49_152;

const READ: u16 = 1;
const WRITE: u16 = 2;
const DATA: u16 = 3;
const ACK: u16 = 4;
const ERROR: u16 = 5;

const UNDEFINED: u16 = 0;
const FORBIDDEN: u16 = 2;
const ILLEGAL: u16 = 4;
const UNKNOWN_TRANSFER: u16 = 5;

/// The application's side of a firmware update. Each error's text is shown to the client's user.
///
/// After a successful [`begin`](Self::begin) comes either a successful [`accept`](Self::accept) or
/// [`discard`](Self::discard). Keep the blocks apart from the firmware in use until then. No method
/// may block: start the work, and say so in [`is_busy`](Self::is_busy).
pub trait Updates {
    /// A client wants to write the file `name` while the slave is in `phase`.
    fn begin(&mut self, name: &[u8], phase: Option<Phase>) -> Result<(), &'static str>;

    /// The file's next bytes: 512, or fewer at its end.
    fn append(&mut self, block: &[u8]) -> Result<(), &'static str>;

    /// While this is true the client is kept waiting, and no other method is called but `discard`.
    fn is_busy(&mut self) -> bool {
        false
    }

    /// The file is whole. Check it, and make it the one that the next restart runs.
    fn accept(&mut self) -> Result<(), &'static str>;

    /// The transfer has failed.
    fn discard(&mut self);
}

/// Refuses every file.
#[derive(Clone, Copy, Debug)]
pub struct NoUpdates;

impl Updates for NoUpdates {
    fn begin(&mut self, _: &[u8], _: Option<Phase>) -> Result<(), &'static str> {
        Err("this device takes no files")
    }

    fn append(&mut self, _: &[u8]) -> Result<(), &'static str> {
        self.begin(&[], None)
    }

    fn accept(&mut self) -> Result<(), &'static str> {
        self.begin(&[], None)
    }

    fn discard(&mut self) {}
}

/// What the slave is like at present.
#[derive(Clone, Copy, Debug)]
pub(super) struct Circumstances {
    pub now_ns: u64,
    pub phase: Option<Phase>,
    pub locked: bool,
}

#[derive(Debug, PartialEq)]
pub(super) struct Reply {
    pub own_port: u16,
    pub to: Endpoint,
    pub payload: Vec<u8, 128>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    /// The application works on the latest block, or on `begin`.
    Storing {
        last: bool,
    },
    Receiving,
    Accepting,
    /// The last block comes again if its ACK is lost.
    Done,
}

#[derive(Clone, Copy, Debug)]
struct Transfer {
    client: Endpoint,
    /// The latest that was taken. It wraps round after 32 MiB.
    block: u16,
    started: bool,
    stage: Stage,
    heard_ns: u64,
}

#[derive(Debug, Default)]
pub(super) struct Server {
    transfer: Option<Transfer>,
    /// Each transfer has a port of its own, so that an old one's blocks cannot get into it.
    transfers: u8,
}

impl Server {
    fn own_port(&self) -> u16 {
        FIRST_PORT + u16::from(self.transfers)
    }

    pub fn listens_on(&self, port: u16) -> bool {
        port == PORT || port == self.own_port() && self.transfer.is_some()
    }

    pub fn receive(
        &mut self,
        (from, port): (Endpoint, u16),
        packet: &[u8],
        now: Circumstances,
        updates: &mut dyn Updates,
    ) -> Option<Reply> {
        let (opcode, rest) = packet.split_first_chunk()?;
        let (opcode, own_port) = (u16::from_be_bytes(*opcode), self.own_port());
        let ours = self.transfer.as_mut().filter(|transfer| transfer.client == from);
        let result = match (opcode, ours) {
            (WRITE, Some(Transfer { started: false, stage, .. })) if port == PORT => {
                return (*stage == Stage::Receiving).then(|| ack(own_port, from, 0));
            }
            (WRITE, _) if port == PORT => self.begin(from, rest, now, updates),
            (READ, _) if port == PORT => Err((FORBIDDEN, "this device has no file to read")),
            (DATA, Some(transfer)) if port == own_port => {
                let (number, block) = rest.split_first_chunk()?;
                let number = u16::from_be_bytes(*number);
                transfer.heard_ns = now.now_ns;
                match transfer.stage {
                    Stage::Receiving | Stage::Done if number == transfer.block => {
                        return Some(ack(own_port, from, number));
                    }
                    _ if updates.is_busy() => Ok(()),
                    Stage::Receiving if number == transfer.block.wrapping_add(1) => {
                        self.append(block, updates).inspect_err(|_| self.end(updates))
                    }
                    _ => Ok(()),
                }
            }
            (ERROR, Some(_)) => {
                self.end(updates);
                Ok(())
            }
            (ERROR, None) => Ok(()),
            _ => Err((UNKNOWN_TRANSFER, "no such transfer is under way")),
        };
        match result {
            Ok(()) => self.resume(now.now_ns, updates),
            Err(why) => Some(error(port, from, why)),
        }
    }

    /// Acknowledges what the application has finished, and ends a transfer that has been abandoned.
    pub fn resume(&mut self, now_ns: u64, updates: &mut dyn Updates) -> Option<Reply> {
        let own_port = self.own_port();
        let transfer = self.transfer.as_mut()?;
        let Transfer { client, block, stage, heard_ns, .. } = *transfer;
        transfer.stage = match stage {
            _ if now_ns.saturating_sub(heard_ns) > ABANDONED_NS => {
                self.end(updates);
                return None;
            }
            Stage::Receiving | Stage::Done => return None,
            _ if updates.is_busy() => return None,
            Stage::Storing { last: false } => Stage::Receiving,
            Stage::Storing { last: true } => {
                if let Err(why) = updates.accept() {
                    self.end(updates);
                    return Some(error(own_port, client, (UNDEFINED, why)));
                }
                transfer.stage = Stage::Accepting;
                return self.resume(now_ns, updates);
            }
            Stage::Accepting => Stage::Done,
        };
        Some(ack(own_port, client, block))
    }

    fn begin(
        &mut self,
        client: Endpoint,
        request: &[u8],
        Circumstances { now_ns, phase, locked }: Circumstances,
        updates: &mut dyn Updates,
    ) -> Result<(), Refusal> {
        let mut fields = request.split(|&byte| byte == 0);
        let (name, mode) = (fields.next().unwrap_or_default(), fields.next().unwrap_or_default());
        let under_way = |old: Transfer| {
            old.stage != Stage::Done && now_ns.saturating_sub(old.heard_ns) < STALLED_NS
        };
        if !mode.eq_ignore_ascii_case(b"octet") {
            return Err((ILLEGAL, "send the file in binary mode"));
        } else if locked {
            return Err((FORBIDDEN, "the device is locked; write its password to S-0-0267"));
        } else if self.transfer.is_some_and(under_way) {
            return Err((UNDEFINED, "another transfer is under way; try again in 10 s"));
        }
        self.end(updates);
        if updates.is_busy() {
            return Err((UNDEFINED, "the device is busy; try again"));
        }
        updates.begin(name, phase).map_err(|why| (FORBIDDEN, why))?;
        self.transfers = self.transfers.wrapping_add(1);
        let stage = Stage::Storing { last: false };
        self.transfer =
            Some(Transfer { client, block: 0, started: false, stage, heard_ns: now_ns });
        Ok(())
    }

    fn append(&mut self, block: &[u8], updates: &mut dyn Updates) -> Result<(), Refusal> {
        if block.len() > BLOCK_BYTES {
            return Err((ILLEGAL, "a block has at most 512 bytes"));
        }
        updates.append(block).map_err(|why| (UNDEFINED, why))?;
        if let Some(transfer) = &mut self.transfer {
            (transfer.block, transfer.started) = (transfer.block.wrapping_add(1), true);
            transfer.stage = Stage::Storing { last: block.len() < BLOCK_BYTES };
        }
        Ok(())
    }

    fn end(&mut self, updates: &mut dyn Updates) {
        let unaccepted = |old: Transfer| !matches!(old.stage, Stage::Accepting | Stage::Done);
        if self.transfer.take().is_some_and(unaccepted) {
            updates.discard();
        }
    }
}

/// An error code, and a text for people.
type Refusal = (u16, &'static str);

fn ack(own_port: u16, to: Endpoint, block: u16) -> Reply {
    Reply { own_port, to, payload: [ACK, block].into_iter().flat_map(u16::to_be_bytes).collect() }
}

fn error(own_port: u16, to: Endpoint, (code, text): Refusal) -> Reply {
    let head = [ERROR, code].into_iter().flat_map(u16::to_be_bytes);
    Reply { own_port, to, payload: head.chain(text.bytes().take(120)).chain([0]).collect() }
}
