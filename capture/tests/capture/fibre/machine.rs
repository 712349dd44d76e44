//! A master with drives on a ring, whose steps in the service channel are spelled out.

use std::collections::BTreeMap;

use sercore_protocol::fibre::{Rate, fcs, line};

use super::signal::{self, Probe};

pub const ERROR: u16 = 1 << 2;
pub const BUSY: u16 = 1 << 1;
pub const MDT_US: usize = 300;

#[derive(Clone)]
pub struct Sent {
    pub start_bit: usize,
    pub bytes: Vec<u8>,
    pub by_drive: bool,
}

/// The words and the infos of a drive's two records.
#[derive(Default)]
pub struct Drive {
    pub request: [u16; 2],
    pub answer: [u16; 2],
}

pub struct Machine {
    pub rate: Rate,
    pub cycle_us: usize,
    pub phase: u8,
    /// Whether the AT of CP1 and CP2 follows its MDT within the cycle.
    pub answers_at_once: bool,
    pub drives: BTreeMap<u8, Drive>,
    pub sent: Vec<Sent>,
    zero_bit: usize,
    asked: Option<u8>,
}

fn bytes(record: [u16; 2]) -> Vec<u8> {
    record.into_iter().flat_map(u16::to_le_bytes).collect()
}

impl Machine {
    pub fn new(rate: Rate, addresses: &[u8]) -> Self {
        let drives = addresses.iter().map(|&address| (address, Drive::default())).collect();
        let (phase, answers_at_once, sent, zero_bit, asked) = Default::default();
        Self { rate, cycle_us: 500, phase, answers_at_once, drives, sent, zero_bit, asked }
    }

    /// Drives 3 and 7 in CP4, after six cycles of it.
    pub fn running(rate: Rate) -> Self {
        let mut machine = Self::new(rate, &[3, 7]);
        machine.start();
        machine
    }

    fn bits(&self, us: usize) -> usize {
        us * self.rate.hz() as usize / 1_000_000
    }

    fn send(&mut self, us: usize, address: u8, data: &[u8], by_drive: bool) {
        let mut bytes = [&[address], data].concat();
        bytes.extend(fcs::of(&bytes));
        self.sent.push(Sent { start_bit: self.zero_bit + self.bits(us), bytes, by_drive });
    }

    fn answer(&mut self, us: usize, address: Option<u8>, cyclic: &[u8]) {
        if let Some((&address, drive)) = address.and_then(|at| self.drives.get_key_value(&at)) {
            self.send(us, address, &[&bytes(drive.answer), cyclic].concat(), true);
        }
    }

    /// One cycle. Before CP3, its MDT goes to `target`. The drives `react` to the MDT.
    fn cycle(&mut self, target: Option<u8>, react: impl FnOnce(&mut Self)) {
        self.zero_bit += self.bits(self.cycle_us);
        self.send(0, 0xFF, &[self.phase], false);
        let mst = self.sent.last_mut().unwrap();
        mst.start_bit -= line::bits(&mst.bytes).count();
        if self.phase >= 3 {
            for (index, address) in
                Vec::from_iter(self.drives.keys().copied()).into_iter().enumerate()
            {
                self.answer(20 + 70 * index, Some(address), &[1, 2, 3, 4]);
            }
            let record = |drive: &Drive| [bytes(drive.request), vec![0; 4]].concat();
            self.send(MDT_US, 0xFF, &Vec::from_iter(self.drives.values().flat_map(record)), false);
            return react(self);
        }
        let asked = std::mem::replace(&mut self.asked, target);
        self.answer(100, asked.filter(|_| !self.answers_at_once), &[]);
        if let Some(address) = target {
            let request = self.drives.get(&address).map_or([1, 0], |drive| drive.request);
            self.send(MDT_US, address, &bytes(request), false);
        }
        react(self);
        self.answer(400, target.filter(|_| self.answers_at_once), &[]);
    }

    pub fn run(&mut self, phase: u8, cycles: usize) {
        self.phase = phase;
        (0..cycles).for_each(|_| self.cycle(None, |_| {}));
    }

    pub fn drive(&mut self, address: u8) -> &mut Drive {
        self.drives.get_mut(&address).unwrap()
    }

    /// CP0, and CP1 with two requests for each of `asked`. An answer has its request's very bytes.
    pub fn find(&mut self, asked: &[u8]) {
        self.run(0, 4);
        self.drives
            .values_mut()
            .for_each(|drive| *drive = Drive { request: [1, 0], answer: [1, 0] });
        for &address in asked {
            self.run(1, 2);
            (0..2).for_each(|_| self.cycle(Some(address), |_| {}));
        }
        self.run(1, 2);
        self.phase = 2;
    }

    /// A step with the control word's bits 5-1, and the answer's status bits and info.
    pub fn step(&mut self, address: u8, control: u16, info: u16, [status, answer]: [u16; 2]) {
        let drive = self.drive(address);
        let handshake = !drive.request[0] & 1;
        drive.request = [control | handshake, info];
        self.cycle(Some(address), |machine| {
            machine.drive(address).answer = [0x4000 | status | handshake, answer];
        });
    }

    pub fn hold(&mut self, address: u8, cycles: usize) {
        (0..cycles).for_each(|_| self.cycle(Some(address), |_| {}));
    }

    /// Opens `idn`, moves `words` with the control word `control`, and closes.
    pub fn access(&mut self, address: u8, idn: u16, control: u16, words: &[u16]) {
        self.step(address, 0x0E, idn, [0, 0]);
        for (index, &word) in words.iter().enumerate() {
            let last = if index + 1 == words.len() { 4 } else { 0 };
            let [info, answer] = if control & 2 == 0 { [0xDEAD, word] } else { [word, 0xBEEF] };
            self.step(address, control | last, info, [0, answer]);
        }
        self.step(address, 0x06, 0, [0, 0]);
    }

    pub fn write(&mut self, address: u8, idn: u16, words: &[u16]) {
        self.access(address, idn, 0x3A, words);
    }

    pub fn read(&mut self, address: u8, idn: u16, words: &[u16]) {
        self.access(address, idn, 0x38, words);
    }

    /// Runs a command that ends with this data status.
    pub fn command(&mut self, address: u8, idn: u16, outcome: u16) {
        self.write(address, idn, &[3]);
        self.step(address, 0x0E, idn, [0, outcome]);
        self.write(address, idn, &[0]);
    }

    pub fn start(&mut self) {
        self.find(&[3, 5, 7]);
        for (index, address) in [(0, 3), (1, 7)] {
            let times = [(2, self.cycle_us as u16), (6, 20 + 70 * index), (89, MDT_US as u16)];
            for (idn, value) in times.into_iter().chain([(9, 1 + 8 * index), (15, 4 + 3 * index)]) {
                self.write(address, idn, &[value]);
            }
        }
        self.write(7, 16, &[4, 4, 11, 0x8013]);
        self.command(3, 127, 3);
        self.run(3, 3);
        self.command(7, 128, 3);
        self.run(4, 6);
    }

    pub fn levels(&self) -> Vec<bool> {
        signal::levels(
            self.sent.iter().map(|sent| (sent.start_bit, line::bits(&sent.bytes).collect())),
        )
    }

    /// Sampled at 50 MHz.
    pub fn vcd(&self) -> String {
        Probe::new(self.rate, 50_000_000).record(&self.levels()).vcd()
    }
}
