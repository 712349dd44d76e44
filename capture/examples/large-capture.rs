//! Writes a capture of 1 GB to standard output, to measure how fast `sercore decode` is.
//!
//! It holds the start-up and CP4 of a ring of 420 slaves, which fill all eight telegrams. By default
//! it has what both ports send and receive. An argument such as `port1-rx` keeps that tap alone.

#[allow(dead_code, reason = "the tests use more of it")]
#[path = "../tests/capture/script.rs"]
mod script;

use std::process::ExitCode;

use sercore_capture::Tap;

fn main() -> ExitCode {
    let taps = match std::env::args().nth(1) {
        Some(name) => Vec::from_iter(Tap::named(&name)),
        None => Tap::ALL.into(),
    };
    if taps.is_empty() {
        eprintln!("usage: large-capture [port1-tx | port1-rx | port2-tx | port2-rx]");
        return ExitCode::from(2);
    }
    let mut write = script::pcap(std::io::BufWriter::new(std::io::stdout().lock()));
    let mut script = script::Script::start(&Vec::from_iter(1..=420));
    let mut bytes = 0;
    while bytes < 1_000_000_000 {
        for frame in script.frames.drain(..).filter(|frame| taps.contains(&frame.tap)) {
            bytes += frame.bytes.len();
            write(&frame);
        }
        script.run(1);
    }
    ExitCode::SUCCESS
}
