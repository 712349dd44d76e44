//! The parameters as a master sees them, step by step.

mod fuzz;
mod options;

use sercore_protocol::class::Profile;
use sercore_protocol::svc::{Attribute, Control, Element, Format, ListHeader, Request, SvcError};
use sercore_protocol::{Idn, Phase};

use super::layout::Layout;
use super::service::Service;
use super::stream::Streams;
use super::*;
use crate::Direction;
use crate::drive::{Drive, SimulatedMotor};
use crate::parameter::{Call, Parameter, Parameters, Part, Progress};

const HOMING: Idn = Idn::product(148);
const OFFSET: Idn = Idn::product(149);

/// A drive with a slow command and a signed setting of its own.
struct Product {
    drive: Drive,
    calls: Vec<Call>,
    homed: bool,
    offset: i16,
}

impl Parameters for Product {
    const TABLE: &[Parameter<Self>] = &[
        Parameter::<Self>::command(HOMING, "Homing", |product, call| {
            product.calls.push(call);
            if product.homed { Progress::Done } else { Progress::Running }
        }),
        Parameter::<Self>::new(OFFSET, "Offset", Attribute::new(Format::Signed, 2))
            .stores(|product, _| &mut product.offset)
            .unit("mm")
            .limits(-5, 5),
    ];

    fn part(&mut self) -> Option<Part<'_>> {
        Some(Part::new(&mut self.drive))
    }
}

impl Device for Product {
    fn profile(&self) -> Profile {
        Profile::Drive
    }

    fn contents(&self, direction: Direction) -> &[Idn] {
        self.drive.contents(direction)
    }

    fn cycle(&mut self, cycle: Cycle) {
        self.drive.cycle(cycle);
    }

    fn outputs_active(&self) -> bool {
        false
    }
}

/// A node in CP2, behind a service channel whose buffer is shorter than S-0-0017.
struct Bench<D> {
    node: Node<D>,
    service: Service<130>,
}

fn product() -> Bench<Product> {
    let drive = Drive::with_motor(SimulatedMotor::new(1e-4, 5.0, 3000.0));
    Bench::new(Product { drive, calls: Vec::new(), homed: false, offset: 0 })
}

impl<D: Device> Bench<D> {
    fn new(device: D) -> Self {
        Self::with_config(Config::new(7), device)
    }

    fn with_config(config: Config, device: D) -> Self {
        let mut node = Node::new(config, device).unwrap();
        node.set_phase(Some(Phase::Cp2));
        Self { node, service: Service::new() }
    }

    fn step(&mut self, control: u16, info: [u8; 4]) -> Result<[u8; 4], SvcError> {
        let toggled = !self.service.response().status.handshake();
        let control = Control::from_bits_retain(control).with_handshake(toggled);
        self.service.serve(Request { control, info }, &mut self.node);
        self.service.response().result(control).expect("an answer at once")
    }

    fn open(&mut self, idn: Idn) -> Result<u8, SvcError> {
        self.step(0x0E, idn.bits().to_le_bytes()).map(|status| status[0])
    }

    fn read(&mut self, idn: Idn, element: Element) -> Result<[u8; 4], SvcError> {
        self.open(idn)?;
        self.step(Control::read(element, true).bits(), [0; 4])
    }

    fn read_list(&mut self, idn: Idn, element: Element) -> Vec<u8> {
        self.open(idn).unwrap();
        let mut step = |last| self.step(Control::read(element, last).bits(), [0; 4]).unwrap();
        let length = usize::from(ListHeader::from_bytes(step(false)).length);
        let steps = length.div_ceil(4);
        (1..=steps).flat_map(|number| step(number == steps)).take(length).collect()
    }

    fn write(&mut self, idn: Idn, value: u32) -> Result<(), SvcError> {
        self.open(idn)?;
        self.step(0x3E, value.to_le_bytes()).map(drop)
    }

    fn write_list(&mut self, idn: Idn, bytes: &[u8]) -> Result<(), SvcError> {
        self.open(idn)?;
        let header = ListHeader { length: bytes.len() as u16, capacity: 0 }.to_bytes();
        let padded = [&header, bytes, &[0; 3]].concat();
        let steps = padded.as_chunks().0;
        let control = |number| if number == steps.len() { 0x3E } else { 0x3A };
        (1..).zip(steps).try_for_each(|(number, info)| self.step(control(number), *info).map(drop))
    }

