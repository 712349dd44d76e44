//! What a device maker decides about a slave.

use core::ops::RangeInclusive;

use heapless::Vec;
use sercore_protocol::class::Class;
use sercore_protocol::timing::MAX_CYCLE_NS;
use sercore_protocol::{Idn, MAX_SLAVES};

use crate::standard::is_legal_password;
use crate::{Direction, Error, Quirks};

/// The most slaves in one device.
pub(crate) const MAX_MEMBERS: usize = 4;
/// The feature `small` trades room and texts for memory.
pub(crate) const SMALL: bool = cfg!(feature = "small");
/// The most connection instances of a slave.
pub(crate) const MAX_CONNECTIONS: usize = if SMALL { 4 } else { 8 };
/// The most IDNs in a connection.
pub(crate) const MAX_CONTENTS: usize = if SMALL { 16 } else { 32 };
/// The bytes of its core's images that a slave uses at most.
pub(crate) const LARGEST_IMAGE: usize = if SMALL { 512 } else { 8192 };

/// Every class that the stack implements, but for FixCFG, which excludes VarCFG.
const CLASSES: [Class; 14] = [
    Class::VAR_CFG,
    Class::VAR_CFG.with_version(2),
    Class::SYNC,
    Class::SYNC.with_version(2),
    Class::SYNC.with_version(3),
    Class::WATCHDOG,
    Class::DIAGNOSIS,
    Class::REAL_TIME_BITS,
    Class::HOT_PLUG,
    Class::NRT,
    Class::SYSTEM_TIME,
    Class::NRT_COMMAND,
    Class::CYCLIC,
    Class::WATCHDOG_LOSSES,
];

pub(crate) type Classes = Vec<Class, 16>;

/// When a slave takes the values that it sends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sampling {
    /// Straight after it has applied the commands, once the cycle's telegrams have passed. That
    /// takes one interrupt per cycle, and works with a master that sends its ATs before t1.
    #[default]
    AfterTelegrams,
    /// At tSync, in a second interrupt. The host must then be done within t5.
    AtSync,
}

/// The texts and numbers of S-0-1300.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NamePlate {
    /// What kind of thing it is.
    pub component: &'static str,
    /// Who made it.
    pub vendor: &'static str,
    /// The number that Sercos International gave the vendor, or 0.
    pub vendor_code: u16,
    /// The product's name.
    pub device: &'static str,
    /// The vendor's unique name for the product.
    pub device_id: &'static str,
    /// Grows when functions are added.
    pub function_revision: u16,
    /// The revision of the hardware.
    pub hardware_revision: &'static str,
    /// The revision of the firmware.
    pub software_revision: &'static str,
    /// The revision of the boot loader.
    pub loader_revision: &'static str,
    /// What to order.
    pub order_number: &'static str,
    /// The number of this very device.
    pub serial_number: u64,
}

impl Default for NamePlate {
    fn default() -> Self {
        Self {
            component: "Sercos III slave",
            vendor: "Sercore",
            vendor_code: 0,
            device: "Sercore slave",
            device_id: "sercore-slave",
            function_revision: 1,
            hardware_revision: "",
            software_revision: env!("CARGO_PKG_VERSION"),
            loader_revision: "",
            order_number: "",
            serial_number: 0,
        }
    }
}

