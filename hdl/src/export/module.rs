//! Rewrites RustHDL's modules: prefixed names, registers in place, and wiring as `assign`.

use super::expression::{Expression, Widths};
use super::process::{self, Piece};
use super::sizing::Sizer;
use super::slices::Structures;
use super::statement::{left_side, right_side, target};
use super::{purpose, shell};
use rust_hdl::prelude::{Block, clog2, generate_verilog_unchecked};
use std::collections::{BTreeMap, BTreeSet};

/// Turns `top$core$timer` into `PREFIX__core__timer`, and `top` into `PREFIX__top`.
///
/// With single underscores, `a$b_c` and `a$b$c` would collide.
pub fn renamed(module: &str, prefix: &str) -> String {
    match module.strip_prefix("top$") {
        Some(path) => format!("{prefix}__{}", path.replace('$', "__")),
        None if module == "top" => format!("{prefix}__top"),
        None => module.into(),
    }
}

/// Rewrites the whole output of RustHDL's generator.
pub fn rewrite_all<B: Block>(block: &B, prefix: &str) -> String {
    let (generated, structures) = (generate_verilog_unchecked(block), Structures::of(block));
    let top = std::any::type_name::<B>().rsplit("::").next().unwrap_or_default();
    let modules: Vec<Module> = generated.split("\nmodule ").skip(1).map(Module::parse).collect();
    let registers: BTreeMap<&str, &str> =
        modules.iter().filter_map(|module| Some((module.name, module.register_start()?))).collect();
    modules
        .iter()
        .filter(|module| !registers.contains_key(module.name))
        .map(|module| {
            let comment = purpose::comment(top, module.name).unwrap_or_default();
            format!("\n{comment}{}", module.rewrite(&registers, &structures, prefix))
        })
        .collect()
}

/// A line such as `output reg [3:0] data;`.
struct Declaration<'a> {
    /// `input`, `output` or `inout`, for a port.
    direction: Option<&'a str>,
    is_reg: bool,
    /// The sign and the range.
    shape: String,
    name: &'a str,
}

impl<'a> Declaration<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let mut words = line.strip_suffix(';')?.split_whitespace().peekable();
        let direction = words.next_if(|word| matches!(*word, "input" | "output" | "inout"));
        let is_reg = words.next_if(|word| matches!(*word, "reg" | "wire"))? == "reg";
        let name = words.next_back()?;
        let shape = words.map(|word| format!("{word} ")).collect();
        Some(Self { direction, is_reg, shape, name })
    }

    /// Gives nothing for a signed one.
    fn width(&self) -> Option<usize> {
        let top = self.shape.strip_prefix('[').and_then(|range| range.strip_suffix(":0] "));
        top.map_or(self.shape.is_empty().then_some(1), |top| Some(top.parse::<usize>().ok()? + 1))
    }

    fn text(&self, is_reg: bool) -> String {
        let direction = self.direction.map(|word| format!("{word} ")).unwrap_or_default();
        let kind = if is_reg { "reg" } else { "wire" };
        format!("{direction}{kind} {}{}", self.shape, self.name)
    }
}

struct Instance<'a> {
    module: &'a str,
    name: &'a str,
    connections: Vec<(&'a str, &'a str)>,
}

impl<'a> Instance<'a> {
    fn net(&self, port: &str) -> &'a str {
        let found = self.connections.iter().find(|(name, _)| *name == port);
        found.expect("RustHDL connects every port").1
    }

    fn text(&self, prefix: &str) -> String {
        shell::instance(&renamed(self.module, prefix), self.name, self.connections.iter().copied())
    }
}

#[derive(Default)]
struct Module<'a> {
    name: &'a str,
    declarations: Vec<Declaration<'a>>,
    /// Each as `name = value;`.
    constants: Vec<&'a str>,
    /// The states of its enums, each as `Type$State = number;`.
    states: Vec<&'a str>,
    instances: Vec<Instance<'a>>,
    /// The statements of the `update` function, and the joins between children.
    logic: Vec<&'a str>,
    /// The Verilog of a block that brings its own, such as a memory.
    custom: Vec<&'a str>,
}