    fn idns(&mut self, list: Idn) -> Vec<Idn> {
        crate::parameter::items(&self.read_list(list, Element::Data)).collect()
    }
}

#[test]
fn all_seven_elements_can_be_read() {
    let mut bench = product();
    bench.write(OFFSET, 0xABCD_FFFE).unwrap();
    assert_eq!(bench.read(OFFSET, Element::Idn), Ok([149, 0x80, 0, 0]));
    assert_eq!(bench.read_list(OFFSET, Element::Name), b"Offset");
    assert_eq!(bench.read(OFFSET, Element::Attribute), Ok([1, 0, 0x21, 0]));
    assert_eq!(bench.read_list(OFFSET, Element::Unit), b"mm");
    assert_eq!(bench.read(OFFSET, Element::Minimum), Ok([0xFB, 0xFF, 0, 0]));
    assert_eq!(bench.read(OFFSET, Element::Maximum), Ok([5, 0, 0, 0]));
    assert_eq!(bench.read(OFFSET, Element::Data), Ok([0xFE, 0xFF, 0, 0]));
}

#[test]
fn each_refusal_has_its_code() {
    let mut bench = product();
    let mut refusals = vec![
        (0x0001, bench.step(0x3C, [0; 4]).map(drop)),
        (0x1001, bench.open(Idn::standard(3999)).map(drop)),
        (0x1001, bench.open(Idn::CONNECTION_SETUP.with_instance(4)).map(drop)),
        (0x4001, bench.read(Idn::ADDRESS, Element::Unit).map(drop)),
        (0x5001, bench.read(Idn::AT_START, Element::Minimum).map(drop)),
        (0x2004, bench.step(0x16, [0; 4]).map(drop)),
        (0x7002, bench.read(Idn::CURRENT_TIME, Element::Data).map(drop)),
        (0x7002, bench.write_list(Idn::MDT_LENGTHS, &[40, 0])),
        (0x7003, bench.write_list(Idn::MDT_LENGTHS, &[0; 10])),
        (0x7004, bench.write(Idn::FEEDBACK_PROCESSING_TIME, 1)),
        (0x7006, bench.write(OFFSET, -6_i32 as u32)),
        (0x7007, bench.write(OFFSET, 6)),
        (0x7008, bench.write(Idn::CYCLE_TIME, 300_000)),
        (0x7008, bench.write_list(Idn::CONNECTION_CONTENTS, &3999_u32.to_le_bytes())),
        (0x7008, bench.write_list(Idn::SUBNET_MASK, &[255, 0, 255, 0])),
        (0x7006, bench.write(Idn::product(110), (-1.0_f32).to_bits())),
        (0x700D, bench.write(Idn::product(110), f32::NAN.to_bits())),
        (0x7012, bench.write(Idn::CP4_CHECK, 3)),
    ];
    bench.node.set_phase(Some(Phase::Cp3));
    refusals.push((0x7005, bench.write(Idn::CYCLE_TIME, 250_000)));
    for (index, (code, result)) in refusals.into_iter().enumerate() {
        assert_eq!(result.map_err(SvcError::code), Err(code), "case {index}");
    }
}

#[test]
fn an_abandoned_write_changes_nothing() {
    let mut bench = product();
    bench.write_list(Idn::APPLICATION_TYPE, b"X axis").unwrap();
    for (control, info) in [(0x3A, [8, 0, 8, 0]), (0x3A, *b"Y ax"), (0x06, [0; 4])] {
        bench.step(control, info).unwrap();
    }
    assert_eq!(bench.read_list(Idn::APPLICATION_TYPE, Element::Data), b"X axis");
}

#[test]
fn the_lists_of_idns_derive_from_the_chain_of_tables() {
    let mut bench = product();
    let all = bench.idns(Idn::ALL_IDNS);
    assert!(all.iter().all(|&idn| bench.open(idn).is_ok()));
    for (list, inside, outside) in [
        (Idn::ALL_IDNS, Idn::TORQUE_LIMIT, Idn::SAVE_PARAMETERS),
        (Idn::ALL_COMMANDS, HOMING, OFFSET),
        (Idn::CONSUMABLE_IDNS, Idn::POSITION_COMMAND, Idn::POSITION_FEEDBACK),
        (Idn::PRODUCIBLE_IDNS, Idn::DIAGNOSTIC_NUMBER, Idn::POSITION_COMMAND),
        (Idn::BACKUP_IDNS, Idn::PRIMARY_MODE, Idn::CYCLE_TIME),
    ] {
        let idns = bench.idns(list);
        assert!(idns.contains(&inside) && !idns.contains(&outside), "{list}");
    }
}

