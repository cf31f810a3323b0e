//! The nodes at which a batch's cumulative hazards are summed.
//!
//! H(T) = ∫₀ᵀ exp η(t) dt ≈ Σₖ wₖ·exp η(tₖ). Time at risk is split wherever η has a jump or a kink,
//! and each stretch gets a Gauss-Legendre rule, or one node if η is constant on it.

use super::arrangement::Role;
use super::{Hazard, Period};
use crate::math::quadrature::{legendre, radau};
use crate::math::{LANES, Lanes};
use crate::model::{Baseline, Ending, Law, Spell};
use std::ops::Range;

pub const MAX_TIME_LEVEL: u8 = 12;

/// Gauss-Legendre nodes on every stretch between two breaks, grouped by cause and by piece of its
/// baseline. A subject with fewer nodes than its neighbours is padded with weights of 0.
#[derive(Clone, Debug, Default)]
pub struct TimeGrid {
    /// The nodes of each piece that someone in the batch reaches.
    pub pieces: Vec<Range<usize>>,
    /// The pieces of each cause.
    pub causes: Vec<Range<usize>>,
    /// In units of τ. In a probit model, 1 for an interval survived and −1 for that of the event.
    pub weights: Vec<Lanes>,
    /// The path's latent elements, node by node.
    values: Vec<Lanes>,
    /// Each cause's curves of the baseline, and then the path's known elements.
    pub known: Vec<Band>,
    /// For each scaled link, each element of its a(t), and that at the event.
    pub scaled: Vec<Band>,
    pub scaled_at_event: Vec<Lanes>,
    /// Each node's [`RiskPeriod`] as a number. Empty if all are at risk.
    pub stages: Vec<Lanes>,
    /// 1 where the event is known only to lie in an interval.
    pub has_interval: Lanes,
    /// For each piece, the number of exact events in it.
    pub events: Vec<Lanes>,
    /// The latent and then the known elements, summed over the exact events.
    pub at_event: Vec<Lanes>,
    /// Whether the hazard is constant on every stretch, so that no finer grid is needed.
    pub is_exact: bool,
    /// Whether a weight may be negative, as in the interpolation between a Cox baseline's jumps.
    pub is_signed: bool,
}

/// The part of a subject's time that a node lies in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RiskPeriod {
    /// Only an accelerated model has such nodes, since its clock runs from time 0.
    BeforeEntry,
    AtRisk,
    /// In the interval that holds the event.
    Interval,
}

/// Where a subject's nodes go.
#[derive(Clone, Copy)]
pub(super) struct Track {
    pub subject: usize,
    pub cause: usize,
}

/// Where an element's value is kept.
enum Slot {
    Latent(usize),
    Known(usize),
    Scaled(usize),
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

    fn add(&mut self, node: usize, lane: usize, value: f64) {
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
        self.values[node - self.first].0[lane] += value;
    }
}

impl TimeGrid {
    /// For an integral over so many random effects that holds measurements alone.
    pub fn without_hazard(latent: usize) -> Self {
        Self {
            at_event: vec![Lanes::ZERO; latent],
            is_exact: true,
            ..Self::default()
        }
    }

    /// With no piece and no node yet.
    pub(super) fn empty(hazard: &Hazard<'_>, batch: usize, period: Period) -> Self {
        let arranged = hazard.links.arranged();
        let (latent, scaled) = (arranged.latent, arranged.scaled * arranged.latent);
        let known = hazard
            .baseline
            .causes()
            .map(Baseline::curves)
            .sum::<usize>()
            + arranged.known;
        let expected = 3 * hazard.baseline.size() + 8;
        let mut grid = Self {
            pieces: Vec::new(),
            causes: Vec::new(),
            weights: Vec::with_capacity(expected),
            values: Vec::with_capacity(expected * latent),
            known: vec![Band::default(); known],
            scaled: vec![Band::default(); scaled],
            scaled_at_event: vec![Lanes::ZERO; scaled],
            stages: Vec::new(),
            has_interval: Lanes::ZERO,
            events: Vec::new(),
            at_event: vec![Lanes::ZERO; latent + known],
            is_exact: true,
            is_signed: false,
        };
        for subject in hazard.data.batch(batch) {
            for cause in 0..hazard.data.form.cause_count() {
                for spell in hazard.spells(subject, cause, period) {
                    grid.add_ending(hazard, Track { subject, cause }, spell);
                }
            }
        }
        grid
    }

