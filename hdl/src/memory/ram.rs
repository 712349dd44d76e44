//! One block RAM with a read port and a write port.

use rust_hdl::prelude::*;

/// Enough for three images of the largest size.
pub const RAM_ADDRESS_BITS: usize = 13;

/// The least that a RAM can write.
#[derive(Clone, Copy, Debug, Default)]
pub enum Lane {
    Byte = 1,
    Half = 2,
    #[default]
    Word = 4,
}

/// Words of 32 bits, written by the lane. `read_data` follows `read_address` by one clock.
///
/// RustHDL's own RAM has no lanes, and cannot tell a tool that no user reads a word in the clock
/// that writes it. Without that promise, an iCE40 needs a bypass register per memory.
#[derive(LogicBlock, Default)]
pub struct Ram {
    pub clock: Signal<In, Clock>,
    pub read_address: Signal<In, Bits<RAM_ADDRESS_BITS>>,
    pub read_data: Signal<Out, Bits<32>>,
    pub write_address: Signal<In, Bits<RAM_ADDRESS_BITS>>,
    pub write_data: Signal<In, Bits<32>>,
    /// One bit per byte. A wider lane goes by its lowest byte.
    pub write_lanes: Signal<In, Bits<4>>,
    _words: Vec<[u8; 4]>,
    _lane: Lane,
}

impl Ram {
    /// Address bits above those that `words` needs are ignored.
    pub fn new(words: usize, lane: Lane) -> Self {
        Self { _words: vec![[0; 4]; words], _lane: lane, ..Self::default() }
    }

    fn word(&mut self, address: Bits<RAM_ADDRESS_BITS>) -> &mut [u8; 4] {
        let index = address.index() % self._words.len().next_power_of_two();
        &mut self._words[index]
    }

    /// Each lane's lowest byte, and its bits.
    fn lanes(&self) -> impl Iterator<Item = (usize, String)> {
        let bytes = self._lane as usize;
        (0..4).step_by(bytes).map(move |at| (at, format!("[{}:{}]", 8 * (at + bytes) - 1, 8 * at)))
    }

    /// A plain simple dual-port RAM for each lane, as the guides of Intel and AMD both give it.
    /// Quartus makes logic of an array whose words are written in parts.
    fn array_per_lane(&self) -> String {
        let (last, top) = (self._words.len() - 1, clog2(self._words.len()) - 1);
        let msb = 8 * self._lane as usize - 1;
        let array = |(at, bits)| {
            // Quartus does not define SYNTHESIS, and gives up on a loop of over 5,000 turns.
            format!(
                r#"(* no_rw_check, ram_style = "block", ramstyle = "no_rw_check" *) reg [{msb}:0] lane{at}[0:{last}];
always @(posedge clock) begin
    if (write_lanes[{at}]) lane{at}[write_address[{top}:0]] <= write_data{bits};
    read_data{bits} <= lane{at}[read_address[{top}:0]];
end
`ifndef SYNTHESIS
// synthesis translate_off
integer n{at};
initial for (n{at} = 0; n{at} <= {last}; n{at} = n{at} + 1) lane{at}[n{at}] = 0;
// synthesis translate_on
`endif
"#
            )
        };
        self.lanes().map(array).collect()
    }

    /// Yosys would spend a block on each lane's array, but maps this to a block's byte enables.
    fn one_array(&self) -> String {
        let (last, top) = (self._words.len() - 1, clog2(self._words.len()) - 1);
        let write = |(at, bits)| {
            format!(
                "    if (write_lanes[{at}]) words[write_address[{top}:0]]{bits} <= write_data{bits};\n"
            )
        };
        format!(
            r#"(* no_rw_check, ram_style = "block" *) reg [31:0] words[0:{last}];
always @(posedge clock) begin
{}    read_data <= words[read_address[{top}:0]];
end
"#,
            String::from_iter(self.lanes().map(write))
        )
    }
}

impl Logic for Ram {
    fn update(&mut self) {
        if self.clock.pos_edge() {
            self.read_data.next = u32::from_le_bytes(*self.word(self.read_address.val())).to_bits();
            let (lanes, data) =
                (self.write_lanes.val(), self.write_data.val().to_u32().to_le_bytes());
            let bytes = self._lane as usize;
            for byte in (0..4).filter(|byte| lanes.get_bit(byte / bytes * bytes)) {
                self.word(self.write_address.val())[byte] = data[byte];
            }
        }
    }

    fn connect(&mut self) {
        self.read_data.connect();
    }

    fn hdl(&self) -> Verilog {
        Verilog::Custom(match self._lane {
            Lane::Word => self.array_per_lane(),
            Lane::Byte | Lane::Half => {
                format!("`ifdef YOSYS\n{}`else\n{}`endif", self.one_array(), self.array_per_lane())
            }
        })
    }
}
