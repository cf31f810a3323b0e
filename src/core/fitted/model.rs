//! A model with its estimates, and draws of its parameters from their sampling law.

use super::jump_blocks::{BlockWeights, JumpBlocks};
use super::trajectory::Trajectory;
use crate::math::Lanes;
use crate::model::limits::Feature;
use crate::model::{
    Jump, MarkerLayout, MeasurementLaw, Model, Obstacle, OutcomeForm, ParameterLayout,
};
use jointfit_base::summary::square_root;
use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::{Gamma, StandardNormal};
use std::sync::Arc;

/// The delta method's differences are taken over this share of a standard error.
pub const STEP: f64 = 1e-4;

pub struct FittedModel {
    pub model: Model,
    pub layout: ParameterLayout,
    /// For each marker, its trajectory if that is not linear.
    pub trajectories: Vec<Option<Arc<dyn Trajectory>>>,
    pub jumps: Vec<Jump>,
    pub(super) blocks: JumpBlocks,
    pub estimates: ParameterValues,

    /// A square root of the estimates' covariance matrix, where one was saved.
    pub(super) covariance_root: Option<DMatrix<f64>>,
    /// A singular Ω is held at its estimate in a draw.
    pub is_singular: bool,
}

/// One value of every parameter.
#[derive(Clone)]
pub struct ParameterValues {
    /// In the order of the saved parameters.
    pub values: Vec<f64>,
    /// The lower Cholesky factor of the covariance matrix of all random effects.
    pub root: DMatrix<f64>,
    pub log_jumps: Vec<f64>,
    /// What those jumps give the nodes of each block.
    pub(super) block_weights: Vec<BlockWeights>,
}

impl ParameterValues {
    /// b = Lz, for eight standard normal vectors z.
    #[inline(always)]
    pub fn place_effects(&self, normals: &[Lanes], effects: &mut [Lanes]) {
        for (i, effect) in effects.iter_mut().enumerate() {
            *effect = Lanes::ZERO;
            for (j, &normal) in normals[..=i].iter().enumerate() {
                *effect += normal * self.root[(i, j)];
            }
        }
    }
}

/// It takes a singular matrix too.
fn lower_root(covariance: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let mut lifted = covariance.clone();
    lifted.set_diagonal(
        &covariance
            .diagonal()
            .map(|variance| variance * (1.0 + 1e-10) + 1e-100),
    );
    Some(lifted.cholesky()?.unpack())
}

impl FittedModel {
    pub fn new(model: Model, values: Vec<f64>, jumps: Vec<Jump>) -> Result<Self, Obstacle> {
        let Model {
            definition,
            baseline,
            ..
        } = &model;
        let (causes, incomplete) = (
            definition.outcome.cause_count(),
            "it has no complete set of estimates",
        );
        if baseline.causes().count() != causes || causes > jointfit_base::limits::CAUSES {
            return Err(incomplete);
        }
        let layout = ParameterLayout::new(definition, baseline);
        let strata = definition.strata().map_or(1, |(_, levels)| levels.len());
        let gradient_length = layout.names.len() - layout.covariance_part().len();
        let is_sound = values.len() == layout.names.len()
            && baseline.is_sound()
            && definition.is_sound()
            && model.obstacle(&[]).is_none()
            && jumps.is_sorted_by(|a, b| (a.owner(), a.time) < (b.owner(), b.time))
            && jumps.iter().all(|jump| {
                jump.cause < causes
                    && jump.stratum < strata
                    && jump.events > 0
                    && jump.gradient.len() == gradient_length
            });
        if !is_sound {
            return Err(incomplete);
        }
        let mut scales = layout.markers.iter().filter_map(|marker| marker.scale);
        if scales.any(|place| values[place] <= 0.0) {
            return Err("a sigma or a dispersion is not positive");
        }
        let is_ordered =
            |marker: &MarkerLayout| values[marker.thresholds.clone()].is_sorted_by(|a, b| a < b);
        if !layout.markers.iter().all(is_ordered) {
            return Err("its thresholds do not increase");
        }
        let root = lower_root(&layout.covariance(&values, baseline))
            .ok_or("its covariance matrix is not positive semidefinite")?;
        let blocks = JumpBlocks::new(&jumps, baseline.horizon);
        let log_jumps = Vec::from_iter(jumps.iter().map(|jump| jump.log_hazard));
        let estimates = ParameterValues {
            values,
            root,
            block_weights: blocks.weights(&log_jumps),
            log_jumps,
        };
        Ok(Self {
            trajectories: vec![None; layout.markers.len()],
            model,
            layout,
            jumps,
            blocks,
            estimates,
            covariance_root: None,
            is_singular: false,
        })
    }