/// The identity and abilities of a slave.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Config {
    /// S-0-1040 at power-on: 1-511, or 0 for none yet.
    pub address: u16,
    /// S-0-1019.
    pub mac: [u8; 6],
    /// S-0-1300.
    pub name_plate: NamePlate,
    /// S-0-0267 at power-on: 3 to 10 letters and digits.
    pub password: &'static str,
    /// The number of connection instances, 2-8. FixCFG has 2.
    pub connections: u8,
    /// The most IDNs in a connection, 1-32.
    pub connection_idns: u8,
    /// Instance 0 produces and instance 1 consumes, until a master says otherwise.
    pub producer_first: bool,
    /// The limits of S-0-1002.
    pub cycle_ns: RangeInclusive<u32>,
    /// S-0-1005 and S-0-1047: the longest time from an interrupt to the end of its step.
    pub processing_ns: u32,
    /// The longest that all steps of a cycle take, with the service channel at work, or 0 if that
    /// is within `processing_ns`. S-0-0127 refuses a cycle that has no room for it beside the ATs.
    pub longest_work_ns: u32,
    /// In CP3 and CP4 a step gathers at most so many IDNs of a list such as S-0-0017, and the
    /// service channel is busy until it has all. With 0 there is no limit.
    pub idns_per_step: u16,
    /// S-0-1037: by how much the forwarding delay varies. 20 suits RMII, 40 MII and RGMII.
    pub jitter_ns: u16,
    /// The PHYs' delay from the cable to the core's pins, as in their data sheet.
    pub phy_receive_ns: u16,
    /// Their delay from the core's pins to the cable.
    pub phy_transmit_ns: u16,
    /// The slave loops back once a port has missed so many MSTs in a row that the other has had,
    /// whatever its link signal says. Up to 100; with 0 only the link signal counts.
    pub loopback_after: u8,
    /// When the produced values are taken.
    pub sampling: Sampling,
    /// The core's watchdog trips after so many cycles without a step. At least 1.
    pub watchdog_cycles: u8,
    /// Whether the slave confirms the fast phase switch.
    pub fast_switch: bool,
    /// Whether S-0-0264 exists. See [`Slave::is_saving`](crate::Slave::is_saving).
    pub can_save: bool,
    /// Whether S-0-1000.0.1 exists, in which a master chooses one version of each class it uses.
    pub class_selection: bool,
    #[doc(hidden)]
    pub quirks: Quirks,
    pub(crate) classes: Classes,
    limits: Vec<(Idn, [u32; 2]), 4>,
    pub(crate) left_out: Vec<Idn, 4>,
    contents: [Option<Vec<Idn, MAX_CONTENTS>>; 2],
}

impl Config {
    /// A VarCFG slave with every class that the stack has. Its MAC address is a locally
    /// administered one that ends in `address`.
    pub fn new(address: u16) -> Self {
        let [high, low] = address.to_be_bytes();
        Self {
            address,
            mac: [0x02, b'S', b'3', 0, high, low],
            name_plate: NamePlate { serial_number: address.into(), ..NamePlate::default() },
            password: "sercore",
            connections: 4,
            connection_idns: MAX_CONTENTS as u8,
            producer_first: false,
            cycle_ns: 31_250..=MAX_CYCLE_NS,
            processing_ns: 4000,
            longest_work_ns: 0,
            idns_per_step: 0,
            jitter_ns: 20,
            phy_receive_ns: 0,
            phy_transmit_ns: 0,
            loopback_after: 2,
            sampling: Sampling::default(),
            watchdog_cycles: 3,
            fast_switch: true,
            can_save: false,
            class_selection: false,
            quirks: Quirks::default(),
            classes: Vec::from_array(CLASSES),
            limits: Vec::new(),
            left_out: Vec::new(),
            contents: [None, None],
        }
    }

    /// Lists these classes in S-0-1000, each with its lower versions.
    ///
    /// Exactly one of FixCFG and VarCFG must be among them.
    pub fn set_classes(&mut self, classes: &[Class]) -> Result<(), Error> {
        let fixed = [Class::FIX_CFG, Class::FIX_CFG.with_version(2)];
        let known = || fixed.into_iter().chain(CLASSES);
        let wanted = |class: &Class| classes.iter().any(|listed| listed.provides(*class));
        if !classes.iter().all(|listed| known().any(|class| class == *listed)) {
            return Err(Error::Config(
                "its classes can be FixCFG or VarCFG up to v2, Sync up to v3, WD, Diag, RTB, HP, \
                 NRT, SysTime, NRTPC, Cyc and WDCon",
            ));
        }
        if wanted(&Class::FIX_CFG) == wanted(&Class::VAR_CFG) {
            return Err(Error::Config("it needs exactly one of the classes FixCFG and VarCFG"));
        }
        self.classes = known().filter(wanted).collect();
        Ok(())
    }

    /// Replaces the device's usual contents of a connection. Under FixCFG they are the only ones.
    pub fn set_contents(&mut self, direction: Direction, idns: &[Idn]) -> Result<(), Error> {
        let idns = Vec::from_slice(idns);
        let idns = idns
            .map_err(|_| Error::Config("a connection holds at most 32 IDNs, or 16 if `small`"))?;
        self.contents[direction as usize] = Some(idns);
        Ok(())
    }

