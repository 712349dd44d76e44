//! The servers on literal bytes. Those of S/IP are what the Go library gosip sends and accepts.

use proptest::prelude::*;
use sercore_protocol::sip::{Answer, Request, Target};
use sercore_protocol::{Idn, Phase};

use super::fuzz::{Strict, client, converse, fuzz_sip, fuzz_tftp};
use super::tftp::{Circumstances, PORT, Server};
use crate::Config;
use crate::drive::Drive;
use crate::node::{Node, Writer};

fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

const CONNECT: &str = "01 00 00 00 3f 00 00 00  01 00 00 00 d0 07 00 00 10 27 00 00";

fn drive(phase: Option<Phase>) -> Node<Drive> {
    let mut node = Node::new(Config::new(11), Drive::new()).unwrap();
    node.set_phase(phase);
    node
}

/// The pieces that answer `requests`, which follow a Connect.
fn answers(node: &mut Node<Drive>, requests: &[u8]) -> Vec<Vec<u8>> {
    let mut pieces = Vec::new();
    converse(node, &[&hex(CONNECT), requests].concat(), |piece| pieces.push(piece.to_vec()));
    assert_eq!(pieces.remove(0)[..20], hex(&CONNECT.replace("3f", "40")));
    pieces
}

/// The code with which a write fails, or 0.
fn write(node: &mut Node<Drive>, idn: Idn, data: &[u8]) -> u32 {
    let mut request = Vec::new();
    let target = Target { slave: 0, extension: 0, idn };
    Request::WriteData(target, data).write(2, |piece| request.extend(piece));
    match Answer::parse(&answers(node, &request)[0]).unwrap().body {
        Answer::Written => 0,
        Answer::Exception(exception) => exception.code,
        other => panic!("{other:?}"),
    }
}

#[test]
fn the_recorded_requests_get_the_recorded_answers() {
    let mut node = drive(Some(Phase::Cp2));
    assert_eq!(write(&mut node, Idn::CYCLE_TIME, &1_000_000_u32.to_le_bytes()), 0);
    let exchanges = [
        ("02 00 00 00 41 00 00 00", "02 00 00 00 42 00 00 00"),
        (
            "04 00 00 00 47 00 00 00  00 00 00 00 ea 03 00 00",
            "04 00 00 00 48 00 00 00  01 00 12 63 04 00 00 00 40 42 0f 00",
        ),
        (
            "07 00 00 00 53 00 00 00  00 00 00 00 63 00 00 00 02 00 00 00 03 00",
            "07 00 00 00 54 00 00 00",
        ),
        ("06 00 00 00 57 00 00 00  00 00 00 00 63 00 00 00", "06 00 00 00 58 00 00 00  03 00"),
        (
            "08 00 00 00 47 00 00 00  00 00 00 00 a0 0f 00 00",
            "08 00 00 00 43 00 00 00  04 00 01 10 00 00",
        ),
        // Bit 0 of S-0-1040 is cleared, and then there is no second slave.
        (
            "09 00 00 00 55 00 00 00  00 00 00 00 10 04 00 00 02 00 00 00 f0 00 01 00",
            "09 00 00 00 56 00 00 00",
        ),
        (
            "0a 00 00 00 47 00 00 00  01 00 00 00 10 04 00 00",
            "0a 00 00 00 43 00 00 00  04 00 01 10 01 00",
        ),
    ];
    let requests = exchanges.map(|(request, _)| hex(request)).concat();
    assert_eq!(answers(&mut node, &requests), exchanges.map(|(_, answer)| hex(answer)));
    assert_eq!(node.standard.address, 10);

    // Only the name differs from the recording.
    let everything = answers(&mut node, &hex("03 00 00 00 45 00 00 00  00 00 00 00 ea 03 00 00"));
    let head =
        "03 00 00 00 46 00 00 00  7f 00 00 00 18 00 01 00 12 63 02 00 12 7a 00 00 00 00 00 00
                40 d2 df 03 00 00 00 00 00 00 00 00 04 00 00 00";
    let rest = b"Communication cycle timeus\x40\x42\x0f\x00";
    assert_eq!(everything, [[&hex(head), &rest[..]].concat()]);
}

