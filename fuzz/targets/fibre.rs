//! Telegrams of a Sercos I/II ring, at any times and rates, for the decoder and its report.

#![no_main]

use std::fmt::Write;
use std::io::Cursor;

use sercore_capture::{Report, Source, decode};
use sercore_protocol::fibre::{Rate, fcs, line};

/// A VCD with a telegram for each piece of `data`: a pause, some choices, a length, and its bytes.
fn recording(mut data: &[u8]) -> String {
    let mut text = "$timescale 1 ps $end $var wire 1 a a $end $var wire 1 b b $end".to_owned();
    text += " $enddefinitions $end #0";
    let (mut time_ps, mut high) = (0_u64, false);
    while let Some((&[pause, choices, length], rest)) = data.split_first_chunk() {
        let own;
        (own, data) = rest.split_at(rest.len().min(usize::from(length % 16)));
        let mut bytes = [own, &fcs::of(own)].concat();
        bytes[0] ^= choices >> 7;
        let (rate, both) = (Rate::ALL[usize::from(choices % 4)], choices & 4 != 0);
        time_ps = time_ps.saturating_add(u64::from(pause) << (4 * (length / 16)));
        for bit in line::fill().take(16).chain(line::bits(&bytes)) {
            time_ps = time_ps.saturating_add(rate.bit_ps().into());
            if !bit {
                high = !high;
                let _ = write!(text, " #{time_ps} {}a {}b", u8::from(high), u8::from(high && both));
            }
        }
    }
    text
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let source = Source::Stream(String::new(), Box::new(Cursor::new(recording(data))));
    if let Ok(analysis) = decode(vec![source], None, &|| false) {
        drop(Report::new("", &analysis).html());
    }
});
