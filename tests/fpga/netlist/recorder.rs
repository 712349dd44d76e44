//! A core under RustHDL's simulator whose pins are written down, clock by clock, for `replay.cpp`.

use std::collections::VecDeque;
use std::fmt::Write;
use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sercore_driver::{Bus, BusError};
use sercore_hdl::{Direction, Model, Options, Port};
use sercore_registers::{dma, spi};

/// Its ports are joined to each other, its probes move at random, and its memory stalls.
pub struct Recorder {
    model: Model,
    ports: Vec<Port>,
    values: Vec<u64>,
    /// A value change dump.
    pub dump: String,
    pub random: ChaCha8Rng,
    /// What the memory holds in `TRANSMIT_CHECK`. All other words are random.
    pub check_word: u32,
    /// The memory refuses an access now and then, and SPI transfers get damaged.
    pub faulty: bool,
    bursts_to_answer: u32,
    offsets_to_read: VecDeque<u32>,
}

impl Recorder {
    pub fn new(options: &Options) -> Self {
        let ports = options.verilog().ports;
        let mut dump = String::from("$scope module slave1 $end\n");
        for (code, port) in ports.iter().enumerate() {
            writeln!(dump, "$var wire {} v{code} {} $end", port.width, port.name).unwrap();
        }
        let mut recorder = Self {
            model: Model::new(options),
            values: vec![0; ports.len()],
            ports,
            dump: dump + "$enddefinitions $end\n",
            random: ChaCha8Rng::seed_from_u64(1),
            check_word: 0,
            faulty: false,
            bursts_to_answer: 0,
            offsets_to_read: VecDeque::new(),
        };
        for pin in ["rst", "p1_link", "p2_link"] {
            recorder.set(pin, 1);
        }
        recorder.run(4);
        recorder.set("rst", 0);
        recorder
    }

    fn code(&self, name: &str) -> Option<usize> {
        self.ports.iter().position(|port| port.name == name)
    }

    fn note(&mut self, code: usize, value: u64) {
        if std::mem::replace(&mut self.values[code], value) != value {
            writeln!(self.dump, "b{value:b} v{code}").unwrap();
        }
    }

    /// Sets an input, if the core has it.
    pub fn set(&mut self, name: &str, value: u32) {
        if let Some(code) = self.code(name) {
            self.model.set(name, value);
            self.note(code, value.into());
        }
    }

    /// An input as it is set, or an output as it was after the last edge.
    fn get(&self, name: &str) -> u32 {
        self.code(name).map_or(0, |code| self.values[code] as u32)
    }

    pub fn run(&mut self, clocks: usize) {
        for _ in 0..clocks {
            for (from, to) in [("p1", "p2"), ("p2", "p1")] {
                self.set(&format!("{to}_rxd"), self.get(&format!("{from}_txd")));
                self.set(&format!("{to}_crs_dv"), self.get(&format!("{from}_tx_en")));
            }
            for probe in ["probe1", "probe2"] {
                let flips = self.random.random_ratio(1, 300);
                self.set(probe, self.get(probe) ^ u32::from(flips));
            }
            let read_is_taken = self.serve_memory();
            self.model.clock();
            self.dump += "#\nb1 v0\n";
            for code in 0..self.ports.len() {
                if self.ports[code].direction == Direction::Output {
                    self.note(code, self.model.get_wide(&self.ports[code].name));
                }
            }
            self.dump += "#\n";
            if read_is_taken {
                self.set("m_axi_rvalid", 0);
            }
        }
    }

    /// Says whether the coming edge takes a word that was read.
    fn serve_memory(&mut self) -> bool {
        let mut ready = |channel: &str| {
            let ready = self.random.random_ratio(3, 4);
            self.set(&format!("m_axi_{channel}ready"), ready.into());
            ready && self.get(&format!("m_axi_{channel}valid")) == 1
        };
        let [_, written, read] = ["aw", "w", "ar"].map(&mut ready);
        let response = 2 * u32::from(self.faulty && self.random.random_ratio(1, 30));
        let answers = self.bursts_to_answer > 0 && self.get("m_axi_awvalid") == 0;
        self.set("m_axi_bvalid", answers.into());
        self.set("m_axi_bresp", response);
        self.bursts_to_answer += u32::from(written) * self.get("m_axi_wlast");
        self.bursts_to_answer -= u32::from(answers);

        if self.get("m_axi_rvalid") == 0
            && let Some(offset) = self.offsets_to_read.pop_front()
        {
            let any = self.random.random();
            let is_check = offset == dma::TRANSMIT_CHECK.offset;
            self.set("m_axi_rdata", if is_check { self.check_word } else { any });
            self.set("m_axi_rresp", response);
            self.set("m_axi_rvalid", 1);
        }
        if read {
            let start = self.get("m_axi_araddr") % dma::MEMORY_BYTES;
            let beats = self.get("m_axi_arlen") as usize + 1;
            self.offsets_to_read.extend((start..).step_by(4).take(beats));
        }
        self.get("m_axi_rvalid") == 1 && self.get("m_axi_rready") == 1
    }

    fn wishbone(&mut self, offset: u32, write: Option<u32>) -> u32 {
        let lanes = if self.faulty && self.random.random_ratio(1, 8) { 3 } else { 15 };
        let (we, data) = (write.is_some().into(), write.unwrap_or(0));
        for (pin, value) in [
            ("cyc", 1),
            ("stb", 1),
            ("we", we),
            ("adr", offset / 4),
            ("dat_w", data),
            ("sel", lanes),
        ] {
            self.set(&format!("wb_{pin}"), value);
        }
        for _ in 0..8 {
            self.run(1);
            if self.get("wb_ack") + self.get("wb_err") == 1 {
                let word = self.get("wb_dat_r");
                self.run(1);
                self.set("wb_stb", 0);
                return word;
            }
        }
        panic!("no answer at {offset:#x}");
    }

    /// One word with CRCs, at 10 MHz.
    fn spi(&mut self, offset: u32, write: Option<u32>) -> u32 {
        let mut header = (offset as u16 / 4).to_be_bytes();
        header[0] |= spi::CHECKED | u8::from(write.is_some()) << 7;
        let word = write.unwrap_or(0).to_le_bytes();
        let mut bytes = [&header[..], &spi::crc(&header), &word, &spi::crc(&word)].concat();
        if self.faulty {
            bytes[self.random.random_range(0..10)] ^= self.random.random::<u8>();
        }
        self.set("spi_cs_n", 1);
        self.run(5);
        self.set("spi_cs_n", 0);
        for byte in &mut bytes {
            for _ in 0..8 {
                self.set("spi_mosi", (*byte >> 7).into());
                self.run(2);
                *byte = *byte << 1 | self.get("spi_miso") as u8;
                self.set("spi_sck", 1);
                self.run(3);
                self.set("spi_sck", 0);
            }
        }
        u32::from_le_bytes(bytes[4..8].try_into().unwrap())
    }

    fn access(&mut self, offset: u32, write: Option<u32>) -> u32 {
        match self.code("spi_sck") {
            Some(_) => self.spi(offset, write),
            None => self.wishbone(offset, write),
        }
    }
}

impl Bus for Recorder {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        Ok(self.access(offset, None))
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.access(offset, Some(value));
        Ok(())
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        let clocks = timeout.as_nanos() / 20;
        Ok((0..clocks).any(|_| {
            self.run(1);
            self.get("irq") == 1
        }))
    }
}