#[test]
fn a_command_is_started_interrupted_resumed_and_cancelled() {
    let mut bench = product();
    let mut write = |value, homed| {
        bench.node.device.homed = homed;
        let result = bench.write(HOMING, value).map_err(SvcError::code);
        bench.node.continue_commands();
        (result, bench.open(HOMING).unwrap(), bench.node.has_finished_command())
    };
    assert_eq!(write(3, false), (Ok(()), 7, false));
    assert_eq!(write(3, false), (Err(0x7010), 7, false));
    assert_eq!(write(1, true), (Ok(()), 5, false));
    assert_eq!(write(3, true), (Ok(()), 3, true));
    assert_eq!(write(1, true), (Err(0x7011), 3, true));
    assert_eq!(write(0, true), (Ok(()), 0, false));
    use Call::{Continue, Interrupt, Start};
    assert_eq!(bench.node.device.calls, [Start, Continue, Continue, Interrupt, Continue]);
}

#[test]
fn the_password_locks_the_listed_parameters() {
    let mut bench = product();
    bench.write_list(Idn::PROTECTED_IDNS, &OFFSET.bits().to_le_bytes()).unwrap();
    let entries = [
        ("wrong", Err(SvcError::InvalidValue), false),
        ("sercore", Ok(()), true),
        ("lock", Ok(()), false),
        ("sercore new1 new2", Err(SvcError::InvalidValue), false),
        ("sercore new1 new1", Ok(()), false),
        ("sercore", Err(SvcError::InvalidValue), false),
        ("new1", Ok(()), true),
    ];
    for (text, result, unlocked) in entries {
        assert_eq!(bench.write_list(Idn::PASSWORD, text.as_bytes()), result, "{text}");
        let expected = if unlocked { Ok(()) } else { Err(SvcError::PasswordProtected) };
        assert_eq!(bench.write(OFFSET, 1), expected, "{text}");
    }
    assert_eq!(bench.read_list(Idn::PASSWORD, Element::Data), b"**********");
}

/// The parameters that the reference master gives the first of three drives.
fn configure<D: Device>(bench: &mut Bench<D>) {
    let words = |words: [u16; 4]| words.map(u16::to_le_bytes).concat();
    bench.write_list(Idn::MDT_LENGTHS, &words([62, 0, 0, 0])).unwrap();
    bench.write_list(Idn::AT_LENGTHS, &words([56, 0, 0, 0])).unwrap();
    for (idn, value) in [
        (Idn::CYCLE_TIME, 1_000_000),
        (Idn::AT_START, 11_040),
        (Idn::DEVICE_CONTROL_POSITION, 32),
        (Idn::DEVICE_STATUS_POSITION, 26),
        (Idn::SVC_MDT_POSITION, 14),
        (Idn::SVC_AT_POSITION, 8),
        (Idn::CONNECTION_POSITION, 0x0826),
        (Idn::CONNECTION_POSITION.with_instance(1), 32),
    ] {
        bench.write(idn, value).unwrap();
    }
}

#[test]
fn the_cp3_check_names_each_parameter_at_fault() {
    let second = |idn: Idn| idn.with_instance(1);
    let cases = [
        (Idn::ADDRESS, 0, "[S-0-1040]"),
        (Idn::AT_START, 999_000, "[S-0-1006]"),
        (Idn::SYNC_TIME, 1_000_001, "[S-0-1007]"),
        (Idn::DEVICE_STATUS_POSITION, 27, "[S-0-1011]"),
        (Idn::DEVICE_STATUS_POSITION, 0x101A, "[S-0-1011]"),
        (Idn::DEVICE_CONTROL_POSITION, 18, "[S-0-1013, S-0-1009]"),
        (Idn::SVC_AT_POSITION, 0, "[S-0-1014]"),
        (second(Idn::CONNECTION_POSITION), 50, "[S-0-1050.1.3]"),
        (second(Idn::CONNECTION_POSITION), 0x0832, "[S-0-1050.1.3]"),
        (second(Idn::PRODUCER_CYCLE_TIME), 1_500_000, "[S-0-1050.1.10]"),
        (second(Idn::CONNECTION_SETUP), 0xC023, "[S-0-1050.1.1]"),
        (second(Idn::CONNECTION_SETUP), 0xC000, "[S-0-1024]"),
        (second(Idn::CONNECTION_NUMBER), 9, "[]"),
    ];
    for (idn, value, expected) in cases {
        let mut bench = product();
        configure(&mut bench);
        bench.write(idn, value).unwrap();
        bench.write(Idn::CP3_CHECK, 3).unwrap();
        assert_eq!(bench.open(Idn::CP3_CHECK), Ok(if expected == "[]" { 3 } else { 0xF }));
        assert_eq!(format!("{:?}", bench.idns(Idn::INVALID_FOR_CP3)), expected, "{idn}");
    }
}