impl<'a> Module<'a> {
    /// Parses what follows the word `module`, section by section as RustHDL labels them.
    fn parse(text: &'a str) -> Self {
        let name = text.split('(').next().unwrap_or_default();
        let mut module = Self { name, ..Self::default() };
        let mut section = "";
        for raw in text.lines().skip(1).take_while(|line| !line.starts_with("endmodule")) {
            let line = raw.trim();
            match section {
                _ if line.is_empty() => {}
                "Update code (custom)" | "Update code (wrapper)" => {
                    module.custom.push(raw.trim_end())
                }
                // Deeper lines are inside the block; the others open it, close it or are joins.
                "Update code" if raw.starts_with("        ") => module.logic.push(line),
                "Update code" => {
                    module
                        .logic
                        .extend(line.strip_prefix("always @(*) ").filter(|rest| *rest != "begin"));
                }
                _ if line.starts_with("// ") => section = &line[3..],
                "Constant declarations" => module.constants.push(constant(line)),
                "Enums" => module.states.push(constant(line)),
                "Sub module instances" => module.parse_instance_line(line),
                _ => module.declarations.extend(Declaration::parse(line)),
            }
        }
        module
    }

    fn parse_instance_line(&mut self, line: &'a str) {
        if let Some((module, name)) = line.strip_suffix('(').and_then(|head| head.split_once(' ')) {
            self.instances.push(Instance { module, name, connections: Vec::new() });
        } else if let (Some(connection), Some(instance)) =
            (line.strip_prefix('.'), self.instances.last_mut())
        {
            instance.connections.extend(connection.trim_end_matches([',', ')']).split_once('('));
        }
    }

