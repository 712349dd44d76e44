//! The pins of one slave.

mod drive;
mod drive_pins;
mod io;
mod parameter;

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use sercore_master::files::network::{self, Direction, Profile};
use sercore_master::protocol::device::DeviceStatus;
use sercore_master::{Bus, CyclicData, Error, Idn, Master, SlaveState};

use self::drive::Drive;
use self::drive_pins::DrivePins;
use self::io::Station;
use self::parameter::Parameter;
use crate::LoadError;
use crate::hal::{Pin, Pins};
use crate::messages::Messages;

/// What the pins of a drive or an I/O device set, so that these have no pins of their own.
const DRIVEN: [Idn; 6] = [
    Idn::DRIVE_CONTROL,
    Idn::POSITION_COMMAND,
    Idn::VELOCITY_COMMAND,
    Idn::TORQUE_COMMAND,
    Idn::IO_CONTROL,
    Idn::IO_OUTPUTS,
];

/// Whether drives may be switched on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Permit {
    Run,
    /// Once the servo thread has the bus.
    Soon,
    /// After what may take long: a reset of the bus, or the start of the servo thread.
    Wait,
    Fault,
}

/// How messages name a slave.
pub struct Label {
    pub address: u16,
    name: Option<String>,
    /// Tells the keeper to read its diagnosis.
    pub has_new_error: AtomicBool,
}

pub struct Slave {
    pub label: Arc<Label>,
    kind: Kind,
    inputs: Vec<Parameter>,
    outputs: Vec<Parameter>,
    /// It has been out of reach since the last reset, so its outputs must not return by themselves.
    distrusted: bool,
    has_error: bool,
    online: Pin<bool>,
    operating: Pin<bool>,
    error: Pin<bool>,
    warning: Pin<bool>,
    lost_cycles: Pin<u32>,
}

enum Kind {
    Drive(Box<Drive>),
    Io(Station),
    Other,
}

impl Slave {
    /// Asks the slave, in CP3, what pins it needs.
    pub fn new<B: Bus>(
        master: &mut Master<B>,
        listed: &network::Slave,
        pins: &Pins<'_>,
    ) -> Result<Self, LoadError> {
        let (address, name) = (listed.address, listed.name.clone());
        let pins = pins.below(name.clone().unwrap_or(address.to_string()));
        let label = Arc::new(Label { address, name, has_new_error: false.into() });
        let service = master.service().slave(address);
        let [consumed, produced] =
            [Direction::Consume, Direction::Produce].map(|to| idns(listed, to));
        let kind = match listed.profile {
            Profile::Drive if consumed.contains(&Idn::DRIVE_CONTROL) => {
                let pins = DrivePins::new(&pins, &consumed, &produced)?;
                let cycle_ns = master.network().bus.cycle_ns;
                Kind::Drive(Box::new(Drive::new(Arc::clone(&label), pins, cycle_ns)))
            }
            Profile::Io => {
                let losses = listed.connections.iter().map(|connection| connection.allowed_losses);
                let modules = master.finish(service.modules())?;
                Kind::Io(Station::new(&pins, &modules, losses.min().unwrap_or(0))?)
            }
            _ => Kind::Other,
        };
        let mut parameters = |idns: &[Idn], direction| {
            let mut parameters = Vec::new();
            let taken: &[Idn] =
                if direction == Direction::Consume { &DRIVEN } else { &[Idn::IO_INPUTS] };
            for &idn in
                idns.iter().filter(|idn| matches!(kind, Kind::Other) || !taken.contains(idn))
            {
                let attribute = master.finish(service.attribute(idn))?;
                parameters.extend(Parameter::new(&pins, idn, attribute, direction)?);
            }
            Ok::<_, LoadError>(parameters)
        };
        let unconsumed: Vec<_> =
            produced.into_iter().filter(|idn| !consumed.contains(idn)).collect();
        Ok(Self {
            inputs: parameters(&unconsumed, Direction::Produce)?,
            outputs: parameters(&consumed, Direction::Consume)?,
            distrusted: false,
            has_error: false,
            online: pins.output("slave-online")?,
            operating: pins.output("slave-oper")?,
            error: pins.output("slave-error")?,
            warning: pins.output("slave-warning")?,
            lost_cycles: pins.output("lost-cycles")?,
            label,
            kind,
        })
    }

