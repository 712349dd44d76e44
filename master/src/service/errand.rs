//! The cycle's own short accesses to a slave. Each takes several calls, and none allocates.

use sercore_protocol::Idn;
use sercore_protocol::svc::DataStatus;

use super::Channel;
use super::channel::Answer;
use super::transfer::Access;
use crate::error::Problem;

/// Makes one access at a time. Repeat a call in each cycle until it has the answer.
#[derive(Debug, Default)]
pub(crate) struct Errand {
    out: bool,
}

impl Errand {
    /// Whether an access has begun whose answer has not been taken.
    pub fn is_out(&self) -> bool {
        self.out
    }

    /// Gives an access up, as soon as the channel has.
    pub fn recall(&mut self, channel: &mut Channel) {
        self.out = self.out && channel.take_errand().is_none();
    }

    /// Says whether the value has been written.
    pub fn write(&mut self, channel: &mut Channel, idn: Idn, value: u16) -> Result<bool, Problem> {
        Ok(self.run(channel, idn, Access::Write, &value.to_le_bytes())?.is_some())
    }

    /// The operation data. If it has two bytes, the upper half is undefined.
    pub fn read(&mut self, channel: &mut Channel, idn: Idn) -> Result<Option<u32>, Problem> {
        Ok(self.run(channel, idn, Access::Read(4), &[])?.map(|(value, _)| value))
    }

    /// How far a procedure command has come.
    pub fn open(&mut self, channel: &mut Channel, idn: Idn) -> Result<Option<DataStatus>, Problem> {
        Ok(self.run(channel, idn, Access::Open, &[])?.map(|(_, status)| status.command()))
    }

    fn run(
        &mut self,
        channel: &mut Channel,
        idn: Idn,
        access: Access,
        data: &[u8],
    ) -> Result<Option<Answer>, Problem> {
        if !self.out && channel.is_idle() {
            channel.begin_errand(idn, access, data);
            self.out = true;
            return Ok(None);
        }
        channel.take_errand().inspect(|_| self.out = false).transpose()
    }
}
