//! UDP without sockets. An answer goes straight back to the sender's MAC, so it needs neither ARP
//! nor a buffer, and reaches a sender in another subnet.

use smoltcp::phy::ChecksumCapabilities;
use smoltcp::wire::{
    ETHERNET_HEADER_LEN, EthernetAddress, EthernetFrame, EthernetProtocol, EthernetRepr,
    IPV4_HEADER_LEN, IpProtocol, Ipv4Address, Ipv4Packet, Ipv4Repr, UDP_HEADER_LEN, UdpPacket,
    UdpRepr,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Endpoint {
    pub mac: EthernetAddress,
    pub address: Ipv4Address,
    pub port: u16,
}

pub(super) struct Datagram<'a> {
    pub from: Endpoint,
    pub to: Endpoint,
    pub payload: &'a [u8],
}

impl<'a> Datagram<'a> {
    /// `None` unless `frame` is an intact, unfragmented datagram.
    pub fn parse(frame: &'a [u8]) -> Option<Self> {
        let checks = ChecksumCapabilities::default();
        let frame = EthernetFrame::new_checked(frame).ok()?;
        let packet = Ipv4Packet::new_checked(frame.payload()).ok()?;
        let ip = Ipv4Repr::parse(&packet, &checks).ok()?;
        if (frame.ethertype(), ip.next_header) != (EthernetProtocol::Ipv4, IpProtocol::Udp) {
            return None;
        }
        let packet = UdpPacket::new_checked(packet.payload()).ok()?;
        let udp =
            UdpRepr::parse(&packet, &ip.src_addr.into(), &ip.dst_addr.into(), &checks).ok()?;
        Some(Self {
            from: Endpoint { mac: frame.src_addr(), address: ip.src_addr, port: udp.src_port },
            to: Endpoint { mac: frame.dst_addr(), address: ip.dst_addr, port: udp.dst_port },
            payload: packet.payload(),
        })
    }

    /// Writes the frame, and returns its length.
    pub fn write(&self, frame: &mut [u8]) -> usize {
        let (Self { from, to, payload }, checks) = (self, ChecksumCapabilities::default());
        let payload_len = UDP_HEADER_LEN + payload.len();
        let length = ETHERNET_HEADER_LEN + IPV4_HEADER_LEN + payload_len;
        let mut frame = EthernetFrame::new_unchecked(&mut frame[..length]);
        let ethertype = EthernetProtocol::Ipv4;
        EthernetRepr { src_addr: from.mac, dst_addr: to.mac, ethertype }.emit(&mut frame);
        let mut packet = Ipv4Packet::new_unchecked(frame.payload_mut());
        let (src_addr, dst_addr, next_header) = (from.address, to.address, IpProtocol::Udp);
        Ipv4Repr { src_addr, dst_addr, next_header, payload_len, hop_limit: 64 }
            .emit(&mut packet, &checks);
        UdpRepr { src_port: from.port, dst_port: to.port }.emit(
            &mut UdpPacket::new_unchecked(packet.payload_mut()),
            &src_addr.into(),
            &dst_addr.into(),
            payload.len(),
            |room| room.copy_from_slice(payload),
            &checks,
        );
        length
    }
}
