//! Weibull's baseline with the shape ρ, which may be fixed. Source: Rizopoulos (2010), JM.
//!
//! With proportional hazards, λ₀(t) = exp(intercept)·ρ·t^(ρ − 1). The engine's curve is log(t/τ),
//! and its coefficient is ρ − 1. With accelerated time the intercept is the log of the scale, and
//! the engine holds log ρ, which multiplies no function of time.

use super::shape::{Basis, Shape, UserScale, crude_log_rate};
use crate::model::outcome::Outcome;
use crate::model::parameter::BaselineTerm;
use jointfit_base::wording::brief;

pub struct Weibull {
    pub is_accelerated: bool,
    pub fixed_shape: Option<f64>,
    pub horizon: f64,
}

impl Shape for Weibull {
    fn in_words(&self, _: &str) -> String {
        let shape = self
            .fixed_shape
            .map_or(String::new(), |shape| format!(" of shape {}", brief(shape)));
        match self.is_accelerated {
            true => format!(
                "Survival follows an accelerated failure time model with a Weibull law{shape}, so \
                 a positive coefficient means longer life"
            ),
            false => format!("Hazards are proportional, with a Weibull baseline{shape}"),
        }
    }

    fn size(&self) -> usize {
        if self.fixed_shape.is_some() { 1 } else { 2 }
    }

    fn term(&self, place: usize) -> BaselineTerm {
        match place {
            0 => BaselineTerm::Intercept,
            _ => BaselineTerm::Named("log_shape".into()),
        }
    }

    fn curves(&self) -> usize {
        usize::from(!self.is_accelerated)
    }

    fn for_each_curve(&self, time: f64, visit: &mut dyn FnMut(usize, f64)) {
        if !self.is_accelerated {
            visit(0, (time / self.horizon).ln());
        }
    }

    fn fixed_coefficient(&self) -> Option<f64> {
        let shape = self.fixed_shape?;
        Some(if self.is_accelerated {
            shape.ln()
        } else {
            shape - 1.0
        })
    }

    fn start(&self, outcomes: &[Outcome], shape: f64) -> Vec<f64> {
        let log_rate = crude_log_rate(outcomes, |outcome| {
            (outcome.exit / self.horizon).powf(shape) - (outcome.entry / self.horizon).powf(shape)
        });
        let both = if self.is_accelerated {
            [log_rate / shape, shape.ln()]
        } else {
            [log_rate + shape.ln(), shape - 1.0]
        };
        both[..self.size()].to_vec()
    }

    fn to_user(&self, UserScale { values, jacobian }: &mut UserScale) {
        let log_horizon = self.horizon.ln();
        if self.is_accelerated {
            values[0] = log_horizon - values[0];
            jacobian[(0, 0)] = -1.0;
            return;
        }
        let shape = self.fixed_shape.unwrap_or_else(|| 1.0 + values[1]);
        values[0] -= shape * log_horizon + shape.ln();
        if self.fixed_shape.is_none() {
            values[1] = shape.ln();
            jacobian[(1, 1)] = shape.recip();
            jacobian[(0, 1)] = -log_horizon - shape.recip();
        }
    }

    fn basis(&self, time: f64) -> Basis {
        let log_time = if self.is_accelerated { 0.0 } else { time.ln() };
        Basis {
            first: 0,
            values: [1.0, log_time, 0.0, 0.0],
        }
    }

    fn coefficients(&self, parameters: &[f64]) -> Vec<f64> {
        if self.is_accelerated {
            return vec![parameters[0]];
        }
        let shape = self.fixed_shape.unwrap_or_else(|| parameters[1].exp());
        vec![parameters[0] + shape.ln(), shape - 1.0]
    }
}
