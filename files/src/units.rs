//! Times and lengths as people write them: `250us`, `250 µs`, `0.25ms`, `31,25us`, `10m`.

use std::fmt;

use sercore_protocol::scaling::Unit;

use crate::decimal;
use crate::error::quoted;

/// A text is not the quantity that was expected.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct UnitError(String);

/// Reads a time in ns, us, ms or s, and gives nanoseconds.
pub fn parse_time(text: &str) -> Result<u64, UnitError> {
    // In upper case, a micro sign becomes a Greek letter that turns back into another code point.
    let units = [("ns", 0), ("us", 3), ("\u{B5}s", 3), ("\u{3BC}s", 3), ("ms", 6), ("s", 9)];
    quantity(text, &units, "ns, us, ms or s")
}

/// Reads a length in mm, cm or m, and gives millimetres.
pub fn parse_length(text: &str) -> Result<u64, UnitError> {
    quantity(text, &[("mm", 0), ("cm", 1), ("m", 3)], "mm, cm or m")
}

/// Reads how far an axis goes, like `-10mm`, `0.5in`, `90deg` or `2rev`, and gives mm or degrees.
pub fn parse_travel(text: &str) -> Result<(f64, Unit), UnitError> {
    travel(text, &text.trim().to_lowercase(), "mm, um, cm, m, in, deg or rev")
}

/// Reads a speed above 0, like `5mm/s`, `6m/min` or `60rpm`, and gives mm or degrees per second.
pub fn parse_speed(text: &str) -> Result<(f64, Unit), UnitError> {
    const NAMES: &str = "mm/s, mm/min, m/s, m/min, in/s, in/min, deg/s, rev/s or rpm";
    let lower = text.trim().to_lowercase().replace("rpm", "rev/min");
    let (way, seconds) = match lower.split_once('/').map(|(way, time)| (way, time.trim())) {
        Some((way, "s")) => (way, 1.0),
        Some((way, "min")) => (way, 60.0),
        _ => ("", 1.0),
    };
    match travel(text, way.trim_end(), NAMES)? {
        (size, unit) if size > 0.0 => Ok((size / seconds, unit)),
        _ => Err(UnitError(format!("{} must be above 0", quoted(text)))),
    }
}

/// Reads `way`, which is the part of `text` that has a number and a unit of travel.
fn travel(text: &str, way: &str, names: &str) -> Result<(f64, Unit), UnitError> {
    const PLACES: u32 = 12;
    let fail = |cause: &dyn fmt::Display| UnitError(format!("{} {cause}", quoted(text)));
    let number = way.trim_end_matches(|c: char| c.is_alphabetic() || c == '\u{B0}');
    let (size, unit) = match &way[number.len()..] {
        "um" | "\u{B5}m" | "\u{3BC}m" => (0.001, Unit::Millimetre),
        "mm" => (1.0, Unit::Millimetre),
        "cm" => (10.0, Unit::Millimetre),
        "m" => (1000.0, Unit::Millimetre),
        "in" | "inch" => (25.4, Unit::Millimetre),
        "deg" | "\u{B0}" => (1.0, Unit::Degree),
        "rev" => (360.0, Unit::Degree),
        _ => return Err(fail(&format_args!("needs one of the units {names}"))),
    };
    let value = decimal::parse(number.trim_end(), PLACES).map_err(|error| fail(&error))?;
    Ok((value as f64 / 10_f64.powi(PLACES as i32) * size, unit))
}

fn quantity(text: &str, units: &[(&str, u32)], names: &str) -> Result<u64, UnitError> {
    let fail = |cause: &dyn fmt::Display| UnitError(format!("{} {cause}", quoted(text)));
    let lower = text.trim().to_lowercase();
    let number = lower.trim_end_matches(char::is_alphabetic);
    let &(_, places) = units
        .iter()
        .find(|(unit, _)| *unit == &lower[number.len()..])
        .ok_or_else(|| fail(&format_args!("needs one of the units {names}")))?;
    let value = decimal::parse(number.trim_end(), places).map_err(|error| fail(&error))?;
    u64::try_from(value).map_err(|_| fail(&if value < 0 { "is negative" } else { "is too large" }))
}

/// Shows nanoseconds exactly, in the largest unit that suits: `31.25 us`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Time(pub u64);

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (places, unit) = match self.0 {
            0..1_000 => return f.pad(&format!("{} ns", self.0)),
            1_000..1_000_000 => (3, "us"),
            1_000_000..1_000_000_000 => (6, "ms"),
            _ => (9, "s"),
        };
        let digits = decimal::format(self.0.into(), places);
        f.pad(&format!("{} {unit}", digits.trim_end_matches('0').trim_end_matches('.')))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_a_time_agree() {
        for text in [
            "250us",
            " 250 µs",
            "250\u{A0}\u{3BC}s",
            "250 \u{39C}S",
            "0.25ms",
            "0,250 MS",
            "250000ns",
        ] {
            assert_eq!(parse_time(text), Ok(250_000), "{text}");
        }
        assert_eq!(parse_time("31,25us"), Ok(31_250));
        assert_eq!(parse_length("1,5 m"), Ok(1500));
        assert_eq!([31_250, 10_000_000].map(|ns| Time(ns).to_string()), ["31.25 us", "10 ms"]);
    }

    #[test]
    fn travels_and_speeds_come_in_millimetres_or_degrees() {
        use Unit::{Degree, Millimetre};
        assert_eq!(parse_travel("-12,5 mm"), Ok((-12.5, Millimetre)));
        assert_eq!(parse_travel("0.5in"), Ok((12.7, Millimetre)));
        assert_eq!(parse_travel("90°"), Ok((90.0, Degree)));
        assert_eq!(parse_speed("6 m/min"), Ok((100.0, Millimetre)));
        assert_eq!(parse_speed("60RPM"), Ok((360.0, Degree)));
        assert!(parse_travel("10").is_err() && parse_travel("5mm/s").is_err());
        for text in ["5", "5mm", "5/s", "5mm/h", "0mm/s", "-1deg/s", "1,000mm/s"] {
            assert!(parse_speed(text).is_err(), "{text}");
        }
    }

    #[test]
    fn doubtful_times_name_the_cause() {
        for (text, cause) in [
            ("250", "needs one of the units"),
            ("1,000us", "is ambiguous"),
            ("0.5ns", "too many decimal places"),
            ("-1ms", "is negative"),
            ("1e3us", "is not a number"),
            ("99999999999999s", "is too large"),
        ] {
            assert!(parse_time(text).unwrap_err().to_string().contains(cause), "{text}");
        }
    }
}
