//! Timing constraints for the export: SDC for Quartus, XDC for Vivado.
//!
//! They name ports and clocks only, since the signals inside the core may change.

use sercore_hdl::{Direction, Verilog};

use super::PhyChoice;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Sdc,
    Xdc,
}

struct Writer<'a> {
    verilog: &'a Verilog,
    format: Format,
    text: String,
}

pub fn constraints(verilog: &Verilog, phy: PhyChoice, format: Format) -> String {
    let mut file = Writer { verilog, format, text: String::new() };
    file.line(&format!(
        "# Timing of {}. It expects your top's ports to have the core's names: rename them\n\
         # here, and remove those that stay inside the FPGA. The delays are the limits of the\n\
         # interface's standard; add those of your board's traces.\n",
        verilog.top
    ));
    file.clock("clk", 20);
    for port in ["p1", "p2"] {
        match phy {
            PhyChoice::Rmii => file.rmii(port),
            PhyChoice::Mii => file.mii(port),
            PhyChoice::Rgmii => {
                file.rgmii_inputs(port);
                file.rgmii_outputs(port);
            }
        }
    }
    file.pcie();
    file.slow_pins();
    file.text
}

/// For a Vivado design that has its own constraints for the rest, and a clock named `clk`.
pub fn rgmii_inputs(verilog: &Verilog) -> String {
    let mut file = Writer { verilog, format: Format::Xdc, text: String::new() };
    for port in ["p1", "p2"] {
        file.rgmii_inputs(port);
    }
    file.text
}

impl Writer<'_> {
    fn line(&mut self, line: &str) {
        self.text += &format!("{line}\n");
    }

    /// Those of `names` that the core has, each with `prefix`.
    fn ports(&self, prefix: &str, names: &str) -> String {
        let found = names.split(' ').filter_map(|name| {
            let port = self.verilog.ports.iter().find(|it| it.name == format!("{prefix}{name}"))?;
            Some(format!("{}{}", port.name, if port.width > 1 { "[*]" } else { "" }))
        });
        format!("[get_ports {{{}}}]", Vec::from_iter(found).join(" "))
    }

    fn clock(&mut self, name: &str, period_ns: u32) {
        self.line(&format!(
            "create_clock -name {name} -period {period_ns} {}",
            self.ports("", name)
        ));
    }

    fn delays(&mut self, direction: Direction, clock: &str, [min, max]: [f64; 2], ports: &str) {
        let way = if direction == Direction::Input { "input" } else { "output" };
        self.line(&format!("set_{way}_delay -clock {clock} -min {min} {ports}"));
        self.line(&format!("set_{way}_delay -clock {clock} -max {max} {ports}"));
    }

    /// Limits paths that have no fixed phase, without declaring them false.
    fn limit(&mut self, from: &str, to: &str, ns: u32) {
        let ends = format!("-from {from} -to {to}");
        if self.format == Format::Xdc {
            return self.line(&format!("set_max_delay -datapath_only {ends} {ns}"));
        }
        self.line(&format!("set_max_delay {ends} {ns}\nset_min_delay {ends} -100"));
    }

    fn crossing(&mut self, from: &str, to: &str, ns: u32) {
        self.limit(&format!("[get_clocks {from}]"), &format!("[get_clocks {to}]"), ns);
    }

    fn in_io_cells(&mut self, ports: &str) {
        if self.format == Format::Xdc {
            self.line(&format!("set_property IOB TRUE {ports}"));
        }
    }

    fn rmii(&mut self, port: &str) {
        self.line(&format!("\n# {port}: a PHY's outputs may take 14 of the 20 ns."));
        let [inputs, outputs] =
            ["_rxd _crs_dv _rx_er", "_txd _tx_en"].map(|names| self.ports(port, names));
        self.delays(Direction::Input, "clk", [2.0, 14.0], &inputs);
        self.delays(Direction::Output, "clk", [-2.0, 4.0], &outputs);
        self.in_io_cells(&inputs);
        self.in_io_cells(&outputs);
    }

    fn mii(&mut self, port: &str) {
        self.line(&format!("\n# {port}: if the PHY and clk share an oscillator, 5 ns may be 25."));
        let [rx_clk, tx_clk] = ["rx", "tx"].map(|side| format!("{port}_{side}_clk"));
        self.clock(&rx_clk, 40);
        self.clock(&tx_clk, 40);
        self.delays(
            Direction::Input,
            &rx_clk,
            [10.0, 30.0],
            &self.ports(port, "_rxd _rx_dv _rx_er"),
        );
        self.delays(Direction::Output, &tx_clk, [0.0, 15.0], &self.ports(port, "_txd _tx_en"));
        self.crossing(&rx_clk, "clk", 15);
        self.crossing("clk", &tx_clk, 5);
    }

    fn rgmii_inputs(&mut self, port: &str) {
        self.line(&format!(
            "\n# {port}: the PHY delays its receive clock, so its data comes 1.2 to 2.8 ns before\n\
             # each edge. Both edges of the transmit clock lie 10 ns inside the data."
        ));
        let rx_clk = format!("{port}_rx_clk");
        self.clock(&rx_clk, 40);
        let [data, control] = ["_rxd", "_rx_ctl"].map(|names| self.ports(port, names));
        self.delays(Direction::Input, &rx_clk, [17.2, 38.8], &data);
        self.delays(Direction::Input, &rx_clk, [17.2, 18.8], &control);
        self.delays(
            Direction::Input,
            &format!("{rx_clk} -clock_fall -add_delay"),
            [17.2, 18.8],
            &control,
        );
        self.crossing(&rx_clk, "clk", 15);
        self.in_io_cells(&data);
    }

    fn rgmii_outputs(&mut self, port: &str) {
        // Outputs that all take between 2 and 8 ns differ by less than those 10 ns, less the PHY's.
        let outputs = self.ports(port, "_txd _tx_ctl");
        self.delays(Direction::Output, "clk", [-2.0, 12.0], &outputs);
        self.delays(
            Direction::Output,
            "clk -clock_fall",
            [-2.0, 12.0],
            &self.ports(port, "_tx_clk"),
        );
        self.in_io_cells(&outputs);
    }

    fn pcie(&mut self) {
        if self.verilog.ports.iter().any(|port| port.name == "pcie_user_clk") {
            self.line(
                "\n# PCIe: the hard block has made this clock, so use its name instead.\n\
                 # The limits must stay below its period.",
            );
            self.clock("pcie_user_clk", 16);
            self.crossing("pcie_user_clk", "clk", 15);
            self.crossing("clk", "pcie_user_clk", 15);
        }
    }

    fn slow_pins(&mut self) {
        self.line("\n# These inputs meet a synchronizer, or stand still when they are sampled.");
        let inputs = self.ports("", "p1_link p2_link cyc_clk probe1 probe2 mdio_read");
        self.line(&format!("set_false_path -from {inputs}"));
        if self.verilog.ports.iter().any(|port| port.name == "spi_sck") {
            self.line("\n# SPI at 10 MHz.");
            let [inputs, sck, miso] =
                ["sck cs_n mosi", "sck", "miso"].map(|it| self.ports("spi_", it));
            self.limit(&inputs, "[get_clocks clk]", 15);
            self.limit("[get_clocks clk]", &miso, 15);
            self.line(&format!("set_max_delay -from {sck} -to {miso} 20"));
        }
    }
}
