//! The decoder and its report, on a recorded start-up with falsified telegrams and timestamps.
//!
//! The first four bytes choose the form of the capture.

#![no_main]

#[path = "../../capture/tests/capture/writer.rs"]
mod writer;

use std::sync::LazyLock;

use sercore_capture::{Report, analyze};
use sercore_fuzz::{Edit, network, operate};
use sercore_protocol::frame::{self, FCS_LEN};
use sercore_sim::{CapturedFrame, Engine, Simulation};
use writer::Wrapping;

static FRAMES: LazyLock<Vec<CapturedFrame>> = LazyLock::new(|| {
    let simulation = Simulation::new(&network(), Engine::Soft).unwrap();
    simulation.start_capture();
    operate(&mut simulation.master().unwrap()).unwrap();
    simulation.take_frames()
});

/// The type and phase bytes, which the header's CRC follows.
const SERCOS_HEADER: usize = 14;
const HEADER_CRC: usize = 16;
/// Edits reach so many bytes of a frame. Two more places stand for its time and for its loss.
const BYTES: u32 = 96;
const TIME: u32 = BYTES;
const LOSS: u32 = BYTES + 1;

/// The time and the bytes of a frame, with CRCs that do not give the edits away.
fn falsified<'a>(
    frame: &CapturedFrame,
    edits: impl Iterator<Item = &'a Edit>,
) -> Option<(u64, Vec<u8>)> {
    let (mut time_ns, mut bytes) = (frame.time_ns, frame.without_fcs().to_vec());
    for edit in edits {
        match edit.place {
            TIME => time_ns ^= u64::from(edit.mask),
            LOSS if edit.mask & 1 << tap(frame) != 0 => return None,
            place => {
                let place = bytes.iter_mut().skip(SERCOS_HEADER + place as usize);
                place.zip(edit.mask.to_le_bytes()).for_each(|(byte, mask)| *byte ^= mask);
            }
        }
    }
    let crc = frame::crc(&bytes[..HEADER_CRC]);
    bytes[HEADER_CRC..][..FCS_LEN].copy_from_slice(&crc);
    bytes.extend(frame::crc(&bytes));
    Some((time_ns, bytes))
}

fn tap(frame: &CapturedFrame) -> usize {
    2 * frame.port.index() + usize::from(frame.sent)
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&[wrapping, taps, skew, snapshot], data)) = data.split_first_chunk() else { return };
    let wrapping = Wrapping::ALL[usize::from(wrapping) % Wrapping::ALL.len()];
    let edits = Edit::list(data, FRAMES.len() as u32, LOSS + 1);
    // Each port has an interface, which is stored as one batch.
    let mut batches = [writer::pcapng_header(&[wrapping.link_type(); 2]), Vec::new()];
    for (index, frame) in (0..).zip(FRAMES.iter()).filter(|(_, frame)| taps & 1 << tap(frame) == 0)
    {
        let edits = edits.iter().filter(|edit| edit.during.contains(&index));
        let Some((time_ns, bytes)) = falsified(frame, edits) else { continue };
        let (card, bytes) = (frame.port.index(), wrapping.wrap(&bytes, tap(frame)));
        let time_ns = time_ns + card as u64 * u64::from(skew) * 100_000;
        let stored = if snapshot == 0 { bytes.len() } else { bytes.len().min(snapshot.into()) };
        writer::pcapng_record(&mut batches[card], card, time_ns, &bytes[..stored], bytes.len());
    }
    Report::new("", &analyze(&batches.concat()[..]).unwrap()).html();
});
