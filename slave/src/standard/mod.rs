//! The values of the parameters that every slave has.

pub(crate) mod classes;
mod connection;
mod diagnostics;
mod password;
mod table;

use heapless::Vec;
use sercore_protocol::class::{Class, Profile};
use sercore_protocol::connection::ConnectionSetup;
use sercore_protocol::device::{DeviceControl, DeviceStatus};
use sercore_protocol::time::SercosTime;
use sercore_protocol::timing::{BYTE_NS, MST_NS};
use sercore_protocol::{Idn, Phase};

pub(crate) use self::connection::Connection;
pub(crate) use self::diagnostics::Diagnostics;
use self::password::Password;
pub(crate) use self::password::is_legal_password;
use crate::config::{Classes, Config, MAX_CONNECTIONS, MAX_MEMBERS};
use crate::node::layout::MAX_IMAGE_BYTES;
use crate::parameter::List;

/// The least that is assumed of a master that does not write S-0-1023.
pub(crate) const USUAL_JITTER_NS: u32 = 1000;

/// The IDNs that made a check fail.
pub(crate) type InvalidIdns = Vec<Idn, 16>;

/// What a master writes anew in each start-up. All is 0 until then.
#[derive(Clone, Debug, Default)]
pub(crate) struct BusSettings {
    pub cycle_ns: u32,
    pub t1: u32,
    pub t3: u32,
    pub t9: u32,
    pub t_sync: u32,
    pub ring_delay_ns: u32,
    pub sync_jitter_ns: u32,
    /// t6 and t7.
    pub uc_window: [u32; 2],
    pub gap_bytes: u16,
    pub mdt_lengths: [u16; 4],
    pub at_lengths: [u16; 4],
    pub svc_mdt: u16,
    pub svc_at: u16,
    pub device_control: u16,
    pub device_status: u16,
    pub communication_control: u32,
    pub max_reference: u16,
}

impl BusSettings {
    /// The payload lengths by telegram index.
    pub fn lengths(&self) -> [u16; 8] {
        bytemuck::cast([self.mdt_lengths, self.at_lengths])
    }

    /// How much the time between two MSTs can differ from the cycle, if each has this jitter.
    ///
    /// The timers are trimmed by up to a thousandth, and each hop adds some noise.
    pub fn reach_ns(&self, jitter_ns: u32) -> u32 {
        jitter_ns.saturating_mul(2).saturating_add(self.cycle_ns / 1000 + 400)
    }

    /// The UC window as a port keeps it. It counts from an MST that may have been late, and must be
    /// shut when one that is early starts.
    #[inline(never)]
    pub fn safe_uc_window(&self, jitter_ns: u32) -> [u32; 2] {
        let latest_ns =
            self.cycle_ns.saturating_sub(self.reach_ns(jitter_ns).saturating_add(MST_NS));
        [self.uc_window[0], self.uc_window[1].min(latest_ns)]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct IpSettings {
    pub address: [u8; 4],
    pub mask: [u8; 4],
    pub gateway: [u8; 4],
}

bitflags::bitflags! {
    /// What has happened that the controller has yet to hear of.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct Changes: u8 {
        const TEST_PINS = 1 << 0;
        const PORT_ERRORS_CLEARED = 1 << 1;
        const IP_SETTINGS = 1 << 2;
        const DELAY_MEASURED = 1 << 3;
        /// The MSTs have moved on TCNT.
        const ORIGIN = 1 << 4;
        /// S-DEV or the LED may be out of date, or a procedure command has work to do.
        const STATUS = 1 << 5;
    }
}

/// The order of the fields is explained at [`Slave`](crate::Slave).
#[derive(Debug)]
#[repr(C)]
pub(crate) struct Standard {
    /// The time since power-on, in steps of a cycle or tick.
    pub now_ns: u64,
    /// Sercos time less `now_ns`, once the master has sent it.
    pub time_offset_ns: Option<u64>,
    pub changes: Changes,
    /// During a hot-plug it is the phase whose rules apply, not that of the bus.
    pub phase: Option<Phase>,
    pub parameterization: bool,
    pub control: DeviceControl,
    pub status: DeviceStatus,
    instance_count: usize,
    pub allowed_mst_losses: u32,
    pub div_clk_cycles: u16,
    pub div_clk_pulses: u16,
    pub bus: BusSettings,
    pub profile: Profile,
    pub core_version: (u16, u16),
    pub image_bytes: usize,
    /// The core's mean delay from pins to pins.
    pub forwarding_ns: u32,
    pub address: u16,
    /// S-0-1046, if the device has other slaves too.
    pub addresses: Vec<u16, MAX_MEMBERS>,
    pub mst_errors: u16,
    pub port_errors: [u16; 2],
    pub slave_delays: [u32; 2],
    /// The jitter of the MSTs up to CP2.
    pub observed_jitter_ns: u32,
    pub test_pins: u16,
    pub ip: IpSettings,
    pub current_ip: IpSettings,
    pub requested_mtu: u16,
    pub language: u16,
    pub config: Config,
    pub connections: [Connection; MAX_CONNECTIONS],
    pub diagnostics: Diagnostics,
    /// S-0-1000.0.1.
    pub active_classes: Classes,
    pub invalid_for_cp3: InvalidIdns,
    pub invalid_for_cp4: InvalidIdns,
    pub invalid_for_operation: InvalidIdns,
    pub application: List<u8, 64>,
    pub password: Password,
}

impl Standard {
    #[inline(always)]
    pub fn new(config: Config, profile: Profile) -> Self {
        let [high, low] = config.address.to_be_bytes();
        let ip =
            IpSettings { address: [192, 168, high, low], mask: [255, 255, 0, 0], gateway: [0; 4] };
        Self {
            profile,
            core_version: (0, 0),
            image_bytes: MAX_IMAGE_BYTES,
            forwarding_ns: 0,
            address: config.address,
            addresses: Vec::new(),
            active_classes: Vec::new(),
            phase: None,
            parameterization: false,
            control: DeviceControl::empty(),
            status: DeviceStatus::empty(),
            bus: BusSettings::default(),
            connections: [const { Connection::new(ConnectionSetup::empty()) }; MAX_CONNECTIONS],
            instance_count: config.instances(),
            allowed_mst_losses: 10,
            mst_errors: 0,
            port_errors: [0; 2],
            slave_delays: [0; 2],
            observed_jitter_ns: 0,
            test_pins: 0,
            div_clk_pulses: 1,
            div_clk_cycles: 1,
            ip,
            current_ip: ip,
            requested_mtu: 1500,
            invalid_for_cp3: Vec::new(),
            invalid_for_cp4: Vec::new(),
            invalid_for_operation: Vec::new(),
            password: Password::new(config.password),
            diagnostics: Diagnostics::new(),
            application: List::new(),
            language: table::ENGLISH,
            now_ns: 0,
            time_offset_ns: None,
            changes: Changes::IP_SETTINGS,
            config,
        }
    }

