//! What a slave holds after a restore. Each run of the command has simulated slaves of its own,
//! so this needs one process.

use clap::Parser;
use sercore_files::par::Parameter;
use sercore_master::Idn;
use sercore_protocol::device::DeviceStatus;

use super::*;
use crate::backup::collect;
use crate::read::shown;

const ROTARY: &str = "sim = { model = 'indradrive', motor = {} }";
const LINEAR: &str = "sim = { model = 'indradrive', motor = { feed = 10 } }";

#[derive(Parser)]
struct Options {
    #[command(flatten)]
    setup: setup::Args,
}

/// A simulated drive with address 1.
struct Drive(Link);

impl Drive {
    fn start(keys: &str, in_cp4: bool) -> Self {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, format!("[[slave]]\naddress = 1\nprofile = 'drive'\n{keys}"))
            .unwrap();
        let path = file.path().display();
        let network = in_cp4.then(|| format!("--network={path}"));
        let line = [String::new(), format!("--device=sim:{path},soft")].into_iter().chain(network);
        let (options, out) = (Options::parse_from(line), Output::new(false));
        Self(options.setup.prepare(&out).unwrap().start(&out).unwrap())
    }

    fn with(mut self, values: &[(Idn, &str)]) -> Self {
        let slave = self.0.slave(1, None).unwrap();
        for &(idn, value) in values {
            self.0.finish(slave.write_value(idn, value.into())).unwrap();
        }
        self
    }

    fn shows(&mut self, idn: Idn) -> String {
        let slave = self.0.slave(1, None).unwrap();
        shown(&crate::read::described(self.0.finish(slave.parameter(idn)).unwrap()))
    }

    fn backup(&mut self) -> ParameterFile {
        collect(&mut self.0, Some(1), false).unwrap()[0].to_string().parse().unwrap()
    }

    fn restore(&mut self, file: &ParameterFile, dry_run: bool) -> Outcome {
        restore(&mut self.0, 1, file, dry_run, None).unwrap().outcome
    }
}

fn idns(outcome: &Outcome, fate: Fate) -> Vec<&str> {
    let entries = outcome.entries.iter().filter(|entry| entry.result == fate);
    entries.map(|entry| entry.idn.as_str()).collect()
}

fn linear_axis() -> ParameterFile {
    let limits = [(Idn::VELOCITY_LIMIT, "1500"), (Idn::POSITIVE_POSITION_LIMIT, "400")];
    Drive::start(LINEAR, false).with(&limits).backup()
}

fn parameter(file: &mut ParameterFile, idn: Idn) -> &mut Parameter {
    file.parameters.iter_mut().find(|parameter| parameter.idn == idn).unwrap()
}

#[test]
fn a_fresh_slave_gives_the_same_backup_after_a_restore() {
    let settings = [(Idn::IP_ADDRESS, "10.1.2.3"), (Idn::PRIMARY_MODE, "2")];
    let file = Drive::start("", false).with(&settings).backup();
    for in_cp4 in [false, true] {
        let mut fresh = Drive::start("", in_cp4);
        assert_eq!(idns(&fresh.restore(&file, false), Fate::Changed), ["S-0-1020", "S-0-0032"]);
        assert_eq!(fresh.backup().parameters, file.parameters);
        let status = fresh.0.slaves()[0].info.unwrap().status;
        assert!(!status.contains(DeviceStatus::PARAMETERIZATION));
    }
}

#[test]
fn a_rotary_spare_becomes_the_linear_axis_whatever_the_order_of_the_file() {
    let original = linear_axis();
    let mut file = original.clone();
    file.parameters.reverse();
    for in_cp4 in [false, true] {
        let mut spare = Drive::start(ROTARY, in_cp4);
        let before = spare.backup().parameters;
        let dry_run = spare.restore(&file, true);
        assert!(idns(&dry_run, Fate::Changed).contains(&"S-0-0091"));
        assert_eq!(spare.backup().parameters, before);
        for outcome in [dry_run, spare.restore(&file, false)] {
            assert_eq!((idns(&outcome, Fate::Refused), &outcome.faults), (vec![], &vec![]));
        }
        assert_eq!(spare.shows(Idn::VELOCITY_LIMIT), "1500.000 mm/min");
        assert_eq!(spare.backup().parameters, original.parameters);
    }
}

#[test]
fn scaling_that_is_refused_in_part_leaves_the_spare_as_it_was() {
    let mut file = linear_axis();
    // A ramp time in place of an acceleration, which the simulated drive lacks.
    parameter(&mut file, Idn::ACCELERATION_SCALING).data = vec![3, 0];
    let mut spare = Drive::start(ROTARY, false);
    let before = spare.backup().parameters;
    let outcome = spare.restore(&file, false);
    assert!(outcome.faults[0].contains("(S-0-0160), so it keeps its own"), "{:?}", outcome.faults);
    assert_eq!(
        (idns(&outcome, Fate::Refused), idns(&outcome, Fate::Changed)),
        (vec!["S-0-0160"], vec![])
    );
    assert_eq!(spare.backup().parameters, before);
}

#[test]
fn a_limit_that_keeps_its_number_under_a_new_scaling_gets_a_warning() {
    let mut file = linear_axis();
    assert_eq!(Drive::start(ROTARY, false).restore(&file, true).warning, None);
    file.parameters.retain(|parameter| parameter.idn != Idn::VELOCITY_LIMIT);
    assert_eq!(Drive::start(LINEAR, false).restore(&file, true).warning, None);
    let warning = Drive::start(ROTARY, false).restore(&file, false).warning.unwrap();
    assert!(warning.contains("lacks the limits S-0-0091;"), "{warning}");
}

#[test]
fn a_factor_that_the_drive_sets_itself_does_not_stop_a_restore() {
    let mut file = linear_axis();
    parameter(&mut file, Idn::VELOCITY_FACTOR).data = vec![7, 0];
    let mut spare = Drive::start(ROTARY, false);
    assert!(idns(&spare.restore(&file, false), Fate::Skipped).contains(&"S-0-0045"));
    assert_eq!(spare.shows(Idn::POSITIVE_POSITION_LIMIT), "400.0000 mm");
}

#[test]
fn text_in_a_dos_code_page_is_neither_changed_nor_converted() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/commands/parameters/cases/dos-text.par");
    let mut file = ParameterFile::read(path).unwrap();
    let mut drive = Drive::start("", false);
    assert_eq!(idns(&drive.restore(&file, false), Fate::Changed), ["S-0-1302.0.3"]);
    assert_eq!(idns(&drive.restore(&file, false), Fate::Unchanged), ["S-0-1302.0.3"]);
    assert_eq!(drive.shows(Idn::APPLICATION_TYPE), "Förderer");
    // An editor has saved the file as UTF-8.
    file.parameters[0].data = "Förderer".into();
    assert_eq!(idns(&drive.restore(&file, false), Fate::Unchanged), ["S-0-1302.0.3"]);
    assert_eq!(parameter(&mut drive.backup(), Idn::APPLICATION_TYPE).data, b"F\x94rderer");
}