    /// The value at power-on, if this module is RustHDL's `DFF`.
    fn register_start(&self) -> Option<&'a str> {
        match self.custom.iter().map(|line| line.trim()).collect::<Vec<_>>()[..] {
            ["initial begin", start, "end", "always @(posedge clock) begin", "q <= d;", "end"] => {
                start.strip_prefix("q = ")?.strip_suffix(';')
            }
            _ => None,
        }
    }

    /// Its constants and states, each as a name and a number that has a width.
    fn sized_constants(&self) -> Vec<(&'a str, String)> {
        let kind = |state: &'a str| left_side(state).rsplit_once('$').map(|(kind, _)| kind);
        let states = self.states.iter().map(|state| {
            let count = self.states.iter().filter(|other| kind(other) == kind(state)).count();
            (left_side(state), format!("{}'d{}", clog2(count).max(1), right_side(state)))
        });
        let constants = self.constants.iter().map(|it| (left_side(it), right_side(it).into()));
        constants.chain(states).collect()
    }

    fn widths(&self, constants: &[(&'a str, String)]) -> Widths<'a> {
        let signals = self.declarations.iter().filter_map(|it| Some((it.name, it.width()?)));
        let constants = constants.iter().filter_map(|(name, number)| {
            Some((*name, Expression::parse(number, &Widths::new())?.width()))
        });
        signals.chain(constants).collect()
    }

    fn rewrite(
        &self,
        registers: &BTreeMap<&str, &'a str>,
        structures: &Structures,
        prefix: &str,
    ) -> String {
        let constants = self.sized_constants();
        let mut sizer = Sizer::new(self.name, self.widths(&constants), structures);
        let sized = Vec::from_iter(self.logic.iter().map(|line| sizer.line(line)));
        let pieces = process::split(&Vec::from_iter(sized.iter().map(String::as_str)));
        let read = pieces.iter().flat_map(|piece| piece.reads.iter().copied()).collect();
        let mut logic = Logic { pieces, read, ..Logic::default() };
        let mut children = Vec::new();
        for instance in &self.instances {
            match registers.get(instance.module) {
                Some(start) => {
                    let start = sizer.line(&format!("{} = {start};", instance.net("q")));
                    logic.add_register(instance, &start);
                }
                None => children.push(instance.text(prefix)),
            }
        }

        let signals = self.declarations.iter().map(|declaration| declaration.name).collect();
        let (mut assignments, mut blocks) = (Vec::new(), Vec::new());
        for piece in &logic.pieces {
            match piece.wiring() {
                Some(lines) => assignments.extend(lines),
                None => blocks.push(piece.combinational(&signals)),
            }
        }
        let wires: BTreeSet<_> = assignments.iter().map(|line| target(line)).collect();

        let (mut ports, mut nets) = (Vec::new(), String::new());
        for declaration in self.declarations.iter().filter(|it| !logic.absorbed.contains(it.name)) {
            let is_reg = declaration.is_reg && !wires.contains(declaration.name);
            let text = declaration.text(is_reg || logic.registers.contains(declaration.name));
            match declaration.direction {
                Some(_) => ports.push(format!("    {text}")),
                // The tool then keeps the stages together, and makes no shift register of them.
                None if declaration.name.ends_with("_sync$q") => {
                    nets += &format!("    (* ASYNC_REG = \"TRUE\" *) {text};\n");
                }
                None => nets += &format!("    {text};\n"),
            }
        }

        let constants =
            constants.iter().map(|(name, number)| format!("    localparam {name} = {number};\n"));
        let assignments = assignments.iter().map(|line| format!("    assign {line}\n"));
        let custom = self.custom.iter().map(|line| format!("{line}\n"));
        let mut paragraphs = vec![constants.collect(), nets, assignments.collect()];
        paragraphs.extend([blocks, logic.clocked, children, vec![custom.collect()]].concat());
        paragraphs.retain(|text| !text.is_empty());
        let (name, body) = (renamed(self.name, prefix), paragraphs.join("\n"));
        let helpers = sizer.declarations_for(&body);
        format!("module {name} (\n{}\n);\n{helpers}{body}endmodule\n", ports.join(",\n"))
    }
}

fn constant(line: &str) -> &str {
    line.trim_start_matches("localparam").trim_start()
}

/// A module's logic, while its registers take their parts out of it.
#[derive(Default)]
struct Logic<'a> {
    pieces: Vec<Piece<'a>>,
    /// Every name that any piece reads.
    read: BTreeSet<&'a str>,
    clocked: Vec<String>,
    registers: BTreeSet<&'a str>,
    /// Signals that no longer exist.
    absorbed: BTreeSet<&'a str>,
}

impl<'a> Logic<'a> {
    fn add_register(&mut self, register: &Instance<'a>, start: &str) {
        let [clock, d, q] = ["clock", "d", "q"].map(|port| register.net(port));
        let wiring =
            self.absorb(clock, |piece| piece.wiring().is_some()).and_then(|piece| piece.wiring());
        let clock = wiring.map_or(clock, |assignments| right_side(assignments[0]));
        let edge = match clock.strip_prefix('~') {
            Some(clock) => format!("negedge {clock}"),
            None => format!("posedge {clock}"),
        };
        let process = match self.absorb(d, |_| true) {
            Some(piece) => piece.clocked(&edge, q),
            None => format!("    always @({edge}) {q} <= {d};\n"),
        };
        // In SystemVerilog a value in the declaration would not wake the logic that reads it.
        self.clocked.push(format!("    initial {start}\n{process}"));
        self.registers.insert(q);
    }

    /// Takes out the piece that drives `signal`, if it is `suitable` and no logic reads the signal.
    fn absorb(&mut self, signal: &'a str, suitable: fn(&Piece) -> bool) -> Option<Piece<'a>> {
        let index =
            self.pieces.iter().position(|piece| piece.drives_only(signal) && suitable(piece))?;
        if self.read.contains(signal) {
            return None;
        }
        self.absorbed.insert(signal);
        Some(self.pieces.remove(index))
    }
}
