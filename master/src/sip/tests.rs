//! Each end against the recorded bytes of another maker's other end.

use std::sync::Arc;
use std::time::Duration;

use sercore_protocol::svc::{Attribute, CommandControl, DataStatus, Element, SvcError};
use sercore_protocol::{Idn, Phase};

use super::conversation::Conversation;
use super::fuzz::Script;
use super::{Access, Client, listen_address};
use crate::error::{Problem, SlaveId};
use crate::request::{Request, lock};
use crate::service::{Parameter, Parameters, Remote};

/// A message with the transaction ID `id`.
fn hex(id: u8, rest: &str) -> Vec<u8> {
    let rest = rest.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap());
    [id, 0, 0, 0].into_iter().chain(rest).collect()
}

const CONNECT: [&str; 2] = [
    "3f 00 00 00  01 00 00 00 d0 07 00 00 10 27 00 00",
    "40 00 00 00  01 00 00 00 d0 07 00 00 10 27 00 00 06 00 00 00
     41 00 00 00 57 00 00 00 49 00 00 00 45 00 00 00 47 00 00 00 53 00 00 00",
];
const PING: [&str; 2] = ["41 00 00 00", "42 00 00 00"];
const EVERYTHING: [&str; 2] = [
    "45 00 00 00  00 00 00 00 ea 03 00 00",
    "46 00 00 00  7f 00 00 00 05 00 01 00 12 63 02 00 12 7a 00 00 00 00 00 00
     40 d2 df 03 00 00 00 00 00 00 00 00 04 00 00 00 74 53 63 79 63 75 73 40 42 0f 00",
];
const ONLY_DATA: [&str; 2] =
    ["47 00 00 00  00 00 00 00 ea 03 00 00", "48 00 00 00  01 00 12 63 04 00 00 00 40 42 0f 00"];
const STATUS: [&str; 2] = ["57 00 00 00  00 00 00 00 63 00 00 00", "58 00 00 00  03 00"];
const WRITE: [&str; 2] = ["53 00 00 00  00 00 00 00 63 00 00 00 02 00 00 00 03 00", "54 00 00 00"];
const NO_IDN: [&str; 2] =
    ["47 00 00 00  00 00 00 00 a0 0f 00 00", "43 00 00 00  04 00 01 10 00 00"];
const BUSY: &str = "44 00 00 00";
/// A procedure command with the value 11.
const WORD: &str = "48 00 00 00  01 00 09 00 02 00 00 00 0b 00";
const IN_CP4: &str = "48 00 00 00  01 00 01 70 02 00 00 00 04 00";

const CYCLE_TIME: Idn = Idn::standard(1002);
const RESET: Idn = Idn::standard(99);

fn cycle_time() -> Parameter {
    let [minimum, maximum, data] = [31_250_u32, 65_000_000, 1_000_000].map(|ns| ns.to_le_bytes());
    Parameter {
        idn: CYCLE_TIME,
        name: Some("tScyc".into()),
        attribute: Attribute::from_bits(0x6312_0001),
        unit: Some("us".into()),
        minimum: Some(minimum.into()),
        maximum: Some(maximum.into()),
        data: data.into(),
        capacity: None,
    }
}

/// A client of slave 11, whose next request has the ID 5.
fn client(pieces: impl IntoIterator<Item = Vec<u8>>) -> (Client, Script) {
    let start = [hex(1, CONNECT[1]), hex(2, WORD), hex(3, IN_CP4), hex(4, NO_IDN[1])];
    let script = Script::new(start.into_iter().chain(pieces));
    let client = script.client().unwrap();
    assert_eq!(lock(&script.heard).drain(..).next(), Some(hex(1, CONNECT[0])));
    (client, script)
}

#[test]
fn the_client_sends_the_recorded_requests_and_takes_the_answers_in_any_pieces() {
    let answers = [EVERYTHING[1], ONLY_DATA[1], STATUS[1], WORD, WRITE[1], NO_IDN[1]];
    let bytes = answers.iter().zip(5..).flat_map(|(answer, id)| [hex(id, BUSY), hex(id, answer)]);
    let (client, script) = client(bytes.flatten().map(|byte| vec![byte]));
    assert!(client.slaves().eq([SlaveId { address: 11, position: 1 }]));
    let slave = client.slave(11).unwrap();
    assert_eq!(slave.parameter(CYCLE_TIME).wait(), Ok(cycle_time()));
    assert_eq!(slave.attribute(CYCLE_TIME).wait(), Ok(cycle_time().attribute));
    assert_eq!(slave.data_status(RESET).wait(), Ok(DataStatus::DONE));
    assert_eq!(slave.command(RESET, CommandControl::START).wait(), Ok(()));
    let error = slave.attribute(Idn::standard(4000)).wait().unwrap_err();
    assert_eq!(error.refusal(), Some(SvcError::NoSuchIdn));
    assert!(error.to_string().starts_with("slave 11 (position 1) in CP4, S-0-4000"), "{error}");

    let mut heard = lock(&script.heard).clone();
    heard.remove(3);
    let requests = [(5, EVERYTHING), (6, ONLY_DATA), (7, STATUS), (9, WRITE), (10, NO_IDN)];
    assert_eq!(heard, requests.map(|(id, [request, _])| hex(id, request)));
}

