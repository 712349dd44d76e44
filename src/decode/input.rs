//! Opens the parts of a capture so that reading them never waits for long.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use sercore_capture::Source;

/// A file, a pipe, or standard input for `-`.
pub fn open(path: &Path) -> io::Result<Source<'static>> {
    let pipe = match path.to_str() {
        Some("-") => Pipe::new(io::stdin()),
        _ if path.is_file() => return File::open(path).map(|_| Source::File(path.into())),
        _ => Pipe::new(File::open(path)?),
    };
    Ok(Source::Stream(path.display().to_string(), Box::new(pipe)))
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
