//! The nodes at which a batch's cumulative hazards are summed.
//!
//! H(T) = ∫₀ᵀ exp η(t) dt ≈ Σₖ wₖ·exp η(tₖ). Time at risk is split wherever η has a jump or a kink, and
//! each stretch gets a Gauss-Legendre rule, or one node if η is constant on it.

use super::Hazard;
use crate::math::quadrature::{legendre, radau};
use crate::math::{LANES, Lanes};
use crate::model::Law;
use std::ops::Range;

pub const MAX_TIME_LEVEL: u8 = 12;

/// Gauss-Legendre nodes on every stretch between two breaks, grouped by piece of the baseline.
/// A subject with fewer nodes than its neighbours is padded with weights of 0.
#[derive(Clone, Debug)]
pub struct TimeGrid {
    /// The nodes of each piece that someone in the batch reaches.
    pub pieces: Vec<Range<usize>>,
    /// In units of τ. In a probit model, 1 for an interval survived and −1 for that of the event.
    pub weights: Vec<Lanes>,
    /// The path's latent elements, node by node.
    values: Vec<Lanes>,
    /// The baseline's curves, and then the path's known elements.
    pub known: Vec<Band>,
    /// For each piece, 1 where the event falls in it.
    pub events: Vec<Lanes>,
    /// The latent and then the known elements at the event, or 0 for a censored subject.
    pub at_event: Vec<Lanes>,
    /// Whether the hazard is constant on every stretch, so that no finer grid is needed.
    pub is_exact: bool,
    /// Whether a weight may be negative, as in the interpolation between a Cox baseline's jumps.
    pub is_signed: bool,
}

/// A function's values at the nodes, from the first to the last at which it is not 0. A B-spline
/// has few, which keeps the cost of a spline baseline in proportion to its knots.
#[derive(Clone, Debug, Default)]
pub struct Band {
    first: usize,
    values: Vec<Lanes>,
}

impl Band {
    #[inline(always)]
    pub fn nodes(&self) -> Range<usize> {
        self.first..self.first + self.values.len()
    }

    #[inline(always)]
    pub fn values(&self) -> &[Lanes] {
        &self.values
    }

    #[inline(always)]
    pub fn at(&self, node: usize) -> Lanes {
        self.values
            .get(node.wrapping_sub(self.first))
            .copied()
            .unwrap_or(Lanes::ZERO)
    }

    /// Those of these nodes that it has.
    #[inline(always)]
    pub fn among(&self, nodes: &Range<usize>) -> Range<usize> {
        nodes.start.max(self.first)..nodes.end.min(self.nodes().end)
    }

    fn set(&mut self, node: usize, lane: usize, value: f64) {
        if self.values.is_empty() {
            self.first = node;
        } else if node < self.first {
            self.values
                .splice(0..0, vec![Lanes::ZERO; self.first - node]);
            self.first = node;
        }
        if node >= self.nodes().end {
            self.values.resize(node - self.first + 1, Lanes::ZERO);
        }
        self.values[node - self.first].0[lane] = value;
    }
}

impl TimeGrid {
    /// With no nodes yet, and each event in the piece that `piece_at` gives.
    pub(super) fn empty(
        hazard: &Hazard<'_>,
        batch: usize,
        pieces: usize,
        piece_at: impl Fn(f64) -> usize,
    ) -> Self {
        let data = hazard.data;
        let width = hazard.links.path.width() + hazard.baseline.curves();
        let expected = 3 * pieces + 8;
        let mut grid = Self {
            pieces: Vec::with_capacity(pieces),
            weights: Vec::with_capacity(expected),
            values: Vec::with_capacity(expected * hazard.links.latent),
            known: vec![Band::default(); width - hazard.links.latent],
            events: vec![Lanes::ZERO; pieces],
            at_event: vec![Lanes::ZERO; width],
            is_exact: true,
            is_signed: false,
        };
        let is_timed = |subject: usize| {
            data.outcomes[subject].is_event && hazard.baseline.law() != Law::Probit
        };
        for (lane, subject) in data
            .batch(batch)
            .enumerate()
            .filter(|&(_, subject)| is_timed(subject))
        {
            grid.events[piece_at(data.outcomes[subject].exit)].0[lane] = 1.0;
            for_each_element(
                hazard,
                subject,
                data.outcomes[subject].exit,
                |element, value| grid.at_event[element].0[lane] = value,
            );
        }
        grid
    }

    /// For every baseline but Cox's. A higher `level` gives every stretch more nodes, and long ones most.
    pub fn new(hazard: &Hazard<'_>, batch: usize, level: u8) -> Self {
        let (data, baseline) = (hazard.data, hazard.baseline);
        let pieces = 1 + data
            .batch(batch)
            .map(|subject| baseline.piece_at(data.outcomes[subject].exit))
            .max()
            .unwrap_or(0);
        let mut grid = Self::empty(hazard, batch, pieces, |time| baseline.piece_at(time));
        for piece in 0..pieces {
            let first = grid.weights.len();
            for subject in data.batch(batch) {
                if baseline.law() == Law::Probit {
                    grid.add_intervals(hazard, subject);
                } else {
                    let at_risk =
                        data.outcomes[subject].at_risk_within(baseline.piece_bounds(piece));
                    grid.add_stretches(hazard, subject, at_risk, first, level);
                }
            }
            grid.pieces.push(first..grid.weights.len());
        }
        grid
    }

