//! The FPGAs that the open tools can build for, and what each family's tools need.

use sercore_hdl::Family;
use sercore_toolchain::Tool;
use serde::Deserialize;

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Device {
    #[serde(rename = "ecp5-12k")]
    Ecp12k,
    #[serde(rename = "ecp5-25k")]
    Ecp25k,
    #[serde(rename = "ecp5-45k")]
    Ecp45k,
    #[serde(rename = "ecp5-85k")]
    Ecp85k,
    #[serde(rename = "ecp5-um-25k")]
    EcpUm25k,
    #[serde(rename = "ecp5-um-45k")]
    EcpUm45k,
    #[serde(rename = "ecp5-um-85k")]
    EcpUm85k,
    #[serde(rename = "ecp5-um5g-25k")]
    EcpUm5g25k,
    #[serde(rename = "ecp5-um5g-45k")]
    EcpUm5g45k,
    #[serde(rename = "ecp5-um5g-85k")]
    EcpUm5g85k,
    Ice40Hx4k,
    Ice40Hx8k,
    Ice40Lp8k,
    Ice40Up5k,
}

impl Device {
    /// Why no design is expected to meet timing on it.
    pub fn too_slow(self) -> Option<&'static str> {
        matches!(self, Self::Ice40Up5k).then_some(
            "the iCE40UP5K reaches only about 29 of the 50 MHz that the core needs; \
             use an iCE40HX or an ECP5",
        )
    }

    /// The name of its size, and the block RAMs of 18 kbit that a processor's memory is made of.
    pub fn memory(self) -> (&'static str, u32) {
        match self {
            Self::Ecp12k => ("ECP5-12", 32),
            Self::Ecp25k | Self::EcpUm25k | Self::EcpUm5g25k => ("ECP5-25", 56),
            Self::Ecp45k | Self::EcpUm45k | Self::EcpUm5g45k => ("ECP5-45", 108),
            Self::Ecp85k | Self::EcpUm85k | Self::EcpUm5g85k => ("ECP5-85", 208),
            Self::Ice40Hx4k | Self::Ice40Hx8k | Self::Ice40Lp8k | Self::Ice40Up5k => ("iCE40", 0),
        }
    }

    /// The family's tools, and nextpnr's option for this device.
    pub fn target(self) -> (&'static Tools, &'static str) {
        match self {
            Self::Ecp12k => (&ECP5, "--12k"),
            Self::Ecp25k => (&ECP5, "--25k"),
            Self::Ecp45k => (&ECP5, "--45k"),
            Self::Ecp85k => (&ECP5, "--85k"),
            Self::EcpUm25k => (&ECP5, "--um-25k"),
            Self::EcpUm45k => (&ECP5, "--um-45k"),
            Self::EcpUm85k => (&ECP5, "--um-85k"),
            Self::EcpUm5g25k => (&ECP5, "--um5g-25k"),
            Self::EcpUm5g45k => (&ECP5, "--um5g-45k"),
            Self::EcpUm5g85k => (&ECP5, "--um5g-85k"),
            Self::Ice40Hx4k => (&ICE40, "--hx4k"),
            Self::Ice40Hx8k => (&ICE40, "--hx8k"),
            Self::Ice40Lp8k => (&ICE40, "--lp8k"),
            Self::Ice40Up5k => (&ICE40, "--up5k"),
        }
    }
}

/// All that differs between the families' flows.
#[derive(Debug)]
pub struct Tools {
    pub family: Family,
    pub synthesis: &'static str,
    pub nextpnr: Tool,
    pub placer_options: &'static [&'static str],
    pub packer: Tool,
    /// The extension of a constraint file, which is also nextpnr's option for it.
    pub constraints: &'static str,
    /// The same for the routed design.
    pub routed: &'static str,
    pub bitstream: &'static str,
    /// What nextpnr's report calls a logic cell and a block RAM.
    pub logic_cell: &'static str,
    pub block_ram: &'static str,
    /// The names of the ports that a constraint file places, as parts of its text.
    pub placed_pins: fn(&str) -> Vec<&str>,
}

const ECP5: Tools = Tools {
    family: Family::Ecp5,
    synthesis: "synth_ecp5 -nowidelut",
    nextpnr: Tool::NextpnrEcp5,
    // Left to itself, the placer may put a timer's block RAM half a chip from its logic.
    placer_options: &["--placer-heap-timingweight=100", "--placer-heap-critexp=4"],
    packer: Tool::Ecppack,
    constraints: "lpf",
    routed: "textcfg",
    bitstream: "bit",
    logic_cell: "TRELLIS_COMB",
    block_ram: "DP16KD",
    placed_pins: lpf_pins,
};

const ICE40: Tools = Tools {
    family: Family::Ice40,
    synthesis: "synth_ice40",
    nextpnr: Tool::NextpnrIce40,
    placer_options: &[],
    packer: Tool::Icepack,
    constraints: "pcf",
    routed: "asc",
    bitstream: "bin",
    logic_cell: "ICESTORM_LC",
    block_ram: "ICESTORM_RAM",
    placed_pins: pcf_pins,
};

fn without_comments(text: &str) -> impl Iterator<Item = &str> {
    text.lines().filter_map(|line| line.split('#').next()?.split("//").next())
}

fn lpf_pins(text: &str) -> Vec<&str> {
    let words = without_comments(text).flat_map(|line| line.split([' ', '\t', ';', '"']));
    let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
    words
        .windows(3)
        .filter(|words| words[..2] == ["LOCATE", "COMP"])
        .map(|words| words[2])
        .collect()
}

fn pcf_pins(text: &str) -> Vec<&str> {
    let lines = without_comments(text).map(|line| Vec::from_iter(line.split_whitespace()));
    let pins = lines.filter_map(|words| match words[..] {
        ["set_io", .., name, _] => Some(name),
        _ => None,
    });
    pins.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pins_are_found_among_comments_and_options() {
        let lpf = "# LOCATE COMP \"a\" SITE \"A1\";\nLOCATE COMP \"b[0]\" SITE \"B1\";LOCATE\n\tCOMP c SITE C1;";
        assert_eq!(lpf_pins(lpf), ["b[0]", "c"]);
        let pcf = "#set_io a 1\nset_io -pullup yes b[0] 2 # two\nset_frequency c 50\nset_io d";
        assert_eq!(pcf_pins(pcf), ["b[0]"]);
    }
}