    /// The connection instances that exist.
    pub fn instances(&self) -> &[Connection] {
        &self.connections[..self.instance_count.min(MAX_CONNECTIONS)]
    }

    /// Whether one of these classes is in force.
    pub fn uses(&self, classes: &[Class]) -> bool {
        classes.iter().any(|&class| self.active_classes.iter().any(|active| active.provides(class)))
    }

    /// How far an MST may be from its time: S-0-1023, or else what has been seen. A master's jitter
    /// spans at most an eighth of the cycle.
    #[inline(never)]
    pub fn jitter_ns(&self) -> u32 {
        match self.bus.sync_jitter_ns {
            0 => self.observed_jitter_ns.min(self.bus.cycle_ns / 16).max(USUAL_JITTER_NS),
            told_ns => told_ns,
        }
    }

    /// S-0-1015 as it applies to MSTs that are stamped at the core's pins.
    ///
    /// The master's value holds for the middle of a pass through the slave, from cable to cable.
    /// The delay to TSref is half of it, so it grows by twice the way from the pins to that middle.
    pub fn ring_delay_at_pins_ns(&self) -> u32 {
        let onward_ns = self.forwarding_ns + u32::from(self.config.phy_transmit_ns);
        let ring_delay_ns = self.bus.ring_delay_ns.saturating_add(onward_ns);
        ring_delay_ns.saturating_sub(self.config.phy_receive_ns.into())
    }

    /// Takes over what `other`, a slave of the same device, holds about their core and its cycle.
    pub fn adopt(&mut self, other: &Self) {
        let BusSettings { svc_mdt, svc_at, device_control, device_status, .. } = self.bus;
        self.bus = BusSettings { svc_mdt, svc_at, device_control, device_status, ..other.bus };
        (self.allowed_mst_losses, self.slave_delays) =
            (other.allowed_mst_losses, other.slave_delays);
        (self.ip, self.current_ip) = (other.ip, other.current_ip);
        (self.requested_mtu, self.test_pins) = (other.requested_mtu, other.test_pins);
        (self.div_clk_pulses, self.div_clk_cycles) = (other.div_clk_pulses, other.div_clk_cycles);
    }

    /// Sercos time, or the time since power-on until the master has sent one.
    #[inline(never)]
    pub fn time(&self) -> SercosTime {
        SercosTime::from_ns(self.now_ns.wrapping_add(self.time_offset_ns.unwrap_or(0)))
    }

    pub fn apply_ip_settings(&mut self) {
        self.current_ip = self.ip;
        self.changes |= Changes::IP_SETTINGS;
    }

    /// S-0-1027.0.2.
    pub fn effective_mtu(&self) -> u16 {
        let [t6, t7] = self.bus.safe_uc_window(self.jitter_ns());
        if self.phase < Some(Phase::Cp3) {
            return self.requested_mtu.clamp(576, 1500);
        }
        let width = if t6 == 0 { 0 } else { t7.saturating_sub(t6) };
        let fitting = (width / BYTE_NS).saturating_sub(38).min(1500) as u16;
        self.requested_mtu.min(fitting).max(46)
    }
}
