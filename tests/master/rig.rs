//! A master on a simulated network, with an application that checks every value that it gets.

use std::collections::BTreeMap;

use sercore_files::network::Profile;
use sercore_master::{Bus, Event, Master, Network, Options, Phase, Waits};
use sercore_sim::{Engine, SimBus, Simulation};

/// Drives at addresses 1 and up. `bus` and `sim` are more keys of those tables.
pub fn drives(count: usize, bus: &str, sim: &str) -> String {
    format!(
        "[bus]\n{bus}\n[sim]\n{sim}\n[[slave]]\naddress = 1\ncount = {count}\nprofile = 'drive'\n"
    )
}

pub const RING: &str = "topology = 'ring'";

pub fn simulate(file: &str, engine: Engine) -> Simulation {
    let network: Network = file.parse().unwrap_or_else(|error| panic!("{error}\n{file}"));
    Simulation::new(&network, engine).unwrap()
}

pub fn short_waits() -> Options {
    let mut options = Options::default();
    options.waits = Waits::short();
    options
}

/// How much a long test does: `usual`, unless the environment variable says otherwise.
pub fn extent(variable: &str, usual: u64) -> u64 {
    std::env::var(variable).map_or(usual, |text| text.parse().expect("a number"))
}

pub struct Rig<B: Bus = SimBus> {
    pub master: Master<B>,
    pub sim: Simulation,
    /// For each drive, the cycle whose command it has last fed back, and how long that took.
    pub echoes: BTreeMap<u16, (u64, u16)>,
}

impl Rig {
    /// In NRT, on the software engine.
    pub fn new(file: &str) -> Self {
        Self::with(simulate(file, Engine::Soft), short_waits())
    }

    pub fn with(sim: Simulation, options: Options) -> Self {
        Rig::on(sim.master_bus(), sim, options)
    }

    /// In CP4, on the software engine.
    pub fn running(file: &str) -> Self {
        Self::new(file).started()
    }

    /// In CP4, on the RTL.
    pub fn running_rtl(file: &str) -> Self {
        Self::with(simulate(file, Engine::Rtl), short_waits()).started()
    }
}

impl<B: Bus> Rig<B> {
    pub fn on(bus: B, sim: Simulation, options: Options) -> Self {
        let master = Master::with_options(bus, &sim.master_network(), options).unwrap();
        Self { master, sim, echoes: BTreeMap::new() }
    }

    #[track_caller]
    pub fn started(mut self) -> Self {
        let result = self.master.go_to(Phase::Cp4);
        self.sim.check_hosts().unwrap();
        if let Err(error) = result {
            panic!("{error}");
        }
        self.events();
        self
    }

    /// The message with which the start-up fails.
    pub fn failure(&mut self) -> String {
        self.master.go_to(Phase::Cp4).unwrap_err().to_string()
    }

    pub fn events(&mut self) -> Vec<Event> {
        std::iter::from_fn(|| self.master.next_event()).collect()
    }

    /// The events, as they display.
    pub fn messages(&mut self) -> Vec<String> {
        self.events().iter().map(Event::to_string).collect()
    }

    /// Enables and moves all drives. Panics if one feeds back as valid what it was never told.
    pub fn run(&mut self, cycles: u64) {
        let slaves = self.master.network().slaves.iter();
        let drives: Vec<_> = slaves
            .filter(|slave| slave.profile == Profile::Drive)
            .map(|slave| slave.address)
            .collect();
        for _ in 0..cycles {
            self.master.receive().unwrap();
            let mut data = self.master.data().expect("the bus runs");
            let now = data.cycle();
            for &address in &drives {
                let Ok(mut axis) = data.axis(address) else { continue };
                if let Some(position) =
                    axis.position().unwrap().get().filter(|&position| position != 0)
                {
                    assert_eq!(
                        position,
                        command(address, position as u16),
                        "slave {address}, cycle {now}"
                    );
                    self.echoes.insert(address, (now, (now as u16).wrapping_sub(position as u16)));
                }
                if axis.enable() {
                    axis.set_position(command(address, now as u16)).unwrap();
                }
            }
            self.master.send().unwrap();
        }
    }

    /// Runs until the event comes, and returns those before it.
    #[track_caller]
    pub fn run_until(&mut self, wanted: &Event) -> Vec<Event> {
        let mut before = Vec::new();
        for _ in 0..20_000 {
            while let Some(event) = self.master.next_event() {
                if event == *wanted {
                    return before;
                }
                before.push(event);
            }
            self.run(1);
        }
        panic!("never: {wanted}; but {before:#?}");
    }

    /// The drives that are feeding back recent commands.
    pub fn following(&mut self) -> Vec<u16> {
        self.echoes.clear();
        self.run(24);
        let now = self.master.statistics().cycles;
        let recent = self.echoes.iter().filter(|&(_, &(cycle, delay))| cycle == now && delay <= 6);
        recent.map(|(&address, _)| address).collect()
    }

    pub fn lost_cycles(&self) -> Vec<u64> {
        self.master.slaves().map(|slave| slave.lost_cycles).collect()
    }

    /// Whether each slave, by cable order, drives its motor or its outputs.
    pub fn active(&self) -> Vec<bool> {
        let active = |node| self.sim.with_slave(node, |slave| slave.device().outputs_active());
        (1..=self.sim.slave_count()).map(active).collect()
    }

    pub fn cycle_ns(&self) -> u64 {
        self.master.network().bus.cycle_ns.into()
    }
}

/// The cycle in the low half, and a check of it and the address in the high half.
fn command(address: u16, cycle: u16) -> i32 {
    let check = (u32::from(cycle) << 9 | u32::from(address)).wrapping_mul(0x9E37_79B1) >> 18;
    ((check | 0x4000) << 16 | u32::from(cycle)) as i32
}
