//! The primary result beside its comparators and the other analyses.

use super::words::Wording;
use crate::job::MAIN;
use crate::report::labels::Labels;
use crate::report::sections::intercurrent;
use crate::results::Results;
use crate::topics::primary::outputs::Kind;
use crate::topics::primary::rows::{self, Method, Row};
use crate::topics::treatment::report::entry::arm_label;
use jointfit_base::error::Result;
use jointfit_base::wording::count;
use jointfit_base::wording::{capital, list};
use jointfit_render::document::Setting;
use jointfit_render::document::{Block, Cell, Figure, Table, centre, decimal, left};
use jointfit_render::figures::{FOREST_ROWS, ForestRow, RowText, estimates};
use jointfit_render::numbers::{brief_p, level};

fn label(wording: Wording<'_>, method: Method<'_>) -> String {
    match method {
        Method::Joint => "Joint model".into(),
        Method::Mixed => "Mixed model alone".into(),
        Method::Survival => "Survival data alone".into(),
        Method::Mmrm(mmrm, _) if wording.view.results.mmrms().len() > 1 => {
            format!("MMRM “{}”", mmrm.name)
        }
        Method::Mmrm(..) => "MMRM".into(),
    }
}

/// "the mixed model alone".
fn in_sentence(wording: Wording<'_>, method: Method<'_>) -> String {
    match method {
        Method::Mmrm(..) => format!("the {}", label(wording, method)),
        _ => format!("the {}", label(wording, method).to_lowercase()),
    }
}

/// What the comparators of this analysis give, and where the other analyses conclude otherwise.
pub fn sentences(wording: Wording<'_>) -> Vec<String> {
    let Wording { view, primary } = wording;
    let (all, own) = (
        rows::all(view.results),
        rows::of_analysis("", Some(view.results)),
    );
    let differs =
        |row: &&Row<'_>| primary.conclusion(row.found) != primary.conclusion(primary.joint);
    let mut sentences = Vec::new();
    for row in own[1..].iter().filter(|row| row.found.estimate.is_some()) {
        let conclusion = primary.conclusion(row.found).filter(|_| differs(&row));
        sentences.push(format!(
            "From {} it is {}{}.",
            in_sentence(wording, row.method),
            wording.in_sentence(row.found),
            conclusion.map_or(String::new(), |conclusion| format!(
                ", and there {}",
                wording.conclusion(conclusion)
            ))
        ));
    }

    let others = all[own.len()..]
        .iter()
        .filter(|row| matches!(row.method, Method::Joint));
    let (made, failed): (Vec<_>, Vec<_>) = others.partition(|row| row.found.estimate.is_some());
    let names = |rows: &[&Row<'_>]| list(rows.iter().map(|row| format!("“{}”", row.analysis)), 6);
    let dissenting = Vec::from_iter(made.iter().copied().filter(differs));
    if !dissenting.is_empty() {
        sentences.push(format!(
            "Of the further analyses, the conclusion differs in {}.",
            names(&dissenting)
        ));
    } else if !made.is_empty() {
        sentences.push(format!(
            "The conclusion is the same in every further analysis with a result: {}.",
            names(&made)
        ));
    }
    sentences.extend((!failed.is_empty()).then(|| {
        format!(
            "Of the further analyses, there is no result from {}.",
            names(&failed)
        )
    }));
    sentences
}

/// The primary marker's response in these results, as the job writes it.
fn response(results: &Results) -> Option<&str> {
    let name = results
        .topics
        .primary
        .as_ref()?
        .estimand
        .effect()?
        .marker
        .as_ref()?;
    let marker = results
        .data
        .markers
        .iter()
        .find(|marker| marker.name == *name)?;
    Some(&marker.response)
}

/// The rows of each analysis, under its name where there are several. One with another response
/// says so, since its numbers are in another unit.
fn by_analysis<'r, 'a>(
    results: &Results,
    rows: &'r [Row<'a>],
) -> Vec<(Option<String>, &'r [Row<'a>])> {
    let groups = Vec::from_iter(rows.chunk_by(|a, b| a.analysis == b.analysis));
    let name = |rows: &[Row<'_>]| {
        let name = rows[0].analysis;
        let other = results
            .of_analysis(name)
            .and_then(response)
            .filter(|&own| Some(own) != response(results));
        let unit = other.map_or(String::new(), |response| format!(", of {response}"));
        (groups.len() > 1).then(|| format!("{} analysis{unit}", capital(name)))
    };
    groups.iter().map(|&rows| (name(rows), rows)).collect()
}

pub fn blocks(wording: Wording<'_>) -> Result<Vec<Block>> {
    let rows = rows::all(wording.view.results);
    let mut blocks = vec![Kind::Results.output(table(wording, &rows))];
    if rows.len() > 1 {
        blocks.extend(forest(wording, &rows)?);
    }
    let setting = if wording.view.results.analyses.is_empty() {
        wording.setting()
    } else {
        Setting::Nothing
    };
    Ok(blocks
        .into_iter()
        .map(|block| block.in_setting(setting))
        .collect())
}

