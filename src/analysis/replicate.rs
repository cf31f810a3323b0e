//! What null and bootstrap replicates share: a random stream each, and a refit.

use crate::grid::{Base, Cause, Fitter, StageOne, statistics};
use crate::job::{Fitting, Form};
use crate::joint::Engine;
use crate::results::Fit;
use crate::study::{Marker, Series};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sha2::Digest;

/// The ΔAIC of one replicate.
pub type Drawn = Result<f64, Cause>;

/// A ranked marker and its chosen fit.
pub struct Choice<'a> {
    pub marker: &'a Marker,
    pub fit: &'a Fit,
}

/// A stream that depends on the seed, its purpose and its number, and on nothing else: not on the
/// threads, the order of work or the job's other markers.
pub fn stream(seed: u64, purpose: &str, replicate: usize) -> ChaCha8Rng {
    ChaCha8Rng::from_seed(sha2::Sha256::digest(format!("{seed} {replicate} {purpose}")).into())
}

/// The largest ΔAIC among these forms, or the first cause if none can be fitted.
pub fn best_delta_aic(
    name: &str,
    series: &Series,
    forms: &[Form],
    base: &Base<'_>,
    engine: Engine,
) -> Result<f64, Cause> {
    let fitting = Fitting::default().without_errors();
    let stages = [1, 2].map(|degree| {
        forms
            .iter()
            .any(|form| form.model.degree() == Some(degree))
            .then(|| StageOne::fit(name, series, degree, &fitting, engine))
    });
    let delta_aic = |&form: &Form| {
        let stage = form.model.degree().and_then(|degree| stages[degree - 1].as_ref());
        let fitter = Fitter { marker: name, series, stage, base, fitting: &fitting, engine, is_replicate: true };
        fitter.fit(form).map(|fitted| statistics(&fitted, base.outcomes.subjects()).delta_aic)
    };
    let better = |best: Result<f64, Cause>, next: Result<f64, Cause>| match (best, next) {
        (Ok(a), Ok(b)) => Ok(a.max(b)),
        (Err(_), Ok(b)) => Ok(b),
        (best, Err(_)) => best,
    };
    forms.iter().map(delta_aic).reduce(better).unwrap_or_else(|| Err("There is no candidate model.".into()))
}

/// The values in increasing order, and a warning if any replicate failed.
pub fn tally<'a>(
    replicates: impl Iterator<Item = &'a Result<f64, Cause>> + Clone,
    kind: &str,
    marker: &str,
    messages: &mut crate::error::Messages,
) -> Vec<f64> {
    warn_of_failures(replicates.clone(), kind, marker, messages);
    crate::math::summary::sorted(replicates.flatten().copied())
}

pub fn warn_of_failures<'a, T: 'a>(
    replicates: impl Iterator<Item = &'a Result<T, Cause>> + Clone,
    kind: &str,
    owner: &str,
    messages: &mut crate::error::Messages,
) {
    let mut causes = replicates.clone().filter_map(|replicate| replicate.as_ref().err());
    if let Some(cause) = causes.next() {
        let (failed, total) = (1 + causes.count(), replicates.count());
        messages.warn(format!(
            "{failed} of {total} {kind} replicates of {owner} failed and are left out. The first: {cause}"
        ));
    }
}

/// So many subjects drawn with replacement, in increasing order.
pub fn resampled_subjects(size: usize, rng: &mut ChaCha8Rng) -> Vec<usize> {
    let mut subjects: Vec<usize> = (0..size).map(|_| rng.random_range(0..size as u64) as usize).collect();
    subjects.sort_unstable();
    subjects
}
