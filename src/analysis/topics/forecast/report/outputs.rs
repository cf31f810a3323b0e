//! The observed total with its fan, and the tables of a forecast.

use super::sentences::{chance, interval, name, percent, place, place_or_later, preferred};
use crate::report::sections::view::View;
use crate::report::sections::words;
use crate::topics::forecast::saved::{ForecastResults, SURVIVAL_ALONE};
use jointfit_base::error::Result;
use jointfit_base::points::Band;
use jointfit_base::wording::capital;
use jointfit_render::document::{Align, Block, Figure, Table};
use jointfit_render::figures::{self, Key, Layer, Panel};
use jointfit_render::numbers::fixed;

const BEYOND: &str = "Extrapolated = the share of the further events that come later in their \
    subjects' own time than the longest follow-up so far.";
const SUCCESS: &str = "Success = the chance that the log-rank test is then significant in favour \
    of the compared arm. A fit of the grid has none, since it gives the arm no path through the \
    marker. Nor has a model without the arm.";

/// Of the preferred fit and of survival alone, as far as the last time or the target needs.
pub fn fan(view: &View<'_>, forecast: &ForecastResults) -> Result<Option<Block>> {
    let Some(first) = preferred(view, forecast) else {
        return Ok(None);
    };
    let alone = forecast
        .made()
        .filter(|fit| fit.fit == SURVIVAL_ALONE && fit.fit != first.fit);
    let fits = Vec::from_iter([first].into_iter().chain(alone));
    let of_target = first
        .target
        .map(|target| target.upper.unwrap_or(forecast.end));
    let last = first
        .totals
        .iter()
        .map(|total| total.at)
        .chain(of_target)
        .fold(forecast.from, f64::max);
    // Dates are shown as the time from the cutoff.
    let (origin, x_title) = match forecast.clock.days {
        Some(_) => (
            forecast.from,
            format!(
                "Time from {}{}",
                place(forecast, forecast.from),
                words::unit(view)
            ),
        ),
        None => (0.0, format!("Time on the calendar{}", words::unit(view))),
    };
    let x = |place: f64| forecast.clock.between(origin, place);
    let observed = Vec::from_iter(
        forecast
            .observed
            .iter()
            .map(|&(place, total)| (x(place), total)),
    );
    let mut layers = Vec::new();
    let (start, mut end) = (observed.first().map_or(0.0, |point| point.0), x(last));
    for (series, fit) in fits.iter().enumerate() {
        let needed = 1 + fit.fan.partition_point(|band| band[0] < last);
        let bands = fit
            .fan
            .iter()
            .take(needed)
            .map(|&[at, mean, lower, upper]| [x(at), mean, lower, upper]);
        let bands: Vec<Band> = bands.collect();
        end = bands.last().map_or(end, |band| band[0]);
        layers.extend([
            Layer::Band(series, bands.clone()),
            Layer::through(series, &bands),
        ]);
    }
    layers.push(Layer::Guide(observed));
    let level = |events: usize| Layer::Guide(vec![(start, events as f64), (end, events as f64)]);
    layers.extend(forecast.target.map(level));
    let mut legend = vec![("Observed".to_owned(), Key::Guide)];
    legend.extend(
        fits.iter()
            .map(|fit| name(view, fit))
            .zip((0..).map(Key::Series)),
    );
    let title = "Events so far, and their forecast";
    let mut note = format!(
        "Each band is a {} for the total at one time.",
        interval(view)
    );
    note.extend(
        forecast
            .target
            .map(|events| format!(" The level line is the target of {events} events.")),
    );
    let drawing = figures::panels(
        &[Panel::new(&x_title, "Events in all", layers)],
        1,
        &legend,
        format!("{title}. {note}"),
    )?;
    Ok(Some(Figure::block(
        "forecast",
        title,
        drawing,
        [note.into()],
    )))
}

/// `middle` are the titles of the columns between the fit and the share that is extrapolated.
fn new_table(title: String, middle: [&str; 2], has_success: bool) -> Table {
    let mut columns = vec![
        ("Forecast by", Align::Left),
        (middle[0], Align::Centre),
        (middle[1], Align::Centre),
        ("Extrapolated", Align::Centre),
    ];
    columns.extend(has_success.then_some(("Success", Align::Centre)));
    let mut table = Table::new(title, &columns);
    table.footnote(BEYOND);
    table.footnotes(has_success.then_some(SUCCESS));
    table
}

pub fn totals(view: &View<'_>, forecast: &ForecastResults) -> Option<Table> {
    let has_success = forecast.arms.is_some() && forecast.target.is_none();
    let mut table = new_table(
        "Forecast of the total of events".into(),
        ["Mean", &interval(view)],
        has_success,
    );
    for (time, total) in forecast.made().next()?.totals.iter().enumerate() {
        table.heading(format!("By {}", place(forecast, total.at)));
        for (fit, total) in forecast
            .made()
            .filter_map(|fit| Some((fit, fit.totals.get(time)?)))
        {
            let cells = [
                name(view, fit),
                fixed(total.mean, 1),
                format!("{} to {}", total.lower, total.upper),
                percent(total.beyond),
            ];
            table.text_row(
                cells
                    .into_iter()
                    .chain(has_success.then(|| total.success.map(chance).unwrap_or_default())),
            );
        }
    }
    table.unless_empty()
}

pub fn target(view: &View<'_>, forecast: &ForecastResults) -> Option<Table> {
    let title = format!("Forecast of when there are {} events", forecast.target?);
    let has_success = forecast.arms.is_some();
    let mut table = new_table(title, ["Median", &interval(view)], has_success);
    for (fit, target) in forecast.made().filter_map(|fit| Some((fit, fit.target?))) {
        let [median, lower, upper] =
            [target.median, target.lower, target.upper].map(|at| place_or_later(forecast, at));
        let limits = target
            .lower
            .map_or(capital(&lower), |_| format!("{lower} to {upper}"));
        let cells = [
            name(view, fit),
            capital(&median),
            limits,
            percent(target.beyond),
        ];
        table.text_row(
            cells
                .into_iter()
                .chain(has_success.then(|| target.success.map(chance).unwrap_or_default())),
        );
        let is_cut_short = target.success.is_some() && target.reached < 1.0;
        table.footnotes(is_cut_short.then(|| {
            format!(
                "A draw that does not reach the target is tested at {}.",
                place(forecast, forecast.end)
            )
        }));
    }
    table.unless_empty()
}
