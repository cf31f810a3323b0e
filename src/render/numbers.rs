//! How numbers are printed.

/// Cannot be estimated.
pub const NE: &str = "NE";

/// So many decimals, with halves rounded away from zero as in SAS, and never a negative zero.
pub fn fixed(value: f64, decimals: usize) -> String {
    if !value.is_finite() {
        return NE.into();
    }
    // 2.675 is stored a little below itself. Like SAS, take it for the half that was meant.
    let units = (value.abs() * 10_f64.powi(decimals as i32) * (1.0 + 4.0 * f64::EPSILON)).round();
    let digits = format!("{units:0>width$.0}", width = decimals + 1);
    let (whole, fraction) = digits.split_at(digits.len() - decimals);
    format!(
        "{}{whole}{}{fraction}",
        if value < 0.0 && units > 0.0 { "-" } else { "" },
        if decimals > 0 { "." } else { "" }
    )
}

/// So many significant digits, with an exponent outside 0.0001 to 100,000.
pub fn significant(value: f64, digits: usize) -> String {
    if !value.is_normal() {
        return fixed(value, 0);
    }
    let mut exponent = value.abs().log10().floor() as i32;
    let mantissa = |exponent: i32| fixed(value / 10_f64.powi(exponent), digits - 1);
    if mantissa(exponent).trim_start_matches('-').starts_with("10") {
        exponent += 1;
    }
    match exponent {
        -4..=4 => fixed(value, (digits as i32 - 1 - exponent).max(0) as usize),
        _ => format!("{}E{exponent:+03}", mantissa(exponent)),
    }
}

/// Four decimals, but four significant digits for small and large values.
pub fn estimate(value: Option<f64>) -> String {
    match value {
        Some(value) if (0.1..100.0).contains(&value.abs()) => fixed(value, 4),
        Some(value) => significant(value, 4),
        None => NE.into(),
    }
}

fn exponential(log: Option<f64>, print: impl Fn(f64) -> String) -> String {
    match log {
        Some(log) if log > 228.0 => ">1E+99".into(),
        Some(log) if log < -228.0 => "<1E-99".into(),
        _ => print(log.unwrap_or(f64::NAN).exp()),
    }
}

/// The exponential of an estimate, for a table.
pub fn ratio(log: Option<f64>) -> String {
    exponential(log, |ratio| estimate(Some(ratio)))
}

/// A ratio and its limits from their logarithms, for a sentence or a figure: three digits, or three
/// decimals where the limits are close.
pub fn brief_ratios(logs: [Option<f64>; 3]) -> [String; 3] {
    let is_narrow = logs[1]
        .zip(logs[2])
        .is_some_and(|(lower, upper)| upper - lower < 0.1);
    logs.map(|log| {
        exponential(log, |ratio| {
            match is_narrow && (0.1..10.0).contains(&ratio) {
                true => fixed(ratio, 3),
                false => significant(ratio, 3),
            }
        })
    })
}

/// An estimate and its limits, all to the decimal that gives the limits' margin two digits.
pub fn to_the_margin(values: [Option<f64>; 3]) -> [String; 3] {
    let [estimate, lower, upper] = values.map(|value| value.unwrap_or(f64::NAN));
    let decimals = (1.0 - (0.5 * (upper - lower)).log10()).ceil();
    [estimate, lower, upper].map(|value| match (-3.0..=8.0).contains(&decimals) {
        true => fixed(value, decimals.max(0.0) as usize),
        false => significant(value, 4),
    })
}

/// A log-likelihood, a criterion or a t.
pub fn statistic(value: Option<f64>) -> String {
    fixed(value.unwrap_or(f64::NAN), 2)
}

pub fn p_value(p: Option<f64>) -> String {
    if p.is_some_and(|p| p < 0.0001) {
        "<.0001".into()
    } else {
        fixed(p.unwrap_or(f64::NAN), 4)
    }
}

/// Three decimals, for the body of a report.
pub fn brief_p(p: Option<f64>) -> String {
    match p {
        Some(p) if p < 0.001 => "<0.001".into(),
        _ => fixed(p.unwrap_or(f64::NAN), 3),
    }
}

/// "p = 0.031" or "p < 0.001", from the printed p.
pub fn p_in_words(printed: &str) -> String {
    match printed.strip_prefix(['<', '≤']) {
        Some(bound) => format!("p {} {bound}", &printed[..printed.len() - bound.len()]),
        None => format!("p = {printed}"),
    }
}

/// "0.857 (0.674, 1.09)", from an estimate and its limits as text.
pub fn with_limits([value, lower, upper]: [String; 3]) -> String {
    match &value[..] {
        NE => value,
        _ => format!("{value} {}", interval(lower, upper)),
    }
}

/// "12 (4.0)", where the share is in percent.
pub fn with_percent(part: usize, whole: usize) -> String {
    match part {
        0 => "0".into(),
        _ => format!("{part} ({})", fixed(100.0 * part as f64 / whole as f64, 1)),
    }
}

pub fn interval(lower: String, upper: String) -> String {
    if lower == NE && upper == NE {
        lower
    } else {
        format!("({lower}, {upper})")
    }
}

/// "95%" for an alpha of 0.05.
pub fn level(alpha: f64) -> String {
    format!(
        "{}%",
        fixed(100.0 * (1.0 - alpha), 6)
            .trim_end_matches('0')
            .trim_end_matches('.')
    )
}

pub fn score(value: Option<f64>) -> String {
    value.map_or(NE.into(), |value| fixed(value, 3))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn halves_go_away_from_zero_and_zero_has_no_sign() {
        assert_eq!(
            [0.125, -0.125, 2.675, 1.005, -0.004, 1e6].map(|x| fixed(x, 2)),
            ["0.13", "-0.13", "2.68", "1.01", "0.00", "1000000.00"]
        );
        assert_eq!([fixed(2.5, 0), fixed(f64::NAN, 2)], ["3", "NE"]);
    }

    #[test]
    fn small_and_large_values_keep_four_digits() {
        let values = [
            0.535,
            -4.98291,
            0.0327449,
            0.000_507_44,
            -3.2e-7,
            0.099_999_9,
            123.456,
            2_290_000.0,
            0.0,
        ];
        assert_eq!(
            values.map(|x| estimate(Some(x))),
            [
                "0.5350",
                "-4.9829",
                "0.03274",
                "0.0005074",
                "-3.200E-07",
                "0.1000",
                "123.5",
                "2.290E+06",
                "0"
            ]
        );
        assert_eq!(ratio(Some(1850.0)), ">1E+99");
    }

    #[test]
    fn the_unrounded_p_decides() {
        assert_eq!(
            [Some(0.000_099_9), Some(0.0001), Some(0.99996), None].map(p_value),
            ["<.0001", "0.0001", "1.0000", "NE"]
        );
        assert_eq!(
            [level(0.05), level(0.1), level(0.025)],
            ["95%", "90%", "97.5%"]
        );
    }
}
