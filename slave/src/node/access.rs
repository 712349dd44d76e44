//! Finding, reading and writing parameters across the chain of tables.

use sercore_protocol::class::Class;
use sercore_protocol::connection::{CONTROL_LEN, Contents};
use sercore_protocol::svc::{Attribute, Element, Format, SvcError};
use sercore_protocol::{Idn, Phase};

use super::Node;
use crate::config::MAX_CONTENTS;
use crate::parameter::{Description, Dictionary, Flags, List, Notation, Output, items, number};
use crate::standard::Connection;
use crate::{Device, Direction, Error};

/// A parameter that has been found.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub idn: Idn,
    pub description: &'static Description,
    /// 0 for the standard table, 1 for the device's, 2 for that of its part, and so on.
    level: u8,
    pub(super) row: u16,
}

impl Entry {
    pub fn attribute(self) -> Attribute {
        self.description.attribute()
    }

    /// Whether it is the stack's, not the device's.
    pub fn is_standard(self) -> bool {
        self.level == 0
    }

    pub fn has(self, flag: Flags) -> bool {
        self.description.flags.contains(flag)
    }
}

/// Who writes a parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Writer {
    Master,
    /// It needs no password, and may write before CP2 whatever can be written then.
    Application,
}

/// For a list that derives from the tables, the rule that picks its IDNs.
fn derived_list(idn: Idn) -> Option<fn(Entry) -> bool> {
    Some(match idn {
        Idn::ALL_IDNS => |_| true,
        Idn::ALL_COMMANDS => |entry| entry.attribute().is_command(),
        Idn::PRODUCIBLE_IDNS => |entry| entry.has(Flags::PRODUCIBLE),
        Idn::CONSUMABLE_IDNS => |entry| entry.has(Flags::CONSUMABLE),
        Idn::BACKUP_IDNS => |entry| entry.has(Flags::BACKUP),
        _ => return None,
    })
}

impl<D: Device> Node<D> {
    fn table(&mut self, level: u8) -> Option<&mut dyn Dictionary> {
        match level {
            0 => Some(&mut self.standard),
            _ => (1..level).try_fold(&mut self.device as &mut dyn Dictionary, |t, _| t.next()),
        }
    }

    pub(super) fn table_of(&mut self, entry: Entry) -> Option<&mut dyn Dictionary> {
        self.table(entry.level)
    }

    /// Calls `visit` with each row's table, level, index and description until it gives a result.
    fn search<R>(
        &mut self,
        mut visit: impl FnMut(&mut dyn Dictionary, u8, u16, &'static Description) -> Option<R>,
    ) -> Option<R> {
        for level in 0..=u8::MAX {
            let table = self.table(level)?;
            for row in 0..=u16::MAX {
                let Some(description) = table.row(row.into()) else { break };
                if let Some(result) = visit(table, level, row, description) {
                    return Some(result);
                }
            }
        }
        None
    }

    pub fn find(&mut self, idn: Idn) -> Result<Entry, SvcError> {
        let found = self.search(|table, level, row, description| {
            let exists = description.covers(idn) && table.exists(row.into(), idn);
            exists.then_some(Entry { idn, description, level, row })
        });
        let kept = |entry: &Entry| !(entry.is_standard() && self.standard.config.lacks(idn));
        found.filter(kept).ok_or(SvcError::NoSuchIdn)
    }

    /// Checks the first IDN of each row.
    pub(super) fn verify_tables(&mut self) -> Result<(), Error> {
        let mut done = None;
        while let Some(entry) = self.search(|table, level, row, description| {
            let mut idns = description.idns().filter(|_| Some((level, row)) > done);
            let idn = idns.find(|&idn| table.exists(row.into(), idn))?;
            Some(Entry { idn, description, level, row })
        }) {
            done = Some((entry.level, entry.row));
            let left_out = entry.is_standard() && self.standard.config.lacks(entry.idn);
            if let Some(flaw) = self.flaw(entry).filter(|_| !left_out) {
                return Err(Error::Table { idn: entry.idn, flaw });
            }
        }
        for idn in self.standard.config.clone().limited() {
            let found = self.find(idn);
            let takes_limits = |entry: Entry| {
                let (attribute, [_, most]) = (entry.attribute(), self.limits(entry)?);
                let fits = most.checked_shr(8 * attribute.item_size() as u32).unwrap_or(0) == 0;
                Some(entry.is_standard() && attribute.format() == Format::Unsigned && fits)
            };
            if found.ok().and_then(takes_limits) != Some(true) {
                let flaw = "is no unsigned parameter of the stack that can have such limits";
                return Err(Error::Table { idn, flaw });
            }
        }
        Ok(())
    }

    fn flaw(&mut self, entry: Entry) -> Option<&'static str> {
        let (attribute, length) = (entry.attribute(), self.size(entry).0);
        let fits = match attribute.is_list() {
            true => length.is_multiple_of(attribute.item_size()),
            false => length == attribute.item_size(),
        };
        let found = self.find(entry.idn).map(|first| (first.level, first.row));
        if found != Ok((entry.level, entry.row)) {
            Some("is in an earlier row or table already")
        } else if !fits {
            Some("does not have the size that its attribute states")
        } else if entry.has(Flags::CONSUMABLE) && !entry.has(Flags::WRITABLE) {
            Some("is consumable, but cannot be written")
        } else {
            None
        }
    }

    /// Puts out the operation data.
    pub fn read(&mut self, entry: Entry, out: &mut Output<'_>) {
        if let Some(picks) = derived_list(entry.idn) {
            let left_out = self.standard.config.left_out.clone();
            self.search(|table, level, row, description| {
                let listed = |&idn: &Idn| {
                    picks(Entry { idn, description, level, row })
                        && table.exists(row.into(), idn)
                        && !(level == 0 && left_out.contains(&idn.with_instance(0)))
                };
                out.all(description.idns().filter(listed));
                None::<()>
            });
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
        let computed = self.table_of(entry).and_then(|t| t.notation(entry.row.into(), entry.idn));
        computed.unwrap_or((entry.description.unit, entry.attribute().decimals()))
    }

    pub fn limits(&self, entry: Entry) -> Option<[u64; 2]> {
        let own = entry.description.limits;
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
        } else if writer == Writer::Master && standard.password.locks(entry.idn) {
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
        let keeps = self.standard.config.quirks.keeps_real_time_bits
            && matches!(family, Idn::REAL_TIME_BIT_IDNS | Idn::REAL_TIME_BIT_NUMBERS);
        let old = self.standard.connections.get(instance).filter(|_| keeps).cloned();
        self.store(entry, bytes)?;
        if let Some(old) = old {
            self.standard.connections[instance].keep_second_bit(&old);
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
        for instance in 0..self.standard.config.instances() {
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
