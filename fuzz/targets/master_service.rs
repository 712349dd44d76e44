//! The master's end of the service channel, and every request that uses it.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| sercore_master::fuzz_service_channel(data));
