//! Dates as people and SAS write them.

use chrono::NaiveDate;

pub const SECONDS_IN_DAY: f64 = 86_400.0;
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
    // ISO 8601's basic form, 20140102T1030. Without a time it would be a number.
    if let Some((day, clock)) = text.split_once('T').filter(|(day, _)| day.len() == 8)
        && let Some(day) = day.parse().ok().and_then(compact_date)
    {
        return Some([Some(day * SECONDS_IN_DAY + iso_clock(clock)?); 2]);
    }
    let mut rest = text;
    let mut field = || {
        rest = rest
            .strip_prefix(", ")
            .or(rest.strip_prefix(['-', '/', '.', ' ']))
            .unwrap_or(rest);
        let is_digit = rest.starts_with(|c: char| c.is_ascii_digit());
        let end = rest
            .find(|c: char| {
                if is_digit {
                    !c.is_ascii_digit()
                } else {
                    !c.is_ascii_alphabetic()
                }
            })
            .unwrap_or(rest.len());
        let field;
        (field, rest) = rest.split_at(end);
        field
    };
    let (first, second, third) = (field(), field(), field());
    let clock = match rest.split_at_checked(1) {
        None => 0.0,
        Some(("T", clock)) => iso_clock(clock)?,
        Some((" " | ":", clock)) => seconds_of_day(clock)?,
        Some(_) => return None,
    };
    let named = |name: &str| {
        MONTHS
            .iter()
            .position(|month| name.len() >= 3 && month.starts_with(&name.to_ascii_lowercase()))
    };
    let date = |year: &str, month: &str, day: &str| {
        let month = named(month)
            .map(|index| index as u32 + 1)
            .or(month.parse().ok().filter(|_| month.len() <= 2))?;
        let day = day.parse().ok().filter(|_| day.len() <= 2)?;
        Some(
            days(year.parse().ok().filter(|_| year.len() == 4)?, month, day)? * SECONDS_IN_DAY
                + clock,
        )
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
    text.starts_with(|c: char| c.is_ascii_digit())
        && (has_month || text.matches(['/', '-']).count() >= 2)
}

/// Seconds from 1960, for a text that can mean only one date.
pub fn parse_date(text: &str) -> Option<f64> {
    match parse(text)? {
        [Some(first), Some(second)] => (first == second).then_some(first),
        [first, second] => first.or(second),
    }
}

/// Seconds from 1960 as 2014-01-02, with the time of day unless it is midnight.
pub fn iso_date(seconds: f64) -> String {
    match chrono::DateTime::from_timestamp((seconds - UNIX_EPOCH * SECONDS_IN_DAY) as i64, 0)
        .map(|moment| moment.naive_utc())
    {
        Some(moment) if seconds % SECONDS_IN_DAY == 0.0 => moment.date().to_string(),
        Some(moment) => moment.to_string(),
        None => crate::wording::shortest(seconds),
    }
}

pub fn days(year: i32, month: u32, day: u32) -> Option<f64> {
    Some(
        (NaiveDate::from_ymd_opt(year, month, day)? - NaiveDate::from_ymd_opt(1960, 1, 1)?)
            .num_days() as f64,
    )
}

/// Days from 1960, for a number that is a date written as YYYYMMDD.
pub fn compact_date(number: f64) -> Option<f64> {
    if !(18_000_101.0..=21_991_231.0).contains(&number) || number.fract() != 0.0 {
        return None;
    }
    let digits = number as u32;
    days((digits / 10_000) as i32, digits / 100 % 100, digits % 100)
}

/// hh:mm or hh:mm:ss, with a zone if any, as seconds since midnight in UTC.
pub fn seconds_of_day(text: &str) -> Option<f64> {
    iso_clock(text).filter(|_| text.contains(':'))
}

/// Likewise, but as ISO 8601 allows after its T, the colons or the minutes may be left out.
fn iso_clock(text: &str) -> Option<f64> {
    let (clock, zone) = text.split_at(text.find(['Z', 'U', '+', '-']).unwrap_or(text.len()));
    let offset = match zone.split_at_checked(1) {
        None | Some(("Z", "") | ("U", "TC")) => 0.0,
        Some(("+", offset)) => seconds_in(offset)?,
        Some(("-", offset)) => -seconds_in(offset)?,
        _ => return None,
    };
    Some(seconds_in(clock.trim_end())? - offset)
}

/// h:mm, h:mm:ss.s, hh, hhmm or hhmmss.s.
fn seconds_in(clock: &str) -> Option<f64> {
    let clock = clock.replace(',', ".");
    let parts: Vec<&str> = match clock.find('.').unwrap_or(clock.len()) {
        _ if clock.contains(':') => clock.split(':').collect(),
        2 => vec![&clock],
        4 => vec![clock.get(..2)?, clock.get(2..)?],
        6 => vec![clock.get(..2)?, clock.get(2..4)?, clock.get(4..)?],
        _ => return None,
    };
    let mut seconds = 0.0;
    for (place, part) in parts.into_iter().enumerate() {
        let (unit, bound) = *[(3600.0, 24.0), (60.0, 60.0), (1.0, 61.0)].get(place)?;
        let value: f64 = part.parse().ok()?;
        if !part.starts_with(|c: char| c.is_ascii_digit()) || value > bound {
            return None;
        }
        seconds += value * unit;
    }
    Some(seconds)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_day_in_many_spellings() {
        // SAS prints 19725 as 02JAN2014.
        for text in [
            "2014-01-02",
            "2014/1/2",
            "02JAN2014",
            "2-Jan-2014",
            "2 January 2014",
            "Jan 2, 2014",
            "June 31, 2014",
        ] {
            assert_eq!(
                parse_date(text),
                (!text.starts_with("June")).then_some(19_725.0 * 86_400.0),
                "{text}"
            );
        }
        for text in [
            "2014-01-02T01:00:30",
            "02JAN2014:01:00:30",
            "2014-01-02 02:00:30+01:00",
            "2014-01-02T02:00:30+0100",
            "2014-01-02 02:00:30+01",
            "2014-01-01 19:30:30 -0530",
            "2014-01-02 01:00:30 UTC",
            "20140102T010030Z",
        ] {
            assert_eq!(
                parse_date(text),
                Some(19_725.0 * 86_400.0 + 3630.0),
                "{text}"
            );
        }
        assert_eq!(
            parse_date("2014-01-02T10"),
            Some(19_725.0 * 86_400.0 + 36_000.0)
        );
        assert_eq!(
            [20_140_102.0, 20_140_230.0, 20_140_102.5].map(compact_date),
            [Some(19_725.0), None, None]
        );
    }

    #[test]
    fn partial_and_doubtful_dates_are_refused() {
        for text in [
            "2014-01",
            "02JAN14",
            "03/04/2020",
            "2014-02-30",
            "01-701-1015",
            "20140102",
            "1234.5678",
        ] {
            assert_eq!(parse_date(text), None, "{text}");
        }
    }
}
