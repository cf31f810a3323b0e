//! The model to draw from, checked.

use super::all_finite;
use crate::analysis::rates::Rates;
use crate::analysis::truth::{Truth, square_root};
use crate::error::{Result, input};

use crate::job::simulation::{self, Link, Simulation};
use crate::parameter::Part;
use crate::results::Fit;
use crate::wording::quoted;
use nalgebra::DMatrix;
use std::ops::Range;

pub type Coefficients = Vec<(String, f64)>;

/// The most random effects, over all markers.
const MAX_EFFECTS: usize = 1000;

pub struct Model {
    pub markers: Vec<Marker>,
    /// A square root of the covariance matrix of all random effects.
    pub root: DMatrix<f64>,
    pub rates: Rates,
    trend: f64,
    pub coefficients: Coefficients,
}

pub struct Marker {
    pub name: String,
    theta: Vec<f64>,
    pub coefficients: Coefficients,
    pub sigma: f64,
    /// The random effects that add to θ: its own, and any that it shares.
    effects: Vec<Range<usize>>,
    link: Option<(Link, Vec<f64>)>,
}

impl Marker {
    /// θᵢ.
    pub fn trajectory(&self, effects: &[f64]) -> Vec<f64> {
        let mut theta = self.theta.clone();
        for places in &self.effects {
            theta.iter_mut().zip(&effects[places.clone()]).for_each(|(theta, effect)| *theta += effect);
        }
        theta
    }
}

impl Model {
    /// The polynomial in time that is added to a subject's log baseline hazard.
    pub fn exponent(&self, offset: f64, effects: &[f64]) -> Vec<f64> {
        let mut exponent = vec![offset, self.trend];
        for (marker, (link, beta)) in self.markers.iter().filter_map(|marker| Some((marker, marker.link.as_ref()?))) {
            exponent.resize(exponent.len().max(marker.theta.len()), 0.0);
            for (power, (own, mean)) in marker.trajectory(effects).into_iter().zip(&marker.theta).enumerate() {
                match link {
                    Link::Trajectory => exponent[power] += beta[0] * own,
                    Link::Deviation => exponent[power] += beta[0] * (own - mean),
                    Link::Coefficients => exponent[0] += beta[power] * own,
                }
            }
        }
        exponent
    }

    pub fn saved(fit: &Fit) -> Result<Self> {
        let id = &fit.id;
        let truth = Truth::of_fit(fit)
            .map_err(|reason| input!("{id} cannot be simulated, because {reason}. Choose another fit."))?;
        let coefficients = |part: Part, skipped: usize| {
            fit.part(part).skip(skipped).filter_map(|p| Some((p.name.term.clone(), p.estimate?))).collect()
        };
        let marker = Marker {
            name: fit.markers.concat(),
            theta: truth.mean.as_slice().to_vec(),
            coefficients: coefficients(Part::Longitudinal, truth.mean.len()),
            sigma: truth.sigma,
            effects: Vec::from([Range { start: 0, end: truth.mean.len() }]),
            link: Some((if truth.follows_trajectory { Link::Trajectory } else { Link::Coefficients }, truth.beta)),
        };
        Ok(Self {
            markers: vec![marker],
            root: truth.root,
            rates: truth.rates,
            trend: 0.0,
            coefficients: coefficients(Part::Survival, 0),
        })
    }

