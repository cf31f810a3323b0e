//! One subject's random effects and residuals.
//!
//! With b̂ the posterior mean, the marginal residual is y − x′β, the subject residual y − x′β −
//! z′b̂, the Cox-Snell residual H(T | b̂), and the martingale residual δ − H(T | b̂). H counts from
//! the entry. For an event in (L, T] it is the mean of H given that: H(L) + 1 − D/(exp(D) − 1),
//! with D = H(T) − H(L).
//! Source: Farrington (2000).
//!
//! A marker that is not plainly normal has E y in place of those fitted values. Its standardised
//! residuals are randomised quantile residuals, Φ⁻¹(U) with U uniform between P(Y < y) and P(Y ≤
//! y). Source: Dunn and Smyth (1996).

use jointfit_core::fitted::{
    EffectsPosterior, FittedModel, MeanAt, Predictors, SufficientStatistics, Timeline,
};
use jointfit_core::math::random::stream;
use jointfit_core::math::{Lanes, normal};
use jointfit_core::model::{Bound, Family, Measurement, MeasurementLaw, Outcome};
use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};

/// Nodes on each smooth stretch of time.
const POINTS: usize = 5;
/// Averages over z′b take so many evenly spaced nodes on each side of 0, so many standard
/// deviations apart.
const HALF_GRID: i32 = 25;
const SPACING: f64 = 0.2;

/// One measurement, observed or imputed.
#[derive(Clone, Copy)]
pub struct Row {
    pub marker: usize,
    /// From 1, or 0 if it was observed.
    pub imputation: usize,
    pub time: f64,
    pub measurement: Measurement,
    /// x′β and x′β + z′b, at the estimates and the posterior mean.
    pub fitted: [f64; 2],
    /// The value less each of those. A censored value is drawn from past its limit.
    pub residuals: [f64; 2],
    pub standardised: [f64; 2],
}

pub struct Subject {
    /// In the sample.
    pub place: usize,
    pub mean: DVector<f64>,
    pub mode: Vec<f64>,
    pub spread: DVector<f64>,
    /// H(T). In a probit model it is the sum of the intervals' chances.
    pub hazard: f64,
    /// Its parts, under competing risks.
    pub by_cause: Vec<f64>,
    /// The outcome on the scale of H, where it follows the unit exponential law if the model holds.
    /// In a probit model, an event is put halfway through its interval's chance.
    pub exponential: Outcome,
    pub observed: Vec<Row>,
    pub imputed: Vec<Row>,
    /// For each marker, after its observed visits.
    pub whiteners: Vec<Whitener>,
    pub is_cut_short: bool,
}

/// L⁻¹(y − Xβ) with LL′ = ZΩZ′ + σ²I, a visit at a time: each element is the error of predicting
/// the visit from the earlier ones, over its standard deviation.
#[derive(Clone)]
pub struct Whitener {
    mean: DVector<f64>,
    covariance: DMatrix<f64>,
    gain: DVector<f64>,
    law: MeasurementLaw,
    /// Without it nothing is learnt from visit to visit, and `covariance` stays Ω.
    has_closed_form: bool,
}

impl Whitener {
    fn new(covariance: DMatrix<f64>, law: MeasurementLaw, has_closed_form: bool) -> Self {
        Self {
            mean: DVector::zeros(covariance.nrows()),
            gain: DVector::zeros(covariance.nrows()),
            covariance,
            law,
            has_closed_form,
        }
    }

    /// Goes back to the other's state.
    pub fn reset(&mut self, other: &Self) {
        self.mean
            .as_mut_slice()
            .copy_from_slice(other.mean.as_slice());
        self.covariance
            .as_mut_slice()
            .copy_from_slice(other.covariance.as_slice());
    }

    fn next(&mut self, z: &[f64], residual: f64, sigma: f64) -> f64 {
        let q = z.len().max(1);
        let dot = |values: &[f64]| {
            values
                .iter()
                .zip(z)
                .map(|(value, z)| value * z)
                .sum::<f64>()
        };
        for (gain, column) in self
            .gain
            .iter_mut()
            .zip(self.covariance.as_slice().chunks(q))
        {
            *gain = dot(column);
        }
        let error = residual - dot(self.mean.as_slice());
        let variance = dot(self.gain.as_slice()) + sigma.powi(2);
        let gains = self.gain.as_slice();
        for ((mean, column), gain) in self
            .mean
            .iter_mut()
            .zip(self.covariance.as_mut_slice().chunks_mut(q))
            .zip(gains)
        {
            *mean += gain / variance * error;
            for (element, other) in column.iter_mut().zip(gains) {
                *element -= gain / variance * other;
            }
        }
        error / variance.sqrt()
    }

