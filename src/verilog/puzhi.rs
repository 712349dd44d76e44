//! The design for the Puzhi PZ-A7xxT-KFB, a PCIe card with an Artix-7 and two RGMII PHYs.

use sercore_hdl::{Board, Mdio, Options, Verilog};

use super::timing::rgmii_inputs;
use crate::{Failure, Result};

const TOP: &str = include_str!("../../constraints/puzhi-a7.v");
const CONSTRAINTS: &str = include_str!("../../constraints/puzhi-a7.xdc");
const SCRIPT: &str = include_str!("../../constraints/puzhi-a7.tcl");
/// What those files call the core.
const CORE: &str = "sercore_master";
/// The modules and files that the design has besides the core.
const TAKEN_NAMES: [&str; 3] = ["sercore_card", "sercore_board_reset", "sercore_pcie_block"];

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Card {
    PuzhiA7,
}

/// Adds what the card's top connects.
pub fn fitted(options: Options) -> Result<Options> {
    // Each RTL8211F has a line to itself, and answers address 0 whatever it is strapped to.
    options.with_probes(true).with_mdio(Mdio::new([0, 0])).map_err(Failure::input)
}

/// The name and the text of each file that goes with `core`.
pub fn files(core: &Verilog) -> Result<[(String, String); 3]> {
    if TAKEN_NAMES.contains(&core.top.as_str()) {
        let taken = &core.top;
        return Err(Failure::input(format_args!("the card has a {taken}; choose another --name")));
    }
    let top = format!("{}\n{}", TOP.replace(CORE, &core.top), Board::reset_sequence().source);
    Ok([
        ("sercore_card.v".into(), top),
        ("sercore_card.xdc".into(), CONSTRAINTS.to_owned() + &rgmii_inputs(core)),
        ("sercore_card.tcl".into(), SCRIPT.replace(CORE, &core.top)),
    ])
}
