//! The UC channel as a network interface of Linux.

use sercore_driver::BusError;
use sercore_driver::linux::Tap;

use sercore_master::protocol::timing::BYTE_NS;
use sercore_master::{Bus, MAX_UC_FRAME, Master};

use crate::Error;

/// Frames that are moved each way in one call at most, so that the cycle keeps its time.
const FRAMES_PER_PUMP: usize = 4;
/// A frame's preamble, header, FCS and gap.
const FRAMING_BYTES: u32 = 38;
const NO_WINDOW: sercore_master::Error = sercore_master::Error::Unsupported(
    "a TAP interface needs a UC window in CP3 or CP4; set `uc` in the network file",
);

/// Carries frames between a master's UC channel and a TAP interface.
#[derive(Debug)]
pub struct TapBridge {
    /// `None` once it has failed.
    tap: Option<Tap>,
    failure: Option<BusError>,
    /// A frame from Linux, of which `waiting` bytes have found no room in the controller yet.
    outgoing: [u8; MAX_UC_FRAME],
    waiting: usize,
}

impl TapBridge {
    /// Creates the interface `name`, or attaches to it, with the master's address and MTU.
    ///
    /// The bus must be in CP3 or CP4, and have a UC window.
    pub fn open(name: &str, master: &mut Master<impl Bus>) -> Result<Self, Error> {
        let bridge = Self::reserve(name, master)?;
        bridge.adopt_mtu(master).map(|()| bridge)
    }

    /// The part of [`open`](Self::open) that can be done, and refused, before the start-up. Call
    /// [`adopt_mtu`](Self::adopt_mtu) after it.
    pub fn reserve(name: &str, master: &mut Master<impl Bus>) -> Result<Self, Error> {
        if !master.controller().info().uc_channel {
            return Err(sercore_master::Error::from(sercore_driver::Error::NoUcChannel).into());
        }
        let bus = &master.network().bus;
        if bus.uc_ns == 0 {
            return Err(NO_WINDOW.into());
        }
        let tap = Tap::open(name)?;
        let longest_frame_ns = (u32::from(bus.mtu) + FRAMING_BYTES) * BYTE_NS;
        // A narrower window gets whatever time the slaves turn out to leave.
        tap.configure(master.mac(), (bus.uc_ns >= longest_frame_ns).then_some(bus.mtu))?;
        Ok(Self { tap: Some(tap), failure: None, outgoing: [0; MAX_UC_FRAME], waiting: 0 })
    }

    /// Gives the interface the MTU of the UC window, in CP3 or CP4.
    pub fn adopt_mtu(&self, master: &Master<impl Bus>) -> Result<(), Error> {
        let mtu = master.mtu().ok_or(NO_WINDOW)?;
        Ok(self.tap.iter().try_for_each(|tap| tap.configure(master.mac(), Some(mtu)))?)
    }

    /// Moves the frames that wait on either side. Call it once per cycle, after the cyclic data.
    ///
    /// It fails only if the controller does. Once the interface has failed, frames are dropped.
    pub fn pump(&mut self, master: &mut Master<impl Bus>) -> Result<(), sercore_master::Error> {
        let mut buffer = [0; MAX_UC_FRAME];
        for _ in 0..FRAMES_PER_PUMP {
            let Some(frame) = master.receive_frame(&mut buffer)? else { break };
            if let Some(Err(error)) = self.tap.as_mut().map(|tap| tap.send(frame)) {
                self.fail(error);
            }
        }
        for _ in 0..FRAMES_PER_PUMP {
            if let (0, Some(tap)) = (self.waiting, &mut self.tap) {
                match tap.receive(&mut self.outgoing) {
                    Ok(frame) => self.waiting = frame.map_or(0, <[u8]>::len),
                    Err(error) => self.fail(error),
                }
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

    /// Says once that the interface has failed: with [`BusError::Gone`] if it has been deleted.
    pub fn take_failure(&mut self) -> Option<BusError> {
        self.failure.take()
    }

    fn fail(&mut self, error: BusError) {
        (self.tap, self.failure) = (None, Some(error));
    }
}
