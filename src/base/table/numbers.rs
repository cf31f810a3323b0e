//! Numbers as people write them.

/// Whether a whole number has more digits than a double keeps, as a long id may.
pub fn is_too_long(value: f64) -> bool {
    value.abs() >= 2_f64.powi(53)
}

/// The value under a decimal point and under a decimal comma, if the text is a number under either.
pub fn parse(text: &str) -> Option<[Option<f64>; 2]> {
    // A word fails here, before any work is spent on it.
    if !text.ends_with(|c: char| c.is_ascii_digit() || c == '.' || c == ',') {
        return None;
    }
    let is_plain = text
        .bytes()
        .all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b'-' | b'+' | b'e' | b'E'));
    if let Some(value) = is_plain.then(|| text.parse::<f64>().ok()).flatten() {
        let other = match text
            .len()
            .checked_sub(4)
            .map(|place| text.as_bytes()[place])
        {
            Some(b'.') => with_marks(text, ',', '.'),
            _ => (!text.contains('.')).then_some(value),
        };
        return Some([Some(value), other]);
    }
    let both = [with_marks(text, '.', ','), with_marks(text, ',', '.')];
    (both != [None, None]).then_some(both)
}

fn with_marks(text: &str, decimal: char, thousands: char) -> Option<f64> {
    let (is_negative, unsigned) = match text.strip_prefix(['-', '−']) {
        Some(rest) => (true, rest),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    };
    let (digits, exponent) = unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
    let (whole, fraction) = digits.split_once(decimal).unwrap_or((digits, ""));
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = whole.split([thousands, '\u{a0}', '\u{202f}', '\'', '’']);
    let first = groups.next().filter(|first| is_digits(first))?;
    let mut plain = first.to_owned();
    for group in groups {
        if !(1..=3).contains(&first.len())
            || first.starts_with('0')
            || group.len() != 3
            || !is_digits(group)
        {
            return None;
        }
        plain.push_str(group);
    }
    let value: f64 = is_digits(fraction)
        .then(|| format!("{plain}.{fraction}{exponent}"))?
        .parse()
        .ok()?;
    Some(if is_negative { -value } else { value })
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn marks_are_read_under_each_convention() {
        assert_eq!(parse("1,234.5"), Some([Some(1234.5), None]));
        assert_eq!(parse("1.234,5"), Some([None, Some(1234.5)]));
        assert_eq!(parse("−1\u{a0}234,5"), Some([None, Some(-1234.5)]));
        assert_eq!(parse("0,718"), Some([None, Some(0.718)]));
        assert_eq!(parse("1,5E-3"), Some([None, Some(0.0015)]));
        assert_eq!(parse("1.234.567"), Some([None, Some(1_234_567.0)]));
        for text in [
            "", "-", "1,23,4", "1 2", "<5", "0x10", "infinity", "1e", "--1",
        ] {
            assert_eq!(parse(text), None, "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded!(500))]
        #[test]
        fn a_printed_number_comes_back_under_both_marks(value in -1e12..1e12_f64) {
            prop_assert_eq!(parse(&value.to_string()).unwrap()[0], Some(value));
            prop_assert_eq!(parse(&value.to_string().replace('.', ",")).unwrap()[1], Some(value));
        }
    }
}