    /// Fails if its connections lack what its pins need.
    pub fn check(&self, data: &mut CyclicData<'_>) -> Result<(), Error> {
        match &self.kind {
            Kind::Drive(_) => data.axis(self.label.address)?.in_units().map(drop),
            Kind::Io(_) => data.io(self.label.address).map(drop),
            Kind::Other => Ok(()),
        }
    }

    /// Shows the inputs, and says whether all are valid. Outside CP4 there is no `data`.
    pub fn read(&mut self, mut data: Option<&mut CyclicData<'_>>) -> bool {
        let address = self.label.address;
        let mut valid = match &mut self.kind {
            Kind::Drive(drive) => {
                drive.read(data.as_mut().and_then(|data| data.axis(address).ok()))
            }
            Kind::Io(station) => {
                station.read(data.as_mut().and_then(|data| data.io(address).ok()).as_ref())
            }
            Kind::Other => true,
        };
        let slave = data.and_then(|data| data.slave(address).ok());
        for input in &self.inputs {
            valid &= slave.as_ref().is_some_and(|slave| input.read(slave));
        }
        let info = slave.map(|slave| slave.info());
        let present = info.filter(|info| info.state == SlaveState::Present);
        let status = present.map(|info| info.status).unwrap_or_default();
        valid &= present.is_some_and(|info| info.valid);
        self.has_error = status.intersects(DeviceStatus::ERROR | DeviceStatus::CONNECTION_ERROR);
        self.online.set(present.is_some());
        self.operating.set(valid);
        self.error.set(self.has_error);
        self.warning.set(status.contains(DeviceStatus::WARNING));
        if let Some(info) = info {
            self.lost_cycles.set(info.lost_cycles as u32);
        }
        valid
    }

    /// Samples the pins that act when they rise, and says whether one asks for a reset.
    pub fn take_requests(&mut self, reset_all: bool) -> bool {
        let Kind::Drive(drive) = &mut self.kind else { return false };
        drive.take_requests(reset_all)
    }

    /// Sets the outputs. Without `active`, an I/O device makes its own safe.
    pub fn write(
        &mut self,
        mut data: Option<&mut CyclicData<'_>>,
        permit: Permit,
        active: bool,
        messages: &mut Messages,
    ) -> Result<(), Error> {
        let address = self.label.address;
        if let Kind::Drive(drive) = &mut self.kind {
            drive.write(data.as_mut().and_then(|data| data.axis(address).ok()), permit, messages);
        }
        let Some(data) = data else { return Ok(()) };
        if let Kind::Io(station) = &self.kind {
            station.write(&mut data.io(address)?, active && !self.distrusted)?;
        }
        let mut slave = data.slave(address)?;
        self.outputs.iter().try_for_each(|output| output.write(&mut slave))
    }

    pub fn distrust(&mut self) {
        self.distrusted = true;
    }

    pub fn trust(&mut self) {
        self.distrusted = false;
    }

    /// Whether it is anything but a drive that follows or brakes.
    pub fn is_off(&self) -> bool {
        !matches!(&self.kind, Kind::Drive(drive) if !drive.is_off())
    }

    /// Whether it has an error that only a reset of the bus clears. A drive resets its own.
    pub fn needs_reset(&self) -> bool {
        self.has_error && !matches!(self.kind, Kind::Drive(_))
    }
}

/// What the slave exchanges with the master in one direction, each IDN once.
fn idns(listed: &network::Slave, direction: Direction) -> Vec<Idn> {
    let connections = listed.connections.iter();
    let own = connections.filter(|it| it.direction == direction && it.from.is_none());
    let mut idns: Vec<_> = own.flat_map(|connection| connection.idns.iter().copied()).collect();
    idns.sort_unstable_by_key(|idn| idn.bits());
    idns.dedup();
    idns
}

impl Label {
    pub fn ask_for_diagnosis(&self) {
        self.has_new_error.store(true, Relaxed);
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.name {
            Some(name) => write!(f, "{name} (slave {})", self.address),
            None => write!(f, "slave {}", self.address),
        }
    }
}
