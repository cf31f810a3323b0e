//! Summaries of a column of numbers.

use nalgebra::DMatrix;

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len().max(1) as f64
}

/// The quantile of sorted values, by linear interpolation (Hyndman and Fan's type 7).
pub fn quantile(sorted: &[f64], probability: f64) -> Option<f64> {
    let position = probability * sorted.len().checked_sub(1)? as f64;
    let below = sorted[position.floor() as usize];
    let above = sorted[position.ceil() as usize];
    Some(below + position.fract() * (above - below))
}

pub fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// The multiples of 1, 2 or 5 times a power of ten in a range, at most `most` steps apart.
pub fn round_ticks(low: f64, high: f64, most: usize) -> Vec<f64> {
    let least = (high - low) / most as f64;
    if !least.is_normal() || least < 0.0 {
        return vec![low];
    }
    let exponent = least.log10().floor() as i32;
    // Dividing by a power of ten gives 0.3 where multiplying by its inverse would not.
    let scaled = |value: f64| {
        if exponent < 0 {
            value / 10_f64.powi(-exponent)
        } else {
            value * 10_f64.powi(exponent)
        }
    };
    let digit = [1.0, 2.0, 5.0]
        .into_iter()
        .find(|&digit| scaled(digit) >= least * (1.0 - 1e-9))
        .unwrap_or(10.0);
    let first = (low / scaled(digit) - 1e-9).ceil();
    let last = (high / scaled(digit) + 1e-9).floor();
    (0..=most)
        .map(|k| first + k as f64)
        .take_while(|&k| k <= last)
        .map(|k| scaled(k * digit) + 0.0)
        .collect()
}

/// The map x ↦ (x − centre) / spread that the engine applies to a column.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    pub centre: f64,
    pub spread: f64,
}

impl Scale {
    /// To mean 0 and variance 1. Use it only where an intercept absorbs the shift.
    pub fn centred(values: &[f64]) -> Self {
        Self::about(mean(values), values)
    }

    /// To a root mean square of 1.
    pub fn uncentred(values: &[f64]) -> Self {
        Self::about(0.0, values)
    }

    fn about(centre: f64, values: &[f64]) -> Self {
        let spread = (values.iter().map(|v| (v - centre).powi(2)).sum::<f64>()
            / values.len().max(1) as f64)
            .sqrt();
        Self {
            centre,
            spread: if spread > 0.0 { spread } else { 1.0 },
        }
    }

    #[inline]
    pub fn apply(self, value: f64) -> f64 {
        (value - self.centre) / self.spread
    }
}

/// Pearson's. It is 0 where either column is constant.
pub fn correlation(a: &[f64], b: &[f64]) -> f64 {
    if is_constant(a) || is_constant(b) {
        return 0.0;
    }
    let (scale_a, scale_b) = (Scale::centred(a), Scale::centred(b));
    let products = a
        .iter()
        .zip(b)
        .map(|(&a, &b)| scale_a.apply(a) * scale_b.apply(b));
    products.sum::<f64>() / a.len() as f64
}

/// Whether the values differ by no more than rounding.
pub fn is_constant(values: &[f64]) -> bool {
    values
        .iter()
        .all(|value| (value - values[0]).abs() <= 1e-12 * values[0].abs())
}

/// The first column that earlier ones determine, with those that take part, from the columns'
/// cross-products. A column of zeros has no partners.
pub fn first_dependent(cross_products: &DMatrix<f64>) -> Option<(usize, Vec<usize>)> {
    let size = |i: usize| cross_products[(i, i)].sqrt();
    let mut swept = cross_products.clone();
    for k in 0..swept.nrows() {
        let pivot = swept[(k, k)];
        if pivot <= 1e-11 * cross_products[(k, k)] {
            return Some((
                k,
                (0..k)
                    .filter(|&i| swept[(i, k)].abs() * size(i) > 1e-5 * size(k))
                    .collect(),
            ));
        }
        let row = swept.row(k) / pivot;
        let column = swept.column(k).into_owned();
        swept -= column * &row;
        swept.set_row(k, &row);
    }
    None
}

/// Whether y only rises with x or only falls, and takes at least so many steps. Pairs are (x, y).
pub fn is_monotone(mut pairs: Vec<(f64, f64)>, fewest_steps: usize) -> bool {
    pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let rises = pairs
        .windows(2)
        .filter(|pair| pair[1].1 > pair[0].1)
        .count();
    let falls = pairs
        .windows(2)
        .filter(|pair| pair[1].1 < pair[0].1)
        .count();
    rises.min(falls) == 0 && rises.max(falls) >= fewest_steps
}

