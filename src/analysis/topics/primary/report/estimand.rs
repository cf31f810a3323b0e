//! The estimand's five attributes, in the order and the words of ICH E9(R1), section A.3.3.

use super::words::Wording;
use crate::report::sections::{intercurrent, words};
use crate::topics::treatment::report::by_arm::{SURVIVORS, improved};
use crate::topics::treatment::saved::Quantity::*;
use jointfit_base::wording::{capital, count, list};
use jointfit_render::document::Align::Left;
use jointfit_render::document::Table;

pub fn table(wording: Wording<'_>) -> Table {
    let Wording { view, primary } = wording;
    let mut table = Table::new("The estimand", &[("Attribute", Left), ("Definition", Left)]);
    let subjects = view.fit(&primary.model).map_or(0, |fit| fit.subjects);
    let attributes = [
        (
            "Treatment",
            vec![
                wording
                    .contrast()
                    .unwrap_or("As the model's terms have it".into()),
            ],
        ),
        (
            "Population",
            vec![format!(
                "{}; {} analysed",
                view.labels.population(),
                count(subjects, "subject")
            )],
        ),
        ("Variable", vec![variable(wording)]),
        ("Intercurrent events", intercurrent_events(wording)),
        ("Population-level summary", vec![wording.title()]),
    ];
    for (attribute, lines) in attributes {
        for (place, line) in lines.into_iter().enumerate() {
            table.labelled_row(if place == 0 { attribute } else { "" }, [line]);
        }
    }
    table.footnote("The attributes are those of ICH E9(R1).");
    table
}

fn variable(Wording { view, primary }: Wording<'_>) -> String {
    let endpoint = capital(view.labels.endpoint()) + &intercurrent::qualifier(view.labels);
    let Some(effect) = primary.estimand.effect() else {
        let markers = view
            .fit(&primary.model)
            .into_iter()
            .flat_map(|fit| &fit.markers);
        return format!(
            "{endpoint}, with the course of {}",
            list(markers.map(|name| view.labels.marker(name)), 6)
        );
    };
    let Some(name) = &effect.marker else {
        return endpoint;
    };
    let (marker, time) = (view.linked(name, false), words::moment(view, effect.time));
    capital(&match effect.quantity {
        MarkerChangeDifference if !effect.scale.is_change => {
            format!("change in {marker} from time 0 to {time}")
        }
        MarkerAverageDifference => format!("{marker}, averaged from time 0 to {time}"),
        MarkerRatio => format!("{} at {time}", view.unlogged(name)),
        ImprovedDifference => format!(
            "whether at {time} the subject is without an event, with the true value of {marker} {}",
            improved(effect.scale)
        ),
        _ => format!("{marker} at {time}"),
    })
}

/// Where a marker is the endpoint, the event that ends its course is an intercurrent event too, and
/// the quantity decides its strategy.
fn intercurrent_events(Wording { view, primary }: Wording<'_>) -> Vec<String> {
    let events = &view.results.data.intercurrent;
    let mut sentences = Vec::from_iter(
        events
            .iter()
            .map(|event| intercurrent::sentence(view.labels, event)),
    );

    let event = format!(
        "{}{}",
        capital(&view.labels.event()),
        if view.has_other_events() {
            ", or anything that counts as one or competes with it"
        } else {
            ""
        }
    );
    match primary
        .estimand
        .quantity()
        .filter(|quantity| quantity.is_of_marker())
    {
        Some(ImprovedDifference) => {
            sentences.push(format!("{event}: composite; the subject has not improved."))
        }
        Some(MarkerAliveDifference) => sentences.push(format!(
            "{event}: the subject is not counted after it. {SURVIVORS}"
        )),
        Some(_) => sentences.push(format!(
            "{event}: hypothetical; the mean is what it would be had no one had it."
        )),
        None if events.is_empty() => sentences.push(
            "None is stated, so the data after any are used, as under treatment policy.".into(),
        ),
        None => {}
    }
    sentences
}
