//! The commands on a bus that another process runs.

use serde_json::{Value, json};

use crate::process::{Ended, Namespace, Running, addresses};

const NETWORK: &str = r#"
    slave = [
        { address = 11, profile = "drive", name = "x", sim = { model = "indradrive", motor = {} } },
        { address = 33, profile = "io", modules = ["DO8", "DI16"] },
    ]
"#;

fn machine(namespace: &Namespace, options: &str) -> Running {
    namespace.shell("ip link set lo up");
    let mut run =
        namespace.sercore(&format!("run network.toml --device sim:network.toml,soft{options}"));
    run.expect("running");
    run
}

fn remote(namespace: &Namespace, line: &str) -> Ended {
    namespace.sercore(&format!("{line} --device sip:127.0.0.1")).wait()
}

#[track_caller]
fn result(ended: Ended) -> Value {
    assert_eq!(ended.code, Some(0), "{ended:?}");
    ended.result
}

#[track_caller]
fn assert_fails(ended: Ended, words: &[&str]) {
    assert!(
        ended.code == Some(1) && words.iter().all(|word| ended.notes.contains(word)),
        "{ended:?}"
    );
}

#[test]
#[ignore = "needs root, for a network namespace"]
fn every_parameter_command_works_while_the_bus_runs() {
    Namespace::enter(NETWORK, |namespace| {
        let run = machine(namespace, " --listen 35021 --allow-writes");
        let ask = |line: &str| result(remote(namespace, line));
        let scan = ask("scan --write found.toml");
        assert_eq!((addresses(&scan), &scan["phase"]), (vec![11, 33], &json!(4)));
        assert_eq!(ask("status 33")["slaves"][0]["modules"].as_array().unwrap().len(), 2);
        assert_eq!(ask("read x S-0-1002 --network network.toml")["value"], 1000.0);
        assert_eq!(ask("exec 11 S-0-0099")["done"], true);
        assert_fails(remote(namespace, "write 11 S-0-1002 2ms"), &["slave 11", "CP4", "S-0-1002"]);
        assert_fails(remote(namespace, "read 22 S-0-1002"), &["it has 11, 33"]);

        ask("backup 11 remote.par");
        let own_bus = "--network network.toml --device sim:network.toml,soft";
        result(namespace.sercore(&format!("backup 11 local.par {own_bus}")).wait());
        result(namespace.sercore("par diff remote.par local.par").wait());
        let before = ask("read 11 S-0-0091")["value"].clone();
        assert_eq!(ask("write 11 S-0-0091 123")["value"], 123.0);
        assert_eq!(ask("restore 11 remote.par")["changed"], 1);
        assert_eq!(ask("read 11 S-0-0091")["value"], before);

        let run = result(run.interrupt());
        assert!(run["slaves"].as_array().unwrap().iter().all(|slave| slave["lost_cycles"] == 0));
        assert_fails(remote(namespace, "scan"), &["127.0.0.1", "--listen"]);
    });
}

#[test]
#[ignore = "needs root, for a network namespace"]
fn nothing_listens_unasked_and_then_only_on_loopback_and_read_only() {
    Namespace::enter(NETWORK, |namespace| {
        let listeners = || namespace.shell("ss -Hlntu");
        let quiet = machine(namespace, "");
        assert_eq!(listeners().trim(), "");
        result(quiet.interrupt());

        let _run = machine(namespace, " --listen 35021");
        assert!(listeners().lines().count() == 1 && listeners().contains(" 127.0.0.1:35021 "));
        assert_eq!(result(remote(namespace, "read 33 S-0-1040"))["value"], 33);
        for line in ["write 11 S-0-0091 123", "exec 11 S-0-0099"] {
            assert_fails(remote(namespace, line), &["slave 11", "--allow-writes"]);
        }
        let second = "run network.toml --device sim:network.toml,soft --listen 35021";
        assert_fails(namespace.sercore(second).wait(), &["cannot listen on 127.0.0.1:35021"]);
    });
}
