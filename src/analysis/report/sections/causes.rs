//! Competing risks by arm: each cause's events and its cumulative incidence.

use super::arm_cells::{hazard_ratio, log_rank};
use super::view::View;
use super::words;
use crate::results::{Arm, CohortSummary};
use Align::{Centre, Decimal, Left};
use jointfit_base::error::Result;
use jointfit_base::points::{Band, Point};
use jointfit_base::wording::{capital, list};
use jointfit_render::document::{Align, Table};
use jointfit_render::figures::{self, Drawing, Key, Layer, Panel, staircase};
use jointfit_render::numbers::{NE, fixed, with_limits, with_percent};

/// Panels in one figure.
const PANELS: usize = 6;
/// The table's time is the last at which every arm has this share of its subjects at risk.
const AT_RISK: f64 = 0.1;

/// `names` are the arms' labels.
pub fn table(view: &View<'_>, cohort: &CohortSummary, names: &[String], title: String) -> Table {
    let is_followed = |&tick: &usize| {
        cohort.arms.iter().all(|arm| {
            arm.at_risk
                .get(tick)
                .is_some_and(|&left| left as f64 >= AT_RISK * arm.subjects as f64)
        })
    };
    let tick = (1..cohort.risk_times.len()).rfind(is_followed).unwrap_or(1);
    let moment = words::moment(
        view,
        cohort
            .risk_times
            .get(tick)
            .copied()
            .unwrap_or(cohort.horizon),
    );
    let has_ratios = cohort.cause_comparisons.iter().any(Option::is_some);
    let limits = format!("{}\u{a0}CI", view.level_of_data());
    let ratio_title = format!("Hazard ratio ({limits})");
    let mut columns = vec![
        ("Cause and group", Left),
        ("Subjects", Decimal),
        ("Events, n\u{a0}(%)", Centre),
        ("", Centre),
    ];
    columns.extend(has_ratios.then_some((ratio_title.as_str(), Centre)));
    let mut table = Table::new(title, &columns);
    table.name_column(
        3,
        &format!("Cumulative incidence at {moment}, % ({limits})"),
    );
    for (cause, name) in cohort.outcome.causes.iter().enumerate() {
        table.heading(capital(view.labels.cause(name)));
        let comparison = cohort.cause_comparisons.get(cause).and_then(Option::as_ref);
        for (place, (arm, label)) in cohort.arms.iter().zip(names).enumerate() {
            let Some(own) = arm.incidences.get(cause) else {
                continue;
            };
            let percent =
                |band: &Band| with_limits([1, 2, 3].map(|side| fixed(100.0 * band[side], 1)));
            let mut cells = vec![
                arm.subjects.to_string(),
                with_percent(own.events, arm.subjects),
                own.at_risk_times.get(tick).map_or(NE.into(), percent),
            ];
            cells.extend(
                has_ratios.then(|| comparison.map_or(NE.into(), |own| hazard_ratio(own, place))),
            );
            table.labelled_row(label.as_str(), cells);
        }
        if let Some(test) = comparison {
            table.row([log_rank(test).spanning(columns.len())]);
        }
    }
    table.footnote(
        "The cumulative incidence is Aalen and Johansen's estimate of the chance of that cause \
         coming first.",
    );
    if has_ratios {
        table.footnote(
            "The hazard ratio and the test are of one cause's hazard, with the other causes as \
             censoring, within any strata, and with no other covariate and no marker. They do not \
             compare cumulative incidences.",
        );
    }
    table
}

/// A panel for each cause with the arms' Aalen-Johansen estimates, under a model's curves if any
/// are given.
pub fn figures(
    view: &View<'_>,
    cohort: &CohortSummary,
    names: &[String],
    fitted: &[Vec<Vec<Point>>],
) -> Result<Vec<Drawing>> {
    let bands = |arm: &Arm, cause: usize| {
        arm.incidences
            .get(cause)
            .map_or(Vec::new(), |own| own.bands.clone())
    };
    let edge = |bands: &[Band], side: usize| {
        staircase(&Vec::from_iter(
            bands.iter().map(|band| (band[0], band[side])),
        ))
    };
    let ends = cohort
        .arms
        .iter()
        .flat_map(|arm| &arm.incidences)
        .filter_map(|own| own.bands.last());
    let frame = Layer::Frame(vec![
        (0.0, 0.0),
        (cohort.horizon, ends.map(|band| band[3]).fold(0.0, f64::max)),
    ]);
    let (mut panels, mut courses) = (Vec::new(), Vec::new());
    for (cause, name) in cohort.outcome.causes.iter().enumerate() {
        let (mut layers, mut lines, mut ends) = (vec![frame.clone()], Vec::new(), Vec::new());
        for (series, (arm, label)) in cohort.arms.iter().zip(names).enumerate() {
            let bands = bands(arm, cause);
            ends.extend(
                bands
                    .last()
                    .map(|band| format!("{label} ends at {}", fixed(band[1], 2))),
            );
            if let Some(curve) = fitted.get(cause).and_then(|own| own.get(series)) {
                layers.push(Layer::Thin(series, edge(&bands, 1)));
                lines.push(Layer::Line(series, curve.clone()));
            } else {
                let outline = edge(&bands, 2).into_iter().zip(edge(&bands, 3));
                layers.push(Layer::Band(
                    series,
                    outline
                        .map(|(low, high)| [low.0, low.1, low.1, high.1])
                        .collect(),
                ));
                lines.push(Layer::Line(series, edge(&bands, 1)));
            }
        }
        let title = capital(view.labels.cause(name));
        courses.push(format!("{title}: {}.", list(ends, 6)));
        panels.push(
            view.over_time("Cumulative incidence", [layers, lines].concat())
                .titled(title),
        );
    }
    let mut legend = Vec::from_iter(names.iter().cloned().zip((0..).map(Key::Series)));
    legend.extend((!fitted.is_empty()).then(|| ("Aalen-Johansen (thin steps)".into(), Key::Guide)));
    let draw = |(panels, courses): (&[Panel], &[String])| {
        figures::panels(
            panels,
            2,
            &legend,
            format!("Aalen-Johansen estimates. {}", courses.join(" ")),
        )
    };
    panels
        .chunks(PANELS)
        .zip(courses.chunks(PANELS))
        .map(draw)
        .collect()
}
