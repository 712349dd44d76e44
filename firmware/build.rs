//! Tells the linker where the memory is.

use std::path::PathBuf;
use std::{env, fs};

use sercore_registers::soc::MEMORY_BASE;

const STACK_VARIABLE: &str = "SERCORE_STACK_KIB";
const DEFAULT_STACK_KIB: u32 = 13;
/// More than any FPGA has. What a board cannot hold is refused by `sercore synth`, with the sizes.
const PROGRAM_KIB: u32 = 1024;

fn main() {
    println!("cargo::rerun-if-env-changed={STACK_VARIABLE}");
    let stack_kib = match env::var(STACK_VARIABLE).map(|text| text.parse()) {
        Err(_) => DEFAULT_STACK_KIB,
        Ok(Ok(kib @ 1..=PROGRAM_KIB)) => kib,
        Ok(_) => return println!("cargo::error={STACK_VARIABLE} must be 1 to {PROGRAM_KIB}"),
    };
    // The stack comes first, so that an overflow stops the processor and damages nothing.
    let mut script = format!(
        "MEMORY {{
    STACK : ORIGIN = {MEMORY_BASE:#x}, LENGTH = {stack_kib}K
    PROGRAM : ORIGIN = {MEMORY_BASE:#x} + {stack_kib}K, LENGTH = {PROGRAM_KIB}K
}}
REGION_ALIAS(\"REGION_STACK\", STACK);
"
    );
    for region in ["TEXT", "RODATA", "DATA", "BSS", "HEAP"] {
        script += &format!("REGION_ALIAS(\"REGION_{region}\", PROGRAM);\n");
    }
    // Only a debugger unwinds, so its tables need no memory.
    script += "SECTIONS { .eh_frame (INFO) : { *(.eh_frame) } }\n";
    let folder = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    fs::write(folder.join("memory.x"), script).expect("OUT_DIR can be written");
    println!("cargo::rustc-link-search={}", folder.display());
}
