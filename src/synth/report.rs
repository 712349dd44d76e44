//! Size and timing, as read from Yosys and nextpnr.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

use super::design::Design;
use super::device::Tools;
use super::pads::PadPath;
use crate::output::table;

const CORE: &str = "core";
const CORE_MHZ: f64 = 50.0;
const PHY_CLOCKS: [&str; 4] = ["p1_rx_clk", "p2_rx_clk", "p1_tx_clk", "p2_tx_clk"];
/// The receive buffer's 40 ns of slack, less the drift of the longest telegram at 200 ppm.
const MOST_CROSSING_NS: f64 = 15.0;

/// The result of the command.
#[derive(Default, Serialize)]
pub struct Report {
    design: String,
    summary: String,
    verilog: String,
    pub netlist: Option<String>,
    pub bitstream: Option<String>,
    #[serde(flatten)]
    pub best: Option<Placement>,
    seeds: Vec<Placement>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub blocks: Vec<BlockSize>,
}

impl Report {
    pub fn new(design: &Design, verilog: String) -> Self {
        Self {
            design: design.name.clone(),
            summary: design.summary.clone(),
            verilog,
            ..Self::default()
        }
    }

    pub fn add(&mut self, placement: Placement) {
        let rank =
            |placement: &Placement| (placement.timing_failure().is_none(), placement.fmax_mhz);
        if self.best.as_ref().is_none_or(|best| rank(&placement) > rank(best)) {
            self.best = Some(placement.clone());
        }
        self.seeds.push(placement);
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}: {}", self.design, self.summary)?;
        if !self.blocks.is_empty() {
            let rows =
                self.blocks.iter().map(|BlockSize { name, luts, flip_flops, block_rams }| {
                    [name.clone(), luts.to_string(), flip_flops.to_string(), block_rams.to_string()]
                });
            write!(f, "\n{}", table(["Block", "LUTs", "Flip-flops", "Block RAMs"], rows))?;
        }
        if let Some(best) = &self.best {
            writeln!(f, "\nLogic cells  {} of {}", best.luts, best.luts_available)?;
            writeln!(f, "Block RAMs   {} of {}", best.block_rams, best.block_rams_available)?;
            let rows = self.seeds.iter().flat_map(|placement| {
                placement.clocks.iter().map(|Clock { name, required_mhz, fmax_mhz }| {
                    let mhz = |value: &f64| format!("{value:.1} MHz");
                    [placement.seed.to_string(), name.clone(), mhz(required_mhz), mhz(fmax_mhz)]
                })
            });
            write!(f, "\n{}", table(["Seed", "Clock", "Needs", "Reaches"], rows))?;
            let rows = best.pads.iter().map(|PadPath { name, ns, budget_ns }| {
                [name.clone(), format!("{budget_ns:.1} ns"), format!("{ns:.1} ns")]
            });
            write!(f, "\n{}", table(["Pad path", "May take", "Takes"], rows))?;
        }
        write!(
            f,
            "\n{}",
            self.bitstream.as_ref().or(self.netlist.as_ref()).unwrap_or(&self.verilog)
        )
    }
}

/// What one run of nextpnr achieved.
#[derive(Clone, Serialize)]
pub struct Placement {
    pub seed: u16,
    luts: u32,
    luts_available: u32,
    block_rams: u32,
    block_rams_available: u32,
    fmax_mhz: f64,
    clocks: Vec<Clock>,
    /// The longest path from a PHY's receive clock to the core's.
    crossing_ns: Option<f64>,
    pads: Vec<PadPath>,
}

#[derive(Clone, Serialize)]
struct Clock {
    name: String,
    required_mhz: f64,
    fmax_mhz: f64,
}

/// The parts of nextpnr's report that are used.
#[derive(Deserialize)]
pub struct NextpnrReport {
    utilization: BTreeMap<String, Utilization>,
    fmax: BTreeMap<String, Frequency>,
    critical_paths: Vec<CriticalPath>,
}

#[derive(Deserialize)]
struct Utilization {
    used: u32,
    available: u32,
}

#[derive(Deserialize)]
struct Frequency {
    achieved: f64,
    constraint: f64,
}

#[derive(Deserialize)]
struct CriticalPath {
    from: String,
    to: String,
    path: Vec<PathStep>,
}

impl CriticalPath {
    /// Rounded up.
    fn ns(&self) -> f64 {
        -shortened(-self.path.iter().map(|step| step.delay).sum::<f64>())
    }

    fn at_pad(&self) -> Option<PadPath> {
        let clock = clock_name(if self.from.contains("edge") { &self.from } else { &self.to });
        PadPath::new(&self.from, &self.to, clock, self.ns())
    }
}

#[derive(Deserialize)]
struct PathStep {
    delay: f64,
}

/// nextpnr names a clock after its global buffer, such as `$glbnet$p1_rx_clk$TRELLIS_IO_IN`.
fn clock_name(net: &str) -> &'static str {
    PHY_CLOCKS.into_iter().find(|pin| net.contains(pin)).unwrap_or(CORE)
}

/// Rounds down to two decimals, so that a figure never looks better than it is.
fn shortened(value: f64) -> f64 {
    (value * 100.0).floor() / 100.0
}

