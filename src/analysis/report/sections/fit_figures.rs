//! The figures of one fit.

use super::data::arm_names;
use super::events::survival_figure;
use super::fit_notes::effect_notes;
use super::view::View;
use super::{causes, link_ratios, words};
use crate::report::outputs::Kind;
use crate::results::SavedModel;
use jointfit_base::code::Code;
use jointfit_base::collections::those;
use jointfit_base::error::Result;
use jointfit_base::points::Band;
use jointfit_base::wording::list;
use jointfit_core::model::limits::Feature;
use jointfit_core::model::{Baseline, BaselineKind, Model, Part};
use jointfit_render::document::{Block, Figure, Text};
use jointfit_render::figures::{self, Drawing, FOREST_ROWS, ForestRow, Key, Layer, Panel};
use jointfit_render::numbers::{level, significant};

/// Strata that a figure can tell apart.
const MOST_STRATA: usize = 6;

pub fn blocks(view: &View<'_>, saved: &SavedModel<'_>) -> Result<Vec<Block>> {
    let SavedModel {
        fit, model, cohort, ..
    } = saved;
    let (law, level) = (model.baseline.law(), level(view.results.alpha));
    let jmfit_link = model.definition.jmfit_link();
    let curves = fit.curves.clone().unwrap_or_default();
    let mut blocks = Vec::new();
    let (owner, suffix) = (view.owner(fit), view.suffix(fit));
    let mut add =
        |(kind, name): (Kind, &str), title: &str, drawing: Drawing, notes: Vec<String>| {
            let figure = Figure::block(
                format!("{name}-{suffix}"),
                title,
                drawing,
                notes.into_iter().map(Text::from),
            );
            blocks.push(kind.output_of(&owner, figure));
        };
    let ratio = words::ratio_name(law);
    for (index, rows) in forest_rows(view, saved).chunks(FOREST_ROWS).enumerate() {
        let name = match (jmfit_link, index + 1) {
            (None, number) => format!("ratios{number}"),
            (_, 1) => "hazard-ratios".into(),
            (_, number) => format!("hazard-ratios{number}"),
        };
        add(
            (Kind::FitForest, &name),
            &format!("Forest plot of the {}s", ratio.to_lowercase()),
            figures::forest(rows, &[], ratio, &level)?,
            [
                link_ratios::forest_notes(view, saved),
                effect_notes(view, saved),
            ]
            .concat(),
        );
    }

    let causes = model.definition.outcome.names_or_none();
    let strata = (curves.reference.len() / causes.len()).max(1);
    for (place, (reference, cause)) in curves.reference.chunks(strata).zip(causes).enumerate() {
        if reference.iter().all(Vec::is_empty) {
            continue;
        }
        let is_cox = model.baseline.is_profiled();
        let what = if is_cox {
            "Cumulative baseline hazard"
        } else {
            "Baseline hazard"
        };
        let note = those([
            (
                true,
                format!(
                    "For a subject with mean covariates and every link held at its mean at time 0, \
                     with {level} limits, on a log scale."
                ),
            ),
            (
                jmfit_link.is_some(),
                "The λ of the tables are for a subject in whom every other term of the hazard is \
                 0.".into(),
            ),
            (strata > MOST_STRATA, format!("The first {MOST_STRATA} of {strata} strata are \
                shown.")),
            (
                strata > 1 && is_cox,
                "Cox baselines have no parameters in common, so there is no test that the strata's \
                 are equal.".into(),
            ),
        ]);
        let name = if place == 0 {
            "baseline-hazard".into()
        } else {
            format!("baseline-hazard{}", place + 1)
        };
        add(
            (Kind::BaselineHazard, &name),
            &format!("{what}{}", view.labels.for_cause(cause)),
            baseline(view, model, reference, what)?,
            vec![note.join(" ")],
        );
    }

    if curves.survival.is_empty() {
        let unknown = if fit.has_warning(Code::CurveNotFinite) {
            "it could not be computed"
        } else {
            "some parameters cannot be estimated"
        };
        let reason = model.obstacle(&[Feature::Prediction]).unwrap_or(unknown);
        blocks.push(Block::paragraph(format!(
            "There is no fitted survival curve, because {reason}."
        )));
        return Ok(blocks);
    }
    let note = those([
        (
            true,
            "Thick curves: the model's survival, averaged over the random effects and the \
             covariates of the group's subjects.",
        ),
        (
            cohort.outcome.entry.is_some(),
            "Both count each subject from entry.",
        ),
        (
            cohort.outcome.has_competing_risks(),
            "Both are of being free of every cause.",
        ),
        (
            law.is_discrete(),
            "Both are known only at the ends of the intervals.",
        ),
        (
            jmfit_link.is_some(),
            "The marker's covariates are not in the hazard, so the curves show no effect that acts \
             through the marker.",
        ),
    ]);
    let what = if law.is_discrete() {
        "Fitted and observed survival by interval".into()
    } else {
        format!("Fitted survival over {}", cohort.estimator())
    };
    let drawing = survival_figure(view, cohort, &arm_names(view, cohort), &curves.survival)?;
    add(
        (Kind::FittedSurvival, "fitted-survival"),
        &what,
        drawing,
        vec![note.join(" ")],
    );
    for (index, drawing) in
        causes::figures(view, cohort, &arm_names(view, cohort), &curves.incidences)?
            .into_iter()
            .enumerate()
    {
        let note = "Thick curves: the model's cumulative incidence, averaged over the random \
            effects and the covariates of the group's subjects.";
        add(
            (
                Kind::FittedSurvival,
                &format!("fitted-incidence{}", index + 1),
            ),
            "Fitted cumulative incidence over Aalen-Johansen",
            drawing,
            vec![note.into()],
        );
    }
    Ok(blocks)
}

