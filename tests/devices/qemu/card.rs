//! A PCI card for QEMU's `x-pci-proxy-dev`, with a simulated master core behind BAR 0.
//!
//! Without KVM the proxy cannot interrupt the guest, so interrupts go over QEMU's qtest socket.
//! The guest is far slower than any real host. Simulated time therefore passes only with its
//! accesses and while it waits for the interrupt.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use sercore_driver::Bus;
use sercore_registers::{WINDOW_BYTES, map};
use sercore_sim::{SimBus, Simulation};

const COMMAND: usize = 0x04;
const BUS_MASTER: u32 = 1 << 2;
const INTX_DISABLE: u32 = 1 << 10;
const INTX_STATUS: u8 = 1 << 3;
const BAR0: usize = 0x10;
const MSI: usize = 0x50;
const MSI_ENABLE: u32 = 1 << 16;
const MSIX: usize = 0x70;
const MSIX_ENABLE: u32 = 1 << 31;
/// The MSI-X table follows the core's window in BAR 0.
const BAR_BYTES: u32 = 2 * WINDOW_BYTES;
/// The input of the I/O APIC for pin A of slot 4.
const INTX_INPUT: u32 = 20;

/// Each word of the configuration space: its offset, its value, and the bits that can be written.
const CONFIGURATION: [(usize, u32, u32); 12] = [
    (0x00, 0x5333_1234, 0),
    (COMMAND, 0x0010_0000, 0x0406),
    (0x08, 0x1180_0000, 0),
    (BAR0, 0, !(BAR_BYTES - 1)),
    (0x34, MSI as u32, 0),
    (0x3C, 0x0100, 0xFF),
    (MSI, (MSIX as u32) << 8 | 0x05, MSI_ENABLE),
    (MSI + 4, 0, !3),
    (MSI + 8, 0, 0xFFFF),
    (MSIX, 0x11, 0xC000_0000),
    (MSIX + 4, WINDOW_BYTES, 0),
    (MSIX + 8, WINDOW_BYTES + 0x800, 0),
];

/// What the card has seen and done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub writes: u64,
    pub msix: u64,
    pub msi: u64,
    pub intx: u64,
}

pub struct Card {
    pub simulation: Simulation,
    pub counts: Counts,
    /// Whether its interrupts reach the guest.
    pub routed: bool,
    /// Whether it has dropped off the bus, so that it reads as all ones.
    pub vanished: bool,
    pub proxy: UnixStream,
    qtest: BufReader<UnixStream>,
    bus: SimBus,
    configuration: [u8; 256],
    writable: [u8; 256],
    msix_entry: [u32; 4],
    line: bool,
    intx: bool,
    /// The guest's last two accesses to the core: offset, and value if written.
    history: [(u32, Option<u32>); 2],
}

impl Card {
    pub fn new(simulation: Simulation, proxy: UnixStream, qtest: UnixStream) -> Self {
        let (mut configuration, mut writable) = ([0; 256], [0; 256]);
        for (offset, value, mask) in CONFIGURATION {
            configuration[offset..][..4].copy_from_slice(&value.to_le_bytes());
            writable[offset..][..4].copy_from_slice(&mask.to_le_bytes());
        }
        Self {
            bus: simulation.master_bus(),
            simulation,
            counts: Counts::default(),
            routed: true,
            vanished: false,
            proxy,
            qtest: BufReader::new(qtest),
            configuration,
            writable,
            msix_entry: [0, 0, 0, 1],
            line: false,
            intx: false,
            history: Default::default(),
        }
    }

    /// Answers one message from QEMU. Fails if QEMU has ended.
    pub fn serve(&mut self) -> io::Result<()> {
        let mut header = [0; 16];
        self.proxy.read_exact(&mut header)?;
        let mut body = vec![0; word(&header, 8) as usize];
        self.proxy.read_exact(&mut body)?;
        let disabled = self.config(COMMAND) & INTX_DISABLE != 0;
        let mut waits = false;
        let answer = match word(&header, 0) {
            2 => {
                self.write_config(word(&body, 0) as usize, &body[4..][..word(&body, 8) as usize]);
                waits = disabled && self.config(COMMAND) & INTX_DISABLE == 0;
                0
            }
            3 => self.config(word(&body, 0) as usize) & u32::MAX >> (32 - 8 * word(&body, 8)),
            kind @ (4 | 5) => {
                assert_eq!(word(&body, 16), 4, "the core takes whole words only");
                let access =
                    (word(&body, 0) - self.config(BAR0), (kind == 4).then(|| word(&body, 8)));
                waits = self.begins_wait(access);
                self.access(access)
            }
            7 => 0,
            _ => return Ok(()),
        };
        self.signal();
        let reply = [1, 8, u64::from(answer)].map(u64::to_le_bytes).concat();
        self.proxy.write_all(&reply)?;
        if waits {
            self.run_to_interrupt();
        }
        Ok(())
    }

