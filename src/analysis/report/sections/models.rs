//! The `[[model]]`s side by side.

use super::certainty::calibrated_models;
use super::evidence::{self, verdict_sentence};
use super::fit_notes::COX_AIC;
use super::view::View;
use super::{link_ratios, words};
use crate::report::outputs::Kind;
use crate::results::{Evidence, NEGLIGIBLE, SavedFit, SavedModel};
use Align::{Decimal, Left};
use jointfit_base::collections::place_in;
use jointfit_base::wording::count;
use jointfit_core::fit::{Hypothesis, Statistics};
use jointfit_core::model::Law;
use jointfit_render::document::{Align, Cell, Section, Table, Text};
use jointfit_render::numbers::{brief_p, fixed, statistic};

pub fn section(view: &View<'_>) -> Section {
    // Without a grid, the comparison is the answer and stands there.
    let has_comparison = view.has_grid() && !view.models.is_empty();
    let mut blocks = Vec::from_iter(has_comparison.then(|| Kind::Models.output(comparison(view))));
    blocks.extend(likelihood_ratios(view).map(|table| Kind::LikelihoodRatios.output(table)));
    Section::new("models", 1, "Models", blocks)
}

/// The sets of models whose survival likelihoods measure the same thing, each with its name.
fn comparable<'a>(view: &'a View<'a>) -> Vec<(String, Vec<&'a SavedModel<'a>>)> {
    let mut keys = Vec::new();
    let mut sets = Vec::new();
    for saved @ SavedModel { fit, model, .. } in &view.models {
        let (kind, intervals) = match model.baseline.law() {
            Law::Probit => (
                format!("Probit, {}", count(fit.cuts.len(), "interval")),
                &fit.cuts[..],
            ),
            _ if model.baseline.is_profiled() => (
                format!("Baseline: {}", words::baseline(view, model)),
                &[][..],
            ),
            _ => ("Parametric baselines".to_owned(), &[][..]),
        };
        let name = format!(
            "{kind}; {}, {}",
            count(fit.subjects, "subject"),
            count(fit.events, "event")
        );
        let place = place_in(
            &mut keys,
            (
                kind,
                intervals,
                fit.named().map(|named| &named.outcomes_sha256),
            ),
        );
        if place == sets.len() {
            sets.push((name, Vec::new()));
        }
        sets[place].1.push(saved);
    }
    sets
}

/// Those that were fitted, with their statistics, the least AIC_Surv|Long first.
fn ranked<'a>(members: &[&'a SavedModel<'a>]) -> Vec<(&'a SavedModel<'a>, Statistics)> {
    let mut ranked = Vec::from_iter(
        members
            .iter()
            .filter_map(|&saved| Some((saved, saved.fit.statistics?))),
    );
    ranked.sort_by(|a, b| a.1.aic_surv_long.total_cmp(&b.1.aic_surv_long));
    ranked
}

pub fn comparison(view: &View<'_>) -> Table {
    let columns = [
        ("Model", Left),
        ("Baseline", Left),
        ("Markers and links", Left),
        ("Log likelihood", Decimal),
        ("AIC", Decimal),
        ("AIC_{Surv|Long}", Decimal),
        ("ΔAIC", Decimal),
        ("ΔBIC", Decimal),
    ];
    let mut table = Table::new("Comparison of the models", &columns);
    let sets = comparable(view);
    table.footnote(Text::marked(
        "AIC_{Surv|Long} measures the fit of survival given the markers, and can be compared under \
         one heading only. The log likelihood and AIC need the same markers too. ΔAIC and ΔBIC are \
         the gains over the same baseline and covariates without the markers.",
    ));
    for (name, members) in &sets {
        let ranked = ranked(members);
        table.heading(name.as_str());
        for SavedModel { fit, model, .. } in members {
            let mut cells = vec![
                Cell::from(fit.id.as_str()).linked(view.anchor(&fit.id)),
                words::baseline(view, model).into(),
                words::links(view, &model.definition).into(),
            ];
            if let Some(s) = fit.statistics {
                let is_best = ranked.len() > 1 && ranked[0].0.fit.id == fit.id;
                table.footnotes(
                    is_best.then(|| Text::marked("* The least AIC_{Surv|Long} under its heading.")),
                );
                let cell = |value: f64| Cell::from(statistic(Some(value)));
                cells.extend([
                    cell(s.loglik),
                    cell(s.aic),
                    cell(s.aic_surv_long).best_if(is_best),
                    cell(s.delta_aic),
                    cell(s.delta_bic),
                ]);
            } else {
                let key = table
                    .keyed_footnote(fit.reason.as_ref().map_or("", |reason| &reason.statement));
                cells.push(Cell::from(format!("Failed {key}")).spanning(5));
            }
            table.row(cells);
            if model.baseline.is_profiled() {
                table.footnote(COX_AIC);
            }
        }
    }
    table
}

