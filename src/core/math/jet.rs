//! A value with its first and second derivatives in a few variables, carried by the chain rule.

use super::Lanes;
use std::ops::{Add, Mul, Sub};

#[derive(Clone, Copy)]
pub struct Jet<const N: usize> {
    pub value: Lanes,
    pub gradient: [Lanes; N],
    pub hessian: [[Lanes; N]; N],
}

impl<const N: usize> Jet<N> {
    #[inline(always)]
    pub fn constant(value: Lanes) -> Self {
        Self {
            value,
            gradient: [Lanes::ZERO; N],
            hessian: [[Lanes::ZERO; N]; N],
        }
    }

    /// The variable in a place.
    #[inline(always)]
    pub fn variable(place: usize, value: Lanes) -> Self {
        let mut own = Self::constant(value);
        own.gradient[place] = Lanes::ONE;
        own
    }

    /// f of it, from f, f′ and f″/f′² at its value. The last form cannot overflow where f′ is huge.
    #[inline(always)]
    pub fn through(mut self, [value, first, bend]: [Lanes; 3]) -> Self {
        self.value = value;
        for gradient in &mut self.gradient {
            *gradient *= first;
        }
        for (row, &along) in self.hessian.iter_mut().zip(&self.gradient) {
            for (element, &across) in row.iter_mut().zip(&self.gradient) {
                *element = *element * first + bend * along * across;
            }
        }
        self
    }

    #[inline(always)]
    pub fn ln(self) -> Self {
        self.through([self.value.ln(), self.value.recip(), -Lanes::ONE])
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        let (value, inverse) = self.value.clamp(300.0).exp_and_inverse();
        self.through([value, value, inverse])
    }

    /// a·self + b·other.
    #[inline(always)]
    fn combined(mut self, a: Lanes, other: &Self, b: Lanes) -> Self {
        self.value = a * self.value + b * other.value;
        for i in 0..N {
            self.gradient[i] = a * self.gradient[i] + b * other.gradient[i];
            for j in 0..N {
                self.hessian[i][j] = a * self.hessian[i][j] + b * other.hessian[i][j];
            }
        }
        self
    }

    /// Itself, plus a multiple of another.
    #[inline(always)]
    pub fn plus(self, factor: Lanes, other: &Self) -> Self {
        self.combined(Lanes::ONE, other, factor)
    }
}

impl<const N: usize> Add for Jet<N> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.plus(Lanes::ONE, &other)
    }
}

impl<const N: usize> Sub for Jet<N> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.plus(-Lanes::ONE, &other)
    }
}

impl<const N: usize> Mul for Jet<N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let mut product = self.combined(other.value, &other, self.value);
        product.value = self.value * other.value;
        for (i, row) in product.hessian.iter_mut().enumerate() {
            for (j, element) in row.iter_mut().enumerate() {
                *element +=
                    self.gradient[i] * other.gradient[j] + self.gradient[j] * other.gradient[i];
            }
        }
        product
    }
}
