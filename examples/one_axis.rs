//! Moves the first drive of a network one step forward and back.
//!
//! `cargo run --example one_axis -- sim:examples/cell.toml examples/cell.toml`

use std::error::Error;
use std::f64::consts::TAU;
use std::time::Duration;

use sercore_master::files::network::Profile;
use sercore_master::{Network, Phase};

const CYCLES: u32 = 400;
const DISTANCE: f64 = 10_000.0;
/// How long the drive may take to follow.
const PATIENCE: Duration = Duration::from_secs(5);

fn main() -> Result<(), Box<dyn Error>> {
    let [_, device, file] = &Vec::from_iter(std::env::args())[..] else {
        return Err("usage: one_axis DEVICE NETWORK".into());
    };
    let network = Network::read(file)?;
    let drive = network.slaves.iter().find(|slave| slave.profile == Profile::Drive);
    let address = drive.ok_or("the network has no drive")?.address;
    let mut master = sercore_device::open_master(&device.parse()?, &network)?;
    master.go_to(Phase::Cp4)?;

    let deadline = master.bus_time() + PATIENCE;
    let (mut home, mut step, mut farthest) = (None, 0, 0);
    while step < CYCLES {
        master.receive()?;
        let overdue = master.bus_time() > deadline;
        let mut data = master.data().ok_or("the bus has left CP4")?;
        let mut axis = data.axis(address)?;
        axis.enable();
        match axis.hindrance() {
            None => {
                let position = axis.position()?.last();
                let home: i32 = *home.get_or_insert(position);
                let share = (1.0 - (TAU * f64::from(step) / f64::from(CYCLES)).cos()) / 2.0;
                axis.set_position(home.wrapping_add((DISTANCE * share) as i32))?;
                (step, farthest) = (step + 1, farthest.max(position.wrapping_sub(home)));
            }
            // Dropping the master brakes the drive and takes the bus down.
            Some(hindrance) if home.is_some() || overdue => {
                return Err(hindrance.to_string().into());
            }
            Some(_) => {}
        }
        master.send()?;
        if let Some(fault) = master.fault() {
            return Err(fault.to_string().into());
        }
    }
    println!("slave {address} moved {farthest} increments and came back");
    Ok(master.go_to(None)?)
}
