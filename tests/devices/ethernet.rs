//! `sercore run` against `sercore serve`, over veth pairs.

use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use nix::sys::signal::Signal;
use sercore_device::RealTime;
use serde_json::json;

use crate::process::{Namespace, Running, SERCORE, addresses};

/// The cycle is long and the limits are wide, since other tests load the machine.
pub const NETWORK: &str = r#"
    slave = [
        { address = 11, profile = "drive" },
        { address = 22, profile = "drive" },
        { address = 33, profile = "io", outputs = 4, inputs = 4 },
    ]
    [bus]
    cycle = "10ms"
    allowed_mst_losses = 50
    watchdog_cycles = 50
    waits = { stable_cycles = 10 }
"#;

/// Cables the master's `m1` and `m2` to the slaves' `s1` and `s2`.
pub fn cable(namespace: &Namespace) {
    namespace.shell(
        "for n in 1 2; do ip link add name m$n type veth peer name s$n; \
         ip link set m$n up; ip link set s$n up; done",
    );
}

/// The same, and serves the slaves.
pub fn serve(namespace: &Namespace, interfaces: &str) -> Running {
    cable(namespace);
    let arguments = format!("serve network.toml --device eth:{interfaces} --priority 50");
    let mut server = namespace.sercore(&arguments);
    server.expect("serving in NRT\n");
    server
}

#[test]
#[ignore = "needs root, for a network namespace"]
fn a_line_reaches_cp4() {
    Namespace::enter(NETWORK, |namespace| {
        let server = serve(namespace, "s1");
        let arguments = "--device eth:m1 --cycle 8ms --startup-cycle 5ms --priority 50";
        let run = namespace.sercore(&format!("run network.toml {arguments} --cycles 200")).wait();
        let result = &run.result;
        assert_eq!(run.code, Some(0), "{run:?}");
        assert!(result["phase"] == 4 && result["topology"] == "line" && result["engine"] == "soft");
        assert_eq!(
            (addresses(result), result["cycle_ns"].as_u64()),
            (vec![11, 22, 33], Some(8_000_000))
        );
        assert!(result["slaves"][0]["lost_cycles"].as_u64().unwrap() < 50, "{run:?}");
        assert!(run.notes.contains("the declared jitter of 1000 us"), "{run:?}");

        let arguments = "--network network.toml --device eth:m1 --priority 50";
        let jitter = namespace.sercore(&format!("read 22 S-0-1023 {arguments}")).wait();
        assert!(jitter.result["value"].as_f64().unwrap() >= 625.0, "{jitter:?}");
        let served = server.interrupt();
        assert!(served.result["cp4_cycles"].as_u64().unwrap() > 150, "{served:?}");
    });
}

#[test]
#[ignore = "needs root, for a network namespace"]
fn a_ring_reaches_cp4_and_survives_a_lost_link() {
    Namespace::enter(NETWORK, |namespace| {
        let _server = serve(namespace, "s1,s2");
        // The count only ends a run that has gone wrong.
        let mut run =
            namespace.sercore("run network.toml --device eth:m1,m2 --priority 50 --cycles 3000");
        run.expect("running");
        namespace.shell("ip link set s2 down");
        run.expect("cable 3 is broken");
        namespace.shell("ip link set s2 up");
        run.expect("the ring is closed");
        let run = run.interrupt();
        assert_eq!(run.code, Some(0), "{run:?}");
        assert!(run.result["phase"] == 4 && run.result["topology"] == "ring", "{run:?}");
        assert_eq!(addresses(&run.result), [11, 22, 33]);
    });
}

