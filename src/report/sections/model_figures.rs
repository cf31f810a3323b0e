//! The figures of one `[[model]]`.

use super::fit_figures::FOREST_ROWS;
use super::{View, data, model_tables, model_words};
use crate::error::Result;
use crate::job::Law;
use crate::report::document::{Block, Figure, Text};
use crate::report::figures::{self, ForestRow, Key, Layer, Panel};
use crate::report::numbers::{level, significant};
use crate::results::{Band, ModelFit, Parameter};

/// Strata that a figure can tell apart.
const MOST_STRATA: usize = 6;

/// `number` is the model's place in the job, which names its figures.
pub fn blocks(view: &View<'_>, fit: &ModelFit, number: usize) -> Result<Vec<Block>> {
    let (law, level, mut blocks) = (fit.baseline.law, level(view.results.alpha), Vec::new());
    let (name, title) =
        (|kind: &str| format!("{kind}-model-{number}"), |what: &str| format!("{what}: model {}", fit.id));
    let row = |p: &Parameter| {
        Some(ForestRow {
            label: model_words::parameter(view, fit, &p.name).plain(),
            estimate: p.estimate?,
            limits: p.lower.zip(p.upper)?,
        })
    };
    let (rows, ratio) = (Vec::from_iter(model_tables::effects(fit).filter_map(row)), model_tables::ratio_name(law));
    for (index, rows) in rows.chunks(FOREST_ROWS).enumerate().filter(|_| law != Law::Probit) {
        let notes = model_tables::effect_notes(view, fit).into_iter().map(Text::from);
        blocks.push(Figure::block(
            name(&format!("ratios{}", index + 1)),
            title(&format!("{ratio}s")),
            figures::forest(rows, ratio, &level)?,
            notes,
        ));
    }
    if fit.curves.reference.iter().any(|bands| !bands.is_empty()) {
        let what = if law == Law::Cox { "Cumulative baseline hazard" } else { "Baseline hazard" };
        let (strata, mut note) = (
            fit.curves.reference.len(),
            format!(
                "For a subject with mean covariates and every link held at its mean at time 0, with {level} limits, on a log scale."
            ),
        );
        if strata > MOST_STRATA {
            note += &format!(" The first {MOST_STRATA} of {strata} strata are shown.");
        }
        if strata > 1 && law == Law::Cox {
            note += " Cox baselines have no parameters in common, so there is no test that the strata's are equal.";
        }
        blocks.push(Figure::block(name("baseline-hazard"), title(what), baseline(view, fit, what)?, [note.into()]));
    }
    blocks.push(if fit.curves.survival.is_empty() {
        let is_observed = fit.definition.associations().iter().any(|link| link.kind == crate::job::LinkKind::Observed);
        let reason = if is_observed { "the link observed puts the measurements themselves in the hazard" } else { "some parameters cannot be estimated" };
        Block::paragraph(format!("There is no fitted survival curve, because {reason}."))
    } else {
        let by_interval = if law == Law::Probit { " Both are known only at the ends of the intervals." } else { "" };
        let note = format!("Thick curves: the model's survival, averaged over the random effects and the covariates of the group's subjects.{by_interval}");
        let drawing = figures::survival(&fit.cohort, &data::arm_names(view, &fit.cohort), &fit.curves.survival, view.labels.time())?;
        let what = if law == Law::Probit { "Fitted and observed survival by interval" } else { "Fitted survival over Kaplan-Meier" };
        Figure::block(name("fitted-survival"), title(what), drawing, [note.into()])
    });
    Ok(blocks)
}

fn baseline(view: &View<'_>, fit: &ModelFit, what: &str) -> Result<figures::Drawing> {
    let at = |time: f64, band: &Band| [time, band[1], band[2], band[3]];
    // A piece's rate holds up to its time, and a cumulative hazard from its time on.
    let steps = |bands: &Vec<Band>| match fit.baseline.law {
        Law::Piecewise => [0.0]
            .into_iter()
            .chain(bands.iter().map(|band| band[0]))
            .zip(bands)
            .flat_map(|(start, band)| [at(start, band), *band])
            .collect(),
        Law::Cox => bands
            .iter()
            .zip(bands.iter().skip(1).chain(bands.last()))
            .flat_map(|(band, next)| [*band, at(next[0], band)])
            .collect(),
        _ => bands.clone(),
    };
    let curves: Vec<Vec<Band>> = fit.curves.reference.iter().take(MOST_STRATA).map(steps).collect();
    let bands = curves.iter().enumerate().map(|(stratum, bands)| Layer::Band(stratum, bands.clone()));
    let lines = curves
        .iter()
        .enumerate()
        .map(|(stratum, bands)| Layer::Line(stratum, bands.iter().map(|band| (band[0], band[1])).collect()));
    let names = fit.definition.stratum_names();
    let legend: Vec<(String, Key)> = names
        .iter()
        .take(MOST_STRATA)
        .enumerate()
        .map(|(stratum, name)| (view.labels.term(name), Key::Series(stratum)))
        .collect();
    let course = |bands: &Vec<Band>| {
        Some(format!("from {} to {}", significant(bands.first()?[1].exp(), 3), significant(bands.last()?[1].exp(), 3)))
    };
    let description =
        format!("{what} over time. It goes {}.", crate::wording::list(curves.iter().filter_map(course), MOST_STRATA));
    let panel = Panel { is_logarithmic: true, ..Panel::new(view.labels.time(), what, bands.chain(lines).collect()) };
    figures::panels(&[panel], 1, &legend, description)
}
