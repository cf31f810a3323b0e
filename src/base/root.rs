//! The root of a function of one variable, by argmin's version of Brent's method.

use argmin::core::{CostFunction, Error, Executor, State};
use argmin::solver::brent::BrentRoot;

struct Function<F>(F);

impl<F: Fn(f64) -> f64> CostFunction for Function<F> {
    type Param = f64;
    type Output = f64;

    fn cost(&self, x: &f64) -> Result<f64, Error> {
        Ok((self.0)(*x))
    }
}

/// Where `function` is 0 in [low, high], to within `tolerance`. If it has one sign at both ends,
/// the end at which it is nearer to 0.
pub fn root(function: impl Fn(f64) -> f64, low: f64, high: f64, tolerance: f64) -> f64 {
    let solver = BrentRoot::new(low, high, tolerance);
    let executor =
        Executor::new(Function(&function), solver).configure(|state| state.max_iters(200));
    match executor
        .ctrlc(false)
        .timer(false)
        .run()
        .map(|found| found.state.get_param().copied())
    {
        Ok(Some(root)) => root,
        _ if function(low).abs() < function(high).abs() => low,
        _ => high,
    }
}

#[cfg(test)]
mod tests {
    use super::root;

    #[test]
    fn a_root_is_found_or_else_the_nearer_end() {
        assert!((root(|x| x * x - 2.0, 0.0, 2.0, 1e-14) - 2_f64.sqrt()).abs() < 1e-13);
        assert_eq!(root(|x| x - 5.0, 0.0, 2.0, 1e-14), 2.0);
        assert_eq!(root(|x| x, 0.0, 2.0, 1e-14), 0.0);
    }
}
