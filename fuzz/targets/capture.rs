//! Capture files: pcap, pcapng and gzip.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| drop(sercore_capture::analyze(data)));
