//! What cannot be combined. The job's refusals, the check of a saved model and each topic's
//! omissions all come from this table, and so does `docs/limits.md`.

use super::baseline::BaselineKind;
use Feature::*;
use jointfit_base::collections::those;
use jointfit_base::error::{Result, input};

/// A part of a model, or a use of a fit. Each is written as the manual names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
pub enum Feature {
    #[strum(to_string = "`competing`")]
    CompetingRisks,
    #[strum(to_string = "`entry`")]
    DelayedEntry,
    #[strum(to_string = "truncated entry")]
    TruncatedEntry,
    #[strum(to_string = "`time_lower`")]
    Intervals,
    #[strum(to_string = "`cox`")]
    CoxBaseline,
    #[strum(to_string = "`weibull-aft`")]
    AcceleratedTime,
    #[strum(to_string = "`probit`")]
    Probit,
    #[strum(to_string = "any baseline but `probit`")]
    ContinuousTime,
    #[strum(to_string = "`weibull-aft` or `probit`")]
    NoHazardRatios,
    #[strum(to_string = "Laplace's approximation")]
    Laplace,
    #[strum(to_string = "`tmaxi`")]
    Tmaxi,
    #[strum(to_string = "time in the survival covariates")]
    TimeInCovariates,
    #[strum(to_string = "time in a link")]
    TimeInLinks,
    #[strum(to_string = "`process`")]
    Process,
    #[strum(to_string = "a marker that is censored or not normal")]
    IntegratedMarker,
    #[strum(to_string = "TVC")]
    LastValue,
    #[strum(to_string = "the link `observed`")]
    ObservedLink,
    #[strum(to_string = "a two-stage fit")]
    TwoStage,
    /// Any use that needs the hazard from the covariates and the random effects alone.
    #[strum(to_string = "prediction and simulation")]
    Prediction,
    /// Any use that needs the law of the random effects given the outcome.
    #[strum(to_string = "prediction, diagnostics, cross-validation and treatment effects")]
    Posterior,
    #[strum(to_string = "imputed residuals")]
    Imputation,
}

#[derive(Debug)]
pub struct Rule {
    pub one: Feature,
    pub other: Feature,
    /// A clause.
    pub because: &'static str,
    pub advice: &'static str,
}

const REMOVE_ONE: &str = "Remove one of the two.";
const OTHER_FIT: &str = "Choose another fit.";
const WHOLE_INTERVALS: &str = "a probit model has every subject at risk in whole intervals from \
    time 0, so it takes neither entry nor time_lower";

/// Where several rules apply, the first is given.
pub const RULES: &[Rule] = &[
    Rule {
        one: Intervals,
        other: CompetingRisks,
        because: "time_lower cannot be combined with competing, since a cause that is seen only at \
            a scan can be hidden by another that came later",
        advice: REMOVE_ONE,
    },
    Rule {
        one: Intervals,
        other: Tmaxi,
        because: "tmaxi cannot be combined with time_lower, since it needs the time of each event",
        advice: REMOVE_ONE,
    },
    Rule {
        one: Intervals,
        other: Probit,
        because: WHOLE_INTERVALS,
        advice: "Use another baseline.",
    },
    Rule {
        one: DelayedEntry,
        other: Probit,
        because: WHOLE_INTERVALS,
        advice: "Use another baseline.",
    },
    Rule {
        one: TruncatedEntry,
        other: CoxBaseline,
        because: "a Cox baseline says nothing of the hazard before the subjects entered, which the \
            truncated likelihood needs",
        advice: "Set entry_model = \"conditional\" in [survival], or use another baseline.",
    },
    Rule {
        one: Intervals,
        other: CoxBaseline,
        because: "a Cox baseline has its jumps at the event times, which time_lower leaves unknown",
        advice: "Use piecewise, weibull or spline.",
    },
    Rule {
        one: Intervals,
        other: Laplace,
        because: "integration = \"laplace\" cannot be combined with time_lower",
        advice: "Remove it.",
    },
    Rule {
        one: CompetingRisks,
        other: NoHazardRatios,
        because: "competing risks need a hazard for each cause, which weibull-aft and probit do \
            not model",
        advice: "Use piecewise, weibull, spline or cox.",
    },
    Rule {
        one: TimeInCovariates,
        other: Tmaxi,
        because: "tmaxi cannot be combined with a survival covariate that changes with time",
        advice: REMOVE_ONE,
    },
    Rule {
        one: TimeInCovariates,
        other: AcceleratedTime,
        because: "covariates: time in a formula is running time, and never the survival time",
        advice: "Remove it, or use proportional hazards for an effect that changes with time.",
    },
    Rule {
        one: TimeInLinks,
        other: NoHazardRatios,
        because: "link: only with proportional hazards can a link be multiplied by time",
        advice: "Remove time, or change the baseline.",
    },
    Rule {
        one: Laplace,
        other: NoHazardRatios,
        because: "integration = \"laplace\" needs proportional hazards",
        advice: "Remove it, or use another baseline.",
    },
    Rule {
        one: Laplace,
        other: IntegratedMarker,
        because: "integration = \"laplace\" needs normal markers without censored values",
        advice: "Remove it.",
    },
    Rule {
        one: Process,
        other: ContinuousTime,
        because: "process needs baseline = \"probit\"",
        advice: "Change the baseline, or remove it.",
    },
    Rule {
        one: Process,
        other: IntegratedMarker,
        because: "process needs normal markers without censored values",
        advice: "Remove it.",
    },
    Rule {
        one: Prediction,
        other: Tmaxi,
        because: "with TMAXI the hazard needs the subject's own outcome",
        advice: OTHER_FIT,
    },
    Rule {
        one: Prediction,
        other: LastValue,
        because: "TVC has no model for the marker",
        advice: OTHER_FIT,
    },
    Rule {
        one: Prediction,
        other: ObservedLink,
        because: "the link observed puts the measurements themselves in the hazard",
        advice: OTHER_FIT,
    },
    Rule {
        one: Posterior,
        other: TwoStage,
        because: "a two-stage fit is not a joint model",
        advice: OTHER_FIT,
    },
    Rule {
        one: Imputation,
        other: CoxBaseline,
        because: "the method needs a full likelihood, which a Cox baseline does not give",
        advice: "Use another baseline.",
    },
];

/// The first rule that these features break.
pub fn broken_rule(features: &[Feature]) -> Option<&'static Rule> {
    let applies = |rule: &&Rule| features.contains(&rule.one) && features.contains(&rule.other);
    RULES.iter().find(applies)
}

/// An error with the cause and the fix, if these features break a rule.
pub fn refuse_combination(features: &[Feature]) -> Result<()> {
    match broken_rule(features) {
        Some(rule) => Err(input!("{}. {}", rule.because, rule.advice)),
        None => Ok(()),
    }
}

impl BaselineKind {
    pub fn features(self) -> Vec<Feature> {
        those([
            (self == Self::Cox, CoxBaseline),
            (self == Self::WeibullAft, AcceleratedTime),
            (self == Self::Probit, Probit),
            (self != Self::Probit, ContinuousTime),
            (!self.is_proportional(), NoHazardRatios),
        ])
    }
}
