//! Who was analysed and who was left out, by arm.

use super::view::View;
use crate::results::CohortSummary;
use jointfit_base::collections::place_in;
use jointfit_base::wording::capital;
use jointfit_core::sample::{Exclusion, Omission};
use jointfit_render::document::{Align, Cell, Table};
use jointfit_render::numbers::with_percent;

/// The subjects of one arm, or of all.
struct Group<'a> {
    title: String,
    population: usize,
    analysed: usize,
    events: usize,
    exclusions: Vec<&'a Exclusion>,
}

fn groups<'a>(view: &View<'a>, cohort: &'a CohortSummary) -> Vec<Group<'a>> {
    let account = &cohort.account;
    let mut levels = Vec::from_iter(cohort.arms.iter().map(|arm| &arm.level));
    for level in cohort
        .exclusions
        .iter()
        .flat_map(|exclusion| &exclusion.arm)
    {
        place_in(&mut levels, level);
    }
    let of_arm = |level: &'a String| {
        let arm = cohort.arms.iter().find(|arm| arm.level == *level);
        let (analysed, events) = arm.map_or((0, 0), |arm| (arm.subjects, arm.events));
        let exclusions = Vec::from_iter(
            cohort
                .exclusions
                .iter()
                .filter(|exclusion| exclusion.arm.as_ref() == Some(level)),
        );
        let title = if level == "missing" {
            "Missing".into()
        } else {
            view.labels.arm(cohort.arm.as_deref(), level)
        };
        Group {
            title,
            population: analysed
                + exclusions
                    .iter()
                    .map(|exclusion| exclusion.subjects)
                    .sum::<usize>(),
            analysed,
            events,
            exclusions,
        }
    };
    let mut groups = Vec::from_iter(levels.into_iter().map(of_arm));
    // The earliest files of format 1 do not know the arms of those left out.
    if groups.len() == 1
        || groups.iter().map(|group| group.population).sum::<usize>() != account.subjects_read
    {
        groups.clear();
    }
    groups.push(Group {
        title: "Total".into(),
        population: account.subjects_read,
        analysed: account.subjects_used,
        events: cohort.events,
        exclusions: cohort.exclusions.iter().collect(),
    });
    groups
}

pub fn table<'a>(view: &View<'a>, cohort: &'a CohortSummary, title: String) -> Table {
    let groups = groups(view, cohort);
    let mut columns = vec![("Subjects, n\u{a0}(%)", Align::Left)];
    columns.extend(groups.iter().map(|_| ("", Align::Centre)));
    let mut table = Table::new(title, &columns);
    for (place, group) in (1..).zip(&groups) {
        table.name_column(place, &group.title);
    }
    table.labelled_row(
        "In the population",
        groups.iter().map(|group| group.population.to_string()),
    );
    let mut add = |label: Cell, count: &dyn Fn(&Group<'_>) -> String| {
        table.labelled_row(label, groups.iter().map(count))
    };
    let left_out = |group: &Group<'_>| group.population - group.analysed;
    add("Analysed".into(), &|group| {
        with_percent(group.analysed, group.population)
    });
    add(Cell::from("With an event").indented(), &|group| {
        with_percent(group.events, group.analysed)
    });
    add("Left out".into(), &|group| {
        with_percent(left_out(group), group.population)
    });
    let mut reasons = Vec::new();
    for exclusion in &cohort.exclusions {
        place_in(&mut reasons, &exclusion.omission);
    }
    for reason in reasons {
        let subjects = |group: &Group<'_>| {
            group
                .exclusions
                .iter()
                .filter(|exclusion| exclusion.omission == *reason)
                .map(|own| own.subjects)
                .sum()
        };
        add(Cell::from(in_words(view, reason)).indented(), &|group| {
            with_percent(subjects(group), left_out(group))
        });
    }
    if !cohort.exclusions.is_empty() {
        add("Left out, and had an event".into(), &|group| {
            with_percent(
                group
                    .exclusions
                    .iter()
                    .map(|exclusion| exclusion.events)
                    .sum(),
                left_out(group),
            )
        });
    }
    table.footnote(match cohort.exclusions.is_empty() {
        true => "The percentage with an event is of those analysed.",
        false => "Events and reasons are in percent of those analysed, or of those left out.",
    });
    if !cohort.exclusions.is_empty() {
        table.footnote("A subject who is left out is counted under the first reason that applies.");
    }
    table
}

/// The reason for leaving out a row or a subject, as a reader would put it.
pub fn in_words(view: &View<'_>, omission: &Omission) -> String {
    capital(match omission {
        Omission::Missing(column) if !column.contains(' ') => {
            return format!("{} is missing", view.labels.column(column));
        }
        Omission::NotJoined(file) => return format!("Subject not in {file}"),
        Omission::NotSelected => "Outside the records selected for analysis",
        Omission::FilterMeetsMissing => "A value that selects the records is missing",
        Omission::OutsidePopulation => "The subject is outside the population",
        Omission::NoSurvivalRow => "The subject has no survival record",
        Omission::IncompleteSurvivalRow => "The subject's survival record is incomplete",
        Omission::NoMarkerRow => "No record of a marker",
        Omission::OtherMarker(_) => "A record of another marker",
        other => return capital(&other.to_string()),
    })
}
