//! Numerical building blocks that know nothing about models.

pub mod chebyshev;
pub mod gamma;
pub mod jet;
mod lanes;
pub mod linearised;
mod loess;
mod matrix;
pub mod normal;
pub mod quadrature;
pub mod random;
pub mod sobol;
pub mod student;
mod tally;
mod workspace;

pub use lanes::{LANES, Lanes, sum};
pub use loess::loess;
pub use matrix::{Matrix, triangle, triangle_pairs};
pub use tally::Tally;
pub use workspace::{Simd, Workspace};
