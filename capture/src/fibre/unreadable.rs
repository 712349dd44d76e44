//! Says why a recording has no telegrams, or damaged ones.

use sercore_files::units::Time;
use sercore_protocol::fibre::Rate;

use super::line::Line;
use crate::journal::{listed, roughly};

/// With fewer samples in a bit, telegrams may be misread.
const NEEDED_SAMPLES: u64 = 3;
const ADVISED_SAMPLES: u32 = 4;

fn is_too_coarse(sample_ps: u64, rate: Rate) -> bool {
    sample_ps > u64::from(rate.bit_ps()).div_ceil(NEEDED_SAMPLES)
}

fn too_low(sample_ps: u64, rate: Rate) -> String {
    format!(
        "a sample rate of {} MHz is too low for {rate}; record at {} MHz or more",
        (1e7 / sample_ps as f64).round() / 10.0,
        ADVISED_SAMPLES * rate.hz() / 1_000_000
    )
}

/// Why none of `lines` has a telegram. `sample_ps` is what the file says.
pub(super) fn cause(lines: &[(&str, &Line)], sample_ps: Option<u64>, duration_ps: u64) -> String {
    let names = listed(lines.iter().map(|(name, _)| name));
    let fullest = lines.iter().max_by_key(|(_, line)| line.fill().0);
    // Even a busy ring spends a good part of its time on fill.
    let filled = fullest.filter(|(_, line)| line.fill().0 > duration_ps / 8);
    if let Some((name, line)) = filled {
        let rate = line.fill().1;
        return match sample_ps.or(line.finest_ps).filter(|&ps| is_too_coarse(ps, rate)) {
            Some(ps) => format!("`{name}` looks like a fibre, but {}", too_low(ps, rate)),
            None => format!(
                "`{name}` has the fill of a fibre at {rate}, but no telegram in {}; record several cycles while the master runs",
                roughly(duration_ps / 1_000)
            ),
        };
    }
    let cause = match sample_ps.filter(|&ps| is_too_coarse(ps, Rate::Mbit2)) {
        _ if lines.iter().all(|(_, line)| line.edges == 0) => format!(
            "no level changes in {}; check the receiver's supply and the analyser's threshold",
            Time(duration_ps / 1_000)
        ),
        Some(ps) => too_low(ps, Rate::Mbit2),
        None => format!(
            "no level lasts as long as a ring's fill, or the sample rate is below {ADVISED_SAMPLES} times the bit rate"
        ),
    };
    format!("it has no signal of a Sercos I/II fibre on {names}: {cause}")
}

/// What to do about damaged telegrams on a line that also has good ones.
pub(super) fn advice(line: &Line, rate: Rate, sample_ps: Option<u64>) -> String {
    // A simulation's edges are exact, so its levels differ by whole bits.
    let measured_ps = line.finest_ps.filter(|&ps| ps < u64::from(rate.bit_ps()) * 9 / 10);
    match sample_ps.or(measured_ps).filter(|&ps| is_too_coarse(ps, rate)) {
        Some(ps) => too_low(ps, rate),
        None => "check fibres, plugs and the transmit power".into(),
    }
}
