//! Visits and survival times that do not share a clock, and subjects who were not seen from time 0.

use super::{in_any, level_of};
use crate::job::Job;
use crate::study::adam::own_field;
use crate::study::candidates::Candidates;
use crate::study::survival::Roster;
use jointfit_base::finding::{Finding, Findings};
use jointfit_base::formula::{Expression, Scope};
use jointfit_base::summary::{correlation, mean, quantile, sorted};
use jointfit_base::table::dates::SECONDS_IN_DAY;
use jointfit_base::table::dates::parse_date;
use jointfit_base::table::{Kind, iso_date};
use jointfit_base::trap::Trap;
use jointfit_base::wording::{count, fold_name, list};
use jointfit_core::model::Outcome;
use jointfit_core::sample::Series;

/// The share of all follow-up that may pass before the first visits, beyond one usual gap between
/// visits.
const UNSEEN_SHARE: f64 = 0.08;
/// First visits are late if they come, on average, so many usual gaps after time 0.
const LATE_GAPS: f64 = 1.5;
/// The standard errors by which the waits may pass the gaps by chance.
const CHANCE: f64 = 4.0;
const FEWEST_IN_LEVEL: usize = 30;
/// The share of all follow-up in which a first value may act before its visit, with a warning.
const EARLY_SHARE: f64 = 0.05;
/// Two origins may lie so many days apart on average, as randomisation and the first dose often do.
const USUAL_WAIT: f64 = 7.0;

pub fn review(job: &Job, roster: &Roster<'_>, markers: &[Candidates<'_>], messages: &mut Findings) {
    if job.survival.outcome.entry.is_none()
        && let Some(found) = in_any(markers, |marker| late_entry(marker, roster))
    {
        let finding = format!(
            "The subjects seem to have entered late: {found}. The model has everyone at risk from \
             time 0, and delayed entry biases every effect."
        );
        let advice =
            "Give each subject's time of entry with the key entry, or count both times from it.";
        messages.suspect(Trap::LateEntry, finding, advice);
    }
    two_units(roster, markers, messages);
    // The markers of one section share their time.
    for alike in markers.chunk_by(|a, b| a.section == b.section) {
        two_origins(job, roster, &alike[0], messages);
    }
    after_data_cut(job, roster, markers, messages);
}

/// A subject with two visits or more.
#[derive(Clone, Copy)]
struct Start {
    /// Its row of the roster.
    subject: usize,
    /// The time to the first visit, and the mean time between visits.
    wait: f64,
    gap: f64,
    follow_up: f64,
}

fn total(starts: &[Start], value: fn(&Start) -> f64) -> f64 {
    starts.iter().map(value).sum()
}

/// Visits at random times, or from the first follow-up on, begin one usual gap after time 0.
fn are_most_late(starts: &[Start]) -> bool {
    let (unseen, usual) = (total(starts, |own| own.wait), total(starts, |own| own.gap));
    let is_long = unseen > LATE_GAPS * usual;
    let matters = unseen - usual > UNSEEN_SHARE * total(starts, |own| own.follow_up);
    // The waits against the gaps, as in a paired t test.
    let mean_excess = (unseen - usual) / starts.len() as f64;
    let square = |own: &Start| (own.wait - own.gap - mean_excess).powi(2);
    let is_beyond_chance = unseen - usual > CHANCE * starts.iter().map(square).sum::<f64>().sqrt();
    is_long && matters && is_beyond_chance
}

/// Where most subjects are seen at time 0, those who are first seen after two usual gaps are late.
fn are_some_late(starts: &[Start]) -> bool {
    let usual_gap = total(starts, |own| own.gap) / starts.len() as f64;
    let waits = || starts.iter().map(|start| start.wait);
    let on_time = waits().filter(|&wait| wait < 0.1 * usual_gap).count();
    let long_waits: f64 = waits().filter(|&wait| wait > 2.0 * usual_gap).sum();
    2 * on_time > starts.len() && long_waits > UNSEEN_SHARE * total(starts, |own| own.follow_up)
}

/// Whether most subjects of one arm, or of another covariate's level, are late.
fn is_a_level_late(starts: &[Start], roster: &Roster<'_>) -> bool {
    roster.variables.each().any(|(_, variable)| {
        let level = |own: &Start| level_of(variable, own.subject);
        let mut by_level = starts.to_vec();
        by_level.sort_by_key(level);
        let levels = by_level.chunk_by(|a, b| level(a) == level(b));
        levels
            .filter(|starts| starts.len() >= FEWEST_IN_LEVEL)
            .any(are_most_late)
    })
}