    /// Lets time pass until the core's line is high, or for a cycle at most.
    pub fn run_to_interrupt(&mut self) {
        self.bus.wait_for_interrupt(Duration::from_millis(1)).unwrap();
        self.signal();
    }

    /// Whether an access shows the driver rearming an edge, or polling.
    fn begins_wait(&mut self, access: (u32, Option<u32>)) -> bool {
        let [before, last] = self.history;
        self.history = [last, access];
        let rearms = last == (map::interrupt_enable::OFFSET, Some(0)) && access.0 == last.0;
        rearms || [before, last, access] == [(map::status::OFFSET, None); 3]
    }

    fn access(&mut self, (offset, value): (u32, Option<u32>)) -> u32 {
        match (offset.checked_sub(WINDOW_BYTES), value) {
            (Some(in_table), _) => {
                let Some(word) = self.msix_entry.get_mut(in_table as usize / 4) else { return 0 };
                *word = value.unwrap_or(*word);
                *word
            }
            _ if self.vanished => u32::MAX,
            (None, None) => self.bus.read(offset).unwrap(),
            (None, Some(value)) => {
                self.counts.writes += 1;
                self.bus.write(offset, value).unwrap();
                // A write takes a few clocks to show at the interrupt pin.
                self.simulation.run_for(100);
                0
            }
        }
    }

    fn config(&self, offset: usize) -> u32 {
        let byte = |i| self.configuration.get(offset + i).copied().unwrap_or(0);
        u32::from_le_bytes(std::array::from_fn(byte))
    }

    fn write_config(&mut self, offset: usize, bytes: &[u8]) {
        for (at, byte) in (offset..self.configuration.len()).zip(bytes) {
            self.configuration[at] ^= (self.configuration[at] ^ byte) & self.writable[at];
        }
    }

    /// Passes the core's line on as a bridge does: as a level for INTx, and else as rising edges.
    fn signal(&mut self) {
        let line = self.routed && self.simulation.interrupt(0);
        let rises = !std::mem::replace(&mut self.line, line) && line;
        let sends = rises && self.config(COMMAND) & BUS_MASTER != 0;
        let msix = self.config(MSIX) & MSIX_ENABLE != 0;
        let msi = self.config(MSI) & MSI_ENABLE != 0;
        if sends && msix && self.msix_entry[3] & 1 == 0 {
            self.counts.msix += 1;
            self.qtest(&format!("writel {} {}", self.msix_entry[0], self.msix_entry[2]));
        } else if sends && msi {
            self.counts.msi += 1;
            self.qtest(&format!("writel {} {}", self.config(MSI + 4), self.config(MSI + 8)));
        }

        let asserted = line && !msix && !msi;
        let status = &mut self.configuration[COMMAND + 2];
        *status = *status & !INTX_STATUS | if asserted { INTX_STATUS } else { 0 };
        let intx = asserted && self.config(COMMAND) & INTX_DISABLE == 0;
        if std::mem::replace(&mut self.intx, intx) != intx {
            self.counts.intx += u64::from(intx);
            let level = u8::from(intx);
            self.qtest(&format!(
                "set_irq_in /machine/q35/ioapic unnamed-gpio-in {INTX_INPUT} {level}"
            ));
        }
    }

    fn qtest(&mut self, command: &str) {
        self.qtest.get_mut().write_all(format!("{command}\n").as_bytes()).unwrap();
        let mut answer = String::new();
        self.qtest.read_line(&mut answer).unwrap();
        assert!(answer.starts_with("OK"), "{command}: {answer}");
    }
}

fn word(bytes: &[u8], offset: usize) -> u32 {
    u32::from_le_bytes(bytes[offset..][..4].try_into().unwrap())
}
