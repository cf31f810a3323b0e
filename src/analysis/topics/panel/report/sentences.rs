//! What the report says in words of the search.

use crate::job::Subjects;
use crate::report::sections::evidence::holm_p;
use crate::report::sections::view::{MarkerView, View};
use crate::results::NEGLIGIBLE;
use crate::topics::panel::saved::{Addition, PanelResults, Step};
use crate::topics::panel::search::SCREENED;
use itertools::Itertools;
use jointfit_base::collections::those;
use jointfit_base::wording::{count, list};
use jointfit_core::fit::{Hypothesis, test_of_zeros};
use jointfit_core::model::{Name, Part};
use jointfit_render::document::Text;
use jointfit_render::numbers::fixed;

/// The markers outside the panel that get a sentence of their own.
const DISCUSSED: usize = 6;

/// The labels of some markers. With none, the covariates are all that a marker can add to.
pub fn named(view: &View<'_>, markers: &[String]) -> String {
    match markers {
        [] => "the covariates".into(),
        _ => view.labels.markers(markers),
    }
}

/// A line may break after a hyphen, but not after a minus sign.
fn amount(gain: Option<f64>) -> String {
    fixed(gain.unwrap_or(f64::NAN), 2).replace('-', "−")
}

fn p(tried: &Addition) -> String {
    tried.prospective.map(holm_p).unwrap_or_default()
}

/// "25.31", with the part that is chance.
fn gain(tried: &Addition) -> String {
    let gain = amount(tried.conditional_delta_aic);
    match tried
        .chance_delta_aic
        .filter(|&chance| chance >= NEGLIGIBLE)
    {
        Some(chance) => format!(
            "{gain}, where an unrelated marker would gain {}",
            fixed(chance, 2)
        ),
        None => gain,
    }
}

/// Whether it gains by telling about the panel's markers, with no sign of a link of its own.
pub fn only_measures(tried: &Addition) -> bool {
    let both = tried.conditional_delta_aic.zip(tried.own_link_delta_aic);
    let gains_without_link = both.is_some_and(|(gain, of_link)| gain - of_link >= NEGLIGIBLE);
    gains_without_link && !tried.needs_own_link() && !tried.passes_test()
}

fn of_marker(view: &View<'_>, step: &Step, tried: &Addition) -> String {
    let (name, panel) = (view.labels.marker(&tried.marker), named(view, &step.given));
    let (gain, p) = (gain(tried), p(tried));
    if let Some(reason) = tried.reason.as_ref().filter(|_| tried.evidence.is_none()) {
        format!(
            "There is no verdict on whether {name} adds to {panel}. {}",
            reason.statement
        )
    } else if tried.conditional_delta_aic.is_none() {
        format!(
            "{name} does not clearly add to {panel} ({p}). They cannot be fitted together, so its \
             gain is unknown."
        )
    } else if tried.added {
        format!("{name} adds to {panel}, with a gain of {gain} ({p}). It joins the panel.")
    } else if tried.is_clear() {
        format!(
            "{name} adds to {panel} too, with a gain of {gain} ({p}), but the panel is full \
             without it."
        )
    } else if only_measures(tried) {
        format!(
            "{name} helps to measure {panel}, which gives a gain of {gain}. It needs no link of \
             its own to the event ({p})."
        )
    } else if !tried.passes_test() && tried.net_delta_aic() >= Some(NEGLIGIBLE) {
        format!(
            "{name} gains {gain}, but its earlier values do not clearly add to {panel} in \
             predicting later events ({p})."
        )
    } else if !tried.passes_test() {
        format!("{name} does not clearly add to {panel}: its gain is {gain} ({p}).")
    } else if tried.net_delta_aic() < Some(NEGLIGIBLE) {
        format!(
            "The earlier values of {name} add to {panel} in predicting later events ({p}), but its \
             gain is too small: {gain}."
        )
    } else if !tried.needs_own_link() {
        format!(
            "The earlier values of {name} add to {panel} in predicting later events ({p}), but its \
             own link gains too little: {}.",
            amount(tried.own_link_delta_aic)
        )
    } else {
        format!(
            "{name} gains {gain} ({p}), but cannot start a panel, since the ranking has no clear \
             evidence for it."
        )
    }
}

