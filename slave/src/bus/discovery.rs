//! CP0, in which the slaves take their places and show their addresses.

use sercore_driver::{Bus, Path};
use sercore_protocol::cp0::{self, AddressField, COUNTER_SECONDARY, Version};
use sercore_protocol::{Phase, Port, Telegram};

use super::Slave;
use super::controller::Failed;
use super::images::{Images, read, read_into};
use super::phase::Fault;
use super::start_up::Admission;
use crate::Device;
use crate::node::layout::{CP0_MDT_BYTES, Layout, received, sent};

/// A neighbour that has returned no telegram for so many cycles is taken to be gone.
const ABANDONED_CYCLES: u8 = 16;

impl<B: Bus, D: Device, const LIST: usize, const SLAVES: usize> Slave<B, D, LIST, SLAVES> {
    pub(super) fn discover(&mut self, images: &Images) -> Result<(), Failed> {
        if let Some(mdt) = self.read_mdt(images)? {
            if self.shuns(mdt) {
                return self.enter_nrt(None);
            } else if !mdt.version.is_supported() {
                let Fault(number, interface) = Fault::VERSION;
                self.members.standards().for_each(|s| s.diagnostics.latch(number, interface));
            }
            self.start_up.mdt = mdt;
        }
        for port in Port::BOTH.into_iter().filter(|&port| images.have(Telegram::AT0, port)) {
            let next = read(&mut self.controller, port, received::CP0_COUNTER)?;
            let arrived = next & COUNTER_SECONDARY | next.wrapping_sub(1) & !COUNTER_SECONDARY;
            self.start_up.counters[port.index()] = Some(arrived);
        }
        if self.put_addresses() {
            self.publish()?;
        }
        self.choose_path()?;
        self.count_as_many()
    }

    fn read_mdt(&mut self, images: &Images) -> Result<Option<cp0::Mdt>, Failed> {
        let Some(port) = images.best(Telegram::MDT0) else { return Ok(None) };
        let Self { controller, scratch, .. } = self;
        Ok(cp0::Mdt::parse(read_into(controller, port, received::CP0_MDT, CP0_MDT_BYTES, scratch)?))
    }

    /// Only in CP0 does a slave extend the line by itself.
    fn choose_path(&mut self) -> Result<(), Failed> {
        let abandoned = |port: &Port| self.ports.missed[port.index()] > ABANDONED_CYCLES;
        let path = match self.ports.path() {
            Path::Loopback(active) => {
                self.start_up.counters[active.other().index()] = None;
                let header = self.ports.headers[active.other().index()];
                let answered = header.is_some_and(|header| header.phase == 0 && !header.announce);
                (answered && !abandoned(&active.other())).then_some(Path::FastForward)
            }
            _ => Port::BOTH.into_iter().find(abandoned).map(|port| Path::Loopback(port.other())),
        };
        if let Some(path) = path {
            self.ports.set_path(&mut self.controller, path)?;
        }
        self.ports.opened = false;
        Ok(())
    }

    /// Makes the core count for all slaves of the device. In loopback, all but the last count twice.
    pub(super) fn count_as_many(&mut self) -> Result<(), Failed> {
        let slaves = self.members.len() as u8;
        let step = if self.ports.path() == Path::FastForward { slaves } else { 2 * slaves - 1 };
        if slaves > 1 {
            self.controller.set_cp0_slaves(slaves, step)?;
        }
        Ok(())
    }

    /// Puts the slaves' fields of AT0 into the image, and returns whether any is new.
    pub(super) fn put_addresses(&mut self) -> bool {
        let mut supported = Version::OPTIONS;
        supported.set(Version::FAST_SWITCH, self.members.standard().config.fast_switch);
        let mut changed = false;
        for (index, offset) in (0..self.members.len()).zip((sent::CP0_ADDRESS..).step_by(2)) {
            let address = self.members[index].node.standard.address;
            let field = AddressField::answer(address, self.start_up.mdt.version, supported);
            changed |= self.image.put(offset, &field.0.to_le_bytes());
        }
        changed
    }

    fn shuns(&self, mdt: cp0::Mdt) -> bool {
        mdt.version.intersects(self.members.standard().config.quirks().unknown_options)
    }

    /// Whether the slave has to read MDT0 before it leaves NRT.
    pub(super) fn is_wary(&self) -> bool {
        !self.members.standard().config.quirks().unknown_options.is_empty()
            && self.start_up.admission != Admission::Granted
    }

    /// Starts to read MDT0 of CP0 from NRT.
    pub(super) fn peek(&mut self) -> Result<(), Failed> {
        if self.start_up.admission == Admission::Listening {
            return Ok(());
        }
        (self.start_up.admission, self.hot_plug) = (Admission::Listening, None);
        self.members.lay_out_as_one(|_| Layout::cp0());
        self.load_layout(Phase::Cp0)
    }

    pub(super) fn consider_cp0(&mut self, images: &Images) -> Result<(), Failed> {
        if self.start_up.admission == Admission::Listening
            && self.read_mdt(images)?.is_some_and(|mdt| !self.shuns(mdt))
        {
            self.start_up.admission = Admission::Granted;
        }
        Ok(())
    }
}
