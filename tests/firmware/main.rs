//! The firmwares on their processor, in the RTL. `--nocapture` shows the figures.

mod bench;

use std::process::Command;

use sercore_master::Topology;
use sercore_protocol::{Idn, Phase};
use sercore_sim::Fault;

use crate::bench::{Bench, CYCLE_NS, DRIVE, IO, root};

#[test]
#[ignore = "builds firmware, and runs it on the RTL"]
fn io_follows_the_master_in_half_of_each_cycle() {
    let mut bench = Bench::running(&[("io", IO)]);
    let mut levels = 0_u16;
    bench.endure(|data| {
        let mut io = data.io(1).unwrap();
        levels = levels.wrapping_add(0x0123);
        io.activate_outputs(true);
        io.outputs_mut().unwrap().copy_from_slice(&levels.to_le_bytes());
    });
    bench.run(4);
    assert_eq!(bench.sim.sample(1, "outputs"), u32::from(levels));

    bench.sim.drive(1, "inputs", 0x8005);
    bench.run(4);
    let inputs = bench.exchange(|data| data.io(1).unwrap().inputs().unwrap().get().map(Vec::from));
    assert_eq!(inputs, Some(vec![0x05, 0x80]));

    assert_ne!(levels, 0);
    bench.pull_cables();
    assert_eq!(bench.sim.sample(1, "outputs"), 0);
}

#[test]
#[ignore = "builds firmware, and runs it on the RTL"]
fn drive_makes_the_commanded_steps_in_half_of_each_cycle() {
    let mut bench = Bench::running(&[("drive", DRIVE)]);
    ["step", "direction"].into_iter().for_each(|pin| bench.sim.record_port(1, pin));
    bench.enable(1);
    // Out and back, but not all the way.
    let (mut cycle, mut position) = (0, 0);
    bench.endure(|data| {
        (cycle, position) = (cycle + 1, position + if cycle < 700 { 7 } else { -3 });
        data.axis(1).unwrap().set_position(position).unwrap();
    });
    bench.run(5);
    assert_eq!((bench.counted_steps(), bench.position(1)), (position, position));

    assert_eq!(bench.sim.sample(1, "enable"), 1);
    bench.pull_cables();
    let steps = bench.counted_steps();
    bench.sim.run_for(4 * CYCLE_NS);
    assert_eq!((bench.sim.sample(1, "enable"), bench.counted_steps()), (0, steps));
}

#[test]
#[ignore = "builds firmware, and runs it on the RTL"]
fn drive_turns_at_its_velocity_and_brakes_along_its_ramp() {
    let keys = format!("{DRIVE}\nmodes = ['velocity']\nconsume = ['S-0-0134', 'S-0-0036']");
    let mut bench = Bench::running(&[("drive", &keys)]);
    bench.enable(1);
    // -300 rpm at 1,600 steps a turn are 2 steps a cycle.
    bench.exchange(|data| data.axis(1).unwrap().set_velocity(-3_000_000).unwrap());
    bench.run(10);
    let before = bench.position(1);
    bench.run(49);
    assert!((before - bench.position(1)).abs_diff(100) <= 1);

    // 3,000 rpm/s take 400 cycles and 400 steps, and a few cycles pass before they begin.
    let before = bench.position(1);
    bench.exchange(|data| data.axis(1).unwrap().quick_stop());
    bench.run(380);
    assert_eq!(bench.sim.sample(1, "enable"), 1);
    bench.run(40);
    let distance = before - bench.position(1);
    assert!((400..412).contains(&distance), "{distance}");
    assert_eq!(bench.sim.sample(1, "enable"), 0);
}

