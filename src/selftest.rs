//! `sercore selftest`

mod cable;
mod check;
mod host;
mod phy;
#[cfg(test)]
mod tests;

use std::fmt;

use sercore_device::{Device, DeviceName};
use sercore_driver::{Bus, Controller, Error, Role, TelegramBuffers};
use sercore_protocol::Port;
use serde::Serialize;

use crate::output::table;
use crate::{Failure, Output, Result};
use check::{Check, Verdict};

/// How long telegrams are sent through the cable.
const CYCLES: u32 = 100;

/// Test a master's board, with one cable between its two ports
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore selftest --device spi:/dev/spidev0.0
  sercore selftest --device vfio:0000:03:00.0")]
pub struct Args {
    #[arg(long, env = "SERCORE_DEVICE")]
    #[arg(help = "vfio:PCI-ADDRESS[,poll], vfio:SYSFS-PATH, uio:PATH or spi:PATH[,5MHz]")]
    device: DeviceName,
}

#[derive(Serialize)]
struct Report {
    checks: Vec<Check>,
}

pub fn run(args: Args, out: &Output) -> Result {
    let device = Device::open(&args.device)?;
    if device.engine().is_some() {
        return Err(Failure::input("selftest is for a board; name a vfio: or an spi: device"));
    }
    let report = Report { checks: examine(Controller::open(device)?, CYCLES)? };
    out.result(&report, &report)?;
    let failed = report.checks.iter().filter(|check| check.verdict == Verdict::Failed);
    match Vec::from_iter(failed.map(|check| check.name.as_str())).join(", ") {
        names if names.is_empty() => Ok(()),
        names => Err(Failure::new(format_args!("the self-test failed: {names}"))),
    }
}

/// Stops whatever the core was doing, and leaves it stopped.
fn examine<B: Bus>(mut controller: Controller<B>, cycles: u32) -> Result<Vec<Check>, Error> {
    controller.require(Role::Master)?;
    controller.stop()?;
    let mut checks = vec![host::bus(&mut controller)?];
    // Nothing that is read through a bad bus can be believed.
    if checks[0].verdict == Verdict::Failed {
        return Ok(checks);
    }
    checks.push(host::interrupt(&mut controller)?);
    for port in Port::BOTH {
        checks.extend(phy::examine(&mut controller, port)?);
    }
    let mut buffers = TelegramBuffers::new(controller, [2, 0, 0, 0, 0, 1])?;
    let found = cable::examine(&mut buffers, cycles);
    buffers.controller().stop()?;
    checks.extend(found?);
    Ok(checks)
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let row =
            |check: &Check| [check.name.clone(), check.verdict.to_string(), check.found.clone()];
        writeln!(f, "{}", table(["Check", "Verdict", "Found"], self.checks.iter().map(row)))?;
        for check in &self.checks {
            if let Some(remedy) = check.remedy {
                writeln!(f, "{}: {remedy}", check.name)?;
            }
        }
        Ok(())
    }
}
