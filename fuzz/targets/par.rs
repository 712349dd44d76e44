//! Parameter backups. One that is read keeps its data when it is written again.

#![no_main]

use sercore_files::par::ParameterFile;
use sercore_files::{FileError, Source};

fn parse(bytes: &[u8]) -> Result<ParameterFile, FileError> {
    ParameterFile::from_source(&Source::from_bytes("file", bytes, bytes.len())?)
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Ok(file) = parse(data) {
        let again = parse(file.to_string().as_bytes()).unwrap();
        let [old, new] = [file, again].map(|file| {
            Vec::from_iter(
                file.parameters.into_iter().map(|parameter| (parameter.idn, parameter.data)),
            )
        });
        assert_eq!(old, new);
    }
});
