//! Times and lengths as people write them: `250us`, `250 µs`, `0.25ms`, `31,25us`, `10m`.

use std::fmt;

use crate::decimal;
use crate::error::quoted;

/// A text is not a time or a length.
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
