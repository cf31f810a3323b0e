//! Power along one variation, and the number of subjects at which it reaches a target.
//!
//! A Wald test has the power Φ(c·√n − z), so Φ⁻¹(power) is straight in √n. The size is read off
//! that line between the two sizes whose powers enclose the target. It is never extrapolated.

use super::row::{Label, Row, Share};
use super::{Experiment, Summary};
use crate::job::Cutoff;
use indexmap::IndexMap;
use statrs::distribution::{ContinuousCDF, Normal};

pub const TARGETS: [f64; 2] = [0.8, 0.9];
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Size {
    /// Every size that was tried is enough, and this is the least of them.
    AtMost(usize),
    About(usize),
    /// A power of 0 or 1 on one side says nothing of where it lies between these two.
    Between(usize, usize),
    /// The largest size that was tried is not enough.
    Above(usize),
}

/// The power of one quantity in the settings that differ in one variation alone.
pub struct Curve {
    /// The values of the other variations.
    pub others: String,
    /// In increasing order of the variation's value.
    pub points: Vec<(f64, Share)>,
    /// Whether the null hypothesis holds throughout, so that the power is an error rate.
    pub is_null: bool,
}

impl Curve {
    /// With the sizes that the upper and the lower Monte Carlo limits of the powers give.
    pub fn size(&self, target: f64) -> [Size; 3] {
        let by = |power: fn(Share) -> f64| {
            let point = |&(subjects, share): &(f64, Share)| (subjects, power(share));
            interpolate(&Vec::from_iter(self.points.iter().map(point)), target)
        };
        let lower = match by(|share| share.limits()[1]) {
            Size::Between(least, _) => Size::About(least),
            size => size,
        };
        let upper = match by(|share| share.limits()[0]) {
            Size::Between(_, most) => Size::About(most),
            size => size,
        };
        let size = match (by(Share::value), lower, upper) {
            (Size::Between(least, most), Size::About(low), Size::About(high)) => {
                Size::Between(least.max(low), most.min(high))
            }
            (size, ..) => size,
        };
        [size, lower, upper]
    }
}

/// A point is a size and its power.
fn interpolate(points: &[(f64, f64)], target: f64) -> Size {
    let Some(last_short) = points.iter().rposition(|point| point.1 < target) else {
        return Size::AtMost(points[0].0 as usize);
    };
    let [short, enough, ..] = points[last_short..] else {
        return Size::Above(points[last_short].0 as usize);
    };
    if short.1 < ROUNDING || enough.1 > 1.0 - ROUNDING {
        return Size::Between(short.0 as usize, enough.0 as usize);
    }
    let probit = |power: f64| Normal::standard().inverse_cdf(power);
    let [low, high] = [short.1, enough.1].map(probit);
    let way = (probit(target) - low) / (high - low);
    let root = short.0.sqrt() + way * (enough.0.sqrt() - short.0.sqrt());
    Size::About((root * root - ROUNDING).ceil() as usize)
}

impl Experiment<'_> {
    /// The place of `--vary subjects`, if it has several values. At a fixed number of events, more
    /// subjects mean a shorter follow-up. The power need not then rise, so it gives no size.
    pub fn variation_of_size(&self) -> Option<usize> {
        let mut variations = self.variations.iter();
        let place = variations.position(|own| own.key == "subjects" && own.values.len() > 1);
        place.filter(|_| self.events_at_cutoff().is_none())
    }

    pub(super) fn events_at_cutoff(&self) -> Option<usize> {
        match self.job.calendar.cutoff? {
            Cutoff::Events(events) => Some(events),
            Cutoff::At(_) => None,
        }
    }

    /// One for each combination of the other variations.
    pub(super) fn curves(&self, summaries: &[Summary], label: &Label, along: usize) -> Vec<Curve> {
        let mut curves = IndexMap::<String, Curve>::new();
        for (setting, summary) in self.settings.iter().zip(summaries) {
            let Some(value) = setting.choices[along].1 else {
                continue;
            };
            let others = setting.label_without(along);
            let curve = curves.entry(others.clone()).or_insert(Curve {
                others,
                points: Vec::new(),
                is_null: true,
            });
            let row = summary.rows.get(label);
            curve.points.push((value, self.power(row)));
            curve.is_null &= row.is_none_or(|row| row.is_null);
        }
        for curve in curves.values_mut() {
            curve.points.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        curves.into_values().collect()
    }

    /// A setting in which the quantity always failed has no row, and no success.
    pub(super) fn power(&self, row: Option<&Row>) -> Share {
        let never = Share {
            hits: 0,
            of: self.trials,
        };
        row.and_then(|row| row.power).unwrap_or(never)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_of_sizes_stays_within_its_limits() {
        let point = |subjects: f64, hits: usize| (subjects, Share { hits, of: 200 });
        let curve = Curve {
            others: String::new(),
            points: vec![point(200.0, 150), point(400.0, 200)],
            is_null: false,
        };
        let [Size::Between(200, most), _, Size::About(upper)] = curve.size(0.9) else {
            panic!("{:?}", curve.size(0.9));
        };
        assert!(most == upper && upper < 400);
    }

    /// With the power Φ(0.2·√n − 1.96), 80% needs ((1.96 + 0.8416)/0.2)² = 196.2 subjects.
    #[test]
    fn a_wald_tests_size_is_exact_and_never_extrapolated() {
        let power = |n: f64| (n, Normal::standard().cdf(0.2 * n.sqrt() - 1.96));
        let points = [100.0, 150.0, 250.0].map(power);
        assert_eq!(interpolate(&points, 0.8), Size::About(197));
        assert_eq!(interpolate(&points, 0.9), Size::Above(250));
        assert_eq!(interpolate(&points, 0.5), Size::AtMost(100));
        assert_eq!(
            interpolate(&[power(100.0), (9000.0, 1.0)], 0.8),
            Size::Between(100, 9000)
        );
    }
}
