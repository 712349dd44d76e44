//! What the software controller needs of a network card, and of the scheduler.

use std::time::{Duration, Instant};

use nix::sched::sched_getcpu;
use sercore_driver::linux::{PacketSocket, RealTime, Traffic};
use sercore_driver::{Controller, CycleTiming, TelegramBuffers};
use sercore_protocol::Phase;
use sercore_soft::Ethernet;

use crate::ethernet::{NETWORK, cable, serve};
use crate::process::Namespace;

#[test]
#[ignore = "needs root, for a network namespace"]
fn a_card_that_runs_a_bus_is_in_use() {
    Namespace::enter(NETWORK, |namespace| {
        let _server = serve(namespace, "s1");
        let mut run = namespace.sercore("run network.toml --device eth:m1 --priority 50");
        run.expect("running");
        for line in ["scan --device eth:m1", "scan --device eth:m2,s1"] {
            let second = namespace.sercore(line).wait();
            assert!(second.code == Some(1) && second.notes.contains("1 is in use"), "{second:?}");
        }
        let run = run.interrupt();
        assert!(run.code == Some(0) && run.result["phase"] == 4, "{run:?}");
        assert_eq!(namespace.sercore("scan --device eth:m1 --priority 50").wait().code, Some(0));
    });
}

#[test]
#[ignore = "needs root, for a network namespace"]
fn a_card_in_a_bridge_or_with_a_small_mtu_is_refused() {
    Namespace::enter(NETWORK, |namespace| {
        cable(namespace);
        let refusal = || Ethernet::open("m1", None).unwrap_err().to_string();
        namespace.shell("ip link add name br0 type bridge; ip link set m1 master br0");
        assert!(refusal().contains("belongs to br0") && refusal().contains("m1 nomaster"));
        namespace.shell("ip link set m1 nomaster; ip link set m1 mtu 1285");
        assert!(refusal().contains("MTU of 1285") && refusal().contains("m1 mtu 1500"));

        // That is enough for a start-up, but not for every network.
        namespace.shell("ip link set m1 mtu 1286");
        let card = PacketSocket::open("m1", Traffic::Telegrams).unwrap();
        card.send(&[0; 1300]).unwrap();
        assert!(card.send(&[0; 1301]).unwrap_err().to_string().contains("MTU"));
    });
}

#[test]
#[ignore = "needs root, for a network namespace"]
fn served_slaves_pass_a_vlan_tag_on() {
    Namespace::enter(NETWORK, |namespace| {
        let _server = serve(namespace, "s1,s2");
        let [from, to] = ["m1", "m2"].map(|name| PacketSocket::open(name, Traffic::All).unwrap());
        for tag in [&[][..], &[0x81, 0, 0xA0, 5], &[0x81, 0, 0, 0], &[0x88, 0xA8, 0, 7]] {
            let frame = [&[0xFF; 6], &[2; 6], tag, &[0x88, 0xB5], &[tag.len() as u8; 60]].concat();
            let (mut buffer, deadline) = ([0; 2048], Instant::now() + Duration::from_secs(20));
            from.send(&frame).unwrap();
            let passed = loop {
                assert!(Instant::now() < deadline, "the frame does not come through");
                match to.receive(&mut buffer).unwrap() {
                    Some(arrival) if arrival.bytes[6..12] == [2; 6] => break arrival.bytes,
                    Some(_) => {}
                    None => std::thread::sleep(Duration::from_millis(1)),
                }
            };
            assert_eq!(passed, frame);
        }
    });
}

#[test]
#[ignore = "needs root, for a network namespace"]
fn a_busy_application_on_the_same_cpu_does_not_stop_the_telegrams() {
    // There is no priority above 99, and an application may take its own after the opening.
    for (before, after) in [(Some(50), None), (Some(99), None), (None, Some(50))] {
        Namespace::enter(NETWORK, |namespace| {
            cable(namespace);
            let take = |priority| RealTime::default().with_priority(priority).apply().unwrap();
            let listener = PacketSocket::open("s1", Traffic::Telegrams).unwrap();
            RealTime::default().with_cpu(sched_getcpu().unwrap()).apply().unwrap();
            before.map(take);
            let controller = Controller::open(Ethernet::open("m1", None).unwrap()).unwrap();
            after.map(take);
            let mut buffers = TelegramBuffers::new(controller, [2; 6]).unwrap();
            let timing = CycleTiming::new(2_000_000, 300_000, 900_000);
            buffers.configure([40, 0, 0, 0, 40, 0, 0, 0], timing).unwrap();
            buffers.publish().and_then(|()| buffers.send(Phase::Cp0)).unwrap();
            buffers.wait().unwrap();

            let start = Instant::now();
            let busy = start..start + Duration::from_millis(80);
            while Instant::now() < busy.end {}
            let (mut buffer, mut telegrams) = ([0; 2048], 0);
            while let Some(arrival) = listener.receive(&mut buffer).unwrap() {
                telegrams += u32::from(busy.contains(&arrival.time));
            }
            assert!(telegrams >= 10, "{telegrams} of 80 telegrams at {before:?} and {after:?}");
        });
    }
}
