//! The client's end of one connection.

use std::io::{self, ErrorKind};
use std::time::{Duration, Instant};

use sercore_protocol::sip::{Answer, Exception, Flaw, Request, Terms};

use super::line::{Line, Stream};

/// For the network, on top of the time that the server has promised to keep.
const GRACE: Duration = Duration::from_secs(1);
/// The longest list takes our own server 16,400 cycles.
const MOST_BUSY: Duration = Duration::from_secs(120);

/// Why a request has no answer.
#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error("{0}")]
    Declined(Exception),
    #[error("it has fallen silent; check the cable and the device's power")]
    Silent,
    #[error("it has closed the connection")]
    Closed,
    #[error("it stays busy")]
    Busy,
    #[error("it sends {0}; check that this is an S/IP server")]
    Malformed(Flaw),
    #[error("it sends {0}, so its answers cannot be trusted")]
    Wrong(&'static str),
    #[error("{0}")]
    Network(io::Error),
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            ErrorKind::TimedOut => Self::Silent,
            ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset | ErrorKind::BrokenPipe => {
                Self::Closed
            }
            _ => Self::Network(error),
        }
    }
}

impl Failure {
    /// Whether the next message can still be told from the rest of this one.
    pub fn spares_connection(&self) -> bool {
        matches!(self, Self::Declined(exception) if !exception.ends_connection())
    }
}

pub(super) struct Caller {
    line: Line,
    terms: Terms,
    id: u32,
}

impl Caller {
    pub fn connect(stream: Box<dyn Stream>) -> Result<Self, Failure> {
        let mut caller = Self { line: Line::new(stream), terms: Terms::USUAL, id: 0 };
        caller.terms = caller.ask(Request::Connect(Terms::USUAL), |answer| match answer {
            Answer::Connected(terms, _) => Some(terms),
            _ => None,
        })?;
        Ok(caller)
    }

    /// How long the connection may rest before a Ping.
    pub fn rest(&self) -> Duration {
        Duration::from_millis((self.terms.lease_ms / 3).clamp(10, 10_000).into())
    }

    pub fn ping(&mut self) -> Result<(), Failure> {
        self.ask(Request::Ping, |answer| (answer == Answer::Pong).then_some(()))
    }

    /// Sends `request`, and gives what `take` makes of the answer, if that is of the right kind.
    pub fn ask<T>(
        &mut self,
        request: Request<'_>,
        take: impl FnOnce(Answer<'_>) -> Option<T>,
    ) -> Result<T, Failure> {
        self.id = self.id.wrapping_add(1);
        let patience = Duration::from_millis(self.terms.busy_ms.min(30_000).into()) + GRACE;
        let mut message = Vec::new();
        request.write(self.id, |piece| message.extend(piece));
        self.line.send(&message, patience)?;

        let start = Instant::now();
        let length = |bytes: &[u8]| Answer::parse(bytes).map(|parsed| parsed.length);
        while Answer::parse(self.line.receive(patience, length)?)
            .is_ok_and(|parsed| parsed.body == Answer::Busy)
        {
            if start.elapsed() > MOST_BUSY {
                return Err(Failure::Busy);
            }
        }
        let bytes = self.line.received();
        let parsed = Answer::parse(bytes).map_err(Failure::Malformed)?;
        match parsed.body {
            // A server that refuses a connection may do so before it has read an ID.
            Answer::Exception(exception) if parsed.id == self.id || exception.class < 3 => {
                Err(Failure::Declined(exception))
            }
            _ if parsed.id != self.id => Err(Failure::Wrong("the answer to another request")),
            _ if parsed.length < bytes.len() => Err(Failure::Wrong("more than it announces")),
            answer if !has_its_size(answer) => Err(Failure::Wrong("data of the wrong size")),
            answer => take(answer).ok_or(Failure::Wrong("an answer of the wrong type")),
        }
    }
}

fn has_its_size(answer: Answer<'_>) -> bool {
    let (attribute, data) = match answer {
        Answer::OnlyData(attribute, data) => (attribute, data),
        Answer::Everything(_, description, data) => (description.attribute, data),
        _ => return true,
    };
    match attribute.is_list() {
        true => data.len().is_multiple_of(attribute.item_size()),
        false => data.len() == attribute.item_size(),
    }
}
