//! The definition of each quantity, and its limits.
//!
//! S(t; a, a′) is the subjects' mean survival with arm a in the hazard's covariates and the links'
//! interactions, and arm a′ in the markers' formulas. Arm 0 is the reference. For the restricted
//! mean, the log hazard at an instant, and log(−log S), whose contrast is the log of the average
//! hazard ratio:
//!
//! | effect | contrast |
//! |---|---|
//! | direct | (a, 0) less (0, 0) |
//! | indirect | (a, a) less (a, 0) |
//! | whole | (a, a) less (0, 0) |

use super::saved::Quantity;
use crate::topics::inference::Inference;
use Quantity::*;
use jointfit_base::formula::Factor;
use jointfit_base::summary::{finite, spaced, survival_limits};
use jointfit_core::fitted::{
    Directions, FittedModel, LinearDesign, Marks, MeanAt, ParameterValues, Predictors,
    Standardised, Standardiser,
};
use jointfit_core::math::linearised::Linearised;
use jointfit_core::math::quadrature::hermite;
use jointfit_core::math::student;
use jointfit_core::model::{Obstacle, late_start};
use jointfit_core::sample::Sample;
use nalgebra::DVector;

/// The subjects and the nodes over which a figure averages a probability or a mean count.
const SHOWN_SUBJECTS: usize = 100;
const SHOWN_POINTS: usize = 40;

/// What follows if every subject is in one arm.
struct InArm {
    /// (a, a) and (a, 0).
    everywhere: Standardised,
    in_hazard_only: Standardised,
    /// x(t)′β of each marker, at each mark.
    marker_means: Vec<Vec<Linearised>>,
}

/// One quantity of an arm, at a mark.
#[derive(Clone, Copy)]
pub struct Cell {
    pub quantity: Quantity,
    /// The marker of a mean or its difference, or the cause of an incidence or a hazard ratio.
    /// For an average hazard ratio, the place after the last competing cause stands for any event.
    pub owner: usize,
    pub arm: usize,
    pub mark: usize,
}

/// All quantities of one fit.
pub struct Quantities<'a> {
    pub fitted: &'a FittedModel,
    pub marks: Marks,
    arms: Vec<InArm>,
    directions: Directions,
    has_errors: bool,
    /// Cox baselines of two arms have no ratio.
    pub has_own_cox_baselines: bool,
    /// When the subjects first are at risk, if that is long after time 0.
    pub late_start: Option<f64>,
    pub alpha: f64,
    df: f64,
    critical_value: f64,
}

impl<'a> Quantities<'a> {
    pub fn new(
        fitted: &'a FittedModel,
        sample: &Sample,
        arm: &Factor,
        marks: Marks,
        df: f64,
        alpha: f64,
    ) -> Result<Self, Obstacle> {
        let baseline = &fitted.model.baseline;
        let on_marks = &fitted.with_jumps(marks.jumps.clone())?;
        let end = marks.times[marks.times.len() - 1];
        let directions = Directions::new(&Predictors::new(on_marks, sample, end), &marks.wanted);
        let reference = sample.with_arms(arm, 0, 0);
        let standardiser = Standardiser::new(
            &Predictors::new(on_marks, &reference, end),
            &marks,
            &directions,
            arm.levels.len(),
        );
        let average =
            |sample: &Sample| standardiser.average(Predictors::new(on_marks, sample, end));

        let mut arms = Vec::new();
        for level in 0..arm.levels.len() {
            let treated = sample.with_arms(arm, level, level);
            let everywhere = average(&treated);
            let in_hazard_only = match level {
                0 => everywhere.clone(),
                _ => average(&sample.with_arms(arm, level, 0)),
            };
            let mut marker_means = Vec::new();
            for marker in 0..on_marks.layout.markers.len() {
                let mean = |&time: &f64| marker_mean(on_marks, &treated, marker, time, &directions);
                marker_means.push(marks.times.iter().map(mean).collect());
            }
            arms.push(InArm {
                everywhere,
                in_hazard_only,
                marker_means,
            });
        }
        let strata = sample.strata_by_arm(arm).unwrap_or_default();
        Ok(Self {
            fitted,
            arms,
            has_errors: directions.are_complete,
            late_start: late_start(&sample.cohort.outcomes),
            has_own_cox_baselines: baseline.is_profiled()
                && strata.iter().any(|own| *own != strata[0]),
            alpha,
            df,
            critical_value: student::upper_quantile(0.5 * alpha, df).unwrap_or(f64::NAN),
            marks,
            directions,
        })
    }

