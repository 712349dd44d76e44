//! The master's side of the telegrams and the service channel.

#![no_main]

use sercore_fuzz::{Liar, run_with};

libfuzzer_sys::fuzz_target!(|data: &[u8]| run_with(Liar::Slaves, data));