#[test]
fn a_server_that_lies_or_falls_silent_gives_an_error_and_no_value() {
    for (id, answer, words) in [
        (5, "48 00 00 00  01 00 12 63 ff ff ff 7f", "a length of 2147483647 bytes"),
        (5, "48 00 00 00  01 00 12 63 08 00 00 00 40 42 0f 00", "fallen silent"),
        (5, "48 00 00 00  01 00 16 63 04 00 00 00 40 42 0f 00 01 02 03 04", "more than it"),
        (5, "48 00 00 00  01 00 12 63 02 00 00 00 40 42", "data of the wrong size"),
        (5, "48 00 00 00  01 00 16 63 03 00 00 00 40 42 0f", "data of the wrong size"),
        (4, ONLY_DATA[1], "the answer to another request"),
        (5, STATUS[1], "an answer of the wrong type"),
        (5, "2f 31 2e 31", "check that this is an S/IP server"),
        (5, BUSY, "fallen silent"),
        (5, "43 00 00 00  03 00 00 00 00 00", "does not know this service"),
    ] {
        let again = [hex(1, CONNECT[1]), hex(2, STATUS[1])];
        let silent = words == "fallen silent";
        let (client, _) =
            client([hex(id, answer)].into_iter().chain(again).take(if silent { 1 } else { 3 }));
        let slave = client.slave(11).unwrap();
        let error = slave.attribute(CYCLE_TIME).wait().unwrap_err().to_string();
        assert!(
            error.starts_with("the S/IP server drive, asked for S-0-1002 of slave 11"),
            "{error}"
        );
        assert!(error.contains(words), "{error}");
        // The next request starts on a new connection.
        assert_eq!(slave.data_status(RESET).wait().is_ok(), !silent, "{words}");
    }
}

#[test]
fn the_client_pings_within_the_lease() {
    let short_lease = CONNECT[1].replace("10 27 00 00", "1e 00 00 00");
    let script =
        Script::new([hex(1, &short_lease), hex(2, WORD), hex(3, IN_CP4), hex(4, NO_IDN[1])]);
    let _client = script.client().unwrap();
    while lock(&script.heard).len() < 5 {
        std::thread::sleep(Duration::from_millis(1));
    }
    assert_eq!(lock(&script.heard)[4], hex(5, PING[0]));
}

#[test]
fn a_server_that_ignores_the_index_has_one_slave() {
    let answers = [CONNECT[1], WORD, IN_CP4, WORD, WORD];
    let script = Script::new(answers.iter().zip(1..).map(|(answer, id)| hex(id, answer)));
    assert_eq!(script.client().unwrap().slaves().count(), 1);
}

/// The slave of the recording. Reading the status of S-0-0001 takes it 100 ms.
#[derive(Debug, Default)]
struct Recorded(std::sync::Mutex<Vec<Vec<u8>>>);

fn ready<T: Send + 'static>(idn: Idn, value: T) -> Request<T> {
    let refusal = SlaveId::default().error(Phase::Cp4, None, Problem::Refused(SvcError::NoSuchIdn));
    Request::new(std::future::ready(if idn.number() == 4000 { Err(refusal) } else { Ok(value) }))
}

impl Remote for Recorded {
    fn slave(&self) -> (SlaveId, Phase) {
        (SlaveId::default(), Phase::Cp4)
    }

    fn clock(&self) -> (Duration, Duration) {
        Default::default()
    }

    fn status(&self, idn: Idn) -> Request<DataStatus> {
        let end = std::time::Instant::now() + Duration::from_millis(100);
        Request::new(std::future::poll_fn(move |_| match idn.number() {
            1 if std::time::Instant::now() < end => std::task::Poll::Pending,
            number => Ok(if number == 1002 { DataStatus::IDLE } else { DataStatus::DONE }).into(),
        }))
    }

