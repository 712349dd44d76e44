//! The whole controller: two PHY adapters, the core and a host port.

use crate::core::{Core, CoreOptions};
use crate::host::{
    AxiPins, AxiPort, MemoryPins, PcieEndpoint, PciePins, SpiPins, SpiPort, WishbonePins,
    WishbonePort,
};
use crate::mdio::{MdioPins, PhyManager};
use crate::options::{Host, Options, Phy};
use crate::phy::{MiiAdapter, MiiPins, RgmiiAdapter, RgmiiPins, RmiiAdapter, RmiiPins};
use crate::signals::{HostPort, Indicators};
use rust_hdl::prelude::*;

/// The top of the design. The lists of the PHY and host types that were not chosen are empty.
#[derive(LogicBlock)]
pub struct Controller {
    pub clk: Signal<In, Clock>,
    pub rst: Signal<In, Bit>,
    pub s_axi: Vec<AxiPins>,
    pub spi: Vec<SpiPins>,
    pub wb: Vec<WishbonePins>,
    pub pcie: Vec<PciePins>,
    pub m_axi: Vec<MemoryPins>,
    pub dma_rst: Vec<Signal<In, Bit>>,
    pub rmii: Vec<RmiiPins>,
    pub mii: Vec<MiiPins>,
    pub rgmii: Vec<RgmiiPins>,
    pub p1_link: Signal<In, Bit>,
    pub p2_link: Signal<In, Bit>,
    pub cyc_clk: Signal<In, Bit>,
    pub probe: Vec<Signal<In, Bit>>,
    pub indicators: Indicators,
    pub mdio: Vec<MdioPins>,
    axi_port: Vec<AxiPort>,
    spi_port: Vec<SpiPort>,
    wishbone_port: Vec<WishbonePort>,
    pcie_endpoint: Vec<PcieEndpoint>,
    rmii_adapter: Vec<RmiiAdapter>,
    mii_adapter: Vec<MiiAdapter>,
    rgmii_adapter: Vec<RgmiiAdapter>,
    phy_manager: Vec<PhyManager>,
    core: Core,
    links: [Signal<Local, Bit>; 2],
    probe_pins: Signal<Local, Bits<2>>,
}

fn several<T: Default>(count: usize) -> Vec<T> {
    std::iter::repeat_with(T::default).take(count).collect()
}

impl Controller {
    pub fn new(options: &Options) -> Self {
        let latency = match options.phy {
            Phy::Rmii => RmiiAdapter::LATENCY,
            Phy::Mii => MiiAdapter::LATENCY,
            Phy::Rgmii => RgmiiAdapter::LATENCY,
        };
        let ports = |phy| if options.phy == phy { 2 } else { 0 };
        let cells = |phy| options.io_cells.into_iter().take(ports(phy));
        let manager = |mdio| PhyManager::new(mdio, options.phy == Phy::Rgmii);
        let hosts = |host| usize::from(options.host == host);
        let spi_port = || SpiPort::new(options.spi_crc);
        let dma_pins = usize::from(options.dma && options.host != Host::Pcie);
        let mut controller = Self {
            clk: Signal::default(),
            rst: Signal::default(),
            s_axi: several(hosts(Host::Axi)),
            spi: several(hosts(Host::Spi)),
            wb: several(hosts(Host::Wishbone)),
            pcie: several(hosts(Host::Pcie)),
            m_axi: several(dma_pins),
            dma_rst: several(dma_pins),
            rmii: several(ports(Phy::Rmii)),
            mii: several(ports(Phy::Mii)),
            rgmii: several(ports(Phy::Rgmii)),
            p1_link: Signal::default(),
            p2_link: Signal::default(),
            cyc_clk: Signal::default(),
            probe: several(2 * usize::from(options.probes)),
            indicators: Indicators::default(),
            mdio: several(options.mdio.iter().len()),
            axi_port: several(hosts(Host::Axi)),
            spi_port: Vec::from_iter((options.host == Host::Spi).then(spi_port)),
            wishbone_port: several(hosts(Host::Wishbone)),
            pcie_endpoint: several(hosts(Host::Pcie)),
            rmii_adapter: cells(Phy::Rmii).map(RmiiAdapter::new).collect(),
            mii_adapter: cells(Phy::Mii).map(MiiAdapter::new).collect(),
            rgmii_adapter: cells(Phy::Rgmii).map(RgmiiAdapter::new).collect(),
            phy_manager: options.mdio.iter().map(manager).collect(),
            core: Core::new(&CoreOptions {
                role: options.role,
                image_bytes: options.image_bytes,
                uc_channel: options.uc_channel,
                several_slaves: options.several_slaves,
                restore_preamble: options.restore_preamble,
                dma: options.has_dma(),
                probes: options.probes,
                spi_crc: options.host == Host::Spi && options.spi_crc,
                phy_access: options.mdio.as_ref().is_some_and(|mdio| mdio.host_access),
                send_latency_ns: latency.send_ns,
                receive_latency_ns: latency.receive_ns,
            }),
            links: Default::default(),
            probe_pins: Signal::default(),
        };
        controller.connect_all();
        controller
    }
}

