//! A slave's own servers, through the TAP interface and the RTL's UC channel during CP4.

use std::thread;

use rand::{RngCore, SeedableRng};
use sercore_device::TapBridge;
use sercore_files::Source;
use sercore_master::{Master, Network, Phase};
use sercore_sim::{Engine, Pin, SimBus, Simulation};

use crate::process::Namespace;

const NETWORK: &str = r#"
    bus = { cycle = "250us", uc = "125us" }
    slave = [{ address = 22, profile = "drive", ip = "192.168.77.22" }]
"#;

struct Machine {
    simulation: Simulation,
    master: Master<SimBus>,
    tap: TapBridge,
}

impl Machine {
    fn start(namespace: &Namespace) -> Self {
        let source = Source::from_bytes("network", NETWORK.as_bytes(), NETWORK.len()).unwrap();
        let simulation =
            Simulation::new(&Network::from_source(&source).unwrap(), Engine::Rtl).unwrap();
        let mut master = simulation.master().unwrap();
        master.go_to(Phase::Cp4).unwrap();
        let tap = TapBridge::open("sercos0", &mut master).unwrap();
        namespace.shell("ip address add 192.168.77.1/24 dev sercos0; ip link set sercos0 up");
        Self { simulation, master, tap }
    }

    /// Keeps the bus in CP4 while `work` goes on.
    fn during<T: Send>(&mut self, work: impl FnOnce() -> T + Send) -> T {
        let result = thread::scope(|scope| {
            let worker = scope.spawn(work);
            while !worker.is_finished() {
                self.master.step().unwrap();
                self.tap.pump(&mut self.master).unwrap();
            }
            worker.join().unwrap()
        });
        assert!(self.master.slaves().all(|slave| slave.valid && slave.lost_cycles == 0));
        result
    }
}

#[test]
#[ignore = "needs root, for a network namespace"]
fn our_client_finds_a_slave_and_backs_it_up() {
    Namespace::enter(NETWORK, |namespace| {
        let mut machine = Machine::start(namespace);
        assert!(!machine.simulation.level(1, Pin::LedRed));
        let mut sercore = |line: &str| {
            let ended = machine.during(|| namespace.sercore(line).wait());
            assert_eq!(ended.code, Some(0), "{ended:?}");
            ended.result
        };
        sercore("backup 22 remote.par --device sip:192.168.77.22");
        sercore("backup 22 local.par --network network.toml --device sim:network.toml,soft");
        sercore("par diff remote.par local.par");

        let found =
            machine.during(|| namespace.sercore("browse sercos0 --blink 192.168.77.22").wait());
        let device = &found.result["devices"][0];
        assert!(
            device["name"] == "Sercore drive" && found.result["blinking"] == device["mac"],
            "{found:?}"
        );
        for _ in 0..2000 {
            if machine.simulation.level(1, Pin::LedRed) {
                return;
            }
            machine.master.step().unwrap();
        }
        panic!("the LED does not flash orange");
    });
}

#[test]
#[ignore = "needs root, tftp-hpa and curl"]
fn tftp_and_curl_each_send_a_megabyte_and_half_a_file_changes_nothing() {
    Namespace::enter(NETWORK, |namespace| {
        let (mut machine, file) =
            (Machine::start(namespace), tempfile::NamedTempFile::new().unwrap());
        let (path, mut random) =
            (file.path().display(), rand_chacha::ChaCha8Rng::seed_from_u64(20));
        let curl = format!("curl -sS --noproxy '*' -T {path} tftp://192.168.77.22/drive.fw");
        let mut kept = None;
        for (line, length, is_whole) in [
            (format!("tftp -m binary 192.168.77.22 -c put {path} drive.fw"), 1 << 20, true),
            (curl.clone(), 1_000_001, true),
            (format!("timeout 1 {curl} || true"), 16_000_000, false),
        ] {
            let mut bytes = vec![0; length];
            random.fill_bytes(&mut bytes);
            std::fs::write(&file, &bytes).unwrap();
            let said = machine.during(|| namespace.shell(&line));
            kept = if is_whole { Some(bytes) } else { kept };
            assert!(machine.simulation.received_file(1) == kept, "{line}: {said}");
        }
        // The half is still open, which shows that it had begun.
        let said = machine.during(|| {
            namespace.shell(&format!("tftp -m binary 192.168.77.22 -c put {path} x 2>&1 || true"))
        });
        assert!(said.contains("another transfer is under way"), "{said}");
    });
}
