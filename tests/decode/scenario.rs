//! A random network with a random fault, and what the simulator and the master know about its run.

use std::fmt::Write;
use std::time::Duration;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sercore_master::{Event, Master, Network, Phase, Topology};
use sercore_protocol::Telegram;
use sercore_sim::{CapturedFrame, Damage, Direction, Engine, Fault, SimBus, Simulation};

/// The cycles in which a bus settles.
const SPELL: u64 = 40;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mishap {
    None,
    Cut(usize),
    CutOneWay(usize, Direction),
    PowerOff(usize),
    /// These last slaves of a line are switched on in CP4, one after the other.
    Late(usize),
    /// The ATs on a cable are damaged once in each direction.
    Noise(usize),
    /// One MDT0 on its way back to the master leaves no trace.
    Swallowed,
    MasterDies,
}

#[derive(Debug)]
pub struct Scenario {
    /// In cable order.
    pub addresses: Vec<u16>,
    /// The cable that is missing, unless it is a ring.
    pub gap: Option<usize>,
    pub cycle_ns: u64,
    pub mishap: Mishap,
    /// Where in its cycle it happens.
    pub offset_ns: u64,
    pub repaired: bool,
}

pub struct Run {
    pub frames: Vec<CapturedFrame>,
    pub cycles: u64,
    /// The CP4 cycle and the time of the mishap.
    pub fault_cycle: u64,
    pub fault_ns: u64,
    pub topology: Option<Topology>,
    /// The address, position and lost cycles of each slave.
    pub slaves: Vec<(u16, usize, u64)>,
}

impl Scenario {
    pub fn random(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut addresses = Vec::from_iter(1..=511);
        addresses.shuffle(&mut random);
        let count = random.random_range(1..=5);
        addresses.truncate(count);
        // Each kind of mishap has its turn.
        let kind = seed % 8;
        let open = kind == 4 || kind != 2 && random.random_bool(0.5);
        let gap = open.then(|| random.random_range(0..=count));
        let cables: Vec<_> = (0..=count).filter(|&cable| Some(cable) != gap).collect();
        let cable = *cables.choose(&mut random).unwrap();
        let mishap = match kind {
            1 => Mishap::Cut(cable),
            2 => Mishap::CutOneWay(cable, *Direction::BOTH.choose(&mut random).unwrap()),
            3 => Mishap::PowerOff(random.random_range(1..=count)),
            4 if count > 1 => Mishap::Late(random.random_range(1..count)),
            5 => Mishap::Noise(cable),
            6 => Mishap::Swallowed,
            7 => Mishap::MasterDies,
            _ => Mishap::None,
        };
        let cycle_ns = *[125_000, 250_000, 1_000_000].choose(&mut random).unwrap();
        // Half of them hit the telegrams.
        let within_ns = if random.random() { cycle_ns } else { 30_000 };
        let offset_ns = random.random_range(0..within_ns);
        Self { addresses, gap, cycle_ns, mishap, offset_ns, repaired: random.random_bool(0.6) }
    }

    /// The nodes that start without power, in the order in which they can join.
    pub fn late_nodes(&self) -> Vec<usize> {
        let (Mishap::Late(late), Some(gap)) = (self.mishap, self.gap) else { return Vec::new() };
        let from_the_gap = (1..=gap).rev().chain(gap + 1..=self.addresses.len());
        let mut nodes: Vec<_> = from_the_gap.take(late).collect();
        nodes.reverse();
        nodes
    }

    fn network(&self) -> Network {
        let topology = match self.gap {
            None => "'ring'".into(),
            Some(0) => "'line-port2'".into(),
            Some(gap) if gap == self.addresses.len() => "'line'".into(),
            Some(gap) => format!("'double-line'\nsplit = {gap}"),
        };
        let mut file =
            format!("[bus]\ncycle = '{}ns'\n[sim]\ntopology = {topology}\n", self.cycle_ns);
        for (node, address) in (1..).zip(&self.addresses) {
            let profile =
                if address % 3 == 0 { "'io'\nmodules = ['DO8', 'AI2']" } else { "'drive'" };
            writeln!(file, "[[slave]]\naddress = {address}\nprofile = {profile}").unwrap();
            if self.late_nodes().contains(&node) {
                file.push_str("hot_plug = true\nsim.powered = false\n");
            }
        }
        file.parse().unwrap()
    }

