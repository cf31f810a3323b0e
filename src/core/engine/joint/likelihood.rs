//! The log-likelihood, ℓ = Σᵢ [log f(yᵢ) + log E(g(uᵢ) | yᵢ)], with its gradient and information.
//!
//! `add_batch` takes eight subjects through the three steps: their posterior from `mixed`, its
//! projection by `coupling.rs`, and the integral. The batches are summed in fixed blocks, so that
//! the number of threads changes no bit.

use super::JointModel;
use super::coupling::{Context, Coupling};
use super::execution::Engine;
use super::held::Held;
use super::parameterisation::Point;
use super::profile::{Anchor, NodeTerms, Profile, Weights};
use super::rule::{Method, Resolution};
use crate::engine::hazard::{Links, Period, TimeGrid};
use crate::engine::mixed::Adjoint;
use crate::math::{LANES, Lanes, Tally, Workspace};
use crate::model::Optimizer;
use crate::optimize::{Expansion, Objective};
use nalgebra::{DMatrix, DVector};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// The jumps are at their maximum once a step would gain less than this. The step is still taken
/// into account, so what is left is of the third order.
const JUMP_GAIN: f64 = 0.005;
const JUMP_ROUNDS: usize = 40;

/// In the optimiser's coordinates, where the information comes from differences of the score.
const DIFFERENCE: f64 = 1e-6;
/// Subjects, for the coarsest rule to serve those differences.
const ENOUGH_TO_CANCEL: usize = 1000;

pub struct Likelihood<'a> {
    pub model: JointModel<'a>,
    pub engine: Engine,
    pub method: Method,
    /// For stage I, whose integral has none.
    pub no_links: Links<'static>,
    /// One for each integral, if the model has any.
    pub quadrature: Vec<Quadrature>,
    /// For a Cox baseline.
    pub profile: Option<Profile>,
    /// The rule of every batch where the information comes from differences of the score.
    pub differences: Resolution,
    /// exact events × log τ, which takes a density back to the user's unit of time.
    pub log_unit: f64,
    pub keeps_scores: bool,
    pub holds_links: bool,
}

pub struct Evaluation {
    pub expansion: Expansion,
    /// The longitudinal half, Σ log f(yᵢ), as far as it needs no integral.
    pub longitudinal: f64,
    pub natural_gradient: DVector<f64>,
    /// The derivative of the natural parameters in the optimiser's.
    pub jacobian: DMatrix<f64>,
    /// Where the links are α′b, their mean variance given the measurements, summed over the causes.
    pub unexplained: f64,
    /// A Cox baseline's log jumps, and their derivative in the natural parameters.
    pub jumps: Option<(DVector<f64>, DMatrix<f64>)>,
    /// Where they are kept, each batch's gradient in the natural parameters, but for what
    /// `Mixed::add_pooled_scores` gives. A Cox baseline's jumps are held.
    pub scores: Vec<Lanes>,
    pub held: Option<Held>,
}

impl AsRef<Expansion> for Evaluation {
    fn as_ref(&self) -> &Expansion {
        &self.expansion
    }
}

/// What some batches add up to.
struct Running {
    longitudinal: Lanes,
    survival: Lanes,
    unexplained: Lanes,
    tally: Tally,
    nodes: NodeTerms,
    scores: Vec<Lanes>,
}

/// The sums over all subjects, in the natural parameters.
struct Totals {
    longitudinal: f64,
    survival: f64,
    unexplained: f64,
    gradient: DVector<f64>,
    hessian: DMatrix<f64>,
    nodes: NodeTerms,
    scores: Vec<Lanes>,
}

/// What one pass over the subjects is made with.
#[derive(Clone, Copy)]
struct Pass<'a> {
    point: &'a Point,
    weights: Option<&'a Weights<'a>>,
    has_hessian: bool,
    /// In place of each batch's own.
    resolution: Option<Resolution>,
}

