//! Which rows were used, and what the measurements look like.

use super::disposition;
use super::view::{MarkerView, View};
use super::words::in_words;
use crate::report::outputs::Kind;
use crate::results::{CohortSummary, DETAILED, Trajectories};
use Align::{Centre, Decimal, Left};
use jointfit_base::code::Code;
use jointfit_base::error::Result;
use jointfit_base::finding::{Finding, Level};
use jointfit_base::wording::{capital, list};
use jointfit_core::model::Grade;
use jointfit_core::sample::{Account, Omission};
use jointfit_render::document::{Align, Block, Cell, Figure, Table};
use jointfit_render::figures::{self, Drawing, Key, Layer, TrajectoryPanel};
use jointfit_render::numbers::fixed;

pub fn appendix(view: &View<'_>) -> Result<Vec<Block>> {
    let mut accounts = Vec::new();
    for (index, cohort) in view.results.data.cohorts.iter().enumerate() {
        accounts.push((
            of_cohort(view, &capital(view.labels.endpoint()), index),
            &cohort.account,
        ));
    }
    for entry in &view.entries {
        accounts.push((entry.label.to_owned(), &entry.summary.account));
    }
    let mut blocks = vec![Kind::Rows.output(accounting(&accounts))];
    blocks.extend(left_out(view, &accounts).map(|table| Kind::RowsLeftOut.output(table)));
    // The tables and the cautions have the others.
    let is_news = |message: &&Finding| {
        message.level == Level::Note && !message.concerns_fits && message.code != Code::RowsLeftOut
    };
    let notes = view
        .results
        .messages
        .iter()
        .filter(is_news)
        .map(|message| in_words(view, message));
    blocks.extend(Block::list("Notes", false, notes.collect()));
    for entry in view.detailed() {
        blocks.push(trajectories(view, entry)?);
    }
    if view.entries.len() > DETAILED {
        blocks.push(Block::paragraph(format!(
            "Only the first {DETAILED} markers have their own tables and figures. The CSV tables \
             hold every fit."
        )));
    }
    Ok(blocks)
}

/// A title, which names the cohort's markers if there are several cohorts.
pub fn of_cohort(view: &View<'_>, title: &str, cohort: usize) -> String {
    if view.results.data.cohorts.len() == 1 {
        return title.to_owned();
    }
    let users = view
        .entries
        .iter()
        .filter(|entry| entry.summary.cohort == cohort);
    match list(users.map(|entry| entry.label), 3).as_str() {
        "" => format!("{title}, subjects of the primary model"),
        markers => format!("{title}, subjects of {markers}"),
    }
}

fn trajectories(view: &View<'_>, entry: &MarkerView<'_>) -> Result<Block> {
    let summary = entry.summary;
    let shown = summary.censored.sample.len() + summary.with_event.sample.len();
    let (kind, axis) = (&summary.kind, (view.labels.time(), &view.ticks()));
    let (drawing, mut note) = if kind.family.has_levels() {
        let note =
            "Local linear smoothers of all measurements, which reflect dropout as well as change.";
        (shares(view, entry)?, note.to_owned())
    } else {
        let note = format!(
            "Grey: {shown} of the {} subjects. Thick line: a local linear smoother of all \
             measurements, which reflects dropout as well as change.",
            summary.account.subjects_used
        );
        let groups = [
            ("Censored", &summary.censored),
            ("With an event", &summary.with_event),
        ];
        let panels = groups.map(|(label, group)| TrajectoryPanel {
            label,
            subjects: group.subjects,
            sample: &group.sample,
            smooth: &group.smooth,
            below: &group.below,
            above: &group.above,
        });
        (
            figures::trajectories(panels, entry.label, &view.labels.shown(summary), axis)?,
            note,
        )
    };
    if kind.is_censored() {
        note += " Triangles: censored values, pointing to where the true value lies. The smoother \
            counts them as their limit.";
    }
    let figure = Figure::block(
        format!("trajectories-{}", entry.suffix()),
        "Trajectories by outcome",
        drawing,
        [note.into()],
    );
    Ok(Kind::Trajectories.output_of(&entry.owner(), figure))
}

