//! The client's thread, which keeps a connection alive and makes one request at a time.

use std::net::{IpAddr, TcpStream, ToSocketAddrs};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{io, thread};

use sercore_files::printable;
use sercore_protocol::sip::{self, Answer, Exception, PORT, Target};
use sercore_protocol::{Idn, MAX_SLAVES, Phase};

use super::caller::{Caller, Failure};
use super::line::Stream;
use crate::error::{Error, SlaveId};
use crate::item::load;
use crate::request::{Promise, lock};

const DIAL_PATIENCE: Duration = Duration::from_secs(5);

pub(super) fn dial(server: &str) -> io::Result<Box<dyn Stream>> {
    let places = match server.trim_matches(['[', ']']).parse::<IpAddr>() {
        Ok(address) => vec![(address, PORT).into()].into_iter(),
        Err(_) if server.contains(':') => server.to_socket_addrs()?,
        Err(_) => (server, PORT).to_socket_addrs()?,
    };
    let mut result = Err(io::ErrorKind::NotFound.into());
    for place in places {
        result = result.or_else(|_| TcpStream::connect_timeout(&place, DIAL_PATIENCE));
    }
    let advice = "check the address, and that the device has S/IP or the master has --listen";
    let stream = result.map_err(|error| io::Error::other(format!("{error}; {advice}")))?;
    stream.set_nodelay(true)?;
    Ok(Box::new(stream))
}

pub(super) type Dial = Box<dyn FnMut() -> io::Result<Box<dyn Stream>> + Send>;
type Job = Box<dyn FnOnce(&mut Connection) + Send>;

/// The thread's side.
pub(super) struct Connection {
    dial: Dial,
    caller: Option<Caller>,
}

impl Connection {
    /// Ends when the last handle is gone.
    fn serve(mut self, jobs: &Receiver<Job>) {
        loop {
            match jobs.recv_timeout(self.caller.as_ref().map_or(DIAL_PATIENCE, Caller::rest)) {
                Ok(job) => job(&mut self),
                Err(RecvTimeoutError::Timeout) => _ = self.caller.take_if(|it| it.ping().is_err()),
                Err(RecvTimeoutError::Disconnected) => return,
            }
        }
    }

    pub fn ask<T>(
        &mut self,
        request: sip::Request<'_>,
        take: impl FnOnce(Answer<'_>) -> Option<T>,
    ) -> Result<T, Failure> {
        let mut caller = match self.caller.take() {
            Some(caller) => caller,
            None => Caller::connect((self.dial)()?)?,
        };
        let result = caller.ask(request, take);
        if result.as_ref().err().is_none_or(Failure::spares_connection) {
            self.caller = Some(caller);
        }
        result
    }

    fn word(&mut self, slave: u16, idn: Idn) -> Result<u16, Failure> {
        self.ask(sip::Request::ReadOnlyData(Target { slave, extension: 0, idn }), |answer| {
            let Answer::OnlyData(_, data) = answer else { return None };
            Some(load(data))
        })
    }

    /// From S-0-0014. A slave that is on no bus says CP0.
    pub fn phase(&mut self, slave: u16) -> Option<Phase> {
        Phase::from_number(self.word(slave, Idn::INTERFACE_STATUS).ok()? as u8 & 7)
    }

    /// No service lists the slaves, so it tries the indices until one fails.
    pub fn find_slaves(&mut self) -> Result<Vec<(SlaveId, Phase)>, Failure> {
        let mut slaves: Vec<(SlaveId, Phase)> = Vec::new();
        for index in 0..MAX_SLAVES {
            let address = match self.word(index, Idn::ADDRESS) {
                Ok(address) => address,
                Err(Failure::Declined(Exception::SILENT_SLAVE)) => continue,
                // A drive on another field bus has no Sercos address.
                Err(Failure::Declined(why)) if index == 0 && why.refusal().is_some() => 1,
                Err(Failure::Declined(why)) if index > 0 && why != Exception::BUS_DOWN => break,
                Err(failure) => return Err(failure),
            };
            let repeats = index == 1 && slaves.first().is_some_and(|it| it.0.address == address);
            // A server with one slave may not look at the index.
            if repeats && self.word(u16::MAX, Idn::ADDRESS).is_ok() {
                break;
            }
            let phase = self.phase(index).unwrap_or(Phase::Cp0);
            slaves.push((SlaveId { address, position: index + 1 }, phase));
        }
        Ok(slaves)
    }
}

/// The way to the thread.
#[derive(Clone, Debug)]
pub(super) struct Exchange {
    server: Arc<str>,
    jobs: Sender<Job>,
}

impl Exchange {
    pub fn start(server: &str, dial: Dial) -> Result<Self, Error> {
        let (jobs, queue) = mpsc::channel();
        let exchange = Self { server: printable(server).to_string().into(), jobs };
        let builder = thread::Builder::new().name("sercore-sip".into());
        match builder.spawn(move || Connection { dial, caller: None }.serve(&queue)) {
            Ok(_) => Ok(exchange),
            Err(error) => Err(exchange.error(None, &error.into())),
        }
    }

    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Connection) -> T + Send + 'static,
    ) -> Result<T, Error> {
        let (promise, done) = Promise::new();
        let slot = Arc::new(Mutex::new(None));
        let wanted = Arc::downgrade(&slot);
        // If the thread is gone, dropping the promise says so.
        _ = self.jobs.send(Box::new(move |connection| {
            if let Some(slot) = wanted.upgrade() {
                *lock(&slot) = Some(work(connection));
                promise.keep(Ok(()));
            }
        }));
        done.await?;
        lock(&slot).take().ok_or(Error::Interrupted)
    }

    pub fn error(&self, about: Option<(SlaveId, Idn)>, failure: &Failure) -> Error {
        let about = about.map(|(slave, idn)| format!(", asked for {idn} of {slave}"));
        let (server, about) = (&self.server, about.unwrap_or_default());
        Error::Remote(format!("the S/IP server {server}{about}: {failure}"))
    }
}
