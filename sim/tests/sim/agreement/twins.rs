//! A native and a Verilated core that get the same inputs and must give the same outputs.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sercore_driver::{Bus, BusError};
use sercore_hdl::{Direction, Model, Options, Phy, Role};
use sercore_sim::Verilated;

/// `rxd`, `crs_dv` and `rx_er` in one clock.
pub type Symbol = [u32; 3];

pub struct Twins {
    native: Model,
    verilated: Verilated,
    pub random: ChaCha8Rng,
    pub clocks: u64,
    /// What each port receives in the coming clocks.
    pub incoming: [VecDeque<Symbol>; 2],
    /// What one port sends comes back on the other, with a rare error.
    pub looped: bool,
    /// The frames that each port has started.
    pub frames_sent: [u32; 2],
    /// The outputs that have been other than 0.
    pub exercised: BTreeSet<&'static str>,
    sending: [bool; 2],
}

impl Twins {
    pub fn new(role: Role, seed: u64) -> Self {
        let options = Options::new(role, Phy::Rmii);
        let mut twins = Self {
            native: Model::new(&options),
            verilated: Verilated::new(&options).unwrap(),
            random: ChaCha8Rng::seed_from_u64(seed),
            clocks: 0,
            incoming: Default::default(),
            looped: false,
            frames_sent: [0; 2],
            exercised: BTreeSet::new(),
            sending: [false; 2],
        };
        for port in ["rst", "p1_link", "p2_link"] {
            twins.set(port, 1);
        }
        (0..4).for_each(|_| twins.clock());
        twins.set("rst", 0);
        twins.set("s_axi_wstrb", 0xF);
        twins
    }

    pub fn set(&mut self, port: &str, value: u32) {
        self.native.set(port, value);
        self.verilated.set(port, value);
    }

    pub fn clock(&mut self) {
        for (index, port) in ["p1", "p2"].into_iter().enumerate() {
            let symbol = self.incoming[index].pop_front().unwrap_or_default();
            for (pin, value) in ["rxd", "crs_dv", "rx_er"].into_iter().zip(symbol) {
                self.set(&format!("{port}_{pin}"), value);
            }
        }
        self.native.clock();
        self.verilated.clock();
        self.clocks += 1;

        let ports = self.verilated.ports().iter();
        for port in ports.filter(|port| port.direction == Direction::Output) {
            let (name, value) = (port.name.as_str(), self.verilated.get(&port.name));
            assert_eq!(self.native.get(name), value, "{name} differs in clock {}", self.clocks);
            if value != 0 {
                self.exercised.insert(name);
            }
        }
        for (index, port) in ["p1", "p2"].into_iter().enumerate() {
            let [dibit, enable] =
                ["txd", "tx_en"].map(|pin| self.verilated.get(&format!("{port}_{pin}")));
            self.frames_sent[index] += u32::from(enable == 1 && !self.sending[index]);
            self.sending[index] = enable == 1;
            if self.looped {
                let flipped = u32::from(enable == 1 && self.random.random_ratio(1, 2000));
                self.incoming[1 - index].push_back([dibit ^ flipped, enable, 0]);
            }
        }
    }

    /// One AXI transaction, whose response is taken after a random stall.
    fn transact(&mut self, offers: &[(&str, &str, u32)], response: &str) -> u32 {
        for (channel, payload, value) in offers {
            self.set(&format!("s_axi_{channel}{payload}"), *value);
            self.set(&format!("s_axi_{channel}valid"), 1);
        }
        for _ in 0..100 {
            let ready = self.random.random_ratio(3, 4);
            self.set(&format!("s_axi_{response}ready"), ready.into());
            let high = |name: String| self.verilated.get(&name) == 1;
            let taken: Vec<_> =
                offers.iter().filter(|offer| high(format!("s_axi_{}ready", offer.0))).collect();
            let answered = ready && high(format!("s_axi_{response}valid"));
            let data = self.verilated.get("s_axi_rdata");
            self.clock();
            for (channel, ..) in taken {
                self.set(&format!("s_axi_{channel}valid"), 0);
            }
            if answered {
                return data;
            }
        }
        panic!("the core does not answer {offers:x?}");
    }
}

impl Bus for Twins {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        Ok(self.transact(&[("ar", "addr", offset)], "r"))
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.transact(&[("aw", "addr", offset), ("w", "data", value)], "b");
        Ok(())
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        for _ in 0..timeout.as_nanos() / 20 {
            if self.verilated.get("irq") == 1 {
                return Ok(true);
            }
            self.clock();
        }
        Ok(false)
    }
}
