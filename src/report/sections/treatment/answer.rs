//! The treatment effect on the first screen: one hazard ratio for each arm, with its check.

use super::entry::{Contrast, Entry, entries};
use crate::report::numbers::brief_ratios;
use crate::report::sections::view::View;
use crate::report::sections::words;
use crate::results::{Inference, Quantity};

/// The arms that it names.
const ARMS: usize = 3;

pub fn answer(view: &View<'_>) -> Option<String> {
    let treatment = view.results.treatment.as_ref()?;
    let mut entries = entries(view, treatment).ok()?;
    // Of the grid, only the best marker's model may serve. It is the first entry.
    entries.retain(|entry| entry.number == 1 || !entry.saved.fit.is_added());
    entries.sort_by(|a, b| {
        merit(b)
            .partial_cmp(&merit(a))
            .unwrap_or(std::cmp::Ordering::Equal)
    });
    let times = |entry: &Entry<'_>| {
        let subjects = entry.saved.fit.subjects;
        entry.effects.headline_times(&treatment.times, subjects)
    };
    let from_joint_model = |entry: &Entry<'_>| {
        let mut times = times(entry).into_iter();
        times.find_map(|time| of_joint_model(view, entry, time))
    };
    let mut trusted = entries.iter().filter(|entry| entry.doubt().is_none());
    trusted.find_map(from_joint_model).or_else(|| {
        let entry = entries.first()?;
        of_survival_alone(view, entry, *times(entry).first()?)
    })
}

/// A model with both paths comes first. Among those it is the best marker's, or else the one with the largest ΔAIC.
fn merit(entry: &Entry<'_>) -> (bool, bool, f64) {
    let (fit, effects) = (entry.saved.fit, entry.effects);
    let gain = match fit.is_added() {
        true => f64::INFINITY,
        false => fit.statistics.map_or(f64::MIN, |own| own.delta_aic),
    };
    (effects.has_direct, effects.has_indirect, gain)
}

/// Under competing risks, those of the first cause.
fn contrasts<'a>(entry: &'a Entry<'_>) -> impl Iterator<Item = Contrast<'a>> {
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
    entry: &Entry<'_>,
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
        // Its limits are always 95%.
        let is_alike = cohort.arm.as_ref() == Some(&view.results.treatment.as_ref()?.arm)
            && levels.eq(&entry.effects.arms)
            && view.results.alpha == 0.05;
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

/// Whether the two differ by more than a quarter of the check's interval, which is about one standard error.
fn are_apart(average: Inference, check: Inference) -> bool {
    let gap = average
        .estimate
        .zip(check.estimate)
        .map(|(a, b)| (a - b).abs());
    let width = check
        .upper
        .zip(check.lower)
        .map(|(upper, lower)| upper - lower);
    gap.zip(width)
        .is_some_and(|(gap, width)| gap > 0.25 * width)
}

fn of_joint_model(view: &View<'_>, entry: &Entry<'_>, time: f64) -> Option<String> {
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
        sentences.push(
            "It differs from the check because it lets the effect change over time, ends at that \
             time, and compares whole arms, not subjects with like covariates."
                .into(),
        );
    }
    Some(sentences.join(" "))
}

/// Where no joint model can give the headline.
fn of_survival_alone(view: &View<'_>, entry: &Entry<'_>, time: f64) -> Option<String> {
    let sentence = |contrast: Contrast<'_>| {
        let ratio = ratio(view, check(view, entry, contrast, time)?);
        let label = contrast.label(view);
        Some(format!(
            "{label}: the survival data alone give a hazard ratio of {ratio}."
        ))
    };
    let mut sentences = Vec::from_iter(contrasts(entry).filter_map(sentence));
    let has_path = entry.effects.has_direct || entry.effects.has_indirect;
    let pathless = (!has_path).then_some("its formulas allow no effect on survival");
    sentences.push(match pathless.or(entry.doubt()) {
        Some(doubt) => format!(
            "The ratio from {} is not given here, because {doubt}.",
            source(entry)
        ),
        None => format!("There is no average hazard ratio from {}.", source(entry)),
    });
    Some(sentences.join(" "))
}

fn source(entry: &Entry<'_>) -> String {
    match entry.saved.fit.is_added() {
        true => format!("the joint model with {}", entry.markers),
        false => format!("model “{}”", entry.saved.fit.id),
    }
}
