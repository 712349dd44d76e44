//! The telegrams of a real master and real drives.

use sercore_protocol::fibre::{Rate, line};

use super::recorded;
use super::sending::check_sending;
use super::station::{Light, Station, traffic};
use crate::Role;

#[test]
#[ignore = "needs the captures in SERCORE_SHARED"]
fn the_receiver_finds_every_telegram_of_a_real_start_up() {
    let light = Light::of(traffic(recorded::start_up_bits())).distorted(0.2, || 0.0);
    let expected = recorded::start_up_bytes();
    for rate in Rate::ALL {
        let outcome = Station::new(Role::Slave, rate, 200.0).receive(&light).run();
        assert_eq!((outcome.good.len(), outcome.bad), (9_632, 0), "{rate}");
        assert!(outcome.good == expected, "{rate}");
    }
}

#[test]
#[ignore = "needs the captures in SERCORE_SHARED"]
fn the_receiver_finds_exactly_the_intact_ats_of_real_drives() {
    let levels = recorded::return_levels().concat();
    let bits = levels.windows(2).map(|two| two[0] == two[1]);
    let light = Light::of(line::fill().take(Station::LOCK_BITS).chain(bits));
    for rate in Rate::ALL {
        let good = Station::new(Role::Master, rate, -200.0).receive(&light).run().good;
        assert_eq!((good.len(), good), (17, recorded::intact_ats()), "{rate}");
    }
}

#[test]
#[ignore = "needs the captures in SERCORE_SHARED"]
fn the_transmitter_gives_a_real_masters_bits() {
    let bits = recorded::start_up_bits();
    assert_eq!(bits.len(), 9_632);
    check_sending(Rate::Mbit2, &recorded::start_up_bytes(), &bits);
}
