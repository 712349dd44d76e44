//! Chooses what goes into each node's FPGA.

use sercore_files::network::{Interface, Slave};
use sercore_hdl::{Options, Phy, Role, Verilog};

use super::blueprint::Blueprint;
use super::fpga::Fpga;
use super::soc::Processor;
use crate::Error;
use crate::wiring::NodePlan;

/// What a caller wants beyond the network file.
#[derive(Default)]
pub(crate) struct Designs {
    /// Changes the options of a node's core.
    pub options: Option<Box<dyn Fn(usize, Options) -> Options>>,
    /// Gives the Verilog of an RMII and AXI core of this role and image size, in place of today's.
    pub cores: Option<Box<dyn Fn(Role, usize) -> Verilog>>,
}

impl Designs {
    /// `slave` is the first of the node's device. The master has none.
    pub(super) fn fpga(
        &self,
        node: usize,
        plan: &NodePlan,
        slave: Option<&Slave>,
    ) -> Result<Fpga, Error> {
        let role = if slave.is_some() { Role::Slave } else { Role::Master };
        let phy = match plan.phys.interface {
            Interface::Mii => Phy::Mii,
            Interface::Rgmii => Phy::Rgmii,
            _ => Phy::Rmii,
        };
        let mut options = Options::new(role, phy)
            .with_dma(plan.dma)
            .with_image_bytes(plan.image_bytes)
            .expect("the wiring chooses sizes that the core offers");
        if let Some(change) = &self.options {
            options = change(node, options);
        }
        if let Some(slave) = slave
            && let Some(path) = &slave.sim.firmware
        {
            let (processor, blueprint) = Processor::open(path, slave, &options)
                .map_err(|cause| Error::Firmware { address: slave.address, cause })?;
            return Fpga::with_blueprint(blueprint, Some(processor));
        }
        match &self.cores {
            Some(cores) => {
                let verilog = cores(role, plan.image_bytes);
                Fpga::with_blueprint(Blueprint { verilog, memories: vec![], straps: vec![] }, None)
            }
            None => Fpga::with_core(&options),
        }
    }
}
