//! The sum over subjects, in fixed blocks so that the number of threads changes no bit.

use super::Model;
use super::chart::Point;
use super::coupling::Coupling;
use super::profile::{Anchor, NodeTerms, Profile, Weights};
use super::refine::Quadrature;
use super::rule::{Method, Resolution};
use crate::hazard::TimeGrid;
use crate::job::{Law, Optimizer};
use crate::math::{LANES, Lanes, Simd, Tally, Workspace};
use crate::mixed::Tilt;
use crate::optimize::{Expansion, Objective};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use std::ops::Range;

/// The jumps are at their maximum once a step would gain less than this. The step is still taken
/// into account, so what is left is of the third order.
const JUMP_GAIN: f64 = 0.005;
const JUMP_ROUNDS: usize = 40;

/// In the optimiser's coordinates, where the information comes from differences of the score.
const DIFFERENCE: f64 = 1e-6;
/// Subjects, for the coarsest rule to serve those differences.
const ENOUGH_TO_CANCEL: usize = 1000;

/// How the work is carried out. Nothing here changes a result.
#[derive(Clone, Copy, Debug)]
pub struct Engine {
    pub simd: Simd,
    /// Whether to spread one fit's subjects over the threads.
    pub parallel: bool,
}

impl Engine {
    /// With too few tasks to fill the threads, each spreads its subjects over them.
    pub fn for_tasks(tasks: usize) -> Self {
        let threads = rayon::current_num_threads();
        Self { simd: Simd::detect(), parallel: threads > 1 && tasks < 4 * threads }
    }

    /// The result of `work` on each block of batches, in order.
    pub(super) fn blocks<R: Send>(self, batches: usize, work: impl Fn(Range<usize>) -> R + Sync) -> Vec<R> {
        let size = (batches / 64).max(5);
        let block = |index: usize| work(index * size..batches.min((index + 1) * size));
        let count = batches.div_ceil(size);
        if self.parallel { (0..count).into_par_iter().map(block).collect() } else { (0..count).map(block).collect() }
    }

    /// The result of `work` on each batch, in order.
    pub(super) fn each<R: Send>(self, batches: usize, work: impl Fn(usize) -> R + Sync) -> Vec<R> {
        self.blocks(batches, |batches| batches.map(&work).collect::<Vec<_>>()).into_iter().flatten().collect()
    }
}

pub struct Likelihood<'a> {
    pub model: Model<'a>,
    pub engine: Engine,
    pub method: Method,
    /// One for each batch, where there is a hazard.
    pub quadrature: Vec<Quadrature>,
    /// For a Cox baseline.
    pub profile: Option<Profile>,
    /// The rule of every batch where the information comes from differences of the score.
    pub differences: Resolution,
    /// events × log τ, which takes a density back to the user's unit of time.
    pub log_unit: f64,
}

pub struct Evaluation {
    pub expansion: Expansion,
    /// The longitudinal half, Σ log f(yᵢ).
    pub longitudinal: f64,
    pub natural_gradient: DVector<f64>,
    /// The derivative of the natural parameters in the optimiser's.
    pub jacobian: DMatrix<f64>,
    /// The mean variance of the first element of u, given the measurements.
    pub unexplained: f64,
    /// A Cox baseline's log jumps, and their derivative in the natural parameters.
    pub jumps: Option<(DVector<f64>, DMatrix<f64>)>,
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
}

