//! A slave with a processor: what `synth` makes of firmware files, and the design in the simulator.

pub mod program;

use sercore_files::{Network, network::Slave};
use sercore_hdl::Firmware;
use sercore_sim::{Engine, Fault, Simulation};

use crate::Work;
use program::{Elf, GOOD, LEASE_CLOCKS, RECURSE, STACK_BYTES, STEPS};

fn synth(board: &str) -> String {
    format!("synth --board {board} --role slave --firmware a.elf --until verilog --out out")
}

#[test]
fn a_file_that_cannot_run_is_refused_before_anything_is_written() {
    let with_atomics = Elf { architecture: "rv32i2p1_m2p0_a2p1_c2p0_zbb1p0", ..GOOD };
    let large = Elf { variable_bytes: 90_000, ..GOOD };
    let sizes = format!(
        "needs {} bytes of memory ({} of code and constants, 90256 for variables and stack), \
         and the ECP5-25 has 88064",
        90_256 + Elf::code_bytes(),
        Elf::code_bytes()
    );
    for (board, file, message) in [
        ("vivaldi", Vec::new(), "a.elf: this is not RISC-V firmware but an empty file"),
        ("vivaldi", b":10000000".repeat(9), "a file of another format"),
        ("vivaldi", Elf { machine: 40, ..GOOD }.file(), "a program for another processor"),
        ("vivaldi", GOOD.file()[..200].into(), "damaged or cut short"),
        (
            "vivaldi",
            with_atomics.file(),
            "lacks (extension a, extension zbb); build it for riscv32imc",
        ),
        ("vivaldi", Elf { base: 0x8000_0000, ..GOOD }.file(), "bytes at 0x80000100"),
        ("vivaldi", Elf { entry_offset: 0, ..GOOD }.file(), "no code at its entry point"),
        ("colorlight-i5", large.file(), &sizes),
        ("colorlight-i5 --image-bytes 1024", GOOD.file(), "the ECP5-25 has 81920"),
        ("ice40-hx8k", GOOD.file(), "the iCE40 has 0"),
    ] {
        let work = Work::new();
        work.write("a.elf", file);
        let refusal = work.refusal(&synth(board));
        assert!(refusal.contains(message), "{refusal}");
        assert!(!work.path("out").exists());
    }
    assert!(Work::new().refusal(&synth("vivaldi")).contains("a.elf: cannot read it"));
    let master = synth("vivaldi").replace("slave", "master");
    assert!(Work::new().refusal(&master).contains("--firmware needs --role slave"));
    let crc = synth("vivaldi") + " --spi-crc on";
    assert!(Work::new().refusal(&crc).contains("cannot be used with"));
}

#[test]
fn no_damage_to_a_file_causes_a_panic() {
    let good = GOOD.file();
    for at in 0..good.len() {
        assert!(Firmware::parse(&good[..at]).is_err());
        for byte in [0, 0x7F, 0xFF] {
            let mut file = good.clone();
            file[at] = byte;
            assert!(Firmware::parse(&file).ok().is_none_or(|it| it.bytes() <= 16 << 20));
        }
    }
}

#[test]
fn a_board_has_the_same_phys_with_and_without_firmware() {
    for board in ["colorlight-i5", "vivaldi"] {
        let work = Work::new();
        work.write("a.elf", GOOD.file());
        let common_pins = |command: &str| {
            work.sercore(command);
            let text = work.read(&format!("out/{board}-slave.lpf"));
            let is_common = |line: &&str| {
                ["\"p1", "\"p2", "\"phy", "\"md", "\"clk"].iter().any(|it| line.contains(it))
            };
            Vec::from_iter(text.lines().filter(is_common).map(String::from))
        };
        let with = common_pins(&synth(board));
        assert!(with.len() > 12);
        assert_eq!(with, common_pins(&synth(board).replace(" --firmware a.elf", "")));
    }
}

