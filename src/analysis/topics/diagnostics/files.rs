//! The CSV files of a fit's diagnostics.

use super::residuals::{Row, Subject, effect_names};
use super::saved::Checks;
use crate::results::tables::tests_of;
use jointfit_base::collections::those;
use jointfit_core::fitted::Predictors;
use jointfit_read::csv_writer::csv_text;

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

fn numbers(row: &Row) -> [f64; 8] {
    let [marginal, subject] = row.fitted;
    [
        row.time,
        row.measurement.value,
        marginal,
        subject,
        row.residuals[0],
        row.residuals[1],
        row.standardised[0],
        row.standardised[1],
    ]
}

pub fn tables(
    predictors: &Predictors<'_>,
    subjects: &[Subject],
    checks: &Checks,
) -> Vec<(String, String)> {
    let (model, sample) = (&predictors.fitted.model, predictors.sample);
    let names = effect_names(predictors.fitted);
    let marker = |row: &Row| &model.definition.markers[row.marker].name;
    let effects = csv_text(&["id", "marker", "term", "mean", "mode", "se"], |csv| {
        for subject in subjects {
            for (k, (marker, term)) in names.iter().enumerate() {
                csv.texts([sample.id(subject.place), marker, term]);
                csv.numbers([subject.mean[k], subject.mode[k], subject.spread[k]].map(Some));
                csv.end_row()?;
            }
        }
        Ok(())
    });
    let is_censored = model
        .definition
        .markers
        .iter()
        .any(|form| form.response.is_censored());
    let further = those([(is_censored, "censored")]);
    let side =
        |row: &Row| is_censored.then_some(["", "below", "above"][row.measurement.bound as usize]);
    let observed = csv_text(
        &[&["id", "marker"][..], &OF_A_ROW, &further].concat(),
        |csv| {
            for subject in subjects {
                for row in &subject.observed {
                    csv.text(sample.id(subject.place)).text(marker(row));
                    csv.numbers(numbers(row).map(Some))
                        .texts(side(row))
                        .end_row()?;
                }
            }
            Ok(())
        },
    );
    let header = [&["id", "marker", "imputation"][..], &OF_A_ROW, &further].concat();
    let imputed = csv_text(&header, |csv| {
        for subject in subjects {
            for row in &subject.imputed {
                csv.text(sample.id(subject.place)).text(marker(row));
                csv.count(row.imputation);
                for value in numbers(row) {
                    csv.brief(value);
                }
                csv.texts(side(row)).end_row()?;
            }
        }
        Ok(())
    });
    let causes = &model.definition.outcome.causes;
    let by_cause = Vec::from_iter(causes.iter().map(|cause| format!("martingale_{cause}")));
    let mut header = vec!["id", "time", "event", "cox_snell", "martingale", "aft"];
    header.extend(by_cause.iter().map(String::as_str));
    let survival = csv_text(&header, |csv| {
        for subject in subjects {
            let outcome = sample.cohort.outcomes[subject.place];
            let event = f64::from(outcome.is_event);
            let has_aft = subject.hazard > 0.0 && !model.baseline.law().is_discrete();
            csv.text(sample.id(subject.place));
            csv.numbers([outcome.exit, event, subject.hazard, event - subject.hazard].map(Some));
            csv.number(has_aft.then(|| subject.hazard.ln()));
            for (cause, hazard) in subject.by_cause.iter().enumerate() {
                csv.number(Some(f64::from(outcome.of_cause(cause).is_event) - hazard));
            }
            csv.end_row()?;
        }
        Ok(())
    });
    let mut header = vec!["landmark", "horizon", "at_risk", "auc", "brier", "events"];
    header.extend((!causes.is_empty()).then_some("cause"));
    let accuracy = csv_text(&header, |csv| {
        for row in &checks.accuracy {
            csv.numbers([row.landmark, row.horizon].map(Some));
            csv.count(row.at_risk).numbers([row.auc, row.brier]);
            csv.count(row.events)
                .texts(row.cause.map(|cause| causes[cause].as_str()))
                .end_row()?;
        }
        Ok(())
    });
    let visits = csv_text(&["marker", "term", "estimate", "se"], |csv| {
        for model in &checks.visit_models {
            for row in &model.estimates {
                csv.text(&model.marker).text(&row.term);
                csv.numbers([Some(row.estimate), row.se]).end_row()?;
            }
        }
        Ok(())
    });
    let mut tests = Vec::new();
    // Memory takes every write, and every cell is text.
    let _ = tests_of(
        [(&checks.fit[..], &checks.proportional_hazards[..])],
        &mut tests,
    );
    let tests = String::from_utf8(tests).unwrap_or_default();
    let files = [
        (
            !checks.proportional_hazards.is_empty(),
            "proportional_hazards.csv",
            tests,
        ),
        (true, "effects.csv", effects),
        (true, "residuals_long.csv", observed),
        (true, "residuals_surv.csv", survival),
        (checks.imputations > 0, "residuals_imputed.csv", imputed),
        (!checks.accuracy.is_empty(), "accuracy.csv", accuracy),
        (!checks.visit_models.is_empty(), "visit_model.csv", visits),
    ];
    those(files.map(|(applies, name, text)| (applies, (name.to_owned(), text))))
}
