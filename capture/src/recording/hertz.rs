//! Sample rates as sigrok writes them.

/// Reads `24 MHz`, `1.5 GHz` or `24000000` from the start of `text`.
pub(super) fn parse(text: &str) -> Option<u64> {
    let text = text.trim().to_lowercase();
    let (number, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    let factor = match unit.trim_start().chars().next() {
        Some('k') => 1e3,
        Some('m') => 1e6,
        Some('g') => 1e9,
        _ => 1.0,
    };
    let hz = (number.parse::<f64>().ok()? * factor).round();
    (1.0..=1e12).contains(&hz).then_some(hz as u64)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_rate_has_any_prefix_and_is_never_zero() {
        let rates = ["24 MHz", " 12.5MHz,,", "1 GHz", "200 kHz", "24000000"].map(super::parse);
        assert_eq!(rates, [24_000_000, 12_500_000, 1_000_000_000, 200_000, 24_000_000].map(Some));
        assert_eq!(["0 Hz", "fast", "9999 GHz"].map(super::parse), [None; 3]);
    }
}
