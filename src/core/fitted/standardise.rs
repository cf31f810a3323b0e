//! Survival, its area, and each cause's log hazard and incidence, averaged over the subjects of a
//! sample.
//!
//! S(t) = (1/n) Σᵢ E Sᵢ(t | b), with b ~ N(0, Ω), and the log hazard is (1/n) Σᵢ log hᵢ(t | b = 0).
//! The subjects share out one Sobol sequence for b. They take it in order of risk, so that the
//! errors of neighbours cancel. The same points serve every arm and every step of the delta method.

use super::delta::Directions;
use super::marks::Marks;
use super::model::{ParameterValues, STEP};
use super::points::Points;
use super::predictors::Predictors;
use crate::math::linearised::Linearised;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

/// The fewest points in all, for the estimates and for their derivatives.
const POINTS: usize = 1 << 15;
const POINTS_FOR_ERRORS: usize = 1 << 12;
/// Many arms or causes thin the subjects and the points for the derivatives, but not below these.
const FEWEST_SUBJECTS: usize = 128;
const FEWEST_POINTS: usize = 1 << 10;
/// Subjects in one piece of parallel work. Sums are taken in these pieces, whatever the threads.
const CHUNK: usize = 32;

/// At each mark.
#[derive(Clone)]
pub struct Standardised {
    pub survival: Vec<Linearised>,
    pub restricted_mean: Vec<Linearised>,
    /// For each cause. 0 for a probit model, which has none.
    pub log_hazards: Vec<Vec<Linearised>>,
    /// For each cause, under competing risks.
    pub incidences: Vec<Vec<Linearised>>,
}

impl Standardised {
    /// The population's cumulative hazard up to a mark: −log S, or a cause's part of that, ∫ dF /
    /// S. In each step the causes share the fall of log S as they share the events.
    pub fn cumulative_hazard(&self, cause: Option<usize>, mark: usize) -> Linearised {
        let fall = |from: &Linearised, to: &Linearised| &from.ln() - &to.ln();
        let survival = &self.survival;
        let Some(cause) = cause else {
            let certain = Linearised::constant(1.0, survival[0].moves.len());
            return fall(&certain, &survival[mark]);
        };
        let mut total = Linearised::constant(0.0, survival[0].moves.len());
        let mut before = (
            &Linearised::constant(1.0, total.moves.len()),
            &total.clone(),
        );
        for after in survival.iter().zip(&self.incidences[cause]).take(mark + 1) {
            let (events, of_cause) = (before.0 - after.0, after.1 - before.1);
            if events.value > 0.0 {
                total = &total + &(&of_cause.over(&events) * &fall(before.0, after.0));
            }
            before = after;
        }
        total
    }
}

pub struct Standardiser<'a> {
    pub marks: &'a Marks,
    pub directions: &'a Directions,
    /// The subjects, from the lowest risk to the highest.
    pub order: Vec<usize>,
    /// How many times fewer points the derivatives take.
    thinning: usize,
}

impl<'a> Standardiser<'a> {
    /// `predictors` says who is at what risk.
    pub fn new(
        predictors: &Predictors<'_>,
        marks: &'a Marks,
        directions: &'a Directions,
        arms: usize,
    ) -> Self {
        let fitted = predictors.fitted;
        let baseline = &fitted.model.baseline;
        let time = baseline.predictor_time(0.5 * baseline.horizon);
        let risk = |subject: usize| {
            predictors.linear_predictor(0, predictors.features(subject, time), &fitted.estimates)
        };
        let risks = Vec::from_iter((0..predictors.sample.subjects()).map(risk));
        let stratum = |subject: usize| predictors.sample.cohort.stratum(subject);
        let mut order = Vec::from_iter(0..risks.len());
        order.sort_by(|&a, &b| {
            stratum(a)
                .cmp(&stratum(b))
                .then(risks[a].total_cmp(&risks[b]))
        });
        Self {
            marks,
            directions,
            order,
            // Each cause adds to the cost of a point and to the number of derivatives.
            thinning: (fitted.layout.hazards.len() - 1).max(arms / 4).max(1),
        }
    }

    /// Every so many subjects, in order of risk, serve for the derivatives.
    fn stride(&self) -> usize {
        self.thinning.min(self.order.len() / FEWEST_SUBJECTS).max(1)
    }

