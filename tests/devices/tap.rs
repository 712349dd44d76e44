//! Linux on the UC channel of a simulated ring.

use crate::process::Namespace;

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
