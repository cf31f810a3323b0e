//! Who was analysed, who was left out, and what the data look like.

use super::events;
use super::view::View;
use crate::error::{Level, Result};
use crate::report::document::{Align, Block, Cell, Figure, Section, Table};
use crate::report::figures;
use crate::report::numbers::fixed;
use crate::results::{CohortSummary, DETAILED};
use crate::study::Account;
use crate::wording::list;
use Align::{Centre, Decimal, Left};

pub fn sections(view: &View<'_>) -> Result<Vec<Section>> {
    let data = &view.results.data;
    let qualified = |title: &str, cohort: usize| {
        if data.cohorts.len() == 1 {
            return title.to_owned();
        }
        let entries = view.entries.iter();
        let users = entries.filter(|entry| entry.summary.cohort == cohort);
        let users = list(users.map(|entry| entry.label), 3);
        format!("{title}, subjects of {users}")
    };
    let mut accounts = Vec::new();
    for (index, cohort) in data.cohorts.iter().enumerate() {
        accounts.push((qualified("Survival", index), &cohort.account));
    }
    for entry in &view.entries {
        accounts.push((entry.label.to_owned(), &entry.summary.account));
    }
    let mut blocks = vec![Block::Table(accounting(&accounts))];
    blocks.extend(left_out(&accounts).map(Block::Table));
    let notes = view.results.messages.iter().filter(|message| {
        message.level == Level::Note
            && !message.concerns_fits
            && !message.text.contains(" used; left out: ")
    });
    let items: Vec<String> = notes.map(|message| message.text.clone()).collect();
    blocks.extend((!items.is_empty()).then(|| Block::List {
        title: "Notes on reading the data".into(),
        is_caution: false,
        items,
    }));
    blocks.push(Block::Table(visits(view)));
    for (index, cohort) in data.cohorts.iter().enumerate().take(DETAILED) {
        let (title, names) = (qualified("Events", index), arm_names(view, cohort));
        blocks.push(Block::Table(events::table(view, cohort, &names, title)));
        let drawing = figures::survival(cohort, &names, &[], view.labels.time())?;
        blocks.push(Figure::block(
            format!("kaplan-meier-{}", index + 1),
            qualified("Kaplan-Meier estimates", index),
            drawing,
            [events::figure_note(cohort).into()],
        ));
    }
    for entry in view.detailed() {
        let shown = entry.summary.censored.sample.len() + entry.summary.with_event.sample.len();
        let note = format!(
            "Grey: {shown} of the {} subjects. Thick line: a local linear smoother of all measurements, which reflects dropout as well as change.",
            entry.summary.account.subjects_used
        );
        let time = view.labels.time();
        let drawing = figures::trajectories(entry.summary, entry.label, &entry.response, time)?;
        blocks.push(Figure::block(
            format!("trajectories-{}", entry.suffix()),
            format!("Trajectories of {}, by outcome", entry.label),
            drawing,
            [note.into()],
        ));
    }
    if view.entries.len() > DETAILED {
        blocks.push(Block::paragraph(format!("From here on, only the first {DETAILED} markers have their own tables and figures. The CSV tables hold every fit.")));
    }
    Ok(vec![Section::new("data", 1, "Data", blocks).on_new_page()])
}

pub fn arm_names(view: &View<'_>, cohort: &CohortSummary) -> Vec<String> {
    cohort
        .arms
        .iter()
        .map(|arm| view.labels.arm(cohort.arm.as_deref(), &arm.level))
        .collect()
}

/// A file's name without its folder.
pub fn base_name(file: &str) -> &str {
    file.rsplit(['/', '\\']).next().unwrap_or(file)
}

fn accounting(accounts: &[(String, &Account)]) -> Table {
    let columns = [
        ("Data", Left),
        ("File", Left),
        ("Read", Decimal),
        ("Used", Decimal),
        ("Read", Decimal),
        ("Used", Decimal),
        ("Left out", Decimal),
    ];
    let mut table = Table::new("Subjects and rows", &columns);
    table.group_columns([
        Cell::default().spanning(2),
        Cell::from("Subjects").spanning(2),
        Cell::from("Rows").spanning(3),
    ]);
    for (name, account) in accounts {
        let counts = [
            account.subjects_read,
            account.subjects_used,
            account.rows_read,
            account.rows_used,
            account.rows_read.saturating_sub(account.rows_used),
        ];
        table.row(
            [name.as_str().into(), base_name(&account.file).into()]
                .into_iter()
                .chain(counts.map(|count| count.to_string().into())),
        );
    }
    table
}

fn left_out(accounts: &[(String, &Account)]) -> Option<Table> {
    let mut table = Table::new(
        "Rows left out, by reason",
        &[("Data", Left), ("Reason", Left), ("Rows", Decimal)],
    );
    for (name, account) in accounts {
        for entry in &account.left_out {
            table.row([
                name.as_str().into(),
                entry.reason.as_str().into(),
                entry.rows.to_string().into(),
            ]);
        }
    }
    table.footnote(
        "Each row is counted once, under the first reason that applies. A row of the survival table is a subject.",
    );
    (!table.rows.is_empty()).then_some(Table {
        sortable: true,
        ..table
    })
}

fn visits(view: &View<'_>) -> Table {
    let columns = [
        ("Marker", Left),
        ("Response", Left),
        ("Measurements", Decimal),
        ("Median per subject", Decimal),
        ("Range", Centre),
        ("Kept after the survival time", Decimal),
    ];
    let mut table = Table::new("Measurements used", &columns);
    for entry in &view.entries {
        let (summary, (least, median, most)) = (entry.summary, entry.summary.visits);
        let described = view
            .results
            .data
            .labels
            .get(&summary.name)
            .filter(|label| *label != entry.label);
        let name = described.map_or(entry.label.to_owned(), |label| {
            format!("{}: {label}", entry.label)
        });
        table.text_row([
            name,
            summary.response.clone(),
            summary.account.rows_used.to_string(),
            fixed(median, 1),
            format!("{least} to {most}"),
            summary.after_event.to_string(),
        ]);
    }
    Table {
        sortable: true,
        ..table
    }
}
