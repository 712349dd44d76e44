//! A parameter file's lines, one after the other.

use std::fmt::Display;
use std::ops::Range;

use super::MAGIC;

/// What is wrong with a line.
pub(super) struct Fault {
    pub span: Range<usize>,
    pub message: String,
    /// The file ends too early, so more than this parameter may be missing.
    pub cut_off: bool,
}

#[derive(Clone)]
pub(super) struct Lines<'a> {
    text: &'a str,
    /// Where the last line taken starts, and where the next does.
    start: usize,
    next: usize,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, start: 0, next: 0 }
    }

    pub fn peek(&self) -> Option<&'a str> {
        self.text.get(self.next..)?.split_terminator('\n').next()
    }

    pub fn skip_while(&mut self, unwanted: impl Fn(&str) -> bool) {
        while let Some(line) = self.peek().filter(|line| unwanted(line)) {
            self.next += line.len() + 1;
        }
    }

    /// Gives the next line that is not blank, without taking it.
    pub fn skip_blank(&mut self) -> Option<&'a str> {
        self.skip_while(|line| line.trim().is_empty());
        self.peek()
    }

    pub fn take(&mut self, what: impl Display) -> Result<&'a str, Fault> {
        let line = self.peek().ok_or_else(|| Fault {
            cut_off: true,
            ..self.fault(format_args!("the file ends before {what}"))
        })?;
        (self.start, self.next) = (self.next, self.next + line.len() + 1);
        Ok(line)
    }

    /// A fault of the last line taken.
    pub fn fault(&self, message: impl Display) -> Fault {
        Fault { span: self.start..self.next, message: message.to_string(), cut_off: false }
    }
}

pub(super) fn starts_slave(line: &str) -> bool {
    // Files that were joined keep their byte-order marks and end marks.
    line.trim().trim_start_matches(['\u{FEFF}', '\u{1A}']).eq_ignore_ascii_case(MAGIC)
}

pub(super) fn starts_block(line: &str) -> bool {
    line.trim() == "|"
}

pub(super) fn ends_block(line: &str) -> bool {
    starts_block(line) || starts_slave(line)
}
