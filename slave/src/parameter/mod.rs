//! Declares a device's parameters as a table.
//!
//! Each row says what a parameter is and where its value lives. The stack derives the rest: all
//! seven elements, the checks of a write, and lists such as S-0-0017, S-0-0187 and S-0-0192.
//!
//! ```
//! use sercore_protocol::Idn;
//! use sercore_protocol::svc::{Attribute, Format};
//! use sercore_slave::parameter::{Parameter, Parameters, Progress};
//!
//! struct Encoder {
//!     count: i32,
//!     filter_ns: u16,
//! }
//!
//! type Row = Parameter<Encoder>;
//! const TIME: Attribute = Attribute::new(Format::Unsigned, 2).with_decimals(3);
//!
//! impl Parameters for Encoder {
//!     const TABLE: &[Row] = &[
//!         Row::standard(Idn::POSITION_FEEDBACK).shows(|e, _, out| out.put(e.count)).producible(),
//!         Row::new(Idn::product(10), "Input filter", TIME)
//!             .stores(|e, _| &mut e.filter_ns)
//!             .unit("us")
//!             .limits(100, 20_000)
//!             .setting(),
//!         Row::command(Idn::product(11), "Set zero", |e, _| {
//!             e.count = 0;
//!             Progress::Done
//!         }),
//!     ];
//! }
//! ```

mod data;
mod description;
mod dictionary;
mod index;

pub use data::{Data, Item, List, Output};
pub use dictionary::{Parameters, Part};
use sercore_protocol::diagnosis::DiagnosticNumber;
use sercore_protocol::svc::{Attribute, Format, SvcError};
use sercore_protocol::{Idn, Phase};

pub(crate) use self::data::{copy, digits, item, items, number};
pub(crate) use self::description::{Description, Flags};
pub(crate) use self::dictionary::Dictionary;

/// Why a procedure command's function is called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Call {
    /// The master has started the command.
    Start,
    /// It is still running, or has been resumed. This comes at every step.
    Continue,
    /// The master has interrupted it before its end. The result is ignored.
    Interrupt,
    /// The master has cancelled it before its end. The result is ignored.
    Cancel,
}

/// How far a procedure command has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    /// It needs more time.
    Running,
    /// It has succeeded.
    Done,
    /// It has failed, and S-0-0390 is to show this.
    Failed(DiagnosticNumber),
}