    fn add_ending(&mut self, hazard: &Hazard<'_>, track: Track, spell: Spell) {
        let (lane, latent) = (track.subject % LANES, self.latent());
        match spell.ending {
            Ending::EventAfter(_) => self.has_interval.0[lane] = 1.0,
            Ending::Event if !hazard.baseline.law().is_discrete() => {
                for_each_element(hazard, track, spell.stop, |slot, value| match slot {
                    Slot::Latent(place) => self.at_event[place].0[lane] += value,
                    Slot::Known(place) => self.at_event[latent + place].0[lane] += value,
                    Slot::Scaled(place) => self.scaled_at_event[place].0[lane] += value,
                });
            }
            _ => {}
        }
    }

    /// Ends a piece, whose nodes are those since the last.
    pub(super) fn end_piece(&mut self, end: usize, events: Lanes) {
        self.pieces
            .push(self.pieces.last().map_or(0, |last| last.end)..end);
        self.events.push(events);
    }

    pub(super) fn end_cause(&mut self) {
        self.causes
            .push(self.causes.last().map_or(0, |last| last.end)..self.pieces.len());
    }

    /// For every baseline but Cox's. A higher `level` gives every stretch more nodes, and long ones
    /// most.
    pub fn new(hazard: &Hazard<'_>, batch: usize, period: Period, level: u8) -> Self {
        let subjects = hazard.data.batch(batch);
        let mut grid = Self::empty(hazard, batch, period);
        for (cause, baseline) in hazard.baseline.causes().enumerate() {
            let spells = |subject: usize| hazard.spells(subject, cause, period);
            let end = subjects
                .clone()
                .flat_map(spells)
                .fold(0.0, |end, spell| spell.stop.max(end));
            for piece in 0..=baseline.piece_at(end) {
                let (first, mut events) = (grid.weights.len(), Lanes::ZERO);
                for subject in subjects.clone() {
                    let track = Track { subject, cause };
                    if baseline.law().is_discrete() {
                        grid.add_intervals(hazard, track);
                        continue;
                    }
                    let mut node = first;
                    for spell in spells(subject) {
                        node = grid.add_piece(hazard, track, spell, (piece, node), level);
                        let has_event =
                            spell.ending == Ending::Event && baseline.piece_at(spell.stop) == piece;
                        events.0[subject % LANES] += f64::from(has_event);
                    }
                }
                grid.end_piece(grid.weights.len(), events);
            }
            grid.end_cause();
        }
        if !grid.stages.is_empty() {
            grid.stages
                .resize(grid.weights.len(), RiskPeriod::AtRisk.in_lanes());
        }
        grid
    }

    /// A spell's nodes in one piece, from a first node on. Returns the node after the last.
    fn add_piece(
        &mut self,
        hazard: &Hazard<'_>,
        track: Track,
        spell: Spell,
        (piece, mut node): (usize, usize),
        level: u8,
    ) -> usize {
        let baseline = hazard.baseline.of_cause(track.cause);
        let bounds = baseline.piece_bounds(piece);
        let (start, stop) = (spell.clamp(bounds.0), spell.clamp(bounds.1));
        let lower = match spell.ending {
            Ending::EventAfter(lower) => lower.max(start).min(stop),
            _ => stop,
        };
        let is_first = spell.start <= hazard.data.outcomes[track.subject].entry;
        let origin = if baseline.law() == Law::AcceleratedTime && is_first {
            0.0
        } else {
            start
        };
        for (stage, span) in [
            (RiskPeriod::BeforeEntry, (origin, start)),
            (RiskPeriod::AtRisk, (start, lower)),
            (RiskPeriod::Interval, (lower, stop)),
        ] {
            if span.0 < span.1 {
                let nodes = node..self.add_stretches(hazard, track, span, node, level);
                node = nodes.end;
                if stage != RiskPeriod::AtRisk {
                    self.stages
                        .resize(self.weights.len(), RiskPeriod::AtRisk.in_lanes());
                    for own in &mut self.stages[nodes] {
                        own.0[track.subject % LANES] = f64::from(stage as u8);
                    }
                }
            }
        }
        node
    }

