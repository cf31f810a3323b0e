//! From bytes to text.

use super::file::read_bytes;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Findings;
use std::borrow::Cow;
use std::path::Path;

pub fn named_encoding(label: &str) -> Result<&'static Encoding> {
    // The names that SAS and Windows use, where the Encoding Standard has others.
    let standard = match label.to_ascii_lowercase().as_str() {
        "wlatin1" => "windows-1252",
        "wlatin2" => "windows-1250",
        "wcyrillic" => "windows-1251",
        "cp932" | "ms-932" => "shift_jis",
        "cp936" | "ms-936" | "euc-cn" => "gbk",
        "cp949" | "ms-949" => "euc-kr",
        "cp950" | "ms-950" => "big5",
        _ => label,
    };
    Encoding::for_label_no_replacement(standard.as_bytes()).ok_or_else(|| {
        input!(
            "encoding {label:?} is not known. Use a name such as \"utf-8\", \"windows-1252\" or \
             \"shift_jis\"."
        )
    })
}

/// A byte order mark decides. Without one it is the job's encoding, or else the first that fits of
/// UTF-16, UTF-8 and Windows-1252.
pub fn decode<'a>(
    bytes: &'a [u8],
    label: Option<&str>,
    messages: &mut Findings,
) -> Result<Cow<'a, str>> {
    let unmarked = match (label, bytes) {
        (Some(label), _) => named_encoding(label)?,
        (_, [1..=255, 0, 1..=255, 0, ..]) => UTF_16LE,
        (_, [0, 1..=255, 0, 1..=255, ..]) => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    let (text, encoding, is_invalid) = unmarked.decode(bytes);
    if is_invalid {
        return Err(input!(
            "the file is not valid {} text. It may be truncated; if not, set the key encoding.",
            encoding.name()
        ));
    }
    if label.is_none() && encoding == WINDOWS_1252 {
        messages.note(
            "it is not UTF-8, so it was read as Windows-1252. If letters look wrong, set the key \
             encoding.",
        );
    }
    if memchr::memchr(0, text.as_bytes()).is_some() {
        return Err(input!(
            "the file is neither text nor a known data format, or it is damaged. Export it as CSV, \
             sas7bdat, xpt, Dataset-JSON, Parquet or xlsx."
        ));
    }
    Ok(text)
}

/// A job file or a program, with every line ending in a line feed.
pub fn read_text_file(path: &Path) -> Result<String> {
    let bytes = read_bytes(path, jointfit_base::limits::TEXT_BYTES as u64)?;
    let text = decode(&bytes, None, &mut Findings::default())
        .map_err(|_| input!("{} is not a text file. Save it as UTF-8.", path.display()))?;
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
