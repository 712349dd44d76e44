//! Proves the properties in `formal/` on the generated Verilog, by induction with SymbiYosys.
//!
//! Each proof also has to reach its covers, which shows that its assumptions leave it something to
//! prove.

use crate::export;
use crate::host::{AxiPort, Dma, WishbonePort};
use crate::memory::triple_buffer::TripleBuffer;
use crate::phy::{ReceiveCrossing, SendCrossing};
use rust_hdl::prelude::Block;
use sercore_toolchain::{Tool, run};
use std::fs;

struct Proof {
    properties: &'static str,
    /// Options for Yosys's `read`.
    defines: &'static str,
    /// Registers that become ports, so that the induction can reason about them.
    exposed: &'static str,
    multiclock: bool,
    induction_steps: usize,
    cover_steps: usize,
}

impl Proof {
    fn check(&self, block: &impl Block) {
        let Self { properties, defines, exposed, multiclock, induction_steps, cover_steps } = self;
        let multiclock = if *multiclock { "on" } else { "off" };
        let script = format!(
            "[tasks]\nprove\ncover\n\
             [options]\nmulticlock {multiclock}\n\
             prove: mode prove\nprove: depth {induction_steps}\n\
             cover: mode cover\ncover: depth {cover_steps}\n\
             [engines]\nsmtbmc --nopresat yices\n\
             [script]\nread_verilog dut.v\nprep -flatten -top dut\nexpose w:top.{exposed}\n\
             read_verilog -formal -sv {defines} proof.sv\n\
             prep -flatten -top proof\n\
             [files]\ndut.v\nproof.sv\n"
        );
        let folder = tempfile::tempdir().unwrap();
        let verilog = export::generate(block, "dut", "under proof").source;
        for (name, text) in [("dut.v", &*verilog), ("proof.sv", properties), ("proof.sby", &script)]
        {
            fs::write(folder.path().join(name), text).unwrap();
        }
        for (task, success) in
            [("prove", "successful proof by k-induction"), ("cover", "eached cover statement")]
        {
            let mut sby = Tool::Sby.command().unwrap();
            let log = run(sby.args(["proof.sby", task]).current_dir(&folder));
            let log = log.unwrap_or_else(|error| panic!("{error}"));
            assert!(log.contains(success), "{log}");
        }
    }
}

const AXI: Proof = Proof {
    properties: include_str!("../formal/axi.sv"),
    defines: "",
    exposed: "busy$q",
    multiclock: false,
    induction_steps: 4,
    cover_steps: 12,
};

const TRIPLE_BUFFER: Proof =
    Proof { properties: include_str!("../formal/triple_buffer.sv"), exposed: "waiting$q", ..AXI };

const WISHBONE: Proof = Proof {
    properties: include_str!("../formal/wishbone.sv"),
    exposed: "*ed$q",
    induction_steps: 9,
    ..AXI
};

const DMA: Proof = Proof {
    properties: include_str!("../formal/dma.sv"),
    exposed: "*$q",
    induction_steps: 2,
    cover_steps: 20,
    ..AXI
};

const ELASTIC: Proof = Proof {
    properties: include_str!("../formal/elastic.sv"),
    defines: "",
    exposed: "buffer.*_count$q",
    multiclock: true,
    induction_steps: 38,
    cover_steps: 70,
};

#[test]
#[ignore = "runs SymbiYosys"]
fn axi_port_obeys_the_protocol() {
    AXI.check(&AxiPort::default());
}

#[test]
#[ignore = "runs SymbiYosys"]
fn wishbone_port_obeys_the_protocol() {
    WISHBONE.check(&WishbonePort::default());
}

#[test]
#[ignore = "runs SymbiYosys"]
fn dma_obeys_the_protocol_and_stays_in_its_memory() {
    DMA.check(&Dma::new(8192));
}

#[test]
#[ignore = "runs SymbiYosys"]
fn dma_writes_as_many_beats_as_it_announces() {
    Proof { defines: "-DIN_STEP", ..DMA }.check(&Dma::new(8192));
}

#[test]
#[ignore = "runs SymbiYosys"]
fn triple_buffer_never_hands_one_buffer_to_both_sides() {
    TRIPLE_BUFFER.check(&TripleBuffer::default());
}

#[test]
#[ignore = "runs SymbiYosys"]
fn receive_buffer_neither_overflows_nor_runs_dry() {
    ELASTIC.check(&ReceiveCrossing::default());
}

#[test]
#[ignore = "runs SymbiYosys"]
fn send_buffer_neither_overflows_nor_runs_dry() {
    Proof { defines: "-DSEND", ..ELASTIC }.check(&SendCrossing::default());
}
