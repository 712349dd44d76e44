//! Procedure commands: their states, and the standard ones.

use heapless::Vec;
use sercore_protocol::connection::ConsumerState;
use sercore_protocol::diagnosis::DiagnosticNumber;
use sercore_protocol::svc::{CommandControl, DataStatus, SvcError};
use sercore_protocol::{Idn, Phase};

use super::{Entry, Node};
use crate::Device;
use crate::parameter::{Call, Dictionary, Flags, Progress};
use crate::standard::{Changes, InvalidIdns};

/// How long a command waits for a measurement to steady. That of a master on an ordinary network
/// card never does.
const PATIENCE_NS: u64 = 300_000_000;

/// The commands that a device runs once for all its slaves.
const SHARED: [Idn; 2] = [Idn::MEASURE_SYNC_DELAY, Idn::APPLY_IP_SETTINGS];

/// Whose turn it is to work on a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Worker {
    Device,
    Stack,
    /// Another slave of the device, in which it was started.
    Sibling,
}

/// A command that the master has started and not yet cancelled.
#[derive(Clone, Copy, Debug)]
pub(super) struct SetCommand {
    entry: Entry,
    status: DataStatus,
    started_ns: u64,
    worker: Worker,
}

pub(super) type SetCommands = Vec<SetCommand, 8>;

impl<D: Device> Node<D> {
    /// The answer to the opening of `idn`.
    pub fn data_status(&self, idn: Idn) -> DataStatus {
        let command = self.commands.iter().find(|command| command.entry.idn == idn);
        command.map_or(DataStatus::IDLE, |command| command.status)
    }

    /// Whether the stack waits for the application to store the parameters.
    pub fn is_saving(&self) -> bool {
        let waits = |c: &SetCommand| c.status == DataStatus::RUNNING && c.worker == Worker::Stack;
        self.saved.is_none()
            && self.commands.iter().any(|c| c.entry.idn == Idn::SAVE_PARAMETERS && waits(c))
    }

    pub(super) fn command_control(&self, idn: Idn) -> CommandControl {
        CommandControl::from_bits_truncate(self.data_status(idn).bits())
    }

    #[inline(always)]
    pub(super) fn has_running_command(&self) -> bool {
        self.commands.iter().any(|command| command.status == DataStatus::RUNNING)
    }

    pub(super) fn has_finished_command(&self) -> bool {
        self.commands.iter().any(|c| matches!(c.status, DataStatus::DONE | DataStatus::FAILED))
    }

    /// Takes a write to a command.
    pub(super) fn control_command(&mut self, entry: Entry, bits: u16) -> Result<(), SvcError> {
        let control = CommandControl::from_bits(bits).ok_or(SvcError::InvalidValue)?;
        let Some(index) = self.commands.iter().position(|c| c.entry.idn == entry.idn) else {
            return match control {
                CommandControl::START => self.start_command(entry),
                CommandControl::INTERRUPT => Err(SvcError::CommandImpossibleNow),
                _ => Ok(()),
            };
        };
        let command = self.commands[index];
        match (control, command.status) {
            (CommandControl::START, DataStatus::INTERRUPTED) => {
                self.commands[index].status = DataStatus::RUNNING;
            }
            (CommandControl::START, _) => return Err(SvcError::CommandRunning),
            (CommandControl::INTERRUPT, DataStatus::INTERRUPTED) => {}
            (CommandControl::INTERRUPT, DataStatus::RUNNING)
                if !entry.has(Flags::UNINTERRUPTIBLE) =>
            {
                self.commands[index].status = DataStatus::INTERRUPTED;
                self.notify(command, Call::Interrupt);
            }
            (CommandControl::INTERRUPT, _) => return Err(SvcError::CommandNotInterruptible),
            _ => self.cancel_command(index),
        }
        Ok(())
    }

    fn start_command(&mut self, entry: Entry) -> Result<(), SvcError> {
        let possible = match entry.idn {
            Idn::CP3_CHECK => self.standard.phase == Some(Phase::Cp2),
            Idn::CP4_CHECK => self.standard.phase == Some(Phase::Cp3),
            Idn::ENTER_PARAMETERIZATION => !self.device.outputs_active(),
            _ => true,
        };
        let started_ns = self.standard.now_ns;
        let command =
            SetCommand { entry, status: DataStatus::RUNNING, started_ns, worker: Worker::Device };
        if !possible || self.commands.push(command).is_err() {
            return Err(SvcError::CommandImpossibleNow);
        }
        self.standard.diagnostics.command = None;
        self.advance(self.commands.len() - 1, Call::Start);
        Ok(())
    }

    fn cancel_command(&mut self, index: usize) {
        let (command, last) = (self.commands[index], self.commands.len() - 1);
        self.commands[index] = self.commands[last];
        self.commands.truncate(last);
        let unfinished = matches!(command.status, DataStatus::RUNNING | DataStatus::INTERRUPTED);
        if unfinished || command.entry.has(Flags::UNTIL_CANCELLED) {
            self.notify(command, Call::Cancel);
        }
    }

    pub(super) fn cancel_commands(&mut self) {
        while !self.commands.is_empty() {
            self.cancel_command(0);
        }
    }

    /// Lets the running commands work. Returns whether the device's other slaves share one of them.
    pub fn continue_commands(&mut self) -> bool {
        let mut shared = false;
        for index in 0..self.commands.len() {
            let SetCommand { entry, status, worker, .. } = self.commands[index];
            if status == DataStatus::RUNNING && worker != Worker::Sibling {
                shared |= SHARED.contains(&entry.idn);
                self.advance(index, Call::Continue);
            }
        }
        shared
    }

