//! Tables of any type behind one interface, so that they can be chained.

use core::cmp::Ordering;
use core::fmt;

use sercore_protocol::Idn;
use sercore_protocol::svc::{Attribute, Format, SvcError};

use super::{Call, Notation, Output, Parameter, Progress, Source, number};

/// Something with a table of parameters.
pub trait Parameters: Sized + 'static {
    /// One row per parameter.
    const TABLE: &'static [Parameter<Self>];

    /// A part whose table continues this one, such as the ready-made device that yours wraps.
    fn part(&mut self) -> Option<Part<'_>> {
        None
    }

    /// Whether the master must wait for `idn`, a parameter of this table whose value is slow to
    /// fetch or to store. The service channel reports busy for as long as this is true.
    ///
    /// It is asked before the master reads or writes the operation data, and after it has written.
    fn is_busy(&mut self, _idn: Idn) -> bool {
        false
    }

    /// The device's share in one of the stack's procedure commands, such as S-0-0099 or S-0-0422.
    ///
    /// The command runs until the device and all its parts are done. Only then does the stack act.
    fn standard_command(&mut self, _idn: Idn, _call: Call) -> Progress {
        Progress::Done
    }
}

/// What [`Parameters::part`] returns.
pub struct Part<'a>(&'a mut dyn Dictionary);

impl<'a> Part<'a> {
    /// The table of `part`, and those of its own parts.
    pub fn new(part: &'a mut impl Parameters) -> Self {
        Self(part)
    }
}

impl fmt::Debug for Part<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Part").finish_non_exhaustive()
    }
}

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct Flags: u8 {
        const WRITABLE = 1 << 0;
        const CONSUMABLE = 1 << 1;
        const PRODUCIBLE = 1 << 2;
        const BACKUP = 1 << 3;
        const SETTING = 1 << 4;
        const UNINTERRUPTIBLE = 1 << 5;
        const UNTIL_CANCELLED = 1 << 6;
    }
}

/// All of a row that does not depend on the type that holds the value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Description {
    first: Idn,
    pub(super) last_number: u16,
    pub(super) last_instance: u8,
    pub(super) attribute: Attribute,
    pub(crate) name: &'static str,
    pub(crate) unit: &'static str,
    /// The raw minimum and maximum.
    pub(crate) limits: Option<[u64; 2]>,
    pub(crate) flags: Flags,
}

impl Description {
    pub(super) const fn new(idn: Idn, name: &'static str, attribute: Attribute) -> Self {
        Self {
            first: idn,
            last_number: idn.number(),
            last_instance: idn.instance(),
            attribute,
            name,
            unit: "",
            limits: None,
            flags: Flags::empty(),
        }
    }

    pub(crate) fn attribute(&self) -> Attribute {
        if self.flags.contains(Flags::WRITABLE) {
            self.attribute
        } else {
            self.attribute.read_only()
        }
    }

    /// The row's IDN with another number and instance.
    fn sibling(&self, number: u16, instance: u8) -> Idn {
        Idn::from_bits(self.first.bits() & !0x0FFF | u32::from(number)).with_instance(instance)
    }

    pub(crate) fn covers(&self, idn: Idn) -> bool {
        (self.first.number()..=self.last_number).contains(&idn.number())
            && (self.first.instance()..=self.last_instance).contains(&idn.instance())
            && self.sibling(idn.number(), idn.instance()) == idn
    }

    /// The IDNs that the row stands for, whether they exist or not.
    pub(crate) fn idns(&self) -> impl Iterator<Item = Idn> {
        (self.first.instance()..=self.last_instance).flat_map(move |instance| {
            (self.first.number()..=self.last_number).map(move |n| self.sibling(n, instance))
        })
    }

