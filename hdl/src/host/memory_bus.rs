//! The AXI4 bus from the DMA to the host's memory.
//!
//! Bursts are incrementing, of whole 32-bit words, and stay within an aligned block of 128 bytes.
//! There are no IDs, so responses come in order.

use rust_hdl::prelude::*;

/// Declares one end of the bus, given the directions of what the manager and the memory drive.
macro_rules! end {
    ($(#[$attribute:meta])+ $name:ident, $manager:ident, $memory:ident) => {
        #[derive(Debug, Default, LogicInterface)]
        $(#[$attribute])+
        pub struct $name {
            pub awaddr: Signal<$manager, Bits<64>>,
            pub awlen: Signal<$manager, Bits<8>>,
            pub awsize: Signal<$manager, Bits<3>>,
            pub awburst: Signal<$manager, Bits<2>>,
            pub awvalid: Signal<$manager, Bit>,
            pub awready: Signal<$memory, Bit>,
            pub wdata: Signal<$manager, Bits<32>>,
            pub wstrb: Signal<$manager, Bits<4>>,
            pub wlast: Signal<$manager, Bit>,
            pub wvalid: Signal<$manager, Bit>,
            pub wready: Signal<$memory, Bit>,
            pub bresp: Signal<$memory, Bits<2>>,
            pub bvalid: Signal<$memory, Bit>,
            pub bready: Signal<$manager, Bit>,
            pub araddr: Signal<$manager, Bits<64>>,
            pub arlen: Signal<$manager, Bits<8>>,
            pub arsize: Signal<$manager, Bits<3>>,
            pub arburst: Signal<$manager, Bits<2>>,
            pub arvalid: Signal<$manager, Bit>,
            pub arready: Signal<$memory, Bit>,
            pub rdata: Signal<$memory, Bits<32>>,
            pub rresp: Signal<$memory, Bits<2>>,
            pub rlast: Signal<$memory, Bit>,
            pub rvalid: Signal<$memory, Bit>,
            pub rready: Signal<$manager, Bit>,
        }
    };
}

end! {
    /// The DMA's end.
    #[join = "MemoryPort"]
    MemoryPins, Out, In
}

end! {
    /// The memory's end.
    #[join = "MemoryPins"]
    MemoryPort, In, Out
}
