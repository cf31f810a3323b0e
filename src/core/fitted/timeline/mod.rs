//! One subject's chance of surviving, given the parameters and the random effects.
//!
//! The linear predictor η = offset + loading′b is taken at nodes in time: Gauss-Legendre nodes, a
//! Cox baseline's jumps, or a probit model's intervals. Each node adds w·exp(η) to the cumulative
//! hazard or to an accelerated model's clock, or −log Φ(η) in a probit model. Each cause has its
//! own nodes.

mod chances;
mod curves;
mod likelihood;

use super::jump_blocks::JumpTerm;
use super::model::ParameterValues;
use super::predictors::Predictors;
use crate::engine::hazard::{Ingredient, stretches};
use crate::math::normal::log_probability;
use crate::math::quadrature::legendre;
use crate::model::{Basis, Law};
use jointfit_base::collections::distinct;
use jointfit_base::limits;

/// Under competing risks, the follow-up has at least so many steps, over which incidences are
/// summed.
const STEPS: f64 = 64.0;

#[derive(Clone, Copy)]
struct Node {
    cause: usize,
    time: f64,
    weight: f64,
    basis: Basis,
    /// For a Cox baseline.
    jumps: Option<JumpTerm>,
}

/// The nodes in time of one subject, with their linear predictor at the last parameters that were
/// set.
pub struct Timeline<'a> {
    predictors: &'a Predictors<'a>,
    subject: usize,
    stratum: usize,
    nodes: Vec<Node>,
    /// How many nodes come up to each mark.
    marks: Vec<usize>,
    /// Likewise for the subject's entry, and for the end of each step. Every mark ends a step.
    at_entry: usize,
    steps: Vec<usize>,
    /// Whether an event lies between the first mark and the second.
    has_interval: bool,
    /// The node of an event at the first mark.
    event: Option<usize>,
    /// For each term, its feature at each node.
    features: Vec<Vec<f64>>,
    /// The predictor is offset + loading′b, on the scale of the log hazard or of the probit.
    offsets: Vec<f64>,
    loadings: Vec<f64>,
    /// All parameters, where a curve adds to that.
    parameters: Vec<f64>,
    effects: usize,
    shape: f64,
}

impl<'a> Predictors<'a> {
    /// From `start` through the entry to each of the marks, which must not decrease. Jumps and
    /// probit intervals count once their time is reached, but the interval that holds a mark is
    /// reached if `is_exit`. `points` nodes serve each smooth stretch.
    fn lay(
        &'a self,
        subject: usize,
        (start, entry): (f64, f64),
        marks: &[f64],
        is_exit: bool,
        points: usize,
    ) -> Timeline<'a> {
        let (fitted, baseline) = (self.fitted, &self.fitted.model.baseline);
        let mut line = Timeline {
            predictors: self,
            subject,
            stratum: self.sample.cohort.stratum(subject),
            nodes: Vec::new(),
            marks: Vec::new(),
            at_entry: 0,
            steps: Vec::new(),
            has_interval: false,
            event: None,
            features: vec![Vec::new(); self.terms.len()],
            offsets: Vec::new(),
            loadings: Vec::new(),
            parameters: Vec::new(),
            effects: fitted.layout.effects(),
            shape: 1.0,
        };
        let mut breaks = Vec::from_iter(
            self.terms
                .iter()
                .flat_map(|term| term.feature.breaks(subject)),
        );
        breaks.extend(baseline.all_knots().into_iter().chain([baseline.horizon]));
        breaks.extend(self.turn(subject).map(|(_, turn)| turn));
        let breaks = distinct(breaks);
        // A jump at 0 is not yet past at 0.
        let mut reached = if start > 0.0 { start } else { -1.0 };
        let mut advance = |line: &mut Timeline<'a>, to: f64| {
            for cause in 0..fitted.layout.hazards.len() {
                line.push_span(cause, (reached, to), &breaks, points);
            }
            reached = to;
        };
        if entry > start {
            advance(&mut line, entry);
            line.at_entry = line.nodes.len();
        }
        for (index, &mark) in marks.iter().enumerate() {
            if fitted.incidences() > 0 && index > 0 {
                for end in step_ends((marks[index - 1], mark), &breaks, baseline.horizon) {
                    advance(&mut line, end);
                    line.steps.push(line.nodes.len());
                }
            }
            let ends_interval = is_exit && baseline.law().is_discrete();
            let interval_end = || baseline.knots.get(baseline.interval_at(mark)).copied();
            advance(
                &mut line,
                interval_end().filter(|_| ends_interval).unwrap_or(mark),
            );
            line.steps.push(line.nodes.len());
            line.marks.push(line.nodes.len());
        }
        line
    }

    /// Where the timeline of a subject with this entry starts. An accelerated model's clock runs
    /// before the entry too.
    fn start_for(&self, entry: f64) -> f64 {
        let has_memory = self.fitted.model.baseline.law().has_time_ratios();
        if self.fitted.outcome_form().is_conditional() && !has_memory {
            entry
        } else {
            0.0
        }
    }

    /// For survival from `start` to each of the marks. An accelerated model's clock starts there.
    pub fn timeline(
        &'a self,
        subject: usize,
        start: f64,
        marks: &[f64],
        points: usize,
    ) -> Timeline<'a> {
        self.lay(subject, (start, start), marks, false, points)
    }

    /// For a subject who enters at this time, and has survived to the first of the marks.
    pub fn timeline_after_entry(
        &'a self,
        subject: usize,
        entry: f64,
        marks: &[f64],
        points: usize,
    ) -> Timeline<'a> {
        self.lay(
            subject,
            (self.start_for(entry), entry),
            marks,
            false,
            points,
        )
    }

    /// For survival from time 0 to each of the marks, and for each cause's hazard there too.
    pub fn timeline_with_hazards(
        &'a self,
        subject: usize,
        marks: &[f64],
        points: usize,
    ) -> Timeline<'a> {
        let mut line = self.timeline(subject, 0.0, marks, points);
        if !line.law().is_discrete() {
            // These come after the last mark, so no sum holds them.
            for cause in 0..self.fitted.layout.hazards.len() {
                for &time in marks {
                    line.push(cause, time, 0.0, None);
                }
            }
        }
        line
    }

    /// For the subject's own outcome. The last mark is the exit, and before it stands an interval's
    /// lower bound.
    pub fn outcome(&'a self, subject: usize, points: usize) -> Timeline<'a> {
        let outcome = self.sample.cohort.outcomes[subject];
        let marks = Vec::from_iter(outcome.lower.into_iter().chain([outcome.exit]));
        let mut line = self.lay(
            subject,
            (self.start_for(outcome.entry), outcome.entry),
            &marks,
            true,
            points,
        );
        line.has_interval = outcome.lower.is_some();
        if outcome.is_exact_event() {
            if self.fitted.model.baseline.is_continuous() {
                line.push(outcome.cause, outcome.exit, 0.0, None);
            }
            line.event = line
                .nodes
                .iter()
                .rposition(|node| node.cause == outcome.cause);
        }
        line
    }
}

