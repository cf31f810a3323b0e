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

use super::meaning::Meaning;
use super::means::MarkerInArm;
use super::saved::Quantity::{self, *};
use crate::topics::inference::Inference;
use jointfit_base::formula::Factor;
use jointfit_base::summary::{finite, survival_limits};
use jointfit_core::fitted::{
    AmongSurvivors, Directions, FittedModel, MarkerScale, Marks, Predictors, Standardised,
    Standardiser,
};
use jointfit_core::math::linearised::Linearised;
use jointfit_core::math::student;
use jointfit_core::model::Obstacle;
use jointfit_core::sample::Sample;
use std::cell::OnceCell;

/// What is asked of one fit.
#[derive(Clone, Copy)]
pub struct Question<'a> {
    pub sample: &'a Sample,
    pub arm: &'a Factor,
    /// For each marker of the model.
    pub scales: &'a [MarkerScale],
    /// In increasing order.
    pub times: &'a [f64],
    pub df: f64,
    pub alpha: f64,
}

/// What follows if every subject is in one arm. Each part is computed when it is first needed.
struct InArm {
    sample: Sample,
    /// (a, a) and (a, 0).
    everywhere: OnceCell<Standardised>,
    in_hazard_only: OnceCell<Standardised>,
    /// For each marker, at each of the question's times.
    survivors: OnceCell<Vec<Vec<AmongSurvivors>>>,
}

/// One quantity of an arm.
#[derive(Clone, Copy, Debug)]
pub struct Cell {
    pub quantity: Quantity,
    /// The marker of a marker's quantity, or the cause of an incidence or a hazard ratio.
    /// For an average hazard ratio, the place after the last competing cause stands for any event.
    pub owner: usize,
    pub arm: usize,
    /// One of the question's times. Any of the marks will do for survival, and any time for a mean.
    pub time: f64,
}

/// All quantities of one fit.
pub struct Quantities<'a> {
    pub fitted: &'a FittedModel,
    pub question: Question<'a>,
    pub meaning: Meaning<'a>,
    pub marks: Marks,
    /// The fit with a Cox baseline's jumps merged.
    on_marks: FittedModel,
    arms: Vec<InArm>,
    directions: Directions,
    pub critical_value: f64,
}

impl<'a> Quantities<'a> {
    pub fn new(fitted: &'a FittedModel, question: Question<'a>) -> Result<Self, Obstacle> {
        let baseline = &fitted.model.baseline;
        let breaks = Predictors::new(fitted, question.sample, baseline.horizon).common_breaks();
        Self::with_marks(
            fitted,
            question,
            Marks::new(baseline, &fitted.jumps, question.times, &breaks),
        )
    }

    pub fn with_marks(
        fitted: &'a FittedModel,
        question: Question<'a>,
        marks: Marks,
    ) -> Result<Self, Obstacle> {
        let Question { sample, arm, .. } = question;
        let on_marks = fitted.with_jumps(marks.jumps.clone())?;
        let end = marks.times[marks.times.len() - 1];
        let in_arm = |level: usize| InArm {
            sample: sample.with_arms(arm, level, level),
            everywhere: OnceCell::new(),
            in_hazard_only: OnceCell::new(),
            survivors: OnceCell::new(),
        };
        Ok(Self {
            fitted,
            question,
            meaning: Meaning::new(&fitted.model, sample, arm, question.scales),
            directions: Directions::new(&Predictors::new(&on_marks, sample, end), &marks.wanted),
            arms: (0..arm.levels.len()).map(in_arm).collect(),
            critical_value: student::upper_quantile(0.5 * question.alpha, question.df)
                .unwrap_or(f64::NAN),
            on_marks,
            marks,
        })
    }

    fn predictors<'s>(&'s self, sample: &'s Sample) -> Predictors<'s> {
        Predictors::new(
            &self.on_marks,
            sample,
            self.marks.times[self.marks.times.len() - 1],
        )
    }

    fn standardiser<'s>(&'s self, directions: &'s Directions) -> Standardiser<'s> {
        let reference = self.predictors(&self.arms[0].sample);
        Standardiser::new(&reference, &self.marks, directions, self.arms.len())
    }

    /// S(·; a, a).
    fn everywhere(&self, arm: usize) -> &Standardised {
        let InArm {
            sample, everywhere, ..
        } = &self.arms[arm];
        everywhere.get_or_init(|| {
            self.standardiser(&self.directions)
                .average(self.predictors(sample))
        })
    }

    /// S(·; a, 0).
    fn in_hazard_only(&self, arm: usize) -> &Standardised {
        if arm == 0 {
            return self.everywhere(0);
        }
        self.arms[arm].in_hazard_only.get_or_init(|| {
            let sample = self.question.sample.with_arms(self.question.arm, arm, 0);
            self.standardiser(&self.directions)
                .average(self.predictors(&sample))
        })
    }

    fn survivors(&self, Cell { owner, time, .. }: Cell, arm: usize) -> &AmongSurvivors {
        let Question { times, scales, .. } = self.question;
        let InArm {
            sample, survivors, ..
        } = &self.arms[arm];
        let all = survivors.get_or_init(|| {
            self.standardiser(&self.directions).among_survivors(
                self.predictors(sample),
                times,
                scales,
            )
        });
        &all[owner][times.partition_point(|&other| other < time)]
    }

