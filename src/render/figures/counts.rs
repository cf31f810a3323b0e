//! Rows of counts under a time axis, such as the numbers at risk.

use super::canvas::{Canvas, Drawn, LINE, Plot, text_width, wrap};
use plotters::style::text_anchor::HPos;

#[derive(Default)]
pub struct Counts {
    title: String,
    times: Vec<f64>,
    /// Each row's label, in lines, and its count at each time.
    rows: Vec<(Vec<String>, Vec<usize>)>,
}

impl Counts {
    pub fn new<'a>(
        title: &str,
        times: &[f64],
        rows: impl IntoIterator<Item = (&'a String, Vec<usize>)>,
    ) -> Self {
        let rows = rows
            .into_iter()
            .map(|(name, counts)| (wrap(name, 330), counts));
        Self {
            title: title.to_owned(),
            times: times.to_vec(),
            rows: rows.collect(),
        }
    }

    /// The room that the labels need on the left of the plot.
    pub(super) fn left(&self) -> i32 {
        let lines = self.rows.iter().flat_map(|(lines, _)| lines);
        lines.map(|line| text_width(line) + 40).max().unwrap_or(0)
    }

    pub(super) fn height(&self) -> i32 {
        let rows: i32 = self
            .rows
            .iter()
            .map(|(lines, _)| LINE * lines.len() as i32 + 6)
            .sum();
        if rows > 0 { rows + LINE + 12 } else { 0 }
    }

    pub(super) fn draw(&self, canvas: &Canvas<'_>, plot: &Plot<'_>, top: i32) -> Drawn {
        let mut row = top + LINE;
        let largest = self.rows.iter().flat_map(|(_, counts)| counts).max();
        let width = largest.map_or(0, |count| text_width(&count.to_string())) + 8;
        if !self.rows.is_empty() {
            canvas.text(&self.title, (4, row - LINE / 2 - 2), HPos::Left)?;
        }
        for (lines, counts) in &self.rows {
            let middle = row + 6 + LINE * lines.len() as i32 / 2;
            canvas.lines(lines, (4, middle), HPos::Left)?;
            let mut free = i32::MIN;
            for (&time, count) in self.times.iter().zip(counts) {
                let (x, _) = plot.map_coordinate(&(time, 0.0));
                // Counts that would run into each other are thinned, alike in every row.
                if x >= free {
                    canvas.text(count.to_string(), (x, middle), HPos::Center)?;
                    free = x + width;
                }
            }
            row += LINE * lines.len() as i32 + 6;
        }
        Ok(())
    }
}
