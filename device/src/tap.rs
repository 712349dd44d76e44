//! The UC channel as a network interface of Linux.

use sercore_driver::linux::Tap;
use sercore_master::{Bus, MAX_UC_FRAME, Master};

use crate::Error;

/// Frames that are moved each way in one call at most, so that the cycle keeps its time.
const FRAMES_PER_PUMP: usize = 4;

/// Carries frames between a master's UC channel and a TAP interface.
#[derive(Debug)]
pub struct TapBridge {
    tap: Tap,
    /// A frame from Linux, of which `waiting` bytes have found no room in the controller yet.
    outgoing: [u8; MAX_UC_FRAME],
    waiting: usize,
}

impl TapBridge {
    /// Creates the interface `name`, or attaches to it, with the master's address and MTU.
    ///
    /// The bus must be in CP3 or CP4, and have a UC window.
    pub fn open(name: &str, master: &mut Master<impl Bus>) -> Result<Self, Error> {
        if !master.controller().info().uc_channel {
            return Err(sercore_master::Error::from(sercore_driver::Error::NoUcChannel).into());
        }
        let mtu = master.mtu().ok_or(sercore_master::Error::Unsupported(
            "a TAP interface needs a UC window in CP3 or CP4; set `uc` in the network file",
        ))?;
        let tap = Tap::open(name)?;
        tap.configure(master.mac(), mtu)?;
        Ok(Self { tap, outgoing: [0; MAX_UC_FRAME], waiting: 0 })
    }

    /// Moves the frames that wait on either side. Call it once per cycle, after the cyclic data.
    pub fn pump(&mut self, master: &mut Master<impl Bus>) -> Result<(), sercore_master::Error> {
        let mut buffer = [0; MAX_UC_FRAME];
        for _ in 0..FRAMES_PER_PUMP {
            let Some(frame) = master.receive_frame(&mut buffer)? else { break };
            self.tap.send(frame).map_err(sercore_driver::Error::from)?;
        }
        for _ in 0..FRAMES_PER_PUMP {
            if self.waiting == 0 {
                let frame = self.tap.receive(&mut self.outgoing);
                self.waiting = frame.map_err(sercore_driver::Error::from)?.map_or(0, <[u8]>::len);
            }
            if self.waiting == 0 {
                break;
            }
            match master.send_frame(&self.outgoing[..self.waiting]) {
                Ok(false) => break,
                Err(error @ sercore_master::Error::Controller(sercore_driver::Error::Bus(_))) => {
                    return Err(error);
                }
                // A frame that the window cannot hold is dropped. It must not stop the machine.
                Ok(true) | Err(_) => self.waiting = 0,
            }
        }
        Ok(())
    }
}
