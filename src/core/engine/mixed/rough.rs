//! Starting values: least squares on the scale of the linear predictor.

use super::{Block, Mixed, Parameters};
use nalgebra::{DMatrix, DVector};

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
            let family = block.family.distribution();
            rough
                .precision
                .extend(family.scale().map(|_| family.rough_precision(variance)));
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
