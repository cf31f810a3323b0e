//! log λ₀(t) = Σⱼ κⱼ·Bⱼ(t), with cubic B-splines on [0, τ]. Source: Rizopoulos (2010), JM.
//!
//! The B-splines sum to 1, so the engine has a level in place of the first.

use super::shape::{Basis, Shape, UserScale, crude_log_rate};
use crate::model::outcome::Outcome;
use crate::model::parameter::BaselineTerm;

pub struct Spline<'a> {
    pub knots: &'a [f64],
    pub horizon: f64,
}

impl Spline<'_> {
    /// Of the full sequence, which has 0 and τ four times each.
    fn knot(&self, k: usize) -> f64 {
        if k < 4 {
            return 0.0;
        }
        self.knots.get(k - 4).copied().unwrap_or(self.horizon)
    }
}

impl Shape for Spline<'_> {
    fn in_words(&self, knots: &str) -> String {
        match knots {
            "" => "Hazards are proportional, and the log baseline is a cubic in time".into(),
            _ => format!(
                "Hazards are proportional, and the log baseline is a cubic B-spline with knots at \
                 {knots}"
            ),
        }
    }

    fn size(&self) -> usize {
        self.knots.len() + 4
    }

    fn term(&self, place: usize) -> BaselineTerm {
        BaselineTerm::Spline(place + 1)
    }

    fn curves(&self) -> usize {
        self.size() - 1
    }

    fn for_each_curve(&self, time: f64, visit: &mut dyn FnMut(usize, f64)) {
        let basis = self.basis(time);
        for (spline, value) in (basis.first..).zip(basis.values) {
            if spline > 0 {
                visit(spline - 1, value);
            }
        }
    }

    fn start(&self, outcomes: &[Outcome], _: f64) -> Vec<f64> {
        let mut start = vec![0.0; self.size()];
        start[0] = crude_log_rate(outcomes, |outcome| {
            (outcome.exit - outcome.entry) / self.horizon
        });
        start
    }

    fn to_user(&self, UserScale { values, jacobian }: &mut UserScale) {
        let level = values[0] - self.horizon.ln();
        values.add_scalar_mut(level);
        values[0] = level;
        jacobian.column_mut(0).fill(1.0);
    }

    /// By the recursion of Cox and de Boor. Past τ the splines keep their values there.
    fn basis(&self, time: f64) -> Basis {
        let first = self.knots.partition_point(|&knot| knot < time);
        let time = time.min(self.horizon);
        let mut values = [1.0, 0.0, 0.0, 0.0];
        for degree in 1..4 {
            let mut carried = 0.0;
            for (r, value) in values[..degree].iter_mut().enumerate() {
                let left = self.knot(first + 4 + r - degree);
                let right = self.knot(first + 4 + r);
                let share = *value / (right - left);
                *value = carried + (right - time) * share;
                carried = (time - left) * share;
            }
            values[degree] = carried;
        }
        Basis { first, values }
    }

    fn support(&self, place: usize) -> Option<(f64, f64)> {
        Some((self.knot(place), self.knot(place + 4)))
    }
}
