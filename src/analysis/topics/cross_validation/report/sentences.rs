//! What the report says in words of a cross-validation.

use super::{of_panel, shown, window};
use crate::report::sections::models::leader;
use crate::report::sections::view::View;
use crate::topics::cross_validation::saved::{FoundPanel, Score, Scores, WindowScores};
use crate::topics::panel::saved::PanelResults;
use jointfit_base::collections::those;
use jointfit_base::wording::{capital, count, list};
use jointfit_render::document::Text;
use jointfit_render::numbers::{self, fixed};

const CHOSEN_ON_ALL: &str =
    "The form of each model and its cuts were chosen on all subjects, and held.";

/// "10 folds, drawn 5 times", or "4 folds by site".
fn folds(view: &View<'_>) -> String {
    let Some(all) = &view.results.topics.cross_validation else {
        return String::new();
    };
    let folds = count(
        all.fits.iter().map(|fit| fit.folds).max().unwrap_or(0),
        "fold",
    );
    match (&all.fold, all.repeats) {
        (Some(fold), _) => format!("{folds} by {}", view.labels.column(fold)),
        (None, 1) => format!("{folds} at random"),
        (None, repeats) => format!("{folds} at random, {repeats} times over"),
    }
}

fn has_folds(view: &View<'_>) -> bool {
    view.results.validated().iter().any(|own| own.folds > 0)
}

pub fn design(view: &View<'_>) -> String {
    if !has_folds(view) {
        return "No fit can predict, so none was cross-validated.".into();
    }
    format!(
        "The subjects were split into {}. Each subject was predicted at the landmark, from the \
         measurements up to it, by a fit that left out the subject's fold. {CHOSEN_ON_ALL} That \
         choice was not cross-validated, so the scores may still be a little too good.",
        folds(view)
    )
}

fn has_search(view: &View<'_>) -> bool {
    view.results
        .topics
        .panel
        .as_ref()
        .is_some_and(PanelResults::has_search)
}

/// What the search for a panel found without each fold.
pub fn searches(view: &View<'_>) -> Option<String> {
    const NAMED: usize = 3;
    let panels = &of_panel(view).filter(|_| has_search(view))?.panels;
    let times = |found: &FoundPanel| {
        let markers = match &found.markers[..] {
            [] => "no marker".into(),
            [only] => format!("{} alone", view.labels.marker(only)),
            markers => view.labels.markers(markers),
        };
        format!("{markers} in {}", count(found.folds, "fold"))
    };
    let mut found = Vec::from_iter(panels.iter().take(NAMED).map(times));
    let others: usize = panels.iter().skip(NAMED).map(|found| found.folds).sum();
    found.extend((others > 0).then(|| format!("another panel in {}", count(others, "fold"))));
    (!found.is_empty()).then(|| {
        format!(
            "The search for a panel was repeated without each fold, so the panel's scores allow \
             for the choice of its markers. It found {}.",
            found.join("; ")
        )
    })
}

pub fn methods(view: &View<'_>) -> Vec<Text> {
    let Some(all) = view
        .results
        .topics
        .cross_validation
        .as_ref()
        .filter(|_| has_folds(view))
    else {
        return Vec::new();
    };
    let has_last_value = all
        .fits
        .iter()
        .flat_map(|fit| &fit.windows)
        .any(|row| row.last_value.brier.is_some());
    those([
        (
            true,
            format!(
                "For cross-validation the subjects were split into {}. ",
                folds(view)
            )
            .into(),
        ),
        (
            all.fold.is_none(),
            format!(
                "The folds were drawn with the seed {}, with the events spread evenly. ",
                view.results.seed
            )
            .into(),
        ),
        (
            true,
            format!(
                "Each model was fitted again without each fold, as was the model of the covariates \
                 alone. {CHOSEN_ON_ALL} The predictions were averaged over the random effects at \
                 the estimates, and pooled over the folds. "
            )
            .into(),
        ),
        (has_search(view), "The search for a panel, with its screen and its tests, was \
            repeated without each fold. ".into()),
( has_last_value,
            "A landmark model, with a piecewise constant baseline, the covariates and each \
             marker's last value, was fitted in the same way to the subjects at risk in each \
             window. "
                .into(),
        ),
        (
            true,
            "The AUC and the Brier score were weighted by the inverse of the Kaplan-Meier estimate \
             of censoring, as were the ROC curves and the net benefit. " .into(), ),
        (
            view.outcome().has_intervals,
            "For these two, an event whose interval spans the horizon counted as censored at the \
             start of its interval. "
                .into(),
        ),
        (
            true,
            "Limits came from each subject's influence on a score, with the fits taken as fixed."
                .into(),
        ),
    ])
}

