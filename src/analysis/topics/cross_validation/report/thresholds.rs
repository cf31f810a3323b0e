//! ROC and decision curves, and what follows from acting at a few round thresholds.

use super::window;
use crate::report::sections::view::View;
use crate::topics::cross_validation::roc::benefit_of_all;
use crate::topics::cross_validation::saved::{Decision, Thresholds, Validated, WindowScores};
use itertools::Itertools;
use jointfit_base::error::Result;
use jointfit_base::points::Point;
use jointfit_base::summary::round_ticks;
use jointfit_base::wording::{capital, shortest};
use jointfit_render::document::{Align, Block, Figure, Table};
use jointfit_render::figures::{self, Key, Layer, Panel};
use jointfit_render::numbers::{NE, fixed};

/// The windows that fit on a page.
const WINDOWS: usize = 3;
/// The most thresholds of one fit in the table.
const LISTED: usize = 6;
/// They come from this part of the decision curve, at whose end few subjects are acted on.
const LISTED_RANGE: f64 = 0.7;
const OTHER_SUBJECTS: &str = "The fits have different subjects.";
const NET_BENEFIT: &str = "The net benefit is the share of all subjects who are cases and are \
    acted on, less the share who are controls and are acted on, times the odds of the threshold.";

/// The curves of one window.
pub struct Curves<'a> {
    window: &'a WindowScores,
    /// Those of the fits, and then that of survival alone.
    named: Vec<(String, &'a Thresholds)>,
    /// Whether all fits have the same subjects.
    are_alike: bool,
}

/// Of each window in which the first of these fits has an AUC. Survival alone is that of the first.
pub fn curves<'a>(view: &View<'_>, fits: &[&'a Validated]) -> Vec<Curves<'a>> {
    let of_window = |(place, first): (usize, &'a WindowScores)| {
        first.thresholds.as_ref()?;
        let rows = fits
            .iter()
            .filter_map(|fit| Some((fit, fit.windows.get(place)?)));
        let of_fits = rows
            .clone()
            .filter_map(|(fit, row)| Some((view.name(&fit.fit), row.thresholds.as_ref()?)));
        let alone = first
            .thresholds0
            .iter()
            .map(|alone| ("Covariates alone".to_owned(), alone));
        Some(Curves {
            window: first,
            named: of_fits.chain(alone).collect(),
            are_alike: rows
                .into_iter()
                .all(|(_, row)| row.at_risk == first.at_risk),
        })
    };
    let windows = fits
        .first()
        .into_iter()
        .flat_map(|fit| fit.windows.iter().enumerate());
    windows.filter_map(of_window).collect()
}

impl Curves<'_> {
    /// The ROC curves and the decision curves. `legend` gives each name its style.
    fn panels(&self, view: &View<'_>, legend: &[&String]) -> [Panel; 2] {
        let first = self.named[0].1;
        let of_all = |row: &Decision| {
            Some((
                row.threshold,
                benefit_of_all(row.threshold, first.share_of_cases)?,
            ))
        };
        let floor = -0.25 * first.share_of_cases;
        let above_floor = |points: Vec<Point>| {
            Vec::from_iter(points.into_iter().take_while(|point| point.1 >= floor))
        };
        let end = first.decisions.last().map_or(1.0, |row| row.threshold);
        let mut roc = vec![Layer::Guide(vec![(0.0, 0.0), (1.0, 1.0)])];
        let mut benefit = vec![
            Layer::Guide(vec![(0.0, 0.0), (end, 0.0)]),
            Layer::Guide(above_floor(
                first.decisions.iter().filter_map(of_all).collect(),
            )),
        ];
        for (name, thresholds) in &self.named {
            let series = legend.iter().position(|entry| *entry == name).unwrap_or(0);
            let points = thresholds
                .decisions
                .iter()
                .filter_map(|row| Some((row.threshold, row.net_benefit?)));
            roc.push(Layer::Line(series, thresholds.roc.clone()));
            benefit.push(Layer::Line(series, above_floor(points.collect())));
        }
        let title = capital(&window(view, self.window));
        [
            Panel::new("1 − specificity", "Sensitivity", roc).titled(title.clone()),
            Panel::new("Threshold of predicted risk", "Net benefit", benefit).titled(title),
        ]
    }
}

/// `name` starts the names of their files.
pub fn figures(view: &View<'_>, name: &str, windows: &[Curves<'_>]) -> Result<Vec<Block>> {
    let title = "ROC and decision curves in subjects left out of the fit";
    let mut blocks = Vec::new();
    for (number, windows) in (1..).zip(windows.chunks(WINDOWS)) {
        let names = windows
            .iter()
            .flat_map(|curves| &curves.named)
            .map(|(name, _)| name);
        let names = names.unique().collect_vec();
        let panels = windows
            .iter()
            .flat_map(|curves| curves.panels(view, &names))
            .collect_vec();
        let legend = names
            .iter()
            .map(ToString::to_string)
            .zip((0..).map(Key::Series))
            .collect_vec();
        let mut note = format!(
            "A subject is acted on if the predicted risk reaches the threshold. The area under a \
             ROC curve is its AUC, and the diagonal is that of guessing. {NET_BENEFIT} A \
             prediction helps where its curve lies above both thin lines, which are those of \
             acting on all and on none. A curve ends where it falls far below 0."
        );
        if windows.iter().any(|curves| !curves.are_alike) {
            note += &format!(" {OTHER_SUBJECTS}");
        }
        let drawing = figures::panels(&panels, 2, &legend, format!("{title}. {note}"))?;
        blocks.push(Figure::block(
            format!("{name}{number}"),
            title,
            drawing,
            [note.into()],
        ));
    }
    Ok(blocks)
}

pub fn table(view: &View<'_>, curves: &Curves<'_>) -> Table {
    let columns = [
        "Threshold of risk",
        "Sensitivity",
        "Specificity",
        "PPV",
        "NPV",
        "Net benefit",
        "Acting on all",
    ];
    let mut table = Table::new(
        "Acting at a threshold, in subjects left out of the fit",
        &columns.map(|title| (title, Align::Decimal)),
    )
    .subtitled(format!("Risk {}", window(view, curves.window)));
    table.footnote(format!(
        "A subject is acted on if the predicted risk reaches the threshold. PPV = the share of \
         cases among those who are, and NPV = the share of controls among those who are not. All \
         are weighted for censoring. {NET_BENEFIT} The last column is the net benefit of acting on \
         every subject."
    ));
    table.footnote(
        "A threshold that is picked from this table will do a little worse in new subjects.",
    );
    table.footnotes((!curves.are_alike).then_some(OTHER_SUBJECTS));
    let share = |value: Option<f64>| value.map_or(NE.into(), |value| fixed(value, 3));
    for (name, thresholds) in &curves.named {
        table.heading(name.as_str());
        let end = thresholds.decisions.last().map_or(0.0, |row| row.threshold);
        let listed = round_ticks(0.0, LISTED_RANGE * end, LISTED);
        for row in thresholds
            .decisions
            .iter()
            .skip(1)
            .filter(|row| listed.contains(&row.threshold))
        {
            let of_all = benefit_of_all(row.threshold, thresholds.share_of_cases);
            let numbers = [
                Some(row.sensitivity),
                Some(row.specificity),
                row.ppv,
                row.npv,
                row.net_benefit,
                of_all,
            ];
            table.text_row(
                [shortest(row.threshold)]
                    .into_iter()
                    .chain(numbers.map(share)),
            );
        }
    }
    table
}
