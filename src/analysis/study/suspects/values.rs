//! Values that are no measurements: codes, limits, zeros by definition, and copies of the last one.

use super::wild::{self, Place, Wild};
use super::{NAMED, in_any, numbers, subject, visit};
use crate::job::Job;
use crate::study::adam;
use crate::study::candidates::Candidates;
use crate::study::survival::Roster;
use jointfit_base::collections::distinct;
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Expression, Field, Scope, Variables};
use jointfit_base::summary::sorted;
use jointfit_base::trap::Trap;
use jointfit_base::wording::{brief, count, list};
use jointfit_core::model::Bound;
use rayon::prelude::*;
use std::collections::HashSet;

/// A pattern in fewer rows than this may be chance.
const FEWEST_ROWS: usize = 20;
/// The ends of scores, sizes and percentages, which are values and no limits of an assay.
const ENDS_OF_SCALES: [f64; 3] = [0.0, 100.0, -100.0];
const MOST_POINTS: f64 = 100.0;

pub fn review(job: &Job, roster: &Roster<'_>, markers: &[Candidates<'_>], messages: &mut Findings) {
    let of_markers = markers.par_iter();
    let mut wild: Vec<Wild> = of_markers
        .flat_map(|marker| wild_measurements(marker, job, roster))
        .collect();
    let (subjects, place) = ((&roster.scope, &roster.order[..]), |row: usize| {
        subject(roster, row)
    });
    let times = (&job.survival.time, &roster.outcome.time[..]);
    wild.extend(wild_values("the survival time", times, subjects, &place));
    wild.extend(wild_covariates(&roster.variables, &[], subjects, &place));
    report_wild(wild, messages);

    let is_continuous =
        |marker: &Candidates<'_>| job.markers[marker.section].keys.family.is_continuous();
    let in_modelled = |find: &(dyn Fn(&Candidates<'_>) -> Option<String> + Sync)| {
        in_any(markers, |marker| {
            (is_continuous(marker) && is_modelled(marker, job)).then(|| find(marker))?
        })
    };
    if let Some(found) = in_modelled(&two_values) {
        let finding = format!(
            "A binary marker is fitted as if it were normal, so its hazard ratio and ΔAIC do not \
             hold: {found}."
        );
        messages.suspect(Trap::TwoValues, finding, "Set family = \"binary\" for it.");
    }
    if let Some(found) = in_modelled(&|marker| unmarked_limit(marker, job)) {
        let finding =
            format!("Values past an assay's limit are taken as exact or as missing: {found}.");
        let advice = "Mark them with the key below or above, and give the limit as their response.";
        messages.suspect(Trap::UnmarkedLimit, finding, advice);
    }
    if let Some(found) = in_modelled(&baseline_rows) {
        let finding = format!(
            "A change from baseline has the baseline's own rows, which are no measurements: \
             {found}."
        );
        let advice = "Leave them out with where, or fit the values themselves.";
        messages.suspect(Trap::BaselineRows, finding, advice);
    }
    if let Some(found) =
        in_modelled(&|marker| carried_forward(marker).or_else(|| filled_in(marker)))
    {
        let finding =
            format!("The last value seems to be carried forward to missed visits: {found}.");
        messages.suspect(
            Trap::DerivedRows,
            finding,
            "Keep only the rows that were observed.",
        );
    }
}

/// Whether some fit has a trajectory for it, and not only its observed values.
fn is_modelled(marker: &Candidates<'_>, job: &Job) -> bool {
    let mut of_models = job.models.iter().flat_map(|model| &model.markers);
    job.grid
        .forms
        .iter()
        .any(|form| form.model.degree().is_some())
        || of_models.any(|spec| spec.is_modelled && spec.name == marker.name)
}

/// A code is a trap. Another wild value may well be true, and gets a warning.
pub fn report_wild(found: Vec<Wild>, messages: &mut Findings) {
    let (codes, others): (Vec<Wild>, Vec<Wild>) = found.into_iter().partition(|wild| wild.is_code);
    let listed = |all: Vec<Wild>| list(all.into_iter().map(|wild| wild.description), NAMED);
    if !codes.is_empty() {
        let finding = format!(
            "A value seems to be a code or a slip, and would decide the fit: {}.",
            listed(codes)
        );
        let advice = "Correct it, or list it under the key missing.";
        messages.suspect(Trap::WildValue, finding, advice);
    }
    if !others.is_empty() {
        let finding = format!(
            "A value lies far from all others, and may decide the fit: {}.",
            listed(others)
        );
        messages.advise(
            finding,
            "If it is a mistake, correct it. If it is true, consider a logarithm.",
        );
    }
}

/// In an expression's values, or else in its columns, where a logarithm may hide a code.
fn wild_values(
    name: &str,
    (expression, values): (&Expression, &[f64]),
    (scope, rows): (&Scope<'_>, &[usize]),
    place: Place<'_>,
) -> Option<Wild> {
    let code_in = |column: &str| {
        let values = scope.field(column).ok()?.numbers(|_| false).ok()?;
        let known = Vec::from_iter(rows.iter().copied().filter(|&row| !values[row].is_nan()));
        wild::code_among(column, &values, &known, place)
    };
    // A condition may be what deals with the code.
    let is_transformed =
        !matches!(expression, Expression::Column(_)) && !expression.has_comparison();
    let columns = distinct(expression.columns()).into_iter();
    let in_columns = columns.filter(|_| is_transformed).find_map(code_in);
    in_columns.or_else(|| wild::among(name, values, rows, place))
}

/// In the marker's values, among all subjects or within their own, and in its times and covariates.
fn wild_measurements(marker: &Candidates<'_>, job: &Job, roster: &Roster<'_>) -> Vec<Wild> {
    let (name, section) = (&marker.name, &job.markers[marker.section]);
    let place = |row: usize| visit(marker, row, roster);
    let (values, exact) = (&marker.responses.value[..], exact_rows(marker));
    let by_subject = exact.chunk_by(|&a, &b| marker.subject[a] == marker.subject[b]);
    // Only an error of constant spread makes a subject's own values a fair yardstick.
    let has_errors = section.keys.family.is_continuous();
    let in_values = wild_values(
        name,
        (&section.response, values),
        (&marker.scope, &exact),
        &place,
    )
    .or_else(|| wild::within(name, values, by_subject.filter(|_| has_errors), &place));
    let rows = (&marker.scope, &marker.order[..]);
    let times = (&section.time, &marker.time[..]);
    let mut found = Vec::from_iter(in_values);
    found.extend(wild_values(
        &format!("the visit time of {name}"),
        times,
        rows,
        &place,
    ));
    found.extend(wild_covariates(
        &marker.variables,
        &[&roster.variables],
        rows,
        &place,
    ));
    found
}

/// Those that are in the `reviewed` formulas too are left to their own message.
pub fn wild_covariates(
    variables: &Variables<'_>,
    reviewed: &[&Variables<'_>],
    rows: (&Scope<'_>, &[usize]),
    place: Place<'_>,
) -> Vec<Wild> {
    let is_reviewed = |atom: &Expression| {
        let mut others = reviewed.iter().flat_map(|other| other.each());
        others.any(|(other, _)| other == atom)
    };
    let new = numbers(variables).filter(|(atom, _)| !is_reviewed(atom));
    new.filter_map(|(atom, values)| wild_values(&atom.to_string(), (atom, values), rows, place))
        .collect()
}

/// The usable rows that are not censored.
fn exact_rows(marker: &Candidates<'_>) -> Vec<usize> {
    let is_exact = |row: &usize| marker.responses.at(*row).bound == Bound::Exact;
    marker.order.iter().copied().filter(is_exact).collect()
}

fn two_values(marker: &Candidates<'_>) -> Option<String> {
    let mut values = marker.order.iter().map(|&row| marker.responses.value[row]);
    let first = values
        .next()
        .filter(|_| marker.order.len() >= FEWEST_ROWS)?;
    let second = values.find(|&value| value != first)?;
    let [low, high] = [first.min(second), first.max(second)].map(brief);
    values
        .all(|value| value == first || value == second)
        .then(|| format!("{} has only the two values {low} and {high}", marker.name))
}

fn unmarked_limit(marker: &Candidates<'_>, job: &Job) -> Option<String> {
    let section = &job.markers[marker.section];
    let mut texts = adam::limit_columns(&marker.scope);
    texts
        .find_map(|texts| limit_in_text(marker, &texts))
        .or_else(|| {
            // A limit is judged on the scale of the assay, before any logarithm.
            let [column] = distinct(section.response.columns())[..] else {
                return None;
            };
            let values = marker.scope.field(column).ok()?.numbers(|_| false).ok()?;
            let exact = exact_rows(marker).into_iter().map(|row| values[row]);
            let exact = sorted(exact.filter(|value| !value.is_nan()));
            let (name, all) = (&marker.name, marker.order.len());
            let of_pile = pile_at_an_end(&exact).map(|(limit, rows)| {
                format!(
                    "{rows} of the {all} values of {name} are {}, and none passes it",
                    brief(limit)
                )
            });
            of_pile.or(zeros_below_a_gap(&exact).map(|rows| {
                format!(
                    "{rows} of the {all} values of {name} are 0, and the next is {}",
                    brief(exact[rows])
                )
            }))
        })
}

/// Rows such as those whose AVALC is `<1`, which the job does not mark. One in a hundred changes
/// nothing.
fn limit_in_text(marker: &Candidates<'_>, texts: &Field<'_, '_>) -> Option<String> {
    let is_bound = |row: &usize| adam::bound_in(&texts.text(*row)) != Bound::Exact;
    let mut unmarked = Vec::from_iter((0..marker.scope.len()).filter(is_bound));
    if unmarked.is_empty() {
        return None;
    }
    let visit = |row: usize| (marker.subject[row], marker.time[row].to_bits());
    let used = HashSet::<usize>::from_iter(marker.order.iter().copied());
    let measured = HashSet::<_>::from_iter(used.iter().map(|&row| visit(row)));
    unmarked.retain(|&row| {
        let measurement = marker.responses.at(row);
        // A derived row may stand in for one that has no number.
        let is_lost = measurement.value.is_nan() && !measured.contains(&visit(row));
        measurement.bound == Bound::Exact && (used.contains(&row) || is_lost)
    });
    let examples = list(distinct(unmarked.iter().map(|&row| texts.text(row))), 3);
    (100 * unmarked.len() > marker.order.len()).then(|| {
        let rows = count(unmarked.len(), "row");
        format!(
            "{} is {examples} in {rows} of {}",
            texts.column.name, marker.name
        )
    })
}

/// The count of zeros among some sorted values, if they are a tenth of them, and the others start
/// abruptly: the gap above 0 is wider than the next tenth of the values, and five times as wide as
/// the next four distinct ones.
fn zeros_below_a_gap(values: &[f64]) -> Option<usize> {
    let zeros = values.iter().take_while(|&&value| value == 0.0).count();
    let others = &values[zeros..];
    let (lowest, fourth) = (*others.first()?, others.chunk_by(|a, b| a == b).nth(3)?[0]);
    let is_abrupt = lowest > others[others.len() / 10] - lowest && lowest > 5.0 * (fourth - lowest);
    (are_many(zeros, values.len()) && is_abrupt).then_some(zeros)
}

/// The lowest or the highest of some sorted values with its count, if it holds a tenth of them, and
/// five times as many as each of the three values beside it. A score with few values has no such
/// limit.
pub fn pile_at_an_end(values: &[f64]) -> Option<(f64, usize)> {
    let mut runs = Vec::from_iter(values.chunk_by(|a, b| a == b));
    let pile = |runs: &[&[f64]]| {
        let (end, size) = (runs[0][0], runs[0].len());
        let is_large = are_many(size, values.len());
        let stands_out = runs[1..4].iter().all(|run| size >= 5 * run.len());
        (is_large && stands_out && !ENDS_OF_SCALES.contains(&end)).then_some((end, size))
    };
    if runs.len() <= 12 {
        return None;
    }
    let at_lowest = pile(&runs);
    runs.reverse();
    // An index of health ends at 1, and a questionnaire's points at a small whole number.
    let are_whole = values.iter().all(|value| value.fract() == 0.0);
    let ends_a_score = |end: f64| end == 1.0 || (are_whole && end <= MOST_POINTS);
    at_lowest.or(pile(&runs).filter(|&(end, _)| !ends_a_score(end)))
}

/// Nine subjects in ten start at exactly 0, or at a ratio of 1 or 100%, and few later values are
/// that.
fn baseline_rows(marker: &Candidates<'_>) -> Option<String> {
    let values = &marker.responses.value;
    let subjects = marker.visits().count();
    [0.0, 1.0, 100.0].into_iter().find_map(|start| {
        let first = marker
            .visits()
            .filter(|rows| values[rows[0]] == start)
            .count();
        let later = marker
            .order
            .iter()
            .filter(|&&row| values[row] == start)
            .count()
            - first;
        let is_defined = first >= FEWEST_ROWS && 10 * first >= 9 * subjects;
        (is_defined && 4 * later < marker.order.len() - subjects).then(|| {
            format!(
                "{} starts at exactly {start} in {first} of {subjects} subjects",
                marker.name
            )
        })
    })
}

/// A run at the lowest or the highest value, or at 0, is a state that lasts, such as a complete
/// response.
fn lasting_states(marker: &Candidates<'_>) -> [f64; 3] {
    let all = || marker.order.iter().map(|&row| marker.responses.value[row]);
    [
        all().fold(f64::MAX, f64::min),
        all().fold(f64::MIN, f64::max),
        0.0,
    ]
}

/// Whether so many rows are a tenth of all, and too many for chance.
fn are_many(rows: usize, all: usize) -> bool {
    rows >= FEWEST_ROWS && 10 * rows >= all
}

/// Subjects' values end in runs of one value, far more often than they repeat a value earlier.
fn carried_forward(marker: &Candidates<'_>) -> Option<String> {
    let (values, ends) = (&marker.responses.value, lasting_states(marker));
    let (mut at_end, mut earlier, mut earlier_pairs, mut subjects) = (0, 0, 0, 0);
    for rows in marker.visits() {
        let is_copy = |pair: &[usize]| {
            values[pair[0]] == values[pair[1]]
                && marker.time[pair[0]] < marker.time[pair[1]]
                && !ends.contains(&values[pair[0]])
                && marker.responses.at(pair[0]).bound == Bound::Exact
        };
        let copies = Vec::from_iter(rows.windows(2).map(is_copy));
        let run = copies.iter().rev().take_while(|&&is_copy| is_copy).count();
        at_end += run;
        earlier += copies.iter().filter(|&&is_copy| is_copy).count() - run;
        // The pair before the run differs by definition.
        earlier_pairs += (copies.len() - run).saturating_sub(1);
        subjects += 1;
    }
    // If each value repeats the last with the chance p, a final run has the mean length p / (1 −
    // p).
    let p = (earlier + 1) as f64 / (earlier_pairs + 2) as f64;
    let expected = f64::from(subjects) * p / (1.0 - p);
    let is_common = are_many(at_end, marker.order.len());
    // A marker that never changes fails for that cause.
    let ever_changes = marker
        .visits()
        .any(|rows| rows.iter().any(|&row| values[row] != values[rows[0]]));
    (is_common && ever_changes && at_end as f64 > 5.0 * expected).then(|| {
        format!(
            "{at_end} of the {} values of {} repeat the one before to the end",
            marker.order.len(),
            marker.name
        )
    })
}

/// A marker of many values repeats the one before at a tenth of its visits, and yet hardly ever
/// returns to the one before that, as rounding would make it.
fn filled_in(marker: &Candidates<'_>) -> Option<String> {
    let (values, ends) = (&marker.responses.value, lasting_states(marker));
    let (mut copies, mut returns, mut changes) = (0, 0, 0);
    for rows in marker.visits().flat_map(|rows| rows.windows(3)) {
        let [first, second, third] = [0, 1, 2].map(|place| values[rows[place]]);
        let is_later = marker.time[rows[1]] < marker.time[rows[2]];
        if is_later && !ends.contains(&third) && marker.responses.at(rows[2]).bound == Bound::Exact
        {
            copies += usize::from(third == second);
            returns += usize::from(third != second && third == first);
            changes += usize::from(third != second);
        }
    }
    let is_common = are_many(copies, marker.order.len());
    let is_unlike_rounding = 2 * changes > copies && copies > 20 * returns;
    let has_many_values = || distinct(marker.order.iter().map(|&row| values[row])).len() > 50;
    (is_common && is_unlike_rounding && has_many_values()).then(|| {
        format!(
            "{copies} of the {} values of {} repeat the one before",
            marker.order.len(),
            marker.name
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pile_is_a_limit_unless_it_ends_a_scale() {
        let clamped = |low: f64, high: f64| {
            let values = (-100..=200).map(|k| f64::from(k).clamp(low, high));
            pile_at_an_end(&Vec::from_iter(values))
        };
        assert_eq!(clamped(5.0, 500.0), Some((5.0, 106)));
        assert_eq!(clamped(-500.0, 150.0), Some((150.0, 51)));
        assert_eq!(clamped(0.0, 100.0), None);
        assert_eq!(clamped(-90.0, 500.0), None);
        assert_eq!(clamped(-500.0, 30.0), None);
    }

    #[test]
    fn zeros_are_a_limit_only_below_a_gap() {
        let from = |lowest: f64, step: f64| {
            let others = (0..100).map(|k| lowest + step * f64::from(k));
            zeros_below_a_gap(&Vec::from_iter([0.0; 30].into_iter().chain(others)))
        };
        assert_eq!(from(4.5, 0.1), Some(30));
        assert_eq!(from(0.1, 0.1), None);
        // Sizes in whole millimetres.
        assert_eq!(from(5.0, 1.0), None);
    }
}
