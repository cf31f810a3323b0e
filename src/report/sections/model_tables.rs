//! The tables of one `[[model]]`.

use super::model_words::{self, brief};
use super::{View, fit_tables};
use crate::formula::term_pieces;
use crate::job::Law;
use crate::parameter::Part;
use crate::report::document::{Align, Cell, Table};
use crate::report::numbers::{estimate, interval, level, p_value, ratio, significant, statistic};
use crate::results::{Hypothesis, ModelFit, Parameter};
use crate::wording::list;
use Align::{Centre, Decimal, Left};

pub const COX_AIC: &str = "A Cox baseline's likelihood holds a jump at each event time, and its AIC and BIC do not count those. They cannot be compared with those of another baseline.";

/// What the exponential of a coefficient is, or for probit the coefficient itself.
pub fn ratio_name(law: Law) -> &'static str {
    match law {
        Law::WeibullAft => "Time ratio",
        Law::Probit => "Probit coefficient",
        _ => "Hazard ratio",
    }
}

pub fn tables(view: &View<'_>, fit: &ModelFit) -> Vec<Table> {
    let mut statistics = fit.statistics.map(|statistics| fit_tables::fit_statistics(&fit.warnings, &statistics));
    statistics.iter_mut().filter(|_| fit.baseline.law == Law::Cox).for_each(|table| table.footnote(COX_AIC));
    let effects = if fit.baseline.law == Law::Probit { chances(view, fit) } else { ratios(view, fit) };
    [statistics, Some(estimates(view, fit)), effects, errors(view, fit), wald_tests(view, fit)]
        .into_iter()
        .flatten()
        .collect()
}

fn estimates(view: &View<'_>, fit: &ModelFit) -> Table {
    let mut groups =
        vec![("Covariance Parameter Estimates".to_owned(), fit.part(Part::Covariance).collect::<Vec<_>>())];
    for marker in &fit.markers {
        let own = fit.part(Part::Longitudinal).filter(|p| p.name.marker.as_ref() == Some(marker));
        groups.push((format!("Longitudinal Parameter Estimates: {}", view.labels.marker(marker)), own.collect()));
    }
    let survival = [Part::Survival, Part::Baseline, Part::Association].into_iter().flat_map(|part| fit.part(part));
    groups.push(("Survival Parameter Estimates".into(), survival.collect()));
    let groups: Vec<(&str, Vec<&Parameter>)> = groups
        .iter()
        .filter(|(_, members)| !members.is_empty())
        .map(|(name, members)| (name.as_str(), members.clone()))
        .collect();
    let mut table = fit_tables::labelled_estimates(view, "Parameter Estimates", &groups, &|name| {
        model_words::parameter(view, fit, name)
    });
    let effects = fit.definition.markers.iter().flat_map(|form| {
        (0..form.random.width()).map(move |effect| {
            format!("{} of {}", model_words::random_effect(view, form, effect), view.labels.marker(&form.name))
        })
    });
    let effects = list(effects.enumerate().map(|(index, effect)| format!("{index} is the {effect}")), 64);
    let notes = [
        (!effects.is_empty(), format!("In Ω, {effects}.")),
        (
            fit.definition.markers.iter().any(|form| form.process),
            "The process's ρ is its correlation over one unit of time.".into(),
        ),
        (fit.baseline.law == Law::Cox, "Standard errors allow for the estimation of the baseline's jumps.".into()),
    ];
    notes.into_iter().filter(|(applies, _)| *applies).for_each(|(_, note)| table.footnote(note));
    let of_markers = fit
        .definition
        .markers
        .iter()
        .flat_map(|form| [&form.fixed, &form.random].into_iter().chain(form.links.iter().map(|link| &link.by)));
    let references = fit_tables::references(view, &fit.cohort, of_markers.chain([&fit.definition.covariates]));
    references.into_iter().for_each(|note| table.footnote(note));
    fit.warnings.iter().filter(|warning| warning.contains('Ω')).for_each(|warning| table.footnote(warning.as_str()));
    table
}

/// The links, and then the covariates.
pub fn effects(fit: &ModelFit) -> impl Iterator<Item = &Parameter> {
    fit.part(Part::Association).chain(fit.part(Part::Survival))
}

