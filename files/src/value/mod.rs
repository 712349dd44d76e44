//! A parameter's data in its display units, as people type and read it.

mod time;
mod unit;

use std::fmt;

use sercore_protocol::Idn;
use sercore_protocol::svc::{Attribute, Format, MAX_LIST_LEN};
use sercore_protocol::time::SercosTime;

use crate::decimal;
use crate::encoding::CodePage;
use crate::error::quoted;
pub use unit::same_unit;

/// A parameter's data as text. Its [`Attribute`] turns it into bytes and back without loss.
///
/// ```
/// use sercore_files::Value;
/// use sercore_protocol::svc::{Attribute, Format};
///
/// let microseconds = Attribute::new(Format::Unsigned, 4).with_decimals(3);
/// let bytes = Value::from("31.25").encode(microseconds)?;
/// assert_eq!(bytes, 31_250_u32.to_le_bytes());
/// assert_eq!(Value::decode(microseconds, &bytes)?.to_string(), "31.250");
/// # Ok::<(), sercore_files::ValueError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    /// A number, an IDN or a text. For a list parameter, the items with spaces between them.
    Item(String),
    /// The items of a list.
    List(Vec<String>),
}

/// A value does not suit its parameter.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ValueError(String);

impl Value {
    /// The operation data, without a list's header.
    pub fn encode(&self, attribute: Attribute) -> Result<Vec<u8>, ValueError> {
        let mut bytes = Vec::new();
        self.encode_into(attribute, &mut bytes).map(|()| bytes)
    }

    /// The same in place of what `bytes` holds. Given room, a sound value allocates nothing.
    #[doc(hidden)]
    pub fn encode_into(&self, attribute: Attribute, bytes: &mut Vec<u8>) -> Result<(), ValueError> {
        bytes.clear();
        let mut add = |item: &str| {
            let bits = parse_item(item.trim(), attribute)
                .map_err(|cause| ValueError(format!("{} {cause}", quoted(item))))?;
            bytes.extend_from_slice(&bits.to_le_bytes()[..attribute.item_size()]);
            Ok(())
        };
        match self {
            Self::Item(text) if is_text(attribute) => bytes.extend_from_slice(text.as_bytes()),
            Self::Item(text) if let Some(mac) = mac_address(text, attribute) => bytes.extend(mac),
            Self::Item(text) if attribute.is_list() => {
                list_items(text, attribute).try_for_each(add)?;
            }
            Self::Item(text) => add(text)?,
            Self::List(_) if is_text(attribute) || !attribute.is_list() => {
                return Err(ValueError("the parameter takes one value, not a list".into()));
            }
            Self::List(items) => items.iter().try_for_each(|item| add(item))?,
        }
        check_length(bytes)
    }

    /// Like [`Self::encode`], for a typed value that may carry `unit` or one that converts to it.
    ///
    /// In a list, a unit that stands alone holds for the numbers before it.
    #[doc(hidden)]
    pub fn encode_typed(
        typed: &str,
        attribute: Attribute,
        unit: &str,
    ) -> Result<Vec<u8>, ValueError> {
        let is_number =
            matches!(attribute.format(), Format::Unsigned | Format::Signed | Format::Float);
        if !is_number || unit.is_empty() {
            return Self::from(typed).encode(attribute);
        }
        let items =
            if attribute.is_list() { list_items(typed, attribute).collect() } else { vec![typed] };
        let (mut numbers, mut shared_unit) = (Vec::new(), unit);
        for (index, item) in items.iter().enumerate().rev() {
            let (number, from) = match unit::split(item) {
                ("", alone) if index > 0 && !unit::split(items[index - 1]).0.is_empty() => {
                    shared_unit = alone;
                    continue;
                }
                ("", _) => (*item, unit),
                (number, "") => (number, shared_unit),
                both => both,
            };
            let number = unit::converted(number, from, unit);
            numbers.push(number.map_err(|cause| ValueError(format!("{} {cause}", quoted(item))))?);
        }
        numbers.reverse();
        if attribute.is_list() { Self::List(numbers) } else { Self::Item(numbers.concat()) }
            .encode(attribute)
    }

