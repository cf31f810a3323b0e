//! Helpers for the unit tests of every crate.

use crate::table::{Cells, Column, Table};

/// The settings of a property test that tries the same cases in every run.
#[macro_export]
macro_rules! seeded {
    ($cases:expr) => {
        proptest::test_runner::Config {
            cases: $cases,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..Default::default()
        }
    };
}

pub use seeded;

/// From lines with commas between their cells, and no quotes.
pub fn table(csv: &str) -> Table {
    let lines = Vec::from_iter(csv.lines().map(|line| Vec::from_iter(line.split(','))));
    let column = |(place, name): (usize, &&str)| {
        let cells = lines[1..].iter().map(|cells| cells[place]);
        Column::new(name, None, Cells::Untyped(cells.collect()))
    };
    let columns = lines[0].iter().enumerate().map(column).collect();
    Table {
        name: "data.csv".into(),
        ..Table::new("delimited text", lines.len() - 1, columns)
            .with_lines((2..=lines.len() as u32).collect())
    }
}

#[track_caller]
pub fn assert_refused<T>(result: Result<T, impl ToString>, words: &str) {
    let text = result.err().expect("it was accepted").to_string();
    assert!(text.contains(words), "{text}");
}
