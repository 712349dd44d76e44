//! The pattern that the stack gives the Sercos LED in each state.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use sercore_driver::Color::{self, Dark, Green, Orange, Red};
use sercore_driver::{Bus, BusError};
use sercore_files::Network;
use sercore_master::SlaveState;
use sercore_protocol::{Idn, Phase};
use sercore_registers::map::led;
use sercore_sim::{Engine, Fault, Simulation};
use sercore_slave::drive::Drive;
use sercore_slave::{Config, Slave};

use crate::rig::{Rig, drives};

/// The node and address of the slave that is watched.
const NODE: usize = 2;
const ADDRESS: u16 = 2;

/// Notes what is written to the LED's register.
struct Spy<'a>(&'a mut dyn Bus, Rc<Cell<u32>>);

impl Bus for Spy<'_> {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        self.0.read(offset)
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        if offset == led::OFFSET {
            self.1.set(value);
        }
        self.0.write(offset, value)
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        self.0.wait_for_interrupt(timeout)
    }
}

struct Bench {
    rig: Rig,
    register: Rc<Cell<u32>>,
}

impl Bench {
    fn new(network: &str) -> Self {
        let register = Rc::<Cell<u32>>::default();
        let shared = register.clone();
        let firmware = move |bus: &mut dyn Bus| {
            let config = Config::new(ADDRESS);
            let mut slave = Slave::new(Spy(bus, shared), config, Drive::new()).unwrap();
            while slave.wait(Duration::from_secs(1)).is_ok() && slave.step().is_ok() {}
        };
        let network: Network = network.parse().unwrap();
        let sim = Simulation::builder(&network).engine(Engine::Soft).host(NODE, firmware);
        Self { rig: Rig::on(sim.build().unwrap()), register }
    }

    fn running(network: &str) -> Self {
        let mut bench = Self::new(network);
        bench.rig.go_to(Phase::Cp4);
        bench.rig.run(8);
        bench
    }

    /// The two colors that the core shows in turn.
    fn pattern(&self) -> [Color; 2] {
        [led::FIRST, led::SECOND]
            .map(|field| Color::from_code(field.get(self.register.get())).unwrap())
    }

    /// The present pattern, and those that follow it within so many cycles.
    fn patterns(&mut self, cycles: usize) -> Vec<[Color; 2]> {
        let mut patterns = vec![self.pattern()];
        for _ in 0..cycles {
            self.rig.run(1);
            patterns.push(self.pattern());
        }
        patterns.dedup();
        patterns
    }

    fn reset_errors(&mut self) {
        self.rig.ask(ADDRESS, |p| p.execute(Idn::RESET_ERRORS)).unwrap();
    }
}

#[test]
fn each_phase_has_its_number_of_green_flashes_in_three_seconds() {
    let mut bench = Bench::new(&drives(2, "line", "cycle = '5ms'\nstartup_cycle = '5ms'", ""));
    assert_eq!(bench.pattern(), [Dark; 2]);
    for (phase, expected) in [
        (Phase::Cp0, "oooooooooooo"),
        (Phase::Cp1, "Gooooooooooo"),
        (Phase::Cp2, "GoGooooooooo"),
        (Phase::Cp3, "GoGoGooooooo"),
        (Phase::Cp4, "GGGGGGGGGGGG"),
    ] {
        bench.rig.go_to(phase);
        bench.rig.run(2);
        let mut seen = String::new();
        for _ in 0..24 {
            let middle_ns = (bench.rig.sim.now() / 250_000_000 + 1) * 250_000_000 + 125_000_000;
            bench.rig.run_until(100, |rig| rig.sim.now() >= middle_ns);
            seen.push(match bench.pattern() {
                [Green, Green] => 'G',
                [Orange, Orange] => 'o',
                _ => '?',
            });
        }
        assert!(seen.contains(expected) && seen[..12] == seen[12..], "{phase}: {seen}");
    }
}

#[test]
fn identification_loopback_and_lost_msts_flash_while_they_last() {
    let mut bench = Bench::running(&drives(2, "ring", "allowed_mst_losses = 4", ""));
    bench.rig.sim.apply(Fault::LoseMsts(2));
    assert_eq!(bench.patterns(8), [[Green; 2]]);
    bench.rig.sim.apply(Fault::LoseMsts(3));
    assert_eq!(bench.patterns(8), [[Green; 2], [Red, Green], [Green; 2]]);

    bench.rig.sim.apply(Fault::Cut(1));
    assert_eq!(bench.patterns(8), [[Green; 2], [Green, Dark]]);
    bench.rig.master.identify(ADDRESS, true).unwrap();
    assert_eq!(bench.patterns(8), [[Green, Dark], [Orange, Dark]]);
    bench.rig.master.identify(ADDRESS, false).unwrap();
    bench.rig.sim.apply(Fault::Mend(1));
    assert_eq!(bench.patterns(200), [[Orange, Dark], [Green, Dark], [Green; 2]]);
}

#[test]
fn a_communication_error_is_steady_red_even_in_nrt() {
    let mut bench = Bench::running(&drives(2, "line", "allowed_mst_losses = 4", ""));
    bench.rig.sim.apply(Fault::LoseMsts(5));
    assert_eq!(bench.patterns(8), [[Green; 2], [Red, Green], [Red; 2]]);
}

#[test]
fn an_application_error_flashes_red_and_orange_until_it_is_reset() {
    let mut bench = Bench::running(&drives(2, "line", "", "parameters = { 'S-0-0049' = 5 }"));
    bench.rig.enable(ADDRESS);
    bench.rig.exchange(|data| data.axis(ADDRESS).unwrap().set_position(6).unwrap());
    assert_eq!(bench.patterns(8), [[Green; 2], [Red, Orange]]);
    bench.reset_errors();
    assert_eq!(bench.pattern(), [Green; 2]);
}

#[test]
fn a_watchdog_error_flashes_red_until_it_is_reset() {
    let mut bench = Bench::running(&drives(2, "line", "", ""));
    bench.rig.sim.apply(Fault::Stall { node: NODE, ns: 9 * 250_000 });
    assert_eq!(bench.patterns(14), [[Green; 2], [Red, Dark]]);
    bench.reset_errors();
    assert_eq!(bench.pattern(), [Green; 2]);
}

#[test]
fn a_hot_plug_flashes_orange_and_green() {
    let late = "[[slave]]\naddress = 2\nprofile = 'drive'\nhot_plug = true\n\
                sim = { powered = false }";
    let mut bench = Bench::running(&drives(1, "line", "cycle = '1ms'", late));
    bench.rig.sim.apply(Fault::PowerOn(NODE));
    assert_eq!(bench.patterns(1000), [[Dark; 2], [Orange, Green], [Green; 2]]);
    assert!(bench.rig.master.slaves().all(|slave| slave.state == SlaveState::Present));
}
