//! No capture makes the analyzer or the report panic. `PROPTEST_CASES` makes the search longer.

use std::sync::LazyLock;

use pcap_file::Endianness;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use sercore_capture::{Report, analyze};
use sercore_protocol::frame;

use crate::analysis_of;
use crate::formats::{COMPRESSORS, pcap, pcapng};
use crate::script::{Recorded, Script};

/// A start-up without FCSs, so that a changed payload is believed.
static FRAMES: LazyLock<Vec<Recorded>> = LazyLock::new(|| {
    let mut script = Script::start(&[11, 22]);
    script.run(6);
    script.cut = Some(1);
    script.run(6);
    script.frames.iter_mut().for_each(|frame| frame.bytes.truncate(frame.bytes.len() - 4));
    script.frames
});

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_bus_can_be_reported(changes in vec((any::<Index>(), 1..60_usize, 14..70_usize, any::<u8>(), 0..8_u8), 0..30)) {
        let mut frames = FRAMES.clone();
        for (first, count, offset, byte, kind) in changes {
            let first = first.index(frames.len());
            for frame in frames.iter_mut().skip(first).take(count) {
                match (kind, frame.bytes.get_mut(offset)) {
                    (0, _) => frame.time_ns = u64::MAX >> (byte % 64),
                    (1, _) => frame.bytes.resize(20 + usize::from(byte) * 7, byte),
                    (2, Some(old)) => *old ^= 1 << (byte % 8),
                    (_, Some(old)) => *old = byte,
                    _ => {}
                }
                let crc = frame::crc(&frame.bytes[..16]);
                frame.bytes[16..20].copy_from_slice(&crc);
            }
        }
        let analysis = analysis_of(&frames);
        prop_assert!(analysis.slaves.len() <= 511 && analysis.telegrams == frames.len() as u64);
        prop_assert!(Report::new("", &analysis).html().ends_with("</html>\n"));
    }

    #[test]
    fn any_compressed_file_is_read_or_refused(kind in 0..3_usize, changes in vec((any::<Index>(), any::<u8>()), 1..4)) {
        let mut file = COMPRESSORS[kind](&pcap(&FRAMES[..8]));
        changes.into_iter().for_each(|(offset, byte)| *offset.get_mut(&mut file) = byte);
        if let Ok(analysis) = analyze(file.as_slice()) {
            prop_assert!(analysis.telegrams <= analysis.frames && analysis.slaves.len() <= 511);
        }
    }

    #[test]
    fn any_order_and_any_clocks_lose_no_frame(changes in vec((any::<Index>(), 1..200_usize, any::<u64>(), 0..64_u32), 0..6)) {
        let mut frames = FRAMES.clone();
        for (first, count, time_ns, shift) in changes {
            let first = first.index(frames.len());
            let tap = frames[first].tap;
            let hit = frames.iter_mut().skip(first).filter(|frame| frame.tap == tap).take(count);
            hit.for_each(|frame| frame.time_ns = frame.time_ns.wrapping_add(time_ns >> shift));
        }
        let analysis = analyze(pcapng(&frames, Endianness::Little).as_slice()).unwrap();
        prop_assert_eq!(analysis.telegrams, frames.len() as u64);
        prop_assert!(Report::new("", &analysis).html().ends_with("</html>\n"));
    }

    #[test]
    fn any_file_is_read_or_refused(next_generation: bool, changes in vec((0..600_usize, any::<u8>()), 1..6), length in 0..3000_usize) {
        let frames = &FRAMES[..8];
        let mut file = if next_generation { pcapng(frames, Endianness::Little) } else { pcap(frames) };
        changes.into_iter().for_each(|(offset, byte)| file[offset] = byte);
        file.truncate(length);
        if let Ok(analysis) = analyze(file.as_slice()) {
            prop_assert!(analysis.frames <= file.len() as u64 / 16);
        }
    }
}
