//! Block RAM that starts with the words of a file.

use rust_hdl::prelude::*;

/// Enough for the largest FPGA.
pub const BANK_ADDRESS_BITS: usize = 17;

/// Words of 32 bits behind one port, written by the byte. `read_data` follows `address` by one
/// clock, and means nothing after a write.
#[derive(LogicBlock, Default)]
pub struct LoadedRam {
    pub clock: Signal<In, Clock>,
    pub address: Signal<In, Bits<BANK_ADDRESS_BITS>>,
    pub read_data: Signal<Out, Bits<32>>,
    pub write_data: Signal<In, Bits<32>>,
    pub write_lanes: Signal<In, Bits<4>>,
    /// RustHDL's own simulator starts them as 0.
    _words: Vec<[u8; 4]>,
    _file: String,
}

impl LoadedRam {
    /// `words` is a power of two. Address bits above those that it needs are ignored.
    pub fn new(words: u32, file: &str) -> Self {
        Self { _words: vec![[0; 4]; words as usize], _file: file.into(), ..Self::default() }
    }
}

impl Logic for LoadedRam {
    fn update(&mut self) {
        if self.clock.pos_edge() {
            let index = self.address.val().index() % self._words.len();
            self.read_data.next = u32::from_le_bytes(self._words[index]).to_bits();
            let data = self.write_data.val().to_u32().to_le_bytes();
            for lane in (0..4).filter(|&lane| self.write_lanes.val().get_bit(lane)) {
                self._words[index][lane] = data[lane];
            }
        }
    }

    fn connect(&mut self) {
        self.read_data.connect();
    }

    fn hdl(&self) -> Verilog {
        let (last, top) = (self._words.len() - 1, clog2(self._words.len()) - 1);
        let word = format!("words[address[{top}:0]]");
        let write = |lane: usize| {
            let bits = format!("[{}:{}]", 8 * lane + 7, 8 * lane);
            format!("    if (write_lanes[{lane}]) {word}{bits} <= write_data{bits};\n")
        };
        Verilog::Custom(format!(
            r#"(* no_rw_check, ram_style = "block" *) reg [31:0] words[0:{last}];
initial $readmemh("{}", words);
always @(posedge clock) begin
{}    read_data <= {word};
end
"#,
            self._file,
            String::from_iter((0..4).map(write))
        ))
    }
}