impl Placement {
    pub fn new(seed: u16, report: &NextpnrReport, tools: &Tools) -> Option<Self> {
        let clock = |(net, frequency): (&String, &Frequency)| {
            let name = clock_name(net);
            let least_mhz = if name == CORE { CORE_MHZ } else { CORE_MHZ / 2.0 };
            let required_mhz = shortened(frequency.constraint.max(least_mhz));
            Clock { name: name.into(), required_mhz, fmax_mhz: shortened(frequency.achieved) }
        };
        let clocks: Vec<_> = report.fmax.iter().map(clock).collect();
        let crossings = report.critical_paths.iter().filter(|path| {
            path.from.contains("rx_clk") && path.to.contains("edge") && clock_name(&path.to) == CORE
        });
        let cells = report.utilization.get(tools.logic_cell)?;
        let rams = report.utilization.get(tools.block_ram)?;
        Some(Self {
            seed,
            luts: cells.used,
            luts_available: cells.available,
            block_rams: rams.used,
            block_rams_available: rams.available,
            fmax_mhz: clocks.iter().find(|clock| clock.name == CORE)?.fmax_mhz,
            clocks,
            crossing_ns: crossings.map(CriticalPath::ns).reduce(f64::max),
            pads: report.critical_paths.iter().filter_map(CriticalPath::at_pad).collect(),
        })
    }

    pub fn timing_failure(&self) -> Option<String> {
        if let Some(slow) = self.clocks.iter().find(|clock| clock.fmax_mhz < clock.required_mhz) {
            let Clock { name, required_mhz, fmax_mhz } = slow;
            return Some(format!(
                "the {name} clock needs {required_mhz} MHz and reaches {fmax_mhz}"
            ));
        }
        if let Some(why) = self.pads.iter().find_map(PadPath::failure) {
            return Some(why);
        }
        let ns = self.crossing_ns.filter(|ns| *ns > MOST_CROSSING_NS)?;
        Some(format!(
            "a path from a receive clock to the core takes {ns} ns and may take {MOST_CROSSING_NS}"
        ))
    }
}

/// The cells of one block, without those of the blocks inside it.
#[derive(Serialize)]
pub struct BlockSize {
    name: String,
    luts: u32,
    flip_flops: u32,
    block_rams: u32,
}

/// The parts of Yosys's `stat -json` that are used.
#[derive(Deserialize)]
pub struct YosysStatistics {
    modules: BTreeMap<String, ModuleStatistics>,
}

#[derive(Deserialize)]
struct ModuleStatistics {
    num_cells_by_type: BTreeMap<String, u32>,
}

impl BlockSize {
    pub fn list(statistics: YosysStatistics) -> Vec<Self> {
        let size = |(module, statistics): (String, ModuleStatistics)| {
            let count = |prefixes: &[&str]| -> u32 {
                let cells = statistics.num_cells_by_type.iter();
                cells
                    .filter(|(kind, _)| prefixes.iter().any(|prefix| kind.starts_with(prefix)))
                    .map(|cell| cell.1)
                    .sum()
            };
            Self {
                name: module
                    .trim_start_matches('\\')
                    .trim_start_matches("sercore_")
                    .replace("__", "."),
                luts: count(&["SB_LUT4", "LUT4"])
                    + 2 * count(&["CCU2C"])
                    + 6 * count(&["TRELLIS_DPR16X4"]),
                flip_flops: count(&["SB_DFF", "TRELLIS_FF"]),
                block_rams: count(&["SB_RAM40", "DP16KD", "PDPW16KD"]),
            }
        };
        let sizes = statistics.modules.into_iter().map(size);
        sizes.filter(|block| block.luts + block.flip_flops + block.block_rams > 0).collect()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::synth::device::Device;

    const CORE_EDGE: &str = "posedge $glbnet$core_clk";
    const RX_EDGE: &str = "posedge $glbnet$p1_rx_clk$TRELLIS_IO_IN";

    fn failure(core: (f64, f64), crossing_ns: f64) -> Option<String> {
        path_failure(core, [RX_EDGE, CORE_EDGE], crossing_ns)
    }

    fn path_failure(core: (f64, f64), [from, to]: [&str; 2], ns: f64) -> Option<String> {
        let report = json!({
            "utilization": {
                "TRELLIS_COMB": { "used": 1, "available": 2 },
                "DP16KD": { "used": 1, "available": 2 },
            },
            "fmax": {
                "$glbnet$core_clk": { "achieved": core.0, "constraint": core.1 },
                "$glbnet$p1_rx_clk$TRELLIS_IO_IN": { "achieved": 40, "constraint": 25 },
            },
            "critical_paths": [{
                "from": from,
                "to": to,
                "path": [{ "delay": 1 }, { "delay": ns - 1.0 }],
            }],
        });
        let report = serde_json::from_value(report).unwrap();
        Placement::new(1, &report, Device::Ecp25k.target().0).unwrap().timing_failure()
    }

    #[test]
    fn a_lax_constraint_file_cannot_hide_a_slow_core() {
        assert_eq!(failure((50.0, 50.0), 15.0), None);
        assert_eq!(
            failure((49.999, 12.0), 5.0).unwrap(),
            "the core clock needs 50 MHz and reaches 49.99"
        );
        assert!(failure((60.0, 70.0), 5.0).unwrap().contains("needs 70 MHz"));
    }

    #[test]
    fn a_pad_path_fails_above_its_budget() {
        for (ends, budget_ns, name) in [
            (["<async>", RX_EDGE], 10.0, "pins to p1_rx_clk"),
            (["<async>", CORE_EDGE], 15.0, "pins to core"),
            (["negedge $glbnet$core_clk", "<async>"], 7.0, "core to pN_tx_clk"),
            (["<async>", "<async>"], 20.0, "pins to pins"),
        ] {
            assert_eq!(path_failure((60.0, 50.0), ends, budget_ns), None);
            assert!(path_failure((60.0, 50.0), ends, budget_ns + 0.5).unwrap().contains(name));
        }
    }

    #[test]
    fn a_slow_clock_crossing_fails() {
        assert!(failure((60.0, 50.0), 15.5).unwrap().contains("takes 15.5 ns"));
    }
}
