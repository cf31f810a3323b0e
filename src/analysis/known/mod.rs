//! A joint model with known parameters, in the user's units, applied to one subject at a time.
//! It serves curves, simulation, residuals and prediction.

mod jump_blocks;
mod places;
mod posterior;
#[cfg(test)]
mod tests;
mod timeline;

pub use places::Places;
pub use posterior::{Conditional, Evidence, Sampler};
pub use timeline::{Predictors, Timeline};

use super::square_root;
use crate::hazard::Baseline;
use crate::job::{Form, Law};
use crate::math::triangle_pairs;
use jump_blocks::{BlockWeights, JumpBlocks};

use crate::results::{Fit, Jump, ModelFit, Results, Status};
use crate::study::Definition;
use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::{Gamma, StandardNormal};

/// Why a fit cannot serve, as a clause that follows "because".
pub type Obstacle = &'static str;

pub struct Known {
    pub definition: Definition,
    pub baseline: Baseline,
    pub places: Places,
    pub jumps: Vec<Jump>,
    blocks: JumpBlocks,
    pub estimates: Theta,
    /// The form of a fit with TMAXI.
    adjusted: Option<Form>,
    /// A square root of the estimates' covariance matrix, where one was saved.
    spread: Option<DMatrix<f64>>,
    /// A singular Ω is held at its estimate in a draw.
    is_singular: bool,
}

/// One value of every parameter.
#[derive(Clone)]
pub struct Theta {
    /// In the order of the saved parameters.
    pub values: Vec<f64>,
    /// The lower Cholesky factor of the covariance matrix of all random effects.
    pub root: DMatrix<f64>,
    pub log_jumps: Vec<f64>,
    /// What those jumps give the nodes of each block.
    block_weights: Vec<BlockWeights>,
}

/// It takes a singular matrix too.
fn lower_root(covariance: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let mut lifted = covariance.clone();
    lifted.set_diagonal(&covariance.diagonal().map(|variance| variance * (1.0 + 1e-10) + 1e-100));
    Some(lifted.cholesky()?.unpack())
}

impl Known {
    pub fn new(
        definition: Definition,
        baseline: Baseline,
        values: Vec<f64>,
        jumps: Vec<Jump>,
    ) -> Result<Self, Obstacle> {
        let places = Places::new(&definition, &baseline);
        let strata = definition.strata().map_or(1, |(_, levels)| levels.len());
        let slopes = places.links.end - (places.covariates.start - places.variances);
        let is_sound = values.len() == places.links.end
            && baseline.is_sound()
            && definition.is_sound(baseline.law)
            && jumps.is_sorted_by(|a, b| (a.stratum, a.time) < (b.stratum, b.time))
            && jumps.iter().all(|jump| jump.stratum < strata && jump.events > 0 && jump.slopes.len() == slopes);
        if !is_sound {
            return Err("it has no complete set of estimates");
        }
        if places.markers.iter().filter_map(|marker| marker.sigma).any(|place| values[place] <= 0.0) {
            return Err("a sigma is not positive");
        }
        let root = lower_root(&places.covariance(&values, &baseline))
            .ok_or("its covariance matrix is not positive semidefinite")?;
        let (blocks, log_jumps) =
            (JumpBlocks::new(&jumps, baseline.horizon), Vec::from_iter(jumps.iter().map(|jump| jump.log_hazard)));
        let estimates = Theta { values, root, block_weights: blocks.weights(&log_jumps), log_jumps };
        Ok(Self {
            definition,
            baseline,
            places,
            jumps,
            blocks,
            estimates,
            adjusted: None,
            spread: None,
            is_singular: false,
        })
    }

    fn of_fit<Kind>(
        fit: &Fit<Kind>,
        definition: Definition,
        baseline: Baseline,
        jumps: Vec<Jump>,
    ) -> Result<Self, Obstacle> {
        if fit.status == Status::Failed {
            return Err("it failed");
        }
        let values = fit.parameters.iter().map(|parameter| parameter.estimate).collect::<Option<Vec<f64>>>();
        let (values, size) = (values.ok_or("some of its parameters cannot be estimated")?, fit.parameters.len());
        let elements = fit.covariance.iter().flatten().flatten().copied().collect::<Option<Vec<f64>>>();
        let covariance =
            elements.filter(|elements| elements.len() == size * size).map(|all| DMatrix::from_vec(size, size, all));
        let spread = covariance.as_ref().and_then(square_root);
        Ok(Self {
            spread,
            is_singular: fit.status == Status::Boundary,
            ..Self::new(definition, baseline, values, jumps)?
        })
    }

    pub fn of_model(fit: &ModelFit) -> Result<Self, Obstacle> {
        Self::of_fit(fit, fit.definition.clone(), fit.baseline.clone(), fit.jumps.clone())
    }

    /// Whether the hazard follows from the covariates and the random effects alone.
    pub fn is_generative(&self) -> Result<(), Obstacle> {
        if self.adjusted.is_some() {
            return Err("with TMAXI the hazard needs the subject's own outcome");
        }
        match self.definition.associations().iter().any(|link| link.kind == crate::job::LinkKind::Observed) {
            true => Err("the link observed puts the measurements themselves in the hazard"),
            false => Ok(()),
        }
    }

    pub fn can_draw(&self) -> bool {
        self.spread.is_some()
    }

