//! Verilog for other tools.
