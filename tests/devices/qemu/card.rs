//! A PCI card for QEMU's `x-pci-proxy-dev`, with a simulated master core on it.
//!
//! Without KVM the proxy cannot interrupt the guest, so interrupts go over QEMU's qtest socket.
//! The guest is far slower than any real host. Simulated time therefore passes only with its
//! accesses and while it waits for the interrupt.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::rc::Rc;
use std::time::Duration;

use sercore_driver::Bus;
use sercore_registers::{WINDOW_BYTES, map};
use sercore_sim::{SimBus, Simulation};

use super::configuration::*;
use super::iommu::{Iommu, ROOT_TABLE_REGISTER};

/// The input of the I/O APIC for pin A behind the root port in slot 4.
const INTX_INPUT: u32 = 20;

/// What lies between the link and the core. The other makers' are our reading of their manuals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bridge {
    /// The core is in BAR 0.
    Plain,
    /// The core is in BAR 2, and the IRQ block in BAR 1.
    Xdma,
    /// The core is at 0x20000 of BAR 0, and `pcie_msi_enable` at 0x1800.
    LitePcie,
}

/// What the card has seen and done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub reads: u64,
    pub writes: u64,
    pub fetches: u64,
    pub resets: u64,
    pub msix: u64,
    pub msi: u64,
    pub intx: u64,
}

pub struct Card {
    pub simulation: Simulation,
    pub counts: Counts,
    /// The transfers that the IOMMU has refused.
    pub faults: Rc<Cell<u64>>,
    pub bridge: Bridge,
    /// Whether its interrupts reach the guest.
    pub routed: bool,
    /// Whether it has dropped off the bus, so that it reads as all ones and writes nothing.
    pub vanished: bool,
    /// Whether the guest has turned its DMA on.
    pub dma: bool,
    pub proxy: UnixStream,
    pub bus: SimBus,
    qtest: BufReader<UnixStream>,
    configuration: Configuration,
    msix_entry: [u32; 4],
    /// The bridge's own mask.
    unmasked: bool,
    line: bool,
    intx: bool,
    /// The guest's last two accesses to the core: offset, and value if written.
    history: [(u32, Option<u32>); 2],
}

impl Card {
    pub fn new(simulation: Simulation, proxy: UnixStream, qtest: UnixStream) -> Self {
        Self {
            bus: simulation.master_bus(),
            simulation,
            counts: Counts::default(),
            faults: Rc::default(),
            bridge: Bridge::Plain,
            routed: true,
            vanished: false,
            dma: false,
            proxy,
            qtest: BufReader::new(qtest),
            configuration: Configuration::new(),
            msix_entry: [0, 0, 0, 1],
            unmasked: false,
            line: false,
            intx: false,
            history: Default::default(),
        }
    }

    /// Lets the DMA reach the guest's `ram`, once its kernel has set the IOMMU up.
    pub fn connect(&mut self, ram: File) {
        let answer = self.qtest(&format!("readq {ROOT_TABLE_REGISTER}"));
        let root_table = u64::from_str_radix(answer.trim().trim_start_matches("OK 0x"), 16);
        let iommu = Iommu { ram, root_table: root_table.unwrap(), bus: 1 };
        let faults = self.faults.clone();
        self.bus.ram().backing = Some(Box::new(move |address, value| {
            let word = iommu.access(address, value);
            faults.set(faults.get() + u64::from(word.is_none()));
            word
        }));
    }

    /// Answers one message from QEMU. Fails if QEMU has ended.
    pub fn serve(&mut self) -> io::Result<()> {
        let mut header = [0; 16];
        self.proxy.read_exact(&mut header)?;
        let mut body = vec![0; word(&header, 8) as usize];
        self.proxy.read_exact(&mut body)?;
        let command = self.configuration.read(COMMAND);
        let mut waits = false;
        let answer = match word(&header, 0) {
            2 => {
                let bytes = &body[4..][..word(&body, 8) as usize];
                self.configuration.write(word(&body, 0) as usize, bytes);
                waits =
                    command & INTX_DISABLE != 0 && !self.configuration.has(COMMAND, INTX_DISABLE);
                0
            }
            3 => {
                let mask = u32::MAX >> (32 - 8 * word(&body, 8));
                self.configuration.read(word(&body, 0) as usize) & mask
            }
            kind @ (4 | 5) => {
                assert_eq!(word(&body, 16), 4, "the core takes whole words only");
                let place = self.configuration.decode(word(&body, 0));
                let value = (kind == 4).then(|| word(&body, 8));
                match self.in_core(place) {
                    Some(offset) => {
                        waits = self.begins_wait((offset, value));
                        self.access_core(offset, value)
                    }
                    None => self.access_bridge(place, value),
                }
            }
            7 => {
                self.counts.resets += 1;
                (self.configuration, self.unmasked) = (Configuration::new(), false);
                0
            }
            _ => return Ok(()),
        };
        let is_master = self.configuration.has(COMMAND, BUS_MASTER);
        if word(&header, 0) == 7 || is_master != (command & BUS_MASTER != 0) {
            // As on our own card, the DMA is held in reset, and the rest of the core lives on.
            self.simulation.drive(0, "dma_rst", (!is_master).into());
            self.simulation.run_for(100);
            self.dma = false;
        }
        self.signal();
        let reply = [1, 8, u64::from(answer)].map(u64::to_le_bytes).concat();
        self.proxy.write_all(&reply)?;
        if waits && !self.dma {
            self.run_to_interrupt();
        }
        Ok(())
    }

