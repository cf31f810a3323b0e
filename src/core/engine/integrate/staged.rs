//! g(u) where a subject's time has stages: before entry, at risk, and the interval that holds the
//! event.
//!
//! With V₁, V₂ and V₃ the integrals of exp η over the three, and H the cumulative hazard,
//!
//!   log g = H(entry) − H(lower) + log(1 − exp(−[H(exit) − H(lower)]))   for an event in (lower, exit],
//!   log g = H(entry) − H(exit) + δ·log h(exit)                          for any other outcome.
//!
//! Under proportional hazards H is the sum of the V so far, and under accelerated time its ρth
//! power. So log g is δ·η(T) and a function of the V and of log ρ, whose derivatives a [`Jet`]
//! carries.

use super::exposure::Exposure;
use super::integrand::Integrand;
use super::predictor::{Predictor, dot};
use super::scaled::Scaled;
use crate::engine::hazard::RiskPeriod;
use crate::math::jet::Jet;
use crate::math::quadrature::Rule;
use crate::math::{Lanes, Matrix, Workspace, sum, triangle_pairs};
use smallvec::{SmallVec, smallvec};

const STAGES: [RiskPeriod; 3] = [
    RiskPeriod::BeforeEntry,
    RiskPeriod::AtRisk,
    RiskPeriod::Interval,
];
/// The place of log ρ among the variables, after the V.
const SHAPE: usize = 3;
/// V is 0 for a stage that a subject does not have.
const LEAST: f64 = 1e-100;

/// Its own parameters are each level, log ρ if the law has it, the known coefficients, and then the
/// α of each scaled link.
pub struct Staged<'w> {
    exposure: Exposure<'w>,
    scaled: Option<Scaled<'w>>,
    log_shape: Option<Lanes>,
    /// For each stage, 1 at its nodes.
    masks: Matrix<'w>,
    /// What the function adds to log g at the centre.
    height: Lanes,
    /// For each node of the line: the function, and each variable's derivative in each own
    /// parameter.
    functions: Vec<Jet<4>>,
    tangents: Matrix<'w>,
    terms: &'w mut [Lanes],
    /// The posterior sums of each term times the function's slope in it, and of the function's
    /// curvature.
    weighted_terms: &'w mut [Lanes],
    curvature: Matrix<'w>,
}

/// log(1 − exp(−x)), with ψ = 1/(exp x − 1) its slope and −ψ²·exp x its curvature.
#[inline(always)]
fn log_chance(x: Jet<4>) -> Jet<4> {
    let value = x.value.max(Lanes::splat(LEAST)).min(Lanes::splat(200.0));
    let (growth, decay) = value.exp_and_inverse();
    let series = value
        * (Lanes::ONE
            - value
                * (Lanes::splat(0.5) - value * (Lanes::splat(1.0 / 6.0) - value * (1.0 / 24.0))));
    let chance = value.if_below(Lanes::splat(1e-3), series, Lanes::ONE - decay);
    x.through([chance.ln(), decay / chance, -growth])
}

/// The function's slope in the term of one node.
#[inline(always)]
fn slope(masks: &Matrix<'_>, function: &Jet<4>, node: usize) -> Lanes {
    sum(STAGES.len(), |stage| {
        masks[(stage, node)] * function.gradient[stage]
    })
}

impl<'w> Staged<'w> {
    /// `log_shape` is that of an accelerated model.
    pub fn new(predictor: Predictor<'w>, log_shape: Option<Lanes>, w: &'w Workspace) -> Self {
        let zeros = || w.vector(predictor.nodes(), |_| Lanes::ZERO);
        let mask = |stage: usize, node: usize| {
            let own = predictor
                .grid
                .stages
                .get(node)
                .copied()
                .unwrap_or(RiskPeriod::AtRisk.in_lanes());
            let distance = (own - STAGES[stage].in_lanes()).abs();
            distance.if_below(Lanes::splat(0.5), Lanes::ONE, Lanes::ZERO)
        };
        Self {
            exposure: Exposure::new(predictor, w),
            scaled: Scaled::new(predictor, w),
            log_shape,
            masks: w.matrix(STAGES.len(), predictor.nodes(), mask),
            height: Lanes::ZERO,
            functions: Vec::new(),
            tangents: w.zeros(0, 0),
            terms: zeros(),
            weighted_terms: zeros(),
            curvature: w.zeros(0, 0),
        }
    }

