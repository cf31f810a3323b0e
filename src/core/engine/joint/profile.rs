//! A Cox baseline's jumps, profiled out of the likelihood and of its information.
//!
//! The log-likelihood is concave in the log jumps a. Its information there is the diagonal of the
//! expected events, less what the random effects leave uncertain. Conjugate gradients solve with it
//! in a few passes over the subjects and the jumps, and never form it.

use crate::engine::hazard::{Drift, Hazard, JumpRule, Jumps, TimeGrid};
use crate::engine::integrate::Integral;
use crate::math::{LANES, Lanes, Matrix, Workspace};
use nalgebra::{DMatrix, DVector};
use std::sync::Mutex;

/// Of the residual's norm. The error in the information is its square.
const RELATIVE_RESIDUAL: f64 = 1e-4;
const MAX_PASSES: usize = 200;

pub struct Profile {
    pub jumps: Jumps,
    pub rule: JumpRule,
    pub level: u8,
    anchor: Mutex<Anchor>,
}

/// The best jumps at the highest point so far, from which those at the next point are predicted.
#[derive(Clone)]
pub struct Anchor {
    pub coordinates: Vec<f64>,
    pub value: f64,
    pub log_jumps: DVector<f64>,
    /// Their derivative in the coordinates, a column for each jump.
    pub jacobian: DMatrix<f64>,
}

/// What the jumps make of each node.
pub struct Weights<'a> {
    rule: &'a JumpRule,
    values: DMatrix<f64>,
}

/// The derivatives of the log-likelihood in the nodes' weights, subject by subject.
#[derive(Default)]
pub struct NodeTerms {
    /// For each node: the Hessian against each parameter, then the gradient.
    first: Vec<f64>,
    /// Each subject's own Hessian.
    second: Vec<f64>,
}

/// The jumps' derivative in the natural parameters, and the step to their maximum.
pub struct Solution {
    pub jacobian: DMatrix<f64>,
    pub step: DVector<f64>,
    /// What that step gains in the log-likelihood and adds to its gradient.
    pub gain: f64,
    pub gradient: DVector<f64>,
    /// What the jumps' movement adds to the Hessian.
    pub hessian: DMatrix<f64>,
}

impl Weights<'_> {
    pub fn of_batch<'w>(&self, batch: usize, grid: &TimeGrid, w: &'w Workspace) -> &'w [Lanes] {
        let weights = w.vector(grid.weights.len(), |_| Lanes::ZERO);
        for lane in 0..LANES {
            for (piece, weight) in self.of_subject(batch * LANES + lane, grid) {
                weights[grid.pieces[piece].start].0[lane] = weight;
            }
        }
        weights
    }

    /// The piece and the weight of each of a subject's nodes.
    fn of_subject(
        &self,
        subject: usize,
        grid: &TimeGrid,
    ) -> impl Iterator<Item = (usize, f64)> + Clone {
        grid.causes
            .iter()
            .enumerate()
            .flat_map(move |(cause, pieces)| {
                let weights = &self.values.as_slice()[self.rule.nodes_of(subject, cause)];
                (pieces.start + 1..).zip(weights.iter().copied())
            })
    }
}

impl NodeTerms {
    /// Each cause's pieces after its first are the nodes, and the derivatives are in the logs of
    /// their weights. `cross` has a row for each piece and a column for each parameter.
    pub fn add_batch(
        &mut self,
        weights: &Weights<'_>,
        batch: usize,
        grid: &TimeGrid,
        integral: &Integral<'_>,
        cross: &Matrix<'_>,
    ) {
        for lane in 0..LANES {
            let own = weights.of_subject(batch * LANES + lane, grid);
            for (a, weight) in own.clone() {
                self.first.extend(
                    cross
                        .row(a)
                        .iter()
                        .chain([&integral.gradient[a]])
                        .map(|value| value.0[lane] / weight),
                );
                for (b, other) in own.clone() {
                    let own_slope = if a == b {
                        integral.gradient[a].0[lane]
                    } else {
                        0.0
                    };
                    self.second
                        .push((integral.hessian[(a, b)].0[lane] - own_slope) / (weight * other));
                }
            }
        }
    }

