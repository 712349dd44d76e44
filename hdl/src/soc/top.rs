//! Wires the processor, the system and the core together.

use super::Soc;
use super::system::System;
use crate::export::{self, Shell};
use crate::{Direction, Host, Options, Port, Verilog};

const NAME: &str = "sercore_soc";

/// The processor's ports, and what each meets.
const PROCESSOR: [(&str, &str); 28] = [
    ("clk", "clk"),
    ("reset", "rst"),
    ("externalResetVector", "entry"),
    ("externalInterruptArray", "{31'b0, irq}"),
    ("timerInterrupt", "1'b0"),
    ("softwareInterrupt", "1'b0"),
    ("iBusWishbone_STB", "fetch_stb"),
    ("iBusWishbone_ADR", "fetch_adr"),
    ("iBusWishbone_DAT_MISO", "fetch_dat_r"),
    ("iBusWishbone_ACK", "fetch_ack"),
    ("iBusWishbone_ERR", "1'b0"),
    ("dBusWishbone_STB", "data_stb"),
    ("dBusWishbone_WE", "data_we"),
    ("dBusWishbone_ADR", "data_adr"),
    ("dBusWishbone_SEL", "data_sel"),
    ("dBusWishbone_DAT_MOSI", "data_dat_w"),
    ("dBusWishbone_DAT_MISO", "data_dat_r"),
    ("dBusWishbone_ACK", "data_ack"),
    ("dBusWishbone_ERR", "1'b0"),
    ("iBusWishbone_CYC", ""),
    ("iBusWishbone_WE", ""),
    ("iBusWishbone_SEL", ""),
    ("iBusWishbone_DAT_MOSI", ""),
    ("iBusWishbone_CTI", ""),
    ("iBusWishbone_BTE", ""),
    ("dBusWishbone_CYC", ""),
    ("dBusWishbone_CTI", ""),
    ("dBusWishbone_BTE", ""),
];

/// What a simulator sees of the processor. Only simulators can look into another module.
const TRACE: [(&str, usize, &str); 7] = [
    ("trace_retires", 1, "processor.lastStageIsFiring"),
    ("trace_pc", 32, "processor.lastStagePc"),
    ("trace_sp", 32, "processor.RegFilePlugin_regFile[2]"),
    // The instruction that executes is `wfi`.
    ("trace_sleeps", 1, "processor.when_CsrPlugin_l1108"),
    ("trace_accesses", 1, "data_stb"),
    ("trace_stores", 1, "data_we"),
    ("trace_address", 32, "{data_adr, 2'b00}"),
];

pub fn generate(soc: &Soc, options: &Options, traced: bool) -> Verilog {
    let options = options.clone().with_host(Host::Wishbone);
    let core = options.verilog();
    let system = export::generate(
        &System::new(&soc.banks()),
        &format!("{NAME}_system"),
        "the processor's memory and pins",
    );
    let mut shell = Shell::new(NAME);
    let port = |name: &str, direction, width| Port { name: name.into(), direction, width };

    for port in core.ports.iter().filter(|port| !port.name.starts_with("wb_")) {
        shell.port(port.clone());
    }
    shell.port(port("entry", Direction::Input, 32));
    let mut to_system = Vec::new();
    for Port { name, direction, width } in &system.ports {
        let net = match name.as_str() {
            "clock" => "clk",
            "reset" => "rst",
            "con_clk" | "host_alive" => name,
            _ if ["fetch_", "data_", "core_"].iter().any(|bus| name.starts_with(bus)) => {
                shell.line(&format!("wire [{}:0] {name};", width - 1));
                if traced && name == "data_stb" { "data_stb & ~stall" } else { name }
            }
            _ => {
                let pin = name.trim_start_matches("pins_");
                shell.port(port(pin, *direction, *width));
                pin
            }
        };
        to_system.push((name.as_str(), net));
    }
    if traced {
        shell.port(port("stall", Direction::Input, 1));
        for (name, width, net) in TRACE {
            shell.port(port(name, Direction::Output, width));
            shell.line(&format!("assign {name} = {net};"));
        }
    }

    shell.instance("VexRiscv", "processor", PROCESSOR);
    shell.instance(&system.top, "system", to_system);
    let to_core = core.ports.iter().map(|port| (port.name.as_str(), core_net(&port.name)));
    shell.instance(&core.top, "core", to_core);
    shell.finish(&soc.summary(&options), &format!("\n{}\n{}", system.source, core.source))
}

fn core_net(port: &str) -> &str {
    match port {
        "wb_cyc" | "wb_stb" => "core_stb",
        "wb_we" => "data_we",
        "wb_adr" => "data_adr[13:0]",
        "wb_dat_w" => "data_dat_w",
        "wb_dat_r" => "core_dat_r",
        "wb_ack" => "core_ack",
        // The system lets only whole words through.
        "wb_sel" => "4'b1111",
        "wb_err" => "",
        _ => port,
    }
}
