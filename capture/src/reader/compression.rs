//! gzip, zstd and lz4, told apart by their first bytes. Each may consist of many parts.

use std::error::Error;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};

use flate2::read::MultiGzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::Stop;

/// What zstd's levels up to 19 need. The decoder's memory is twice this.
const MAX_ZSTD_WINDOW: u64 = 8 << 20;

/// The first four bytes of `input`, if it has as many, and all of it again.
pub(crate) fn peek<'a>(
    input: impl Read + 'a,
    stop: Stop<'a>,
) -> io::Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut input = Stoppable { input, stop };
    let mut magic = Vec::new();
    match input.by_ref().take(4).read_to_end(&mut magic) {
        Err(error) if error.kind() != ErrorKind::UnexpectedEof => Err(error),
        _ => Ok((magic.clone(), Box::new(io::Cursor::new(magic).chain(input)))),
    }
}

/// The bytes that `input` stands for. They end early once `stop` says so.
pub(crate) fn expanded<'a>(
    input: impl Read + 'a,
    stop: Stop<'a>,
) -> io::Result<Box<dyn Read + 'a>> {
    let (magic, input) = peek(input, stop)?;
    let input: Box<dyn Read> = match magic[..] {
        [0x1F, 0x8B, ..] => Box::new(MultiGzDecoder::new(input)),
        [0x28, 0xB5, 0x2F, 0xFD] | [0x50..=0x5F, 0x2A, 0x4D, 0x18] => {
            Box::new(Zstd::new(BufReader::new(input)))
        }
        [0x04, 0x22, 0x4D, 0x18] | [0x02, 0x21, 0x4C, 0x18] => {
            Box::new(Lz4(Some(lz4_flex::frame::FrameDecoder::new(BufReader::new(input)))))
        }
        _ => return Ok(input),
    };
    // A few bytes can expand into gigabytes, and many into nothing. So both sides must stop.
    Ok(Box::new(Stoppable { input, stop }))
}

struct Stoppable<'a, R> {
    input: R,
    stop: Stop<'a>,
}

impl<R: Read> Read for Stoppable<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !(self.stop)() {
            match self.input.read(buffer) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                outcome => return outcome,
            }
        }
        Ok(0)
    }
}

struct Lz4<R: Read>(Option<lz4_flex::frame::FrameDecoder<R>>);

impl<R: BufRead> Read for Lz4<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(decoder) = &mut self.0 {
            let count = decoder.read(buffer)?;
            if count > 0 || decoder.get_mut().fill_buf()?.is_empty() {
                return Ok(count);
            }
            self.0 = self.0.take().map(|old| lz4_flex::frame::FrameDecoder::new(old.into_inner()));
        }
        Ok(0)
    }
}

struct Zstd<R> {
    input: R,
    decoder: FrameDecoder,
    /// What is reported once the bytes before it have been read.
    failure: Option<io::Error>,
}

impl<R: BufRead> Zstd<R> {
    /// An empty last block and a checksum. Only then does the decoder give up its window.
    const END: [u8; 7] = [1, 0, 0, 0, 0, 0, 0];

    fn new(input: R) -> Self {
        let mut decoder = FrameDecoder::new();
        decoder.set_max_window_size(MAX_ZSTD_WINDOW);
        Self { input, decoder, failure: None }
    }

    fn decode_block(&mut self) -> io::Result<()> {
        let one = || BlockDecodingStrategy::UptoBlocks(1);
        if let Err(error) = self.decoder.decode_blocks(&mut self.input, one()) {
            self.failure = Some(zstd_error(error));
            self.decoder.decode_blocks(&Self::END[..], one()).map_err(zstd_error)?;
        }
        Ok(())
    }

    /// Checks the part that has ended, and returns whether there is another.
    fn next_part(&mut self) -> io::Result<bool> {
        if let Some(error) = self.failure.take() {
            return Err(error);
        }
        let stored = self.decoder.get_checksum_from_data();
        if stored.is_some() && stored != self.decoder.get_calculated_checksum() {
            return Err(io::Error::other("the zstd checksum is wrong"));
        }
        while !self.input.fill_buf()?.is_empty() {
            match self.decoder.reset(&mut self.input) {
                Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                    length,
                    ..
                })) => _ = io::copy(&mut self.input.by_ref().take(length.into()), &mut io::sink())?,
                outcome => return outcome.map(|()| true).map_err(zstd_error),
            }
        }
        Ok(false)
    }
}

impl<R: BufRead> Read for Zstd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoder.can_collect() == 0 {
            if !self.decoder.is_finished() {
                self.decode_block()?;
            } else if !self.next_part()? {
                return Ok(0);
            }
        }
        self.decoder.read(buffer)
    }
}

fn zstd_error(error: FrameDecoderError) -> io::Error {
    if let FrameDecoderError::WindowSizeTooBig { requested, .. } = error {
        return io::Error::other(format!(
            "its zstd window of {} MiB is too large; use `zstd -dc --long=31 FILE | sercore decode -`",
            requested.div_ceil(1 << 20)
        ));
    }
    let causes = std::iter::successors(error.source(), |&cause| cause.source());
    match causes.filter_map(|cause| cause.downcast_ref::<io::Error>()).next() {
        Some(cause) => cause.kind().into(),
        None => io::Error::other(error),
    }
}