/// Of the folds that failed in the fits that are shown.
pub fn caution(view: &View<'_>) -> Option<String> {
    let fits = shown(view);
    let failing = fits
        .iter()
        .filter(|fit| fit.failed_folds().next().is_some());
    let names = list(failing.map(|own| view.name(&own.fit)), 4);
    (!names.is_empty()).then(|| {
        format!(
            "{names}: one or more folds of the cross-validation could not be fitted, and their \
             subjects are not scored."
        )
    })
}

/// How a fit compares with another by a score, whose sign is 1 if higher is better.
fn verdict(view: &View<'_>, (name, sign): (&str, f64), score: Score, other: &str) -> String {
    let is_clear = score.lower > Some(0.0) || score.upper.is_some_and(|upper| upper < 0.0);
    let verdict = match (is_clear, sign * score.estimate > 0.0) {
        (true, true) => "better than",
        (true, false) => "worse than",
        (false, _) => "not clearly different from",
    };
    // A line may break after a hyphen, but not after a minus sign.
    let [estimate, lower, upper] = [Some(score.estimate), score.lower, score.upper]
        .map(|value| numbers::score(value).replace('-', "−"));
    format!(
        "{verdict} {other} (difference in {name} {estimate}, {} {lower} to {upper})",
        view.limits()
    )
}

fn by_brier(view: &View<'_>, differences: &Scores, other: &str) -> Option<String> {
    Some(verdict(
        view,
        ("Brier score", -1.0),
        differences.brier?,
        other,
    ))
}

/// By the Brier score where there is no log score.
fn by_log_score(view: &View<'_>, differences: &Scores, other: &str) -> Option<String> {
    match differences.log_score {
        Some(score) => Some(verdict(view, ("log score", 1.0), score, other)),
        None => by_brier(view, differences, other),
    }
}

/// For the first screen: how the leader predicts in the first window, and where the orders
/// disagree.
pub fn answer(view: &View<'_>) -> Option<String> {
    let leader = leader(view)?;
    let own = view
        .results
        .topics
        .cross_validation
        .as_ref()?
        .of(&leader.id)?;
    let name = view.owner(leader).label;
    let Some(row) = own.windows.iter().find(|row| row.joint.brier.is_some()) else {
        let reason = own.windows.first()?.reasons.first()?;
        let of_panel = by_panel(view, own.windows.first()?).unwrap_or_default();
        return Some(format!(
            "There is no cross-validated score for {name}. {reason}{of_panel}"
        ));
    };
    let score = match row.joint.auc {
        Some(auc) => format!("a censoring-weighted AUC of {}", fixed(auc.estimate, 3)),
        None => format!("a Brier score of {}", fixed(row.joint.brier?.estimate, 3)),
    };
    let mut text = format!(
        "In subjects left out of the fit, {name} predicts the events {} with {score}. That \
         prediction is {}",
        window(view, row),
        by_log_score(
            view,
            &row.against_survival_alone,
            "that of the covariates alone"
        )?
    );
    // The log score would judge their baselines as much as their use of the marker.
    if let Some(verdict) = by_brier(
        view,
        &row.against_last_value,
        "that of a landmark model with the last value",
    ) {
        text += &format!(", and {verdict}");
    }
    let further = [by_panel(view, row), disagreement(view)].map(Option::unwrap_or_default);
    Some(format!("{text}.{}", further.concat()))
}

