//! The measurements that have no closed form, as factors of the integrand.
//!
//! Each family in `model/family` states its rows. The factors without b are the constants, which
//! need no integral.

use super::restriction::Restriction;
use super::{Measurements, Parameters};
use crate::math::{LANES, Lanes, Tally};
use crate::model::Family;
use crate::model::family::{Row, RowForm};
use jointfit_base::summary::Scale;
use std::ops::Range;

/// What stands before X and Z in a row.
const HEAD: usize = 3;

/// Those of one marker.
#[derive(Clone)]
pub struct Rows {
    pub family: Family,
    pub df: f64,
    /// Its places in β, with any thresholds first, and in b.
    pub fixed: Range<usize>,
    pub random: Range<usize>,
    /// That of τ among the markers' scales.
    pub scale: Option<usize>,
    /// The rows of each batch, one after another. A subject with fewer than its neighbours has rows
    /// of 0.
    batches: Vec<Vec<Lanes>>,
    /// For each batch, the constants that hold no parameter.
    constants: Vec<Lanes>,
    /// For each batch, how many measurements lie between each two thresholds.
    between: Vec<Vec<Lanes>>,
}

impl Rows {
    /// Nothing if the marker is plainly normal. `columns` are those of Z and then of X on the
    /// engine's scale, and the ranges are the marker's places in β and in b.
    pub(super) fn new(
        data: &Measurements<'_>,
        (columns, response): (&[Vec<f64>], Scale),
        (fixed, random): (Range<usize>, Range<usize>),
        scale: Option<usize>,
    ) -> Option<Self> {
        if data.response.is_plain() {
            return None;
        }
        let family = data.response.family;
        let (batches, thresholds) = (
            (data.series.starts.len() - 1).div_ceil(LANES),
            data.response.thresholds(),
        );
        let mut rows = Self {
            family,
            df: data.response.df.unwrap_or(f64::NAN),
            fixed,
            random,
            scale,
            batches: vec![Vec::new(); batches],
            constants: vec![Lanes::ZERO; batches],
            between: vec![vec![Lanes::ZERO; thresholds.saturating_sub(1)]; batches],
        };
        let (z, x) = columns.split_at(rows.random.len());
        // Thresholds take the intercept's place.
        let x = &x[thresholds.min(1)..];
        for (subject, own) in data.series.subjects().enumerate() {
            let (batch, lane, mut next) = (subject / LANES, subject % LANES, 0);
            for row in own {
                let y = data.series.value[row];
                rows.constants[batch].0[lane] +=
                    family.distribution().constant(data.response, y, response);
                let gap = data.response.level(y).checked_sub(1);
                if let Some(count) = gap.and_then(|gap| rows.between[batch].get_mut(gap)) {
                    count.0[lane] += 1.0;
                }
                for RowForm {
                    sign,
                    threshold,
                    constant,
                } in family
                    .distribution()
                    .rows(data.response, data.series.at(row), response)
                {
                    let of_thresholds =
                        (0..thresholds).map(|k| -sign * f64::from(threshold == Some(k)));
                    let of_columns = x.iter().chain(z).map(|column| sign * column[row]);
                    let values = [1.0, y, constant]
                        .into_iter()
                        .chain(of_thresholds)
                        .chain(of_columns);
                    rows.set(batch, next, lane, values);
                    next += 1;
                }
            }
        }
        Some(rows)
    }

    fn set(&mut self, batch: usize, row: usize, lane: usize, values: impl Iterator<Item = f64>) {
        let width = self.width();
        let own = &mut self.batches[batch];
        own.resize(own.len().max((row + 1) * width), Lanes::ZERO);
        for (element, value) in own[row * width..].iter_mut().zip(values) {
            element.0[lane] = value;
        }
    }

    #[inline(always)]
    fn width(&self) -> usize {
        HEAD + self.fixed.len() + self.random.len()
    }

    /// Its own parameters: those in β, and then any τ.
    #[inline(always)]
    pub fn parameter_count(&self) -> usize {
        self.fixed.len() + usize::from(self.scale.is_some())
    }

    pub fn of_batch(&self, batch: usize) -> impl Iterator<Item = Row<'_>> {
        self.batches[batch].chunks(self.width()).map(|own| {
            let (fixed, random) = own[HEAD..].split_at(self.fixed.len());
            Row {
                is_present: own[0],
                count: own[1],
                constant: own[2],
                fixed,
                random,
            }
        })
    }

    /// The log of a batch's constants. It adds their derivatives, and is NaN where the parameters
    /// are impossible.
    pub(super) fn add_constants(&self, at: &Parameters, batch: usize, tally: &mut Tally) -> Lanes {
        let mut total = self.constants[batch];
        for (lower, &count) in self.fixed.clone().zip(&self.between[batch]) {
            let gap = at.beta[lower + 1] - at.beta[lower];
            let slope = gap.exp_m1().recip();
            total += count * (-(-gap).exp_m1()).ln();
            tally.gradient[lower] -= count * slope;
            tally.gradient[lower + 1] += count * slope;
            if tally.has_hessian() {
                let curvature = count * (slope * (1.0 + slope));
                *tally.at(lower, lower) -= curvature;
                *tally.at(lower + 1, lower + 1) -= curvature;
                *tally.at(lower + 1, lower) += curvature;
            }
        }
        let Some(place) = self.scale.map(|scale| at.beta.len() + scale) else {
            return total;
        };
        let values = &mut self.of_batch(batch).map(|row| row.count);
        if let Some([log, first, second]) = self
            .family
            .distribution()
            .constant_in_scale(at.value(place), values)
        {
            total += log;
            tally.gradient[place] += first;
            if tally.has_hessian() {
                *tally.at(place, place) += second;
            }
        }
        total
    }

    /// With X* = XA and Z* = ZB.
    pub(super) fn restricted(&self, Restriction { fixed, random }: &Restriction) -> Self {
        let mut smaller = Self {
            fixed: fixed.range(&self.fixed),
            random: random.range(&self.random),
            ..self.clone()
        };
        let (width, first_random) = (smaller.width(), HEAD + smaller.fixed.len());
        let of_fixed = self.fixed.clone().map(|j| {
            fixed
                .target(j)
                .map(|(j, weight)| (HEAD + j - smaller.fixed.start, weight))
        });
        let of_random = self.random.clone().map(|j| {
            random
                .target(j)
                .map(|(j, weight)| (first_random + j - smaller.random.start, weight))
        });
        let targets = Vec::from_iter(
            (0..HEAD)
                .map(|j| Some((j, 1.0)))
                .chain(of_fixed)
                .chain(of_random),
        );
        for (new, old) in smaller.batches.iter_mut().zip(&self.batches) {
            *new = vec![Lanes::ZERO; old.len() / targets.len() * width];
            for (place, &value) in old.iter().enumerate() {
                if let Some((column, weight)) = targets[place % targets.len()] {
                    new[place / targets.len() * width + column] += value * weight;
                }
            }
        }
        smaller
    }
}
