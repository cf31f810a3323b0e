//! Figures with a row for each marker or term: a label, a mark on a common axis, and its numbers.

use super::Drawing;
use super::axis::Axis;
use super::canvas::{BELOW, Canvas, Drawn, GREY, INK, LINE, Plot, WIDTH, colour, text_width, wrap};
use crate::numbers::fixed;
use jointfit_base::error::Result;
use jointfit_base::wording::list;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

/// Each row's words, and the axis between them with its line of no effect at 0.
pub(super) struct Rows {
    pub texts: Vec<RowText>,
    /// The titles of the columns of values, if they have any.
    pub header: Vec<String>,
    pub axis: Axis,
    pub least_height: i32,
    pub description: String,
}

#[derive(Clone, Default)]
pub struct RowText {
    pub label: String,
    pub is_indented: bool,
    pub values: Vec<String>,
}

impl RowText {
    pub fn new(label: &str, value: String) -> Self {
        Self {
            label: label.into(),
            is_indented: false,
            values: vec![value],
        }
    }
}

/// "a 1.5 and b 2.5", for a reader who cannot see the figure.
pub(super) fn spoken(texts: &[RowText]) -> String {
    list(
        texts
            .iter()
            .map(|text| format!("{} {}", text.label, text.values.join(" ").trim())),
        20,
    )
}

impl Rows {
    /// The right edge of each column of values, and the left edge of the first.
    fn columns(&self) -> (Vec<i32>, i32) {
        let rows = || {
            self.texts
                .iter()
                .map(|text| &text.values)
                .chain([&self.header])
        };
        let (mut edges, mut edge) = (Vec::new(), WIDTH - 6);
        for column in (0..rows().map(Vec::len).max().unwrap_or(0)).rev() {
            edges.insert(0, edge);
            let widths = rows()
                .filter_map(|values| values.get(column))
                .flat_map(|value| value.lines())
                .map(text_width);
            edge -= widths.max().unwrap_or(0).min(520) + 28;
        }
        (edges, edge - 6)
    }