/// How the panel predicts in the window of the leader's row.
fn by_panel(view: &View<'_>, of_leader: &WindowScores) -> Option<String> {
    let panel = of_panel(view)?;
    let is_alike = |row: &&WindowScores| {
        (row.landmark, row.horizon) == (of_leader.landmark, of_leader.horizon)
    };
    let row = panel.windows.iter().find(is_alike)?;
    let mut text = format!(
        "{} an AUC of {} {}",
        match has_search(view) {
            true => " The search for a panel, repeated without each fold, gives",
            false => " The panel has",
        },
        fixed(row.joint.auc?.estimate, 3),
        window(view, row)
    );
    if row.at_risk != of_leader.at_risk {
        text += &format!(", in {} of its own", count(row.at_risk, "subject"));
    }
    let verdict = match (&panel.panels[..], &row.best) {
        ([only], _) if only.markers.is_empty() => "that of the covariates alone, since no fold \
            found a marker"
            .into(),
        ([only], Some(_)) if only.markers.len() == 1 => format!(
            "that of {} alone, in every fold",
            view.labels.markers(&only.markers)
        ),
        (_, Some(best)) => by_log_score(
            view,
            &row.against_best,
            &format!("that of {}", view.name(best)),
        )?,
        (_, None) => by_log_score(
            view,
            &row.against_survival_alone,
            "that of the covariates alone",
        )?,
    };
    Some(format!("{text}. Its prediction is {verdict}."))
}

/// Between the ranking and the order by the out-of-sample log score.
fn disagreement(view: &View<'_>) -> Option<String> {
    let (ranked, all) = (
        view.ranked(),
        view.results.topics.cross_validation.as_ref()?,
    );
    let validated = Vec::from_iter(
        ranked
            .iter()
            .filter_map(|(name, marker)| Some((name, all.of(&marker.fit)?))),
    );
    let (mut upsets, mut reorderings, mut compared) = (Vec::new(), Vec::new(), 0);
    for place in 0..validated.first()?.1.windows.len() {
        // In the order of the ranking.
        let mut markers: Vec<(&String, &WindowScores)> = Vec::new();
        for &(name, own) in &validated {
            markers.extend(
                own.windows
                    .get(place)
                    .filter(|row| row.best.is_some())
                    .map(|row| (name, row)),
            );
        }
        let lag = |row: &WindowScores| {
            row.against_best
                .log_score
                .map_or(0.0, |score| -score.estimate)
        };
        let Some(&(first, row)) = markers.first() else {
            continue;
        };
        compared += 1;
        if markers.is_sorted_by(|a, b| lag(a.1) <= lag(b.1)) {
            continue;
        }
        markers.sort_by(|a, b| lag(a.1).total_cmp(&lag(b.1)));
        let window = capital(&window(view, row));
        match by_log_score(view, &row.against_best, "that one") {
            Some(verdict) => upsets.push(format!(
                "{window}, {} has the highest log score. The prediction by {first} is {verdict}.",
                markers[0].0
            )),
            None => reorderings.push(format!(
                "{window}, {first} comes first by both, but the order by log score is {}.",
                list(markers.iter().map(|marker| marker.0), 6)
            )),
        }
    }
    let differing = upsets.len() + reorderings.len();
    Some(match (upsets.first().or(reorderings.first()), compared) {
        (None, 0) => return None,
        (None, _) => " Prediction puts the markers in the same order as the ranking.".into(),
        (Some(sentence), 1) => {
            format!(" Prediction and the ranking order the markers differently. {sentence}")
        }
        (Some(sentence), _) => format!(
            " Prediction and the ranking order the markers differently in {differing} of \
             {compared} windows. {sentence}"
        ),
    })
}
