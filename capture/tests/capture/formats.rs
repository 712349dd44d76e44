use std::io::Write;
use std::time::Duration;

use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketBlock;
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption,
};
use pcap_file::{DataLink, Endianness};
use sercore_capture::{Analysis, Level, Tap, analyze};

use crate::script::{Recorded, Script};
use crate::{analysis_of, lost_cycles, texts, writer};

pub fn pcap(frames: &[Recorded]) -> Vec<u8> {
    let header =
        PcapHeader { ts_resolution: pcap_file::TsResolution::NanoSecond, ..PcapHeader::default() };
    let mut writer = PcapWriter::with_header(Vec::new(), header).unwrap();
    for Recorded { time_ns, bytes, .. } in frames {
        let packet = PcapPacket::new(Duration::from_nanos(*time_ns), bytes.len() as u32, bytes);
        writer.write_packet(&packet).unwrap();
    }
    writer.into_writer()
}

pub fn pcapng(frames: &[Recorded], endianness: Endianness) -> Vec<u8> {
    let mut writer = PcapNgWriter::with_endianness(Vec::new(), endianness).unwrap();
    for tap in Tap::ALL {
        let options = vec![
            InterfaceDescriptionOption::IfName(tap.to_string().into()),
            InterfaceDescriptionOption::IfTsResol(9),
        ];
        writer
            .write_pcapng_block(InterfaceDescriptionBlock {
                linktype: DataLink::ETHERNET,
                snaplen: 0,
                options,
            })
            .unwrap();
    }
    for frame in frames {
        let block = EnhancedPacketBlock {
            interface_id: Tap::ALL.iter().position(|&tap| tap == frame.tap).unwrap() as u32,
            timestamp: Duration::from_nanos(frame.time_ns),
            original_len: frame.bytes.len() as u32,
            data: frame.bytes.as_slice().into(),
            options: Vec::new(),
        };
        writer.write_pcapng_block(block).unwrap();
    }
    writer.into_inner()
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    ruzstd::encoding::compress_to_vec(bytes, ruzstd::encoding::CompressionLevel::Fastest)
}

fn lz4(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = lz4_flex::frame::FrameEncoder::new(Vec::new());
    bytes
        .chunks(50_000)
        .for_each(|block| encoder.write_all(block).and_then(|()| encoder.flush()).unwrap());
    encoder.finish().unwrap()
}

type Compressor = fn(&[u8]) -> Vec<u8>;
pub const COMPRESSORS: [Compressor; 3] = [gzipped, zstd, lz4];

fn without_fcs(frames: &[Recorded], which: fn(Tap) -> bool) -> Vec<Recorded> {
    let mut frames = frames.to_vec();
    frames
        .iter_mut()
        .filter(|frame| which(frame.tap))
        .for_each(|frame| frame.bytes.truncate(frame.bytes.len() - 4));
    frames
}

/// Only a pcapng file says where each frame was seen.
pub fn comparable(mut analysis: Analysis) -> Analysis {
    analysis.sample_cycle.iter_mut().for_each(|sighting| sighting.tap = None);
    analysis
}

#[test]
fn every_format_tells_the_same() {
    let mut script = Script::start(&[11, 22]);
    script.run(4);
    let frames = &script.frames;
    let expected = analysis_of(frames);
    for (name, file) in [
        ("pcap", pcap(frames)),
        ("pcapng", pcapng(frames, Endianness::Little)),
        ("big-endian", pcapng(frames, Endianness::Big)),
        ("gzip", gzipped(&pcapng(frames, Endianness::Little))),
        ("no FCS", pcap(&without_fcs(frames, |_| true))),
        ("FCS one way", pcap(&without_fcs(frames, |tap| matches!(tap, Tap::Sent(_))))),
    ] {
        let analysis = comparable(analyze(file.as_slice()).unwrap());
        assert!(analysis == expected, "{name}: {:?}", analysis.findings);
    }
}

#[test]
fn pcapng_options_that_are_not_needed_do_not_matter() {
    let frames = Script::start(&[11]).frames;
    let plain = pcapng(&frames, Endianness::Little);
    let (section, rest) = plain.split_at(28);
    let (interface, rest) = rest.split_at(rest[4].into());
    let (time_zone, latin_1) = (b"\x0A\0\x04\0\0\0\0\0", b"\x03\0\x03\0T\xFCr\0");
    for option in [&time_zone[..], latin_1, b""] {
        // The option takes the place of the end marker, which a writer may leave out.
        let body = [&interface[8..interface.len() - 8], option].concat();
        let length = (body.len() as u32 + 12).to_le_bytes();
        let file = [section, &interface[..4], &length, &body, &length, rest].concat();
        assert!(
            comparable(analyze(file.as_slice()).unwrap()) == analysis_of(&frames),
            "{option:?}"
        );
    }
}

#[test]
fn sections_of_a_pcapng_file_may_differ_in_byte_order() {
    let frames = Script::start(&[11]).frames;
    let (first, second) = frames.split_at(100);
    let file = [pcapng(first, Endianness::Little), pcapng(second, Endianness::Big)].concat();
    assert!(comparable(analyze(file.as_slice()).unwrap()) == analysis_of(&frames));
}

