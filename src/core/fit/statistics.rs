//! The split of AIC and BIC. Source: Zhang et al. (2016), JMFit, section 2.4.
//!
//! The log-likelihood is Σ log f(yᵢ) + Σ log f(Tᵢ, δᵢ | yᵢ). Each half has its own criterion,
//! −2·log-likelihood + penalty × parameters, with the penalty 2 for AIC and log(subjects) for BIC.
//! So AIC = AIC_Long + AIC_Surv|Long, and ΔAIC = AIC_Surv,0 − AIC_Surv|Long.

use crate::engine::joint::Maximum;
use crate::model::Name;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// One part of a log-likelihood, with the number of its parameters.
#[derive(Clone, Copy)]
pub struct Half {
    pub log_likelihood: f64,
    pub parameters: usize,
}

impl Half {
    pub fn longitudinal(maximum: &Maximum) -> Self {
        Self {
            log_likelihood: maximum.longitudinal,
            parameters: maximum.estimates.names.len() - maximum.point.hazard.len(),
        }
    }

    pub fn survival(maximum: &Maximum) -> Self {
        Self {
            log_likelihood: maximum.log_likelihood - maximum.longitudinal,
            parameters: maximum.point.hazard.len(),
        }
    }

    fn criterion(self, penalty: f64) -> f64 {
        -2.0 * self.log_likelihood + penalty * self.parameters as f64
    }
}

/// `alone` is the survival data without the markers.
pub fn statistics(long: Half, survival: Half, alone: Half, subjects: usize) -> Statistics {
    let [aic_long, aic_surv_long, aic_surv0] =
        [long, survival, alone].map(|half| half.criterion(2.0));
    let log_subjects = (subjects as f64).ln();
    let [bic_long, bic_surv_long, bic_surv0] =
        [long, survival, alone].map(|half| half.criterion(log_subjects));
    Statistics {
        loglik: long.log_likelihood + survival.log_likelihood,
        aic: aic_long + aic_surv_long,
        aic_long: (long.parameters > 0).then_some(aic_long),
        aic_surv_long,
        aic_surv0,
        delta_aic: aic_surv0 - aic_surv_long,
        bic: bic_long + bic_surv_long,
        bic_long: (long.parameters > 0).then_some(bic_long),
        bic_surv_long,
        bic_surv0,
        delta_bic: bic_surv0 - bic_surv_long,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Statistics {
    pub loglik: f64,
    pub aic: f64,
    /// TVC has no longitudinal part.
    pub aic_long: Option<f64>,
    pub aic_surv_long: f64,
    pub aic_surv0: f64,
    pub delta_aic: f64,
    pub bic: f64,
    pub bic_long: Option<f64>,
    pub bic_surv_long: f64,
    pub bic_surv0: f64,
    pub delta_bic: f64,
}

/// What cannot be estimated is null.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Parameter {
    #[serde(flatten)]
    pub name: Name,
    pub estimate: Option<f64>,
    pub se: Option<f64>,
    #[serde(serialize_with = "whole_if_possible")]
    pub df: f64,
    /// t.
    pub statistic: Option<f64>,
    pub p: Option<f64>,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    /// Of the negative log-likelihood.
    pub gradient: Option<f64>,
    /// From the spread of the subjects' scores.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub se_empirical: Option<f64>,
    /// In a `[[model]]` that asks for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bootstrap: Option<Box<Resampled>>,
}

/// An estimate over resamples of the subjects: its standard deviation and its percentile limits.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Resampled {
    pub se: f64,
    pub lower: f64,
    pub upper: f64,
}

fn whole_if_possible<S: serde::Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    if value.fract() == 0.0 {
        serializer.serialize_i64(*value as i64)
    } else {
        serializer.serialize_f64(*value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_criteria_split_by_hand() {
        let half = |log_likelihood, parameters| Half {
            log_likelihood,
            parameters,
        };
        let s = statistics(half(-100.0, 6), half(-40.0, 4), half(-50.0, 3), 100);
        assert_eq!((s.loglik, s.aic, s.aic_long), (-140.0, 300.0, Some(212.0)));
        assert_eq!(
            (s.aic_surv_long, s.aic_surv0, s.delta_aic),
            (88.0, 106.0, 18.0)
        );
        // BIC counts the subjects: log 100 = 4.60517.
        assert!((s.bic - 326.0517).abs() < 1e-4 && (s.delta_bic - 15.39483).abs() < 1e-4);
        let tvc = statistics(half(0.0, 0), half(-40.0, 4), half(-50.0, 3), 100);
        assert_eq!((tvc.aic, tvc.aic_long, tvc.bic_long), (88.0, None, None));
    }
}