/// The sums over all subjects, in the natural parameters.
struct Totals {
    longitudinal: f64,
    survival: f64,
    unexplained: f64,
    gradient: DVector<f64>,
    hessian: DMatrix<f64>,
    nodes: NodeTerms,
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
pub(super) fn rule_for_differences(model: &Model<'_>, method: Method) -> Resolution {
    let doublings = (0..3).filter(|&rung| method == Method::Orthant && model.subjects() << rung < ENOUGH_TO_CANCEL);
    doublings.fold(Resolution::coarse(method, model.latent(), 0), |coarse, _| coarse.finer())
}

impl<'a> Likelihood<'a> {
    /// Starts on the coarsest rule.
    pub fn new(model: Model<'a>, engine: Engine, options: &Optimizer) -> Self {
        let method = model.method(options.integration);
        let resolution = Resolution::coarse(method, model.latent(), options.least_points);
        let profile = model.hazard.filter(|hazard| hazard.baseline.law == Law::Cox).map(|hazard| Profile::new(&hazard));
        let quadrature = model.hazard.map_or_else(Vec::new, |hazard| {
            let grid = |batch: usize| match &profile {
                Some(profile) => profile.rule.grid(&hazard, batch),
                None => TimeGrid::new(&hazard, batch, 0),
            };
            engine.each(model.batches(), |batch| Quadrature { resolution, grid: grid(batch) })
        });
        let with_density = model.hazard.filter(|hazard| !matches!(hazard.baseline.law, Law::Cox | Law::Probit));
        let log_unit =
            with_density.map_or(0.0, |hazard| hazard.outcomes.events() as f64 * hazard.outcomes.horizon.ln());
        let differences = rule_for_differences(&model, method);
        Self { model, engine, method, quadrature, profile, differences, log_unit }
    }

    pub(super) fn has_hessian(&self) -> bool {
        self.method != Method::Orthant && !self.model.has_process()
    }

    fn running(&self, pass: Pass<'_>, batches: Range<usize>) -> Running {
        let size = self.model.layout().links.end;
        let tally = if pass.has_hessian { Tally::new(size) } else { Tally::without_hessian(size) };
        let [longitudinal, survival, unexplained] = [Lanes::ZERO; 3];
        let mut running = Running { longitudinal, survival, unexplained, tally, nodes: NodeTerms::default() };
        for batch in batches {
            Workspace::with(self.engine.simd, |w| self.add_batch(pass, batch, &mut running, w));
        }
        running
    }

    fn add_batch(&self, pass: Pass<'_>, batch: usize, running: &mut Running, w: &Workspace) {
        let mixed = self
            .model
            .mixed
            .zip(pass.point.mixed.as_ref())
            .map(|(mixed, at)| (mixed, at, mixed.posterior(at, batch, w)));
        let law = mixed.as_ref().map(|(.., law)| law);
        let tilt = self.model.hazard.map(|hazard| {
            let coupling = Coupling::new(self, hazard, (pass.point, pass.weights), law, batch, w);
            let Quadrature { resolution, grid } = &self.quadrature[batch];
            let integral = coupling.prepare(grid, w).expand(pass.resolution.as_ref().unwrap_or(resolution));
            let is_subject = Lanes::from_fn(|lane| f64::from(batch * LANES + lane < self.model.subjects()));
            running.survival += integral.value;
            running.unexplained +=
                coupling.covariance.elements().first().map_or(Lanes::ZERO, |&variance| variance * is_subject);
            let slopes = coupling.add_gradient(&integral, grid, &mut running.tally, w);
            if pass.has_hessian {
                let tangents = mixed.as_ref().map(|(mixed, _, law)| mixed.tangents(law, w));
                let cross = coupling.add_hessian(&integral, grid, &slopes, tangents.as_ref(), &mut running.tally, w);
                pass.weights.inspect(|weights| running.nodes.add_batch(weights, batch, &integral, &cross));
            }
            coupling.tilt(&slopes, w)
        });
        if let Some((mixed, at, law)) = &mixed {
            let q = mixed.random;
            let tilt = tilt.unwrap_or_else(|| Tilt { mean: w.vector(q, |_| Lanes::ZERO), covariance: w.zeros(q, q) });
            running.longitudinal += law.log_density;
            mixed.add_derivatives(at, law, &tilt, &mut running.tally, w);
        }
    }

    fn totals(&self, pass: Pass<'_>) -> Totals {
        let size = self.model.layout().links.end;
        let blocks = self.engine.blocks(self.model.batches(), |batches| {
            let Running { longitudinal, survival, unexplained, tally, nodes } = self.running(pass, batches);
            ([longitudinal, survival, unexplained].map(Lanes::total), tally.totals(), nodes)
        });
        let (gradient, hessian, nodes) = (DVector::zeros(size), DMatrix::zeros(size, size), NodeTerms::default());
        let mut totals =
            Totals { longitudinal: 0.0, survival: -self.log_unit, unexplained: 0.0, gradient, hessian, nodes };
        for ([longitudinal, survival, unexplained], (gradient, hessian), nodes) in blocks {
            totals.longitudinal += longitudinal;
            totals.survival += survival;
            totals.unexplained += unexplained / self.model.subjects() as f64;
            totals.gradient += gradient;
            totals.hessian += hessian;
            totals.nodes.append(nodes);
        }
        if let Some((mixed, at)) = self.model.mixed.zip(pass.point.mixed.as_ref()) {
            totals.longitudinal += mixed.pooled_log_density(at);
            mixed.add_pooled_derivatives(at, &mut totals.gradient, &mut totals.hessian);
        }
        totals
    }

