//! Writes a capture of 1 GB to standard output, to measure how fast `sercore decode` is.
//!
//! It holds the start-up and CP4 of a ring of 420 slaves, which fill all eight telegrams.

#[allow(dead_code, reason = "the tests use more of it")]
#[path = "../tests/capture/script.rs"]
mod script;

fn main() {
    let mut write = script::pcap(std::io::BufWriter::new(std::io::stdout().lock()));
    let mut script = script::Script::start(&Vec::from_iter(1..=420));
    let mut bytes = 0;
    while bytes < 1_000_000_000 {
        for frame in script.frames.drain(..) {
            bytes += frame.bytes.len();
            write(&frame);
        }
        script.run(1);
    }
}
