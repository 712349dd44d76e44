//! Turns the bytes of a text file into text, whatever saved it.

use yore::code_pages::{CP850, CP1252};

/// A file's text, with `\n` line ends and no byte-order mark.
pub(crate) struct Decoded {
    pub text: String,
    /// The file is in a code page, and nothing tells whether that of DOS or of Windows.
    pub ambiguous: bool,
}

pub(crate) fn decode(bytes: &[u8]) -> Result<Decoded, &'static str> {
    let (text, ambiguous) = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            return Err("it is UTF-32; save it as UTF-8");
        }
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => (utf16(bytes, u16::from_le_bytes)?, false),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => (utf16(bytes, u16::from_be_bytes)?, false),
        _ => match str::from_utf8(bytes) {
            Ok(text) => (text.to_owned(), false),
            Err(_) if bytes.starts_with("\u{FEFF}".as_bytes()) => {
                return Err("it is marked as UTF-8 but is not");
            }
            Err(_) => code_page(bytes),
        },
    };
    // DOS editors end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}');
    if text.contains('\0') {
        return Err("it is not a text file");
    }
    Ok(Decoded {
        text: text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"),
        ambiguous,
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, &'static str> {
    let (units, rest) = bytes.as_chunks();
    let text = char::decode_utf16(units.iter().copied().map(unit)).collect::<Result<_, _>>();
    text.ok().filter(|_| rest.is_empty()).ok_or("it starts like UTF-16 text but is not")
}

/// Picks the code page that gives more of the letters and signs of Western technical text.
fn code_page(bytes: &[u8]) -> (String, bool) {
    let score = |text: &str| text.matches(|c| "äöüÄÖÜßéèêàçñµ°²".contains(c)).count();
    let (dos, windows) = (CP850.decode(bytes), CP1252.decode(bytes));
    let (dos_score, windows_score) = (score(&dos), score(&windows));
    let text = if dos_score > windows_score { dos } else { windows };
    (text.into_owned(), dos_score == windows_score)
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "für 250 µs\n";
        let wide = |mark: &str, unit: fn(u16) -> [u8; 2]| -> Vec<u8> {
            format!("{mark}{text}").encode_utf16().flat_map(unit).collect()
        };
        for bytes in [
            "\u{FEFF}für 250 µs\r\n".into(),
            b"f\x81r 250 \xE6s\r\n\x1A".to_vec(),
            b"f\xFCr 250 \xB5s\r".to_vec(),
            wide("\u{FEFF}", u16::to_le_bytes),
            wide("\u{FEFF}", u16::to_be_bytes),
            wide("", u16::to_le_bytes),
        ] {
            let decoded = decode(&bytes).unwrap();
            assert_eq!((decoded.text.as_str(), decoded.ambiguous), (text, false));
        }
    }

    #[test]
    fn doubt_and_damage_are_reported() {
        assert!(decode(b"\xD8rsted").unwrap().ambiguous);
        assert!(decode(b"\xFF\xFEa\0b").is_err());
        assert!(decode(b"\x7FELF\x02\0\0").is_err());
    }
}
