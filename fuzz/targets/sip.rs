//! S/IP at each of its three ends: our client, the master's server and a slave's.

#![no_main]

use sercore_protocol::sip::{Request, Terms};
use sercore_slave::Config;
use sercore_slave::drive::Drive;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&split, data)) = data.split_first() else { return };
    let (answers, rest) = data.split_at(data.len().min(split.into()));
    let mut requests = Vec::new();
    Request::Connect(Terms::USUAL).write(1, |piece| requests.extend(piece));
    requests.extend(rest);
    sercore_master::sip::fuzz(answers, &requests);
    sercore_slave::ip::fuzz_sip(Config::new(1), Drive::new(), &requests);
});
