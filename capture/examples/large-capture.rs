//! Writes a capture of 1 GB to standard output, to measure how fast `sercore decode` is.
//!
//! It holds the start-up and CP4 of a ring of 420 slaves, which fill all eight telegrams. By default
//! it is a pcap file with what both ports send and receive. An argument changes that:
//!
//! - `port1-rx` or another tap keeps that tap alone.
//! - A time such as `1s` gives a pcapng file from two cards whose clocks are 3 ms apart, stored in
//!   batches that long.

#[allow(dead_code, reason = "the tests use more of it")]
#[path = "../tests/capture/script.rs"]
mod script;
#[path = "../tests/capture/writer.rs"]
mod writer;

use std::error::Error;
use std::io::Write;

use sercore_capture::Tap;
use sercore_files::units::parse_time;

const BYTES: usize = 1_000_000_000;
const SKEW_NS: u64 = 3_000_000;

fn main() -> Result<(), Box<dyn Error>> {
    let argument = std::env::args().nth(1);
    let only = argument.as_deref().and_then(Tap::named);
    let batch_ns = argument.filter(|_| only.is_none()).map(|text| parse_time(&text)).transpose();
    let batch_ns = batch_ns.map_err(|_| "usage: large-capture [port1-rx | BATCH-TIME]")?;

    let mut output = std::io::stdout().lock();
    output
        .write_all(&batch_ns.map_or(writer::pcap_header(1), |_| writer::pcapng_header(&[1, 1])))?;
    let mut script = script::Script::start(&Vec::from_iter(1..=420));
    let (mut batches, mut bytes, mut written_ns) = ([Vec::new(), Vec::new()], 0, 0);
    while bytes < BYTES {
        let mut now_ns = 0;
        for frame in script.frames.drain(..).filter(|frame| only.is_none_or(|tap| tap == frame.tap))
        {
            let (Tap::Sent(port) | Tap::Received(port)) = frame.tap;
            let (card, length) = (port.index(), frame.bytes.len());
            (now_ns, bytes) = (frame.time_ns, bytes + length);
            if batch_ns.is_some() {
                let time_ns = now_ns + card as u64 * SKEW_NS;
                writer::pcapng_record(&mut batches[card], card, time_ns, &frame.bytes, length);
            } else {
                writer::pcap_record(&mut batches[0], now_ns, &frame.bytes, length);
            }
        }
        if now_ns - written_ns >= batch_ns.unwrap_or(0) || bytes >= BYTES {
            batches.iter().try_for_each(|batch| output.write_all(batch))?;
            batches.iter_mut().for_each(Vec::clear);
            written_ns = now_ns;
        }
        script.run(1);
    }
    Ok(output.flush()?)
}
