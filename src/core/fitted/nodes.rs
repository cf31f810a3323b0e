//! Nodes for an expectation over a standard normal vector, whose leading axes matter most.

use crate::math::quadrature::hermite;
use crate::math::{LANES, sobol};
use nalgebra::DVector;

/// A product of Gauss-Hermite rules on the leading axes, and of Sobol points across the next ones.
/// Any further axes stay at 0.
pub struct Nodes<'a> {
    /// The points on each leading axis.
    pub gauss: &'a [usize],
    /// The Sobol points come in mirrored pairs.
    pub scattered: usize,
    pub scramble: usize,
    /// The axes that get nodes.
    pub axes: usize,
}

impl Nodes<'_> {
    /// Visits each node with its weight. The weights have a constant sum.
    pub fn for_each(&self, dimensions: usize, mut visit: impl FnMut(&DVector<f64>, f64)) {
        let gauss = &self.gauss[..self.gauss.len().min(self.axes)];
        let scattered = if self.axes > gauss.len() {
            self.scattered
        } else {
            1
        };
        let mut x = DVector::zeros(dimensions);
        for point in 0..scattered {
            for axis in gauss.len()..self.axes {
                let normals = sobol::normal(self.scramble / LANES, axis - gauss.len());
                x[axis] = normals[point / 2].0[self.scramble % LANES] * [1.0, -1.0][point % 2];
            }
            for node in 0..gauss.iter().product() {
                let (mut digits, mut weight) = (node, 1.0);
                for (axis, &count) in gauss.iter().enumerate() {
                    let (rule, place) = (hermite(count), digits % count);
                    x[axis] = rule.nodes[place];
                    weight *= rule.weights[place];
                    digits /= count;
                }
                visit(&x, weight);
            }
        }
    }
}
