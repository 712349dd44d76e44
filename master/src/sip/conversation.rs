//! The server's end of one connection.
//!
//! It takes one request at a time. Further ones wait in TCP's buffers, so a client cannot queue work.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use sercore_protocol::sip::{self, Answer, Exception, Flaw, OFFERS, Parsed, Terms};

use super::answers::{self, Access, message};
use super::line::{Line, Stream};
use crate::request::Request;
use crate::service::Parameters;

/// How soon a wait for the bus notices that the server is closing.
const GLANCE: Duration = Duration::from_millis(20);

pub(super) struct Conversation<'a> {
    /// The slave at a position, once there is a master.
    pub slave: &'a dyn Fn(u16) -> Option<Parameters>,
    pub access: Access,
    pub closing: &'a AtomicBool,
}

impl Conversation<'_> {
    /// Ends when the client has left, broken a rule, or not read or sent for the lease time.
    pub fn hold(&self, stream: Box<dyn Stream>) -> io::Result<()> {
        let (mut line, mut agreed) = (Line::new(stream), None);
        loop {
            let terms: Terms = agreed.unwrap_or(Terms::USUAL);
            let lease = Duration::from_millis(terms.lease_ms.into());
            let length = |bytes: &[u8]| sip::Request::parse(bytes).map(|parsed| parsed.length);
            let (id, outcome) = match sip::Request::parse(line.receive(lease, length)?) {
                Ok(Parsed { id, body, .. }) => (id, self.start(id, body, &mut agreed)),
                Err(Flaw::UnknownType { id, .. }) => (id, Err(Exception::UNKNOWN_TYPE)),
                Err(Flaw::TooLong { id, .. }) => (id, Err(Exception::MALFORMED)),
                Err(Flaw::Incomplete(_)) => return Ok(()),
            };
            let outcome = match outcome {
                Ok(request) => {
                    let busy = || line.send(&message(id, Answer::Busy), lease);
                    self.finish(request, terms, busy)?
                }
                Err(exception) => Err(exception),
            };
            match outcome {
                Ok(answer) => line.send(&answer, lease)?,
                Err(exception) => {
                    line.send(&message(id, Answer::Exception(exception)), lease)?;
                    if exception.ends_connection() {
                        return Ok(());
                    }
                }
            }
        }
    }

    fn start(
        &self,
        id: u32,
        request: sip::Request<'_>,
        agreed: &mut Option<Terms>,
    ) -> Result<Request<Vec<u8>>, Exception> {
        let answer = match (request, request.target()) {
            (sip::Request::Connect(wanted), _) => {
                let terms = *agreed.insert(wanted.granted().ok_or(Exception::CANNOT_SERVE)?);
                let hidden = if self.access == Access::ReadOnly { 2 } else { 0 };
                Answer::Connected(terms, &OFFERS[..OFFERS.len() - hidden])
            }
            _ if agreed.is_none() => return Err(Exception::CANNOT_SERVE),
            (sip::Request::Ping, _) => Answer::Pong,
            (_, None) => return Err(Exception::UNKNOWN_TYPE),
            (_, Some(target)) => {
                let position = target.slave.checked_add(1).filter(|_| target.extension == 0);
                let slave = (self.slave)(position.ok_or(Exception::NO_SUCH_SLAVE)?);
                return answers::start(id, request, slave.ok_or(Exception::BUS_DOWN)?, self.access);
            }
        };
        Ok(Request::new(std::future::ready(Ok(message(id, answer)))))
    }

    fn finish(
        &self,
        mut request: Request<Vec<u8>>,
        terms: Terms,
        mut say_busy: impl FnMut() -> io::Result<()>,
    ) -> io::Result<Result<Vec<u8>, Exception>> {
        let mut last_word = Instant::now();
        while !self.closing.load(Ordering::Relaxed) {
            if let Some(result) = request.wait_for(GLANCE) {
                return Ok(result.map_err(|error| answers::exception(&error)));
            }
            if last_word.elapsed() + GLANCE > Duration::from_millis(terms.busy_after_ms().into()) {
                say_busy()?;
                last_word = Instant::now();
            }
        }
        Err(io::ErrorKind::ConnectionAborted.into())
    }
}
