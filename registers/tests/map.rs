//! What is generated from the map agrees with it.

use std::io::Write;
use std::process::{Command, Stdio};

use sercore_registers::{CHeader, Markdown};

#[test]
fn the_manual_is_current() {
    let page =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/registers.md"));
    assert!(page.unwrap() == Markdown.to_string(), "regenerate it as its first lines say");
}

#[test]
fn a_compiler_agrees_with_the_header() {
    let mut compiler = Command::new("c++")
        .args(["-Werror", "-fsyntax-only", "-x", "c++", "-"])
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    let check = "static_assert(SERCORE_REG_ERRORS(1) == 0x74 && SERCORE_REG_STATUS_CYCLE_SHIFT == 16 \
                 && SERCORE_REG_TIMER_ACTION_SEND_ATS == 3, \"\");";
    write!(compiler.stdin.take().unwrap(), "{CHeader}{check}").unwrap();
    assert!(compiler.wait().unwrap().success());
}