    pub fn append(&mut self, mut other: Self) {
        self.first.append(&mut other.first);
        self.second.append(&mut other.second);
    }
}

impl Profile {
    pub fn new(hazard: &Hazard<'_>) -> Self {
        let jumps = Jumps::new(hazard.data);
        let log_jumps =
            DVector::from_iterator(jumps.crude.len(), jumps.crude.iter().map(|jump| jump.ln()));
        let jacobian = DMatrix::zeros(0, log_jumps.len());
        let anchor = Mutex::new(Anchor {
            coordinates: Vec::new(),
            value: f64::NEG_INFINITY,
            log_jumps,
            jacobian,
        });
        Self {
            rule: JumpRule::new(hazard, &jumps, 0),
            jumps,
            level: 0,
            anchor,
        }
    }

    /// On the next finer rule, with the same jumps so far.
    pub fn finer(&self, hazard: &Hazard<'_>) -> Self {
        let (jumps, level) = (Jumps::new(hazard.data), self.level + 1);
        Self {
            rule: JumpRule::new(hazard, &jumps, level),
            jumps,
            level,
            anchor: Mutex::new(self.anchor().clone()),
        }
    }

    fn anchor(&self) -> std::sync::MutexGuard<'_, Anchor> {
        self.anchor
            .lock()
            .unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    /// Keeps it unless it is well below the one that is held.
    pub fn offer(&self, anchor: Anchor) {
        let mut held = self.anchor();
        if anchor.value > held.value - 1.0 {
            *held = anchor;
        }
    }

    pub fn predict(&self, coordinates: &[f64]) -> DVector<f64> {
        let anchor = self.anchor();
        let moved = DVector::from_iterator(
            anchor.coordinates.len(),
            coordinates
                .iter()
                .zip(&anchor.coordinates)
                .map(|(to, from)| to - from),
        );
        &anchor.log_jumps + anchor.jacobian.tr_mul(&moved)
    }

    /// Σ dₖ·log λₖ.
    pub fn at_events(&self, log_jumps: &DVector<f64>) -> f64 {
        self.jumps
            .events
            .iter()
            .zip(log_jumps)
            .map(|(events, log)| events * log)
            .sum()
    }

