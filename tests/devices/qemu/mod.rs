//! The ordinary command in a QEMU guest, through Debian's kernel, vfio-pci and an IOMMU. The PCI
//! device is the Verilated master of a simulated ring.

mod card;
mod guest;
mod packages;

use sercore_protocol::device::DeviceControl;
use sercore_protocol::{Idn, Phase, Telegram};
use sercore_sim::{CapturedFrame, Engine, Pin, Simulation};
use serde_json::Value;

use self::guest::Guest;
use crate::process::addresses;

/// The waits are short because each millisecond of the bus costs far more of CPU time.
const NETWORK: &str = r#"
    slave = [
        { address = 11, profile = "drive" },
        { address = 22, profile = "io", outputs = 4, inputs = 4 },
    ]
    [sim]
    topology = "ring"
    [bus]
    cycle = "250us"
    waits = { settle = "0ms", stable_cycles = 8, pause = "0ms", fast_pause = "0ms" }
"#;
const CYCLE_NS: u64 = 250_000;
const CARD: &str = "0000:00:04.0";

#[test]
#[ignore = "fetches QEMU and a kernel from Debian, and takes minutes"]
fn a_guest_runs_the_rtl_through_vfio() {
    let simulation = Simulation::new(&NETWORK.parse().unwrap(), Engine::Rtl).unwrap();
    let mut guest = Guest::boot(simulation, &[("network.toml", NETWORK)]);
    each_fault_of_the_set_up_says_what_to_do(&mut guest);
    a_killed_master_leaves_the_slaves_safe(&mut guest);
    running_again_brings_the_bus_back(&mut guest);
    each_way_of_waiting_works(&mut guest);
    a_failing_card_is_an_error(&mut guest);
}

/// A line that runs the command without root.
fn sercore(arguments: &str) -> String {
    format!("su operator -c 'exec sercore {arguments}'")
}

#[track_caller]
fn fails(guest: &mut Guest, device: &str, words: &str) {
    let (status, output) = guest.shell(&sercore(&format!("scan --device vfio:{device}")));
    assert!(status == 1 && output.contains(words), "{status}: {output}");
}

fn each_fault_of_the_set_up_says_what_to_do(guest: &mut Guest) {
    fails(guest, CARD, "is bound to no driver");
    guest.run("for slot in 4 6 7; do bind 0000:00:0$slot.0; done");
    fails(guest, CARD, "no permission to open /dev/vfio/");
    guest.run("chown operator /dev/vfio/[0-9]*");
    fails(guest, CARD, "does not remap interrupts");
    guest.run("echo 1 > /sys/module/vfio_iommu_type1/parameters/allow_unsafe_interrupts");
    fails(guest, "00:06.0", "not a Sercore controller");
    fails(guest, "00:07.0", "with 0000:00:07.1 (serial)");
    assert_eq!(guest.card.counts.writes, 0);
}

/// What lets outputs be on: the master's `host_alive` pin, anything but zeros in the C-DEVs and
/// connections of its next MDT, and then each slave seeing master-valid in CP4.
fn signs_of_life(simulation: &Simulation) -> [bool; 4] {
    /// After the hot-plug field, the extended field and two service channels.
    const FIRST_DEVICE_CONTROL: usize = 26;
    simulation.start_capture();
    simulation.run_for(2 * CYCLE_NS);
    let frames = simulation.take_frames();
    simulation.end_capture();
    let mut telegrams = frames.iter().filter_map(CapturedFrame::telegram);
    let mdt = telegrams.find(|frame| frame.header().telegram() == Telegram::MDT0).unwrap();
    let commands = mdt.payload()[FIRST_DEVICE_CONTROL..].iter().any(|&byte| byte != 0);
    let [drive, io] = [1, 2].map(|node| {
        simulation.with_slave(node, |slave| {
            assert_eq!(slave.phase(), Some(Phase::Cp4));
            let control = slave.number(Idn::DEVICE_CONTROL).unwrap() as u16;
            DeviceControl::from_bits_retain(control).contains(DeviceControl::MASTER_VALID)
        })
    });
    [simulation.level(0, Pin::HostAlive), commands, drive, io]
}

fn a_killed_master_leaves_the_slaves_safe(guest: &mut Guest) {
    let simulation = guest.card.simulation.clone();
    guest.run(&format!(
        "{} > /tmp/log 2>&1 &",
        sercore(&format!("run /network.toml --device vfio:{CARD}"))
    ));
    guest.serve_until(|_| simulation.cp4_cycles() >= 50);

    assert!(guest.card.counts.msix >= simulation.cp4_cycles(), "{:?}", guest.card.counts);
    assert_eq!(signs_of_life(&simulation), [true; 4]);
    fails(guest, CARD, "is in use");

    guest.run("kill -KILL $!; wait");
    let cycles = simulation.cp4_cycles();
    // The watchdog's ten cycles, and those that the last image and the slaves take.
    simulation.run_for(13 * CYCLE_NS);
    assert_eq!(simulation.cp4_cycles(), cycles + 13, "the core goes on without its host");
    assert_eq!(signs_of_life(&simulation), [false; 4]);
}

fn running_again_brings_the_bus_back(guest: &mut Guest) {
    let arguments = format!("run /network.toml --device vfio:{CARD},msi --cycles 100 --json");
    let output = guest.run(&format!("{} 2> /tmp/log || cat /tmp/log", sercore(&arguments)));
    let result: Value = serde_json::from_str(&output).expect(&output);
    assert!(result["phase"] == 4 && result["topology"] == "ring", "{output}");
    assert_eq!(addresses(&result), [11, 22]);
    assert!(
        result["slaves"].as_array().unwrap().iter().all(|slave| slave["lost_cycles"] == 0),
        "{output}"
    );
    assert!(guest.card.counts.msi >= 100, "{:?}", guest.card.counts);
}

/// Each takes the bus as far as CP1.
fn each_way_of_waiting_works(guest: &mut Guest) {
    for (wait, interrupts) in [("intx", true), ("poll", false)] {
        let (before, start_ns) = (guest.card.counts, guest.card.simulation.now());
        let arguments = format!("run /network.toml --device vfio:{CARD},{wait}");
        guest.run(&format!("{} > /tmp/log 2>&1 &", sercore(&arguments)));
        let simulation = guest.card.simulation.clone();
        let in_cp1 = || simulation.with_slave(1, |slave| slave.phase()) == Some(Phase::Cp1);
        let mut seen_ns = start_ns;
        guest.serve_until(|_| {
            let looks = simulation.now() > seen_ns + 1_000_000;
            seen_ns = if looks { simulation.now() } else { seen_ns };
            looks && in_cp1()
        });
        guest.run("kill -INT $!; wait");
        let after = guest.card.counts;
        assert_eq!((after.msix, after.msi), (before.msix, before.msi));
        assert_eq!(after.intx > before.intx + 8, interrupts, "{after:?}");
    }
}

fn a_failing_card_is_an_error(guest: &mut Guest) {
    guest.card.routed = false;
    fails(guest, CARD, "has stopped interrupting");
    guest.card.vanished = true;
    fails(guest, CARD, "does not answer");
}