/// The links, and then the covariates. Probit coefficients have no ratios.
fn forest_rows(view: &View<'_>, saved: &SavedModel<'_>) -> Vec<ForestRow> {
    if saved.model.baseline.law().is_discrete() {
        return Vec::new();
    }
    let mut rows = link_ratios::forest_rows(view, saved);
    for p in saved.fit.part(Part::Survival) {
        let label = view.labels.parameter(&p.name).plain();
        rows.push(ForestRow::new(&label, [p.estimate, p.lower, p.upper]));
    }
    rows
}

/// A piece's rate holds up to its time, and a cumulative hazard from its time on.
fn steps(baseline: &Baseline, bands: &[Band]) -> Vec<Band> {
    let mut steps = Vec::new();
    for (place, &band) in bands.iter().enumerate() {
        let at = |time: f64| [time, band[1], band[2], band[3]];
        match baseline.kind {
            BaselineKind::Piecewise => {
                steps.extend([at(if place == 0 { 0.0 } else { bands[place - 1][0] }), band])
            }
            BaselineKind::Cox => steps.extend([band, at(bands.get(place + 1).unwrap_or(&band)[0])]),
            _ => steps.push(band),
        }
    }
    steps
}

fn baseline(view: &View<'_>, model: &Model, strata: &[Vec<Band>], what: &str) -> Result<Drawing> {
    let (mut layers, mut lines, mut courses) = (Vec::new(), Vec::new(), Vec::new());
    for (stratum, bands) in strata.iter().take(MOST_STRATA).enumerate() {
        let bands = steps(&model.baseline, bands);
        if let Some((first, last)) = bands.first().zip(bands.last()) {
            courses.push(format!(
                "from {} to {}",
                significant(first[1].exp(), 3),
                significant(last[1].exp(), 3)
            ));
        }
        lines.push(Layer::through(stratum, &bands));
        layers.push(Layer::Band(stratum, bands));
    }
    layers.extend(lines);
    let mut legend = Vec::new();
    for (stratum, name) in model
        .definition
        .stratum_names()
        .iter()
        .take(MOST_STRATA)
        .enumerate()
    {
        legend.push((view.labels.term(name), Key::Series(stratum)));
    }
    let description = format!("{what} over time. It goes {}.", list(courses, MOST_STRATA));
    let panel = Panel {
        is_logarithmic: true,
        ..view.over_time(what, layers)
    };
    figures::panels(&[panel], 1, &legend, description)
}
