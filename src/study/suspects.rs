//! Data that can be fitted, but is more likely a mistake than the truth. Each finding is a warning.

use super::markers::Candidates;
use super::survival::Roster;
use crate::collections::distinct;
use crate::data::shortest;
use crate::error::Messages;
use crate::formula::{Variable, Variables};
use crate::job::{Job, Subjects};
use crate::math::summary::Scale;
use crate::wording::{count, list, quoted};
use rayon::prelude::*;

/// Markers that one warning names.
const NAMED: usize = 10;

/// A wild value is so many times as far from the median as any other, and so many of the others' SDs.
const WILD_GAP: f64 = 3.0;
const WILD_SDS: f64 = 8.0;

/// The share of all follow-up that may pass before the first visits, beyond one usual gap between visits.
const UNSEEN_SHARE: f64 = 0.08;

/// The share of the subjects below which a loss gets a warning.
const KEPT_SHARE: f64 = 2.0 / 3.0;

pub fn review(job: &Job, roster: &Roster<'_>, markers: &[Candidates<'_>], messages: &mut Messages) {
    let findings = |find: &(dyn Fn(&Candidates<'_>) -> Option<String> + Sync)| {
        let found: Vec<String> = markers.par_iter().filter_map(find).collect();
        (!found.is_empty()).then(|| list(found, NAMED))
    };
    if let Some(found) = findings(&|marker| repeated_rows(marker, job, roster)) {
        messages.warn(format!(
            "Some rows repeat another's subject, time and value: {found}. Each counts as a measurement of its own, which makes the marker look more precise than it is. Remove the repeats, or leave them out with where."
        ));
    }
    let mut wild = Vec::from_iter(findings(&|marker| wild_measurements(marker, roster)));
    let subject = |row: usize| format!("subject {}", quoted(&roster.id(row)));
    wild.extend(wild_in("the survival time", &roster.time, &roster.order, &subject));
    wild.extend(wild_covariates(&roster.variables, &roster.order, &subject));
    if !wild.is_empty() {
        messages.warn(format!(
            "A value lies far from all others, and may decide the fit: {}. If it is a mistake or a code, correct it or list it under the key missing.",
            list(wild, NAMED)
        ));
    }
    if let Some(found) = findings(&|marker| two_values(marker, job)) {
        messages.warn(format!(
            "A binary marker is fitted as if it were normal, so its hazard ratio and ΔAIC do not hold: {found}. TVC and the link observed need no model for the marker."
        ));
    }
    if let Some(found) = findings(&|marker| late_entry(marker, roster)) {
        messages.warn(format!(
            "The subjects seem to have entered late: {found}. The model has everyone at risk from time 0, and delayed entry biases every effect. Count both times from each subject's entry."
        ));
    }
    sparse_markers(job, roster, markers, messages);
    covariates_that_give_the_time(roster, messages);
}

/// Rows with the same subject and the same cells in every column of `time` and `response`.
fn repeated_rows(marker: &Candidates<'_>, job: &Job, roster: &Roster<'_>) -> Option<String> {
    let section = &job.markers[marker.section];
    let names = section.time.columns().into_iter().chain(section.response.columns());
    let fields = Vec::from_iter(names.filter_map(|name| marker.scope.field(name).ok()));
    let cells = |&row: &usize| Vec::from_iter(fields.iter().map(|field| field.text(row)));
    let (mut repeats, mut replicates, mut example) = (0, 0, None);
    for rows in marker.visits() {
        for tied in rows.chunk_by(|&a, &b| marker.time[a] == marker.time[b]).filter(|tied| tied.len() > 1) {
            let different = distinct(tied.iter().map(cells));
            let times = distinct(different.iter().map(|cells| &cells[..section.time.columns().len()]));
            repeats += tied.len() - different.len();
            replicates += different.len() - times.len();
            if different.len() < tied.len() {
                example.get_or_insert(tied[0]);
            }
        }
    }
    // Where a visit usually has several readings, a few of them agree by chance.
    let row = example.filter(|_| repeats >= replicates || 10 * replicates < marker.order.len())?;
    Some(format!("{} of {} (such as {})", count(repeats, "row"), marker.name, visit(marker, row, roster)))
}

fn visit(marker: &Candidates<'_>, row: usize, roster: &Roster<'_>) -> String {
    format!("subject {} at time {}", quoted(&roster.id(marker.subject[row] as usize)), brief(marker.time[row]))
}

fn brief(value: f64) -> String {
    shortest(format!("{value:.5e}").parse().unwrap_or(value))
}

/// In the marker's values, among all subjects or within their own, and in its times and covariates.
fn wild_measurements(marker: &Candidates<'_>, roster: &Roster<'_>) -> Option<String> {
    let (name, place) = (&marker.name, |row: usize| visit(marker, row, roster));
    let within_subjects = || {
        let mut distances = Vec::with_capacity(marker.order.len());
        for rows in marker.visits().filter(|rows| rows.len() >= 3) {
            distances.extend(distances_from_median(&marker.value, rows));
        }
        describe(name, &marker.value, &farthest(distances), &place)
    };
    let mut found = Vec::from_iter(wild_in(name, &marker.value, &marker.order, &place).or_else(within_subjects));
    found.extend(wild_in(&format!("the visit time of {name}"), &marker.time, &marker.order, &place));
    // A covariate of the survival table is reviewed there.
    let is_own = |text: &String| !roster.variables.each().any(|(atom, _)| text.starts_with(&format!("{atom} is ")));
    found.extend(wild_covariates(&marker.variables, &marker.order, &place).into_iter().filter(is_own));
    (!found.is_empty()).then(|| found.join(", "))
}

fn wild_covariates(variables: &Variables<'_>, rows: &[usize], place: &dyn Fn(usize) -> String) -> Vec<String> {
    let mut found = Vec::new();
    for (atom, variable) in variables.each().filter(|(atom, _)| !atom.names_time()) {
        if let Variable::Numbers(values) | Variable::Spline(values, _) = variable {
            found.extend(wild_in(&atom.to_string(), values, rows, place));
        }
    }
    found
}

fn wild_in(name: &str, values: &[f64], rows: &[usize], place: &dyn Fn(usize) -> String) -> Option<String> {
    describe(name, values, &farthest(distances_from_median(values, rows)), place)
}

fn describe(name: &str, values: &[f64], wild: &[usize], place: &dyn Fn(usize) -> String) -> Option<String> {
    let (&row, others) = wild.split_first()?;
    let others =
        if others.is_empty() { String::new() } else { format!(" (and {} like it)", count(others.len(), "row")) };
    Some(format!("{name} is {} for {}{others}", brief(values[row]), place(row)))
}

/// Each with its row.
fn distances_from_median(values: &[f64], rows: &[usize]) -> Vec<(f64, usize)> {
    let mut own = Vec::from_iter(rows.iter().map(|&row| values[row]));
    let median = *own.select_nth_unstable_by(rows.len() / 2, f64::total_cmp).1;
    rows.iter().map(|&row| ((values[row] - median).abs(), row)).collect()
}

/// The rows whose distances a wide gap parts from the rest, farthest first. A code for a missing
/// value may stand in many rows, so there may be up to one in twenty.
fn farthest(distances: Vec<(f64, usize)>) -> Vec<usize> {
    if distances.len() < 20 {
        return Vec::new();
    }
    let most = (distances.len() / 20).max(3);
    let mut sizes = Vec::from_iter(distances.iter().map(|(distance, _)| *distance));
    let (largest, next, others) = sizes.select_nth_unstable_by(most, |a, b| b.total_cmp(a));
    largest.sort_by(|a, b| b.total_cmp(a));
    let (mut squares, mut next) = (others.iter().map(|size| size * size).sum::<f64>(), *next);
    for (beyond, &size) in largest.iter().enumerate().rev() {
        squares += next * next;
        let spread = (squares / (distances.len() - beyond - 1) as f64).sqrt();
        if next > 0.0 && size > WILD_GAP * next && size > WILD_SDS * spread {
            let mut wild = Vec::from_iter(distances.iter().filter(|(distance, _)| *distance >= size));
            wild.sort_by(|a, b| b.0.total_cmp(&a.0));
            return wild.into_iter().map(|(_, row)| *row).collect();
        }
        next = size;
    }
    Vec::new()
}

fn two_values(marker: &Candidates<'_>, job: &Job) -> Option<String> {
    let mut of_models = job.models.iter().flat_map(|model| &model.markers);
    let is_modelled = job.grid.forms.iter().any(|form| form.model.degree().is_some())
        || of_models.any(|spec| spec.is_modelled && spec.name == marker.name);
    let mut values = marker.order.iter().map(|&row| marker.value[row]);
    let first = values.next()?;
    let second = values.find(|&value| value != first)?;
    (is_modelled && values.all(|value| value == first || value == second)).then(|| {
        let [low, high] = [first.min(second), first.max(second)].map(brief);
        format!("{} has only the two values {low} and {high}", marker.name)
    })
}

/// Visits at random times, or from the first follow-up on, begin one usual gap after time 0.
fn late_entry(marker: &Candidates<'_>, roster: &Roster<'_>) -> Option<String> {
    let (mut follow_up, mut unseen, mut gaps) = (0.0, 0.0, 0.0);
    for rows in marker.visits().filter(|rows| rows.len() > 1) {
        let (first, last) = (marker.time[rows[0]], marker.time[rows[rows.len() - 1]]);
        let exit = roster.time[marker.subject[rows[0]] as usize];
        follow_up += exit;
        unseen += first.min(exit);
        gaps += (last - first) / (rows.len() - 1) as f64;
    }
    (unseen > 1.5 * gaps && unseen - gaps > UNSEEN_SHARE * follow_up).then(|| {
        format!(
            "{:.0}% of the follow-up passes before the first measurement of {}",
            100.0 * unseen / follow_up,
            marker.name
        )
    })
}

/// Where markers are fitted on the subjects that have them all, or a model has several.
fn sparse_markers(job: &Job, roster: &Roster<'_>, markers: &[Candidates<'_>], messages: &mut Messages) {
    if job.subjects == Subjects::Common {
        let fix = "Leave it out, or set subjects = \"own\".";
        return warn_of_sparse(&Vec::from_iter(markers), roster, "the job", fix, messages);
    }
    for model in &job.models {
        let own = markers.iter().filter(|marker| model.markers.iter().any(|spec| spec.name == marker.name));
        warn_of_sparse(&Vec::from_iter(own), roster, &format!("model {}", model.name), "Leave it out.", messages);
    }
}

