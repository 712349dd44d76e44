//! The slave that a file is restored to.

use sercore_files::par::Parameter;
use sercore_master::{Idn, Parameters, Phase};
use sercore_protocol::device::DeviceStatus;
use sercore_protocol::svc::Element;

use crate::read::described;
use crate::session::{Refusal, Session};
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
    pub session: &'a mut Session,
    pub phase: Phase,
    /// Whether any write has been sent.
    pub touched: bool,
    slave: Parameters,
    level: Level,
    /// What the slave can consume cyclically, and leaves out of its backup list.
    live: Vec<Idn>,
}

impl<'a> Target<'a> {
    pub fn new(session: &'a mut Session, slave: Parameters, address: u16) -> Result<Self> {
        let phase = session.master.phase().unwrap_or(Phase::Cp2);
        let found = session.master.slaves().any(|slave| {
            slave.address == address && slave.status.contains(DeviceStatus::PARAMETERIZATION)
        });
        let level = match phase {
            Phase::Cp4 if found => Level::Found,
            Phase::Cp4 => (session.attempt(slave.attribute(Idn::ENTER_PARAMETERIZATION))?)
                .map_or(Level::Unused, |_| Level::Available),
            _ => Level::Unused,
        };
        let mut list = |idn| session.outcome(slave.read::<Vec<Idn>>(idn)).map(Result::ok);
        let live = match (list(Idn::CONSUMABLE_IDNS)?, list(Idn::BACKUP_IDNS)?) {
            (Some(consumable), Some(kept)) => {
                consumable.into_iter().filter(|idn| !kept.contains(idn)).collect()
            }
            _ => Vec::new(),
        };
        Ok(Self { session, phase, touched: false, slave, level, live })
    }

    /// Whether the slave's own lists show an IDN of unknown purpose to be cyclic data.
    pub fn is_live(&self, idn: Idn) -> bool {
        idn.name().is_none() && self.live.contains(&idn)
    }

    pub fn has_level(&self) -> bool {
        self.level != Level::Unused
    }

    pub fn parameter(&mut self, idn: Idn) -> Result<Result<Parameter, Refusal>> {
        self.session.progress.detail(idn);
        Ok(self.session.attempt(self.slave.parameter(idn))?.map(described))
    }

    pub fn read(&mut self, idn: Idn) -> Result<Result<Vec<u8>, Refusal>> {
        self.session.progress.detail(idn);
        self.session.attempt(self.slave.read_element(idn, Element::Data))
    }

    pub fn write(&mut self, idn: Idn, data: &[u8]) -> Result<Result<(), Refusal>> {
        if self.level == Level::Available {
            self.session.outcome(self.slave.execute(Idn::ENTER_PARAMETERIZATION))?.map_err(|error| {
                Failure::new(format_args!(
                    "{error}\nNothing was written. Restore without --network, which keeps the bus in CP2"
                ))
            })?;
            self.level = Level::Entered;
        }
        self.touched = true;
        self.session.attempt(self.slave.write_data(idn, data))
    }

    /// Leaves the parameterization level if it was entered, and gives the slave's verdict.
    pub fn leave_level(&mut self) -> Result<Option<Result<(), sercore_master::Error>>> {
        if self.level != Level::Entered {
            return Ok(None);
        }
        self.session.progress.stage("leaving the parameterization level");
        self.level = Level::Unused;
        self.session.outcome(self.slave.execute(Idn::EXIT_PARAMETERIZATION)).map(Some)
    }
}