    pub fn stated(file: &Simulation, survival: &simulation::Survival) -> Result<Self> {
        let (cuts, log_rates) = (&survival.cuts, &survival.log_lambda.0);
        if log_rates.len() != cuts.len() + 1 || !cuts.is_sorted_by(|a, b| a < b) || cuts.iter().any(|&cut| cut <= 0.0) {
            return Err(input!(
                "[survival] needs positive cuts in increasing order, and one log_lambda more than cuts. Correct them."
            ));
        }
        if !all_finite(cuts.iter().chain(log_rates).chain(survival.coefficients.values()).chain([&survival.trend])) {
            return Err(input!("[survival] holds a number that is not finite. Correct it."));
        }
        let (mut markers, mut size) = (Vec::new(), 0);
        for section in &file.marker {
            let marker = Marker::new(section, &markers, size, file.omega.is_some())
                .map_err(|error| error.within(format!("[[marker]] {}", quoted(&section.name))))?;
            size = marker.effects[0].end;
            markers.push(marker);
            if size.max(markers.len()) > MAX_EFFECTS {
                return Err(input!("the markers pass the limit of {MAX_EFFECTS} random effects. Use fewer."));
            }
        }
        let mut root = DMatrix::zeros(size, size);
        for (section, places) in file
            .marker
            .iter()
            .zip(markers.iter().map(|marker| &marker.effects[0]))
            .filter(|(_, places)| !places.is_empty())
        {
            if let Some(omega) = &section.omega {
                let block = matrix_root(omega, places.len())
                    .map_err(|error| error.within(format!("[[marker]] {}", quoted(&section.name))))?;
                root.view_mut((places.start, places.start), block.shape()).copy_from(&block);
            }
        }
        let root = file.omega.as_ref().map_or(Ok(root), |omega| matrix_root(omega, size))?;
        let rates = Rates { cuts: cuts.clone(), log_rates: log_rates.clone() };
        Ok(Self {
            markers,
            root,
            rates,
            trend: survival.trend,
            coefficients: survival.coefficients.clone().into_iter().collect(),
        })
    }
}

impl Marker {
    fn new(section: &simulation::Marker, earlier: &[Self], first: usize, is_joint: bool) -> Result<Self> {
        let size = match (&section.omega, section.effects) {
            (Some(omega), None) if !is_joint => omega.len(),
            (None, effects) if is_joint => effects.unwrap_or(section.theta.len()),
            _ => {
                return Err(input!(
                    "give either each marker its own omega, or one omega for all at the top of the file. The key effects goes with the second."
                ));
            }
        };
        if !(1..=6).contains(&section.theta.len()) || size > section.theta.len() {
            return Err(input!(
                "theta needs from 1 to 6 numbers, and at least one for each random effect. Correct it."
            ));
        }
        if section.sigma < 0.0
            || !all_finite(
                section
                    .theta
                    .iter()
                    .chain(section.coefficients.values())
                    .chain([&section.sigma])
                    .chain(section.beta.iter().flat_map(|beta| &beta.0)),
            )
        {
            return Err(input!("sigma must not be negative, and every number must be finite. Correct them."));
        }
        let link = match (section.link, &section.beta) {
            (None, None) => None,
            (Some(link), Some(beta))
                if beta.0.len() == if link == Link::Coefficients { section.theta.len() } else { 1 } =>
            {
                Some((link, beta.0.clone()))
            }
            _ => {
                return Err(input!(
                    "link and beta go together. SPM2 takes a beta for each element of theta, and the others take one."
                ));
            }
        };
        let mut effects = Vec::from([Range { start: first, end: first + size }]);
        if let Some(name) = &section.shares {
            let shared = earlier
                .iter()
                .find(|marker| marker.name == *name)
                .ok_or_else(|| input!("shares names {}, which is not an earlier marker. Correct it.", quoted(name)))?;
            effects.extend_from_slice(&shared.effects);
        }
        let coefficients = section.coefficients.clone().into_iter().collect();
        Ok(Self {
            name: section.name.clone(),
            theta: section.theta.clone(),
            coefficients,
            sigma: section.sigma,
            effects,
            link,
        })
    }
}

fn matrix_root(rows: &[Vec<f64>], size: usize) -> Result<DMatrix<f64>> {
    let is_square = size > 0 && rows.len() == size && rows.iter().all(|row| row.len() == size);
    let matrix = is_square
        .then(|| DMatrix::from_fn(size, size, |i, j| rows[i][j]))
        .filter(|matrix| *matrix == matrix.transpose() && all_finite(matrix));
    matrix.as_ref().and_then(square_root).ok_or_else(|| {
        input!("omega must be a symmetric, positive semidefinite matrix with {size} rows of {size}. Correct it.")
    })
}
