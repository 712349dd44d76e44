//! Plays a master and its slaves from literal offsets, and records what the master's ports see.

use sercore_capture::Tap;
use sercore_protocol::frame::{self, Header};
use sercore_protocol::{Channel, Idn, Phase, Port, Telegram};

/// The bytes of one slave in an MDT or AT of CP3 and CP4: SVC, device word, C-CON and one IDN.
const SLOT: usize = 14;
const SLOTS_PER_TELEGRAM: usize = 105;

/// A frame with its FCS.
#[derive(Clone, Debug)]
pub struct Recorded {
    pub time_ns: u64,
    pub tap: Tap,
    pub bytes: Vec<u8>,
}

/// A ring of slaves, each of which feeds back its position command of the cycle before.
pub struct Script {
    pub frames: Vec<Recorded>,
    /// The cable that is cut.
    pub cut: Option<usize>,
    /// The slave, from 0, that writes nothing.
    pub silent: Option<usize>,
    /// The bits that all slaves set in S-DEV.
    pub status: u16,
    addresses: Vec<u16>,
    phase: Phase,
    cycle: u64,
    /// For each slave, the SVC in the MDT and in the AT.
    svc: Vec<[[u8; 6]; 2]>,
}

fn field(word: u16, info: u32) -> [u8; 6] {
    (u64::from(info) << 16 | u64::from(word)).to_le_bytes()[..6].try_into().unwrap()
}

/// The telegram number and offset of a slave's slot.
fn slot(slave: usize) -> (usize, usize) {
    (slave / SLOTS_PER_TELEGRAM, 14 + SLOT * (slave % SLOTS_PER_TELEGRAM))
}

impl Script {
    /// Runs CP0.
    pub fn discover(addresses: &[u16]) -> Self {
        let (addresses, svc) =
            (addresses.to_vec(), vec![[field(0, 0), field(8, 0)]; addresses.len()]);
        let mut script = Self {
            frames: Vec::new(),
            cut: None,
            silent: None,
            status: 0,
            addresses,
            phase: Phase::Cp0,
            cycle: 0,
            svc,
        };
        script.run(3);
        script
    }

    /// Runs CP0 to CP2, and writes the layout.
    pub fn parameterize(addresses: &[u16]) -> Self {
        let mut script = Self::discover(addresses);
        script.switch(Phase::Cp1);
        script.switch(Phase::Cp2);
        let at = |offset: usize| {
            move |slave| vec![(slot(slave).0 << 12 | (slot(slave).1 + offset)) as u32]
        };
        script.write(Idn::CYCLE_TIME, |_| vec![1_000_000]);
        let length =
            |number| script.cyclic_lengths().get(number).map_or(0, |&length| length as u32);
        let lengths = vec![0x0008_0008, length(1) << 16 | length(0), length(3) << 16 | length(2)];
        script.write(Idn::MDT_LENGTHS, |_| lengths.clone());
        script.write(Idn::AT_LENGTHS, |_| lengths.clone());
        script.write(Idn::SVC_MDT_POSITION, at(0));
        script.write(Idn::SVC_AT_POSITION, at(0));
        script.write(Idn::DEVICE_CONTROL_POSITION, at(6));
        script.write(Idn::DEVICE_STATUS_POSITION, at(6));
        for (instance, setup, place, idn) in [(0, 0x8000, 0x808, 47), (1, 0xC000, 8, 51)] {
            script.write(Idn::CONNECTION_SETUP.with_instance(instance), |_| vec![setup]);
            script.write(Idn::CONNECTION_CONTENTS.with_instance(instance), |_| {
                vec![0x0004_0004, idn]
            });
            script.write(Idn::CONNECTION_POSITION.with_instance(instance), at(place));
            script.read(Idn::CONNECTION_LENGTH.with_instance(instance), &[6]);
        }
        script
    }

    /// Runs the whole start-up.
    pub fn start(addresses: &[u16]) -> Self {
        let mut script = Self::parameterize(addresses);
        script.command(Idn::CP3_CHECK, 3);
        script.switch(Phase::Cp3);
        script.switch(Phase::Cp4);
        script
    }

    /// Announces a phase, and runs two cycles of it.
    pub fn switch(&mut self, phase: Phase) {
        self.send_cycle(Some(phase));
        self.phase = phase;
        self.run(2);
    }

    /// One step on all service channels, with the status bits and info of the answer.
    pub fn step(
        &mut self,
        control: u16,
        info: impl Fn(usize) -> u32,
        (status, answer): (u16, u32),
    ) {
        let handshake = u16::from(!self.svc[0][0][0] & 1);
        self.svc
            .iter_mut()
            .enumerate()
            .for_each(|(slave, svc)| svc[0] = field(control | handshake, info(slave)));
        self.run(1);
        self.svc.iter_mut().for_each(|svc| svc[1] = field(8 | status | handshake, answer));
        self.run(1);
    }

