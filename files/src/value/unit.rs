//! The units that slaves state, however they spell them, and values typed in a related unit.

use crate::decimal;

/// As many as an attribute can have.
const PLACES: u32 = 15;

/// Each unit's kind, its size within that kind, and its spellings in lower case.
const UNITS: [(&str, i128, &[&str]); 22] = [
    ("time", 1, &["ns"]),
    ("time", 1_000, &["us", "usec"]),
    ("time", 1_000_000, &["ms", "msec"]),
    ("time", 1_000_000_000, &["s", "sec", "sek"]),
    ("time", 60_000_000_000, &["min"]),
    ("time", 3_600_000_000_000, &["h"]),
    ("length", 1, &["um"]),
    ("length", 1_000, &["mm"]),
    ("length", 10_000, &["cm"]),
    ("length", 25_400, &["in", "inch", "zoll"]),
    ("length", 1_000_000, &["m"]),
    ("angle", 1, &["deg", "degree", "degrees", "grad", "°"]),
    ("angle", 360, &["rev", "u", "umdr", "tr", "1"]),
    ("current", 1, &["ma"]),
    ("current", 1_000, &["a"]),
    ("frequency", 1, &["hz"]),
    ("frequency", 1_000, &["khz"]),
    ("power", 1, &["w"]),
    ("power", 1_000, &["kw"]),
    ("increments", 1, &["inc", "incr", "inkr"]),
    ("bytes", 1, &["byte", "bytes"]),
    ("celsius", 1, &["°c", "c", "degc", "gradc"]),
];

/// A unit such as `mm/s²`: what it measures, and its size as a fraction.
struct Unit {
    kinds: Vec<String>,
    above: i128,
    below: i128,
}

impl Unit {
    fn new(text: &str) -> Self {
        let plain = (text.to_lowercase().replace(char::is_whitespace, ""))
            .replace(['\u{B5}', '\u{3BC}'], "u")
            .replace('²', "2")
            .replace('³', "3")
            .replace('^', "");
        let plain = match plain.as_str() {
            "rpm" | "upm" | "min-1" | "min⁻¹" => "rev/min",
            plain => plain,
        };
        let mut unit = Self { kinds: Vec::new(), above: 1, below: 1 };
        for (index, term) in plain.splitn(2, '/').enumerate() {
            let (name, power) = term.strip_suffix('2').map_or((term, 1), |name| (name, 2));
            let known = UNITS.iter().find(|(.., spellings)| spellings.contains(&name));
            let (kind, size) = known.map_or((name, 1), |&(kind, size, _)| (kind, size));
            unit.kinds.push(format!("{kind} {power} {}", known.is_some()));
            *(if index == 0 { &mut unit.above } else { &mut unit.below }) = size.pow(power);
        }
        unit
    }
}

/// Whether two texts name one unit, as `U/min`, `1/min` and `rpm` do.
pub fn same_unit(one: &str, other: &str) -> bool {
    let (one, other) = (Unit::new(one), Unit::new(other));
    (one.kinds, one.above, one.below) == (other.kinds, other.above, other.below)
}

/// The `number`, which is in the unit `from`, exactly in the unit `to`.
pub(super) fn converted(number: &str, from: &str, to: &str) -> Result<String, String> {
    if same_unit(from, to) {
        return Ok(number.to_owned());
    }
    let (old, new) = (Unit::new(from), Unit::new(to));
    if old.kinds != new.kinds {
        return Err("has a unit that cannot be converted".into());
    }
    let value = decimal::parse(number, PLACES).map_err(|error| error.to_string())?;
    let (above, below) = (reduced(old.above, new.above), reduced(new.below, old.below));
    let product = value.checked_mul(above.0).and_then(|value| value.checked_mul(below.0));
    let (product, divisor) = product.zip(above.1.checked_mul(below.1)).ok_or("is too large")?;
    if product % divisor != 0 {
        return Err("cannot be converted exactly".into());
    }
    let digits = decimal::format(product / divisor, PLACES);
    Ok(digits.trim_end_matches('0').trim_end_matches('.').to_owned())
}

fn reduced(above: i128, below: i128) -> (i128, i128) {
    let (mut divisor, mut rest) = (above, below);
    while rest != 0 {
        (divisor, rest) = (rest, divisor % rest);
    }
    (above / divisor, below / divisor)
}

/// Splits `1.5e3 ms` into its number and its unit. Either may be empty.
pub(super) fn split(text: &str) -> (&str, &str) {
    let text = text.trim();
    // Raw bits have no unit, and the last digit of 0x1A is not amperes.
    if matches!(text.get(..2), Some("0x" | "0X" | "0b" | "0B")) {
        return (text, "");
    }
    let is_number = |c: char| c.is_ascii_digit() || "+-\u{2212}.,eE".contains(c);
    let (number, unit) = text.split_at(text.find(|c| !is_number(c)).unwrap_or(text.len()));
    if unit.starts_with('/') { ("", text) } else { (number, unit.trim()) }
}
