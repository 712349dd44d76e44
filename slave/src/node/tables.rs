//! The chain of tables: the stack's, the device's, and those of its parts.

use sercore_protocol::Idn;
use sercore_protocol::svc::{Attribute, Format, SvcError};

use super::Node;
use crate::parameter::{Description, Dictionary, Flags, Output};
use crate::{Device, Error};

/// An IDN in its row.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub idn: Idn,
    pub description: &'static Description,
    /// 0 for the standard table, 1 for the device's, 2 for that of its part, and so on.
    pub(super) level: u8,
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

    /// Whether it is a list of IDNs that derives from the tables.
    pub fn is_derived_list(self) -> bool {
        self.is_listed_in(self.idn).is_some()
    }

    fn is_listed_in(self, list: Idn) -> Option<bool> {
        Some(match list {
            Idn::ALL_IDNS => true,
            Idn::ALL_COMMANDS => self.attribute().is_command(),
            Idn::PRODUCIBLE_IDNS => self.has(Flags::PRODUCIBLE),
            Idn::CONSUMABLE_IDNS => self.has(Flags::CONSUMABLE),
            Idn::BACKUP_IDNS => self.has(Flags::BACKUP),
            _ => return None,
        })
    }

    /// The next IDN of its row.
    fn sibling(self) -> Option<Self> {
        Some(Self { idn: self.description.after(self.idn)?, ..self })
    }
}

impl<D: Device> Node<D> {
    #[inline]
    pub(super) fn table(&mut self, level: u8) -> Option<&mut dyn Dictionary> {
        match level {
            0 => Some(&mut self.standard),
            1 => Some(&mut self.device),
            2 => self.device.next(),
            _ => self.deeper_table(level),
        }
    }

    #[inline(never)]
    fn deeper_table(&mut self, level: u8) -> Option<&mut dyn Dictionary> {
        (2..level).try_fold(self.device.next()?, |table, _| table.next())
    }

    pub(super) fn table_of(&mut self, entry: Entry) -> Option<&mut dyn Dictionary> {
        self.table(entry.level)
    }

    pub fn find(&mut self, idn: Idn) -> Result<Entry, SvcError> {
        for level in 0..u8::MAX {
            let Some(table) = self.table(level) else { break };
            let Some(row) = table.find(idn) else { continue };
            let entry = table.row(row).map(|description| Entry {
                idn,
                description,
                level,
                row: row as u16,
            });
            return entry.filter(|&entry| !self.is_left_out(entry)).ok_or(SvcError::NoSuchIdn);
        }
        Err(SvcError::NoSuchIdn)
    }

    fn is_left_out(&self, entry: Entry) -> bool {
        entry.is_standard() && self.standard.config.lacks(entry.idn)
    }

    fn exists(&mut self, entry: Entry) -> bool {
        !self.is_left_out(entry)
            && self.table_of(entry).is_some_and(|table| table.exists(entry.row.into(), entry.idn))
    }

    /// The first IDN of the row after that of `last`, or of the very first row. It need not exist.
    fn next_row(&mut self, last: Option<Entry>) -> Option<Entry> {
        let (mut level, mut row) = match last {
            Some(last) => (last.level, last.row.checked_add(1)?),
            None => (0, 0),
        };
        loop {
            if let Some(description) = self.table(level)?.row(row.into()) {
                return Some(Entry { idn: description.first, description, level, row });
            }
            (level, row) = (level.checked_add(1)?, 0);
        }
    }

    /// Puts out the IDNs of a derived `list`, from its start or `from` where an earlier call ended.
    ///
    /// It considers at most `limit` IDNs, and returns the one to go on from if there are more.
    pub fn list(
        &mut self,
        list: Entry,
        from: Option<Entry>,
        limit: usize,
        out: &mut Output<'_>,
    ) -> Option<Entry> {
        let mut entry = from.or_else(|| self.next_row(None))?;
        for _ in 0..limit {
            let listed = entry.is_listed_in(list.idn) == Some(true);
            if listed && self.exists(entry) {
                out.put(entry.idn);
            }
            entry = entry.sibling().filter(|_| listed).or_else(|| self.next_row(Some(entry)))?;
        }
        Some(entry)
    }

    /// Checks the first IDN of each row, and the limits that the configuration adds.
    pub(super) fn verify_tables(&mut self) -> Result<(), Error> {
        let mut row = None;
        while let Some(first) = self.next_row(row) {
            row = Some(first);
            let mut entries = core::iter::successors(row, |entry| entry.sibling());
            if let Some(entry) = entries.find(|&entry| self.exists(entry))
                && let Some(flaw) = self.flaw(entry)
            {
                return Err(Error::Table { idn: entry.idn, flaw });
            }
        }
        for idn in self.standard.config.limited() {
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
        let attribute = entry.attribute();
        // Going through the tables for each of these lists would double the time to start.
        let length = if entry.is_derived_list() { 0 } else { self.size(entry).0 };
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
}