    /// Lets time pass until the core's line is high, or for a cycle at most.
    pub fn run_to_interrupt(&mut self) {
        if !self.vanished {
            self.bus.wait_for_interrupt(Duration::from_millis(1)).unwrap();
            self.signal();
        }
    }

    /// Whether an access shows the driver rearming an edge, or polling.
    fn begins_wait(&mut self, access: (u32, Option<u32>)) -> bool {
        let [before, last] = self.history;
        self.history = [last, access];
        let rearms = last == (map::interrupt_enable::OFFSET, Some(0)) && access.0 == last.0;
        rearms || [before, last, access] == [(map::status::OFFSET, None); 3]
    }

    fn in_core(&self, (bar, offset): (usize, u32)) -> Option<u32> {
        let (core_bar, start) = match self.bridge {
            Bridge::Plain => (0, 0),
            Bridge::Xdma => (2, 0),
            Bridge::LitePcie => (0, 0x2_0000),
        };
        offset.checked_sub(start).filter(|&offset| bar == core_bar && offset < WINDOW_BYTES)
    }

    fn access_core(&mut self, offset: u32, value: Option<u32>) -> u32 {
        match value {
            _ if self.vanished => u32::MAX,
            None => {
                // The driver's last look before it gives up. This machine was too slow for it.
                if self.dma && offset == map::identity::OFFSET {
                    self.run_to_interrupt();
                }
                self.counts.reads += 1;
                self.bus.read(offset).unwrap()
            }
            Some(value) => {
                self.counts.writes += 1;
                self.counts.fetches += u64::from(offset == map::dma_fetch::OFFSET);
                if offset == map::dma_control::OFFSET {
                    self.dma = map::dma_control::ENABLE.is_set(value);
                }
                self.bus.write(offset, value).unwrap();
                // A write takes a few clocks to show at the interrupt pin.
                self.simulation.run_for(100);
                0
            }
        }
    }

    fn access_bridge(&mut self, place: (usize, u32), value: Option<u32>) -> u32 {
        match (self.bridge, place, value) {
            (Bridge::Xdma, (1, 0x2000), None) => return 0x1FC2_0006,
            (Bridge::Xdma, (1, 0x2004), Some(mask)) => self.unmasked = mask & 1 != 0,
            (Bridge::LitePcie, (0, 0x1800), Some(mask)) => self.unmasked = mask & 1 << 16 != 0,
            (_, (0, offset @ MSIX_TABLE..), _) => {
                if let Some(word) = self.msix_entry.get_mut((offset - MSIX_TABLE) as usize / 4) {
                    *word = value.unwrap_or(*word);
                    return *word;
                }
            }
            _ => assert_eq!(value, None, "a stray write to {place:x?}"),
        }
        0
    }

    /// Passes the core's line on as a bridge does: as a level for INTx, and else as rising edges.
    fn signal(&mut self) {
        let passes = self.routed && (self.unmasked || self.bridge == Bridge::Plain);
        let line = passes && self.simulation.interrupt(0);
        let rises = !std::mem::replace(&mut self.line, line) && line;
        let sends = rises && self.configuration.has(COMMAND, BUS_MASTER);
        let msix = self.configuration.has(MSIX, MSIX_ENABLE);
        let msi = self.configuration.has(MSI, MSI_ENABLE);
        if sends && msix && self.msix_entry[3] & 1 == 0 {
            self.counts.msix += 1;
            self.qtest(&format!("writel {} {}", self.msix_entry[0], self.msix_entry[2]));
        } else if sends && msi {
            self.counts.msi += 1;
            let [address, data] = [4, 8].map(|offset| self.configuration.read(MSI + offset));
            self.qtest(&format!("writel {address} {data}"));
        }

        let asserted = line && !msix && !msi;
        self.configuration.show_intx(asserted);
        let intx = asserted && !self.configuration.has(COMMAND, INTX_DISABLE);
        if std::mem::replace(&mut self.intx, intx) != intx {
            self.counts.intx += u64::from(intx);
            let level = u8::from(intx);
            self.qtest(&format!(
                "set_irq_in /machine/q35/ioapic unnamed-gpio-in {INTX_INPUT} {level}"
            ));
        }
    }

    fn qtest(&mut self, command: &str) -> String {
        self.qtest.get_mut().write_all(format!("{command}\n").as_bytes()).unwrap();
        let mut answer = String::new();
        self.qtest.read_line(&mut answer).unwrap();
        assert!(answer.starts_with("OK"), "{command}: {answer}");
        answer
    }
}

fn word(bytes: &[u8], offset: usize) -> u32 {
    u32::from_le_bytes(bytes[offset..][..4].try_into().unwrap())
}
