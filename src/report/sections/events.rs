//! The events by arm, as a study report has them.

use super::view::View;
use crate::formula::Recipe;
use crate::model::Law;
use crate::report::document::{Align, Cell, Table};
use crate::report::numbers::{NE, brief_ratios, fixed, interval, p_value, statistic};
use crate::results::{ArmComparison, CohortSummary, SavedModel};
use crate::wording::{count, list};
use Align::{Centre, Decimal, Left};

/// `names` are the arms' labels.
pub fn table(view: &View<'_>, cohort: &CohortSummary, names: &[String], title: String) -> Table {
    let has_limits = cohort.arms.iter().all(|arm| arm.limits.is_some());
    let mut columns = vec![
        ("Group", Left),
        ("Subjects", Decimal),
        ("Events, n\u{a0}(%)", Centre),
        ("Censored", Decimal),
    ];
    if has_limits {
        columns.extend([
            ("Median survival (95%\u{a0}CI)", Centre),
            ("Median follow-up", Decimal),
        ]);
    } else {
        columns.push(("Median survival", Decimal));
    }
    // A job of probit models knows its times only by interval.
    let is_probit = |saved: &SavedModel<'_>| saved.model.baseline.law() == Law::Probit;
    let has_hazards = view.has_grid() || !view.models.iter().all(is_probit);
    let ratios = cohort.comparison.as_ref().filter(|_| has_hazards);
    columns.extend(ratios.map(|_| ("Hazard ratio (95%\u{a0}CI)", Centre)));
    let mut table = Table::new(title, &columns);
    if let Some(arm) = &cohort.arm {
        table.header[0][0].text = view.labels.column(arm).into();
    }
    if view.labels.time() != "Time" {
        table = table.subtitled(format!("Time: {}", view.labels.time()));
    }

    // To about a thousandth of the follow-up.
    let decimals = (2.7 - cohort.horizon.log10()).ceil().clamp(0.0, 12.0) as usize;
    let time = |time: Option<f64>| fixed(time.unwrap_or(f64::NAN), decimals);
    for (place, (arm, name)) in cohort.arms.iter().zip(names).enumerate() {
        let mut cells = counts(arm.subjects, arm.events);
        let median = time(arm.median_survival);
        match arm.limits.as_ref().filter(|_| has_limits) {
            Some(own) => cells.extend([
                format!(
                    "{median} ({}, {})",
                    time(own.median_lower),
                    time(own.median_upper)
                ),
                time(own.median_follow_up),
            ]),
            None => cells.push(median),
        }
        cells.extend(ratios.map(|own| hazard_ratio(own, place)));
        table.labelled_row(name.as_str(), cells);
    }
    if cohort.arms.len() > 1 {
        let mut cells = counts(
            cohort.arms.iter().map(|arm| arm.subjects).sum(),
            cohort.events,
        );
        cells.resize(columns.len() - 1, String::new());
        table.labelled_row("Total", cells);
    }

    if let Some(test) = &cohort.comparison {
        let (size, df, p) = (
            statistic(Some(test.statistic)),
            count(test.df, "degree"),
            p_value(Some(test.p)),
        );
        let relation = if p.starts_with('<') { "" } else { "= " };
        let text = format!("Log-rank test: χ² = {size} on {df} of freedom, p {relation}{p}");
        table.row([Cell::from(text).spanning(columns.len())]);
        let strata = Vec::from_iter(
            cohort
                .strata
                .iter()
                .flat_map(Recipe::sources)
                .map(|column| view.labels.column(column)),
        );
        if has_hazards {
            table.footnote("The hazard ratio is the whole effect, from a Cox model with no other covariate and Breslow's ties.");
        }
        if !strata.is_empty() {
            table.footnote(format!(
                "The comparison of the groups is stratified by {}.",
                list(strata, 4)
            ));
        }
    }
    if has_limits {
        table.footnote("Medians are Kaplan-Meier estimates, with Brookmeyer and Crowley's limits. That of the follow-up exchanges events and censored times.");
    }
    if cohort.arms.iter().any(|arm| arm.median_survival.is_none()) {
        table.footnote(
            "A median cannot be estimated where the survival curve never falls below one half.",
        );
    }
    let data = &view.results.data;
    table.footnote(format!(
        "Time is {}. The event is {}.",
        data.time, data.event
    ));
    table
}

fn counts(subjects: usize, events: usize) -> Vec<String> {
    let share = fixed(100.0 * events as f64 / subjects as f64, 1);
    vec![
        subjects.to_string(),
        format!("{events} ({share})"),
        subjects.saturating_sub(events).to_string(),
    ]
}

fn hazard_ratio(comparison: &ArmComparison, arm: usize) -> String {
    match arm
        .checked_sub(1)
        .map(|place| comparison.hazard_ratios.get(place))
    {
        None => "Reference".into(),
        Some(None) => NE.into(),
        Some(Some(own)) => {
            let [ratio, lower, upper] =
                brief_ratios([own.log, own.log_lower, own.log_upper].map(Some));
            format!("{ratio} {}", interval(lower, upper))
        }
    }
}

/// For the figure of the Kaplan-Meier curves.
pub fn figure_note(cohort: &CohortSummary) -> &'static str {
    match cohort.arms.iter().any(|arm| arm.limits.is_some()) {
        true => "Ticks mark censored times. The bands are pointwise 95% limits.",
        false => "Ticks mark censored times.",
    }
}
