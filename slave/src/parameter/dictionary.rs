//! Tables of any type behind one interface, so that they can be chained.

use core::fmt;

use sercore_protocol::Idn;
use sercore_protocol::svc::SvcError;

use super::index::{FEW_ROWS, Index};
use super::{Call, Description, Notation, Output, Parameter, Progress, Source, Unit};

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

/// Any [`Parameters`], as the stack sees them.
pub(crate) trait Dictionary {
    fn row(&self, row: usize) -> Option<&'static Description>;
    /// The first row in which `idn` exists.
    fn find(&self, idn: Idn) -> Option<usize>;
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

    fn find(&self, idn: Idn) -> Option<usize> {
        Index::find(
            const { if T::TABLE.len() > FEW_ROWS { Some(&Index::of(T::TABLE)) } else { None } },
            self,
            idn,
        )
    }

    fn exists(&self, row: usize, idn: Idn) -> bool {
        T::TABLE.get(row).is_some_and(|row| row.exists.is_none_or(|exists| exists(self, idn)))
    }

    fn notation(&self, row: usize, idn: Idn) -> Option<Notation> {
        let row = T::TABLE.get(row)?;
        Some(match row.unit {
            Unit::Fixed(unit) => (unit, row.description.attribute.decimals()),
            Unit::Scaled(notation) => notation(self, idn),
        })
    }

    #[inline(always)]
    fn get(&mut self, row: usize, idn: Idn, out: &mut Output<'_>) {
        match T::TABLE.get(row).map(|row| &row.source) {
            Some(Source::Stored(field)) => field(self, idn).show(out),
            Some(Source::Shown(show)) => show(self, idn, out),
            _ => {}
        }
    }

    #[inline(always)]
    fn set(&mut self, row: usize, idn: Idn, bytes: &[u8]) -> Result<(), SvcError> {
        let row = T::TABLE.get(row).ok_or(SvcError::NoSuchIdn)?;
        match (row.on_write, row.source) {
            (None, Source::Stored(field)) => field(self, idn).store(bytes),
            (Some(take), Source::Stored(field)) => {
                take(self, idn, bytes).and_then(|()| field(self, idn).store(bytes))
            }
            (Some(take), _) => take(self, idn, bytes),
            (None, _) => Ok(()),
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
