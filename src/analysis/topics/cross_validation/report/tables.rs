//! The scores, their differences, and the folds that could not be fitted as they stood.

use super::{SCORES, printed, window};
use crate::report::sections::view::View;
use crate::report::sections::words;
use crate::topics::cross_validation::saved::{Scores, Validated, WindowScores};
use Align::{Centre, Decimal, Left};
use jointfit_base::collections::those;
use jointfit_base::wording::{capital, count};
use jointfit_render::document::{Align, Cell, Table};

const ALONE: &str = "Covariates alone";
const LAST_VALUE: &str = "The landmark model has the covariates and the marker's last value at the \
    landmark, and no model for the marker.";

fn new_table(view: &View<'_>, title: &str, first: &str) -> Table {
    let [log_score, auc, brier] = ["Log score", "Censoring-weighted AUC", "Brier score"]
        .map(|name| format!("{name} ({})", view.limits()));
    Table::new(
        title,
        &[
            (first, Left),
            (&log_score, Centre),
            (&auc, Centre),
            (&brier, Centre),
        ],
    )
}

/// Runs of fits that have the same subjects in a window, each fit with its row.
fn by_window<'a>(fits: &[&'a Validated]) -> Vec<Vec<(&'a Validated, &'a WindowScores)>> {
    let mut runs = Vec::new();
    for place in 0..fits.first().map_or(0, |own| own.windows.len()) {
        let rows = Vec::from_iter(
            fits.iter()
                .filter_map(|&fit| Some((fit, fit.windows.get(place)?))),
        );
        let sizes = |row: &WindowScores| (row.at_risk, row.cases, row.controls);
        runs.extend(
            rows.chunk_by(|a, b| sizes(a.1) == sizes(b.1))
                .map(<[_]>::to_vec),
        );
    }
    runs
}

pub fn scores(view: &View<'_>, fits: &[&Validated]) -> Table {
    let mut table = new_table(
        view,
        "Accuracy of the predictions in subjects left out of the fit",
        "Predicted by",
    );
    table.footnote(format!(
        "{SCORES} The AUC and the Brier score are weighted for censoring."
    ));
    table.footnote(match view.outcome().causes.first() {
        Some(cause) => format!(
            "A case has {} in the window. A control has another cause in it, or is followed past \
             it.",
            view.labels.cause(cause)
        ),
        None => "A case has the event in the window, and a control is followed past it.".into(),
    });
    for run in by_window(fits) {
        let WindowScores {
            at_risk,
            cases,
            controls,
            ..
        } = *run[0].1;
        let (cases, controls) = (count(cases, "case"), count(controls, "control"));
        table.heading(format!(
            "{}: {at_risk} at risk, {cases}, {controls}",
            capital(&window(view, run[0].1))
        ));
        let alone = |row: &WindowScores| row.survival_alone.each().map(printed);
        for sharing in run.chunk_by(|a, b| alone(a.1) == alone(b.1)) {
            for (own, row) in sharing {
                add_fit(&mut table, view, own, row);
            }
            let (_, row) = sharing[0];
            if row.survival_alone.brier.is_some() {
                let label = ALONE.to_owned() + &unscored_key(&mut table, row);
                table.labelled_row(label, alone(row));
            }
        }
    }
    table
}

/// The key of the footnote that says whom a row's scores leave out, if anyone.
fn unscored_key(table: &mut Table, row: &WindowScores) -> String {
    if row.unscored == 0 || row.joint.brier.is_none() {
        return String::new();
    }
    let scored = row.at_risk - row.unscored;
    let note = format!(
        "From {scored} of the {} at risk. The others' folds could not be fitted.",
        row.at_risk
    );
    format!(" {}", table.keyed_footnote(&note))
}

