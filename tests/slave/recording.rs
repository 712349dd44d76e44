//! The captures of the reference master, cycle by cycle.
//!
//! The last digit of a time stamp tells the port and the direction. Up to CP2, a frame is left out
//! if it repeats that of the cycle before.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

use pcap_file::pcap::PcapReader;
use sercore_protocol::frame::{Frame, HEADER_LEN, Header};
use sercore_protocol::{Port, Telegram};

pub const MS: u64 = 1_000_000;

/// A telegram's payload by its port and number.
pub type Payloads = BTreeMap<(Port, Telegram), Vec<u8>>;

#[derive(Clone)]
pub struct Cycle {
    pub start_ns: u64,
    /// That of the first frame sent.
    pub header: Header,
    pub sent: Payloads,
    /// When each is sent, from the start of the cycle.
    pub offsets_ns: BTreeMap<(Port, Telegram), u64>,
    /// What the slave model returned.
    pub returned: Payloads,
}

impl Cycle {
    /// The phase whose layout the telegrams have.
    pub fn layout(&self) -> u8 {
        match (self.header.phase_number(), self.header.is_switching()) {
            (0, true) => 4,
            (phase, announced) => phase - u8::from(announced),
        }
    }

    /// The frames to send, with their ports and offsets.
    pub fn frames(&self, count: u8) -> impl Iterator<Item = (Port, u64, Vec<u8>)> {
        self.sent.iter().map(move |(&(port, telegram), payload)| {
            let kind =
                (port.index() << 7 | usize::from(telegram.is_at()) << 6 | telegram.number()) as u8;
            let header = Header::from_bytes([kind, self.header.to_bytes()[1]]).with_cycle(count);
            let bytes = [&header.encode([2, 0, 0, 0, 0, 1])[..], payload].concat();
            (port, self.offsets_ns[&(port, telegram)], bytes)
        })
    }

    fn same_phase(&self, header: Header) -> bool {
        self.header.with_cycle(0).to_bytes()[1] == header.with_cycle(0).to_bytes()[1]
    }
}

/// Every cycle of a capture, those that were left out included.
pub fn read(name: &str) -> Vec<Cycle> {
    let shared =
        std::env::var("SERCORE_SHARED").expect("SERCORE_SHARED names the folder with captures/");
    let path = Path::new(&shared).join("captures/softmaster").join(name);
    let mut reader = PcapReader::new(File::open(path).unwrap()).unwrap();
    let mut cycles: Vec<Cycle> = Vec::new();
    while let Some(packet) = reader.next_packet() {
        let packet = packet.unwrap();
        let (header, stamp) =
            (Frame::parse(&packet.data).unwrap().header(), packet.timestamp.as_nanos() as u64);
        let (time_ns, port, sent) =
            (stamp - stamp % 10, Port::BOTH[(stamp as usize + 1) % 2], stamp % 10 <= 2);
        let blank = Cycle {
            start_ns: 0,
            header,
            sent: [].into(),
            offsets_ns: [].into(),
            returned: [].into(),
        };
        let start_ns = time_ns - time_ns % if blank.layout() < 3 { MS } else { MS / 4 };
        if cycles.last().is_none_or(|last| last.start_ns != start_ns) {
            repeat_last(&mut cycles, start_ns, header);
            let repeated =
                cycles.last().filter(|last| last.layout() < 3 && last.same_phase(header));
            cycles.push(Cycle { start_ns, header, ..repeated.cloned().unwrap_or(blank) });
        }
        let (cycle, key) = (cycles.last_mut().unwrap(), (port, header.telegram()));
        if sent {
            cycle.offsets_ns.insert(key, time_ns - start_ns);
        }
        let payloads = if sent { &mut cycle.sent } else { &mut cycle.returned };
        payloads.insert(key, packet.data[HEADER_LEN..].to_vec());
    }
    cycles
}

/// Fills the time up to a cycle with `header`, unless it is the pause of a phase switch.
fn repeat_last(cycles: &mut Vec<Cycle>, until_ns: u64, header: Header) {
    let Some(last) = cycles.last().cloned() else { return };
    if last.layout() < 3 && (last.same_phase(header) || !last.header.is_switching()) {
        let starts = (last.start_ns + MS..until_ns).step_by(MS as usize);
        cycles.extend(starts.map(|start_ns| Cycle { start_ns, ..last.clone() }));
    }
}

/// Shortens the start-up for the RTL: the waits, the pauses, and the cycle of CP0 to CP2.
pub fn hurry(cycles: Vec<Cycle>) -> Vec<Cycle> {
    let is_kept = |(index, cycle): &(usize, &Cycle)| {
        let repeats = match (cycle.layout(), cycle.header.is_switching()) {
            (4, false) => return true,
            (0, false) => 8,
            (3, false) => 3,
            _ => 1,
        };
        let same = |later: &Cycle| later.sent == cycle.sent && cycle.same_phase(later.header);
        !cycles.get(index + 1..=index + repeats).is_some_and(|later| later.iter().all(same))
    };
    let mut now_ns = 0;
    let retime = |(index, cycle): (usize, &Cycle)| {
        let length_ns = cycles.get(index + 1).map_or(MS, |next| next.start_ns - cycle.start_ns);
        let start_ns = now_ns;
        now_ns += if cycle.layout() < 3 { MS / 2 } else { length_ns.min(MS) };
        Cycle { start_ns, ..cycle.clone() }
    };
    cycles.iter().enumerate().filter(is_kept).map(retime).collect()
}
