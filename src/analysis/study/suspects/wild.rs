//! Values that a wide gap parts from all the others.

use jointfit_base::wording::{brief, count};

/// A wild value is so many times as far from the median as any other, and so many of the others'
/// SDs.
const WILD_GAP: f64 = 3.0;
const WILD_SDS: f64 = 8.0;

/// One that is so many times as far as the next is a slip, if it is no code.
const BEYOND_REASON: f64 = 30.0;
/// The usual codes for a missing value, with either sign. One may stand in any number of rows.
const CODES: [f64; 22] = [
    9.0,
    98.0,
    99.0,
    997.0,
    998.0,
    999.0,
    9997.0,
    9998.0,
    9999.0,
    99999.0,
    999_999.0,
    9_999_999.0,
    99.9,
    99.99,
    999.9,
    999.99,
    9999.9,
    777.0,
    7777.0,
    888.0,
    8888.0,
    88888.0,
];

pub struct Wild {
    /// Such as "age is 999 for subject 7".
    pub description: String,
    /// Whether it is one of the usual codes, or too far off to be true.
    pub is_code: bool,
}

fn may_be_code(value: f64) -> bool {
    CODES.contains(&value.abs()) || value == -1.0
}

/// Says whose a row is.
pub type Place<'a> = &'a dyn Fn(usize) -> String;

/// If some value of these rows is wild.
pub fn among(name: &str, values: &[f64], rows: &[usize], place: Place<'_>) -> Option<Wild> {
    let (wild, gap) = wild_rows(values, rows);
    describe(name, values, (&wild, gap), place)
}

/// If a wild value is one of the usual codes. It suits a column with a long tail, whose logarithm
/// is fitted.
pub fn code_among(name: &str, values: &[f64], rows: &[usize], place: Place<'_>) -> Option<Wild> {
    if !rows.iter().any(|&row| may_be_code(values[row])) {
        return None;
    }
    let (wild, _) = wild_rows(values, rows);
    describe(name, values, (&wild, 0.0), place).filter(|wild| wild.is_code)
}

/// If some value is wild against its own subject's values.
pub fn within<'r>(
    name: &str,
    values: &[f64],
    subjects: impl Iterator<Item = &'r [usize]>,
    place: Place<'_>,
) -> Option<Wild> {
    let distances = subjects
        .filter(|rows| rows.len() >= 3)
        .flat_map(|rows| distances_from_median(values, rows));
    let (wild, _) = farthest(distances.collect());
    describe(name, values, (&wild, 0.0), place)
}

/// As [`farthest`] gives them, with each code counted once and then listed in all its rows.
fn wild_rows(values: &[f64], rows: &[usize]) -> (Vec<usize>, f64) {
    let mut codes = Vec::new();
    let mut counts_once = |value: f64| {
        let is_again = codes.contains(&value);
        codes.extend((!is_again && may_be_code(value)).then_some(value));
        !is_again
    };
    let judged = Vec::from_iter(rows.iter().copied().filter(|&row| counts_once(values[row])));
    let (mut wild, gap) = farthest(distances_from_median(values, &judged));
    codes.retain(|&code| wild.iter().any(|&row| values[row] == code));
    let repeats = rows
        .iter()
        .filter(|row| codes.contains(&values[**row]) && !wild.contains(row));
    wild.extend(Vec::from_iter(repeats));
    (wild, gap)
}

fn describe(
    name: &str,
    values: &[f64],
    (wild, gap): (&[usize], f64),
    place: Place<'_>,
) -> Option<Wild> {
    // A single 9 is as likely a true count.
    let nines = wild.iter().filter(|&&row| values[row] == 9.0).count();
    let is_code = |&&row: &&usize| may_be_code(values[row]) && (values[row] != 9.0 || nines > 1);
    let code = wild.iter().find(is_code);
    let row = *code.or(wild.first())?;
    let others = match wild.len() - 1 {
        0 => String::new(),
        others => format!(" (and {} like it)", count(others, "row")),
    };
    Some(Wild {
        description: format!(
            "{name} is {} for {}{others}",
            brief(values[row]),
            place(row)
        ),
        is_code: code.is_some() || gap > BEYOND_REASON,
    })
}

/// Each with its row.
fn distances_from_median(values: &[f64], rows: &[usize]) -> Vec<(f64, usize)> {
    if rows.is_empty() {
        return Vec::new();
    }
    let mut own = Vec::from_iter(rows.iter().map(|&row| values[row]));
    let median = *own.select_nth_unstable_by(rows.len() / 2, f64::total_cmp).1;
    rows.iter()
        .map(|&row| ((values[row] - median).abs(), row))
        .collect()
}

/// The rows whose distances a wide gap parts from the rest, farthest first. There may be up to one
/// in twenty. With them comes the ratio of the distances on the two sides of the gap.
fn farthest(distances: Vec<(f64, usize)>) -> (Vec<usize>, f64) {
    if distances.len() < 20 {
        return (Vec::new(), 0.0);
    }
    let most = (distances.len() / 20).max(3);
    let mut sizes = Vec::from_iter(distances.iter().map(|(distance, _)| *distance));
    let (largest, next, others) = sizes.select_nth_unstable_by(most, |a, b| b.total_cmp(a));
    largest.sort_by(|a, b| b.total_cmp(a));
    let mut squares = others.iter().map(|size| size * size).sum::<f64>();
    let mut next = *next;
    for (beyond, &size) in largest.iter().enumerate().rev() {
        squares += next * next;
        let spread = (squares / (distances.len() - beyond - 1) as f64).sqrt();
        if next > 0.0 && size > WILD_GAP * next && size > WILD_SDS * spread {
            let mut wild =
                Vec::from_iter(distances.iter().filter(|(distance, _)| *distance >= size));
            wild.sort_by(|a, b| b.0.total_cmp(&a.0));
            return (wild.into_iter().map(|(_, row)| *row).collect(), size / next);
        }
        next = size;
    }
    (Vec::new(), 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wild(extra: &[f64]) -> Vec<usize> {
        let values = Vec::from_iter(
            (0..100)
                .map(|i| f64::from(i % 11))
                .chain(extra.iter().copied()),
        );
        farthest(distances_from_median(
            &values,
            &Vec::from_iter(0..values.len()),
        ))
        .0
    }

    #[test]
    fn a_wild_value_stands_beyond_a_gap() {
        // The others are at most 5 from their median, with a root mean square of 3.2.
        assert_eq!(wild(&[40.0]), [100]);
        assert_eq!(wild(&[-99.0, 9999.0, 9999.0]), [101, 102, 100]);
        assert!(wild(&[25.0]).is_empty());
        // A long tail has no gap.
        assert!(wild(&[15.0, 30.0, 60.0, 120.0]).is_empty());
    }

    #[test]
    fn a_code_is_wild_in_any_number_of_rows() {
        let found = |many: f64| {
            let values =
                Vec::from_iter((0..100).map(|i| if i % 3 == 2 { many } else { f64::from(i % 11) }));
            among("x", &values, &Vec::from_iter(0..100), &|row| {
                format!("row {row}")
            })
        };
        assert_eq!(
            found(-99.0).unwrap().description,
            "x is -99 for row 2 (and 32 rows like it)"
        );
        assert!(found(-99.0).unwrap().is_code && found(100.0).is_none());
    }
}
