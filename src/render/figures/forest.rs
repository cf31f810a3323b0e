//! Forest plots: ratios with their limits, on a log scale.

use super::Drawing;
use super::axis::Axis;
use super::canvas::colour;
use super::rows::{RowText, Rows, dot, spoken};
use crate::numbers::{brief_ratios, with_limits};
use jointfit_base::error::Result;
use plotters::prelude::*;

/// More rows would not fit on a page.
pub const FOREST_ROWS: usize = 20;

#[derive(Clone)]
pub struct ForestRow {
    pub text: RowText,
    /// A log ratio with its lower and upper limit. A heading has none.
    pub ratio: Option<[f64; 3]>,
}

impl ForestRow {
    /// From a log ratio and its limits. It has no mark unless it has all three.
    pub fn new(label: &str, logs: [Option<f64>; 3]) -> Self {
        let [estimate, lower, upper] = logs;
        Self {
            text: RowText::new(label, with_limits(brief_ratios(logs))),
            ratio: estimate
                .zip(lower)
                .zip(upper)
                .map(|((estimate, lower), upper)| [estimate, lower, upper]),
        }
    }
}

/// `ratio` says what kind they are, such as "Hazard ratio". `header` has the titles of the rows'
/// values, if they need any.
pub fn forest(rows: &[ForestRow], header: &[String], ratio: &str, level: &str) -> Result<Drawing> {
    let bound = 1000_f64.ln();
    let shown = |log: f64| log.clamp(-bound, bound);
    let logs = rows
        .iter()
        .filter_map(|row| row.ratio)
        .flatten()
        .chain([0.0]);
    let texts = Vec::from_iter(rows.iter().map(|row| row.text.clone()));
    let figure = Rows {
        description: format!("{ratio}s: {}.", spoken(&texts)),
        texts,
        header: header.to_vec(),
        axis: Axis::logarithmic(logs.map(shown), 5, &format!("{ratio} ({level} CI)")),
        least_height: 48,
    };
    figure.draw(|plot, index, y| {
        let Some([estimate, lower, upper]) = rows[index].ratio else {
            return Ok(());
        };
        plot.draw(&PathElement::new(
            [(shown(lower), y), (shown(upper), y)],
            colour(0).stroke_width(4),
        ))?;
        let beyond = [lower, upper].into_iter().filter(|end| end.abs() > bound);
        beyond
            .chain([estimate])
            .try_for_each(|x| dot(plot, (x, y), (-bound, bound), 9))
    })
}
