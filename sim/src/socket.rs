//! The Unix socket through which another program is the master.

use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::{UnixDatagram, UnixListener, UnixStream};
use std::path::{self, Path, PathBuf};
use std::{fs, io, process};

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
    /// The path appears only when a master can connect.
    pub fn bind(path: impl AsRef<Path>) -> Result<Self, SocketError> {
        let path = path.as_ref().to_owned();
        match listen(&path) {
            Ok(listener) => Ok(Self { listener: listener.into(), path }),
            Err(cause) => Err(SocketError::Listen { path, cause }),
        }
    }

    /// Serves one master until it leaves, or until `stop` says so. That is asked after each cycle,
    /// and ten times a second while the master keeps it waiting.
    pub fn serve(
        &self,
        bus: &mut LockStep,
        mut stop: impl FnMut() -> bool,
    ) -> Result<(), SocketError> {
        while ready(&self.listener, PollFlags::POLLIN, &mut stop)? {
            let (master, _) = self.listener.accept().map_err(SocketError::Connection)?;
            // Whoever connects and says nothing has only looked whether the socket is ready.
            if converse(&master, bus, &mut stop)? > 0 {
                break;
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
    // A client must be able to name it.
    UnixAddr::new(path)?;
    // A master connects as soon as the path exists, so the socket gets it only once it listens.
    // The first name goes through the open folder, since an address has no room for a longer one.
    let folder = fs::File::open(path::absolute(path)?.with_file_name("."))?;
    let fd = folder.as_raw_fd();
    let first_name = format!("/proc/self/fd/{fd}/.sercore-{}-{fd}", process::id());
    let listener =
        socket::socket(AddressFamily::Unix, SockType::SeqPacket, SockFlag::SOCK_CLOEXEC, None)?;
    socket::bind(listener.as_raw_fd(), &UnixAddr::new(first_name.as_str())?)?;
    let listening = socket::listen(&listener, Backlog::new(1)?).map_err(io::Error::from);
    // Unlike a renaming, a link replaces nothing that has appeared meanwhile.
    let named = listening.and_then(|()| fs::hard_link(&first_name, path));
    fs::remove_file(first_name).and(named).map(|()| listener)
}

/// Answers a master until it leaves or `stop` says so. Returns the number of its messages.
fn converse(
    master: &UnixStream,
    bus: &mut LockStep,
    stop: &mut impl FnMut() -> bool,
) -> Result<u64, SocketError> {
    let (fd, flags) = (master.as_raw_fd(), MsgFlags::MSG_DONTWAIT | MsgFlags::MSG_NOSIGNAL);
    // One byte more, so that a message that is too long does not pass as one that fits.
    let mut buffer = [0; LockStep::MAX_MESSAGE_BYTES + 1];
    let mut number = 0;
    while let Some(length @ 1..) =
        transfer(master, PollFlags::POLLIN, stop, || socket::recv(fd, &mut buffer, flags))?
    {
        number += 1;
        let answers = bus.handle(&buffer[..length]);
        let answers = answers.map_err(|cause| SocketError::Message { number, cause })?;
        for answer in &answers {
            let send = || socket::send(fd, answer, flags);
            if transfer(master, PollFlags::POLLOUT, stop, send)?.is_none() {
                return Ok(number);
            }
        }
        if !answers.is_empty() && stop() {
            break;
        }
    }
    Ok(number)
}

/// Repeats `attempt` whenever `master` is ready for it. Gives `None` if the master has left, or if
/// `stop` says so first.
fn transfer(
    master: &UnixStream,
    readiness: PollFlags,
    stop: &mut impl FnMut() -> bool,
    mut attempt: impl FnMut() -> nix::Result<usize>,
) -> Result<Option<usize>, SocketError> {
    loop {
        match attempt() {
            Ok(length) => return Ok(Some(length)),
            Err(Errno::EAGAIN | Errno::EINTR) if ready(master, readiness, stop)? => {}
            Err(Errno::EAGAIN | Errno::EINTR | Errno::EPIPE | Errno::ECONNRESET) => {
                return Ok(None);
            }
            Err(error) => return Err(SocketError::Connection(error.into())),
        }
    }
}

/// Waits until `socket` has this readiness, and returns `false` if `stop` says so first.
fn ready(
    socket: &impl AsFd,
    readiness: PollFlags,
    stop: &mut impl FnMut() -> bool,
) -> Result<bool, SocketError> {
    loop {
        match poll(&mut [PollFd::new(socket.as_fd(), readiness)], PATIENCE_MS) {
            Ok(1..) => return Ok(true),
            Ok(_) | Err(Errno::EINTR) if stop() => return Ok(false),
            Ok(_) | Err(Errno::EINTR) => {}
            Err(error) => return Err(SocketError::Connection(error.into())),
        }
    }
}
