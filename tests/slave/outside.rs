//! A master that shares nothing with ours but the timing formulas, in lock-step with the slaves.
//!
//! It has the layout of the reference master, and writes the parameters through the slaves' hosts.

use sercore_files::Network;
use sercore_protocol::cp0::{self, Times, Version};
use sercore_protocol::device::DeviceStatus;
use sercore_protocol::frame::Frame;
use sercore_protocol::timing::{Demands, Method, STARTUP_GAP, Timing, gap_bytes};
use sercore_protocol::{Idn, Phase, Telegram, cp1};
use sercore_sim::{Engine, LockStep, Simulation};

const STARTUP_CYCLE_NS: u32 = 1_000_000;
/// What the reference master announces for CP1 and CP2 with methods 2 and 3.
const WINDOW_FIRST: Times = Times { t1: 720_000, t6: 280_000, t7: 670_000 };

/// A choice of timing. The cycle and the slaves are those of the network file.
#[derive(Clone, Copy, Debug, Default)]
pub struct Choice {
    pub method: Method,
    pub uc_ns: u32,
    /// Half of the master's jitter, from which S-0-1023 follows.
    pub jitter_ns: u32,
}

pub struct Outside {
    pub sim: Simulation,
    pub timing: Timing,
    pub addresses: Vec<u16>,
    /// The payload of MDT0 in CP3 and CP4.
    pub mdt: Vec<u8>,
    /// The payloads of AT0 that came back in the last cycle, by the channel.
    pub ats: [Option<Vec<u8>>; 2],
    /// The telegrams that have not come back, since the line was complete.
    pub missing: i64,
    /// The cycle counter of the next cycle.
    pub count: u8,
    lock_step: LockStep,
    channels: u8,
    cp0: cp0::Mdt,
    now_ns: u64,
    productions: u16,
}

pub fn word(bytes: &[u8], offset: usize) -> u16 {
    u16::from_le_bytes([bytes[offset], bytes[offset + 1]])
}

impl Outside {
    /// A network in NRT, whose MSTs use up all of S-0-1023. `None` if the choice does not fit.
    pub fn new(network: &str, choice: Choice, engine: Engine) -> Option<Self> {
        let mut network: Network = network.parse().unwrap_or_else(|error| panic!("{error}"));
        let addresses: Vec<_> = network.slaves.iter().map(|slave| slave.address).collect();
        let count = addresses.len() as u16;
        let mut demands = Demands::default();
        demands.lengths[0] = (14 + 16 * count).max(40);
        demands.lengths[4] = (8 + 16 * count).max(40);
        (demands.method, demands.uc_ns) = (choice.method, choice.uc_ns);
        (demands.gap_bytes, demands.t5) = (gap_bytes(count, 80), 8000);
        demands.delay_ns = 1800 * u32::from(count) + 1800;
        demands.master_jitter_ns = 2 * choice.jitter_ns;
        let timing = demands.timing(network.bus.cycle_ns)?;
        network.sim.outside_jitter_ns =
            if choice.jitter_ns > 0 { timing.sync_jitter_ns } else { 0 };

        let plain = cp0::Mdt::new(Version::ADDRESS_ALLOCATION);
        let timed = cp0::Mdt::new(plain.version | Version::TIMES).with_times(WINDOW_FIRST);
        let sim = Simulation::builder(&network).engine(engine).scripted_master().build().unwrap();
        Some(Self {
            lock_step: LockStep::new(sim.clone()),
            channels: if network.sim.missing_cable(sim.slave_count()).is_some() { 1 } else { 2 },
            cp0: if choice.method == Method::MdtAtUc { plain } else { timed },
            mdt: vec![0; demands.lengths[0].into()],
            ats: [None, None],
            missing: 0,
            count: 0,
            now_ns: 0,
            productions: 0,
            sim,
            timing,
            addresses,
        })
    }

    /// Where the slave `index` has its SVC, device word and connection, behind `start` bytes.
    fn places(&self, start: usize, index: usize) -> [usize; 3] {
        let count = self.addresses.len();
        [start + 6 * index, start + 6 * count + 2 * index, start + 8 * count + 8 * index]
    }

    pub fn in_mdt(&self, index: usize) -> [usize; 3] {
        self.places(14, index)
    }

    pub fn in_at(&self, index: usize) -> [usize; 3] {
        self.places(8, index)
    }

    pub fn put(&mut self, offset: usize, bytes: &[u8]) {
        self.mdt[offset..][..bytes.len()].copy_from_slice(bytes);
    }

    fn payloads(&self, layout: Phase, channel: u8) -> Vec<(u8, Vec<u8>)> {
        match layout {
            Phase::Cp0 => {
                let at = cp0::At::blank(u16::from(channel) << 15 | 1);
                vec![(0, self.cp0.to_bytes().into()), (0x40, at.into())]
            }
            Phase::Cp1 | Phase::Cp2 => {
                [0, 1, 0x40, 0x41].map(|kind| (kind, vec![0; cp1::PAYLOAD_LEN.into()])).into()
            }
            _ => vec![(0, self.mdt.clone()), (0x40, vec![0; self.at_length().into()])],
        }
    }

