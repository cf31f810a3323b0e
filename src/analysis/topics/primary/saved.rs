//! What `[primary]` saves, and the conclusion that follows from an estimate.

use super::settings::Better;
use crate::results::texts;
use crate::topics::inference::Inference;
use crate::topics::treatment::saved::{OF_MEANS, Quantity};
use jointfit_base::finding::Finding;
use jointfit_base::summary::finite;
use jointfit_core::fitted::MarkerScale;
use jointfit_core::math::student;
use jointfit_core::model::{Name, Part};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct PrimaryResults {
    /// The id of its fit.
    pub model: String,
    pub estimand: Estimand,
    /// Its limits have the level 1 − alpha.
    pub alpha: f64,
    pub margin: Option<f64>,
    pub better: Option<Better>,
    /// Why there is no result.
    #[serde(flatten, with = "texts::reason")]
    #[schemars(with = "texts::reason::Saved")]
    pub reason: Option<Finding>,
    pub df: f64,
    pub joint: Inference,
    /// The same from the model without its links, if that has the quantity.
    pub unlinked: Option<Inference>,
    /// For a quantity of a marker, unless the freer model could not be fitted.
    pub shape: Option<ShapeCheck>,
}

/// The primary model with a spline in time for each arm.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ShapeCheck {
    /// The primary quantity in it.
    pub free: Inference,
    /// Its further parameters, and their likelihood ratio test.
    pub df: usize,
    pub p: f64,
    /// Whether it fits clearly better and moves the estimate.
    pub is_doubtful: bool,
}

/// What is estimated.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Estimand {
    Effect(ArmEffect),
    Parameter(Name),
}

/// A row of `treatment.csv`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ArmEffect {
    pub quantity: Quantity,
    pub marker: Option<String>,
    /// That marker's.
    pub scale: MarkerScale,
    pub cause: Option<String>,
    pub arm: String,
    pub reference: String,
    pub time: f64,
}

/// What the limits show.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
pub enum Conclusion {
    /// Without a margin: both limits lie on that side of no difference, or they do not.
    Lower,
    Higher,
    NoClearDifference,
    /// With one: whether both limits lie on its better side.
    MarginMet,
    MarginNotMet,
}

impl Estimand {
    pub fn effect(&self) -> Option<&ArmEffect> {
        match self {
            Self::Effect(effect) => Some(effect),
            Self::Parameter(_) => None,
        }
    }

    pub fn quantity(&self) -> Option<Quantity> {
        self.effect().map(|effect| effect.quantity)
    }

    /// The effect, if it follows from a marker's fixed effects alone.
    pub fn of_means(&self) -> Option<&ArmEffect> {
        self.effect()
            .filter(|effect| OF_MEANS.contains(&effect.quantity))
    }

    /// Whether it is about a marker, and not about the time to the event.
    pub fn is_of_marker(&self) -> bool {
        match self {
            Self::Effect(effect) => effect.quantity.is_of_marker(),
            Self::Parameter(name) => matches!(name.part(), Part::Longitudinal | Part::Covariance),
        }
    }

    /// The natural log of the response's base, if the estimate is a ratio of geometric means.
    pub fn log_base(&self) -> Option<f64> {
        self.effect()
            .filter(|effect| effect.quantity == Quantity::MarkerRatio)?
            .scale
            .log_base
    }

    /// The value that stands for no difference.
    pub fn null(&self) -> f64 {
        f64::from(self.log_base().is_some())
    }

    /// An estimate with its standard error, on the scale on which its limits are symmetric.
    pub fn linear(&self, found: Inference) -> Option<(f64, f64)> {
        let (estimate, se) = found.estimate.zip(found.se)?;
        Some(match self.log_base() {
            Some(base) => (estimate.ln() / base, se / estimate / base),
            None => (estimate, se),
        })
    }

    /// The way back, with t limits.
    pub fn inference(&self, (estimate, se): (f64, f64), df: f64, alpha: f64) -> Inference {
        let by_t = Inference::of_t(estimate, se, df, alpha);
        self.log_base().map_or(by_t, |base| by_t.as_ratio(base))
    }
}

impl PrimaryResults {
    /// Whether the margin lies on the worse side of no difference, as one for non-inferiority does.
    pub fn is_non_inferiority(&self) -> bool {
        let null = self.estimand.null();
        match (self.margin, self.better) {
            (Some(margin), Some(Better::Lower)) => margin > null,
            (Some(margin), Some(Better::Higher)) => margin < null,
            _ => false,
        }
    }

    pub fn conclusion(&self, found: Inference) -> Option<Conclusion> {
        let ((lower, upper), null) = (found.lower.zip(found.upper)?, self.estimand.null());
        Some(match self.margin.zip(self.better) {
            Some((margin, Better::Lower)) if upper < margin => Conclusion::MarginMet,
            Some((margin, Better::Higher)) if lower > margin => Conclusion::MarginMet,
            Some(_) => Conclusion::MarginNotMet,
            None if upper < null => Conclusion::Lower,
            None if lower > null => Conclusion::Higher,
            None => Conclusion::NoClearDifference,
        })
    }

    /// The one-sided p of the hypothesis that the truth is the margin, or worse. The limits meet
    /// the margin where it is below alpha / 2.
    pub fn margin_p(&self, found: Inference, df: f64) -> Option<f64> {
        let (margin, better) = self.margin.zip(self.better).filter(|_| found.p.is_some())?;
        let margin = self
            .estimand
            .log_base()
            .map_or(margin, |base| margin.ln() / base);
        let (estimate, se) = self.estimand.linear(found)?;
        let t = finite((estimate - margin) / se)?;
        let tail = 0.5 * student::two_sided_p(t, df)?;
        Some(if (t > 0.0) == (better == Better::Higher) {
            tail
        } else {
            1.0 - tail
        })
    }
}