    /// Limits one of the stack's unsigned parameters, such as S-0-1023, in all its instances.
    ///
    /// A master reads the limits as elements 5 and 6. Those of S-0-1002 are `cycle_ns`.
    pub fn set_limits(&mut self, idn: Idn, limits: RangeInclusive<u32>) -> Result<(), Error> {
        let idn = idn.with_instance(0);
        if limits.is_empty() {
            return Err(Error::Config("a minimum must not be above its maximum"));
        } else if idn == Idn::CYCLE_TIME {
            self.cycle_ns = limits;
            return Ok(());
        }
        self.limits.retain(|old| old.0 != idn);
        let pushed = self.limits.push((idn, limits.into_inner().into()));
        pushed.map_err(|_| Error::Config("at most 4 of the stack's parameters can be given limits"))
    }

    /// Leaves out one of the stack's parameters, in all its instances. Its default stays in force.
    pub fn leave_out(&mut self, idn: Idn) -> Result<(), Error> {
        let pushed = self.left_out.push(idn.with_instance(0));
        pushed.map_err(|_| Error::Config("at most 4 of the stack's parameters can be left out"))
    }

    pub(crate) fn limits(&self, idn: Idn) -> Option<[u32; 2]> {
        match idn.with_instance(0) {
            Idn::CYCLE_TIME => Some([*self.cycle_ns.start(), *self.cycle_ns.end()]),
            idn => self.limits.iter().find(|limited| limited.0 == idn).map(|limited| limited.1),
        }
    }

    pub(crate) fn limited(&self) -> impl Iterator<Item = Idn> + use<> {
        self.limits.clone().into_iter().map(|limited| limited.0)
    }

    pub(crate) fn lacks(&self, idn: Idn) -> bool {
        self.left_out.contains(&idn.with_instance(0))
    }

    /// Takes over what describes the core and its host from the device's `first` slave.
    pub(crate) fn share_hardware(&mut self, first: &Self) {
        (self.mac, self.cycle_ns) = (first.mac, first.cycle_ns.clone());
        (self.processing_ns, self.jitter_ns) = (first.processing_ns, first.jitter_ns);
        self.longest_work_ns = first.longest_work_ns;
        (self.sampling, self.watchdog_cycles) = (first.sampling, first.watchdog_cycles);
        (self.phy_receive_ns, self.phy_transmit_ns) = (first.phy_receive_ns, first.phy_transmit_ns);
        (self.fast_switch, self.loopback_after) = (first.fast_switch, first.loopback_after);
    }

    pub(crate) fn contents(&self, direction: Direction) -> Option<&[Idn]> {
        self.contents[direction as usize].as_deref()
    }

    /// A firmware is spared their code.
    #[inline(always)]
    pub(crate) fn quirks(&self) -> Quirks {
        if SMALL { Quirks::default() } else { self.quirks }
    }

    pub(crate) fn has(&self, class: Class) -> bool {
        self.classes.contains(&class)
    }

    pub(crate) fn instances(&self) -> usize {
        if self.has(Class::FIX_CFG) { 2 } else { self.connections.into() }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let rules = [
            (self.address <= MAX_SLAVES, "its address must be 0 to 511"),
            (self.mac[0] & 1 == 0, "its MAC address must not be that of a group"),
            (
                (2..=MAX_CONNECTIONS).contains(&self.connections.into()),
                "it must have 2 to 8 connections, or up to 4 if `small`",
            ),
            (
                (1..=MAX_CONTENTS).contains(&self.connection_idns.into()),
                "its connections must hold 1 to 32 IDNs, or up to 16 if `small`",
            ),
            (self.loopback_after <= 100, "it must loop back after at most 100 MSTs"),
            (self.watchdog_cycles > 0, "its watchdog needs at least 1 cycle"),
            (
                is_legal_password(self.password.as_bytes()),
                "its password must be 3 to 10 letters and digits",
            ),
        ];
        rules.iter().find(|(kept, _)| !kept).map_or(Ok(()), |(_, rule)| Err(Error::Config(rule)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_class_brings_its_lower_versions() {
        let mut config = Config::new(1);
        config.set_classes(&[Class::SYNC.with_version(2), Class::FIX_CFG]).unwrap();
        assert_eq!(config.classes, [0x0101, 0x0301, 0x0302].map(Class::from_bits));
        assert_eq!(config.instances(), 2);
    }

    #[test]
    fn impossible_classes_are_refused() {
        let cases: [&[Class]; 3] =
            [&[Class::SYNC], &[Class::FIX_CFG, Class::VAR_CFG], &[Class::VAR_CFG, Class::SAFETY]];
        for classes in cases {
            assert!(Config::new(1).set_classes(classes).is_err(), "{classes:?}");
        }
    }
}
