//! `sercore browse`

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::net::{Ipv4Addr, UdpSocket};
use std::time::{Duration, Instant};

use nix::sys::socket::{setsockopt, sockopt};
use sercore_files::Value;
use sercore_protocol::MAX_SLAVES;
use sercore_protocol::sip::{Answer, Node, PORT, Request};
use serde::Serialize;
use serde_json::json;

use crate::output::table;
use crate::{Failure, Output, Result};

/// A broadcast can be lost, and a device may first have to look for us with ARP.
const ROUNDS: u32 = 3;
const ROUND: Duration = Duration::from_millis(500);
const MOST_DEVICES: usize = 1024;

/// List the devices with S/IP on a network interface, or make one blink
#[derive(Debug, clap::Args)]
#[command(after_help = "\
It sends broadcasts on that interface, which needs an IP address.

Examples:
  sercore browse eth1
  sercore browse sercos0 --blink 02:00:00:00:00:0B")]
pub struct Args {
    /// The interface that leads to the devices
    interface: String,
    /// Make the device with this MAC or IP address flash its LED
    #[arg(long, value_name = "ADDRESS")]
    blink: Option<String>,
}

#[derive(Serialize)]
struct Device {
    #[serde(skip)]
    id: [u8; 6],
    mac: String,
    address: Ipv4Addr,
    netmask: Ipv4Addr,
    gateway: Ipv4Addr,
    name: String,
    host_name: String,
}

impl Device {
    fn new(node: Node<'_>) -> Self {
        Self {
            id: node.id,
            mac: node.mac.map(|byte| format!("{byte:02X}")).join(":"),
            address: node.address.into(),
            netmask: node.mask.into(),
            gateway: node.gateway.into(),
            name: Value::text(node.name),
            host_name: Value::text(node.host_name),
        }
    }

    fn is(&self, address: &str) -> bool {
        self.mac.eq_ignore_ascii_case(&address.replace('-', ":"))
            || address.parse() == Ok(self.address)
    }
}

pub fn run(Args { interface, blink }: Args, out: &Output) -> Result {
    let link = Broadcasts::open(&interface)?;
    let mut found = BTreeMap::new();
    let everyone =
        Request::Browse { ip: [0; 4], masters_only: false, lowest: 0, highest: MAX_SLAVES };
    link.ask(everyone, |answer| {
        if let (Answer::Browsed(node), ..MOST_DEVICES) = (answer, found.len()) {
            found.insert((node.address, node.id), Device::new(node));
        }
        false
    })?;
    let devices = Vec::from_iter(found.into_values());
    let blinking = blink.map(|address| link.blink(&devices, &address)).transpose();

    let rows = devices.iter().map(|Device { mac, address, netmask, name, .. }| {
        [address.to_string(), netmask.to_string(), mac.clone(), name.clone()]
    });
    let text = match devices.is_empty() {
        true => format!(
            "No device answers on {interface}. On a running bus they need a UC window; one in \
             another subnet needs rp_filter off."
        ),
        false => table(["Address", "Netmask", "MAC", "Name"], rows),
    };
    out.result(&json!({ "devices": devices, "blinking": blinking.as_ref().ok() }), text)?;
    blinking?.into_iter().for_each(|mac| out.note(format_args!("{mac} is blinking")));
    Ok(())
}

struct Broadcasts<'a> {
    socket: UdpSocket,
    interface: &'a str,
}

impl<'a> Broadcasts<'a> {
    fn open(interface: &'a str) -> Result<Self> {
        // The kernel takes an empty name as all interfaces, and cuts a long one short.
        nix::net::if_::if_nametoindex(interface).map_err(|_| {
            Failure::input(format_args!(
                "there is no interface {interface:?}; `ip link` lists them"
            ))
        })?;
        let socket = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0))?;
        setsockopt(&socket, sockopt::BindToDevice, &interface.into())?;
        socket.set_broadcast(true)?;
        Ok(Self { socket, interface })
    }

    /// Gives each answer to `take`, until that has what it wants. Says whether it has.
    fn ask(&self, request: Request<'_>, mut take: impl FnMut(Answer<'_>) -> bool) -> Result<bool> {
        let (id, mut message, mut datagram) = (request.kind(), Vec::new(), [0; 1500]);
        request.write(id, |piece| message.extend(piece));
        for _ in 0..ROUNDS {
            self.socket.send_to(&message, (Ipv4Addr::BROADCAST, PORT)).map_err(|error| {
                let interface = self.interface;
                Failure::new(format_args!(
                    "cannot send on {interface}: {error}; check that it is up"
                ))
            })?;
            let start = Instant::now();
            while let Some(left) = ROUND.checked_sub(start.elapsed()).filter(|it| !it.is_zero()) {
                self.socket.set_read_timeout(Some(left))?;
                let length = match self.socket.recv(&mut datagram) {
                    Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                    length => length?,
                };
                if Answer::parse(&datagram[..length]).is_ok_and(|it| it.id == id && take(it.body)) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    fn blink<'d>(&self, devices: &'d [Device], address: &str) -> Result<&'d str> {
        let device = match Vec::from_iter(devices.iter().filter(|device| device.is(address)))[..] {
            [device] => device,
            [] => return Err(Failure::new(format_args!("no device has the address {address}"))),
            _ => return Err(Failure::new(format_args!("several have {address}; name a MAC"))),
        };
        match self.ask(Request::Identify(device.id), |answer| answer == Answer::Identified)? {
            true => Ok(&device.mac),
            false => Err(Failure::new(format_args!("{address} does not answer Identify"))),
        }
    }
}