    /// The same model with other jumps in its Cox baseline.
    pub fn with_jumps(&self, jumps: Vec<Jump>) -> Result<Self, Obstacle> {
        Ok(Self {
            trajectories: self.trajectories.clone(),
            covariance_root: self.covariance_root.clone(),
            is_singular: self.is_singular,
            ..Self::new(self.model.clone(), self.estimates.values.clone(), jumps)?
        })
    }

    pub fn set_covariance(&mut self, covariance: &DMatrix<f64>) {
        self.covariance_root = square_root(covariance);
    }

    /// Itself, if its hazard follows from the covariates and the random effects alone.
    pub fn generative(self) -> Result<Self, Obstacle> {
        self.model
            .obstacle(&[Feature::Prediction])
            .map_or(Ok(self), Err)
    }

    pub fn can_draw(&self) -> bool {
        self.covariance_root.is_some()
    }

    /// The estimates moved by `step`, on scales on which every point is a valid model. `own_error`
    /// gives what is added to the log of each jump besides.
    pub(super) fn moved(
        &self,
        step: &DVector<f64>,
        mut own_error: impl FnMut(&Jump) -> f64,
    ) -> ParameterValues {
        let (layout, from) = (&self.layout, &self.estimates);
        let mut values = Vec::from_iter(from.values.iter().zip(step).map(|(x, step)| x + step));
        let bounded_exp = |x: f64| x.clamp(-5.0, 5.0).exp();
        let on_log_scale =
            |place: usize| from.values[place] * bounded_exp(step[place] / from.values[place]);
        for marker in &layout.markers {
            values[marker.thresholds.clone()].sort_by(f64::total_cmp);
            for place in marker.scale.into_iter().chain(marker.process) {
                values[place] = on_log_scale(place);
            }
            if let Some(place) = marker.process.map(|place| place + 1) {
                let rho = from.values[place];
                values[place] =
                    (1.0 + (1.0 - rho) / rho * (-step[place] / (rho * (1.0 - rho))).exp()).recip();
            }
        }
        let size = layout.free.len();
        let factor = DMatrix::from_fn(size, size, |i, j| {
            from.root[(layout.free[i], layout.free[j])]
        });
        let mut change = DMatrix::zeros(size, size);
        for (place, pair) in layout.omega().filter(|_| !self.is_singular) {
            change[pair] = step[place];
        }
        change.fill_upper_triangle_with_lower_triangle();
        // With Ω = LL′, the new factor is LT, where T is the lower half of L⁻¹ ΔΩ L⁻ᵀ with a
        // positive diagonal.
        let half_whitened = factor.solve_lower_triangular_unchecked(&change);
        let whitened = factor.solve_lower_triangular_unchecked(&half_whitened.transpose());
        let mut turn = whitened.lower_triangle();
        turn.set_diagonal(&whitened.map_diagonal(|x| bounded_exp(0.5 * x)));
        let omega = &factor * &turn * (&factor * &turn).transpose();
        for (place, pair) in layout.omega() {
            values[place] = omega[pair];
        }
        let root = lower_root(&layout.covariance(&values, &self.model.baseline))
            .unwrap_or_else(|| from.root.clone());

        let step = step.as_slice();
        let skipped = layout.covariance_part();
        let others = [&step[..skipped.start], &step[skipped.end..]].concat();
        let moved = |jump: &Jump| {
            let changes = jump.gradient.iter().zip(&others).map(|(d, step)| d * step);
            jump.log_hazard + changes.sum::<f64>() + own_error(jump)
        };
        let log_jumps = Vec::from_iter(self.jumps.iter().map(moved));
        ParameterValues {
            values,
            root,
            block_weights: self.blocks.weights(&log_jumps),
            log_jumps,
        }
    }

