//! The bytes of a capture, until it ends or the user presses Ctrl-C.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use crate::ctrl_c::interrupted;

/// A capture that ends at Ctrl-C, so that what has been read is still reported.
pub struct Input {
    source: Box<dyn Read>,
    /// Whether Ctrl-C has ended it.
    pub stopped: bool,
}

impl Input {
    /// Opens a file, or standard input for `-`. From here on, Ctrl-C does not end the process.
    pub fn open(path: &Path) -> io::Result<Self> {
        let source: Box<dyn Read> = match path.to_str() {
            Some("-") => Box::new(Pipe::new(io::stdin())),
            _ if path.is_file() => Box::new(File::open(path)?),
            _ => Box::new(Pipe::new(File::open(path)?)),
        };
        Ok(Self { source, stopped: interrupted() })
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !interrupted() {
            match self.source.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => return outcome,
            }
        }
        self.stopped = true;
        Ok(0)
    }
}

/// Input that may stay silent for ever. A thread waits for it, so that Ctrl-C is still noticed.
struct Pipe {
    chunks: Receiver<io::Result<Vec<u8>>>,
    chunk: Cursor<Vec<u8>>,
}

impl Pipe {
    const CHUNK_BYTES: usize = 128 << 10;
    /// After this long, `read` returns `Interrupted`, which means "try again".
    const PATIENCE: Duration = Duration::from_millis(100);

    fn new(mut input: impl Read + Send + 'static) -> Self {
        let (sender, chunks) = mpsc::sync_channel(16);
        std::thread::spawn(move || {
            let mut buffer = vec![0; Self::CHUNK_BYTES];
            loop {
                let chunk = input.read(&mut buffer).map(|length| buffer[..length].to_vec());
                if chunk.as_ref().is_ok_and(Vec::is_empty) || sender.send(chunk).is_err() {
                    break;
                }
            }
        });
        Self { chunks, chunk: Cursor::default() }
    }
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.chunk.position() == self.chunk.get_ref().len() as u64 {
            self.chunk = match self.chunks.recv_timeout(Self::PATIENCE) {
                Ok(chunk) => Cursor::new(chunk?),
                Err(RecvTimeoutError::Timeout) => return Err(io::ErrorKind::Interrupted.into()),
                Err(RecvTimeoutError::Disconnected) => return Ok(0),
            };
        }
        self.chunk.read(buffer)
    }
}