    /// Like [`Self::decode`], but a Sercos time is a date in ISO 8601.
    #[doc(hidden)]
    pub fn decode_dated(attribute: Attribute, bytes: &[u8]) -> Result<Self, ValueError> {
        let mut value = Self::decode(attribute, bytes)?;
        if (attribute.format(), attribute.item_size()) == (Format::Time, 8) {
            let items = match &mut value {
                Self::Item(item) => std::slice::from_mut(item),
                Self::List(items) => items,
            };
            for (item, &bits) in items.iter_mut().zip(bytes.as_chunks().0) {
                if let Some(date) = time::date(SercosTime::from_bits(u64::from_le_bytes(bits))) {
                    *item = date;
                }
            }
        }
        Ok(value)
    }

    /// Reads operation data, without a list's header. Bytes after a single item are ignored.
    pub fn decode(attribute: Attribute, bytes: &[u8]) -> Result<Self, ValueError> {
        let size = attribute.item_size();
        if is_text(attribute) {
            Ok(Self::Item(Self::text(bytes)))
        } else if attribute.is_list() && bytes.len().is_multiple_of(size) {
            Ok(Self::List(bytes.chunks(size).map(|item| format_item(item, attribute)).collect()))
        } else if !attribute.is_list() && bytes.len() >= size {
            Ok(Self::Item(format_item(&bytes[..size], attribute)))
        } else {
            Err(ValueError(format!("{} bytes do not make items of {size} bytes", bytes.len())))
        }
    }

    /// A text, name or unit from a slave. Bytes that are not UTF-8 are in code page 850 or 1252.
    #[doc(hidden)]
    pub fn text(bytes: &[u8]) -> String {
        match str::from_utf8(bytes) {
            Ok(text) => text.trim_end_matches('\0').to_owned(),
            Err(_) => Self::text(CodePage::guess(bytes).decode(bytes).as_bytes()),
        }
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Item(text.to_owned())
    }
}

impl From<i64> for Value {
    fn from(number: i64) -> Self {
        Self::Item(number.to_string())
    }
}

/// A list is shown with spaces between its items.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Item(text) => f.write_str(text),
            Self::List(items) => f.write_str(&items.join(" ")),
        }
    }
}

pub(crate) fn is_text(attribute: Attribute) -> bool {
    attribute.format() == Format::Text && attribute.is_list()
}

fn check_length(bytes: &[u8]) -> Result<(), ValueError> {
    if bytes.len() > MAX_LIST_LEN.into() {
        return Err(ValueError(format!(
            "{} bytes are more than the {MAX_LIST_LEN} that a list holds",
            bytes.len()
        )));
    }
    Ok(())
}

/// A list of six bytes may be written like `02:00:00:00:00:01`.
fn mac_address(text: &str, attribute: Attribute) -> Option<[u8; 6]> {
    let byte = |digits: &str| u8::from_str_radix(digits, 16).ok().filter(|_| digits.len() == 2);
    let (mut parts, mut bytes) = (text.trim().split([':', '-']), [0; 6]);
    for place in &mut bytes {
        *place = byte(parts.next()?)?;
    }
    (attribute.is_list() && attribute.item_size() == 1 && parts.next().is_none()).then_some(bytes)
}

fn list_items(text: &str, attribute: Attribute) -> impl Iterator<Item = &str> {
    let text = text.trim();
    let text = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
    let whole_numbers =
        attribute.decimals() == 0 && !matches!(attribute.format(), Format::Float | Format::Time);
    // A byte list may be an IP address.
    let dotted =
        whole_numbers && attribute.item_size() == 1 && attribute.format() == Format::Unsigned;
    text.split(move |c: char| {
        c.is_whitespace() || c == ';' || (c == ',' && whole_numbers) || (c == '.' && dotted)
    })
    .map(|item| item.trim_end_matches(','))
    .filter(|item| !item.is_empty())
}

fn format_item(bytes: &[u8], attribute: Attribute) -> String {
    let bits = bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
    let width = 8 * bytes.len();
    let scaled = |number: i128| {
        decimal::format(number * i128::from(attribute.scale()), attribute.decimals().into())
    };
    let float = |text: String, finite: bool| if finite { text } else { format!("{bits:#X}") };
    match (attribute.format(), width) {
        (Format::Unsigned, _) => scaled(bits.into()),
        (Format::Signed, _) => {
            scaled(((bits << (64 - width)).cast_signed() >> (64 - width)).into())
        }
        (Format::Binary, _) => {
            let nibbles =
                (0..width / 4).rev().map(|nibble| format!("{:04b}", bits >> (4 * nibble) & 0xF));
            nibbles.collect::<Vec<_>>().join(".")
        }
        (Format::Idn, 16 | 32) => Idn::from_bits(bits as u32).to_string(),
        (Format::Float, 32) => float(
            format!("{:?}", f32::from_bits(bits as u32)),
            f32::from_bits(bits as u32).is_finite(),
        ),
        (Format::Float, 64) => {
            float(format!("{:?}", f64::from_bits(bits)), f64::from_bits(bits).is_finite())
        }
        (Format::Time, 64) if (bits as u32) < 1_000_000_000 => {
            SercosTime::from_bits(bits).to_string()
        }
        _ => format!("0x{bits:0digits$X}", digits = width / 4),
    }
}

