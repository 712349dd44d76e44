//! Logic recordings of a Sercos I/II fibre.

mod files;
mod formats;
mod machine;
mod real;
mod recorded;
mod rings;
mod signal;

use std::io::Cursor;

use sercore_capture::{Analysis, Source, decode};

fn try_decode(file: impl AsRef<[u8]>, channel: Option<&str>) -> Result<Analysis, String> {
    let source = Source::Stream("file".into(), Box::new(Cursor::new(file.as_ref().to_vec())));
    decode(vec![source], channel, &|| false).map_err(|error| error.cause.to_string())
}

#[track_caller]
fn decoded(file: impl AsRef<[u8]>) -> Analysis {
    try_decode(file, None).unwrap()
}

/// The transfers of one drive: access, IDN and value.
fn transfers(analysis: &Analysis, address: u16) -> Vec<String> {
    let own = analysis.transfers.iter().filter(|transfer| transfer.address == Some(address));
    own.map(|transfer| {
        let [_, _, access, idn, _, value] = transfer.cells();
        format!("{access} {idn} {value}").trim_end().into()
    })
    .collect()
}
