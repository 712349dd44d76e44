//! The core: two nibble streams in and out, a host bus, and the timers between them.

mod datapath;
mod dispatcher;
mod host_bus;
mod interrupts;
mod led;
mod master;
mod output;
mod settings;
mod slave;
mod test_pins;
mod topology;

#[cfg(test)]
mod tests;

use rust_hdl::prelude::*;

use crate::Role;
use crate::fields::Access;
use crate::host::MemoryPins;
use crate::signals::{CorePort, Indicators, Nibble};
use crate::timing::{CycleTiming, PortTiming, Probes};
use datapath::Datapath;
use host_bus::HostBus;
use interrupts::Interrupts;
use led::{Led, TICK_CLOCKS};
use settings::Settings;
use test_pins::TestPins;

/// From the clock in which a send event is due to the first nibble on `tx`.
const SEND_LATENCY_NS: u32 = 80;
/// From the end of an MST on `rx` to its time stamp.
const RECEIVE_LATENCY_NS: u32 = 20;

/// The choices that reach the core.
#[derive(Clone, Copy, Debug)]
pub struct CoreOptions {
    pub role: Role,
    /// A power of two, from 256 to 8192.
    pub image_bytes: usize,
    pub uc_channel: bool,
    pub several_slaves: bool,
    pub restore_preamble: bool,
    pub dma: bool,
    pub probes: bool,
    /// The host port has it.
    pub spi_crc: bool,
    /// A block outside the core serves the registers for that.
    pub phy_access: bool,
    /// What the PHY adapters add from `tx` to the pins.
    pub send_latency_ns: u16,
    /// What they add from the pins to `rx`.
    pub receive_latency_ns: u16,
}

/// Joins the blocks to each other and to the host bus. It is the same for every PHY and host port.
#[derive(LogicBlock)]
pub struct Core {
    pub clock: Signal<In, Clock>,
    /// Synchronous; hold it for four clocks.
    pub reset: Signal<In, Bit>,
    pub rx: [Signal<In, Nibble>; 2],
    pub tx: [Signal<Out, Nibble>; 2],
    /// Asynchronous.
    pub link: [Signal<In, Bit>; 2],
    /// Asynchronous.
    pub cyc_clk: Signal<In, Bit>,
    /// Asynchronous.
    pub probe_pins: Signal<In, Bits<2>>,
    pub host: CorePort,
    pub memory: Vec<MemoryPins>,
    pub dma_reset: Signal<In, Bit>,
    pub indicators: Indicators,
    /// The host bus, for optional blocks that have registers.
    pub access: Signal<Out, Access>,
    pub outside_data: Signal<In, Bits<32>>,
    bus: HostBus,
    settings: Settings,
    datapath: Datapath,
    cycle: CycleTiming,
    ports: [PortTiming; 2],
    interrupts: Interrupts,
    test_pins: TestPins,
    led: Led,
    probes: Vec<Probes>,
    optional_data: Signal<Local, Bits<32>>,
}

impl Core {
    pub fn new(options: &CoreOptions) -> Self {
        let master = options.role == Role::Master;
        Self {
            clock: Signal::default(),
            reset: Signal::default(),
            rx: Default::default(),
            tx: Default::default(),
            link: Default::default(),
            cyc_clk: Signal::default(),
            probe_pins: Signal::default(),
            host: CorePort::default(),
            memory: Vec::from_iter(options.dma.then(MemoryPins::default)),
            dma_reset: Signal::default(),
            indicators: Indicators::default(),
            access: Signal::default(),
            outside_data: Signal::default(),
            bus: HostBus::new(options),
            settings: Settings::new(options),
            datapath: Datapath::new(options),
            cycle: CycleTiming::new(master),
            ports: [0, 1].map(|port| PortTiming::new(port, master)),
            interrupts: Interrupts::default(),
            test_pins: TestPins::default(),
            led: Led::new(TICK_CLOCKS),
            probes: Vec::from_iter(options.probes.then(Probes::default)),
            optional_data: Signal::default(),
        }
    }
}

