//! All of a slave that needs no controller: parameters, commands, checks and connections.

mod access;
mod check;
mod commands;
pub(crate) mod layout;
pub(crate) mod service;
pub(crate) mod stream;
mod tables;
#[cfg(test)]
mod tests;

use sercore_protocol::connection::{ConnectionKind, ConnectionSetup, ConsumerState, Contents};
use sercore_protocol::device::{DeviceControl, DeviceStatus};
use sercore_protocol::diagnosis::{DiagnosticNumber, Severity};
use sercore_protocol::time::SercosTime;
use sercore_protocol::{Idn, Phase};

pub(crate) use self::access::Writer;
use self::commands::SetCommands;
pub(crate) use self::tables::Entry;
use crate::standard::{BusSettings, Changes, Connection, Standard, classes};
use crate::sync::{Delays, Distance};
use crate::{Commands, Config, Cycle, Device, Diagnostic, Error};

/// What the commands of a start-up have achieved, and what they wait for.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Readiness {
    pub delays: Option<Delays>,
    pub for_cp3: bool,
    pub for_cp4: bool,
    pub clock_settled: bool,
    /// A position that does not go with those of the device's other slaves.
    pub clash: Option<Idn>,
}

/// The order of the fields is explained at [`Slave`](crate::Slave).
#[derive(Debug)]
#[repr(C)]
pub(crate) struct Node<D> {
    /// When the device had its last turn.
    turn_ns: u64,
    /// The device's diagnostic when S-DEV was last made.
    reported: Option<Diagnostic>,
    pub ready: Readiness,
    pub distance: Distance,
    /// The application's answer to S-0-0264.
    pub saved: Option<bool>,
    pub device: D,
    pub standard: Standard,
    commands: SetCommands,
}

impl<D: Device> Node<D> {
    #[cfg(test)]
    pub fn new(config: Config, device: D) -> Result<Self, Error> {
        let mut node = Self::unpowered(config, device);
        node.power_on().map(|()| node)
    }

    /// A node that is yet to be [powered on](Self::power_on).
    #[inline(always)]
    pub fn unpowered(config: Config, device: D) -> Self {
        Self {
            standard: Standard::new(config, device.profile()),
            device,
            ready: Readiness::default(),
            distance: Distance::default(),
            saved: None,
            commands: SetCommands::new(),
            turn_ns: 0,
            reported: None,
        }
    }

    /// Checks the configuration and the tables, and sets the defaults.
    pub fn power_on(&mut self) -> Result<(), Error> {
        self.standard.config.check()?;
        self.verify_tables()?;
        self.standard.diagnostics.record(DiagnosticNumber::POWER_ON, SercosTime::default(), 0);
        self.forget_start_up();
        Ok(())
    }

    /// Takes over from `other`, a slave of the same device, all that a device has only once.
    pub fn adopt(&mut self, other: &Self) {
        self.standard.adopt(&other.standard);
        self.ready.delays = other.ready.delays;
        self.adopt_commands(other);
        self.standard.changes |= Changes::STATUS;
    }

    /// Drops all that a master has set up, so that the next one cannot inherit it by mistake.
    pub fn forget_start_up(&mut self) {
        self.cancel_commands();
        self.ready = Readiness::default();
        self.distance = Distance::default();
        let standard = &mut self.standard;
        (standard.bus, standard.control) = (BusSettings::default(), DeviceControl::empty());
        (standard.parameterization, standard.slave_delays) = (false, [0; 2]);
        standard.observed_jitter_ns = 0;
        standard.active_classes = classes::highest(&standard.config.classes);
        let mut usual = [ConnectionSetup::consumer, ConnectionSetup::producer]
            .map(|setup| setup(ConnectionKind::Cyclic, Contents::IdnList));
        if standard.config.producer_first {
            usual.reverse();
        }
        for (instance, connection) in standard.connections.iter_mut().enumerate() {
            let mut new = Connection::new(usual.get(instance).copied().unwrap_or_default());
            if standard.config.quirks().keeps_real_time_bits {
                core::mem::swap(&mut new.bit_idns, &mut connection.bit_idns);
                core::mem::swap(&mut new.bit_numbers, &mut connection.bit_numbers);
            }
            *connection = new;
        }
        self.update_connections();
    }

