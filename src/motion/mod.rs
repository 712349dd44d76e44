//! The commands that move an axis, and what they share: one drive that is on while they run.

pub mod home;
mod ramp;
pub mod travel;

use std::path::PathBuf;
use std::time::Duration;

use sercore_files::network::Direction;
use sercore_master::{Axis, Error, Event, Hindrance, Idn, OperatingMode, Phase, Scaling, Waits};

use crate::ctrl_c::interrupted;
use crate::session::{self, Session};
use crate::{Failure, Output, Result, device};

/// How long a drive may take to follow, which includes closing a contactor.
const START_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Debug, clap::Args)]
#[group(id = "axis-options")]
struct Target {
    /// The drive's address, or its name in the network file
    address: session::Address,
    /// The network file
    #[arg(long, value_name = "FILE")]
    network: PathBuf,
    #[command(flatten)]
    device: device::Args,
}

/// One drive of a bus in CP4. Dropping it brakes the drive and takes the bus down.
struct Drive {
    session: Session,
    address: u16,
}

impl Drive {
    fn open(target: &Target, out: &Output) -> Result<Self> {
        let network = session::read_network(&target.network, out)?;
        let address = target.address.resolve(Some(&network), &target.device)?;
        let mut drive =
            Self { session: Session::open(&target.device, Some(network), out)?, address };
        if !drive.consumes(Idn::DRIVE_CONTROL) {
            let file = target.network.display();
            return Err(Failure::input(format_args!(
                "{file} lists no drive with address {address}"
            )));
        }
        drive.session.go_to(Phase::Cp4)?;
        Ok(drive)
    }

    fn consumes(&self, idn: Idn) -> bool {
        let listed = self.session.master.network().slave(self.address);
        listed.is_some_and(|slave| slave.carries(Direction::Consume, idn))
    }

    fn scaling(&self) -> Result<Scaling, Error> {
        self.session.master.scaling(self.address)
    }

    fn cycle_time(&self) -> Duration {
        Duration::from_nanos(self.session.master.network().bus.cycle_ns.into())
    }

    /// Runs one cycle. Any fault of the bus ends the command.
    fn cycle<R>(&mut self, work: impl FnOnce(&mut Axis<'_>) -> Result<R, Error>) -> Result<R> {
        let Session { master, progress, .. } = &mut self.session;
        let outcome = master.exchange(|data| work(&mut data.axis(self.address)?))?;
        while let Some(event) = master.next_event() {
            match event {
                _ if event.is_fault() => return Err(Failure::new(event)),
                Event::CableBroken { .. } | Event::Warning(_) => progress.note(event),
                _ => {}
            }
        }
        Ok(outcome?)
    }

    /// Switches the drive on. It keeps its primary mode, unless it has several kinds of commands.
    fn enable(&mut self, mode: Option<OperatingMode>) -> Result {
        let others = [Idn::VELOCITY_COMMAND, Idn::TORQUE_COMMAND];
        if let Some(mode) = mode.filter(|_| others.into_iter().any(|idn| self.consumes(idn))) {
            self.cycle(|axis| axis.select(mode))?;
        }
        self.session.progress.stage("enabling");
        let end = self.session.master.bus_time() + START_PATIENCE;
        while !interrupted() {
            match self.cycle(|axis| Ok((axis.enable(), axis.hindrance())))? {
                (true, _) => return Ok(()),
                (_, Some(cause @ (Hindrance::Fault | Hindrance::WrongMode { .. }))) => {
                    return Err(self.blame("does not start", cause));
                }
                (_, Some(cause)) if self.session.master.bus_time() > end => {
                    return Err(self.blame("does not start", cause));
                }
                _ => {}
            }
        }
        Err(Failure::new("interrupted"))
    }

    fn stop_limit(&self) -> Duration {
        let stated = self.session.master.network().bus.waits.stop_ns;
        stated.map_or(Waits::default().stop, Duration::from_nanos)
    }

    fn switch_off(&mut self) -> Result {
        Ok(self.session.master.stop(self.stop_limit())?)
    }

    /// Why the drive does not follow, in its own words if it has an error.
    fn blame(&mut self, what: &str, cause: Hindrance) -> Failure {
        let (address, limit) = (self.address, self.stop_limit());
        let master = &mut self.session.master;
        // The drive must not go on with the last command while it is asked.
        drop(master.request_stop(limit));
        let erring = matches!(cause, Hindrance::Fault | Hindrance::Braking | Hindrance::NotReady);
        let request = master.service().slave(address).diagnose();
        match erring.then(|| master.finish(request)) {
            Some(Ok(diagnosis)) => {
                Failure::new(format_args!("slave {address} {what}: {diagnosis}"))
            }
            _ if cause == Hindrance::NotEnabled => Failure::new(format_args!(
                "slave {address} {what}; check its power, and its halt and safety inputs"
            )),
            _ => Failure::new(format_args!("slave {address} {what}: {cause}")),
        }
    }
}
