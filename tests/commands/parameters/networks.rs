//! What the commands say about the IDNs and values in a network file.

use super::desk_with;
use crate::Desk;

#[test]
fn a_plan_knows_the_size_of_common_idns() {
    assert_eq!(
        desk_with("common-idns.toml").run("plan common-idns.toml --json").json()["fits"],
        true
    );
    let desk = Desk::new();
    let length = |consume: &[u16]| {
        let idns = Vec::from_iter(consume.iter().map(|number| format!("S-0-{number}")));
        desk.write(
            "x.toml",
            format!("[[slave]]\naddress = 1\nprofile = 'drive'\nconsume = {idns:?}"),
        );
        desk.run("plan x.toml --json").json()["lengths"][0].as_u64().unwrap()
    };
    // These fill the shortest telegram, so that each further byte counts.
    let base = [134, 36, 47, 48, 49, 50];
    let more = [37, 81, 82, 83, 130, 144, 145, 258, 259, 282, 346, 386];
    assert_eq!(length(&[&base[..], &more].concat()) - length(&base), 6 * 2 + 6 * 4);
}

#[test]
fn a_refused_list_names_the_idns_that_the_slave_lacks() {
    desk_with("common-idns.toml")
        .run("run common-idns.toml --cycles 1 --device sim:common-idns.toml,soft")
        .fails(1, &["slave 11", "the slave lacks S-0-0081, S-0-0145;"]);
}

#[test]
fn a_wrong_profile_is_called_that() {
    desk_with("coupler-as-drive.toml")
        .on_bus("run coupler-as-drive.toml --cycles 1")
        .fails(1, &["slave 33 is an I/O device, but the file says drive"]);
}

#[test]
fn every_command_warns_once_of_what_it_assumed() {
    for (case, assumed) in [
        ("cyrillic-cp1251.toml", "code page 1252 is assumed"),
        ("thousands.toml", "`10.000` is taken as 10, not 10000"),
    ] {
        let desk = desk_with(case);
        desk.write("plain.toml", "slave = [{ address = 11, profile = 'drive' }]");
        for line in [
            "read 11 S-0-0159 --network FILE --device sim:plain.toml,soft",
            "run FILE --cycles 1 --device sim:plain.toml,soft",
            "status --network FILE --device sim:FILE,soft",
            "scan --device sim:FILE,soft",
            "sim FILE --cycles 1 --engine soft",
            "plan FILE",
        ] {
            let outcome = desk.run(&line.replace("FILE", case)).fails(0, &[assumed]);
            assert_eq!(outcome.stderr.matches(&format!("warning: {case}:4:")).count(), 1, "{line}");
        }
    }
}
