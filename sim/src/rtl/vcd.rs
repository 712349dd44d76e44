//! Every port of every core during a window of time, as a value change dump.

use std::any::Any;
use std::io::{self, Write};
use std::ops::Range;

use sercore_hdl::{Direction, Port};

use super::clock::{Clock, FS_PER_PS, to_fs};
use super::verilated::{PortNumber, Verilated};

/// Changes are sorted and written in batches of at least this many.
const BATCH: usize = 1 << 16;

/// A writer that can be given back as what it is.
pub(crate) trait Sink: Write + Any {}

impl<W: Write + Any> Sink for W {}

struct Variable {
    port: &'static Port,
    value: Option<u32>,
}

pub(super) struct Vcd {
    writer: Box<dyn Sink>,
    /// The first error in writing.
    result: io::Result<()>,
    window_fs: Range<u64>,
    variables: Vec<Variable>,
    /// The variables of each node.
    of_node: Vec<Range<usize>>,
    /// Time in ps, variable and value. Nodes take turns, so these are not in order.
    changes: Vec<(u64, u32, u32)>,
    written_ps: Option<u64>,
}

impl Vcd {
    /// `nodes` gives the ports of each node's core; a scripted master has none.
    pub fn new(
        writer: Box<dyn Sink>,
        window_ns: Range<u64>,
        nodes: impl Iterator<Item = &'static [Port]>,
    ) -> Self {
        let (mut variables, mut of_node) = (Vec::new(), Vec::new());
        for ports in nodes {
            of_node.push(variables.len()..variables.len() + ports.len());
            variables.extend(ports.iter().map(|port| Variable { port, value: None }));
        }
        let mut vcd = Self {
            writer,
            result: Ok(()),
            window_fs: to_fs(window_ns.start)..to_fs(window_ns.end),
            variables,
            of_node,
            changes: Vec::new(),
            written_ps: None,
        };
        vcd.result = vcd.write_header();
        vcd
    }

    pub fn overlaps(&self, start_fs: u64, end_fs: u64) -> bool {
        start_fs < self.window_fs.end && end_fs > self.window_fs.start
    }

    /// Notes the ports of a core that has just had the first edge of `clock`.
    pub fn sample(&mut self, node: usize, core: &Verilated, clock: Clock) {
        if !self.window_fs.contains(&clock.edge_fs) {
            return;
        }
        let before = |fs: u64| (clock.edge_fs - fs) / FS_PER_PS;
        for (number, index) in (0..).zip(self.of_node[node].clone()) {
            let variable = &mut self.variables[index];
            let (index, value) = (index as u32, core.sample(PortNumber(number)));
            if variable.port.name == "clk" {
                self.changes
                    .extend([(before(clock.period_fs / 2), index, 0), (before(0), index, 1)]);
            } else if variable.value.replace(value) != Some(value) {
                let is_input = variable.port.direction == Direction::Input;
                self.changes.push((
                    before(if is_input { clock.period_fs } else { 0 }),
                    index,
                    value,
                ));
            }
        }
    }

    /// Writes a batch if there is one. No change can come any more before `settled_fs`.
    pub fn write_batch(&mut self, settled_fs: u64) {
        if self.changes.len() >= BATCH {
            self.write_before(settled_fs / FS_PER_PS);
        }
    }

    pub fn finish(mut self) -> io::Result<Box<dyn Any>> {
        self.write_before(u64::MAX);
        self.result.and_then(|()| self.writer.flush())?;
        Ok(self.writer)
    }

    fn write_header(&mut self) -> io::Result<()> {
        let version = env!("CARGO_PKG_VERSION");
        writeln!(self.writer, "$version Sercore {version} $end\n$timescale 1ps $end")?;
        for (node, variables) in self.of_node.iter().enumerate() {
            let name = if node == 0 { "master".into() } else { format!("slave{node}") };
            writeln!(self.writer, "$scope module {name} $end")?;
            for index in variables.clone() {
                let Port { name, width, .. } = self.variables[index].port;
                writeln!(self.writer, "$var wire {width} v{index} {name} $end")?;
            }
            writeln!(self.writer, "$upscope $end")?;
        }
        writeln!(self.writer, "$enddefinitions $end")
    }

    fn write_before(&mut self, end_ps: u64) {
        self.changes.sort_unstable();
        let count = self.changes.partition_point(|change| change.0 < end_ps);
        let written = self.changes.drain(..count).try_for_each(|(time_ps, index, value)| {
            if self.written_ps.replace(time_ps) != Some(time_ps) {
                writeln!(self.writer, "#{time_ps}")?;
            }
            match self.variables[index as usize].port.width {
                1 => writeln!(self.writer, "{value}v{index}"),
                _ => writeln!(self.writer, "b{value:b} v{index}"),
            }
        });
        if self.result.is_ok() {
            self.result = written;
        }
    }
}
