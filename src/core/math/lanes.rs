//! One number for each of eight subjects.
//!
//! The engine vectorises across subjects, so small matrices and short loops run at full width.
//! No operation fuses a multiply with an add: every instruction set then gives the same bits.

use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

/// Subjects in a batch.
pub const LANES: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LANES]);

impl Lanes {
    pub const ZERO: Self = Self::splat(0.0);
    pub const ONE: Self = Self::splat(1.0);

    #[inline(always)]
    pub const fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn from_fn(f: impl Fn(usize) -> f64) -> Self {
        Self([f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)])
    }

    /// The values of one batch of subjects, with zeros past the last subject.
    pub fn gather(values: &[f64], batch: usize) -> Self {
        Self::from_fn(|lane| values.get(batch * LANES + lane).copied().unwrap_or(0.0))
    }

    /// `below` where `self < limit`, else `otherwise`.
    #[inline(always)]
    pub fn if_below(self, limit: Self, below: Self, otherwise: Self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |i| {
                let (yes, no) = (below.0[i], otherwise.0[i]);
                if self.0[i] < limit.0[i] { yes } else { no }
            },
        )
    }

    /// Keeps a NaN in `self`, so that a broken evaluation is seen.
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.if_below(other, other, self)
    }

    /// Keeps a NaN in `self`.
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        other.if_below(self, other, self)
    }

    #[inline(always)]
    pub fn clamp(self, limit: f64) -> Self {
        self.max(Self::splat(-limit)).min(Self::splat(limit))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self::from_fn(|i| self.0[i].abs())
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self::from_fn(|i| self.0[i].sqrt())
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        Self::ONE / self
    }

    /// To a few ulp, from the series of 2·artanh((m − 1)/(m + 1)) for x = m·2ᵏ. It is −∞ from 0 to
    /// the least normal number.
    #[inline(always)]
    pub fn ln(self) -> Self {
        const TWO_TO_52: f64 = 4_503_599_627_370_496.0;
        // Adding this to the bits carries into the exponent where m would pass √2.
        const CARRY: u64 = 1.0_f64.to_bits() - std::f64::consts::FRAC_1_SQRT_2.to_bits();
        let exponent = |i: usize| self.0[i].to_bits().wrapping_add(CARRY) >> 52;
        let k = Self::from_fn(|i| f64::from_bits(exponent(i) | TWO_TO_52.to_bits()))
            - (TWO_TO_52 + 1023.0);
        let m = Self::from_fn(|i| {
            f64::from_bits(
                self.0[i]
                    .to_bits()
                    .wrapping_sub(exponent(i).wrapping_sub(1023) << 52),
            )
        });
        let s = (m - 1.0) / (m + 1.0);
        let (square, mut series) = (s * s, Self::ZERO);
        for power in [21.0, 19.0, 17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
            series = series * square + 2.0 / power;
        }
        let value = self.if_below(
            Self::splat(f64::INFINITY),
            k * std::f64::consts::LN_2 + s * series,
            self,
        );
        let edge = self.if_below(
            Self::ZERO,
            Self::splat(f64::NAN),
            Self::splat(f64::NEG_INFINITY),
        );
        self.if_below(Self::splat(f64::MIN_POSITIVE), edge, value)
    }

    /// eˣ to a few ulp for |x| ≤ 300. It is 0 below that and e³⁰⁰ above, so that products
    /// neither overflow nor slow down on subnormal numbers.
    #[inline(always)]
    pub fn exp(self) -> Self {
        const LIMIT: f64 = 300.0;
        let (shifted, even, odd) = self.clamp(LIMIT).reduced();
        let value = ((odd + odd) / (even - odd) + 1.0)
            * Self::from_fn(|i| power_of_two(shifted.0[i].to_bits()));
        self.if_below(Self::splat(-LIMIT), Self::ZERO, value)
    }

    /// eˣ and e⁻ˣ for the price of one, where |x| ≤ 700.
    #[inline(always)]
    pub fn exp_and_inverse(self) -> (Self, Self) {
        let (shifted, even, odd) = self.reduced();
        let (top, bottom) = (even + odd, even - odd);
        let share = (odd + odd) / (top * bottom);
        (
            (share * top + 1.0) * Self::from_fn(|i| power_of_two(shifted.0[i].to_bits())),
            (Self::ONE - share * bottom)
                * Self::from_fn(|i| power_of_two(shifted.0[i].to_bits().wrapping_neg())),
        )
    }

    /// Writes x = k·ln 2 + r. Returns a number with k in its low bits, and the two halves of the
    /// [6/6] Padé form eʳ = (even + odd) / (even − odd).
    #[inline(always)]
    fn reduced(self) -> (Self, Self, Self) {
        // Adding 1.5·2⁵² rounds to an integer.
        const ROUND: f64 = 6_755_399_441_055_744.0;
        const LN2_HIGH: f64 = 0.693_147_180_369_123_8;
        const LN2_LOW: f64 = 1.908_214_929_270_587_7e-10;
        let shifted = self * std::f64::consts::LOG2_E + ROUND;
        let k = shifted - ROUND;
        let r = self - k * LN2_HIGH - k * LN2_LOW;
        let r2 = r * r;
        (
            shifted,
            ((r2 + 840.0) * r2 + 75_600.0) * r2 + 665_280.0,
            r * ((r2 * 42.0 + 10_080.0) * r2 + 332_640.0),
        )
    }

    /// The sum over the subjects, in a fixed order.
    #[inline(always)]
    pub fn total(self) -> f64 {
        let v = self.0;
        ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]))
    }
}