    pub(super) fn adopt_commands(&mut self, other: &Self) {
        for idn in SHARED {
            let own = self.commands.iter().position(|command| command.entry.idn == idn);
            match (own, other.commands.iter().find(|command| command.entry.idn == idn)) {
                (Some(index), Some(theirs)) => self.commands[index].status = theirs.status,
                (Some(index), None) => self.cancel_command(index),
                (None, Some(&theirs)) => {
                    // One that finds no room would be taken for cancelled.
                    if self.commands.is_full() {
                        let spare =
                            self.commands.iter().position(|c| !SHARED.contains(&c.entry.idn));
                        self.cancel_command(spare.unwrap_or(0));
                    }
                    _ = self.commands.push(SetCommand { worker: Worker::Sibling, ..theirs });
                }
                (None, None) => {}
            }
        }
    }

    /// Calls the device, if it is its turn.
    fn notify(&mut self, SetCommand { entry, worker, .. }: SetCommand, call: Call) -> Progress {
        match worker {
            Worker::Device if entry.is_standard() => self.device.take_part(entry.idn, call),
            Worker::Device => {
                self.table_of(entry).map_or(Progress::Done, |t| t.run(entry.row.into(), call))
            }
            Worker::Stack | Worker::Sibling => Progress::Done,
        }
    }

    fn run_standard(&mut self, idn: Idn, call: Call, impatient: bool) -> Progress {
        match idn {
            Idn::RESET_ERRORS => return self.reset_errors(),
            Idn::CP3_CHECK => return self.check_for_cp3(),
            Idn::CP4_CHECK => return self.check_for_cp4(impatient),
            Idn::MEASURE_SYNC_DELAY => return self.measure_delays(impatient),
            Idn::SAVE_PARAMETERS => return self.save(call),
            Idn::EXIT_PARAMETERIZATION => return self.exit_parameterization(),
            Idn::ENTER_PARAMETERIZATION => self.standard.parameterization = true,
            Idn::APPLY_IP_SETTINGS => self.standard.apply_ip_settings(),
            _ => {}
        }
        Progress::Done
    }

    fn advance(&mut self, index: usize, call: Call) {
        let command @ SetCommand { entry, started_ns, worker, .. } = self.commands[index];
        let waited_ns = self.standard.now_ns.saturating_sub(started_ns);
        let mut progress = self.notify(command, call);
        if entry.is_standard() && progress == Progress::Done {
            let call = if worker == Worker::Device { Call::Start } else { call };
            self.commands[index].worker = Worker::Stack;
            progress = match waited_ns < self.standard.config.quirks().delay_ns(entry.idn) {
                true => Progress::Running,
                false => self.run_standard(entry.idn, call, waited_ns > PATIENCE_NS),
            };
        }
        self.commands[index].status = match progress {
            Progress::Running => DataStatus::RUNNING,
            Progress::Done => DataStatus::DONE,
            Progress::Failed(reason) => {
                self.standard.diagnostics.command = Some(reason);
                DataStatus::FAILED
            }
        };
    }

    fn reset_errors(&mut self) -> Progress {
        self.standard.diagnostics.reset();
        for connection in &mut self.standard.connections {
            if connection.state == ConsumerState::Error {
                connection.state = ConsumerState::Prepare;
            }
        }
        self.device.reset_errors();
        Progress::Done
    }

    fn check_for_cp3(&mut self) -> Progress {
        let verdict = self.check_communication();
        self.ready.for_cp3 = verdict.is_ok();
        self.standard.mst_errors = 0;
        verdict.map_or_else(Progress::Failed, |()| Progress::Done)
    }

    fn invalid_device_parameters(&self) -> InvalidIdns {
        let mut idns = InvalidIdns::new();
        self.device.check(&mut |idn| _ = idns.push(idn));
        idns
    }

    /// It waits for the clock, so that CON_CLK is right from the first cycle of CP4.
    fn check_for_cp4(&mut self, impatient: bool) -> Progress {
        self.ready.for_cp4 = false;
        self.standard.invalid_for_cp4 = self.invalid_device_parameters();
        if !self.standard.invalid_for_cp4.is_empty() {
            return Progress::Failed(DiagnosticNumber::CP4_CHECK);
        } else if !self.ready.clock_settled && !impatient {
            return Progress::Running;
        }
        self.ready.for_cp4 = true;
        self.device.start();
        Progress::Done
    }

    fn measure_delays(&mut self, impatient: bool) -> Progress {
        if !self.distance.is_steady() && !impatient {
            return Progress::Running;
        }
        let Some(delays) = self.distance.delays(self.standard.ring_delay_at_pins_ns()) else {
            return Progress::Failed(DiagnosticNumber::SYNC_DELAY_FAILED);
        };
        self.ready.delays = Some(delays);
        self.standard.slave_delays = delays.by_channel();
        self.standard.changes |= Changes::DELAY_MEASURED;
        Progress::Done
    }

    fn save(&mut self, call: Call) -> Progress {
        match self.saved.take().filter(|_| call != Call::Start) {
            None => Progress::Running,
            Some(true) => Progress::Done,
            Some(false) => Progress::Failed(DiagnosticNumber::SAVE_PARAMETERS),
        }
    }

    fn exit_parameterization(&mut self) -> Progress {
        self.standard.invalid_for_operation = self.invalid_device_parameters();
        if !self.standard.invalid_for_operation.is_empty() {
            return Progress::Failed(DiagnosticNumber::PARAMETERS_INCOMPLETE);
        }
        self.standard.parameterization = false;
        Progress::Done
    }
}