#[test]
#[ignore = "needs root, for a network namespace"]
fn serve_says_why_its_slaves_fell_to_nrt() {
    Namespace::enter(NETWORK, |namespace| {
        let mut server = serve(namespace, "s1");
        let start = |server: &mut Running| {
            let run = namespace.sercore("run network.toml --device eth:m1 --priority 50");
            server.expect("serving in CP4");
            run
        };
        drop(start(&mut server));
        let line = server.expect("from CP4 to NRT");
        for words in ["slave 11", "C30F4001", "no MST has come for"] {
            assert!(line.contains(words), "{line}");
        }
        let _run = start(&mut server);
        namespace.shell("ip link set m1 down");
        let line = server.expect("from CP4 to NRT");
        assert!(line.contains("link"), "{line}");
        let served = server.interrupt();
        assert!(served.result["last_fall"].as_str().unwrap().contains("link"), "{served:?}");
    });
}

#[test]
#[ignore = "needs root, for a network namespace"]
fn connections_outlast_a_stall_within_their_allowed_losses() {
    let network =
        NETWORK.replace("profile =", "allowed_losses = 50, sim.counts = 'telegrams', profile =");
    Namespace::enter(&network, |namespace| {
        let _server = serve(namespace, "s1");
        let mut run = namespace.sercore("run network.toml --device eth:m1 --priority 50");
        run.expect("running");
        sleep(Duration::from_millis(200));
        run.signal(Signal::SIGSTOP);
        sleep(Duration::from_millis(70));
        run.signal(Signal::SIGCONT);
        // A consumer that has lost its place needs 50 cycles to give up.
        sleep(Duration::from_secs(1));
        let run = run.interrupt();
        assert!(run.code == Some(0) && run.result["events"] == json!([]), "{run:?}");
    });
}

#[test]
#[ignore = "needs root, for a network namespace"]
fn each_fault_of_a_card_says_what_to_do() {
    Namespace::enter(NETWORK, |namespace| {
        let fails = |running: Running, words: &str| {
            let ended = running.wait();
            assert!(ended.code == Some(1) && ended.notes.contains(words), "{ended:?}");
        };
        let scan = || namespace.sercore("scan --device eth:m1");
        fails(scan(), "there is no Ethernet interface m1");
        namespace.shell("ip link add name m1 type veth peer name s1");
        fails(scan(), "ip link set m1 up");
        namespace.shell("ip link set m1 up");
        fails(scan(), "there is no link on m1");
        let powerless = ["--bounding-set=-net_raw", SERCORE, "scan", "--device", "eth:m1"];
        fails(namespace.start(Command::new("setpriv").args(powerless)), "CAP_NET_RAW");
    });
}

#[test]
#[ignore = "needs root, for a network namespace"]
fn a_real_time_priority_keeps_the_cpus_awake() {
    Namespace::enter(NETWORK, |namespace| {
        let (_server, path) = (serve(namespace, "s1"), namespace.cpu_latency());
        for (option, content) in [("", &b"idle"[..]), (" --priority 50", &[0; 4])] {
            std::fs::write(&path, "idle").unwrap();
            let mut run = namespace.sercore(&format!("run network.toml --device eth:m1{option}"));
            run.expect("CP0");
            assert_eq!(run.holds(&path), !option.is_empty());
            assert_eq!(std::fs::read(&path).unwrap(), content);
        }
        std::fs::remove_file(&path).and_then(|()| std::fs::create_dir(&path)).unwrap();
        let scan = namespace.sercore("scan --device eth:m1 --priority 50").wait();
        assert!(scan.code == Some(0) && scan.notes.contains("keep the CPUs awake"), "{scan:?}");
    });
}

#[test]
#[ignore = "needs root, for a network namespace"]
fn polling_with_a_real_time_priority_is_warned_of() {
    Namespace::enter(NETWORK, |namespace| {
        let warns = |options: &str| {
            let scan = namespace.sercore(&format!("scan --device vfio:./no-card{options}")).wait();
            scan.notes.contains("sched_rt_runtime_us")
        };
        let options = [",poll --priority 50", ",poll", " --priority 50"];
        assert_eq!(options.map(warns), [RealTime::throttling().is_some(), false, false]);
    });
}
