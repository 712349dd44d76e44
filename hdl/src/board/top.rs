//! Wires the generated blocks to the pins that a board has.

use super::{Board, BoardError, LinkSource, Mdio, pll};
use crate::export::Shell;
use crate::phy::IoCells;
use crate::{Direction, Host, Options, Port, Verilog};

const NAME: &str = "sercore_board";
const PORTS: [&str; 2] = ["p1", "p2"];

pub fn generate(board: &Board, options: &Options) -> Result<Verilog, BoardError> {
    let io_cells = PORTS.map(|port| IoCells {
        family: board.io_cells.then_some(board.family),
        has_error_pin: board.pins.contains(&format!("{port}_rx_er")),
    });
    let options =
        Options { host: Host::Spi, mdio: board.mdio.clone(), io_cells, ..options.clone() };
    let mut top = Top { board, shell: Shell::new(NAME), blocks: String::new(), known: Vec::new() };
    top.clock()?;
    top.reset()?;
    if let Some(mdio) = &board.mdio {
        top.mdio(mdio)?;
    }
    let (controller, summary) = match &board.soc {
        Some(soc) => (soc.verilog(&options), soc.summary(&options)),
        None => (options.verilog(), options.summary()),
    };
    top.controller(&controller)?;

    let Top { shell, blocks, mut known, .. } = top;
    if !options.probes {
        // A board may keep pins ready for them.
        known.extend(["probe1", "probe2"].map(String::from));
    }
    if let Some(pin) = board.pins.iter().find(|pin| !known.contains(pin)) {
        return Err(BoardError::UnknownPin { pin: pin.clone(), known });
    }
    Ok(shell.finish(&summary, &blocks))
}

struct Top<'a> {
    board: &'a Board,
    shell: Shell,
    /// The modules of everything instantiated so far.
    blocks: String,
    /// Every pin that was asked for, present or not.
    known: Vec<String>,
}

