//! One fit arm by arm: its quantities at the job's times, and its markers at each visit.

use super::entry::{EffectsOfFit, arm_label};
use super::tables::{RMST, percent, unless_assumed};
use crate::report::sections::view::View;
use crate::report::sections::words;
use crate::topics::inference::Inference;
use crate::topics::treatment::saved::Quantity::{self, *};
use crate::topics::treatment::saved::{ArmEffects, MarkerCurves};

use jointfit_base::wording::shortest;
use jointfit_core::fitted::MarkerScale;
use jointfit_render::document::Align::{Centre, Decimal, Left};
use jointfit_render::document::{Cell, Table, centre, decimal, left};
use jointfit_render::numbers::{brief_p, brief_ratios, fixed, with_limits, with_percent};

type Finder = fn(&ArmEffects, Quantity, Option<&str>, &str, f64) -> Option<Inference>;

/// A quantity in each arm and its contrast, under one heading.
struct Group<'a> {
    heading: String,
    level: Option<Quantity>,
    contrast: Quantity,
    /// Its marker or its cause.
    owner: Option<&'a str>,
    print: fn(Inference) -> String,
    find: Finder,
}

impl<'a> Group<'a> {
    fn new(
        heading: String,
        level: impl Into<Option<Quantity>>,
        contrast: Quantity,
        owner: Option<&'a str>,
    ) -> Self {
        let print: fn(Inference) -> String = match contrast {
            SurvivalDifference | IncidenceDifference | ImprovedDifference => {
                |found| percent(found, 1)
            }
            MarkerRatio => |found| {
                with_limits(brief_ratios(
                    found.with_limits().map(|ratio| Some(ratio?.ln())),
                ))
            },
            _ => Inference::amount,
        };
        Self {
            heading,
            level: level.into(),
            contrast,
            owner,
            print,
            find: ArmEffects::find,
        }
    }
}

/// "improved by a fall of 10 or more".
pub fn improved(scale: MarkerScale) -> String {
    let change = scale.important_change.unwrap_or(f64::NAN);
    let way = if change < 0.0 { "fall" } else { "rise" };
    format!("improved by a {way} of {} or more", shortest(change.abs()))
}

fn of_survival<'a>(view: &View<'_>, entry: &'a EffectsOfFit<'_>) -> Vec<Group<'a>> {
    let restricted = format!("Restricted mean survival time{}", words::unit(view));
    let mut groups = vec![
        Group::new(
            "Without an event, %".into(),
            Survival,
            SurvivalDifference,
            None,
        ),
        Group::new(restricted, Rmst, RmstDifference, None),
    ];
    for cause in &entry.saved.model.definition.outcome.causes {
        let heading = format!("Cumulative incidence of {}, %", view.labels.cause(cause));
        groups.push(Group::new(
            heading,
            Incidence,
            IncidenceDifference,
            Some(cause),
        ));
    }
    groups
}

fn of_marker<'a>(view: &View<'_>, curves: &'a MarkerCurves) -> Vec<Group<'a>> {
    let (marker, scale) = (curves.marker.as_str(), curves.scale);
    let name = view.linked(marker, false);
    let group = |heading: String, level: Option<Quantity>, contrast: Quantity| {
        Group::new(heading, level, contrast, Some(marker))
    };
    let mean = |heading: String| group(heading, Some(MarkerMean), MarkerDifference);
    let mut groups = vec![
        mean(format!(
            "Mean of {name}, in the absence of events and dropout"
        )),
        Group {
            find: ArmEffects::in_mixed,
            ..mean(
                "The same from the mixed model alone, which takes values as missing at random"
                    .into(),
            )
        },
        group(
            format!("Mean change in {name} from time 0, in the absence of events and dropout"),
            Some(MarkerChange),
            MarkerChangeDifference,
        ),
        group(
            format!("Mean of {name}, averaged over the time from 0"),
            None,
            MarkerAverageDifference,
        ),
        group(
            format!(
                "Geometric mean of {}, as a ratio in place of a difference",
                view.unlogged(marker)
            ),
            None,
            MarkerRatio,
        ),
        group(
            format!("Mean of {name} among those without an event"),
            Some(MarkerAlive),
            MarkerAliveDifference,
        ),
        group(
            format!("Without an event, and {name} {}, %", improved(scale)),
            Some(Improved),
            ImprovedDifference,
        ),
    ];
    groups.retain(|group| !(scale.is_change && group.level == Some(MarkerChange)));
    groups
}

