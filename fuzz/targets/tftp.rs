//! A slave's TFTP server, and the order in which it calls the application.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| sercore_slave::ip::fuzz_tftp(data));
