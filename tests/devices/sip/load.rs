//! Clients that take all they can get. `--nocapture` shows how much that is.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use sercore_files::network::Slave;
use sercore_master::sip::{Access, Server};
use sercore_master::{Idn, Network, Phase};
use sercore_protocol::sip::{Answer, Exception, Request, Target, Terms};
use sercore_sim::{Engine, Simulation};

use crate::process::Namespace;

const CYCLE: Duration = Duration::from_millis(1);
const CYCLES: u32 = 2000;

fn message(request: Request<'_>) -> Vec<u8> {
    let mut bytes = Vec::new();
    request.write(1, |piece| bytes.extend(piece));
    bytes
}

fn read(slave: u16, idn: Idn) -> Vec<u8> {
    message(Request::ReadOnlyData(Target { slave, extension: 0, idn }))
}

fn connect(server: SocketAddr) -> TcpStream {
    let mut stream = TcpStream::connect(server).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    stream
        .write_all(&message(Request::Connect(Terms { busy_ms: 60_000, ..Terms::USUAL })))
        .unwrap();
    stream
}

/// Returns the number of reads.
fn read_greedily(server: SocketAddr, slave: u16, over: &AtomicBool) -> u32 {
    let (mut stream, mut answer, mut reads) = (connect(server), [0; 256], 0);
    assert!(stream.read(&mut answer).unwrap() > 0);
    while !over.load(Ordering::Relaxed) {
        stream.write_all(&read(slave, Idn::CYCLE_TIME)).unwrap();
        let length = stream.read(&mut answer).unwrap();
        assert!(answer[..length].ends_with(&1_000_000_u32.to_le_bytes()));
        reads += 1;
    }
    reads
}

fn never_read(server: SocketAddr, over: &AtomicBool) {
    let (mut stream, requests) = (connect(server), read(8, Idn::ALL_IDNS).repeat(4096));
    stream.set_write_timeout(Some(Duration::from_millis(50))).unwrap();
    let mut rest = &requests[..];
    while !over.load(Ordering::Relaxed) {
        rest = &rest[stream.write(rest).unwrap_or(0)..];
        rest = if rest.is_empty() { &requests } else { rest };
    }
}

/// What clients have sent, and the server has not taken.
fn unread_bytes(namespace: &Namespace, port: u16) -> usize {
    let sockets = namespace.shell(&format!("ss -Htn state established sport = :{port}"));
    sockets.lines().filter_map(|line| line.split(' ').next()?.parse::<usize>().ok()).sum()
}

#[test]
#[ignore = "needs root, for a network namespace"]
fn greedy_and_deaf_clients_cost_the_bus_nothing() {
    Namespace::enter("", |namespace| {
        namespace.shell("ip link set lo up");
        let network = Network::new(1_000_000, (1..=9).map(Slave::drive));
        let simulation = Simulation::new(&network, Engine::Soft).unwrap();
        let mut master = simulation.master().unwrap();
        master.go_to(Phase::Cp4).unwrap();
        let server = Server::bind(([127, 0, 0, 1], 0).into(), Access::ReadOnly).unwrap();
        server.offer(master.service());

        let start = master.statistics().cycles;
        let reads = (0..50).map(|_| master.service().slave(1).read::<u32>(Idn::CYCLE_TIME));
        master.finish(sercore_master::Request::all(reads)).unwrap();
        let limit = 50 * 1000 / (master.statistics().cycles - start);
        println!("One service channel gives {limit} reads a second");

        for (slaves, what) in [(1_u16, "one slave"), (8, "a slave each")] {
            let (over, address) = (&AtomicBool::new(false), server.address());
            let first = master.statistics().cycles;
            let reads: Vec<u32> = thread::scope(|scope| {
                scope.spawn(move || never_read(address, over));
                let start =
                    |index: u16| scope.spawn(move || read_greedily(address, index % slaves, over));
                let clients = Vec::from_iter((0..8).map(start));
                let mut step = || {
                    let start = Instant::now();
                    master.step().unwrap();
                    thread::sleep(CYCLE.saturating_sub(start.elapsed()));
                };
                (0..CYCLES).for_each(|_| step());
                // What the deaf client sends stays in the kernel's buffer, until that is full.
                let unread = unread_bytes(namespace, address.port());
                over.store(true, Ordering::Relaxed);
                while !clients.iter().all(|client| client.is_finished()) {
                    step();
                }
                assert!(unread > 50_000, "the server has taken in all but {unread} bytes");
                clients.into_iter().map(|client| client.join().unwrap()).collect()
            });
            let total = u64::from(reads.iter().sum::<u32>());
            let cycles = master.statistics().cycles - first;
            println!("Eight clients on {what}: {} reads a second", total * 1000 / cycles);
            assert!(reads.iter().all(|&reads| reads > 1), "{reads:?}");
        }
        assert!(master.statistics().overruns == 0 && master.fault().is_none());
        assert!(master.slaves().all(|slave| slave.lost_cycles == 0));
    });
}

#[test]
#[ignore = "needs root, for a network namespace"]
fn the_seventeenth_client_is_turned_away_and_closing_ends_the_others() {
    Namespace::enter("", |namespace| {
        namespace.shell("ip link set lo up");
        let server = Server::bind(([127, 0, 0, 1], 0).into(), Access::ReadOnly).unwrap();
        let mut clients = Vec::from_iter((0..17).map(|_| connect(server.address())));
        for (index, client) in clients.iter_mut().enumerate() {
            let mut bytes = [0; 256];
            let length = client.read(&mut bytes).unwrap();
            let answer = Answer::parse(&bytes[..length]).unwrap().body;
            assert_eq!(answer == Answer::Exception(Exception::CANNOT_SERVE), index == 16);
        }
        drop(server);
        assert_eq!(clients[0].read(&mut [0]).unwrap(), 0);
    });
}