    fn add_stretches(
        &mut self,
        hazard: &Hazard<'_>,
        subject: usize,
        at_risk: (f64, f64),
        mut node: usize,
        level: u8,
    ) {
        let baseline = hazard.baseline;
        let path = hazard.links.path.as_ref();
        let horizon = hazard.data.horizon;
        let knots = &baseline.knots[baseline.cuts().len()..];
        // A Weibull hazard has a cusp at 0. With t = xᵏ it becomes about x², which is smooth.
        let power = baseline
            .has_cusp()
            .then(|| (3.0 / hazard.data.rough_shape(baseline)).max(1.0));
        for (start, stop) in
            stretches(at_risk, knots).flat_map(|stretch| stretches(stretch, path.breaks(subject)))
        {
            let is_flat = baseline.curves() == 0 && path.is_flat(subject, 0.5 * (start + stop));
            self.is_exact &= is_flat;
            let extra = if power.is_some() {
                3
            } else {
                baseline.curves().min(2)
            };
            let points = if is_flat {
                1
            } else {
                points((stop - start) / horizon, level) + extra
            };
            // An accelerated model's density is the clock's speed at the exit over a power of the clock.
            // Without a node at the exit, a steep link would raise the first unseen by the second.
            let needs_exit =
                baseline.law() == Law::AcceleratedTime && stop == at_risk.1 && !is_flat;
            let rule = if needs_exit {
                radau(points + 1)
            } else {
                legendre(points)
            };
            let [low, high] =
                [start, stop].map(|time| power.map_or(time, |power| time.powf(power.recip())));
            for (position, weight) in rule.nodes.iter().zip(&rule.weights) {
                // A path may jump at the very end of a stretch.
                let x = low + position.min(1.0 - 1e-11) * (high - low);
                let (time, stretching) = power.map_or((x, 1.0), |power| {
                    (x.powf(power), power * x.powf(power - 1.0))
                });
                self.set(
                    hazard,
                    subject,
                    node,
                    time,
                    weight * stretching * (high - low) / horizon,
                );
                node += 1;
            }
        }
    }

    /// A censored subject survives the interval that holds its time.
    fn add_intervals(&mut self, hazard: &Hazard<'_>, subject: usize) {
        let last = hazard
            .baseline
            .interval_at(hazard.data.outcomes[subject].exit);
        for interval in 0..=last {
            let sign = if interval == last && hazard.data.outcomes[subject].is_event {
                -1.0
            } else {
                1.0
            };
            self.set(
                hazard,
                subject,
                interval,
                hazard.baseline.midpoint(interval),
                sign,
            );
        }
    }

    /// A subject's nodes must come in order.
    pub(super) fn set(
        &mut self,
        hazard: &Hazard<'_>,
        subject: usize,
        node: usize,
        time: f64,
        weight: f64,
    ) {
        let (latent, lane) = (hazard.links.latent, subject % LANES);
        if node == self.weights.len() {
            self.weights.push(Lanes::ZERO);
            self.values.resize(self.values.len() + latent, Lanes::ZERO);
        }
        self.weights[node].0[lane] = weight;
        for_each_element(hazard, subject, time, |element, value| {
            match element.checked_sub(latent) {
                None => self.values[node * latent + element].0[lane] = value,
                Some(known) => self.known[known].set(node, lane, value),
            }
        });
    }

    /// The latent elements at a node.
    #[inline(always)]
    pub fn path(&self, node: usize) -> &[Lanes] {
        let latent = self.at_event.len() - self.known.len();
        &self.values[node * latent..][..latent]
    }
}

/// Visits a subject's elements at a time, but for the B-splines that are 0 there. The baseline's
/// curves stand between the path's latent elements and its known ones.
fn for_each_element(
    hazard: &Hazard<'_>,
    subject: usize,
    time: f64,
    mut visit: impl FnMut(usize, f64),
) {
    let (latent, curves) = (hazard.links.latent, hazard.baseline.curves());
    let mut path = smallvec::SmallVec::<[f64; 16]>::from_elem(0.0, hazard.links.path.width());
    hazard.links.path.fill(subject, time, &mut path);
    for (element, value) in path.into_iter().enumerate() {
        visit(
            if element < latent {
                element
            } else {
                element + curves
            },
            value,
        );
    }
    hazard.baseline.with_shape(|shape| {
        shape.for_each_curve(time, &mut |curve, value| visit(latent + curve, value))
    });
}

/// Splits an interval at the breaks inside it.
pub fn stretches((start, stop): (f64, f64), breaks: &[f64]) -> impl Iterator<Item = (f64, f64)> {
    let inside = breaks[breaks.partition_point(|&time| time <= start)..]
        .iter()
        .copied()
        .take_while(move |&time| time < stop);
    std::iter::once(start)
        .chain(inside.clone())
        .zip(inside.chain([stop]))
        .filter(|(from, to)| to > from)
}

/// Nodes for a stretch that covers this share of the longest follow-up.
fn points(share: f64, level: u8) -> usize {
    // The offset keeps a share of exactly ½ or 1 away from a step, where rounding would decide.
    2 + usize::from(level) + (share * (3.3 + 2.0 * f64::from(level))) as usize
}
