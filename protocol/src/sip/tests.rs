//! The bytes are those that the Go library gosip sends and accepts.

use std::vec::Vec;

use super::*;
use crate::svc::{Attribute, DataStatus, SvcError};

fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

const fn first_slave(number: u16) -> Target {
    Target { slave: 0, extension: 0, idn: Idn::standard(number) }
}

macro_rules! assert_wire {
    ($type:ident, $id:expr, $body:expr, $text:expr) => {{
        let (bytes, mut written) = (hex($text), Vec::new());
        $body.write($id, |piece| written.extend(piece));
        assert_eq!(written, bytes);
        for cut in 0..bytes.len() {
            let flaw = $type::parse(&bytes[..cut]).unwrap_err();
            assert!(matches!(flaw, Flaw::Incomplete(more) if more > cut && more <= bytes.len()));
        }
        written.push(0xEE);
        assert_eq!($type::parse(&written), Ok(Parsed { id: $id, body: $body, length: bytes.len() }));
    }};
}

#[track_caller]
fn exchange(id: u32, request: Request<'_>, sent: &str, answer: Answer<'_>, received: &str) {
    assert_wire!(Request, id, request, sent);
    assert_wire!(Answer, id, answer, received);
}

const CYCLE_TIME: Description<'_> = Description {
    name: Some(b"tScyc"),
    attribute: Attribute::from_bits(0x6312_0001),
    unit: Some(b"us"),
    minimum: Some(&31_250_u32.to_le_bytes()),
    maximum: Some(&65_000_000_u32.to_le_bytes()),
    capacity: 0,
};

#[test]
fn a_connection_matches_the_recording() {
    exchange(
        1,
        Request::Connect(Terms::USUAL),
        "01 00 00 00 3f 00 00 00  01 00 00 00 d0 07 00 00 10 27 00 00",
        Answer::Connected(Terms::USUAL.granted().unwrap(), &OFFERS[..6]),
        "01 00 00 00 40 00 00 00  01 00 00 00 d0 07 00 00 10 27 00 00 06 00 00 00
         41 00 00 00 57 00 00 00 49 00 00 00 45 00 00 00 47 00 00 00 53 00 00 00",
    );
    exchange(2, Request::Ping, "02 00 00 00 41 00 00 00", Answer::Pong, "02 00 00 00 42 00 00 00");
}

#[test]
fn reads_and_writes_match_the_recording() {
    let millisecond = 1_000_000_u32.to_le_bytes();
    exchange(
        3,
        Request::ReadEverything(first_slave(1002)),
        "03 00 00 00 45 00 00 00  00 00 00 00 ea 03 00 00",
        Answer::Everything(DataStatus::IDLE, CYCLE_TIME, &millisecond),
        "03 00 00 00 46 00 00 00  7f 00 00 00 05 00 01 00 12 63 02 00 12 7a 00 00 00 00 00 00
         40 d2 df 03 00 00 00 00 00 00 00 00 04 00 00 00 74 53 63 79 63 75 73 40 42 0f 00",
    );
    exchange(
        4,
        Request::ReadOnlyData(first_slave(1002)),
        "04 00 00 00 47 00 00 00  00 00 00 00 ea 03 00 00",
        Answer::OnlyData(CYCLE_TIME.attribute, &millisecond),
        "04 00 00 00 48 00 00 00  01 00 12 63 04 00 00 00 40 42 0f 00",
    );
    exchange(
        6,
        Request::ReadDataStatus(first_slave(99)),
        "06 00 00 00 57 00 00 00  00 00 00 00 63 00 00 00",
        Answer::DataStatus(DataStatus::DONE),
        "06 00 00 00 58 00 00 00  03 00",
    );
    exchange(
        7,
        Request::WriteData(first_slave(99), &[3, 0]),
        "07 00 00 00 53 00 00 00  00 00 00 00 63 00 00 00 02 00 00 00 03 00",
        Answer::Written,
        "07 00 00 00 54 00 00 00",
    );
    exchange(
        8,
        Request::ReadOnlyData(first_slave(4000)),
        "08 00 00 00 47 00 00 00  00 00 00 00 a0 0f 00 00",
        Answer::Exception(SvcError::NoSuchIdn.into()),
        "08 00 00 00 43 00 00 00  04 00 01 10 00 00",
    );
}