/// Those that were added, and then the others as they stood in the last step.
pub fn of_each_marker(view: &View<'_>, panel: &PanelResults) -> Vec<String> {
    let added = panel
        .steps
        .iter()
        .filter_map(|step| Some(of_marker(view, step, step.added()?)));
    let mut sentences = Vec::from_iter(added);
    sentences.extend(superseded(view, panel));
    let Some(last) = panel.steps.last() else {
        return sentences;
    };
    let others = Vec::from_iter(last.tried.iter().filter(|tried| !tried.added));
    let is_notable = |tried: &&Addition| {
        others.len() <= DISCUSSED
            || tried.evidence.is_none()
            || tried.passes_test()
            || view
                .entry(&tried.marker)
                .is_some_and(|entry| entry.is_clear())
    };
    let (notable, rest): (Vec<&Addition>, Vec<&Addition>) =
        others.iter().copied().partition(is_notable);
    sentences.extend(notable.iter().map(|tried| of_marker(view, last, tried)));
    if !rest.is_empty() {
        sentences.push(format!(
            "There is no clear evidence that {} to {}: {}.",
            match rest.len() {
                1 => "this marker adds",
                _ => "any of these adds",
            },
            named(view, &last.given),
            list(
                rest.iter().map(|tried| view.labels.marker(&tried.marker)),
                DISCUSSED
            )
        ));
    }
    sentences
}

/// Whether the search stopped only because the panel had its most markers.
fn is_cut_short(view: &View<'_>, panel: &PanelResults) -> bool {
    panel.has_search() && panel.markers.len() == panel.most && view.entries.len() > panel.most
}

/// Of the markers that pass the test of the last step, and fail by the model's gain alone.
fn near_misses(view: &View<'_>, panel: &PanelResults) -> Option<String> {
    let last = panel
        .steps
        .last()
        .filter(|step| !step.given.is_empty() && step.added().is_none())?;
    let missed = last
        .tried
        .iter()
        .filter(|tried| tried.passes_test() && tried.evidence.is_some());
    let names = Vec::from_iter(missed.map(|tried| tried.marker.clone()));
    (!names.is_empty()).then(|| {
        format!(
            "The earlier values of {} do add to the prediction of later events, but the joint \
             model gains too little from them.",
            named(view, &names)
        )
    })
}

/// The search never takes a marker out, though a later one may make it needless.
fn superseded(view: &View<'_>, panel: &PanelResults) -> Option<String> {
    let (_, earlier) = panel
        .markers
        .split_last()
        .filter(|_| panel.markers.len() > panel.given.len())?;
    let fit = view.panel()?;
    let estimates = fit
        .parameters
        .iter()
        .map(|parameter| parameter.estimate.unwrap_or(f64::NAN))
        .collect_vec();
    let is_needless = |marker: &&String| {
        let is_link =
            |name: &Name| name.part() == Part::Association && name.marker.as_ref() == Some(marker);
        let links = fit
            .parameters
            .iter()
            .positions(|parameter| is_link(&parameter.name));
        let hypothesis = Hypothesis::Links {
            marker: marker.to_string(),
            cause: None,
        };
        let test = test_of_zeros(
            hypothesis,
            &estimates,
            &fit.covariance_matrix(),
            &links.collect_vec(),
        );
        test.is_some_and(|test| test.p > 0.05)
    };
    let needless = earlier.iter().filter(is_needless).cloned().collect_vec();
    (!needless.is_empty()).then(|| {
        format!(
            "In the whole panel, there is no clear evidence that {} still needs a link of its own.",
            needless
                .iter()
                .map(|marker| view.labels.marker(marker))
                .join(" or ")
        )
    })
}

/// For the first screen. Without any marker, the verdict there says it all.
pub fn answer(view: &View<'_>, panel: &PanelResults) -> Option<String> {
    let mut sentences = Vec::new();
    let has_failed = view.panel().is_some_and(|fit| fit.statistics.is_none());
    for step in panel.steps.iter().filter(|step| !step.given.is_empty()) {
        let given = named(view, &step.given);
        let is_judged = |tried: &Addition| tried.evidence.is_some();
        sentences.push(match step.added() {
            Some(added) => format!(
                "{} adds to {given}, with a further gain of {} ({}).",
                view.labels.marker(&added.marker),
                gain(added),
                p(added)
            ),
            None if step.tried.iter().all(is_judged) => {
                format!("No other marker clearly adds to {given}.")
            }
            None if step.tried.iter().any(is_judged) => {
                format!("No other marker that could be judged clearly adds to {given}.")
            }
            None => format!("There is no verdict on whether another marker adds to {given}."),
        });
    }
    sentences.extend(near_misses(view, panel));
    sentences.extend(superseded(view, panel));
    if is_cut_short(view, panel) {
        sentences.push(format!(
            "The search for a panel stopped at its limit of {}.",
            count(panel.most, "marker")
        ));
    }
    if has_failed || !panel.has_search() {
        sentences.push(outcome(view, panel));
    }
    (!sentences.is_empty()).then(|| sentences.join(" "))
}

