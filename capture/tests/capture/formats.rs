use std::io::Write;
use std::time::Duration;

use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketBlock;
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption,
};
use pcap_file::{DataLink, Endianness};
use sercore_capture::{Analysis, Tap, analyze};

use crate::analysis_of;
use crate::script::{Recorded, Script};

pub fn pcap(frames: &[Recorded]) -> Vec<u8> {
    let mut file = Vec::new();
    frames.iter().for_each(crate::script::pcap(&mut file));
    file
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

fn without_fcs(frames: &[Recorded], which: fn(Tap) -> bool) -> Vec<Recorded> {
    let mut frames = frames.to_vec();
    frames
        .iter_mut()
        .filter(|frame| which(frame.tap))
        .for_each(|frame| frame.bytes.truncate(frame.bytes.len() - 4));
    frames
}

/// Only a pcapng file says where each frame was seen.
fn comparable(mut analysis: Analysis) -> Analysis {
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
    for file in [pcap(&frames), pcapng(&frames, Endianness::Little), gzipped(&pcap(&frames))] {
        let analysis = analyze(&file[..(file.len() / 2) | 1]).unwrap();
        assert_eq!(analysis.phases, [0, 1, 2]);
        assert_eq!(
            analysis.cut_short,
            Some(format!("the file is cut short after frame {}", analysis.frames))
        );
    }
}

#[test]
fn other_files_are_refused() {
    let mut cooked = pcap(&[]);
    let link_type = if cooked[0] == 0xA1 { 23 } else { 20 };
    cooked[link_type] = 113;
    for (file, cause) in [
        (&b""[..], "not a pcap"),
        (b"[bus]\n", "not a pcap"),
        (&cooked, "link type 113"),
        (&cooked[..9], "cut short"),
    ] {
        assert!(analyze(file).unwrap_err().to_string().contains(cause), "{cause}");
    }
}