/// The times between two marks at which a step ends. No step holds a break.
fn step_ends((from, to): (f64, f64), breaks: &[f64], horizon: f64) -> Vec<f64> {
    let mut ends = Vec::new();
    for (start, stop) in stretches((from, to), breaks) {
        let count = ((stop - start) / horizon.max(to) * STEPS).ceil() as usize;
        ends.extend((1..count).map(|step| start + (stop - start) * step as f64 / count as f64));
        ends.push(stop);
    }
    ends.pop();
    ends
}

impl Timeline<'_> {
    fn push(&mut self, cause: usize, time: f64, weight: f64, jumps: Option<JumpTerm>) {
        let baseline = self.predictors.fitted.model.baseline.of_cause(cause);
        let basis = baseline.with_shape(|shape| shape.basis(time));
        self.nodes.push(Node {
            cause,
            time,
            weight,
            basis,
            jumps,
        });
        let at_node = self.predictors.features(self.subject, time);
        for (feature, value) in self.features.iter_mut().zip(at_node) {
            feature.push(value);
        }
    }

    /// A cause's nodes for the times in (from, to].
    fn push_span(&mut self, cause: usize, (from, to): (f64, f64), breaks: &[f64], points: usize) {
        let baseline = &self.predictors.fitted.model.baseline;
        if baseline.is_continuous() {
            for stretch in stretches((from.max(0.0), to), breaks) {
                self.push_stretch(cause, stretch, points);
            }
        } else if baseline.is_profiled() {
            self.push_jumps(cause, (from, to), breaks);
        } else {
            let intervals_by = |time: f64| baseline.knots.partition_point(|&end| end <= time);
            for interval in intervals_by(from)..intervals_by(to) {
                self.push(cause, baseline.midpoint(interval), 1.0, None);
            }
        }
    }

    /// A jump on a break or at the end, where an event may be, stands for itself.
    fn push_jumps(&mut self, cause: usize, (from, to): (f64, f64), breaks: &[f64]) {
        let (fitted, owner) = (self.predictors.fitted, (cause, self.stratum));
        let jumps_by = |time: f64| {
            fitted
                .jumps
                .partition_point(|jump| (jump.owner(), jump.time) <= (owner, time))
        };
        let mut next = jumps_by(from);
        for &edge in breaks
            .iter()
            .filter(|&&edge| edge >= from && edge < to)
            .chain([&to])
        {
            let before = jumps_by(edge.next_down()).max(next);
            let past = jumps_by(edge).max(next);
            let mut push = |time, term| self.push(cause, time, 1.0, Some(term));
            fitted.blocks.cover(&fitted.jumps, next..before, &mut push);
            fitted.blocks.cover(&fitted.jumps, before..past, &mut push);
            next = past;
        }
    }

    /// A long stretch gets more nodes, and one near a Weibull hazard's cusp is taken in t = xᵏ.
    fn push_stretch(&mut self, cause: usize, (from, to): (f64, f64), points: usize) {
        let fitted = self.predictors.fitted;
        let has_cusp = fitted.model.baseline.kind.has_cusp() && from < 0.5 * to;
        let power = if has_cusp {
            (3.0 / fitted.weibull_shape(&fitted.estimates, (cause, self.stratum))).max(1.0)
        } else {
            1.0
        };
        let share = ((to - from) / fitted.model.baseline.horizon).min(4.0);
        let rule = legendre(
            points + (share * 2.0 * points as f64) as usize + if has_cusp { 4 } else { 0 },
        );
        let root = |time: f64| {
            if has_cusp {
                time.powf(power.recip())
            } else {
                time
            }
        };
        let (low, high) = (root(from), root(to));
        for (position, weight) in rule.nodes.iter().zip(&rule.weights) {
            let x = low + position * (high - low);
            let stretching = if has_cusp { x.powf(power - 1.0) } else { 1.0 };
            self.push(
                cause,
                x * stretching,
                weight * (high - low) * power * stretching,
                None,
            );
        }
    }

    pub fn set(&mut self, theta: &ParameterValues) {
        let (fitted, terms, values) = (
            self.predictors.fitted,
            &self.predictors.terms,
            &theta.values,
        );
        let causes = 0..fitted.layout.hazards.len();
        let coefficients = Vec::from_iter(
            causes
                .clone()
                .map(|cause| fitted.baseline_coefficients(theta, (cause, self.stratum))),
        );
        let sign = self.law().sign();
        self.shape = fitted.weibull_shape(theta, (0, self.stratum));
        if !self.predictors.curved.is_empty() {
            self.parameters.clone_from(values);
        }
        self.offsets.clear();
        for node in &mut self.nodes {
            self.offsets.push(match node.jumps {
                Some(JumpTerm::Jump(jump)) => theta.log_jumps[jump],
                Some(JumpTerm::Node { block, node: place }) => {
                    node.weight = theta.block_weights[block].relative[place];
                    theta.block_weights[block].log_scale
                }
                None => sign * node.basis.apply(&coefficients[node.cause]),
            });
        }
        self.loadings.clear();
        self.loadings.resize(self.nodes.len() * self.effects, 0.0);
        for (term, feature) in terms.iter().zip(&self.features) {
            let source = match term.ingredient {
                Ingredient::Fixed(place) => values[place],
                _ => 1.0,
            };
            let mut factors = [0.0; limits::CAUSES];
            for cause in causes.clone() {
                factors[cause] = sign * values[term.coefficients[cause]] * source;
            }
            let summands = self.nodes.iter().zip(feature);
            let summands = summands.map(|(node, value)| factors[node.cause] * value);
            match term.ingredient {
                Ingredient::Random(place) => {
                    let loadings = self.loadings.chunks_exact_mut(self.effects);
                    loadings
                        .zip(summands)
                        .for_each(|(loading, summand)| loading[place] += summand);
                }
                _ => {
                    let offsets = self.offsets.iter_mut();
                    offsets
                        .zip(summands)
                        .for_each(|(offset, summand)| *offset += summand);
                }
            }
        }
    }

    fn loading(&self, node: usize) -> &[f64] {
        &self.loadings[node * self.effects..][..self.effects]
    }

    #[inline]
    fn predictor(&self, node: usize, effects: &[f64]) -> f64 {
        let pairs = self.loading(node).iter().zip(effects);
        let linear =
            self.offsets[node] + pairs.map(|(loading, effect)| loading * effect).sum::<f64>();
        match self.predictors.curved.is_empty() {
            true => linear,
            false => linear + self.of_curves(node, effects),
        }
    }

    fn law(&self) -> Law {
        self.predictors.fitted.model.baseline.law()
    }

    /// The nodes before the entry that the conditional model leaves out of the likelihood.
    fn before_conditional_entry(&self) -> usize {
        if self.predictors.fitted.outcome_form().is_conditional() {
            self.at_entry
        } else {
            0
        }
    }

    /// What a node adds to the cumulative hazard, or to an accelerated model's clock.
    fn increment(&self, node: usize, effects: &[f64]) -> f64 {
        match self.law() {
            Law::Probit => -log_probability(self.predictor(node, effects)).0,
            _ => self.nodes[node].weight * self.predictor(node, effects).min(300.0).exp(),
        }
    }
}
