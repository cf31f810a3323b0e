//! Each new subject's measurements and survival curve, updated visit by visit.

use super::view::View;
use super::words::brief;
use crate::error::{Message, Result};
use crate::report::document::{Align, Block, Document, Figure, Section, Table};
use crate::report::figures::{
    Layer, Panel, {self},
};
use crate::report::numbers::{fixed, interval, level};
use crate::results::{Forecast, Newcomer, Predicted, Predictions, Results};
use Align::{Centre, Decimal, Left};

pub fn prediction_report(
    results: &Results,
    predictions: &Predictions,
    messages: &[Message],
) -> Result<Document> {
    let (view, level) = (View::new(results)?, level(results.alpha));
    let limits = format!("{level} limits");
    let columns = [
        ("Subject", Left),
        ("Landmark", Decimal),
        ("Time", Decimal),
        ("Plug-in", Decimal),
        ("Mean", Decimal),
        ("Median", Decimal),
        (&limits, Centre),
    ];
    let mut table = Table::new("Chance of surviving to each time", &columns)
        .subtitled(predictions.fit.as_str());
    for (Newcomer { id, forecast, .. }, s) in predictions
        .subjects
        .iter()
        .flat_map(|subject| subject.forecast.survival.iter().map(move |s| (subject, s)))
    {
        let [plug_in, mean, median, lower, upper] =
            [s.plug_in, s.mean, s.median, s.lower, s.upper].map(|chance| fixed(chance, 3));
        table.text_row([
            id.clone(),
            brief(forecast.landmark),
            brief(s.time),
            plug_in,
            mean,
            median,
            interval(lower, upper),
        ]);
    }
    table.footnote(format!("Given survival to the landmark and the measurements up to it. The plug-in value uses the estimates and the most likely random effects. The others come from {} draws of both.", predictions.draws));
    let items = Vec::from_iter(messages.iter().map(|message| message.text.clone()));
    let notes = (!items.is_empty()).then(|| Block::List {
        title: "Notes".into(),
        is_caution: true,
        items,
    });
    let mut sections = vec![Section::new(
        "predictions",
        1,
        "Predictions",
        notes.into_iter().chain([Block::Table(table)]).collect(),
    )];
    for (index, subject) in predictions
        .subjects
        .iter()
        .enumerate()
        .filter(|(_, subject)| !subject.updates.is_empty())
    {
        let rows = Vec::from_iter(
            subject
                .updates
                .iter()
                .map(|update| panels(&view, predictions, subject, update)),
        );
        // With one marker, each landmark is a row of one figure.
        let groups = if predictions.markers.len() == 1 {
            vec![rows.into_iter().flatten().collect()]
        } else {
            rows
        };
        let figure = |(number, panels): (usize, &Vec<Panel>)| {
            let title = format!(
                "Subject {}: marker and survival, as known at each landmark",
                subject.id
            );
            let note = format!(
                "Dots: the measurements up to the landmark, which is the upright line. Curves: the expected marker, without measurement error, and the chance of survival, with {level} limits."
            );
            let drawing = figures::panels(panels, 2, &[], format!("{title}. {note}"))?;
            Ok(Figure::block(
                format!("subject-{}-{}", index + 1, number + 1),
                title,
                drawing,
                [note.into()],
            ))
        };
        let blocks = groups
            .iter()
            .enumerate()
            .map(figure)
            .collect::<Result<_>>()?;
        sections.push(
            Section::new(
                format!("subject-{}", index + 1),
                2,
                format!("Subject {}", subject.id),
                blocks,
            )
            .on_new_page(),
        );
    }
    Ok(Document {
        title: format!("Predictions from {}", predictions.fit),
        ..view.document(String::new(), sections)
    })
}

fn centre(value: &Predicted) -> f64 {
    if value.mean.is_nan() {
        value.plug_in
    } else {
        value.mean
    }
}

/// Each panel keeps its axes from one landmark to the next.
fn panels(
    view: &View<'_>,
    predictions: &Predictions,
    subject: &Newcomer,
    update: &Forecast,
) -> Vec<Panel> {
    let landmark = update.landmark;
    let end = update.survival.last().map_or(0.0, |last| last.time);
    let panel = |title: &str, values: &[Predicted], (low, high): (f64, f64), series: usize| {
        let values = || values.iter().filter(|value| centre(value).is_finite());
        let layers = vec![
            Layer::Frame(vec![(0.0, low), (end, high)]),
            Layer::Band(
                series,
                values()
                    .filter(|value| value.lower.is_finite())
                    .map(|value| [value.time, value.mean, value.lower, value.upper])
                    .collect(),
            ),
            Layer::Line(
                series,
                values().map(|value| (value.time, centre(value))).collect(),
            ),
            Layer::Guide(vec![(landmark, low), (landmark, high)]),
        ];
        Panel::new(view.labels.time(), title, layers).titled(format!("At {}", brief(landmark)))
    };
    let of_marker = |(marker, name): (usize, &String)| {
        let measured = &subject.measurements[marker];
        let paths = subject
            .updates
            .iter()
            .flat_map(|update| &update.paths[marker]);
        let heights = paths
            .flat_map(|value| [value.lower, value.upper, value.plug_in])
            .chain(measured.iter().map(|point| point.1));
        let range = heights.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), height| {
            (low.min(height), high.max(height))
        });
        let summary = view
            .results
            .data
            .markers
            .iter()
            .find(|summary| summary.name == *name);
        let mut panel = panel(
            &summary.map_or(name.clone(), |summary| view.labels.response(summary)),
            &update.paths[marker],
            range,
            0,
        );
        panel.layers.push(Layer::Dots(
            4,
            measured
                .iter()
                .copied()
                .filter(|point| point.0 <= landmark)
                .collect(),
        ));
        panel
    };
    let ahead = &update.survival[update
        .survival
        .partition_point(|value| value.time < landmark)..];
    predictions
        .markers
        .iter()
        .enumerate()
        .map(of_marker)
        .chain([panel("Survival", ahead, (0.0, 1.0), 0)])
        .collect()
}