/// The broadcast of a hot-plug sets the cycle time without a write of S-0-1002.
#[test]
fn the_cp3_check_refuses_a_cycle_that_a_write_would_refuse() {
    for cycle_ns in [u32::MAX, 300_000, 250_000] {
        let mut bench = product();
        configure(&mut bench);
        bench.node.standard.config.cycle_ns = 260_000..=4_000_000;
        bench.node.standard.bus.cycle_ns = cycle_ns;
        bench.write(Idn::CP3_CHECK, 3).unwrap();
        assert_eq!(bench.idns(Idn::INVALID_FOR_CP3), [Idn::CYCLE_TIME], "{cycle_ns} ns");
    }
}

/// A device whose one row has the flaw with this number.
struct Flawed<const FLAW: usize>(u16);

impl<const FLAW: usize> Parameters for Flawed<FLAW> {
    const TABLE: &[Parameter<Self>] = &[match FLAW {
        0 => Parameter::<Self>::standard(Idn::POSITION_COMMAND).stores(|f, _| &mut f.0),
        1 => Parameter::<Self>::standard(Idn::ADDRESS).stores(|f, _| &mut f.0),
        _ => Parameter::<Self>::standard(Idn::DRIVE_CONTROL)
            .shows(|f, _, out| out.put(f.0))
            .consumable(),
    }];
}

impl<const FLAW: usize> Device for Flawed<FLAW> {
    fn profile(&self) -> Profile {
        Profile::Drive
    }

    fn contents(&self, _: Direction) -> &[Idn] {
        &[]
    }

    fn cycle(&mut self, _: Cycle) {}

    fn outputs_active(&self) -> bool {
        false
    }
}

#[test]
fn a_row_that_cannot_work_is_refused() {
    fn refusal(device: impl Device) -> Option<String> {
        let error = Node::new(Config::new(1), device).err()?.to_string();
        Some(error.split_once(": ")?.1.into())
    }
    assert_eq!(
        [refusal(Flawed::<0>(0)), refusal(Flawed::<1>(0)), refusal(Flawed::<2>(0))],
        [
            "S-0-0047 does not have the size that its attribute states",
            "S-0-1040 is in an earlier row or table already",
            "S-0-0134 is consumable, but cannot be written",
        ]
        .map(|text| Some(text.into()))
    );
}

#[test]
fn only_a_word_that_counts_on_makes_commands_fresh() {
    use Commands::{Fresh, Held, Lost, Withdrawn};
    let mut bench = product();
    configure(&mut bench);
    bench.write(Idn::ALLOWED_DATA_LOSSES, 2).unwrap();
    let (layout, mut streams) = (Layout::cyclic(&bench.node.standard, false), Streams::default());
    streams.open(&mut bench.node, &layout);
    let sequence = [
        (Some(0x5003), Withdrawn),
        (Some(0x5003), Withdrawn),
        (Some(0x6001), Fresh),
        (None, Held),
        (Some(0x8001), Fresh),
        (Some(0x0000), Lost),
        (Some(0x0001), Lost),
        (Some(0x1003), Fresh),
        (Some(0x1013), Withdrawn),
        (Some(0x0000), Withdrawn),
        (Some(0x0001), Withdrawn),
        (Some(0x1003), Fresh),
        (Some(0x1003), Held),
        (Some(0x1003), Held),
        (Some(0x1003), Lost),
        (Some(0x5003), Lost),
    ];
    for (index, (word, expected)) in sequence.into_iter().enumerate() {
        let bytes = word.map(u64::to_le_bytes);
        let bytes = bytes.as_ref().map(|bytes| &bytes[..]);
        assert_eq!(
            streams.inbound().next().unwrap().consume(&mut bench.node, 1, bytes),
            expected,
            "{index}"
        );
    }
}