type Check<T> = fn(&mut T, Idn, &[u8]) -> Result<(), SvcError>;
/// A unit, and a number of decimal places.
pub(crate) type Notation = (&'static str, u8);

enum Source<T> {
    None,
    Stored(fn(&mut T, Idn) -> &mut dyn Data),
    Shown(fn(&T, Idn, &mut Output<'_>)),
    Command(fn(&mut T, Call) -> Progress),
}

enum Unit<T> {
    Fixed(&'static str),
    Scaled(fn(&T, Idn) -> Notation),
}

// Deriving these would ask the same of `T`.
impl<T> Copy for Source<T> {}
impl<T> Copy for Unit<T> {}

impl<T> Clone for Source<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Clone for Unit<T> {
    fn clone(&self) -> Self {
        *self
    }
}

/// One row of the table of a `T`.
///
/// Start with [`standard`](Self::standard) or [`new`](Self::new), and give it a value with
/// [`stores`](Self::stores) or [`shows`](Self::shows).
pub struct Parameter<T> {
    description: Description,
    source: Source<T>,
    on_write: Option<Check<T>>,
    exists: Option<fn(&T, Idn) -> bool>,
    unit: Unit<T>,
}

impl<T> core::fmt::Debug for Parameter<T> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_tuple("Parameter").field(&self.description).finish()
    }
}

impl<T> Parameter<T> {
    /// A parameter with this name and type.
    pub const fn new(idn: Idn, name: &'static str, attribute: Attribute) -> Self {
        let description = Description::new(idn, name, attribute);
        Self {
            description,
            source: Source::None,
            on_write: None,
            exists: None,
            unit: Unit::Fixed(""),
        }
    }

    /// A standard parameter with its usual name and type.
    ///
    /// # Panics
    ///
    /// If [`Idn::name`] does not know it. In a table, that stops the compilation.
    pub const fn standard(idn: Idn) -> Self {
        match (idn.name(), idn.usual_attribute()) {
            (Some(name), Some(attribute)) => Self::new(idn, name, attribute),
            _ => panic!("this IDN needs a name and an attribute: use Parameter::new"),
        }
    }

    /// A procedure command that `run` carries out.
    pub const fn command(idn: Idn, name: &'static str, run: fn(&mut T, Call) -> Progress) -> Self {
        let mut row = Self::new(idn, name, Attribute::new(Format::Binary, 2).command());
        row.source = Source::Command(run);
        row.flag(Flags::WRITABLE)
    }

    /// The value lives in a field, which the master may read and write.
    pub const fn stores(mut self, field: fn(&mut T, Idn) -> &mut dyn Data) -> Self {
        self.source = Source::Stored(field);
        self.flag(Flags::WRITABLE)
    }

    /// The value is whatever `show` puts out. It is read-only without [`on_write`](Self::on_write).
    pub const fn shows(mut self, show: fn(&T, Idn, &mut Output<'_>)) -> Self {
        self.source = Source::Shown(show);
        self
    }

    /// `take` sees the bytes of each write that has passed the other checks, and may refuse them.
    ///
    /// It runs before a field changes. Without a field, it is to do the write itself.
    pub const fn on_write(mut self, take: fn(&mut T, Idn, &[u8]) -> Result<(), SvcError>) -> Self {
        self.on_write = Some(take);
        self.flag(Flags::WRITABLE)
    }

    /// Sets the unit.
    pub const fn unit(mut self, unit: &'static str) -> Self {
        if let Unit::Fixed(_) = self.unit {
            self.unit = Unit::Fixed(unit);
        }
        self
    }

    /// Shows the value with so many decimal places.
    pub const fn decimals(mut self, decimals: u8) -> Self {
        self.description.attribute = self.description.attribute.with_decimals(decimals);
        self
    }

    /// The unit and the decimal places are what `notation` says, since other parameters decide them.
    pub const fn scaled(mut self, notation: fn(&T, Idn) -> (&'static str, u8)) -> Self {
        self.unit = Unit::Scaled(notation);
        self
    }

    /// Sets the lowest and highest raw value of an integer, or of each item of a list.
    pub const fn limits(mut self, minimum: i64, maximum: i64) -> Self {
        self.description.set_limits(minimum as u64, maximum as u64);
        self
    }

    /// The same for a floating-point parameter.
    pub const fn float_limits(mut self, minimum: f64, maximum: f64) -> Self {
        let [minimum, maximum] = match self.description.attribute.item_size() {
            4 => [(minimum as f32).to_bits() as u64, (maximum as f32).to_bits() as u64],
            _ => [minimum.to_bits(), maximum.to_bits()],
        };
        self.description.set_limits(minimum, maximum);
        self
    }

    /// It can be written in CP2 only.
    pub const fn cp2_only(mut self) -> Self {
        let attribute = self.description.attribute;
        self.description.attribute = attribute.protected_in(Phase::Cp3).protected_in(Phase::Cp4);
        self
    }

    /// It belongs in a backup, and CP4 locks it outside the parameterization level.
    pub const fn setting(mut self) -> Self {
        self.description.attribute = self.description.attribute.protected_in(Phase::Cp4);
        self.flag(Flags::SETTING).backup()
    }

    /// It belongs in a backup (S-0-0192).
    pub const fn backup(self) -> Self {
        self.flag(Flags::BACKUP)
    }

    /// A connection may carry it to the slave (S-0-0188).
    pub const fn consumable(self) -> Self {
        self.flag(Flags::CONSUMABLE)
    }

    /// A connection may carry it from the slave (S-0-0187).
    pub const fn producible(self) -> Self {
        self.flag(Flags::PRODUCIBLE)
    }

    /// It is a command that refuses to be interrupted.
    pub const fn uninterruptible(self) -> Self {
        self.flag(Flags::UNINTERRUPTIBLE)
    }

    /// It is a command whose function gets [`Call::Cancel`] after its end too.
    pub const fn until_cancelled(self) -> Self {
        self.flag(Flags::UNTIL_CANCELLED)
    }

    /// The row stands for all structure instances up to `last`.
    pub const fn instances(mut self, last: u8) -> Self {
        self.description.last_instance = last;
        self
    }

    /// The row stands for all IDN numbers from its own up to `last`.
    pub(crate) const fn numbers(mut self, last: u16) -> Self {
        self.description.last_number = last;
        self
    }

    /// Of the IDNs that the row stands for, only those exist for which `exists` holds.
    pub const fn when(mut self, exists: fn(&T, Idn) -> bool) -> Self {
        self.exists = Some(exists);
        self
    }

    /// The `N` rows of `table` that always exist. A firmware then has no code of the others.
    pub(crate) const fn unconditional<const N: usize>(mut table: &[Self]) -> [Self; N] {
        const UNUSED: Attribute = Attribute::new(Format::Binary, 2);
        let (mut kept, mut count) = ([const { Self::new(Idn::standard(0), "", UNUSED) }; N], 0);
        while let [row, rest @ ..] = table {
            if row.exists.is_none() {
                kept[count] = Self { ..*row };
                count += 1;
            }
            table = rest;
        }
        assert!(count == N, "the table has fewer unconditional rows");
        kept
    }

    const fn flag(mut self, flag: Flags) -> Self {
        self.description.flags = self.description.flags.union(flag);
        self
    }
}
