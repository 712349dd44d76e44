//! Logic recordings: VCD, CSV and sigrok sessions.
//!
//! The input is tried as a file, and then behind the header that its first byte chooses.

#![no_main]

use std::io::Cursor;

use sercore_capture::{Source, decode};

const HEADERS: [&str; 4] = [
    "$timescale 100 ns $end $var wire 1 ! a $end $var wire 1 # b $end $enddefinitions $end\n",
    "Time [us],a,b\n0,0,0\n",
    "; Samplerate: 4 MHz\nlogic\n0\n0\n",
    "; Samplerate: 24 MHz\nnanoseconds,logic\n41,0\n",
];

fn read(file: Vec<u8>) {
    let source = Source::Stream(String::new(), Box::new(Cursor::new(file)));
    drop(decode(vec![source], None, &|| false));
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    read(data.into());
    if let Some((&choice, rest)) = data.split_first() {
        read([HEADERS[usize::from(choice) % HEADERS.len()].as_bytes(), rest].concat());
    }
});
