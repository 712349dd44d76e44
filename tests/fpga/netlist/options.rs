//! The Verilog and the netlist of cores with options, against RustHDL's simulator.

use std::fs::File;
use std::time::Duration;

use rand::Rng;
use sercore_driver::RangeAction::{Receive, Transmit};
use sercore_driver::TimerAction::{InterruptA, SendMdts, SwapTransmit};
use sercore_driver::{Bus, Causes, Controller, CycleSource, Range, Schedule, Selection};
use sercore_hdl::{Host, Options, Phy, Role};
use sercore_protocol::{Phase, Port, Telegram};
use sercore_registers::map::{self, dma_control, dma_fetch, dma_status};
use sercore_registers::{FetchOutcome, memory};

use super::recorder::Recorder;
use super::{Form, assert_moved, build_replay, replay};
use crate::Work;

const SMALL: &str = "--phy rmii --image-bytes 256 --uc-channel off";

fn small(role: Role, host: Host) -> Options {
    let options = Options::new(role, Phy::Rmii).with_host(host).with_uc_channel(false);
    options.with_image_bytes(256).unwrap()
}

fn compare(arguments: &str, recorder: &Recorder, least_changes: &[(&str, u64)]) {
    let work = Work::new();
    let core = work.sercore(&format!("verilog {arguments} {SMALL} --out ."));
    work.write("dump.vcd", &recorder.dump);
    for form in [Form::Verilog, Form::Netlist] {
        build_replay(&work, &core, form, "-O0");
        assert_moved(&replay(&work, File::open(work.path("dump.vcd")).unwrap()), least_changes);
    }
}

#[test]
#[ignore = "runs Yosys and Verilator"]
fn wishbone_dma_and_probes_are_the_same_in_all_three_forms() {
    let options = small(Role::Master, Host::Wishbone).with_dma(true).with_probes(true);
    let mut core = Controller::open(Recorder::new(&options)).unwrap();
    for port in Port::BOTH {
        core.set_send_ranges(port, Telegram::MDT0, 40, &[Range::new(Transmit, 0, 40, 116)])
            .unwrap();
    }
    core.set_receive_ranges(Telegram::MDT0, Some(40), &[Range::new(Receive, 0, 40, 116)]).unwrap();
    core.set_gap(12).unwrap();
    core.select(Selection::new(Phase::Cp4, [Telegram::MDT0])).unwrap();
    core.enable_interrupts(Causes::TIMER_A).unwrap();
    let mut events = Schedule::repeating(12_010);
    events.at(0, SwapTransmit).at(100, SendMdts).at(7000, InterruptA);
    core.run_cycle_timer(&events, CycleSource::Internal).unwrap();

    let mut bus = core.into_bus();
    let aim = |bus: &mut Recorder, words| {
        for offset in [map::dma_address_low::OFFSET, map::dma_address_high::OFFSET] {
            let address = bus.random.random();
            bus.write(offset, address).unwrap();
        }
        bus.write(dma_control::OFFSET, 1 | dma_control::WORDS.put(words)).unwrap();
    };
    let fetch = |bus: &mut Recorder, tag, words| {
        bus.check_word = dma_fetch::TAG.put(tag) | dma_fetch::WORDS.put(words);
        bus.write(dma_fetch::OFFSET, bus.check_word).unwrap();
    };
    aim(&mut bus, 39);
    for number in 1..=4 {
        assert!(bus.wait_for_interrupt(Duration::from_micros(20)).unwrap());
        bus.write(map::dma_acknowledge::OFFSET, number).unwrap();
        fetch(&mut bus, number, 39);
        bus.read_block(memory::PROBE_STAMPS.offset, &mut [0; 8]).unwrap();
        bus.write(map::probe_clear::OFFSET, 0xFF).unwrap();
        bus.run(80);
        let status = bus.read(dma_status::OFFSET).unwrap();
        let expected = (number, FetchOutcome::Published.code());
        assert_eq!((dma_status::TAG.get(status), dma_status::OUTCOME.get(status)), expected);
    }
    assert_eq!(bus.read(map::dma_images::OFFSET), Ok(0x0004_0004));

    bus.faulty = true;
    for turn in 0..40 {
        let words = bus.random.random_range(0..80);
        aim(&mut bus, words);
        fetch(&mut bus, turn, words);
        for _ in 0..10 {
            let (offset, word) = (4 * bus.random.random_range(0x42..0x52), bus.random.random());
            bus.write(offset, word).unwrap();
            bus.read(offset).unwrap();
        }
    }
    bus.set("dma_rst", 1);
    bus.run(2);
    let least = [("m_axi_wdata", 300), ("m_axi_araddr", 10), ("p2_txd", 500), ("wb_err", 10)];
    compare("--role master --host wishbone --dma on --probes on", &bus, &least);
}

#[test]
#[ignore = "runs Yosys and Verilator"]
fn spi_with_crcs_is_the_same_in_all_three_forms() {
    let mut bus = Recorder::new(&small(Role::Slave, Host::Spi));
    bus.write(map::rate::OFFSET, 0x1_A55A).unwrap();
    assert_eq!(bus.read(map::rate::OFFSET), Ok(0x1_A55A));
    assert_eq!(bus.read(map::spi_status::OFFSET), Ok(1));
    bus.faulty = true;
    for word in 0..3 {
        bus.write(map::rate::OFFSET, word).unwrap();
        bus.read(map::identity::OFFSET).unwrap();
    }
    bus.faulty = false;
    assert_eq!(bus.read(map::rate::OFFSET), Ok(0x1_A55A));
    compare("--role slave --host spi", &bus, &[("spi_miso", 100)]);
}

#[test]
fn options_that_make_no_sense_together_are_refused_by_name() {
    let work = Work::new();
    for (options, names) in [
        ("--host spi --dma on", ["--host spi", "--dma on"]),
        ("--host pcie --dma off", ["--host pcie", "--dma off"]),
        ("--host wishbone --spi-crc on", ["--host spi", "--spi-crc on"]),
    ] {
        let error = work.refusal(&format!("verilog --role master {SMALL} {options} --out core"));
        assert!(names.iter().all(|name| error.contains(name)), "{error}");
        assert!(!work.path("core").exists());
    }
}
