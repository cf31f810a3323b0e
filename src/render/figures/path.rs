//! The path of a forward search: each step's gains, as bars that start where the last step ended.

use super::Drawing;
use super::axis::Axis;
use super::canvas::{GREY, colour};
use super::rows::{RowText, Rows, spoken};
use crate::numbers::fixed;
use jointfit_base::error::Result;
use plotters::prelude::*;

pub struct PathStep {
    pub title: String,
    /// The ΔAIC so far.
    pub start: f64,
    pub bars: Vec<PathBar>,
}

pub struct PathBar {
    pub label: String,
    pub gain: f64,
    pub verdict: String,
    pub is_added: bool,
}

pub fn path(steps: &[PathStep]) -> Result<Drawing> {
    // Each row's start, and its bar unless it is a step's title.
    let (mut texts, mut marks) = (Vec::new(), Vec::new());
    for step in steps {
        texts.push(RowText {
            label: step.title.clone(),
            ..RowText::default()
        });
        marks.push((step.start, None));
        for bar in &step.bars {
            texts.push(RowText {
                label: bar.label.clone(),
                is_indented: true,
                values: vec![fixed(bar.gain, 2), bar.verdict.clone()],
            });
            marks.push((step.start, Some(bar)));
        }
    }
    let ends = marks
        .iter()
        .map(|(start, bar)| start + bar.map_or(0.0, |bar| bar.gain));
    let rows = Rows {
        description: format!(
            "The gain and the result of each marker in each step: {}.",
            spoken(&texts)
        ),
        texts,
        header: vec!["Gain".into(), "Result".into()],
        axis: Axis::around(ends.chain([0.0]), 6, "ΔAIC of the panel (larger is better)"),
        least_height: 44,
    };
    rows.draw(|plot, row, y| {
        let (start, bar) = marks[row];
        if start != 0.0 {
            plot.draw(&PathElement::new(
                [(start, y + 0.5), (start, y - 0.5)],
                GREY.stroke_width(2),
            ))?;
        }
        let Some(bar) = bar else { return Ok(()) };
        let end = start + bar.gain;
        let corners = [(start.min(end), y + 0.3), (start.max(end), y - 0.3)];
        let shade = colour(0).mix(if bar.is_added { 0.9 } else { 0.35 });
        plot.draw(&Rectangle::new(corners, shade.filled()))
    })
}
