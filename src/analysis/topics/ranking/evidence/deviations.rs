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
//!
//! With several markers b holds the effects of all, and z is 0 outside those of the visit's marker.
//! So a visit of one marker also tells of the others, as far as their effects are correlated.

use super::course::JointCourse;
use jointfit_core::math::quadrature::hermite;
use jointfit_core::model::{Measurement, MeasurementLaw};
use jointfit_core::sample::Visits;
use nalgebra::DVector;
use std::ops::Range;

const NEWTON_STEPS: usize = 30;
const POINTS: usize = 7;

pub struct Deviations {
    /// Subject i's visits of all markers, in order of time, are `starts[i]..starts[i + 1]`.
    starts: Vec<usize>,
    times: Vec<f64>,
    /// The posterior mean of b after each visit, one after another.
    effects: Vec<f64>,
    /// The places of each marker's effects in b.
    places: Vec<Range<usize>>,
    /// Of each marker, in the whole trial.
    last_visits: Vec<f64>,
}

impl Deviations {
    /// `visits` has those of each marker of the course.
    pub fn new(course: &JointCourse, visits: &[Visits]) -> Self {
        let mut places = Vec::<Range<usize>>::new();
        let (mut laws, mut means) = (Vec::new(), Vec::new());
        for (marker, visits) in course.markers.iter().zip(visits) {
            let first = places.last().map_or(0, |last| last.end);
            places.push(first..first + marker.degree() + 1);
            laws.push(marker.law());
            means.push(marker.means(visits).1);
        }
        let mut all = Self {
            starts: vec![0],
            times: Vec::new(),
            effects: Vec::new(),
            last_visits: vec![f64::NEG_INFINITY; visits.len()],
            places,
        };
        let omega = &course.factor * course.factor.transpose();
        let mut z = DVector::zeros(omega.nrows());
        let mut gain = z.clone();
        for subject in 0..visits[0].series.subjects().len() {
            let mut mean = DVector::zeros(omega.nrows());
            let mut covariance = omega.clone();
            for (time, marker, row) in in_order_of_time(visits, subject) {
                z.fill(0.0);
                for (place, power) in all.places[marker].clone().zip([1.0, time, time * time]) {
                    z[place] = power;
                }
                covariance.mul_to(&z, &mut gain);
                let before = (means[marker][row] + z.dot(&mean), z.dot(&gain));
                let after = given_measurement(&laws[marker], visits[marker].series.at(row), before);
                // Rounding can leave no variance, and the visit then has nothing to add.
                if before.1 > 0.0 && after.0.is_finite() && after.1.is_finite() {
                    mean.axpy((after.0 - before.0) / before.1, &gain, 1.0);
                    covariance.ger((after.1 - before.1) / before.1.powi(2), &gain, &gain, 1.0);
                }
                all.times.push(time);
                all.effects.extend(mean.iter());
                all.last_visits[marker] = all.last_visits[marker].max(time);
            }
            all.starts.push(all.times.len());
        }
        all
    }

    /// A marker's deviation in level and in slope, from the visits strictly before the time.
    /// Both are held past the marker's last visit in the trial.
    pub fn at(&self, marker: usize, subject: usize, time: f64) -> [f64; 2] {
        let rows = self.starts[subject]..self.starts[subject + 1];
        let earlier = self.times[rows].partition_point(|&visit| visit < time);
        self.after_visits(earlier, marker, subject, time)
    }

    /// The same from the subject's first visit alone.
    pub fn by_first_visit(&self, marker: usize, subject: usize, time: f64) -> [f64; 2] {
        let times = &self.times[self.starts[subject]..self.starts[subject + 1]];
        let at_first = times.partition_point(|&visit| visit == times[0] && visit < time);
        self.after_visits(at_first, marker, subject, time)
    }

    fn after_visits(&self, visits: usize, marker: usize, subject: usize, time: f64) -> [f64; 2] {
        if visits == 0 {
            return [0.0; 2];
        }
        let width = self.places[self.places.len() - 1].end;
        let after_visit = &self.effects[(self.starts[subject] + visits - 1) * width..];
        let effects = &after_visit[self.places[marker].clone()];
        let b = |power: usize| effects.get(power).copied().unwrap_or(0.0);
        let t = time.min(self.last_visits[marker]);
        [b(0) + b(1) * t + b(2) * t * t, b(1) + 2.0 * b(2) * t]
    }
}

/// The time, the marker and the row of each of a subject's measurements.
fn in_order_of_time(visits: &[Visits], subject: usize) -> Vec<(f64, usize, usize)> {
    let mut all = Vec::new();
    for (marker, Visits { series, .. }) in visits.iter().enumerate() {
        all.extend(
            series
                .measured(subject)
                .map(|row| (series.time[row], marker, row)),
        );
    }
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    all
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
    use crate::topics::ranking::evidence::Course;
    use jointfit_core::model::{Family, Response};
    use jointfit_core::sample::Series;
    use nalgebra::DMatrix;

    fn visits(starts: &[usize], time: &[f64], value: &[f64]) -> Visits {
        Visits {
            series: Series {
                starts: starts.to_vec(),
                time: time.to_vec(),
                value: value.to_vec(),
                ..Series::default()
            },
            fixed: Default::default(),
            random: Default::default(),
            links: Vec::new(),
            gaps: None,
        }
    }

    /// Two intercepts with the variances 1 and the correlation ½, and σ = 1. The second marker's 4
    /// at time 0 gives b = (1, 2). With the first's 2 at time 1, b = Ω(Ω + I)⁻¹(2, 4) = (22,
    /// 32)/15.
    #[test]
    fn a_visit_of_one_marker_tells_of_another() {
        let course = Course::centred(Response::default(), DMatrix::identity(1, 1), 1.0);
        let joint = JointCourse {
            markers: vec![course.clone(), course],
            factor: DMatrix::from_row_slice(2, 2, &[1.0, 0.0, 0.5, 0.75_f64.sqrt()]),
        };
        let visits = [
            visits(&[0, 1], &[1.0], &[2.0]),
            visits(&[0, 1], &[0.0], &[4.0]),
        ];
        let deviations = Deviations::new(&joint, &visits);
        for (time, levels) in [(1.0, [1.0, 2.0]), (2.0, [22.0 / 15.0, 32.0 / 15.0])] {
            for (marker, level) in levels.into_iter().enumerate() {
                assert!((deviations.at(marker, 0, time)[0] - level).abs() < 1e-9);
            }
        }
    }

    /// Ω = I and σ = 1, with y = 2 at time 0 and y = 4 at time 1. After the first visit b = (1, 0).
    /// After both, b = (Z′Z + I)⁻¹Z′y = [3 1; 1 2]⁻¹(6, 4) = (1.6, 1.2).
    #[test]
    fn a_line_by_hand_from_earlier_visits_alone() {
        let course = Course::centred(Response::default(), DMatrix::identity(2, 2), 1.0);
        let visits = visits(&[0, 2, 3], &[0.0, 1.0, 2.0], &[2.0, 4.0, 0.0]);
        let deviations = Deviations::new(&JointCourse::of_one(&course), &[visits]);
        // The trial's last visit is at 2, so the level at 9 is that at 2.
        for (time, [level, slope]) in [
            (0.0, [0.0, 0.0]),
            (1.0, [1.0, 0.0]),
            (1.5, [3.4, 1.2]),
            (9.0, [4.0, 1.2]),
        ] {
            let got = deviations.at(0, 0, time);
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
