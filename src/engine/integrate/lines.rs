//! An integrand with measurements in any dimension: Gauss-Hermite along the first principal axis, on a line
//! through each of some antithetic Sobol points across the others.
//!
//! Each line is an integral of one dimension, Gₚ, and E g(u) ≈ (1/P) Σₚ Gₚ·Πⱼ widthⱼ·φ(eⱼ)/φ(xⱼ) over the other
//! axes j. The derivatives are posterior means of Hermite polynomials, as on a tensor grid. A line gives
//! those of its own axis, and the others are constant on it.
//!
//! Along an axis on which the integrand is flat, the points' error in those means would swamp the derivatives.
//! So the error that the same points make under the frame's normal law, where it is known, is taken off.

use super::frame::Frame;
use super::integrand::{Integral, Integrand};
use super::measured::Measured;
use super::scattered::Scatter;
use super::{Centred, rules, tensor};
use crate::math::{Lanes, Matrix, Workspace, sobol, sum, triangle, triangle_pairs};

/// A line of less weight, beside that of the whole, may have scores whose squares overflow.
const LEAST_WEIGHT: f64 = 1e-40;
/// A value without derivatives spreads its points so much wider than the frame. The posterior of a binary marker's
/// effects has heavier tails than its peak says, and points that miss them leave the integral too low.
const WIDENING: f64 = 1.35;
/// The nodes on each line, and the lines, of such a value.
const PRECISE_ALONG: usize = 10;
const PRECISE_ACROSS: usize = 2048;
/// He₀ to He₄.
const DEGREES: usize = 5;

/// A product of Hermite polynomials, as the axis and the degree of each.
type Monomial = Vec<(usize, usize)>;

/// The product that goes with a derivative in each of these elements of the whitened mean.
fn monomial(mut axes: Vec<usize>) -> Monomial {
    axes.sort_unstable();
    axes.chunk_by(|a, b| a == b)
        .map(|alike| (alike[0], alike.len()))
        .collect()
}

/// The mean of He₀ to He₄ on each axis, where e is normal with this centre and width.
#[inline(always)]
fn hermite_means<'w>(
    centre: &[Lanes],
    width: impl Fn(usize) -> Lanes,
    w: &'w Workspace,
) -> Matrix<'w> {
    let mut means = w.matrix(centre.len(), DEGREES, |axis, degree| {
        if degree == 0 {
            Lanes::ONE
        } else {
            centre[axis]
        }
    });
    for axis in 1..centre.len() {
        let shortfall = Lanes::ONE - width(axis) * width(axis);
        for degree in 2..DEGREES {
            means[(axis, degree)] = centre[axis] * means[(axis, degree - 1)]
                - means[(axis, degree - 2)] * shortfall * (degree - 1) as f64;
        }
    }
    means
}

/// A monomial's degree on the line's own axis, and the product of these polynomials over the others.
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
    /// Of the polynomials along the line, and of the first three times each of the integrand's own scores.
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
        let hermite = hermite_means(e, |_| Lanes::ZERO, w);
        self.add_products(&along, &with_scores, &hermite, |total, across| {
            *total += across;
            across
        });
    }

    /// Adds each monomial's part along the line times its part across. `across` gives that from its sum so far
    /// and its value for these polynomials.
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

    /// Takes off the error of so many points under the frame's normal law.
    fn correct(&mut self, frame: &Frame<'_>, points: usize, w: &'w Workspace) {
        let exact = hermite_means(frame.centre, |axis| frame.widths[axis], w);
        let (along, with_scores) = (
            self.along,
            std::mem::replace(&mut self.with_scores, w.zeros(0, 0)),
        );
        self.add_products(&along, &with_scores, &exact, |total, exact| {
            exact - *total * (1.0 / points as f64)
        });
    }
}

impl<'w> Centred<'w, Measured<'w>> {
    /// Visits each line with its integrand, its frame, the log of what its Gₚ is multiplied by over Laplace's
    /// approximation, and its e.
    fn each_line(
        &self,
        scatter: Scatter,
        widening: f64,
        mut visit: impl for<'v> FnMut(Measured<'v>, Frame<'v>, Lanes, &[Lanes], &'v Workspace),
    ) {
        let (frame, d) = (&self.frame, self.frame.centre.len());
        let log_widths = sum(d - 1, |axis| (frame.widths[1 + axis] * widening).ln());
        let shared = log_widths - frame.log_integral(Lanes::ONE) - (scatter.across as f64).ln();
        for point in 0..scatter.across {
            self.w.nested(|w| {
                let mut integrand = Measured::new(self.integrand.factors, w);
                let (line, log_factor, e) = w.run(
                    #[inline(always)]
                    || {
                        let sign = [widening, -widening][point % 2];
                        let x = w.vector(d, |axis| {
                            if axis == 0 {
                                Lanes::ZERO
                            } else {
                                sobol::normal(scatter.batch, axis - 1)[point / 2] * sign
                            }
                        });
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
                        (
                            line,
                            sum(d - 1, |j| {
                                x[1 + j] * x[1 + j] * widening.powi(-2) - e[1 + j] * e[1 + j]
                            }) * 0.5
                                + shared,
                            e,
                        )
                    },
                );
                visit(integrand, line, log_factor, e, w);
            });
        }
    }

    pub fn value_on_lines(&self, scatter: Scatter) -> Lanes {
        self.widened_value(scatter, 1.0)
    }

    /// On a rule that is far finer than a search can afford.
    pub fn precise_value_on_lines(&self, scatter: Scatter) -> Lanes {
        let precise = Scatter {
            along: scatter.along.max(PRECISE_ALONG),
            across: PRECISE_ACROSS,
            ..scatter
        };
        self.widened_value(precise, WIDENING)
    }

    fn widened_value(&self, scatter: Scatter, widening: f64) -> Lanes {
        let (rules, mut total) = (rules(&[scatter.along]), Lanes::ZERO);
        self.each_line(
            scatter,
            widening,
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
        self.each_line(scatter, 1.0, |mut integrand, line, log_factor, e, w| {
            let line = tensor::expand(&mut integrand, line, &rules, w);
            w.run(
                #[inline(always)]
                || sums.add(&line, (line.value + log_factor).exp(), e, w),
            );
        });
        sums.correct(&self.frame, scatter.across, self.w);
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
