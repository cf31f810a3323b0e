//! The curve of a marker whose mean is not linear in its parameters.

/// A mean m(t; φ) that is not linear in φ. The parameters φ are the marker's β and then its b.
pub trait Trajectory: Send + Sync {
    fn mean(&self, time: f64, phi: &[f64]) -> f64;
    /// The derivative of the mean in time.
    fn slope(&self, time: f64, phi: &[f64]) -> f64;
    /// The derivative of the mean in φ.
    fn gradient(&self, time: f64, phi: &[f64], out: &mut [f64]);
}
