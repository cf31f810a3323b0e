//! Starting values: least squares on the scale of the linear predictor.

use super::{Block, Measurements, Mixed, Parameters};
use crate::model::Family;
use nalgebra::{DMatrix, DVector};
use std::borrow::Cow;

const DISPERSION: f64 = 0.3;
/// Where visits share a subject's random effects, the log odds lie about so much further from 0 than the shares' do.
const STRETCH: f64 = 2.0;

fn log_odds(share: f64) -> f64 {
    STRETCH * (share / (1.0 - share)).ln()
}

/// For each level, the share of the measurements that are not above it.
fn cumulative_shares(data: &Measurements<'_>) -> Vec<f64> {
    let values = &data.series.value;
    let share = |level: f64| {
        values.iter().filter(|&&value| value <= level).count() as f64 / values.len() as f64
    };
    data.response
        .levels
        .iter()
        .map(|level| share(level.value))
        .collect()
}

/// An ordinal marker's, from its shares alone.
pub(super) fn thresholds(data: &Measurements<'_>) -> Vec<f64> {
    let shares = cumulative_shares(data)
        .into_iter()
        .take(data.response.thresholds());
    shares.map(log_odds).collect()
}

/// A value of m that suits each measurement.
pub(super) fn working_response<'a>(data: &Measurements<'a>) -> Cow<'a, [f64]> {
    let measurements = data.series.measurements();
    match data.response.family {
        Family::Normal | Family::T => data.series.value[..].into(),
        Family::Poisson | Family::NegativeBinomial => measurements
            .map(|y| (y.value + 0.5).ln() - y.offset)
            .collect(),
        Family::Binary => measurements
            .map(|y| log_odds([0.2, 0.8][data.response.level(y.value)]))
            .collect(),
        Family::Ordinal => {
            let shares = [vec![0.0], cumulative_shares(data)].concat();
            let middle = |level: usize| 0.5 * (shares[level] + shares[level + 1]);
            measurements
                .map(|y| log_odds(middle(data.response.level(y.value))))
                .collect()
        }
    }
}

impl Mixed {
    /// Least squares for β, with the residual variance split between σ² and a diagonal Ω.
    pub fn rough_parameters(&self) -> Parameters {
        let mut rough = Parameters {
            beta: DVector::zeros(self.fixed),
            precision: Vec::new(),
            factor: DMatrix::zeros(self.random, self.random),
            processes: Vec::new(),
        };
        for block in &self.blocks {
            let variance = block.least_squares(&mut rough.beta);
            match block.family {
                Family::Normal | Family::T => rough.precision.push(4.0 / variance),
                Family::NegativeBinomial => rough.precision.push(DISPERSION.powi(-2)),
                _ => {}
            }
            for (order, i) in block.random.clone().enumerate() {
                rough.factor[(i, i)] = 0.8 * variance.sqrt() * 0.5_f64.powi(order.min(3) as i32);
            }
        }
        rough.processes = self
            .processes
            .iter()
            .map(|process| [rough.precision[process.block].sqrt().recip(), -1.0])
            .collect();
        self.parameters(&self.coordinates(&rough))
    }
}

impl Block {
    /// Writes its part of β, and returns the residual variance.
    fn least_squares(&self, beta: &mut DVector<f64>) -> f64 {
        let (p, products) = (self.fixed.len(), &self.working_products);
        if let Some(normal) = self.design_products().cholesky() {
            beta.rows_mut(self.fixed.start, p)
                .copy_from(&normal.solve(&products.view((0, p), (p, 1))));
        }
        let variance = self.residual_products_of(products, beta)[p] / products[(0, 0)];
        for (place, &threshold) in self.places().zip(&self.rough_thresholds) {
            beta[place] = threshold;
        }
        variance.max(1e-8)
    }
}
