//! The SPI transport on the RTL's SPI port, and the cycle times that it sustains.

use sercore_driver::linux::{Spi, SpiPort};
use sercore_driver::{Bus, BusError, Controller, CycleTiming, TelegramBuffers};
use sercore_files::network::Slave;
use sercore_hdl::{Host, Options, Phy, Role};
use sercore_master::{Master, Network, Waits};
use sercore_protocol::{Phase, Port, Telegram};
use sercore_sim::{Engine, SimBus, Simulation, Verilated};

/// A bit at 10 MHz.
const BIT_NS: u64 = 100;

/// A master's core with SPI, whose two ports are joined by a cable.
struct Pins(Verilated);

impl Pins {
    fn new() -> Self {
        let options = Options::new(Role::Master, Phy::Rmii).with_host(Host::Spi);
        let mut pins = Self(Verilated::new(&options).unwrap());
        ["p1_link", "p2_link", "spi_cs_n"].into_iter().for_each(|pin| pins.0.set(pin, 1));
        pins.hold("rst", 1, 8);
        pins.hold("rst", 0, 8);
        pins
    }

    fn hold(&mut self, pin: &str, level: u32, clocks: usize) {
        self.0.set(pin, level);
        for _ in 0..clocks {
            self.0.set("p2_rxd", self.0.get("p1_txd"));
            self.0.set("p2_crs_dv", self.0.get("p1_tx_en"));
            self.0.clock();
        }
    }
}

/// Five of the core's clocks to a bit, which is 10 MHz.
impl SpiPort for Pins {
    fn transfer(&mut self, bytes: &mut [u8]) -> Result<(), BusError> {
        self.hold("spi_cs_n", 0, 1);
        for byte in bytes {
            for _ in 0..8 {
                self.0.set("spi_mosi", u32::from(*byte >> 7));
                self.hold("spi_sck", 0, 3);
                *byte = *byte << 1 | self.0.get("spi_miso") as u8;
                self.hold("spi_sck", 1, 2);
            }
        }
        self.hold("spi_sck", 0, 3);
        self.hold("spi_cs_n", 1, 5);
        Ok(())
    }
}

#[test]
fn a_telegram_goes_out_and_comes_back_over_spi() {
    let controller = Controller::open(Spi::new(Pins::new()).unwrap()).unwrap();
    let mut buffers = TelegramBuffers::new(controller, [2; 6]).unwrap();
    let timing = CycleTiming::new(2_000_000, 20_000, 150_000);
    buffers.configure([40, 0, 0, 0, 1024, 0, 0, 0], timing).unwrap();
    let pattern: Vec<_> = (0..1024_u32).map(|i| (i * 7 + i / 256) as u8).collect();
    buffers.payload_mut(Telegram::AT0).copy_from_slice(&pattern);
    buffers.publish().unwrap();
    buffers.send(Phase::Cp0).unwrap();
    // The wait's limit is in real time, which says nothing about the time of this core.
    while !buffers.wait().is_ok_and(|_| buffers.arrived(Port::Two).has(Telegram::AT0)) {
        assert!(buffers.controller().status().unwrap().cycle() < 4, "no AT comes back");
    }
    assert_eq!(buffers.received(Port::Two, Telegram::AT0).unwrap(), Some(&pattern[..]));

    // One block of more than a burst.
    let mut words = [0; 257];
    buffers.controller().bus_mut().read_block(0x6000, &mut words).unwrap();
    assert_eq!(words[256].to_le_bytes(), pattern[1020..]);
}

/// A simulated core behind a port that takes the time of a real transfer.
struct Timed {
    simulation: Simulation,
    bus: SimBus,
    overhead_ns: u64,
}

impl SpiPort for Timed {
    fn transfer(&mut self, bytes: &mut [u8]) -> Result<(), BusError> {
        let end_ns =
            self.simulation.now() + self.overhead_ns + (8 * bytes.len() as u64 + 2) * BIT_NS;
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
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        self.0.read(offset)
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.0.write(offset, value)
    }

    fn read_block(&mut self, offset: u32, words: &mut [u32]) -> Result<(), BusError> {
        self.0.read_block(offset, words)
    }

    fn write_block(&mut self, offset: u32, words: &[u32]) -> Result<(), BusError> {
        self.0.write_block(offset, words)
    }

    /// The worst case: the line rises just after a read of the status, and a pause follows.
    fn wait_for_interrupt(&mut self, timeout: std::time::Duration) -> Result<bool, BusError> {
        let port = self.0.port_mut();
        let high = port.bus.wait_for_interrupt(timeout)?;
        port.simulation.run_for(20_000 + 2 * (port.overhead_ns + 58 * BIT_NS));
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
