//! Capture files: pcap and pcapng, their link types and compressions, and several as one.
//!
//! The input is tried as a file, and then behind the headers that its first byte chooses.

#![no_main]

#[path = "../../capture/tests/capture/writer.rs"]
mod writer;

use sercore_capture::{Source, analyze, analyze_all};
use writer::Wrapping;

const GZIP: &[u8] = b"\x1F\x8B\x08\0\0\0\0\0\0\xFF";
const ZSTD: &[u8] = b"\x28\xB5\x2F\xFD";
/// With independent blocks of 64 KB, and no checksums but the header's.
const LZ4: &[u8] = b"\x04\x22\x4D\x18\x60\x40\x82";

/// A pcapng file with a frame for each piece of `data`: interface, time, length, bytes.
fn frames(mut data: &[u8]) -> Vec<u8> {
    let link_types = Wrapping::ALL.map(Wrapping::link_type);
    let mut file = writer::pcapng_header(&link_types);
    while let Some((&[interface, time, shift, length], rest)) = data.split_first_chunk() {
        let (stored, rest) = rest.split_at(rest.len().min(length.into()));
        let (interface, time_ns) =
            (usize::from(interface) % link_types.len(), u64::from(time) << (shift % 64));
        writer::pcapng_record(&mut file, interface, time_ns, stored, length.into());
        data = rest;
    }
    file
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    drop(analyze(data));
    let Some((&choice, rest)) = data.split_first() else { return };
    let link_type = Wrapping::ALL[usize::from(choice / 8) % Wrapping::ALL.len()].link_type();
    let file = match choice % 8 {
        0 => [GZIP, rest].concat(),
        1 => [ZSTD, rest].concat(),
        2 => [LZ4, rest].concat(),
        3 => [&writer::pcap_header(link_type), rest].concat(),
        4 => [&writer::pcapng_header(&[link_type, 1]), rest].concat(),
        5 => {
            let parts = rest.chunks(rest.len() / 3 + 1).map(frames);
            let source = |part| Source::Stream(String::new(), Box::new(std::io::Cursor::new(part)));
            return drop(analyze_all(parts.map(source).collect(), &|| false));
        }
        _ => frames(rest),
    };
    drop(analyze(&file[..]));
});
