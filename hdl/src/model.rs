//! The controller under RustHDL's own simulator, pin by pin.

use crate::Options;
use crate::controller::Controller;
use rust_hdl::prelude::*;

/// Far more than the deepest path through the hierarchy needs.
const MOST_DELTAS: usize = 200;

/// The controller as RustHDL runs it, for comparison with its Verilog.
///
/// Ports have their Verilog names, and clocks are inputs like any other.
pub struct Model(Box<Controller>);

fn truncated<const N: usize>(value: u32) -> Bits<N> {
    bit_cast::<N, 32>(value.to_bits())
}

/// Splits `p2_rxd` into 1 and `rxd`.
fn phy_pin(name: &str) -> Option<(usize, &str)> {
    match name.split_once('_')? {
        ("p1", pin) => Some((0, pin)),
        ("p2", pin) => Some((1, pin)),
        _ => None,
    }
}

/// Splits `wb_dat_w` into `wb` and `dat_w`.
fn bus_pin(name: &str) -> Option<(&str, &str)> {
    let pin = |bus| Some((bus, name.strip_prefix(bus)?.strip_prefix('_')?));
    ["s_axi", "m_axi", "wb"].into_iter().find_map(pin)
}

impl Model {
    /// Builds the controller with every input low.
    pub fn new(options: &Options) -> Self {
        let mut model = Self(Box::new(Controller::new(options)));
        model.settle();
        model
    }

    /// Sets an input, which takes effect at the next [`settle`](Self::settle).
    ///
    /// # Panics
    ///
    /// If the controller has no such input.
    pub fn set(&mut self, port: &str, value: u32) {
        assert!(self.try_set(port, value).is_some(), "the controller has no input {port}");
    }

    /// Reads an output, or the low half of one that has 64 bits.
    ///
    /// # Panics
    ///
    /// If the controller has no such output.
    pub fn get(&self, port: &str) -> u32 {
        self.get_wide(port) as u32
    }

    /// Reads an output of any width.
    ///
    /// # Panics
    ///
    /// If the controller has no such output.
    pub fn get_wide(&self, port: &str) -> u64 {
        let value = self.get_memory(port).or_else(|| self.try_get(port).map(u64::from));
        value.unwrap_or_else(|| panic!("the controller has no output {port}"))
    }

    /// Lets the inputs take effect. Set data, settle, and only then move a clock.
    ///
    /// # Panics
    ///
    /// If the logic oscillates.
    pub fn settle(&mut self) {
        assert!(simulate(&mut *self.0, MOST_DELTAS), "the controller's logic does not settle");
    }

    /// Lowers `clk` and raises it again.
    pub fn clock(&mut self) {
        for level in [false, true] {
            self.0.clk.next = level.into();
            self.settle();
        }
    }

    fn try_set(&mut self, port: &str, value: u32) -> Option<()> {
        let top = &mut *self.0;
        let bit = value & 1 == 1;
        match port {
            "clk" => top.clk.next = bit.into(),
            "rst" => top.rst.next = bit,
            "cyc_clk" => top.cyc_clk.next = bit,
            "p1_link" => top.p1_link.next = bit,
            "p2_link" => top.p2_link.next = bit,
            "spi_sck" => top.spi.first_mut()?.sck.next = bit,
            "spi_cs_n" => top.spi.first_mut()?.cs_n.next = bit,
            "spi_mosi" => top.spi.first_mut()?.mosi.next = bit,
            "dma_rst" => top.dma_rst.first_mut()?.next = bit,
            "probe1" => top.probe.first_mut()?.next = bit,
            "probe2" => top.probe.last_mut()?.next = bit,
            _ => match bus_pin(port) {
                Some(("s_axi", pin)) => self.set_axi(pin, value)?,
                Some(("m_axi", pin)) => self.set_memory(pin, value)?,
                Some(("wb", pin)) => self.set_wishbone(pin, value)?,
                _ => self.set_phy(port, value)?,
            },
        }
        Some(())
    }

    fn set_axi(&mut self, pin: &str, value: u32) -> Option<()> {
        let axi = self.0.s_axi.first_mut()?;
        let bit = value & 1 == 1;
        match pin {
            "awaddr" => axi.awaddr.next = truncated(value),
            "awprot" => axi.awprot.next = truncated(value),
            "awvalid" => axi.awvalid.next = bit,
            "wdata" => axi.wdata.next = truncated(value),
            "wstrb" => axi.wstrb.next = truncated(value),
            "wvalid" => axi.wvalid.next = bit,
            "bready" => axi.bready.next = bit,
            "araddr" => axi.araddr.next = truncated(value),
            "arprot" => axi.arprot.next = truncated(value),
            "arvalid" => axi.arvalid.next = bit,
            "rready" => axi.rready.next = bit,
            _ => return None,
        }
        Some(())
    }

    fn set_memory(&mut self, pin: &str, value: u32) -> Option<()> {
        let memory = self.0.m_axi.first_mut()?;
        let bit = value & 1 == 1;
        match pin {
            "awready" => memory.awready.next = bit,
            "wready" => memory.wready.next = bit,
            "bresp" => memory.bresp.next = truncated(value),
            "bvalid" => memory.bvalid.next = bit,
            "arready" => memory.arready.next = bit,
            "rdata" => memory.rdata.next = truncated(value),
            "rresp" => memory.rresp.next = truncated(value),
            "rlast" => memory.rlast.next = bit,
            "rvalid" => memory.rvalid.next = bit,
            _ => return None,
        }
        Some(())
    }

