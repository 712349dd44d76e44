//! The PCIe endpoint under cocotbext-pcie's root complex, and the design for the Puzhi card.

use std::collections::BTreeSet;

use sercore_toolchain::Tool;

use crate::{Work, beside};

/// Runs the cocotb tests of `benches/MODULE.py` under Icarus Verilog.
pub fn bench<'a>(work: &Work, module: &str, top: &str, sources: impl Iterator<Item = &'a str>) {
    let mut python = Tool::Cocotb.command().unwrap();
    python.env("PYTHONDONTWRITEBYTECODE", "1").current_dir(&work.0);
    let output =
        python.arg(beside("benches/run.py")).args([module, top]).args(sources).output().unwrap();
    let log = [output.stdout, output.stderr].concat();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&log));
}

#[test]
#[ignore = "runs cocotb and Icarus Verilog"]
fn a_root_complex_enumerates_the_endpoint_and_exchanges_images() {
    let work = Work::new();
    work.sercore("verilog --role master --phy rmii --host pcie --uc-channel off --out .");
    bench(&work, "pcie_bench", "sercore_master", ["sercore_master.v"].into_iter());
    println!("{}", work.read("time_to_memory.txt"));
}

/// Each port of the card's top, bit by bit.
fn card_ports(top: &str) -> BTreeSet<String> {
    let list = top.split_once("module sercore_card (").unwrap().1.split_once(");").unwrap().0;
    let bits = |port: &str| {
        let name = port.split_whitespace().last().unwrap();
        match port.split_once('[') {
            Some((_, range)) => {
                let high: usize = range.split_once(':').unwrap().0.parse().unwrap();
                (0..=high).map(|bit| format!("{name}[{bit}]")).collect()
            }
            None => vec![name.to_owned()],
        }
    };
    list.split(',').flat_map(bits).collect()
}

#[test]
fn each_port_of_the_card_has_a_pin_of_its_own_and_each_constraint_a_port() {
    let work = Work::new();
    work.sercore("verilog --role slave --board puzhi-a7 --uc-channel off --name ring --out .");
    let (top, constraints) = (work.read("sercore_card.v"), work.read("sercore_card.xdc"));
    assert!(top.contains("ring core (") && work.read("sercore_card.tcl").contains("{ring.v "));

    let ports = card_ports(&top);
    let (mut placed, mut pins) = (BTreeSet::new(), BTreeSet::new());
    for (head, list) in constraints.lines().filter_map(|line| line.split_once("[get_ports ")) {
        let names = list.strip_suffix(']').unwrap().trim_matches(['{', '}']);
        for name in names.split(' ') {
            let start = name.split_once('*').map(|(start, _)| start);
            let found = start.map(|start| ports.iter().any(|port| port.starts_with(start)));
            assert!(found.unwrap_or(ports.contains(name)), "{name}");
        }
        if let Some((_, pin)) = head.split_once("PACKAGE_PIN ") {
            assert!(pins.insert(pin.split(' ').next()), "{pin}");
            placed.insert(names.to_owned());
        }
    }
    assert_eq!(placed, ports);
}

#[test]
fn options_that_the_card_or_the_endpoint_cannot_have_are_refused() {
    let work = Work::new();
    for (options, expected) in [
        ("--phy rmii --host pcie --dma off", "always has DMA"),
        ("--board puzhi-a7 --name sercore_card", "another --name"),
        ("--board puzhi-a7 --phy rmii", "cannot be used with"),
    ] {
        let refusal = work.refusal(&format!("verilog --role master {options} --out card"));
        assert!(refusal.contains(expected), "{refusal}");
    }
    assert!(!work.path("card").exists());
}

#[test]
#[ignore = "runs Yosys"]
fn the_card_synthesizes_around_the_hard_block() {
    let work = Work::new();
    work.sercore("verilog --role master --board puzhi-a7 --out .");
    work.write("block.v", include_str!("benches/pcie_block.v"));
    // The images must become block RAM, of which the smallest Artix-7 has 50 whole ones.
    let script = "synth_xilinx -flatten -top sercore_card; check -assert; \
                  select -assert-none t:LD*; select -assert-count 1 t:sercore_pcie_block; \
                  select -assert-min 18 t:RAMB*; select -assert-max 50 t:RAMB*; \
                  tee -q -o cells.txt stat";
    let files = ["block.v", "sercore_master.v", "sercore_card.v"];
    let log = work.run(Tool::Yosys.command().unwrap().args(["-q", "-p", script]).args(files));
    let harmless = ["tri-state logic", "floating point parameter"];
    assert!(log.lines().all(|line| harmless.iter().any(|words| line.contains(words))), "{log}");
    println!("{}", work.read("cells.txt"));
}

#[test]
fn the_manual_lists_every_port_of_the_endpoint() {
    let manual = include_str!("../../docs/pcie.md");
    let core = Work::new().sercore("verilog --role slave --phy rmii --host pcie --out .");
    let names = core["ports"].as_array().unwrap().iter().map(|port| port["name"].as_str().unwrap());
    let names = Vec::from_iter(names.filter_map(|name| name.strip_prefix("pcie_")));
    assert!(names.len() > 20);
    for name in names {
        assert!(['`', '['].iter().any(|end| manual.contains(&format!("`{name}{end}"))), "{name}");
    }
}