fn warn_of_sparse(markers: &[&Candidates<'_>], roster: &Roster<'_>, user: &str, fix: &str, messages: &mut Messages) {
    let with_all = roster.order.iter().filter(|&&row| markers.iter().all(|marker| marker.has_subject[row])).count();
    let mut sizes = Vec::from_iter(markers.iter().map(|marker| (marker.visits().count(), &marker.name)));
    sizes.sort_unstable();
    let Some(&(most, _)) = sizes.last() else { return };
    if (with_all as f64) < KEPT_SHARE * most as f64 {
        let is_rare = |(size, _): &&(usize, &String)| *size < most || sizes[0].0 == most;
        let rarest = list(sizes.iter().filter(is_rare).map(|(size, name)| format!("{name} ({size})")), 3);
        messages.warn(format!(
            "Only {with_all} subjects have every marker of {user}, and all are fitted on those, though one has {most}. The fewest have {rarest}. {fix}"
        ));
    }
}

/// Such as the same time in another unit.
fn covariates_that_give_the_time(roster: &Roster<'_>, messages: &mut Messages) {
    let standardised = |values: &[f64]| {
        let used = Vec::from_iter(roster.order.iter().map(|&row| values[row]));
        let scale = Scale::centred(&used);
        used.into_iter().map(move |value| scale.apply(value))
    };
    for (atom, variable) in roster.variables.each().filter(|_| roster.order.len() >= 10) {
        let Variable::Numbers(values) = variable else { continue };
        let products: f64 = standardised(values).zip(standardised(&roster.time)).map(|(x, time)| x * time).sum();
        if (products / roster.order.len() as f64).abs() > 0.995 {
            messages.warn(format!(
                "The covariate {atom} is all but the survival time itself, and an outcome cannot explain itself. Remove it."
            ));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wild(extra: &[f64]) -> Vec<usize> {
        let values = Vec::from_iter((0..100).map(|i| f64::from(i % 11)).chain(extra.iter().copied()));
        farthest(distances_from_median(&values, &Vec::from_iter(0..values.len())))
    }

    #[test]
    fn a_wild_value_stands_beyond_a_gap() {
        // The others are at most 5 from their median, with a root mean square of 3.2.
        assert_eq!(wild(&[40.0]), [100]);
        assert_eq!(wild(&[-99.0, 9999.0, 9999.0]), [101, 102, 100]);
        assert!(wild(&[25.0]).is_empty());
        // A long tail has no gap.
        assert!(wild(&[15.0, 30.0, 60.0, 120.0]).is_empty());
    }
}
