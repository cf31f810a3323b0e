//! Each marker's first value beside its whole course.

use crate::report::sections::view::{CHARTED, MarkerView, View};
use crate::topics::panel::saved::{FirstValue, PanelResults};
use jointfit_base::wording::list;
use jointfit_render::document::{Table, decimal, left};
use jointfit_render::numbers::{brief_p, statistic};

/// The markers that one clause names.
const NAMED: usize = 4;

/// The best markers and the panel's, in the order of the ranking.
fn shown<'v>(
    view: &'v View<'_>,
    panel: &'v PanelResults,
) -> Vec<(&'v MarkerView<'v>, &'v FirstValue)> {
    let is_shown = |(rank, entry): &(usize, &MarkerView<'_>)| {
        *rank < CHARTED || panel.markers.contains(&entry.summary.name)
    };
    let entries = view.entries.iter().enumerate().filter(is_shown);
    entries
        .filter_map(|(_, entry)| Some((entry, panel.first_value(&entry.summary.name)?)))
        .collect()
}

/// Of the markers that have clear evidence or are in the panel, and any other whose later visits
/// add.
pub fn sentence(view: &View<'_>, panel: &PanelResults) -> Option<String> {
    let (mut adding, mut others) = (Vec::new(), Vec::new());
    for (entry, first) in shown(view, panel) {
        let matters = entry.is_clear() || panel.markers.contains(&first.marker);
        match first.course {
            Some(test) if test.is_passed() => adding.push(entry.label),
            Some(_) if matters => others.push(entry.label),
            _ => {}
        }
    }
    let (adding, others) = (list(adding, NAMED), list(others, NAMED));
    Some(match (adding.is_empty(), others.is_empty()) {
        (true, true) => return None,
        (false, true) => format!("Later measurements add to the first one for {adding}."),
        (true, false) => format!(
            "There is no clear evidence that later measurements add to the first one for {others}."
        ),
        (false, false) => format!(
            "Later measurements add to the first one for {adding}, but not clearly for {others}."
        ),
    })
}

pub fn introduction(view: &View<'_>, panel: &PanelResults) -> String {
    let text = "Each marker's first value was also fitted as a plain covariate. Measuring again \
        pays if the later values predict later events once the first is known.";
    match sentence(view, panel) {
        Some(answer) => format!("{text} {answer}"),
        None => format!("{text} No marker has clear evidence of that."),
    }
}

pub fn table(view: &View<'_>, panel: &PanelResults) -> Table {
    let mut table = Table::of_records("Measuring once and measuring again");

    table.footnote(
        "Each subject is at risk from the first visit, and only those who were followed after it \
         count. Holm p = the prospective test of the marker given its first value, adjusted for \
         the number of markers.",
    );
    table.footnote(
        "The ΔAIC of all values is that of the chosen fit. It has each subject's whole follow-up \
         and uses later visits too, so the test decides and not the difference.",
    );
    let rows = shown(view, panel);
    for &(entry, first) in &rows {
        let mut result = match first.course {
            Some(test) if test.is_passed() => "Add",
            Some(_) => "Not clear",
            None => "No verdict",
        }
        .to_owned();
        if let Some(reason) = &first.reason {
            result += &format!(" {}", table.keyed_footnote(reason.statement.as_str()));
        }
        let of_all = entry.chosen.and_then(|fit| fit.statistics);
        table.record(vec![
            left("Marker", entry.label),
            decimal("Subjects", first.subjects.to_string()),
            decimal("Events", first.events.to_string()),
            decimal("ΔAIC, first value", statistic(first.delta_aic)),
            decimal(
                "ΔAIC, all values",
                statistic(of_all.map(|of_all| of_all.delta_aic)),
            ),
            decimal("Holm p", brief_p(first.course.map(|test| test.p_holm))),
            left("Later values", result),
        ]);
    }
    if rows.len() < view.entries.len() {
        table.footnote(format!(
            "The best {CHARTED} of {} markers are listed, and those of the panel.",
            view.entries.len()
        ));
    }
    table
}
