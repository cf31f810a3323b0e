//! Aalen and Johansen's estimate of a cause's cumulative incidence, with its limits.
//!
//! At each event time tⱼ, n are at risk and d have an event, c of them of the cause. S is the
//! Kaplan-Meier estimate for all causes just before tⱼ. Then F(t) = Σ S·c/n over the times up to t,
//! and by the delta method
//!
//! Var F(t) = Σ (F(t) − F(tⱼ))²·d/(n(n − d)) + Σ S²·c(n − c)/n³ − 2 Σ (F(t) − F(tⱼ))·S·c/n².
//!
//! As in SAS's LIFETEST, the limits are symmetric in log(−log F). Source: Marubini and Valsecchi
//! (1995), chapter 10.

use super::data::Incidence;
use super::product_limit::{product_limit, thinned};
use jointfit_base::points::{Band, six_digits};
use jointfit_base::summary::survival_limits;
use jointfit_core::math::normal::critical_value;
use jointfit_core::model::{Outcome, event_count, of_cause};

/// From times in increasing order.
pub fn aalen_johansen(
    outcomes: &[Outcome],
    cause: usize,
    risk_times: &[f64],
    horizon: f64,
    alpha: f64,
) -> Incidence {
    let z = critical_value(alpha);
    let mut bands: Vec<Band> = vec![[0.0; 4]];
    let (mut before, mut incidence) = (1.0, 0.0);
    // The variance is a quadratic in F(t), and these are its coefficients so far.
    let (mut constant, mut linear, mut square) = (0.0, 0.0, 0.0);
    for step in product_limit(outcomes) {
        let (n, d) = (step.at_risk, event_count(step.leaving) as f64);
        let c = event_count(&of_cause(step.leaving, cause)) as f64;
        incidence += before * c / n;
        // Where all have an event, F rises no further.
        let greenwood = if n > d { d / (n * (n - d)) } else { 0.0 };
        let cross = before * c / (n * n);
        square += greenwood;
        linear -= 2.0 * (incidence * greenwood + cross);
        constant += incidence * (incidence * greenwood + 2.0 * cross)
            + before * before * c * (n - c) / n.powi(3);
        let variance = (constant + incidence * (linear + incidence * square)).max(0.0);
        let (lower, upper) = match incidence > 0.0 && incidence < 1.0 {
            true => survival_limits(incidence, z * variance.sqrt()),
            false => (incidence, incidence),
        };
        bands.push([step.time, incidence, lower, upper]);
        before = step.survival;
    }
    let last = bands[bands.len() - 1];
    let at = |&time: &f64| {
        let [_, estimate, lower, upper] =
            bands[bands.partition_point(|band| band[0] <= time).max(1) - 1];
        [time, estimate, lower, upper]
    };
    let at_risk_times = risk_times
        .iter()
        .filter(|&&time| time <= last[0])
        .map(at)
        .collect();
    bands.dedup_by(|later, earlier| later[1] == earlier[1]);
    bands.push(last);
    Incidence {
        events: event_count(&of_cause(outcomes, cause)),
        bands: thinned(&bands, |band| band[0], horizon)
            .map(|band| band.map(six_digits))
            .collect(),
        at_risk_times,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_causes_by_hand() {
        let outcome = |(exit, cause): (f64, Option<usize>)| Outcome {
            cause: cause.unwrap_or(0),
            ..Outcome::new(exit, cause.is_some())
        };
        let outcomes = [
            (1.0, Some(0)),
            (2.0, Some(1)),
            (3.0, None),
            (4.0, Some(0)),
            (5.0, None),
        ]
        .map(outcome);
        // 1/5 at time 1, and then half of the 3/5 who are free of both.
        let first = aalen_johansen(&outcomes, 0, &[0.0, 2.5, 4.0, 6.0], 5.0, 0.05).at_risk_times;
        assert_eq!(
            Vec::from_iter(first.iter().map(|band| six_digits(band[1]))),
            [0.0, 0.2, 0.5]
        );
        // Without censoring so far, the variance is the binomial one.
        let second = aalen_johansen(&outcomes, 1, &[2.5], 5.0, 0.05).at_risk_times[0];
        let (lower, upper) =
            survival_limits(0.2, critical_value(0.05) * (0.2 * 0.8 / 5.0_f64).sqrt());
        assert_eq!(
            second.map(six_digits),
            [2.5, 0.2, lower, upper].map(six_digits)
        );
    }
}
