//! The recordings of a real machine in SERCORE_SHARED, as one level for each bit time.

use std::fs;

fn read(name: &str) -> Vec<u8> {
    let folder =
        std::env::var("SERCORE_SHARED").expect("SERCORE_SHARED names the folder with captures/");
    fs::read(format!("{folder}/captures/sercos2/{name}")).unwrap()
}

fn lines(name: &str) -> Vec<Vec<String>> {
    let text = String::from_utf8(read(name)).unwrap();
    let rows = text.lines().filter(|line| !line.starts_with('#'));
    rows.map(|line| line.split('\t').map(String::from).collect()).collect()
}

fn bytes(hex: &str) -> Vec<u8> {
    let digits = hex.replace(' ', "");
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(byte).collect()
}

fn levels(bytes: &[u8]) -> Vec<bool> {
    bytes.iter().flat_map(|byte| (0..8).rev().map(move |bit| byte >> bit & 1 == 1)).collect()
}

/// The bits of each telegram of a master's start-up, with both delimiters.
pub fn start_up_bits() -> Vec<Vec<bool>> {
    let (file, mut telegrams) = (read("beckhoff-startup.bin"), Vec::new());
    let mut rest = &file[2..];
    while let [length, after @ ..] = rest {
        // An MST has two more bytes, for the author's player.
        let record;
        (record, rest) = after[if *length <= 8 { 2 } else { 0 }..].split_at((*length).into());
        // The level rests before and after the delimiters, which reads as 1s.
        let bits = Vec::from_iter(levels(record).windows(2).map(|two| two[0] == two[1]));
        let [first, last] = [bits.iter().position(|bit| !bit), bits.iter().rposition(|bit| !bit)];
        telegrams.push(bits[first.unwrap()..=last.unwrap()].to_vec());
    }
    telegrams
}

/// The bytes of those telegrams, as the notes beside them give them.
pub fn start_up_bytes() -> Vec<Vec<u8>> {
    let cycles = |row: Vec<String>| {
        let cycle = Vec::from_iter(row[2..].iter().filter(|hex| *hex != "-").map(|hex| bytes(hex)));
        vec![cycle; row[1].parse().unwrap()].concat()
    };
    lines("beckhoff-startup.decoded.tsv").into_iter().flat_map(cycles).collect()
}

/// Pieces of the return fibre, from which the recorder has dropped some bytes.
pub fn return_levels() -> Vec<Vec<bool>> {
    let hex = |row: &Vec<String>| levels(&bytes(row[0].split_once(' ').unwrap().1));
    lines("drive-ats.hex").iter().map(hex).collect()
}

/// The ATs that are whole in those pieces.
pub fn intact_ats() -> Vec<Vec<u8>> {
    let rows = lines("drive-ats.decoded.tsv").into_iter();
    rows.filter(|row| row[1] == "intact").map(|row| bytes(&row[2])).collect()
}
