//! `panel.csv`.

use super::saved::{Addition, Step};
use crate::results::texts::joined;
use crate::results::{Results, Strength};
use jointfit_read::csv_writer::{Column, number, text, whole, write_table};
use std::io::{self, Write};

/// A row for each marker that was tried in each step.
pub fn write(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let columns: [Column<(usize, &Step, &Addition)>; _] = [
        ("step", |(number, ..)| whole(*number)),
        ("given", |(_, step, _)| text(step.given.join("+"))),
        ("marker", |(.., tried)| text(&tried.marker)),
        ("conditional_delta_aic", |(.., tried)| {
            number(tried.conditional_delta_aic)
        }),
        ("prospective_p", |(.., tried)| {
            number(tried.prospective.map(|test| test.p))
        }),
        ("prospective_p_holm", |(.., tried)| {
            number(tried.prospective.map(|test| test.p_holm))
        }),
        ("added", |(.., tried)| text(tried.added.to_string())),
        ("own_link_delta_aic", |(.., tried)| {
            number(tried.own_link_delta_aic)
        }),
        ("chance_delta_aic", |(.., tried)| {
            number(tried.chance_delta_aic)
        }),
        ("evidence", |(.., tried)| {
            text(tried.evidence.map_or("", Strength::name))
        }),
        ("reason", |(.., tried)| text(joined(&tried.reason))),
    ];
    let steps = results.topics.panel.iter().flat_map(|panel| &panel.steps);
    let rows = (1..)
        .zip(steps)
        .flat_map(|(number, step)| step.tried.iter().map(move |tried| (number, step, tried)));
    write_table(out, &columns, rows)
}
