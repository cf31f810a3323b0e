//! The CSV files of a fit's diagnostics.

use super::residuals::{Row, Subject, effect_names};
use crate::data::{CsvWriter, csv_text};
use crate::fitted::Predictors;
use crate::model::Law;
use crate::results::Checks;

const OF_A_ROW: [&str; 8] = [
    "time",
    "value",
    "fitted_marginal",
    "fitted_subject",
    "marginal",
    "subject",
    "std_marginal",
    "std_subject",
];

fn numbers(
    &Row {
        time,
        value,
        fitted,
        standardised,
        ..
    }: &Row,
) -> [f64; 8] {
    [
        time,
        value,
        fitted[0],
        fitted[1],
        value - fitted[0],
        value - fitted[1],
        standardised[0],
        standardised[1],
    ]
}

pub fn tables(
    predictors: &Predictors<'_>,
    subjects: &[Subject],
    checks: &Checks,
) -> Vec<(String, String)> {
    let known = predictors.known;
    let sample = predictors.sample;
    let names = effect_names(predictors.known);
    let id = |own: &Subject| sample.id(own.place);
    let marker = |row: &Row| &known.model.definition.markers[row.marker].name;
    let effects = csv_text(&["id", "marker", "term", "mean", "mode", "se"], |csv| {
        for (own, (k, (marker, term))) in subjects
            .iter()
            .flat_map(|own| names.iter().enumerate().map(move |name| (own, name)))
        {
            let values = [own.mean[k], own.mode[k], own.spread[k]].map(Some);
            values
                .into_iter()
                .fold(csv.text(id(own)).text(marker).text(term), CsvWriter::number)
                .end_row()?;
        }
        Ok(())
    });
    let observed = csv_text(&[&["id", "marker"][..], &OF_A_ROW].concat(), |csv| {
        let mut rows = subjects
            .iter()
            .flat_map(|own| own.observed.iter().map(move |row| (own, row)));
        rows.try_for_each(|(own, row)| {
            numbers(row)
                .map(Some)
                .into_iter()
                .fold(csv.text(id(own)).text(marker(row)), CsvWriter::number)
                .end_row()
        })
    });
    let imputed = csv_text(
        &[&["id", "marker", "imputation"][..], &OF_A_ROW].concat(),
        |csv| {
            let mut rows = subjects
                .iter()
                .flat_map(|own| own.imputed.iter().map(move |row| (own, row)));
            rows.try_for_each(|(own, row)| {
                numbers(row)
                    .into_iter()
                    .fold(
                        csv.text(id(own))
                            .text(marker(row))
                            .brief(row.imputation as f64),
                        CsvWriter::brief,
                    )
                    .end_row()
            })
        },
    );
    let survival = csv_text(
        &["id", "time", "event", "cox_snell", "martingale", "aft"],
        |csv| {
            subjects.iter().try_for_each(|own| {
                let time = sample.cohort.outcomes[own.place].exit;
                let event = f64::from(sample.cohort.outcomes[own.place].is_event);
                let aft = (own.hazard > 0.0 && known.model.baseline.law() != Law::Probit)
                    .then(|| own.hazard.ln());
                [time, event, own.hazard, event - own.hazard]
                    .map(Some)
                    .into_iter()
                    .fold(csv.text(id(own)), CsvWriter::number)
                    .number(aft)
                    .end_row()
            })
        },
    );
    let accuracy = csv_text(
        &["landmark", "horizon", "at_risk", "auc", "brier", "events"],
        |csv| {
            checks.accuracy.iter().try_for_each(|row| {
                csv.number(Some(row.landmark))
                    .number(Some(row.horizon))
                    .count(row.at_risk)
                    .number(row.auc)
                    .number(row.brier)
                    .count(row.events)
                    .end_row()
            })
        },
    );
    let visits = csv_text(&["marker", "term", "estimate", "se"], |csv| {
        let mut rows = checks
            .visit_models
            .iter()
            .flat_map(|model| model.estimates.iter().map(move |row| (model, row)));
        rows.try_for_each(|(model, row)| {
            csv.text(&model.marker)
                .text(&row.term)
                .number(Some(row.estimate))
                .number(row.se)
                .end_row()
        })
    });
    let files = [
        (true, "effects.csv", effects),
        (true, "residuals_long.csv", observed),
        (true, "residuals_surv.csv", survival),
        (checks.imputations > 0, "residuals_imputed.csv", imputed),
        (!checks.accuracy.is_empty(), "accuracy.csv", accuracy),
        (!checks.visit_models.is_empty(), "visit_model.csv", visits),
    ];
    files
        .into_iter()
        .filter(|(applies, ..)| *applies)
        .map(|(_, name, text)| (name.to_owned(), text))
        .collect()
}
