//! The manager between two PHYs of one address, each on a line of its own.

use rust_hdl::prelude::*;
use sercore_registers::map::{phy_command, phy_result};

use super::{Mdio, PhyManager};
use crate::fields::Access;
use crate::native::tick;

const ADDRESS: u8 = 19;
const SET_UP: [(usize, u16); 8] = [
    (0x18, 0xF1C7),
    (0x0D, 0x0007),
    (0x0E, 0x003C),
    (0x0D, 0x4007),
    (0x0E, 0),
    (9, 0),
    (4, 0x0101),
    (0, 0x3300),
];

#[derive(Default)]
struct Phy {
    in_reset: bool,
    registers: [u16; 32],
    /// The last 64 bits on the line.
    history: u64,
    /// What is left to send of an answer, the next bit last.
    answer: Vec<bool>,
    driving: Option<bool>,
    writes: Vec<(usize, u16)>,
}

impl Phy {
    fn rising_edge(&mut self, master: Option<bool>) {
        assert!(master.is_none() || self.driving.is_none(), "both sides drive MDIO");
        self.history = self.history << 1 | u64::from(master.or(self.driving).unwrap_or(true));
        self.driving = self.answer.pop();
        let start = |operation: u64| 0xFFFF_FFFF << 9 | operation << 5 | u64::from(ADDRESS);
        if self.in_reset {
            self.history = 0;
        } else if self.history >> 23 == start(0b0101) && self.history >> 16 & 3 == 0b10 {
            let (register, value) = (self.history as usize >> 18 & 31, self.history as u16);
            self.registers[register] = value;
            self.writes.push((register, value));
        } else if self.history << 18 >> 23 == start(0b0110) {
            let value = u32::from(self.registers[self.history as usize & 31]);
            self.answer = (0..17).map(|bit| value >> bit & 1 == 1).collect();
        }
    }
}

struct Bench {
    manager: PhyManager,
    phys: [Phy; 2],
}

impl Bench {
    /// The PHYs have links once they are set up.
    fn new() -> Self {
        let mdio = Mdio { writes: vec![(0x18, 0xF1C7)], ..Mdio::new([ADDRESS; 2]) };
        let mut bench = Self { manager: PhyManager::new(&mdio, true), phys: Default::default() };
        bench.phys.iter_mut().for_each(|phy| phy.registers[1] = 0x0004);
        bench
    }

    /// Gives each port so many turns, and returns the links.
    fn run(&mut self, turns: usize) -> u8 {
        for _ in 0..2 * turns * 65 * 32 {
            let clock_before = self.manager.pins.clock.val();
            tick!(self.manager);
            self.manager.access.next.write = false;
            let pins = &mut self.manager.pins;
            for (port, phy) in self.phys.iter_mut().enumerate() {
                if pins.clock.val() && !clock_before {
                    phy.rising_edge(pins.drive.val().get_bit(port).then(|| pins.write.val()));
                }
                pins.read.next = pins.read.next.replace_bit(port, phy.driving.unwrap_or(true));
            }
        }
        self.manager.pins.link.val().to_u8()
    }

    /// Gives a command, and returns `PHY_RESULT` after so many turns.
    fn command(&mut self, word: u32, turns: usize) -> u32 {
        self.manager.access.next = Access::writing(phy_command::OFFSET, word);
        self.run(turns);
        self.manager.access.next.address = (phy_result::OFFSET / 4).to_bits();
        assert!(simulate(&mut self.manager, 50));
        self.manager.read_data.val().to_u32()
    }
}

#[test]
fn each_phy_is_set_up_when_it_answers_and_again_when_it_has_lost_that() {
    let mut bench = Bench::new();
    bench.phys[1].in_reset = true;
    assert_eq!(bench.run(3), 0b00);
    bench.phys[1].in_reset = false;
    assert_eq!(bench.run(7), 0b01);
    assert_eq!(bench.run(3), 0b11);

    bench.phys[0].registers[1] = 0xFFFB;
    (bench.phys[1].registers[1], bench.phys[1].registers[4]) = (0, 0x01E1);
    assert_eq!(bench.run(1), 0b00);
    assert_eq!(bench.run(10), 0b00);
    assert_eq!(bench.phys[0].writes, SET_UP, "it has only lost its cable");
    assert_eq!(bench.phys[1].writes, SET_UP.repeat(2));

    (bench.phys[0].registers[1], bench.phys[1].in_reset) = (0x0004, true);
    assert_eq!(bench.run(2), 0b01, "a line that floats high is no link");
}

#[test]
fn the_host_reads_and_writes_a_phy_but_not_within_its_set_up() {
    let mut bench = Bench::new();
    bench.phys[0].registers[2] = 0xA5C3;
    bench.phys[1].in_reset = true;
    bench.run(2);
    let write = phy_command::WRITE.mask() | phy_command::REGISTER.put(0x11) | 0x9236;
    assert!(!phy_result::BUSY.is_set(bench.command(write, 8)));
    assert_eq!(bench.phys[0].writes, [&SET_UP[..], &[(0x11, 0x9236)]].concat());

    let read = phy_command::REGISTER.put(2);
    assert_eq!(bench.command(read, 2), phy_result::ANSWERED.mask() | 0xA5C3);
    assert_eq!(bench.command(read | phy_command::PORT_2.mask(), 2), 0xFFFF);
}