impl Logic for Core {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, bus, settings, datapath, cycle, interrupts, test_pins, led);
        CorePort::link(&mut self.host, &mut self.bus.host);
        self.bus.reset.next = self.reset.val();
        self.bus.dma_reset.next = self.dma_reset.val();
        self.bus.cause.next = self.interrupts.irq.val();
        self.bus.tcnt.next = self.cycle.base.val().tcnt;
        self.bus.swap.next =
            self.ports[0].times.val().swap_transmit || self.ports[1].times.val().swap_transmit;
        self.access.next = self.bus.access.val();
        for i in 0..self.memory.len() {
            MemoryPins::link(&mut self.memory[i], &mut self.bus.memory[i]);
        }
        self.optional_data.next = self.outside_data.val();
        for i in 0..self.probes.len() {
            self.probes[i].clock.next = self.clock.val();
            self.probes[i].access.next = self.access.val();
            self.probes[i].base.next = self.cycle.base.val();
            self.probes[i].events.next = self.cycle.events.val();
            self.probes[i].pins.next = self.probe_pins.val();
            self.optional_data.next = self.outside_data.val() | self.probes[i].read_data.val();
        }
        self.bus.read_data.next = self.settings.read_data.val()
            | self.datapath.read_data.val()
            | self.cycle.read_data.val()
            | self.ports[0].read_data.val()
            | self.ports[1].read_data.val()
            | self.interrupts.read_data.val()
            | self.test_pins.read_data.val()
            | self.led.read_data.val()
            | self.optional_data.val();

        self.settings.access.next = self.access.val();
        self.datapath.access.next = self.access.val();
        self.datapath.links.next = self.interrupts.links.val();
        self.datapath.selection.next = self.settings.selection.val();
        self.datapath.mac.next = self.settings.mac.val();
        self.datapath.base.next = self.cycle.base.val();
        self.datapath.events.next = self.cycle.events.val();
        self.datapath.tick.next = self.led.tick.val();
        self.cycle.access.next = self.access.val();
        self.cycle.cyc_clk.next = self.cyc_clk.val();
        self.cycle.accepted_mst.next = bit_cast::<2, 1>(self.ports[0].times.val().accepted.into())
            | (bit_cast::<2, 1>(self.ports[1].times.val().accepted.into()) << 1);
        self.interrupts.access.next = self.access.val();
        self.interrupts.uc_frame.next = self.datapath.uc_frame.val();
        self.test_pins.access.next = self.access.val();
        self.test_pins.events.next = self.cycle.events.val();
        self.test_pins.con_clk.next = self.cycle.con_clk.val();
        self.test_pins.div_clk.next = self.cycle.div_clk.val();
        self.test_pins.receiving[0].next = self.rx[0].val().active;
        self.test_pins.receiving[1].next = self.rx[1].val().active;
        self.led.access.next = self.access.val();
        self.led.alarm.next = self.datapath.tripped.val();
        for i in 0..2 {
            self.datapath.rx[i].next = self.rx[i].val();
            self.datapath.times[i].next = self.ports[i].times.val();
            self.tx[i].next = self.datapath.tx[i].val();
            self.ports[i].clock.next = self.clock.val();
            self.ports[i].access.next = self.access.val();
            self.ports[i].base.next = self.cycle.base.val();
            self.ports[i].cycle_events.next = self.cycle.events.val();
            self.ports[i].frame.next = self.datapath.frames[i].val();
            self.ports[i].header.next = self.datapath.headers[i].val();
            self.ports[i].uc_tail.next = self.datapath.uc_tail.val();
            self.interrupts.times[i].next = self.ports[i].times.val();
            self.interrupts.published[i].next = self.datapath.published[i].val();
            self.interrupts.link_pins[i].next = self.link[i].val();
            self.test_pins.times[i].next = self.ports[i].times.val();
            self.test_pins.uc_send[i].next = self.datapath.uc_send[i].val();
        }

        self.indicators.irq.next = self.bus.irq.val();
        self.indicators.con_clk.next = self.cycle.con_clk.val();
        self.indicators.div_clk.next = self.cycle.div_clk.val();
        self.indicators.ts1.next = self.test_pins.ts1.val();
        self.indicators.ts2.next = self.test_pins.ts2.val();
        self.indicators.led_red.next = self.led.red.val();
        self.indicators.led_green.next = self.led.green.val();
        self.indicators.host_alive.next = self.datapath.host_alive.val();
        self.indicators.heartbeat.next = self.datapath.heartbeat.val();
    }
}
