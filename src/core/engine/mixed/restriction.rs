//! A mixed model that another contains: β = Aβ* and b = Bb*, so that X* = XA and Z* = ZB.
//!
//! A and B leave out one term, or put a spline's straight line in its place. Their columns are
//! orthonormal, and the smaller model's cross-products follow from the larger's without the data.

use super::{Bends, Block, Mixed, Parameters, Process};
use crate::math::Lanes;
use jointfit_base::formula::Bend;
use jointfit_base::summary::Scale;
use nalgebra::{DMatrix, DVector};
use std::ops::Range;

#[derive(Clone, Debug, PartialEq)]
pub struct Restriction {
    pub fixed: Reduction,
    pub random: Reduction,
}

/// A or B.
#[derive(Clone, Debug, PartialEq)]
pub struct Reduction {
    /// The length of the larger vector.
    size: usize,
    /// The elements that go.
    pub removed: Range<usize>,
    /// Their weights in the one that takes their place, if one does.
    line: Option<DVector<f64>>,
}

impl Reduction {
    fn none(size: usize) -> Self {
        Self {
            size,
            removed: 0..0,
            line: None,
        }
    }

    /// `spread` gives what the engine divided each column by.
    fn of_bend(size: usize, first: usize, bend: &Bend, spread: impl Fn(usize) -> f64) -> Self {
        let removed = first + bend.columns.start..first + bend.columns.end;
        let line = bend.line.as_ref().map(|weights| {
            DVector::from_iterator(
                weights.len(),
                weights
                    .iter()
                    .zip(removed.clone())
                    .map(|(w, j)| w * spread(j)),
            )
            .normalize()
        });
        Self {
            size,
            removed,
            line,
        }
    }

    /// Whether it only leaves elements out.
    pub fn is_selection(&self) -> bool {
        self.line.is_none()
    }

    /// Where an element goes in the smaller vector, and its weight there.
    pub fn target(&self, element: usize) -> Option<(usize, f64)> {
        match &self.line {
            _ if !self.removed.contains(&element) => Some((self.edge(element), 1.0)),
            Some(line) => Some((self.removed.start, line[element - self.removed.start])),
            None => None,
        }
    }

    /// Where the start or the end of a run of whole terms goes.
    fn edge(&self, place: usize) -> usize {
        if place <= self.removed.start {
            place
        } else {
            place - self.removed.len() + usize::from(self.line.is_some())
        }
    }

    pub(super) fn range(&self, range: &Range<usize>) -> Range<usize> {
        self.edge(range.start)..self.edge(range.end)
    }

    pub fn matrix(&self) -> DMatrix<f64> {
        let mut matrix = DMatrix::zeros(self.size, self.edge(self.size));
        for element in 0..self.size {
            if let Some((target, weight)) = self.target(element) {
                matrix[(element, target)] = weight;
            }
        }
        matrix
    }

    /// The entries of a list by element that remain. A line takes that of its first column.
    fn select<T: Clone>(&self, first: usize, items: &[T]) -> Vec<T> {
        let remains = |element: usize| {
            !self.removed.contains(&element)
                || (self.line.is_some() && element == self.removed.start)
        };
        (first..)
            .zip(items)
            .filter(|(element, _)| remains(*element))
            .map(|(_, item)| item.clone())
            .collect()
    }

    /// Of a block that starts at `first`.
    fn bends(&self, first: usize, bends: &[Bend]) -> Vec<Bend> {
        let remains = |bend: &&Bend| !self.removed.contains(&(first + bend.columns.start));
        let moved = |bend: &Bend| {
            let columns = self.range(&(first + bend.columns.start..first + bend.columns.end));
            Bend {
                columns: columns.start - self.edge(first)..columns.end - self.edge(first),
                ..bend.clone()
            }
        };
        bends.iter().filter(remains).map(moved).collect()
    }
}

impl Restriction {
    /// The smaller model's parameters, as those of the larger.
    pub fn embed(&self, smaller: &Parameters) -> Parameters {
        // With (BL)′ = QR, the larger Ω is R′R. Its rank stays that of the smaller.
        let (size, root) = (self.random.size, self.random.matrix() * &smaller.factor);
        let factor = match self.random.line {
            Some(_) => root
                .transpose()
                .qr()
                .r()
                .transpose()
                .resize(size, size, 0.0),
            None => root * self.random.matrix().transpose(),
        };
        Parameters {
            beta: self.fixed.matrix() * &smaller.beta,
            factor,
            ..smaller.clone()
        }
    }
}

