//! The slave's end of one S/IP connection, from bytes to bytes.

use sercore_protocol::Idn;
use sercore_protocol::sip::{
    Answer, Description, Exception, Flaw, OFFERS, Parsed, Request, Target, Terms, merge_bits,
};
use sercore_protocol::svc::{Attribute, Element, MAX_LIST_LEN, SvcError};

use crate::Device;
use crate::node::service::show;
use crate::node::{Entry, Node, Writer};
use crate::parameter::Output;

/// What is sent at a time: the segment that fits the smallest MTU of IP.
pub(super) const WINDOW: usize = 536;
/// A write of a list of 1,500 bytes.
const REQUEST_BYTES: usize = 1520;
const NS_PER_MS: u64 = 1_000_000;

/// The slaves of a device.
pub(super) trait Slaves {
    type Device: Device;

    /// The slave with this index, with `idn` up to date.
    fn slave(&mut self, index: usize, idn: Idn) -> Option<&mut Node<Self::Device>>;

    /// Lets the others know of a write to this one.
    fn spread(&mut self, index: usize);
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    Receiving,
    /// The request has been written, and the device is still at work on it.
    Storing,
    /// So much of the data has been sent, of so much.
    Sending(usize, usize),
    Over,
}

#[derive(Debug)]
pub(super) struct Session {
    agreed: Option<Terms>,
    stage: Stage,
    request: [u8; REQUEST_BYTES],
    length: usize,
    /// When a request was last complete, or something was last sent.
    active_ns: u64,
}

impl Session {
    pub const fn new(now_ns: u64) -> Self {
        let request = [0; REQUEST_BYTES];
        Self { agreed: None, stage: Stage::Receiving, request, length: 0, active_ns: now_ns }
    }

    fn terms(&self) -> Terms {
        self.agreed.unwrap_or(Terms::USUAL)
    }

    /// Whether the connection is to be closed, after what has been sent.
    pub fn is_over(&self) -> bool {
        self.stage == Stage::Over
    }

    /// Starts the lease again, while there is no client.
    pub fn renew(&mut self, now_ns: u64) {
        self.active_ns = now_ns;
    }

    /// Whether the client has neither asked nor read for its lease time.
    pub fn has_expired(&self, now_ns: u64) -> bool {
        now_ns.saturating_sub(self.active_ns) > u64::from(self.terms().lease_ms) * NS_PER_MS
    }

    /// Whether all that has come has been answered.
    pub fn is_waiting(&self) -> bool {
        self.missing().is_some()
    }

    fn missing(&self) -> Option<usize> {
        match Request::parse(&self.request[..self.length]) {
            Err(Flaw::Incomplete(needed @ ..=REQUEST_BYTES)) if !self.is_over() => Some(needed),
            _ => None,
        }
    }

    /// Lets `read` fill in up to the end of one request. Any further ones stay in the socket.
    pub fn receive(&mut self, now_ns: u64, mut read: impl FnMut(&mut [u8]) -> usize) {
        while let Some(needed) = self.missing() {
            match read(&mut self.request[self.length..needed]) {
                0 => return,
                count => self.length += count,
            }
            if !self.is_waiting() {
                self.active_ns = now_ns;
            }
        }
    }

    /// Writes what is to be sent next, if anything, and returns its length.
    pub fn answer(
        &mut self,
        slaves: &mut impl Slaves,
        now_ns: u64,
        out: &mut [u8; WINDOW],
    ) -> usize {
        if self.is_over() || self.is_waiting() {
            return 0;
        }
        let id = u32::from_le_bytes(core::array::from_fn(|index| self.request[index]));
        let busy_ns = u64::from(self.terms().busy_after_ms()) * NS_PER_MS;
        let mut reply = Reply { id, out, length: 0 };
        let stage = match Request::parse(&self.request[..self.length]) {
            Ok(Parsed { body, .. }) => {
                serve(body, self.stage, &mut self.agreed, slaves, &mut reply)
            }
            Err(Flaw::UnknownType { .. }) => Err(Exception::UNKNOWN_TYPE),
            Err(Flaw::TooLong { .. }) => Err(Exception::MALFORMED),
            // There is no room for the rest, so the next request could not be found.
            Err(Flaw::Incomplete(_)) => {
                reply.put(Answer::Exception(SvcError::TooLong(Element::Data).into()), 0);
                Ok(Some(Stage::Over))
            }
        };
        match stage {
            Ok(Some(stage)) => self.stage = stage,
            Ok(None) => (self.stage, self.length) = (Stage::Receiving, 0),
            Err(exception) => {
                reply.put(Answer::Exception(exception), 0);
                let over = exception.ends_connection();
                (self.stage, self.length) = (if over { Stage::Over } else { Stage::Receiving }, 0);
            }
        }
        if reply.length == 0 && !self.is_over() && now_ns.saturating_sub(self.active_ns) >= busy_ns
        {
            reply.put(Answer::Busy, 0);
        }
        if reply.length > 0 {
            self.active_ns = now_ns;
        }
        reply.length
    }
}

struct Reply<'a> {
    id: u32,
    out: &'a mut [u8; WINDOW],
    length: usize,
}

impl Reply<'_> {
    /// Names and units are cut short enough for any head to fit.
    fn put(&mut self, answer: Answer<'_>, data_length: usize) {
        answer.write_head(self.id, data_length as u32, |piece| {
            self.out[self.length..][..piece.len()].copy_from_slice(piece);
            self.length += piece.len();
        });
    }
}

