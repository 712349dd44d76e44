//! The map is consistent in itself and with what is generated from it.

use std::io::Write;
use std::process::{Command, Stdio};

use sercore_registers::map::{self, REGISTERS};
use sercore_registers::memory::{AREAS, FORMATS};
use sercore_registers::{CHeader, Markdown, WINDOW_BYTES};

#[test]
fn fields_do_not_overlap() {
    for register in REGISTERS.iter().chain(FORMATS) {
        let mut used = 0;
        for field in register.fields {
            assert!(field.shift + field.width <= 32, "{}.{}", register.name, field.name);
            assert_eq!(used & field.mask(), 0, "{}.{}", register.name, field.name);
            used |= field.mask();
        }
    }
}

#[test]
fn registers_and_areas_are_aligned_and_disjoint() {
    let registers = REGISTERS.iter().map(|r| (r.name, r.offset, if r.per_port { 8 } else { 4 }));
    let mut free = 0;
    for (name, offset, bytes) in registers.chain(AREAS.iter().map(|a| (a.name, a.offset, a.bytes)))
    {
        assert!(offset >= free && offset % bytes == 0, "{name}");
        free = offset + bytes;
    }
    assert!(free <= WINDOW_BYTES);
}

#[test]
fn a_field_changes_only_its_own_bits() {
    let phase = map::telegrams::PHASE;
    assert_eq!(phase.replace(u32::MAX, 0x14), 0xFFFF_F4FF);
    assert_eq!(phase.get(0x0001_84FF), 4);
    assert_eq!(map::errors::MISSED_MSTS.of_port(1).offset, 0x74);
    assert_eq!(map::status::LINK.bit(1).mask(), 1 << 13);
}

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
    let check = "static_assert(SERCORE_ERRORS(1) == 0x74 && SERCORE_STATUS_CYCLE_SHIFT == 16 \
                 && SERCORE_TIMER_ACTION_SEND_ATS == 3, \"\");";
    write!(compiler.stdin.take().unwrap(), "{CHeader}{check}").unwrap();
    assert!(compiler.wait().unwrap().success());
}
