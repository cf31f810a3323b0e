//! Forest plots: estimates with their limits. Ratios are on a log scale.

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
    let axis = format!("{ratio} ({level} CI)");
    draw(rows, header, &axis, true, None)
}

/// Of ratios or of differences, with an upright line at any `margin`. The rows hold differences as
/// they hold log ratios.
pub fn estimates(
    rows: &[ForestRow],
    axis: &str,
    is_ratio: bool,
    margin: Option<f64>,
) -> Result<Drawing> {
    draw(rows, &[], axis, is_ratio, margin)
}

fn draw(
    rows: &[ForestRow],
    header: &[String],
    axis: &str,
    is_ratio: bool,
    margin: Option<f64>,
) -> Result<Drawing> {
    let bound = if is_ratio { 1000_f64.ln() } else { f64::MAX };
    let shown = |value: f64| value.clamp(-bound, bound);
    let values = rows
        .iter()
        .filter_map(|row| row.ratio)
        .flatten()
        .chain([0.0])
        .chain(margin)
        .map(shown);
    let texts = Vec::from_iter(rows.iter().map(|row| row.text.clone()));
    let figure = Rows {
        description: format!("{axis}: {}.", spoken(&texts)),
        texts,
        header: header.to_vec(),
        axis: match is_ratio {
            true => Axis::logarithmic(values, 5, axis),
            false => Axis::around(values, 6, axis),
        },
        least_height: 48,
    };
    figure.draw(|plot, index, y| {
        if let Some(x) = margin {
            plot.draw(&PathElement::new(
                [(x, y - 0.5), (x, y + 0.5)],
                colour(1).stroke_width(4),
            ))?;
        }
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
