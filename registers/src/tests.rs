//! The map is consistent in itself.

use crate::memory::{AREAS, FORMATS};
use crate::{WINDOW_BYTES, dma, map};

#[test]
fn fields_do_not_overlap() {
    for register in map::all().chain(FORMATS) {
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
    let registers = map::all().map(|r| (r.name, r.offset, if r.per_port { 8 } else { 4 }));
    let mut free = 0;
    for (name, offset, bytes) in registers.chain(AREAS.iter().map(|a| (a.name, a.offset, a.bytes)))
    {
        assert!(offset >= free && offset % bytes == 0, "{name}");
        free = offset + bytes;
    }
    assert!(free <= WINDOW_BYTES);
}

#[test]
fn the_two_reports_and_the_host_s_own_words_are_disjoint() {
    let mut free = 0;
    for area in dma::AREAS {
        assert!(area.offset >= free && area.offset % dma::BURST_BYTES == 0, "{}", area.name);
        free = area.offset + area.bytes;
    }
    assert!(free <= dma::report_offset(1) && dma::report_offset(1) + free <= dma::MEMORY_BYTES);
    assert!(4 * dma::REPORTED.len() <= dma::REPORTED_REGISTERS.bytes as usize);
}

#[test]
fn a_field_changes_only_its_own_bits() {
    let phase = map::telegrams::PHASE;
    assert_eq!(phase.replace(u32::MAX, 0x14), 0xFFFF_F4FF);
    assert_eq!(phase.get(0x0001_84FF), 4);
    assert_eq!(map::errors::MISSED_MSTS.of_port(1).offset, 0x74);
    assert_eq!(map::status::LINK.bit(1).mask(), 1 << 13);
}
