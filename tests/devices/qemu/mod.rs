//! The ordinary command in a QEMU guest, through Debian's kernel. The PCI device is the Verilated
//! master of a simulated ring, with DMA.

mod card;
mod configuration;
mod guest;
mod iommu;
mod packages;

use sercore_protocol::device::DeviceControl;
use sercore_protocol::{Idn, Phase, Telegram};
use sercore_sim::{CapturedFrame, Engine, Pin, Simulation};
use serde_json::Value;

use self::card::{Bridge, Counts};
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
    dma = true
    [bus]
    cycle = "250us"
    waits = { settle = "0ms", stable_cycles = 8, pause = "0ms", fast_pause = "0ms" }
"#;
const CYCLE_NS: u64 = 250_000;
const CARD: &str = "0000:01:00.0";

#[test]
#[ignore = "fetches QEMU and a kernel from Debian, and takes minutes"]
fn a_guest_runs_the_rtl_through_vfio() {
    let mut guest = boot(true);
    each_fault_of_the_set_up_says_what_to_do(&mut guest);
    a_killed_master_leaves_the_slaves_safe(&mut guest);
    runs_to_cp4(&mut guest, &format!("vfio:{CARD},msi"));
    let counts = guest.card.counts;
    assert!(counts.msi >= 100 && guest.card.faults.get() == 0, "{counts:?}");
    each_way_of_waiting_works(&mut guest);
    other_bridges_are_unmasked(&mut guest);
    a_failing_card_is_an_error(&mut guest);
}

#[test]
#[ignore = "fetches QEMU and a kernel from Debian, and takes a minute"]
fn a_guest_without_an_iommu_runs_the_rtl_through_uio() {
    let (mut guest, card) = (boot(false), &format!("uio:{CARD}"));
    fails(&mut guest, &format!("vfio:{CARD}"), "use a `uio:` device");
    fails(&mut guest, card, "uio_pci_generic");
    guest.run(&format!("bind {CARD} uio_pci_generic"));
    for file in ["/dev/uio0", "/sys/class/uio/uio0/device/resource0"] {
        fails(&mut guest, card, "no permission to open");
        guest.run(&format!("chown operator {file}"));
    }
    guest.run("chown operator /sys/class/uio/uio0/device/config");
    assert_eq!(guest.card.counts.writes, 0);
    runs_to_cp4(&mut guest, "uio:/dev/uio0");
    let counts = guest.card.counts;
    assert!(counts.intx >= 100 && counts.fetches == 0, "{counts:?}");
}

fn boot(iommu: bool) -> Guest {
    let simulation = Simulation::new(&NETWORK.parse().unwrap(), Engine::Rtl).unwrap();
    Guest::boot(simulation, iommu, &[("network.toml", NETWORK)])
}

/// A line that runs the command without root.
fn sercore(arguments: &str) -> String {
    format!("su operator -c 'exec sercore {arguments}'")
}

/// Runs the bus in the background, on the card with these options.
fn start(guest: &mut Guest, options: &str) {
    let arguments = format!("run /network.toml --device vfio:{CARD}{options}");
    guest.run(&format!("{} > /tmp/log 2>&1 &", sercore(&arguments)));
}

#[track_caller]
fn fails(guest: &mut Guest, device: &str, words: &str) {
    let (status, output) = guest.shell(&sercore(&format!("scan --device {device}")));
    assert!(status == 1 && output.contains(words), "{status}: {output}");
}

