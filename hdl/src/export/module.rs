//! Rewrites RustHDL's modules: prefixed names, registers in place, and wiring as `assign`.

use super::process::{self, Piece};
use super::shell;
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
pub fn rewrite_all(generated: &str, prefix: &str) -> String {
    let modules: Vec<Module> = generated.split("\nmodule ").skip(1).map(Module::parse).collect();
    let registers: BTreeMap<&str, &str> =
        modules.iter().filter_map(|module| Some((module.name, module.register_start()?))).collect();
    modules
        .iter()
        .filter(|module| !registers.contains_key(module.name))
        .map(|module| module.rewrite(&registers, prefix))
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
    constants: Vec<&'a str>,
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
                "Constant declarations" | "Enums" => module.constants.push(line),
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

    fn rewrite(&self, registers: &BTreeMap<&str, &str>, prefix: &str) -> String {
        let signals = self.declarations.iter().map(|declaration| declaration.name).collect();
        let mut wires = BTreeMap::new();
        let mut blocks = String::new();
        for piece in process::split(&self.logic, &signals) {
            match piece {
                Piece::Wire { signal, assignments } => drop(wires.insert(signal, assignments)),
                Piece::Block(text) => blocks += &format!("\n{text}"),
            }
        }

        let mut starts = BTreeMap::new();
        let mut absorbed = BTreeSet::new();
        let (mut flip_flops, mut children) = (String::new(), String::new());
        for instance in &self.instances {
            let Some(start) = registers.get(instance.module) else {
                children += &instance.text(prefix);
                continue;
            };
            let mut clock = instance.net("clock");
            if let Some([assignment]) = wires.remove(clock).as_deref() {
                absorbed.insert(clock);
                clock = process::right_side(assignment);
            }
            let edge = clock
                .strip_prefix('~')
                .map_or(format!("posedge {clock}"), |clock| format!("negedge {clock}"));
            let (d, q) = (instance.net("d"), instance.net("q"));
            flip_flops += &format!("    always @({edge}) {q} <= {d};\n");
            starts.insert(q, *start);
        }

        let (mut ports, mut nets) = (Vec::new(), String::new());
        for declaration in self.declarations.iter().filter(|it| !absorbed.contains(it.name)) {
            let text = match starts.get(declaration.name) {
                Some(start) => format!("{} = {start}", declaration.text(true)),
                None => {
                    declaration.text(declaration.is_reg && !wires.contains_key(declaration.name))
                }
            };
            match declaration.direction {
                Some(_) => ports.push(format!("    {text}")),
                None => nets += &format!("    {text};\n"),
            }
        }

        let constants: String = self.constants.iter().map(|line| format!("    {line}\n")).collect();
        let assigns: String =
            wires.values().flatten().map(|line| format!("    assign {line}\n")).collect();
        let custom: String = self.custom.iter().map(|line| format!("{line}\n")).collect();
        let sections = [constants, nets, flip_flops, assigns, blocks, children, custom];
        let body: Vec<_> = sections
            .iter()
            .map(|text| text.trim_start_matches('\n'))
            .filter(|text| !text.is_empty())
            .collect();
        let name = renamed(self.name, prefix);
        format!("\nmodule {name} (\n{}\n);\n{}endmodule\n", ports.join(",\n"), body.join("\n"))
    }
}
