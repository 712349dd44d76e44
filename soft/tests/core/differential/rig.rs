//! A core under test, and what the scripts of both roles do with it.

use std::fmt;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sercore_driver::{Bus, Controller, MAX_UC_FRAME, Range, RangeAction, Selection, Status};
use sercore_files::Network;
use sercore_protocol::frame::is_sercos;
use sercore_protocol::{Phase, Port, Telegram};
use sercore_registers::Access;
use sercore_registers::map::{self, REGISTERS};
use sercore_sim::{Builder, Engine, SimBus, Simulation};

pub const SETUPS: u64 = 5;
pub const CYCLES: u64 = 10;
pub const CYCLE_NS: u32 = 400_000;
pub const UC_WINDOW_NS: [u32; 2] = [150_000, 250_000];
/// When the host does its part. Nothing else happens then.
pub const HOST_NS: u32 = 280_000;
pub const MAC: [u8; 6] = [2, 0, 0, 0, 0, 7];
/// The part of the images that is used: some bytes for each telegram.
pub const IMAGE_BYTES: usize = 512;
const BYTES_PER_TELEGRAM: u16 = 60;

/// Something that the test has seen.
pub struct Sight {
    pub cycle: u64,
    pub what: String,
    pub bytes: Vec<u8>,
    pub time_ns: u64,
}

impl fmt::Display for Sight {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cycle {}, {} at {} ns: {:02X?}", self.cycle, self.what, self.time_ns, self.bytes)
    }
}

/// A range whose numbers the test can see.
#[derive(Clone, Copy)]
pub struct Part {
    pub action: RangeAction,
    pub offset: u16,
    pub length: u16,
    pub address: u16,
}

pub fn ranges(parts: &[Part]) -> Vec<Range> {
    parts
        .iter()
        .map(|part| Range::new(part.action, part.offset, part.length, part.address))
        .collect()
}

pub struct Rig {
    pub simulation: Simulation,
    pub core: Controller<SimBus>,
    pub random: ChaCha8Rng,
    /// What the receive list of each telegram holds.
    pub received: [Vec<Part>; 8],
    pub cycle: u64,
    pub sights: Vec<Sight>,
}

impl Rig {
    /// A ring of a master and one slave without hosts, of which `node` is under test.
    pub fn new(engine: Engine, seed: u64, node: usize, choose: fn(Builder) -> Builder) -> Self {
        let text = "[[slave]]\naddress = 1\nprofile = 'drive'\n[sim]\ntopology = 'ring'\nppm = 0";
        let builder = Simulation::builder(&text.parse::<Network>().unwrap()).engine(engine).bare(1);
        let simulation = choose(builder).build().unwrap();
        simulation.start_capture();
        let mut core = Controller::open(simulation.bus(node)).unwrap();
        core.set_mac(MAC).unwrap();
        let random = ChaCha8Rng::seed_from_u64(seed);
        Self {
            simulation,
            core,
            random,
            received: Default::default(),
            cycle: 0,
            sights: Vec::new(),
        }
    }

    /// The time that is `offset_ns` into the present cycle.
    pub fn time(&self, offset_ns: u32) -> u64 {
        (self.cycle + 1) * u64::from(CYCLE_NS) + u64::from(offset_ns)
    }

    pub fn run_until(&self, offset_ns: u32) {
        assert!(self.simulation.now() <= self.time(offset_ns), "the script is late");
        self.simulation.run_until(self.time(offset_ns));
    }

    pub fn one_in(&mut self, n: u32) -> bool {
        self.random.random_ratio(1, n)
    }

