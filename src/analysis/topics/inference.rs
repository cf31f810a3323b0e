//! An estimate with its limits and its test, as the topics save it.

use jointfit_base::summary::finite;
use jointfit_core::math::student;
use jointfit_render::numbers::{to_the_margin, with_limits};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What cannot be estimated is null.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Inference {
    pub estimate: Option<f64>,
    pub se: Option<f64>,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    pub p: Option<f64>,
}

impl Inference {
    /// With t limits at the level 1 − alpha, and the two-sided test of 0.
    pub fn of_t(estimate: f64, se: f64, df: f64, alpha: f64) -> Self {
        let margin = student::upper_quantile(0.5 * alpha, df).and_then(|t| finite(t * se));
        Self {
            estimate: finite(estimate),
            se: finite(se),
            lower: margin.and_then(|margin| finite(estimate - margin)),
            upper: margin.and_then(|margin| finite(estimate + margin)),
            p: finite(estimate / se).and_then(|t| student::two_sided_p(t, df)),
        }
    }

    /// From a difference of logarithms to the ratio. `log_base` is the natural log of their base.
    /// The standard error is the delta method's, and the test stays that of the difference.
    pub fn as_ratio(self, log_base: f64) -> Self {
        let ratio = |log: Option<f64>| finite((log? * log_base).exp());
        let estimate = ratio(self.estimate);
        Self {
            estimate,
            se: estimate
                .zip(self.se)
                .map(|(ratio, se)| ratio * se * log_base),
            lower: ratio(self.lower),
            upper: ratio(self.upper),
            p: self.p,
        }
    }

    /// "4.4 (1.1, 7.7)", to the decimal that its limits support.
    pub fn amount(self) -> String {
        with_limits(to_the_margin(self.with_limits()))
    }

    /// As the CSV tables have them.
    pub fn numbers(self) -> [Option<f64>; 5] {
        [self.estimate, self.se, self.lower, self.upper, self.p]
    }

    /// Whether the model's formulas fix it, as they fix an effect without a path at 0.
    pub fn is_assumed(self) -> bool {
        self.se == Some(0.0)
    }

    /// Whether the data gave an estimate and both of its limits.
    pub fn is_estimated(&self) -> bool {
        self.with_limits().iter().all(Option::is_some) && !self.is_assumed()
    }

    pub fn with_limits(self) -> [Option<f64>; 3] {
        [self.estimate, self.lower, self.upper]
    }
}
