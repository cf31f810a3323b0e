//! An integrand with measurements in any dimension: Gauss-Hermite along the first principal axis,
//! on a line through each of some antithetic Sobol points across the others.
//!
//! A point z is [stretched](super::stretch) to x, and e = centre + width·x. Each line is an
//! integral of one dimension, Gₚ, and over the other axes j
//!
//!   E g(u) ≈ (1/P) Σₚ Gₚ·Πⱼ widthⱼ·(dxⱼ/dzⱼ)·φ(eⱼ)/φ(zⱼ).
//!
//! The derivatives are posterior means of Hermite polynomials, as on a tensor grid. A line gives
//! those of its own axis, and the others are constant on it.
//!
//! Along an axis on which the integrand is flat, the points' error in those means would swamp the
//! derivatives. So the error that the same points make under their own law, where it is known, is
//! taken off.

use super::frame::Frame;
use super::integrand::{Integral, Integrand};
use super::measured::Measured;
use super::scattered::Scatter;
use super::stretch::Stretch;
use super::{Centred, rules, tensor};
use crate::math::quadrature::hermite;
use crate::math::{Lanes, Matrix, Workspace, sobol, sum, triangle, triangle_pairs};

/// A line of less weight, beside that of the whole, may have scores whose squares overflow.
const LEAST_WEIGHT: f64 = 1e-40;
/// He₀ to He₄.
const DEGREES: usize = 5;
/// Of the rule for their means on one axis.
const MEAN_NODES: usize = 56;

/// A product of Hermite polynomials, as the axis and the degree of each.
type Monomial = Vec<(usize, usize)>;

/// The product that goes with a derivative in each of these elements of the whitened mean.
fn monomial(mut axes: Vec<usize>) -> Monomial {
    axes.sort_unstable();
    axes.chunk_by(|a, b| a == b)
        .map(|alike| (alike[0], alike.len()))
        .collect()
}

/// He₀ to He₄ of e on each axis across the line.
#[inline(always)]
fn polynomials<'w>(e: &[Lanes], w: &'w Workspace) -> Matrix<'w> {
    let mut values = w.matrix(e.len(), DEGREES, |axis, degree| {
        if degree == 0 { Lanes::ONE } else { e[axis] }
    });
    for axis in 1..e.len() {
        for degree in 2..DEGREES {
            values[(axis, degree)] = e[axis] * values[(axis, degree - 1)]
                - values[(axis, degree - 2)] * (degree - 1) as f64;
        }
    }
    values
}

/// Their means under the law that the points follow.
fn polynomial_means<'w>(frame: &Frame<'_>, stretches: &[Stretch], w: &'w Workspace) -> Matrix<'w> {
    let (rule, d) = (hermite(MEAN_NODES), frame.centre.len());
    let mut means = w.zeros(d, DEGREES);
    for (&node, &weight) in rule.nodes.iter().zip(&rule.weights) {
        let e = w.vector(d, |_| Lanes::ZERO);
        for (axis, stretch) in (1..).zip(stretches) {
            let (x, _) = stretch.apply(Lanes::splat(node));
            e[axis] = frame.centre[axis] + frame.widths[axis] * x;
        }
        let values = polynomials(e, w);
        for axis in 0..d {
            for degree in 0..DEGREES {
                means[(axis, degree)] += values[(axis, degree)] * weight;
            }
        }
    }
    means
}

/// A monomial's degree on the line's own axis, and the product of these polynomials over the
/// others.
#[inline(always)]
fn split(monomial: &Monomial, hermite: &Matrix<'_>) -> (usize, Lanes) {
    let (degree, others) = match monomial[..] {
        [(0, degree), ..] => (degree, &monomial[1..]),
        _ => (0, &monomial[..]),
    };
    (
        degree,
        others
            .iter()
            .fold(Lanes::ONE, |product, &place| product * hermite[place]),
    )
}

/// Weighted sums over the lines.
struct Sums<'w> {
    /// The product for each statistic, and for each two.
    single: Vec<Monomial>,
    double: Vec<Monomial>,
    /// Of the polynomials along the line, and of the first three times each of the integrand's own
    /// scores.
    along: [Lanes; DEGREES],
    with_scores: Matrix<'w>,
    /// Of each of those products across the line, without the weights.
    across: &'w mut [Lanes],
    /// Of the gradient, and the lower triangle of the Hessian plus the gradient's square.
    first: &'w mut [Lanes],
    second: Matrix<'w>,
}

