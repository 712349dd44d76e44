//! The cycle times that SPI sustains.

use sercore_driver::linux::{Spi, SpiPort};
use sercore_driver::{Bus, BusError, forward_accesses};
use sercore_files::network::Slave;
use sercore_master::{Master, Network, Phase, Waits};
use sercore_sim::{Engine, SimBus, Simulation};

/// A bit at 10 MHz.
const BIT_NS: u64 = 100;

/// A simulated core behind a port that takes the time of a real transfer with CRCs. The software
/// controller has none, so the bytes that it gets are plain.
struct Timed {
    simulation: Simulation,
    bus: SimBus,
    overhead_ns: u64,
}

impl SpiPort for Timed {
    fn transfer(&mut self, bytes: &mut [u8]) -> Result<(), BusError> {
        let checked_bytes = 4 + 6 * ((bytes.len() as u64 - 2) / 4) + u64::from(bytes[0] >> 7);
        let end_ns = self.simulation.now() + self.overhead_ns + (8 * checked_bytes + 2) * BIT_NS;
        let offset = 4 * u32::from(u16::from_be_bytes([bytes[0] & 0x7F, bytes[1]]));
        if bytes[0] & 0x80 == 0 {
            for (word, offset) in bytes[3..].as_chunks_mut().0.iter_mut().zip((offset..).step_by(4))
            {
                *word = self.bus.read(offset)?.to_le_bytes();
            }
            self.simulation.run_until(end_ns);
            return Ok(());
        }
        let words: Vec<_> =
            bytes[2..].as_chunks().0.iter().map(|word| u32::from_le_bytes(*word)).collect();
        self.simulation.run_until(end_ns);
        self.bus.write_block(offset, &words)
    }
}

/// [`Spi`] but for its wait, which polls by the simulated clock and not by the real one.
struct Polled(Spi<Timed>);

impl Bus for Polled {
    forward_accesses!(polled => polled.0);

    /// The worst case: the line rises just after a read of the status, and a pause follows.
    fn wait_for_interrupt(&mut self, timeout: std::time::Duration) -> Result<bool, BusError> {
        let port = self.0.port_mut();
        let high = port.bus.wait_for_interrupt(timeout)?;
        port.simulation.run_for(20_000 + 2 * (port.overhead_ns + 82 * BIT_NS));
        Ok(high)
    }
}

/// Whether every cycle's data reaches the drives of a line in time, and theirs the master.
fn sustains(drives: u16, cycle_ns: u32, overhead_ns: u64) -> bool {
    let mut network = Network::new(cycle_ns, (1..=drives).map(Slave::drive));
    network.bus.startup_cycle_ns = Some(4_000_000);
    // It trips at the first image that is late.
    network.bus.watchdog_cycles = 1;
    let simulation = Simulation::new(&network, Engine::Soft).unwrap();
    let port = Timed { bus: simulation.master_bus(), simulation, overhead_ns };
    let mut options = sercore_master::Options::default();
    options.waits = Waits::short();
    Master::with_options(Polled(Spi::new(port).unwrap()), &network, options).is_ok_and(
        |mut master| {
            master.go_to(Phase::Cp4).is_ok()
                && (0..100).all(|_| master.step().is_ok())
                && master.fault().is_none()
                && master.statistics().overruns == 0
                && master.slaves().all(|slave| slave.lost_cycles == 0)
        },
    )
}

#[test]
fn four_drives_run_at_1_ms_but_not_at_125_us() {
    assert!(sustains(4, 1_000_000, 20_000));
    assert!(!sustains(4, 125_000, 20_000));
}

#[test]
#[ignore = "prints the table of cycle times; run it with --nocapture"]
fn cycle_times() {
    println!("| Drives | No overhead | 20 us a transfer |\n|---|---|---|");
    for drives in [1, 4, 8, 16, 32] {
        let [ideal, usual] = [0, 20_000].map(|overhead_ns| {
            let mut cycles_ns = [62_500, 125_000].into_iter().chain((1..=16).map(|n| n * 250_000));
            cycles_ns.find(|&cycle_ns| sustains(drives, cycle_ns, overhead_ns)).unwrap()
        });
        assert!(ideal <= usual);
        println!("| {drives} | {} us | {} us |", f64::from(ideal) / 1e3, f64::from(usual) / 1e3);
    }
}
