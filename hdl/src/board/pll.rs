//! The vendors' PLLs, set to make exactly 50 MHz.

use super::Family;
use crate::export::Shell;
use std::ops::RangeInclusive;

pub const CORE_HZ: u64 = 50_000_000;

/// Adds a PLL from `clk` to `core_clk` and `locked`, if one can make the core clock exactly.
pub fn add(shell: &mut Shell, family: Family, input_hz: u64) -> Option<()> {
    match family {
        Family::Ecp5 => ecp5(shell, input_hz),
        Family::Ice40 => ice40(shell, input_hz),
    }
}

/// The least divider, and its multiplier, that make `output_hz` with the phase detector in range.
fn ratio(
    input_hz: u64,
    output_hz: u64,
    most_divider: u64,
    detector_hz: RangeInclusive<u64>,
) -> Option<(u64, u64)> {
    (1..=most_divider)
        .filter(|divider| detector_hz.contains(&(input_hz / divider)))
        .find(|divider| (output_hz * divider).is_multiple_of(input_hz))
        .map(|divider| (divider, output_hz * divider / input_hz))
}

fn ecp5(shell: &mut Shell, input_hz: u64) -> Option<()> {
    // The feedback comes from the output, whose divider of 12 puts the VCO at 600 MHz.
    let (divider, multiplier) = ratio(input_hz, CORE_HZ, 128, 3_125_000..=400_000_000)?;
    let input_mhz = input_hz as f64 / 1e6;
    shell
        .line(&format!("(* FREQUENCY_PIN_CLKI = \"{input_mhz}\", FREQUENCY_PIN_CLKOP = \"50\" *)"));
    shell.line("(* ICP_CURRENT = \"12\", LPF_RESISTOR = \"8\", MFG_ENABLE_FILTEROPAMP = \"1\", MFG_GMCREF_SEL = \"2\" *)");
    shell.instance(
        &format!(
            "EHXPLLL #(.CLKI_DIV({divider}), .CLKFB_DIV({multiplier}), .CLKOP_DIV(12), \
             .CLKOP_CPHASE(5), .FEEDBK_PATH(\"CLKOP\"))"
        ),
        "pll",
        [
            ("CLKI", "clk"),
            ("CLKFB", "core_clk"),
            ("CLKOP", "core_clk"),
            ("LOCK", "locked"),
            ("RST", "1'b0"),
            ("STDBY", "1'b0"),
        ],
    );
    Some(())
}

fn ice40(shell: &mut Shell, input_hz: u64) -> Option<()> {
    // The feedback comes from the VCO, which runs at 16 times the output.
    let (divider, multiplier) = ratio(input_hz, 16 * CORE_HZ, 16, 10_000_000..=133_000_000)?;
    let detector_mhz = input_hz / divider / 1_000_000;
    let filter = 1 + [17, 26, 44, 66, 101].iter().filter(|limit| detector_mhz >= **limit).count();
    shell.instance(
        &format!(
            "SB_PLL40_CORE #(.DIVR({}), .DIVF({}), .DIVQ(4), .FILTER_RANGE({filter}), .FEEDBACK_PATH(\"SIMPLE\"))",
            divider - 1,
            multiplier - 1
        ),
        "pll",
        [("REFERENCECLK", "clk"), ("PLLOUTGLOBAL", "core_clk"), ("LOCK", "locked"), ("RESETB", "1'b1"), ("BYPASS", "1'b0")],
    );
    Some(())
}
