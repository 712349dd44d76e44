//! `--device`: the controller that a command runs a master on.

use std::path::Path;
use std::str::FromStr;

use sercore_device::{Device, DeviceName, RealTime, open_master};
use sercore_files::units::parse_time;
use sercore_master::{Master, Network};

use crate::{Failure, Result};

const FORMS: &str = "sim:NETWORK[,soft], vfio:PCI-ADDRESS[,poll], vfio:SYSFS-PATH, uio:PATH, \
                     spi:PATH[,5MHz], eth:IF[,IF] or sip:HOST[:PORT]";

/// A controller, or an S/IP server in front of someone else's.
#[derive(Clone, Debug)]
enum Place {
    Controller(DeviceName),
    Server(String),
}

impl FromStr for Place {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.strip_prefix("sip:") {
            Some("") => Err("name the server, as in sip:192.168.0.10".into()),
            Some(server) => Ok(Self::Server(server.into())),
            None => text.parse().map(Self::Controller).map_err(|error| error.to_string()),
        }
    }
}

/// The options of every command that uses a bus.
#[derive(Debug, clap::Args)]
#[group(id = "device-options")]
pub struct Args {
    #[arg(long, env = "SERCORE_DEVICE", help = FORMS)]
    device: Place,
    /// The cycle time of CP3 and CP4, in place of the network file's
    #[arg(long, value_name = "TIME", value_parser = cycle_ns)]
    cycle: Option<u32>,
    /// The cycle time of CP0-CP2
    #[arg(long, value_name = "TIME", value_parser = cycle_ns)]
    startup_cycle: Option<u32>,
    #[command(flatten)]
    scheduling: Scheduling,
}

/// The options of a command that keeps a cycle.
#[derive(Debug, clap::Args)]
pub struct Scheduling {
    /// Run with this real-time priority, and with locked memory
    #[arg(long, value_name = "1-99", value_parser = clap::value_parser!(u8).range(1..=99))]
    priority: Option<u8>,
    /// Run on this CPU only
    #[arg(long, value_name = "N")]
    cpu: Option<usize>,
}

impl Args {
    /// The network file of a `sim:` device. A pipe is left to the simulator, its only reader.
    pub fn network_file(&self) -> Option<&Path> {
        self.controller().ok()?.network_file().filter(|path| path.is_file())
    }

    pub fn polls(&self) -> bool {
        self.controller().is_ok_and(DeviceName::polls)
    }

    /// The host of a `sip:` device.
    pub fn server(&self) -> Result<Option<&str>> {
        let Place::Server(server) = &self.device else { return Ok(None) };
        let Scheduling { priority, cpu } = self.scheduling;
        if self.cycle.or(self.startup_cycle).is_some() || priority.is_some() || cpu.is_some() {
            return Err(Failure::input(
                "--cycle, --startup-cycle, --priority and --cpu are for a bus of our own; \
                 leave them out with sip:",
            ));
        }
        Ok(Some(server))
    }

    fn controller(&self) -> Result<&DeviceName> {
        match &self.device {
            Place::Controller(name) => Ok(name),
            Place::Server(_) => Err(Failure::input(
                "this command runs a bus itself, so it needs a controller; sip: serves scan, \
                 status, monitor, read, write, exec, backup and restore",
            )),
        }
    }

    /// Starts a master for `network`, or for looking at whatever slaves there are.
    pub fn open(&self, network: Option<Network>) -> Result<Master<Device>> {
        let mut network = network.unwrap_or_default();
        network.bus.cycle_ns = self.cycle.unwrap_or(network.bus.cycle_ns);
        network.bus.startup_cycle_ns = self.startup_cycle.or(network.bus.startup_cycle_ns);
        self.scheduling.apply()?;
        open_master(self.controller()?, &network).map_err(|error| {
            use sercore_master::Error::{DoesNotFit, Network};
            match error {
                sercore_device::Error::File(error) => error.into(),
                sercore_device::Error::Master(Network(_) | DoesNotFit(_)) => Failure::input(error),
                _ => error.into(),
            }
        })
    }
}

impl Scheduling {
    pub fn apply(&self) -> Result {
        let mut settings = RealTime::default();
        if let Some(priority) = self.priority {
            settings = settings.with_priority(priority).with_locked_memory();
        }
        Ok(self.cpu.map_or(settings, |cpu| settings.with_cpu(cpu)).apply()?)
    }
}

fn cycle_ns(text: &str) -> std::result::Result<u32, String> {
    let ns = parse_time(text).map_err(|error| error.to_string())?;
    u32::try_from(ns).map_err(|_| "a cycle lasts at most 65 ms".into())
}
