//! A slave that is a whole system on a chip: its design, and what its processor is seen to do.

mod profile;

use std::cell::RefCell;
use std::fmt;
use std::path::Path;
use std::rc::Rc;

use sercore_files::network::Slave;
use sercore_hdl::{Firmware, Options, Soc};
use sercore_registers::soc::{CORE_BASE, MEMORY_BASE, PINS_BASE};
use sercore_toolchain::Toolchain;

pub use profile::{Profile, Work};

use super::attachment::Attachment;
use super::blueprint::Blueprint;
use super::verilated::{Design, PortNumber, Verilated};
use profile::Profiler;

/// The block RAMs of the largest ECP5.
const MOST_BLOCK_RAMS: u32 = 208;

/// The processor of a slave that runs firmware. Clones are handles to the same one.
#[derive(Clone)]
pub struct Processor(Rc<RefCell<State>>);

struct State {
    soc: Soc,
    /// Since power-on.
    life: Life,
    profiler: Option<Profiler>,
    stalled_until_fs: u64,
}

#[derive(Default)]
struct Life {
    has_slept: bool,
    /// The lowest and the highest stack pointer.
    stack: Option<(u32, u32)>,
    /// The last instruction that was completed.
    pc: u32,
    /// The first access outside the memory map.
    stray: Option<u32>,
    failure: Option<String>,
}

impl Processor {
    pub(super) fn open(
        path: &Path,
        slave: &Slave,
        options: &Options,
    ) -> Result<(Self, Blueprint), String> {
        let named = |cause: &dyn fmt::Display| format!("{}: {cause}", path.display());
        let firmware = Firmware::read(path).map_err(|cause| named(&cause))?;
        let options = options.clone().with_several_slaves(false);
        let room = Soc::room(MOST_BLOCK_RAMS, &options);
        firmware.check_fit(room, "largest FPGA").map_err(|cause| named(&cause))?;
        // Two sizes serve every firmware, so a new build needs no new model.
        let soc = Soc::new(firmware, "sercore_soc").standard_or(room);

        let mut verilog = soc.traced_verilog(&options);
        let folder = Toolchain::from_environment().and_then(|toolchain| toolchain.vexriscv());
        let processor = Soc::processor_source(&folder.map_err(|cause| cause.to_string())?);
        // Public signals are kept up to date for a debugger, which costs time.
        verilog.source += &processor?.replace("/* verilator public */", "");
        let address = slave.sim.address.unwrap_or(slave.address);
        let straps = [("entry", soc.firmware().entry()), ("address", address.into())];
        let straps = straps.map(|(port, level)| (port.into(), level)).into();
        let blueprint = Blueprint { verilog, memories: soc.memory_files(), straps };
        let state = State { soc, life: Life::default(), profiler: None, stalled_until_fs: 0 };
        Ok((Self(Rc::new(state.into())), blueprint))
    }

    /// What watches the processor from a power-on.
    pub(super) fn attachment(&self, design: &Design) -> impl Attachment + 'static {
        self.0.borrow_mut().life = Life::default();
        let trace = |name: &str| design.port(&format!("trace_{name}"));
        Tracer {
            processor: self.clone(),
            retires: trace("retires"),
            pc: trace("pc"),
            sp: trace("sp"),
            sleeps: trace("sleeps"),
            accesses: trace("accesses"),
            stores: trace("stores"),
            address: trace("address"),
            con_clk: design.port("con_clk"),
            fault: design.port("fault"),
            reset: design.port("rst"),
            stall: design.port("stall"),
            stalled: false,
        }
    }

    /// The firmware has waited for an interrupt, or never will.
    pub(crate) fn has_started(&self) -> bool {
        let life = &self.0.borrow().life;
        life.has_slept || life.failure.is_some()
    }

    /// Why the hardware has stopped the firmware.
    pub(crate) fn failure(&self) -> Option<String> {
        self.0.borrow().life.failure.clone()
    }

    /// Holds up the next load or store that leaves the cache.
    pub(crate) fn stall_until(&self, time_fs: u64) {
        self.0.borrow_mut().stalled_until_fs = time_fs;
    }

    /// Counts instructions and clocks from now on, in place of any earlier count.
    pub fn start_profile(&self) {
        let mut state = self.0.borrow_mut();
        state.profiler = Some(Profiler::new(state.soc.memory_bytes()));
    }

    /// What has been counted since [`start_profile`](Self::start_profile); nothing before that.
    pub fn profile(&self) -> Profile {
        let state = self.0.borrow();
        let profile = |profiler: &Profiler| profiler.profile(state.soc.firmware());
        state.profiler.as_ref().map(profile).unwrap_or_default()
    }

    /// The deepest that the stack has been since power-on, in bytes.
    pub fn stack_bytes(&self) -> u32 {
        self.0.borrow().life.stack.map_or(0, |(lowest, highest)| highest - lowest)
    }
}