impl<'w> Sums<'w> {
    fn new(own: usize, d: usize, w: &'w Workspace) -> Self {
        let statistics = Vec::from_iter(
            (0..d)
                .map(|i| vec![i])
                .chain(triangle_pairs(d).map(|(i, j)| vec![i, j])),
        );
        let both = |(a, b): (usize, usize)| monomial([&statistics[a][..], &statistics[b]].concat());
        let (count, size) = (statistics.len(), own + statistics.len());
        Self {
            double: triangle_pairs(statistics.len()).map(both).collect(),
            single: statistics.into_iter().map(monomial).collect(),
            along: [Lanes::ZERO; DEGREES],
            with_scores: w.zeros(3, own),
            across: w.vector(count + triangle(count), |_| Lanes::ZERO),
            first: w.vector(size, |_| Lanes::ZERO),
            second: w.zeros(size, size),
        }
    }

    /// `e` is the line's place on the other axes.
    #[inline(always)]
    fn add(&mut self, line: &Integral<'_>, weight: Lanes, e: &[Lanes], w: &Workspace) {
        let own = line.gradient.len() - 2;
        let kept =
            |value: Lanes| weight.if_below(Lanes::splat(LEAST_WEIGHT), Lanes::ZERO, value * weight);
        let mean = |i: usize| kept(line.gradient[i]);
        let product =
            |i: usize, j: usize| kept(line.hessian[(i, j)] + line.gradient[i] * line.gradient[j]);
        let along = [
            weight,
            mean(own),
            mean(own + 1),
            product(own + 1, own),
            product(own + 1, own + 1),
        ];
        let with_scores = w.matrix(3, own, |degree, i| {
            if degree == 0 {
                mean(i)
            } else {
                product(own + degree - 1, i)
            }
        });
        for (i, j) in triangle_pairs(own) {
            self.second[(i, j)] += product(i, j);
        }
        for (total, &value) in self.first.iter_mut().zip(with_scores.row(0)) {
            *total += value;
        }
        for (total, value) in self.along.iter_mut().zip(along) {
            *total += value;
        }
        for (degree, i) in (0..3).flat_map(|degree| (0..own).map(move |i| (degree, i))) {
            self.with_scores[(degree, i)] += with_scores[(degree, i)];
        }
        let hermite = polynomials(e, w);
        self.add_products(&along, &with_scores, &hermite, |total, across| {
            *total += across;
            across
        });
    }

    /// Adds each monomial's part along the line times its part across. `across` gives that from its
    /// sum so far and its value for these polynomials.
    #[inline(always)]
    fn add_products(
        &mut self,
        along: &[Lanes; DEGREES],
        with_scores: &Matrix<'_>,
        hermite: &Matrix<'_>,
        across: impl Fn(&mut Lanes, Lanes) -> Lanes,
    ) {
        let own = self.first.len() - self.single.len();
        let (of_single, of_double) = self.across.split_at_mut(self.single.len());
        for (a, monomial) in self.single.iter().enumerate() {
            let (degree, value) = split(monomial, hermite);
            let across = across(&mut of_single[a], value);
            self.first[own + a] += along[degree] * across;
            for (total, &value) in self
                .second
                .row_mut(own + a)
                .iter_mut()
                .zip(with_scores.row(degree))
            {
                *total += value * across;
            }
        }
        let pairs = triangle_pairs(self.single.len()).zip(&self.double);
        for (((a, b), monomial), total) in pairs.zip(of_double) {
            let (degree, value) = split(monomial, hermite);
            self.second[(own + a, own + b)] += along[degree] * across(total, value);
        }
    }

    /// Takes off the error that so many points make in the polynomials' `exact` means.
    fn correct(&mut self, exact: &Matrix<'_>, points: usize, w: &'w Workspace) {
        let (along, with_scores) = (
            self.along,
            std::mem::replace(&mut self.with_scores, w.zeros(0, 0)),
        );
        self.add_products(&along, &with_scores, exact, |total, exact| {
            exact - *total * (1.0 / points as f64)
        });
    }
}