    /// log g less δ·η(T), from each node's term of V.
    #[inline(always)]
    fn function(&self, terms: &[Lanes]) -> Jet<4> {
        let grid = self.exposure.predictor.grid;
        let stage = |stage: usize| Jet::variable(stage, dot(self.masks.row(stage), terms));
        let Some(log_shape) = self.log_shape else {
            let chance = Jet::constant(Lanes::ZERO).plus(grid.has_interval, &log_chance(stage(2)));
            return chance - stage(1);
        };
        let log_shape = Jet::variable(SHAPE, log_shape);
        let shape = log_shape.exp();
        let at_entry = stage(0) + Jet::constant(Lanes::splat(LEAST));
        let at_lower = at_entry + stage(1);
        let hazard = |clock: Jet<4>| (shape * clock.ln()).exp();
        let until_lower = hazard(at_lower);
        let within = hazard(at_lower + stage(2)) - until_lower;
        let density = log_shape + (shape - Jet::constant(Lanes::ONE)) * at_lower.ln();
        let has_entry = at_entry
            .value
            .if_below(Lanes::splat(2.0 * LEAST), Lanes::ZERO, Lanes::ONE);
        let is_at_risk =
            at_lower
                .value
                .if_below(Lanes::splat(2.0 * LEAST), Lanes::ZERO, Lanes::ONE);
        Jet::constant(Lanes::ZERO)
            .plus(has_entry, &hazard(at_entry))
            .plus(-is_at_risk, &until_lower)
            .plus(grid.has_interval, &log_chance(within))
            .plus(grid.events[0], &density)
    }

    #[inline(always)]
    fn first_link(&self) -> usize {
        self.first_known() + self.exposure.predictor.known()
    }

    #[inline(always)]
    fn first_known(&self) -> usize {
        self.exposure.predictor.grid.pieces.len() + usize::from(self.log_shape.is_some())
    }

    /// The first stage that can have nodes, and the last variable that can matter.
    #[inline(always)]
    fn variables(&self) -> std::ops::Range<usize> {
        if self.log_shape.is_some() {
            0..SHAPE + 1
        } else {
            1..SHAPE
        }
    }
}

