//! The S/IP and TFTP servers on any bytes, without a network.

use sercore_protocol::device::DeviceStatus;
use sercore_protocol::{Idn, Phase};
use smoltcp::wire::{EthernetAddress, Ipv4Address};

use super::datagram::{Datagram, Endpoint};
use super::session::{Session, Slaves, WINDOW};
use super::tftp::{self, Circumstances, Updates};
use crate::node::Node;
use crate::{Commands, Config, Device};

const TURN_NS: u64 = 10_000_000;

impl<D: Device> Slaves for Node<D> {
    type Device = D;

    fn slave(&mut self, index: usize, _: Idn) -> Option<&mut Self> {
        (index == 0).then_some(self)
    }

    fn spread(&mut self, _: usize) {}
}

/// Serves a connection that brings `stream`, seven bytes a turn, and gives `heard` each piece sent.
pub(super) fn converse<D: Device>(
    node: &mut Node<D>,
    mut stream: &[u8],
    mut heard: impl FnMut(&[u8]),
) {
    let mut session = Session::new(node.standard.now_ns);
    // A device that stays busy must not keep this going.
    for _ in 0..stream.len() + 1000 {
        if session.is_over() || session.is_waiting() && stream.is_empty() {
            return;
        }
        node.standard.now_ns += TURN_NS;
        let (now_ns, mut allowed, mut window) = (node.standard.now_ns, 7, [0; WINDOW]);
        session.receive(now_ns, |room| {
            let count = room.len().min(allowed).min(stream.len());
            room[..count].copy_from_slice(&stream[..count]);
            (stream, allowed) = (&stream[count..], allowed - count);
            count
        });
        let length = session.answer(node, now_ns, &mut window);
        (length > 0).then(|| heard(&window[..length]));
        node.run_device(Commands::Withdrawn);
        node.continue_commands();
        node.update_status(DeviceStatus::empty(), false);
    }
}

/// Serves the S/IP requests in `stream`, in the phase that its length gives.
pub fn fuzz_sip<D: Device>(config: Config, device: D, stream: &[u8]) {
    let mut node = Node::unpowered(config, device);
    node.forget_start_up();
    node.set_phase(Phase::from_number((stream.len() % 6) as u8));
    converse(&mut node, stream, |_| {});
}

/// An application that panics unless it is called in the promised order.
#[derive(Debug, Default)]
pub(super) struct Strict {
    /// The bytes of the open file.
    pub open: Option<usize>,
    pub accepted: Option<usize>,
    pub busy: bool,
    pub refuses: bool,
}

impl Strict {
    fn verdict(&self) -> Result<(), &'static str> {
        assert!(!self.busy);
        if self.refuses { Err("unfit") } else { Ok(()) }
    }
}

impl Updates for Strict {
    fn begin(&mut self, _: &[u8], _: Option<Phase>) -> Result<(), &'static str> {
        self.verdict().map(|()| assert!(self.open.replace(0).is_none()))
    }

    fn append(&mut self, block: &[u8]) -> Result<(), &'static str> {
        assert!(self.open.is_some_and(|length| length.is_multiple_of(512)) && block.len() <= 512);
        self.verdict().map(|()| self.open = self.open.map(|length| length + block.len()))
    }

    fn is_busy(&mut self) -> bool {
        self.busy
    }

    fn accept(&mut self) -> Result<(), &'static str> {
        assert!(self.open.is_some());
        self.verdict().map(|()| self.accepted = self.open.take())
    }

    fn discard(&mut self) {
        assert!(self.open.take().is_some());
    }
}

pub(super) const fn client(port: u16) -> Endpoint {
    Endpoint { mac: EthernetAddress([2; 6]), address: Ipv4Address::new(10, 0, 0, 2), port }
}

/// Serves the TFTP packets in `data`, and parses it as a frame. Each packet starts with a byte of
/// circumstances and its length, and may be filled up to a whole block.
pub fn fuzz_tftp(mut data: &[u8]) {
    Datagram::parse(data);
    let (mut server, mut updates, mut port, mut now_ns) =
        (tftp::Server::default(), Strict::default(), 0, 0);
    while let [how, length, rest @ ..] = data {
        let (start, mut packet) = (&rest[..rest.len().min((*length).into())], [0; 516]);
        packet[..start.len()].copy_from_slice(start);
        let [whole, to_69, other, busy, refuses, later, much_later] =
            core::array::from_fn(|bit| how >> bit & 1 == 1);
        (updates.busy, updates.refuses, data) = (busy, refuses, &rest[start.len()..]);
        now_ns += TURN_NS * (1 + 700 * u64::from(later) + 3000 * u64::from(much_later));
        let now = Circumstances { now_ns, phase: None, locked: false };
        let from = (client(1000 + u16::from(other)), if to_69 { tftp::PORT } else { port });
        let reply = server.receive(from, if whole { &packet } else { start }, now, &mut updates);
        let reply = reply.or_else(|| server.resume(now_ns, &mut updates));
        port = reply.map(|reply| reply.own_port).filter(|&it| it != tftp::PORT).unwrap_or(port);
    }
}