/// What the panel came to be.
fn outcome(view: &View<'_>, panel: &PanelResults) -> String {
    let (fit, markers) = (view.panel(), named(view, &panel.markers));
    let failure = fit.and_then(|fit| fit.reason.as_ref());
    match (fit.and_then(|fit| fit.statistics), failure) {
        (Some(statistics), _) => format!(
            "The panel is {markers}, with a ΔAIC of {}.",
            amount(Some(statistics.delta_aic))
        ),
        (None, Some(reason)) if panel.has_search() => format!(
            "The panel of {markers} could not be fitted. {}",
            reason.statement
        ),
        (None, Some(reason)) => format!(
            "The panel of {markers} could not be fitted, so no marker was tried beside it. {}",
            reason.statement
        ),
        (None, None) => {
            "No marker has clear evidence in these subjects, so the panel is empty.".into()
        }
    }
}

pub fn design(view: &View<'_>, panel: &PanelResults) -> String {
    let start = match &panel.given[..] {
        [] => "no marker".into(),
        given => format!("{}, as the job asks", named(view, given)),
    };
    let (subjects, lost) = (count(panel.subjects, "subject"), panel.subjects_left_out);
    let sentences = those([
        (
            panel.has_search(),
            format!(
                "A panel was built one marker at a time, starting from {start}. Each step tried \
                 the other markers beside it. A marker's gain is how much it then lowers the AIC \
                 of survival. All comparisons have the same {subjects}."
            ),
        ),
        (
            !panel.has_search(),
            format!("The job names the markers of the panel, which has {subjects}."),
        ),
        (
            lost > 0,
            format!("Those have every marker. That leaves out {lost} of the population."),
        ),
        (
            panel.has_search() && panel.passed_over > 0,
            format!(
                "Only the {SCREENED} markers with the least p alone were tried, but the adjusted p \
                 allows for the other {} too.",
                panel.passed_over
            ),
        ),
        (true, outcome(view, panel)),
    ]);
    sentences.join(" ")
}

/// Of the markers without a verdict that have one alone, and of the subjects that only the panel
/// leaves out. The other cautions have the rest.
pub fn caution(view: &View<'_>, panel: &PanelResults) -> Option<String> {
    let mut unjudged = Vec::new();
    for tried in panel.steps.iter().flat_map(|step| &step.tried) {
        let has_verdict = view
            .entry(&tried.marker)
            .is_some_and(|entry| entry.reason().is_none());
        if tried.evidence.is_none() && has_verdict && !unjudged.contains(&tried.marker) {
            unjudged.push(tried.marker.clone());
        }
    }
    let sentences = those([
        (
            !unjudged.is_empty(),
            format!(
                "In some step of the search for a panel, there is no verdict on {}.",
                named(view, &unjudged)
            ),
        ),
        (
            view.results.subjects == Subjects::Own && panel.subjects_left_out > 0,
            format!(
                "The panel has only the {} with every marker, and leaves out {}.",
                count(panel.subjects, "subject"),
                panel.subjects_left_out
            ),
        ),
    ]);
    (!sentences.is_empty()).then(|| sentences.join(" "))
}

pub fn methods(view: &View<'_>, panel: &PanelResults) -> Vec<Text> {
    let is_unusual = |entry: &MarkerView<'_>| {
        entry
            .chosen
            .is_none_or(|fit| !fit.form.is_joint() || fit.form.is_adjusted())
    };
    let measured_chance = |step: &Step| {
        !step.given.is_empty()
            && step
                .tried
                .iter()
                .any(|tried| tried.chance_delta_aic.is_some())
    };
    those([
        (
            !panel.has_search(),
            "The markers that the job gives were fitted as a panel, in one joint model with \
             correlated random effects. Each kept the trajectory and the link of its chosen fit. "
                .into(),
        ),
        (
            panel.has_search(),
            format!(
                "A panel of up to {} was found by a forward search. In each step, each remaining \
                 marker was fitted beside those in the panel, in one joint model with correlated \
                 random effects. Each marker kept the trajectory and the link of its chosen fit. ",
                count(panel.most, "marker")
            )
            .into(),
        ),
        (
            view.entries.iter().any(is_unusual),
            "TMAXI and two-stage fitting were not carried over, and a marker without a chosen \
             trajectory took SPM1L. "
                .into(),
        ),
        (
            panel.has_search(),
            Text::marked(
                "A marker's conditional ΔAIC was the fall in AIC_{Surv|Long}. Its prospective test \
                 was Cox's score test of its deviations in level and slope, given those of the \
                 panel's markers, all from one mixed model of these markers. Holm's adjustment was \
                 made within each step. Evidence was clear if the adjusted p was at most 0.05, the \
                 conditional ΔAIC less any chance was at least 2, and the marker's own link \
                 lowered the whole AIC by at least 2. The clear marker with the largest gain net \
                 of chance was added. ",
            ),
        ),
        (
            panel.steps.iter().any(measured_chance),
            "For a marker that gained by chance when alone, chance was measured again beside the \
             panel. "
                .into(),
        ),
        (
            true,
            "Each marker's first value was also fitted as a covariate of survival alone, and the \
             prospective test was repeated given that value, with each subject at risk from the \
             first visit."
                .into(),
        ),
    ])
}