    pub fn set_phase(&mut self, phase: Option<Phase>) {
        self.standard.phase = phase;
        self.standard.diagnostics.command = None;
    }

    /// Gives the device its turn.
    #[inline(never)]
    pub fn run_device(&mut self, commands: Commands) {
        let elapsed_ns = self.standard.now_ns.saturating_sub(self.turn_ns);
        self.run_device_after(elapsed_ns.try_into().unwrap_or(u32::MAX), commands);
    }

    /// The same at an interrupt of the cycle, which may be served on either side of TCNT's return.
    #[inline(always)]
    pub fn run_device_after(&mut self, elapsed_ns: u32, commands: Commands) {
        let Standard { now_ns, phase, parameterization, .. } = self.standard;
        self.turn_ns = now_ns;
        // After a stall the master's commands are as fresh as ever, but must not start anything.
        let barred = parameterization || self.standard.diagnostics.stalled && commands.are_valid();
        let commands = if barred { Commands::Withdrawn } else { commands };
        self.device.cycle(Cycle::new(phase, elapsed_ns, commands));
    }

    /// Whether anything has happened that [`update_status`](Self::update_status) has not seen.
    #[inline(always)]
    pub fn has_news(&self) -> bool {
        !self.standard.changes.is_empty()
            || self.has_running_command()
            || match self.device.diagnostic() {
                None => self.reported.is_some(),
                diagnostic => diagnostic != self.reported,
            }
    }

    /// Brings S-0-0390 and S-DEV up to date. `ports` has the bits of S-DEV that the bus knows.
    pub fn update_status(&mut self, ports: DeviceStatus, ring_broken: bool) {
        let states = self.standard.instances().iter().fold(0, |all, c| all | 1 << c.state as u8);
        let any_in = |state| states & 1 << state as u8 != 0;
        let (losing, failed) = (any_in(ConsumerState::Warning), any_in(ConsumerState::Error));
        let (device, diagnostics) = (self.device.diagnostic(), &self.standard.diagnostics);
        let stack = match diagnostics.command {
            _ if losing => DiagnosticNumber::DATA_LOSS_WARNING,
            Some(failure) => failure,
            None if ring_broken => DiagnosticNumber::LOOPBACK,
            None => DiagnosticNumber::phase(self.standard.phase),
        };
        let device_severity = device.map(|device| device.number.severity());
        let shown = match (diagnostics.error, device) {
            (Some(error), _) => error,
            (None, Some(device)) if device_severity >= Some(stack.severity()) => device,
            _ if stack == diagnostics.shown.number => diagnostics.shown,
            _ => stack.into(),
        };
        self.reported = device;
        self.show(shown);

        let mut status = ports | DeviceStatus::SLAVE_VALID;
        status.set(DeviceStatus::CONNECTION_ERROR, failed);
        status.set(DeviceStatus::ERROR, shown.number.severity() == Severity::Error);
        status.set(DeviceStatus::WARNING, device_severity == Some(Severity::Warning));
        status.set(DeviceStatus::COMMAND_DONE, self.has_finished_command());
        status.set(DeviceStatus::PARAMETERIZATION, self.standard.parameterization);
        self.standard.status = status;
    }

    fn show(&mut self, diagnostic: Diagnostic) {
        let before = core::mem::replace(&mut self.standard.diagnostics.shown, diagnostic);
        if before.number != diagnostic.number {
            self.trace(diagnostic.number);
        }
    }

    #[cold]
    fn trace(&mut self, number: DiagnosticNumber) {
        let traced = self.standard.diagnostics.traced.first().copied();
        let traced = traced.and_then(|idn| self.find(idn).ok()).filter(|e| !e.is_derived_list());
        let (value, time) = (traced.map_or(0, |entry| self.number(entry)), self.standard.time());
        self.standard.diagnostics.record(number, time, value);
    }
}