    /// The row of the marker's next visit. `effects` is the posterior mean.
    pub fn row(
        &mut self,
        fitted: &FittedModel,
        (marker, imputation): (usize, usize),
        (time, measurement): (f64, Measurement),
        mean_at: &MeanAt,
        effects: &[f64],
        rng: &mut impl Rng,
    ) -> Row {
        let mut means =
            [&[], effects].map(|effects| mean_at.value(fitted, &fitted.estimates, effects));
        let mut residuals = means.map(|mean| measurement.value - mean);
        let z = mean_at.loading(fitted, &fitted.estimates, effects);
        let standardised = match self.law.normal_sd() {
            Some(sigma) if self.has_closed_form => {
                [self.next(&z, residuals[0], sigma), residuals[1] / sigma]
            }
            _ => {
                let z = DVector::from_column_slice(&z);
                let (spreads, share) =
                    ([z.dot(&(&self.covariance * &z)).sqrt(), 0.0], rng.random());
                let [marginal, subject] = [0, 1].map(|kind| {
                    quantile_residual(&self.law, measurement, (means[kind], spreads[kind]), share)
                });
                (means, residuals) = ([marginal[0], subject[0]], [marginal[1], subject[1]]);
                [marginal[2], subject[2]]
            }
        };
        Row {
            marker,
            imputation,
            time,
            measurement,
            fitted: means,
            residuals,
            standardised,
        }
    }
}

/// The fitted value, the residual and the quantile residual, where m is normal with this mean and
/// standard deviation. `share` is uniform from 0 to 1.
fn quantile_residual(
    law: &MeasurementLaw,
    y: Measurement,
    (m, spread): (f64, f64),
    share: f64,
) -> [f64; 3] {
    let quantile = |(low, high): (f64, f64)| {
        let chance = (low + share * (high - low)).clamp(1e-15, 1.0 - 1e-15);
        normal::quantile(Lanes::splat(chance)).0.0[0]
    };
    if let Some(sigma) = law.normal_sd() {
        let sigma = sigma.hypot(spread);
        let standardised = match y.bound {
            Bound::Exact => (y.value - m) / sigma,
            _ => quantile(MeasurementLaw::of(Family::Normal, sigma).probabilities(y, m)),
        };
        return [m, sigma * standardised, standardised];
    }
    let half = if spread > 0.0 { HALF_GRID } else { 0 };
    let [mut total, mut mean, mut low, mut high] = [0.0; 4];
    // A large count's law is narrower than the spacing, and fixed nodes would give its residuals in
    // steps.
    for e in (-half..=half).map(|node| (f64::from(node) + share - 0.5) * SPACING) {
        let (weight, own) = ((-0.5 * e * e).exp(), m + spread * e);
        let chances = law.probabilities(y, own);
        total += weight;
        mean += weight * law.mean(own, y.offset);
        (low, high) = (low + weight * chances.0, high + weight * chances.1);
    }
    [
        mean / total,
        y.value - mean / total,
        quantile((low / total, high / total)),
    ]
}

impl Subject {
    pub fn new(predictors: &Predictors<'_>, place: usize, seed: u64) -> Self {
        let fitted = predictors.fitted;
        let sample = predictors.sample;
        let theta = &predictors.fitted.estimates;
        let mut line = predictors.outcome(place, POINTS);
        line.set(theta);
        let mut posterior = EffectsPosterior::new(
            fitted,
            &SufficientStatistics::new(fitted, sample, place, f64::INFINITY),
            theta,
        );
        let mode = posterior.mode(&line);
        let (mean, spread) = posterior.moments(&line, &mode, place);
        let (hazard, exponential) = survival_residual(
            fitted,
            &line,
            sample.cohort.outcomes[place],
            mean.as_slice(),
        );
        let by_cause = if fitted.incidences() > 0 {
            line.hazards_by_cause(mean.as_slice())
        } else {
            Vec::new()
        };
        let (mut observed, mut whiteners) = (Vec::new(), Vec::new());
        let mut rng = stream(seed, &format!("residuals {}", sample.id(place)), 0);
        for (marker, (form, visits)) in fitted
            .model
            .definition
            .markers
            .iter()
            .zip(&sample.markers)
            .enumerate()
        {
            let (series, root) = (
                &visits.series,
                theta
                    .root
                    .rows_range(fitted.layout.markers[marker].effects.clone()),
            );
            let whitener = whiteners.push_mut(Whitener::new(
                root * root.transpose(),
                fitted.law(marker, theta),
                form.response.is_plain(),
            ));
            for row in series.measured(place).filter(|_| form.is_modelled()) {
                let mean_at = fitted.mean_at(sample, marker, row, series.time[row]);
                observed.push(whitener.row(
                    fitted,
                    (marker, 0),
                    (series.time[row], series.at(row)),
                    &mean_at,
                    mean.as_slice(),
                    &mut rng,
                ));
            }
        }
        let mode = posterior.place(&mode.centre).to_vec();
        Self {
            place,
            mean,
            mode,
            spread,
            hazard,
            by_cause,
            exponential,
            observed,
            imputed: Vec::new(),
            whiteners,
            is_cut_short: false,
        }
    }
}

