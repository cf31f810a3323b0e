//! The intercurrent events: their counts by arm, and the words for their strategies.

use crate::job::Strategy;
use crate::report::labels::Labels;
use crate::study::{IntercurrentCounts, IntercurrentInArm};
use jointfit_base::wording::{capital, list};
use jointfit_render::document::{Align, Cell, Table};
use jointfit_render::numbers::with_percent;

/// Its name in ICH E9(R1), and what it did.
pub fn strategy_in_words(strategy: Strategy) -> (&'static str, &'static str) {
    match strategy {
        Strategy::TreatmentPolicy => ("treatment policy", "the data after it are used"),
        Strategy::Hypothetical => (
            "hypothetical",
            "follow-up is censored then, and later measurements are left out",
        ),
        Strategy::Composite => (
            "composite",
            "it counts as the event, and later measurements are left out",
        ),
        Strategy::WhileOnTreatment => (
            "while on treatment",
            "it is a competing cause, and later measurements are left out",
        ),
    }
}

/// "New therapy: hypothetical; follow-up is censored then, and later measurements are left out."
pub fn sentence(labels: Labels<'_>, event: &IntercurrentCounts) -> String {
    let (strategy, effect) = strategy_in_words(event.strategy);
    format!(
        "{}: {strategy}; {effect}.",
        capital(labels.cause(&event.name))
    )
}

/// What follows the endpoint in a title, such as ", censored at new therapy".
pub fn qualifier(labels: Labels<'_>) -> String {
    let clause = |strategy: Strategy, before: &str, after: &str| {
        let events = labels
            .0
            .data
            .intercurrent
            .iter()
            .filter(|event| event.strategy == strategy);
        match list(events.map(|event| labels.cause(&event.name)), 3).as_str() {
            "" => String::new(),
            names => format!(", {before} {names}{after}"),
        }
    };
    clause(Strategy::Composite, "with", " counted as the event")
        + &clause(Strategy::WhileOnTreatment, "with", " competing")
        + &clause(Strategy::Hypothetical, "censored at", "")
}

pub fn table(labels: Labels<'_>) -> Option<Table> {
    let data = &labels.0.data;
    let arms = &data.intercurrent.first()?.arms;
    let mut columns = vec![("Subjects, n\u{a0}(%)", Align::Left)];
    columns.extend(arms.iter().map(|_| ("", Align::Centre)));
    let mut table = Table::new("Intercurrent events", &columns);
    for (place, arm) in (1..).zip(arms) {
        let name = labels.arm(data.cohorts[0].arm.as_deref(), &arm.level);
        table.name_column(place, &format!("{name} (N\u{a0}=\u{a0}{})", arm.subjects));
    }
    for event in &data.intercurrent {
        let cells = |count: fn(&IntercurrentInArm) -> usize| {
            event
                .arms
                .iter()
                .map(move |arm| with_percent(count(arm), arm.subjects))
        };
        table.labelled_row(
            capital(labels.cause(&event.name)),
            cells(|arm| arm.with_event),
        );
        let is_preceded = event.arms.iter().any(|arm| arm.ended < arm.with_event);
        if event.strategy.ends_follow_up() && is_preceded {
            table.labelled_row(
                Cell::from("As the first that ends the follow-up").indented(),
                cells(|arm| arm.ended),
            );
        }
        table.footnote(sentence(labels, event));
    }
    table.footnote(
        "An intercurrent event is counted if it came before the endpoint's event, within the \
         follow-up.",
    );
    Some(table)
}

/// For the methods, where an `[[analysis]]` has other strategies than the main one.
pub fn of_analysis(main: Labels<'_>, analysis: Labels<'_>) -> Option<String> {
    let strategies = |labels: Labels<'_>| {
        let of_event = |event: &IntercurrentCounts| {
            let (strategy, _) = strategy_in_words(event.strategy);
            format!("the {strategy} strategy for {}", labels.cause(&event.name))
        };
        list(labels.0.data.intercurrent.iter().map(of_event), usize::MAX)
    };
    let name = analysis.0.analysis.as_deref()?;
    match strategies(analysis) {
        same if same == strategies(main) => None,
        none if none.is_empty() => Some(format!(
            "The {name} analysis ignored the intercurrent events. "
        )),
        other => Some(format!("The {name} analysis had {other}. ")),
    }
}
