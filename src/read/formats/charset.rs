//! The encodings of SAS's two file formats.
//!
//! The format crates know fewer encodings than SAS has, and refuse a whole file for one bad byte.
//! So they are told that the file is in [`CARRIER`], and all text is decoded here.

use super::text::named_encoding;
use encoding_rs::{DecoderResult, Encoding, WINDOWS_1252};
use jointfit_base::error::Result;
use jointfit_base::table::{Cells, Column, Unreadable};
use std::borrow::Cow;

/// It has a character for every byte and none for two, so its text gives the bytes back.
pub static CARRIER: &Encoding = &encoding_rs::IBM866_INIT;
/// SAS's number for it.
pub const CARRIER_CODE: u8 = 49;

pub enum Charset {
    Named(&'static Encoding),
    Latin1,
    /// The file does not say: UTF-8 where that fits, else Windows-1252.
    Unstated,
    /// One that there is no decoder for. Its ASCII can still be read.
    Unsupported,
}

impl Charset {
    /// Adds a cell to a column of text, and returns its length.
    pub fn push(&self, bytes: &[u8], column: &mut Column) -> usize {
        let Cells::Text(texts) = &mut column.cells else {
            return 0;
        };
        let text = self.decode(bytes).unwrap_or_else(|approximate| {
            let none_yet = || Unreadable {
                rows: Vec::new(),
                fault: self.fault(),
            };
            column
                .unreadable
                .get_or_insert_with(none_yet)
                .rows
                .push(texts.len() as u32);
            approximate
        });
        texts.push(&text);
        text.len()
    }

    /// The job's key `encoding` if it is set, else what the file says.
    pub fn choose(key: Option<&str>, stated: Self) -> Result<Self> {
        match key {
            Some(label) => Ok(Self::Named(named_encoding(label)?)),
            None => Ok(stated),
        }
    }

    /// From the number in a sas7bdat file's header.
    pub fn of_code(code: u8) -> Self {
        let label = match code {
            20 => "utf-8".to_owned(),
            0 | 28 | 204 => "windows-1252".to_owned(),
            29 => return Self::Latin1,
            30..=38 => format!("iso-8859-{}", code - 28),
            39 | 51 => "windows-874".to_owned(),
            40 => "iso-8859-15".to_owned(),
            49 => "ibm866".to_owned(),
            52 | 242 => "iso-8859-13".to_owned(),
            60..=68 => format!("windows-125{}", code - 60),
            69 => "macintosh".to_owned(),
            76 | 246 => "x-mac-cyrillic".to_owned(),
            118 | 123 => "big5".to_owned(),
            125 | 126 | 128 | 205 => "gb18030".to_owned(),
            134 => "euc-jp".to_owned(),
            136..=138 | 248 => "shift_jis".to_owned(),
            140..=142 => "euc-kr".to_owned(),
            167 => "iso-2022-jp".to_owned(),
            227 => "iso-8859-14".to_owned(),
            _ => return Self::Unsupported,
        };
        named_encoding(&label).map_or(Self::Unsupported, Self::Named)
    }

    /// The text of a padded field. An error holds what could be made of it.
    pub fn decode<'a>(&self, padded: &'a [u8]) -> std::result::Result<Cow<'a, str>, Cow<'a, str>> {
        let end = padded
            .iter()
            .rposition(|&byte| byte != b' ' && byte != 0)
            .map_or(0, |last| last + 1);
        let bytes = &padded[..end];
        match self {
            Self::Named(encoding) => {
                let (text, has_errors) = encoding.decode_without_bom_handling(bytes);
                if has_errors && !is_cut_short(encoding, bytes) {
                    Err(text)
                } else {
                    Ok(text)
                }
            }
            Self::Latin1 => Ok(encoding_rs::mem::decode_latin1(bytes)),
            Self::Unstated => match str::from_utf8(bytes) {
                Ok(text) => Ok(text.into()),
                Err(_) => Ok(WINDOWS_1252.decode_without_bom_handling(bytes).0),
            },
            Self::Unsupported if bytes.is_ascii() => Ok(String::from_utf8_lossy(bytes)),
            Self::Unsupported => Err(String::from_utf8_lossy(bytes)),
        }
    }

    /// A column's name or label, from the crate's text.
    pub fn name(&self, carried: &str) -> String {
        let (Ok(name) | Err(name)) = self
            .decode(&CARRIER.encode(carried).0)
            .map(String::from)
            .map_err(String::from);
        name
    }

    /// What is said of a cell that [`Self::decode`] refused.
    pub fn fault(&self) -> String {
        let cause = match self {
            Self::Named(encoding) => format!("the text is not valid {}", encoding.name()),
            _ => "the text is in an encoding that jointfit does not have".to_owned(),
        };
        format!("{cause}. Set the key encoding, or save the data set as UTF-8.")
    }
}

/// SAS cuts a text at its column's width, even inside a character. The rest of it is sound.
fn is_cut_short(encoding: &'static Encoding, bytes: &[u8]) -> bool {
    let mut text = String::with_capacity(4 * bytes.len() + 4);
    let mut decoder = encoding.new_decoder_without_bom_handling();
    decoder
        .decode_to_string_without_replacement(bytes, &mut text, false)
        .0
        == DecoderResult::InputEmpty
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_code_gives_its_letters_in_values_and_in_names() {
        let cases: [(u8, &[u8], &str); 8] = [
            (138, b"\x8e\xc0\x96\xf2\x82\xa0", "実薬あ"),
            (136, b"\x8e\xc0\x96\xf2", "実薬"),
            (134, b"\xbc\xc2\xcc\xf4", "実薬"),
            (126, b"\xd2\xa9", "药"),
            (118, b"\xc3\xc4", "藥"),
            (141, b"\xbe\xe0", "약"),
            (61, b"\xeb\xe5\xea", "лек"),
            (30, b"\xb3", "ł"),
        ];
        for (code, bytes, text) in cases {
            let charset = Charset::of_code(code);
            assert_eq!(charset.decode(&[bytes, b"  "].concat()), Ok(text.into()));
            assert_eq!(
                charset.name(&CARRIER.decode_without_bom_handling(bytes).0),
                text
            );
        }
    }

    #[test]
    fn bad_bytes_are_refused_but_a_cut_character_is_not() {
        assert!(Charset::of_code(20).decode(b"Zo\xeb 1").is_err());
        assert_eq!(
            Charset::of_code(20).decode(b"Zo\xc3"),
            Ok("Zo\u{fffd}".into())
        );
        assert_eq!(Charset::of_code(41).decode(b"Zoe"), Ok("Zoe".into()));
        assert!(Charset::of_code(41).decode(b"Zo\x89").is_err());
    }
}