/// 2ᵏ, from k in the low bits.
#[inline(always)]
fn power_of_two(bits: u64) -> f64 {
    f64::from_bits(bits.wrapping_add(1023) << 52)
}

/// Σ term(i) for i below `count`.
#[inline(always)]
pub fn sum(count: usize, mut term: impl FnMut(usize) -> Lanes) -> Lanes {
    let mut total = Lanes::ZERO;
    for i in 0..count {
        total += term(i);
    }
    total
}

macro_rules! operator {
    ($name:ident, $method:ident, $op:tt $(, $assign:ident, $assign_method:ident)?) => {
        impl $name for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(#[inline(always)] |i| self.0[i] $op other.0[i])
            }
        }
        impl $name<f64> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self $op Self::splat(other)
            }
        }
        $(impl $assign for Lanes {
            #[inline(always)]
            fn $assign_method(&mut self, other: Self) {
                *self = *self $op other;
            }
        })?
    };
}

operator!(Add, add, +, AddAssign, add_assign);
operator!(Sub, sub, -, SubAssign, sub_assign);
operator!(Mul, mul, *, MulAssign, mul_assign);
operator!(Div, div, /);

impl Neg for Lanes {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self::from_fn(|i| -self.0[i])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_agrees_with_the_standard_library() {
        for step in -29_999..30_000 {
            let x = f64::from(step) * 0.010_000_3;
            let (up, down) = Lanes::splat(x).exp_and_inverse();
            for (got, want) in [
                (Lanes::splat(x).exp(), x.exp()),
                (up, x.exp()),
                (down, (-x).exp()),
            ] {
                assert!((got.0[3] / want - 1.0).abs() < 7e-16, "exp({x})");
            }
        }
    }

    #[test]
    fn ln_agrees_with_the_standard_library() {
        for x in (-30_000..30_000).map(|step| (f64::from(step) * 0.010_000_3).exp()) {
            assert!(
                (Lanes::splat(x).ln().0[5] - x.ln()).abs() <= 5e-16 * x.ln().abs(),
                "ln({x})"
            );
        }
        let edges = Lanes([0.0, f64::INFINITY, -1.0, f64::NAN, 1.0, 1.0, 1.0, 1.0])
            .ln()
            .0;
        assert!(
            edges[..2] == [f64::NEG_INFINITY, f64::INFINITY]
                && edges[2].is_nan()
                && edges[3].is_nan()
        );
    }

    #[test]
    fn exp_saturates_and_keeps_nan() {
        let got = Lanes([f64::NEG_INFINITY, -301.0, 0.0, 1e9, f64::NAN, 0.0, 0.0, 0.0])
            .exp()
            .0;
        assert_eq!(got[..3], [0.0, 0.0, 1.0]);
        assert!((got[3].ln() - 300.0).abs() < 1e-12);
        assert!(got[4].is_nan());
    }
}