impl<'w> Centred<'w, Measured<'w>> {
    /// One for each axis across the lines.
    fn stretches(&self) -> Vec<Stretch> {
        self.w.nested(|w| {
            let mut integrand = Measured::new(self.integrand.factors, w);
            (1..self.frame.centre.len())
                .map(|axis| Stretch::new(&mut integrand, &self.frame, axis, w))
                .collect()
        })
    }

    /// Visits each line with its integrand, its frame, the log of what its Gₚ is multiplied by over
    /// Laplace's approximation, and its e.
    fn each_line(
        &self,
        scatter: Scatter,
        stretches: &[Stretch],
        mut visit: impl for<'v> FnMut(Measured<'v>, Frame<'v>, Lanes, &[Lanes], &'v Workspace),
    ) {
        let (frame, d) = (&self.frame, self.frame.centre.len());
        let log_widths = sum(d - 1, |axis| frame.widths[1 + axis].ln());
        let shared = log_widths - frame.log_integral(Lanes::ONE) - (scatter.across as f64).ln();
        for point in 0..scatter.across {
            self.w.nested(|w| {
                let mut integrand = Measured::new(self.integrand.factors, w);
                let (line, log_factor, e) = w.run(
                    #[inline(always)]
                    || {
                        let sign = [1.0, -1.0][point % 2];
                        let z =
                            w.vector(d - 1, |j| sobol::normal(scatter.batch, j)[point / 2] * sign);
                        let (x, mut jacobian) = (w.vector(d, |_| Lanes::ZERO), Lanes::ONE);
                        for (j, stretch) in stretches.iter().enumerate() {
                            let (place, slope) = stretch.apply(z[j]);
                            (x[1 + j], jacobian) = (place, jacobian * slope);
                        }
                        let e =
                            w.vector(d, |axis| frame.centre[axis] + frame.widths[axis] * x[axis]);
                        let u = w.vector(d, |i| {
                            frame.mode[i] + sum(d, |axis| frame.axes[(axis, i)] * x[axis])
                        });
                        let line = Frame {
                            log_height: integrand.centre_on(
                                u,
                                w.vector(d, |_| Lanes::ZERO),
                                &mut w.zeros(d, d),
                            ),
                            mode: u,
                            centre: &frame.centre[..1],
                            widths: &frame.widths[..1],
                            axes: w.matrix(1, d, |_, i| frame.axes[(0, i)]),
                            whitener: w.zeros(0, 0),
                        };
                        let log_densities = sum(d - 1, |j| z[j] * z[j] - e[1 + j] * e[1 + j]) * 0.5;
                        (line, log_densities + jacobian.ln() + shared, e)
                    },
                );
                visit(integrand, line, log_factor, e, w);
            });
        }
    }

    pub fn value_on_lines(&self, scatter: Scatter) -> Lanes {
        let (rules, mut total) = (rules(&[scatter.along]), Lanes::ZERO);
        let stretches = self.stretches();
        self.each_line(
            scatter,
            &stretches,
            |mut integrand, line, log_factor, _, w| {
                total += (tensor::value(&mut integrand, &line, &rules, w) + log_factor).exp();
            },
        );
        self.frame.log_integral(total)
    }

    pub fn expand_on_lines(self, scatter: Scatter) -> Integral<'w> {
        let rules = rules(&[scatter.along]);
        let mut sums = Sums::new(
            self.integrand.score_count(),
            self.frame.centre.len(),
            self.w,
        );
        let stretches = self.stretches();
        self.each_line(
            scatter,
            &stretches,
            |mut integrand, line, log_factor, e, w| {
                let line = tensor::expand(&mut integrand, line, &rules, w);
                w.run(
                    #[inline(always)]
                    || sums.add(&line, (line.value + log_factor).exp(), e, w),
                );
            },
        );
        let exact = polynomial_means(&self.frame, &stretches, self.w);
        sums.correct(&exact, scatter.across, self.w);
        let Sums {
            along: [total, ..],
            first: gradient,
            second: mut hessian,
            ..
        } = sums;
        gradient.iter_mut().for_each(|sum| *sum = *sum / total);
        for (i, j) in triangle_pairs(gradient.len()) {
            hessian[(i, j)] = hessian[(i, j)] / total - gradient[i] * gradient[j];
            hessian[(j, i)] = hessian[(i, j)];
        }
        Integral {
            value: self.frame.log_integral(total),
            gradient,
            hessian,
            whitener: self.frame.whitener,
        }
    }
}
