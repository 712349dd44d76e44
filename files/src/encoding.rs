//! Turns the bytes of a text file into text, whatever saved it.

use yore::code_pages::{CP850, CP1252};

/// A file's text, with `\n` line ends and no byte-order mark.
pub(crate) struct Decoded {
    pub text: String,
    /// The code page that was assumed, if the file is not Unicode.
    pub code_page: Option<CodePage>,
}

/// A guess between the Western code pages of DOS and Windows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CodePage {
    dos: bool,
    /// No letter or sign speaks for one of them.
    pub ambiguous: bool,
}

impl CodePage {
    /// Picks the one that gives more of the letters and signs of Western technical text.
    pub fn guess(bytes: &[u8]) -> Self {
        let (dos, windows) = (score(&CP850.decode(bytes)), score(&CP1252.decode(bytes)));
        Self { dos: dos > windows, ambiguous: dos == windows }
    }

    pub fn number(self) -> u16 {
        if self.dos { 850 } else { 1252 }
    }

    pub fn decode(self, bytes: &[u8]) -> String {
        if self.dos { CP850.decode(bytes) } else { CP1252.decode(bytes) }.into_owned()
    }

    /// The bytes that gave `text`, whether or not the guess was right.
    pub fn encode(self, text: &str) -> Option<Vec<u8>> {
        if self.dos { CP850.encode(text) } else { CP1252.encode(text) }.ok().map(Into::into)
    }
}

fn score(text: &str) -> usize {
    let before = std::iter::once(' ').chain(text.chars());
    // In DOS these signs have the bytes of ø, æ and á in Windows, so their place counts too.
    let likely = |&(before, c): &(char, char)| match c {
        '°' | 'µ' => !before.is_alphabetic(),
        'ß' => "aeiouäöü".contains(before),
        _ => "äöüÄÖÜéèêàçñ²".contains(c),
    };
    before.zip(text.chars()).filter(likely).count()
}

pub(crate) fn decode(bytes: &[u8]) -> Result<Decoded, &'static str> {
    let (text, code_page) = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            return Err("it is UTF-32; save it as UTF-8");
        }
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => (utf16(bytes, u16::from_le_bytes)?, None),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => (utf16(bytes, u16::from_be_bytes)?, None),
        _ => match str::from_utf8(bytes) {
            Ok(text) => (text.to_owned(), None),
            Err(_) if bytes.starts_with("\u{FEFF}".as_bytes()) => {
                return Err("it is marked as UTF-8 but is not");
            }
            Err(_) => {
                let code_page = CodePage::guess(bytes);
                (code_page.decode(bytes), Some(code_page))
            }
        },
    };
    // DOS editors end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}');
    if text.contains('\0') {
        return Err("it is not a text file");
    }
    Ok(Decoded {
        text: text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"),
        code_page,
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, &'static str> {
    let (units, rest) = bytes.as_chunks();
    let text = char::decode_utf16(units.iter().copied().map(unit)).collect::<Result<_, _>>();
    text.ok().filter(|_| rest.is_empty()).ok_or("it starts like UTF-16 text but is not")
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
            assert_eq!(decoded.text, text);
            assert!(decoded.code_page.is_none_or(|page| !page.ambiguous));
        }
    }

    #[test]
    fn doubt_and_damage_are_reported() {
        assert!(decode(b"\xD8rsted").unwrap().code_page.unwrap().ambiguous);
        assert!(decode(b"\xFF\xFEa\0b").is_err());
        assert!(decode(b"\x7FELF\x02\0\0").is_err());
    }
}
