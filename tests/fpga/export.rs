//! `sercore verilog`.

use std::collections::BTreeSet;
use std::process::Command;

use sercore_toolchain::Tool;
use serde_json::{Value, json};

use crate::Work;

#[test]
fn the_same_options_give_the_same_files() {
    let work = Work::new();
    let result = work.sercore("verilog --role slave --phy rmii --out a");
    work.sercore("verilog --role SLAVE --phy RMII --out b/deeper");
    let names = ["slave.v", "registers.h", "slave.core", "slave.sdc", "slave.xdc"]
        .map(|name| format!("sercore_{name}"));
    assert_eq!(result["files"], json!(names.each_ref().map(|name| format!("a/{name}"))));
    for name in names {
        assert_eq!(work.read(&format!("a/{name}")), work.read(&format!("b/deeper/{name}")));
    }
}

#[test]
fn every_module_has_the_prefix_and_a_name_of_its_own() {
    let work = Work::new();
    work.sercore("verilog --role master --phy mii --host spi --name ring_a --out .");
    let source = work.read("ring_a.v");
    let modules: Vec<_> = source.lines().filter_map(|line| line.strip_prefix("module ")).collect();
    assert_eq!(modules[0], "ring_a (");
    assert!(modules[1..].iter().all(|name| name.starts_with("ring_a__") && !name.contains('$')));
    assert_eq!(BTreeSet::from_iter(&modules).len(), modules.len());
}

#[test]
fn a_reader_finds_purposes_field_names_and_synchronizers() {
    let work = Work::new();
    for core in [
        "master --phy rgmii --host pcie --mdio 0,1",
        "slave --phy mii --host spi",
        "slave --phy rmii",
    ] {
        work.sercore(&format!("verilog --role {core} --name x --out ."));
        let source = work.read("x.v");
        let lines = Vec::from_iter(source.lines());
        for pair in lines.windows(2).filter(|pair| pair[1].starts_with("module x__")) {
            assert!(pair[0].starts_with("// ") && pair[0].ends_with('.'), "{pair:?}");
        }
        assert!(source.contains("rx[Nibble$error]") && source.contains("Nibble$error = 6;"));
        assert_eq!(lines.iter().find(|line| line.contains("[(64'h")), None);
        assert!(source.contains("(* ASYNC_REG = \"TRUE\" *) reg [3:0] link_sync$q;"));
    }
}

#[test]
fn the_constraints_cover_every_pin_of_a_phy_and_of_spi() {
    let work = Work::new();
    for phy in ["rmii", "mii", "rgmii"] {
        let options = "--role slave --uc-channel off --host spi --name x --out .";
        let result = work.sercore(&format!("verilog --phy {phy} {options}"));
        for text in ["x.sdc", "x.xdc"].map(|name| work.read(name)) {
            let lists = text.split("[get_ports {").skip(1).filter_map(|it| it.split('}').next());
            let named = BTreeSet::from_iter(lists.flat_map(|list| list.split([' ', '['])));
            for port in result["ports"].as_array().unwrap() {
                let name = port["name"].as_str().unwrap();
                let is_pin = ["p1_", "p2_", "spi_"].iter().any(|start| name.starts_with(start));
                assert!(!is_pin || name.contains("inband") || named.contains(name), "{name}");
            }
            assert!(!named.contains(""), "{text}");
            let crossing = "-from [get_clocks p2_rx_clk] -to [get_clocks clk] 15";
            assert_eq!(text.contains(crossing), phy != "rmii");
        }
    }
}

#[test]
fn the_manual_lists_every_port() {
    let manual = include_str!("../../docs/integration.md");
    let work = Work::new();
    for options in ["rmii --host spi", "mii --mdio 0,1", "rgmii"] {
        let result =
            work.sercore(&format!("verilog --role slave --uc-channel off --phy {options} --out ."));
        for port in result["ports"].as_array().unwrap() {
            let name = port["name"].as_str().unwrap().replace("p1_", "pN_").replace("p2_", "pN_");
            let name = name.trim_start_matches("s_axi_");
            let range = match port["width"].as_u64().unwrap() {
                1 => String::new(),
                width => format!("[{}:0]", width - 1),
            };
            assert!(manual.contains(&format!("`{name}{range}`")), "{name}{range}");
        }
    }
}

