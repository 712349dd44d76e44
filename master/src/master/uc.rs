//! Ordinary Ethernet frames in the UC channel.

use sercore_driver::{Bus, MAX_UC_FRAME};
use sercore_protocol::Port;

use super::Master;
use crate::error::Error;

/// A locally administered address.
const DEFAULT_MAC: [u8; 6] = [2, 0, 0, 0, 0, 1];
const MIN_MTU: u16 = 46;
const HEADER_BYTES: usize = 14;

#[derive(Debug)]
pub(super) struct Uc {
    delivering: bool,
    /// The port that is asked first for a frame, so that neither starves.
    next: Port,
    /// A frame that has left by port 1, and has yet to find room for port 2.
    owed: Vec<u8>,
}

impl Uc {
    pub fn new() -> Self {
        Self { delivering: false, next: Port::One, owed: Vec::with_capacity(MAX_UC_FRAME) }
    }
}

impl<B: Bus> Master<B> {
    /// The source address of the telegrams, and the master's address in the UC channel.
    pub fn mac(&self) -> [u8; 6] {
        self.state.config.network.bus.mac.unwrap_or(DEFAULT_MAC)
    }

    /// The most payload that a frame may have in CP3 and CP4, once CP2 has planned a UC window.
    pub fn mtu(&self) -> Option<u16> {
        let mtu = self.plan()?.timing.mtu().min(self.state.config.network.bus.mtu);
        (mtu >= MIN_MTU).then_some(mtu)
    }

    /// Queues an Ethernet frame, given without FCS, for the UC window of every line.
    ///
    /// Returns `false` if there is no room yet. In CP3 and CP4 it needs `uc` in the network file.
    pub fn send_frame(&mut self, frame: &[u8]) -> Result<bool, Error> {
        if self.plan().is_some()
            && self.mtu().is_none_or(|mtu| frame.len() > usize::from(mtu) + HEADER_BYTES)
        {
            return Err(Error::Unsupported("the frame is too long for the UC window; widen `uc`"));
        }
        if !self.tend_uc()? {
            return Ok(false);
        }
        let [first, second] = self.state.medium.arrivals.links;
        if !self.controller.send_uc(if first { Port::One } else { Port::Two }, frame)? {
            return Ok(false);
        }
        if first && second && !self.state.medium.ring.is_closed() {
            self.uc.owed.extend_from_slice(frame);
            self.tend_uc()?;
        }
        Ok(true)
    }

    /// Takes a frame that is addressed to the master or to a group, without its FCS.
    ///
    /// From the first call of this or [`send_frame`](Self::send_frame) on, such frames wait to be
    /// taken, and hold up those behind them.
    pub fn receive_frame<'a>(
        &mut self,
        buffer: &'a mut [u8; MAX_UC_FRAME],
    ) -> Result<Option<&'a [u8]>, Error> {
        self.tend_uc()?;
        for port in [self.uc.next, self.uc.next.other()] {
            if let Some(length) = self.controller.receive_uc(port, buffer)?.map(<[u8]>::len) {
                self.uc.next = port.other();
                return Ok(Some(&buffer[..length]));
            }
        }
        Ok(None)
    }

    /// Turns delivery on and sends what port 2 is owed. Says whether nothing is owed any more.
    fn tend_uc(&mut self) -> Result<bool, Error> {
        if !self.uc.delivering {
            self.controller.set_uc_delivery(true)?;
            self.uc.delivering = true;
        }
        if !self.uc.owed.is_empty() && self.controller.send_uc(Port::Two, &self.uc.owed)? {
            self.uc.owed.clear();
        }
        Ok(self.uc.owed.is_empty())
    }
}
