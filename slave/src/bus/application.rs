//! What the application can do with a slave between its steps.

use sercore_driver::Bus;
use sercore_protocol::device::DeviceStatus;
use sercore_protocol::diagnosis::DiagnosticNumber;
use sercore_protocol::svc::{Element, SvcError};
use sercore_protocol::time::SercosTime;
use sercore_protocol::{Idn, Phase};

use super::Slave;
use crate::Device;
use crate::node::{Node, Writer};
use crate::parameter::Output;

/// In a device of several slaves these concern the first, except within [`Slave::with_slave`].
impl<B: Bus, D: Device, const LIST: usize, const SLAVES: usize> Slave<B, D, LIST, SLAVES> {
    fn node(&self) -> &Node<D> {
        &self.members[usize::from(self.chosen)].node
    }

    fn node_mut(&mut self) -> &mut Node<D> {
        &mut self.members[usize::from(self.chosen)].node
    }

    /// The number of slaves in the device.
    pub fn slave_count(&self) -> usize {
        self.members.len()
    }

    /// Makes the methods below concern the device's slave `index` during `work`, if there is one.
    pub fn with_slave<R>(&mut self, index: usize, work: impl FnOnce(&mut Self) -> R) -> Option<R> {
        self.members.get(index)?;
        let before = core::mem::replace(&mut self.chosen, index as u8);
        let result = work(self);
        self.chosen = before;
        Some(result)
    }

    /// The phase, or `None` in NRT and after a fault. A hot-plug passes through CP2 and CP3.
    pub fn phase(&self) -> Option<Phase> {
        self.node().standard.phase
    }

    /// S-0-1040.
    pub fn address(&self) -> u16 {
        self.node().standard.address
    }

    /// The place on the cable that CP0 gave the slave.
    pub fn topology_index(&self) -> Option<u16> {
        self.start_up.topology_index(self.chosen.into(), self.members.len())
    }

    /// S-DEV.
    pub fn device_status(&self) -> DeviceStatus {
        self.node().standard.status
    }

    /// S-0-0390.
    pub fn diagnostic(&self) -> DiagnosticNumber {
        self.node().standard.diagnostics.shown.number
    }

    /// Sercos time at TSref of the latest cycle served, once the master has sent it.
    pub fn time(&self) -> Option<SercosTime> {
        self.node().standard.time_offset_ns.map(|_| self.node().standard.time())
    }

    /// Whether the timers have settled on the master's.
    pub fn is_synchronized(&self) -> bool {
        self.node().ready.clock_settled
    }

    /// Copies the operation data of `idn`, without a list's header, and returns its length.
    pub fn read(&mut self, idn: Idn, bytes: &mut [u8]) -> Result<usize, SvcError> {
        let entry = self.node_mut().find(idn)?;
        self.refresh(self.chosen.into(), idn)
            .or(Err(SvcError::ApplicationTimeout(Element::Data)))?;
        let room = bytes.len();
        let mut out = Output::new(bytes, 0);
        self.node_mut().read(entry, &mut out);
        Some(out.length()).filter(|&length| length <= room).ok_or(SvcError::TooLong(Element::Data))
    }

    /// The raw value of a parameter of up to eight bytes.
    pub fn number(&mut self, idn: Idn) -> Result<u64, SvcError> {
        let mut bytes = [0; 8];
        self.read(idn, &mut bytes).map(|_| u64::from_le_bytes(bytes))
    }

    /// Writes a parameter as the master would, for instance to load it from non-volatile memory.
    ///
    /// It needs no password, and what can be written in CP2 can be written before too. CP0 resets
    /// the telegram layout, the times and the connections.
    pub fn write(&mut self, idn: Idn, bytes: &[u8]) -> Result<(), SvcError> {
        let entry = self.node_mut().find(idn)?;
        if idn == Idn::CP3_CHECK {
            self.members.compare_layouts(self.chosen.into());
        }
        self.node_mut().write(entry, bytes, Writer::Application)?;
        self.members.spread(self.chosen.into());
        Ok(())
    }

    /// Whether the master has run S-0-0264, and waits for [`finish_saving`](Self::finish_saving).
    ///
    /// Keep stepping while you store the parameters that S-0-0192 lists, and S-0-1040.
    pub fn is_saving(&self) -> bool {
        self.node().is_saving()
    }

    /// Ends S-0-0264.
    pub fn finish_saving(&mut self, success: bool) {
        self.node_mut().saved = Some(success);
    }

    /// The device.
    pub fn device(&self) -> &D {
        &self.node().device
    }

    /// The device, for the application's own work on it between steps.
    pub fn device_mut(&mut self) -> &mut D {
        &mut self.node_mut().device
    }
}
