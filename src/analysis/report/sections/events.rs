//! The subjects and their events by arm, as a study report has them.

use super::intercurrent;
use super::view::View;
use super::{causes, data, disposition, words};
use crate::report::outputs::{Kind, Owner};
use crate::report::sections::arm_cells::{hazard_ratio, log_rank};
use crate::results::{CohortSummary, DETAILED, SavedModel};
use Align::{Centre, Decimal, Left};
use jointfit_base::collections::those;
use jointfit_base::error::Result;
use jointfit_base::formula::Recipe;
use jointfit_base::points::Point;
use jointfit_base::wording::list;
use jointfit_render::document::{Align, Figure, Section, Table};
use jointfit_render::figures::{self, Drawing, RiskAxis, SurvivalSteps};
use jointfit_render::numbers::{fixed, with_percent};

pub fn section(view: &View<'_>) -> Result<Section> {
    let bands = format!("The bands are pointwise {} limits.", view.level_of_data());
    let (mut dispositions, mut tables, mut curves) = (Vec::new(), Vec::new(), Vec::new());
    for (index, cohort) in view.results.data.cohorts.iter().enumerate().take(DETAILED) {
        let owner = Owner {
            subjects: Some(cohort.account.subjects_used),
            ..Owner::default()
        };
        let (title, names) = (
            |title: &str| data::of_cohort(view, title, index),
            data::arm_names(view, cohort),
        );
        dispositions.push(Kind::Disposition.output_of(
            &owner,
            disposition::table(view, cohort, title("Subjects analysed and left out")),
        ));
        tables.push(Kind::Events.output_of(
            &owner,
            table(
                view,
                cohort,
                &names,
                title("Events and median time to the event"),
            ),
        ));
        let drawing = survival_figure(view, cohort, &names, &[])?;
        let figure = Figure::block(
            format!("kaplan-meier-{}", index + 1),
            title(&format!("{} estimates", cohort.estimator())),
            drawing,
            [figure_note(cohort, &bands).into()],
        );
        curves.push(Kind::KaplanMeier.output_of(&owner, figure));
        if cohort.outcome.has_competing_risks() {
            tables.push(Kind::EventsByCause.output_of(
                &owner,
                causes::table(
                    view,
                    cohort,
                    &names,
                    title("Events and cumulative incidence by cause"),
                ),
            ));
        }
        for (part, drawing) in causes::figures(view, cohort, &names, &[])?
            .into_iter()
            .enumerate()
        {
            let figure = Figure::block(
                format!("cumulative-incidence{}-{}", part + 1, index + 1),
                title("Cumulative incidence of each cause"),
                drawing,
                [format!("Aalen-Johansen estimates. {bands}").into()],
            );
            curves.push(Kind::CumulativeIncidence.output_of(&owner, figure));
        }
    }
    dispositions
        .extend(intercurrent::table(view.labels).map(|table| Kind::Intercurrent.output(table)));
    let measurements = vec![Kind::Measurements.output(data::measurements(view))];
    Ok(Section::new(
        "events",
        1,
        "Subjects and events",
        [dispositions, tables, curves, measurements].concat(),
    ))
}