fn parse_item(text: &str, attribute: Attribute) -> Result<u64, String> {
    let width = 8 * attribute.item_size() as u32;
    let bits = match (text.get(..2), attribute.format(), width) {
        (Some("0x" | "0X"), ..) => radix(&text[2..], 16)?,
        (Some("0b" | "0B"), ..) => radix(&text[2..], 2)?,
        (_, Format::Binary, _) if is_in_nibbles(text) || text.len() == width as usize => {
            radix(text, 2)?
        }
        (_, Format::Binary, _) if text.contains('.') => {
            return Err("is ambiguous: start it with 0b, or write a whole number".into());
        }
        (_, Format::Binary | Format::Hex, _) if text.len() > 1 && text.starts_with('0') => {
            return Err(
                "is ambiguous: start it with 0b or 0x, or leave out the leading zero".into()
            );
        }
        (_, Format::Idn, _) => {
            text.parse::<Idn>().map_err(|error| format!("is not an IDN: {error}"))?.bits().into()
        }
        (_, Format::Float, 32) => float(text, |number: f32| number.is_finite())?.to_bits().into(),
        (_, Format::Float, 64) => float(text, |number: f64| number.is_finite())?.to_bits(),
        (_, Format::Time, 64) => time::parse(text)?.bits(),
        (_, Format::Signed | Format::Unsigned, _) => return number(text, attribute),
        _ => return number(text, Attribute::new(Format::Unsigned, attribute.item_size())),
    };
    if width < 64 && bits >> width != 0 {
        return Err(format!("does not fit in {width} bits"));
    }
    Ok(bits)
}

/// Whether a text is grouped like `1.0000.0011`.
fn is_in_nibbles(text: &str) -> bool {
    text.split_once('.').is_some_and(|(_, rest)| rest.split('.').all(|group| group.len() == 4))
}

fn radix(digits: &str, radix: u32) -> Result<u64, String> {
    let digits = digits.strip_prefix('+').unwrap_or(digits);
    let mut digits = digits.chars().filter(|digit| !['.', '_'].contains(digit)).peekable();
    let add = |bits: u64, digit: char| {
        bits.checked_mul(radix.into())?.checked_add(digit.to_digit(radix)?.into())
    };
    (digits.peek().is_some().then(|| digits.try_fold(0, add)).flatten())
        .ok_or_else(|| format!("is not a number in base {radix} of at most 64 bits"))
}

fn float<T: std::str::FromStr + Copy>(text: &str, is_finite: fn(T) -> bool) -> Result<T, String> {
    if let Err(error @ decimal::DecimalError::Ambiguous) = decimal::parse(text, 0) {
        return Err(error.to_string());
    }
    let number = if text.contains(',') { text.replace(',', ".").parse() } else { text.parse() };
    number.ok().filter(|&number| is_finite(number)).ok_or_else(|| "is not a finite number".into())
}

fn number(text: &str, attribute: Attribute) -> Result<u64, String> {
    let (places, scale) = (attribute.decimals().into(), i128::from(attribute.scale()));
    let shown = |raw: i128| decimal::format(raw * scale, places);
    let not_a_step = || format!("is not a multiple of {}", shown(1));
    let number = decimal::parse(text, places).map_err(|error| match error {
        decimal::DecimalError::TooFine => not_a_step(),
        _ => error.to_string(),
    })?;
    if number % scale != 0 {
        return Err(not_a_step());
    }
    let count = 1_i128 << (8 * attribute.item_size());
    let min = if attribute.format() == Format::Signed { -count / 2 } else { 0 };
    if !(min..min + count).contains(&(number / scale)) {
        return Err(format!("is outside {} to {}", shown(min), shown(min + count - 1)));
    }
    Ok((number / scale) as u64)
}
