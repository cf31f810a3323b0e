//! The standard normal law, for a batch at a time.

use super::Lanes;

/// 1/√(2π).
const PEAK: f64 = 0.398_942_280_401_432_7;

/// A Chebyshev fit of (x + 4)·Φ(−x)·exp(x²/2) in (x − 4)/(x + 4), highest power first. Its relative
/// error is below 2·10⁻¹³ for x from 0 to 40.
const TAIL: [f64; 18] = [
    -4.0225982214942875e-08,
    1.2196288938232504e-07,
    7.584955169110633e-07,
    -5.045586698461295e-07,
    -5.6301825507334555e-06,
    6.659028128456485e-07,
    3.49656521931241e-05,
    -1.9011840303403717e-06,
    -0.00023103014815936335,
    0.0001333457879959848,
    0.0016308048945610303,
    -0.003479692987541124,
    -0.007540187437447616,
    0.06039657496041113,
    -0.18652185803809807,
    0.387137400739747,
    -0.6078966419707055,
    0.7552851304157644,
];

/// Φ(−x)·exp(x²/2), for x of 0 or more.
#[inline(always)]
fn scaled_tail(x: Lanes) -> Lanes {
    let inverse = (x + 4.0).recip();
    let y = (x - 4.0) * inverse;
    let (square, mut odd, mut even) = (y * y, Lanes::ZERO, Lanes::ZERO);
    for pair in TAIL.as_chunks::<2>().0 {
        (odd, even) = (odd * square + pair[0], even * square + pair[1]);
    }
    (odd * y + even) * inverse
}

/// Φ(x) = factor · exp(exponent), which keeps its digits far into the left tail.
pub struct Probability {
    pub factor: Lanes,
    pub exponent: Lanes,
    /// Φ(x) itself, which is 0 below about −24.
    pub value: Lanes,
    /// φ(x)/Φ(x), the derivative of log Φ.
    pub ratio: Lanes,
}

#[inline(always)]
pub fn probability(x: Lanes) -> Probability {
    let (tail, exponent) = (scaled_tail(x.abs()), x * x * -0.5);
    let bell = exponent.exp();
    let by_sign = |left: Lanes, right: Lanes| x.if_below(Lanes::ZERO, left, right);
    let factor = by_sign(tail, Lanes::ONE - tail * bell);
    Probability {
        factor,
        exponent: by_sign(exponent, Lanes::ZERO),
        value: by_sign(tail * bell, factor),
        ratio: by_sign(Lanes::ONE, bell) * PEAK / factor,
    }
}

/// log Φ(x) and its derivative, for one number.
pub fn log_probability(x: f64) -> (f64, f64) {
    let Probability {
        factor,
        exponent,
        ratio,
        ..
    } = probability(Lanes::splat(x));
    (factor.0[0].ln() + exponent.0[0], ratio.0[0])
}

/// Φ⁻¹(p) to about 10⁻⁹, and the density there. It takes one step of Halley's method from
/// formula 26.2.23 of Abramowitz and Stegun.
#[inline(always)]
pub fn quantile(p: Lanes) -> (Lanes, Lanes) {
    let small = p.min(Lanes::ONE - p).max(Lanes::splat(1e-120));
    let t = (small.ln() * -2.0).sqrt();
    let x = t
        - ((t * 0.010328 + 0.802853) * t + 2.515517)
            / (((t * 0.001308 + 0.189269) * t + 1.432788) * t + 1.0);
    let density = (x * x * -0.5).exp() * PEAK;
    let newton = scaled_tail(x) * PEAK.recip() - small / density;
    let step = newton / (Lanes::ONE - newton * x * 0.5);
    let fall = step * (x + step * 0.5);
    (
        p.if_below(Lanes::splat(0.5), -(x + step), x + step),
        density * ((fall * 0.5 - 1.0) * fall + 1.0),
    )
}

/// The z of two-sided limits at the level 1 − alpha.
pub fn critical_value(alpha: f64) -> f64 {
    -quantile(Lanes::splat(0.5 * alpha)).0.0[0]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn probabilities_agree_with_r() {
        // pnorm(x, log.p = TRUE) in R 4.2.
        for (x, log) in [
            (-30.0, -454.321243956343),
            (-2.5, -5.08164827727869),
            (0.0, -std::f64::consts::LN_2),
            (1.0, -0.17275377902345),
        ] {
            let got = probability(Lanes::splat(x));
            assert!(
                ((got.factor.ln() + got.exponent).0[0] - log).abs() < 1e-11,
                "{x}"
            );
            assert!(
                (got.ratio.0[0].ln() - (PEAK.ln() - 0.5 * x * x - log)).abs() < 1e-11,
                "{x}"
            );
        }
    }

    #[test]
    fn the_quantile_inverts_the_probability() {
        for x in (-200..50).map(|step| f64::from(step) * 0.1) {
            let (back, density) = quantile(probability(Lanes::splat(x)).value);
            assert!((back.0[0] - x).abs() < 1e-8, "{x}: {}", back.0[0]);
            assert!(
                (density.0[0] / (PEAK * (-0.5 * x * x).exp()) - 1.0).abs() < 1e-6,
                "{x}"
            );
        }
    }
}
