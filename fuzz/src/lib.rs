//! What the fuzz targets share: a small bus, and damage that the fuzzer's bytes describe.

#![cfg(feature = "bus")]

use std::ops::Range;
use std::time::Duration;

use sercore_driver::{Bus, BusError};
use sercore_master::{Master, Network, Phase};
use sercore_registers::memory::{IMAGE_STATUS_BYTES, RECEIVE_IMAGE, TRANSMIT_IMAGE};
use sercore_sim::{Engine, SimBus, Simulation};

const NETWORK: &str = r#"
[bus]
cycle = "1ms"
waits = { command = "60ms", busy = "20ms", answer = "10ms", fast_pause = "2ms" }

[sim]
topology = "ring"

[[slave]]
address = 1
profile = "drive"

[[slave]]
address = 2
profile = "io"
modules = ["DO8", "AI2"]
"#;

/// More than the cycles from power-on to the end of [`operate`].
const CYCLES: u32 = 512;
/// More than the words of an image on this bus.
const WORDS: u32 = 32;

/// A drive and an I/O device in a ring.
pub fn network() -> Network {
    NETWORK.parse().unwrap()
}

/// Bits that are flipped at one place, for some cycles or frames.
pub struct Edit {
    pub during: Range<u32>,
    pub place: u32,
    pub mask: u32,
}

impl Edit {
    /// Reads one edit from every eight bytes. They start before `times`, and lie below `places`.
    pub fn list(data: &[u8], times: u32, places: u32) -> Vec<Self> {
        let edit = |&[low, high, length, place, mask @ ..]: &[u8; 8]| {
            let start = u32::from(u16::from_le_bytes([low, high])) % times;
            Self {
                during: start..start + 1 + length.trailing_zeros().pow(2),
                place: u32::from(place) % places,
                mask: u32::from_le_bytes(mask),
            }
        };
        data.as_chunks().0.iter().take(32).map(edit).collect()
    }
}

/// Whose words are falsified, as if they had been sent with a good FCS.
#[derive(Clone, Copy, PartialEq)]
pub enum Liar {
    Master,
    Slaves,
}

/// The master's bus, with edits to its images.
struct Tampered {
    bus: SimBus,
    liar: Liar,
    edits: Vec<Edit>,
    cycle: u32,
}

impl Tampered {
    fn mask(&self, liar: Liar, image: u32, offset: u32) -> u32 {
        let edits = self.edits.iter().filter(|edit| {
            liar == self.liar
                && edit.during.contains(&self.cycle)
                && offset == image + 4 * edit.place
        });
        edits.fold(0, |mask, edit| mask ^ edit.mask)
    }
}

impl Bus for Tampered {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        let [one, two] = RECEIVE_IMAGE
            .map(|image| self.mask(Liar::Slaves, image.offset + IMAGE_STATUS_BYTES as u32, offset));
        Ok(self.bus.read(offset)? ^ one ^ two)
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.bus.write(offset, value ^ self.mask(Liar::Master, TRANSMIT_IMAGE.offset, offset))
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        self.cycle += 1;
        self.bus.wait_for_interrupt(timeout)
    }
}

/// Runs the bus while one side lies. Errors are expected; a panic, a hang or a slave whose host
/// gives up is a finding.
pub fn run_with(liar: Liar, data: &[u8]) {
    let simulation = Simulation::new(&network(), Engine::Soft).unwrap();
    let edits = Edit::list(data, CYCLES, WORDS);
    let bus = Tampered { bus: simulation.master_bus(), liar, edits, cycle: 0 };
    let mut master = Master::new(bus, &simulation.master_network()).unwrap();
    _ = operate(&mut master);
    simulation.check_hosts().unwrap();
}

/// Starts the bus, and uses the cyclic data and the service channels side by side.
pub fn operate<B: Bus>(master: &mut Master<B>) -> Result<(), sercore_master::Error> {
    master.go_to(Phase::Cp4)?;
    let _requests = (master.service().slave(1).trace(), master.service().slave(2).name_plate());
    for _ in 0..60 {
        _ = master.exchange(|data| {
            (data.axis(1).map(|mut axis| axis.enable()), data.io(2).and_then(|io| io.input(2, 1)))
        })?;
    }
    Ok(())
}