#[test]
fn a_larger_fpga_gives_a_larger_firmware_its_memory() {
    let work = Work::new();
    work.write("a.elf", Elf { variable_bytes: 100_000, ..GOOD }.file());
    let summary = &work.sercore(&synth("vivaldi"))["summary"];
    assert!(summary.as_str().unwrap().ends_with("VexRiscv with 100 KiB"), "{summary}");
}

#[test]
fn a_board_without_pins_for_firmware_is_told_where_to_name_them() {
    let work = Work::new();
    let board = include_str!("../../../constraints/vivaldi.toml");
    work.write("old.toml", board.replace("firmware_constraints", "# "));
    work.write("vivaldi.lpf", include_str!("../../../constraints/vivaldi.lpf"));
    work.write("a.elf", GOOD.file());
    assert!(work.refusal(&synth("old.toml")).contains("as `firmware_constraints`"));
    work.sercore("synth --board old.toml --role slave --until verilog --out out");
}

/// The program at address 0x41, with its first lease over.
fn simulation() -> Simulation {
    let work = Work::new();
    work.write("a.elf", GOOD.file());
    let mut slave = Slave::drive(0x41);
    slave.sim.firmware = Some(work.path("a.elf"));
    let simulation = Simulation::new(&Network::new(250_000, [slave]), Engine::Rtl).unwrap();
    simulation.run_for(60_000);
    simulation
}

#[test]
fn the_processor_wakes_drives_its_pins_and_loses_them_again() {
    let simulation = simulation();
    simulation.drive(1, "inputs", 0x8003);
    simulation.record_port(1, "outputs");
    let processor = simulation.processor(1).unwrap();
    processor.start_profile();
    simulation.apply(Fault::Cut(0));
    simulation.run_for(60_000);

    let [on, off] = simulation.changes(1, "outputs")[..] else { panic!("not one lease") };
    assert_eq!((on.value, off.value), (0x8042, 0));
    let clocks = (off.time_ps - on.time_ps + 10_000) / 20_000;
    assert_eq!(clocks, u64::from(LEASE_CLOCKS) + 1);
    assert_eq!(processor.stack_bytes(), 16);
    let profile = processor.profile();
    let [(name, work)] = &profile.functions[..] else { panic!("{profile}") };
    assert_eq!((name.as_str(), work.instructions), ("serve", Elf::served_instructions()));
    assert!((work.instructions..100).contains(&profile.longest_run.clocks), "{profile}");
}

#[test]
fn a_power_cycle_starts_the_firmware_and_its_axis_afresh() {
    let simulation = simulation();
    simulation.apply(Fault::PowerOff(1));
    simulation.run_for(20_000);
    simulation.record_port(1, "step");
    simulation.apply(Fault::PowerOn(1));
    simulation.run_for(80_000);
    let rises = simulation.changes(1, "step").into_iter().filter(|change| change.value == 1);
    assert_eq!((rises.count(), simulation.sample(1, "direction")), (STEPS as usize, 1));
}

#[test]
fn a_stack_overflow_stops_the_firmware_and_is_named() {
    let simulation = simulation();
    simulation.drive(1, "inputs", RECURSE);
    simulation.apply(Fault::Cut(0));
    simulation.run_for(60_000);
    let error = simulation.check_hosts().unwrap_err().to_string();
    assert!(error.contains("overflowed its stack") && error.ends_with("in serve"), "{error}");
    assert_eq!(simulation.processor(1).unwrap().stack_bytes(), STACK_BYTES);
    assert_eq!(simulation.sample(1, "fault"), 1);
}

#[test]
fn a_stall_holds_the_processor_up_and_lets_it_go() {
    let simulation = simulation();
    simulation.apply(Fault::Stall { node: 1, ns: 70_000 });
    simulation.apply(Fault::Cut(0));
    simulation.record_port(1, "enable");
    simulation.run_for(65_000);
    assert!(simulation.changes(1, "enable").is_empty());
    simulation.run_for(15_000);
    assert_eq!(simulation.sample(1, "enable"), 1);
}