#[test]
fn other_traffic_is_only_counted() {
    let script = Script::start(&[11]);
    let noise =
        |frame: &Recorded| Recorded { bytes: vec![8; frame.bytes.len() % 70], ..frame.clone() };
    let mixed: Vec<_> =
        script.frames.iter().flat_map(|frame| [frame.clone(), noise(frame)]).collect();
    let (mut analysis, expected) = (analysis_of(&mixed), analysis_of(&script.frames));
    analysis.frames /= 2;
    assert!(analysis == expected);
}

#[test]
fn a_file_that_is_cut_short_gives_what_it_has() {
    let frames = Script::start(&[11, 22]).frames;
    let packed = COMPRESSORS.map(|compress| compress(&pcap(&frames)));
    for file in [pcap(&frames), pcapng(&frames, Endianness::Little)].into_iter().chain(packed) {
        let analysis = analyze(&file[..(file.len() * 2 / 3) | 1]).unwrap();
        assert_eq!(analysis.phases, [0, 1, 2]);
        assert_eq!(
            analysis.cut_short,
            Some(format!("the file is cut short after frame {}", analysis.frames))
        );
    }
}

#[test]
fn other_files_are_refused() {
    let radio = writer::pcap_header(105);
    let mut only_radio = writer::pcapng_header(&[105]);
    writer::pcapng_record(&mut only_radio, 0, 0, &[0; 60], 60);
    for (file, cause) in [
        (&b""[..], "not a pcap"),
        (b"[bus]\n", "not a pcap"),
        (&radio, "link type 105"),
        (&only_radio, "link type 105"),
        (&radio[..9], "cut short"),
        (&[0x28, 0xB5, 0x2F, 0xFD, 0, 0x88], "zstd window of 128 MiB"),
    ] {
        assert!(analyze(file).unwrap_err().to_string().contains(cause), "{cause}");
    }
}

#[test]
fn a_compressed_file_may_have_many_parts() {
    let frames = Script::start(&[11]).frames;
    let plain = pcap(&frames);
    let (first, second) = plain.split_at(5_001);
    let skippable = b"\x50\x2A\x4D\x18\x03\0\0\0abc";
    let mut files =
        COMPRESSORS.map(|compress| [compress(first), compress(second)].concat()).to_vec();
    files.push([&skippable[..], &zstd(first), skippable, &zstd(second)].concat());
    for file in files {
        assert!(analyze(file.as_slice()).unwrap() == analysis_of(&frames), "{:x?}", &file[..4]);
    }
}

#[test]
fn a_wrong_zstd_checksum_is_told() {
    let mut file = zstd(&pcap(&Script::start(&[11]).frames));
    *file.last_mut().unwrap() ^= 1;
    assert!(analyze(file.as_slice()).unwrap().cut_short.unwrap().contains("checksum is wrong"));
}

#[test]
fn whatever_is_skipped_is_counted_and_named() {
    let mut file = writer::pcapng_header(&[1, 105, 240]);
    let of_type = |ether_type: &[u8]| [&[0xFF; 12], ether_type, &[0; 46]].concat();
    let tagged_arp = of_type(b"\x81\0\0\x05\x08\x06");
    let frames =
        [(0, of_type(b"\x88\x92")), (0, vec![0; 9]), (1, vec![0; 60]), (2, vec![0, 5, 0, 0])];
    for (interface, bytes) in frames.into_iter().chain(vec![(0, tagged_arp); 2]) {
        writer::pcapng_record(&mut file, interface, 0, &bytes, bytes.len());
    }
    writer::block(&mut file, 4, &[&[0; 4]]);
    writer::block(&mut file, 5, &[&[0; 12], b"\x05\0\x08\0", &7_u64.to_le_bytes()]);
    let analysis = analyze(file.as_slice()).unwrap();
    assert_eq!(
        (
            analysis.frames,
            Vec::from_iter(analysis.skipped.iter().map(ToString::to_string)).join(", ")
        ),
        (
            6,
            "ARP (2), EtherType 0x8892 (1), too short for an EtherType (1), link type 105 (1), \
             netANALYZER event (1), pcapng block type 0x4 (1)"
                .into()
        )
    );
    assert_eq!(texts(&analysis)[0], "the capture says that it has dropped 7 frames");
}

#[test]
fn a_snapshot_length_hides_slaves_but_invents_no_fault() {
    let mut script = Script::start(&Vec::from_iter(1..=12));
    script.run(10);
    for (snapshot, slaves, in_sight) in [(16, 0, 0), (40, 0, 0), (128, 12, 7)] {
        let mut file = writer::pcap_header(1);
        for Recorded { time_ns, bytes, .. } in &script.frames {
            writer::pcap_record(
                &mut file,
                *time_ns,
                &bytes[..snapshot.min(bytes.len())],
                bytes.len(),
            );
        }
        let analysis = analyze(file.as_slice()).unwrap();
        let cut = script.frames.iter().filter(|frame| frame.bytes.len() > snapshot).count();
        assert_eq!((analysis.truncated, analysis.malformed, analysis.bad_fcs), (cut as u64, 0, 0));
        assert!(
            analysis.findings.iter().all(|found| found.level == Level::Note),
            "{:?}",
            texts(&analysis)
        );
        assert_eq!((analysis.slaves.len(), lost_cycles(&analysis)), (slaves, vec![0; in_sight]));
    }
}