fn likelihood_ratios(view: &View<'_>) -> Option<Table> {
    let columns = [
        ("Model", Left),
        ("Against", Left),
        ("χ²", Decimal),
        ("DF", Decimal),
        ("p", Decimal),
    ];
    let mut table = Table::new("Likelihood ratio tests", &columns);
    for fit in view.results.models() {
        for test in &fit.tests {
            if let Hypothesis::LikelihoodRatio { against } = &test.hypothesis {
                let names =
                    [&fit.id, against].map(|id| Cell::from(id.as_str()).linked(view.anchor(id)));
                let values = [
                    statistic(Some(test.statistic)),
                    test.df.to_string(),
                    brief_p(Some(test.p)),
                ];
                table.row(names.into_iter().chain(values.map(Cell::from)));
            }
        }
    }
    table.footnote(
        "Each model is tested against every model nested in it that has the same data and random \
         effects. The p-values are not adjusted for the number of tests.",
    );
    table.unless_empty()
}

/// The largest set of models that can be compared, the best first.
fn largest_set<'a>(view: &'a View<'a>) -> Vec<(&'a SavedModel<'a>, Statistics)> {
    let sets = comparable(view);
    sets.iter()
        .rev()
        .map(|(_, members)| ranked(members))
        .max_by_key(Vec::len)
        .unwrap_or_default()
}

pub fn best<'a>(view: &View<'a>) -> Option<&'a SavedFit> {
    view.fit(&largest_set(view).first()?.0.fit.id)
}

/// Of a job without a grid.
pub fn headline(view: &View<'_>) -> String {
    let (set, endpoint) = (largest_set(view), view.labels.endpoint());
    let Some(&(SavedModel { fit, .. }, best)) = set.first() else {
        return "No model could be fitted.".into();
    };
    let (gain, name) = (fixed(best.delta_aic, 2), format!("“{}”", fit.id));
    let mut headline = match set.get(1) {
        None if view
            .models
            .iter()
            .filter(|saved| saved.fit.statistics.is_some())
            .count()
            > 1 =>
        {
            format!(
                "No two of the models can be compared. The first, {name}, has a ΔAIC of {gain} for \
                 {endpoint}."
            )
        }
        None => format!("Model {name} has a ΔAIC of {gain} for {endpoint}."),
        Some((second, next)) if next.aic_surv_long - best.aic_surv_long < NEGLIGIBLE => {
            format!(
                "Models {name} and “{}” fit {endpoint} about equally well.",
                second.fit.id
            )
        }
        Some(_) if set.len() < view.models.len() => {
            format!(
                "Model {name} fits {endpoint} best, of the {} that can be compared with it.",
                set.len()
            )
        }
        Some(_) => format!("Model {name} fits {endpoint} best."),
    };
    // A model that describes its markers badly can still do well on the survival part alone.
    let digest = |fit: &SavedFit| fit.named().map(|named| named.data_sha256.clone());
    let alike = set
        .iter()
        .filter(|(other, _)| digest(other.fit) == digest(fit));
    if let Some((other, whole)) = alike.min_by(|a, b| a.1.aic.total_cmp(&b.1.aic))
        && best.aic - whole.aic >= NEGLIGIBLE
    {
        headline += &format!(
            " Markers and survival together are fitted better by “{}”, whose AIC is {} lower.",
            other.fit.id,
            fixed(best.aic - whole.aic, 2)
        );
    }

    headline
}

/// What follows that headline.
pub fn detail(view: &View<'_>) -> Option<String> {
    let &(saved @ SavedModel { fit, .. }, best) = largest_set(view).first()?;
    let (gain, name) = (fixed(best.delta_aic, 2), format!("“{}”", fit.id));
    let sizes = format!(
        "{} with {}",
        count(fit.subjects, "subject"),
        count(fit.events, "event")
    );
    let mut detail =
        format!("In {sizes}, model {name} has a ΔAIC of {gain} over the covariates alone.");
    let named = fit.named()?;
    detail += &evidence::of_model(view, &named.evidence);
    // Against a failed test, a calibration proves nothing.
    if let Some(null) = named.calibration.as_ref()
        && named.evidence.iter().all(Evidence::passes_test)
    {
        detail += &verdict_sentence("It", null, best.delta_aic, calibrated_models(view).len());
    }
    if let Some(effects) = link_ratios::sentences(view, saved) {
        detail += &format!(" {effects}");
    }
    Some(detail)
}

/// The fit that the answer speaks of.
pub fn leader<'a>(view: &View<'a>) -> Option<&'a SavedFit> {
    match &view.results.topics.primary {
        Some(primary) => view.fit(&primary.model),
        None if view.has_grid() => view.followed().next(),
        None => best(view),
    }
}
