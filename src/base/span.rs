//! The space that some vectors span, by Gram and Schmidt.

use nalgebra::DVector;

/// A vector lies in the space if less than this share of its length is left over.
const LEFT_OVER: f64 = 1e-9;

#[derive(Default)]
pub struct Span {
    orthonormal: Vec<DVector<f64>>,
}

impl Span {
    pub fn rank(&self) -> usize {
        self.orthonormal.len()
    }

    /// The part of a vector at right angles to the space, which is exactly 0 for one that lies in
    /// it.
    pub fn remainder(&self, mut vector: DVector<f64>) -> DVector<f64> {
        let length = vector.norm();
        // A second pass takes out what rounding left in the first.
        for unit in self.orthonormal.iter().chain(&self.orthonormal) {
            vector.axpy(-unit.dot(&vector), unit, 1.0);
        }
        if vector.norm() <= LEFT_OVER * length {
            vector.fill(0.0);
        }
        vector
    }

    /// Returns whether the space grew.
    pub fn add(&mut self, vector: DVector<f64>) -> bool {
        let rank = self.rank();
        self.orthonormal
            .extend(self.remainder(vector).try_normalize(0.0));
        self.rank() > rank
    }

    pub fn contains(&self, vector: DVector<f64>) -> bool {
        self.remainder(vector).norm() == 0.0
    }
}

impl FromIterator<DVector<f64>> for Span {
    fn from_iter<I: IntoIterator<Item = DVector<f64>>>(vectors: I) -> Self {
        let mut span = Self::default();
        for vector in vectors {
            span.add(vector);
        }
        span
    }
}
