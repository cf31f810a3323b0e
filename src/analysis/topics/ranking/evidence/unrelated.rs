//! Copies of a marker that follow its own course at the subjects' own visits, and have nothing to
//! do with survival.

use super::course::Course;
use super::matched::Matched;
use crate::study::Limits;
use jointfit_base::formula::Recipe;
use jointfit_core::model::MeasurementLaw;
use jointfit_core::sample::{Sample, Series};
use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

/// In the user's units.
pub struct Unrelated<'a> {
    sample: &'a Sample,
    marker: usize,
    source: Source<'a>,
}

enum Source<'a> {
    Matched(Box<Matched<'a>>),
    /// m = `means` + `random`·e for a standard normal e, and then a draw from the law, censored
    /// like the real marker.
    Free {
        means: DVector<f64>,
        random: DMatrix<f64>,
        law: MeasurementLaw,
        limits: Box<Limits<'a>>,
    },
}

impl<'a> Unrelated<'a> {
    /// Of the marker in this place of the sample.
    pub fn new(course: &Course, sample: &'a Sample, marker: usize) -> Self {
        let visits = &sample.markers[marker];
        let series = &visits.series;
        let (fixed, means) = course.means(visits);
        let powers = Recipe::default().with_polynomial(course.degree());
        let powers = powers.design(&series.time, &visits.random);
        let random = powers.matrix() * course.factor();
        // A copy can have the course's estimates only on the visits that the course was fitted to.
        let sigma = course
            .normal_sd()
            .filter(|_| !sample.has_visits_after_events(marker));
        let matched = sigma.and_then(|sigma| {
            Matched::new(
                series,
                means.clone(),
                fixed,
                &powers.columns,
                random.clone(),
                sigma,
            )
        });
        let source = match matched {
            Some(matched) => Source::Matched(matched.into()),
            None => Source::Free {
                means,
                random,
                law: course.law(),
                limits: Limits::new(series).into(),
            },
        };
        Self {
            sample,
            marker,
            source,
        }
    }

    /// The sample with a fresh copy in place of the marker.
    pub fn draw(&self, rng: &mut impl Rng) -> Sample {
        let mut sample = self.sample.clone();
        let real = &self.sample.markers[self.marker].series;
        match &self.source {
            Source::Matched(matched) => {
                sample.markers[self.marker].series.value = matched.draw(rng)
            }
            Source::Free {
                means,
                random,
                law,
                limits,
            } => {
                let mut drawn = Vec::new();
                for (subject, rows) in real.subjects().enumerate() {
                    let e = DVector::from_fn(random.ncols(), |_, _| rng.sample(StandardNormal));
                    for row in rows {
                        let visit = real.at(row);
                        let m = means[row] + random.row(row).tr_dot(&e);
                        let value = law.draw(m, visit.offset, rng);
                        drawn.push(limits.recorded(subject, real.time[row], visit, value));
                    }
                }
                sample.markers[self.marker].series =
                    Series::new(real.starts.clone(), real.time.clone(), drawn.into_iter());
            }
        }
        sample
    }
}
