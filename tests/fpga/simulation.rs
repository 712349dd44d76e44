//! The exported core and each board's top under cocotb and Icarus Verilog. See `benches/`.

use sercore_toolchain::Tool;
use serde_json::{Value, json};

use crate::soc::program;
use crate::{Work, beside};

fn bench(work: &Work, name: &str, top: &Value, source: &Value, board: &Value) {
    let mut python = Tool::Cocotb.command().unwrap();
    python.env("PYTHONDONTWRITEBYTECODE", "1").env("BOARD", board.to_string());
    python.arg(beside("benches/run.py")).args([
        name,
        top.as_str().unwrap(),
        source.as_str().unwrap(),
    ]);
    let output = python.arg(beside("benches/primitives.v")).current_dir(&work.0).output().unwrap();
    let log = [output.stdout, output.stderr].concat();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&log));
}

fn core(benches: &str, role: &str, phy: &str) -> Work {
    let work = Work::new();
    let core = work.sercore(&format!("verilog --role {role} --phy {phy} --out ."));
    bench(&work, benches, &core["top"], &core["files"][0], &Value::Null);
    work
}

fn slave_forwards_within(phy: &str, limit_ns: f64) {
    let delays = core("core_bench,forwarding_bench", "slave", phy).read("delay_ns.txt");
    let delays: Vec<f64> = delays.split(' ').map(|delay| delay.parse().unwrap()).collect();
    let (least, most) = (delays[0], delays[1]);
    println!("{phy}: forwarding takes {least} to {most} ns");
    assert!(most <= limit_ns && most - least <= 40.0);
}

#[test]
#[ignore = "runs cocotb and Icarus Verilog"]
fn rmii_slave_forwards_within_100_ns() {
    slave_forwards_within("rmii", 100.0);
}

#[test]
#[ignore = "runs cocotb and Icarus Verilog"]
fn mii_slave_forwards_within_200_ns() {
    slave_forwards_within("mii", 200.0);
}

#[test]
#[ignore = "runs cocotb and Icarus Verilog"]
fn rgmii_slave_forwards_within_200_ns() {
    slave_forwards_within("rgmii", 200.0);
}

#[test]
#[ignore = "runs cocotb and Icarus Verilog"]
fn mii_master_sends_and_receives() {
    core("core_bench", "master", "mii");
}

const EEE_OFF: [[u16; 2]; 4] = [[0x0D, 0x0007], [0x0E, 0x003C], [0x0D, 0x4007], [0x0E, 0]];

/// `promises` is what the bench expects of the board.
fn board(name: &str, roles: &[&str], promises: Value) {
    for role in roles {
        let work = Work::new().with_own_board();
        work.sercore("verilog --role slave --phy rmii --uc-channel off --out .");
        let design =
            work.sercore(&format!("synth --board {name} --role {role} --until verilog --out ."));
        bench(&work, "board_bench", &json!("sercore_board"), &design["verilog"], &promises);
    }
}

#[test]
#[ignore = "runs cocotb and Icarus Verilog"]
fn colorlight_top() {
    let own = [[0x18, 0xF1C7], [0x17, 0x0D40], [0x15, 0], [0x17, 0]];
    let writes = [&own[..], &EEE_OFF, &[[9, 0], [4, 0x0101], [0, 0x3300]]].concat();
    let promises = json!({
        "clock_ns": 40, "link": "in-band", "reset_phys": false, "addresses": [0, 1], "writes": writes,
    });
    board("colorlight-i5", &["master", "slave"], promises);
}

#[test]
#[ignore = "runs cocotb and Icarus Verilog"]
fn vivaldi_top() {
    let promises = json!({ "clock_ns": 20, "link": "none", "reset_phys": true, "addresses": [], "writes": [] });
    board("vivaldi", &["master", "slave"], promises);
}

#[test]
#[ignore = "runs cocotb and Icarus Verilog"]
fn hx8k_top() {
    let writes = [&EEE_OFF[..], &[[4, 0x0101], [0, 0x3300]]].concat();
    let promises = json!({
        "clock_ns": 20, "link": "mdio", "reset_phys": true, "addresses": [1, 1], "writes": writes,
    });
    board("ice40-hx8k", &["master", "slave"], promises);
}

#[test]
#[ignore = "runs cocotb and Icarus Verilog"]
fn tops_with_firmware() {
    for (name, clock_ns, reset_phys) in [("colorlight-i5", 40, false), ("vivaldi", 20, true)] {
        let work = Work::new();
        work.write("a.elf", program::GOOD.file());
        work.sercore("verilog --role slave --phy rmii --uc-channel off --out .");
        let options = "--role slave --firmware a.elf --until verilog --out .";
        let design = work.sercore(&format!("synth --board {name} {options}"));
        // The simulator runs in a folder of its own, and looks there for the memory's files.
        std::fs::create_dir(work.path("sim_build")).unwrap();
        for file in (0..4).map(|bank| format!("{name}-slave.bank{bank}.hex")) {
            work.write(&format!("sim_build/{file}"), work.read(&file));
        }
        let promises =
            json!({ "clock_ns": clock_ns, "reset_phys": reset_phys, "steps": program::STEPS });
        bench(&work, "soc_bench", &json!("sercore_board"), &design["verilog"], &promises);
    }
}

#[test]
#[ignore = "runs cocotb and Icarus Verilog"]
fn own_top() {
    let promises =
        json!({ "clock_ns": 40, "link": "pin", "reset_phys": true, "addresses": [], "writes": [] });
    board("own.toml", &["slave"], promises);
}