fn late_entry(marker: &Candidates<'_>, roster: &Roster<'_>) -> Option<String> {
    let start = |rows: &[usize]| {
        let (first, last) = (marker.time[rows[0]], marker.time[rows[rows.len() - 1]]);
        let subject = marker.subject[rows[0]] as usize;
        let follow_up = roster.outcome.time[subject];
        Start {
            subject,
            wait: first.min(follow_up),
            gap: (last - first) / (rows.len() - 1) as f64,
            follow_up,
        }
    };
    let starts = Vec::from_iter(marker.visits().filter(|rows| rows.len() > 1).map(start));
    let are_late =
        are_most_late(&starts) || are_some_late(&starts) || is_a_level_late(&starts, roster);
    are_late.then(|| {
        format!(
            "{:.0}% of the follow-up passes before the first measurement of {}",
            100.0 * total(&starts, |own| own.wait) / total(&starts, |own| own.follow_up),
            marker.name
        )
    })
}

/// Says where an observed value acts before its visit, which uses the future. `user` is what takes
/// it, as "TVC".
pub fn values_before_visits(
    (marker, series): (&str, &Series),
    outcomes: &[Outcome],
    user: &str,
    messages: &mut Findings,
) {
    let wait = |(rows, outcome): (std::ops::Range<usize>, &Outcome)| {
        series.time[rows.start].clamp(outcome.entry, outcome.exit) - outcome.entry
    };
    let waits = Vec::from_iter(series.subjects().zip(outcomes).map(wait));
    let late = waits.iter().filter(|&&wait| wait > 0.0).count();
    let follow_up: f64 = outcomes
        .iter()
        .map(|outcome| outcome.exit - outcome.entry)
        .sum();
    let share = waits.iter().sum::<f64>() / follow_up;
    let finding = format!(
        "{user} applies the first value of {marker} before the first visit of {}, in {:.1}% of the \
         follow-up, which uses the future.",
        count(late, "subject"),
        100.0 * share
    );
    let advice = "Set entry to each subject's first visit, or use a model of the trajectory.";
    if share > EARLY_SHARE {
        messages.suspect(Trap::ValueBeforeVisit, finding, advice);
    } else if late > 0 {
        messages.add(Finding::warning(finding).with_advice(advice).minor());
    }
}

fn two_units(roster: &Roster<'_>, markers: &[Candidates<'_>], messages: &mut Findings) {
    let horizon = roster
        .order
        .last()
        .map_or(0.0, |&row| roster.outcome.time[row]);
    let mut suspects = Vec::from_iter(markers);
    suspects.retain(|marker| units_differ(&marker.last_visits, horizon));
    if let Some(first) = suspects.first() {
        let finding = format!(
            "The visit times of {} and the survival times may be in different units: they reach \
             {:.1} and {horizon:.1}.",
            list(suspects.iter().map(|marker| &marker.name), 5),
            first
                .last_visits
                .iter()
                .map(|&(last, _)| last)
                .fold(0.0, f64::max),
        );
        messages.suspect(Trap::TwoUnits, finding, "Give both time keys in one unit.");
    }
}

/// From each subject's last visit and survival time.
///
/// In two units the last visit goes with the survival time, and yet lies far before or after it. A
/// marker that is measured only early does not go with it. Where follow-up was cut at a horizon,
/// only those who reached it are measured later.
fn units_differ(last_visits: &[(f64, f64)], horizon: f64) -> bool {
    let (lasts, exits): (Vec<f64>, Vec<f64>) = last_visits.iter().copied().unzip();
    let by_chance = 3.0 / (lasts.len() as f64).sqrt();
    let go_together = correlation(&lasts, &exits) > by_chance.max(0.3);

    let followed = last_visits.iter().filter(|(_, exit)| *exit > 0.0);
    let shares = sorted(followed.map(|(last, exit)| last / exit));
    let are_early = quantile(&shares, 0.99).is_some_and(|share| share < 0.25);

    let many_pass = |time: f64| 4 * lasts.iter().filter(|&&last| last > time).count() > lasts.len();
    let leavers = Vec::from_iter(last_visits.iter().filter(|(_, exit)| *exit < 0.9 * horizon));
    let seen_later = leavers.iter().filter(|(last, exit)| last > exit).count();
    let is_cut = 4 * seen_later < leavers.len();
    let are_late = many_pass(3.0 * horizon) || (go_together && many_pass(1.5 * horizon));

    (are_early && go_together) || (are_late && !is_cut)
}

/// In ADaM a survival time counts from STARTDT, and ADY from the first dose.
fn two_origins(job: &Job, roster: &Roster<'_>, marker: &Candidates<'_>, messages: &mut Findings) {
    let names = |time: &Expression, column: &str| {
        time.columns()
            .iter()
            .any(|name| name.eq_ignore_ascii_case(column))
    };
    let (of_visits, of_survival) = (&job.markers[marker.section].time, &job.survival.time);
    let counts_from_start = names(of_survival, "AVAL") || names(of_survival, "STARTDT");
    if !counts_from_start
        || names(of_visits, "STARTDT")
        || own_field(&roster.scope, "STARTDT").is_none()
    {
        return;
    }
    let has_dates = own_field(&marker.scope, "ADT").is_some();
    let wait = match (names(of_visits, "ADY"), names(of_visits, "TRTSDT")) {
        // Study days have no day 0.
        (true, _) if has_dates => "(ADT - STARTDT) - (ADY - (ADY > 0))",
        (true, _) | (_, true) => "TRTSDT - STARTDT",
        _ => return,
    };
    let Ok(waits) = Expression::parse(wait).and_then(|wait| marker.scope.numbers(&wait)) else {
        return;
    };
    let of_subjects = marker.visits().map(|rows| waits[rows[0]].abs());
    let usual = mean(&Vec::from_iter(of_subjects.filter(|wait| !wait.is_nan())));
    if usual > USUAL_WAIT {
        let finding = format!(
            "The survival times count from STARTDT, and the visits of {} from a day that is on \
             average {usual:.0} days from it.",
            marker.name
        );
        let advice = "Count the visits from STARTDT too, as in max(ADT - STARTDT, 0).";
        messages.suspect(Trap::TwoOrigins, finding, advice);
    }
}

