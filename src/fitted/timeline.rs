//! One subject's chance of surviving, given the parameters and the random effects.
//!
//! The linear predictor η = offset + loading′b is taken at nodes in time: Gauss-Legendre nodes, a Cox
//! baseline's jumps, or a probit model's intervals. Each node adds w·exp(η) to the cumulative hazard
//! or to an accelerated model's clock, or −log Φ(η) in a probit model.

use super::jump_blocks::JumpTerm;
use super::model::ParameterValues;
use super::predictors::Predictors;
use crate::collections::distinct;
use crate::engine::hazard::{Ingredient, stretches};
use crate::math::Lanes;
use crate::math::normal::{log_probability, probability};
use crate::math::quadrature::legendre;
use crate::model::{Basis, Law};
use nalgebra::{DVector, DVectorView};

#[derive(Clone, Copy)]
struct Node {
    weight: f64,
    basis: Basis,
    /// For a Cox baseline.
    jumps: Option<JumpTerm>,
}

/// The nodes in time of one subject, with their linear predictor at the last parameters that were set.
pub struct Timeline<'a> {
    predictors: &'a Predictors<'a>,
    stratum: usize,
    nodes: Vec<Node>,
    /// How many nodes come up to each mark.
    marks: Vec<usize>,
    /// The node of an event at the first mark.
    event: Option<usize>,
    /// Each term at each node.
    values: Vec<f64>,
    /// The predictor is offset + loading′b, on the scale of the log hazard or of the probit.
    offsets: Vec<f64>,
    loadings: Vec<f64>,
    effects: usize,
    shape: f64,
}

impl<'a> Predictors<'a> {
    /// From `start` to each of the marks, which must not decrease. Jumps and probit intervals count
    /// once their time is reached, but the interval that holds the first mark is reached if `is_exit`.
    /// `points` nodes serve each smooth stretch.
    fn lay(
        &'a self,
        subject: usize,
        start: f64,
        marks: &[f64],
        is_exit: bool,
        points: usize,
    ) -> Timeline<'a> {
        let known = self.known;
        let baseline = &self.known.model.baseline;
        let stratum = self.sample.cohort.stratum(subject);
        let mut line = Timeline {
            predictors: self,
            stratum,
            nodes: Vec::new(),
            marks: Vec::new(),
            event: None,
            values: Vec::new(),
            offsets: Vec::new(),
            loadings: Vec::new(),
            effects: known.layout.effects(),
            shape: 1.0,
        };
        let mut breaks = Vec::from_iter(
            self.terms
                .iter()
                .flat_map(|term| term.feature.breaks(subject)),
        );
        breaks.extend(baseline.knots.iter().chain([&baseline.horizon]));
        breaks.extend(self.turn(subject).map(|(_, turn)| turn));
        let breaks = distinct(breaks);
        let jumps_by = |time: f64| {
            known
                .jumps
                .partition_point(|jump| (jump.stratum, jump.time) <= (stratum, time))
        };
        let intervals_by = |time: f64| baseline.knots.partition_point(|&end| end <= time);
        let mut from = start;
        // The first jump, or probit interval, that has no node yet. A jump at 0 is not yet past at 0.
        let mut next = if baseline.is_profiled() {
            jumps_by(if start > 0.0 { start } else { -1.0 })
        } else {
            intervals_by(start)
        };
        for (index, &to) in marks.iter().enumerate() {
            if baseline.is_continuous() {
                for stretch in stretches((from, to), &breaks) {
                    line.push_stretch(subject, stretch, points);
                }
            } else if baseline.is_profiled() {
                // A jump on a break or at the mark, where an event may be, stands for itself.
                for &edge in breaks
                    .iter()
                    .filter(|&&edge| edge >= from && edge < to)
                    .chain([&to])
                {
                    let before = jumps_by(edge.next_down()).max(next);
                    let past = jumps_by(edge).max(next);
                    let mut push = |time, term| line.push(subject, time, 1.0, Some(term));
                    known.blocks.cover(&known.jumps, next..before, &mut push);
                    known.blocks.cover(&known.jumps, before..past, &mut push);
                    next = past;
                }
            } else {
                let reached = if is_exit && index == 0 {
                    baseline.knots.len().min(baseline.interval_at(to) + 1)
                } else {
                    intervals_by(to)
                };
                for interval in next..reached {
                    line.push(subject, baseline.midpoint(interval), 1.0, None);
                }
                next = next.max(reached);
            }
            line.marks.push(line.nodes.len());
            from = to;
        }
        line
    }

    /// For survival from time 0 to each of the marks.
    pub fn timeline(&'a self, subject: usize, marks: &[f64], points: usize) -> Timeline<'a> {
        self.lay(subject, 0.0, marks, false, points)
    }

    /// Likewise from a later start, for a law that needs no memory of the time before it.
    pub fn timeline_from(
        &'a self,
        subject: usize,
        start: f64,
        marks: &[f64],
        points: usize,
    ) -> Timeline<'a> {
        self.lay(subject, start, marks, false, points)
    }

    /// For survival to each of the marks, and for the hazard there too.
    pub fn timeline_with_hazards(
        &'a self,
        subject: usize,
        marks: &[f64],
        points: usize,
    ) -> Timeline<'a> {
        let mut line = self.timeline(subject, marks, points);
        if line.law() != Law::Probit {
            // These come after the last mark, so no sum holds them.
            for &time in marks {
                line.push(subject, time, 0.0, None);
            }
        }
        line
    }

    /// For the subject's own time and event.
    pub fn outcome(&'a self, subject: usize, points: usize) -> Timeline<'a> {
        let time = self.sample.cohort.outcomes[subject].exit;
        let baseline = &self.known.model.baseline;
        let mut line = self.lay(subject, 0.0, &[time], true, points);
        if self.sample.cohort.outcomes[subject].is_event {
            if baseline.is_continuous() {
                line.push(subject, time, 0.0, None);
            }
            line.event = line.nodes.len().checked_sub(1);
        }
        line
    }
}

