//! The master's end of a service channel on any answers, without a bus.

use std::fmt::Debug;
use std::time::Duration;

use sercore_protocol::svc::{Control, Element, Response, Status};
use sercore_protocol::{Idn, Phase};

use super::{Parameters, Service, ServiceChannels};
use crate::error::SlaveId;
use crate::options::Waits;
use crate::request::Request;

/// Long, so that every limit is reached in few cycles.
const CYCLE: Duration = Duration::from_secs(1);
const COMMAND_LIMIT: Duration = Duration::from_secs(8);
/// Far more than two requests need to give up on a slave that has fallen silent.
const LAST_CYCLES: usize = 1000;

/// Runs two requests side by side against a slave whose answers `data` gives, and which then falls
/// silent. Panics unless both end.
///
/// Each request takes five bytes: its kind and an IDN. So does each cycle: a kind and the info.
#[doc(hidden)]
pub fn fuzz_service_channel(data: &[u8]) {
    let Some((kinds, answers)) = data.as_chunks::<5>().0.split_first_chunk::<2>() else { return };
    let service = Service::new();
    let id = SlaveId { address: 1, position: 1 };
    let mut channels = ServiceChannels::new(1);
    channels[0].acknowledged = true;
    assert!(service.post.open([id].into_iter(), Some(Phase::Cp2), COMMAND_LIMIT));
    let mut requests = Vec::from(kinds.map(|kind| request(&service.slave(1), kind)));

    let (waits, mut now) = (Waits::default(), Duration::ZERO);
    for cycle in 0..answers.len() + LAST_CYCLES {
        requests.retain_mut(|request| {
            // The words for an error are made from what the slave has sent, too.
            request.try_take().map(|result| result.map_err(|error| error.to_string())).is_none()
        });
        if requests.is_empty() {
            return;
        }
        service.post.collect(&mut channels, |_| false);
        let channel = &mut channels[0];
        let response = answers.get(cycle).and_then(|&bytes| answer(channel.request.control, bytes));
        channel.receive(response, CYCLE, &waits);
        now += CYCLE;
        service.post.deliver(&mut channels, now);
    }
    panic!("a request outlasts a silent slave");
}

fn request(slave: &Parameters, [kind, bytes @ ..]: [u8; 5]) -> Request<()> {
    let (idn, element) =
        (Idn::from_bits(u32::from_le_bytes(bytes)), Element::from_number((kind >> 4).into()));
    match kind & 0xF {
        0 => shown(slave.read::<u32>(idn), any),
        1 => shown(slave.read::<String>(idn), any),
        2 => shown(slave.read::<Vec<Idn>>(idn), any),
        3 => shown(slave.read_value(idn), ToString::to_string),
        4 => shown(slave.read_element(idn, element), any),
        5 => shown(slave.parameter(idn), any),
        6 => slave.write(idn, vec![1_u16, 2, 3]),
        7 => slave.write_value(idn, "1.5".into()),
        8 => slave.write_element(idn, element, &bytes),
        9 => slave.execute(idn),
        10 => slave.execute(Idn::CP3_CHECK),
        11 => shown(slave.diagnose(), ToString::to_string),
        12 => shown(slave.name_plate(), any),
        13 => shown(slave.trace(), any),
        14 => shown(slave.modules(), any),
        _ => shown(slave.data_status(idn), any),
    }
}

fn shown<T: Send + 'static>(request: Request<T>, show: fn(&T) -> String) -> Request<()> {
    Request::new(async move { request.await.map(|value| drop(show(&value))) })
}

fn any(value: &impl Debug) -> String {
    format!("{value:?}")
}

/// Most kinds are a proper answer, since a request gets nowhere without them.
fn answer(control: Control, [kind, info @ ..]: [u8; 5]) -> Option<Response> {
    let proper = Response::answer(control, Ok(info));
    let status = match kind >> 4 {
        0xF => return None,
        0xE => Status::from_bits_retain((kind & 0xF).into()),
        0xD => proper.status | Status::BUSY,
        0xC => proper.status | Status::ERROR,
        _ => proper.status,
    };
    Some(Response { status, ..proper })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: prop::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn every_request_ends_whatever_the_slave_answers(
            data in prop::collection::vec(prop_oneof![Just(0), 0..16_u8, any::<u8>()], 0..300),
        ) {
            super::fuzz_service_channel(&data);
        }
    }
}