#[test]
fn a_long_list_comes_in_windows() {
    let mut node = drive(None);
    let pieces = answers(&mut node, &hex("02 00 00 00 47 00 00 00  00 00 00 00 11 00 00 00"));
    let (whole, entry) = (pieces.concat(), node.find(Idn::ALL_IDNS).unwrap());
    let mut expected = vec![0; node.size(entry).0];
    node.read(entry, &mut crate::parameter::Output::new(&mut expected, 0));
    assert!(pieces.len() > 1);
    assert_eq!(Answer::parse(&whole).unwrap().body, Answer::OnlyData(entry.attribute(), &expected));
}

#[test]
fn writes_obey_the_phase_and_the_password() {
    let millisecond = 1_000_000_u32.to_le_bytes();
    for (phase, code) in [(None, 0), (Some(Phase::Cp2), 0), (Some(Phase::Cp4), 0x7005)] {
        assert_eq!(write(&mut drive(phase), Idn::CYCLE_TIME, &millisecond), code, "{phase:?}");
    }
    let mut node = drive(None);
    let list = node.find(Idn::PROTECTED_IDNS).unwrap();
    assert!(!node.standard.password.locks_anything());
    node.write(list, &Idn::CYCLE_TIME.bits().to_le_bytes(), Writer::Application).unwrap();
    assert!(node.standard.password.locks_anything());
    assert_eq!(write(&mut node, Idn::CYCLE_TIME, &millisecond), 0x7009);
    let password = node.standard.config.password;
    assert_eq!(write(&mut node, Idn::PASSWORD, password.as_bytes()), 0);
    assert_eq!(write(&mut node, Idn::CYCLE_TIME, &millisecond), 0);
}

#[test]
fn what_cannot_be_followed_ends_the_connection() {
    let write = "02 00 00 00 53 00 00 00  00 00 00 00 63 00 00 00";
    for (request, exception) in [
        (format!("{write} ff ff ff ff"), "06 00 00 00 00 00"),
        (format!("{write} dd 05 00 00"), "04 00 03 70 00 00"),
        ("02 00 00 00 59 00 00 00".into(), "03 00 00 00 00 00"),
    ] {
        let pieces = answers(&mut drive(None), &hex(&(request + " 03 00 00 00 41 00 00 00")));
        assert_eq!(pieces, [hex(&format!("02 00 00 00 43 00 00 00 {exception}"))]);
    }
}

#[derive(Default)]
struct Tftp {
    server: Server,
    updates: Strict,
    now_ns: u64,
    locked: bool,
}

const REQUEST: &[u8] = b"\0\x02drive.fw\0octet\0blksize\x001428\0";
const OWN: u16 = 49_153;

impl Tftp {
    fn send(&mut self, from: u16, port: u16, packet: &[u8]) -> Vec<u8> {
        let now = Circumstances { now_ns: self.now_ns, phase: None, locked: self.locked };
        let reply = self.server.receive((client(from), port), packet, now, &mut self.updates);
        reply.map_or(Vec::new(), |reply| reply.payload.to_vec())
    }

    fn block(&mut self, number: u8, length: usize) -> Vec<u8> {
        self.send(1000, OWN, &[&[0, 3, 0, number][..], &vec![7; length]].concat())
    }

    /// With one block taken.
    fn under_way() -> Self {
        let mut tftp = Self::default();
        assert_eq!(tftp.send(1000, PORT, REQUEST), [0, 4, 0, 0]);
        assert_eq!(tftp.send(1000, PORT, REQUEST), [0, 4, 0, 0]);
        assert_eq!(tftp.block(1, 512), [0, 4, 0, 1]);
        tftp
    }
}

