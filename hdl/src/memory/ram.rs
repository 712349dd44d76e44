//! One block RAM with a read port and a write port.

use rust_hdl::prelude::*;

/// Enough for three images of the largest size.
pub const RAM_ADDRESS_BITS: usize = 13;

/// Words of 32 bits, written by the byte. `read_data` follows `read_address` by one clock.
///
/// RustHDL's own RAM has no byte lanes, and cannot tell Yosys that no user reads a word in the clock
/// that writes it. Without that promise, an iCE40 needs a bypass register per memory.
#[derive(LogicBlock, Default)]
pub struct Ram {
    pub clock: Signal<In, Clock>,
    pub read_address: Signal<In, Bits<RAM_ADDRESS_BITS>>,
    pub read_data: Signal<Out, Bits<32>>,
    pub write_address: Signal<In, Bits<RAM_ADDRESS_BITS>>,
    pub write_data: Signal<In, Bits<32>>,
    pub write_lanes: Signal<In, Bits<4>>,
    _words: Vec<[u8; 4]>,
}

impl Ram {
    /// Address bits above those that `words` needs are ignored.
    pub fn new(words: usize) -> Self {
        Self { _words: vec![[0; 4]; words], ..Self::default() }
    }

    fn word(&mut self, address: Bits<RAM_ADDRESS_BITS>) -> &mut [u8; 4] {
        let index = address.index() % self._words.len().next_power_of_two();
        &mut self._words[index]
    }
}

impl Logic for Ram {
    fn update(&mut self) {
        if self.clock.pos_edge() {
            self.read_data.next = u32::from_le_bytes(*self.word(self.read_address.val())).to_bits();
            let (lanes, data) =
                (self.write_lanes.val(), self.write_data.val().to_u32().to_le_bytes());
            for lane in (0..4).filter(|lane| lanes.get_bit(*lane)) {
                self.word(self.write_address.val())[lane] = data[lane];
            }
        }
    }

    fn connect(&mut self) {
        self.read_data.connect();
    }

    fn hdl(&self) -> Verilog {
        let (last, top) = (self._words.len() - 1, clog2(self._words.len()) - 1);
        Verilog::Custom(format!(
            r#"(* no_rw_check, ram_style = "block" *) reg [31:0] words[0:{last}];
`ifndef SYNTHESIS
integer n;
initial for (n = 0; n <= {last}; n = n + 1) words[n] = 0;
`endif
always @(posedge clock) begin
    read_data <= words[read_address[{top}:0]];
    if (write_lanes[0]) words[write_address[{top}:0]][7:0] <= write_data[7:0];
    if (write_lanes[1]) words[write_address[{top}:0]][15:8] <= write_data[15:8];
    if (write_lanes[2]) words[write_address[{top}:0]][23:16] <= write_data[23:16];
    if (write_lanes[3]) words[write_address[{top}:0]][31:24] <= write_data[31:24];
end"#
        ))
    }
}
