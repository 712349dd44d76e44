//! Files that a release has accepted mean the same in every later one.

use sercore_files::Network;
use sercore_files::network::{Edge, Slave, TimingMethod};
use sercore_files::par::ParameterFile;

#[test]
fn a_network_file_of_0_1_is_read() {
    let network: Network = include_str!("stored/0.1.toml").parse().unwrap();
    let bus = &network.bus;
    assert_eq!((bus.timing, bus.external_clock), (TimingMethod::AtLast, Some(Edge::Falling)));
    assert_eq!((bus.jitter_ns, bus.waits.command_ns), (Some(2000), Some(6_000_000_000)));
    let lengths = |slave: &Slave| -> Vec<_> {
        slave.connections.iter().map(|c| slave.connection_bytes(c).unwrap()).collect()
    };
    let expected = [vec![8, 12, 6], vec![8, 12, 6], vec![10, 14, 6], vec![8, 10], vec![2, 6]];
    assert_eq!(Vec::from_iter(network.slaves.iter().map(lengths)), expected);
    assert!(network.events.iter().map(|event| event.at).eq(1..=8));
}

#[test]
fn what_a_network_file_leaves_out_keeps_its_default() {
    let slaves = "slave = [{ address = 1, profile = 'drive' }, { address = 2, profile = 'io' }]";
    let spelled_out = r#"
        [bus]
        cycle = "1ms"
        uc = 0
        mtu = 1500
        timing = "mdt-at-uc"
        allowed_mst_losses = 10
        watchdog_cycles = 10
        recover_ring = true
        allow_unlisted = false

        [sim]
        topology = "line"
        cable = "1m"
        ppm = 50
        seed = 1
        standard_waits = false

        [[slave]]
        address = 1
        profile = "drive"
        consume = ["S-0-0134", "S-0-0047"]
        produce = ["S-0-0135", "S-0-0051"]
        every = 1
        allowed_losses = 10
        producer_instance = 1
        hot_plug = false
        sim = { swap_ports = false, powered = true, model = "generic", fast_switch = true }

        [[slave]]
        address = 2
        profile = "io"
        consume = ["S-0-1500.0.1", "S-0-1500.0.5"]
        produce = ["S-0-1500.0.2", "S-0-1500.0.9"]
        outputs = 2
        inputs = 2
    "#;
    assert_eq!(slaves.parse::<Network>().unwrap(), spelled_out.parse().unwrap());
}

#[test]
fn a_backup_of_0_1_is_read() {
    let file: ParameterFile = include_str!("stored/0.1.par").parse().unwrap();
    let expected: [&[u8]; 10] = [
        &[3, 0],
        &250_000_u32.to_le_bytes(),
        &(-2_i16).to_le_bytes(),
        &[1, 0xC0, 2, 0],
        "Tür".as_bytes(),
        b"T\xFCr",
        b"a\n ",
        &[0x1A, 4, 6, 1],
        &[0, 0, 0xC0, 0x3F, 0, 0, 0xC0, 0x7F],
        &[2, 0, 0, 0, 1, 0, 0, 0],
    ];
    assert_eq!(Vec::from_iter(file.parameters.iter().map(|parameter| &parameter.data)), expected);
}
