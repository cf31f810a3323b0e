//! Small pieces of English that messages and reports share.

use std::borrow::Cow;
use unicode_normalization::UnicodeNormalization;

/// "1 row", "2 rows".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// "a, b and c", or "a, b and 7 more" past `most` items.
pub fn list<T: std::fmt::Display>(items: impl IntoIterator<Item = T>, most: usize) -> String {
    let mut items = items.into_iter();
    let mut shown: Vec<String> = items
        .by_ref()
        .take(most)
        .map(|item| item.to_string())
        .collect();
    let rest = items.count();
    if rest > 0 {
        shown.push(format!("{rest} more"));
    }
    match shown.pop() {
        Some(last) if !shown.is_empty() => format!("{} and {last}", shown.join(", ")),
        last => last.unwrap_or_default(),
    }
}

/// A mark that takes no room and carries no meaning in a name, such as a zero-width space.
pub fn is_invisible(c: char) -> bool {
    matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}'
        | '\u{2060}'..='\u{2069}' | '\u{feff}')
}

/// Text that every output can hold: a space stands for each character that XML or a log cannot.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_unprintable = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    if text.contains(is_unprintable) {
        text.replace(is_unprintable, " ").into()
    } else {
        text.into()
    }
}

/// Text as a reader sees it: its words, with one plain space between them. Characters that look
/// alike, such as the two codes for µ and all dashes, become one.
pub fn as_seen(text: &str) -> Cow<'_, str> {
    if text
        .split(' ')
        .all(|word| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_graphic()))
    {
        return text.into();
    }
    let is_dash = |c: char| matches!(c, '\u{2010}'..='\u{2015}' | '\u{2212}');
    let visible = printable(text)
        .replace(is_invisible, "")
        .nfkc()
        .collect::<String>()
        .replace(is_dash, "-");
    Vec::from_iter(visible.split_whitespace()).join(" ").into()
}

/// A user's text in quotes, on one line and of bounded length.
pub fn quoted(text: &str) -> String {
    let shown: String = text.chars().take(80).collect();
    format!(
        "\"{}{}\"",
        printable(&shown),
        if text.chars().nth(80).is_some() {
            "..."
        } else {
            ""
        }
    )
}

/// " Did you mean x?", where a candidate is close enough to be a slip.
pub fn suggestion<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let typed: String = typed.to_lowercase().chars().take(100).collect();
    let scored = candidates
        .into_iter()
        .map(|name| (strsim::jaro_winkler(&typed, &name.to_lowercase()), name));
    let best = scored
        .filter(|(score, _)| *score > 0.78)
        .reduce(|best, next| if next.0 > best.0 { next } else { best });
    best.map_or_else(String::new, |(_, name)| format!(" Did you mean {name}?"))
}

/// A user's text as one harmless part of a path, on any system.
pub fn file_name(text: &str) -> String {
    let safe = |c: char| {
        if c.is_control() || "/\\:*?\"<>|".contains(c) {
            '_'
        } else {
            c
        }
    };
    let mut name: String = text
        .trim_start_matches(['.', ' '])
        .chars()
        .map(safe)
        .collect();
    name.truncate(name.floor_char_boundary(150));
    // Windows drops these from the end of a name.
    name.truncate(name.trim_end_matches(['.', ' ']).len());
    if name.is_empty() || is_device(&name) {
        name.insert(0, '_');
    }
    name
}

/// Windows keeps some names for devices, whatever follows the first dot.
fn is_device(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or_default();
    let stem = stem.trim_end().to_ascii_uppercase();
    let port = stem.strip_prefix("COM").or(stem.strip_prefix("LPT"));
    let is_digit = |text: &str| text.chars().count() == 1 && "0123456789¹²³".contains(text);
    port.is_some_and(is_digit)
        || ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&stem.as_str())
}

pub fn capital(text: &str) -> String {
    let mut chars = text.chars();
    chars.next().map_or(String::new(), |first| {
        first.to_uppercase().chain(chars).collect()
    })
}

/// Without the spaces and invisible marks around it. The usual cell needs no search.
#[inline]
pub fn trim(text: &str) -> &str {
    match text.as_bytes() {
        [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => text,
        _ => text.trim_matches(|c: char| c.is_whitespace() || is_invisible(c)),
    }
}

/// The form in which names are compared when they do not match exactly.
pub fn fold_name(name: &str) -> String {
    as_seen(name).to_lowercase()
}

/// The shortest decimal that gives back the same number.
pub fn shortest(value: f64) -> String {
    shortest_in(&mut ryu::Buffer::new(), value).to_owned()
}

pub fn shortest_in(buffer: &mut ryu::Buffer, value: f64) -> &str {
    // Adding 0 turns −0 into 0.
    let text = buffer.format(value + 0.0);
    text.strip_suffix(".0").unwrap_or(text)
}

/// For a message: with six digits at most.
pub fn brief(value: f64) -> String {
    shortest(format!("{value:.5e}").parse().unwrap_or(value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_read_as_english() {
        assert_eq!(list(["a"], 3), "a");
        assert_eq!(list(["a", "b", "c"], 3), "a, b and c");
        assert_eq!(list(1..=9, 2), "1, 2 and 7 more");
    }

    #[test]
    fn text_is_seen_without_its_odd_spaces() {
        for text in [
            "Drug 10 mg",
            " Drug  10\u{a0}mg\t",
            "Drug\u{b}10 m\u{200b}g",
            "\u{feff}Drug\r\n10\u{3000}mg",
        ] {
            assert_eq!(as_seen(text), "Drug 10 mg");
        }
        assert_eq!(printable("a\u{b}b\u{ffff}  é"), "a b   é");
    }

    #[test]
    fn only_a_near_name_is_suggested() {
        assert_eq!(
            suggestion("covariats", ["file", "covariates"]),
            " Did you mean covariates?"
        );
        assert_eq!(suggestion("zebra", ["file", "covariates"]), "");
    }

    #[test]
    fn no_name_is_one_of_windows_devices_or_ends_as_it_cannot() {
        for name in ["con", "NUL .txt", "Com0", "lpt²", "conout$.csv"] {
            assert_eq!(file_name(name), format!("_{name}"));
        }
        assert_eq!(
            ["COM10", "console", " . "].map(file_name),
            ["COM10", "console", "_"]
        );
        assert_eq!(
            file_name(&format!("{}. b", "a".repeat(148))),
            "a".repeat(148)
        );
    }
}
