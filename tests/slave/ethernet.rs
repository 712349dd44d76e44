//! ARP and ping in the UC channel.

use sercore_master::MAX_UC_FRAME;
use sercore_protocol::{Idn, Phase};
use sercore_sim::Engine;

use crate::rig::{Rig, drives};

const MASTER_IP: [u8; 4] = [192, 168, 0, 200];

/// Sends an Ethernet frame, and returns the payload of the answer.
fn converse(rig: &mut Rig, to: [u8; 6], ether_type: u16, payload: &[u8]) -> Option<Vec<u8>> {
    let frame = [&to[..], &rig.master.mac(), &ether_type.to_be_bytes(), payload].concat();
    assert!(rig.master.send_frame(&frame).unwrap());
    let mut buffer = [0; MAX_UC_FRAME];
    let answers = (0..20).filter_map(|_| {
        rig.run(1);
        rig.master.receive_frame(&mut buffer).unwrap().map(|frame| frame[14..].to_vec())
    });
    // A ring in NRT is asked on both ports, and answers twice.
    answers.reduce(|first, _| first)
}

fn resolve(rig: &mut Rig, ip: [u8; 4]) -> Option<[u8; 6]> {
    let request = [&[0, 1, 8, 0, 6, 4, 0, 1][..], &rig.master.mac(), &MASTER_IP, &[0; 6], &ip];
    converse(rig, [0xFF; 6], 0x0806, &request.concat())
        .map(|reply| reply[8..14].try_into().unwrap())
}

fn with_checksum(mut bytes: Vec<u8>, at: usize) -> Vec<u8> {
    let sum: u32 = bytes.chunks(2).map(|w| u32::from(u16::from_be_bytes([w[0], w[1]]))).sum();
    bytes[at..at + 2].copy_from_slice(&(!((sum % 0xFFFF) as u16)).to_be_bytes());
    bytes
}

fn assert_ping(rig: &mut Rig, ip: [u8; 4], data_bytes: u16) {
    let mac =
        resolve(rig, ip).unwrap_or_else(|| panic!("no ARP reply in {:?}", rig.master.phase()));
    let data: Vec<u8> = (0..data_bytes).map(|byte| byte as u8).collect();
    let echo = with_checksum([&[8, 0, 0, 0, 0, 7, 0, 1][..], &data].concat(), 2);
    let length = (28 + data_bytes).to_be_bytes();
    let header = [&[0x45, 0][..], &length, &[0, 0, 0, 0, 64, 1, 0, 0], &MASTER_IP, &ip].concat();
    let reply = converse(rig, mac, 0x0800, &[with_checksum(header, 10), echo].concat());
    let reply = reply.expect("an echo reply");
    assert_eq!((&reply[12..16], reply[20], &reply[28..]), (&ip[..], 0, &data[..]));
}

#[test]
fn every_slave_answers_in_every_phase() {
    for topology in ["line", "ring"] {
        let mut rig =
            Rig::new(&drives(3, topology, "uc = '125us'\nstartup_cycle = '1ms'", ""), Engine::Soft);
        rig.run(1);
        assert_ping(&mut rig, [192, 168, 0, 3], 56);
        for phase in [Phase::Cp2, Phase::Cp4] {
            rig.go_to(phase);
            (1..=3).for_each(|address| assert_ping(&mut rig, [192, 168, 0, address], 1472));
        }
        assert_eq!(rig.missed_echoes(&[1, 2, 3], 10), 0);
        assert!(rig.master.slaves().all(|slave| slave.lost_cycles == 0));
    }
}

#[test]
fn a_new_address_counts_from_s_0_1048_on() {
    let mut rig = Rig::running(&drives(1, "line", "uc = '125us'", ""));
    rig.ask(1, |p| p.write_data(Idn::IP_ADDRESS, &[192, 168, 7, 7])).unwrap();
    assert_eq!(resolve(&mut rig, [192, 168, 7, 7]), None);
    rig.ask(1, |p| p.execute(Idn::APPLY_IP_SETTINGS)).unwrap();
    assert_eq!(resolve(&mut rig, [192, 168, 0, 1]), None);
    assert_ping(&mut rig, [192, 168, 7, 7], 56);
}
