//! What a recipe reads from each row.

use crate::collections::by_group;

/// A recipe's inputs, row by row.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Inputs {
    pub(super) width: usize,
    pub(super) values: Vec<f64>,
}

impl Inputs {
    /// Row by row.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.width..][..self.width]
    }

    /// These rows, which may repeat.
    pub fn select(&self, rows: &[usize]) -> Self {
        Self {
            width: self.width,
            values: rows
                .iter()
                .flat_map(|&row| self.row(row))
                .copied()
                .collect(),
        }
    }

    /// Its rows, and then those of another that has the same inputs.
    pub fn followed_by(mut self, other: &Self) -> Self {
        self.values.extend_from_slice(&other.values);
        self
    }

    /// With one more input.
    pub fn with_input(&self, values: &[f64]) -> Self {
        let row = |(row, &last): (usize, &f64)| self.row(row).iter().copied().chain([last]);
        Self {
            width: self.width + 1,
            values: values.iter().enumerate().flat_map(row).collect(),
        }
    }

    /// An input's value in each group, if the rows' groups decide it. Every group must have a row.
    pub fn by_group(&self, input: usize, groups: &[usize]) -> Option<Vec<f64>> {
        let column = self.values.iter().skip(input).step_by(self.width).copied();
        by_group(column, groups)
    }

    /// As if every row were in one group: each input that the groups decide gets that group's
    /// value.
    pub fn as_in_group(&self, group: usize, groups: &[usize]) -> Self {
        let mut changed = self.clone();
        for input in 0..self.width {
            if let Some(values) = self.by_group(input, groups) {
                for value in changed.values.iter_mut().skip(input).step_by(self.width) {
                    *value = values[group];
                }
            }
        }
        changed
    }
}
