//! Whether the primary result depends on its model's shape in time.
//!
//! The joint model is fitted again with a natural spline in time, for each arm, added to the
//! marker's fixed effects. The shape is in doubt if that fits clearly better by the likelihood
//! ratio test, and also moves the estimate.

use super::saved::ShapeCheck;
use super::target::Target;
use crate::plan::widened;
use crate::results::SavedFit;
use crate::topics::inference::Inference;
use jointfit_base::collections::distinct;
use jointfit_base::summary::{quantile, sorted};
use jointfit_core::fit::{Engine, refit};
use statrs::distribution::{ChiSquared, ContinuousCDF};

/// The spline's knots are these quantiles of the times of the measurements.
const KNOTS: [f64; 4] = [0.0, 1.0 / 3.0, 2.0 / 3.0, 1.0];
const LEVEL: f64 = 0.01;
/// The estimate must move by this share of its standard error.
const SIZEABLE: f64 = 0.25;

/// Nothing unless the quantity is a marker's, and the freer model can be fitted.
pub fn check(
    target: &Target<'_>,
    fit: &SavedFit,
    joint: Inference,
    engine: Engine,
) -> Option<ShapeCheck> {
    let marker = target
        .cell
        .filter(|cell| cell.quantity.is_of_marker())?
        .owner;
    let (model, mut sample) = (&target.data.model, target.data.sample.clone());
    let arm = target.data.sample.cohort.treatment.as_ref()?;
    let series = &sample.markers[marker].series;
    let rows = (0..sample.subjects()).flat_map(|subject| series.measured(subject));
    let times = sorted(rows.map(|row| series.time[row]));
    let knots = distinct(KNOTS.iter().filter_map(|&share| quantile(&times, share)));

    let mut forms = model.definition.markers.clone();
    let stated = &model.definition.markers[marker].fixed;
    forms[marker].fixed = widened(
        stated,
        &stated.with_spline_by(arm, knots),
        &mut sample,
        marker,
        arm,
    );
    let df = forms[marker].fixed.width() - stated.width();
    if df == 0 {
        return Some(ShapeCheck {
            free: joint,
            df,
            p: 1.0,
            is_doubtful: false,
        });
    }
    let freer = refit(model.with_markers(forms), &sample, engine).ok()?;
    let free = target
        .of_fitted(&freer.fitted().ok()?, &sample, fit.df())
        .ok();
    let free = free.filter(Inference::is_estimated)?;
    let statistic = 2.0 * (freer.log_likelihood - fit.statistics?.loglik);
    let p = ChiSquared::new(df as f64).ok()?.sf(statistic.max(0.0));
    let moves = (free.estimate? - joint.estimate?).abs() > SIZEABLE * joint.se?;
    Some(ShapeCheck {
        free,
        df,
        p,
        is_doubtful: p < LEVEL && moves,
    })
}
