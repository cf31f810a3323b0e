//! How each batch's rule gets finer.
//!
//! An axis gains nodes until Σ |Fᵢ(next rung) − Fᵢ| over the batch is below the batch's share of
//! the tolerance, where Fᵢ is subject i's log integral. The nodes in time are refined alike.
//! Measurements without a closed form need many nodes on every axis. Each is then judged with the
//! others held coarse, and the one with the largest error gains first.

use super::coupling::Coupling;
use super::likelihood::{Likelihood, Quadrature};
use super::profile::Weights;
use super::rule::{Prepared, Resolution};
use crate::engine::hazard::{Drift, JumpRule, Links, MAX_TIME_LEVEL, TimeGrid};
use crate::math::{LANES, Lanes, Workspace};
use std::sync::Arc;

/// With no credit for errors that cancel.
fn distance(a: Lanes, b: Lanes) -> f64 {
    (a - b).abs().total()
}

/// Raises one axis after another. `excess` gives an axis's error over what is allowed, from the
/// values on two rungs.
fn in_order(
    prepared: &mut Prepared<'_>,
    mut resolution: Resolution,
    mut value: Lanes,
    excess: impl Fn(usize, Lanes, Lanes) -> f64,
) -> Resolution {
    for axis in 0..resolution.axes {
        while resolution.can_raise(axis) {
            let mut next = resolution;
            next.rungs[axis] += 1;
            let finer = prepared.value(&next);
            if excess(axis, finer, value) <= 1.0 {
                break;
            }
            (resolution, value) = (next, finer);
        }
    }
    resolution
}

/// Raises the axis with the largest error, each judged beside the others' `coarse` rungs.
fn worst_first(
    prepared: &mut Prepared<'_>,
    mut resolution: Resolution,
    coarse: Resolution,
    excess: impl Fn(usize, Lanes, Lanes) -> f64,
) -> Resolution {
    let mut value = |axis: usize, rung: usize| {
        let mut trial = coarse;
        trial.rungs[axis] = rung;
        prepared.value(&trial)
    };
    // For each axis, the values on its rung and on the next.
    let mut values = Vec::new();
    for axis in 0..resolution.axes {
        let rung = resolution.rungs[axis];
        values.push([
            value(axis, rung),
            value(axis, rung + usize::from(resolution.can_raise(axis))),
        ]);
    }
    loop {
        let open = (0..resolution.axes).filter(|&axis| resolution.can_raise(axis));
        let errors = open.map(|axis| (axis, excess(axis, values[axis][1], values[axis][0])));
        let Some((axis, _)) = errors
            .filter(|(_, excess)| *excess > 1.0)
            .max_by(|a, b| a.1.total_cmp(&b.1))
        else {
            return resolution;
        };
        resolution.rungs[axis] += 1;
        if resolution.can_raise(axis) {
            values[axis] = [values[axis][1], value(axis, resolution.rungs[axis] + 1)];
        }
    }
}