/// A coarse rule will do for differences, since its error is smooth and cancels between subjects.
/// A small study, with less to cancel, gets more points.
pub(super) fn rule_for_differences(model: &JointModel<'_>, method: Method) -> Resolution {
    let doublings = (0..3)
        .filter(|&rung| method == Method::Orthant && model.subjects() << rung < ENOUGH_TO_CANCEL);
    doublings.fold(
        Resolution::coarse(method, model.latent(), 0),
        |coarse, _| coarse.finer(),
    )
}

impl<'a> Likelihood<'a> {
    /// Starts on the coarsest rule.
    pub fn new(model: JointModel<'a>, engine: Engine, options: &Optimizer) -> Self {
        let method = model.method(options.integration);
        let coarse = if model.rows().is_empty() && !model.is_on_lines() {
            Resolution::coarse
        } else {
            Resolution::coarse_for_rows
        };
        let resolution = coarse(method, model.latent(), options.least_points);
        let profile = model
            .hazard
            .filter(|hazard| hazard.baseline.is_profiled())
            .map(|hazard| Profile::new(&hazard));
        let grid = |integral: usize| match profile.as_ref().zip(model.hazard) {
            Some((profile, hazard)) => profile.rule.grid(&hazard, integral),
            None => model.time_grid(integral, 0),
        };
        let integrals = if model.has_integral() {
            model.integrals()
        } else {
            0
        };
        let quadrature = engine.each(integrals, |integral| {
            Quadrature::new(resolution, grid(integral).into())
        });
        let with_density = model
            .hazard
            .filter(|hazard| hazard.baseline.is_continuous());
        let log_unit = with_density.map_or(0.0, |hazard| {
            let exact = hazard
                .data
                .outcomes
                .iter()
                .filter(|outcome| outcome.is_exact_event());
            exact.count() as f64 * hazard.data.horizon.ln()
        });
        let differences = rule_for_differences(&model, method);
        Self {
            model,
            engine,
            method,
            no_links: Links::none().of_mixed(model.mixed),
            quadrature,
            profile,
            differences,
            log_unit,
            keeps_scores: false,
            holds_links: options.holds_links,
        }
    }

