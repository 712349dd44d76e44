//! The pinned VexRiscv, fitted to a small FPGA.

use std::path::Path;

const FILE: &str = "VexRiscv_IMAC.v";
const HEAD: &str = "
// The rest is VexRiscv, by SpinalHDL's contributors, under the MIT licence. Sercore has changed the
// form of its register file, its tags and its data cache, to save block RAM.
";

/// A piece of the text, and what takes its place.
type Change = (String, String);

fn into_luts(array: &str) -> Change {
    let declared = |style| format!("(* ram_style = \"{style}\" *) reg {array}");
    (declared("block"), declared("distributed"))
}

/// LUTs are too slow to read behind the decompressor, so the address is stored instead of the data.
/// The read then sees a write that the bypass would have given it anyway.
fn read_register_late(port: usize) -> [Change; 2] {
    let address = format!("decode_RegFilePlugin_regFileReadAddress{}", port + 1);
    let stored = format!("_zz_RegFilePlugin_regFile_port{port}");
    [
        (format!("RegFilePlugin_regFile[{address}]"), format!("{{27'b0, {address}}}")),
        (format!("= {stored};"), format!("= RegFilePlugin_regFile[{stored}[4:0]];")),
    ]
}

/// An array for each byte of the data cache would fill only half of a block RAM.
fn merge_lane(lane: usize) -> [Change; 3] {
    let (array, bits) =
        (format!("ways_0_data_symbol{lane}"), format!("[{}:{}]", 8 * lane + 7, 8 * lane));
    let declared = |shape: &str| format!("(* ram_style = \"block\" *) reg {shape} [0:1023];");
    let merged = if lane == 0 { declared("[31:0] ways_0_data") } else { String::new() };
    let word = |address| (format!("{array}[{address}]"), format!("ways_0_data[{address}]{bits}"));
    [
        (declared(&format!("[7:0] {array}")), merged),
        word("dataReadCmd_payload"),
        word("dataWriteCmd_payload_address"),
    ]
}

fn changes() -> impl Iterator<Item = Change> {
    let arrays = ["[31:0] RegFilePlugin_regFile", "[21:0] ways_0_tags"].into_iter().map(into_luts);
    arrays.chain((0..2).flat_map(read_register_late)).chain((0..4).flat_map(merge_lane))
}

pub fn source(folder: &Path) -> Result<String, String> {
    let path = folder.join(FILE);
    let source = std::fs::read_to_string(&path);
    let mut source = source.map_err(|cause| format!("cannot read {}: {cause}", path.display()))?;
    for (old, new) in changes() {
        if !source.contains(&old) {
            return Err(format!("{} is not the pinned VexRiscv: it lacks `{old}`", path.display()));
        }
        source = source.replace(&old, &new);
    }
    Ok(format!("{HEAD}{source}"))
}