    /// For a figure, with its limits: the mean of what
    /// [`Response::shown`](crate::model::Response::shown) gives, over b and a sample of these
    /// subjects, who are all in one arm.
    pub fn shown_mean(&self, sample: &Sample, marker: usize, time: f64) -> [f64; 3] {
        let (fitted, series, rule) = (
            self.fitted,
            &sample.markers[marker].series,
            hermite(SHOWN_POINTS),
        );
        let subjects = spaced(&Vec::from_iter(0..sample.subjects()), SHOWN_SUBJECTS);
        let means = subjects
            .iter()
            .map(|&subject| fitted.mean_at(sample, marker, series.row_at(subject, time), time));
        let mut alike: Vec<(MeanAt, f64)> = Vec::new();
        for own in means {
            match alike
                .iter_mut()
                .find(|(other, _)| other.design == own.design)
            {
                Some((_, count)) => *count += 1.0,
                None => alike.push((own, 1.0)),
            }
        }
        let mean = self.directions.linearise(fitted, |theta| {
            let (law, root) = (
                fitted.law(marker, theta),
                theta
                    .root
                    .rows_range(fitted.layout.markers[marker].effects.clone()),
            );
            let mut total = 0.0;
            for (mean_at, count) in &alike {
                let (m, spread) = (
                    mean_at.value(fitted, theta, &[]),
                    root.tr_mul(&DVector::from_column_slice(&mean_at.loading(
                        fitted,
                        theta,
                        &[],
                    )))
                    .norm(),
                );
                let terms = rule
                    .nodes
                    .iter()
                    .zip(&rule.weights)
                    .map(|(e, weight)| weight * law.shown(m + spread * e));
                total += count * terms.sum::<f64>();
            }
            total / subjects.len() as f64
        });
        let margin = if self.has_errors {
            self.critical_value * mean.variance().sqrt()
        } else {
            0.0
        };
        let (lower, upper) = match fitted.model.definition.markers[marker]
            .response
            .family
            .has_levels()
        {
            true => survival_limits(mean.value, margin),
            false => (
                mean.value * (-margin / mean.value).exp(),
                mean.value * (margin / mean.value).exp(),
            ),
        };
        [mean.value, lower, upper]
    }

    fn value(&self, cell: Cell) -> Linearised {
        let Cell { owner, mark, .. } = cell;
        let (own, reference) = (&self.arms[cell.arm], &self.arms[0]);
        let (treated, mixed, control) =
            (&own.everywhere, &own.in_hazard_only, &reference.everywhere);
        let gain = |a: &Standardised, b: &Standardised| {
            &a.restricted_mean[mark] - &b.restricted_mean[mark]
        };
        let log_ratio = |a: &Standardised, b: &Standardised| {
            let cause = (owner < a.incidences.len()).then_some(owner);
            &a.cumulative_hazard(cause, mark).ln() - &b.cumulative_hazard(cause, mark).ln()
        };
        match cell.quantity {
            MarkerMean => own.marker_means[owner][mark].clone(),
            MarkerDifference => {
                &own.marker_means[owner][mark] - &reference.marker_means[owner][mark]
            }
            Survival => treated.survival[mark].clone(),
            SurvivalDifference => &treated.survival[mark] - &control.survival[mark],
            Incidence => treated.incidences[owner][mark].clone(),
            IncidenceDifference => {
                &treated.incidences[owner][mark] - &control.incidences[owner][mark]
            }
            Rmst => treated.restricted_mean[mark].clone(),
            RmstDifference => gain(treated, control),
            RmstDirect => gain(mixed, control),
            RmstIndirect => gain(treated, mixed),
            LogHrTotal => &treated.log_hazards[owner][mark] - &control.log_hazards[owner][mark],
            LogHrDirect => &mixed.log_hazards[owner][mark] - &control.log_hazards[owner][mark],
            LogHrIndirect => &treated.log_hazards[owner][mark] - &mixed.log_hazards[owner][mark],
            LogHrAverage => log_ratio(treated, control),
            LogHrAverageDirect => log_ratio(mixed, control),
            LogHrAverageIndirect => log_ratio(treated, mixed),
            ShareMediated => gain(treated, mixed).over(&gain(treated, control)),
        }
    }

    /// Whether the model lets any arm act directly, and whether through a marker.
    pub fn paths(&self) -> (bool, bool) {
        let differ = |a: &Standardised, b: &Standardised| {
            a.survival
                .iter()
                .zip(&b.survival)
                .any(|(a, b)| !(a - b).is_zero())
        };
        let control = &self.arms[0].everywhere;
        (
            self.arms
                .iter()
                .any(|own| differ(&own.in_hazard_only, control)),
            self.arms
                .iter()
                .any(|own| differ(&own.everywhere, &own.in_hazard_only)),
        )
    }

