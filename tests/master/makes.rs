//! Starting other makers' slaves, and saying what one refuses.

use std::time::Duration;

use sercore_master::{Event, Idn, Network, Phase, Topology};
use sercore_protocol::Telegram;
use sercore_sim::{Damage, Direction, Engine, Fault};

use crate::rig::{RING, Rig, drives, extent, short_waits, simulate};

fn slave(address: u16, keys: &str) -> String {
    format!("[[slave]]\naddress = {address}\nprofile = 'drive'\n{keys}\n")
}

fn number(rig: &Rig, idn: Idn) -> u64 {
    rig.sim.with_slave(1, |slave| slave.number(idn)).unwrap()
}

const INDRADRIVE: &str = "sim.model = 'indradrive'";

#[test]
fn a_controllers_jitter_is_cut_to_each_slaves_limit() {
    let mut options = short_waits();
    options.jitter = Some(Duration::from_micros(250));
    let file = "[bus]\ncycle = '2ms'\n".to_owned() + &slave(1, INDRADRIVE) + &slave(2, "");
    let mut rig = Rig::with(simulate(&file, Engine::Soft), options);
    rig.master.go_to(Phase::Cp4).unwrap();
    assert_eq!(number(&rig, Idn::SYNC_JITTER), 50_000);
    assert!(rig.sim.with_slave(2, |slave| slave.number(Idn::SYNC_JITTER)).unwrap() > 125_000);
    let messages = rig.messages();
    assert!(messages.iter().any(|text| text.contains("only within 50 us")), "{messages:?}");
}

#[test]
fn a_refused_write_shows_value_limits_and_key() {
    for (bus, keys, parts) in [
        (
            "jitter = '125us'",
            INDRADRIVE,
            ["the value was 63.", "takes 0.200 to 50.000 us", "`bus.jitter`"],
        ),
        (
            "cycle = '500us'",
            "sim.model = 'atv340'",
            ["was 500.000 us", "1000.000 to 4000.000 us", "`bus.cycle`"],
        ),
        (
            "",
            "parameters = { 'S-0-0079' = 0 }",
            ["the value was 0", "the slave takes 1 to", "`parameters`"],
        ),
        (
            "",
            "consume = ['S-0-0134', 'S-0-0346', 'S-0-0051']",
            ["the slave lacks S-0-0346;", "cannot consume S-0-0051;", "`consume` or `produce`"],
        ),
    ] {
        let message = Rig::new(&(format!("[bus]\n{bus}\n") + &slave(1, keys))).failure();
        assert!(parts.iter().all(|part| message.contains(part)), "{message}");
    }
}

#[test]
fn a_wrong_profile_is_called_that_whether_or_not_the_slave_starts() {
    const EXPECTED: &str = "slave 33 is an I/O device, but the file says drive";
    let network: Network = slave(33, "").parse().unwrap();
    for (keys, starts) in [("", false), ("sim.classes = ['FixCFG']", true)] {
        let mut rig = Rig::new(&format!("[[slave]]\naddress = 33\nprofile = 'io'\n{keys}"));
        rig.master.set_network(&network).unwrap();
        let failure = rig.master.go_to(Phase::Cp4).err().map(|error| error.to_string());
        assert_eq!(failure.is_none(), starts);
        assert!(failure.iter().chain(&rig.messages()).any(|text| text.starts_with(EXPECTED)));
    }
}

#[test]
fn each_awkward_slave_starts_and_follows() {
    for keys in [
        "sim = { class_selection = true, classes = ['VarCFG', 'VarCFG v2', 'Sync', 'Sync v2'] }",
        "sim = { classes = ['FixCFG', 'WD'], missing = ['S-0-1050.0.1'] }",
        "sim = { classes = ['FixCFG'], producer = 0 }",
        "sim = { classes = ['FixCFG', 'Sync'], producer = 0, missing = ['S-0-1050.0.6'] }",
        "producer_instance = 0\nsim = { classes = ['FixCFG'], producer = 1 }",
        "sim = { classes = ['FixCFG'], producer = 0, missing = ['S-0-1050.0.1'] }",
        "sim.busy = 5",
        "sim.unknown_bits = [21]",
    ] {
        let mut rig = Rig::new(&(slave(1, "") + &slave(2, keys)));
        assert_eq!(rig.master.go_to(Phase::Cp4), Ok(()), "{keys}");
        assert_eq!(rig.following(), [1, 2], "{keys}");
    }
}

#[test]
fn an_older_slave_is_found_without_a_list_and_when_it_may_be_missing() {
    let file = slave(1, "") + &slave(2, "hot_plug = true\nsim.unknown_bits = [21]");
    for network in [Network::default(), file.parse().unwrap()] {
        let mut rig = Rig::new(&file);
        rig.master.set_network(&network).unwrap();
        rig.master.go_to(Phase::Cp2).unwrap();
        assert!(rig.master.slaves().map(|slave| slave.position).eq([1, 2]));
    }
}

