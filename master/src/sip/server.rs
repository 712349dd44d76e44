//! The server's socket and threads.

use std::io::{self, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use sercore_protocol::sip::{Answer, Exception, PORT};

use super::answers::{Access, message};
use super::conversation::Conversation;
use crate::request::lock;
use crate::service::Service;

const MOST_CONNECTIONS: usize = 16;
/// A program that locks its memory pays for all of each stack.
const STACK_BYTES: usize = 256 << 10;
const ACCEPT_PAUSE: Duration = Duration::from_millis(10);

/// Offers the slaves of a master by S/IP until it is dropped. Slave index 0 is position 1.
///
/// S/IP has no login: whoever reaches the address has the [`Access`] that is given here.
///
/// ```no_run
/// # use sercore_master::{Bus, Master, sip};
/// # fn run(master: &mut Master<impl Bus>) -> std::io::Result<()> {
/// let server = sip::Server::bind(([127, 0, 0, 1], sip::PORT).into(), sip::Access::ReadOnly)?;
/// server.offer(master.service());
/// # Ok(()) }
/// ```
#[derive(Debug)]
pub struct Server {
    shared: Arc<Shared>,
    address: SocketAddr,
    thread: Option<JoinHandle<()>>,
}

#[derive(Debug)]
struct Shared {
    service: Mutex<Option<Service>>,
    access: Access,
    closing: AtomicBool,
}

impl Server {
    /// Starts listening. Until [`offer`](Self::offer), clients are told that the bus is down.
    ///
    /// The server's threads inherit the priority and CPUs of this one, so call it before you make
    /// this thread a real-time one. The cycle never waits for them.
    pub fn bind(address: SocketAddr, access: Access) -> io::Result<Self> {
        let listener = TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        let address = listener.local_addr()?;
        let shared = Arc::new(Shared { service: Mutex::default(), access, closing: false.into() });
        let own = shared.clone();
        let thread = new_thread().spawn(move || own.accept(&listener))?;
        Ok(Self { shared, address, thread: Some(thread) })
    }

    /// Offers the slaves of this [`Master::service`](crate::Master::service) from now on.
    pub fn offer(&self, service: Service) {
        *lock(&self.shared.service) = Some(service);
    }

    /// Where it listens, which tells the port if 0 was asked for.
    pub fn address(&self) -> SocketAddr {
        self.address
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.shared.closing.store(true, Ordering::Relaxed);
        self.thread.take().map(JoinHandle::join);
    }
}

fn new_thread() -> thread::Builder {
    thread::Builder::new().name("sercore-sip".into()).stack_size(STACK_BYTES)
}

impl Shared {
    fn accept(&self, listener: &TcpListener) {
        thread::scope(|scope| {
            let mut clients: Vec<(TcpStream, thread::ScopedJoinHandle<'_, ()>)> = Vec::new();
            while !self.closing.load(Ordering::Relaxed) {
                let accepted = listener.accept();
                clients.retain(|(_, thread)| !thread.is_finished());
                match accepted {
                    Ok((mut stream, _)) if clients.len() == MOST_CONNECTIONS => {
                        _ = stream.write(&message(0, Answer::Exception(Exception::CANNOT_SERVE)));
                    }
                    // Without a descriptor or a thread for it, a client finds itself dropped.
                    Ok((stream, _)) => clients.extend(stream.try_clone().ok().and_then(|handle| {
                        Some((
                            handle,
                            new_thread().spawn_scoped(scope, || self.serve(stream)).ok()?,
                        ))
                    })),
                    Err(_) => thread::sleep(ACCEPT_PAUSE),
                }
            }
            clients.iter().for_each(|(stream, _)| _ = stream.shutdown(Shutdown::Both));
        });
    }

    fn serve(&self, stream: TcpStream) {
        let slave = |position| lock(&self.service).as_ref().map(|all| all.at_position(position));
        let conversation =
            Conversation { slave: &slave, access: self.access, closing: &self.closing };
        // How a client leaves is its own affair.
        _ = (stream.set_nonblocking(false).and(stream.set_nodelay(true)))
            .and_then(|()| conversation.hold(Box::new(stream)));
    }
}

/// Reads `ADDRESS:PORT`, an address, or a bare port, which is on loopback.
pub fn listen_address(text: &str) -> Result<SocketAddr, &'static str> {
    (text.parse().or_else(|_| text.parse().map(|port: u16| (Ipv4Addr::LOCALHOST, port).into())))
        .or_else(|_| text.parse().map(|address| SocketAddr::new(address, PORT)))
        .or(Err("use a port such as 35021, or an address and a port such as 192.168.0.1:35021"))
}
