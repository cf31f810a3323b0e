//! Dates as people and SAS write them.

use chrono::NaiveDate;

/// Days from 1 January 1960, SAS's origin, to 1 January 1970.
pub const UNIX_EPOCH: f64 = 3653.0;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// Seconds from 1960 with the day first and with the month first, if either is a date.
/// A year must have four digits, since its century would be a guess.
pub fn parse(text: &str) -> Option<[Option<f64>; 2]> {
    if !(8..=40).contains(&text.len()) || !text.is_ascii() {
        return None;
    }
    let mut rest = text;
    let mut field = || {
        rest = rest.strip_prefix(", ").or(rest.strip_prefix(['-', '/', '.', ' '])).unwrap_or(rest);
        let is_digit = rest.starts_with(|c: char| c.is_ascii_digit());
        let end = rest
            .find(|c: char| if is_digit { !c.is_ascii_digit() } else { !c.is_ascii_alphabetic() })
            .unwrap_or(rest.len());
        let field;
        (field, rest) = rest.split_at(end);
        field
    };
    let (first, second, third) = (field(), field(), field());
    let clock = match rest.strip_prefix(['T', ' ', ':']) {
        Some(clock) => seconds_of_day(clock)?,
        None if rest.is_empty() => 0.0,
        None => return None,
    };
    let named =
        |name: &str| MONTHS.iter().position(|month| name.len() >= 3 && month.starts_with(&name.to_ascii_lowercase()));
    let date = |year: &str, month: &str, day: &str| {
        let month = named(month).map(|index| index as u32 + 1).or(month.parse().ok().filter(|_| month.len() <= 2))?;
        let day = day.parse().ok().filter(|_| day.len() <= 2)?;
        Some(days(year.parse().ok().filter(|_| year.len() == 4)?, month, day)? * 86_400.0 + clock)
    };
    let both = if first.len() == 4 && named(first).is_none() {
        [date(first, second, third); 2]
    } else if named(first).is_some() || named(second).is_some() {
        [date(third, second, first).or(date(third, first, second)); 2]
    } else {
        [date(third, second, first), date(third, first, second)]
    };
    (both != [None, None]).then_some(both)
}

/// Whether a text that is no date was probably meant as one, such as 05Feb11 or 2/5/11.
pub fn resembles_date(text: &str) -> bool {
    let lower = text.to_ascii_lowercase();
    let has_month = MONTHS.iter().any(|month| lower.contains(&month[..3]));
    text.starts_with(|c: char| c.is_ascii_digit()) && (has_month || text.matches(['/', '-']).count() >= 2)
}

/// Seconds from 1960, for a text that can mean only one date.
pub fn parse_unambiguous(text: &str) -> Option<f64> {
    match parse(text)? {
        [Some(first), Some(second)] => (first == second).then_some(first),
        [first, second] => first.or(second),
    }
}

/// Seconds from 1960 as 2014-01-02, with the time of day unless it is midnight.
pub fn iso(seconds: f64) -> String {
    match chrono::DateTime::from_timestamp((seconds - UNIX_EPOCH * 86_400.0) as i64, 0).map(|moment| moment.naive_utc())
    {
        Some(moment) if seconds % 86_400.0 == 0.0 => moment.date().to_string(),
        Some(moment) => moment.to_string(),
        None => super::shortest(seconds),
    }
}

pub fn days(year: i32, month: u32, day: u32) -> Option<f64> {
    Some((NaiveDate::from_ymd_opt(year, month, day)? - NaiveDate::from_ymd_opt(1960, 1, 1)?).num_days() as f64)
}

/// hh:mm or hh:mm:ss, with a zone if any, as seconds since midnight in UTC.
pub fn seconds_of_day(text: &str) -> Option<f64> {
    let (clock, zone) = text.split_at(text.find(['Z', '+', '-']).unwrap_or(text.len()));
    let read = |clock: &str| {
        let parts: Vec<f64> = clock
            .split(':')
            .map(|part| part.parse().ok().filter(|_| part.starts_with(|c: char| c.is_ascii_digit())))
            .collect::<Option<_>>()?;
        let is_clock = (2..=3).contains(&parts.len()) && parts[0] <= 24.0 && parts[1..].iter().all(|&part| part < 61.0);
        is_clock.then(|| parts.iter().zip([3600.0, 60.0, 1.0]).map(|(part, unit)| part * unit).sum::<f64>())
    };
    let offset = match zone.split_at_checked(1) {
        None | Some(("Z", "")) => 0.0,
        Some(("+", offset)) => read(offset)?,
        Some(("-", offset)) => -read(offset)?,
        _ => return None,
    };
    Some(read(clock)? - offset)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_day_in_many_spellings() {
        // SAS prints 19725 as 02JAN2014.
        for text in
            ["2014-01-02", "2014/1/2", "02JAN2014", "2-Jan-2014", "2 January 2014", "Jan 2, 2014", "June 31, 2014"]
        {
            assert_eq!(parse_unambiguous(text), (!text.starts_with("June")).then_some(19_725.0 * 86_400.0), "{text}");
        }
        for text in ["2014-01-02T01:00:30", "02JAN2014:01:00:30", "2014-01-02 02:00:30+01:00"] {
            assert_eq!(parse_unambiguous(text), Some(19_725.0 * 86_400.0 + 3630.0), "{text}");
        }
    }

    #[test]
    fn partial_and_doubtful_dates_are_refused() {
        for text in ["2014-01", "02JAN14", "03/04/2020", "2014-02-30", "01-701-1015", "20140102", "1234.5678"] {
            assert_eq!(parse_unambiguous(text), None, "{text}");
        }
    }
}