impl Mixed {
    /// Without each one random term in turn, and whether that is its marker's last. No marker loses
    /// its only one.
    pub fn random_restrictions(&self) -> Vec<(Restriction, bool)> {
        let mut all = Vec::new();
        for block in &self.blocks {
            let first = block.random.start;
            let free = block
                .random
                .clone()
                .filter(|effect| self.free.contains(effect))
                .count();
            let mut column = 0;
            while column < free && block.random.len() > 1 {
                let single = Bend {
                    columns: column..column + 1,
                    line: None,
                };
                let term = block
                    .bends
                    .random
                    .iter()
                    .find(|bend| bend.columns.start == column)
                    .unwrap_or(&single);
                column = term.columns.end;
                // A line through several effects keeps no zeros of Ω's factor.
                let is_contained = match term.line {
                    Some(_) => self.covariance.is_unstructured(),
                    None => term.columns.len() < block.random.len(),
                };
                if is_contained {
                    let random = Reduction::of_bend(self.random, first, term, |j| {
                        self.random_units[j].recip()
                    });
                    all.push((
                        Restriction {
                            fixed: Reduction::none(self.fixed),
                            random,
                        },
                        column == free,
                    ));
                }
            }
        }
        all
    }

    /// Without each marker's last fixed bend, where its random effects have fewer.
    pub fn fixed_restrictions(&self) -> Vec<Restriction> {
        let straighter = |block: &Block| {
            let bend = block
                .bends
                .fixed
                .last()
                .filter(|_| block.bends.fixed.len() > block.bends.random.len())?;
            let first = block.fixed.start;
            let fixed =
                Reduction::of_bend(self.fixed, first, bend, |j| block.columns[j - first].spread);
            Some(Restriction {
                fixed,
                random: Reduction::none(self.random),
            })
        };
        self.blocks.iter().filter_map(straighter).collect()
    }

    pub fn restricted(&self, restriction: &Restriction) -> Self {
        let Restriction { fixed, random } = restriction;
        let (p, q) = (fixed.edge(self.fixed), random.edge(self.random));
        // Each row of a batch's cross-products is Z′[Z X y].
        let (old_width, width) = (self.random + self.fixed + 1, q + p + 1);
        let column_target = |column: usize| match column.checked_sub(self.random) {
            None => random.target(column),
            Some(j) if j < self.fixed => {
                fixed.target(j).map(|(target, weight)| (q + target, weight))
            }
            Some(_) => Some((q + p, 1.0)),
        };
        let mut products =
            vec![Lanes::ZERO; self.products.len() / (self.random * old_width).max(1) * q * width];
        for (place, row) in self.products.chunks(old_width).enumerate() {
            let Some((effect, row_weight)) = random.target(place % self.random) else {
                continue;
            };
            let start = (place / self.random * q + effect) * width;
            for (column, &product) in row.iter().enumerate() {
                if let Some((target, weight)) = column_target(column) {
                    products[start + target] += product * (row_weight * weight);
                }
            }
        }
        let mut free = Vec::from_iter(
            self.free
                .iter()
                .filter_map(|&effect| Some(random.target(effect)?.0)),
        );
        free.dedup();
        let process = |process: &Process| Process {
            first: random.edge(process.first),
            ..process.clone()
        };
        Self {
            blocks: self
                .blocks
                .iter()
                .map(|block| block.restricted(restriction))
                .collect(),
            subjects: self.subjects,
            fixed: p,
            random: q,
            random_units: random.select(0, &self.random_units),
            origins: random.select(0, &self.origins),
            free,
            covariance: self.covariance,
            pairs: Vec::new(),
            rows: self
                .rows
                .iter()
                .map(|rows| rows.restricted(restriction))
                .collect(),
            processes: self.processes.iter().map(process).collect(),
            products,
        }
        .with_pairs()
    }
}

impl Block {
    fn restricted(&self, Restriction { fixed, random }: &Restriction) -> Self {
        let (places, p) = (fixed.range(&self.fixed), self.fixed.len());
        // [X y] keeps its y.
        let mut map = DMatrix::zeros(p + 1, places.len() + 1);
        map.view_mut((0, 0), (p, places.len())).copy_from(
            &fixed
                .matrix()
                .view_range(self.fixed.clone(), places.clone()),
        );
        map[(p, places.len())] = 1.0;
        Self {
            marker: self.marker.clone(),
            family: self.family,
            terms: fixed.select(self.places().start, &self.terms),
            fixed: places,
            random: random.range(&self.random),
            rough_thresholds: self.rough_thresholds.clone(),
            has_scale: self.has_scale,
            measurements: self.measurements,
            response: self.response,
            columns: fixed.select::<Scale>(self.fixed.start, &self.columns),
            bends: Bends {
                fixed: fixed.bends(self.fixed.start, &self.bends.fixed),
                random: random.bends(self.random.start, &self.bends.random),
            },
            products: map.transpose() * &self.products * &map,
            working_products: map.transpose() * &self.working_products * &map,
        }
    }
}