    /// Checks each item of `bytes` against `limits`.
    pub(crate) fn check(&self, bytes: &[u8], limits: Option<[u64; 2]>) -> Result<(), SvcError> {
        let (format, size) = (self.attribute.format(), self.attribute.item_size());
        if limits.is_none() && format != Format::Float {
            return Ok(());
        }
        let float = |raw: u64| match size {
            4 => f32::from_bits(raw as u32).into(),
            _ => f64::from_bits(raw),
        };
        // Shifting to the top drops the bits beyond the item, and puts its sign in place.
        let top = |raw: u64| raw << (64 - 8 * size);
        let compare = |item: u64, limit: u64| match format {
            Format::Float => float(item).partial_cmp(&float(limit)),
            Format::Signed => Some(top(item).cast_signed().cmp(&top(limit).cast_signed())),
            _ => Some(top(item).cmp(&top(limit))),
        };
        bytes.chunks_exact(size).map(number).try_for_each(|item| match limits {
            _ if format == Format::Float && !float(item).is_finite() => Err(SvcError::BadFloat),
            Some([minimum, _]) if compare(item, minimum) == Some(Ordering::Less) => {
                Err(SvcError::BelowMinimum)
            }
            Some([_, maximum]) if compare(item, maximum) == Some(Ordering::Greater) => {
                Err(SvcError::AboveMaximum)
            }
            _ => Ok(()),
        })
    }
}

/// Any [`Parameters`], as the stack sees them.
pub(crate) trait Dictionary {
    fn row(&self, row: usize) -> Option<&'static Description>;
    fn exists(&self, row: usize, idn: Idn) -> bool;
    fn notation(&self, row: usize, idn: Idn) -> Option<Notation>;
    fn get(&mut self, row: usize, idn: Idn, out: &mut Output<'_>);
    fn set(&mut self, row: usize, idn: Idn, bytes: &[u8]) -> Result<(), SvcError>;
    fn run(&mut self, row: usize, call: Call) -> Progress;
    fn next(&mut self) -> Option<&mut dyn Dictionary>;
    fn delays(&mut self, idn: Idn) -> bool;
    /// [`Parameters::standard_command`] of this table and those behind it.
    fn take_part(&mut self, idn: Idn, call: Call) -> Progress;
}

impl<T: Parameters> Dictionary for T {
    fn row(&self, row: usize) -> Option<&'static Description> {
        T::TABLE.get(row).map(|row| &row.description)
    }

    fn exists(&self, row: usize, idn: Idn) -> bool {
        T::TABLE.get(row).is_some_and(|row| (row.exists)(self, idn))
    }

    fn notation(&self, row: usize, idn: Idn) -> Option<Notation> {
        Some(T::TABLE.get(row)?.notation?(self, idn))
    }

    fn get(&mut self, row: usize, idn: Idn, out: &mut Output<'_>) {
        match T::TABLE.get(row).map(|row| &row.source) {
            Some(Source::Stored(field)) => field(self, idn).show(out),
            Some(Source::Shown(show)) => show(self, idn, out),
            _ => {}
        }
    }

    fn set(&mut self, row: usize, idn: Idn, bytes: &[u8]) -> Result<(), SvcError> {
        let row = T::TABLE.get(row).ok_or(SvcError::NoSuchIdn)?;
        if let Some(take) = row.on_write {
            take(self, idn, bytes)?;
        }
        match row.source {
            Source::Stored(field) => field(self, idn).store(bytes),
            _ => Ok(()),
        }
    }

    fn run(&mut self, row: usize, call: Call) -> Progress {
        match T::TABLE.get(row).map(|row| &row.source) {
            Some(Source::Command(run)) => run(self, call),
            _ => Progress::Done,
        }
    }

    fn next(&mut self) -> Option<&mut dyn Dictionary> {
        self.part().map(|part| part.0)
    }

    fn delays(&mut self, idn: Idn) -> bool {
        self.is_busy(idn)
    }

    fn take_part(&mut self, idn: Idn, call: Call) -> Progress {
        let own = self.standard_command(idn, call);
        match (own, self.next().map_or(Progress::Done, |next| next.take_part(idn, call))) {
            (Progress::Failed(_), _) | (_, Progress::Done) => own,
            (_, further) => further,
        }
    }
}
