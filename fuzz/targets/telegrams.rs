//! The decoder and its report, on a recorded start-up with falsified telegrams.

#![no_main]

use std::sync::LazyLock;

use sercore_capture::{Analyzer, Packet, Report};
use sercore_fuzz::{Edit, network, operate};
use sercore_protocol::frame;
use sercore_sim::{Engine, Simulation};

/// Times and frames, without the FCS that would give the edits away.
static FRAMES: LazyLock<Vec<(u64, Vec<u8>)>> = LazyLock::new(|| {
    let simulation = Simulation::new(&network(), Engine::Soft).unwrap();
    let (sender, frames) = std::sync::mpsc::channel();
    simulation
        .watch_frames(move |frame| _ = sender.send((frame.time_ns, frame.without_fcs().to_vec())));
    operate(&mut simulation.master().unwrap()).unwrap();
    frames.try_iter().collect()
});

/// The type and phase bytes, which the header's CRC follows.
const SERCOS_HEADER: usize = 14;
const HEADER_CRC: usize = 16;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let edits = Edit::list(data, FRAMES.len() as u32, 96);
    let mut analyzer = Analyzer::new();
    for (index, (time_ns, bytes)) in (0..).zip(FRAMES.iter()) {
        let mut bytes = bytes.clone();
        for edit in edits.iter().filter(|edit| edit.during.contains(&index)) {
            let place = bytes.iter_mut().skip(SERCOS_HEADER + edit.place as usize);
            place.zip(edit.mask.to_le_bytes()).for_each(|(byte, mask)| *byte ^= mask);
            let crc = frame::crc(&bytes[..HEADER_CRC]);
            bytes[HEADER_CRC..][..crc.len()].copy_from_slice(&crc);
        }
        analyzer.push(Packet::new(*time_ns, &bytes));
    }
    Report::new("", &analyzer.finish()).html();
});