    fn set_wishbone(&mut self, pin: &str, value: u32) -> Option<()> {
        let wb = self.0.wb.first_mut()?;
        let bit = value & 1 == 1;
        match pin {
            "cyc" => wb.cyc.next = bit,
            "stb" => wb.stb.next = bit,
            "we" => wb.we.next = bit,
            "adr" => wb.adr.next = truncated(value),
            "sel" => wb.sel.next = truncated(value),
            "dat_w" => wb.dat_w.next = truncated(value),
            _ => return None,
        }
        Some(())
    }

    fn set_phy(&mut self, port: &str, value: u32) -> Option<()> {
        let (index, pin) = phy_pin(port)?;
        let top = &mut *self.0;
        let bit = value & 1 == 1;
        match (pin, top.rmii.get_mut(index), top.mii.get_mut(index), top.rgmii.get_mut(index)) {
            ("rxd", Some(rmii), ..) => rmii.rxd.next = truncated(value),
            ("crs_dv", Some(rmii), ..) => rmii.crs_dv.next = bit,
            ("rx_er", Some(rmii), ..) => rmii.rx_er.next = bit,
            ("rx_clk", _, Some(mii), _) => mii.rx_clk.next = bit.into(),
            ("tx_clk", _, Some(mii), _) => mii.tx_clk.next = bit.into(),
            ("rxd", _, Some(mii), _) => mii.rxd.next = truncated(value),
            ("rx_dv", _, Some(mii), _) => mii.rx_dv.next = bit,
            ("rx_er", _, Some(mii), _) => mii.rx_er.next = bit,
            ("rx_clk", .., Some(rgmii)) => rgmii.rx_clk.next = bit.into(),
            ("rxd", .., Some(rgmii)) => rgmii.rxd.next = truncated(value),
            ("rx_ctl", .., Some(rgmii)) => rgmii.rx_ctl.next = bit,
            _ => return None,
        }
        Some(())
    }

    fn try_get(&self, port: &str) -> Option<u32> {
        let top = &*self.0;
        let axi = top.s_axi.first();
        Some(match port {
            "irq" => top.indicators.irq.val().into(),
            "con_clk" => top.indicators.con_clk.val().into(),
            "div_clk" => top.indicators.div_clk.val().into(),
            "ts1" => top.indicators.ts1.val().into(),
            "ts2" => top.indicators.ts2.val().into(),
            "led_red" => top.indicators.led_red.val().into(),
            "led_green" => top.indicators.led_green.val().into(),
            "host_alive" => top.indicators.host_alive.val().into(),
            "heartbeat" => top.indicators.heartbeat.val().into(),
            "spi_miso" => top.spi.first()?.miso.val().into(),
            "s_axi_awready" => axi?.awready.val().into(),
            "s_axi_wready" => axi?.wready.val().into(),
            "s_axi_bresp" => axi?.bresp.val().to_u32(),
            "s_axi_bvalid" => axi?.bvalid.val().into(),
            "s_axi_arready" => axi?.arready.val().into(),
            "s_axi_rdata" => axi?.rdata.val().to_u32(),
            "s_axi_rresp" => axi?.rresp.val().to_u32(),
            "s_axi_rvalid" => axi?.rvalid.val().into(),
            "wb_dat_r" => top.wb.first()?.dat_r.val().to_u32(),
            "wb_ack" => top.wb.first()?.ack.val().into(),
            "wb_err" => top.wb.first()?.err.val().into(),
            _ => self.get_phy(port)?,
        })
    }

    fn get_memory(&self, port: &str) -> Option<u64> {
        let memory = self.0.m_axi.first()?;
        Some(match port.strip_prefix("m_axi_")? {
            "awaddr" => memory.awaddr.val().to_u64(),
            "awlen" => memory.awlen.val().to_u64(),
            "awsize" => memory.awsize.val().to_u64(),
            "awburst" => memory.awburst.val().to_u64(),
            "awvalid" => memory.awvalid.val().into(),
            "wdata" => memory.wdata.val().to_u64(),
            "wstrb" => memory.wstrb.val().to_u64(),
            "wlast" => memory.wlast.val().into(),
            "wvalid" => memory.wvalid.val().into(),
            "bready" => memory.bready.val().into(),
            "araddr" => memory.araddr.val().to_u64(),
            "arlen" => memory.arlen.val().to_u64(),
            "arsize" => memory.arsize.val().to_u64(),
            "arburst" => memory.arburst.val().to_u64(),
            "arvalid" => memory.arvalid.val().into(),
            "rready" => memory.rready.val().into(),
            _ => return None,
        })
    }

    fn get_phy(&self, port: &str) -> Option<u32> {
        let (index, pin) = phy_pin(port)?;
        let top = &*self.0;
        Some(match (pin, top.rmii.get(index), top.mii.get(index), top.rgmii.get(index)) {
            ("txd", Some(rmii), ..) => rmii.txd.val().to_u32(),
            ("tx_en", Some(rmii), ..) => rmii.tx_en.val().into(),
            ("txd", _, Some(mii), _) => mii.txd.val().to_u32(),
            ("tx_en", _, Some(mii), _) => mii.tx_en.val().into(),
            ("tx_clk", .., Some(rgmii)) => rgmii.tx_clk.val().into(),
            ("txd", .., Some(rgmii)) => rgmii.txd.val().to_u32(),
            ("tx_ctl", .., Some(rgmii)) => rgmii.tx_ctl.val().into(),
            ("inband_link", .., Some(rgmii)) => rgmii.inband_link.val().into(),
            _ => return None,
        })
    }
}
