//! The registers that describe the core, and those that several blocks use.

use rust_hdl::prelude::*;
use sercore_registers::{self as registers, map};

use super::{CoreOptions, RECEIVE_LATENCY_NS, SEND_LATENCY_NS};
use crate::Role;
use crate::constants::constant;
use crate::fields::{Access, Setting};
use crate::port::Selection;
use crate::signals::WORD_ADDRESS_BITS;

#[derive(LogicBlock)]
pub struct Settings {
    pub clock: Signal<In, Clock>,
    pub access: Signal<In, Access>,
    pub selection: Signal<Out, Selection>,
    pub mac: Signal<Out, Bits<48>>,
    pub read_data: Signal<Out, Bits<32>>,
    enable: Setting<8>,
    phase: Setting<4>,
    announce: Setting<1>,
    last: Setting<3>,
    /// Only where something sends or filters by the address.
    mac_low: Vec<Setting<32>>,
    mac_high: Vec<Setting<16>>,
    fixed_addresses: [Constant<Bits<WORD_ADDRESS_BITS>>; 4],
    fixed_words: [Constant<Bits<32>>; 4],
    address: Signal<Local, Bits<WORD_ADDRESS_BITS>>,
    word: Signal<Local, Bits<32>>,
    low: Signal<Local, Bits<32>>,
    high: Signal<Local, Bits<16>>,
}

impl Settings {
    pub fn new(options: &CoreOptions) -> Self {
        let master = options.role == Role::Master;
        let has_mac = master || options.uc_channel;
        let version = map::version::MAJOR.put(registers::MAJOR_VERSION)
            | map::version::MINOR.put(registers::MINOR_VERSION);
        let features = map::features::MASTER.put(master.into())
            | map::features::UC_CHANNEL.put(options.uc_channel.into())
            | map::features::SEVERAL_SLAVES.put((options.several_slaves && !master).into())
            | map::features::PHY_ACCESS.put(options.phy_access.into())
            | map::features::DMA.put(options.dma.into())
            | map::features::SPI_CRC.put(options.spi_crc.into())
            | map::features::PROBES.put(options.probes.into())
            | map::features::IMAGE_BYTES_LOG2.put(options.image_bytes.ilog2());
        let latency = map::latency::SEND.put(SEND_LATENCY_NS + u32::from(options.send_latency_ns))
            | map::latency::RECEIVE.put(RECEIVE_LATENCY_NS + u32::from(options.receive_latency_ns));
        let fixed = [
            (map::identity::OFFSET, registers::IDENTITY),
            (map::version::OFFSET, version),
            (map::features::OFFSET, features),
            (map::latency::OFFSET, latency),
        ];
        Self {
            clock: Signal::default(),
            access: Signal::default(),
            selection: Signal::default(),
            mac: Signal::default(),
            read_data: Signal::default(),
            enable: Setting::new(map::telegrams::ENABLE),
            phase: Setting::new(map::telegrams::PHASE),
            announce: Setting::new(map::telegrams::ANNOUNCE),
            last: Setting::new(map::telegrams::LAST),
            mac_low: Vec::from_iter(has_mac.then(|| Setting::new(map::mac_low::BYTES))),
            mac_high: Vec::from_iter(has_mac.then(|| Setting::new(map::mac_high::BYTES))),
            fixed_addresses: fixed.map(|(offset, _)| constant(offset / 4)),
            fixed_words: fixed.map(|(_, word)| constant(word)),
            address: Signal::default(),
            word: Signal::default(),
            low: Signal::default(),
            high: Signal::default(),
        }
    }
}

impl Logic for Settings {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, enable, phase, announce, last);
        self.enable.access.next = self.access.val();
        self.phase.access.next = self.access.val();
        self.announce.access.next = self.access.val();
        self.last.access.next = self.access.val();
        self.selection.next.enable = self.enable.value.val();
        self.selection.next.phase = self.phase.value.val();
        self.selection.next.announce = self.announce.value.val().any();
        self.selection.next.last = self.last.value.val();
        self.word.next = self.enable.read_data.val()
            | self.phase.read_data.val()
            | self.announce.read_data.val()
            | self.last.read_data.val();

        self.low.next = 0.into();
        self.high.next = 0.into();
        for i in 0..self.mac_low.len() {
            self.mac_low[i].clock.next = self.clock.val();
            self.mac_low[i].access.next = self.access.val();
            self.mac_high[i].clock.next = self.clock.val();
            self.mac_high[i].access.next = self.access.val();
            self.low.next = self.mac_low[i].value.val();
            self.high.next = self.mac_high[i].value.val();
            self.word.next = self.word.val()
                | self.mac_low[i].read_data.val()
                | self.mac_high[i].read_data.val();
        }
        self.mac.next =
            (bit_cast::<48, 16>(self.high.val()) << 32) | bit_cast::<48, 32>(self.low.val());

        self.address.next = self.access.val().address;
        for i in 0..4 {
            if self.address.val() == self.fixed_addresses[i].val() {
                self.word.next = self.word.val() | self.fixed_words[i].val();
            }
        }
        self.read_data.next = self.word.val();
    }
}
