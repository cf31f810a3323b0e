//! The subjects, the events, the ranking, the primary estimate and the forecast, run by run.

use super::CutView;
use super::changes::LISTED;
use crate::report::sections::view::Contribution;
use crate::results::Arm;
use crate::results::comparison::Comparison;
use crate::study::{RecordChanges, Revision};
use jointfit_base::error::Result;
use jointfit_base::points::Point;
use jointfit_base::time_unit::Ticks;
use jointfit_render::document::{Align, Block, Cell, Figure, Table, centre, left};
use jointfit_render::figures::{self, FOREST_ROWS, ForestRow, Key, Layer, Panel, RowText};
use jointfit_render::numbers::{brief_p, fixed};

/// The markers in the table and the figure of the ranking.
const MARKERS: usize = 5;
const LOOKS: &str = "No limit or p-value allows for the repeated looks at the data.";

pub fn blocks(cuts: &[CutView<'_>]) -> Result<Vec<Block>> {
    let sizes = ["Subjects", "Events"].iter().enumerate();
    let sizes = sizes.map(|(kind, name)| {
        (
            name.to_string(),
            cuts.iter()
                .map(|cut| Some(size(cut)[kind] as f64))
                .collect(),
        )
    });
    let mut blocks = vec![Block::Table(overview(cuts))];
    blocks.extend(lines(
        "sizes",
        "Subjects and events by run",
        "Number",
        sizes.collect(),
    )?);
    blocks.extend(primary(cuts)?);
    blocks.extend(ranking(cuts)?);
    blocks.extend(forecasts(cuts).map(Block::Table));
    Ok(blocks)
}

/// The subjects of the main analysis, and the events of its endpoint without the competing ones.
fn size(cut: &CutView<'_>) -> [usize; 2] {
    let events = |arm: &Arm| arm.incidences.first().map_or(arm.events, |own| own.events);
    let cohort = cut.cut.results.data.cohorts.first();
    cohort.map_or([0; 2], |cohort| {
        [
            cohort.account.subjects_used,
            cohort.arms.iter().map(events).sum(),
        ]
    })
}

fn overview(cuts: &[CutView<'_>]) -> Table {
    let mut table = Table::of_records("Subjects, events and conclusion by run");
    for cut in cuts {
        let [subjects, events] = size(cut).map(|number| number.to_string());
        table.record([
            left("Run", cut.label.as_str()),
            centre("Subjects", subjects),
            centre("Events", events),
            left("Conclusion", Cell::from(cut.conclusion()).wrapping()),
        ]);
    }
    table
}

/// A line over the runs for each series, which has a name and perhaps a value for each run. Two
/// runs make no course.
fn lines(
    name: &str,
    title: &str,
    y_title: &str,
    series: Vec<(String, Vec<Option<f64>>)>,
) -> Result<Option<Block>> {
    let runs = series.first().map_or(0, |(_, values)| values.len());
    if runs < 3 {
        return Ok(None);
    }
    let numbers = || (1..=runs).map(|number| number as f64);
    let mut layers = vec![Layer::Frame(vec![(1.0, 0.0)])];
    for (place, (_, values)) in series.iter().enumerate() {
        let points: Vec<Point> = numbers()
            .zip(values)
            .filter_map(|(number, value)| Some((number, (*value)?)))
            .collect();
        layers.extend([
            Layer::Line(place, points.clone()),
            Layer::Dots(place, points),
        ]);
    }
    let ticks = Some(Ticks {
        given: numbers().collect(),
        unit: None,
    });
    let legend = Vec::from_iter(
        series
            .into_iter()
            .map(|(name, _)| name)
            .zip((0..).map(Key::Series)),
    );
    let drawing = figures::panels(
        &[Panel {
            ticks,
            ..Panel::new("Run", y_title, layers)
        }],
        1,
        &legend,
        title.into(),
    )?;
    Ok(Some(Figure::block(name, title, drawing, [])))
}

/// In the runs that have the last one's primary quantity.
fn primary(cuts: &[CutView<'_>]) -> Result<Vec<Block>> {
    let Some(last) = cuts.last().and_then(CutView::primary) else {
        return Ok(Vec::new());
    };
    let title = last
        .contrast()
        .map_or(last.title(), |arms| format!("{}: {arms}", last.title()));
    let (mut table, mut rows) = (Table::of_records(format!("{title}, by run")), Vec::new());
    for cut in cuts {
        let own = cut
            .primary()
            .filter(|own| (own.title(), own.contrast()) == (last.title(), last.contrast()));
        let Some(own) = own else {
            table.footnote(format!(
                "Run {} has another primary quantity, or none.",
                cut.label
            ));
            continue;
        };
        let found = own.primary.joint;
        let cell = if own.limits() == last.limits() {
            own.cell(found)
        } else {
            format!("{}, {}", own.cell(found), own.limits())
        };
        table.record([
            left("Run", cut.label.as_str()),
            centre(
                &format!("{} ({})", last.scale(), last.limits()),
                cell.clone(),
            ),
            centre("p", brief_p(found.p)),
        ]);
        let text = RowText::new(&format!("Run {}", cut.label), cell);
        rows.push(ForestRow {
            text,
            ..ForestRow::new("", own.positions(found))
        });
    }
    table.footnote(LOOKS);
    let margin = last.primary.margin.map(|margin| last.position(margin));
    let latest = &rows[rows.len().saturating_sub(FOREST_ROWS)..];
    let drawing = figures::estimates(latest, &last.scale(), last.is_ratio(), margin)?;
    let figure = Figure::block(
        "primary",
        format!("{title}, by run"),
        drawing,
        [LOOKS.into()],
    );
    Ok(vec![Block::Table(table), figure])
}

/// Of the last run's leading markers.
fn ranking(cuts: &[CutView<'_>]) -> Result<Vec<Block>> {
    let leaders = cuts.last().into_iter().flat_map(|cut| &cut.view.entries);
    let leaders = Vec::from_iter(leaders.filter(|entry| entry.ranked.is_some()).take(MARKERS));
    if leaders.is_empty() {
        return Ok(Vec::new());
    }
    let standing = |cut: &CutView<'_>, marker: &str| {
        let entry = cut.view.entry(marker)?;
        Some((
            entry.ranked?.rank,
            entry.net_delta_aic().unwrap_or(entry.ranked?.delta_aic),
        ))
    };
    let mut table = Table::of_records("Rank and gain in fit (ΔAIC) of the markers, by run");
    for cut in cuts {
        let cells = leaders.iter().map(|leader| {
            let found = standing(cut, &leader.summary.name);
            centre(
                leader.label,
                found.map_or("None".into(), |(rank, gain)| {
                    format!("{rank} ({})", fixed(gain, 1))
                }),
            )
        });
        table.record([left("Run", cut.label.as_str())].into_iter().chain(cells));
    }
    table.footnote(format!(
        "The last run's first markers, up to {MARKERS}. A gain is net of chance."
    ));
    let gains = |marker: &str| {
        cuts.iter()
            .map(|cut| Some(standing(cut, marker)?.1))
            .collect()
    };
    let series = leaders
        .iter()
        .map(|leader| (leader.label.to_owned(), gains(&leader.summary.name)));
    let figure = lines(
        "gains",
        "Gain in fit from each marker, by run",
        "ΔAIC net of chance",
        series.collect(),
    )?;
    Ok([Block::Table(table)].into_iter().chain(figure).collect())
}

fn forecasts(cuts: &[CutView<'_>]) -> Option<Table> {
    let mut table = Table::of_records("Forecast by run");
    for cut in cuts {
        if let Some(text) = cut
            .cut
            .results
            .topics
            .forecast
            .as_ref()
            .and_then(|forecast| forecast.answer(&cut.view))
        {
            table.record([
                left("Run", cut.label.as_str()),
                left("Forecast", Cell::from(text).wrapping()),
            ]);
        }
    }
    table.unless_empty()
}

/// Nothing where both runs read the same files up to the same cutoff.
pub fn records(
    revision: impl FnOnce() -> Result<Revision>,
    last: &Comparison<'_>,
) -> Option<Block> {
    if last.old.provenance.inputs == last.new.provenance.inputs
        && last.old.data_cut() == last.new.data_cut()
    {
        return None;
    }
    let revision = match revision() {
        Ok(revision) => revision,
        Err(cause) => {
            return Some(Block::paragraph(format!(
                "The changed records are not counted: {cause}"
            )));
        }
    };
    let mut columns = vec![("Records", Align::Left)];
    columns.extend(
        ["Added", "Followed further", "Changed", "Removed"].map(|title| (title, Align::Centre)),
    );
    let mut table = Table::new("Records since the last run", &columns);
    let mut add = |name: String, changes: &RecordChanges, further: String| {
        let [added, changed, removed] =
            [changes.added, changes.changed, changes.removed].map(|number| number.to_string());
        table.text_row([name, added, further, changed, removed]);
    };
    add(
        "Subjects".into(),
        &revision.subjects,
        revision.subjects.followed_further.to_string(),
    );
    for (marker, changes) in revision.measurements.iter().take(LISTED) {
        add(format!("Measurements of {marker}"), changes, String::new());
    }
    table.footnote(
        "These are the usable records of the main analysis. A subject is followed further if a \
         censoring gave way to a later one or to an event, and is changed by any other difference \
         in the outcome, a covariate or a stratum. A measurement is known by its subject and its \
         time.",
    );
    Some(Block::Table(super::changes::shortened(
        table,
        revision.measurements.len(),
        "marker",
    )))
}
