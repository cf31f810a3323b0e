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
//! SPM1I and SPM2I are not JMFit's. They are SPM1L and SPM2L with one slope for all subjects, so
//! that SPM1I adds β·(θᵢ₀ + θ₁t) and SPM2I adds β·θᵢ₀.

use super::definition::{Adjustment, LinkForm, MarkerForm};
use super::family::Response;
use super::link::LinkKind;
use jointfit_base::error::Result;
use jointfit_base::formula::Recipe;
use jointfit_base::word::written_by_name;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::str::FromStr;

/// That of the mean trajectory, from that of the random effects.
pub fn mean_degree(random_degree: usize) -> usize {
    random_degree.max(1)
}

impl MarkerForm {
    /// How many of the first fixed columns make up the trajectory of SPM1 or SPM2.
    pub fn trajectory_width(&self) -> usize {
        mean_degree(self.random.width().saturating_sub(1)) + 1
    }

    /// Random effects of this degree, about a mean of that degree but at least a line, beside these
    /// covariates. It has no link. Without a degree it has no model.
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

/// The five models of JMFit, and the two whose straight mean has a random intercept alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, JsonSchema, strum::IntoStaticStr)]
#[schemars(rename_all = "UPPERCASE")]
#[strum(serialize_all = "UPPERCASE")]
pub enum JmfitModel {
    Spm1i,
    Spm1l,
    Spm1q,
    Spm2i,
    Spm2l,
    Spm2q,
    Tvc,
}

impl JmfitModel {
    pub const ALL: [Self; 7] = [
        Self::Spm1i,
        Self::Spm1l,
        Self::Spm1q,
        Self::Spm2i,
        Self::Spm2l,
        Self::Spm2q,
        Self::Tvc,
    ];

    pub fn name(self) -> &'static str {
        self.into()
    }

    /// The degree of the random effects' polynomial. TVC has none.
    pub fn degree(self) -> Option<usize> {
        match self {
            Self::Spm1i | Self::Spm2i => Some(0),
            Self::Spm1l | Self::Spm2l => Some(1),
            Self::Spm1q | Self::Spm2q => Some(2),
            Self::Tvc => None,
        }
    }

    /// Whether the hazard follows the trajectory, as in SPM1.
    pub fn follows_trajectory(self) -> bool {
        matches!(self, Self::Spm1i | Self::Spm1l | Self::Spm1q)
    }
}

impl FromStr for JmfitModel {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let found = Self::ALL
            .into_iter()
            .find(|model| model.name().eq_ignore_ascii_case(text.trim()));
        found.ok_or_else(|| {
            format!(
                "{} is not a model. Use SPM1L, SPM1Q, SPM2L, SPM2Q or TVC, or in a grid SPM1I or \
                 SPM2I",
                jointfit_base::wording::quoted(text)
            )
        })
    }
}

/// A model with its variant: all that defines a fit but the marker and the partition.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Form {
    pub model: JmfitModel,
    pub two_stage: bool,
    /// 0, 1 or 2.
    pub tmaxi: u8,
    /// 0 where `tmaxi` is 0.
    pub weight: f64,
}

impl Form {
    /// SPM1L, with no variant.
    pub const LINEAR: Self = Self {
        model: JmfitModel::Spm1l,
        two_stage: false,
        tmaxi: 0,
        weight: 0.0,
    };

    /// With false and 0 for whatever does not apply to the model.
    pub fn new(model: JmfitModel, two_stage: bool, tmaxi: u8, weight: f64) -> Self {
        let tmaxi = if model.follows_trajectory() { tmaxi } else { 0 };
        Self {
            model,
            two_stage: two_stage && model != JmfitModel::Tvc,
            tmaxi,
            weight: if tmaxi == 0 { 0.0 } else { weight + 0.0 },
        }
    }

    pub fn is_joint(self) -> bool {
        self.model != JmfitModel::Tvc && !self.two_stage
    }

    pub fn is_adjusted(self) -> bool {
        self.tmaxi != 0
    }
}

impl std::fmt::Display for Form {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{}{}",
            if self.two_stage { "two-stage " } else { "" },
            self.model
        )?;
        if self.is_adjusted() {
            write!(f, " (TMAXI = {}, WEIGHT = {})", self.tmaxi, self.weight)
        } else {
            Ok(())
        }
    }
}

written_by_name!(JmfitModel);
