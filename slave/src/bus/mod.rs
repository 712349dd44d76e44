//! The slave on its controller.
//!
//! It runs in one of two ways. Up to CP2, and early in a hot-plug, it is told no cycle: TCNT runs
//! free as a clock, and each telegram wakes the host (`start_up`). In CP3 and CP4, TCNT follows the
//! master and wakes the host once per cycle (`cyclic`).

mod cyclic;
mod hot_plug;
mod images;
#[cfg(feature = "ip")]
mod ip;
mod led;
mod phase;
mod ports;
mod signals;
mod start_up;
mod switching;

use core::time::Duration;

use sercore_driver::{Bus, Controller, Role};
use sercore_protocol::device::DeviceStatus;
use sercore_protocol::diagnosis::DiagnosticNumber;
use sercore_protocol::svc::{DataStatus, Element, SvcError};
use sercore_protocol::time::SercosTime;
use sercore_protocol::{Idn, Phase};

use self::cyclic::Cyclic;
use self::hot_plug::HotPlug;
use self::phase::State;
use self::ports::Ports;
use self::start_up::StartUp;
use crate::node::layout::{Layout, MAX_IMAGE_BYTES};
use crate::node::service::Service;
use crate::node::stream::Streams;
use crate::node::{Node, Writer};
use crate::parameter::Output;
use crate::{Commands, Config, Device, Error};

/// A Sercos slave: a controller on the bus `B`, and the device `D` that it serves.
///
/// `LIST` is the longest list that a master can write, in bytes. Longer ones can be read.
#[derive(Debug)]
pub struct Slave<B, D, const LIST: usize = 1500> {
    controller: Controller<B>,
    node: Node<D>,
    service: Service<LIST>,
    ports: Ports,
    state: State,
    /// When an MST last came, or when a switch was announced.
    heard_ns: u64,
    /// `Status::cycle` at the last look.
    timer_cycle: u16,
    start_up: StartUp,
    hot_plug: Option<HotPlug>,
    cyclic: Option<Cyclic>,
    layout: Layout,
    streams: Streams,
    image: [u8; MAX_IMAGE_BYTES],
    led: led::Pattern,
    #[cfg(feature = "ip")]
    ip: Option<ip::Responder>,
}

impl<B: Bus, D: Device> Slave<B, D> {
    /// Takes over a slave core, whatever state it is in, and puts it into NRT.
    pub fn new(bus: B, config: Config, device: D) -> Result<Self, Error> {
        Self::with_list_buffer(bus, config, device)
    }
}

impl<B: Bus, D: Device, const LIST: usize> Slave<B, D, LIST> {
    /// The same as [`Slave::new`], for any `LIST` from 64 to 65,532.
    pub fn with_list_buffer(bus: B, config: Config, device: D) -> Result<Self, Error> {
        let mut node = Node::new(config, device)?;
        let mut controller = Controller::open(bus)?;
        controller.require(Role::Slave)?;
        controller.stop()?;
        controller.set_mac(node.standard.config.mac)?;
        controller.set_uc_forwarding(true)?;
        let info = controller.info();
        (node.standard.core_version, node.standard.image_bytes) = (info.version, info.image_bytes);
        let mut slave = Self {
            controller,
            node,
            service: Service::new(),
            ports: Ports::new(),
            state: State::Nrt,
            heard_ns: 0,
            timer_cycle: 0,
            start_up: StartUp::new(),
            hot_plug: None,
            cyclic: None,
            layout: Layout::default(),
            streams: Streams::default(),
            image: [0; MAX_IMAGE_BYTES],
            led: led::DARK,
            #[cfg(feature = "ip")]
            ip: None,
        };
        slave.run_free()?;
        slave.step()?;
        Ok(slave)
    }

    /// Blocks until the controller interrupts, and returns `false` if `timeout` passes first.
    ///
    /// A healthy controller interrupts at least every 65 ms.
    pub fn wait(&mut self, timeout: Duration) -> Result<bool, Error> {
        Ok(self.controller.wait(timeout)?)
    }