/// `names` are the arms' labels.
fn table(view: &View<'_>, cohort: &CohortSummary, names: &[String], title: String) -> Table {
    let limits = format!("{}\u{a0}CI", view.level_of_data());
    let ratio_title = format!("Hazard ratio ({limits})");
    let has_limits = cohort.arms.iter().all(|arm| arm.limits.is_some());
    let mut columns = vec![
        ("Group", Left),
        ("Subjects", Decimal),
        ("Events, n\u{a0}(%)", Centre),
        ("Censored, n\u{a0}(%)", Centre),
    ];
    if has_limits {
        columns.extend([("Median", Centre), ("Median follow-up", Decimal)]);
    } else {
        columns.push(("Median", Decimal));
    }
    // A job of probit models knows its times only by interval.
    let is_probit = |saved: &SavedModel<'_>| saved.model.baseline.law().is_discrete();
    let has_hazards = view.has_grid() || !view.models.iter().all(is_probit);
    let ratios = cohort.comparison.as_ref().filter(|_| has_hazards);
    columns.extend(ratios.map(|_| (ratio_title.as_str(), Centre)));
    let mut table = Table::new(title, &columns);
    if let Some(arm) = &cohort.arm {
        table.name_column(0, view.labels.column(arm));
    }
    let unit = words::unit(view);
    table.name_column(4, &format!("Median{unit}"));
    if has_limits {
        table.name_column(4, &format!("Median{unit}, with {limits}"));
        table.name_column(5, &format!("Median follow-up{unit}"));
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
        table.row([log_rank(test).spanning(columns.len())]);
        let strata = Vec::from_iter(
            cohort
                .strata
                .iter()
                .flat_map(Recipe::sources)
                .map(|column| view.labels.column(column)),
        );
        if has_hazards {
            table.footnote(
                "The hazard ratio is from a Cox model with no other covariate and no marker, with \
                 Breslow's handling of ties.",
            );
        }
        if !strata.is_empty() {
            table.footnote(format!(
                "The comparison of the groups is stratified by {}.",
                list(strata, 4)
            ));
        }
    }
    table.footnotes(those([
        (
            cohort.outcome.has_competing_risks(),
            "An event here is the first of any cause.",
        ),
        (
            cohort.outcome.entry.is_some(),
            "Each subject is at risk from entry, and times count from time 0.",
        ),
        (
            cohort.outcome.has_intervals,
            "Events are known only by their intervals. Medians are Turnbull's estimates, at the \
             end of the stretch that holds them. The log-rank test and the Cox model need exact \
             times, and are not given.",
        ),
    ]));
    if cohort.account.subjects_used < cohort.account.subjects_read {
        table.footnote(
            "Only the subjects analysed are counted, so the figures can differ from the study's \
             own for this endpoint.",
        );
    }
    if has_limits {
        table.footnote(
            "Medians are Kaplan-Meier estimates, with Brookmeyer and Crowley's limits. The median \
             follow-up is by the reverse Kaplan-Meier method.",
        );
    }
    if cohort.arms.iter().any(|arm| {
        arm.median_survival.is_none()
            || arm
                .limits
                .as_ref()
                .is_some_and(|own| own.median_upper.is_none())
    }) {
        table.footnote(
            "A median, or a limit of it, cannot be estimated where its curve never falls below one \
             half.",
        );
    }

    table
}

fn counts(subjects: usize, events: usize) -> Vec<String> {
    vec![
        subjects.to_string(),
        with_percent(events, subjects),
        with_percent(subjects.saturating_sub(events), subjects),
    ]
}

/// For the figure of the survival curves.
fn figure_note(cohort: &CohortSummary, bands: &str) -> String {
    let form = &cohort.outcome;
    those([
        (!form.has_intervals, "Ticks mark censored times."),
        (cohort.arms.iter().any(|arm| arm.limits.is_some()), bands),
        (
            form.has_intervals,
            "Events are known only by their intervals, and each fall is drawn at the latest time \
             that the data allow. A subject counts as at risk until the interval's end.",
        ),
        (
            form.has_competing_risks(),
            "An event is the first of any cause.",
        ),
        (
            form.entry.is_some(),
            "Each subject is at risk from entry. Where few have entered, one event moves the whole \
             curve.",
        ),
    ])
    .join(" ")
}

/// A cohort's estimates of survival by arm, under a model's curves if any are given.
pub fn survival_figure(
    view: &View<'_>,
    cohort: &CohortSummary,
    names: &[String],
    fitted: &[Vec<Point>],
) -> Result<Drawing> {
    let arms = cohort
        .arms
        .iter()
        .zip(names)
        .map(|(arm, name)| SurvivalSteps {
            name,
            steps: &arm.steps,
            bands: arm.limits.as_ref().map_or(&[], |limits| &limits.bands),
            censored: &arm.censored,
            at_risk: &arm.at_risk,
        });
    let time = RiskAxis {
        title: view.labels.time(),
        end: cohort.horizon,
        times: &cohort.risk_times,
    };
    figures::survival(cohort.estimator(), &Vec::from_iter(arms), fitted, time)
}
