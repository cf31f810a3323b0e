//! Trials drawn from a stated model or a saved fit.

mod covariates;
mod design;
mod polynomial;
mod stated;
mod terms;
mod trial;

use crate::job::simulation::{Saved, Simulation};
use crate::results::Results;
use covariates::Covariates;
use design::MAX_ROWS;
use jointfit_base::error::{Error, Result, input};
use jointfit_base::formula::Recipe;
use jointfit_core::fitted::FittedModel;
use std::path::Path;
use trial::Source;
pub use trial::Trial;

/// `folder` anchors the file's paths.
pub fn simulate(file: &Simulation, folder: &Path, seed: u64) -> Result<Trial> {
    if !(1..=MAX_ROWS / 10).contains(&file.subjects) {
        return Err(input!(
            "subjects is {}. Use a number from 1 to the limit of {}.",
            file.subjects,
            MAX_ROWS / 10
        ));
    }
    design::check(file)?;
    let is_polynomial = !file.marker.is_empty() || file.survival.is_some() || file.omega.is_some();
    let source = match (&file.from, &file.model, &file.survival) {
        (Some(from), None, _) if !is_polynomial && file.truth.is_empty() => {
            saved(file, from, folder, seed)?
        }
        (None, Some(section), _) if !is_polynomial => stated::source(file, section, folder, seed)?,
        (None, None, Some(survival)) if !file.marker.is_empty() && file.truth.is_empty() => {
            polynomial::source(file, survival, folder, seed)?
        }
        _ => {
            return Err(input!(
                "the model comes either from [from], from [[marker]] and [survival], or from \
                 [model] and [truth]. Give one of the three."
            ));
        }
    };
    source.draw(file, seed)
}

fn saved(file: &Simulation, from: &Saved, folder: &Path, seed: u64) -> Result<Source> {
    let within = |error: Error| error.within("[from]");
    let results = Results::read(&folder.join(&from.results)).map_err(within)?;
    let only_fit = results.models().next().filter(|_| results.fits.len() == 1);
    let usual = results
        .chosen
        .first()
        .map(|chosen| &chosen.fit)
        .or(only_fit.map(|fit| &fit.id));
    let id =
        from.fit.as_ref().or(usual).ok_or_else(|| {
            input!("[from]: that run has no chosen fit. Name one with the key fit.")
        })?;
    let saved = results.find(id).map_err(within)?;
    if saved.fit.markers.is_empty() {
        return Err(input!(
            "[from]: {id} has no marker to simulate. Choose another fit."
        ));
    }
    let sources = saved.model.definition.recipes().flat_map(Recipe::sources);
    let wanted = sources.map(str::to_owned).collect();
    let covariates = Covariates::draw(file, wanted, &saved.fit.markers, folder, seed)?;
    let known = saved.fitted().and_then(FittedModel::generative);
    let known = known.map_err(|reason| {
        input!("[from]: {id} cannot be simulated, because {reason}. Choose another fit.")
    })?;
    Ok(Source::new(known, covariates))
}