    fn read(&self, idn: Idn, element: Element) -> Request<Vec<u8>> {
        let (attribute, data) = match idn {
            RESET => (0x0009_0001, vec![0xF0, 0]),
            _ => (cycle_time().attribute.bits(), cycle_time().data),
        };
        ready(idn, if element == Element::Data { data } else { attribute.to_le_bytes().into() })
    }

    fn write(&self, idn: Idn, data: Vec<u8>) -> Request<()> {
        lock(&self.0).push(data);
        ready(idn, ())
    }

    fn parameter(&self, idn: Idn) -> Request<Parameter> {
        ready(idn, cycle_time())
    }
}

/// Sends all requests at once, and gives the answers and what was written to the slave.
fn serve(access: Access, requests: &[&str]) -> (Vec<Vec<u8>>, Vec<Vec<u8>>) {
    let bytes = requests.iter().zip(1..).flat_map(|(request, id)| hex(id, request));
    let (script, recorded) = (Script::new([bytes.collect()]), Arc::new(Recorded::default()));
    let slave = |_| Some(Parameters::through(recorded.clone()));
    _ = Conversation { slave: &slave, access, closing: &false.into() }
        .hold(Box::new(script.clone()));
    (lock(&script.heard).clone(), lock(&recorded.0).clone())
}

#[test]
fn the_server_gives_the_recorded_answers() {
    let bits = ["55 00 00 00  00 00 00 00 63 00 00 00 02 00 00 00 0f 00 11 00", "56 00 00 00"];
    let short =
        ["53 00 00 00  00 00 00 00 63 00 00 00 01 00 00 00 03", "43 00 00 00 04 00 02 70 00 00"];
    // Ours offers WriteDataBits too.
    let connected = CONNECT[1].replace("06 00 00 00", "07 00 00 00") + " 55 00 00 00";
    let all =
        [[CONNECT[0], &connected], PING, EVERYTHING, ONLY_DATA, STATUS, WRITE, NO_IDN, bits, short];
    let (answers, written) = serve(Access::ReadWrite, &all.map(|[request, _]| request));
    assert_eq!(answers, Vec::from_iter(all.iter().zip(1..).map(|(both, id)| hex(id, both[1]))));
    assert_eq!(written, [[3, 0], [0xE1, 0]]);
}

#[test]
fn a_read_only_server_offers_no_write_and_makes_none() {
    let bits = "55 00 00 00  00 00 00 00 63 00 00 00 02 00 00 00 0f 00 11 00";
    let (answers, written) = serve(Access::ReadOnly, &[CONNECT[0], WRITE[0], bits, PING[0]]);
    assert!(answers[0].ends_with(&[0x47, 0, 0, 0]) && written.is_empty());
    let refusal = "43 00 00 00  04 00 04 70 04 00";
    assert_eq!(answers[1..], [hex(2, refusal), hex(3, refusal), hex(4, PING[1])]);
}

#[test]
fn the_server_hangs_up_on_what_it_cannot_follow() {
    let oversized = "53 00 00 00  00 00 00 00 63 00 00 00 00 00 00 80";
    let version_2 = CONNECT[0].replacen("01", "02", 1);
    for (requests, class) in [
        (&[ONLY_DATA[0]][..], 1),
        (&[&version_2], 1),
        (&[CONNECT[0], "59 00 00 00"], 3),
        (&[CONNECT[0], "5d 00 00 00  02 00 00 00 00 0b"], 3),
        (&[CONNECT[0], oversized], 6),
    ] {
        let (answers, _) = serve(Access::ReadWrite, &[requests, &[PING[0]]].concat());
        let exception = format!("43 00 00 00  0{class} 00 00 00 00 00");
        assert_eq!(answers.last(), Some(&hex(requests.len() as u8, &exception)), "{requests:?}");
    }
}

#[test]
fn a_slow_slave_makes_the_server_say_busy() {
    let hasty = CONNECT[0].replace("d0 07", "64 00");
    let (answers, _) = serve(Access::ReadOnly, &[&hasty, "57 00 00 00  00 00 00 00 01 00 00 00"]);
    assert_eq!((&answers[1], answers.last()), (&hex(2, BUSY), Some(&hex(2, STATUS[1]))));
}

#[test]
fn a_bare_port_is_on_loopback() {
    let place = |text| listen_address(text).map(|address| address.to_string());
    assert_eq!(place("4000").as_deref(), Ok("127.0.0.1:4000"));
    assert_eq!(place("0.0.0.0:4000").as_deref(), Ok("0.0.0.0:4000"));
    assert_eq!(place("10.0.0.1").as_deref(), Ok("10.0.0.1:35021"));
    assert!(place("65536").is_err() && place(":1").is_err());
}