impl Likelihood<'_> {
    /// The result of `work` for each integral, at one point. A Cox baseline's weights come from
    /// `rule`.
    pub(super) fn each_integral<R: Send>(
        &self,
        coordinates: &[f64],
        rule: Option<&JumpRule>,
        work: impl Fn(&Coupling<'_>, usize, &Workspace) -> R + Sync,
    ) -> Vec<R> {
        let point = self.model.point(coordinates);
        let weights: Option<Weights<'_>> = self.profile.as_ref().map(|profile| {
            profile.weights(rule.unwrap_or(&profile.rule), &profile.predict(coordinates))
        });
        let one = |integral: usize| {
            Workspace::with(self.engine.simd, |w| {
                let posterior = self.model.posterior(&point, integral, w);
                work(
                    &Coupling::new(
                        self.context(&point, weights.as_ref()),
                        posterior.as_ref(),
                        self.model.integral(integral),
                        w,
                    ),
                    integral,
                    w,
                )
            })
        };
        self.engine.each(self.quadrature.len(), one)
    }

    /// Adds nodes, integral by integral and axis by axis, until the next rung would change the
    /// subjects' log-likelihoods by less than `tolerance` in all. Returns whether any rule changed.
    pub fn refine(&mut self, coordinates: &[f64], tolerance: f64) -> bool {
        let mut changed = self.refine_jumps(coordinates, 0.5 * tolerance);
        let share = (LANES * self.model.batches()) as f64
            / (self.model.subjects() * self.model.integrals()) as f64;
        let refined = self.each_integral(coordinates, None, |coupling, integral, w| {
            let Quadrature {
                mut resolution,
                ref grid,
                ..
            } = self.quadrature[integral];
            let allowed = tolerance * share / resolution.axes.max(1) as f64;
            let mut refined = self.quadrature[integral].clone();
            let mut prepared = coupling.prepare(grid, w);
            let is_needed = !grid.is_exact || self.model.rows().is_empty();
            let first = if is_needed {
                prepared.value(&resolution)
            } else {
                Lanes::ZERO
            };
            let mut value = first;
            while resolution.time < MAX_TIME_LEVEL && !grid.is_exact && self.profile.is_none() {
                let next = self.next_grid(&refined, integral);
                let finer = coupling.prepare(&next, w).value(&resolution);
                if distance(finer, value) <= 0.5 * allowed {
                    break;
                }
                resolution.time += 1;
                value = finer;
                refined = Quadrature::new(resolution, next);
            }
            let excess = |axis: usize, finer: Lanes, value: Lanes| match resolution.is_random(axis)
            {
                // Scrambled points give errors of random sign, which add in squares.
                true => {
                    (((finer - value) * (finer - value)).total() / share).sqrt()
                        / (0.25 * tolerance)
                }
                false => distance(finer, value) / allowed,
            };
            let resolution = match self.model.rows() {
                [] if !self.model.is_on_lines() => {
                    in_order(&mut prepared, resolution, first, excess)
                }
                _ => worst_first(
                    &mut prepared,
                    resolution,
                    Resolution::coarse_for_rows(self.method, self.model.latent(), 0),
                    excess,
                ),
            };
            Quadrature {
                resolution,
                ..refined
            }
        });
        for (old, new) in self.quadrature.iter().zip(&refined) {
            changed |= new.resolution != old.resolution;
        }
        self.quadrature = refined;
        changed
    }

    /// A Cox baseline's subjects share their nodes in time, so all are refined together.
    fn refine_jumps(&mut self, coordinates: &[f64], tolerance: f64) -> bool {
        let Some(first) = self
            .profile
            .as_ref()
            .filter(|profile| !profile.rule.is_exact)
            .map(|profile| profile.level)
        else {
            return false;
        };
        // A link and the jumps share out a steep drift between them, which multiplies the error in
        // its score.
        let drift = self
            .profile
            .as_ref()
            .map(|profile| Drift::new(&profile.jumps, &profile.predict(coordinates)));
        let tolerance = tolerance / drift.map_or(1.0, |drift| drift.range().max(1.0));
        let mut values = self.each_integral(coordinates, None, |coupling, integral, w| {
            coupling
                .prepare(&self.quadrature[integral].grid, w)
                .value(&self.quadrature[integral].resolution)
        });
        for level in first..MAX_TIME_LEVEL {
            let Some((rule, hazard)) = self.finer_jump_rule().zip(self.model.hazard) else {
                break;
            };
            let finer = self.each_integral(coordinates, Some(&rule), |coupling, integral, w| {
                let grid = rule.grid(&hazard, integral);
                let value = coupling
                    .prepare(&grid, w)
                    .value(&self.quadrature[integral].resolution);
                (value, grid)
            });
            if finer
                .iter()
                .zip(&values)
                .map(|((finer, _), &value)| distance(*finer, value))
                .sum::<f64>()
                <= tolerance
            {
                return level > first;
            }
            for ((quadrature, value), (finer, grid)) in
                self.quadrature.iter_mut().zip(&mut values).zip(finer)
            {
                (*value, quadrature.grid) = (finer, grid.into());
            }
            if let Some(profile) = &mut self.profile {
                (profile.rule, profile.level) = (rule, level + 1);
            }
        }
        first < MAX_TIME_LEVEL
    }

    pub(super) fn finer_jump_rule(&self) -> Option<JumpRule> {
        let (profile, hazard) = self.profile.as_ref().zip(self.model.hazard)?;
        (!profile.rule.is_exact).then(|| JumpRule::new(&hazard, &profile.jumps, profile.level + 1))
    }

    /// Goes to the next finer rule, unless there would be none left to check that one against.
    pub fn raise(&mut self) -> bool {
        let level = self.profile.as_ref().map_or(0, |profile| profile.level);
        let has_room = level < MAX_TIME_LEVEL
            && self.differences.has_room()
            && self
                .quadrature
                .iter()
                .all(|quadrature| quadrature.resolution.has_room());
        if has_room {
            *self = self.finer();
        }
        has_room
    }

    /// Whether most batches have all the nodes that they can have on some axis.
    pub fn is_full(&self) -> bool {
        2 * self
            .quadrature
            .iter()
            .filter(|quadrature| !quadrature.resolution.has_room())
            .count()
            > self.quadrature.len()
    }

    /// Whether that shows a hazard too steep for any rule. Measurements fill a rule of many
    /// dimensions anyway.
    pub fn is_exhausted(&self) -> bool {
        let has_many =
            self.model.is_on_lines() || (!self.model.rows().is_empty() && self.model.latent() > 2);
        self.is_full() && !has_many
    }

    fn next_grid(&self, quadrature: &Quadrature, integral: usize) -> Arc<TimeGrid> {
        let make = || {
            self.model
                .time_grid(integral, quadrature.resolution.time + 1)
                .into()
        };
        quadrature.next_grid.get_or_init(make).clone()
    }

    /// An integral's next nodes in time, or its own if they are exact. A Cox baseline's come from
    /// `rule`.
    pub(super) fn finer_grid(&self, integral: usize, rule: Option<&JumpRule>) -> Arc<TimeGrid> {
        let quadrature = &self.quadrature[integral];
        match rule.zip(self.model.hazard) {
            _ if quadrature.grid.is_exact => quadrature.grid.clone(),
            Some((rule, hazard)) => rule.grid(&hazard, integral).into(),
            None => self.next_grid(quadrature, integral),
        }
    }

    /// The likelihood on the next finer rule, in time and on every axis at once.
    pub fn finer(&self) -> Self {
        let profile = self
            .profile
            .as_ref()
            .zip(self.model.hazard)
            .map(|(profile, hazard)| profile.finer(&hazard));
        let quadrature = self.engine.each(self.quadrature.len(), |integral| {
            let rule = profile.as_ref().map(|profile| &profile.rule);
            let resolution = self.quadrature[integral].resolution;
            Quadrature::new(resolution.finer(), self.finer_grid(integral, rule))
        });
        Self {
            no_links: Links::none().of_mixed(self.model.mixed),
            profile,
            quadrature,
            differences: self.differences.finer(),
            keeps_scores: false,
            ..*self
        }
    }

    /// The sum of the log integrals on that rule, without its derivatives.
    pub fn survival_on_finer_rule(&self, coordinates: &[f64]) -> f64 {
        let rule = self.finer_jump_rule();
        let values = self.each_integral(coordinates, rule.as_ref(), |coupling, integral, w| {
            let finer = self.quadrature[integral].resolution.finer();
            let finer_grid = self.finer_grid(integral, rule.as_ref());
            coupling.prepare(&finer_grid, w).value(&finer)
        });
        let at_events = self.profile.as_ref().map_or(0.0, |profile| {
            profile.at_events(&profile.predict(coordinates))
        });
        self.signed_sum(values) + at_events - self.log_unit
    }

    /// The sum of the log integrals, less those of a truncated likelihood's divisors.
    pub(super) fn signed_sum(&self, values: impl IntoIterator<Item = Lanes>) -> f64 {
        let mut totals = values.into_iter().map(|value| value.total());
        let of_follow_up: f64 = totals.by_ref().take(self.model.batches()).sum();
        of_follow_up - totals.sum::<f64>()
    }
}

/// For the benchmark: an evaluation on the rule that a fit ends with, and the mean number of
/// exponentials per subject without and with the factored grid.
pub fn probe<'a>(
    model: super::JointModel<'a>,
    point: &super::Point,
    engine: super::Engine,
) -> (impl Fn() + use<'a>, f64, f64) {
    use crate::optimize::Objective;
    let mut likelihood = Likelihood::new(model, engine, &Default::default());
    let at = model.coordinates(point);
    likelihood.refine(&at, 0.005);
    let (mut direct, mut factored) = (0, 0);
    for Quadrature {
        resolution, grid, ..
    } in &likelihood.quadrature
    {
        let (points, times) = (resolution.points(), grid.weights.len());
        let nodes: usize = points.iter().product();
        direct += nodes * (times + 1);
        factored += nodes + times * (1 + points.iter().map(|points| points / 2).sum::<usize>());
    }
    let batches = model.batches() as f64;
    (
        move || drop(std::hint::black_box(likelihood.expand(&at))),
        direct as f64 / batches,
        factored as f64 / batches,
    )
}
