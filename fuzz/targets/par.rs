//! Parameter backups of one slave or several. What is read keeps its data when it is written again.

#![no_main]

use sercore_files::par::{ParameterFile, Sections};
use sercore_files::{FileError, Source};

fn parse(bytes: &[u8]) -> Result<Vec<ParameterFile>, FileError> {
    Sections::new(&Source::from_bytes("file", bytes, bytes.len())?)?.all()
}

fn check(bytes: &[u8]) {
    let Ok(slaves) = parse(bytes) else { return };
    let text: String = slaves.iter().map(ToString::to_string).collect();
    let again = parse(text.as_bytes()).unwrap();
    assert!(again.iter().all(|slave| slave.omitted.is_empty()));
    let values = |slave: ParameterFile| {
        Vec::from_iter(
            slave.parameters.into_iter().map(|parameter| (parameter.idn, parameter.data)),
        )
    };
    assert!(slaves.into_iter().map(values).eq(again.into_iter().map(values)));
}

/// Files with dates, several slaves, a block without data and DOS text.
const SAMPLES: [&[u8]; 4] = [
    include_bytes!("../../tests/commands/parameters/cases/time-iso.par"),
    include_bytes!("../../tests/commands/parameters/cases/two-drives.par"),
    include_bytes!("../../tests/commands/parameters/cases/stub.par"),
    include_bytes!("../../tests/commands/parameters/cases/dos-text.par"),
];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    check(data);
    // The input also replaces a part of a sample, which reaches those forms without a corpus.
    if let [sample, low, high, length, piece @ ..] = data {
        let sample = SAMPLES[usize::from(*sample) % SAMPLES.len()];
        let (head, tail) =
            sample.split_at(usize::from(u16::from_le_bytes([*low, *high])) % sample.len());
        check(&[head, piece, tail.get(usize::from(*length)..).unwrap_or_default()].concat());
    }
});
