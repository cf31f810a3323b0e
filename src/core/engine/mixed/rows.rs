//! The measurements that have no closed form, as factors of the integrand.
//!
//! Each row is a function of x = constant + X′β + Z′b, and of its marker's τ = log σ or log k:
//!
//! | kernel | x | log of the factor |
//! |---|---|---|
//! | logistic | ±m, or ±(m − cₖ) | −log(1 + eˣ) |
//! | Poisson | m + offset | yx − eˣ |
//! | negative binomial | m + offset | y(x + τ) − (y + 1/k)·log(1 + k·eˣ) |
//! | t | m − y | −τ − ½(ν + 1)·log(1 + x²/(νσ²)) |
//! | censored | ±(m − limit) | log Φ(x/σ) |
//!
//! With F the logistic function, a middle level of an ordinal marker has the chance
//! F(cₖ − m)·F(m − cₖ₋₁)·(1 − exp(cₖ₋₁ − cₖ)), so it gives two rows. That last factor and all others
//! without b are the constants, which need no integral.

use super::restriction::Restriction;
use super::{Measurements, Parameters};
use crate::math::gamma::log_rising;
use crate::math::{LANES, Lanes, Tally};
use crate::model::{Bound, Family};
use jointfit_base::summary::Scale;
use statrs::function::gamma::ln_gamma;
use std::ops::Range;

/// Below this log k the law is Poisson's, but for rounding errors.
const LEAST_LOG_DISPERSION: f64 = -14.0;
/// What stands before X and Z in a row.
const HEAD: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub enum Kernel {
    Logistic,
    Poisson,
    NegativeBinomial,
    /// With its degrees of freedom.
    T(f64),
    Censored,
}

/// Those of one marker.
#[derive(Clone)]
pub struct Rows {
    pub kernel: Kernel,
    /// Its places in β, with any thresholds first, and in b.
    pub fixed: Range<usize>,
    pub random: Range<usize>,
    /// That of τ among the markers' scales.
    pub scale: Option<usize>,
    /// The rows of each batch, one after another. A subject with fewer than its neighbours has rows of 0.
    batches: Vec<Vec<Lanes>>,
    /// For each batch, the constants that hold no parameter.
    constants: Vec<Lanes>,
    /// For each batch, how many measurements lie between each two thresholds.
    between: Vec<Vec<Lanes>>,
}

/// One row of each subject of a batch.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    /// 1 where the subject has this row.
    pub is_present: Lanes,
    pub count: Lanes,
    pub constant: Lanes,
    pub fixed: &'a [Lanes],
    pub random: &'a [Lanes],
}

/// One subject's row, with x = sign·(m − threshold) + constant.
struct Term {
    sign: f64,
    threshold: Option<usize>,
    constant: f64,
}

/// `centre` and `spread` are those that take m to the engine's scale.
fn terms(data: &Measurements<'_>, row: usize, Scale { centre, spread }: Scale) -> Vec<Term> {
    let (y, response) = (data.series.at(row), data.response);
    let plain = |sign: f64, constant: f64| {
        vec![Term {
            sign,
            threshold: None,
            constant,
        }]
    };
    let scaled = (y.value - centre) / spread;
    match (response.family, y.bound) {
        (Family::Normal, Bound::Exact) => Vec::new(),
        (Family::Normal, Bound::Below) => plain(-1.0, scaled),
        (Family::Normal | Family::T, _) => plain(1.0, -scaled),
        (Family::Poisson | Family::NegativeBinomial, _) => plain(1.0, centre + y.offset),
        (Family::Binary, _) => plain([1.0, -1.0][response.level(y.value)], 0.0),
        (Family::Ordinal, _) => {
            let level = response.level(y.value);
            let upper = (level < response.thresholds()).then_some((1.0, level));
            let lower = level.checked_sub(1).map(|threshold| (-1.0, threshold));
            let term = |(sign, threshold)| Term {
                sign,
                threshold: Some(threshold),
                constant: 0.0,
            };
            upper.into_iter().chain(lower).map(term).collect()
        }
    }
}

impl Rows {
    /// Nothing if the marker is plainly normal. `columns` are those of Z and then of X on the engine's scale,
    /// and the ranges are the marker's places in β and in b.
    pub(super) fn new(
        data: &Measurements<'_>,
        (columns, response): (&[Vec<f64>], Scale),
        (fixed, random): (Range<usize>, Range<usize>),
        scale: Option<usize>,
    ) -> Option<Self> {
        let kernel = match data.response.family {
            _ if data.response.is_plain() => return None,
            Family::Normal => Kernel::Censored,
            Family::T => Kernel::T(data.response.df?),
            Family::Binary | Family::Ordinal => Kernel::Logistic,
            Family::Poisson => Kernel::Poisson,
            Family::NegativeBinomial => Kernel::NegativeBinomial,
        };
        let (batches, thresholds) = (
            (data.series.starts.len() - 1).div_ceil(LANES),
            data.response.thresholds(),
        );
        let mut rows = Self {
            kernel,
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
                rows.constants[batch].0[lane] += plain_constant(kernel, y, response.spread);
                let gap = data.response.level(y).checked_sub(1);
                if let Some(count) = gap.and_then(|gap| rows.between[batch].get_mut(gap)) {
                    count.0[lane] += 1.0;
                }
                for Term {
                    sign,
                    threshold,
                    constant,
                } in terms(data, row, response)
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

    /// The log of a batch's constants. It adds their derivatives, and is NaN where the parameters are impossible.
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
        if let Some(scale) = self
            .scale
            .filter(|_| self.kernel == Kernel::NegativeBinomial)
        {
            // log Γ(y + r) − log Γ(r), with r = 1/k.
            let place = at.beta.len() + scale;
            let r = if at.value(place) > LEAST_LOG_DISPERSION {
                (-at.value(place)).exp()
            } else {
                f64::NAN
            };
            let mut sums = [Lanes::ZERO; 3];
            for (row, lane) in self
                .of_batch(batch)
                .flat_map(|row| (0..LANES).map(move |lane| (row, lane)))
            {
                for (sum, term) in sums.iter_mut().zip(log_rising(r, row.count.0[lane])) {
                    sum.0[lane] += term;
                }
            }
            total += sums[0];
            tally.gradient[place] -= sums[1] * r;
            if tally.has_hessian() {
                *tally.at(place, place) += sums[1] * r + sums[2] * (r * r);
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

/// −log y! for a count, and for a t law the log of its density's constant in the user's units.
fn plain_constant(kernel: Kernel, y: f64, spread: f64) -> f64 {
    match kernel {
        Kernel::Poisson | Kernel::NegativeBinomial => -ln_gamma(y + 1.0),
        Kernel::T(df) => {
            ln_gamma(0.5 * (df + 1.0))
                - ln_gamma(0.5 * df)
                - 0.5 * (df * std::f64::consts::PI).ln()
                - spread.ln()
        }
        Kernel::Logistic | Kernel::Censored => 0.0,
    }
}
