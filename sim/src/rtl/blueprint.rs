//! A node's FPGA design, where it is more than a bare core.

use sercore_hdl::Verilog;

pub(super) struct Blueprint {
    /// Its top has the port names of the export, and any more.
    pub verilog: Verilog,
    /// What `$readmemh` finds under each name. Other contents need no new compilation.
    pub memories: Vec<(String, Vec<u32>)>,
    /// The levels of input ports at power-on.
    pub straps: Vec<(String, u32)>,
}
