//! How the bytes of a text parameter stand on one line.

use crate::encoding::CodePage;

/// The bytes of a text. They are those of the file, unless the stated length shows that an editor
/// has changed the encoding.
pub(super) fn text_data(
    text: &str,
    length: usize,
    code_page: Option<CodePage>,
) -> Result<Vec<u8>, String> {
    // An editor may have added spaces at the end of the line.
    let forms = [text, text.trim_end()];
    let fits = |data: &Vec<u8>| data.len() == length;
    if let Some(page) = code_page {
        if let Some(data) = forms.iter().filter_map(|text| page.encode(text)).find(fits) {
            return Ok(data);
        } else if page.ambiguous && !text.is_ascii() {
            return Err("the file may be in a DOS or a Windows code page; save it as UTF-8".into());
        }
    }
    let mut encodings = forms.into_iter().flat_map(|text| {
        let latin_1 = text.chars().map(|c| u8::try_from(c).ok()).collect();
        [Some(text.as_bytes().to_vec()), latin_1, unescaped(text)].into_iter().flatten()
    });
    encodings.find(fits).ok_or_else(|| {
        format!("the text has {} bytes, but its line says {length}", text.trim_end().len())
    })
}

/// A text that one line cannot hold is written with `\xNN` for each doubtful byte.
pub(super) fn escaped(data: &[u8]) -> String {
    let plain = str::from_utf8(data)
        .map_or_else(|_| data.iter().map(|&byte| char::from(byte)).collect(), str::to_owned);
    if crate::printable(&plain) == plain {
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
