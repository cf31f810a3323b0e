//! What SAS's two file formats share.

use jointfit_base::table::{Cell, Kind};

#[rustfmt::skip]
const DATES: [&str; 22] = [
    "DATE", "DOWNAME", "HDATE", "HEBDATE", "JULDAY", "JULIAN", "MINGUO", "MONNAME", "MONYY",
    "NENGO", "PDJULG", "PDJULI", "WEEKDATE", "WEEKDATX", "WEEKU", "WEEKV", "WEEKW", "WORDDATE",
    "WORDDATX", "YYMON", "YYWEEKU", "YYWEEKV",
];
/// Dates whose name may end in a letter for the separator, as DDMMYYS does for a slash.
const SEPARATED_DATES: [&str; 7] = ["DDMMYY", "MMDDYY", "MMYY", "YYMM", "YYMMDD", "YYQ", "YYQR"];
const DATETIMES: [&str; 9] = [
    "DATEAMPM", "DATETIME", "DTDATE", "DTMONYY", "DTWEEKV", "DTWKDATX", "DTYEAR", "DTYYQC",
    "MDYAMPM",
];
const TIMES: [&str; 8] = [
    "HHMM", "HOUR", "MMSS", "NLTIMAP", "NLTIME", "TIME", "TIMEAMPM", "TOD",
];

/// SAS has no date type: a number is a date if its display format says so. The whole name must
/// match, since a user's own format, such as DATEGRP or TIMEPT, may start like one of SAS's.
pub fn kind_of(format: &str) -> Kind {
    let format = format.trim().to_ascii_uppercase();
    let name = format.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
    let unseparated = name
        .strip_suffix(['B', 'C', 'D', 'N', 'P', 'S'])
        .unwrap_or(name);
    let iso = ["B8601", "E8601", "IS8601"]
        .iter()
        .find_map(|prefix| name.strip_prefix(prefix));
    // EURDFDD, and the same with a language in front, such as DEUDFDD.
    let european = name.get(3..).and_then(|rest| rest.strip_prefix("DF"));
    match (iso, european) {
        (Some("DA"), _) | (_, Some("DD" | "DE" | "DN" | "DWN" | "MN" | "MY" | "WDX" | "WKX")) => {
            Kind::Date
        }
        (Some("DN" | "DT" | "DX" | "DZ" | "LX"), _) | (_, Some("DT")) => Kind::DateTime,
        (Some("LZ" | "TM" | "TX" | "TZ"), _) => Kind::Time,
        _ if DATETIMES.contains(&name) || name.starts_with("NLDATM") => Kind::DateTime,
        _ if TIMES.contains(&name) => Kind::Time,
        _ if DATES.contains(&name) || name.starts_with("NLDATE") => Kind::Date,
        _ if SEPARATED_DATES.contains(&name) || SEPARATED_DATES.contains(&unseparated) => {
            Kind::Date
        }
        _ => Kind::Number,
    }
}

/// The byte in which a NaN carries the kind of missing value.
pub fn missing_code(nan: f64) -> u8 {
    !((nan.to_bits() >> 40) as u8)
}

/// Files hold either the letter itself, or 0 for `._`, 1 for `.` and 2 to 27 for `.A` to `.Z`.
pub fn missing(code: u8) -> f64 {
    let letter = match code {
        0 => b'_',
        2..=27 => b'A' + code - 2,
        b'A'..=b'Z' | b'_' => code,
        _ => b'.',
    };
    Cell::Missing(letter).encode()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formats_tell_dates_from_numbers() {
        let kinds = [
            (
                Kind::Date,
                "DATE9. E8601DA10. yymmdd10 DDMMYYS10. YYMMD7. MMDDYYN8. DEUDFDE NLDATEW WORDDATX",
            ),
            (
                Kind::DateTime,
                "DATETIME20.3 E8601DT E8601LX B8601DZ35. IS8601DN DTDATE9. EURDFDT NLDATMAP",
            ),
            (Kind::Time, "TIME8 TOD E8601TM B8601LZ HHMM5."),
            (
                Kind::Number,
                "BEST DTYPE TIMEPT DATEGRP. DATEF HOURGRP TODAYF MMSSE YYQGRP DATETIMEGRP JULIANS",
            ),
        ];
        for (kind, formats) in kinds {
            for format in formats.split(' ') {
                assert_eq!(kind_of(format), kind, "{format}");
            }
        }
    }
}
