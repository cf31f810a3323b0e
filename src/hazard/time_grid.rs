//! The nodes at which a batch's cumulative hazards are summed.

use super::Hazard;
use crate::math::quadrature::legendre;
use crate::math::{LANES, Lanes};
use std::ops::Range;

pub const MAX_TIME_LEVEL: u8 = 12;

/// Gauss-Legendre nodes on every stretch between two breaks, grouped by piece of the baseline.
/// A subject with fewer nodes than its neighbours is padded with weights of 0.
#[derive(Clone, Debug)]
pub struct TimeGrid {
    /// The nodes of each piece that someone in the batch reaches.
    pub pieces: Vec<Range<usize>>,
    /// In units of τ.
    pub weights: Vec<Lanes>,
    /// The path at each node.
    values: Vec<Lanes>,
    /// For each piece, 1 where the event falls in it.
    pub events: Vec<Lanes>,
    /// The path at the event, or 0 for a censored subject.
    pub at_event: Vec<Lanes>,
    /// Whether the hazard is constant on every stretch, so that no finer grid is needed.
    pub is_exact: bool,
}

impl TimeGrid {
    /// A higher `level` gives every stretch more nodes, and long ones most.
    pub fn new(hazard: &Hazard<'_>, batch: usize, level: u8) -> Self {
        let (outcomes, path) = (hazard.outcomes, hazard.links.path.as_ref());
        let subjects = batch * LANES..outcomes.subjects().min((batch + 1) * LANES);
        let pieces =
            1 + subjects.clone().map(|subject| hazard.baseline.piece_at(outcomes.time[subject])).max().unwrap_or(0);
        let (width, expected) = (path.width(), pieces * (3 + usize::from(level)) + 4);
        let mut grid = Self {
            pieces: Vec::with_capacity(pieces),
            weights: Vec::with_capacity(expected),
            values: Vec::with_capacity(expected * width),
            events: vec![Lanes::ZERO; pieces],
            at_event: vec![Lanes::ZERO; width],
            is_exact: true,
        };
        let mut values = vec![0.0; width];
        for piece in 0..pieces {
            let first = grid.weights.len();
            for (lane, subject) in subjects.clone().enumerate() {
                let mut node = first;
                let at_risk = hazard.baseline.at_risk(piece, outcomes.time[subject]);
                for (start, stop) in stretches(at_risk, path.breaks(subject)) {
                    let share = (stop - start) / outcomes.horizon;
                    let is_flat = path.is_flat(subject, 0.5 * (start + stop));
                    grid.is_exact &= is_flat;
                    let rule = legendre(if is_flat { 1 } else { points(share, level) });
                    for (position, weight) in rule.nodes.iter().zip(&rule.weights) {
                        path.fill(subject, start + position * (stop - start), &mut values);
                        grid.set(node, lane, weight * share, &values);
                        node += 1;
                    }
                }
            }
            grid.pieces.push(first..grid.weights.len());
        }
        for (lane, subject) in subjects.enumerate().filter(|&(_, subject)| outcomes.event[subject]) {
            grid.events[hazard.baseline.piece_at(outcomes.time[subject])].0[lane] = 1.0;
            path.fill(subject, outcomes.time[subject], &mut values);
            grid.at_event.iter_mut().zip(&values).for_each(|(lanes, &value)| lanes.0[lane] = value);
        }
        grid
    }

    fn set(&mut self, node: usize, lane: usize, weight: f64, values: &[f64]) {
        if node == self.weights.len() {
            self.weights.push(Lanes::ZERO);
            self.values.resize(self.values.len() + values.len(), Lanes::ZERO);
        }
        self.weights[node].0[lane] = weight;
        self.values[node * values.len()..].iter_mut().zip(values).for_each(|(lanes, &value)| lanes.0[lane] = value);
    }

    #[inline(always)]
    pub fn path(&self, node: usize) -> &[Lanes] {
        let width = self.at_event.len();
        &self.values[node * width..][..width]
    }
}

/// Splits an interval at the breaks inside it.
fn stretches((start, stop): (f64, f64), breaks: &[f64]) -> impl Iterator<Item = (f64, f64)> {
    let inside =
        breaks[breaks.partition_point(|&time| time <= start)..].iter().copied().take_while(move |&time| time < stop);
    std::iter::once(start).chain(inside.clone()).zip(inside.chain([stop])).filter(|(from, to)| to > from)
}

/// Nodes for a stretch that covers this share of the longest follow-up.
fn points(share: f64, level: u8) -> usize {
    // The offset keeps a share of exactly ½ or 1 away from a step, where rounding would decide.
    2 + usize::from(level) + (share * (3.3 + 2.0 * f64::from(level))) as usize
}