impl Top<'_> {
    fn required(
        &mut self,
        name: &str,
        direction: Direction,
        width: usize,
    ) -> Result<String, BoardError> {
        for bit in 0..width {
            let pin = if width == 1 { name.into() } else { format!("{name}[{bit}]") };
            if !self.board.pins.contains(&pin) {
                return Err(BoardError::MissingPin(pin));
            }
            self.known.push(pin);
        }
        self.shell.port(Port { name: name.into(), direction, width });
        Ok(name.into())
    }

    fn optional(&mut self, name: &str, direction: Direction) -> Option<String> {
        let pin = self.required(name, direction, 1).ok();
        if pin.is_none() {
            self.known.push(name.into());
        }
        pin
    }

    /// The level of the pin `name`, or of `name_n` inverted.
    fn input(&mut self, name: &str) -> Result<Option<String>, BoardError> {
        let inverted = self.optional(&format!("{name}_n"), Direction::Input);
        match (self.optional(name, Direction::Input), inverted) {
            (Some(_), Some(_)) => Err(BoardError::BothPolarities(name.into())),
            (plain, inverted) => Ok(plain.or(inverted.map(|pin| format!("~{pin}")))),
        }
    }

    /// The levels of the pins `name0` and up, as a bus. Those that the board lacks are low.
    fn inputs(&mut self, name: &str, width: usize) -> Result<String, BoardError> {
        let mut levels = Vec::new();
        for bit in 0..width {
            levels.insert(0, self.input(&format!("{name}{bit}"))?.unwrap_or("1'b0".into()));
        }
        Ok(format!("{{{}}}", levels.join(", ")))
    }

    /// Takes `level` to the pin `name`, and inverted to `name_n`.
    fn either_output(&mut self, name: &str, level: &str) {
        self.output(name, level);
        self.output(&format!("{name}_n"), &format!("~{level}"));
    }

    fn output(&mut self, name: &str, level: &str) {
        if self.optional(name, Direction::Output).is_some() {
            self.shell.line(&format!("assign {name} = {level};"));
        }
    }

    fn add<'c>(
        &mut self,
        block: &Verilog,
        name: &str,
        connections: impl IntoIterator<Item = (&'c str, &'c str)>,
    ) {
        self.shell.instance(&block.top, name, connections);
        self.blocks += &format!("\n{}", block.source);
    }

    fn clock(&mut self) -> Result<(), BoardError> {
        let Board { family, clock_hz, .. } = *self.board;
        self.required("clk", Direction::Input, 1)?;
        if u64::from(clock_hz) == pll::CORE_HZ {
            self.shell.line("wire core_clk = clk, locked = 1'b1;");
            return Ok(());
        }
        self.shell.line("wire core_clk, locked;");
        pll::add(&mut self.shell, family, clock_hz.into()).ok_or(BoardError::Clock(clock_hz))
    }

    fn reset(&mut self) -> Result<(), BoardError> {
        let run =
            self.input("rst")?.map_or("locked".into(), |pressed| format!("locked & ~({pressed})"));
        self.shell.line("wire core_reset, phy_reset_n, phys_ready;");
        let block = Board::reset_sequence();
        let outputs = ["core_reset", "phy_reset_n", "phys_ready"].map(|name| (name, name));
        self.add(
            &block,
            "reset",
            [("clock", "core_clk"), ("run", &run)].into_iter().chain(outputs),
        );
        let level = if self.board.reset_phys { "phy_reset_n" } else { "1'b1" };
        for owner in ["phy", "p1", "p2"] {
            self.output(&format!("{owner}_rst_n"), level);
        }
        Ok(())
    }

    /// Declares the nets of the controller's `mdio_` ports, and takes them to the pins.
    fn mdio(&mut self, mdio: &Mdio) -> Result<(), BoardError> {
        self.shell.line("wire mdio_clock, mdio_write;");
        self.shell.line("wire [1:0] mdio_read, mdio_drive, mdio_link;");
        let buses: &[(&str, &str)] = if self.board.pins.contains("p1_mdio") {
            &[("p1_", "mdio_drive[0]"), ("p2_", "mdio_drive[1]")]
        } else {
            &[("", "|mdio_drive")]
        };
        for (bus, drive) in buses {
            self.required(&format!("{bus}mdc"), Direction::Output, 1)?;
            self.required(&format!("{bus}mdio"), Direction::InOut, 1)?;
            self.shell.line(&format!("assign {bus}mdc = mdio_clock;"));
            self.shell.line(&format!("assign {bus}mdio = {drive} ? mdio_write : 1'bz;"));
        }
        if buses.len() == 1 && mdio.addresses[0] == mdio.addresses[1] {
            return Err(BoardError::SharedAddress);
        }
        let (one, two) = (buses[0].0, buses[buses.len() - 1].0);
        self.shell.line(&format!("assign mdio_read = {{{two}mdio, {one}mdio}};"));
        Ok(())
    }

    fn link(&mut self, name: &str) -> Result<String, BoardError> {
        let port = usize::from(name.starts_with(PORTS[1]));
        let level = match self.board.link {
            LinkSource::Pin => {
                self.input(name)?.ok_or_else(|| BoardError::MissingPin(name.into()))?
            }
            LinkSource::InBand => format!("core_{}_inband_link", PORTS[port]),
            LinkSource::Mdio => format!("mdio_link[{port}]"),
            LinkSource::None => "1'b1".into(),
        };
        Ok(format!("phys_ready & {level}"))
    }

    fn controller(&mut self, controller: &Verilog) -> Result<(), BoardError> {
        let mut nets = Vec::new();
        for Port { name, direction, width } in &controller.ports {
            let is_phy_pin = PORTS.iter().any(|port| name.starts_with(port));
            let inner = format!("core_{name}");
            nets.push(match name.as_str() {
                "clk" => "core_clk".into(),
                "rst" => "core_reset".into(),
                "p1_link" | "p2_link" => self.link(name)?,
                "cyc_clk" | "probe2" | "p1_rx_er" | "p2_rx_er" => {
                    self.optional(name, *direction).unwrap_or("1'b0".into())
                }
                "p1_inband_link" | "p2_inband_link" => {
                    self.shell.line(&format!("wire {inner};"));
                    inner
                }
                "spi_miso" => {
                    self.required(name, *direction, 1)?;
                    self.shell.line(&format!("wire {inner};"));
                    self.shell.line(&format!("assign {name} = spi_cs_n ? 1'bz : {inner};"));
                    inner
                }
                "entry" => {
                    let entry = self.board.soc.as_ref().map_or(0, |soc| soc.firmware().entry());
                    format!("32'h{entry:08X}")
                }
                "probe1" => self.required(name, *direction, 1)?,
                "address" => self.inputs("address", *width)?,
                "inputs" => self.inputs("in", *width)?,
                "outputs" => {
                    self.shell.line(&format!("wire [{}:0] {inner};", width - 1));
                    for bit in 0..*width {
                        self.either_output(&format!("out{bit}"), &format!("{inner}[{bit}]"));
                    }
                    inner
                }
                _ if name.starts_with("mdio_") => name.clone(),
                _ if is_phy_pin || name.starts_with("spi_") => {
                    self.required(name, *direction, *width)?
                }
                _ => {
                    self.shell.line(&format!("wire {inner};"));
                    self.either_output(name, &inner);
                    inner
                }
            });
        }
        let connections = controller
            .ports
            .iter()
            .zip(&nets)
            .map(|(port, net)| (port.name.as_str(), net.as_str()));
        self.add(controller, "controller", connections);
        Ok(())
    }
}