    /// With every subject in one arm, the other arms' parameters play no part, and get no
    /// derivative.
    pub fn average(&self, predictors: Predictors<'_>) -> Standardised {
        let (fitted, times) = (predictors.fitted, &self.marks.times);
        let (predictors, idle) = predictors.without_idle_terms();
        let rows = (2 + fitted.incidences() + fitted.layout.hazards.len()) * times.len();
        // Survival at each mark, any incidences, survival's area, and the log hazards.
        let of_subject = |subject: usize| {
            let mut line = predictors.timeline_with_hazards(subject, times, 2);
            let stratum = predictors.sample.cohort.stratum(subject);
            move |theta: &ParameterValues, points: &Points| {
                line.set(theta);
                let mut values = points.mean_chances(&line, theta);
                values.extend(self.marks.restricted_means(&values, stratum));
                values.extend(line.log_hazards());
                values.resize(rows, 0.0);
                values
            }
        };
        let means = self.mean_over_subjects(&predictors, &idle, rows, of_subject);
        let mut curves = means.chunks(times.len()).map(<[Linearised]>::to_vec);
        Standardised {
            survival: curves.next().unwrap_or_default(),
            incidences: curves.by_ref().take(fitted.incidences()).collect(),
            restricted_mean: curves.next().unwrap_or_default(),
            log_hazards: curves.collect(),
        }
    }

    /// `of_subject` gives a function of the parameters and of points for b, which has so many
    /// `rows`. The `idle` parameters must not move it.
    pub(super) fn mean_over_subjects<F: FnMut(&ParameterValues, &Points) -> Vec<f64>>(
        &self,
        predictors: &Predictors<'_>,
        idle: &[usize],
        rows: usize,
        of_subject: impl Fn(usize) -> F + Sync,
    ) -> Vec<Linearised> {
        let narrowed = self.directions.without(predictors.fitted, idle);
        let directions = narrowed
            .as_ref()
            .map_or(self.directions, |(directions, _)| directions);
        let zeros = || DMatrix::zeros(rows, 1 + directions.all.len());
        let piece = |(index, subjects): (usize, &[usize])| {
            let mut sums = zeros();
            for (rank, &subject) in (index * CHUNK..).zip(subjects) {
                self.add_subject(predictors, directions, rank, of_subject(subject), &mut sums);
            }
            sums
        };
        let pieces: Vec<DMatrix<f64>> = self
            .order
            .par_chunks(CHUNK)
            .enumerate()
            .map(piece)
            .collect();
        let means = pieces
            .into_iter()
            .fold(zeros(), |total, piece| total + piece)
            / self.order.len() as f64;
        let mut moves = means.columns_range(1..).transpose();
        if let Some((_, rotation)) = &narrowed {
            moves = rotation * moves;
        }
        let linearised = |row: usize| Linearised {
            value: means[(row, 0)],
            moves: moves.column(row).into(),
        };
        (0..rows).map(linearised).collect()
    }

    /// The first column of `sums` holds the values, and each other one the moves along a direction.
    fn add_subject(
        &self,
        predictors: &Predictors<'_>,
        directions: &Directions,
        rank: usize,
        mut function: impl FnMut(&ParameterValues, &Points) -> Vec<f64>,
        sums: &mut DMatrix<f64>,
    ) {
        let estimates = &predictors.fitted.estimates;
        let stratum = predictors.sample.cohort.stratum(self.order[rank]);
        let (subjects, effects) = (self.order.len(), estimates.root.ncols());
        let many = Points::new(rank, POINTS.div_ceil(subjects), effects);
        let mut values =
            |theta: &ParameterValues, points: &Points| DVector::from_vec(function(theta, points));
        sums.column_mut(0).axpy(1.0, &values(estimates, &many), 1.0);
        // The middle subject of each stride stands for all of it.
        let stride = self.stride();
        let members = stride.min(subjects - rank / stride * stride);
        if rank % stride != members / 2 {
            return;
        }
        let in_all = (POINTS_FOR_ERRORS / self.thinning).max(FEWEST_POINTS);
        let few = Points::new(rank / stride, (in_all * stride).div_ceil(subjects), effects);
        let unmoved = values(estimates, &few);
        for (index, direction) in directions.all.iter().enumerate() {
            if direction.stratum.is_none_or(|own| own == stratum) {
                let change = values(&direction.theta, &few) - &unmoved;
                sums.column_mut(1 + index)
                    .axpy(members as f64 / STEP, &change, 1.0);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With the constant hazards 0.3 and 0.1, S = exp(−0.4t) and the first cause has ¾ of the
    /// events.
    #[test]
    fn constant_hazards_are_found_again() {
        let curve = |at: fn(f64) -> f64| [0.0, 1.0, 5.0].map(|t| Linearised::constant(at(t), 0));
        let population = Standardised {
            survival: curve(|t| (-0.4 * t).exp()).into(),
            incidences: vec![curve(|t| 0.75 * (1.0 - (-0.4 * t).exp())).into()],
            restricted_mean: Vec::new(),
            log_hazards: Vec::new(),
        };
        assert!((population.cumulative_hazard(None, 2).value - 2.0).abs() < 1e-12);
        assert!((population.cumulative_hazard(Some(0), 2).value - 1.5).abs() < 1e-12);
    }
}