fn table(wording: Wording<'_>, rows: &[Row<'_>]) -> Table {
    let Wording { view, primary } = wording;
    let mut table = Table::of_records(wording.title());
    table
        .caption
        .subtitles
        .extend(wording.contrast().map(Into::into));
    for (name, rows) in by_analysis(wording.view.results, rows) {
        if let Some(name) = name {
            table.heading(name);
        }
        for (
            place,
            Row {
                method, found, df, ..
            },
        ) in rows.iter().enumerate()
        {
            let name = Cell::from(label(wording, *method));
            let mut fields = vec![
                left("Method", if place > 0 { name.indented() } else { name }),
                centre(
                    &format!("{} ({})", wording.scale(), wording.limits()),
                    wording.cell(*found),
                ),
                decimal("p", brief_p(found.p)),
            ];
            let margin_p = df.and_then(|df| primary.margin_p(*found, df));
            fields.extend(
                primary
                    .margin
                    .map(|_| decimal("p for the margin", brief_p(margin_p))),
            );
            table.record(fields);
        }
    }
    table.footnote(
        "The first row is the primary result. Any others support it, and their p-values are not \
         adjusted.",
    );
    table.footnotes(wording.margin().map(|margin| format!(
        "p is two-sided, and tests no difference. That for the margin of {margin} is one-sided, \
         and is to be compared with {}.",
        0.5 * primary.alpha
    )));
    table.footnotes(rows.iter().map(|row| {
        match row.method {
            Method::Joint => {
                "The joint model lets the event depend on the subject's true course.".into()
            }
            Method::Mixed => {
                "The mixed model alone has the same shape in time, and takes values as missing at \
                 random."
                    .into()
            }
            Method::Survival => "The survival data alone are fitted by the same model without its \
                links."
                .into(),
            Method::Mmrm(_, visit) => format!(
                "The MMRM takes values as missing at random, has no shape in time, and is read at \
                 the visit {}.",
                visit.name
            ),
        }
    }));
    if !view.results.analyses.is_empty() {
        let all = [view.results].into_iter().chain(view.results.of_analyses());
        table.footnotes(all.filter_map(setting_of));
    }
    table
}

fn forest(wording: Wording<'_>, rows: &[Row<'_>]) -> Result<Vec<Block>> {
    let Wording { primary, .. } = wording;
    let mut lines = Vec::new();
    for (name, rows) in by_analysis(wording.view.results, rows) {
        let line = |label: &str, value: String, is_indented: bool| RowText {
            is_indented,
            ..RowText::new(label, value)
        };
        lines.extend(name.iter().map(|name| ForestRow {
            text: line(name, String::new(), false),
            ratio: None,
        }));
        for row in rows {
            lines.push(ForestRow {
                text: line(
                    &label(wording, row.method),
                    wording.cell(row.found),
                    name.is_some(),
                ),
                ..ForestRow::new("", wording.positions(row.found))
            });
        }
    }
    let axis = format!("{} ({} CI)", wording.scale(), level(primary.alpha));
    let margin = primary.margin.map(|margin| wording.position(margin));
    let mut notes = Vec::from_iter(primary.better.map(|better| {
        let favoured = primary
            .estimand
            .effect()
            .map(|effect| format!(" for {}", arm_label(wording.view, &effect.arm)));
        format!(
            "{} values are better{}.",
            capital(&better.to_string()),
            favoured.unwrap_or_default()
        )
    }));
    notes.extend(
        wording
            .margin()
            .map(|margin| format!("The coloured upright line is the margin of {margin}.")),
    );
    let mut blocks = Vec::new();
    for (number, lines) in (1..).zip(lines.chunks(FOREST_ROWS)) {
        let drawing = estimates(lines, &axis, wording.is_ratio(), margin)?;
        let title = format!("{}, by analysis and method", wording.title());
        let figure = Figure::block(
            format!("primary-forest-{number}"),
            title,
            drawing,
            notes.iter().map(|note| note.as_str().into()),
        );
        blocks.push(Kind::Forest.output(figure));
    }
    Ok(blocks)
}

/// What tells an analysis from the others.
fn setting_of(results: &Results) -> Option<String> {
    let (labels, fit) = (
        Labels(results),
        results
            .find(&results.topics.primary.as_ref()?.model)
            .ok()?
            .fit,
    );
    Some(format!(
        "{} analysis: {}, {} and {}; {}{}.",
        capital(results.analysis.as_deref().unwrap_or(MAIN)),
        labels.population(),
        count(fit.subjects, "subject"),
        count(fit.measurements, "measurement"),
        labels.endpoint(),
        intercurrent::qualifier(labels)
    ))
}
