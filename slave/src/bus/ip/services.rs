//! Takes frames to the S/IP and TFTP servers, and their answers back to the cable they came by.

use core::fmt;

use heapless::Vec;
use sercore_driver::{Bus, MAX_UC_FRAME};
use sercore_protocol::sip::{self, Answer, Parsed, Request};
use sercore_protocol::{Idn, Port};
use smoltcp::iface::{SocketHandle, SocketSet, SocketStorage};
use smoltcp::socket::tcp::{Socket, SocketBuffer, State};
use smoltcp::wire::{EthernetAddress, Ipv4Address};

use super::datagram::{Datagram, Endpoint};
use super::responder::{Responder, fits_the_window};
use super::session::{Session, Slaves, WINDOW};
use super::tftp::{self, Circumstances, Updates};
use crate::node::Node;
use crate::{Device, Error, Slave};

const CONNECTIONS: usize = 2;
const BLINK_NS: u64 = 10_000_000_000;

/// The memory of the TCP connections, which [`Services`] borrows.
pub struct Buffers<'a> {
    sockets: [SocketStorage<'a>; CONNECTIONS],
    bytes: [[[u8; WINDOW]; 2]; CONNECTIONS],
}

impl Buffers<'_> {
    /// Empty buffers.
    pub const fn new() -> Self {
        Self {
            sockets: [SocketStorage::EMPTY; CONNECTIONS],
            bytes: [[[0; WINDOW]; 2]; CONNECTIONS],
        }
    }
}

impl Default for Buffers<'_> {
    fn default() -> Self {
        Self::new()
    }
}

/// S/IP for two clients at a time, and TFTP for one. Neither has a login.
pub struct Services<'a> {
    sockets: SocketSet<'a>,
    sessions: [(SocketHandle, Session); CONNECTIONS],
    tftp: tftp::Server,
    /// The last few senders, the latest first, and the port that leads to each.
    senders: [([u8; 6], Port); 4],
    /// A frame, of which `waiting` bytes have found no room in the core yet.
    outgoing: [u8; MAX_UC_FRAME],
    waiting: usize,
}

impl<'a> Services<'a> {
    /// Servers that listen in each [`Slave::step_serving`].
    pub fn new(Buffers { sockets, bytes }: &'a mut Buffers<'a>) -> Self {
        let mut sockets = SocketSet::new(&mut sockets[..]);
        let sessions = bytes.each_mut().map(|both| {
            let [received, sent] = both.each_mut().map(|bytes| SocketBuffer::new(&mut bytes[..]));
            let mut socket = Socket::new(received, sent);
            socket.set_nagle_enabled(false);
            (sockets.add(socket), Session::new(0))
        });
        let (senders, outgoing) = ([([0; 6], Port::One); 4], [0; MAX_UC_FRAME]);
        Self { sockets, sessions, tftp: tftp::Server::default(), senders, outgoing, waiting: 0 }
    }

    fn learn(&mut self, frame: &[u8], port: Port) {
        let Some(&mac) = frame.get(6..).and_then(<[u8]>::first_chunk) else { return };
        let known = self.senders.iter().position(|sender| sender.0 == mac);
        self.senders[..=known.unwrap_or(3)].rotate_right(1);
        self.senders[0] = (mac, port);
    }

    /// A broadcast answers the latest sender.
    fn port_of_outgoing(&self) -> Port {
        let known = self.senders.iter().find(|sender| self.outgoing.starts_with(&sender.0));
        known.unwrap_or(&self.senders[0]).1
    }

    fn converse(&mut self, slaves: &mut impl Slaves, now_ns: u64) {
        for (handle, session) in &mut self.sessions {
            let socket = self.sockets.get_mut::<Socket<'_>>(*handle);
            match socket.state() {
                State::Closed | State::TimeWait => {
                    socket.abort();
                    _ = socket.listen(sip::PORT);
                    *session = Session::new(now_ns);
                }
                State::Listen => session.renew(now_ns),
                _ if session.has_expired(now_ns) => socket.abort(),
                _ if socket.may_send() && socket.send_queue() == 0 => {
                    session.receive(now_ns, |room| socket.recv_slice(room).unwrap_or(0));
                    let mut window = [0; WINDOW];
                    let length = session.answer(slaves, now_ns, &mut window);
                    _ = socket.send_slice(&window[..length]);
                    if session.is_over()
                        || length == 0 && session.is_waiting() && !socket.may_recv()
                    {
                        socket.close();
                    }
                }
                _ => {}
            }
        }
    }
}

impl<B: Bus, D: Device, const LIST: usize, const SLAVES: usize> Slave<B, D, LIST, SLAVES> {
    /// [`step`](Self::step), and then a turn for the services: at most one frame from each port, and
    /// one answer on each connection. A write obeys the password and the phase as the master's does.
    pub fn step_serving(
        &mut self,
        services: &mut Services<'_>,
        updates: &mut impl Updates,
    ) -> Result<(), Error> {
        self.ip.iter_mut().for_each(|responder| responder.offered = Some(false));
        let stepped = self.step();
        let offered = self.ip.as_mut().and_then(|responder| responder.offered.take());
        stepped?;
        let (mut frame, now_ns) = ([0; MAX_UC_FRAME], self.members.standard().now_ns);
        let led = self.ip.as_ref().and_then(Responder::led);
        for port in Port::BOTH.into_iter().filter(|_| offered == Some(true)) {
            if self.flush(services)?
                && let Some(frame) = self.controller.receive_uc(port, &mut frame)?
            {
                services.learn(frame, port);
                services.waiting = self.take_frame(frame, services, updates);
            }
        }
        if self.flush(services)?
            && let Some(reply) = services.tftp.resume(now_ns, updates)
        {
            services.waiting = self.datagram(reply.own_port, reply.to, &reply.payload, services);
        }
        services.converse(self, now_ns);
        if self.flush(services)?
            && let Some(responder) = &mut self.ip
        {
            let Services { sockets, outgoing, .. } = services;
            services.waiting = responder.speak(now_ns, sockets, outgoing);
        }
        if let Some(responder) = &mut self.ip {
            responder.blinks_until_ns.take_if(|end_ns| *end_ns <= now_ns);
            if responder.led() != led {
                self.update_signals().map_err(|failed| self.controller.take_error(failed))?;
            }
        }
        self.flush(services).map(drop)
    }