    pub fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        *items.choose(&mut self.random).unwrap()
    }

    pub fn even(&mut self, min: u16, max: u16) -> u16 {
        2 * self.random.random_range(min / 2..=max / 2)
    }

    pub fn bytes(&mut self, length: usize) -> Vec<u8> {
        (0..length).map(|_| self.random.random()).collect()
    }

    /// Up to five ranges from `offset` to at most `length`, in the telegram's share of the image.
    pub fn parts(
        &mut self,
        telegram: Telegram,
        span: [u16; 2],
        actions: &[RangeAction],
    ) -> Vec<Part> {
        let [mut offset, end] = span;
        let mut address = 4 + BYTES_PER_TELEGRAM * telegram.index() as u16;
        let mut parts = Vec::new();
        for _ in 0..5 {
            offset += self.pick(&[0, 0, 2, 10]);
            let length = self.even(2, 12).min(end.saturating_sub(offset));
            if length > 0 {
                parts.push(Part { action: self.pick(actions), offset, length, address });
            }
            (offset, address) = (offset + length, address + length);
        }
        parts
    }

    /// Most of the telegrams, of some phase.
    pub fn selection(&mut self) -> (Phase, Selection) {
        let phase = self.pick(&[Phase::Cp0, Phase::Cp2, Phase::Cp4]);
        let telegrams: Vec<_> = Telegram::all().filter(|_| !self.one_in(5)).collect();
        let selection = Selection::new(phase, telegrams);
        let last = self.pick(&[Telegram::MDT0, Telegram::MDTS[3], Telegram::ATS[1]]);
        (phase, if self.one_in(3) { selection.published_by(last) } else { selection })
    }

    pub fn uc_frame(&mut self) -> Vec<u8> {
        let length = self.random.random_range(60..120);
        let mut frame = self.bytes(length);
        let (to, from) =
            (self.pick(&[MAC, [0xFF; 6], [4; 6]]), self.pick(&[MAC, [6; 6], [6; 6], [8; 6]]));
        frame[..14].copy_from_slice(&[&to[..], &from, &[8, 0]].concat());
        frame
    }

    /// What both roles set afresh in each set-up.
    pub fn vary_settings(&mut self) {
        let (watchdog, forward, deliver) =
            (self.pick(&[0, 1, 2]), !self.one_in(4), !self.one_in(4));
        self.core.set_watchdog(watchdog).unwrap();
        self.core.set_uc_forwarding(forward).unwrap();
        self.core.set_uc_delivery(deliver).unwrap();
        let ppb = self.random.random_range(-100_000..100_000);
        self.core.set_rate(ppb).unwrap();
        self.publish();
    }

    pub fn publish(&mut self) {
        let image = self.bytes(IMAGE_BYTES);
        self.core.publish(&image).unwrap();
    }

    /// Notes the cycle's frames and the registers, and changes nothing.
    pub fn look(&mut self) {
        self.run_until(HOST_NS);
        self.see_frames();
        self.see_registers();
    }

    /// The host's part of a cycle: it looks at everything, and mostly does its duty.
    pub fn host(&mut self) {
        self.look();
        if !self.one_in(6) {
            let status = self.core.poll().unwrap();
            Port::BOTH.into_iter().for_each(|port| self.see_port(status, port));
            if status.watchdog_tripped() {
                self.see("tripped watchdog".into(), Vec::new(), 0);
            }
        }
        if !self.one_in(3) {
            self.publish();
        }
        if self.one_in(4) {
            self.core.rearm_watchdog().unwrap();
        }
        if self.one_in(20) {
            self.core.clear_errors(Port::Two).unwrap();
        }
        if self.one_in(3) {
            let (port, frame) = (self.pick(&Port::BOTH), self.uc_frame());
            self.core.send_uc(port, &frame).unwrap();
            // In NRT it leaves at once.
            self.simulation.run_for(15_000);
        }
    }

    fn see(&mut self, what: String, bytes: Vec<u8>, time_ns: u64) {
        self.sights.push(Sight { cycle: self.cycle, what, bytes, time_ns });
    }

    /// UC frames from the host and from the other port take turns in either order.
    fn see_frames(&mut self) {
        let mut frames = self.simulation.take_frames();
        for frame in frames.iter_mut().filter(|frame| !is_sercos(&frame.bytes)) {
            frame.time_ns = 0;
        }
        frames.sort_by_key(|frame| (frame.sent, frame.port, frame.time_ns, frame.bytes.clone()));
        for frame in frames {
            let kind = match (frame.is_intact(), is_sercos(&frame.bytes)) {
                (false, _) => "damaged frame",
                (true, true) => "telegram",
                (true, false) => "UC frame",
            };
            let way = if frame.sent { "from" } else { "to" };
            self.see(
                format!("{kind} {way} the master's {}", frame.port),
                frame.bytes,
                frame.time_ns,
            );
        }
    }

    fn see_registers(&mut self) {
        // The latencies are the engine's own, and an offer's length means nothing without an offer.
        let own = [map::latency::OFFSET, map::uc_offer::OFFSET];
        let times = [map::tcnt::OFFSET, map::mst_time::OFFSET];
        for register in REGISTERS.iter().filter(|register| !own.contains(&register.offset)) {
            for copy in 0..=u32::from(register.per_port && register.access != Access::WriteOnly) {
                let word = self.core.bus_mut().read(register.offset + 4 * copy).unwrap();
                let mut time =
                    if times.contains(&register.offset) { map::tcnt::TIME.get(word) } else { 0 };
                let bytes = (word - time).to_be_bytes().to_vec();
                if register.offset == map::tcnt::OFFSET && time > 0 {
                    // Reads take the engines different times, so refer this one to the host's start.
                    time -= (self.simulation.now() - self.time(HOST_NS)) as u32;
                }
                // An MST that TCNT is aligned to may be stamped on either side of the reload.
                let time_ns = (time + 1000) % CYCLE_NS;
                self.see(format!("register {} {copy}", register.name), bytes, time_ns.into());
            }
        }
    }

    fn see_port(&mut self, status: Status, port: Port) {
        let image = self.core.image_status(status, port).unwrap();
        if !image.is_empty() {
            self.see(format!("{image:?} of {port}"), Vec::new(), 0);
        }
        for telegram in Telegram::all().filter(|&telegram| image.has(telegram)) {
            for part in self.received[telegram.index()].clone() {
                if matches!(
                    part.action,
                    RangeAction::Receive | RangeAction::Counter | RangeAction::Copy
                ) {
                    let mut bytes = vec![0; part.length.into()];
                    self.core.read_image(port, part.address.into(), &mut bytes).unwrap();
                    self.see(format!("{:?} range of {telegram} on {port}", part.action), bytes, 0);
                }
            }
        }
        if let Some(frame) = self.core.receive_uc(port, &mut [0; MAX_UC_FRAME]).unwrap() {
            self.see(format!("UC offer of {port}"), frame.to_vec(), 0);
        }
    }
}
