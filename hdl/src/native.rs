//! Clocks a block under RustHDL's simulator, for tests.

/// One period of a block's `clock`, with the inputs as they were set before.
macro_rules! tick {
    ($block:expr) => {
        for clk in [false, true] {
            $block.clock.next = rust_hdl::prelude::Clock { clk };
            assert!(rust_hdl::prelude::simulate(&mut $block, 100), "the logic does not settle");
        }
    };
}
pub(crate) use tick;
