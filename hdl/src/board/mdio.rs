//! The MDIO master, and the script that sets up both PHYs and then polls their links.

use rust_hdl::prelude::*;

/// Sends one Clause 22 frame after another, with MDC at 1.5625 MHz.
///
/// ```text
/// bit    0..31      32..35     36..40    41..45     46..47   48..63   64
/// write  preamble   0 1 0 1    address   register   1 0      data     idle
/// read   preamble   0 1 1 0    address   register   z 0      data     idle
/// ```
#[derive(Default, LogicBlock)]
struct MdioMaster {
    clock: Signal<In, Clock>,
    reset: Signal<In, Bit>,
    /// Bits 32 to 63, the first at the top. Held until `done`.
    frame: Signal<In, Bits<32>>,
    done: Signal<Out, Bit>,
    /// With `done`: a PHY drove the turnaround of a read, and sent `read_data`.
    answered: Signal<Out, Bit>,
    read_data: Signal<Out, Bits<16>>,
    mdc: Signal<Out, Bit>,
    mdio_in: Signal<In, Bit>,
    mdio_out: Signal<Out, Bit>,
    mdio_drive: Signal<Out, Bit>,
    divider: DFF<Bits<5>>,
    bit_count: DFF<Bits<7>>,
    level: DFF<Bit>,
    drive: DFF<Bit>,
    listening: DFF<Bit>,
    turnaround: DFF<Bit>,
    received: DFF<Bits<16>>,
    position: Signal<Local, Bits<5>>,
    idle: Signal<Local, Bit>,
}

impl Logic for MdioMaster {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, divider, bit_count, level, drive, listening, turnaround, received);
        self.divider.d.next = self.divider.q.val() + 1;
        self.idle.next = self.bit_count.q.val().get_bit(6);
        self.done.next = self.divider.q.val().all() && self.idle.val();
        if self.divider.q.val().all() {
            self.bit_count.d.next = self.bit_count.q.val() + 1;
        }
        if self.bit_count.q.val() == 46 {
            self.listening.d.next = self.frame.val().get_bit(29);
        }
        if self.done.val() || self.reset.val() {
            self.divider.d.next = 0.into();
            self.bit_count.d.next = 0.into();
            self.listening.d.next = false;
        }

        self.position.next = !self.bit_count.q.val().get_bits::<5>(0);
        self.level.d.next = !self.bit_count.q.val().get_bit(5)
            || self.frame.val().get_bit(self.position.val().index());
        self.drive.d.next = !self.reset.val() && !self.idle.val() && !self.listening.q.val();

        // Just before MDC rises, the bit that the PHY began at the last rise is steady.
        if self.divider.q.val() == 15 && !self.idle.val() {
            self.received.d.next = (self.received.q.val() << 1).replace_bit(0, self.mdio_in.val());
            if self.bit_count.q.val() == 47 {
                self.turnaround.d.next = self.mdio_in.val();
            }
        }

        self.answered.next = self.listening.q.val() && !self.turnaround.q.val();
        self.read_data.next = self.received.q.val();
        self.mdc.next = self.divider.q.val().get_bit(4);
        self.mdio_out.next = self.level.q.val();
        self.mdio_drive.next = self.drive.q.val();
    }
}

/// The PHYs' management bus.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mdio {
    /// The addresses of the PHYs of port 1 and port 2.
    pub addresses: [u8; 2],
    /// Registers and values that this type of PHY needs, written to both before the standard set-up.
    pub writes: Vec<(u8, u16)>,
}

impl Mdio {
    /// The most entries that `writes` may have.
    pub const MOST_WRITES: usize = 12;

    /// A bus whose PHYs need only the standard set-up.
    pub fn new(addresses: [u8; 2]) -> Self {
        Self { addresses, writes: Vec::new() }
    }

    /// Each write for both PHYs in turn, then a read of each one's status.
    fn frames(&self, gigabit: bool) -> Vec<u32> {
        const CONTROL: u8 = 0;
        const STATUS: u8 = 1;
        const ADVERTISEMENT: u8 = 4;
        const GIGABIT_CONTROL: u8 = 9;
        const ONLY_100_FULL_DUPLEX: u16 = 0x0101;
        const RESTART_NEGOTIATION: u16 = 0x3300;
        const WRITE: u32 = 0b0101;
        const READ: u32 = 0b0110;

        let mut writes = self.writes.clone();
        writes.extend(gigabit.then_some((GIGABIT_CONTROL, 0)));
        writes.extend([(ADVERTISEMENT, ONLY_100_FULL_DUPLEX), (CONTROL, RESTART_NEGOTIATION)]);
        let steps = writes.into_iter().map(|(register, value)| (WRITE, register, value));
        let for_both = |(start, register, value): (u32, u8, u16)| {
            let frame = start << 28 | u32::from(register) << 18 | 0b10 << 16 | u32::from(value);
            self.addresses.map(|address| frame | u32::from(address) << 23)
        };
        steps.chain([(READ, STATUS, 0)]).flat_map(for_both).collect()
    }
}

