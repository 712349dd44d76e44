//! A master on a `--device`, for the length of one command.

use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use sercore_device::{Device, RealTime};
use sercore_files::Source;
use sercore_master::{Error, Idn, Master, Network, Parameters, Phase, Request, SlaveState};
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
    /// Reads the network file, and leaves the device alone.
    pub fn prepare(&self, out: &Output) -> Result<Setup<'_>> {
        let network = self.network.as_deref().map(|path| read_network(path, out)).transpose()?;
        Ok(Setup { device: &self.device, network })
    }

    /// Starts the bus, and gives the number of `address`.
    pub fn start_for(&self, address: &Address, out: &Output) -> Result<(Session, u16)> {
        let setup = self.prepare(out)?;
        let address = setup.resolve(address)?;
        Ok((setup.start(out)?, address))
    }
}

/// A bus that is about to be started.
pub struct Setup<'a> {
    device: &'a device::Args,
    network: Option<Network>,
}

impl Setup<'_> {
    pub fn resolve(&self, address: &Address) -> Result<u16> {
        address.resolve(self.network.as_ref(), self.device)
    }

    /// Opens the device and starts the bus.
    pub fn start(self, out: &Output) -> Result<Session> {
        let phase = if self.network.is_some() { Phase::Cp4 } else { Phase::Cp2 };
        let mut session = Session::open(self.device, self.network, out)?;
        session.go_to(phase)?;
        Ok(session)
    }
}

/// Reads a network file, and warns of what had to be assumed.
pub fn read_network(path: &Path, out: &Output) -> Result<Network> {
    let source = Source::read(path, Source::MAX_TOML_BYTES)?;
    source.warnings().into_iter().for_each(|warning| out.warn(warning));
    Ok(Network::from_source(&source)?)
}

/// Neither of these is a reason not to run.
fn prepare_for_real_time(device: &device::Args, out: &Output) {
    if let Err(error) = RealTime::keep_cpus_awake() {
        out.warn(error.to_string());
    }
    if let Some((pause, period)) = RealTime::throttling().filter(|_| device.polls()) {
        out.warn(format!(
            "Linux stops a real-time thread that polls for {pause:?} in each {period:?}; use an \
             interrupt, leave out --priority, or run `sudo sysctl kernel.sched_rt_runtime_us=-1`"
        ));
    }
}

/// A slave on the command line.
#[derive(Clone, Debug)]
pub enum Address {
    Number(u16),
    /// Its `name` in a network file.
    Name(String),
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if !text.trim_start_matches(['+', '-']).bytes().all(|byte| byte.is_ascii_digit()) {
            return Ok(Self::Name(text.into()));
        }
        let number = text.parse().ok().filter(|number| (1..=MAX_SLAVES).contains(number));
        number.map(Self::Number).ok_or(format!("an address is a name, or in 1..={MAX_SLAVES}"))
    }
}

impl Address {
    /// Looks a name up in `network`, and then in the file of a `sim:` device.
    pub fn resolve(&self, network: Option<&Network>, device: &device::Args) -> Result<u16> {
        let name = match self {
            Self::Number(address) => return Ok(*address),
            Self::Name(name) => name,
        };
        let simulated = device.network_file().map(Network::read).transpose()?;
        let mut answers = network.into_iter().chain(&simulated).map(|file| file.address_of(name));
        match answers.next() {
            Some(first) => first
                .or_else(|error| answers.find_map(Result::ok).ok_or(error))
                .map_err(Failure::input),
            None => Err(Failure::input(format_args!(
                "`{name}` is not an address; for a name, give its file as --network FILE"
            ))),
        }
    }
}

/// The option of a command that takes only names from a network file.
#[derive(Debug, clap::Args)]
pub struct Names {
    /// The network file that gives the slaves their names
    #[arg(long, value_name = "FILE")]
    network: Option<PathBuf>,
}

impl Names {
    pub fn resolve(&self, address: &Address, device: &device::Args, out: &Output) -> Result<u16> {
        let network = self.network.as_deref().map(|path| read_network(path, out)).transpose()?;
        address.resolve(network.as_ref(), device)
    }
}

/// Reads a position or a Sercos address from the command line.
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
        if let Some(path) = device.network_file() {
            read_network(path, out)?;
        }
        let master = device.open(network);
        if RealTime::is_in_force() {
            prepare_for_real_time(device, out);
        }
        Ok(Self { master: master?, progress: out.progress() })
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

    /// Like [`Self::finish`], while showing how far it is.
    pub fn finish_showing<T, D: Display>(
        &mut self,
        request: Request<T>,
        detail: impl Fn() -> D,
    ) -> Result<T> {
        Ok(self.step_until(request, |session| session.progress.detail(detail()))??)
    }

    /// Like [`Self::finish`], but only the controller and Ctrl-C make it fail.
    pub fn outcome<T>(&mut self, request: Request<T>) -> Result<Result<T, Error>> {
        self.step_until(request, |_| {})
    }

    /// Like [`Self::finish`], but a slave's refusal is an answer, not a failure.
    pub fn attempt<T>(&mut self, request: Request<T>) -> Result<Result<T, Refusal>> {
        Ok(Refusal::within(self.outcome(request)?)?)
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

    /// Fails with the addresses on the bus, unless `address` is one of them.
    pub fn require(&self, address: u16) -> Result {
        let slaves = self.master.slaves().filter(|slave| slave.state != SlaveState::Absent);
        let mut addresses = Vec::from_iter(slaves.map(|slave| slave.address));
        if addresses.contains(&address) {
            return Ok(());
        }
        addresses.sort_unstable();
        let runs = addresses.chunk_by(|low, high| low + 1 == *high).map(|run| match run {
            [first, _, .., last] => format!("{first} to {last}"),
            _ => Vec::from_iter(run.iter().map(u16::to_string)).join(", "),
        });
        let there = match addresses.len() {
            0 => "it has no slaves".into(),
            _ => format!("it has {}", Vec::from_iter(runs).join(", ")),
        };
        Err(Failure::new(format_args!("{}; {there}", Error::NoSuchAddress(address))))
    }

    /// A slave's parameters, after unlocking them with `password`.
    pub fn slave(&mut self, address: u16, password: Option<&str>) -> Result<Parameters> {
        self.require(address)?;
        let slave = self.master.service().slave(address);
        if let Some(password) = password {
            self.finish(slave.write_data(Idn::PASSWORD, password.as_bytes()))?;
        }
        Ok(slave)
    }
}

/// A slave's reason for refusing an access.
pub struct Refusal(pub SvcError);

impl Refusal {
    /// Tells a slave's refusal from the other errors.
    pub fn within<T>(result: Result<T, Error>) -> Result<Result<T, Self>, Error> {
        result.map(Ok).or_else(|error| error.refusal().map(|code| Err(Self(code))).ok_or(error))
    }
}

impl Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (error {:#06X})", self.0, self.0.code())
    }
}
