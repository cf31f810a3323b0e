//! The treatment effect on the first screen: one hazard ratio for each arm, with its check.

use super::entry::{Contrast, EffectsOfFit, entries};
use crate::report::sections::view::View;
use crate::report::sections::words;
use crate::topics::inference::Inference;
use crate::topics::treatment::saved::Quantity;
use jointfit_render::numbers::brief_ratios;

/// The arms that it names.
const ARMS: usize = 3;

pub fn answer(view: &View<'_>) -> Option<String> {
    let treatment = view.results.topics.treatment.as_ref()?;
    let mut entries = entries(view, treatment).ok()?;
    let best = best_added(view, &entries);
    entries.retain(|entry| Some(entry.number) == best || !entry.saved.fit.is_added());
    entries.sort_by(|a, b| {
        merit(b)
            .partial_cmp(&merit(a))
            .unwrap_or(std::cmp::Ordering::Equal)
    });
    let times = |entry: &EffectsOfFit<'_>| {
        let subjects = entry.saved.fit.subjects;
        entry.effects.headline_times(&treatment.times, subjects)
    };
    let from_joint_model = |entry: &EffectsOfFit<'_>| {
        let mut times = times(entry).into_iter();
        times.find_map(|time| of_joint_model(view, entry, time))
    };
    let mut trusted = entries.iter().filter(|entry| objection(entry).is_none());
    let text = trusted.find_map(from_joint_model).or_else(|| {
        let entry = entries.first()?;
        of_survival_alone(view, entry, *times(entry).first()?)
    })?;
    Some(match entries[0].effects.arms.len() > 1 + ARMS {
        true => text + " The tables of treatment effects have the other arms.",
        false => text,
    })
}

/// Of the models that are added for the grid, only the best marker's may serve. Where the markers
/// are not ranked, that is the one with the smallest prospective p.
fn best_added(view: &View<'_>, entries: &[EffectsOfFit<'_>]) -> Option<usize> {
    let p = |entry: &EffectsOfFit<'_>| {
        let marker = view.entry(entry.saved.fit.markers.first()?)?;
        Some(marker.evidence?.prospective?.p)
    };
    let mut added = entries.iter().filter(|entry| entry.saved.fit.is_added());
    let best = match view.results.ranking {
        Some(_) => added.next(),
        None => added.min_by(|a, b| p(a).unwrap_or(1.0).total_cmp(&p(b).unwrap_or(1.0))),
    };
    best.map(|entry| entry.number)
}

/// Why a model cannot give the headline, as a clause that follows "because". With one path assumed
/// away, its ratio is not the whole effect.
fn objection<'a>(entry: &'a EffectsOfFit<'_>) -> Option<&'a str> {
    if entry.saved.cohort.outcome.is_conditional() {
        return Some("its model of entry describes no population to average over");
    }
    match (entry.effects.has_direct, entry.effects.has_indirect) {
        (false, false) => Some("its formulas allow no effect on survival"),
        (true, false) => Some("its formulas let no part of the effect pass through a marker"),
        (false, true) => Some("its formulas make all of the effect pass through a marker"),
        (true, true) => entry.doubt(),
    }
}

/// A model with both paths comes first. Among those it is the best marker's, or else the one with
/// the largest ΔAIC.
fn merit(entry: &EffectsOfFit<'_>) -> (bool, bool, f64) {
    let (fit, effects) = (entry.saved.fit, entry.effects);
    let gain = match fit.is_added() {
        true => f64::INFINITY,
        false => fit.statistics.map_or(f64::MIN, |own| own.delta_aic),
    };
    (effects.has_direct, effects.has_indirect, gain)
}

/// Under competing risks, those of the first cause.
fn contrasts<'a>(entry: &'a EffectsOfFit<'_>) -> impl Iterator<Item = Contrast<'a>> {
    let arms = ARMS.min(entry.effects.arms.len() - 1);
    entry.contrasts_by_cause().take(arms)
}

fn is_estimated(ratio: &Inference) -> bool {
    ratio.estimate.is_some() && !ratio.is_assumed()
}

