//! One subject's chance of surviving, given the parameters and the random effects.

use super::{Known, Theta, jump_blocks};
use crate::collections::distinct;
use crate::hazard::{Feature, Ingredient, ingredients, stretches, turning_time};
use crate::job::Law;
use crate::math::normal::log_probability;
use crate::math::quadrature::legendre;
use crate::study::Sample;

/// Adds coefficient × ingredient × factor × feature to the linear predictor.
struct Term<'a> {
    /// Places among the parameters, or in b.
    coefficient: usize,
    ingredient: Ingredient,
    feature: Feature<'a>,
    /// Each subject's covariate that multiplies the link, or nothing.
    factors: std::sync::Arc<[f64]>,
}

/// A model's covariates and links on a sample, up to some time.
pub struct Predictors<'a> {
    pub known: &'a Known,
    pub sample: &'a Sample,
    terms: Vec<Term<'a>>,
}

#[derive(Clone, Copy)]
struct Node {
    weight: f64,
    /// The piece or the first B-spline, and the splines' values or log t.
    index: usize,
    basis: [f64; 4],
    /// For a Cox baseline.
    jumps: Option<jump_blocks::Term>,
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
    pub fn new(known: &'a Known, sample: &'a Sample, end: f64) -> Self {
        let (definition, places) = (&known.definition, &known.places);
        let covariate = |(column, coefficient): (usize, usize)| {
            let feature = Feature::covariate(definition, sample, column, end);
            Term { coefficient, ingredient: Ingredient::One, feature, factors: Default::default() }
        };
        let mut terms: Vec<Term<'a>> = places.covariates.clone().enumerate().map(covariate).collect();
        for (link, coefficient) in definition.associations().iter().zip(places.links.clone()) {
            let (marker, factors) =
                (&places.markers[link.marker], link.factors(definition, sample).unwrap_or_default());
            let factors: std::sync::Arc<[f64]> = factors.into();
            for (ingredient, feature) in ingredients(link, (definition, sample, &known.baseline), end) {
                let ingredient = match ingredient {
                    Ingredient::One => Ingredient::One,
                    Ingredient::Fixed(j) => Ingredient::Fixed(marker.fixed.start + j),
                    Ingredient::Random(j) => Ingredient::Random(marker.effects.start + j),
                };
                terms.push(Term { coefficient, ingredient, feature, factors: factors.clone() });
            }
        }
        Self { known, sample, terms }
    }

    /// t*, from which TMAXI holds or fades the trajectory.
    fn turn(&self, subject: usize) -> Option<f64> {
        let (form, series) = (self.known.adjusted?, &self.sample.markers[0].series);
        Some(turning_time(self.sample.cohort.time[subject], series.time[series.rows(subject).end - 1], form.weight))
    }

    /// Each term's feature and factor for a subject at a time.
    pub fn features(&self, subject: usize, time: f64) -> impl Iterator<Item = f64> {
        let (held, horizon) = (self.turn(subject).map_or(time, |turn| turn.min(time)), self.known.baseline.horizon);
        let fades = time > held && self.known.adjusted.is_some_and(|form| form.tmaxi == 2);
        let fading = if fades { (horizon - time) / (horizon - held) } else { 1.0 };
        self.terms.iter().map(move |term| {
            let scale = if self.known.places.links.contains(&term.coefficient) { fading } else { 1.0 };
            scale * term.feature.at(subject, held) * term.factors.get(subject).unwrap_or(&1.0)
        })
    }

    /// From such features, what each covariate's and link's coefficient multiplies, by its place.
    pub fn variables(&self, features: &[f64], theta: &Theta, effects: &[f64]) -> Vec<f64> {
        let mut variables = vec![0.0; theta.values.len()];
        for (term, feature) in self.terms.iter().zip(features) {
            variables[term.coefficient] += feature
                * match term.ingredient {
                    Ingredient::One => 1.0,
                    Ingredient::Fixed(place) => theta.values[place],
                    Ingredient::Random(place) => effects.get(place).copied().unwrap_or(0.0),
                };
        }
        variables
    }

