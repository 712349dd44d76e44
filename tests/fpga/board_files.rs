//! What `sercore synth` makes of board files, up to the Verilog.

use crate::Work;

const SYNTH: &str = "synth --board own.toml --role slave --until verilog --out out";

#[test]
fn a_board_saved_on_windows_gives_the_same_design() {
    let work = Work::new().with_own_board();
    assert_eq!(work.sercore(SYNTH)["summary"], "slave, MII, SPI, 256-byte images, no UC channel");
    let outputs = || ["v", "pcf"].map(|kind| work.read(&format!("out/own-slave.{kind}")));
    let clean = outputs();

    let board =
        work.read("own.toml").replace("phy = \"mii\"", "PHY = \"MII\"").replace("ct256", "CT256");
    for (name, text) in [("own.toml", board), ("own.pcf", work.read("own.pcf"))] {
        let text = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
        work.write(name, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    }
    work.sercore(SYNTH);
    assert_eq!(outputs(), clean);
}

#[test]
fn the_command_line_overrides_the_board() {
    let options = "--image-bytes 1024 --uc-channel on --until verilog --out .";
    let result = Work::new().sercore(&format!("synth --board ICE40-HX8K --role slave {options}"));
    assert_eq!(result["summary"], "slave, RMII, SPI, 1024-byte images, UC channel");
    assert_eq!(result["verilog"], "./ice40-hx8k-slave.v");
}

#[test]
fn a_board_can_keep_its_registers_out_of_the_io_cells() {
    let work = Work::new().with_own_board();
    let uses_io_cells =
        || work.read(work.sercore(SYNTH)["verilog"].as_str().unwrap()).contains("SB_IO");
    assert!(uses_io_cells());
    work.write("own.toml", work.read("own.toml").replace("[slave]", "io_cells = false\n[slave]"));
    assert!(!uses_io_cells());
}

#[test]
fn probes_need_a_pin() {
    let (work, options) = (Work::new(), "--role slave --probes on --until verilog --out .");
    work.sercore(&format!("synth --board ice40-hx8k {options}"));
    assert!(work.read("ice40-hx8k-slave.v").contains(".probe2(probe2)"));
    assert!(work.refusal(&format!("synth --board vivaldi {options}")).contains("for probe1"));
}

#[test]
fn a_device_that_is_too_slow_is_said_to_be() {
    let work = Work::new().with_own_board();
    work.write("own.toml", work.read("own.toml").replace("hx8k", "up5k"));
    let output = work.command(SYNTH).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("only about 29 of the 50 MHz"));
}

#[test]
fn each_mistake_in_a_board_is_named() {
    for (file, old, new, message) in [
        ("own.toml", "clock_mhz", "clock_mzh", "own.toml:5: unknown key"),
        ("own.toml", "clock_mhz", "clock_mzh", "did you mean `clock_mhz`"),
        ("own.toml", "uc_channel", "uc_chanel", "did you mean `uc_channel`"),
        ("own.toml", "[slave]", "[master]\nimage_bytes = 300\n[slave]", "an image of 300 bytes"),
        ("own.toml", "hx8k", "hx8", "did you mean `ice40-hx8k`"),
        ("own.toml", "mhz = 25", "mhz = 12", "cannot make exactly 50 MHz"),
        ("own.toml", "mhz = 25", "mhz = nan", "between 10 and 133 MHz"),
        ("own.toml", "\"pin\"", "\"in-band\"", "only RGMII"),
        ("own.toml", "= 256", "= 100", "an image of 100 bytes"),
        ("own.toml", "own.pcf", "gone.pcf", "gone.pcf"),
        ("own.toml", "[slave]", "speed = 6\n[slave]", "only an ECP5"),
        ("own.toml", "[slave]", "[mdio]\naddresses = [1]\n[slave]", "give two addresses"),
        ("own.pcf", "set_io p2_txd[3]", "# ", "needs a location for p2_txd[3]"),
        ("own.pcf", "irq_n", "interrupt", "own.pcf:37: this board's design has no pin interrupt"),
        ("own.pcf", "irq_n", "rst N1\nset_io rst_n", "both rst and rst_n"),
        ("own.pcf", "irq_n", "p2_link", "both p2_link and p2_link_n"),
        ("own.toml", "ice40-hx8k", "ecp5-25k", "own.pcf places no pin; this FPGA takes the .lpf"),
    ] {
        let work = Work::new().with_own_board();
        work.write(file, work.read(file).replace(old, new));
        let refusal = work.refusal(SYNTH);
        assert!(refusal.contains(message), "{refusal}");
        assert!(!work.path("out").exists());
    }
    let refusal = Work::new().refusal("synth --board arty --role slave --out out");
    assert!(refusal.contains("use colorlight-i5, vivaldi, ice40-hx8k"), "{refusal}");
}