    /// Says whether there is room for another frame.
    fn flush(&mut self, services: &mut Services<'_>) -> Result<bool, Error> {
        let frame = &services.outgoing[..services.waiting];
        if !fits_the_window(self.members.standard(), frame.len())
            || self.controller.send_uc(services.port_of_outgoing(), frame)?
        {
            services.waiting = 0;
        }
        Ok(services.waiting == 0)
    }

    /// Returns the length of the answer.
    fn take_frame(
        &mut self,
        frame: &[u8],
        services: &mut Services<'_>,
        updates: &mut dyn Updates,
    ) -> usize {
        let standard = self.members.standard();
        let (own, now_ns) = (Ipv4Address::from(standard.current_ip.address), standard.now_ns);
        match Datagram::parse(frame) {
            Some(Datagram { from, to, payload }) if to.port == sip::PORT => {
                let everyone = Ipv4Address::BROADCAST;
                let asker = Endpoint { mac: EthernetAddress::BROADCAST, address: everyone, ..from };
                let for_us = to.address == own || to.mac.is_broadcast();
                let answer = for_us.then(|| self.introduce(payload)).flatten();
                answer.map_or(0, |answer| self.datagram(sip::PORT, asker, &answer, services))
            }
            Some(Datagram { from, to, payload })
                if to.address == own && services.tftp.listens_on(to.port) =>
            {
                let phase = standard.phase;
                let locked = self.members.standards().any(|it| it.password.locks_anything());
                let now = Circumstances { now_ns, phase, locked };
                let reply = services.tftp.receive((from, to.port), payload, now, updates);
                reply.map_or(0, |it| self.datagram(it.own_port, it.to, &it.payload, services))
            }
            _ => self.ip.as_mut().map_or(0, |responder| {
                responder.answer(now_ns, frame, &mut services.sockets, &mut services.outgoing)
            }),
        }
    }

    fn datagram(
        &self,
        port: u16,
        to: Endpoint,
        payload: &[u8],
        services: &mut Services<'_>,
    ) -> usize {
        let standard = self.members.standard();
        let (mac, address) =
            (EthernetAddress(standard.config.mac), standard.current_ip.address.into());
        Datagram { from: Endpoint { mac, address, port }, to, payload }
            .write(&mut services.outgoing)
    }

    /// The answer to Browse or Identify, if this device is meant.
    fn introduce(&mut self, datagram: &[u8]) -> Option<Vec<u8, 192>> {
        let Parsed { id, body, .. } = Request::parse(datagram).ok()?;
        let standard = self.members.standard();
        let (mac, ip, now_ns) = (standard.config.mac, standard.current_ip, standard.now_ns);
        let mut texts = [[0; 64]; 2];
        let answer = match body {
            Request::Browse { masters_only: false, lowest, highest, .. } => {
                self.members.standards().find(|it| (lowest..=highest).contains(&it.address))?;
                let [name, host_name] = &mut texts;
                let [name, host_name] = [(Idn::DEVICE_NAME, name), (Idn::HOST_NAME, host_name)]
                    .map(|(idn, text)| (self.read(idn, text).unwrap_or(0), text))
                    .map(|(length, text)| &text[..length]);
                let (address, mask, gateway, dhcp) = (ip.address, ip.mask, ip.gateway, [0; 2]);
                Answer::Browsed(sip::Node {
                    id: mac,
                    mac,
                    dhcp,
                    address,
                    mask,
                    gateway,
                    name,
                    host_name,
                })
            }
            Request::Identify(node) if node == mac => {
                self.ip.as_mut()?.blinks_until_ns = Some(now_ns + BLINK_NS);
                Answer::Identified
            }
            _ => return None,
        };
        let mut bytes = Vec::new();
        answer.write(id, |piece| _ = bytes.extend_from_slice(piece));
        Some(bytes)
    }
}

impl<B: Bus, D: Device, const LIST: usize, const SLAVES: usize> Slaves
    for Slave<B, D, LIST, SLAVES>
{
    type Device = D;

    fn slave(&mut self, index: usize, idn: Idn) -> Option<&mut Node<D>> {
        self.members.get(index)?;
        self.refresh(index, idn).ok()?;
        Some(&mut self.members[index].node)
    }

    fn spread(&mut self, index: usize) {
        self.members.spread(index);
    }
}

impl fmt::Debug for Buffers<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Buffers").finish_non_exhaustive()
    }
}

impl fmt::Debug for Services<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Services").field("tftp", &self.tftp).finish_non_exhaustive()
    }
}
