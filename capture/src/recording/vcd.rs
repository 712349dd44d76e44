//! Value change dumps. Signals of one bit are channels, and x and z count as low.
//!
//! The `vcd` crate refuses names with spaces, which sigrok writes as the user has typed them.

use std::io::{BufRead, BufReader, Read};

use super::text::{CHUNK, Text};
use super::{Header, Sink, hertz, refusal};
use crate::reader::{CaptureError, Defect, bad_header};

/// The bytes of a word, and the words of a command, beyond which the rest is dropped.
const MAX_WORD: usize = 256;
const MAX_WORDS: usize = 32;

pub(super) fn is_vcd(head: &[u8]) -> bool {
    let commands: [&[u8]; 3] = [b"$timescale", b"$var", b"$enddefinitions"];
    head.split(u8::is_ascii_whitespace).any(|word| commands.contains(&word))
}

struct Words<'a> {
    input: BufReader<Box<dyn Read + 'a>>,
    word: Vec<u8>,
    line: u64,
}

impl Words<'_> {
    /// Moves to the next word, and returns whether there is one.
    fn advance(&mut self) -> Result<bool, Defect> {
        self.word.clear();
        loop {
            let bytes = self.input.fill_buf()?;
            let mut taken = 0;
            for &byte in bytes {
                match (byte.is_ascii_whitespace(), self.word.len()) {
                    (true, 0) => self.line += u64::from(byte == b'\n'),
                    (true, _) => break,
                    (false, ..MAX_WORD) => self.word.push(byte),
                    (false, _) => {}
                }
                taken += 1;
            }
            let complete = taken < bytes.len() || bytes.is_empty();
            self.input.consume(taken);
            if complete {
                return Ok(!self.word.is_empty());
            }
        }
    }

    fn expect(&mut self) -> Result<&[u8], Defect> {
        if self.advance()? { Ok(&self.word) } else { Err(Defect::CutShort) }
    }

    /// The words up to `$end`.
    fn arguments(&mut self) -> Result<Vec<String>, Defect> {
        let mut words = Vec::new();
        while self.expect()? != b"$end" {
            if words.len() < MAX_WORDS {
                words.push(String::from_utf8_lossy(&self.word).into());
            }
        }
        Ok(words)
    }
}

pub(super) struct Changes<'a> {
    words: Words<'a>,
    /// The identifier of each channel.
    codes: Vec<String>,
    tick_fs: u64,
}

impl<'a> Changes<'a> {
    pub fn open(text: Text<'a>, header: &mut Header) -> Result<Self, CaptureError> {
        let input = BufReader::with_capacity(CHUNK, text.from(0));
        let mut words = Words { input, word: Vec::new(), line: 1 };
        let (mut codes, mut tick_fs) = (Vec::new(), None);
        loop {
            // sigrok-cli may put a line of its own first.
            let command @ [b'$', ..] = &words.expect().map_err(bad_header)?.to_vec()[..] else {
                continue;
            };
            match (command, &words.arguments().map_err(bad_header)?[..]) {
                (b"$enddefinitions", _) => break,
                (b"$timescale", scale) => tick_fs = femtoseconds(&scale.concat()),
                (b"$comment", [.., at, number, unit]) if at == "at" && unit.ends_with("Hz") => {
                    header.sample_hz = hertz::parse(&format!("{number}{unit}"));
                }
                (b"$var", [kind, size, code, name @ ..])
                    if size == "1" && kind != "real" && !codes.contains(code) =>
                {
                    header.name(codes.len(), &name.join(" "))?;
                    codes.push(code.clone());
                }
                _ => {}
            }
        }
        let tick_fs = tick_fs.ok_or_else(|| refusal("it has no `$timescale`, such as `1 ns`"))?;
        Ok(Self { words, codes, tick_fs })
    }

    pub fn play(&mut self, sink: Sink<'_>) -> Result<(), Defect> {
        let (mut now_ps, mut levels) = (None, 0);
        let ending = loop {
            let next = self.read_moment(&mut levels);
            now_ps.into_iter().for_each(|now_ps| sink(now_ps, levels));
            match next {
                Ok(next @ Some(_)) if next >= now_ps => now_ps = next,
                ending => break ending,
            }
        };
        ending?.map_or(Ok(()), |_| Err(Defect::Line(self.words.line, "the time goes back")))
    }

    /// Applies the changes up to the next time, and returns that.
    fn read_moment(&mut self, levels: &mut u64) -> Result<Option<u64>, Defect> {
        while self.words.advance()? {
            let damaged = |what| Defect::Line(self.words.line, what);
            let (high, code) = match self.words.word[..] {
                [b'#', ref ticks @ ..] => {
                    return self.picoseconds(ticks).map(Some).ok_or(damaged("a bad time"));
                }
                [level @ (b'0' | b'1' | b'x' | b'X' | b'z' | b'Z'), ref code @ ..] => {
                    (level == b'1', code)
                }
                [b'b' | b'B' | b'r' | b'R' | b's' | b'S', .., last] => {
                    (last == b'1', self.words.expect()?)
                }
                ref comment if comment == b"$comment" => {
                    self.words.arguments()?;
                    continue;
                }
                [b'$', ..] => continue,
                _ => return Err(damaged("neither a time nor a value")),
            };
            if let Some(bit) = self.codes.iter().position(|known| known.as_bytes() == code) {
                *levels = *levels & !(1 << bit) | u64::from(high) << bit;
            }
        }
        Ok(None)
    }

    fn picoseconds(&self, ticks: &[u8]) -> Option<u64> {
        let ticks: u64 = str::from_utf8(ticks).ok()?.parse().ok()?;
        (u128::from(ticks) * u128::from(self.tick_fs) / 1_000).try_into().ok()
    }
}

/// Reads a time such as `100ps`.
fn femtoseconds(scale: &str) -> Option<u64> {
    let (number, unit) = scale.split_at(scale.find(char::is_alphabetic)?);
    let units = ["fs", "ps", "ns", "us", "ms", "s"];
    let power = units.iter().position(|known| unit.eq_ignore_ascii_case(known))?;
    let femtoseconds = number.parse::<f64>().ok()? * 1e3_f64.powi(power as i32);
    Some(femtoseconds.round() as u64).filter(|&femtoseconds| femtoseconds > 0)
}
