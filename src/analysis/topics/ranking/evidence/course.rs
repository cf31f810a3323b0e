//! A marker's own course: its mixed model alone, with a mean that is free to bend.
//!
//! m(t) = spline(t) + γ′x(t) + b′g(t), with b ~ N(0, Ω), and the marker's own family given m. The
//! natural spline has its knots at the quintiles of the visit times. g(t) is (1), (1, t) or (1, t,
//! t²), whichever has the least AIC. Only the measurements up to the survival time are used.
//!
//! The joint course of several markers is their own courses fitted again as one model, in which all
//! their random effects are correlated.

use jointfit_base::collections::distinct;
use jointfit_base::finding::{Finding, Level};
use jointfit_base::formula::Recipe;
use jointfit_base::summary::{quantile, sorted};
use jointfit_core::fit::{Engine, MarkerEstimates, fit_mixed};
use jointfit_core::model::{
    Covariance, Definition, Fitting, MarkerForm, MeasurementLaw, Model, Response,
};
use jointfit_core::sample::{Sample, Series, Visits};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

const SPLINE_PIECES: usize = 5;
const HIGHEST_DEGREE: usize = 2;
/// The search ends so many standard errors from the maximum.
const DISTANCE: f64 = 0.01;
/// That of a joint course, whose AIC chooses nothing.
const JOINT_DISTANCE: f64 = 0.1;

/// In the user's units.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Course {
    response: Response,
    /// It reads the same inputs as the marker's own fixed effects.
    pub(super) fixed: Recipe,
    estimates: MarkerEstimates,
    /// L, with Ω = LL′, column by column.
    factor: Vec<f64>,
}

/// In the user's units.
pub struct JointCourse {
    /// Each with its estimates from the one model. Their own factors are not used.
    pub(super) markers: Vec<Course>,
    /// L, with Ω = LL′ over the random effects of all markers.
    pub(super) factor: DMatrix<f64>,
}

impl JointCourse {
    /// From the own course of each of a model's markers.
    pub fn fit(
        courses: &[&Course],
        model: &Model,
        sample: &Sample,
        engine: Engine,
    ) -> Result<Self, Finding> {
        if let [only] = courses {
            return Ok(Self::of_one(only));
        }
        let form = |(course, form): (&&Course, &MarkerForm)| MarkerForm {
            fixed: course.fixed.clone(),
            random: Recipe::default().with_polynomial(course.degree()),
            ..MarkerForm::polynomial(&form.name, &course.response, None, &Recipe::default())
        };
        let forms = courses.iter().zip(&model.definition.markers).map(form);
        let model = model.with_markers(forms.collect());
        let sample = Sample {
            cohort: sample.cohort.clone(),
            markers: Vec::from_iter((0..courses.len()).map(|k| sample.visits_before_events(k))),
        };
        let fit = fit_mixed(&model, &sample, &Fitting::rough(JOINT_DISTANCE), engine).map_err(
            |reason| {
                reason.after(
                    Level::Failure,
                    "The markers' joint course cannot be fitted.",
                )
            },
        )?;
        let refitted = |(&course, estimates): (&&Course, MarkerEstimates)| Course {
            estimates,
            ..course.clone()
        };
        Ok(Self {
            markers: courses.iter().zip(fit.markers).map(refitted).collect(),
            factor: fit.factor,
        })
    }

    pub fn of_one(course: &Course) -> Self {
        Self {
            markers: vec![course.clone()],
            factor: course.factor(),
        }
    }
}

impl Course {
    /// Of the marker in this place of a model, whose fixed effects give the covariates.
    pub fn fit(
        model: &Model,
        sample: &Sample,
        marker: usize,
        engine: Engine,
    ) -> Result<Self, Finding> {
        let sample = &Sample {
            cohort: sample.cohort.clone(),
            markers: vec![sample.visits_before_events(marker)],
        };
        let (form, visits) = (&model.definition.markers[marker], &sample.markers[0]);
        if visits.series.subjects().all(|rows| rows.len() < 2) {
            return Err(
                "It has too few visits: no subject was measured twice before the event or \
                 censoring."
                    .into(),
            );
        }
        let with_pieces = |pieces: usize| {
            let mean = MarkerForm {
                fixed: spline_mean(&form.fixed, visits, pieces),
                ..MarkerForm::polynomial(&form.name, &form.response, None, &Recipe::default())
            };
            Self::of_least_aic(model, &mean, sample, engine)
        };
        // A spline has no estimate where a sign is absent from all early visits, but a straight
        // line has.
        with_pieces(SPLINE_PIECES)
            .or_else(|_| with_pieces(1))
            .map_err(|reason| reason.after(Level::Failure, "Its own course cannot be fitted."))
    }

