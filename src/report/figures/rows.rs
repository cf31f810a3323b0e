//! Figures with a row for each marker or term: a label, a mark on a common axis, and its numbers.

use super::Drawing;
use super::axis::Axis;
use super::canvas::{BELOW, Canvas, Drawn, GREY, INK, LINE, Plot, WIDTH, colour, text_width, wrap};
use crate::error::Result;
use crate::report::numbers::{brief_ratios, fixed};
use crate::results::{Calibration, RankedMarker};
use crate::wording::list;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

/// Each row's label and its numbers, and the axis between them with its line of no effect at 0.
struct Rows {
    texts: Vec<(String, String)>,
    axis: Axis,
    least_height: i32,
    description: String,
}

impl Rows {
    /// `mark` draws a row's mark at the given height.
    fn draw(self, mark: impl Fn(&Plot<'_>, usize, f64) -> Drawn) -> Result<Drawing> {
        let (mut labels, mut widest_label, mut widest_value) = (Vec::new(), 0, 0);
        let mut height = self.least_height;
        for (label, value) in &self.texts {
            let lines = wrap(label, 420);
            for line in &lines {
                widest_label = widest_label.max(text_width(line));
            }
            widest_value = widest_value.max(text_width(value));
            height = height.max(LINE * lines.len() as i32 + 12);
            labels.push(lines);
        }
        let (left, right) = (widest_label + 28, WIDTH - widest_value.min(520) - 40);
        let bottom = 6 + height * labels.len() as i32;
        Canvas::draw(bottom + BELOW, self.description, |canvas| {
            let rows = Axis::rows(labels.len());
            let plot = canvas.plot(left..right, 6..bottom, &self.axis, &rows)?;
            let zero = [(0.0, rows.low), (0.0, rows.high)];
            plot.draw(&PathElement::new(zero, INK.stroke_width(2)))?;
            for (row, (lines, (_, value))) in labels.iter().zip(&self.texts).enumerate() {
                let middle = 6 + height * row as i32 + height / 2;
                canvas.lines(lines, (left - 20, middle), HPos::Right)?;
                canvas.text(value.replace('-', "−"), (WIDTH - 6, middle), HPos::Right)?;
                mark(&plot, row, -(row as f64))?;
            }
            Ok(())
        })
    }
}

fn whiskers(plot: &Plot<'_>, (low, high): (f64, f64), y: f64, style: ShapeStyle) -> Drawn {
    plot.draw(&PathElement::new(
        [
            (low, y - 0.13),
            (low, y + 0.13),
            (low, y),
            (high, y),
            (high, y + 0.13),
            (high, y - 0.13),
        ],
        style,
    ))
}

fn limits(marker: &RankedMarker) -> Option<(f64, f64)> {
    marker
        .bootstrap
        .as_ref()
        .and_then(|bootstrap| bootstrap.delta_aic_lower.zip(bootstrap.delta_aic_upper))
}

fn threshold(marker: &RankedMarker) -> Option<f64> {
    marker
        .calibration
        .as_ref()
        .and_then(|calibration| calibration.null_q95)
}

/// ΔAIC as bars, with the bootstrap interval and the null's 95th percentile where they exist.
pub fn ranking(markers: &[(String, &RankedMarker)]) -> Result<Drawing> {
    let values = markers
        .iter()
        .flat_map(|(_, m)| {
            [
                Some(m.delta_aic),
                threshold(m),
                limits(m).map(|l| l.0),
                limits(m).map(|l| l.1),
            ]
        })
        .flatten();
    let texts: Vec<(String, String)> = markers
        .iter()
        .map(|(label, marker)| (label.clone(), fixed(marker.delta_aic, 2)))
        .collect();
    let description = format!(
        "ΔAIC of each marker: {}.",
        list(
            texts
                .iter()
                .map(|(label, value)| format!("{label} {value}")),
            20
        )
    );
    let rows = Rows {
        texts,
        axis: Axis::around(values.chain([0.0]), 7, "ΔAIC (larger is better)"),
        least_height: if markers.len() > 6 { 44 } else { 76 },
        description,
    };
    rows.draw(|plot, row, y| {
        let marker = markers[row].1;
        let shade = colour(0).mix(if marker.rank == 1 { 0.9 } else { 0.4 });
        plot.draw(&Rectangle::new(
            [
                (marker.delta_aic.min(0.0), y + 0.3),
                (marker.delta_aic.max(0.0), y - 0.3),
            ],
            shade.filled(),
        ))?;
        limits(marker).map_or(Ok(()), |limits| {
            whiskers(plot, limits, y, INK.stroke_width(3))
        })?;
        threshold(marker).map_or(Ok(()), |x| {
            plot.draw(&PathElement::new(
                [(x, y - 0.44), (x, y + 0.44)],
                colour(1).stroke_width(6),
            ))
        })
    })
}

/// A marker or a model, with its null replicates.
pub struct NullRow {
    pub label: String,
    pub delta_aic: f64,
    pub null: Calibration,
}

/// Each ΔAIC as a dot, over a histogram of its null replicates.
pub fn null_distributions(markers: &[NullRow]) -> Result<Drawing> {
    const BINS: f64 = 70.0;
    let replicates = |row: usize| &markers[row].null.null_delta_aic;
    let mut values = Vec::from_iter((0..markers.len()).flat_map(replicates).copied());
    values.push(0.0);
    // A marker far beyond every replicate would squeeze the histograms into one bar.
    let span = Axis::around(values.iter().copied(), 7, "");
    let edge = span.high + 1.5 * (span.high - span.low);
    values.extend(markers.iter().map(|marker| marker.delta_aic.min(edge)));
    let axis = Axis::around(values, 8, "ΔAIC");
    let (start, width) = (axis.low, (axis.high - axis.low) / BINS);
    let (mut texts, mut records) = (Vec::new(), Vec::new());
    for marker in markers {
        let (label, nulls) = (&marker.label, &marker.null.null_delta_aic);
        let beaten = nulls.iter().filter(|&&x| x < marker.delta_aic).count();
        texts.push((label.clone(), fixed(marker.delta_aic, 2)));
        records.push(format!("{label} beats {beaten} of {}", nulls.len()));
    }
    let description = format!("ΔAIC against unrelated markers: {}.", list(records, 20));
    Rows {
        texts,
        axis,
        least_height: 110,
        description,
    }
    .draw(|plot, row, y| {
        let (marker, floor) = (&markers[row], y - 0.36);
        let bin = |value: f64| ((value - start) / width).floor();
        let bars = || replicates(row).chunk_by(|a, b| bin(*a) == bin(*b));
        let tallest = bars().map(<[f64]>::len).max().unwrap_or(1) as f64;
        for bar in bars() {
            let left = start + bin(bar[0]) * width;
            let top = floor + 0.03 + 0.72 * bar.len() as f64 / tallest;
            let corners = [(left, top), (left + width, floor)];
            plot.draw(&Rectangle::new(corners, GREY.mix(0.7).filled()))?;
        }
        if let Some(x) = marker.null.null_q95 {
            let ends = [(x, floor), (x, floor + 0.75)];
            plot.draw(&PathElement::new(ends, colour(1).stroke_width(6)))?;
        }
        dot(plot, (marker.delta_aic, y), (f64::MIN, edge), 12)
    })
}

/// A dot, or an arrowhead at the end of the range if it lies beyond.
fn dot(plot: &Plot<'_>, (x, y): (f64, f64), (low, high): (f64, f64), size: i32) -> Drawn {
    let (shown, style) = (x.clamp(low, high), colour(0).filled());
    let reach = if x > high { size } else { -size };
    if x == shown {
        plot.draw(&Circle::new((x, y), size, style))
    } else {
        plot.draw(
            &(EmptyElement::at((shown, y))
                + Polygon::new([(reach, 0), (-reach, size), (-reach, -size)], style)),
        )
    }
}

/// A log hazard ratio with its limits.
pub struct ForestRow {
    pub label: String,
    pub estimate: f64,
    pub limits: (f64, f64),
}

impl ForestRow {
    /// From an estimate and its limits, if it has them all.
    pub fn new(label: String, [estimate, lower, upper]: [Option<f64>; 3]) -> Option<Self> {
        Some(Self {
            label,
            estimate: estimate?,
            limits: (lower?, upper?),
        })
    }
}

/// `ratio` says what kind they are, such as "Hazard ratio".
pub fn forest(rows: &[ForestRow], ratio: &str, level: &str) -> Result<Drawing> {
    let reach = 1000_f64.ln();
    let values = rows
        .iter()
        .flat_map(|row| [row.limits.0, row.limits.1])
        .chain([0.0])
        .map(|value| value.clamp(-reach, reach));
    let axis = Axis::logarithmic(values, 5, &format!("{ratio} ({level} CI)"));
    let text = |row: &ForestRow| {
        let [estimate, lower, upper] =
            brief_ratios([row.estimate, row.limits.0, row.limits.1].map(Some));
        (row.label.clone(), format!("{estimate} ({lower}, {upper})"))
    };
    let texts: Vec<(String, String)> = rows.iter().map(text).collect();
    let description = format!(
        "{ratio}s: {}.",
        list(
            texts
                .iter()
                .map(|(label, value)| format!("{label} {value}")),
            20
        )
    );
    Rows {
        texts,
        axis,
        least_height: 48,
        description,
    }
    .draw(|plot, index, y| {
        let ForestRow {
            estimate,
            limits: (low, high),
            ..
        } = rows[index];
        plot.draw(&PathElement::new(
            [
                (low.clamp(-reach, reach), y),
                (high.clamp(-reach, reach), y),
            ],
            colour(0).stroke_width(4),
        ))?;
        [low, high]
            .into_iter()
            .filter(|end| end.abs() > reach)
            .chain([estimate])
            .try_for_each(|x| dot(plot, (x, y), (-reach, reach), 9))
    })
}