    pub fn write(&mut self, idn: Idn, words: impl Fn(usize) -> Vec<u32>) {
        self.step(0x0E, |_| idn.bits(), (0, 0));
        let count = words(0).len();
        (0..count).for_each(|step| {
            self.step(
                if step + 1 == count { 0x3E } else { 0x3A },
                |slave| words(slave)[step],
                (0, 0),
            )
        });
    }

    pub fn read(&mut self, idn: Idn, words: &[u32]) {
        self.step(0x0E, |_| idn.bits(), (0, 0));
        for (step, &word) in words.iter().enumerate() {
            self.step(if step + 1 == words.len() { 0x3C } else { 0x38 }, |_| 0, (0, word));
        }
    }

    /// Starts a command, and polls it until it has the data status `ending`.
    pub fn command(&mut self, idn: Idn, ending: u32) {
        self.write(idn, |_| vec![3]);
        self.step(0x0E, |_| idn.bits(), (0, 7));
        self.step(0x0E, |_| idn.bits(), (0, ending));
    }

    pub fn run(&mut self, cycles: usize) {
        (0..cycles).for_each(|_| self.send_cycle(None));
    }

    fn lengths(&self) -> Vec<usize> {
        let count = self.addresses.len();
        match self.phase {
            Phase::Cp0 => vec![1024],
            Phase::Cp1 | Phase::Cp2 => vec![1280; if count > 255 { 4 } else { 2 }],
            _ => self.cyclic_lengths(),
        }
    }

    fn cyclic_lengths(&self) -> Vec<usize> {
        self.addresses
            .chunks(SLOTS_PER_TELEGRAM)
            .map(|slaves| (14 + SLOT * slaves.len()).max(40))
            .collect()
    }

    fn send_cycle(&mut self, announced: Option<Phase>) {
        let mut time_ns = self.cycle * 1_000_000;
        for block in [Telegram::MDTS, Telegram::ATS] {
            for (telegram, length) in block.into_iter().zip(self.lengths()) {
                let length =
                    if self.phase == Phase::Cp0 && !telegram.is_at() { 40 } else { length };
                for back in [false, true] {
                    for port in Port::BOTH {
                        let header = Header::new(
                            Channel::sent_on(port),
                            telegram,
                            announced.unwrap_or(self.phase),
                        );
                        let header =
                            header.with_cycle(self.cycle as u8).with_switching(announced.is_some());
                        let payload =
                            self.payload(telegram, length, port, back && announced.is_none());
                        let bytes =
                            frame::build(&mut [0; frame::MAX_LEN], [2; 6], header, &payload)
                                .unwrap()
                                .to_vec();
                        let far_port = if self.cut.is_some() { port } else { port.other() };
                        let tap = if back { Tap::Received(far_port) } else { Tap::Sent(port) };
                        self.frames.push(Recorded {
                            time_ns: time_ns + u64::from(back) * 2_000,
                            tap,
                            bytes,
                        });
                    }
                }
                time_ns += 80 * (length as u64 + 50);
            }
        }
        self.cycle += 1;
    }

    fn payload(&self, telegram: Telegram, length: usize, port: Port, written: bool) -> Vec<u8> {
        let (count, at) = (self.addresses.len(), telegram.is_at());
        let mut payload = vec![if at && self.phase == Phase::Cp0 { 0xFF } else { 0 }; length];
        let mut put = |offset: usize, bytes: &[u8]| {
            payload[offset..offset + bytes.len()].copy_from_slice(bytes)
        };
        if self.phase == Phase::Cp0 {
            let passed = if at && written { count } else { 0 };
            let channel = if at && port == Port::Two { 0x8000 } else { 0 };
            put(0, &(channel + 1 + passed as u16).to_le_bytes());
            for step in 0..passed {
                put(
                    2 + 2 * step,
                    &self.addresses[if port == Port::One { step } else { count - 1 - step }]
                        .to_le_bytes(),
                );
            }
            return payload;
        }
        let reached =
            |slave: &usize| self.cut.is_none_or(|cut| (*slave < cut) == (port == Port::One));
        for slave in (0..count)
            .filter(|slave| !at || written && reached(slave) && self.silent != Some(*slave))
        {
            let index = slave + 1;
            let (number, svc, device) = match self.phase {
                Phase::Cp1 | Phase::Cp2 => {
                    (index / 128, 6 * (index % 128), 768 + 4 * (index % 128))
                }
                _ => (slot(slave).0, slot(slave).1, slot(slave).1 + 6),
            };
            if number != telegram.number() {
                continue;
            }
            let loopback = if self.cut == Some(index) {
                0x1000
            } else if self.cut == Some(slave) {
                0x2000
            } else {
                0
            };
            put(svc, &self.svc[slave][usize::from(at)]);
            put(device, &(0x0100 | if at { loopback | self.status } else { 0 }).to_le_bytes());
            if self.phase == Phase::Cp4 {
                let control = ((self.cycle % 16) << 12 | (self.cycle % 2) << 1 | 1) as u16;
                put(device + 2, &field(control, 10 * (self.cycle as u32 - u32::from(at))));
            }
        }
        payload
    }
}