    /// Returns the node after the last.
    fn add_stretches(
        &mut self,
        hazard: &Hazard<'_>,
        track: Track,
        at_risk: (f64, f64),
        mut node: usize,
        level: u8,
    ) -> usize {
        let (baseline, subject) = (hazard.baseline.of_cause(track.cause), track.subject);
        let path = hazard.links.path.as_ref();
        let horizon = hazard.data.horizon;
        let knots = &baseline.knots[baseline.cuts().len()..];
        // A Weibull hazard has a cusp at 0. With t = xᵏ it becomes about x², which is smooth.
        let power = baseline
            .kind
            .has_cusp()
            .then(|| (3.0 / hazard.data.rough_shape(baseline, track.cause)).max(1.0));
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
            // An accelerated model's density is the clock's speed at the exit over a power of the
            // clock. Without a node at the exit, a steep link would raise the first unseen by the
            // second.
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
                    track,
                    node,
                    time,
                    weight * stretching * (high - low) / horizon,
                );
                node += 1;
            }
        }
        node
    }

    /// A censored subject survives the interval that holds its time.
    fn add_intervals(&mut self, hazard: &Hazard<'_>, track: Track) {
        let subject = track.subject;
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
                track,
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
        track: Track,
        node: usize,
        time: f64,
        weight: f64,
    ) {
        let (latent, lane) = (self.latent(), track.subject % LANES);
        if node == self.weights.len() {
            self.weights.push(Lanes::ZERO);
            self.values.resize(self.values.len() + latent, Lanes::ZERO);
        }
        self.weights[node].0[lane] = weight;
        for_each_element(hazard, track, time, |slot, value| match slot {
            Slot::Latent(place) => self.values[node * latent + place].0[lane] = value,
            Slot::Known(place) => self.known[place].add(node, lane, value),
            Slot::Scaled(place) => self.scaled[place].add(node, lane, value),
        });
    }

    #[inline(always)]
    pub fn latent(&self) -> usize {
        self.at_event.len() - self.known.len()
    }

    /// The latent elements, node by node. What scaled links add is not in them.
    #[inline(always)]
    pub fn paths(&self) -> &[Lanes] {
        &self.values
    }
}

impl RiskPeriod {
    #[inline(always)]
    pub fn in_lanes(self) -> Lanes {
        Lanes::splat(f64::from(self as u8))
    }
}

/// Visits the elements of one cause at a time, but for the B-splines that are 0 there.
fn for_each_element(
    hazard: &Hazard<'_>,
    Track { subject, cause }: Track,
    time: f64,
    mut visit: impl FnMut(Slot, f64),
) {
    let arranged = hazard.links.arranged();
    let curves = |causes: usize| {
        hazard
            .baseline
            .causes()
            .take(causes)
            .map(Baseline::curves)
            .sum::<usize>()
    };
    let mut path = smallvec::SmallVec::<[f64; 16]>::from_elem(0.0, hazard.links.path.width());
    hazard.links.path.fill(subject, time, &mut path);
    for &(element, role) in arranged.roles(cause) {
        match role {
            Role::Latent(place) => visit(Slot::Latent(place), path[element]),
            Role::Known(place) => visit(Slot::Known(curves(usize::MAX) + place), path[element]),
            Role::Scaled {
                link,
                form,
                weight,
                factor,
            } => {
                let factor = factor.map_or(1.0, |factor| hazard.links.factors[factor][subject]);
                visit(
                    Slot::Scaled(link * arranged.latent + form),
                    weight * factor * path[element],
                );
            }
        }
    }
    let first = curves(cause);
    hazard.baseline.of_cause(cause).with_shape(|shape| {
        shape.for_each_curve(time, &mut |curve, value| {
            visit(Slot::Known(first + curve), value)
        })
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
