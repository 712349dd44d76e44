//! `--master-socket`, with the example client and with clients that misbehave.

use std::io::{BufRead, BufReader, Read};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::net::UnixListener;
use std::path::Path;
use std::process::{Child, ChildStderr, Command, Stdio};

use nix::sys::socket::{self, AddressFamily, MsgFlags, SockFlag, SockType, UnixAddr};
use sercore_master::{Event, Master, Network, Options, Phase, Waits};
use sercore_sim::{Engine, Fault, MasterSocket, Simulation};
use serde_json::{Value, json};

use super::of_each;
use crate::Desk;

/// A simulator that is listening on `bus`.
struct Server(Child, BufReader<ChildStderr>);

impl Server {
    fn start(desk: &Desk, engine: &str) -> Self {
        let mut command =
            desk.command(&format!("sim cell.toml --master-socket bus --engine {engine} --json"));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let notes = BufReader::new(child.stderr.take().unwrap());
        let mut server = Self(child, notes);
        assert!(server.1.by_ref().lines().any(|line| line.unwrap().starts_with("Listening")));
        server
    }

    fn end(mut self) -> (Option<i32>, Value) {
        let result = serde_json::from_reader(self.0.stdout.take().unwrap()).unwrap();
        (self.0.wait().unwrap().code(), result)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.0.kill();
    }
}

fn connect(path: &Path) -> OwnedFd {
    let client =
        socket::socket(AddressFamily::Unix, SockType::SeqPacket, SockFlag::SOCK_CLOEXEC, None)
            .unwrap();
    socket::connect(client.as_raw_fd(), &UnixAddr::new(path).unwrap()).unwrap();
    client
}

#[test]
fn the_example_client_finds_the_slaves_on_both_engines() {
    for engine in ["soft", "rtl"] {
        let desk = Desk::new();
        let server = Server::start(&desk, engine);
        let example = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/master_socket.py");
        let client = Command::new("python3")
            .args([example, "bus"])
            .current_dir(desk.0.path())
            .output()
            .unwrap();
        let expected = "position 1: address 11\nposition 2: address 22\nposition 3: address 33\n";
        assert_eq!(String::from_utf8_lossy(&[client.stdout, client.stderr].concat()), expected);

        let (status, result) = server.end();
        assert_eq!(
            (status, &result["engine"], &result["phase"]),
            (Some(0), &json!(engine), &json!(0))
        );
        assert_eq!(of_each(&result["slaves"], "address"), json!([11, 22, 33]));
        assert!(!desk.0.path().join("bus").exists());
    }
}

#[test]
fn a_stale_socket_is_replaced_a_live_one_is_not_and_a_wrong_message_is_named() {
    let desk = Desk::new();
    let path = desk.0.path().join("bus");
    drop(UnixListener::bind(&path).unwrap());
    let server = Server::start(&desk, "soft");
    desk.run("sim cell.toml --master-socket bus --engine soft").fails(2, &["another program"]);
    drop(connect(&path));

    let client = connect(&path);
    for message in [&b"Xbreak:1"[..], b"Xbreak:9"] {
        socket::send(client.as_raw_fd(), message, MsgFlags::empty()).unwrap();
    }
    let (status, result) = server.end();
    assert!(
        status == Some(1) && result["error"].as_str().unwrap().starts_with("message 2 "),
        "{result}"
    );
}

/// A master that is not the file's, as one behind the socket is.
#[test]
#[ignore = "a long RTL run"]
fn the_sync_error_holds_for_another_cycle_and_through_a_hot_plug() {
    let file = "bus.cycle = '1ms'\nslave = [\
        { address = 1, count = 2, profile = 'drive' },\
        { address = 7, profile = 'drive', hot_plug = true, sim.powered = false }]";
    let mut network: Network = file.parse().unwrap();
    let simulation = Simulation::new(&network, Engine::Rtl).unwrap();
    network.bus.cycle_ns = 62_500;
    let mut options = Options::default();
    options.waits = Waits::short();
    let mut master = Master::with_options(simulation.master_bus(), &network, options).unwrap();
    master.go_to(Phase::Cp4).unwrap();
    let mut errors_ns = Vec::new();
    for hot_plug in [false, true] {
        simulation.reset_measurements();
        if hot_plug {
            simulation.apply(Fault::PowerOn(3));
            let joined = (0..5000).any(|_| {
                master.step().unwrap();
                master.next_event() == Some(Event::HotPlugged(7))
            });
            assert!(joined);
        }
        (0..50).for_each(|_| master.step().unwrap());
        errors_ns.push(simulation.measurements().unwrap().sync_error_ns.unwrap());
    }
    assert!(errors_ns.iter().all(|ns| (1.0..=100.0).contains(ns)), "{errors_ns:?}");
}

#[test]
fn the_socket_listens_as_soon_as_it_exists() {
    let desk = Desk::new();
    let paths: Vec<_> = (0..200).map(|number| desk.0.path().join(number.to_string())).collect();
    std::thread::scope(|scope| {
        let server = scope.spawn(|| Vec::from_iter(paths.iter().map(MasterSocket::bind)));
        for path in &paths {
            while !path.exists() && !server.is_finished() {}
            connect(path);
        }
        server.join().unwrap();
    });
    assert_eq!(std::fs::read_dir(desk.0.path()).unwrap().count(), 1, "only cell.toml stays");
}

#[test]
fn the_socket_may_have_the_longest_path_that_a_client_can_name() {
    let desk = Desk::new();
    let folder = desk.0.path().join("f".repeat(104 - desk.0.path().as_os_str().len()));
    std::fs::create_dir(&folder).unwrap();
    let _socket = MasterSocket::bind(folder.join("s")).unwrap();
    connect(&folder.join("s"));
    assert!(MasterSocket::bind(folder.join("ss")).unwrap_err().to_string().contains("too long"));
}
