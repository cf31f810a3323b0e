//! The null calibration: what ΔAIC would a marker earn that had nothing to do with survival?

use super::replicate::Drawn;
use crate::results::Calibration;
use jointfit_base::finding::Findings;
use jointfit_base::summary::{holm, sorted};
use jointfit_base::wording::count;

/// From the replicates of each fit. Holm's adjustment is across these fits, each of which is a
/// `noun`.
pub fn summarise(all: &[Drawn<'_>], noun: &str, messages: &mut Findings) -> Vec<Calibration> {
    let mut calibrations = Vec::new();
    for (resampling, drawn) in all {
        let nulls = resampling.gains(drawn, messages);
        let observed = resampling.fit.statistics.filter(|_| !nulls.is_empty());
        calibrations.push(Calibration {
            null_replicates: drawn.len(),
            null_failed: drawn.len() - nulls.len(),
            null_p: observed.map(|observed| p_value(observed.delta_aic, &nulls)),
            null_p_holm: None,
            null_q95: critical_value(&nulls),
            null_delta_aic: nulls,
        });
    }
    let p_values = Vec::from_iter(calibrations.iter().map(|null| null.null_p.unwrap_or(1.0)));
    for (null, adjusted) in calibrations.iter_mut().zip(holm(&p_values)) {
        null.null_p_holm = null.null_p.and(Some(adjusted));
    }
    let needed = Calibration::replicates_needed(all.len());
    let fewest = calibrations
        .iter()
        .map(|null| null.null_delta_aic.len())
        .min();
    if let Some(fewest) = fewest.filter(|&fewest| fewest < needed) {
        let tested = count(all.len(), noun);
        messages.warn(format!(
            "With {tested} and {fewest} null replicates, no adjusted p can reach 5%, so the \
             calibration cannot confirm any. At least {needed} replicates are needed."
        ));
    }
    calibrations
}

/// The ΔAIC above which p is at most 0.05: of n replicates in increasing order, the ⌊(n + 1)/20⌋-th
/// from the end.
fn critical_value(nulls: &[f64]) -> Option<f64> {
    sorted(nulls.iter().copied())
        .get(nulls.len() - (nulls.len() + 1) / 20)
        .copied()
}

/// (1 + replicates at least as large) / (1 + replicates).
fn p_value(observed: f64, nulls: &[f64]) -> f64 {
    (1 + nulls.iter().filter(|&&null| null >= observed).count()) as f64 / (1 + nulls.len()) as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_critical_value_is_where_p_reaches_five_in_a_hundred() {
        let nulls = |count: u8| Vec::from_iter((1..=count).map(f64::from));
        assert_eq!(
            [18, 19, 39].map(|count| critical_value(&nulls(count))),
            [None, Some(19.0), Some(38.0)]
        );
        assert!(p_value(38.5, &nulls(39)) <= 0.05 && p_value(38.0, &nulls(39)) > 0.05);
    }

    #[test]
    fn p_values_by_hand() {
        assert_eq!(p_value(2.0, &[1.0, 2.0, 3.0]), 0.75);
        assert_eq!(p_value(9.0, &[1.0, 2.0, 3.0]), 0.25);
        assert_eq!(
            holm(&[0.25, 0.0625, 0.75, 0.078125]),
            [0.5, 0.25, 0.75, 0.25]
        );
    }
}
