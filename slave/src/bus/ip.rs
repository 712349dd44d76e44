//! ARP and ping in the UC channel.

use core::fmt;

use sercore_driver::{Bus, Causes, MAX_UC_FRAME};
use sercore_protocol::Port;
use smoltcp::iface::{Config, Interface, SocketSet, SocketStorage};
use smoltcp::phy::{self, DeviceCapabilities, Medium};
use smoltcp::time::Instant;
use smoltcp::wire::{ETHERNET_HEADER_LEN, EthernetAddress, Ipv4Address, Ipv4Cidr};

use super::Slave;
use crate::standard::Standard;
use crate::{Device, Error};

pub(super) struct Responder(Interface);

impl fmt::Debug for Responder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Responder").field(&self.0.ipv4_addr()).finish()
    }
}

impl Responder {
    fn new(standard: &Standard) -> Self {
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
        Self(interface)
    }

    /// What the LED is to show in place of the bus's state.
    pub(super) fn led(&self) -> Option<super::led::Pattern> {
        None
    }

    /// Writes the answer to `request` into `reply`, and returns its length, or 0.
    fn answer(&mut self, now_ns: u64, request: &[u8], reply: &mut [u8]) -> usize {
        let mut exchange = Exchange { request: Some(request), reply, length: 0 };
        let mut sockets = SocketSet::new(&mut [] as &mut [SocketStorage<'_>]);
        let now = Instant::from_micros((now_ns / 1000) as i64);
        self.0.poll_ingress_single(now, &mut exchange, &mut sockets);
        exchange.length
    }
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
        None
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
    pub(super) fn start_ip(&mut self) -> Result<(), Error> {
        if self.controller.info().uc_channel {
            self.ip = Some(Responder::new(self.members.standard()));
            self.controller.set_uc_delivery(true)?;
        }
        Ok(())
    }

    /// Serves at most one frame per port, so that the next exchange is not held up. A further frame
    /// raises the interrupt again.
    pub(super) fn serve_uc(&mut self, causes: Causes) -> Result<(), Error> {
        let Some(responder) = self.ip.as_mut().filter(|_| causes.contains(Causes::UC_FRAME)) else {
            return Ok(());
        };
        self.controller.acknowledge(Causes::UC_FRAME)?;
        let (mut request, mut reply) = ([0; MAX_UC_FRAME], [0; MAX_UC_FRAME]);
        for port in Port::BOTH {
            let Some(request) = self.controller.receive_uc(port, &mut request)? else { continue };
            let length = responder.answer(self.members.standard().now_ns, request, &mut reply);
            let most = ETHERNET_HEADER_LEN + usize::from(self.members.standard().effective_mtu());
            // A reply that finds no room is lost, as on any Ethernet.
            if (ETHERNET_HEADER_LEN..=most).contains(&length) {
                self.controller.send_uc(port, &reply[..length])?;
            }
        }
        Ok(())
    }
}