#[test]
fn browsing_matches_the_recording() {
    let mac = [2, 0, 0, 0, 0, 0x0B];
    let node = Node {
        id: mac,
        mac,
        dhcp: [0, 0],
        address: [192, 168, 0, 10],
        mask: [255, 255, 255, 0],
        gateway: [192, 168, 0, 1],
        name: b"X1",
        host_name: b"",
    };
    exchange(
        1,
        Request::Browse { ip: [0; 4], masters_only: false, lowest: 0, highest: 511 },
        "01 00 00 00 5b 00 00 00  00 00 00 00 00 00 00 ff 01",
        Answer::Browsed(node),
        "01 00 00 00 64 00 00 00  01 00 00 00 02 00 00 00 00 0b 02 00 00 00 00 0b 00 00
         c0 a8 00 0a ff ff ff 00 c0 a8 00 01 02 00 00 00 58 31 00 00 00 00",
    );
    exchange(
        1,
        Request::Identify(mac),
        "01 00 00 00 5d 00 00 00  02 00 00 00 00 0b",
        Answer::Identified,
        "01 00 00 00 5e 00 00 00",
    );
}

/// These two were not recorded, and follow the published tables.
#[test]
fn descriptions_and_single_bits_have_their_offsets() {
    exchange(
        5,
        Request::ReadDescription(Target { slave: 2, ..first_slave(1002) }),
        "05 00 00 00 49 00 00 00  02 00 00 00 ea 03 00 00",
        Answer::Description(Description { minimum: None, capacity: 9, ..CYCLE_TIME }),
        "05 00 00 00 4a 00 00 00  2e 00 05 00 01 00 12 63 02 00 00 00 00 00 00 00 00 00
         40 d2 df 03 00 00 00 00 09 00 00 00 74 53 63 79 63 75 73",
    );
    exchange(
        9,
        Request::WriteDataBits { target: first_slave(32), data: &[1, 2], mask: &[3, 4] },
        "09 00 00 00 55 00 00 00  00 00 00 00 20 00 00 00 02 00 00 00 01 02 03 04",
        Answer::BitsWritten,
        "09 00 00 00 56 00 00 00",
    );
    let mut present = [0b1010];
    merge_bits(&mut present, &[0b0101], &[0b0011]);
    assert_eq!(present, [0b1001]);
}

#[test]
fn an_oversized_length_is_refused_as_soon_as_it_is_there() {
    let too_long = |length| Flaw::TooLong { id: 7, length };
    let write = hex("07 00 00 00 53 00 00 00  00 00 00 00 63 00 00 00 00 00 01 00");
    assert_eq!(Request::parse(&write), Err(too_long(65_536)));
    let data = hex("07 00 00 00 48 00 00 00  01 00 12 63 ff ff ff ff");
    assert_eq!(Answer::parse(&data), Err(too_long(u32::MAX)));
    let offers = hex("07 00 00 00 40 00 00 00  01 00 00 00 d0 07 00 00 10 27 00 00 00 00 00 40");
    assert_eq!(Answer::parse(&offers), Err(too_long(u32::MAX)));
    let nameplate = hex("07 00 00 00 59 00 00 00");
    assert_eq!(Request::parse(&nameplate), Err(Flaw::UnknownType { id: 7, kind: 89 }));
}

#[test]
fn data_that_is_marked_invalid_is_no_empty_list() {
    let mut bytes = Vec::new();
    Answer::Everything(DataStatus::IDLE, CYCLE_TIME, &[]).write(1, |piece| bytes.extend(piece));
    bytes[8] &= !0x40;
    assert!(matches!(Answer::parse(&bytes).unwrap().body, Answer::Exception(_)));
}
