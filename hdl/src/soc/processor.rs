//! The pinned VexRiscv, fitted to a small FPGA.

use std::path::Path;

const FILE: &str = "VexRiscv_IMAC.v";
const HEAD: &str = "
// The rest is VexRiscv, by SpinalHDL's contributors, under the MIT licence. Sercore has moved its
// registers and tags into LUTs, and the flip-flops of its register file to the address side.
";

/// Only the caches' data stays in block RAM. LUTs are slow to read behind the decompressor, so the
/// register file is read a clock later. It then sees a write that the bypass would have given it.
fn changes() -> Vec<(String, String)> {
    let into_luts = |array: &str| {
        let declared = |style| format!("(* ram_style = \"{style}\" *) reg {array}");
        (declared("block"), declared("distributed"))
    };
    let mut changes =
        vec![into_luts("[31:0] RegFilePlugin_regFile"), into_luts("[21:0] ways_0_tags")];
    for port in 0..2 {
        let address = format!("decode_RegFilePlugin_regFileReadAddress{}", port + 1);
        let stored = format!("_zz_RegFilePlugin_regFile_port{port}");
        changes
            .push((format!("RegFilePlugin_regFile[{address}]"), format!("{{27'b0, {address}}}")));
        changes.push((format!("= {stored};"), format!("= RegFilePlugin_regFile[{stored}[4:0]];")));
    }
    changes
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