    /// The estimates moved by `step`, on scales on which every point is a valid model. `own_error`
    /// gives what is added to the log of each jump besides.
    fn moved(&self, step: &DVector<f64>, mut own_error: impl FnMut(&Jump) -> f64) -> Theta {
        let (places, from) = (&self.places, &self.estimates);
        let mut values: Vec<f64> = from.values.iter().zip(step).map(|(value, step)| value + step).collect();
        let on_log_scale =
            |place: usize| from.values[place] * (step[place] / from.values[place]).clamp(-5.0, 5.0).exp();
        for marker in &places.markers {
            marker.sigma.into_iter().chain(marker.process).for_each(|place| values[place] = on_log_scale(place));
            if let Some(place) = marker.process.map(|place| place + 1) {
                let rho = from.values[place];
                values[place] = (1.0 + (1.0 - rho) / rho * (-step[place] / (rho * (1.0 - rho))).exp()).recip();
            }
        }
        let size = places.free.len();
        let factor = DMatrix::from_fn(size, size, |i, j| from.root[(places.free[i], places.free[j])]);
        let change = DMatrix::from_fn(size, size, |i, j| if self.is_singular { 0.0 } else { step[places.omega(i, j)] });
        let whitened =
            factor.solve_lower_triangular_unchecked(&factor.solve_lower_triangular_unchecked(&change).transpose());
        let turn = whitened
            .lower_triangle()
            .map_with_location(|i, j, x| if i == j { (0.5 * x).clamp(-5.0, 5.0).exp() } else { x });
        let omega = &factor * &turn * (&factor * &turn).transpose();
        triangle_pairs(size).for_each(|(i, j)| values[places.omega(i, j)] = omega[(i, j)]);
        let root = lower_root(&places.covariance(&values, &self.baseline)).unwrap_or_else(|| from.root.clone());

        let others = || step.iter().take(places.variances).chain(step.iter().skip(places.covariates.start));
        let moved = |jump: &Jump| {
            jump.log_hazard
                + jump.slopes.iter().zip(others()).map(|(slope, step)| slope * step).sum::<f64>()
                + own_error(jump)
        };
        let log_jumps = Vec::from_iter(self.jumps.iter().map(moved));
        Theta { values, root, block_weights: self.blocks.weights(&log_jumps), log_jumps }
    }

    /// From the normal law that the observed information gives. Each of a Cox baseline's jumps
    /// follows the other parameters, and has the gamma error of its own number of events.
    pub fn draw(&self, rng: &mut impl Rng) -> Theta {
        let Some(spread) = &self.spread else { return self.estimates.clone() };
        let step = spread * DVector::from_fn(spread.ncols(), |_, _| rng.sample(StandardNormal));
        self.moved(&step, |jump| {
            let events = jump.events as f64;
            Gamma::new(events, events.recip()).map_or(1.0, |gamma| rng.sample(gamma)).ln()
        })
    }

    /// Some functions of the parameters, each with its variance by the delta method.
    pub fn with_variances(&self, functions: impl Fn(&Theta) -> Vec<f64>) -> Vec<(f64, f64)> {
        const STEP: f64 = 1e-4;
        let mut found: Vec<(f64, f64)> = functions(&self.estimates).into_iter().map(|value| (value, 0.0)).collect();
        for direction in self.spread.iter().flat_map(DMatrix::column_iter) {
            for ((value, variance), moved) in found.iter_mut().zip(functions(&self.moved(&(direction * STEP), |_| 0.0)))
            {
                *variance += ((moved - *value) / STEP).powi(2);
            }
        }
        found
    }

    /// ρ in a stratum, or 1 for a law that has none.
    pub fn shape(&self, theta: &Theta, stratum: usize) -> f64 {
        let is_weibull = matches!(self.baseline.law, Law::Weibull | Law::WeibullAft);
        let estimated = || theta.values[self.places.baseline.start + 2 * stratum + 1].exp();
        if is_weibull { self.baseline.shape.unwrap_or_else(estimated) } else { 1.0 }
    }
}

/// A saved fit of either kind.
#[derive(Clone, Copy)]
pub enum Saved<'a> {
    Grid(&'a Fit),
    Model(&'a ModelFit),
}

impl<'a> Saved<'a> {
    pub fn find(results: &'a Results, id: &str) -> crate::error::Result<Self> {
        let of_grid = || results.fits.grid.iter().find(|fit| fit.id == id).map(Self::Grid);
        results.fits.models.iter().find(|fit| fit.id == id).map(Self::Model).or_else(of_grid).ok_or_else(|| {
            let near = crate::wording::suggestion(id, results.fits.endings().map(|fit| fit.id));
            crate::error::input!("that run has no fit {}.{near} fits.csv lists them.", crate::wording::quoted(id))
        })
    }

    pub fn id(self) -> &'a str {
        match self {
            Self::Grid(fit) => &fit.id,
            Self::Model(fit) => &fit.id,
        }
    }

    pub fn known(self, data: &crate::results::Data) -> Result<Known, Obstacle> {
        let fit = match self {
            Self::Model(fit) => return Known::of_model(fit),
            Self::Grid(fit) if fit.form.two_stage => return Err("a two-stage fit is not a joint model"),
            Self::Grid(fit) => fit,
        };
        let marker = data.markers.iter().find(|marker| fit.markers == [marker.name.as_str()]);
        let (marker, cohort) = marker
            .and_then(|marker| Some((marker, data.cohorts.get(marker.cohort)?)))
            .ok_or("its marker is not described")?;
        let designs = cohort.design.as_ref().zip(marker.design.as_ref());
        let (survival, longitudinal) =
            designs.ok_or("its results hold no designs, which running the job again will add")?;
        let definition = Definition::of_form(fit.form, &marker.name, survival, longitudinal)
            .ok_or("TVC has no model for the marker")?;
        let known = Known::of_fit(fit, definition, Baseline::piecewise(fit.cuts.clone(), cohort.horizon), Vec::new())?;
        Ok(Known { adjusted: Some(fit.form).filter(|form| form.is_adjusted()), ..known })
    }
}
