//! Ordinary Ethernet frames in the UC channel.

use sercore_protocol::Port;
use sercore_protocol::frame::FCS_LEN;
use sercore_protocol::timing::BYTE_NS;
use sercore_registers::memory::{UC_RECEIVE, UC_SEND};
use sercore_registers::{TimerAction, map};

use crate::error::within;
use crate::{Bus, Controller, Error, Schedule};

/// The longest frame, with a VLAN tag and without its FCS.
pub const MAX_UC_FRAME: usize = 1518;
const MIN_FRAME: usize = 60;
const HEADER_BYTES: u32 = 14;

impl<B: Bus> Controller<B> {
    /// Adds the UC window from `open_ns` to `close_ns` to `schedule`, and tells the core its length.
    ///
    /// A slave needs it in the list of its port timers, with or without the UC channel built in;
    /// a master in that of TCNT.
    pub fn schedule_uc_window(
        &mut self,
        schedule: &mut Schedule,
        open_ns: u32,
        close_ns: u32,
    ) -> Result<(), Error> {
        let open_ns =
            within("the start of the UC window", open_ns, 0, close_ns.saturating_sub(BYTE_NS))?;
        let tail = ((close_ns - open_ns) / BYTE_NS).min(map::uc_control::TAIL.max());
        let closing_ns = close_ns - tail * BYTE_NS;
        if closing_ns - open_ns >= BYTE_NS {
            schedule.at(open_ns, TimerAction::UcOpen);
        }
        schedule.at(closing_ns, TimerAction::UcClosing).at(close_ns, TimerAction::UcClose);
        self.update_uc(map::uc_control::TAIL, tail)
    }

    /// Whether frames for others go on to the other port. A master must not in a closed ring.
    pub fn set_uc_forwarding(&mut self, forward: bool) -> Result<(), Error> {
        self.update_uc(map::uc_control::FORWARD, forward.into())
    }

    /// Whether frames to this node or to a group are offered. They hold up the queue until received.
    pub fn set_uc_delivery(&mut self, deliver: bool) -> Result<(), Error> {
        self.update_uc(map::uc_control::DELIVER, deliver.into())
    }

    /// Whether a master sends UC frames outside the window, as it may while it sends no telegrams.
    pub fn set_uc_anytime(&mut self, anytime: bool) -> Result<(), Error> {
        self.update_uc(map::uc_control::ANYTIME, anytime.into())
    }

    /// Queues `frame`, given without FCS, on `port`. Returns `false` if there is no room yet.
    pub fn send_uc(&mut self, port: Port, frame: &[u8]) -> Result<bool, Error> {
        if !self.info().uc_channel {
            return Err(Error::NoUcChannel);
        }
        let length = u32::try_from(frame.len()).unwrap_or(u32::MAX);
        within("the length of a UC frame", length, HEADER_BYTES, MAX_UC_FRAME as u32)?;
        let padded = frame.len().max(MIN_FRAME);
        if (self.get(map::uc_status::ROOM)? as usize) < padded + FCS_LEN {
            return Ok(false);
        }
        let mut bytes = [0; MAX_UC_FRAME + FCS_LEN];
        bytes[..frame.len()].copy_from_slice(frame);
        let fcs = crc32fast::hash(&bytes[..padded]);
        bytes[padded..][..FCS_LEN].copy_from_slice(&fcs.to_le_bytes());
        self.bus.write_bytes(UC_SEND.offset, &bytes[..padded + FCS_LEN])?;
        let command = map::uc_send_command::LENGTH.put((padded + FCS_LEN) as u32)
            | map::uc_send_command::PORT_2.put(port.index() as u32);
        self.write(map::uc_send_command::OFFSET, command)?;
        Ok(true)
    }

    /// Takes the frame that `port` offers, if any, and returns it without FCS.
    pub fn receive_uc<'a>(
        &mut self,
        port: Port,
        buffer: &'a mut [u8; MAX_UC_FRAME],
    ) -> Result<Option<&'a [u8]>, Error> {
        if self.get(map::uc_status::OFFERED.bit(port.index()))? == 0 {
            return Ok(None);
        }
        let length = self.get(map::uc_offer::LENGTH.of_port(port.index()))? as usize;
        let frame = &mut buffer[..length.saturating_sub(FCS_LEN).min(MAX_UC_FRAME)];
        let mut fcs = [0; FCS_LEN];
        let start = UC_RECEIVE[port.index()].offset;
        self.bus.read_bytes(start, frame)?;
        self.bus.read_bytes(start + frame.len() as u32, &mut fcs)?;
        // The core drops a frame that waits too long, even while it is being read.
        let intact =
            frame.len() >= HEADER_BYTES as usize && crc32fast::hash(frame).to_le_bytes() == fcs;
        self.command(map::uc_release::PORTS.bit(port.index()))?;
        Ok(intact.then_some(&*frame))
    }

    /// Good frames that `port` had to drop. The counter stops at 65,535.
    pub fn uc_dropped(&mut self, port: Port) -> Result<u16, Error> {
        Ok(self.get(map::uc_errors::DROPPED.of_port(port.index()))? as u16)
    }

    fn update_uc(&mut self, field: sercore_registers::Field, value: u32) -> Result<(), Error> {
        self.uc_control = field.replace(self.uc_control, value);
        self.write(map::uc_control::OFFSET, self.uc_control)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Role;
    use crate::recording_bus::RecordingBus;

    #[test]
    fn a_short_frame_is_padded_and_gets_its_fcs() {
        let mut controller = RecordingBus::controller(Role::Master);
        assert_eq!(controller.send_uc(Port::Two, &[0; 14]), Ok(false));
        controller.bus.preset(map::uc_status::OFFSET, map::uc_status::ROOM.put(64));
        assert_eq!(controller.send_uc(Port::Two, &[0; 14]), Ok(true));
        assert_eq!(controller.bus.writes[15..], [(0x803C, 0x0412_8908), (0xC8, 0x1040)]);
    }

    #[test]
    fn only_an_intact_frame_is_received() {
        // The FCS of no bytes at all is 0, but they are no frame.
        for (length, fcs, expected) in
            [(64, 0x0412_8908, Some(60)), (64, 0x0412_8909, None), (4, 0, None)]
        {
            let mut controller = RecordingBus::controller(Role::Slave);
            controller.bus.preset(map::uc_status::OFFSET, 1);
            controller.bus.preset(map::uc_offer::OFFSET, length);
            controller.bus.preset(0x903C, fcs);
            let mut buffer = [0; MAX_UC_FRAME];
            assert_eq!(
                controller.receive_uc(Port::One, &mut buffer).unwrap().map(<[u8]>::len),
                expected
            );
            assert_eq!(controller.bus.writes, [(0xCC, 1)]);
        }
    }
}
