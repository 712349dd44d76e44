//! The register at a PHY's pin.
//!
//! In the pin's own I/O cell its timing does not depend on the placer. nextpnr puts it there only
//! if it is one of the vendor's primitives.

use rust_hdl::prelude::*;

/// The FPGA family, which decides the PLL and the I/O cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Family {
    /// Lattice ECP5.
    Ecp5,
    /// Lattice iCE40.
    Ice40,
}

/// Where one port's pin registers lie.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct IoCells {
    /// Without one they are plain registers, for the user's tool to place.
    pub family: Option<Family>,
    /// RX_ER comes from a pin, and is not tied low.
    pub has_error_pin: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    /// The PHY's data changes well after the clock's edge, or the clock is late.
    In,
    /// It changes just after the edge, and must be held back for the clock to pass its tree.
    InHeldBack,
    Out,
}

/// A register whose `d` or `q` is a pin, and meets nothing else.
#[derive(LogicBlock)]
pub struct PadRegister<T: Synth> {
    pub clock: Signal<In, Clock>,
    pub d: Signal<In, T>,
    pub q: Signal<Out, T>,
    _family: Option<Family>,
    _way: Way,
}

impl<T: Synth> PadRegister<T> {
    pub fn new(family: Option<Family>, way: Way) -> Self {
        let (clock, d, q) = Default::default();
        Self { clock, d, q, _family: family, _way: way }
    }

    fn primitive(&self, family: Family, bit: usize) -> String {
        let [d, q] = ["d", "q"].map(|port| match T::BITS {
            1 => port.into(),
            _ => format!("{port}[{bit}]"),
        });
        let ecp5 = |kind: &str, d: &str| {
            format!("{kind} cell{bit} (.SCLK(clock), .SP(1'b1), .CD(1'b0), .D({d}), .Q({q}));\n")
        };
        match (family, self._way) {
            (Family::Ecp5, Way::In) => ecp5("IFS1P3DX", &d),
            (Family::Ecp5, Way::InHeldBack) => format!(
                "wire held{bit};\n\
                 DELAYG #(.DEL_MODE(\"SCLK_ZEROHOLD\")) delay{bit} (.A({d}), .Z(held{bit}));\n{}",
                ecp5("IFS1P3DX", &format!("held{bit}"))
            ),
            (Family::Ecp5, Way::Out) => ecp5("OFS1P3DX", &d),
            (Family::Ice40, Way::In | Way::InHeldBack) => format!(
                "SB_IO #(.PIN_TYPE(6'b000000)) cell{bit} \
                 (.PACKAGE_PIN({d}), .INPUT_CLK(clock), .D_IN_0({q}));\n"
            ),
            (Family::Ice40, Way::Out) => format!(
                "SB_IO #(.PIN_TYPE(6'b010101)) cell{bit} \
                 (.PACKAGE_PIN({q}), .OUTPUT_CLK(clock), .D_OUT_0({d}));\n"
            ),
        }
    }
}

impl<T: Synth> Logic for PadRegister<T> {
    fn update(&mut self) {
        if self.clock.pos_edge() {
            self.q.next = self.d.val();
        }
    }

    fn connect(&mut self) {
        self.q.connect();
    }

    fn hdl(&self) -> Verilog {
        let Some(family) = self._family else { return DFF::<T>::default().hdl() };
        let code = (0..T::BITS).map(|bit| self.primitive(family, bit)).collect();
        Verilog::Wrapper(Wrapper { code, cores: String::new() })
    }
}