    /// Does what the controller's interrupt asks for, and never blocks.
    ///
    /// Call it whenever the interrupt line is high. Further calls do no harm. If it fails, the
    /// device has been told that its commands are lost.
    pub fn step(&mut self) -> Result<(), Error> {
        let result = if self.cyclic.is_some() { self.step_cyclic() } else { self.step_start_up() };
        result.inspect_err(|_| self.withdraw_commands(Commands::Lost))
    }

    /// The phase, or `None` in NRT and after a fault. A hot-plug passes through CP2 and CP3.
    pub fn phase(&self) -> Option<Phase> {
        self.node.standard.phase
    }

    /// S-0-1040.
    pub fn address(&self) -> u16 {
        self.node.standard.address
    }

    /// The place on the cable that CP0 gave the slave.
    pub fn topology_index(&self) -> Option<u16> {
        self.start_up.topology_index()
    }

    /// S-DEV.
    pub fn device_status(&self) -> DeviceStatus {
        self.node.standard.status
    }

    /// S-0-0390.
    pub fn diagnostic(&self) -> DiagnosticNumber {
        self.node.standard.diagnostics.shown.number
    }

    /// Sercos time at the start of the latest cycle served, once the master has sent it.
    pub fn time(&self) -> Option<SercosTime> {
        self.node.standard.time_offset_ns.map(|_| self.node.standard.time())
    }

    /// Whether the timers have settled on the master's.
    pub fn is_synchronized(&self) -> bool {
        self.node.ready.clock_settled
    }

    /// Copies the operation data of `idn`, without a list's header, and returns its length.
    pub fn read(&mut self, idn: Idn, bytes: &mut [u8]) -> Result<usize, SvcError> {
        let entry = self.node.find(idn)?;
        self.refresh(idn).or(Err(SvcError::ApplicationTimeout(Element::Data)))?;
        let room = bytes.len();
        let mut out = Output::new(bytes, 0);
        self.node.read(entry, &mut out);
        Some(out.length()).filter(|&length| length <= room).ok_or(SvcError::TooLong(Element::Data))
    }

    /// The raw value of a parameter of up to eight bytes.
    pub fn number(&mut self, idn: Idn) -> Result<u64, SvcError> {
        let mut bytes = [0; 8];
        self.read(idn, &mut bytes).map(|_| u64::from_le_bytes(bytes))
    }

    /// Writes a parameter as the master would, for instance to load it from non-volatile memory.
    ///
    /// It needs no password, and what can be written in CP2 can be written before too. CP0 resets
    /// the telegram layout, the times and the connections.
    pub fn write(&mut self, idn: Idn, bytes: &[u8]) -> Result<(), SvcError> {
        let entry = self.node.find(idn)?;
        self.node.write(entry, bytes, Writer::Application)
    }

    /// Whether the master has run S-0-0264, and waits for [`finish_saving`](Self::finish_saving).
    ///
    /// Keep stepping while you store the parameters that S-0-0192 lists, and S-0-1040.
    pub fn is_saving(&self) -> bool {
        self.node.data_status(Idn::SAVE_PARAMETERS) == DataStatus::RUNNING
            && self.node.saved.is_none()
    }

    /// Ends S-0-0264.
    pub fn finish_saving(&mut self, success: bool) {
        self.node.saved = Some(success);
    }

    /// The device.
    pub fn device(&self) -> &D {
        &self.node.device
    }

    /// The device, for the application's own work on it between steps.
    pub fn device_mut(&mut self) -> &mut D {
        &mut self.node.device
    }

    /// The bus underneath.
    pub fn bus_mut(&mut self) -> &mut B {
        self.controller.bus_mut()
    }

    /// Gives the bus back and leaves the core as it is, so that its watchdog will trip.
    pub fn into_bus(self) -> B {
        self.controller.into_bus()
    }
}