fn add_fit(table: &mut Table, view: &View<'_>, own: &Validated, row: &WindowScores) {
    let mut label = view.name(&own.fit) + &unscored_key(table, row);
    let reasons = row.reasons.iter().map(|reason| reason.statement.as_str());
    for note in reasons.chain(
        row.cautions
            .iter()
            .map(|caution| caution.statement.as_str()),
    ) {
        label += &format!(" {}", table.keyed_footnote(note));
    }
    table.labelled_row(label, row.joint.each().map(printed));
    if row.last_value.brier.is_some() {
        table.labelled_row(
            Cell::from("Landmark model").indented(),
            row.last_value.each().map(printed),
        );
        table.footnote(LAST_VALUE);
    }
}

pub fn differences(view: &View<'_>, fits: &[&Validated]) -> Option<Table> {
    let mut table = new_table(
        view,
        "Differences in accuracy, in the same subjects",
        "Joint model",
    );
    table.footnote(
        "Each is the joint model's score less that of the other. The joint model is better where \
         the difference is positive for the log score and the AUC, and negative for the Brier \
         score.",
    );
    for mut run in by_window(fits) {
        run.retain(|(_, row)| row.against_survival_alone.brier.is_some());
        let Some((_, first)) = run.first() else {
            continue;
        };
        table.heading(capital(&window(view, first)));
        for (own, row) in run {
            let best = row
                .best
                .as_deref()
                .map(|id| view.name(id))
                .unwrap_or_default();
            let is_best = row.best.as_ref() == Some(&own.fit);
            let label = view.name(&own.fit)
                + if is_best { ", the best" } else { "" }
                + &unscored_key(&mut table, row);
            table
                .row([Cell::from(label).spanning(table.columns.len())])
                .keep_with_next = true;
            let others: [(&str, &Scores); 3] = [
                ("covariates alone", &row.against_survival_alone),
                ("its landmark model", &row.against_last_value),
                (&best, &row.against_best),
            ];
            for (name, scores) in others
                .into_iter()
                .filter(|(_, scores)| scores.brier.is_some())
            {
                table.labelled_row(
                    Cell::from(format!("Against {name}")).indented(),
                    scores.each().map(printed),
                );
            }
            table.footnotes(those([
                (row.last_value.brier.is_some(), LAST_VALUE),
                (
                    row.best.is_some(),
                    "The best has the highest log score, or the lowest Brier score where log \
                     scores cannot be compared. Markers are compared with markers, and models with \
                     models. The limits do not allow for that choice.",
                ),
                (
                    row.best.is_some() && !own.panels.is_empty(),
                    "The panel is set against the best marker.",
                ),
            ]));
        }
    }
    table.unless_empty()
}

pub fn folds(view: &View<'_>, fits: &[&Validated]) -> Table {
    let repeats = view
        .results
        .topics
        .cross_validation
        .as_ref()
        .map_or(1, |all| all.repeats);
    let columns = [
        ("Fold", Left),
        ("Subjects", Decimal),
        ("The fit without it", Left),
    ];
    let mut table = Table::new("Folds whose removal changed the model", &columns);
    for own in fits.iter().filter(|fit| !fit.changed_folds.is_empty()) {
        let (failed, all) = (own.failed_folds().count(), own.folds * repeats);
        table.heading(format!(
            "{}: {failed} of {} failed",
            view.name(&own.fit),
            count(all, "fold")
        ));
        for fold in &own.changed_folds {
            let name = match repeats {
                1 => fold.fold.clone(),
                _ => format!("{} of repeat {}", fold.fold, fold.repeat),
            };
            let fate = match &fold.reason {
                Some(reason) => {
                    format!("Failed {}", table.keyed_footnote(reason.statement.as_str()))
                }
                None => format!("Had no cut at {}", words::times(view, &fold.dropped_cuts)),
            };
            table.text_row([name, fold.subjects.to_string(), fate]);
        }
    }
    table.footnote(
        "A cut is dropped if it is left without an event on one side. The subjects of a fold that \
         failed get no prediction from it.",
    );
    if table.rows.is_empty() {
        table.row([Cell::from("None. Every fit was made as it stood.").spanning(columns.len())]);
    }
    table
}
