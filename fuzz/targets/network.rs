//! Network files, and the plan of each that is accepted.

#![no_main]

use sercore_files::{Network, Source};
use sercore_master::Plan;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    match Source::from_bytes("file", data, data.len()).and_then(|file| Network::from_source(&file))
    {
        Ok(network) => _ = Plan::new(&network).map_err(|error| error.to_string()),
        Err(error) => assert!(!error.to_string().contains(char::is_control)),
    }
});
