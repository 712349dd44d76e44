//! The start of a text file, without its encoding.

use std::io::{self, BufRead, BufReader, Cursor, Read};

/// So much is looked at to tell the format, and read at once.
pub(super) const CHUNK: usize = 64 << 10;

pub(super) struct Text<'a> {
    head: Vec<u8>,
    rest: Box<dyn Read + 'a>,
}

impl<'a> Text<'a> {
    pub fn open(mut input: Box<dyn Read + 'a>) -> io::Result<Self> {
        let mut head = Vec::new();
        input.by_ref().take(2).read_to_end(&mut head)?;
        // PowerShell makes UTF-16 of what is redirected into a file.
        if let [0xFF, 0xFE] | [0xFE, 0xFF] = head[..] {
            let big_endian = std::mem::take(&mut head)[0] == 0xFE;
            input = Box::new(Utf16 { input: BufReader::with_capacity(CHUNK, input), big_endian });
        }
        match input.by_ref().take(CHUNK as u64).read_to_end(&mut head) {
            Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => return Err(error),
            _ => {}
        }
        if head.starts_with("\u{FEFF}".as_bytes()) {
            head.drain(..3);
        }
        Ok(Self { head, rest: input })
    }

    pub fn head(&self) -> &[u8] {
        &self.head
    }

    /// All from `offset` in the head on.
    pub fn from(self, offset: usize) -> Box<dyn Read + 'a> {
        let mut head = Cursor::new(self.head);
        head.set_position(offset as u64);
        Box::new(head.chain(self.rest))
    }
}

/// UTF-16 as ASCII, which is enough for all but the names of channels.
struct Utf16<R> {
    input: R,
    big_endian: bool,
}

impl<R: BufRead> Read for Utf16<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.fill_buf()?.len().div_ceil(2).min(buffer.len());
        for byte in &mut buffer[..count] {
            let mut unit = [0; 2];
            self.input.read_exact(&mut unit)?;
            *byte = match if self.big_endian { [unit[1], unit[0]] } else { unit } {
                [ascii @ ..0x80, 0] => ascii,
                // The micro sign of a time's unit.
                [0xB5, 0] => b'u',
                _ => b'?',
            };
        }
        Ok(count)
    }
}