    fn at_length(&self) -> u16 {
        (8 + 16 * self.addresses.len() as u16).max(40)
    }

    /// A cycle in the `layout` of a phase, with this phase byte.
    pub fn send(&mut self, layout: Phase, phase: u8) {
        let gap = if layout < Phase::Cp3 { STARTUP_GAP } else { self.timing.gap_bytes };
        for channel in 0..self.channels {
            for (kind, payload) in self.payloads(layout, channel) {
                let header = [channel << 7 | 0x20 | kind, self.count << 4 | phase];
                let header = sercore_protocol::frame::Header::from_bytes(header);
                let header = header.encode([2, 0, 0, 0, 0, 1]);
                let message = [&[b'F', channel][..], &gap.to_le_bytes(), &header, &payload];
                self.lock_step.handle(&message.concat()).unwrap();
                self.missing += 1;
            }
        }
        self.pass(if layout < Phase::Cp3 { STARTUP_CYCLE_NS } else { self.timing.cycle_ns });
    }

    /// Ends a cycle, which is silent unless something was queued.
    pub fn pass(&mut self, length_ns: u32) {
        let message = [&b"C\0\0\0"[..], &self.now_ns.to_le_bytes(), &length_ns.to_le_bytes()];
        self.ats = [None, None];
        for answer in
            self.lock_step.handle(&message.concat()).unwrap().iter().filter(|a| a[0] == b'F')
        {
            let frame = Frame::parse(&answer[4..]).unwrap();
            self.missing -= 1;
            if frame.header().telegram() == Telegram::AT0 {
                self.ats[usize::from(answer[18] >> 7)] = Some(frame.payload().into());
            }
        }
        (self.now_ns, self.count) = (self.now_ns + u64::from(length_ns), (self.count + 1) % 8);
    }

    pub fn run(&mut self, phase: Phase, cycles: usize) {
        (0..cycles).for_each(|_| self.send(phase, phase.number()));
    }

    pub fn discover(&mut self) {
        // The slaves have to see a large jitter before they can allow for it.
        let watching = if self.timing.sync_jitter_ns > 23_340 { 60 } else { 0 };
        self.run(Phase::Cp0, 4 + 2 * self.sim.slave_count() + watching);
        self.missing = 0;
    }

    pub fn switch(&mut self, from: Phase, to: Phase) {
        (0..4).for_each(|_| self.send(from, 0x80 | to.number()));
        if to != Phase::Cp4 {
            self.pass(STARTUP_CYCLE_NS);
        }
        self.run(to, 3);
    }

    pub fn write(&self, index: usize, idn: Idn, bytes: &[u8]) {
        let result = self.sim.with_address(self.addresses[index], |slave| slave.write(idn, bytes));
        result.unwrap().unwrap_or_else(|error| panic!("{idn}: {error}"));
    }

    pub fn number(&self, index: usize, idn: Idn) -> u64 {
        self.sim.with_address(self.addresses[index], |slave| slave.number(idn).unwrap()).unwrap()
    }

    pub fn phases(&self) -> Vec<Option<Phase>> {
        let phase = |&address| self.sim.with_address(address, |slave| slave.phase()).flatten();
        self.addresses.iter().map(phase).collect()
    }

    fn is_synchronous(&self, index: usize) -> bool {
        let mut classes = [0; 32];
        self.sim
            .with_address(self.addresses[index], |slave| slave.read(Idn::CLASSES, &mut classes));
        classes.chunks(2).any(|class| class == [1, 3])
    }

    /// Writes what the slave's classes call for.
    pub fn configure(&self, index: usize) {
        let Timing { cycle_ns, t1, t6, t7, reference, sync_jitter_ns, gap_bytes, .. } = self.timing;
        let (mdt, at) = (self.in_mdt(index), self.in_at(index));
        let short = |idn, value: usize| self.write(index, idn, &(value as u16).to_le_bytes());
        let long = |idn, value: u32| self.write(index, idn, &value.to_le_bytes());
        let list = |idn, bits: u64| self.write(index, idn, &bits.to_le_bytes());
        long(Idn::CYCLE_TIME, cycle_ns);
        list(Idn::MDT_LENGTHS, self.mdt.len() as u64);
        list(Idn::AT_LENGTHS, self.at_length().into());
        list(Idn::UC_WINDOW, u64::from(t7) << 32 | u64::from(t6));
        short(Idn::INTER_FRAME_GAP, gap_bytes.into());
        short(Idn::SVC_MDT_POSITION, mdt[0]);
        short(Idn::SVC_AT_POSITION, at[0]);
        short(Idn::DEVICE_CONTROL_POSITION, mdt[1]);
        short(Idn::DEVICE_STATUS_POSITION, at[1]);
        short(Idn::CONNECTION_POSITION, 0x800 | mdt[2]);
        short(Idn::CONNECTION_POSITION.with_instance(1), at[2]);
        if self.is_synchronous(index) {
            let passes = if self.channels == 2 { 1 } else { 2 } * self.sim.slave_count() as u32;
            long(Idn::AT_START, t1);
            long(Idn::COMMUNICATION_CONTROL, 4);
            long(Idn::RING_DELAY, 2 * reference - 400 * passes);
            long(Idn::SYNC_JITTER, sync_jitter_ns);
        }
    }