/// For a marker with levels, a panel for the censored subjects and one for those with an event.
fn shares(view: &View<'_>, entry: &MarkerView<'_>) -> Result<Drawing> {
    let (summary, levels) = (entry.summary, &entry.summary.kind.levels);
    let groups = [
        ("Censored", &summary.censored),
        ("With an event", &summary.with_event),
    ];
    let end = groups
        .iter()
        .filter_map(|(_, group)| group.smooth.last())
        .fold(0.0, |end: f64, last| end.max(last.0));
    let axis = if levels.len() == 2 {
        view.labels.shown(summary)
    } else {
        "Share of the measurements".into()
    };
    let panel = |(title, group): (&str, &Trajectories)| {
        let mut layers = vec![Layer::Frame(vec![(0.0, 0.0), (end, 1.0)])];
        layers.extend(
            (0..)
                .zip(&group.shares)
                .map(|(series, shares)| Layer::Line(series, shares.clone())),
        );
        view.over_time(&axis, layers)
            .titled(format!("{title} (n = {})", group.subjects))
    };
    let key = |(series, level): (usize, &Grade)| {
        let rest = if series + 2 < levels.len() {
            " or higher"
        } else {
            ""
        };
        (format!("{}{rest}", level.label), Key::Series(series))
    };
    let legend = Vec::from_iter(
        levels
            .iter()
            .skip(1)
            .enumerate()
            .map(key)
            .filter(|_| levels.len() > 2),
    );
    figures::panels(
        &groups.map(panel),
        2,
        &legend,
        format!(
            "Shares of the levels of {} over time, by outcome.",
            entry.label
        ),
    )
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
    let mut table = Table::new("Subjects and rows, read and used", &columns);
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

fn left_out(view: &View<'_>, accounts: &[(String, &Account)]) -> Option<Table> {
    let mut table = Table::new(
        "Rows left out, by reason",
        &[("Data", Left), ("Reason", Left), ("Rows", Decimal)],
    );
    for (place, (name, account)) in accounts.iter().enumerate() {
        for entry in &account.left_out {
            let reason = match &entry.omission {
                Omission::NotSelected if place < view.results.data.cohorts.len() => {
                    "A record of another endpoint or population".into()
                }
                reason => disposition::in_words(view, reason),
            };
            table.row([
                name.as_str().into(),
                reason.into(),
                entry.rows.to_string().into(),
            ]);
        }
    }
    table.footnote("Each row is counted once, under the first reason that applies.");
    (!table.rows.is_empty()).then_some(Table {
        sortable: true,
        ..table
    })
}

pub fn measurements(view: &View<'_>) -> Table {
    let columns = [
        ("Marker", Left),
        ("Modelled as", Left),
        ("Measurements", Decimal),
        ("Median per subject", Decimal),
        ("Range per subject", Centre),
        ("After the event or censoring", Decimal),
    ];
    let has_late = view
        .entries
        .iter()
        .any(|entry| entry.summary.after_event > 0);
    let width = columns.len() - usize::from(!has_late);
    let mut table = Table::new("Measurements analysed", &columns[..width]);
    for entry in &view.entries {
        let (summary, (least, median, most)) = (entry.summary, entry.summary.visits);
        let cells = [
            entry.label.to_owned(),
            summary
                .kind
                .in_words()
                .map_or(entry.response.clone(), |kind| {
                    format!("{}, {kind}", entry.response)
                }),
            summary.account.rows_used.to_string(),
            fixed(median, 1),
            format!("{least} to {most}"),
            summary.after_event.to_string(),
        ];
        table.text_row(cells.into_iter().take(width));
        if let Some((below, above)) = summary.past_limits {
            let side = |(count, side): (usize, &str)| {
                (count > 0).then(|| {
                    format!(
                        "{count} ({}%) are {side} their limit",
                        fixed(100.0 * count as f64 / summary.account.rows_used as f64, 1)
                    )
                })
            };
            table.footnote(format!(
                "Of the measurements of {}, {}.",
                entry.label,
                list(
                    [(below, "below"), (above, "above")]
                        .into_iter()
                        .filter_map(side),
                    2
                )
            ));
        }
    }
    Table {
        sortable: true,
        ..table
    }
}
