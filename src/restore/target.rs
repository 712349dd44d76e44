//! The slave that a file is restored to.

use sercore_files::par::Parameter;
use sercore_master::{Error, Idn, Parameters, Phase, Request};
use sercore_protocol::device::DeviceStatus;
use sercore_protocol::svc::Element;

use crate::link::{Link, Refusal};
use crate::read::described;
use crate::{Failure, Result};

/// Where a slave stands with the parameterization level.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Level {
    /// The bus is in CP2, or the slave has no such level.
    Unused,
    /// The first write enters it.
    Available,
    Entered,
    /// The slave was in it before, and stays there.
    Found,
}

pub struct Target<'a> {
    pub link: &'a mut Link,
    pub phase: Phase,
    /// Whether any write has been sent.
    pub touched: bool,
    slave: Parameters,
    level: Level,
    /// What the slave can consume cyclically, and leaves out of its backup list.
    live: Vec<Idn>,
}

impl<'a> Target<'a> {
    pub fn new(link: &'a mut Link, slave: Parameters, address: u16) -> Result<Self> {
        // A slave that S/IP reaches before CP2 takes what it would take then.
        let phase = link.phase(&slave)?.map_or(Phase::Cp2, |phase| phase.max(Phase::Cp2));
        let listed = link.slaves().into_iter().find(|listed| listed.address == address);
        let (listed, asked) = (listed.ok_or(Error::NoSuchAddress(address))?, slave.clone());
        let status =
            link.finish(Request::new(async move { listed.device_status(&asked).await }))?;
        let found = status.is_some_and(|status| status.contains(DeviceStatus::PARAMETERIZATION));
        let level = match phase {
            Phase::Cp4 if found => Level::Found,
            Phase::Cp4 => (link.attempt(slave.attribute(Idn::ENTER_PARAMETERIZATION))?)
                .map_or(Level::Unused, |_| Level::Available),
            _ => Level::Unused,
        };
        let mut list = |idn| link.outcome(slave.read::<Vec<Idn>>(idn)).map(Result::ok);
        let live = match (list(Idn::CONSUMABLE_IDNS)?, list(Idn::BACKUP_IDNS)?) {
            (Some(consumable), Some(kept)) => {
                consumable.into_iter().filter(|idn| !kept.contains(idn)).collect()
            }
            _ => Vec::new(),
        };
        Ok(Self { link, phase, touched: false, slave, level, live })
    }

    /// Whether the slave's own lists show an IDN of unknown purpose to be cyclic data.
    pub fn is_live(&self, idn: Idn) -> bool {
        idn.name().is_none() && self.live.contains(&idn)
    }

    pub fn has_level(&self) -> bool {
        self.level != Level::Unused
    }

    pub fn parameter(&mut self, idn: Idn) -> Result<Result<Parameter, Refusal>> {
        self.link.progress().detail(idn);
        Ok(self.link.attempt(self.slave.parameter(idn))?.map(described))
    }

    pub fn read(&mut self, idn: Idn) -> Result<Result<Vec<u8>, Refusal>> {
        self.link.progress().detail(idn);
        self.link.attempt(self.slave.read_element(idn, Element::Data))
    }

    pub fn write(&mut self, idn: Idn, data: &[u8]) -> Result<Result<(), Refusal>> {
        if self.level == Level::Available {
            let advice = match self.link {
                Link::Bus(_) => "Restore without --network, which keeps the bus in CP2",
                Link::Sip { .. } => "Switch the slave off at its control first",
            };
            (self.link.outcome(self.slave.execute(Idn::ENTER_PARAMETERIZATION))?).map_err(
                |error| Failure::new(format_args!("{error}\nNothing was written. {advice}")),
            )?;
            self.level = Level::Entered;
        }
        self.touched = true;
        self.link.attempt(self.slave.write_data(idn, data))
    }

    /// Leaves the parameterization level if it was entered, and gives the slave's verdict.
    pub fn leave_level(&mut self) -> Result<Option<Result<(), Error>>> {
        if self.level != Level::Entered {
            return Ok(None);
        }
        self.link.progress().stage("leaving the parameterization level");
        self.level = Level::Unused;
        self.link.outcome(self.slave.execute(Idn::EXIT_PARAMETERIZATION)).map(Some)
    }
}
