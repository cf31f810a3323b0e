//! Helpers for the unit tests.

use crate::data::{ReadOptions, Table, Wanted, from_bytes};
use proptest::test_runner::{Config, RngSeed};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub fn table(csv: &str) -> Table {
    let mut table = from_bytes(csv.as_bytes(), "csv", &ReadOptions::default(), &Wanted::All).unwrap();
    table.name = "data.csv".into();
    table
}
