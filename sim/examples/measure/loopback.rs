//! How soon after its link signal falls a slave sends telegrams back, with no host at all.
//!
//! The cable beyond the slave is cut again and again, while the start of a telegram is moved
//! across the fall of the link pin in steps of one clock.

use std::fmt;

use sercore_driver::Path;
use sercore_protocol::{Port, Telegram};
use sercore_sim::{Fault, LINK_NS, PHY_PAIR_NS, Pin};

use crate::rig::{lone_slave, telegram};

/// Times run from the fall of the link pin to the rise of `crs_dv` on the other port.
pub struct Loopback {
    /// Of the telegrams that did not come back whole, the latest.
    last_lost_ns: i64,
    /// Of those that did, the earliest.
    first_returned_ns: i64,
}

pub fn measure() -> Loopback {
    let (simulation, mut core) = lone_slave();
    let [link, arrival] = [Pin::Link(Port::Two), Pin::RxValid(Port::One)];
    simulation.record(1, link);
    simulation.record(1, arrival);
    let last_edge_ns = |pin, high| {
        let edges = simulation.edges(1, pin);
        edges.iter().rfind(|edge| edge.high == high).unwrap().time_ps as i64 / 1000
    };
    let sent = telegram(Telegram::MDT0, 40);
    let mut result = Loopback { last_lost_ns: i64::MIN, first_returned_ns: i64::MAX };
    for offset_ns in (-600..1400).step_by(20) {
        let cut_ns = simulation.now() + 2000;
        simulation.apply_at(cut_ns, Fault::Cut(1));
        let start_ns = (cut_ns + LINK_NS - PHY_PAIR_NS).strict_add_signed(offset_ns);
        simulation.run_until(simulation.send(Port::One, start_ns, &sent) + 2000);

        let after_ns = last_edge_ns(arrival, true) - last_edge_ns(link, false);
        let mut returned = simulation.take_frames().into_iter().filter(|frame| !frame.sent);
        if returned.any(|frame| {
            frame.port == Port::One && frame.is_intact() && frame.without_fcs() == sent
        }) {
            result.first_returned_ns = result.first_returned_ns.min(after_ns);
        } else {
            result.last_lost_ns = result.last_lost_ns.max(after_ns);
        }
        simulation.apply(Fault::Mend(1));
        simulation.run_for(LINK_NS + 2000);
        core.set_path(Path::FastForward, false).unwrap();
    }
    result
}

impl fmt::Display for Loopback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { last_lost_ns, first_returned_ns } = self;
        write!(
            f,
            "counted from the fall of the link pin, the last telegram that is lost starts at \
             {last_lost_ns} ns, and the first that is looped back at {first_returned_ns} ns"
        )
    }
}

#[test]
fn loopback_follows_the_link_signal_within_a_microsecond() {
    let result = measure();
    assert!((-600..result.first_returned_ns).contains(&result.last_lost_ns), "{result}");
    assert!(result.first_returned_ns <= 1000, "{result}");
}
