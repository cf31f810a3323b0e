//! Curves as lists of points, as they are saved and drawn.

use crate::summary::round_to;

/// A time and a value.
pub type Point = (f64, f64);

/// A time, an estimate, and its lower and upper limit.
pub type Band = [f64; 4];

/// It keeps the saved curves short.
pub fn six_digits(x: f64) -> f64 {
    round_to(x, 6)
}

pub fn rounded((time, value): Point) -> Point {
    (six_digits(time), six_digits(value))
}
