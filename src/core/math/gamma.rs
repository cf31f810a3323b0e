//! The rising factorial x(x + 1)…(x + n − 1) = Γ(x + n)/Γ(x).

use statrs::function::gamma::ln_gamma;

/// So many factors are taken one by one, and Stirling's series serves the rest.
const DIRECT: f64 = 32.0;

/// Its logarithm, and that one's first and second derivative in x, for a whole n and x up to 10⁸.
pub fn log_rising(x: f64, n: f64) -> [f64; 3] {
    let (mut product, mut first, mut second) = (1.0, 0.0, 0.0);
    for j in 0..n.min(DIRECT) as u32 {
        let factor = x + f64::from(j);
        product *= factor;
        first += factor.recip();
        second -= factor.powi(-2);
    }
    if n <= DIRECT {
        return [product.ln(), first, second];
    }
    let digamma = |x: f64| x.ln() - 0.5 / x - x.powi(-2) / 12.0 + x.powi(-4) / 120.0;
    let trigamma = |x: f64| x.recip() + 0.5 * x.powi(-2) + x.powi(-3) / 6.0 - x.powi(-5) / 30.0;
    let (from, to) = (x + DIRECT, x + n);
    [
        product.ln() + ln_gamma(to) - ln_gamma(from),
        first + digamma(to) - digamma(from),
        second + trigamma(to) - trigamma(from),
    ]
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_is_the_sum_over_its_factors() {
        for (x, n) in [(0.3, 0), (0.3, 5), (2.5, 33), (1e5, 400)] {
            let sum = |term: fn(f64) -> f64| (0..n).map(|j| term(x + f64::from(j))).sum::<f64>();
            let want = [
                sum(f64::ln),
                sum(f64::recip),
                -sum(|factor| factor.powi(-2)),
            ];
            for (got, want) in super::log_rising(x, f64::from(n)).into_iter().zip(want) {
                assert!(
                    (got - want).abs() <= 1e-10 * want.abs(),
                    "{x}, {n}: {got} and {want}"
                );
            }
        }
    }
}
