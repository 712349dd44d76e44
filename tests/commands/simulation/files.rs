//! The capture and the value change dump, as other programs read them.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

use pcap_file::pcapng::{Block, PcapNgReader};

use super::with_network;

const ONE_DRIVE: &str =
    "bus.cycle = '62.5us'\nsim.topology = 'ring'\n[[slave]]\naddress = 1\nprofile = 'drive'";

/// The interface, time in ns and bytes of each frame.
fn packets(capture: &[u8]) -> Vec<(u32, u64, Vec<u8>)> {
    let mut reader = PcapNgReader::new(capture).unwrap();
    let mut packets = Vec::new();
    while let Some(block) = reader.next_block() {
        if let Block::EnhancedPacket(packet) = block.unwrap() {
            packets.push((
                packet.interface_id,
                packet.timestamp.as_nanos() as u64,
                packet.data.to_vec(),
            ));
        }
    }
    packets
}

/// The changes of each variable by its full name, with their times in ps.
fn changes(dump: &str) -> BTreeMap<String, Vec<(u64, u32)>> {
    let (mut names, mut changes) = (BTreeMap::new(), BTreeMap::<_, Vec<_>>::new());
    let (mut scope, mut now_ps) = ("", 0);
    for line in dump.lines() {
        let (value, code) = match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["$scope", _, name, _] => {
                scope = name;
                continue;
            }
            ["$var", _, _, code, name, _] => {
                names.insert(code, format!("{scope}.{name}"));
                continue;
            }
            [time] if time.starts_with('#') => {
                let time_ps = time[1..].parse().unwrap();
                assert!(time_ps > std::mem::replace(&mut now_ps, time_ps));
                continue;
            }
            [value, code] if value.starts_with('b') => (&value[1..], code),
            [change] => change.split_at(1),
            _ => continue,
        };
        changes
            .entry(names[code].clone())
            .or_default()
            .push((now_ps, u32::from_str_radix(value, 2).unwrap()));
    }
    changes
}

#[test]
fn the_dump_shows_the_chosen_cycle_as_the_capture_does() {
    let desk = with_network(ONE_DRIVE);
    desk.run(
        "sim net.toml --cycles 30 --pcap a.pcapng --vcd a.vcd --vcd-cycle 20 --vcd-length 500us",
    )
    .text();
    let packets = packets(&std::fs::read(desk.0.path().join("a.pcapng")).unwrap());
    assert!(packets.is_sorted_by_key(|packet| packet.1));
    assert_eq!(BTreeSet::from_iter(packets.iter().map(|packet| packet.0)), [0, 1, 2, 3].into());
    let is_cp4_mdt = |bytes: &[u8]| bytes[14] & 0x43 == 0 && bytes[15] & 0x8F == 4;
    let mut mdts =
        packets.iter().filter(|(interface, _, bytes)| *interface == 0 && is_cp4_mdt(bytes));
    let start_ns = mdts.nth(20).unwrap().1;

    let changes = changes(&desk.read("a.vcd"));
    let rises_ns = |name: &str| {
        Vec::from_iter(
            changes[name].iter().filter(|change| change.1 == 1).map(|change| change.0 / 1000),
        )
    };
    assert_eq!(rises_ns("master.p1_tx_en")[0], start_ns);
    assert!((rises_ns("slave1.p1_crs_dv")[0] - start_ns).abs_diff(305) <= 11);
    assert!(rises_ns("slave1.clk").len().abs_diff(25_000) <= 3);
    assert_eq!(rises_ns("slave1.con_clk").len(), 8);
    assert!(changes["master.s_axi_araddr"].len() > 8);
}

#[test]
fn the_same_file_gives_the_same_capture() {
    let desk = with_network(super::RING_BREAK);
    let capture = |name| {
        desk.run(&format!("sim net.toml --engine soft --pcap {name}")).text();
        std::fs::read(desk.0.path().join(name)).unwrap()
    };
    assert!(capture("a") == capture("b"));
}

#[test]
#[ignore = "needs tshark, and is a long RTL run"]
fn tshark_decodes_every_frame_as_sercos() {
    let desk = with_network(ONE_DRIVE);
    desk.run("sim net.toml --cycles 50 --pcap rtl.pcapng").text();
    desk.run("sim cell.toml --engine soft --pcap soft.pcapng").text();
    for name in ["rtl.pcapng", "soft.pcapng"] {
        let path = desk.0.path().join(name);
        let fields = [
            "frame.interface_name",
            "frame.protocols",
            "eth.fcs.status",
            "_ws.malformed",
            "frame.time_epoch",
        ];
        let mut tshark = Command::new("tshark");
        tshark.args(["-n", "-o", "eth.check_fcs:TRUE", "-T", "fields", "-r"]).arg(&path);
        let output = tshark
            .args(fields.iter().flat_map(|field| ["-e", field]))
            .output()
            .expect("tshark is installed");
        let lines = String::from_utf8(output.stdout).unwrap();
        let packets = packets(&std::fs::read(path).unwrap());
        assert_eq!(lines.lines().count(), packets.len());
        for (line, (interface, time_ns, _)) in lines.lines().zip(packets) {
            let interface = ["port1-tx", "port1-rx", "port2-tx", "port2-rx"][interface as usize];
            assert_eq!(line, format!("{interface}\teth:ethertype:siii\t1\t\t0.{time_ns:09}"));
        }
    }
}

#[test]
#[ignore = "compiles two more cores, and runs them slowly"]
fn skipping_idle_logic_changes_no_frame_and_no_pin() {
    let events =
        "[[event]]\nat = 20\nbit_errors = 1\nrate = 1e-3\ncycles = 5\n[[event]]\nat = 26\ncut = 0";
    let desk = with_network(&format!("{ONE_DRIVE}\nsim.interface = 'rgmii'\n{events}"));
    let [skipping, plain] = ["0", "1"].map(|plain| {
        let line =
            "sim net.toml --json --pcap a.pcapng --vcd a.vcd --vcd-cycle 22 --vcd-length 500us";
        let output = desk.command(line).env("SERCORE_PLAIN_MODEL", plain).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        (output.stdout, std::fs::read(desk.0.path().join("a.pcapng")).unwrap(), desk.read("a.vcd"))
    });
    assert!(skipping == plain);
}