    pub(super) fn context<'c>(
        &'c self,
        point: &'c Point,
        weights: Option<&'c Weights<'c>>,
    ) -> Context<'c> {
        Context {
            model: self.model,
            links: self
                .model
                .hazard
                .map_or(&self.no_links, |hazard| hazard.links),
            method: self.method,
            layout: self.model.layout(),
            point,
            weights,
        }
    }

    pub(super) fn has_hessian(&self) -> bool {
        self.method != Method::Orthant && !self.model.has_process()
    }

    fn running(&self, pass: Pass<'_>, integrals: Range<usize>) -> Running {
        let size = self.model.layout().links.end;
        let tally = if pass.has_hessian {
            Tally::new(size)
        } else {
            Tally::without_hessian(size)
        };
        let [longitudinal, survival, unexplained] = [Lanes::ZERO; 3];
        let mut running = Running {
            longitudinal,
            survival,
            unexplained,
            tally,
            nodes: NodeTerms::default(),
            scores: Vec::new(),
        };
        for integral in integrals {
            let first = running.scores.len();
            if self.keeps_scores {
                running.scores.extend_from_slice(&running.tally.gradient);
            }
            Workspace::with(self.engine.simd, |w| {
                self.add_batch(pass, integral, &mut running, w)
            });
            for (score, &total) in running.scores[first..]
                .iter_mut()
                .zip(&running.tally.gradient)
            {
                *score = total - *score;
            }
        }
        running
    }

    /// `place` is that of the batch's integral.
    fn add_batch(&self, pass: Pass<'_>, place: usize, running: &mut Running, w: &Workspace) {
        let (batch, period) = self.model.integral(place);
        let posterior = self.model.posterior(pass.point, place, w);
        let posterior = posterior.as_ref();
        let mixed = self
            .model
            .mixed
            .zip(pass.point.mixed.as_ref())
            .zip(posterior);
        let adjoint = self.quadrature.get(place).map(
            |Quadrature {
                 resolution, grid, ..
             }| {
                let coupling = Coupling::new(
                    self.context(pass.point, pass.weights),
                    posterior,
                    (batch, period),
                    w,
                );
                let integral = coupling
                    .prepare(grid, w)
                    .expand(pass.resolution.as_ref().unwrap_or(resolution));
                let is_subject =
                    Lanes::from_fn(|lane| f64::from(batch * LANES + lane < self.model.subjects()));
                running.survival += integral.value;
                running.unexplained += coupling.variance_of_effects() * is_subject;
                let gradients = coupling.add_gradient(&integral, grid, &mut running.tally, w);
                if pass.has_hessian {
                    let tangents =
                        mixed.map(|((mixed, _), posterior)| mixed.tangents(posterior, w));
                    let cross = coupling.add_hessian(
                        &integral,
                        grid,
                        &gradients,
                        tangents.as_ref(),
                        &mut running.tally,
                        w,
                    );
                    if let Some(weights) = pass.weights {
                        running
                            .nodes
                            .add_batch(weights, batch, grid, &integral, &cross);
                    }
                }
                coupling.adjoint(&gradients, w)
            },
        );
        if let Some(((mixed, at), posterior)) = mixed {
            let q = mixed.random;
            let adjoint = adjoint.unwrap_or_else(|| Adjoint {
                mean: w.vector(q, |_| Lanes::ZERO),
                covariance: w.zeros(q, q),
            });
            running.longitudinal += posterior.log_density;
            if period == Period::FollowUp {
                running.longitudinal += mixed.add_constants(at, batch, &mut running.tally);
            }
            mixed.add_derivatives(at, posterior, &adjoint, &mut running.tally, w);
        }
    }

    /// Over one integral of each batch, from the one in this place on.
    fn sums(&self, pass: Pass<'_>, first: usize) -> Totals {
        let size = self.model.layout().links.end;
        let blocks = self.engine.blocks(self.model.batches(), |batches| {
            let running = self.running(pass, first + batches.start..first + batches.end);
            let (gradient, hessian) = running.tally.totals();
            Totals {
                longitudinal: running.longitudinal.total(),
                survival: running.survival.total(),
                unexplained: running.unexplained.total(),
                gradient,
                hessian,
                nodes: running.nodes,
                scores: running.scores,
            }
        });
        let mut totals = Totals {
            longitudinal: 0.0,
            survival: 0.0,
            unexplained: 0.0,
            gradient: DVector::zeros(size),
            hessian: DMatrix::zeros(size, size),
            nodes: NodeTerms::default(),
            scores: Vec::new(),
        };
        for block in blocks {
            totals.longitudinal += block.longitudinal;
            totals.survival += block.survival;
            totals.unexplained += block.unexplained / self.model.subjects() as f64;
            totals.gradient += block.gradient;
            totals.hessian += block.hessian;
            totals.nodes.append(block.nodes);
            totals.scores.extend(block.scores);
        }
        totals
    }

    fn totals(&self, pass: Pass<'_>) -> Totals {
        let mut totals = self.sums(pass, 0);
        totals.survival -= self.log_unit;
        if self.model.integrals() > self.model.batches() {
            let divisor = self.sums(pass, self.model.batches());
            totals.survival -= divisor.survival;
            totals.gradient -= divisor.gradient;
            totals.hessian -= divisor.hessian;
            for (score, own) in totals.scores.iter_mut().zip(divisor.scores) {
                *score -= own;
            }
        }
        if let Some((mixed, at)) = self.model.mixed.zip(pass.point.mixed.as_ref()) {
            totals.longitudinal += mixed.pooled_log_density(at);
            mixed.add_pooled_derivatives(at, &mut totals.gradient, &mut totals.hessian);
        }
        totals
    }

    fn evaluation(&self, point: &Point, totals: Totals) -> Evaluation {
        let Totals {
            longitudinal,
            survival,
            unexplained,
            gradient,
            hessian,
            scores,
            ..
        } = totals;
        let (expansion, jacobian) =
            self.model
                .pull_back(point, longitudinal + survival, &gradient, hessian);
        Evaluation {
            expansion,
            longitudinal,
            natural_gradient: gradient,
            jacobian,
            unexplained,
            jumps: None,
            scores,
            held: None,
        }
    }

    /// With the jumps at their maximum for these coordinates.
    fn profiled(&self, profile: &Profile, coordinates: &[f64], pass: Pass<'_>) -> Evaluation {
        let (mut log_jumps, mut rounds) = (profile.predict(coordinates), 0);
        loop {
            let mut totals = self.totals(Pass {
                weights: Some(&profile.weights(&profile.rule, &log_jumps)),
                ..pass
            });
            rounds += 1;
            if rounds > JUMP_ROUNDS || !totals.survival.is_finite() {
                return self.evaluation(
                    pass.point,
                    Totals {
                        survival: f64::NAN,
                        ..totals
                    },
                );
            }
            match profile.solve(
                &log_jumps,
                std::mem::take(&mut totals.nodes),
                coordinates.len(),
            ) {
                Err(step) => log_jumps += step,
                Ok(solution) if solution.gain > JUMP_GAIN => {
                    log_jumps += solution.step.map(|step| step.clamp(-1.0, 1.0))
                }
                Ok(solution) => {
                    totals.survival += profile.at_events(&log_jumps) + solution.gain;
                    totals.gradient += solution.gradient;
                    totals.hessian += solution.hessian;
                    log_jumps += solution.step;
                    let top = self.evaluation(pass.point, totals);
                    if top.expansion.is_finite() {
                        let value = top.expansion.value;
                        let jacobian = top.jacobian.transpose() * &solution.jacobian;
                        profile.offer(Anchor {
                            coordinates: coordinates.to_vec(),
                            value,
                            log_jumps: log_jumps.clone(),
                            jacobian,
                        });
                    }
                    return Evaluation {
                        jumps: Some((log_jumps, solution.jacobian)),
                        ..top
                    };
                }
            }
        }
    }

    /// From forward differences of the analytic score.
    fn differenced_information(&self, coordinates: &[f64]) -> DMatrix<f64> {
        let resolution = Some(self.differences);
        let score = |moved: Option<usize>| {
            let mut coordinates = coordinates.to_vec();
            if let Some(j) = moved {
                coordinates[j] += DIFFERENCE;
            }
            let point = &self.model.point(&coordinates);
            self.evaluation(
                point,
                self.totals(Pass {
                    point,
                    weights: None,
                    has_hessian: false,
                    resolution,
                }),
            )
            .expansion
            .gradient
        };
        let here = score(None);
        let columns: Vec<DVector<f64>> = (0..coordinates.len())
            .map(|j| (&here - score(Some(j))) / DIFFERENCE)
            .collect();
        let information = DMatrix::from_columns(&columns);
        (&information + information.transpose()) * 0.5
    }
}

impl Objective for Likelihood<'_> {
    type Output = Evaluation;

    fn expand(&self, coordinates: &[f64]) -> Evaluation {
        let point = &self.model.point(coordinates);
        let pass = Pass {
            point,
            weights: None,
            has_hessian: self.has_hessian(),
            resolution: None,
        };
        let mut top = match &self.profile {
            Some(profile) => self.profiled(profile, coordinates, pass),
            None => self.evaluation(point, self.totals(pass)),
        };
        if !pass.has_hessian && top.expansion.is_finite() {
            top.expansion.information = self.differenced_information(coordinates);
        }
        top.held = self
            .holds_links
            .then(|| Held::new(&self.model, &mut top.expansion));
        top
    }
}

#[derive(Clone)]
pub struct Quadrature {
    pub resolution: Resolution,
    pub grid: Arc<TimeGrid>,
    /// The next nodes in time, kept because each check of the rule needs them again.
    pub next_grid: OnceLock<Arc<TimeGrid>>,
}

impl Quadrature {
    pub fn new(resolution: Resolution, grid: Arc<TimeGrid>) -> Self {
        Self {
            resolution,
            grid,
            next_grid: OnceLock::new(),
        }
    }
}
