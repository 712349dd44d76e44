//! Reading and writing parameters, with all their checks.

use sercore_protocol::class::Class;
use sercore_protocol::connection::{CONTROL_LEN, Contents};
use sercore_protocol::svc::{Element, SvcError};
use sercore_protocol::{Idn, Phase};

use super::{Entry, Node};
use crate::config::MAX_CONTENTS;
use crate::parameter::{Flags, List, Notation, Output, items, number};
use crate::standard::{Changes, Connection};
use crate::{Device, Direction};

/// Who writes a parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Writer {
    Master,
    /// A client of S/IP, which may write before CP2 too.
    #[cfg(feature = "ip")]
    Network,
    /// It needs no password, and may write before CP2 whatever can be written then.
    Application,
}

impl<D: Device> Node<D> {
    /// Puts out the operation data.
    pub fn read(&mut self, entry: Entry, out: &mut Output<'_>) {
        if entry.is_derived_list() {
            self.list(entry, None, usize::MAX, out);
        } else if entry.attribute().is_command() {
            out.put(self.command_control(entry.idn).bits());
        } else if let Some(table) = self.table_of(entry) {
            table.get(entry.row.into(), entry.idn, out);
        }
    }

    /// The first eight bytes of the operation data.
    pub fn number(&mut self, entry: Entry) -> u64 {
        let mut bytes = [0; 8];
        self.read(entry, &mut Output::new(&mut bytes, 0));
        u64::from_le_bytes(bytes)
    }

    /// The present and the greatest length of the operation data.
    pub fn size(&mut self, entry: Entry) -> (usize, usize) {
        let mut out = Output::new(&mut [], 0);
        self.read(entry, &mut out);
        (out.length(), out.capacity())
    }

    pub fn notation(&mut self, entry: Entry) -> Notation {
        self.table_of(entry)
            .and_then(|t| t.notation(entry.row.into(), entry.idn))
            .unwrap_or_default()
    }

    pub fn limits(&self, entry: Entry) -> Option<[u64; 2]> {
        let own = entry.description.limits();
        let given = entry.is_standard().then(|| self.standard.config.limits(entry.idn)).flatten();
        let Some([least, most]) = given.map(|given| given.map(u64::from)) else { return own };
        // The stack relies on its own limits, so a maker can only narrow them.
        let [floor, ceiling] = own.unwrap_or([0, u64::MAX]);
        Some([least.max(floor), most.min(ceiling)])
    }

    /// Whether the device needs more time for the operation data.
    pub fn is_busy(&mut self, entry: Entry) -> bool {
        self.table_of(entry).is_some_and(|table| table.delays(entry.idn))
    }

    /// Says why `writer` may not write the operation data now, if so.
    pub fn check_access(&self, entry: Entry, writer: Writer) -> Result<(), SvcError> {
        let (standard, attribute) = (&self.standard, entry.attribute());
        let earliest = if writer == Writer::Master { Phase::Cp0 } else { Phase::Cp2 };
        let phase = standard.phase.unwrap_or(earliest).max(earliest);
        let fixed = entry.idn.with_instance(0) == Idn::CONNECTION_CONTENTS
            && standard.config.has(Class::FIX_CFG);
        let consumed = |c: &Connection| {
            c.is_used() && c.direction() == Direction::Consume && c.contents.contains(&entry.idn)
        };
        if attribute.is_read_only() || fixed {
            Err(SvcError::ReadOnly(Element::Data))
        } else if writer != Writer::Application && standard.password.locks(entry.idn) {
            Err(SvcError::PasswordProtected)
        } else if phase == Phase::Cp4 && entry.has(Flags::SETTING) {
            standard.parameterization.then_some(()).ok_or(SvcError::LockedInOperation)
        } else if !attribute.is_writable_in(phase) {
            Err(SvcError::NotWritableNow(Element::Data))
        } else if phase == Phase::Cp4 && standard.instances().iter().any(consumed) {
            Err(SvcError::MappedCyclically)
        } else {
            Ok(())
        }
    }

    /// Writes the operation data with every check. A refused write changes nothing.
    pub fn write(&mut self, entry: Entry, bytes: &[u8], writer: Writer) -> Result<(), SvcError> {
        self.check_access(entry, writer)?;
        self.standard.changes |= Changes::STATUS;
        let attribute = entry.attribute();
        let (least, most) = match attribute.is_list() {
            true => (bytes.len().next_multiple_of(attribute.item_size()), self.size(entry).1),
            false => (attribute.item_size(), attribute.item_size()),
        };
        if bytes.len() > most {
            return Err(SvcError::TooLong(Element::Data));
        } else if bytes.len() < least {
            return Err(SvcError::TooShort(Element::Data));
        } else if attribute.is_command() {
            return self.control_command(entry, number(bytes) as u16);
        }
        let family = entry.idn.with_instance(0);
        if matches!(family, Idn::CONNECTION_CONTENTS | Idn::TRACE_CONFIGURATION) {
            items(bytes)
                .try_for_each(|idn| self.find(idn).map(drop))
                .or(Err(SvcError::InvalidValue))?;
        }
        let instance = usize::from(entry.idn.instance());
        let keeps = self.standard.config.quirks().keeps_real_time_bits
            && matches!(family, Idn::REAL_TIME_BIT_IDNS | Idn::REAL_TIME_BIT_NUMBERS);
        let old = self.standard.connections.get(instance).filter(|_| keeps).map(|c| c.second_bit());
        self.store(entry, bytes)?;
        if let Some(old) = old {
            self.standard.connections[instance].keep_second_bit(old);
        }
        let by_command = self.standard.uses(&[Class::NRT_COMMAND]) && self.standard.phase.is_some();
        if matches!(family, Idn::IP_ADDRESS | Idn::SUBNET_MASK | Idn::GATEWAY) && !by_command {
            self.standard.apply_ip_settings();
        }
        // A device's parameter may change the length of one that a connection carries.
        if entry.level > 0 || matches!(family, Idn::CONNECTION_SETUP | Idn::CONNECTION_CONTENTS) {
            self.update_connections();
        }
        Ok(())
    }

    /// Writes the operation data if its value is acceptable, whatever the write protection.
    pub(super) fn store(&mut self, entry: Entry, bytes: &[u8]) -> Result<(), SvcError> {
        entry.description.check(bytes, self.limits(entry))?;
        self.table_of(entry).ok_or(SvcError::NoSuchIdn)?.set(entry.row.into(), entry.idn, bytes)
    }

    /// Derives the contents and length of each connection. CP3 freezes them.
    pub(super) fn update_connections(&mut self) {
        if self.standard.phase >= Some(Phase::Cp3) {
            return;
        }
        for instance in 0..self.standard.instances().len() {
            let connection = &self.standard.connections[instance];
            let own = self.device.contents(connection.direction());
            let idns = match connection.setup().contents() {
                Contents::Container => own,
                Contents::StandardTelegram => {
                    self.device.standard_telegram(connection.direction()).unwrap_or_default()
                }
                _ if connection.listed => &connection.contents,
                _ if instance >= 2 => &[],
                _ => self.standard.config.contents(connection.direction()).unwrap_or(own),
            };
            let idns = List(idns.iter().copied().take(MAX_CONTENTS).collect());
            let data: usize =
                idns.iter().map(|&idn| self.find(idn).map_or(0, |e| self.size(e).0)).sum();
            let length = usize::from(CONTROL_LEN) + data.next_multiple_of(2);
            let connection = &mut self.standard.connections[instance];
            (connection.contents, connection.length) = (idns, length.min(0xFFFE) as u16);
        }
    }
}
