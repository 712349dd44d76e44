//! `--master-socket`, with the example client and with clients that misbehave.

use std::io::{BufRead, BufReader, Read};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::net::UnixListener;
use std::process::{Child, ChildStderr, Command, Stdio};

use nix::sys::socket::{self, AddressFamily, MsgFlags, SockFlag, SockType, UnixAddr};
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

fn connect(desk: &Desk) -> OwnedFd {
    let client =
        socket::socket(AddressFamily::Unix, SockType::SeqPacket, SockFlag::SOCK_CLOEXEC, None)
            .unwrap();
    socket::connect(client.as_raw_fd(), &UnixAddr::new(&desk.0.path().join("bus")).unwrap())
        .unwrap();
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
    drop(UnixListener::bind(desk.0.path().join("bus")).unwrap());
    let server = Server::start(&desk, "soft");
    desk.run("sim cell.toml --master-socket bus --engine soft").fails(2, &["another program"]);
    drop(connect(&desk));

    let client = connect(&desk);
    for message in [&b"Xbreak:1"[..], b"Xbreak:9"] {
        socket::send(client.as_raw_fd(), message, MsgFlags::empty()).unwrap();
    }
    let (status, result) = server.end();
    assert!(
        status == Some(1) && result["error"].as_str().unwrap().starts_with("message 2 "),
        "{result}"
    );
}