fn each_fault_of_the_set_up_says_what_to_do(guest: &mut Guest) {
    let card = &format!("vfio:{CARD}");
    fails(guest, card, "is bound to no driver");
    guest.run(&format!("for it in {CARD} 0000:00:06.0 0000:00:07.0; do bind $it vfio-pci; done"));
    fails(guest, card, "no permission to open /dev/vfio/");
    guest.run("chown operator /dev/vfio/[0-9]*");
    fails(guest, card, "does not remap interrupts");
    guest.run("echo 1 > /sys/module/vfio_iommu_type1/parameters/allow_unsafe_interrupts");
    fails(guest, "vfio:00:06.0", "not a Sercore controller");
    fails(guest, "vfio:00:07.0", "with 0000:00:07.1 (serial)");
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
    let (simulation, resets) = (guest.card.simulation.clone(), guest.card.counts.resets);
    start(guest, "");
    guest.serve_until(|_| simulation.cp4_cycles() >= 20);
    assert_eq!(guest.card.counts.resets, resets + 1);

    // A cycle in which the guest is held up is no steady one.
    let mut steady = 0;
    for _ in 0..50 {
        let before = guest.card.counts;
        guest.serve_until(|guest| guest.card.counts.fetches > before.fetches);
        let after = guest.card.counts;
        let used =
            [after.reads - before.reads, after.writes - before.writes, after.msix - before.msix];
        steady += u32::from(used == [0, 2, 1]);
    }
    assert!(steady >= 25, "{steady} of 50 cycles had no read and two writes");
    fails(guest, &format!("vfio:{CARD}"), "is in use");
    assert_eq!(signs_of_life(&simulation), [true; 4]);

    guest.run("kill -KILL $!; wait");
    assert_eq!((guest.card.counts.resets, guest.card.dma), (resets + 2, false));
    let cycles = simulation.cp4_cycles();
    // The watchdog's ten cycles, and those that the last image and the slaves take.
    simulation.run_for(13 * CYCLE_NS);
    assert_eq!(simulation.cp4_cycles(), cycles + 13, "the core goes on without its host");
    assert_eq!(signs_of_life(&simulation), [false; 4]);
}

fn runs_to_cp4(guest: &mut Guest, device: &str) {
    let arguments = format!("run /network.toml --device {device} --cycles 100 --json");
    let output = guest.run(&format!("{} 2> /tmp/log || cat /tmp/log", sercore(&arguments)));
    let result: Value = serde_json::from_str(&output).expect(&output);
    assert!(result["phase"] == 4 && result["topology"] == "ring", "{output}");
    assert_eq!(addresses(&result), [11, 22]);
    assert!(
        result["slaves"].as_array().unwrap().iter().all(|slave| slave["lost_cycles"] == 0),
        "{output}"
    );
}

/// Takes the bus as far as CP1, and returns what the card has seen meanwhile.
fn reach_cp1(guest: &mut Guest, options: &str) -> Counts {
    let simulation = guest.card.simulation.clone();
    guest.card.counts = Counts::default();
    start(guest, options);
    let in_cp1 = || simulation.with_slave(1, |slave| slave.phase()) == Some(Phase::Cp1);
    let mut seen_ns = simulation.now();
    guest.serve_until(|_| {
        let looks = simulation.now() > seen_ns + 1_000_000;
        seen_ns = if looks { simulation.now() } else { seen_ns };
        looks && in_cp1()
    });
    guest.run("kill -INT $!; wait");
    guest.card.counts
}

fn each_way_of_waiting_works(guest: &mut Guest) {
    for (options, interrupts) in [(",intx", true), (",poll", false)] {
        let counts = reach_cp1(guest, options);
        assert!(counts.msix + counts.msi == 0 && counts.fetches > 8, "{counts:?}");
        assert_eq!(counts.intx > 8, interrupts, "{counts:?}");
    }
}

/// These also run through the registers: by choice, and for want of memory that can be locked.
fn other_bridges_are_unmasked(guest: &mut Guest) {
    guest.card.bridge = Bridge::Xdma;
    let counts = reach_cp1(guest, ",bar=2,xdma,nodma");
    assert!(counts.msix > 8 && counts.fetches == 0, "{counts:?}");

    guest.card.bridge = Bridge::LitePcie;
    guest.run("limit=$(ulimit -l); ulimit -S -l 16");
    let counts = reach_cp1(guest, ",offset=0x20000,litepcie=0x1800,msi");
    assert!(counts.msi > 8 && counts.fetches == 0, "{counts:?}");
    guest.run("ulimit -S -l $limit");
    guest.card.bridge = Bridge::Plain;
}

fn a_failing_card_is_an_error(guest: &mut Guest) {
    let card = &format!("vfio:{CARD}");
    guest.card.routed = false;
    fails(guest, card, "has stopped interrupting");
    guest.card.routed = true;

    // Its last report stays in the guest's memory.
    let fetches = guest.card.counts.fetches;
    start(guest, "");
    guest.serve_until(|guest| guest.card.counts.fetches > fetches + 4);
    guest.card.vanished = true;
    let (status, _) = guest.shell("wait $!");
    let log = guest.run("cat /tmp/log");
    assert!(status == 1 && log.contains("does not answer"), "{status}: {log}");
    fails(guest, card, "does not answer");
}
