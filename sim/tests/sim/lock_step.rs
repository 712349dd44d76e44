//! The messages of the master socket.

use std::os::fd::AsRawFd;

use nix::errno::Errno;
use nix::sys::socket::{self, AddressFamily, MsgFlags, SockFlag, SockType, UnixAddr, sockopt};
use nix::sys::time::TimeVal;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sercore_files::network::Topology;
use sercore_protocol::cp0::{At, Mdt, Version};
use sercore_protocol::frame::{Frame, Header};
use sercore_protocol::{Channel, Phase, Port, Telegram};
use sercore_sim::{
    Damage, Direction, Engine, Fault, LockStep, MasterSocket, MessageError, Simulation,
};

use crate::rig::{ENGINES, drives};

const MS: u64 = 1_000_000;

fn ring(engine: Engine) -> (Simulation, LockStep) {
    let network = drives(2, 250_000, Topology::Ring);
    let simulation =
        Simulation::builder(&network).engine(engine).scripted_master().build().unwrap();
    (simulation.clone(), LockStep::new(simulation))
}

fn cycle(start_ns: u64, length_ns: u32) -> Vec<u8> {
    [&b"C\0\0\0"[..], &start_ns.to_le_bytes(), &length_ns.to_le_bytes()].concat()
}

/// One cycle of CP0 on both ports. Returns the port, channel and counter of each AT0 that is back.
fn discover(bus: &mut LockStep, start_ns: u64) -> Vec<(u8, Channel, u16)> {
    for port in Port::BOTH {
        let mdt = Mdt::new(Version::ADDRESS_ALLOCATION).to_bytes();
        let at = At::blank([1, 0x8001][port.index()]);
        for (telegram, payload) in [(Telegram::MDT0, &mdt[..]), (Telegram::AT0, &at)] {
            let header = Header::new(Channel::sent_on(port), telegram, Phase::Cp0).encode([2; 6]);
            let message = [&[b'F', port.index() as u8, 125, 0], &header[..], payload].concat();
            assert_eq!(bus.handle(&message), Ok(vec![]));
        }
    }
    let mut answers = bus.handle(&cycle(start_ns, 150_000)).unwrap();
    assert_eq!(answers.pop().unwrap(), b"E");
    let at = |answer: &Vec<u8>| {
        assert_eq!([answer[0], answer[2], answer[3]], [b'F', 0, 0]);
        let frame = Frame::parse(&answer[4..]).unwrap();
        Some((answer[1], frame.header().channel(), At::parse(frame.payload())?.counter()))
    };
    let mut ats: Vec<_> = answers.iter().filter_map(at).collect();
    ats.sort();
    ats
}

#[test]
fn a_ring_is_found_broken_and_mended() {
    use Channel::*;
    for engine in ENGINES {
        let (_, mut bus) = ring(engine);
        // The master's clock may have any origin.
        let mut starts_ns = (1_700_000_000_000 * MS..).step_by(150_000);
        let mut settled = |bus: &mut LockStep| {
            starts_ns.by_ref().take(6).map(|ns| discover(bus, ns)).last().unwrap()
        };
        let closed = [(0, Secondary, 0x8003), (1, Primary, 3)];
        assert_eq!(settled(&mut bus), closed, "{engine}");
        assert_eq!(bus.handle(b"Xbreak:1"), Ok(vec![]));
        assert_eq!(settled(&mut bus), [(0, Primary, 2), (1, Secondary, 0x8002)], "{engine}");
        assert_eq!(bus.handle(b"Xmend:1\0"), Ok(vec![]));
        assert_eq!(settled(&mut bus), closed, "{engine}");
    }
}

#[test]
fn a_damaged_frame_is_not_returned() {
    let (simulation, mut bus) = ring(Engine::Soft);
    (0..6).for_each(|cycle| _ = discover(&mut bus, cycle * MS));
    let (direction, telegram) = (Direction::Forward, Some(Telegram::AT0));
    let damage = Damage::Flip { byte: 500, mask: 1 };
    simulation.apply(Fault::Damage { cable: 1, direction, telegram, frames: 1, damage });
    assert_eq!(discover(&mut bus, 6 * MS), [(0, Channel::Secondary, 0x8003)]);
}

#[test]
fn frames_follow_each_other_from_the_start_of_their_cycle() {
    let (simulation, mut bus) = ring(Engine::Soft);
    let starts_ns = std::rc::Rc::new(std::cell::RefCell::new(Vec::new()));
    let (shared, origin_ns) = (starts_ns.clone(), simulation.now());
    simulation.watch_frames(move |frame| {
        shared
            .borrow_mut()
            .extend((frame.sent && frame.port == Port::One).then_some(frame.time_ns - origin_ns));
    });
    assert_eq!(bus.handle(&cycle(5 * MS, 1000)), Ok(vec![b"E".to_vec()]));
    discover(&mut bus, 7 * MS);
    simulation.end_capture();
    assert_eq!(*starts_ns.borrow(), [2 * MS, 2 * MS + (32 + 40 + 125) * 80]);
    assert_eq!(simulation.now() - origin_ns, 2 * MS + 150_000);
}

