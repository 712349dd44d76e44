//! The cycle's own short accesses to a slave. Each takes several calls, and none allocates.

use sercore_protocol::Idn;
use sercore_protocol::svc::{DataStatus, Element};

use super::Channel;
use super::transfer::{Access, Transfer};
use crate::error::Problem;
use crate::item::load;

/// Makes one access at a time. Repeat a call in each cycle until it has the answer.
#[derive(Debug)]
pub(crate) struct Errand {
    /// `None` while the channel has it.
    transfer: Option<Transfer>,
}

impl Default for Errand {
    fn default() -> Self {
        let room = Vec::with_capacity(4);
        Self { transfer: Some(Transfer::new(Idn::from_bits(0), Element::Data, Access::Open, room)) }
    }
}

impl Errand {
    /// Whether an access has begun whose answer has not been taken.
    pub fn is_out(&self) -> bool {
        self.transfer.is_none()
    }

    /// Gives an access up, as soon as the channel has.
    pub fn recall(&mut self, channel: &mut Channel) {
        self.transfer = self.transfer.take().or_else(|| channel.take_errand());
    }

    /// Says whether the value has been written.
    pub fn write(&mut self, channel: &mut Channel, idn: Idn, value: u16) -> Result<bool, Problem> {
        Ok(self.run(channel, idn, Access::Write, &value.to_le_bytes())?.is_some())
    }

    /// The operation data. If it has two bytes, the upper half is undefined.
    pub fn read(&mut self, channel: &mut Channel, idn: Idn) -> Result<Option<u32>, Problem> {
        Ok(self.run(channel, idn, Access::Read(4), &[])?.map(|transfer| load(&transfer.bytes)))
    }

    /// How far a procedure command has come.
    pub fn open(&mut self, channel: &mut Channel, idn: Idn) -> Result<Option<DataStatus>, Problem> {
        Ok(self.run(channel, idn, Access::Open, &[])?.map(|transfer| transfer.status.command()))
    }

    fn run(
        &mut self,
        channel: &mut Channel,
        idn: Idn,
        access: Access,
        data: &[u8],
    ) -> Result<Option<&Transfer>, Problem> {
        if let Some(Transfer { mut bytes, .. }) = self.transfer.take_if(|_| channel.is_idle()) {
            bytes.clear();
            bytes.extend_from_slice(data);
            channel.begin_errand(Transfer::new(idn, Element::Data, access, bytes));
        } else if let Some(transfer) = channel.take_errand() {
            let transfer = self.transfer.insert(transfer);
            return transfer.problem.take().map_or(Ok(Some(transfer)), Err);
        }
        Ok(None)
    }
}
