//! The estimates at a maximum, and their t tests.

use super::statistics::Parameter;
use crate::engine::hazard::{Jumps, SurvivalData};
use crate::engine::joint::Maximum;
use crate::math::student;
use crate::model::{Fitting, Jump, Name, Part, Term};
use jointfit_base::summary::finite;
use nalgebra::{DMatrix, DVector};

/// In the user's units, and in the order of `ParameterLayout`.
pub struct Estimates {
    pub names: Vec<Name>,
    pub values: Vec<f64>,
    /// From the observed information.
    pub covariance: DMatrix<f64>,
    /// Of a Cox baseline.
    pub jumps: Vec<Jump>,
    /// Of the negative log-likelihood.
    gradient: DVector<f64>,
    /// From the spread of the subjects' scores.
    empirical_errors: Option<DVector<f64>>,
    subjects: usize,
}

impl Estimates {
    pub(super) fn new(
        maximum: &Maximum,
        data: &SurvivalData,
        empirical_errors: Option<DVector<f64>>,
    ) -> Self {
        let estimates = &maximum.estimates;
        Self {
            names: estimates.names.clone(),
            values: estimates.values.as_slice().to_vec(),
            covariance: estimates.covariance.clone(),
            jumps: jumps(maximum, data),
            gradient: estimates.gradient.clone(),
            empirical_errors,
            subjects: data.subjects(),
        }
    }

    /// t tests and limits. Their degrees of freedom are the subjects less the random effects.
    pub fn parameters(&self, options: &Fitting) -> Vec<Parameter> {
        let is_variance = |name: &&Name| matches!(name.term, Term::Omega(i, j) if i == j);
        let effects = self.names.iter().filter(is_variance).count();
        let df = options
            .df
            .unwrap_or(self.subjects.saturating_sub(effects) as f64);
        let critical_value = student::upper_quantile(0.5 * options.alpha, df);
        let mut parameters = Vec::new();
        for (i, (name, &estimate)) in self.names.iter().zip(&self.values).enumerate() {
            let se = finite(self.covariance[(i, i)].sqrt()).filter(|&se| se > 0.0);
            let statistic = se.and_then(|se| finite(estimate / se));
            let margin = se.zip(critical_value).map(|(se, t)| se * t);
            parameters.push(Parameter {
                name: name.clone(),
                estimate: finite(estimate),
                se,
                df,
                statistic,
                p: statistic.and_then(|t| student::two_sided_p(t, df)),
                lower: margin.map(|margin| estimate - margin),
                upper: margin.map(|margin| estimate + margin),
                gradient: finite(self.gradient[i]),
                se_empirical: self.empirical_errors.as_ref().and_then(|se| finite(se[i])),
                bootstrap: None,
            });
        }
        parameters
    }
}

fn jumps(maximum: &Maximum, data: &SurvivalData) -> Vec<Jump> {
    let Some(fitted) = &maximum.estimates.jumps else {
        return Vec::new();
    };
    // The parameters in which each jump's derivative is kept.
    let names = &maximum.estimates.names;
    let rows =
        Vec::from_iter((0..names.len()).filter(|&row| names[row].part() != Part::Covariance));
    let jumps = Jumps::new(data);
    let jump = |(k, (cause, stratum)): (usize, (usize, usize))| Jump {
        cause,
        stratum,
        time: jumps.times[k],
        events: jumps.events[k] as usize,
        log_hazard: fitted.logs[k],
        gradient: rows.iter().map(|&row| fitted.jacobian[(row, k)]).collect(),
    };
    jumps.owners().into_iter().enumerate().map(jump).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limits_use_the_subjects_less_the_random_effects() {
        let terms = [Term::Omega(0, 0), Term::Omega(1, 0), Term::Omega(1, 1)];
        let estimates = Estimates {
            names: terms.map(Name::shared).to_vec(),
            values: vec![4.0; 3],
            covariance: DMatrix::from_diagonal(&DVector::from_vec(vec![4.0, 0.0, -1.0])),
            gradient: DVector::zeros(3),
            empirical_errors: None,
            jumps: Vec::new(),
            subjects: 12,
        };
        let found = estimates.parameters(&Fitting::default());
        // On 10 degrees of freedom, the tables give t = 2.2281 for 5%, and p = 0.0734 at t = 2.
        assert_eq!(
            (found[0].df, found[0].se, found[0].statistic),
            (10.0, Some(2.0), Some(2.0))
        );
        assert!(
            (found[0].upper.unwrap() - 8.4562).abs() < 1e-3
                && (found[0].p.unwrap() - 0.0734).abs() < 1e-4
        );
        assert_eq!(
            (found[1].se, found[2].se, found[2].lower),
            (None, None, None)
        );
    }
}