    pub fn weights<'a>(&self, rule: &'a JumpRule, log_jumps: &DVector<f64>) -> Weights<'a> {
        let drift = Drift::new(&self.jumps, log_jumps);
        let mut values = rule.gather(
            &self.jumps,
            &drift,
            &DMatrix::from_fn(1, log_jumps.len(), |_, k| log_jumps[k].exp()),
        );
        // A derivative in a weight's log is divided by it later, so none may vanish by chance.
        let scales = Vec::from_iter(rule.times.iter().map(|&time| drift.factor(time)));
        for ends in rule.starts.windows(2) {
            let own = &mut values.as_mut_slice()[ends[0]..ends[1]];
            let scales = &scales[ends[0]..ends[1]];
            let share = 1e-10
                * own
                    .iter()
                    .zip(scales)
                    .map(|(weight, scale)| weight.abs() / scale)
                    .sum::<f64>();
            for (weight, least) in own
                .iter_mut()
                .zip(scales.iter().map(|scale| share * scale + 1e-140))
            {
                *weight = if weight.abs() < least { least } else { *weight };
            }
        }
        Weights { rule, values }
    }

    /// Newton's step in the jumps. Far from their maximum it gives Breslow's step instead, as an
    /// error.
    pub fn solve(
        &self,
        log_jumps: &DVector<f64>,
        terms: NodeTerms,
        parameters: usize,
    ) -> Result<Solution, DVector<f64>> {
        let sizes = log_jumps.map(f64::exp);
        let events = DVector::from_column_slice(&self.jumps.events);
        let by_jump = |mut matrix: DMatrix<f64>, factors: &DVector<f64>| {
            for (mut column, &factor) in matrix.column_iter_mut().zip(factors) {
                column *= factor;
            }
            matrix
        };
        let first = DMatrix::from_vec(parameters + 1, self.rule.nodes(), terms.first);
        let drift = Drift::new(&self.jumps, log_jumps);
        let mut targets = by_jump(self.rule.scatter(&self.jumps, &drift, &first), &sizes);
        let expected = -targets.row(parameters).transpose();
        let breslow = events.zip_map(&expected, |events, expected| {
            (events / expected.max(1e-9 * events)).ln()
        });
        if breslow.amax() > 0.7 {
            return Err(breslow);
        }
        targets.set_row(parameters, &(events - &expected).transpose());
        let information = |direction: &DMatrix<f64>| {
            let at_nodes =
                self.rule
                    .gather(&self.jumps, &drift, &by_jump(direction.clone(), &sizes));
            let uncertain = self.rule.scatter(
                &self.jumps,
                &drift,
                &self.each_subject(&terms.second, &at_nodes),
            );
            by_jump(direction.clone(), &expected) - by_jump(uncertain, &sizes)
        };
        let inverse = expected.map(f64::recip);
        let solved = conjugate_gradients(
            information,
            |residual| by_jump(residual.clone(), &inverse),
            &targets,
        );
        let products = &targets * solved.transpose();
        let hessian = products.view((0, 0), (parameters, parameters));
        Ok(Solution {
            gain: 0.5 * products[(parameters, parameters)],
            gradient: products
                .view((0, parameters), (parameters, 1))
                .column(0)
                .into_owned(),
            hessian: (hessian + hessian.transpose()) * 0.5,
            step: solved.row(parameters).transpose(),
            jacobian: solved.remove_row(parameters),
        })
    }

    /// Each subject's columns times its own matrix.
    fn each_subject(&self, mut matrices: &[f64], at_nodes: &DMatrix<f64>) -> DMatrix<f64> {
        let rows = at_nodes.nrows();
        let mut result = DMatrix::zeros(rows, at_nodes.ncols());
        for nodes in self.rule.subjects() {
            let (size, own) = (nodes.len(), nodes.start * rows..nodes.end * rows);
            for target in result.as_mut_slice()[own.clone()].chunks_exact_mut(rows) {
                for (source, factor) in at_nodes.as_slice()[own.clone()]
                    .chunks_exact(rows)
                    .zip(&matrices[..size])
                {
                    for (total, value) in target.iter_mut().zip(source) {
                        *total += factor * value;
                    }
                }
                matrices = &matrices[size..];
            }
        }
        result
    }
}

/// Solves one system for each row of `targets`, all in step.
fn conjugate_gradients(
    multiply: impl Fn(&DMatrix<f64>) -> DMatrix<f64>,
    precondition: impl Fn(&DMatrix<f64>) -> DMatrix<f64>,
    targets: &DMatrix<f64>,
) -> DMatrix<f64> {
    let dots = |a: &DMatrix<f64>, b: &DMatrix<f64>| a.component_mul(b).column_sum();
    let ratios =
        |a: &DVector<f64>, b: &DVector<f64>| a.zip_map(b, |a, b| if b > 0.0 { a / b } else { 0.0 });
    let by_row = |matrix: &DMatrix<f64>, factors: &DVector<f64>| {
        matrix.map_with_location(|row, _, value| value * factors[row])
    };
    let mut solved = DMatrix::zeros(targets.nrows(), targets.ncols());
    let mut residual = targets.clone();
    let mut direction = precondition(&residual);
    let mut norms = dots(&residual, &direction);
    let enough = &norms * RELATIVE_RESIDUAL.powi(2);
    for _ in 0..MAX_PASSES {
        let pushed = multiply(&direction);
        let lengths = ratios(&norms, &dots(&direction, &pushed));
        solved += by_row(&direction, &lengths);
        residual -= by_row(&pushed, &lengths);
        let conditioned = precondition(&residual);
        let next = dots(&residual, &conditioned);
        if !next.iter().zip(&enough).any(|(norm, enough)| norm > enough) {
            break;
        }
        direction = conditioned + by_row(&direction, &ratios(&next, &norms));
        norms = next;
    }
    solved
}
