//! The command on a real kernel: network cards, TAP and VFIO.

mod cards;
mod ethernet;
mod process;
mod qemu;
#[path = "../../examples/raw_telegrams.rs"]
#[expect(dead_code, reason = "only its test runs here")]
mod raw_telegrams;
mod sip;
mod tap;