/// Gives the stage in which the request goes on, or `None` once it is answered.
fn serve(
    request: Request<'_>,
    stage: Stage,
    agreed: &mut Option<Terms>,
    slaves: &mut impl Slaves,
    reply: &mut Reply<'_>,
) -> Result<Option<Stage>, Exception> {
    let answer = match (request, request.target()) {
        (Request::Connect(wanted), _) => {
            let terms = agreed.insert(wanted.granted().ok_or(Exception::CANNOT_SERVE)?);
            Answer::Connected(*terms, &OFFERS)
        }
        _ if agreed.is_none() => return Err(Exception::CANNOT_SERVE),
        (Request::Ping, _) => Answer::Pong,
        (_, None) => return Err(Exception::UNKNOWN_TYPE),
        (_, Some(Target { slave, extension, idn })) => {
            let node = slaves.slave(slave.into(), idn).filter(|_| extension == 0);
            let node = node.ok_or(Exception::NO_SUCH_SLAVE)?;
            let next = match node.find(idn) {
                // An exception would pass for the rest of the data.
                Err(_) if matches!(stage, Stage::Sending(..)) => Some(Stage::Over),
                entry => access(request, stage, node, entry?, reply)?,
            };
            if stage == Stage::Receiving && next == Some(Stage::Storing) {
                slaves.spread(slave.into());
                return serve(request, Stage::Storing, agreed, slaves, reply);
            }
            return Ok(next);
        }
    };
    reply.put(answer, 0);
    Ok(None)
}

fn access<D: Device>(
    request: Request<'_>,
    stage: Stage,
    node: &mut Node<D>,
    entry: Entry,
    reply: &mut Reply<'_>,
) -> Result<Option<Stage>, SvcError> {
    let status = node.data_status(entry.idn);
    let mut elements = Elements::default();
    let answer = match (request, stage) {
        (_, Stage::Sending(sent, length)) => {
            return Ok(send_data(node, entry, sent, length, reply));
        }
        (Request::ReadDataStatus(_), _) => Answer::DataStatus(status),
        (Request::ReadDescription(_), _) => Answer::Description(elements.describe(node, entry)),
        _ if node.is_busy(entry) => return Ok(Some(stage)),
        (Request::WriteData(..), Stage::Storing) => Answer::Written,
        (_, Stage::Storing) => Answer::BitsWritten,
        (Request::WriteData(_, data), _) => {
            return node.write(entry, data, Writer::Network).map(|()| Some(Stage::Storing));
        }
        (Request::WriteDataBits { data, mask, .. }, _) => {
            let present =
                reply.out.get_mut(..data.len()).ok_or(SvcError::TooLong(Element::Data))?;
            let mut out = Output::new(present, 0);
            node.read(entry, &mut out);
            SvcError::check_length(data.len(), out.length())?;
            merge_bits(present, data, mask);
            return node.write(entry, present, Writer::Network).map(|()| Some(Stage::Storing));
        }
        (Request::ReadEverything(_), _) => {
            Answer::Everything(status, elements.describe(node, entry), &[])
        }
        _ => Answer::OnlyData(attribute(node, entry), &[]),
    };
    let has_data = matches!(answer, Answer::Everything(..) | Answer::OnlyData(..));
    let length = if has_data { node.size(entry).0.min(MAX_LIST_LEN.into()) } else { 0 };
    reply.put(answer, length);
    Ok(has_data.then(|| send_data(node, entry, 0, length, reply)).flatten())
}

/// A list that takes several windows is read anew for each. If its length changes meanwhile, the
/// connection ends, so that the client does not take the pieces for one value.
fn send_data<D: Device>(
    node: &mut Node<D>,
    entry: Entry,
    sent: usize,
    length: usize,
    reply: &mut Reply<'_>,
) -> Option<Stage> {
    let count = (length - sent).min(WINDOW - reply.length);
    let mut out = Output::new(&mut reply.out[reply.length..][..count], sent);
    node.read(entry, &mut out);
    if out.length().min(MAX_LIST_LEN.into()) != length {
        return Some(Stage::Over);
    }
    reply.length += count;
    (sent + count < length).then_some(Stage::Sending(sent + count, length))
}

fn attribute<D: Device>(node: &mut Node<D>, entry: Entry) -> Attribute {
    entry.attribute().with_decimals(node.notation(entry).1)
}

/// Room for a name, a unit and the limits. The first two are as long as Sercos allows.
struct Elements([u8; 60], [u8; 12], [u8; 8], [u8; 8]);

impl Default for Elements {
    fn default() -> Self {
        Self([0; 60], [0; 12], [0; 8], [0; 8])
    }
}

impl Elements {
    fn describe<'a, D: Device>(&'a mut self, node: &mut Node<D>, entry: Entry) -> Description<'a> {
        let attribute = attribute(node, entry);
        let capacity = if attribute.is_list() { node.size(entry).1 } else { 0 };
        let mut element = |element, room: &'a mut [u8]| {
            let mut out = Output::new(room, 0);
            show(node, entry, element, &mut out).ok()?;
            let length = out.length();
            Some(&room[..length.min(room.len())])
        };
        Description {
            name: element(Element::Name, &mut self.0),
            attribute,
            unit: element(Element::Unit, &mut self.1),
            minimum: element(Element::Minimum, &mut self.2),
            maximum: element(Element::Maximum, &mut self.3),
            capacity: capacity.min(MAX_LIST_LEN.into()) as u32,
        }
    }
}
