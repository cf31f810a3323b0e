//! The scores from one landmark to the next, and predicted against observed risk.

use super::window;
use crate::report::sections::view::View;
use crate::report::sections::words;
use crate::topics::cross_validation::outputs::Kind;
use crate::topics::cross_validation::saved::{Scores, Validated, WindowScores};
use jointfit_base::collections::distinct;
use jointfit_base::error::Result;
use jointfit_base::wording::{capital, list};
use jointfit_render::document::{Block, Figure, Text};
use jointfit_render::figures::{self, Key, Layer, Panel};
use jointfit_render::numbers::level;

/// The fits that one figure can tell apart, and the windows that fit on a page.
const LINES: usize = 5;
const PANELS: usize = 6;

/// Each landmark has the first of its windows. Windows that share their one landmark are drawn by
/// their horizons.
pub fn over_landmarks(view: &View<'_>, fits: &[&Validated]) -> Result<Option<Block>> {
    let is_scored = |own: &&Validated| {
        own.windows
            .iter()
            .filter(|row| row.joint.brier.is_some())
            .count()
            > 1
    };
    let scored = Vec::from_iter(fits.iter().copied().filter(is_scored));
    let mut drawn = Vec::from_iter(scored.iter().copied().take(LINES));
    // The panel comes last, and is always drawn.
    if let (Some(panel), Some(last)) = (
        scored.last().filter(|fit| !fit.panels.is_empty()),
        drawn.last_mut(),
    ) {
        *last = panel;
    }
    let Some(first) = drawn.first() else {
        return Ok(None);
    };
    let has_landmarks = distinct(first.windows.iter().map(|row| row.landmark)).len() > 1;
    let at = |row: &WindowScores| {
        if has_landmarks {
            row.landmark
        } else {
            row.horizon
        }
    };
    let rows = |own: &Validated| {
        let mut rows = own.windows.clone();
        rows.sort_by(|a, b| at(a).total_cmp(&at(b)));
        rows.dedup_by_key(|row| at(row));
        rows
    };
    let x_title = format!(
        "{}{}",
        if has_landmarks { "Landmark" } else { "Horizon" },
        words::unit(view)
    );
    let mut panels = Vec::new();
    for (score, title) in ["Gain in log score", "Censoring-weighted AUC", "Brier score"]
        .into_iter()
        .enumerate()
    {
        let points = |own: &Validated, read: fn(&WindowScores) -> Scores| {
            let point = |row: &WindowScores| Some((at(row), read(row).estimates()[score]?));
            Vec::from_iter(rows(own).iter().filter_map(point))
        };
        let mut alone = points(first, |row| row.survival_alone);
        if score == 0 {
            alone = rows(first).iter().map(|row| (at(row), 0.0)).collect();
        }
        let (mut layers, mut has_points) = (vec![Layer::Guide(alone)], false);
        for (series, own) in drawn.iter().enumerate() {
            let points = points(own, WindowScores::summary);
            has_points |= !points.is_empty();
            layers.extend([
                Layer::Line(series, points.clone()),
                Layer::Dots(series, points),
            ]);
        }
        panels.extend(has_points.then(|| Panel::new(&x_title, title, layers)));
    }
    let names = drawn.iter().map(|own| view.name(&own.fit));
    let mut legend = Vec::from_iter(names.zip((0..).map(Key::Series)));
    legend.push(("Covariates alone".into(), Key::Guide));
    let title = format!(
        "Accuracy in subjects left out of the fit, by {}",
        if has_landmarks { "landmark" } else { "horizon" }
    );
    let windows = list(rows(first).iter().map(|row| window(view, row)), 8);
    let mut note = format!(
        "The windows are {windows}. The gain is over the covariates alone. A lower Brier score is \
         better."
    );
    if scored.len() > 1 {
        note += &format!(
            " The line of the covariates alone is that of {}.",
            view.name(&first.fit)
        );
    }
    if scored.len() > LINES {
        note += &format!(" Of the {} fits, {LINES} are drawn.", scored.len());
    }
    let drawing = figures::panels(&panels, 2, &legend, format!("{title}. {note}"))?;
    Ok(Some(Figure::block(
        "scores-over-landmarks",
        title,
        drawing,
        [note.into()],
    )))
}

/// A panel for each window.
pub fn calibration(view: &View<'_>, own: &Validated) -> Result<Vec<Block>> {
    let Some(fit) = view.fit(&own.fit) else {
        return Ok(Vec::new());
    };
    let panel = |row: &WindowScores| {
        let top = row
            .calibration
            .iter()
            .flatten()
            .copied()
            .fold(0.0, f64::max);
        let layers = vec![
            Layer::Guide(vec![(0.0, 0.0), (top, top)]),
            Layer::Ranges(row.calibration.clone()),
            Layer::Dots(
                0,
                row.calibration
                    .iter()
                    .map(|group| (group[0], group[1]))
                    .collect(),
            ),
        ];
        Panel::new("Predicted risk", "Observed risk", layers).titled(capital(&window(view, row)))
    };
    let panels = Vec::from_iter(
        own.windows
            .iter()
            .filter(|row| !row.calibration.is_empty())
            .map(panel),
    );
    let observed = match view.outcome().causes.first() {
        Some(cause) => format!(
            "the Aalen-Johansen estimate of the incidence of {}",
            view.labels.cause(cause)
        ),
        None => "one less the Kaplan-Meier estimate".into(),
    };
    let title = "Predicted and observed risk in subjects left out of the fit";
    let note = format!(
        "The subjects are in groups of predicted risk. The observed risk is {observed} at the \
         horizon, with {} limits. Dots near the diagonal show good calibration.",
        level(view.results.alpha)
    );
    let mut blocks = Vec::new();
    for (number, panels) in (1..).zip(panels.chunks(PANELS)) {
        let drawing = figures::panels(panels, 2, &[], format!("{title}. {note}"))?;
        let name = format!("risk{number}-{}", view.suffix(fit));
        let figure = Figure::block(name, title, drawing, [Text::from(&*note)]);
        blocks.push(Kind::RiskCalibration.output_of(&view.owner(fit), figure));
    }
    Ok(blocks)
}
