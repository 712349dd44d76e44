//! What must hold among a drive's modes, telegram and units.

use sercore_protocol::drive::standard_telegram;
use sercore_protocol::scaling::Unit;

use super::{Checked, require};
use crate::network::{Axis, Direction, Profile, Slave};

/// The control word has three bits for the mode.
const MAX_MODES: usize = 8;

pub(super) fn check_axis(slave: &Slave) -> Checked {
    let axis = &slave.axis;
    require(
        slave.profile == Profile::Drive || *axis == Axis::default(),
        "profile",
        "`modes`, `telegram`, `max_speed` and counts per unit need the profile \"drive\"",
    )?;
    check_telegram(slave)?;
    require(
        axis.modes.len() <= MAX_MODES,
        "modes",
        format_args!("a drive has at most {MAX_MODES} modes"),
    )?;
    for command in axis.modes.iter().filter_map(|word| Some(word.mode()?.command())) {
        require(
            slave.carries(Direction::Consume, command),
            "modes",
            format_args!("a mode follows {command}, which is not consumed; add it to `consume`"),
        )?;
    }
    if let Some((counts, unit)) = axis.counts_per_unit {
        let key = if unit == Unit::Millimetre { "counts_per_mm" } else { "counts_per_degree" };
        require(counts.is_normal(), key, format_args!("`{key}` must be a number other than 0"))?;
        require(
            axis.max_speed.is_none_or(|(_, speed_unit)| speed_unit == unit),
            "max_speed",
            format_args!("with `{key}`, `max_speed` is in {unit}/s or a unit of that kind"),
        )?;
    }
    require(
        axis.max_speed.is_none_or(|(speed, _)| speed.is_normal() && speed > 0.0),
        "max_speed",
        "`max_speed` must be above 0",
    )
}

fn check_telegram(slave: &Slave) -> Checked {
    let Some(number) = slave.axis.telegram else { return Ok(()) };
    let Some(lists) = standard_telegram(number).filter(|_| matches!(number, 0..=6 | 11..=13))
    else {
        return require(false, "telegram", "the standard telegrams are 0 to 6 and 11 to 13");
    };
    require(
        slave.connections.iter().map(|connection| &connection.idns[..]).take(2).eq(lists),
        "telegram",
        format_args!("the connections do not hold the IDNs of telegram {number}"),
    )
}