/// The date in the reports' header must not be earlier than the data.
fn after_data_cut(
    job: &Job,
    roster: &Roster<'_>,
    markers: &[Candidates<'_>],
    messages: &mut Findings,
) {
    // A cutoff cuts the data, and takes the place of the label.
    let Some(cut) = job
        .report
        .data_cut
        .as_deref()
        .filter(|_| job.calendar.cutoff.is_none())
    else {
        return;
    };
    // The label may say more than the date, as "DCO 2024-03-31" does.
    let mut texts = std::iter::once(cut.trim()).chain(cut.split([' ', '(', ')', ',']));
    let Some(cut_day) = texts
        .find_map(parse_date)
        .map(|seconds| (seconds / SECONDS_IN_DAY).floor())
    else {
        return;
    };
    let of_markers = markers.iter().map(|marker| {
        (
            &marker.scope,
            &marker.order,
            &job.markers[marker.section].time,
        )
    });
    // A time with min or ifelse may apply the cut itself.
    let time = &job.survival.time;
    let applies_cut = ["min(", "ifelse("]
        .iter()
        .any(|call| time.to_string().contains(call));
    let of_subjects = (!applies_cut).then_some((&roster.scope, &roster.order, time));
    let latest = (of_subjects.into_iter().chain(of_markers))
        .filter_map(|(scope, rows, time)| latest_date(scope, rows, time))
        .reduce(|latest, next| if next.0 > latest.0 { next } else { latest });
    if let Some((day, column)) = latest.filter(|(day, _)| *day > cut_day) {
        let date = iso_date(day * SECONDS_IN_DAY);
        let finding = format!("The data cut is {cut}, but {column} reaches {date}.");
        let advice = "Correct data_cut in [report], which labels the reports and cuts no data, or \
            give a cutoff in [calendar].";
        messages.suspect(Trap::AfterDataCut, finding, advice);
    }
}

/// The last day in ADT or in a date that the time is made from, with its column and file.
fn latest_date(scope: &Scope<'_>, rows: &[usize], time: &Expression) -> Option<(f64, String)> {
    let named = time
        .columns()
        .into_iter()
        .filter(|name| fold_name(name) != "adt");
    let fields = named.filter_map(|name| scope.field(name).ok());
    let dates = (fields.chain(own_field(scope, "ADT")))
        .filter(|field| matches!(field.kind(), Kind::Date | Kind::DateTime));
    dates
        .filter_map(|field| {
            let days = field.numbers(|_| false).ok()?;
            let last = rows.iter().map(|&row| days[row]).fold(f64::MIN, f64::max);
            Some((
                last.floor(),
                format!("{} of {}", field.column.name, field.table.name),
            ))
        })
        .max_by(|a, b| a.0.total_cmp(&b.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A hundred subjects who leave at 1 to 100.
    fn differ(last_visit: impl Fn(f64) -> f64, horizon: f64) -> bool {
        let exits = (1..=100).map(f64::from);
        let pairs = exits.map(|exit| (last_visit(exit), exit.min(horizon)));
        units_differ(&Vec::from_iter(pairs), horizon)
    }

    #[test]
    fn units_differ_where_the_last_visit_is_a_multiple_of_the_survival_time() {
        for factor in [1.0 / 365.25, 1.0 / 7.0, 1.0 / 4.35, 4.35, 12.0] {
            assert!(differ(|exit| 0.9 * factor * exit, 100.0), "{factor}");
        }
        assert!(!differ(|exit| 0.9 * exit, 100.0));
    }

    #[test]
    fn early_visits_and_an_early_horizon_are_one_unit() {
        assert!(!differ(|_| 0.2, 100.0));
        assert!(!differ(|exit| 0.9 * exit, 10.0));
    }

    /// The waits pass the gaps by 1 on average, with an SD of 2. So t is √n / 2.
    #[test]
    fn a_few_long_waits_may_be_chance() {
        let starts = |subjects: usize| {
            Vec::from_iter((0..subjects).map(|subject| Start {
                subject,
                wait: [0.0, 4.0][subject % 2],
                gap: 1.0,
                follow_up: 6.0,
            }))
        };
        assert!(!are_most_late(&starts(62)));
        assert!(are_most_late(&starts(66)));
    }
}