/// With the markers first if they are the `endpoint`.
pub fn quantities(
    view: &View<'_>,
    entry: &EffectsOfFit<'_>,
    times: &[f64],
    is_endpoint: bool,
) -> Table {
    let (effects, limits) = (entry.effects, view.limits());
    let columns = [
        ("Arm", Left),
        ("Time", Decimal),
        (&format!("Estimate ({limits})"), Centre),
        (&format!("Difference ({limits})"), Centre),
        ("p", Decimal),
    ];
    let mut table = Table::new("Survival and marker means by arm", &columns);
    table.name_column(1, view.labels.time());
    let markers = effects.plots.iter().flat_map(|plots| &plots.markers);
    let mut groups = of_survival(view, entry);
    groups.extend(markers.flat_map(|curves| of_marker(view, curves)));
    groups.sort_by_key(|group| is_endpoint && !group.contrast.is_of_marker());
    groups.retain(|group| {
        let is_found = |&time: &f64| {
            (group.find)(effects, group.contrast, group.owner, &effects.arms[1], time).is_some()
        };
        times.iter().any(is_found)
    });
    for group in &groups {
        table.heading(group.heading.as_str());
        for &time in times {
            for arm in &effects.arms[usize::from(group.level.is_none())..] {
                let find =
                    |quantity: Quantity| (group.find)(effects, quantity, group.owner, arm, time);
                let contrast = find(group.contrast);
                let nothing = if group.contrast == MarkerRatio {
                    "1"
                } else {
                    "0"
                };
                let cells = [
                    words::brief(time),
                    group.level.map_or(String::new(), |level| {
                        (group.print)(find(level).unwrap_or_default())
                    }),
                    contrast.map_or(String::new(), |found| {
                        unless_assumed(&mut table, Some(found), group.print, nothing)
                    }),
                    contrast
                        .filter(|found| !found.is_assumed())
                        .map_or(String::new(), |found| brief_p(found.p)),
                ];
                table.labelled_row(Cell::from(arm_label(view, arm)), cells);
            }
        }
    }
    table.footnote(format!(
        "Each estimate is the model's average over all {} subjects, as if all were in that arm. \
         Differences are from {}.",
        entry.saved.fit.subjects,
        arm_label(view, &effects.arms[0])
    ));
    let has = |level: Quantity| groups.iter().any(|group| group.level == Some(level));
    table.footnotes(has(Rmst).then_some(RMST));
    table.footnote(
        "A marker's mean is what it would be had no one had an event or left the trial, unless its \
         heading says otherwise.",
    );
    table.footnotes(has(MarkerAlive).then_some(SURVIVORS));
    table
}

pub const SURVIVORS: &str = "Those without an event are not the same kind of subject in each arm, \
    so a difference among them is no effect of treatment by itself.";

/// Completion by visit, with the observed and the fitted means. An earlier file has no such table.
pub fn visits(view: &View<'_>, entry: &EffectsOfFit<'_>, curves: &MarkerCurves) -> Option<Table> {
    let marker = curves.marker.as_str();
    let mut table = Table::of_records(format!(
        "Completion and means of {} by visit",
        view.labels.marker(marker)
    ));
    let log_base = curves.scale.log_base;
    let shown = log_base.map_or(view.shown(marker), |_| view.unlogged(marker));
    let in_unit = |mean: f64| log_base.map_or(mean, |base| (base * mean).exp());
    let means = curves
        .observed
        .iter()
        .flat_map(|visit| visit.means.iter().flatten());
    let largest = means
        .map(|point| in_unit(point.1).abs())
        .fold(1e-9, f64::max);
    let decimals = (2.0 - largest.log10().floor()).max(0.0) as usize;
    let print = |mean: Option<f64>| fixed(mean.map_or(f64::NAN, in_unit), decimals);
    // Enough decimals to tell the closest two visits apart.
    let gaps = curves
        .observed
        .windows(2)
        .map(|pair| pair[1].time - pair[0].time);
    let time_decimals = (0.5 - gaps.fold(f64::INFINITY, f64::min).log10())
        .ceil()
        .clamp(0.0, 6.0) as usize;
    let mut all = curves.observed.iter().flat_map(|visit| &visit.completion);
    let has_fitted = all.any(|counts| counts.fitted.is_some());
    for (level, arm) in entry.effects.arms.iter().enumerate() {
        table.heading(arm_label(view, arm));
        for visit in &curves.observed {
            let (done, counts) = (*visit.subjects.get(level)?, visit.completion.get(level)?);
            let expected = done + counts.missed;
            let name = visit
                .name
                .clone()
                .unwrap_or_else(|| fixed(visit.time, time_decimals));
            let mut fields = vec![
                left("Visit", name),
                decimal("Expected", expected.to_string()),
                centre("Done, n\u{a0}(%)", with_percent(done, expected)),
                decimal("Had an event", counts.with_event.to_string()),
                decimal("Otherwise gone", counts.gone.to_string()),
                decimal(
                    "Observed mean",
                    print(visit.means.get(level)?.map(|point| point.1)),
                ),
            ];
            if has_fitted {
                fields.push(decimal("Fitted, no event", print(counts.fitted_alive)));
                fields.push(decimal("Fitted, all", print(counts.fitted)));
            }
            table.record(fields);
        }
    }
    table.footnote(format!(
        "Expected: measured at the visit, or else still followed at its time. The follow-up of the \
         others had ended, with {}{} or in another way.",
        view.labels.event(),
        if view.has_other_events() {
            " or another event,"
        } else {
            ""
        }
    ));
    let kind = if log_base.is_some() {
        "geometric means"
    } else {
        "means"
    };
    table.footnotes(
        (log_base.is_some() || shown != view.labels.marker(marker))
            .then(|| format!("The {kind} are of {shown}.")),
    );
    table.footnotes(has_fitted.then_some(
        "The fitted means are at the visit's mean time. That of the subjects with no event should \
 follow the observed mean, unless others leave because of their values. That of all subjects is \
 what it would be had no one had an event or left.",
    ));
    Some(table).filter(|_| !curves.observed.is_empty())
}
