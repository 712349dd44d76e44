//! What a device maker can choose: busy steps, slow commands, limits and the choice of classes.

use super::*;
use crate::Error;

const STORED: Idn = Idn::product(1000);

/// Its one parameter lives in a slow memory, and it takes its time to clear errors.
#[derive(Default)]
struct Sluggish {
    value: u16,
    /// How many more times it says that it is busy.
    waits: u8,
    resetting: Option<Progress>,
    calls: Vec<Call>,
    resets: u8,
}

impl Parameters for Sluggish {
    const TABLE: &[Parameter<Self>] =
        &[Parameter::<Self>::new(STORED, "Stored", Attribute::new(Format::Unsigned, 2))
            .stores(|device, _| &mut device.value)
            .on_write(|device, _, _| {
                device.waits = 2;
                Ok(())
            })];

    fn is_busy(&mut self, idn: Idn) -> bool {
        assert_eq!(idn, STORED);
        self.waits.checked_sub(1).map(|left| self.waits = left).is_some()
    }

    fn standard_command(&mut self, idn: Idn, call: Call) -> Progress {
        self.calls.push(call);
        self.resetting.filter(|_| idn == Idn::RESET_ERRORS).unwrap_or(Progress::Done)
    }
}

impl Device for Sluggish {
    fn profile(&self) -> Profile {
        Profile::Io
    }

    fn contents(&self, _: Direction) -> &[Idn] {
        &[]
    }

    fn cycle(&mut self, _: Cycle) {}

    fn outputs_active(&self) -> bool {
        false
    }

    fn reset_errors(&mut self) {
        self.resets += 1;
    }
}

#[test]
fn the_channel_is_busy_while_the_device_fetches_or_stores() {
    let mut bench = Bench::new(Sluggish::default());
    bench.open(STORED).unwrap();
    let mut answers = |control, waits| {
        bench.node.device.waits = waits;
        let request = Request { control: Control::from_bits_retain(control), info: [7, 0, 0, 0] };
        bench.service.serve(request, &mut bench.node);
        [0; 3].map(|_| {
            let [status, _, info, ..] = bench.service.response().to_bytes();
            bench.service.resume(&mut bench.node, true);
            (status, info)
        })
    };
    assert_eq!(answers(0x3E, 0), [(0xA, 0), (0xA, 0), (8, 0)]);
    assert_eq!(answers(0x3D, 1), [(0xB, 0), (9, 7), (9, 7)]);
    // A master that has given up is served again.
    assert_eq!(answers(0x3C, 200), [(0xA, 0); 3]);
    assert_eq!(answers(0x07, 200), [(9, 0); 3]);
}

#[test]
fn a_standard_command_waits_for_the_devices_share() {
    let failed = Progress::Failed(DiagnosticNumber::PARAMETERS_INCOMPLETE);
    for (end, expected) in [(Progress::Done, (3, 1)), (failed, (0xF, 0))] {
        let mut bench = Bench::new(Sluggish::default());
        bench.node.device.resetting = Some(Progress::Running);
        bench.write(Idn::RESET_ERRORS, 3).unwrap();
        assert_eq!((bench.open(Idn::RESET_ERRORS), bench.node.device.resets), (Ok(7), 0));
        bench.node.device.resetting = Some(end);
        (0..3).for_each(|_| _ = bench.node.continue_commands());
        assert_eq!((bench.open(Idn::RESET_ERRORS).unwrap(), bench.node.device.resets), expected);
        assert_eq!(bench.node.device.calls, [Call::Start, Call::Continue]);
    }
}

#[test]
fn a_master_chooses_one_version_of_each_class() {
    assert_eq!(product().open(Idn::ACTIVE_CLASSES), Err(SvcError::NoSuchIdn));
    let mut config = Config::new(1);
    config.class_selection = true;
    let mut bench = Bench::with_config(config, Sluggish::default());
    let highest = bench.read_list(Idn::ACTIVE_CLASSES, Element::Data);
    assert_eq!(highest[..6], [2, 2, 3, 3, 1, 4]);
    let refused: [&[u8]; 5] = [&[1, 2, 2, 2], &[1, 2, 1, 2], &[3, 2], &[1, 2, 1, 0x16], &[1, 3]];
    for list in refused {
        assert_eq!(bench.write_list(Idn::ACTIVE_CLASSES, list), Err(SvcError::InvalidValue));
    }
    bench.write_list(Idn::ACTIVE_CLASSES, &[1, 2, 1, 0x0A]).unwrap();
    assert_eq!(bench.read_list(Idn::ACTIVE_CLASSES, Element::Data), [1, 2, 1, 0x0A]);
    // Without NRTPC, an address needs no command.
    bench.write_list(Idn::IP_ADDRESS, &[10, 0, 0, 9]).unwrap();
    assert_eq!(bench.read_list(Idn::CURRENT_IP_ADDRESS, Element::Data), [10, 0, 0, 9]);
    bench.node.forget_start_up();
    assert_eq!(bench.read_list(Idn::ACTIVE_CLASSES, Element::Data), highest);
}

#[test]
fn limits_only_narrow_the_stacks_unsigned_parameters() {
    let limited = |idn, limits| {
        let mut config = Config::new(1);
        config.set_limits(idn, limits)?;
        Node::new(config, Sluggish::default())
    };
    for (idn, most) in [(STORED, 5), (Idn::product(999), 5), (Idn::INTER_FRAME_GAP, 70_000)] {
        assert!(matches!(limited(idn, 0..=most), Err(Error::Table { .. })), "{idn}");
    }
    let node = limited(Idn::ADDRESS, 1..=600).unwrap();
    let mut bench = Bench { node, service: Service::new() };
    let limits = [Element::Minimum, Element::Maximum].map(|end| bench.read(Idn::ADDRESS, end));
    assert_eq!(limits, [Ok([1, 0, 0, 0]), Ok([0xFF, 1, 0, 0])]);
}
