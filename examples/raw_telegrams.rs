//! Lists the slaves on port 1 with nothing but telegram buffers, as a stack of your own would.
//!
//! ```text
//! cargo run --example raw_telegrams -- sim:examples/cell.toml
//! ```

use std::error::Error;

use sercore_device::Device;
use sercore_driver::{Controller, CycleTiming, TelegramBuffers};
use sercore_protocol::cp0::{self, At, Mdt, Version};
use sercore_protocol::{Phase, Port, Telegram};

fn main() -> Result<(), Box<dyn Error>> {
    let device = std::env::args().nth(1).ok_or("usage: raw_telegrams DEVICE")?;
    for (position, address) in (1..).zip(addresses(&device)?) {
        println!("position {position}: address {address}");
    }
    Ok(())
}

fn addresses(device: &str) -> Result<Vec<u16>, Box<dyn Error>> {
    let controller = Controller::open(Device::open(&device.parse()?)?)?;
    let mut buffers = TelegramBuffers::new(controller, [2, 0, 0, 0, 0, 1])?;
    let lengths = [cp0::MDT_LEN, 0, 0, 0, cp0::AT_LEN, 0, 0, 0];
    buffers.configure(lengths, CycleTiming::new(1_000_000, 300_000, 900_000))?;

    let mdt = Mdt::new(Version::ADDRESS_ALLOCATION).to_bytes();
    buffers.payload_mut(Telegram::MDT0).copy_from_slice(&mdt);
    buffers.payload_mut(Telegram::AT0).copy_from_slice(&At::blank(1));
    let secondary = At::blank(cp0::COUNTER_SECONDARY | 1);
    buffers.set_secondary_start(Telegram::AT0, secondary.first_chunk().copied())?;
    buffers.publish()?;
    buffers.send(Phase::Cp0)?;

    // Each slave takes a cycle or two to open the way to the next.
    for _ in 0..20 {
        buffers.wait()?;
    }
    buffers.pause()?;

    // In a ring the primary telegram comes back on port 2, and in a line on port 1.
    let ring = buffers.arrived(Port::One).secondary();
    let payload = buffers.received(if ring { Port::Two } else { Port::One }, Telegram::AT0)?;
    let at = payload.and_then(At::parse).ok_or("no telegram comes back")?;
    let slaves = cp0::slaves_passed(1, at.counter(), ring).ok_or("the counter makes no sense")?;
    Ok((1..=slaves).filter_map(|index| Some(at.field(index)?.address())).collect())
}

#[test]
fn it_finds_the_slaves_of_the_cell() {
    assert_eq!(addresses("sim:examples/cell.toml,soft").unwrap(), [11, 22, 33]);
}
