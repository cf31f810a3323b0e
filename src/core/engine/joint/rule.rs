//! Which integral a model needs, and how many nodes it gets.

use super::JointModel;
use crate::engine::integrate::{
    AcceleratedTime, Centred, Factors, Integral, LADDER, MAX_DIMENSION, Measured, Normal, Orthant,
    ProportionalHazards, Scatter, SequentialProbit, Staged, Survival,
};
use crate::math::{Lanes, Workspace, sobol};
use crate::model::{Integration, Law};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

/// No batch's rule grows past this many nodes.
const MAX_NODES: usize = 40_000;
/// Sobol points gain accuracy slowly where measurements skew the posterior, so there they stop
/// sooner.
const MAX_NODES_ON_LINES: usize = 7_000;

/// Sobol points on the lowest rung. Each rung doubles them.
const FEWEST_POINTS: usize = 16;

/// The rule that gives a Laplace fit its information, and the one that its error is measured
/// against.
const LAPLACE_RULES: [(usize, usize); 2] = [(7, 8), (20, 256)];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    #[default]
    GaussHermite,
    QuasiMonteCarlo,
    Laplace,
    /// A normal orthant probability, by GHK.
    Orthant,
}

impl JointModel<'_> {
    /// Whether the integral is taken on lines through Sobol points, as in `integrate/lines.rs`.
    pub fn is_on_lines(&self) -> bool {
        let needs_lines = self.hazard.is_some_and(|hazard| {
            hazard.baseline.law() == Law::AcceleratedTime || hazard.data.form.has_intervals
        });
        self.latent() > MAX_DIMENSION && (needs_lines || !self.rows().is_empty())
    }

    pub fn method(&self, integration: Integration) -> Method {
        let d = self.latent();
        let law = self.hazard.map(|hazard| hazard.baseline.law());
        match law {
            Some(Law::Probit)
                if self.rows().is_empty() && (d > MAX_DIMENSION || self.has_process()) =>
            {
                Method::Orthant
            }
            _ if d > 0 && integration == Integration::Laplace => Method::Laplace,
            _ if d > MAX_DIMENSION => Method::QuasiMonteCarlo,
            _ => Method::GaussHermite,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Resolution {
    method: Method,
    /// The rung on each axis. All the Sobol points make one axis, the last.
    pub rungs: [usize; MAX_DIMENSION],
    pub axes: usize,
    pub time: u8,
    most_nodes: usize,
}

impl Resolution {
    pub fn coarse(method: Method, dimension: usize, least_points: usize) -> Self {
        let mut rungs = [LADDER
            .partition_point(|&points| points < least_points)
            .min(LADDER.len() - 2); MAX_DIMENSION];
        rungs[0] = rungs[0].max(1);
        let (rungs, axes) = match method {
            Method::GaussHermite => (rungs, dimension),
            Method::QuasiMonteCarlo => ([rungs[0], 0, 0, 0], 2),
            Method::Orthant => ([0; MAX_DIMENSION], 1),
            Method::Laplace => ([0; MAX_DIMENSION], 0),
        };
        Self {
            method,
            rungs,
            axes,
            time: 0,
            most_nodes: MAX_NODES,
        }
    }

    /// Likewise for an integrand with measurements, which may be far from normal along every axis.
    pub fn coarse_for_rows(method: Method, dimension: usize, least_points: usize) -> Self {
        let usual = match dimension {
            ..=2 => 10,
            3 => 7,
            _ => 5,
        };
        let mut coarse = Self::coarse(method, dimension, least_points.max(usual));
        if method == Method::QuasiMonteCarlo {
            (coarse.rungs[1], coarse.most_nodes) = (2, MAX_NODES_ON_LINES);
        }
        coarse
    }

    /// The next rung in time and on every axis at once.
    pub fn finer(self) -> Self {
        Self {
            rungs: self.rungs.map(|rung| rung + 1),
            time: self.time + 1,
            ..self
        }
    }

    pub fn has_room(&self) -> bool {
        (0..self.axes).all(|axis| self.can_raise(axis))
    }

    pub fn is_random(&self, axis: usize) -> bool {
        self.method != Method::GaussHermite && axis + 1 == self.axes
    }

    pub fn points(&self) -> SmallVec<[usize; MAX_DIMENSION]> {
        let points = |(axis, &rung): (usize, &usize)| {
            if self.is_random(axis) {
                FEWEST_POINTS << rung
            } else {
                LADDER[rung]
            }
        };
        self.rungs[..self.axes]
            .iter()
            .enumerate()
            .map(points)
            .collect()
    }

    /// The last rung is kept for checking the one before it.
    pub fn can_raise(&self, axis: usize) -> bool {
        let points = self.points();
        let has_room = if self.is_random(axis) {
            4 * points[axis] <= sobol::MAX_POINTS
        } else {
            self.rungs[axis] + 2 < LADDER.len()
        };
        has_room && points.iter().product::<usize>() < self.most_nodes
    }

    fn scatter(&self, batch: usize) -> Scatter {
        let (along, across) = match self.points()[..] {
            [along, across] => (along, across),
            _ => LAPLACE_RULES[self.rungs[0].min(1)],
        };
        Scatter {
            along,
            across,
            batch,
        }
    }
}

/// A batch's integral at one point, ready for any resolution.
// One stands on the stack for each batch, and a box would cost an allocation.
#[allow(clippy::large_enum_variant)]
pub enum Prepared<'w> {
    Proportional(Centred<'w, ProportionalHazards<'w>>),
    Accelerated(Centred<'w, AcceleratedTime<'w>>),
    Probit(Centred<'w, SequentialProbit<'w>>),
    Staged(Centred<'w, Staged<'w>>),
    /// With its batch.
    Scattered(Centred<'w, ProportionalHazards<'w>>, usize),
    Orthant(Orthant<'w>),
    Measured(Centred<'w, Measured<'w>>),
    /// With its batch.
    Lines(Centred<'w, Measured<'w>>, usize),
}

impl<'w> Prepared<'w> {
    pub fn new(
        factors: Factors<'w>,
        method: Method,
        is_on_lines: bool,
        normal: &Normal<'_>,
        batch: usize,
        w: &'w Workspace,
    ) -> Self {
        let Some(Survival {
            law,
            predictor,
            log_shape,
        }) = factors
            .survival
            .filter(|_| factors.markers.is_empty() && !is_on_lines)
        else {
            let centred = Centred::new(
                Measured::new(factors, w),
                normal,
                method != Method::GaussHermite,
                w,
            );
            return match method {
                Method::GaussHermite => Self::Measured(centred),
                _ => Self::Lines(centred, batch),
            };
        };
        let proportional = |is_strict: bool| {
            Centred::new(ProportionalHazards::new(predictor, w), normal, is_strict, w)
        };
        match (law, method) {
            (_, Method::Orthant) => Self::Orthant(Orthant::new(predictor, normal, batch, w)),
            _ if !predictor.grid.stages.is_empty() => {
                let log_shape = (law == Law::AcceleratedTime).then_some(log_shape);
                Self::Staged(Centred::new(
                    Staged::new(predictor, log_shape, w),
                    normal,
                    false,
                    w,
                ))
            }
            (Law::Probit, _) => Self::Probit(Centred::new(
                SequentialProbit::new(predictor, w),
                normal,
                false,
                w,
            )),
            (Law::AcceleratedTime, _) => Self::Accelerated(Centred::new(
                AcceleratedTime::new(predictor, log_shape, w),
                normal,
                false,
                w,
            )),
            (_, Method::GaussHermite) => Self::Proportional(proportional(false)),
            _ => Self::Scattered(proportional(true), batch),
        }
    }

    pub fn value(&mut self, resolution: &Resolution) -> Lanes {
        let points = resolution.points();
        match self {
            Self::Proportional(centred) => centred.value(&points),
            Self::Accelerated(centred) => centred.value(&points),
            Self::Probit(centred) => centred.value(&points),
            Self::Staged(centred) => centred.value(&points),
            Self::Scattered(centred, _) if points.is_empty() && resolution.rungs[0] == 0 => {
                centred.laplace_value()
            }
            Self::Scattered(centred, batch) => centred.scattered_value(resolution.scatter(*batch)),
            Self::Orthant(orthant) => orthant.value(points[0]),
            Self::Measured(centred) => centred.value(&points),
            Self::Lines(centred, batch) => centred.value_on_lines(resolution.scatter(*batch)),
        }
    }

    /// On lines it takes this rule, and another scramble of the Sobol points for each `turn`.
    pub fn value_on_lines(&self, along: usize, across: usize, turn: usize) -> Lanes {
        match self {
            Self::Lines(centred, batch) => centred.value_on_lines(Scatter {
                along,
                across,
                batch: batch + turn,
            }),
            _ => Lanes::splat(f64::NAN),
        }
    }

    pub fn expand(self, resolution: &Resolution) -> Integral<'w> {
        let points = resolution.points();
        match self {
            Self::Proportional(centred) => centred.expand(&points),
            Self::Accelerated(centred) => centred.expand(&points),
            Self::Probit(centred) => centred.expand(&points),
            Self::Staged(centred) => centred.expand(&points),
            Self::Scattered(centred, batch) => {
                centred.scattered_expansion(resolution.scatter(batch), points.is_empty())
            }
            Self::Orthant(orthant) => orthant.expand(points[0]),
            Self::Measured(centred) => centred.expand(&points),
            Self::Lines(centred, batch) => centred.expand_on_lines(resolution.scatter(batch)),
        }
    }
}