    /// A probit model knows survival only at the ends of its intervals, so it has no hazard and no
    /// restricted mean. The conditional model of entry has no population that is followed from time
    /// 0, nor have subjects who all enter long after it.
    pub fn has_meaning(&self, quantity: Quantity) -> bool {
        let (is_probit, form) = (
            self.fitted.model.baseline.law().is_discrete(),
            self.fitted.outcome_form(),
        );
        match quantity {
            MarkerMean | MarkerDifference => true,
            LogHrDirect | LogHrIndirect | LogHrTotal => !is_probit,
            _ if form.is_conditional() || self.late_start.is_some() => false,
            Survival | SurvivalDifference => true,
            LogHrAverage | LogHrAverageDirect | LogHrAverageIndirect => true,
            Incidence | IncidenceDifference => form.has_competing_risks(),
            Rmst | RmstDifference | RmstDirect | RmstIndirect | ShareMediated => !is_probit,
        }
    }

    fn is_estimable(&self, cell: Cell) -> bool {
        let (baseline, time) = (&self.fitted.model.baseline, self.marks.times[cell.mark]);
        match cell.quantity {
            _ if self.late_start.is_some_and(|start| time < start) => false,
            MarkerMean | MarkerDifference => true,
            _ if time > baseline.last_time() || !self.has_meaning(cell.quantity) => false,
            _ if baseline.law().is_discrete() => time == 0.0 || baseline.knots.contains(&time),
            LogHrDirect | LogHrTotal => !self.has_own_cox_baselines,
            _ => true,
        }
    }

    pub fn inference(&self, cell: Cell) -> Inference {
        let value = self.value(cell);
        let Some(estimate) = finite(value.value).filter(|_| self.is_estimable(cell)) else {
            return Inference::default();
        };
        let se = finite(value.variance().sqrt()).filter(|_| self.has_errors);
        let margin = se.map(|se| self.critical_value * se);
        let limits = match cell.quantity {
            ShareMediated => {
                let part = self.value(Cell {
                    quantity: RmstIndirect,
                    ..cell
                });
                let whole = self.value(Cell {
                    quantity: RmstDifference,
                    ..cell
                });
                match part
                    .fieller_limits(&whole, self.critical_value)
                    .filter(|_| self.has_errors)
                {
                    None => return Inference::default(),
                    bounded => bounded,
                }
            }
            Survival | Incidence => margin.map(|margin| survival_limits(estimate, margin)),
            _ => margin.map(|margin| (estimate - margin, estimate + margin)),
        };
        let is_tested = cell.quantity.is_contrast() && cell.quantity != ShareMediated;
        let statistic = se
            .and_then(|se| finite(estimate / se))
            .filter(|_| is_tested);
        Inference {
            estimate: Some(estimate),
            se,
            lower: limits.and_then(|limits| finite(limits.0)),
            upper: limits.and_then(|limits| finite(limits.1)),
            p: statistic.and_then(|t| student::two_sided_p(t, self.df)),
        }
    }
}

/// The subjects' mean x(t)′β, with each covariate carried forward from the last visit. An ordinal
/// marker's is less its first threshold, which makes it the log odds of a level above the lowest.
fn marker_mean(
    fitted: &FittedModel,
    sample: &Sample,
    marker: usize,
    time: f64,
    directions: &Directions,
) -> Linearised {
    let (form, visits) = (
        &fitted.model.definition.markers[marker],
        &sample.markers[marker],
    );
    let mut totals = vec![0.0; form.fixed.width()];
    for subject in 0..sample.subjects() {
        let inputs = visits.fixed.row(visits.series.row_at(subject, time));
        for (total, value) in totals.iter_mut().zip(form.fixed_row(time, inputs)) {
            *total += value;
        }
    }
    let means = totals.iter().map(|total| total / sample.subjects() as f64);
    let design = LinearDesign {
        x: means.collect(),
        z: Vec::new(),
    };
    let mean_at = MeanAt {
        marker,
        design,
        curve: None,
    };
    let first_threshold = |theta: &ParameterValues| {
        fitted.layout.markers[marker]
            .thresholds
            .clone()
            .next()
            .map_or(0.0, |place| theta.values[place])
    };
    directions.linearise(fitted, |theta| {
        mean_at.value(fitted, theta, &[]) - first_threshold(theta)
    })
}
