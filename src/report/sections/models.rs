//! The `[[model]]`s side by side, and then each one.

use super::{View, model_figures, model_tables, model_words};
use crate::error::Result;
use crate::job::Law;
use crate::report::document::{Align, Block, Cell, Section, Table, Text};
use crate::report::numbers::{brief_ratios, estimate, fixed, level, p_value, statistic};
use crate::results::{Hypothesis, ModelFit};
use crate::wording::{count, list};
use Align::{Decimal, Left};

pub fn sections(view: &View<'_>) -> Result<Vec<Section>> {
    let models = &view.results.fits.models;
    if models.is_empty() {
        return Ok(Vec::new());
    }
    // Without a grid, the comparison is the answer and stands first.
    let has_grid = !view.results.fits.grid.is_empty();
    let tables = has_grid.then(|| comparison(view)).into_iter().chain(likelihood_ratios(view));
    let mut sections = vec![Section::new("models", 1, "Models", tables.map(Block::Table).collect()).on_new_page()];
    for (index, fit) in models.iter().enumerate() {
        let mut blocks = vec![Block::paragraph(model_words::description(view, fit))];
        match &fit.reason {
            Some(reason) => blocks.push(Block::List {
                title: "The fit failed".into(),
                is_caution: true,
                items: vec![reason.clone()],
            }),
            None => {
                blocks.extend(
                    model_tables::tables(view, fit).into_iter().map(|table| Block::Table(table.subtitled(title(fit)))),
                );
                blocks.extend(model_figures::blocks(view, fit, index + 1)?);
            }
        }
        sections.push(Section { new_page: index > 0, ..Section::new(view.anchor(&fit.id), 2, title(fit), blocks) });
    }
    Ok(sections)
}

pub fn title(fit: &ModelFit) -> String {
    format!("Model {}", fit.id)
}

/// The sets of models whose survival likelihoods measure the same thing, each with its name.
fn comparable<'a>(view: &View<'a>) -> Vec<(String, Vec<&'a ModelFit>)> {
    let kind = |fit: &ModelFit| match fit.baseline.law {
        Law::Cox => format!("Baseline: {}", model_words::baseline(view, fit)),
        Law::Probit => format!("Probit, {}", count(fit.baseline.knots.len(), "interval")),
        _ => "Parametric baselines".to_owned(),
    };
    let mut sets: Vec<(String, Vec<&ModelFit>)> = Vec::new();
    for fit in &view.results.fits.models {
        let is_alike = |other: &ModelFit| {
            (kind(other), &other.outcomes_sha256) == (kind(fit), &fit.outcomes_sha256)
                && (fit.baseline.law != Law::Probit || other.baseline.knots == fit.baseline.knots)
        };
        match sets.iter_mut().find(|(_, members)| is_alike(members[0])) {
            Some((_, members)) => members.push(fit),
            None => sets.push((
                format!("{}; {}, {}", kind(fit), count(fit.subjects, "subject"), count(fit.events, "event")),
                vec![fit],
            )),
        }
    }
    sets
}

/// Those that were fitted, with their AIC_Surv|Long, best first.
fn ranked<'a>(members: &[&'a ModelFit]) -> Vec<(&'a ModelFit, f64)> {
    let mut ranked: Vec<_> = members.iter().filter_map(|fit| Some((*fit, fit.statistics?.aic_surv_long))).collect();
    ranked.sort_by(|a, b| a.1.total_cmp(&b.1));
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
    let (mut table, sets) = (Table::new("Comparison of the models", &columns), comparable(view));
    table.footnote(Text::marked("AIC_{Surv|Long} measures the fit of survival given the markers, and can be compared under one heading only; a star marks the least. The log likelihood and AIC need the same markers too. ΔAIC and ΔBIC are the gains over the same baseline and covariates without the markers."));
    for (name, members) in &sets {
        let ranked = ranked(members);
        table.heading(name.as_str());
        for &fit in members {
            let words = [model_words::baseline(view, fit), model_words::links(view, fit)].map(Cell::from);
            let is_best = ranked.len() > 1 && ranked[0].0.id == fit.id;
            let numbers = match fit.statistics {
                Some(s) => {
                    let values = [s.loglik, s.aic, s.aic_surv_long, s.delta_aic, s.delta_bic].into_iter().enumerate();
                    values
                        .map(|(column, value)| Cell::from(statistic(Some(value))).best_if(is_best && column == 2))
                        .collect()
                }
                None => vec![
                    Cell::from(format!("Failed {}", table.keyed_footnote(fit.reason.as_deref().unwrap_or_default())))
                        .spanning(5),
                ],
            };
            table.row(
                [Cell::from(fit.id.as_str()).linked(view.anchor(&fit.id))].into_iter().chain(words).chain(numbers),
            );
            if fit.baseline.law == Law::Cox {
                table.footnote(model_tables::COX_AIC);
            }
        }
    }
    table
}