impl Timeline<'_> {
    fn push(&mut self, subject: usize, time: f64, weight: f64, jumps: Option<JumpTerm>) {
        let baseline = &self.predictors.known.model.baseline;
        let basis = baseline.with_shape(|shape| shape.basis(time));
        self.nodes.push(Node {
            weight,
            basis,
            jumps,
        });
        self.values.extend(self.predictors.features(subject, time));
    }

    /// A long stretch gets more nodes, and one near a Weibull hazard's cusp is taken in t = xᵏ.
    fn push_stretch(&mut self, subject: usize, (from, to): (f64, f64), points: usize) {
        let known = self.predictors.known;
        let has_cusp = known.model.baseline.has_cusp() && from < 0.5 * to;
        let power = if has_cusp {
            (3.0 / known.weibull_shape(&known.estimates, self.stratum)).max(1.0)
        } else {
            1.0
        };
        let share = ((to - from) / known.model.baseline.horizon).min(4.0);
        let rule = legendre(
            points + (share * 2.0 * points as f64) as usize + if has_cusp { 4 } else { 0 },
        );
        let (low, high) = (from.powf(power.recip()), to.powf(power.recip()));
        for (position, weight) in rule.nodes.iter().zip(&rule.weights) {
            let x = low + position * (high - low);
            let stretching = if has_cusp { x.powf(power - 1.0) } else { 1.0 };
            self.push(
                subject,
                x * stretching,
                weight * (high - low) * power * stretching,
                None,
            );
        }
    }

    pub fn set(&mut self, theta: &ParameterValues) {
        let (known, terms, values) = (self.predictors.known, &self.predictors.terms, &theta.values);
        let coefficients = known.baseline_coefficients(theta, self.stratum);
        let sign = self.law().sign();
        self.shape = known.weibull_shape(theta, self.stratum);
        self.offsets.clear();
        for node in &mut self.nodes {
            self.offsets.push(match node.jumps {
                Some(JumpTerm::Jump(jump)) => theta.log_jumps[jump],
                Some(JumpTerm::Node { block, node: place }) => {
                    node.weight = theta.block_weights[block].relative[place];
                    theta.block_weights[block].log_scale
                }
                None => sign * node.basis.apply(&coefficients),
            });
        }
        self.loadings.clear();
        self.loadings.resize(self.nodes.len() * self.effects, 0.0);
        for (k, term) in terms.iter().enumerate() {
            let mut factor = sign * values[term.coefficient];
            if let Ingredient::Fixed(place) = term.ingredient {
                factor *= values[place];
            }
            let (totals, first, step) = match term.ingredient {
                Ingredient::Random(place) => (&mut self.loadings, place, self.effects),
                _ => (&mut self.offsets, 0, 1),
            };
            let totals = totals.iter_mut().skip(first).step_by(step);
            for (total, features) in totals.zip(self.values.chunks_exact(terms.len())) {
                *total += factor * features[k];
            }
        }
    }

    pub fn loading(&self, node: usize) -> &[f64] {
        &self.loadings[node * self.effects..][..self.effects]
    }

    fn predictor(&self, node: usize, effects: &[f64]) -> f64 {
        self.offsets[node]
            + self
                .loading(node)
                .iter()
                .zip(effects)
                .map(|(loading, effect)| loading * effect)
                .sum::<f64>()
    }

    fn law(&self) -> Law {
        self.predictors.known.model.baseline.law()
    }

    /// What a node adds to the cumulative hazard, or to an accelerated model's clock.
    fn increment(&self, node: usize, effects: &[f64]) -> f64 {
        match self.law() {
            Law::Probit => -log_probability(self.predictor(node, effects)).0,
            _ => self.nodes[node].weight * self.predictor(node, effects).min(300.0).exp(),
        }
    }

    /// The sum of the increments up to each mark.
    pub fn clocks(&self, effects: &[f64]) -> impl Iterator<Item = f64> {
        self.marks
            .iter()
            .scan((0, 0.0), move |(next, total), &mark| {
                *total += (std::mem::replace(next, mark)..mark)
                    .map(|node| self.increment(node, effects))
                    .sum::<f64>();
                Some(*total)
            })
    }

    /// The clock at which the cumulative hazard has this value.
    pub fn clock_for(&self, cumulative_hazard: f64) -> f64 {
        if self.law() == Law::AcceleratedTime {
            cumulative_hazard.powf(self.shape.recip())
        } else {
            cumulative_hazard
        }
    }

    /// −log of the chance of surviving to each mark.
    pub fn cumulative_hazards(&self, effects: &[f64]) -> impl Iterator<Item = f64> {
        self.clocks(effects).map(|clock| {
            if self.law() == Law::AcceleratedTime {
                clock.powf(self.shape)
            } else {
                clock
            }
        })
    }

    /// Likewise for eight values of b at once, each element of `effects` holding one element of b.
    #[inline(always)]
    pub fn cumulative_hazards_in_lanes(&self, effects: &[Lanes], hazards: &mut [Lanes]) {
        let (law, mut clock, mut next) = (self.law(), Lanes::ZERO, 0);
        for (hazard, &mark) in hazards.iter_mut().zip(&self.marks) {
            for node in next..mark {
                let mut predictor = Lanes::splat(self.offsets[node]);
                for (&effect, &loading) in effects.iter().zip(self.loading(node)) {
                    predictor += effect * loading;
                }
                clock += match law {
                    Law::Probit => -probability(predictor).value.ln(),
                    _ => predictor.exp() * self.nodes[node].weight,
                };
            }
            next = mark;
            *hazard = match law {
                Law::AcceleratedTime => (clock.ln() * self.shape).exp(),
                // A block of a Cox baseline's jumps has some negative weights.
                _ => clock.max(Lanes::ZERO),
            };
        }
    }

    /// The chance of surviving to each mark, given survival to the first.
    pub fn survival(&self, effects: &[f64]) -> impl Iterator<Item = f64> {
        self.cumulative_hazards(effects)
            .scan(None, |first, hazard| {
                Some((*first.get_or_insert(hazard) - hazard).exp())
            })
    }

    /// At each mark and b = 0, for a timeline with hazards. A Cox baseline is left out, and a probit model has none.
    pub fn log_hazards(&self) -> Vec<f64> {
        let first = self.marks.last().copied().unwrap_or(0);
        let mut logs = self.offsets[first..].to_vec();
        if self.law() == Law::AcceleratedTime {
            // H = clock^ρ, so h = ρ·clock^(ρ − 1) times the clock's rate.
            for (log, clock) in logs.iter_mut().zip(self.clocks(&[])) {
                // Near the bound on the increments, the clock is no longer right.
                let clock = if clock < 1e120 { clock } else { f64::NAN };
                *log += self.shape.ln() + (self.shape - 1.0) * clock.ln();
            }
        }
        logs
    }

    /// In a probit model, the chance of an event in each interval.
    pub fn event_probabilities(&self, effects: &[f64]) -> impl Iterator<Item = f64> {
        (0..self.nodes.len()).map(move |node| -(-self.increment(node, effects)).exp_m1())
    }

    /// The log-likelihood of what is known up to the first mark. `visit` gets each node with the
    /// derivative in its predictor, and a curvature that is exact but for the accelerated model's.
    pub fn log_likelihood(&self, effects: &[f64], mut visit: impl FnMut(usize, f64, f64)) -> f64 {
        let nodes = 0..self.marks[0];
        if self.law() == Law::Probit {
            let term = |node: usize| {
                let sign = if Some(node) == self.event { -1.0 } else { 1.0 };
                let x = sign * self.predictor(node, effects);
                let (log, ratio) = log_probability(x);
                visit(node, sign * ratio, ratio * (ratio + x));
                log
            };
            return nodes.map(term).sum();
        }
        if let Some(node) = self.event {
            visit(node, 1.0, 0.0);
        }
        let at_event = self.event.map_or(0.0, |node| self.predictor(node, effects));
        if self.law() != Law::AcceleratedTime {
            let term = |node: usize| {
                let term = self.increment(node, effects);
                visit(node, -term, term);
                term
            };
            return at_event - nodes.map(term).sum::<f64>();
        }
        let clock = self.clocks(effects).next().unwrap_or(0.0).max(1e-300);
        let hazard = clock.powf(self.shape);
        let lean = self.event.map_or(0.0, |_| self.shape - 1.0);
        for node in nodes {
            let share = self.increment(node, effects) / clock;
            visit(
                node,
                share * (lean - self.shape * hazard),
                share * self.shape * self.shape.max(1.0) * hazard,
            );
        }
        at_event + self.event.map_or(0.0, |_| self.shape.ln()) + lean * clock.ln() - hazard
    }

    /// The derivative in b of that log-likelihood.
    pub fn score(&self, effects: &[f64]) -> DVector<f64> {
        let mut score = DVector::zeros(effects.len());
        self.log_likelihood(effects, |node, first, _| {
            let loading = DVectorView::from_slice(self.loading(node), effects.len());
            score.axpy(first, &loading, 1.0);
        });
        score
    }
}
