//! The keys of `[[slave]]` that only a drive has.

use sercore_protocol::drive::ModeWord;
use sercore_protocol::scaling::Unit;

/// How a drive is run. By default all of it is as the drive itself says.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Axis {
    /// The primary mode and the secondary ones, to be written to S-0-0032 onwards.
    pub modes: Vec<ModeWord>,
    /// S-0-0015, if the first two connections are a standard telegram. They must hold its IDNs.
    pub telegram: Option<u16>,
    /// `counts_per_mm` or `counts_per_degree`, in place of the drive's position scaling.
    /// A negative number reverses the axis.
    pub counts_per_unit: Option<(f64, Unit)>,
    /// A velocity limit in that unit per second. The lower of this and S-0-0091 holds.
    pub max_speed: Option<(f64, Unit)>,
}
