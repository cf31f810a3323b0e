//! The model that `[[marker]]` and `[survival]` state, as an ordinary one.
//!
//! Marker k's coefficients are θₖ + bₖ, and b = A·e, where e holds the file's own random effects
//! and A gives each marker its own and those that it shares. The trend is a survival covariate,
//! `time`.

use super::covariates::Covariates;
use super::design::all_finite;
use super::terms;
use super::trial::Source;
use crate::job::simulation::{self, Link, Simulation};
use jointfit_base::error::{Error, Result, Within, input};
use jointfit_base::formula::Recipe;
use jointfit_base::limits;
use jointfit_base::summary::{round_to, square_root};
use jointfit_base::wording::quoted;
use jointfit_core::fitted::FittedModel;
use jointfit_core::math::triangle;
use jointfit_core::model::{
    Baseline, Definition, Family, LinkForm, LinkKind, MarkerForm, MeasurementLaw, Model,
};
use nalgebra::DMatrix;
use std::ops::Range;
use std::path::Path;

/// The most random effects that the file states.
const MAX_EFFECTS: usize = 1_000;

pub fn source(
    file: &Simulation,
    survival: &simulation::Survival,
    folder: &Path,
    seed: u64,
) -> Result<Source> {
    let (cuts, log_rates) = (&survival.cuts, &survival.log_lambda.0);
    if log_rates.len() != cuts.len() + 1
        || !cuts.is_sorted_by(|a, b| a < b)
        || cuts.iter().any(|&cut| cut <= 0.0)
    {
        return Err(input!(
            "[survival] needs positive cuts in increasing order, and one log_lambda more than \
             cuts. Correct them."
        ));
    }
    if !all_finite(
        cuts.iter()
            .chain(log_rates)
            .chain(survival.coefficients.values())
            .chain([&survival.trend]),
    ) {
        return Err(input!(
            "[survival] holds a number that is not finite. Correct it."
        ));
    }
    let root = effects_root(file)?;
    let all_terms = file
        .marker
        .iter()
        .flat_map(|marker| marker.coefficients.keys());
    let wanted = terms::columns_of(all_terms.chain(survival.coefficients.keys()));
    let names = Vec::from_iter(file.marker.iter().map(|marker| marker.name.clone()));
    let covariates = Covariates::draw(file, wanted, &names, folder, seed)?;
    let scope = covariates.scope(&Vec::from_iter(0..file.subjects));

    let (mut markers, mut fixed, mut betas) = (Vec::new(), Vec::new(), Vec::new());
    for marker in &file.marker {
        let recipe = terms::recipe(marker.coefficients.keys(), &scope)
            .within(format!("marker {}", marker.name))?;
        // A term such as time stays beside the same power of the trajectory, since no link sees it.
        let mut form = MarkerForm::polynomial(
            &marker.name,
            &Default::default(),
            Some(marker.theta.len() - 1),
            &Recipe::default(),
        );
        // A trajectory is at least a line, so a constant one has the slope 0.
        let width = form.trajectory_width();
        form.fixed = recipe.with_polynomial(width - 1);
        fixed.extend((0..width).map(|power| marker.theta.get(power).copied().unwrap_or(0.0)));
        fixed.extend(marker.coefficients.values());
        form.links.extend(marker.link.map(|link| {
            LinkForm::plain(match link {
                Link::Trajectory => LinkKind::Trajectory,
                Link::Coefficients => LinkKind::Coefficients,
                Link::Deviation => LinkKind::Deviation,
            })
        }));
        betas.extend(marker.beta.iter().flat_map(|beta| &beta.0));
        markers.push(form);
    }
    let trend = "time".to_owned();
    let hazard_terms =
        terms::recipe(survival.coefficients.keys().chain([&trend]), &scope).within("[survival]")?;
    let definition = Definition {
        covariates: hazard_terms,
        strata: None,
        markers,
        outcome: Default::default(),
        covariance: Default::default(),
    };
    let model = Model::new(
        definition,
        Baseline::piecewise(cuts.clone(), limits::MAGNITUDE),
    );

    // Draws take σ and the root of Ω from the source, so the model's own only hold their places.
    let mut values = fixed;
    values.resize(values.len() + file.marker.len(), 1.0);
    values.resize(values.len() + triangle(root.nrows()), 0.0);
    values.extend(
        survival
            .coefficients
            .values()
            .chain([&survival.trend])
            .chain(log_rates),
    );
    values.extend::<Vec<f64>>(betas);
    let known = FittedModel::new(model, values, Vec::new())
        .map_err(|reason| input!("the model cannot be simulated, because {reason}. Correct it."))?;
    let laws = file
        .marker
        .iter()
        .map(|marker| MeasurementLaw::of(Family::Normal, marker.sigma))
        .collect();
    Ok(Source {
        values: true_values(&known, file, &root),
        fitted: known,
        covariates,
        root,
        laws,
        usual_end: f64::INFINITY,
    })
}