    /// Runs a procedure command in these `slaves`, with cycles of `phase`.
    pub fn execute(&mut self, slaves: &[usize], idn: Idn, phase: Phase) {
        let control = |this: &Self, bits: u8| {
            for &index in slaves {
                _ = this
                    .sim
                    .with_address(this.addresses[index], |slave| slave.write(idn, &[bits, 0]));
            }
        };
        control(self, 3);
        let done = (0..2000).any(|_| {
            self.run(phase, 2);
            let status = |&index: &usize| self.number(index, Idn::DEVICE_STATUS) as u16;
            slaves.iter().map(status).all(|bits| bits & DeviceStatus::COMMAND_DONE.bits() != 0)
        });
        assert!(done, "{idn} does not end; the phases are {:?}", self.phases());
        control(self, 0);
    }

    /// Takes these `slaves` to CP4. `adjust` has the last word on their parameters.
    pub fn start_up(&mut self, slaves: &[usize], adjust: impl FnOnce(&Self)) {
        self.discover();
        self.switch(Phase::Cp0, Phase::Cp1);
        self.switch(Phase::Cp1, Phase::Cp2);
        slaves.iter().for_each(|&index| self.configure(index));
        adjust(self);
        let synchronous =
            Vec::from_iter(slaves.iter().copied().filter(|&i| self.is_synchronous(i)));
        self.execute(&synchronous, Idn::MEASURE_SYNC_DELAY, Phase::Cp2);
        self.execute(slaves, Idn::CP3_CHECK, Phase::Cp2);
        self.switch(Phase::Cp2, Phase::Cp3);
        (0..self.addresses.len()).for_each(|index| self.put(self.in_mdt(index)[1], &[0, 1]));
        self.execute(slaves, Idn::CP4_CHECK, Phase::Cp3);
        self.switch(Phase::Cp3, Phase::Cp4);
        self.sim.check_hosts().unwrap();
        let phases = self.phases();
        assert!(slaves.iter().all(|&index| phases[index] == Some(Phase::Cp4)), "{phases:?}");
    }

    pub fn start_all(&mut self) {
        self.start_up(&Vec::from_iter(0..self.addresses.len()), |_| {});
    }

    /// A cycle of CP4 that gives each slave the two bytes `control`, and the four that `data` makes
    /// of its index and the number of the production.
    pub fn produce(&mut self, control: u16, data: impl Fn(usize, u16) -> u32) {
        let number = self.productions;
        for index in 0..self.addresses.len() {
            let (c_con, place) = (number << 12 | (number & 1) << 1 | 1, self.in_mdt(index)[2]);
            self.put(place, &c_con.to_le_bytes());
            self.put(place + 2, &control.to_le_bytes());
            self.put(place + 4, &data(index, number).to_le_bytes());
        }
        self.productions += 1;
        self.run(Phase::Cp4, 1);
    }

    /// Commands a ramp to each drive, and counts the ATs in which one fails to echo its next step
    /// with the next C-CON.
    pub fn missed_echoes(&mut self, cycles: usize) -> usize {
        const SETTLING: usize = 6;
        let mut seen = Vec::new();
        for _ in 0..SETTLING + cycles {
            self.produce(0, |index, number| (index as u32) << 16 | u32::from(number));
            let of_slave = |at: &[u8], index| {
                let place = self.in_at(index)[2];
                [word(at, place) >> 12, word(at, place + 4), word(at, place + 6)]
            };
            let all =
                |at: &Vec<u8>| Vec::from_iter((0..self.addresses.len()).map(|i| of_slave(at, i)));
            let channels = self.ats[..self.channels.into()].iter().map(|at| at.as_ref().map(all));
            seen.push(channels.collect::<Option<Vec<_>>>().map(|channels| channels.concat()));
        }
        let follows = |(index, (old, new)): (usize, (&[u16; 3], &[u16; 3]))| {
            *new == [(old[0] + 1) % 16, old[1] + 1, (index % self.addresses.len()) as u16]
        };
        let missed = |pair: &&[Option<Vec<_>>]| match pair {
            [Some(old), Some(new)] => !old.iter().zip(new).enumerate().all(follows),
            _ => true,
        };
        seen[SETTLING..].windows(2).filter(missed).count()
    }
}
