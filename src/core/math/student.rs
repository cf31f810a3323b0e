//! Student's t.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

/// Past this, statrs's incomplete beta function loses digits, and a normal deviate corrected to
/// order 1/df is good to ten.
const LARGE: f64 = 2000.0;

pub fn two_sided_p(t: f64, df: f64) -> Option<f64> {
    if df <= LARGE {
        return Some(2.0 * StudentsT::new(0.0, 1.0, df).ok()?.sf(t.abs()));
    }
    let shifted = df - 0.5;
    let z = (shifted * (t * t / df).ln_1p()).sqrt();
    Some(2.0 * Normal::standard().sf(z + z * (z * z + 3.0) / (48.0 * shifted * shifted)))
}

/// The t that is exceeded with this probability, which must be in (0, ½).
pub fn upper_quantile(probability: f64, df: f64) -> Option<f64> {
    if df <= LARGE {
        return Some(-StudentsT::new(0.0, 1.0, df).ok()?.inverse_cdf(probability));
    }
    let (shifted, normal) = (df - 0.5, -Normal::standard().inverse_cdf(probability));
    let z = normal - normal * (normal * normal + 3.0) / (48.0 * shifted * shifted);
    Some((df * (z * z / shifted).exp_m1()).sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_and_p_values_agree_with_r() {
        // qt(0.975, df) in R 4.2.
        for (df, t) in [
            (1.0, 12.70620473617),
            (310.0, 1.96764592878),
            (2000.0, 1.96115082610),
            (2001.0, 1.96115023262),
            (100000.0, 1.95998770753),
            (10000000.0, 1.95996422177),
        ] {
            assert!(
                (upper_quantile(0.025, df).unwrap() - t).abs() < 1e-8,
                "{df}"
            );
            assert!((two_sided_p(-t, df).unwrap() - 0.05).abs() < 1e-9, "{df}");
        }
        assert_eq!(two_sided_p(1.0, 0.0), None);
    }
}
