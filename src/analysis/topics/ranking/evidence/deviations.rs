//! How far each subject lies from the mean course, as far as the visits so far can tell.
//!
//! The subject's b starts as N(0, Ω), and each visit updates its mean a and its covariance P. With
//! z = g(t) of the visit, the deviation d = z′b has the mean z′a and the variance v = z′Pz. The
//! measurement moves these to d* and v*, and then
//!
//!   a ← a + Pz·(d* − z′a)/v,   P ← P − Pzz′P·(v − v*)/v².
//!
//! For a normal marker this is Kalman's filter, and a is exactly E(b | the visits so far). For
//! another family it takes b as normal again after each visit. That is close, and any function of
//! the past gives a valid test.

use super::course::Course;
use jointfit_core::math::quadrature::hermite;
use jointfit_core::model::{Measurement, MeasurementLaw};
use jointfit_core::sample::{Series, Visits};
use nalgebra::{Matrix3, Vector3};

const NEWTON_STEPS: usize = 30;
const POINTS: usize = 7;

pub struct Deviations<'a> {
    series: &'a Series,
    /// The posterior mean of b after each visit. Powers beyond the course's degree have 0.
    effects: Vec<Vector3<f64>>,
    /// Of the whole trial.
    last_visit: f64,
}

impl<'a> Deviations<'a> {
    pub fn new(course: &Course, visits: &'a Visits) -> Self {
        let series = &visits.series;
        let (_, means) = course.means(visits);
        let law = course.law();
        let factor: Matrix3<f64> = course.factor().fixed_resize(0.0);
        let mut effects = vec![Vector3::zeros(); series.time.len()];
        let mut last_visit = f64::NEG_INFINITY;
        for subject in 0..series.subjects().len() {
            let mut mean = Vector3::zeros();
            let mut covariance = factor * factor.transpose();
            for row in series.measured(subject) {
                let time = series.time[row];
                let z = Vector3::new(1.0, time, time * time);
                let gain = covariance * z;
                let before = (means[row] + z.dot(&mean), z.dot(&gain));
                let after = given_measurement(&law, series.at(row), before);
                // Rounding can leave no variance, and the visit then has nothing to add.
                if before.1 > 0.0 && after.0.is_finite() && after.1.is_finite() {
                    mean += gain * ((after.0 - before.0) / before.1);
                    covariance -=
                        gain * gain.transpose() * ((before.1 - after.1) / before.1.powi(2));
                }
                effects[row] = mean;
                last_visit = last_visit.max(time);
            }
        }
        Self {
            series,
            effects,
            last_visit,
        }
    }

    /// The deviation in level and in slope, from the visits strictly before the time.
    /// Both are held past the trial's last visit.
    pub fn at(&self, subject: usize, time: f64) -> [f64; 2] {
        let rows = self.series.rows(subject);
        let earlier = self.series.time[rows.clone()].partition_point(|&visit| visit < time);
        if earlier == 0 {
            return [0.0; 2];
        }
        let b = self.effects[rows.start + earlier - 1];
        let t = time.min(self.last_visit);
        [b[0] + b[1] * t + b[2] * t * t, b[1] + 2.0 * b[2] * t]
    }
}

/// The mean and the variance of m given y, from those of its normal law before.
/// They come from Gauss-Hermite quadrature about the mode, which is exact for a normal y.
fn given_measurement(
    law: &MeasurementLaw,
    y: Measurement,
    (mean, variance): (f64, f64),
) -> (f64, f64) {
    let (mut mode, mut sd) = (mean, variance.sqrt());
    for _ in 0..NEWTON_STEPS {
        let [_, slope, curvature] = law.log_kernel(y, mode);
        let precision = curvature + variance.recip();
        let step = (slope - (mode - mean) / variance) / precision;
        sd = precision.sqrt().recip();
        // On a log or a logit scale, a longer step can overshoot far.

        mode += if law.family.is_continuous() {
            step
        } else {
            step.clamp(-1.0, 1.0)
        };
        if step.abs() < 1e-3 * sd {
            break;
        }
    }
    let log_density = |m: f64| law.log_kernel(y, m)[0] - 0.5 * (m - mean).powi(2) / variance;
    let (rule, peak) = (hermite(POINTS), log_density(mode));
    let (mut total, mut first, mut second) = (0.0, 0.0, 0.0);
    for (e, weight) in rule.nodes.iter().zip(&rule.weights) {
        let mass = weight * (log_density(mode + sd * e) - peak + 0.5 * e * e).exp();
        total += mass;
        first += mass * e;
        second += mass * e * e;
    }
    let shift = first / total;
    (
        mode + sd * shift,
        sd * sd * (second / total - shift * shift),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use jointfit_core::model::{Family, Response};
    use nalgebra::DMatrix;

    /// Ω = I and σ = 1, with y = 2 at time 0 and y = 4 at time 1. After the first visit b = (1, 0).
    /// After both, b = (Z′Z + I)⁻¹Z′y = [3 1; 1 2]⁻¹(6, 4) = (1.6, 1.2).
    #[test]
    fn a_line_by_hand_from_earlier_visits_alone() {
        let course = Course::centred(Response::default(), DMatrix::identity(2, 2), 1.0);
        let visits = Visits {
            series: Series {
                starts: vec![0, 2, 3],
                time: vec![0.0, 1.0, 2.0],
                value: vec![2.0, 4.0, 0.0],
                ..Series::default()
            },
            fixed: Default::default(),
            random: Default::default(),
            links: Vec::new(),
            gaps: None,
        };
        let deviations = Deviations::new(&course, &visits);
        // The trial's last visit is at 2, so the level at 9 is that at 2.
        for (time, [level, slope]) in [
            (0.0, [0.0, 0.0]),
            (1.0, [1.0, 0.0]),
            (1.5, [3.4, 1.2]),
            (9.0, [4.0, 1.2]),
        ] {
            let got = deviations.at(0, time);
            assert!(
                (got[0] - level).abs() + (got[1] - slope).abs() < 1e-9,
                "{time}: {got:?}"
            );
        }
    }

    #[test]
    fn a_count_gives_the_moments_of_a_plain_grid() {
        let (law, y) = (
            MeasurementLaw::of(Family::Poisson, 0.0),
            Measurement::exact(40.0),
        );
        let grid = (-8000..8000).map(|k| f64::from(k) / 1000.0);
        let moment = |power: i32| {
            let density = |m: f64| (40.0 * m - m.exp() - m * m / 4.0 - 100.0).exp();
            grid.clone()
                .map(|m| m.powi(power) * density(m))
                .sum::<f64>()
        };
        let mean = moment(1) / moment(0);
        let got = given_measurement(&law, y, (0.0, 2.0));
        assert!((got.0 - mean).abs() < 1e-4, "{got:?}");
        assert!(
            (got.1 - (moment(2) / moment(0) - mean * mean)).abs() < 1e-4,
            "{got:?}"
        );
    }
}
