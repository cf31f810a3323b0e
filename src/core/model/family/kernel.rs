//! The measurements that have no closed form, as the engine takes them: eight subjects at a time.
//!
//! Each gives one row or two. A row's factor of the likelihood is a function of
//! x = constant + X′β + Z′b, and of its marker's τ = log σ or log k.

use crate::math::Lanes;

/// The log of a row's factor is `log` + power·log(`base`), so that several rows can share one
/// logarithm.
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

    /// From τ, and the degrees of freedom where the family has them.
    fn new(log_scale: Lanes, df: f64) -> Self;
    fn power(self) -> f64;

    #[inline(always)]
    fn is_exponential(self) -> bool {
        Self::IS_EXPONENTIAL
    }

    /// `growth` is eˣ. In a row that the subject lacks, it and x are 0.
    fn terms(self, row: &Row<'_>, x: Lanes, growth: Lanes) -> Terms;

    /// What the search for the mode takes for the curvature. It must not be negative. Where the
    /// curvature vanishes while the slope does not, Newton's steps overshoot. Only an exponential
    /// law has its steps limited, so any other such law must give its expected information here.
    #[inline(always)]
    fn working_curvature(self, terms: &Terms) -> Lanes {
        terms.curvature
    }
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
pub struct RowForm {
    pub sign: f64,
    pub threshold: Option<usize>,
    pub constant: f64,
}

impl RowForm {
    /// The one row of a measurement without thresholds.
    pub fn plain(sign: f64, constant: f64) -> Vec<Self> {
        vec![Self {
            sign,
            threshold: None,
            constant,
        }]
    }
}
