//! What SAS's two file formats share.

use super::{Cell, Kind};

/// SAS has no date type: a number is a date if its display format says so.
pub fn kind_of(format: &str) -> Kind {
    const DATETIMES: [&str; 9] =
        ["DATETIME", "DATEAMPM", "MDYAMPM", "DT", "NLDATM", "E8601D", "B8601D", "IS8601D", "EURDFDT"];
    const TIMES: [&str; 9] = ["TIME", "TOD", "HHMM", "HOUR", "MMSS", "NLTIM", "E8601T", "B8601T", "IS8601T"];
    const DATES: [&str; 15] = [
        "DATE", "DDMMYY", "MMDDYY", "YYMM", "MMYY", "MONYY", "YYMON", "YYQ", "JULIAN", "WEEKDAT", "WORDDAT", "NLDATE",
        "EURDF", "MINGUO", "NENGO",
    ];
    let format = format.trim().to_ascii_uppercase();
    let is_among = |prefixes: &[&str]| prefixes.iter().any(|prefix| format.starts_with(prefix));
    // A user's own format, such as DTYPE or TIMEPT, may start like one of SAS's.
    let stem = format.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
    let is_own = (stem.starts_with("DT") && !["DTDATE", "DTMONYY", "DTWKDATX", "DTYEAR", "DTYYQC"].contains(&stem))
        || (stem.starts_with("TIME") && !["TIME", "TIMEAMPM"].contains(&stem));
    if is_own {
        Kind::Number
    } else if format.contains("8601DA") {
        Kind::Date
    } else if is_among(&DATETIMES) {
        Kind::DateTime
    } else if is_among(&TIMES) {
        Kind::Time
    } else if is_among(&DATES) {
        Kind::Date
    } else {
        Kind::Number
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
        let kinds =
            ["DATE9.", "E8601DA", "yymmdd10", "E8601DT", "DATETIME20", "TIME8", "BEST", "DTYPE", "TIMEPT"].map(kind_of);
        use Kind::*;
        assert_eq!(kinds, [Date, Date, Date, DateTime, DateTime, Time, Number, Number, Number]);
    }
}