/// What the effects are per, and against.
pub fn effect_notes(view: &View<'_>, fit: &ModelFit) -> Vec<String> {
    let entries =
        view.entries.iter().filter(|entry| fit.markers.contains(&entry.summary.name) && entry.label != entry.response);
    let scales = list(entries.map(|entry| format!("{} is {}", entry.label, entry.response)), 20);
    let link_covariates = fit.definition.markers.iter().flat_map(|form| &form.links).map(|link| &link.by);
    let notes = [
        (!scales.is_empty()).then(|| format!("A marker's effect is per unit of its response: {scales}.")),
        has_part_of_interaction(&Vec::from_iter(effects(fit))).then(|| {
            let combination = if fit.baseline.law == Law::Probit { "coefficient adds to" } else { "ratio multiplies" };
            format!("An interaction's {combination} those of its parts, which hold where the other part is 0 or at its reference.")
        }),
        (fit.baseline.law == Law::WeibullAft).then(|| "A time ratio above 1 means longer life.".to_owned()),
        fit_tables::references(view, &fit.cohort, link_covariates.chain([&fit.definition.covariates])),
    ];
    notes.into_iter().flatten().collect()
}

/// Whether some term is a part of another, as `trt` is of `age:trt`. Without it, `age:trt` is each arm's own slope.
fn has_part_of_interaction(parameters: &[&Parameter]) -> bool {
    let pieces = |p: &Parameter| Vec::from_iter(term_pieces(&p.name.term).map(|piece| piece.name.to_owned()));
    let is_part = |part: &Parameter, whole: &Parameter| {
        let (parts, wholes) = (pieces(part), pieces(whole));
        (part.name.part, &part.name.marker) == (whole.name.part, &whole.name.marker)
            && parts.len() < wholes.len()
            && parts.iter().all(|piece| wholes.contains(piece))
    };
    parameters.iter().any(|part| parameters.iter().any(|whole| is_part(part, whole)))
}

fn ratios(view: &View<'_>, fit: &ModelFit) -> Option<Table> {
    let (name, limits) = (ratio_name(fit.baseline.law), format!("{} CI", level(view.results.alpha)));
    let mut table =
        Table::new(format!("{name}s"), &[("Term", Left), (name, Decimal), (&limits, Centre), ("P-Value", Decimal)]);
    for p in effects(fit) {
        let values = [ratio(p.estimate), interval(ratio(p.lower), ratio(p.upper)), p_value(p.p)];
        table.row([model_words::parameter(view, fit, &p.name).into()].into_iter().chain(values.map(Cell::from)));
    }
    effect_notes(view, fit).into_iter().for_each(|note| table.footnote(note));
    (!table.rows.is_empty()).then_some(table)
}

/// Table 7 of Barrett et al. (2015).
fn chances(view: &View<'_>, fit: &ModelFit) -> Option<Table> {
    let limits = format!("{} CI", level(view.results.alpha));
    let columns = [
        ("Interval or variable", Left),
        ("Usual value", Decimal),
        ("Changed value", Decimal),
        ("Chance of an event", Decimal),
        (&limits, Centre),
        ("Change in the chance", Decimal),
    ];
    let (mut table, rows) = (Table::new("Chance of an event in one interval", &columns), &fit.curves.chances);
    let (ends, chance) = (&fit.baseline.knots, |value: f64| significant(value, 3));
    let span = |interval: usize| {
        let end = |interval: usize| {
            interval.checked_sub(1).and_then(|index| ends.get(index)).map_or("0".into(), |&end| brief(end))
        };
        format!("{} to {}", end(interval.saturating_sub(1)), end(interval))
    };
    for (index, row) in rows.iter().enumerate() {
        if index == 0 || row.parameter.is_some() != rows[index - 1].parameter.is_some() {
            table.heading(if index == 0 {
                "The usual subject".to_owned()
            } else {
                format!("With one variable changed, from {}", span(1))
            });
        }
        let name = match row.parameter.and_then(|place| fit.parameters.get(place)) {
            Some(p) if row.interval > 1 => {
                model_words::parameter(view, fit, &p.name).then(format!(", from {}", span(row.interval)))
            }
            Some(p) => model_words::parameter(view, fit, &p.name),
            None => model_words::capital(&format!("{} {}", view.labels.time(), span(row.interval))).into(),
        };
        let usual = rows.iter().find(|usual| usual.interval == row.interval).filter(|_| row.parameter.is_some());
        let [from, to] = row.change.map_or_else(Default::default, |(from, to)| [from, to].map(brief));
        let change = usual.map_or(String::new(), |usual| chance(row.chance - usual.chance));
        let values = [from, to, chance(row.chance), interval(chance(row.lower), chance(row.upper)), change];
        table.row([name.into()].into_iter().chain(values.map(Cell::from)));
    }
    let stratum = fit
        .definition
        .stratum_names()
        .first()
        .map_or(String::new(), |name| format!(", in the stratum {}", view.labels.term(name)));
    table.footnote(format!("The chance is for a subject alive at the start of the interval. The usual subject has random effects of 0, indicators of 0 and other covariates at their means{stratum}."));
    table.footnote("A number is raised, and a marker's link is lowered, by one standard deviation between subjects. Every other term, interactions included, is held. Probit coefficients have no hazard ratios.");
    effect_notes(view, fit).into_iter().for_each(|note| table.footnote(note));
    (!rows.is_empty()).then_some(table)
}

