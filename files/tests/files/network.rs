use sercore_files::network::{Action, Direction, Event, Slave, TimingMethod, Topology, Way};
use sercore_files::{Network, Value};
use sercore_protocol::Idn;

pub const EVERYTHING: &str = r#"
[bus]
cycle = "500us"
uc = "125us"
timing = "mdt-uc-at"
mac = "02:00:00:00:00:2a"
waits = { settle = "5ms" }

[sim]
topology = "double-line"
cables = ["1m", "99.5m"]
ppm = 100

[[slave]]
address = 1
count = 2
profile = "drive"
ip = "192.168.0.10"
parameters = { "S-0-1003" = 2, "S-0-0032" = "0b11", "P-0-0001.0.5" = [1, 2.5] }
sim = { swap_ports = true, classes = ["FixCFG", "Sync v2"], motor = { inertia = 0.002 } }

[[slave.connection]]
produce = ["S-0-0051"]
every = 2

[[slave]]
address = 7
profile = "io"
modules = ["DO8", "DI16", "AO2"]
producer_instance = 0

[[slave.connection]]
consume = ["S-0-0047"]
from = { address = 2, instance = 2 }
every = 2

[[event]]
at = 9
stall = "master"
cycles = 3

[[event]]
at = 5
cut = 1
direction = "backward"
"#;

const DRIVE: &str = "[[slave]]\naddress = 1\nprofile = \"drive\"\n";

#[test]
fn a_file_gives_what_it_says() {
    let network: Network = EVERYTHING.parse().unwrap();
    assert_eq!((network.bus.cycle_ns, network.bus.uc_ns), (500_000, 125_000));
    assert_eq!(network.bus.timing, TimingMethod::MdtUcAt);
    assert_eq!(network.bus.mac, Some([2, 0, 0, 0, 0, 42]));
    assert_eq!(
        (network.bus.waits.settle_ns, network.bus.waits.stable_cycles),
        (Some(5_000_000), None)
    );
    assert_eq!(
        (network.sim.topology, network.sim.missing_cable(3)),
        (Topology::DoubleLine, Some(2))
    );
    assert_eq!([1, 2].map(|cable| network.sim.length_mm(cable)), [99_500, 1000]);

    let [_, drive, io] = &network.slaves[..] else { panic!("expected three slaves") };
    assert_eq!((drive.address, drive.ip), (2, Some([192, 168, 0, 11].into())));
    assert_eq!(drive.parameters[0], (Idn::ALLOWED_MST_LOSSES, Value::from(2)));
    assert_eq!(drive.parameters[2].1.to_string(), "1 2.5");
    assert_eq!(drive.sim.motor.map(|motor| motor.inertia), Some(0.002));
    assert_eq!(format!("{:?}", drive.sim.classes), "Some([FixCFG, Sync v2])");
    assert_eq!((io.outputs, io.inputs), (6, 2));
    let connections =
        io.connections.iter().map(|c| (c.direction, c.instance, io.connection_bytes(c)));
    let expected = [
        (Direction::Consume, 1, Ok(10)),
        (Direction::Produce, 0, Ok(6)),
        (Direction::Consume, 2, Ok(6)),
    ];
    assert!(connections.eq(expected));
    assert_eq!(network.producer(io.connections[2].from.unwrap()), Some(&drive.connections[2]));

    let cut = Event::new(5, Action::Cut { cable: 1, way: Some(Way::Backward) });
    assert_eq!(network.events, [cut, Event::new(9, Action::Stall { address: None, cycles: 3 })]);
}

#[test]
fn case_and_line_ends_do_not_matter() {
    let shouted = EVERYTHING
        .to_uppercase()
        .replace("TRUE", "\"True\"")
        .replace("= 100", "= \"100\"")
        .replace("0B11", "0b11");
    let saved = format!("\u{FEFF}{}", shouted.replace('\n', "\r\n").replace("SWAP_", "Swap-"));
    assert_eq!(saved.parse::<Network>().unwrap(), EVERYTHING.parse().unwrap());
}

#[test]
fn constructors_have_the_defaults_of_a_file() {
    assert_eq!(DRIVE.parse::<Network>().unwrap(), Network::new(1_000_000, [Slave::drive(1)]));
}

#[test]
fn the_largest_network_is_accepted() {
    let network: Network =
        format!("{DRIVE}count = 511\nconsume = []\nproduce = []").parse().unwrap();
    let last = &network.slaves[510];
    assert_eq!((last.address, last.connection_bytes(&last.connections[0])), (511, Ok(2)));
}