impl fmt::Debug for Processor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Processor").finish_non_exhaustive()
    }
}

impl State {
    fn is_in_memory(&self, address: u32) -> bool {
        address.wrapping_sub(MEMORY_BASE) < self.soc.memory_bytes()
    }

    fn see_access(&mut self, address: u32) {
        if !self.is_in_memory(address) && ![CORE_BASE, PINS_BASE].contains(&(address & !0xFFFF)) {
            self.life.stray.get_or_insert(address);
        }
    }

    /// A stack pointer counts only at a store, since start-up code builds it in steps.
    fn see_stack(&mut self, sp: u32) {
        if self.is_in_memory(sp) || self.is_in_memory(sp.wrapping_sub(1)) {
            let (lowest, highest) = self.life.stack.unwrap_or((sp, sp));
            self.life.stack = Some((lowest.min(sp), highest.max(sp)));
        }
    }

    fn explain_fault(&self, sp: u32) -> String {
        let Life { pc, stray, stack, .. } = self.life;
        let deed = match stray {
            Some(_) if stack.is_some() && sp < MEMORY_BASE => "overflowed its stack".into(),
            Some(address) => format!("reached for {address:#010x}, where there is nothing,"),
            None => "wrote a part of a register's word".into(),
        };
        let functions = self.soc.firmware().functions();
        let function = functions.iter().find(|(addresses, _)| addresses.contains(&pc));
        let function = function.map(|(_, symbol)| format!(" in {}", profile::demangled(symbol)));
        format!("its firmware {deed} just before {pc:#010x}{}", function.unwrap_or_default())
    }
}

struct Tracer {
    processor: Processor,
    retires: PortNumber,
    pc: PortNumber,
    sp: PortNumber,
    sleeps: PortNumber,
    accesses: PortNumber,
    stores: PortNumber,
    address: PortNumber,
    con_clk: PortNumber,
    fault: PortNumber,
    reset: PortNumber,
    stall: PortNumber,
    stalled: bool,
}

impl Attachment for Tracer {
    fn after_edge(&mut self, core: &mut Verilated, time_fs: u64) {
        let is_high = |port| core.sample(port) != 0;
        if is_high(self.reset) {
            return;
        }
        let state = &mut *self.processor.0.borrow_mut();
        let retired = is_high(self.retires).then(|| core.sample(self.pc));
        // `wfi` waits while the instructions before it still leave the pipeline.
        let asleep = retired.is_none() && is_high(self.sleeps);
        state.life.pc = retired.unwrap_or(state.life.pc);
        state.life.has_slept |= asleep;
        if let Some(profiler) = &mut state.profiler {
            profiler.count(retired, asleep, is_high(self.con_clk));
        }

        let accesses = is_high(self.accesses);
        if accesses {
            state.see_access(core.sample(self.address));
            if is_high(self.stores) {
                state.see_stack(core.sample(self.sp));
            }
        }
        if is_high(self.fault) && state.life.failure.is_none() {
            state.life.failure = Some(state.explain_fault(core.sample(self.sp)));
        }
        // An access that has begun may not be withdrawn.
        let stalled = time_fs < state.stalled_until_fs && (self.stalled || !accesses);
        if std::mem::replace(&mut self.stalled, stalled) != stalled {
            core.drive(self.stall, stalled.into());
        }
    }
}
