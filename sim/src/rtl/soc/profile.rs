//! Counts a processor's instructions and clocks, by cycle and by place in the code.

use std::cmp::Reverse;
use std::fmt;
use std::ops::AddAssign;

use sercore_hdl::Firmware;
use sercore_registers::soc::MEMORY_BASE;

/// What a processor has done in some span.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// The instructions that were completed.
    pub instructions: u64,
    /// The clocks that were not spent waiting in `wfi`.
    pub clocks: u64,
}

impl AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.instructions += other.instructions;
        self.clocks += other.clocks;
    }
}

/// Where a firmware's time has gone. It prints as a table.
///
/// The clocks between two instructions count for the later one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Profile {
    /// The clocks that have passed, waiting included.
    pub elapsed_clocks: u64,
    /// All work.
    pub total: Work,
    /// The work from each rise of CON_CLK to the next.
    pub cycles: Vec<Work>,
    /// The longest run from one `wfi` to the next.
    pub longest_run: Work,
    /// The work in each function that has run, without its callees; the most clocks first.
    pub functions: Vec<(String, Work)>,
    /// The work at each address that has run, in order. `addr2line` finds inlined code from it.
    pub addresses: Vec<(u32, Work)>,
}

impl fmt::Display for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cycles = self.cycles.len().max(1) as f64;
        let each = |work: &Work| (work.instructions as f64 / cycles, work.clocks as f64 / cycles);
        writeln!(f, "Instructions    Clocks  Mean of {} cycles", self.cycles.len())?;
        let functions = self.functions.iter().map(|(name, work)| (name.as_str(), work));
        for (name, work) in [("All", &self.total)].into_iter().chain(functions) {
            let (instructions, clocks) = each(work);
            writeln!(f, "{instructions:12.1} {clocks:9.1}  {name}")?;
        }
        let Work { instructions, clocks } = self.longest_run;
        write!(f, "{instructions:12} {clocks:9}  The longest run")
    }
}

pub(super) struct Profiler {
    /// All but its lists of places.
    so_far: Profile,
    /// By halfword of the memory.
    places: Vec<Work>,
    /// The clocks since the last instruction.
    waited: u64,
    /// None until CON_CLK has risen.
    cycle: Option<Work>,
    run: Work,
    con_clk: bool,
}

impl Profiler {
    pub fn new(memory_bytes: u32) -> Self {
        Self {
            so_far: Profile::default(),
            places: vec![Work::default(); memory_bytes as usize / 2],
            waited: 0,
            cycle: None,
            run: Work::default(),
            con_clk: true,
        }
    }

    /// Takes one clock, with the address of the instruction that it has completed.
    pub fn count(&mut self, retired: Option<u32>, asleep: bool, con_clk: bool) {
        self.so_far.elapsed_clocks += 1;
        if !std::mem::replace(&mut self.con_clk, con_clk) && con_clk {
            self.so_far.cycles.extend(self.cycle.replace(Work::default()));
        }
        if asleep {
            self.run = Work::default();
            return;
        }
        let work = Work { instructions: retired.is_some().into(), clocks: 1 };
        for sum in [&mut self.so_far.total, &mut self.run].into_iter().chain(&mut self.cycle) {
            *sum += work;
        }
        if self.run.clocks > self.so_far.longest_run.clocks {
            self.so_far.longest_run = self.run;
        }
        self.waited += 1;
        if let Some(address) = retired
            && let Some(place) = self.places.get_mut(address.wrapping_sub(MEMORY_BASE) as usize / 2)
        {
            *place += Work { instructions: 1, clocks: std::mem::take(&mut self.waited) };
        }
    }

    pub fn profile(&self, firmware: &Firmware) -> Profile {
        let places = (MEMORY_BASE..).step_by(2).zip(self.places.iter().copied());
        let addresses: Vec<_> = places.filter(|(_, work)| work.instructions > 0).collect();
        // Functions that the linker has merged have several symbols, of which the first is taken.
        let symbols = firmware.functions();
        let mut sums = vec![Work::default(); symbols.len() + 1];
        for (address, work) in &addresses {
            let found = symbols.iter().position(|(range, _)| range.contains(address));
            sums[found.unwrap_or(symbols.len())] += *work;
        }
        let names = symbols.iter().map(|(_, symbol)| symbol.as_str()).chain(["(no symbol)"]);
        let used = names.zip(sums).filter(|(_, work)| work.instructions > 0);
        let mut functions: Vec<_> = used.map(|(symbol, work)| (demangled(symbol), work)).collect();
        functions.sort_by_key(|(_, work)| Reverse(work.clocks));
        Profile { functions, addresses, ..self.so_far.clone() }
    }
}

pub(super) fn demangled(symbol: &str) -> String {
    format!("{:#}", rustc_demangle::demangle(symbol))
}
