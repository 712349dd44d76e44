//! One TCP connection as a series of messages.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use sercore_protocol::sip::Flaw;

pub(super) trait Stream: Send {
    fn receive(&mut self, buffer: &mut [u8], patience: Duration) -> io::Result<usize>;
    fn send(&mut self, bytes: &[u8], patience: Duration) -> io::Result<usize>;
}

impl Stream for TcpStream {
    fn receive(&mut self, buffer: &mut [u8], patience: Duration) -> io::Result<usize> {
        self.set_read_timeout(Some(patience))?;
        self.read(buffer)
    }

    fn send(&mut self, bytes: &[u8], patience: Duration) -> io::Result<usize> {
        self.set_write_timeout(Some(patience))?;
        self.write(bytes)
    }
}

pub(super) struct Line {
    stream: Box<dyn Stream>,
    /// It starts with the present message, and is never much longer than the longest.
    received: Vec<u8>,
    /// The length of that message, once it is whole.
    taken: usize,
}

impl Line {
    pub fn new(stream: Box<dyn Stream>) -> Self {
        Self { stream, received: Vec::new(), taken: 0 }
    }

    /// Reads until `length` finds a whole message or a flaw in what has come, and returns that.
    pub fn receive(
        &mut self,
        patience: Duration,
        length: fn(&[u8]) -> Result<usize, Flaw>,
    ) -> io::Result<&[u8]> {
        let deadline = Instant::now() + patience;
        self.received.drain(..self.taken);
        self.taken = loop {
            match length(&self.received) {
                Err(Flaw::Incomplete(_)) => self.taken = 0,
                whole => break whole.unwrap_or(0),
            }
            let mut piece = [0; 4096];
            let count = until(deadline, |left| self.stream.receive(&mut piece, left))?;
            self.received.extend(&piece[..count]);
        };
        Ok(&self.received)
    }

    /// The present message, and whatever has come after it.
    pub fn received(&self) -> &[u8] {
        &self.received
    }

    /// Sends a message in one piece, since some clients take one read as one message.
    pub fn send(&mut self, mut message: &[u8], patience: Duration) -> io::Result<()> {
        let deadline = Instant::now() + patience;
        while !message.is_empty() {
            message = &message[until(deadline, |left| self.stream.send(message, left))?..];
        }
        Ok(())
    }
}

/// Moves at least one byte. The deadline is the whole message's, so a trickle cannot extend it.
fn until(
    deadline: Instant,
    mut attempt: impl FnMut(Duration) -> io::Result<usize>,
) -> io::Result<usize> {
    loop {
        let left = deadline.checked_duration_since(Instant::now()).filter(|left| !left.is_zero());
        return match attempt(left.ok_or(ErrorKind::TimedOut)?) {
            Ok(0) => Err(ErrorKind::UnexpectedEof.into()),
            Err(error) if error.kind() == ErrorKind::Interrupted => continue,
            Err(error) if error.kind() == ErrorKind::WouldBlock => Err(ErrorKind::TimedOut.into()),
            moved => moved,
        };
    }
}