    /// A marker's mean among those who are free of every cause, at any increasing times and without
    /// its error.
    pub fn means_alive(&self, marker: usize, arm: usize, times: &[f64]) -> Vec<Option<f64>> {
        let scales = vec![MarkerScale::default(); self.question.scales.len()];
        let predictors = self.predictors(&self.arms[arm].sample);
        let all = self
            .standardiser(&Directions::none())
            .among_survivors(predictors, times, &scales);
        let if_estimable = |(found, &time): (&AmongSurvivors, &f64)| {
            finite(found.mean.value)
                .filter(|_| self.meaning.obstacle(MarkerAlive, marker, time).is_none())
        };
        all.get(marker)
            .into_iter()
            .flatten()
            .zip(times)
            .map(if_estimable)
            .collect()
    }

    pub fn marker(&self, marker: usize, arm: usize) -> MarkerInArm<'_> {
        MarkerInArm {
            fitted: &self.on_marks,
            directions: &self.directions,
            sample: &self.arms[arm].sample,
            marker,
        }
    }

    /// For a ratio it is the difference of the means.
    fn value(&self, cell: Cell) -> Linearised {
        let Cell {
            owner, arm, time, ..
        } = cell;
        let mark = self.marks.place(time);
        let mean = |arm: usize| self.marker(owner, arm).mean(time);
        let change = |arm: usize| match self.question.scales[owner].is_change {
            true => mean(arm),
            false => &mean(arm) - &self.marker(owner, arm).mean(0.0),
        };
        let average = |arm: usize| self.marker(owner, arm).average(time);
        let survivors = |arm: usize| self.survivors(cell, arm);

        let (treated, mixed, control) = (
            || self.everywhere(arm),
            || self.in_hazard_only(arm),
            || self.everywhere(0),
        );
        let gain = |a: &Standardised, b: &Standardised| {
            &a.restricted_mean[mark] - &b.restricted_mean[mark]
        };
        let at_instant = |a: &Standardised, b: &Standardised| {
            &a.log_hazards[owner][mark] - &b.log_hazards[owner][mark]
        };
        let log_ratio = |a: &Standardised, b: &Standardised| {
            let cause = (owner < a.incidences.len()).then_some(owner);
            &a.cumulative_hazard(cause, mark).ln() - &b.cumulative_hazard(cause, mark).ln()
        };
        match cell.quantity {
            MarkerMean => mean(arm),
            MarkerDifference | MarkerRatio => &mean(arm) - &mean(0),
            MarkerChange => change(arm),
            MarkerChangeDifference => &change(arm) - &change(0),
            MarkerAverageDifference => &average(arm) - &average(0),
            MarkerAlive => survivors(arm).mean.clone(),
            MarkerAliveDifference => &survivors(arm).mean - &survivors(0).mean,
            Improved => survivors(arm).improved.clone(),
            ImprovedDifference => &survivors(arm).improved - &survivors(0).improved,
            Survival => treated().survival[mark].clone(),
            SurvivalDifference => &treated().survival[mark] - &control().survival[mark],
            Incidence => treated().incidences[owner][mark].clone(),
            IncidenceDifference => {
                &treated().incidences[owner][mark] - &control().incidences[owner][mark]
            }
            Rmst => treated().restricted_mean[mark].clone(),
            RmstDifference => gain(treated(), control()),
            RmstDirect => gain(mixed(), control()),
            RmstIndirect => gain(treated(), mixed()),
            LogHrTotal => at_instant(treated(), control()),
            LogHrDirect => at_instant(mixed(), control()),
            LogHrIndirect => at_instant(treated(), mixed()),
            LogHrAverage => log_ratio(treated(), control()),
            LogHrAverageDirect => log_ratio(mixed(), control()),
            LogHrAverageIndirect => log_ratio(treated(), mixed()),
            ShareMediated => gain(treated(), mixed()).over(&gain(treated(), control())),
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
        let arms = || 1..self.arms.len();
        (
            arms().any(|arm| differ(self.in_hazard_only(arm), self.everywhere(0))),
            arms().any(|arm| differ(self.everywhere(arm), self.in_hazard_only(arm))),
        )
    }

    /// Without its error, for a model whose parameters are known.
    pub fn estimate(&self, cell: Cell) -> Option<f64> {
        if self
            .meaning
            .obstacle(cell.quantity, cell.owner, cell.time)
            .is_some()
        {
            return None;
        }
        let value = self.value(cell).value;
        match cell.quantity {
            MarkerRatio => finite((value * self.question.scales[cell.owner].log_base?).exp()),
            _ => finite(value),
        }
    }

    pub fn inference(&self, cell: Cell) -> Inference {
        if self
            .meaning
            .obstacle(cell.quantity, cell.owner, cell.time)
            .is_some()
        {
            return Inference::default();
        }
        let value = self.value(cell);
        if !value.value.is_finite() {
            return Inference::default();
        }
        let (estimate, has_errors) = (value.value, self.directions.are_complete);
        let se = if has_errors {
            value.variance().sqrt()
        } else {
            f64::NAN
        };
        let by_t = Inference::of_t(estimate, se, self.question.df, self.question.alpha);
        let untested = |(lower, upper): (f64, f64)| Inference {
            lower: finite(lower),
            upper: finite(upper),
            p: None,
            ..by_t
        };
        match cell.quantity {
            ShareMediated => {
                let [part, whole] = [RmstIndirect, RmstDifference]
                    .map(|quantity| self.value(Cell { quantity, ..cell }));
                let limits = part.fieller_limits(&whole, self.critical_value);
                limits
                    .filter(|_| has_errors)
                    .map(untested)
                    .unwrap_or_default()
            }
            Survival | Incidence | Improved if by_t.se.is_some() => {
                untested(survival_limits(estimate, self.critical_value * se))
            }
            MarkerRatio => by_t.as_ratio(
                self.question.scales[cell.owner]
                    .log_base
                    .unwrap_or(f64::NAN),
            ),
            quantity if quantity.is_contrast() => by_t,
            _ => Inference { p: None, ..by_t },
        }
    }
}
