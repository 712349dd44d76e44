//! A window onto a stream, in which records are looked at without being copied.

use std::io::Read;

use super::Defect;

/// So much is read at once. It is still in the processor's cache when it is looked at.
const CHUNK: usize = 128 << 10;
/// A record that claims to be longer is taken for damage.
pub(super) const MAX_RECORD: usize = 16 << 20;

pub(super) struct Buffer<'a> {
    input: Box<dyn Read + 'a>,
    bytes: Vec<u8>,
    /// Where the bytes that were taken last start, where the others start, and where those end.
    taken: usize,
    start: usize,
    end: usize,
}

impl<'a> Buffer<'a> {
    pub fn new(input: Box<dyn Read + 'a>) -> Self {
        Self { input, bytes: vec![0; CHUNK], taken: 0, start: 0, end: 0 }
    }

    pub fn is_at_end(&mut self) -> Result<bool, Defect> {
        Ok(self.start == self.end && !self.read_up_to(1)?)
    }

    /// The bytes that have not been taken: at least `length`.
    #[inline]
    pub fn fill(&mut self, length: usize) -> Result<&[u8], Defect> {
        if self.end - self.start < length && !self.read_up_to(length)? {
            return Err(Defect::CutShort);
        }
        Ok(&self.bytes[self.start..self.end])
    }

    /// Moves on by `length` bytes. They stay [`taken`](Self::taken) until more are asked for.
    pub fn take(&mut self, length: usize) -> Result<&[u8], Defect> {
        self.fill(length)?;
        (self.taken, self.start) = (self.start, self.start + length);
        Ok(self.taken())
    }

    pub fn taken(&self) -> &[u8] {
        &self.bytes[self.taken..self.start]
    }

    /// Returns whether the stream has that many bytes.
    fn read_up_to(&mut self, length: usize) -> Result<bool, Defect> {
        if self.start > 0 {
            self.bytes.copy_within(self.start..self.end, 0);
        }
        (self.taken, self.start, self.end) = (0, 0, self.end - self.start);
        while self.end < length {
            if self.end == self.bytes.len() {
                self.bytes.resize(self.end + CHUNK, 0);
            }
            match self.input.read(&mut self.bytes[self.end..])? {
                0 => return Ok(false),
                count => self.end += count,
            }
        }
        Ok(true)
    }
}