fn ratio(view: &View<'_>, found: Inference) -> String {
    let [value, lower, upper] = brief_ratios(found.with_limits());
    format!("{value} ({} {lower} to {upper})", view.limits())
}

/// The survival data's own ratio, or else that of Cox's model of the arm alone.
fn check(
    view: &View<'_>,
    entry: &EffectsOfFit<'_>,
    contrast: Contrast<'_>,
    time: f64,
) -> Option<Inference> {
    let alone = entry
        .effects
        .average_alone(contrast.cause, contrast.arm, time);
    alone.filter(is_estimated).or_else(|| {
        let [cohort] = &view.results.data.cohorts[..] else {
            return None;
        };
        let comparison = cohort
            .cause_comparisons
            .first()
            .unwrap_or(&cohort.comparison);
        let levels = cohort.arms.iter().map(|arm| &arm.level);

        let is_alike = cohort.arm.as_ref() == Some(&view.results.topics.treatment.as_ref()?.arm)
            && levels.eq(&entry.effects.arms);
        let place = entry.effects.arms[1..]
            .iter()
            .position(|arm| arm == contrast.arm)?;
        let cox = comparison
            .as_ref()
            .filter(|_| is_alike)?
            .hazard_ratios
            .get(place)?;
        Some(Inference {
            estimate: Some(cox.log),
            lower: Some(cox.log_lower),
            upper: Some(cox.log_upper),
            ..Inference::default()
        })
    })
}

/// Whether the two differ by more than a quarter of the narrower interval, which is about one
/// standard error.
fn are_apart(average: Inference, check: Inference) -> bool {
    let width = |ratio: Inference| Some(ratio.upper? - ratio.lower?);
    let gap = average
        .estimate
        .zip(check.estimate)
        .map(|(a, b)| (a - b).abs());
    let narrower = width(average).zip(width(check)).map(|(a, b)| a.min(b));
    gap.zip(narrower)
        .is_some_and(|(gap, width)| gap > 0.25 * width)
}

fn of_joint_model(view: &View<'_>, entry: &EffectsOfFit<'_>, time: f64) -> Option<String> {
    let (mut sentences, mut differs) = (Vec::new(), false);
    let moment = words::moment(view, time);
    for contrast in contrasts(entry) {
        let found = entry
            .effects
            .find(Quantity::LogHrAverage, contrast.cause, contrast.arm, time);
        let average = found.filter(is_estimated)?;
        sentences.push(format!(
            "{}: the average hazard ratio up to {moment} is {}.",
            contrast.label(view),
            ratio(view, average)
        ));
        if let Some(check) = check(view, entry, contrast, time) {
            sentences.push(format!(
                "As a check, the survival data alone give {}.",
                ratio(view, check)
            ));
            differs |= are_apart(average, check);
        }
    }
    sentences.push(format!("The average comes from {}.", source(entry)));
    if differs {
        sentences.push(format!(
            "It is not the same quantity as the check: it draws on the course of {}, ends at that \
             time, and compares whole arms rather than subjects with like covariates.",
            entry.markers
        ));
    }
    Some(sentences.join(" "))
}

/// Where no joint model can give the headline.
fn of_survival_alone(view: &View<'_>, entry: &EffectsOfFit<'_>, time: f64) -> Option<String> {
    let sentence = |contrast: Contrast<'_>| {
        let ratio = ratio(view, check(view, entry, contrast, time)?);
        let label = contrast.label(view);
        Some(format!(
            "{label}: the survival data alone give a hazard ratio of {ratio}."
        ))
    };
    let mut sentences = Vec::from_iter(contrasts(entry).filter_map(sentence));
    sentences.push(match objection(entry) {
        Some(doubt) => format!(
            "The ratio from {} is not given here, because {doubt}.",
            source(entry)
        ),
        None => format!("There is no average hazard ratio from {}.", source(entry)),
    });
    Some(sentences.join(" "))
}

fn source(entry: &EffectsOfFit<'_>) -> String {
    match entry.saved.fit.is_added() {
        true => format!("the joint model with {}", entry.markers),
        false => format!("model “{}”", entry.saved.fit.id),
    }
}