    fn evaluation(&self, point: &Point, totals: Totals) -> Evaluation {
        let Totals { longitudinal, survival, unexplained, gradient, hessian, .. } = totals;
        let (expansion, jacobian) = self.model.pull_back(point, longitudinal + survival, &gradient, hessian);
        Evaluation { expansion, longitudinal, natural_gradient: gradient, jacobian, unexplained, jumps: None }
    }

    /// With the jumps at their maximum for these coordinates.
    fn profiled(&self, profile: &Profile, coordinates: &[f64], pass: Pass<'_>) -> Evaluation {
        let (mut log_jumps, mut rounds) = (profile.predict(coordinates), 0);
        loop {
            let mut totals = self.totals(Pass { weights: Some(&profile.weights(&profile.rule, &log_jumps)), ..pass });
            rounds += 1;
            if rounds > JUMP_ROUNDS || !totals.survival.is_finite() {
                return self.evaluation(pass.point, Totals { survival: f64::NAN, ..totals });
            }
            match profile.solve(&log_jumps, std::mem::take(&mut totals.nodes), coordinates.len()) {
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
                        let (value, slopes) = (top.expansion.value, top.jacobian.transpose() * &solution.slopes);
                        profile.offer(Anchor {
                            coordinates: coordinates.to_vec(),
                            value,
                            log_jumps: log_jumps.clone(),
                            slopes,
                        });
                    }
                    return Evaluation { jumps: Some((log_jumps, solution.slopes)), ..top };
                }
            }
        }
    }

    /// From forward differences of the analytic score.
    fn differenced_information(&self, coordinates: &[f64]) -> DMatrix<f64> {
        let resolution = Some(self.differences);
        let score = |moved: Option<usize>| {
            let mut coordinates = coordinates.to_vec();
            moved.inspect(|&j| coordinates[j] += DIFFERENCE);
            let point = &self.model.point(&coordinates);
            self.evaluation(point, self.totals(Pass { point, weights: None, has_hessian: false, resolution }))
                .expansion
                .gradient
        };
        let here = score(None);
        let columns: Vec<DVector<f64>> =
            (0..coordinates.len()).map(|j| (&here - score(Some(j))) / DIFFERENCE).collect();
        let information = DMatrix::from_columns(&columns);
        (&information + information.transpose()) * 0.5
    }

    /// Each subject's gradient in the natural parameters, a column for each, but for what
    /// [`crate::mixed::Mixed::pooled_scores`] gives. A Cox baseline's jumps are held.
    pub fn scores(&self, coordinates: &[f64]) -> DMatrix<f64> {
        let point = &self.model.point(coordinates);
        let weights =
            self.profile.as_ref().map(|profile| profile.weights(&profile.rule, &profile.predict(coordinates)));
        let pass = Pass { point, weights: weights.as_ref(), has_hessian: false, resolution: None };
        let batches =
            self.engine.each(self.model.batches(), |batch| self.running(pass, batch..batch + 1).tally.gradient);
        DMatrix::from_fn(coordinates.len(), self.model.subjects(), |j, subject| {
            batches[subject / LANES][j].0[subject % LANES]
        })
    }
}

impl Objective for Likelihood<'_> {
    type Output = Evaluation;

    fn expand(&self, coordinates: &[f64]) -> Evaluation {
        let point = &self.model.point(coordinates);
        let pass = Pass { point, weights: None, has_hessian: self.has_hessian(), resolution: None };
        if let Some(profile) = &self.profile {
            return self.profiled(profile, coordinates, pass);
        }
        let mut top = self.evaluation(point, self.totals(pass));
        if !pass.has_hessian && top.expansion.is_finite() {
            top.expansion.information = self.differenced_information(coordinates);
        }
        top
    }
}
