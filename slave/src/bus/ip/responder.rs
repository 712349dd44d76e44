//! The slave's network interface, which answers ARP and ping by itself.

use core::fmt;

use sercore_driver::{Bus, Causes, Color, MAX_UC_FRAME};
use sercore_protocol::Port;
use smoltcp::iface::{Config, Interface, SocketSet, SocketStorage};
use smoltcp::phy::{self, DeviceCapabilities, Medium};
use smoltcp::time::Instant;
use smoltcp::wire::{ETHERNET_HEADER_LEN, EthernetAddress, Ipv4Address, Ipv4Cidr};

use crate::bus::led::Pattern;
use crate::standard::Standard;
use crate::{Device, Error, Slave};

pub(in crate::bus) struct Responder {
    interface: Interface,
    /// In a step whose frames are left to the services: whether there are any.
    pub(super) offered: Option<bool>,
    /// When the blinking ends that Identify has asked for.
    pub(super) blinks_until_ns: Option<u64>,
}

impl fmt::Debug for Responder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Responder").field(&self.interface.ipv4_addr()).finish()
    }
}

impl Responder {
    fn new(standard: &Standard, old: Option<&Self>) -> Self {
        let config = Config::new(EthernetAddress(standard.config.mac).into());
        let mut nothing = Exchange { request: None, reply: &mut [], length: 0 };
        let mut interface = Interface::new(config, &mut nothing, Instant::ZERO);
        let ip = standard.current_ip;
        let (address, gateway) = (Ipv4Address::from(ip.address), Ipv4Address::from(ip.gateway));
        let prefix = u32::from_be_bytes(ip.mask).leading_ones() as u8;
        // Both tables are empty, and so have room.
        if !address.is_unspecified() {
            interface.update_ip_addrs(|own| _ = own.push(Ipv4Cidr::new(address, prefix).into()));
        }
        if !gateway.is_unspecified() {
            _ = interface.routes_mut().add_default_ipv4_route(gateway);
        }
        let (offered, blinks_until_ns) = old.map(|it| (it.offered, it.blinks_until_ns)).unzip();
        Self { interface, offered: offered.flatten(), blinks_until_ns: blinks_until_ns.flatten() }
    }

    pub(in crate::bus) fn led(&self) -> Option<Pattern> {
        self.blinks_until_ns.map(|_| [Color::Orange, Color::Dark])
    }

    /// Writes the answer to `request` into `reply`, and returns its length, or 0.
    pub(super) fn answer(
        &mut self,
        now_ns: u64,
        request: &[u8],
        sockets: &mut SocketSet<'_>,
        reply: &mut [u8],
    ) -> usize {
        let mut exchange = Exchange { request: Some(request), reply, length: 0 };
        self.interface.poll_ingress_single(instant(now_ns), &mut exchange, sockets);
        exchange.length
    }

    /// The same for the next frame that a socket has to send.
    pub(super) fn speak(
        &mut self,
        now_ns: u64,
        sockets: &mut SocketSet<'_>,
        frame: &mut [u8],
    ) -> usize {
        let mut exchange = Exchange { request: None, reply: frame, length: 0 };
        self.interface.poll_egress(instant(now_ns), &mut exchange, sockets);
        exchange.length
    }
}

fn instant(ns: u64) -> Instant {
    Instant::from_micros((ns / 1000) as i64)
}

/// A network interface that holds one frame and takes one answer.
struct Exchange<'a> {
    request: Option<&'a [u8]>,
    reply: &'a mut [u8],
    length: usize,
}

struct Request<'a>(&'a [u8]);

struct Reply<'a>(&'a mut [u8], &'a mut usize);

impl phy::Device for Exchange<'_> {
    type RxToken<'a>
        = Request<'a>
    where
        Self: 'a;
    type TxToken<'a>
        = Reply<'a>
    where
        Self: 'a;

    fn receive(&mut self, _: Instant) -> Option<(Request<'_>, Reply<'_>)> {
        Some((Request(self.request.take()?), Reply(self.reply, &mut self.length)))
    }

    fn transmit(&mut self, _: Instant) -> Option<Reply<'_>> {
        (self.length == 0).then_some(Reply(self.reply, &mut self.length))
    }

    fn capabilities(&self) -> DeviceCapabilities {
        let mut capabilities = DeviceCapabilities::default();
        capabilities.medium = Medium::Ethernet;
        capabilities.max_transmission_unit = ETHERNET_HEADER_LEN + 1500;
        capabilities
    }
}

impl phy::RxToken for Request<'_> {
    fn consume<R, F: FnOnce(&[u8]) -> R>(self, read: F) -> R {
        read(self.0)
    }
}

impl phy::TxToken for Reply<'_> {
    fn consume<R, F: FnOnce(&mut [u8]) -> R>(self, length: usize, write: F) -> R {
        *self.1 = length;
        write(&mut self.0[..length])
    }
}

impl<B: Bus, D: Device, const LIST: usize, const SLAVES: usize> Slave<B, D, LIST, SLAVES> {
    pub(in crate::bus) fn start_ip(&mut self) -> Result<(), Error> {
        if self.controller.info().uc_channel {
            self.ip = Some(Responder::new(self.members.standard(), self.ip.as_ref()));
            self.controller.set_uc_delivery(true)?;
        }
        Ok(())
    }

    /// Serves at most one frame per port, so that the next exchange is not held up. A further frame
    /// raises the interrupt again.
    pub(in crate::bus) fn serve_uc(&mut self, causes: Causes) -> Result<(), Error> {
        let Some(responder) = self.ip.as_mut().filter(|_| causes.contains(Causes::UC_FRAME)) else {
            return Ok(());
        };
        self.controller.acknowledge(Causes::UC_FRAME)?;
        if let Some(offered) = &mut responder.offered {
            *offered = true;
            return Ok(());
        }
        let (mut request, mut reply) = ([0; MAX_UC_FRAME], [0; MAX_UC_FRAME]);
        let (sockets, standard) =
            (&mut SocketSet::new(&mut [] as &mut [SocketStorage<'_>]), self.members.standard());
        for port in Port::BOTH {
            let Some(request) = self.controller.receive_uc(port, &mut request)? else { continue };
            let length = responder.answer(standard.now_ns, request, sockets, &mut reply);
            // A reply that finds no room is lost, as on any Ethernet.
            if fits_the_window(standard, length) {
                self.controller.send_uc(port, &reply[..length])?;
            }
        }
        Ok(())
    }
}

/// Whether there is a frame of `length`, and it can be sent.
pub(super) fn fits_the_window(standard: &Standard, length: usize) -> bool {
    (ETHERNET_HEADER_LEN..=ETHERNET_HEADER_LEN + usize::from(standard.effective_mtu()))
        .contains(&length)
}