/// Quartus defines neither `YOSYS` nor `SYNTHESIS`, and skips what is marked `translate_off`.
#[test]
fn quartus_meets_no_partly_written_word_and_no_long_loop() {
    let work = Work::new();
    work.sercore("verilog --role master --phy rmii --out .");
    let (mut hidden, mut writes) = (false, 0);
    for line in work.read("sercore_master.v").lines().map(str::trim) {
        match line {
            "`ifdef YOSYS" | "// synthesis translate_off" => hidden = true,
            "`else" | "// synthesis translate_on" => hidden = false,
            _ if hidden => {}
            _ if line.contains("[write_address[") => {
                assert!(line.contains(":0]] <= "), "{line}");
                writes += 1;
            }
            _ => assert!(!line.contains("for ("), "{line}"),
        }
    }
    assert!(writes > 10);
}

#[test]
fn bad_options_are_refused_before_anything_is_written() {
    let work = Work::new();
    let refusal = |rest: &str| work.refusal(&format!("verilog --role slave --phy rmii {rest}"));
    assert!(refusal("--image-bytes 300 --out x").contains("256, 512"));
    assert!(refusal("--name ../top --out x").contains("cannot name the core"));
    assert!(refusal("--mdio 1,32 --out x").contains("up to 31"));
    assert!(!work.path("x").exists());
    work.write("file", "");
    assert!(refusal("--out file").contains("cannot make the folder file"));
}

/// A top that holds `cores` and brings out all their ports.
fn design_of(cores: &[Value]) -> String {
    let (mut ports, mut instances) = (Vec::new(), String::new());
    for core in cores {
        let top = core["top"].as_str().unwrap();
        let connect = |port: &Value| {
            let (name, direction) =
                (port["name"].as_str().unwrap(), port["direction"].as_str().unwrap());
            ports.push(format!("{direction} wire [{}-1:0] {top}_{name}", port["width"]));
            format!(".{name}({top}_{name})")
        };
        let connections: Vec<_> = core["ports"].as_array().unwrap().iter().map(connect).collect();
        instances += &format!("{top} u_{top} ({});\n", connections.join(", "));
    }
    format!("module both ({});\n{instances}endmodule\n", ports.join(", "))
}

#[test]
#[ignore = "runs Icarus Verilog, Verilator and Yosys"]
fn a_master_and_a_slave_in_one_design_pass_three_tools_without_a_warning() {
    for (master, slave) in
        [("rgmii --mdio 0,1", "mii --host spi"), ("rmii --uc-channel off", "rmii --uc-channel off")]
    {
        let work = Work::new();
        let cores = [("master", master), ("slave", slave)]
            .map(|(role, phy)| work.sercore(&format!("verilog --role {role} --phy {phy} --out .")));
        work.write("both.v", design_of(&cores));
        let files = ["both.v", "sercore_master.v", "sercore_slave.v"];

        let mut icarus = Command::new("iverilog");
        assert_eq!(work.run(icarus.args(["-g2005", "-Wall", "-o", "both.vvp"]).args(files)), "");
        let mut verilator = Tool::Verilator.command().unwrap();
        work.run(
            verilator.args(["--lint-only", "-Wall", "--default-language", "1364-2005"]).args(files),
        );
        let script = "hierarchy -check -top both; proc; flatten; opt_clean; check -assert; \
                      select -assert-none t:$dlatch";
        let mut yosys = Tool::Yosys.command().unwrap();
        assert_eq!(work.run(yosys.args(["-q", "-p", script]).args(files)), "");
    }
}

/// Options add blocks and never change each other's, so each need be seen only once.
#[test]
#[ignore = "runs Verilator"]
fn no_option_brings_a_width_warning_and_none_is_waived() {
    let work = Work::new();
    for core in [
        "master --phy rgmii --host pcie --mdio 0,1 --probes on",
        "master --phy mii --host wishbone --dma on --image-bytes 256 --uc-channel off",
        "slave --phy rmii --host spi --image-bytes 8192",
        "slave --phy mii --several-slaves off --restore-preamble off --uc-channel off",
    ] {
        work.sercore(&format!("verilog --role {core} --name x --out ."));
        assert!(!work.read("x.v").contains("lint_off WIDTH"));
        work.run(Tool::Verilator.command().unwrap().args(["--lint-only", "-Wall", "x.v"]));
    }
}

#[test]
fn the_header_compiles() {
    let work = Work::new();
    work.sercore("verilog --role slave --phy rmii --uc-channel off --out .");
    let check =
        "#include \"sercore_registers.h\"\nstatic_assert(SERCORE_REG_STATUS == 0x10, \"\");\n";
    work.write("check.cpp", check);
    let mut compiler = sercore_toolchain::Toolchain::from_environment().unwrap().cxx().unwrap();
    assert_eq!(work.run(compiler.args(["-Wall", "-pedantic", "-fsyntax-only", "check.cpp"])), "");
}