#[test]
fn each_wrong_message_is_named() {
    let (_, mut bus) = ring(Engine::Soft);
    bus.handle(&cycle(MS, 1000)).unwrap();
    let too_late = MessageError::Time { start_ns: u64::MAX, previous_ns: MS };
    let cases = [
        (b"Q".to_vec(), MessageError::Kind),
        (b"F\x02\0\0abc".to_vec(), MessageError::Frame),
        (b"F\0\0\0".to_vec(), MessageError::Frame),
        ([&b"F\0\0\0"[..], &[0; 1519]].concat(), MessageError::Frame),
        (cycle(MS, 1)[..15].to_vec(), MessageError::Cycle),
        (cycle(0, 1), MessageError::Time { start_ns: 0, previous_ns: MS }),
        (cycle(u64::MAX, 1), too_late),
        (b"Xbreak:3".to_vec(), MessageError::Command { last_cable: 2 }),
        (b"Xsnip:1".to_vec(), MessageError::Command { last_cable: 2 }),
    ];
    for (message, error) in cases {
        assert_eq!(bus.handle(&message), Err(error));
    }
    let refused = (0..30_000).find_map(|_| bus.handle(b"F\0\0\0a").err());
    assert_eq!(refused, Some(MessageError::TooManyFrames));
}

#[test]
fn frames_cannot_pile_up_from_cycle_to_cycle() {
    let (_, mut bus) = ring(Engine::Soft);
    let frame = [&b"F\0\x0C\0"[..], &[0x44; 1500]].concat();
    let refused = (0..2000).find_map(|count| {
        bus.handle(&frame).unwrap();
        bus.handle(&cycle(count * 1000, 1000)).err()
    });
    assert_eq!(refused, Some(MessageError::Backlog));
}

#[test]
fn a_master_that_does_not_read_cannot_keep_the_simulator_from_stopping() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("master");
    let listener = MasterSocket::bind(&path).unwrap();
    let master =
        socket::socket(AddressFamily::Unix, SockType::SeqPacket, SockFlag::empty(), None).unwrap();
    socket::connect(master.as_raw_fd(), &UnixAddr::new(&path).unwrap()).unwrap();
    // It sends until the simulator leaves, or has not listened for 10 s.
    socket::setsockopt(&master, sockopt::SendTimeout, &TimeVal::new(10, 0)).unwrap();
    let master = std::thread::spawn(move || {
        let send = |ns| socket::send(master.as_raw_fd(), &cycle(ns, 1), MsgFlags::MSG_NOSIGNAL);
        (0..).find_map(|start_ns| send(start_ns).err())
    });

    let ((simulation, mut bus), mut before_ns) = (ring(Engine::Soft), 0);
    let stuck = || std::mem::replace(&mut before_ns, simulation.now()) == simulation.now();
    listener.serve(&mut bus, stuck).unwrap();
    assert_ne!(master.join().unwrap(), Some(Errno::EAGAIN));
}

fn any_message() -> impl Strategy<Value = Vec<u8>> {
    let bytes = |limit| prop::collection::vec(any::<u8>(), 0..limit);
    let telegram = (0..2_u8, 0..200_u8, any::<[u8; 2]>(), bytes(1500)).prop_map(
        |(port, gap, kind, payload)| {
            let header = Header::from_bytes([kind[0] & 0xE1, kind[1] & 0xF7]).encode([2; 6]);
            [&[b'F', port, gap, 0], &header[..], &payload].concat()
        },
    );
    prop_oneof![
        4 => telegram,
        2 => (0..100 * MS, 0..2_000_000_u32).prop_map(|(start_ns, length_ns)| cycle(start_ns, length_ns)),
        1 => "X(break|mend):[0-3]".prop_map(String::into_bytes),
        2 => (prop::sample::select(&b"FCX"[..]), bytes(20)).prop_map(|(kind, rest)| [&[kind], &rest[..]].concat()),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_messages_stop_the_slaves(messages in prop::collection::vec(any_message(), 0..60)) {
        let (simulation, mut bus) = ring(Engine::Soft);
        for message in &messages {
            if let Ok(answers) = bus.handle(message) {
                prop_assert_eq!(answers.last().map(Vec::as_slice), (message[0] == b'C').then_some(&b"E"[..]));
            }
        }
        prop_assert!(simulation.check_hosts().is_ok());
    }
}