    /// From `start` to each of the marks, which must not decrease. Jumps and probit intervals count
    /// once their time is reached, but the interval that holds the first mark is reached if `is_exit`.
    /// `points` nodes serve each smooth stretch.
    fn lay(&'a self, subject: usize, start: f64, marks: &[f64], is_exit: bool, points: usize) -> Timeline<'a> {
        let (known, baseline, stratum) = (self.known, &self.known.baseline, self.sample.stratum(subject));
        let mut line = Timeline {
            predictors: self,
            stratum,
            nodes: Vec::new(),
            marks: Vec::new(),
            event: None,
            values: Vec::new(),
            offsets: Vec::new(),
            loadings: Vec::new(),
            effects: known.places.effects(),
            shape: 1.0,
        };
        let breaks = distinct(
            self.terms
                .iter()
                .flat_map(|term| term.feature.breaks(subject))
                .chain(baseline.knots.iter().copied())
                .chain(self.turn(subject))
                .chain([baseline.horizon]),
        );
        let jumps_by = |time: f64| known.jumps.partition_point(|jump| (jump.stratum, jump.time) <= (stratum, time));
        let (mut from, mut next) = (
            start,
            if baseline.law == Law::Cox {
                jumps_by(if start > 0.0 { start } else { -1.0 })
            } else {
                baseline.knots.partition_point(|&end| end <= start)
            },
        );
        for (index, &to) in marks.iter().enumerate() {
            match baseline.law {
                Law::Cox => {
                    // A jump on a break or at the mark, where an event may be, stands for itself.
                    for edge in breaks.iter().copied().filter(|&edge| edge >= from && edge < to).chain([to]) {
                        let (before, past) = (jumps_by(edge.next_down()).max(next), jumps_by(edge).max(next));
                        for run in [next..before, before..past] {
                            known
                                .blocks
                                .cover(&known.jumps, run, &mut |time, term| line.push(subject, time, 1.0, Some(term)));
                        }
                        next = past;
                    }
                }
                Law::Probit => {
                    let ended = baseline.knots.partition_point(|&end| end <= to);
                    let reached = if is_exit && index == 0 {
                        (baseline.interval_at(to) + 1).min(baseline.knots.len())
                    } else {
                        ended
                    }
                    .max(next);
                    (std::mem::replace(&mut next, reached)..reached)
                        .for_each(|interval| line.push(subject, baseline.midpoint(interval), 1.0, None));
                }
                _ => stretches((from, to), &breaks).for_each(|stretch| line.push_stretch(subject, stretch, points)),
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
    pub fn timeline_from(&'a self, subject: usize, start: f64, marks: &[f64], points: usize) -> Timeline<'a> {
        self.lay(subject, start, marks, false, points)
    }

    /// For the subject's own time and event.
    pub fn outcome(&'a self, subject: usize, points: usize) -> Timeline<'a> {
        let (time, baseline) = (self.sample.cohort.time[subject], &self.known.baseline);
        let mut line = self.lay(subject, 0.0, &[time], true, points);
        if self.sample.cohort.event[subject] {
            if !matches!(baseline.law, Law::Cox | Law::Probit) {
                line.push(subject, time, 0.0, None);
            }
            line.event = line.nodes.len().checked_sub(1);
        }
        line
    }
}

impl Timeline<'_> {
    fn push(&mut self, subject: usize, time: f64, weight: f64, jumps: Option<jump_blocks::Term>) {
        let baseline = &self.predictors.known.baseline;
        let (index, basis) = match baseline.law {
            Law::Spline => baseline.splines(time),
            Law::Weibull => (0, [time.ln(); 4]),
            _ => (baseline.piece_at(time), [0.0; 4]),
        };
        self.nodes.push(Node { weight, index, basis, jumps });
        self.values.extend(self.predictors.features(subject, time));
    }

    /// A long stretch gets more nodes, and one near a Weibull hazard's cusp is taken in t = xᵏ.
    fn push_stretch(&mut self, subject: usize, (from, to): (f64, f64), points: usize) {
        let known = self.predictors.known;
        let has_cusp = known.baseline.law == Law::Weibull && from < 0.5 * to;
        let power = if has_cusp { (3.0 / known.shape(&known.estimates, self.stratum)).max(1.0) } else { 1.0 };
        let share = ((to - from) / known.baseline.horizon).min(4.0);
        let rule = legendre(points + (share * 2.0 * points as f64) as usize + if has_cusp { 4 } else { 0 });
        let (low, high) = (from.powf(power.recip()), to.powf(power.recip()));
        for (position, weight) in rule.nodes.iter().zip(&rule.weights) {
            let x = low + position * (high - low);
            let stretching = if has_cusp { x.powf(power - 1.0) } else { 1.0 };
            self.push(subject, x * stretching, weight * (high - low) * power * stretching, None);
        }
    }

    pub fn set(&mut self, theta: &Theta) {
        let (known, terms, values) = (self.predictors.known, &self.predictors.terms, &theta.values);
        let own = &values[known.places.baseline.start + self.stratum * known.baseline.size()..];
        let (law, sign) = (known.baseline.law, known.baseline.sign());
        self.shape = known.shape(theta, self.stratum);
        let log_shape = if law == Law::Weibull { self.shape.ln() } else { 0.0 };
        self.offsets.clear();
        for node in &mut self.nodes {
            self.offsets.push(match (node.jumps, law) {
                (Some(jump_blocks::Term::Jump(jump)), _) => theta.log_jumps[jump],
                (Some(jump_blocks::Term::Node { block, node: place }), _) => {
                    node.weight = theta.block_weights[block].relative[place];
                    theta.block_weights[block].log_scale
                }
                (_, Law::Weibull) => own[0] + log_shape + (self.shape - 1.0) * node.basis[0],
                (_, Law::Spline) => {
                    own[node.index..].iter().zip(node.basis).map(|(kappa, spline)| kappa * spline).sum()
                }
                _ => sign * own[node.index],
            });
        }
        self.loadings.clear();
        self.loadings.resize(self.nodes.len() * self.effects, 0.0);
        for (k, term) in terms.iter().enumerate() {
            let (coefficient, column) =
                (sign * values[term.coefficient], self.values.iter().skip(k).step_by(terms.len()));
            let (totals, step, factor) = match term.ingredient {
                Ingredient::One => (&mut self.offsets, (0, 1), coefficient),
                Ingredient::Fixed(place) => (&mut self.offsets, (0, 1), coefficient * values[place]),
                Ingredient::Random(place) => (&mut self.loadings, (place, self.effects), coefficient),
            };
            totals
                .iter_mut()
                .skip(step.0)
                .step_by(step.1)
                .zip(column)
                .for_each(|(total, value)| *total += factor * value);
        }
    }

    pub fn loading(&self, node: usize) -> &[f64] {
        &self.loadings[node * self.effects..][..self.effects]
    }

    fn predictor(&self, node: usize, effects: &[f64]) -> f64 {
        self.offsets[node]
            + self.loading(node).iter().zip(effects).map(|(loading, effect)| loading * effect).sum::<f64>()
    }

    fn law(&self) -> Law {
        self.predictors.known.baseline.law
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
        self.marks.iter().scan((0, 0.0), move |(next, total), &mark| {
            *total += (std::mem::replace(next, mark)..mark).map(|node| self.increment(node, effects)).sum::<f64>();
            Some(*total)
        })
    }

    /// The clock at which the cumulative hazard has this value.
    pub fn clock_for(&self, cumulative_hazard: f64) -> f64 {
        if self.law() == Law::WeibullAft { cumulative_hazard.powf(self.shape.recip()) } else { cumulative_hazard }
    }

    /// −log of the chance of surviving to each mark.
    pub fn cumulative_hazards(&self, effects: &[f64]) -> impl Iterator<Item = f64> {
        self.clocks(effects).map(|clock| if self.law() == Law::WeibullAft { clock.powf(self.shape) } else { clock })
    }

    /// The chance of surviving to each mark, given survival to the first.
    pub fn survival(&self, effects: &[f64]) -> impl Iterator<Item = f64> {
        self.cumulative_hazards(effects).scan(None, |first, hazard| Some((*first.get_or_insert(hazard) - hazard).exp()))
    }

    /// In a probit model, the chance of an event in each interval.
    pub fn chances(&self, effects: &[f64]) -> impl Iterator<Item = f64> {
        (0..self.nodes.len()).map(move |node| -(-self.increment(node, effects)).exp_m1())
    }

    /// The log-likelihood of what is known up to the first mark. `visit` gets each node with the
    /// slope in its predictor, and a curvature that is exact but for the accelerated model's.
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
        self.event.inspect(|&node| visit(node, 1.0, 0.0));
        let at_event = self.event.map_or(0.0, |node| self.predictor(node, effects));
        if self.law() != Law::WeibullAft {
            let term = |node: usize| {
                let term = self.increment(node, effects);
                visit(node, -term, term);
                term
            };
            return at_event - nodes.map(term).sum::<f64>();
        }
        let clock = self.clocks(effects).next().unwrap_or(0.0).max(1e-300);
        let (hazard, lean) = (clock.powf(self.shape), self.event.map_or(0.0, |_| self.shape - 1.0));
        for node in nodes {
            let share = self.increment(node, effects) / clock;
            visit(node, share * (lean - self.shape * hazard), share * self.shape * self.shape.max(1.0) * hazard);
        }
        at_event + self.event.map_or(0.0, |_| self.shape.ln()) + lean * clock.ln() - hazard
    }
}