/// Holm's adjustment. The k-th smallest of m is multiplied by m − k + 1, and none may fall below an
/// earlier one.
pub fn holm(p_values: &[f64]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..p_values.len()).collect();
    order.sort_by(|&a, &b| p_values[a].total_cmp(&p_values[b]));
    let (mut adjusted, mut highest) = (vec![0.0; p_values.len()], 0.0_f64);
    for (before, index) in order.into_iter().enumerate() {
        highest = highest.max(p_values[index] * (p_values.len() - before) as f64);
        adjusted[index] = highest.min(1.0);
    }
    adjusted
}

pub fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

/// A square root of a covariance matrix that may be singular, unless it has a negative eigenvalue.
pub fn square_root(covariance: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let scale = covariance
        .diagonal()
        .map(|variance| if variance > 0.0 { variance.sqrt() } else { 1.0 });
    let correlation = DMatrix::from_fn(scale.len(), scale.len(), |i, j| {
        covariance[(i, j)] / (scale[i] * scale[j])
    });
    let eigen = correlation
        .iter()
        .all(|value| value.is_finite())
        .then(|| correlation.try_symmetric_eigen(f64::EPSILON, 1000))??;
    let roots = DMatrix::from_diagonal(&eigen.eigenvalues.map(|value| value.max(0.0).sqrt()));
    (eigen.eigenvalues.min() > -1e-8 && covariance.diagonal().min() >= 0.0).then(|| {
        DMatrix::from_diagonal(&scale)
            * &eigen.eigenvectors
            * roots
            * eigen.eigenvectors.transpose()
    })
}

/// At most so many of them, evenly spaced.
pub fn spaced<T: Copy>(items: &[T], most: usize) -> Vec<T> {
    let count = items.len().min(most);
    (0..count)
        .map(|k| items[(2 * k + 1) * items.len() / (2 * count)])
        .collect()
}

/// To so many significant digits. A number that is too large or too small for that stays as it is.
pub fn round_to(x: f64, digits: i32) -> f64 {
    let decimals = digits - 1 - x.abs().log10().floor().clamp(-99.0, 99.0) as i32;
    if !(0..=22).contains(&decimals) {
        return x;
    }
    let scale = 10_f64.powi(decimals);
    (x * scale).round() / scale
}

/// For S ± margin by the delta method: limits that are symmetric in log(−log S), so that they stay
/// between 0 and 1.
pub fn survival_limits(survival: f64, margin: f64) -> (f64, f64) {
    if survival <= 0.0 || survival >= 1.0 {
        return (survival, survival);
    }
    let power = (margin / (survival * -survival.ln())).exp();
    (survival.powf(power), survival.powf(power.recip()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_interpolate() {
        assert_eq!(quantile(&[1.0, 2.0, 4.0], 0.75), Some(3.0));
        assert_eq!(quantile(&[], 0.5), None);
    }

    #[test]
    fn ticks_are_round() {
        assert_eq!(round_ticks(0.0, 14.3, 7), [0.0, 5.0, 10.0]);
        assert_eq!(round_ticks(-0.12, 0.31, 5), [-0.1, 0.0, 0.1, 0.2, 0.3]);
    }

    #[test]
    fn a_sum_of_two_columns_names_both() {
        let x = nalgebra::dmatrix![
            1.0, 0.0, 5.0, 5.0;
            1.0, 1.0, 2.0, 3.0;
            1.0, 4.0, 0.0, 4.0;
            1.0, 2.0, 2.0, 4.0
        ];
        assert_eq!(
            first_dependent(&(x.transpose() * &x)),
            Some((3, vec![1, 2]))
        );
        let x = x.columns(0, 3);
        assert_eq!(first_dependent(&(x.transpose() * x)), None);
    }

    /// With S = 1/e and a margin of S·log 2, −log S is doubled and halved.
    #[test]
    fn survival_limits_are_symmetric_in_the_log_cumulative_hazard() {
        let survival = (-1.0_f64).exp();
        let (lower, upper) = survival_limits(survival, survival * 2_f64.ln());
        assert!((lower.ln() + 2.0).abs() < 1e-12 && (upper.ln() + 0.5).abs() < 1e-12);
    }
}
