//! A maximum from given starts, to the precision that the options ask for.

use crate::engine::joint::{Engine, Failure, JointModel, Maximum, Point, maximize};
use crate::model::{Fitting, Name, Optimizer, Technique};

/// A maximum, and where the search to it began.
pub struct Solution {
    pub maximum: Maximum,
    /// In the user's units.
    pub initial: Vec<(Name, f64)>,
    /// Whether GCONV and ABSGCONV are met.
    pub meets_options: bool,
    /// How much higher another maximum is, or 0 if none was found.
    pub rival_gain: f64,
}

/// Tries each start in turn, and at last the quasi-Newton method from the last one.
pub(super) fn solve(
    model: JointModel<'_>,
    starts: impl Iterator<Item = Point>,
    fitting: &Fitting,
    engine: Engine,
) -> Result<Solution, Failure> {
    let (mut first_failure, mut last_start) = (None, None);
    for mut start in starts {
        let is_users = last_start.is_none() && !fitting.initial.is_empty();
        if is_users {
            start = with_initial(model, &start, &fitting.initial).ok_or(Failure::BadStart)?;
        }
        match solve_from(model, &start, fitting, fitting.optimizer, engine) {
            Ok(solution) => return Ok(solution),
            Err(Failure::OutOfReach) => return Err(Failure::OutOfReach),
            // A later start tells more of the cause.
            Err(Failure::BadStart) if !is_users => {}
            Err(failure) => first_failure = first_failure.or(Some(failure)),
        }
        last_start = Some(start);
    }
    let other_way = Optimizer {
        technique: Technique::QuasiNewton,
        ..fitting.optimizer
    };
    let last =
        last_start.and_then(|start| solve_from(model, &start, fitting, other_way, engine).ok());
    last.ok_or(first_failure.unwrap_or(Failure::BadStart))
}

fn with_initial(model: JointModel<'_>, start: &Point, initial: &[(String, f64)]) -> Option<Point> {
    let given = |name: &Name| {
        initial
            .iter()
            .find(|(key, _)| key.eq_ignore_ascii_case(&name.key()))
            .map(|(_, value)| *value)
    };
    let values: Vec<f64> = model
        .names()
        .iter()
        .zip(&model.to_user(start).0)
        .map(|(name, &usual)| given(name).unwrap_or(usual))
        .collect();
    model.point_from_user(&values)
}

pub(super) fn solve_from(
    model: JointModel<'_>,
    start: &Point,
    fitting: &Fitting,
    optimizer: Optimizer,
    engine: Engine,
) -> Result<Solution, Failure> {
    let meets_options = |maximum: &Maximum| {
        fitting
            .relative_gradient
            .is_none_or(|bound| maximum.decrement <= bound * maximum.log_likelihood.abs())
            && fitting
                .absolute_gradient
                .is_none_or(|bound| maximum.estimates.gradient.amax() <= bound)
    };
    let mut maximum = maximize(model, start, &optimizer, engine)?;
    for decrement in [1e-12, 1e-16, 1e-20] {
        if !meets_options(&maximum)
            && let Ok(closer) = maximize(
                model,
                &maximum.point,
                &Optimizer {
                    decrement,
                    technique: Technique::Newton,
                    ..optimizer
                },
                engine,
            )
        {
            let before = maximum.iterations;
            maximum = closer;
            maximum.iterations += before;
        }
    }
    let initial = model
        .names()
        .into_iter()
        .zip(model.to_user(start).0.iter().copied())
        .collect();
    Ok(Solution {
        meets_options: meets_options(&maximum),
        maximum,
        initial,
        rival_gain: 0.0,
    })
}
