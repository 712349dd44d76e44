//! A master on a `--device`, for the length of one command.

use std::fmt::{self, Display};
use std::path::PathBuf;

use sercore_device::Device;
use sercore_master::{Error, Idn, Master, Network, Parameters, Phase, Request};
use sercore_protocol::MAX_SLAVES;
use sercore_protocol::svc::SvcError;

use crate::ctrl_c::interrupted;
use crate::device;
use crate::output::Progress;
use crate::{Failure, Output, Result};

/// The options of a command that reaches the slaves' parameters.
#[derive(Debug, clap::Args)]
#[group(id = "session-options")]
pub struct Args {
    #[command(flatten)]
    pub device: device::Args,
    /// Start this network up to CP4 first. Otherwise the bus goes to CP2, with any slaves
    #[arg(long, value_name = "FILE")]
    network: Option<PathBuf>,
}

impl Args {
    /// Opens the device and starts the bus.
    pub fn start(&self, out: &Output) -> Result<Session> {
        let network = self.network.as_ref().map(Network::read).transpose()?;
        let phase = if network.is_some() { Phase::Cp4 } else { Phase::Cp2 };
        let mut session = Session::open(&self.device, network, out)?;
        session.go_to(phase)?;
        Ok(session)
    }
}

/// Reads a Sercos address from the command line.
pub fn address_parser() -> clap::builder::RangedI64ValueParser<u16> {
    clap::value_parser!(u16).range(1..=i64::from(MAX_SLAVES))
}

/// A master whose waits show progress and end at Ctrl-C. Dropping it stops the bus.
pub struct Session {
    pub master: Master<Device>,
    pub progress: Progress,
}

impl Session {
    pub fn open(device: &device::Args, network: Option<Network>, out: &Output) -> Result<Self> {
        Ok(Self { master: device.open(network)?, progress: out.progress() })
    }

    pub fn go_to(&mut self, phase: Phase) -> Result {
        let request = self.master.request_phase(phase);
        let mut shown = None;
        Ok(self.step_until(request, |Self { master, progress }| {
            if let Some(phase) = master.phase().filter(|&phase| shown.replace(phase) != Some(phase))
            {
                progress.stage(&phase.to_string());
            }
            progress.detail(master.activity());
        })??)
    }

    /// Steps the bus until `request` is over.
    pub fn finish<T>(&mut self, request: Request<T>) -> Result<T> {
        Ok(self.outcome(request)??)
    }

    /// Like [`Self::finish`], but only the controller and Ctrl-C make it fail.
    pub fn outcome<T>(&mut self, request: Request<T>) -> Result<Result<T, Error>> {
        self.step_until(request, |_| {})
    }

    /// Like [`Self::finish`], but a slave's refusal is an answer, not a failure.
    pub fn attempt<T>(&mut self, request: Request<T>) -> Result<Result<T, Refusal>> {
        match self.outcome(request)? {
            Ok(value) => Ok(Ok(value)),
            Err(error) => {
                error.refusal().map(|code| Err(Refusal(code))).ok_or_else(|| error.into())
            }
        }
    }

    fn step_until<T>(
        &mut self,
        mut request: Request<T>,
        mut each_cycle: impl FnMut(&Self),
    ) -> Result<Result<T, Error>> {
        loop {
            if let Some(result) = request.try_take() {
                return Ok(result);
            }
            if interrupted() {
                return Err(Failure::new("interrupted"));
            }
            self.master.step()?;
            each_cycle(self);
        }
    }

    /// A slave's parameters, after unlocking them with `password`.
    pub fn slave(&mut self, address: u16, password: Option<&str>) -> Result<Parameters> {
        let slave = self.master.service().slave(address);
        if let Some(password) = password {
            self.finish(slave.write_data(Idn::PASSWORD, password.as_bytes()))?;
        }
        Ok(slave)
    }
}

/// A slave's reason for refusing an access.
pub struct Refusal(pub SvcError);

impl Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (error {:#06X})", self.0, self.0.code())
    }
}
