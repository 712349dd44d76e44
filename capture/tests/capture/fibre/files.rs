//! A trace in the formats of the analysers' programs.

use std::fmt::Write as _;
use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

use super::signal::Trace;

pub fn archive(files: impl IntoIterator<Item = (String, Vec<u8>)>) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(name, SimpleFileOptions::default()).unwrap();
        archive.write_all(&bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

impl Trace {
    fn names(&self, stem: &str, separator: &str) -> String {
        Vec::from_iter((0..self.channels).map(|bit| format!("{stem}{bit}"))).join(separator)
    }

    fn cells(&self, levels: u16) -> String {
        Vec::from_iter((0..self.channels).map(|bit| ["0", "1"][usize::from(levels >> bit & 1)]))
            .join(",")
    }

    pub fn vcd(&self) -> String {
        let code = |bit: usize| char::from(b'!' + bit as u8);
        let mut text = String::from("$timescale 100 ps $end\n$scope module top $end\n");
        for bit in 0..self.channels {
            writeln!(text, "$var wire 1 {} D{bit} $end", code(bit)).unwrap();
        }
        text += "$upscope $end\n$enddefinitions $end";
        for &(sample, levels) in &self.changes {
            write!(text, "\n#{:.0}", sample as f64 * 1e10 / self.sample_hz as f64).unwrap();
            (0..self.channels)
                .for_each(|bit| write!(text, " {}{}", levels >> bit & 1, code(bit)).unwrap());
        }
        text + "\n"
    }

    /// A row for each change, with times from a trigger after 1 ms.
    pub fn saleae(&self) -> String {
        let row = |&(sample, levels): &(u64, u16)| {
            format!("{:.9},{}\n", sample as f64 / self.sample_hz as f64 - 1e-3, self.cells(levels))
        };
        let rows = String::from_iter(self.changes.iter().map(row));
        format!("Time [s],{}\n{rows}", self.names("D", ","))
    }

    /// A row for each sample.
    pub fn pulseview(&self) -> String {
        let rows = String::from_iter(self.samples().map(|levels| self.cells(levels) + "\n"));
        let (count, names, hz) = (self.channels, self.names("D", ", "), self.sample_hz);
        let labels = vec!["logic"; count].join(",");
        format!("; Channels ({count}/16): {names}\n; Samplerate: {hz} Hz\n{labels}\n{rows}")
    }

    /// The files of a session, with parts of an odd length, in the order of their names.
    pub fn session_files(&self) -> Vec<(String, Vec<u8>)> {
        let probes =
            String::from_iter((0..self.channels).map(|bit| format!("probe{}=D{bit}\n", bit + 1)));
        let hz = self.sample_hz;
        let metadata =
            format!("[device 1]\ncapturefile=logic-1\nsamplerate={hz}\n{probes}unitsize=2\n");
        let bytes = Vec::from_iter(self.samples().flat_map(u16::to_le_bytes));
        let parts = bytes.chunks((bytes.len() / 12) | 1).zip(1..);
        let mut files =
            Vec::from_iter(parts.map(|(part, n)| (format!("logic-1-{n}"), part.to_vec())));
        files.extend([("metadata".into(), metadata.into()), ("version".into(), b"2".into())]);
        files.sort();
        files
    }
}
