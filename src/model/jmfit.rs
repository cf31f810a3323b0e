//! JMFit's five models as ordinary ones. Source: Zhang et al. (2016), JMFit, section 2.1.
//!
//! The marker is y = θᵢ′g(t) + γ′x + ε (equation 1), with g(t) = (1, t) or (1, t, t²) and
//! θᵢ ~ N(θ, Ω). So g(t) is the first fixed columns and all the random ones, and θᵢ = θ + bᵢ.
//!
//! | model | adds to the log hazard | its link |
//! |---|---|---|
//! | SPM1L, SPM1Q | β·θᵢ′g(t), equation (2) | `Trajectory` |
//! | SPM2L, SPM2Q | β′θᵢ, equation (3) | `Coefficients` |
//! | TVC | β times the last value observed at or before t | `LastValue` |
//!
//! SPM1I and SPM2I are not JMFit's. They are SPM1L and SPM2L with one slope for all subjects, so that
//! SPM1I adds β·(θᵢ₀ + θ₁t) and SPM2I adds β·θᵢ₀.

use super::definition::{Adjustment, LinkForm, MarkerForm};
use super::response::Response;
use crate::formula::Recipe;
use crate::job::{Form, JmfitModel, LinkKind};

/// That of the mean trajectory, from that of the random effects.
pub fn mean_degree(random_degree: usize) -> usize {
    random_degree.max(1)
}

impl MarkerForm {
    /// How many of the first fixed columns make up the trajectory of SPM1 or SPM2.
    pub fn trajectory_width(&self) -> usize {
        mean_degree(self.random.width().saturating_sub(1)) + 1
    }

    /// Random effects of this degree, about a mean of that degree but at least a line, beside these covariates.
    /// It has no link. Without a degree it has no model.
    pub fn polynomial(
        name: &str,
        response: &Response,
        degree: Option<usize>,
        covariates: &Recipe,
    ) -> Self {
        let (fixed, random) = degree.map_or_else(Default::default, |degree| {
            (
                Recipe::after_polynomial(mean_degree(degree), covariates),
                Recipe::default().with_polynomial(degree),
            )
        });
        Self {
            name: name.to_owned(),
            response: response.clone(),
            fixed,
            random,
            links: Vec::new(),
            lag: 0.0,
            process: false,
            adjustment: None,
        }
    }

    pub fn jmfit(name: &str, response: &Response, form: Form, covariates: &Recipe) -> Self {
        let kind = match form.model {
            JmfitModel::Tvc => LinkKind::LastValue,
            model if model.follows_trajectory() => LinkKind::Trajectory,
            _ => LinkKind::Coefficients,
        };
        let adjustment = Adjustment {
            fades: form.tmaxi == 2,
            weight: form.weight,
        };
        Self {
            links: vec![LinkForm::plain(kind)],
            adjustment: form.is_adjusted().then_some(adjustment),
            ..Self::polynomial(name, response, form.model.degree(), covariates)
        }
    }
}
