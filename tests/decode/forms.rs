//! Rewrites the simulator's frames as one of the captures that a user could have made of them.

use std::io::Write;

use rand::Rng;
use rand::seq::IndexedRandom;
use sercore_capture::{Analysis, Source, analyze_all};
use sercore_protocol::Port;
use sercore_sim::CapturedFrame;

use crate::writer::{self, Wrapping};

const MS: u64 = 1_000_000;
/// Some day in 2026.
const EPOCH_NS: u64 = 1_780_000_000_000_000_000;

#[derive(Clone, Copy, Debug)]
pub struct Form {
    pub wrapping: Wrapping,
    /// The only port that is captured.
    pub port: Option<Port>,
    /// Whether it has what the master sends.
    pub sent: bool,
    /// 1, 2 for one at each port, or 4 for one at each direction too.
    pub interfaces: usize,
    /// Each interface's clock: its offset and its drift in ppm.
    pub clocks: [(u64, u64); 4],
    pub batch_ns: u64,
    /// Whether each interface has pcap files of its own, instead of sharing pcapng files.
    pub apart: bool,
    /// The frames in each file of a ring buffer.
    pub per_file: usize,
    /// gzip, zstd or lz4.
    pub compression: Option<usize>,
}

impl Form {
    pub const PLAIN: Self = Self {
        wrapping: Wrapping::Ethernet,
        port: None,
        sent: true,
        interfaces: 1,
        clocks: [(0, 0); 4],
        batch_ns: 1,
        apart: false,
        per_file: usize::MAX,
        compression: None,
    };

    /// All frames of both ports, stored in any way.
    pub fn random(wrapping: Wrapping, random: &mut impl Rng) -> Self {
        Self {
            wrapping,
            interfaces: 1 << random.random_range(0..3),
            clocks: [(); 4].map(|()| (random.random_range(0..9 * MS), random.random_range(0..200))),
            batch_ns: *[1, 7 * MS, 50 * MS, 2_000 * MS].choose(random).unwrap(),
            apart: random.random_bool(0.3),
            per_file: if random.random_bool(0.3) {
                random.random_range(900..3_000)
            } else {
                usize::MAX
            },
            compression: random.random_bool(0.2).then(|| random.random_range(0..3)),
            ..Self::PLAIN
        }
    }

    fn keeps(&self, frame: &CapturedFrame) -> bool {
        self.port.is_none_or(|port| port == frame.port)
            && (self.sent || !frame.sent)
            && frame.bytes.len() >= 18
            // A card that strips the FCS drops what is damaged.
            && (self.wrapping.has_fcs() || frame.is_intact())
    }

    fn interface(&self, frame: &CapturedFrame) -> usize {
        (2 * frame.port.index() + usize::from(!frame.sent)) * self.interfaces / 4
    }

    /// The files.
    pub fn write(&self, frames: &[CapturedFrame]) -> Vec<Vec<u8>> {
        let mut frames: Vec<_> = frames.iter().filter(|frame| self.keeps(frame)).collect();
        frames.sort_by_key(|frame| (frame.time_ns / self.batch_ns, self.interface(frame)));
        let mut groups = vec![Vec::new(); self.interfaces];
        for frame in frames {
            groups[if self.apart { self.interface(frame) } else { 0 }].push(frame);
        }
        let parts = groups.iter().flat_map(|group| group.chunks(self.per_file));
        parts.map(|frames| compress(self.compression, self.file(frames))).collect()
    }

    fn file(&self, frames: &[&CapturedFrame]) -> Vec<u8> {
        let link_type = self.wrapping.link_type();
        let mut file = match self.apart {
            true => writer::pcap_header(link_type),
            false => writer::pcapng_header(&vec![link_type; self.interfaces]),
        };
        for frame in frames {
            let interface = self.interface(frame);
            let (offset_ns, ppm) = self.clocks[interface];
            let time_ns = EPOCH_NS + offset_ns + frame.time_ns + frame.time_ns * ppm / 1_000_000;
            let bytes =
                self.wrapping.wrap(&frame.bytes, 2 * frame.port.index() + usize::from(frame.sent));
            match self.apart {
                true => writer::pcap_record(&mut file, time_ns, &bytes, bytes.len()),
                false => writer::pcapng_record(&mut file, interface, time_ns, &bytes, bytes.len()),
            }
        }
        file
    }

    pub fn decode(&self, frames: &[CapturedFrame]) -> Analysis {
        let folder = tempfile::tempdir().unwrap();
        let save = |(number, file): (usize, Vec<u8>)| {
            let path = folder.path().join(number.to_string());
            std::fs::write(&path, file).unwrap();
            Source::File(path)
        };
        // The order in which they are named must not matter.
        let sources = self.write(frames).into_iter().enumerate().rev().map(save);
        analyze_all(sources.collect(), &|| false).unwrap()
    }
}

pub fn compress(kind: Option<usize>, file: Vec<u8>) -> Vec<u8> {
    match kind {
        None => file,
        Some(0) => {
            let mut encoder =
                flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
            encoder.write_all(&file).unwrap();
            encoder.finish().unwrap()
        }
        Some(1) => ruzstd::encoding::compress_to_vec(
            &file[..],
            ruzstd::encoding::CompressionLevel::Fastest,
        ),
        Some(_) => {
            let mut encoder = lz4_flex::frame::FrameEncoder::new(Vec::new());
            encoder.write_all(&file).unwrap();
            encoder.finish().unwrap()
        }
    }
}
