//! The Unix socket through which another program is the master.

use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::{UnixDatagram, UnixListener};
use std::path::{Path, PathBuf};
use std::{fs, io};

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::socket::{self, AddressFamily, Backlog, MsgFlags, SockFlag, SockType, UnixAddr};

use crate::{LockStep, MessageError};

/// How often a waiting socket asks whether it should stop.
const PATIENCE_MS: u8 = 100;

/// Why a master could not be served.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SocketError {
    /// The socket could not be made.
    #[error("cannot listen on {}: {cause}", path.display())]
    Listen {
        /// Where it should be.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The connection failed, other than by the master leaving.
    #[error("the connection to the master failed: {0}")]
    Connection(io::Error),
    /// The master broke the protocol.
    #[error("message {number} of the master is wrong: {cause}")]
    Message {
        /// The count of messages up to it.
        number: u64,
        /// What is wrong with it.
        cause: MessageError,
    },
}

/// A `SOCK_SEQPACKET` socket that carries the messages of a [`LockStep`]. Dropping it removes it.
#[derive(Debug)]
pub struct MasterSocket {
    listener: UnixListener,
    path: PathBuf,
}

impl MasterSocket {
    /// Listens at `path`. A socket that an ended program has left there is replaced; nothing else is.
    pub fn bind(path: impl AsRef<Path>) -> Result<Self, SocketError> {
        let path = path.as_ref().to_owned();
        match listen(&path) {
            Ok(listener) => Ok(Self { listener: listener.into(), path }),
            Err(cause) => Err(SocketError::Listen { path, cause }),
        }
    }

    /// Serves one master until it leaves, or until `stop` says so. That is asked after each cycle,
    /// and ten times a second while nothing comes.
    pub fn serve(
        &self,
        bus: &mut LockStep,
        mut stop: impl FnMut() -> bool,
    ) -> Result<(), SocketError> {
        let mut number = 0;
        // Whoever connects and says nothing has only looked whether the socket is ready.
        while number == 0 && readable(&self.listener, &mut stop)? {
            let (master, _) = self.listener.accept().map_err(SocketError::Connection)?;
            // One byte more, so that a message that is too long does not pass as one that fits.
            let mut buffer = [0; LockStep::MAX_MESSAGE_BYTES + 1];
            while readable(&master, &mut stop)?
                && let Some(length @ 1..) = unless_gone(|| {
                    socket::recv(master.as_raw_fd(), &mut buffer, MsgFlags::empty())
                })?
            {
                number += 1;
                let answers = bus.handle(&buffer[..length]);
                let answers = answers.map_err(|cause| SocketError::Message { number, cause })?;
                for answer in &answers {
                    unless_gone(|| {
                        socket::send(master.as_raw_fd(), answer, MsgFlags::MSG_NOSIGNAL)
                    })?;
                }
                if !answers.is_empty() && stop() {
                    break;
                }
            }
        }
        Ok(())
    }
}

impl Drop for MasterSocket {
    fn drop(&mut self) {
        // One that stays behind is replaced by the next `bind`.
        let _ = fs::remove_file(&self.path);
    }
}

fn listen(path: &Path) -> io::Result<OwnedFd> {
    if let Ok(existing) = fs::symlink_metadata(path) {
        if !existing.file_type().is_socket() {
            return Err(io::Error::other("a file is in the way"));
        }
        // A live socket turns a datagram socket away for its type, and sees no connection.
        match UnixDatagram::unbound()?.connect(path) {
            Err(error) if error.kind() == io::ErrorKind::ConnectionRefused => {
                fs::remove_file(path)?
            }
            _ => return Err(io::Error::other("another program is listening there")),
        }
    }
    let listener =
        socket::socket(AddressFamily::Unix, SockType::SeqPacket, SockFlag::SOCK_CLOEXEC, None)?;
    socket::bind(listener.as_raw_fd(), &UnixAddr::new(path)?)?;
    socket::listen(&listener, Backlog::new(1)?)?;
    Ok(listener)
}

/// Waits until `socket` has something, and returns `false` if `stop` says so first.
fn readable(socket: &impl AsFd, stop: &mut impl FnMut() -> bool) -> Result<bool, SocketError> {
    loop {
        match poll(&mut [PollFd::new(socket.as_fd(), PollFlags::POLLIN)], PATIENCE_MS) {
            Ok(1..) => return Ok(true),
            Ok(_) | Err(Errno::EINTR) if stop() => return Ok(false),
            Ok(_) | Err(Errno::EINTR) => {}
            Err(error) => return Err(SocketError::Connection(error.into())),
        }
    }
}

/// The result of `transfer`, or `None` if the master has left.
fn unless_gone(
    mut transfer: impl FnMut() -> nix::Result<usize>,
) -> Result<Option<usize>, SocketError> {
    loop {
        match transfer() {
            Ok(length) => return Ok(Some(length)),
            Err(Errno::EINTR) => {}
            Err(Errno::EPIPE | Errno::ECONNRESET) => return Ok(None),
            Err(error) => return Err(SocketError::Connection(error.into())),
        }
    }
}
