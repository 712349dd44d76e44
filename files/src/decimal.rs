//! Exact decimal numbers, with a point or a comma.

/// Why a text does not give a whole number of some unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum DecimalError {
    #[error("is not a number")]
    Form,
    #[error("is ambiguous: write a decimal point, and no thousands separator")]
    Ambiguous,
    #[error("has too many decimal places")]
    TooFine,
    #[error("is too large")]
    TooLarge,
}

/// The number in `text`, times 10 to the power of `places`.
pub(crate) fn parse(text: &str, places: u32) -> Result<i128, DecimalError> {
    let unsigned = text.strip_prefix(['-', '\u{2212}']);
    let digits = unsigned.or_else(|| text.strip_prefix('+')).unwrap_or(text);
    let (whole, fraction) = digits.split_once(['.', ',']).unwrap_or((digits, ""));
    let all_digits = || whole.bytes().chain(fraction.bytes());
    if all_digits().next().is_none() || !all_digits().all(|digit| digit.is_ascii_digit()) {
        return Err(DecimalError::Form);
    }
    if digits.contains(',') && could_be_thousands(whole, fraction) {
        return Err(DecimalError::Ambiguous);
    }
    let fraction = fraction.trim_end_matches('0');
    let padding = (places as usize).checked_sub(fraction.len()).ok_or(DecimalError::TooFine)?;
    let size = (whole.bytes().chain(fraction.bytes()).chain(std::iter::repeat_n(b'0', padding)))
        .try_fold(0_i128, |size, digit| size.checked_mul(10)?.checked_add((digit - b'0').into()))
        .ok_or(DecimalError::TooLarge)?;
    Ok(if unsigned.is_some() { -size } else { size })
}

/// Whether the mark between these digits could be a thousands separator.
pub(crate) fn could_be_thousands(whole: &str, fraction: &str) -> bool {
    whole.bytes().chain(fraction.bytes()).all(|digit| digit.is_ascii_digit())
        && (1..=3).contains(&whole.len())
        && !whole.starts_with('0')
        && fraction.len() == 3
}

/// `value` divided by 10 to the power of `places`, with all those places.
pub(crate) fn format(value: i128, places: u32) -> String {
    if places == 0 {
        return value.to_string();
    }
    let sign = if value < 0 { "-" } else { "" };
    let (size, unit, width) = (value.unsigned_abs(), 10_u128.pow(places), places as usize);
    format!("{sign}{}.{:0width$}", size / unit, size % unit)
}
