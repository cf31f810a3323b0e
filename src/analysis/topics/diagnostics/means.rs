//! The posterior predictive check of section 5 of the paper. Each imputation's completed data are
//! set against a trial simulated from the same parameters at the same visits, by their mean over
//! time.

use super::impute::Imputer;
use super::residuals::Subject;
use super::saved::MeanCheck;
use jointfit_base::points::six_digits;
use jointfit_base::summary::{mean, quantile, sorted};
use jointfit_core::math::random::stream;
use nalgebra::DVector;
use rand::RngExt;
use rand_distr::StandardNormal;

/// Steps of the follow-up, where visits are random.
const STEPS: usize = 8;

#[derive(Clone, Copy, Default)]
struct Cell {
    rows: f64,
    time: f64,
    value: f64,
    simulated: f64,
}

/// By marker, arm, time and imputation. Imputation 0 stands for the observed data alone.
pub struct Sums<'a> {
    imputer: Option<&'a Imputer<'a>>,
    /// The times halfway between those that are compared.
    edges: Vec<f64>,
    arms: usize,
    layers: usize,
    cells: Vec<Cell>,
}

impl<'a> Sums<'a> {
    /// Without an imputer it stays empty.
    pub fn new(imputer: Option<&'a Imputer<'a>>) -> Self {
        let Some(Imputer {
            predictors,
            planned,
            thetas,
            ..
        }) = imputer
        else {
            return Self {
                imputer,
                edges: Vec::new(),
                arms: 0,
                layers: 1,
                cells: Vec::new(),
            };
        };
        let (sample, end) = (predictors.sample, predictors.fitted.model.baseline.horizon);
        let edges: Vec<f64> = match planned {
            [] => (1..STEPS)
                .map(|step| end * step as f64 / STEPS as f64)
                .collect(),
            _ => planned
                .windows(2)
                .map(|pair| 0.5 * (pair[0] + pair[1]))
                .collect(),
        };
        let arms = sample.cohort.arm.as_ref().map_or(1, |arm| arm.levels.len());
        let layers = thetas.len() + 1;
        Self {
            imputer,
            cells: vec![Cell::default(); sample.markers.len() * arms * (edges.len() + 1) * layers],
            edges,
            arms,
            layers,
        }
    }

    pub fn add(&mut self, own: &Subject) {
        let Some(imputer) = self.imputer else { return };
        let (fitted, sample) = (imputer.predictors.fitted, imputer.predictors.sample);
        let arm = sample
            .cohort
            .arm
            .as_ref()
            .map_or(0, |arm| arm.codes[own.place]);
        let mut rng = stream(
            imputer.seed,
            &format!("simulated {}", sample.id(own.place)),
            0,
        );
        let q = fitted.layout.effects();
        let mut effects = Vec::with_capacity(fitted.layout.effects() * self.layers);
        let (mut normal, mut drawn) = (DVector::zeros(q), DVector::zeros(q));
        for theta in &imputer.thetas {
            for value in normal.iter_mut() {
                *value = rng.sample(StandardNormal);
            }
            theta.root.mul_to(&normal, &mut drawn);
            effects.extend_from_slice(drawn.as_slice());
        }
        let forms = &fitted.model.definition.markers;
        let laws_at =
            |theta| Vec::from_iter((0..forms.len()).map(|marker| fitted.law(marker, theta)));
        let laws = Vec::from_iter(imputer.thetas.iter().map(laws_at));
        // Planned visits come again in every imputation, so their mean_at are kept.
        let mut kept =
            vec![(f64::NAN, Default::default()); sample.markers.len() * (self.edges.len() + 1)];
        for row in own.observed.iter().chain(&own.imputed) {
            let (response, step) = (
                &forms[row.marker].response,
                self.edges.partition_point(|&edge| edge < row.time),
            );
            let (time, mean_at) = &mut kept[row.marker * (self.edges.len() + 1) + step];
            if *time != row.time {
                (*time, *mean_at) = (row.time, imputer.mean_at(own.place, row.marker, row.time));
            }
            let first =
                ((row.marker * self.arms + arm) * (self.edges.len() + 1) + step) * self.layers;
            for layer in if row.imputation == 0 {
                0..self.layers
            } else {
                row.imputation..row.imputation + 1
            } {
                let cell = &mut self.cells[first + layer];
                (cell.rows, cell.time, cell.value) = (
                    cell.rows + 1.0,
                    cell.time + row.time,
                    cell.value + response.shown(row.measurement),
                );
                if let Some(imputation) = layer.checked_sub(1) {
                    let m = mean_at.value(
                        fitted,
                        &imputer.thetas[imputation],
                        &effects[imputation * q..][..q],
                    );
                    let value =
                        laws[imputation][row.marker].draw(m, row.measurement.offset, &mut rng);
                    cell.simulated += response.shown(imputer.limits[row.marker].recorded(
                        own.place,
                        row.time,
                        row.measurement,
                        value,
                    ));
                }
            }
        }
    }

    pub fn merge(mut self, other: Self) -> Self {
        for (a, b) in self.cells.iter_mut().zip(other.cells) {
            *a = Cell {
                rows: a.rows + b.rows,
                time: a.time + b.time,
                value: a.value + b.value,
                simulated: a.simulated + b.simulated,
            };
        }
        self
    }

    /// For each arm.
    pub fn checks(&self, marker: usize, alpha: f64) -> Vec<Vec<MeanCheck>> {
        let check = |cells: &[Cell]| {
            let means = |read: fn(&Cell) -> f64| {
                Vec::from_iter(
                    cells[1..]
                        .iter()
                        .filter(|cell| cell.rows > 0.0)
                        .map(|cell| read(cell) / cell.rows),
                )
            };
            let simulated = sorted(means(|cell| cell.simulated));
            let short = |value: f64| six_digits(value);
            let band = [
                mean(&means(|cell| cell.time)),
                mean(&simulated),
                quantile(&simulated, 0.5 * alpha)?,
                quantile(&simulated, 1.0 - 0.5 * alpha)?,
            ];
            let observed = Some(cells[0].value / cells[0].rows).filter(|mean| mean.is_finite());
            let completed = mean(&means(|cell| cell.value));
            band.iter()
                .chain([&completed])
                .all(|value| value.is_finite())
                .then(|| MeanCheck {
                    observed: observed.map(short),
                    completed: short(completed),
                    simulated: band.map(short),
                })
        };
        let arms = self
            .cells
            .chunks((self.edges.len() + 1) * self.layers)
            .skip(marker * self.arms)
            .take(self.arms);
        arms.map(|cells| cells.chunks(self.layers).filter_map(check).collect())
            .collect()
    }
}