impl<'w> Integrand<'w> for Staged<'w> {
    #[inline(always)]
    fn score_count(&self) -> usize {
        self.first_link() + self.scaled.as_ref().map_or(0, Scaled::count)
    }

    #[inline(always)]
    fn centre_on(
        &mut self,
        u: &[Lanes],
        gradient: &mut [Lanes],
        curvature: &mut Matrix<'_>,
    ) -> Lanes {
        let at_event = self.exposure.centre_on(u, gradient, curvature);
        if let Some(scaled) = &mut self.scaled {
            scaled.centre_on(u);
        }
        let (predictor, terms) = (self.exposure.predictor, &*self.exposure.terms);
        let function = self.function(terms);
        for (node, &term) in terms.iter().enumerate() {
            self.terms[node] = term * slope(&self.masks, &function, node);
        }
        // The derivative of each V in each element of u.
        let mut rises: SmallVec<[[Lanes; 3]; 4]> = smallvec![[Lanes::ZERO; 3]; u.len()];
        for (i, gradient) in gradient.iter_mut().enumerate() {
            for (stage, rise) in rises[i].iter_mut().enumerate() {
                *rise = sum(terms.len(), |node| {
                    terms[node] * self.masks[(stage, node)] * predictor.path(node)[i]
                });
            }
            *gradient = predictor.at_event[i] + dot(&function.gradient, &rises[i]);
        }
        for (i, j) in triangle_pairs(u.len()) {
            let of_terms = sum(terms.len(), |node| {
                self.terms[node] * predictor.path(node)[i] * predictor.path(node)[j]
            });
            let of_function = sum(3, |stage| {
                rises[i][stage] * dot(&function.hessian[stage], &rises[j])
            });
            curvature[(i, j)] = -(of_terms + of_function);
            curvature[(j, i)] = curvature[(i, j)];
        }
        self.height = function.value;
        at_event + self.height
    }

    #[inline(always)]
    fn safe_share(&self, step: &[Lanes]) -> Lanes {
        let steepness = self
            .log_shape
            .map_or(Lanes::ONE, |log| log.exp().max(Lanes::ONE));
        self.exposure.safe_share(step, steepness)
    }

    #[inline(always)]
    fn lay_grid(&mut self, axes: &Matrix<'_>, rules: &[&'static Rule], w: &'w Workspace) {
        self.exposure.lay_grid(axes, rules, w);
        if let Some(scaled) = &mut self.scaled {
            scaled.lay_grid(axes, rules, w);
        }
        let (length, scores) = (self.exposure.axes[0].event.len(), self.score_count());
        self.functions.resize(length, Jet::constant(Lanes::ZERO));
        (self.tangents, self.curvature) = (w.zeros(length * scores, 4), w.zeros(scores, scores));
        self.weighted_terms.fill(Lanes::ZERO);
    }

    #[inline(always)]
    fn fill_line(&mut self, others: &[usize], log_ratio: &mut [Lanes], scores: &mut Matrix<'_>) {
        let start = self.exposure.start_line(others) - self.height;
        let (predictor, first_known) = (self.exposure.predictor, self.first_known());
        let (grid, count, first_link) = (predictor.grid, self.score_count(), self.first_link());
        if let Some(scaled) = &mut self.scaled {
            scaled.start_line(others);
        }
        for (i, log_ratio) in log_ratio.iter_mut().enumerate() {
            let factors = self.exposure.axes[0].terms.row(i);
            for (node, term) in self.terms.iter_mut().enumerate() {
                *term = self.exposure.line[node] * factors[node];
            }
            let function = self.function(self.terms);
            *log_ratio = start + self.exposure.axes[0].event[i] + function.value;
            for stage in self.variables().take(SHAPE) {
                let (terms, mask) = (&*self.terms, self.masks.row(stage));
                for (score, piece) in grid.pieces.iter().enumerate() {
                    self.tangents[(i * count + score, stage)] =
                        dot(&terms[piece.clone()], &mask[piece.clone()]);
                }
                for (score, band) in (first_known..).zip(&grid.known) {
                    let (terms, mask) = (&terms[band.nodes()], &mask[band.nodes()]);
                    self.tangents[(i * count + score, stage)] =
                        sum(terms.len(), |k| terms[k] * mask[k] * band.values()[k]);
                }
                for (score, scaled) in (first_link..count).zip(self.scaled.iter().cycle()) {
                    self.tangents[(i * count + score, stage)] =
                        scaled.sum(score - first_link, i, |node| terms[node] * mask[node]);
                }
            }
            if self.log_shape.is_some() {
                self.tangents[(i * count + first_known - 1, SHAPE)] = Lanes::ONE;
            }
            for score in 0..count {
                let at_event = match (score.checked_sub(first_known), &self.scaled) {
                    (_, Some(scaled)) if score >= first_link => {
                        scaled.value(score - first_link, i, None)
                    }
                    (Some(j), _) => grid.at_event[predictor.latent + j],
                    (None, _) => grid.events.get(score).copied().unwrap_or(Lanes::ZERO),
                };
                scores[(score, i)] =
                    at_event + dot(self.tangents.row(i * count + score), &function.gradient);
            }
            self.functions[i] = function;
        }
    }

    #[inline(always)]
    fn weigh_line(&mut self, weights: &[Lanes]) {
        let (count, variables) = (self.score_count(), self.variables());
        if let Some(scaled) = &mut self.scaled {
            let (factors, masks, functions) =
                (&self.exposure.axes[0].terms, &self.masks, &self.functions);
            scaled.weigh_line(weights, self.exposure.line, |i, node| {
                -factors[(i, node)] * slope(masks, &functions[i], node)
            });
        }
        for (i, (&weight, function)) in weights.iter().zip(&self.functions).enumerate() {
            let factors = self.exposure.axes[0].terms.row(i);
            for (node, &factor) in factors.iter().enumerate() {
                let term = self.exposure.line[node] * factor * slope(&self.masks, function, node);
                self.weighted_terms[node] += weight * term;
            }
            for score in 0..count {
                let tangent = self.tangents.row(i * count + score);
                let mut bent = [Lanes::ZERO; 4];
                for variable in variables.clone() {
                    bent[variable] = weight * dot(&function.hessian[variable], tangent);
                }
                for other in 0..=score {
                    self.curvature[(score, other)] +=
                        dot(self.tangents.row(i * count + other), &bent);
                }
            }
        }
    }

    #[inline(always)]
    fn add_curvature(&self, total_weight: Lanes, _: &[Lanes], hessian: &mut Matrix<'_>) {
        let (predictor, first_known) = (&self.exposure.predictor, self.first_known());
        // The derivative of η at a node in an own parameter.
        let column = |score: usize, node: usize| match (
            score.checked_sub(first_known),
            predictor.grid.pieces.get(score),
        ) {
            (Some(j), _) => predictor.element(node, j),
            (None, piece) => {
                Lanes::splat(f64::from(piece.is_some_and(|piece| piece.contains(&node))))
            }
        };
        for (i, j) in triangle_pairs(self.score_count()) {
            let nodes = if i < self.first_link() {
                predictor.nodes()
            } else {
                0
            };
            let of_terms = sum(nodes, |node| {
                self.weighted_terms[node] * column(i, node) * column(j, node)
            });
            hessian.add_symmetric(i, j, (self.curvature[(i, j)] + of_terms) / total_weight);
        }
        if let Some(scaled) = &self.scaled {
            scaled.add_curvature(total_weight.recip(), first_known, hessian);
        }
    }
}