    pub fn run(&self) -> Run {
        let sim = Simulation::new(&self.network(), Engine::Soft).unwrap();
        sim.start_capture();
        let mut master = start(&sim);
        run(&mut master, SPELL);
        let fault_cycle = sim.cp4_cycles() + 1;
        let time_ns = sim.cycle_start() + 2 * self.cycle_ns + self.offset_ns;
        self.faults().into_iter().for_each(|fault| sim.apply_at(time_ns, fault));
        if self.mishap == Mishap::MasterDies {
            sim.run_until(time_ns);
            // Without power it cannot take the bus down in good order.
            sim.run_for(1);
            drop(master);
            sim.run_until(time_ns + 150_000_000);
            sim.apply(Fault::PowerOn(0));
            sim.run_for(1_000_000);
            master = start(&sim);
        }
        run(&mut master, SPELL);
        for node in self.late_nodes() {
            sim.apply(Fault::PowerOn(node));
            run_until(&mut master, |_, event| matches!(event, Some(Event::HotPlugged(_))));
        }
        if let Some(repair) = self.repair() {
            sim.apply(repair);
            run_until(&mut master, |master, _| {
                let closed = self.gap.is_some() || master.topology() == Some(Topology::Ring);
                closed && master.slaves().all(|slave| slave.valid)
            });
        }
        run(&mut master, SPELL);
        let slaves =
            master.slaves().map(|slave| (slave.address, slave.position.into(), slave.lost_cycles));
        let slaves = slaves.collect();
        let (frames, cycles) = (sim.take_frames(), sim.cp4_cycles());
        sim.apply(Fault::PowerOff(0));
        Run { frames, cycles, fault_cycle, fault_ns: time_ns, topology: master.topology(), slaves }
    }

    fn faults(&self) -> Vec<Fault> {
        let once = |cable, direction, telegram, damage| Fault::Damage {
            cable,
            direction,
            telegram,
            frames: 1,
            damage,
        };
        match self.mishap {
            Mishap::None | Mishap::Late(_) => Vec::new(),
            Mishap::Cut(cable) => vec![Fault::Cut(cable)],
            Mishap::CutOneWay(cable, direction) => vec![Fault::CutOneWay(cable, direction)],
            Mishap::PowerOff(node) => vec![Fault::PowerOff(node)],
            Mishap::Noise(cable) => {
                let flip = |direction| Damage::Flip { byte: 30 + direction as usize, mask: 4 };
                Direction::BOTH.map(|way| once(cable, way, Some(Telegram::AT0), flip(way))).into()
            }
            Mishap::Swallowed => {
                let (cable, direction) = match self.gap {
                    Some(0) => (self.addresses.len(), Direction::Forward),
                    _ => (0, Direction::Backward),
                };
                vec![once(cable, direction, Some(Telegram::MDT0), Damage::Truncate { bytes: 16 })]
            }
            Mishap::MasterDies => vec![Fault::PowerOff(0)],
        }
    }

    pub fn repair(&self) -> Option<Fault> {
        match self.mishap {
            Mishap::Cut(cable) | Mishap::CutOneWay(cable, _) => Some(Fault::Mend(cable)),
            Mishap::PowerOff(node) => Some(Fault::PowerOn(node)),
            _ => None,
        }
        .filter(|_| self.repaired)
    }
}

fn start(sim: &Simulation) -> Master<SimBus> {
    let mut master = sim.master().unwrap();
    // Nothing moves here, so only the time tells one round of eight CP4 cycles from another.
    master.set_time(Duration::from_secs(1_800_000_000));
    master.go_to(Phase::Cp4).unwrap();
    master
}

fn run(master: &mut Master<SimBus>, cycles: u64) {
    (0..cycles).for_each(|_| master.step().unwrap());
}

fn run_until(master: &mut Master<SimBus>, done: impl Fn(&Master<SimBus>, Option<Event>) -> bool) {
    for _ in 0..20_000 {
        master.step().unwrap();
        let event = master.next_event();
        if done(master, event) {
            return;
        }
    }
    panic!("the bus does not recover");
}
