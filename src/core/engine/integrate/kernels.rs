//! The factor of one row of measurements, with its derivatives in x and in τ. `engine/mixed/rows.rs` defines them.

use crate::engine::mixed::Row;
use crate::math::Lanes;
use crate::math::normal::probability;

/// The log of a row's factor is `log` + power·log(`base`), so that several rows can share one logarithm.
#[derive(Clone, Copy, Default)]
pub struct Terms {
    pub log: Lanes,
    pub base: Lanes,
    /// The derivative in x, and the negative second derivative.
    pub slope: Lanes,
    pub curvature: Lanes,
    /// The derivatives in τ, in x and τ, and twice in τ.
    pub in_scale: Lanes,
    pub across: Lanes,
    pub twice_in_scale: Lanes,
}

/// Implementations are `#[inline(always)]`.
pub trait RowLaw: Copy {
    /// Whether it needs eˣ, and whether it has a τ.
    const IS_EXPONENTIAL: bool;
    const HAS_SCALE: bool;

    fn power(self) -> f64;

    /// `growth` is eˣ. In a row that the subject lacks, it and x are 0.
    fn terms(self, row: &Row<'_>, x: Lanes, growth: Lanes) -> Terms;

    /// What the search for the mode takes for the curvature. It must not be negative.
    #[inline(always)]
    fn working_curvature(self, terms: &Terms) -> Lanes {
        terms.curvature
    }
}

#[derive(Clone, Copy)]
pub struct Logistic;

impl RowLaw for Logistic {
    const IS_EXPONENTIAL: bool = true;
    const HAS_SCALE: bool = false;

    #[inline(always)]
    fn power(self) -> f64 {
        -1.0
    }

    #[inline(always)]
    fn terms(self, _: &Row<'_>, _: Lanes, growth: Lanes) -> Terms {
        let base = growth + 1.0;
        let chance = base.recip();
        let other = growth * chance;
        Terms {
            base,
            slope: -other,
            curvature: other * chance,
            ..Terms::default()
        }
    }
}

#[derive(Clone, Copy)]
pub struct Poisson;

impl RowLaw for Poisson {
    const IS_EXPONENTIAL: bool = true;
    const HAS_SCALE: bool = false;

    #[inline(always)]
    fn power(self) -> f64 {
        0.0
    }

    #[inline(always)]
    fn terms(self, row: &Row<'_>, x: Lanes, mean: Lanes) -> Terms {
        Terms {
            log: row.count * x - mean,
            slope: row.count - mean,
            curvature: mean,
            ..Terms::default()
        }
    }
}

/// With τ = log k and r = 1/k.
#[derive(Clone, Copy)]
pub struct NegativeBinomial {
    pub log_k: Lanes,
    pub k: Lanes,
    pub r: Lanes,
}

impl RowLaw for NegativeBinomial {
    const IS_EXPONENTIAL: bool = true;
    const HAS_SCALE: bool = true;

    #[inline(always)]
    fn power(self) -> f64 {
        0.0
    }

    #[inline(always)]
    fn terms(self, row: &Row<'_>, x: Lanes, mean: Lanes) -> Terms {
        let (y, r, odds) = (row.count, self.r, self.k * mean);
        let (log_inflation, rest) = ((odds + 1.0).ln(), (odds + 1.0).recip());
        let share = odds * rest;
        let (slope, curvature) = (y - (y + r) * share, (y + r) * share * rest);
        Terms {
            log: y * (x + self.log_k) - (y + r) * log_inflation,
            base: Lanes::ONE,
            slope,
            curvature,
            in_scale: slope + r * log_inflation,
            across: r * share - curvature,
            twice_in_scale: r * (share + share - log_inflation) - curvature,
        }
    }
}

/// With τ = log σ, and `precision` = 1/(νσ²).
#[derive(Clone, Copy)]
pub struct Student {
    pub df: f64,
    pub log_sigma: Lanes,
    pub precision: Lanes,
}

impl RowLaw for Student {
    const IS_EXPONENTIAL: bool = false;
    const HAS_SCALE: bool = true;

    #[inline(always)]
    fn power(self) -> f64 {
        -0.5 * (self.df + 1.0)
    }

    #[inline(always)]
    fn terms(self, row: &Row<'_>, x: Lanes, _: Lanes) -> Terms {
        let base = x * x * self.precision + 1.0;
        let rest = base.recip();
        let weight = self.precision * rest * (self.df + 1.0);
        let (slope, pull) = (-weight * x, weight * x * x);
        Terms {
            log: -row.is_present * self.log_sigma,
            base,
            slope,
            curvature: weight * (rest + rest - 1.0),
            in_scale: pull - row.is_present,
            across: slope * rest * -2.0,
            twice_in_scale: pull * rest * -2.0,
        }
    }

    /// The weight of iteratively reweighted least squares, scaled so that its mean is the expected information.
    #[inline(always)]
    fn working_curvature(self, terms: &Terms) -> Lanes {
        self.precision / terms.base * ((self.df + 1.0).powi(2) / (self.df + 3.0))
    }
}

/// With τ = log σ, and `rate` = 1/σ.
#[derive(Clone, Copy)]
pub struct Censored {
    pub rate: Lanes,
}

impl RowLaw for Censored {
    const IS_EXPONENTIAL: bool = false;
    const HAS_SCALE: bool = true;

    #[inline(always)]
    fn power(self) -> f64 {
        1.0
    }

    #[inline(always)]
    fn terms(self, row: &Row<'_>, x: Lanes, _: Lanes) -> Terms {
        let z = x * self.rate;
        let chance = probability(z);
        let (ratio, bend) = (chance.ratio, chance.ratio * (chance.ratio + z));
        Terms {
            log: chance.exponent,
            base: row
                .is_present
                .if_below(Lanes::ONE, Lanes::ONE, chance.factor),
            slope: ratio * self.rate,
            curvature: bend * self.rate * self.rate,
            in_scale: -ratio * z,
            across: (bend * z - ratio) * self.rate,
            twice_in_scale: (ratio - bend * z) * z,
        }
    }
}