#[test]
#[ignore = "builds firmware, and runs it on the RTL"]
fn a_panic_and_a_hang_turn_the_outputs_off() {
    let mut bench = Bench::running(&[("faulty", DRIVE); 2]);
    let outputs = |bench: &Bench| [1, 2].map(|node| bench.sim.sample(node, "outputs"));
    [1, 2].into_iter().for_each(|address| bench.enable(address));
    bench.run(3);
    assert_eq!(outputs(&bench), [1, 1]);
    bench.sim.drive(1, "inputs", 0b01);
    bench.sim.drive(2, "inputs", 0b10);
    // The panic acts in the next step, and the hang only when the watchdog trips.
    bench.sim.run_for(CYCLE_NS * 3 / 2);
    assert_eq!(outputs(&bench), [0, 1]);
    bench.sim.run_for(3 * CYCLE_NS);
    assert_eq!(outputs(&bench), [0, 0]);

    // The one that had hung goes on, and its outputs stay off.
    bench.sim.drive(2, "inputs", 0);
    bench.sim.run_for(5 * CYCLE_NS);
    assert_eq!((outputs(&bench), bench.sim.sample(2, "host_alive")), ([0, 0], 1));
}

#[test]
#[ignore = "builds firmware, and runs it on the RTL"]
fn a_shorter_cycle_is_refused() {
    let mut bench = Bench::new("125us", &[("io", IO)]);
    let refusal = bench.master.go_to(Phase::Cp4).unwrap_err().to_string();
    assert!(refusal.contains(&Idn::CYCLE_TIME.to_string()), "{refusal}");
}

/// The firmwares show that it builds for RISC-V.
#[test]
#[ignore = "may fetch a compiler"]
fn the_slave_stack_builds_for_a_cortex_m4() {
    let mut cargo = Command::new(root().join("firmware/cross"));
    cargo.args(["thumbv7em-none-eabihf", "build", "--quiet", "--config=profile.dev.opt-level=0"]);
    cargo.args(["-psercore-slave", "-psercore-driver", "--features=sercore-driver/embedded-hal"]);
    let status = cargo.arg("--target-dir=firmware/target").current_dir(root()).status();
    assert!(status.unwrap().success());
}

impl Bench {
    /// Runs `application` for 1,000 cycles, in which the ring breaks and is mended while the service
    /// channel is kept busy. Checks and prints what the processor did.
    fn endure(&mut self, mut application: impl FnMut(&mut sercore_master::CyclicData<'_>)) {
        let processor = self.sim.processor(1).unwrap();
        let mut cycle = |bench: &mut Self| bench.exchange(&mut application);
        (0..20).for_each(|_| cycle(self));
        processor.start_profile();
        (0..64).for_each(|_| cycle(self));
        let steady = processor.profile();

        processor.start_profile();
        let (lost, parameters) = (self.lost_cycles(), self.master.service().slave(1));
        let list = parameters.read::<Vec<Idn>>(Idn::ALL_COMMANDS);
        let write = parameters.write_data(Idn::APPLICATION_TYPE, b"a text of some length");
        let text = parameters.read::<String>(Idn::APPLICATION_TYPE);
        let all = parameters.read::<Vec<Idn>>(Idn::ALL_IDNS);
        for number in 0..1000 {
            match number {
                // Between two cycles' telegrams, so that no frame is destroyed.
                100 => self.sim.apply_at(self.sim.cycle_start() + CYCLE_NS * 3 / 2, Fault::Cut(1)),
                150 => self.sim.apply(Fault::Mend(1)),
                _ => {}
            }
            cycle(self);
            assert!(number != 140 || self.master.topology() != Some(Topology::Ring));
        }
        let busy = processor.profile();
        assert_eq!((self.lost_cycles(), self.master.topology()), (lost, Some(Topology::Ring)));
        assert!(self.master.finish(list).unwrap().contains(&Idn::CP4_CHECK));
        self.master.finish(write).unwrap();
        assert_eq!(self.master.finish(text).unwrap(), "a text of some length");
        assert!(self.master.finish(all).unwrap().len() > 150);
        self.check_figures(&steady, &busy);
    }
}