    /// `mark` draws a row's mark at the given height.
    pub(super) fn draw(self, mark: impl Fn(&Plot<'_>, usize, f64) -> Drawn) -> Result<Drawing> {
        let (edges, right) = self.columns();
        let indent = |text: &RowText| if text.is_indented { 30 } else { 4 };
        let room = (right - 340).clamp(160, 460);
        let labels = Vec::from_iter(
            self.texts
                .iter()
                .map(|text| wrap(&text.label, room - indent(text))),
        );
        let (mut left, mut height) = (0, self.least_height);
        for (lines, text) in labels.iter().zip(&self.texts) {
            for line in lines {
                left = left.max(indent(text) + text_width(line) + 28);
            }
            height = height.max(LINE * lines.len() as i32 + 12);
        }
        let titles = Vec::from_iter(
            self.header
                .iter()
                .map(|title| Vec::from_iter(title.lines().map(String::from))),
        );
        let top = 6 + titles
            .iter()
            .map(|lines| LINE * lines.len() as i32 + 12)
            .max()
            .unwrap_or(0);
        let bottom = top + height * labels.len() as i32;
        Canvas::draw(bottom + BELOW, self.description, |canvas| {
            let rows = Axis::rows(labels.len());
            let plot = canvas.plot(left..right.max(left + 100), top..bottom, &self.axis, &rows)?;
            let zero = [(0.0, rows.low), (0.0, rows.high)];
            plot.draw(&PathElement::new(zero, INK.stroke_width(2)))?;
            for (lines, &edge) in titles.iter().zip(&edges) {
                canvas.lines(
                    lines,
                    (edge, top - 10 - LINE * lines.len() as i32 / 2),
                    HPos::Right,
                )?;
            }
            if !titles.is_empty() {
                canvas.0.draw(&PathElement::new(
                    [(0, top - 2), (WIDTH, top - 2)],
                    INK.stroke_width(1),
                ))?;
            }
            for (row, (lines, text)) in labels.iter().zip(&self.texts).enumerate() {
                let middle = top + height * row as i32 + height / 2;
                canvas.lines(lines, (indent(text), middle), HPos::Left)?;
                for (value, &edge) in text.values.iter().zip(&edges) {
                    canvas.text(value.replace('-', "−"), (edge, middle), HPos::Right)?;
                }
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

/// A ranked marker, with its verdict if it has one.
pub struct RankingRow {
    pub label: String,
    pub delta_aic: f64,
    /// The bootstrap's interval, and the null's 95th percentile.
    pub limits: Option<(f64, f64)>,
    pub threshold: Option<f64>,
    /// The part of ΔAIC that is chance, from 0 up.
    pub chance: f64,
    pub is_clear: bool,
    pub verdict: Option<String>,
}

/// ΔAIC as bars whose end is open where it is chance, with the bootstrap interval and the null's
/// 95th percentile.
pub fn ranking(markers: &[RankingRow]) -> Result<Drawing> {
    let values = markers.iter().flat_map(|row| {
        let (lower, upper) = row.limits.unzip();
        [Some(row.delta_aic), row.threshold, lower, upper]
    });
    let text = |row: &RankingRow| {
        let mut text = RowText::new(&row.label, fixed(row.delta_aic, 2));
        text.values.extend(row.verdict.clone());
        text
    };
    let texts = Vec::from_iter(markers.iter().map(text));
    let has_verdicts = markers.iter().any(|row| row.verdict.is_some());
    let (header, what) = match has_verdicts {
        true => (vec!["ΔAIC".into(), "Evidence".into()], "ΔAIC and evidence"),
        false => (Vec::new(), "ΔAIC"),
    };
    let description = format!("{what} of each marker: {}.", spoken(&texts));
    let rows = Rows {
        texts,
        header,
        axis: Axis::around(values.flatten().chain([0.0]), 7, "ΔAIC (larger is better)"),
        least_height: if markers.len() > 6 { 44 } else { 64 },
        description,
    };
    rows.draw(|plot, row, y| {
        let marker = &markers[row];
        let bar = |from: f64, to: f64| [(from.min(to), y + 0.3), (from.max(to), y - 0.3)];
        let gain = marker.delta_aic;
        let net = (gain - marker.chance).max(gain.min(0.0));
        let shade = colour(0).mix(if marker.is_clear { 0.9 } else { 0.35 });
        plot.draw(&Rectangle::new(bar(0.0, net), shade.filled()))?;
        if net < gain {
            plot.draw(&Rectangle::new(bar(net, gain), GREY.stroke_width(3)))?;
        }
        marker.limits.map_or(Ok(()), |limits| {
            whiskers(plot, limits, y, INK.stroke_width(3))
        })?;
        marker.threshold.map_or(Ok(()), |x| {
            plot.draw(&PathElement::new(
                [(x, y - 0.44), (x, y + 0.44)],
                colour(1).stroke_width(6),
            ))
        })
    })
}

/// A marker or a model, with its null replicates.
pub struct NullHistogram<'a> {
    pub label: &'a str,
    pub delta_aic: f64,
    /// In increasing order.
    pub replicates: &'a [f64],
    /// Their 95th percentile.
    pub threshold: Option<f64>,
}

/// Each ΔAIC as a dot, over a histogram of its null replicates.
pub fn null_distributions(markers: &[NullHistogram<'_>]) -> Result<Drawing> {
    const BINS: f64 = 70.0;
    let replicates = |row: usize| markers[row].replicates;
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
        let (label, nulls) = (marker.label, marker.replicates);
        let beaten = nulls.iter().filter(|&&x| x < marker.delta_aic).count();
        texts.push(RowText::new(label, fixed(marker.delta_aic, 2)));
        records.push(format!("{label} beats {beaten} of {}", nulls.len()));
    }
    let description = format!("ΔAIC against unrelated markers: {}.", list(records, 20));
    Rows {
        texts,
        header: Vec::new(),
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
        if let Some(x) = marker.threshold {
            let ends = [(x, floor), (x, floor + 0.75)];
            plot.draw(&PathElement::new(ends, colour(1).stroke_width(6)))?;
        }
        dot(plot, (marker.delta_aic, y), (f64::MIN, edge), 12)
    })
}

/// A dot, or an arrowhead at the end of the range if it lies beyond.
pub(super) fn dot(
    plot: &Plot<'_>,
    (x, y): (f64, f64),
    (low, high): (f64, f64),
    size: i32,
) -> Drawn {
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
