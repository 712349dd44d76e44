//! Linux on the UC channel of a simulated ring.

use std::process::Command;

use crate::ethernet::cable;
use crate::process::{Namespace, Running, SERCORE};

const NETWORK: &str = r#"
    bus = { cycle = "500us", uc = "200us" }
    sim = { topology = "ring" }
    slave = [
        { address = 11, profile = "drive" },
        { address = 22, profile = "drive", ip = "192.168.77.22" },
    ]
"#;

#[test]
#[ignore = "needs root, for a network namespace"]
fn ping_reaches_an_rtl_slave_in_cp4() {
    Namespace::enter(NETWORK, |namespace| {
        let mut run = namespace.sercore("run network.toml --device sim:network.toml --tap sercos0");
        run.expect("running");
        namespace.shell("ip address add 192.168.77.1/24 dev sercos0; ip link set sercos0 up");
        // With a deadline, ping goes on until it has had that many answers.
        for size in [56, 1472] {
            namespace.shell(&format!("ping -c 2 -i 0.3 -w 60 -s {size} 192.168.77.22"));
        }
        let run = run.interrupt();
        assert_eq!(run.code, Some(0), "{run:?}");
        assert!(run.result["phase"] == 4 && run.result["engine"] == "rtl", "{run:?}");
        assert!(
            run.result["slaves"].as_array().unwrap().iter().all(|slave| slave["lost_cycles"] == 0)
        );
    });
}

#[test]
#[ignore = "needs root, for a network namespace"]
fn a_tap_that_cannot_work_is_refused_before_the_start() {
    let refused = |running: Running, words: &str| {
        let ended = running.wait();
        let started = ended.notes.lines().any(|line| line == "CP0");
        assert!(ended.code == Some(1) && ended.notes.contains(words) && !started, "{ended:?}");
    };
    let run = "run network.toml --device sim:network.toml,soft --tap";
    Namespace::enter(NETWORK, |namespace| {
        cable(namespace);
        refused(namespace.sercore("run network.toml --device eth:m1 --cycle 10ms --tap t0"), "UC");
        refused(namespace.sercore(&format!("{run} m1")), "is not a TAP interface");
        refused(namespace.sercore(&format!("{run} a/b")), "cannot be the name");
        let mut powerless = Command::new("setpriv");
        powerless.args(["--bounding-set=-net_admin", SERCORE]).args(run.split(' ')).arg("t0");
        refused(namespace.start(&mut powerless), "ip tuntap add t0");
    });
    Namespace::enter(&NETWORK.replace(r#", uc = "200us""#, ""), |namespace| {
        refused(namespace.sercore(&format!("{run} t0")), "set `uc`");
    });
}

#[test]
#[ignore = "needs root, for a network namespace"]
fn the_bus_outlasts_its_tap_interface() {
    Namespace::enter(NETWORK, |namespace| {
        let mut run = namespace.sercore("run network.toml --device sim:network.toml,soft --tap t0");
        run.expect("running");
        namespace.shell("ip link set t0 up; ip link delete t0");
        run.expect("the TAP interface is gone");
        let run = run.interrupt();
        assert!(run.code == Some(0) && run.result["phase"] == 4, "{run:?}");
        assert_eq!(run.result["events"].as_array().unwrap().len(), 1, "{run:?}");
    });
}