/// The model's values, with each σ and with Ω = root·root′ in their places.
fn true_values(known: &FittedModel, file: &Simulation, root: &DMatrix<f64>) -> Vec<f64> {
    let mut values = known.estimates.values.clone();
    for (places, marker) in known.layout.markers.iter().zip(&file.marker) {
        places
            .scale
            .into_iter()
            .for_each(|place| values[place] = marker.sigma);
    }
    let omega = root * root.transpose();
    let largest = omega.amax();
    for (place, pair) in known.layout.omega() {
        // The file's own numbers come back, without the rounding of the root.
        let is_rounding = omega[pair].abs() < 1e-14 * largest;
        values[place] = if is_rounding {
            0.0
        } else {
            round_to(omega[pair], 12)
        };
    }
    values
}

/// A times a square root of the covariance matrix of e.
fn effects_root(file: &Simulation) -> Result<DMatrix<f64>> {
    let within = |marker: &simulation::Marker, error: Error| {
        error.within(format!("[[marker]] {}", quoted(&marker.name)))
    };
    // For each marker, the runs of e that add to its coefficients. Its own comes first.
    let mut runs: Vec<Vec<Range<usize>>> = Vec::new();
    let mut size = 0;
    for marker in &file.marker {
        let own =
            own_effects(marker, file.omega.is_some()).map_err(|error| within(marker, error))?;
        let mut all = vec![Range {
            start: size,
            end: size + own,
        }];
        size += own;
        if let Some(name) = &marker.shares {
            let earlier = file.marker[..runs.len()]
                .iter()
                .position(|other| other.name == *name);
            let earlier = earlier.ok_or_else(|| {
                within(
                    marker,
                    input!(
                        "shares names {}, which is not an earlier marker. Correct it.",
                        quoted(name)
                    ),
                )
            })?;
            all.extend_from_slice(&runs[earlier]);
        }
        runs.push(all);
        if size.max(runs.len()) > MAX_EFFECTS {
            return Err(input!(
                "the markers pass the limit of {MAX_EFFECTS} random effects. Use fewer."
            ));
        }
    }
    let mut own_root = match &file.omega {
        Some(omega) => matrix_root(omega, size)?,
        None => DMatrix::zeros(size, size),
    };
    let mut root = DMatrix::zeros(
        file.marker.iter().map(|marker| marker.theta.len()).sum(),
        size,
    );
    let mut first = 0;
    for (marker, runs) in file.marker.iter().zip(runs) {
        if let Some(omega) = marker.omega.as_ref().filter(|omega| !omega.is_empty()) {
            let block = matrix_root(omega, omega.len()).map_err(|error| within(marker, error))?;
            own_root
                .view_range_mut(runs[0].clone(), runs[0].clone())
                .copy_from(&block);
        }
        for run in runs {
            for (power, effect) in run.take(marker.theta.len()).enumerate() {
                let mut row = root.row_mut(first + power);
                row += own_root.row(effect);
            }
        }
        first += marker.theta.len();
    }
    Ok(root)
}

/// Checks a marker, and returns how many random effects it has of its own.
fn own_effects(marker: &simulation::Marker, is_joint: bool) -> Result<usize> {
    let size = match (&marker.omega, marker.effects) {
        (Some(omega), None) if !is_joint => omega.len(),
        (None, effects) if is_joint => effects.unwrap_or(marker.theta.len()),
        _ => {
            return Err(input!(
                "give either each marker its own omega, or one omega for all at the top of the \
                 file. The key effects goes with the second."
            ));
        }
    };
    if !(1..=6).contains(&marker.theta.len()) || size > marker.theta.len() {
        return Err(input!(
            "theta needs from 1 to 6 numbers, and at least one for each random effect. Correct it."
        ));
    }
    let betas = marker.beta.as_ref().map(|beta| &beta.0);
    let numbers = marker
        .theta
        .iter()
        .chain(marker.coefficients.values())
        .chain(betas.into_iter().flatten());
    if marker.sigma < 0.0 || !all_finite(numbers.chain([&marker.sigma])) {
        return Err(input!(
            "sigma must not be negative, and every number must be finite. Correct them."
        ));
    }
    let needed = marker.link.map(|link| {
        if link == Link::Coefficients {
            marker.theta.len()
        } else {
            1
        }
    });
    if betas.map(Vec::len) != needed {
        return Err(input!(
            "link and beta go together. SPM2 takes a beta for each element of theta, and the \
             others take one."
        ));
    }
    Ok(size)
}

fn matrix_root(rows: &[Vec<f64>], size: usize) -> Result<DMatrix<f64>> {
    let is_square = size > 0 && rows.len() == size && rows.iter().all(|row| row.len() == size);
    let matrix = is_square
        .then(|| DMatrix::from_fn(size, size, |i, j| rows[i][j]))
        .filter(|matrix| *matrix == matrix.transpose() && all_finite(matrix));
    matrix.as_ref().and_then(square_root).ok_or_else(|| {
        input!(
            "omega must be a symmetric, positive semidefinite matrix with {size} rows of {size}. \
             Correct it."
        )
    })
}