fn likelihood_ratios(view: &View<'_>) -> Option<Table> {
    let columns = [("Model", Left), ("Against", Left), ("χ²", Decimal), ("DF", Decimal), ("P-Value", Decimal)];
    let mut table = Table::new("Likelihood ratio tests", &columns);
    for (fit, test) in view.results.fits.models.iter().flat_map(|fit| fit.tests.iter().map(move |test| (fit, test))) {
        if let Hypothesis::LikelihoodRatio { against } = &test.hypothesis {
            let names = [&fit.id, against].map(|id| Cell::from(id.as_str()).linked(view.anchor(id)));
            table.row(
                names.into_iter().chain(
                    [statistic(Some(test.statistic)), test.df.to_string(), p_value(Some(test.p))].map(Cell::from),
                ),
            );
        }
    }
    table.footnote("Each model is tested against every model nested in it that has the same data and random effects. The p-values are not adjusted for the number of tests.");
    (!table.rows.is_empty()).then_some(table)
}

/// The answer of a job without a grid, from the largest set of models that can be compared.
pub fn answer(view: &View<'_>) -> (String, Option<String>) {
    let sets: Vec<_> = comparable(view).iter().map(|(_, members)| ranked(members)).collect();
    let Some((set, &(best, least))) =
        sets.iter().rev().max_by_key(|set| set.len()).and_then(|set| Some((set, set.first()?)))
    else {
        return ("No model could be fitted.".into(), None);
    };
    let (gain, name) = (best.statistics.map_or(0.0, |statistics| statistics.delta_aic), format!("“{}”", best.id));
    // A model that describes its markers badly can still do well on the survival part alone.
    let aic = |fit: &ModelFit| fit.statistics.map_or(f64::INFINITY, |statistics| statistics.aic);
    let alike = set.iter().map(|(fit, _)| *fit).filter(|fit| fit.data_sha256 == best.data_sha256);
    let whole =
        alike.min_by(|a, b| aic(a).total_cmp(&aic(b))).filter(|fit| aic(best) - aic(fit) >= super::answer::NEGLIGIBLE);
    let among = if set.len() < view.results.fits.models.len() {
        format!(", of the {} that can be compared with it", set.len())
    } else {
        String::new()
    };
    let headline = match set.get(1) {
        None => format!("Model {name} has a ΔAIC of {}.", fixed(gain, 2)),
        Some((second, next)) if next - least < super::answer::NEGLIGIBLE => {
            format!("Models {name} and “{}” fit survival about equally well.", second.id)
        }
        Some(_) => format!("Model {name} fits survival best{among}."),
    };
    let headline = match whole {
        Some(fit) => format!(
            "{headline} Markers and survival together are fitted better by “{}”, whose AIC is {} lower.",
            fit.id,
            fixed(aic(best) - aic(fit), 2)
        ),
        None => headline,
    };
    let (links, level) = (best.definition.associations(), level(view.results.alpha));
    let effect = |(link, p): (&crate::study::Association, &crate::results::Parameter)| {
        let values = [p.estimate, p.lower, p.upper];
        let [value, lower, upper] =
            if best.baseline.law == Law::Probit { values.map(estimate) } else { brief_ratios(values) };
        format!("{value} ({level} CI {lower} to {upper}) for {}", model_words::link(view, best, link))
    };
    let effects = list(links.iter().zip(best.part(crate::parameter::Part::Association)).map(effect), 6);
    let kind = model_tables::ratio_name(best.baseline.law).to_lowercase();
    let effects = if effects.is_empty() { effects } else { format!(" Per unit, the {kind} is {effects}.") };
    let sizes = format!("{} with {}", count(best.subjects, "subject"), count(best.events, "event"));
    (
        headline,
        Some(format!("In {sizes}, model {name} has a ΔAIC of {} over the covariates alone.{effects}", fixed(gain, 2))),
    )
}
