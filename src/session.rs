//! A master on a `--device`, for the length of one command.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use sercore_device::{Device, RealTime};
use sercore_files::Source;
use sercore_master::{Error, Master, Network, Phase, Request};
use sercore_protocol::MAX_SLAVES;

use crate::ctrl_c::interrupted;
use crate::device;
use crate::output::Progress;
use crate::{Failure, Output, Result};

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

    /// Steps the bus until `request` is over. Only the controller and Ctrl-C make it fail.
    pub fn step_until<T>(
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
}