fn errors(view: &View<'_>, fit: &ModelFit) -> Option<Table> {
    let (is_resampled, limits) = (fit.bootstrap_replicates > 0, format!("Bootstrap {} CI", level(view.results.alpha)));
    let columns = [
        ("Param/Var", Left),
        ("Estimate", Decimal),
        ("Observed SE", Decimal),
        ("Empirical SE", Decimal),
        ("Bootstrap SE", Decimal),
        (&limits, Centre),
    ];
    let mut table = Table::new("Standard errors by method", &columns[..if is_resampled { 6 } else { 4 }]);
    for p in fit.part(Part::Longitudinal).chain(effects(fit)) {
        let owner = p.name.marker.as_ref().filter(|_| p.name.part == Part::Longitudinal);
        let name = owner.map_or(String::new(), |marker| format!("{}: ", view.labels.marker(marker)));
        let [se, lower, upper] =
            p.bootstrap.as_ref().map_or([None; 3], |b| [b.se, b.lower, b.upper].map(Some)).map(estimate);
        let values = [estimate(p.estimate), estimate(p.se), estimate(p.se_empirical), se, interval(lower, upper)];
        let name = crate::report::document::Text::from(name).then(model_words::parameter(view, fit, &p.name));
        table.row([name.into()].into_iter().chain(values.map(Cell::from)).take(table.columns.len()));
    }
    let held = if fit.baseline.law == Law::Cox { ", with the baseline's jumps held fixed as in joineRML" } else { "" };
    table.footnote(format!("Tests and limits elsewhere use the observed information. Empirical errors come from the spread of the subjects' scores{held}."));
    if is_resampled {
        let (all, failed) = (fit.bootstrap_replicates, fit.bootstrap_failed);
        table.footnote(format!("The bootstrap drew {all} samples of the subjects, of which {failed} could not be fitted. Its limits are percentiles."));
    }
    (!table.rows.is_empty()).then_some(table)
}

fn wald_tests(view: &View<'_>, fit: &ModelFit) -> Option<Table> {
    let mut table =
        Table::new("Wald tests", &[("Hypothesis", Left), ("χ²", Decimal), ("DF", Decimal), ("P-Value", Decimal)]);
    for test in &fit.tests {
        let hypothesis = match &test.hypothesis {
            Hypothesis::Term(name) => {
                match (name.part, name.marker.as_ref().map(|marker| view.labels.marker(marker))) {
                    (Part::Longitudinal, Some(marker)) => {
                        format!("{} has no effect on {marker}", view.labels.term(&name.term))
                    }
                    (_, Some(marker)) => format!("The link {} of {marker} is 0", name.term),
                    _ => format!("{} has no effect on survival", view.labels.term(&name.term)),
                }
            }
            Hypothesis::Links { marker } => format!("Every link of {} is 0", view.labels.marker(marker)),
            Hypothesis::Strata => "The strata have the same baseline".to_owned(),
            Hypothesis::LikelihoodRatio { .. } => continue,
        };
        table.row(
            [hypothesis, statistic(Some(test.statistic)), test.df.to_string(), p_value(Some(test.p))].map(Cell::from),
        );
    }
    if has_part_of_interaction(&Vec::from_iter(effects(fit).chain(fit.part(Part::Longitudinal)))) {
        table.footnote(
            "A term that is also in an interaction is tested only where the other part is 0 or at its reference.",
        );
    }
    (!table.rows.is_empty()).then_some(table)
}
