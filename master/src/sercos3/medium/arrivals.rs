//! Which ATs have come back in a cycle.

use sercore_driver::{Bus, Controller, Error, Status};
use sercore_protocol::{Channel, Port, Telegram};

/// The cycle counter of a telegram repeats after so many cycles.
pub(crate) const COUNTER_PERIOD: u16 = 8;
/// A late host or controller finds ATs this many cycles after their interrupt. Older ones have
/// been overtaken by a loss.
const LATE_CYCLES: u16 = 1;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Arrivals {
    pub links: [bool; 2],
    /// The undamaged ATs on each port, a bit for each.
    pub ats: [u8; 2],
    /// Their channel.
    pub channels: [Option<Channel>; 2],
}

impl Arrivals {
    /// The links, and no AT yet.
    #[inline]
    pub fn none(status: Status) -> Self {
        Self { links: Port::BOTH.map(|port| status.link(port)), ..Self::default() }
    }

    /// Notes the ATs of the newest cycle that is in the images, and returns how old that is. They
    /// are expected to be `lag` cycles old.
    pub fn inspect<B: Bus>(
        &mut self,
        controller: &mut Controller<B>,
        status: Status,
        lag: u16,
    ) -> Result<Option<u16>, Error> {
        let mut found = [None; 2];
        for port in Port::BOTH {
            let image = controller.image_status(status, port)?;
            let ats = Telegram::ATS.iter().rfold(0, |ats, &at| ats << 1 | u8::from(image.has(at)));
            let age = status.cycle().wrapping_sub(image.counter().into()) % COUNTER_PERIOD;
            if ats != 0 && age <= lag + LATE_CYCLES {
                found[port.index()] = Some((age, ats, image.secondary()));
            }
        }
        let newest = found.iter().flatten().map(|&(age, ..)| age).min();
        for (port, found) in found.into_iter().enumerate() {
            if let Some((_, ats, secondary)) = found.filter(|&(age, ..)| Some(age) == newest) {
                self.ats[port] = ats;
                self.channels[port] =
                    Some(if secondary { Channel::Secondary } else { Channel::Primary });
            }
        }
        Ok(newest)
    }

    #[inline]
    pub fn has_any(&self, port: Port) -> bool {
        self.ats[port.index()] != 0
    }

    /// Whether all of `ats` have come on `port`.
    #[inline]
    pub fn has_all(&self, port: Port, ats: u8) -> bool {
        self.ats[port.index()] & ats == ats
    }
}
