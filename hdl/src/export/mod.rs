//! Verilog for other tools.
//!
//! RustHDL generates the logic. It writes a module for every register, calls its top `top`, and
//! puts all of a block's logic, clocks included, in one `always @(*)`. This module rearranges that
//! text without changing what it computes, so that it can sit in someone else's design and run
//! well in any simulator, and so that a person can read it.

mod expression;
mod module;
mod process;
mod purpose;
mod shell;
mod sizing;
mod slices;
mod statement;
#[cfg(test)]
mod tests;

pub(crate) use shell::{Shell, is_module_name};

use rust_hdl::prelude::{Atom, AtomKind, Block, Probe};

/// Which way a port points, seen from the module.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Direction {
    /// Into the module.
    Input,
    /// Out of the module.
    Output,
    /// Either way, as MDIO on a board's top.
    InOut,
}

/// A port of a top module.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Port {
    /// Its name in the Verilog.
    pub name: String,
    /// Which way it points.
    pub direction: Direction,
    /// Its width in bits.
    pub width: usize,
}

/// A generated design.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Verilog {
    /// The name of the top module.
    pub top: String,
    /// One self-contained file of Verilog-2005.
    pub source: String,
    /// The top module's ports, in order.
    pub ports: Vec<Port>,
}

/// Generates `block` under a top module called `name`.
pub(crate) fn generate(block: &impl Block, name: &str, summary: &str) -> Verilog {
    let mut finder = PortFinder::default();
    block.accept("top", &mut finder);
    let names: Vec<_> = finder.ports.iter().map(|port| conventional_name(&port.name)).collect();
    let mut shell = Shell::new(name);
    for (inner, name) in finder.ports.iter().zip(&names) {
        shell.port(Port { name: name.clone(), ..*inner });
    }
    let connections =
        finder.ports.iter().zip(&names).map(|(inner, name)| (inner.name.as_str(), name.as_str()));
    shell.instance(&module::renamed("top", name), "top", connections);
    shell.finish(summary, &module::rewrite_all(block, name))
}

/// Turns `rmii$0$rxd` into `p1_rxd`, and `s_axi$0$wdata` into `s_axi_wdata`.
fn conventional_name(generated: &str) -> String {
    match generated.split('$').collect::<Vec<_>>()[..] {
        ["rmii" | "mii" | "rgmii", "0", pin] => format!("p1_{pin}"),
        ["rmii" | "mii" | "rgmii", "1", pin] => format!("p2_{pin}"),
        ["probe", "0"] => "probe1".into(),
        ["probe", "1"] => "probe2".into(),
        ["indicators", pin] | [pin @ "dma_rst", "0"] => pin.into(),
        [group, "0", pin] => format!("{group}_{pin}"),
        _ => generated.replace('$', "_"),
    }
}

/// Lists the ports of the outermost block under the names that RustHDL gives them.
#[derive(Default)]
struct PortFinder {
    depth: usize,
    groups: Vec<String>,
    ports: Vec<Port>,
}

impl Probe for PortFinder {
    fn visit_start_scope(&mut self, _: &str, _: &dyn Block) {
        self.depth += 1;
    }

    fn visit_end_scope(&mut self, _: &str, _: &dyn Block) {
        self.depth -= 1;
    }

    fn visit_start_namespace(&mut self, name: &str, _: &dyn Block) {
        self.groups.push(format!("{name}$"));
    }

    fn visit_end_namespace(&mut self, _: &str, _: &dyn Block) {
        self.groups.pop();
    }

    fn visit_atom(&mut self, name: &str, signal: &dyn Atom) {
        let direction = match (self.depth, signal.kind()) {
            (1, AtomKind::InputParameter) => Direction::Input,
            (1, AtomKind::OutputParameter) => Direction::Output,
            _ => return,
        };
        let name = self.groups.concat() + name;
        self.ports.push(Port { name, direction, width: signal.bits() });
    }
}
