//! The path of the search, as a figure and as a table.

use super::sentences::{named, only_measures};
use crate::report::sections::view::View;
use crate::report::sections::words;
use crate::topics::panel::saved::{Addition, PanelResults, Step};
use jointfit_base::error::Result;
use jointfit_render::document::{Align, Block, Figure, Table, Text};
use jointfit_render::figures::{self, PathBar, PathStep};
use jointfit_render::numbers::{brief_p, statistic};

/// The markers of one step in the figure, and in the table.
const DRAWN: usize = 4;
const LISTED: usize = 8;

fn title(view: &View<'_>, number: usize, step: &Step) -> String {
    match &step.given[..] {
        [] => format!("Step {number}, alone"),
        given => format!("Step {number}, beside {}", named(view, given)),
    }
}

fn result(tried: &Addition) -> &'static str {
    if tried.evidence.is_none() {
        "No verdict"
    } else if tried.added {
        "Added"
    } else if tried.is_clear() {
        "Clear"
    } else if only_measures(tried) {
        "Mirrors"
    } else {
        "Not clear"
    }
}

/// What the results mean, as far as these steps have them.
fn key<'a>(shown: impl Iterator<Item = &'a Addition>) -> String {
    let results = Vec::from_iter(shown.map(result));
    let meanings = [
        ("Clear", "clear evidence, but another marker gains more"),
        (
            "Mirrors",
            "it helps to measure the panel's markers, but needs no link of its own",
        ),
        ("Not clear", "no clear evidence that it adds"),
    ];
    let used = meanings.iter().filter(|(word, _)| results.contains(word));
    used.map(|(word, meaning)| format!(" {word} = {meaning}."))
        .collect()
}

pub fn figure(view: &View<'_>, panel: &PanelResults) -> Result<Option<Block>> {
    let (mut steps, mut shown) = (Vec::new(), Vec::new());
    for (number, step) in (1..).zip(&panel.steps) {
        let mut bars = Vec::new();
        let with_gain = step
            .tried
            .iter()
            .filter_map(|tried| Some((tried, tried.conditional_delta_aic?)));
        for (tried, gain) in with_gain.take(DRAWN) {
            shown.push(tried);
            bars.push(PathBar {
                label: view.labels.marker(&tried.marker).into(),
                gain,
                verdict: result(tried).into(),
                is_added: tried.added,
            });
        }
        steps.push(PathStep {
            title: format!("Step {number}"),
            start: step.delta_aic,
            bars,
        });
    }
    if shown.is_empty() {
        return Ok(None);
    }
    let mut note = "Each bar starts at the ΔAIC of the panel so far.".to_owned();
    if !panel.given.is_empty() {
        note += &format!(" Step 1 starts from {}.", named(view, &panel.given));
    }
    if panel.steps.iter().any(|step| step.tried.len() > DRAWN) {
        note += &format!(" The best {DRAWN} markers of each step are drawn.");
    }
    note += &key(shown.into_iter());
    let drawing = figures::path(&steps)?;
    let title = "What each marker gains in each step of the search for a panel";
    Ok(Some(Figure::block(
        "panel-path",
        title,
        drawing,
        [note.into()],
    )))
}

pub fn table(view: &View<'_>, panel: &PanelResults) -> Option<Table> {
    let columns = [
        ("Marker", Align::Left),
        ("Conditional ΔAIC", Align::Decimal),
        ("Own link", Align::Decimal),
        ("Chance", Align::Decimal),
        ("Holm p", Align::Decimal),
        ("Result", Align::Left),
    ];
    let mut table = Table::new("Steps of the search for a panel", &columns)
        .subtitled(words::intervals(panel.npieces, panel.partition));

    table.footnote(Text::marked(
        "Conditional ΔAIC = AIC_{Surv|Long} of the panel so far less that with the marker. Own \
         link = how much the whole AIC rises if the marker is measured but not linked to the \
         event. Chance = what an unrelated copy of the marker gains. These two are given only \
         where they can matter. Holm p = the prospective test of what the marker adds, adjusted \
         within the step.",
    ));
    let optional = |value: Option<f64>| value.map_or(String::new(), |value| statistic(Some(value)));
    let mut shown = Vec::new();
    for (number, step) in (1..).zip(&panel.steps) {
        table.heading(title(view, number, step));
        let is_listed =
            |(place, tried): &(usize, &Addition)| *place < LISTED || tried.reason.is_some();
        for (_, tried) in step.tried.iter().enumerate().filter(is_listed) {
            let mut result = result(tried).to_owned();
            if let Some(reason) = &tried.reason {
                result += &format!(" {}", table.keyed_footnote(reason.statement.as_str()));
            }
            shown.push(tried);
            table.text_row([
                view.labels.marker(&tried.marker).to_owned(),
                statistic(tried.conditional_delta_aic),
                optional(tried.own_link_delta_aic),
                optional(tried.chance_delta_aic),
                brief_p(tried.prospective.map(|test| test.p_holm)),
                result,
            ]);
        }
    }
    let is_cut = shown.len() < panel.steps.iter().map(|step| step.tried.len()).sum();
    let key = key(shown.into_iter());
    table.footnotes((!key.is_empty()).then(|| key.trim_start().to_owned()));
    table.footnotes(is_cut.then(|| {
        format!("The best {LISTED} markers of each step are listed, and any that failed.")
    }));
    table.unless_empty()
}