    /// From the normal law that the observed information gives. Each of a Cox baseline's jumps
    /// follows the other parameters, and has the gamma error of its own number of events.
    pub fn draw(&self, rng: &mut impl Rng) -> ParameterValues {
        let Some(covariance_root) = &self.covariance_root else {
            return self.estimates.clone();
        };
        let step = covariance_root
            * DVector::from_fn(covariance_root.ncols(), |_, _| rng.sample(StandardNormal));
        self.moved(&step, |jump| {
            let events = jump.events as f64;
            Gamma::new(events, events.recip())
                .map_or(1.0, |gamma| rng.sample(gamma))
                .ln()
        })
    }

    /// The estimates moved by [`STEP`] along each of some independent directions of one standard
    /// error.
    pub(super) fn steps(&self) -> impl Iterator<Item = ParameterValues> {
        let directions = self.covariance_root.iter().flat_map(DMatrix::column_iter);
        directions.map(|direction| self.moved(&(direction * STEP), |_| 0.0))
    }

    /// The estimates, with something added to the log of each jump.
    pub(super) fn with_jumps_moved(
        &self,
        changes: impl IntoIterator<Item = (usize, f64)>,
    ) -> ParameterValues {
        let mut theta = self.estimates.clone();
        for (jump, change) in changes {
            theta.log_jumps[jump] += change;
        }
        theta.block_weights = self.blocks.weights(&theta.log_jumps);
        theta
    }

    /// Some functions of the parameters, each with its variance by the delta method, or else NaN.
    pub fn with_variances(
        &self,
        functions: impl Fn(&ParameterValues) -> Vec<f64>,
    ) -> Vec<(f64, f64)> {
        let values = functions(&self.estimates);
        let is_known = self.can_draw() || self.estimates.values.is_empty();
        let mut variances = vec![if is_known { 0.0 } else { f64::NAN }; values.len()];
        for theta in self.steps() {
            let moved = functions(&theta);
            for (k, variance) in variances.iter_mut().enumerate() {
                *variance += ((moved[k] - values[k]) / STEP).powi(2);
            }
        }
        values.into_iter().zip(variances).collect()
    }

    /// Weibull's ρ for a cause in a stratum, or 1 for another baseline.
    pub fn weibull_shape(&self, theta: &ParameterValues, owner: (usize, usize)) -> f64 {
        match self.model.baseline.fixed_shape {
            Some(shape) => shape,
            None if self.model.baseline.kind.is_weibull() => {
                self.baseline_parameters(theta, owner)[1].exp()
            }
            None => 1.0,
        }
    }

    fn baseline_parameters<'t>(
        &self,
        theta: &'t ParameterValues,
        (cause, stratum): (usize, usize),
    ) -> &'t [f64] {
        let size = self.model.baseline.of_cause(cause).size();
        &theta.values[self.layout.hazards[cause].baseline.start + stratum * size..][..size]
    }

    /// What multiplies the basis of a cause's baseline in a stratum.
    pub fn baseline_coefficients(
        &self,
        theta: &ParameterValues,
        (cause, stratum): (usize, usize),
    ) -> Vec<f64> {
        let parameters = self.baseline_parameters(theta, (cause, stratum));
        self.model
            .baseline
            .of_cause(cause)
            .with_shape(|shape| shape.coefficients(parameters))
    }

    /// Of a marker that has a model.
    pub fn law(&self, marker: usize, theta: &ParameterValues) -> MeasurementLaw {
        let places = &self.layout.markers[marker];
        let scale = places.scale.map_or(0.0, |place| theta.values[place]);
        MeasurementLaw::new(
            &self.model.definition.markers[marker].response,
            scale,
            &theta.values[places.thresholds.clone()],
        )
    }

    /// That of an ordinal marker, and else 0. m less it is the log odds of a level above the
    /// lowest.
    pub fn first_threshold(&self, marker: usize, theta: &ParameterValues) -> f64 {
        let mut places = self.layout.markers[marker].thresholds.clone();
        places.next().map_or(0.0, |place| theta.values[place])
    }

    pub fn outcome_form(&self) -> &OutcomeForm {
        &self.model.definition.outcome
    }

    /// The number of cumulative incidences: one for each cause under competing risks, and else
    /// none.
    pub fn incidences(&self) -> usize {
        self.outcome_form().causes.len()
    }
}
