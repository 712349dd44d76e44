//! How the bytes of a text parameter stand on one line.

/// The bytes of a text. Its stated length tells how the slave encodes it.
pub(super) fn text_data(text: &str, length: usize) -> Option<Vec<u8>> {
    // An editor may have added spaces at the end of the line.
    [text, text.trim_end()].into_iter().find_map(|text| {
        let latin_1 = text.chars().map(|c| u8::try_from(c).ok()).collect();
        [Some(text.as_bytes().to_vec()), latin_1, unescaped(text)]
            .into_iter()
            .flatten()
            .find(|data| data.len() == length)
    })
}

/// A text that one line cannot hold is written with `\xNN` for each doubtful byte.
pub(super) fn escaped(data: &[u8]) -> String {
    let plain = str::from_utf8(data)
        .map_or_else(|_| data.iter().map(|&byte| char::from(byte)).collect(), str::to_owned);
    if crate::printable(&plain) == plain && plain.trim_end() == plain {
        return plain;
    }
    let show = |&byte: &u8| match byte {
        b'!'..=b'~' if byte != b'\\' => char::from(byte).to_string(),
        _ => format!("\\x{byte:02X}"),
    };
    data.iter().map(show).collect()
}

fn unescaped(text: &str) -> Option<Vec<u8>> {
    let mut parts = text.split("\\x");
    let mut data = parts.next()?.as_bytes().to_vec();
    for part in parts {
        let (digits, rest) = part.split_at_checked(2)?;
        data.push(u8::from_str_radix(digits, 16).ok()?);
        data.extend(rest.as_bytes());
    }
    Some(data)
}