#[test]
fn a_file_is_taken_once_whatever_is_repeated_or_strays_in() {
    let mut tftp = Tftp::under_way();
    assert_eq!((tftp.block(1, 512), tftp.block(3, 1)), (vec![0, 4, 0, 1], vec![]));
    assert_eq!(tftp.send(1001, OWN, &[0, 3, 0, 2, 9])[..4], [0, 5, 0, 5]);
    assert!(tftp.send(1001, PORT, REQUEST).starts_with(b"\0\x05\0\0another transfer"));
    assert_eq!(tftp.updates.accepted, None);
    assert_eq!((tftp.block(2, 0), tftp.block(2, 0)), (vec![0, 4, 0, 2], vec![0, 4, 0, 2]));
    assert_eq!((tftp.updates.accepted, tftp.updates.open), (Some(512), None));
}

#[test]
fn a_transfer_that_fails_in_any_way_is_discarded() {
    let endings: [fn(&mut Tftp); 5] = [
        |tftp| assert!(tftp.send(1000, OWN, b"\0\x05\0\0stop\0").is_empty()),
        |tftp| assert!(tftp.server.resume(31_000_000_000, &mut tftp.updates).is_none()),
        |tftp| assert_eq!(tftp.block(2, 513)[..4], [0, 5, 0, 4]),
        |tftp| {
            tftp.updates.refuses = true;
            assert_eq!(tftp.block(2, 1), b"\0\x05\0\0unfit\0");
        },
        |tftp| {
            (tftp.now_ns, tftp.updates.refuses) = (7_000_000_000, true);
            assert_eq!(tftp.send(1001, PORT, REQUEST), b"\0\x05\0\x02unfit\0");
        },
    ];
    for end in endings {
        let mut tftp = Tftp::under_way();
        end(&mut tftp);
        assert_eq!((tftp.updates.accepted, tftp.updates.open), (None, None));
        assert_eq!(tftp.block(2, 1)[..4], [0, 5, 0, 5]);
    }
}

#[test]
fn a_locked_device_text_mode_and_reading_are_refused() {
    let refusal = |locked, request: &[u8]| {
        String::from_utf8(Tftp { locked, ..Tftp::default() }.send(1000, PORT, request)).unwrap()
    };
    assert!(refusal(true, REQUEST).contains("S-0-0267"));
    assert!(refusal(false, b"\0\x02drive.fw\0netascii\0").contains("binary mode"));
    assert!(refusal(false, b"\0\x01drive.fw\0octet\0").contains("no file to read"));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(20),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_application_is_called_in_order_whatever_comes(
        packets in prop::collection::vec((any::<u8>(), 0..4_u8), 0..40),
    ) {
        let packet = |(how, block): (u8, u8)| match how & 2 {
            0 => vec![how, 4, 0, 3, 0, block],
            _ => [&[how, REQUEST.len() as u8], REQUEST].concat(),
        };
        fuzz_tftp(&Vec::from_iter(packets.into_iter().flat_map(packet)));
    }

    #[test]
    fn no_request_makes_the_server_panic(
        requests in prop::collection::vec((0..10_u8, 0..200_u8, 0..6_u8, any::<[u8; 10]>()), 0..20),
    ) {
        let mut stream = hex(CONNECT);
        for (kind, idn, length, data) in requests {
            let kind = [69, 71, 73, 87, 83, 85][usize::from(kind) % 6];
            stream.extend([0, 0, 0, 0, kind, 0, 0, 0, 0, 0, 0, 0, idn, 0, 0, 0]);
            if let 83 | 85 = kind {
                stream.extend([length, 0, 0, 0]);
                stream.extend(&data[..usize::from(length) * if kind == 85 { 2 } else { 1 }]);
            }
        }
        fuzz_sip(Config::new(11), Drive::new(), &stream);
    }
}