impl Logic for Controller {
    #[hdl_gen]
    fn update(&mut self) {
        self.core.clock.next = self.clk.val();
        self.core.reset.next = self.rst.val();
        self.links[0].next = self.p1_link.val();
        self.links[1].next = self.p2_link.val();
        self.core.cyc_clk.next = self.cyc_clk.val();
        Indicators::link(&mut self.indicators, &mut self.core.indicators);

        self.probe_pins.next = 0.into();
        for i in 0..self.probe.len() {
            self.probe_pins.next = self.probe_pins.val().replace_bit(i, self.probe[i].val());
        }
        self.core.probe_pins.next = self.probe_pins.val();
        self.core.dma_reset.next = false;
        for i in 0..self.m_axi.len() {
            MemoryPins::link(&mut self.m_axi[i], &mut self.core.memory[i]);
            self.core.dma_reset.next = self.dma_rst[i].val();
        }
        self.core.outside_data.next = 0.into();
        for i in 0..self.mdio.len() {
            self.phy_manager[i].clock.next = self.clk.val();
            self.phy_manager[i].access.next = self.core.access.val();
            MdioPins::link(&mut self.mdio[i], &mut self.phy_manager[i].pins);
            self.core.outside_data.next = self.phy_manager[i].read_data.val();
        }
        for i in 0..self.s_axi.len() {
            self.axi_port[i].clock.next = self.clk.val();
            self.axi_port[i].reset.next = self.rst.val();
            AxiPins::link(&mut self.s_axi[i], &mut self.axi_port[i].pins);
            HostPort::join(&mut self.axi_port[i].core, &mut self.core.host);
        }
        for i in 0..self.spi.len() {
            self.spi_port[i].clock.next = self.clk.val();
            self.spi_port[i].reset.next = self.rst.val();
            SpiPins::link(&mut self.spi[i], &mut self.spi_port[i].pins);
            HostPort::join(&mut self.spi_port[i].core, &mut self.core.host);
        }
        for i in 0..self.wb.len() {
            self.wishbone_port[i].clock.next = self.clk.val();
            self.wishbone_port[i].reset.next = self.rst.val();
            WishbonePins::link(&mut self.wb[i], &mut self.wishbone_port[i].pins);
            HostPort::join(&mut self.wishbone_port[i].core, &mut self.core.host);
        }
        for i in 0..self.pcie.len() {
            self.pcie_endpoint[i].clock.next = self.clk.val();
            self.pcie_endpoint[i].reset.next = self.rst.val();
            self.pcie_endpoint[i].irq.next = self.indicators.irq.val();
            self.core.dma_reset.next = self.pcie_endpoint[i].dma_reset.val();
            PciePins::link(&mut self.pcie[i], &mut self.pcie_endpoint[i].pins);
            HostPort::join(&mut self.pcie_endpoint[i].core, &mut self.core.host);
            MemoryPins::join(&mut self.core.memory[i], &mut self.pcie_endpoint[i].memory);
        }
        for i in 0..self.rmii.len() {
            self.rmii_adapter[i].clock.next = self.clk.val();
            RmiiPins::link(&mut self.rmii[i], &mut self.rmii_adapter[i].pins);
            self.core.rx[i].next = self.rmii_adapter[i].rx.val();
            self.rmii_adapter[i].tx.next = self.core.tx[i].val();
            self.core.link[i].next = self.links[i].val() && self.rmii_adapter[i].clean.val();
        }
        for i in 0..self.mii.len() {
            self.mii_adapter[i].clock.next = self.clk.val();
            MiiPins::link(&mut self.mii[i], &mut self.mii_adapter[i].pins);
            self.core.rx[i].next = self.mii_adapter[i].rx.val();
            self.mii_adapter[i].tx.next = self.core.tx[i].val();
            self.core.link[i].next = self.links[i].val() && self.mii_adapter[i].clean.val();
        }
        for i in 0..self.rgmii.len() {
            self.rgmii_adapter[i].clock.next = self.clk.val();
            RgmiiPins::link(&mut self.rgmii[i], &mut self.rgmii_adapter[i].pins);
            self.core.rx[i].next = self.rgmii_adapter[i].rx.val();
            self.rgmii_adapter[i].tx.next = self.core.tx[i].val();
            self.core.link[i].next = self.links[i].val() && self.rgmii_adapter[i].clean.val();
        }
    }
}