#[test]
fn the_real_time_bits_of_an_earlier_master_are_taken_back() {
    let bit = |number| format!("{{ idn = 'S-0-0135', bit = {number} }}");
    let file =
        |bits: &str| slave(1, &format!("produce_bits = [{bits}]\nsim.keeps_real_time_bits = true"));
    let mut rig = Rig::new(&file(""));
    for (bits, expected) in [
        (format!("{}, {}", bit(15), bit(15)), [true, true]),
        (bit(15), [true, false]),
        (String::new(), [false, false]),
    ] {
        rig.master.go_to(None).unwrap();
        rig.master.set_network(&file(&bits).parse().unwrap()).unwrap();
        rig = rig.started();
        let sample = rig.master.data().unwrap().slave(1).unwrap().real_time_bits(1).unwrap();
        assert_eq!(sample.get(), Some(expected));
    }
}

/// A drive of its own, and two axes in one device whose IP settings a command applies.
fn double_axis(topology: &str) -> String {
    let classes = "classes = ['VarCFG', 'Sync', 'HP', 'NRTPC']";
    drives(1, "uc = '125us'", &format!("topology = '{topology}'"))
        + &slave(2, &format!("sim = {{ {classes} }}"))
        + &slave(3, &format!("sim = {{ {classes}, same_device = true }}"))
}

#[test]
fn two_slaves_in_one_device_start_in_every_topology() {
    for topology in ["line", "line-port2", "double-line", "ring"] {
        let mut rig = Rig::running(&double_axis(topology));
        assert_eq!((rig.following(), rig.events()), (vec![1, 2, 3], vec![]), "{topology}");
    }
}

#[test]
fn two_slaves_in_one_device_survive_a_break_and_join_again() {
    let mut rig = Rig::running(&double_axis("ring"));
    for cable in 0..=2 {
        rig.sim.apply(Fault::Cut(cable));
        assert_eq!(rig.following(), [1, 2, 3]);
        let messages = rig.messages();
        let ends =
            ["master port 1 and slave 1", "slave 1 and slave 2", "slave 3 and master port 2"];
        assert!(messages.len() == 1 && messages[0].ends_with(ends[cable]), "{messages:?}");
        rig.sim.apply(Fault::Mend(cable));
        assert_eq!(rig.run_until(&Event::RingClosed), []);
    }
    rig.sim.apply(Fault::PowerOff(2));
    rig.run_until(&Event::SlaveLost(3));
    rig.sim.apply(Fault::PowerOn(2));
    rig.run_until(&Event::RingClosed);
    assert_eq!(rig.following(), [1, 2, 3]);
}

#[test]
fn connections_outlast_cycles_without_telegrams() {
    for counts in ["timer", "telegrams"] {
        let keys = format!("allowed_losses = 100\nsim.counts = '{counts}'");
        let mut rig =
            Rig::running(&("[bus]\nallowed_mst_losses = 100\n".to_owned() + &slave(1, &keys)));
        // A slave that refuses a late MST still passes the AT on.
        for (cycles, ats) in [(70, 70), (16, 16), (1, 0), (3, 0)] {
            rig.sim.apply(Fault::LoseMsts(cycles));
            let (direction, telegram) = (Direction::Forward, Some(Telegram::AT0));
            let damage = Damage::HEADER_CRC;
            rig.sim.apply(Fault::Damage { cable: 0, direction, telegram, frames: ats, damage });
            rig.run(250);
            assert_eq!((rig.following(), rig.events()), (vec![1], vec![]), "{counts}");
        }
    }
}

#[test]
fn a_ring_that_is_demanded_must_be_closed_at_power_on() {
    let file = drives(3, "require_ring = true", RING);
    for (fault, place) in [
        (Fault::Cut(0), "cable 0 between master port 1 and slave 1"),
        (Fault::Cut(2), "cable 2 between slave 2 and slave 3"),
        (Fault::Cut(3), "cable 3 between slave 3 and master port 2"),
        (Fault::CutOneWay(1, Direction::Backward), "cable 1 between slave 1 and slave 2"),
    ] {
        let mut rig = Rig::new(&file);
        rig.sim.apply(fault);
        let message = rig.failure();
        assert!(message.starts_with(&format!("the ring is open at {place};")), "{message}");
        assert_eq!(rig.master.phase(), Some(Phase::Cp2));
    }
    assert_eq!(Rig::running(&file).master.topology(), Some(Topology::Ring));
}

fn reaches(phase: Phase, topology: &str, count: usize) {
    let file = drives(count, "cycle = '2ms'", &format!("topology = '{topology}'"));
    let mut rig = Rig::new(&(file + "consume = []\nproduce = []"));
    assert_eq!(rig.master.go_to(phase), Ok(()), "{count} slaves, {topology}");
    assert_eq!(rig.master.slaves().filter(|slave| slave.position > 0).count(), count);
}

#[test]
fn cp0_waits_while_a_long_ring_wakes() {
    reaches(Phase::Cp0, "ring", 480);
}

#[test]
#[ignore = "long run"]
fn every_topology_starts_with_up_to_511_slaves() {
    for topology in ["line", "line-port2", "double-line", "ring"] {
        for count in (2..511).step_by(extent("SERCORE_STEP", 97) as usize) {
            reaches(Phase::Cp0, topology, count);
        }
        for count in [255, 256, 511] {
            reaches(Phase::Cp4, topology, count);
        }
    }
}
