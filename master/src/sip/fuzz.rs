//! Both ends of a connection on given bytes, without a socket.

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use sercore_protocol::Idn;

use super::answers::Access;
use super::client::Client;
use super::conversation::Conversation;
use super::line::Stream;
use crate::request::lock;

/// The other end: it sends its pieces one to a read, and then falls silent.
#[derive(Clone, Default)]
pub(super) struct Script {
    pieces: Arc<Mutex<VecDeque<Vec<u8>>>>,
    pub heard: Arc<Mutex<Vec<Vec<u8>>>>,
}

impl Script {
    pub fn new(pieces: impl IntoIterator<Item = Vec<u8>>) -> Self {
        Self { pieces: Arc::new(Mutex::new(pieces.into_iter().collect())), ..Self::default() }
    }

    pub fn client(&self) -> Result<Client, crate::error::Error> {
        let script = self.clone();
        Client::through("drive", Box::new(move || Ok(Box::new(script.clone())))).wait()
    }
}

impl Stream for Script {
    fn receive(&mut self, buffer: &mut [u8], _: Duration) -> io::Result<usize> {
        let mut pieces = lock(&self.pieces);
        let mut piece = pieces.pop_front().ok_or(io::ErrorKind::WouldBlock)?;
        if piece.len() > buffer.len() {
            pieces.push_front(piece.split_off(buffer.len()));
        }
        buffer[..piece.len()].copy_from_slice(&piece);
        Ok(piece.len())
    }

    fn send(&mut self, bytes: &[u8], _: Duration) -> io::Result<usize> {
        lock(&self.heard).push(bytes.into());
        Ok(bytes.len())
    }
}

/// Takes `answers` as a server's answers to our client, and `requests` as a client's to our server,
/// which has that client's slaves. The byte 0xA5 ends a read.
pub fn fuzz(answers: &[u8], requests: &[u8]) {
    let script = |bytes: &[u8]| Script::new(bytes.split(|&byte| byte == 0xA5).map(Vec::from));
    let client = script(answers).client().ok();
    let slave = |position| client.as_ref()?.at_position(position).ok();
    let closing = &false.into();
    let conversation = Conversation { slave: &slave, access: Access::ReadWrite, closing };
    _ = conversation.hold(Box::new(script(requests)));
    _ = slave(1).map(|slave| slave.read_value(Idn::ALL_IDNS).wait());
}
