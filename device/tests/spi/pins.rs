//! An SPI master on the pins of a Verilated core, with wires that can damage bits.

use std::cell::RefCell;
use std::convert::Infallible;
use std::rc::Rc;

use embedded_hal::spi::{self, Operation, SpiDevice};
use embedded_hal::{delay, digital};
use sercore_driver::BusError;
use sercore_driver::linux::SpiPort;
use sercore_hdl::{Host, Options, Phy, Role};
use sercore_sim::Verilated;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wire {
    Mosi,
    Miso,
}

struct Noise {
    flips: Box<dyn FnMut(Wire, usize) -> bool>,
    /// The bits so far.
    count: usize,
}

/// A master's core whose two ports are joined by a cable. Clones are the same board.
#[derive(Clone)]
pub struct Pins {
    core: Rc<RefCell<Verilated>>,
    noise: Rc<RefCell<Noise>>,
}

impl Pins {
    pub fn new() -> Self {
        let options = Options::new(Role::Master, Phy::Rmii).with_host(Host::Spi).with_probes(true);
        let core = Rc::new(RefCell::new(Verilated::new(&options).unwrap()));
        let noise = Rc::new(RefCell::new(Noise { flips: Box::new(|_, _| false), count: 0 }));
        let pins = Self { core, noise };
        ["p1_link", "p2_link", "spi_cs_n"].into_iter().for_each(|pin| pins.hold(pin, 1, 0));
        pins.hold("rst", 1, 8);
        pins.hold("rst", 0, 8);
        pins
    }

    /// Lets `flips` choose the bits to damage, by their wire and their number from now on.
    pub fn flip(&self, flips: impl FnMut(Wire, usize) -> bool + 'static) {
        self.noise.replace(Noise { flips: Box::new(flips), count: 0 });
    }

    pub fn hold(&self, pin: &str, level: u32, clocks: u32) {
        let mut core = self.core.borrow_mut();
        core.set(pin, level);
        for _ in 0..clocks {
            let (data, valid) = (core.get("p1_txd"), core.get("p1_tx_en"));
            core.set("p2_rxd", data);
            core.set("p2_crs_dv", valid);
            core.clock();
        }
    }

    /// Five of the core's clocks to a bit, which is 10 MHz.
    fn exchange(&self, bytes: &mut [u8]) {
        let Noise { flips, count } = &mut *self.noise.borrow_mut();
        self.hold("spi_cs_n", 0, 1);
        for byte in bytes {
            for _ in 0..8 {
                self.hold(
                    "spi_mosi",
                    u32::from(*byte >> 7) ^ u32::from(flips(Wire::Mosi, *count)),
                    0,
                );
                self.hold("spi_sck", 0, 3);
                let miso = self.core.borrow().get("spi_miso") as u8;
                *byte = *byte << 1 | miso ^ u8::from(flips(Wire::Miso, *count));
                self.hold("spi_sck", 1, 2);
                *count += 1;
            }
        }
        self.hold("spi_sck", 0, 3);
        self.hold("spi_cs_n", 1, 5);
    }
}

impl SpiPort for Pins {
    fn transfer(&mut self, bytes: &mut [u8]) -> Result<(), BusError> {
        self.exchange(bytes);
        Ok(())
    }
}

impl spi::ErrorType for Pins {
    type Error = Infallible;
}

impl SpiDevice for Pins {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), Infallible> {
        let [Operation::TransferInPlace(bytes)] = operations else { panic!("not one transfer") };
        self.exchange(bytes);
        Ok(())
    }
}

impl delay::DelayNs for Pins {
    fn delay_ns(&mut self, ns: u32) {
        self.hold("spi_cs_n", 1, ns.div_ceil(20));
    }
}

impl digital::ErrorType for Pins {
    type Error = Infallible;
}

/// The interrupt line.
impl digital::InputPin for Pins {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        Ok(self.core.borrow().get("irq") != 0)
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        self.is_high().map(|high| !high)
    }
}
