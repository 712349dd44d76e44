//! The messages of the master socket, and the frames in them as the slaves see them.

#![no_main]

use sercore_protocol::frame::Header;
use sercore_sim::{Engine, LockStep, Simulation};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let simulation = Simulation::builder(&sercore_fuzz::network())
        .engine(Engine::Soft)
        .scripted_master()
        .build()
        .unwrap();
    let mut socket = LockStep::new(simulation.clone());
    let mut cycles = 0_u64;
    for message in data.split(|&byte| byte == 0xA5).take(64) {
        // Two short forms give what the fuzzer would hardly find: a header CRC, and a steady cycle.
        let message = match message {
            &[b'T', port, kind, phase, words, ref payload @ ..] => {
                let header = Header::from_bytes([kind, phase]).encode([2; 6]);
                let mut message = [&[b'F', port & 1, 12, 0], &header[..], payload].concat();
                message.resize(
                    4 + header.len() + 2 * usize::from(words) * usize::from(1 + port / 64),
                    0,
                );
                message
            }
            [] => {
                cycles += 1;
                let (start, length) = (cycles * 1_000_000, 1_000_000_u32);
                [&b"C\0\0\0"[..], &start.to_le_bytes(), &length.to_le_bytes()].concat()
            }
            other => other.to_vec(),
        };
        _ = socket.handle(&message);
    }
    simulation.check_hosts().unwrap();
});
