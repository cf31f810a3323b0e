//! g(u) as a product: the outcome's likelihood, times that of each marker's rows without a closed
//! form.
//!
//! Its own parameters are the outcome's, and then each such marker's. Stage I has no outcome, and a
//! truncated likelihood's divisor has no rows.

use super::integrand::Integrand;
use super::marker::MarkerFactor;
use super::predictor::Predictor;
use super::probit::SequentialProbit;
use super::proportional::ProportionalHazards;
use super::staged::Staged;
use crate::engine::mixed::Rows;
use crate::math::quadrature::Rule;
use crate::math::{Lanes, Matrix, Workspace};
use crate::model::Law;

/// The outcomes of a batch.
#[derive(Clone, Copy)]
pub struct Survival<'w> {
    pub law: Law,
    pub predictor: Predictor<'w>,
    /// It serves the accelerated model alone.
    pub log_shape: Lanes,
}

/// All that g is made from.
#[derive(Clone, Copy)]
pub struct Factors<'w> {
    pub survival: Option<Survival<'w>>,
    pub markers: &'w [Rows],
    /// Whose rows count, if any do.
    pub batch: Option<usize>,
    /// Those of each marker in turn.
    pub parameters: &'w [Lanes],
}

enum Outcome<'w> {
    Proportional(Box<ProportionalHazards<'w>>),
    Staged(Box<Staged<'w>>),
    Probit(Box<SequentialProbit<'w>>),
}

/// Evaluates `$work` with `$own` as the outcome's integrand, or `$none` without one.
macro_rules! with_outcome {
    ($outcome:expr, $own:ident => $work:expr, $none:expr) => {
        match $outcome {
            Some(Outcome::Proportional($own)) => $work,
            Some(Outcome::Staged($own)) => $work,
            Some(Outcome::Probit($own)) => $work,
            None => $none,
        }
    };
}

pub struct Measured<'w> {
    pub(super) factors: Factors<'w>,
    outcome: Option<Outcome<'w>>,
    markers: Vec<MarkerFactor<'w>>,
    scores: usize,
}

impl<'w> Measured<'w> {
    pub fn new(factors: Factors<'w>, w: &'w Workspace) -> Self {
        let outcome = factors.survival.map(
            |Survival {
                 law,
                 predictor,
                 log_shape,
             }| match law {
                Law::Probit => Outcome::Probit(SequentialProbit::new(predictor, w).into()),
                Law::AcceleratedTime => {
                    Outcome::Staged(Staged::new(predictor, Some(log_shape), w).into())
                }
                _ if !predictor.grid.stages.is_empty() => {
                    Outcome::Staged(Staged::new(predictor, None, w).into())
                }
                _ => Outcome::Proportional(ProportionalHazards::new(predictor, w).into()),
            },
        );
        let (mut effects, mut scores) = (0, with_outcome!(&outcome, own => own.score_count(), 0));
        let (mut markers, mut rest) = (Vec::new(), factors.parameters);
        for marker in factors.markers {
            let own;
            (own, rest) = rest.split_at(marker.parameter_count());
            markers.push(w.run(
                #[inline(always)]
                || MarkerFactor::new(marker, factors.batch, own, (effects, scores), w),
            ));
            effects += marker.random.len();
            scores += own.len();
        }
        Self {
            factors,
            outcome,
            markers,
            scores,
        }
    }
}

impl<'w> Integrand<'w> for Measured<'w> {
    #[inline(always)]
    fn score_count(&self) -> usize {
        self.scores
    }

    #[inline(always)]
    fn centre_on(
        &mut self,
        u: &[Lanes],
        gradient: &mut [Lanes],
        curvature: &mut Matrix<'_>,
    ) -> Lanes {
        gradient.fill(Lanes::ZERO);
        (0..u.len()).for_each(|i| curvature.row_mut(i).fill(Lanes::ZERO));
        let mut height = with_outcome!(
            &mut self.outcome,
            own => own.centre_on(u, gradient, curvature),
            Lanes::ZERO
        );
        for marker in &mut self.markers {
            height += marker.centre_on(u, gradient, curvature);
        }
        height
    }

    #[inline(always)]
    fn safe_share(&self, step: &[Lanes]) -> Lanes {
        let mut share = with_outcome!(&self.outcome, own => own.safe_share(step), Lanes::ONE);
        for marker in &self.markers {
            share = share.min(marker.safe_share(step));
        }
        share
    }

    #[inline(always)]
    fn lay_grid(&mut self, axes: &Matrix<'_>, rules: &[&'static Rule], w: &'w Workspace) {
        with_outcome!(&mut self.outcome, own => own.lay_grid(axes, rules, w), ());
        for marker in &mut self.markers {
            marker.lay_grid(axes, rules, w);
        }
    }

    #[inline(always)]
    fn fill_line(&mut self, others: &[usize], log_ratio: &mut [Lanes], scores: &mut Matrix<'_>) {
        with_outcome!(
            &mut self.outcome,
            own => own.fill_line(others, log_ratio, scores),
            log_ratio.fill(Lanes::ZERO)
        );
        for marker in &mut self.markers {
            marker.fill_line::<true>(others, log_ratio, scores);
        }
    }

    #[inline(always)]
    fn fill_values(&mut self, others: &[usize], log_ratio: &mut [Lanes], scratch: &mut Matrix<'_>) {
        with_outcome!(
            &mut self.outcome,
            own => own.fill_values(others, log_ratio, scratch),
            log_ratio.fill(Lanes::ZERO)
        );
        for marker in &mut self.markers {
            marker.fill_line::<false>(others, log_ratio, scratch);
        }
    }

    #[inline(always)]
    fn weigh_line(&mut self, weights: &[Lanes]) {
        with_outcome!(&mut self.outcome, own => own.weigh_line(weights), ());
        for marker in &mut self.markers {
            marker.weigh_line(weights);
        }
    }

    #[inline(always)]
    fn add_curvature(&self, total_weight: Lanes, mean_scores: &[Lanes], hessian: &mut Matrix<'_>) {
        with_outcome!(
            &self.outcome,
            own => own.add_curvature(total_weight, mean_scores, hessian),
            ()
        );
        for marker in &self.markers {
            marker.add_curvature(total_weight.recip(), hessian);
        }
    }
}