/// A [`Subject`]'s `hazard` and `exponential`.
fn survival_residual(
    fitted: &FittedModel,
    line: &Timeline<'_>,
    outcome: Outcome,
    effects: &[f64],
) -> (f64, Outcome) {
    if fitted.model.baseline.law().is_discrete() {
        let mut chances = Vec::from_iter(line.event_probabilities(effects));
        let total = chances.iter().sum();
        if let Some(last) = chances.last_mut().filter(|_| outcome.is_event) {
            *last *= 0.5;
        }
        let hazard = chances.iter().map(|chance| -(-chance).ln_1p()).sum();
        return (total, Outcome::new(hazard, outcome.is_event));
    }
    let mut hazards = line.hazards_since_entry(effects);
    let first = hazards.next().unwrap_or(0.0);
    match hazards.next().filter(|&last| last > first) {
        Some(last) => (
            first + 1.0 - (last - first) / (last - first).exp_m1(),
            Outcome {
                lower: Some(first),
                ..Outcome::new(last, true)
            },
        ),
        None => (first, Outcome::new(first, outcome.is_event)),
    }
}

/// Each element of b, as its marker and its term.
pub fn effect_names(fitted: &FittedModel) -> Vec<(&str, String)> {
    let mut names = Vec::new();
    for (form, places) in fitted
        .model
        .definition
        .markers
        .iter()
        .zip(&fitted.layout.markers)
    {
        let terms = form
            .random
            .columns()
            .iter()
            .map(|column| column.name.clone())
            .chain((1..).map(|k| format!("process_{k}")));
        names.extend(
            terms
                .take(places.effects.len())
                .map(|term| (form.name.as_str(), term)),
        );
    }
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantile_residuals_by_hand() {
        // At m = 0 a 1 has the upper half of the law, whatever the spread. Its middle is at
        // Φ⁻¹(3/4).
        let sign = MeasurementLaw {
            family: Family::Binary,
            levels: vec![0.0, 1.0],
            thresholds: vec![0.0],
            ..Default::default()
        };
        let [fitted, residual, quantile] =
            quantile_residual(&sign, Measurement::exact(1.0), (0.0, 2.0), 0.5);
        assert!(
            (fitted - 0.5).abs() + (residual - 0.5).abs() + (quantile - 0.674_489_75).abs() < 1e-7
        );
        // A value below its mean has the lower half, and σ = 3 with a spread of 4 gives the scale
        // 5.
        let below = Measurement {
            bound: Bound::Below,
            ..Measurement::exact(1.0)
        };
        let [_, residual, _] = quantile_residual(
            &MeasurementLaw::of(Family::Normal, 3.0),
            below,
            (1.0, 4.0),
            0.5,
        );
        assert!((residual + 5.0 * 0.674_489_75).abs() < 1e-6);
    }

    #[test]
    fn whitening_by_hand() {
        // A random intercept of variance 3 and σ = 1 give V = [4 3; 3 4], so L = [2 0; 3/2 √7/2].
        let mut whitener = Whitener::new(
            nalgebra::dmatrix![3.0],
            MeasurementLaw::of(Family::Normal, 1.0),
            true,
        );
        assert_eq!(whitener.next(&[1.0], 4.0, 1.0), 2.0);
        assert!(
            (whitener.next(&[1.0], 5.0, 1.0) - (5.0 - 1.5 * 2.0) / (0.5 * 7_f64.sqrt())).abs()
                < 1e-14
        );
    }
}