/// Limits both PHYs to 100 Mbit/s full duplex, then reads each one's link bit every 83.2 us.
///
/// The PHYs may share one MDIO line, or have one each that carries the same frames.
#[derive(LogicBlock)]
pub struct PhySetup {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub mdc: Signal<Out, Bit>,
    pub mdio_in: Signal<In, Bits<2>>,
    pub mdio_out: Signal<Out, Bit>,
    pub mdio_drive: Signal<Out, Bit>,
    pub link: Signal<Out, Bits<2>>,
    script: Vec<Constant<Bits<32>>>,
    first_read: Constant<Bits<5>>,
    master: MdioMaster,
    step: DFF<Bits<5>>,
    links: DFF<Bits<2>>,
    port: Signal<Local, Bits<1>>,
}

impl PhySetup {
    pub fn new(mdio: &Mdio, gigabit: bool) -> Self {
        let frames = mdio.frames(gigabit);
        Self {
            clock: Signal::default(),
            reset: Signal::default(),
            mdc: Signal::default(),
            mdio_in: Signal::default(),
            mdio_out: Signal::default(),
            mdio_drive: Signal::default(),
            link: Signal::default(),
            script: frames.iter().map(|frame| Constant::new(frame.to_bits())).collect(),
            first_read: Constant::new((frames.len() - 2).to_bits()),
            master: MdioMaster::default(),
            step: DFF::default(),
            links: DFF::default(),
            port: Signal::default(),
        }
    }
}

impl Logic for PhySetup {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, master);
        dff_setup!(self, clock, step, links);
        self.port.next = self.step.q.val().get_bits::<1>(0);
        self.master.reset.next = self.reset.val();
        self.master.mdio_in.next = self.mdio_in.val().get_bit(self.port.val().index());
        self.master.frame.next = self.script[0].val();
        for i in 1..self.script.len() {
            if self.step.q.val().index() == i {
                self.master.frame.next = self.script[i].val();
            }
        }

        if self.master.done.val() {
            self.links.d.next = self.links.q.val().replace_bit(
                self.port.val().index(),
                self.master.answered.val() && self.master.read_data.val().get_bit(2),
            );
            self.step.d.next = self.step.q.val() + 1;
            if self.step.q.val() == (self.first_read.val() | 1) {
                self.step.d.next = self.first_read.val();
            }
        }
        if self.reset.val() {
            self.step.d.next = 0.into();
            self.links.d.next = 0.into();
        }

        self.mdc.next = self.master.mdc.val();
        self.mdio_out.next = self.master.mdio_out.val();
        self.mdio_drive.next = self.master.mdio_drive.val();
        self.link.next = self.links.q.val();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A PHY on a line of its own.
    #[derive(Default)]
    struct Phy {
        address: u32,
        status: u32,
        /// The last 64 bits on the line.
        history: u64,
        /// What is left to send of an answer, the next bit last.
        answer: Vec<bool>,
        driving: Option<bool>,
        writes: Vec<(u32, u32)>,
    }

    impl Phy {
        fn rising_edge(&mut self, master: Option<bool>) {
            assert!(master.is_none() || self.driving.is_none(), "both sides drive MDIO");
            self.history = self.history << 1 | u64::from(master.or(self.driving).unwrap_or(true));
            self.driving = self.answer.pop();
            let start =
                |operation: u64| 0xFFFF_FFFF << 9 | operation << 5 | u64::from(self.address);
            if self.history >> 23 == start(0b0101) && self.history >> 16 & 3 == 0b10 {
                self.writes.push((self.history as u32 >> 18 & 31, self.history as u32 & 0xFFFF));
            } else if self.history << 18 >> 18 == start(0b0110) << 5 | 1 {
                self.answer = (0..17).map(|bit| self.status >> bit & 1 == 1).collect();
            }
        }
    }

    fn run(setup: &mut PhySetup, phys: &mut [Phy; 2], frames: usize) -> u8 {
        for _ in 0..frames * 65 * 32 {
            let mdc_before = setup.mdc.val();
            for level in [false, true] {
                setup.clock.next = level.into();
                assert!(simulate(setup, 50));
            }
            for (port, phy) in phys.iter_mut().enumerate() {
                if setup.mdc.val() && !mdc_before {
                    phy.rising_edge(setup.mdio_drive.val().then(|| setup.mdio_out.val()));
                }
                setup.mdio_in.next =
                    setup.mdio_in.next.replace_bit(port, phy.driving.unwrap_or(true));
            }
        }
        setup.link.val().to_u8()
    }

    #[test]
    fn sets_up_both_phys_and_follows_their_links() {
        let mdio = Mdio { addresses: [3, 30], writes: vec![(0x18, 0xF1C7)] };
        let mut setup = PhySetup::new(&mdio, true);
        let mut phys = [3, 30].map(|address| Phy { address, status: 0x0004, ..Phy::default() });
        assert_eq!(run(&mut setup, &mut phys, 8), 0b00);
        assert_eq!(run(&mut setup, &mut phys, 2), 0b11);
        phys[0].status = 0xFFFB;
        assert_eq!(run(&mut setup, &mut phys, 2), 0b10);
        phys[1].address = 7;
        assert_eq!(run(&mut setup, &mut phys, 2), 0b00, "a line that floats high is no link");
        for phy in phys {
            assert_eq!(phy.writes, [(0x18, 0xF1C7), (9, 0), (4, 0x0101), (0, 0x3300)]);
        }
    }
}