    /// Among the random polynomials that can be fitted. If none can, the reason is the simplest
    /// one's.
    fn of_least_aic(
        model: &Model,
        mean: &MarkerForm,
        sample: &Sample,
        engine: Engine,
    ) -> Result<Self, Finding> {
        let with_degree = |degree: usize| {
            let definition = Definition {
                markers: vec![MarkerForm {
                    random: Recipe::default().with_polynomial(degree),
                    ..mean.clone()
                }],
                covariance: Covariance::Unstructured,
                ..Definition::clone(&model.definition)
            };
            let model = sample.fit_responses(&Model {
                definition: definition.into(),
                ..model.clone()
            });
            let mut fit = fit_mixed(&model, sample, &Fitting::rough(DISTANCE), engine)?;
            let form = &model.definition.markers[0];
            let course = Self {
                response: form.response.clone(),
                fixed: form.fixed.clone(),
                estimates: fit.markers.swap_remove(0),
                factor: fit.factor.data.into(),
            };
            Ok((fit.aic, course))
        };
        let degrees = 0..HIGHEST_DEGREE + 1;
        let mut fits: Vec<Result<_, Finding>> = match engine.parallel {
            true => degrees.into_par_iter().map(with_degree).collect(),
            false => degrees.map(with_degree).collect(),
        };
        match fits.iter().flatten().min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((_, course)) => Ok(course.clone()),
            None => fits.swap_remove(0).map(|(_, course)| course),
        }
    }

    /// Of the random polynomial.
    pub fn degree(&self) -> usize {
        self.factor.len().isqrt() - 1
    }

    /// L, with Ω = LL′.
    pub(super) fn factor(&self) -> DMatrix<f64> {
        DMatrix::from_column_slice(self.degree() + 1, self.degree() + 1, &self.factor)
    }

    pub(super) fn law(&self) -> MeasurementLaw {
        MeasurementLaw::new(
            &self.response,
            self.estimates.scale,
            &self.estimates.thresholds,
        )
    }

    /// σ, if the measurements are normal and never censored.
    pub(super) fn normal_sd(&self) -> Option<f64> {
        self.response.is_plain().then_some(self.estimates.scale)
    }

    /// X at these visits, and Xβ.
    pub(super) fn means(&self, visits: &Visits) -> (DMatrix<f64>, DVector<f64>) {
        let design = self.fixed.design(&visits.series.time, &visits.fixed);
        let fixed = design.matrix();
        let means = &fixed * DVector::from_column_slice(&self.estimates.beta);
        (fixed, means)
    }
}

/// The intercept, a spline in time with so many pieces, and the covariates that those do not span.
fn spline_mean(covariates: &Recipe, visits: &Visits, pieces: usize) -> Recipe {
    let series = &visits.series;
    let mean = covariates.after_spline(knots(series, pieces));
    mean.without_redundant(1, &series.time, &visits.fixed)
}

/// The first and the last visit time, and equally spaced quantiles between them. Tied ones count
/// once.
fn knots(series: &Series, pieces: usize) -> Vec<f64> {
    let rows = (0..series.subjects().len()).flat_map(|subject| series.measured(subject));
    let times = sorted(rows.map(|row| series.time[row]));
    distinct((0..=pieces).filter_map(|k| quantile(&times, k as f64 / pieces as f64)))
}

#[cfg(test)]
impl Course {
    /// With the mean 0 and the covariance matrix Ω = LL′.
    pub(super) fn centred(response: Response, factor: DMatrix<f64>, scale: f64) -> Self {
        Self {
            response,
            fixed: Recipe::default().with_polynomial(0),
            estimates: MarkerEstimates {
                beta: vec![0.0],
                scale,
                thresholds: Vec::new(),
            },
            factor: factor.data.into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_knots_are_the_distinct_quintiles() {
        // Eleven visits, so that the quintiles are the 1st, the 3rd, and so on to the 11th.
        let time = vec![0.0, 1.0, 2.0, 4.0, 8.0, 0.0, 1.0, 2.0, 6.0, 0.0, 1.0];
        let series = Series {
            starts: vec![0, 5, 9, 11],
            value: time.clone(),
            time,
            ..Series::default()
        };
        assert_eq!(knots(&series, 5), [0.0, 1.0, 2.0, 4.0, 8.0]);
    }
}
