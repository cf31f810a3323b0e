//! Each new subject's measurements and survival curve, updated visit by visit.

use super::view::View;
use super::words::brief;
use crate::results::{Forecast, NewSubject, Predicted, Predictions, Results};
use Align::{Centre, Decimal, Left};
use jointfit_base::error::Result;
use jointfit_base::finding::Finding;
use jointfit_render::document::{Align, Block, Document, Figure, Section, Table};
use jointfit_render::figures::{self, Layer, Panel};
use jointfit_render::numbers::{fixed, interval, level};

pub fn prediction_report(
    results: &Results,
    predictions: &Predictions,
    messages: &[Finding],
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
    let has_causes = !predictions.causes.is_empty();
    let title = if has_causes {
        "Chance of each outcome by each time"
    } else {
        "Chance of surviving to each time"
    };
    let mut table = Table::new(title, &columns).subtitled(predictions.fit.as_str());
    let headings = predictions
        .causes
        .iter()
        .map(|cause| format!("Cumulative incidence of {}", view.labels.cause(cause)));
    for (place, heading) in ["Free of every cause".to_owned()]
        .into_iter()
        .chain(headings)
        .enumerate()
    {
        if has_causes {
            table.heading(heading);
        }
        for NewSubject { id, forecast, .. } in &predictions.subjects {
            for s in place
                .checked_sub(1)
                .map_or(&forecast.survival, |cause| &forecast.incidences[cause])
            {
                let mut cells = vec![id.clone(), brief(forecast.landmark), brief(s.time)];
                cells.extend([s.plug_in, s.mean, s.median].map(|chance| fixed(chance, 3)));
                cells.push(interval(fixed(s.lower, 3), fixed(s.upper, 3)));
                table.text_row(cells);
            }
        }
    }
    table.footnote(format!(
        "Given survival to the landmark and the measurements up to it. The plug-in value uses the \
         estimates and the most likely random effects. The others come from {} draws of both.",
        predictions.draws
    ));
    let items = Vec::from_iter(messages.iter().map(|message| message.text()));
    let notes = Block::list("Notes", true, items);
    let blocks = notes.into_iter().chain([Block::Table(table)]).collect();
    let mut sections = vec![Section::new("predictions", 1, "Predictions", blocks)];
    for (place, subject) in (1..).zip(&predictions.subjects) {
        if subject.updates.is_empty() {
            continue;
        }
        let mut groups: Vec<Vec<Panel>> = Vec::new();
        for update in &subject.updates {
            let row = panels(&view, predictions, subject, update);
            match groups.first_mut() {
                // With one marker, each landmark is a row of one figure.
                Some(group) if predictions.markers.len() == 1 && !has_causes => group.extend(row),
                _ => groups.push(row),
            }
        }
        let heading = format!("Subject {}", subject.id);
        let title = format!("{heading}: marker and survival, as known at each landmark");
        let note = format!(
            "Dots: the measurements up to the landmark, which is the upright line. Curves: the \
             expected marker, without measurement error, and the chance of survival, with {level} \
             limits."
        );
        let mut blocks = Vec::new();
        for (number, panels) in (1..).zip(&groups) {
            let drawing = figures::panels(panels, 2, &[], format!("{title}. {note}"))?;
            let name = format!("subject-{place}-{number}");
            blocks.push(Figure::block(name, &*title, drawing, [(&*note).into()]));
        }
        sections.push(Section::new(format!("subject-{place}"), 2, heading, blocks).on_new_page());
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
    subject: &NewSubject,
    update: &Forecast,
) -> Vec<Panel> {
    let landmark = update.landmark;
    let end = update.survival.last().map_or(0.0, |last| last.time);
    let panel = |title: &str, values: &[Predicted], (low, high): (f64, f64)| {
        let (mut band, mut line) = (Vec::new(), Vec::new());
        for value in values.iter().filter(|value| centre(value).is_finite()) {
            line.push((value.time, centre(value)));
            if value.lower.is_finite() {
                band.push([value.time, value.mean, value.lower, value.upper]);
            }
        }
        let layers = vec![
            Layer::Frame(vec![(0.0, low), (end, high)]),
            Layer::Band(0, band),
            Layer::Line(0, line),
            Layer::Guide(vec![(landmark, low), (landmark, high)]),
        ];
        view.over_time(title, layers)
            .titled(format!("At {}", brief(landmark)))
    };
    let mut panels = Vec::new();
    for (marker, name) in predictions.markers.iter().enumerate() {
        let mut measured = subject.measurements[marker].clone();
        let mut heights = Vec::from_iter(measured.iter().map(|point| point.1));
        for value in subject.updates.iter().flat_map(|any| &any.paths[marker]) {
            heights.extend([value.lower, value.upper, value.plug_in]);
        }
        let low = heights.iter().copied().fold(f64::INFINITY, f64::min);
        let high = heights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let summaries = &view.results.data.markers;
        let summary = summaries.iter().find(|summary| summary.name == *name);
        let title = summary.map_or(name.clone(), |summary| {
            view.labels
                .shown(summary)
                .replace("Share with", "Chance of")
        });
        let panel = panels.push_mut(panel(&title, &update.paths[marker], (low, high)));
        measured.retain(|point| point.0 <= landmark);
        panel.layers.push(Layer::Dots(4, measured));
    }
    let first = update
        .survival
        .partition_point(|value| value.time < landmark);
    panels.push(panel("Survival", &update.survival[first..], (0.0, 1.0)));
    for (cause, incidence) in predictions.causes.iter().zip(&update.incidences) {
        panels.push(panel(
            &format!("Incidence of {}", view.labels.cause(cause)),
            &incidence[first..],
            (0.0, 1.0),
        ));
    }
    panels
}