#[test]
fn mistakes_name_their_line_and_cause() {
    for (rest, line, cause) in [
        ("[[slave]]\nadress = 2", 5, "unknown key `adress`; did you mean `address`?"),
        ("[[slave]]\naddress = 2", 4, "the key `profile` is missing"),
        ("[[slave]]\naddress = 1\nprofile = \"io\"", 5, "listed twice"),
        ("[[slaves]]", 4, "did you mean `slave`?"),
        ("Address = 2", 1, "`address` is given twice"),
        ("count = 512", 4, "at most 511"),
        ("count = -1", 4, "from 0 to 65535"),
        ("outputs = 2", 3, "need the profile \"io\""),
        ("consume = [\n\"S-0-47\",\n\"47\"]", 6, "`47` is not an IDN"),
        ("parameters = { S-0-1050.0.11 = 2 }", 4, "needs quotes"),
        ("[bus]\ncycle = \"300us\"", 5, "300 us is not a Sercos cycle time"),
        ("[bus]\nwatchdog_cycles = 256", 5, "at most 255"),
        ("[bus]\ncycle = 250", 5, "needs one of the units"),
        ("[bus]\ncycle = \"1,000us\"", 5, "ambiguous"),
        ("[bus]\ncycle = “1ms”", 5, "straight quotes"),
        ("[sim]\ntopology = \"rnig\"", 5, "did you mean `ring`?"),
        ("[sim]\nppm = nan", 5, "0 to 1000"),
        ("[sim]\nphy = \"rael\"", 5, "did you mean `real`?"),
        ("[sim]\nlink_loss = \"soon\"", 5, "or `never`"),
        ("[sim]\ndrift = -1", 5, "0 to 1000 ppm a second"),
        ("sim.phy_send = \"2us\"", 4, "20 ns to 1 us"),
        ("sim.phy_receive = \"50ns\"", 4, "100 ns to 1 us"),
        ("sim.preamble_loss = 5", 4, "0 to 4 nibbles"),
        ("sim.firmware = \"a\"\nsim.busy = 1", 4, "the firmware decides"),
        ("[event]\nat = 1", 4, "double brackets"),
        ("[[event]]\nat = 1\ncut = 2", 4, "only cables 0 to 1"),
        ("[[event]]\nat = 1\ncut = 1\nmend = 1", 4, "`mend` does not go with"),
        ("[[slave.connection]]\nconsume = []\nfrom = { address = 9 }", 4, "no slave 9"),
        ("\"\\u001B[2J\" = 1", 4, "unknown key `\\u{1b}[2J`"),
    ] {
        let error = format!("{DRIVE}{rest}").parse::<Network>().unwrap_err();
        assert!(error.to_string().contains(cause), "{rest}: {error}");
        assert_eq!(error.line(), Some(line), "{error}");
    }
}

#[test]
fn a_small_file_cannot_use_much_memory_or_stack() {
    let repeated = format!("{DRIVE}count = 511\nproduce = [{}]", "\"S-0-51\",".repeat(2000));
    assert!(repeated.parse::<Network>().unwrap_err().to_string().contains("too long to repeat"));
    for nested in [format!("a = {}", "[".repeat(100_000)), format!("{}a = 1", "a.".repeat(100_000))]
    {
        assert!(nested.parse::<Network>().is_err());
    }
}

#[test]
fn the_limit_on_repetition_holds_for_the_whole_file() {
    let items = "1,".repeat(10_000);
    let table = |first| {
        format!(
            "[[slave]]\naddress = {first}\ncount = 20\nprofile = 'drive'\nparameters.P-0-1 = [{items}]\n"
        )
    };
    assert!(table(1).parse::<Network>().is_ok());
    let error = (table(1) + &table(21)).parse::<Network>().map(drop).unwrap_err();
    assert!(error.to_string().contains("too long to repeat"), "{error}");
}

#[test]
fn a_number_means_the_same_with_and_without_quotes() {
    let microseconds = Idn::CYCLE_TIME.usual_attribute().unwrap();
    let time = Idn::CURRENT_TIME.usual_attribute().unwrap();
    for (typed, attribute) in
        [("0x3D090", microseconds), ("0b11", microseconds), ("1700000000.123456789", time)]
    {
        let network: Network = format!("{DRIVE}parameters.P-0-1 = {typed}").parse().unwrap();
        let bare = network.slaves[0].parameters[0].1.encode(attribute).unwrap();
        assert_eq!(bare, Value::from(typed).encode(attribute).unwrap(), "{typed}");
    }
}

#[test]
fn an_endless_file_is_refused() {
    let error = Network::read("/dev/zero").unwrap_err();
    assert!(error.to_string().contains("limit of 1024 KiB"), "{error}");
}

#[test]
fn a_device_has_one_host_and_one_kind_of_phy() {
    let second = "[[slave]]\naddress = 2\nprofile = 'drive'\nsim.same_device = true";
    for (first, own, cause) in [
        ("sim.firmware = 'a'", "", "holds one slave"),
        ("", "sim.interface = 'mii'", "to the first slave"),
        ("", "sim.computing_time = '1us'", "to the first slave"),
    ] {
        let error = format!("{DRIVE}{first}\n{second}\n{own}").parse::<Network>().unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn a_firmware_is_found_from_the_folder_of_the_file() {
    let folder = tempfile::tempdir().unwrap();
    for (written, found) in [("../io.elf", folder.path().join("../io.elf")), ("/a", "/a".into())] {
        let path = folder.path().join("net.toml");
        std::fs::write(&path, format!("{DRIVE}sim.firmware = '{written}'")).unwrap();
        assert_eq!(Network::read(path).unwrap().slaves[0].sim.firmware, Some(found));
    }
}
