//! Proportional hazards in any dimension: Gauss-Hermite along the first principal axis, and
//! antithetic Sobol points across the others. Also the Laplace approximation.
//!
//! Such a rule is not exact for Hermite polynomials, and their error would swamp the derivative
//! along a narrow axis. So the derivatives here are Price's: posterior means of derivatives of g,
//! over g. With rₖ = wₖ·h(tₖ) and qₖ the path in standard normal coordinates, log g has the
//! gradient s = δ·q(T) − Σ rₖqₖ, and each higher derivative is −Σ rₖ·qₖ⊗…⊗qₖ.

use super::exposure::LARGEST_EXPONENT;
use super::integrand::Integral;
use super::predictor::dot;
use super::proportional::guarded;
use super::{Centred, ProportionalHazards};
use crate::math::quadrature::{Rule, hermite};
use crate::math::{Lanes, Matrix, Workspace, sobol, sum, triangle, triangle_pairs};

/// How many nodes there are along the first axis and across the others.
#[derive(Clone, Copy)]
pub struct Scatter {
    pub along: usize,
    pub across: usize,
    /// It picks the scramble.
    pub batch: usize,
}

/// The columns of what is averaged: the own scores, s, then the lower triangle of M = ∇²g/g.
struct Columns<'w> {
    /// The derivative of the log hazard at each time in each own parameter, and q.
    own: Matrix<'w>,
    path: Matrix<'w>,
    /// The lower triangle of qq′ at each time.
    squares: Matrix<'w>,
    /// Each first derivative's term for the event.
    at_event: &'w [Lanes],
}

/// Weighted sums over the nodes, with z the columns and y the lower triangle of ss′.
struct Sums<'w> {
    total: Lanes,
    z: &'w mut [Lanes],
    zz: Matrix<'w>,
    /// y against s, then against y.
    ys: Matrix<'w>,
    /// r against 1, then against s.
    rs: Matrix<'w>,
}

#[inline(always)]
fn pair(i: usize, j: usize) -> usize {
    triangle(i.max(j)) + i.min(j)
}

#[inline(always)]
fn add_multiple(target: &mut [Lanes], factor: Lanes, source: &[Lanes]) {
    for (total, &value) in target.iter_mut().zip(source) {
        *total += factor * value;
    }
}

impl<'w> Centred<'w, ProportionalHazards<'w>> {
    /// Calls `visit` with each node's weight and its terms rₖ, and returns the sum of the weights.
    #[inline(always)]
    fn sweep(&self, scatter: Scatter, mut visit: impl FnMut(Lanes, &[Lanes])) -> Lanes {
        let (exposure, frame, w) = (&self.integrand.exposure, &self.frame, self.w);
        let grid = exposure.predictor.grid;
        let nodes = exposure.terms.len();
        let d = frame.centre.len();
        let rule: &Rule = hermite(scatter.along);
        let rates = w.matrix(nodes, d, |node, j| {
            exposure.predictor.rise(node, frame.axes.row(j))
        });
        // What a step of x along an axis adds to the log weight, the cumulative hazard aside.
        let pulls = w.vector(d, |j| {
            dot(&grid.at_event, frame.axes.row(j)) - frame.centre[j] * frame.widths[j]
        });
        let gain = |j: usize, x: Lanes| {
            x * (pulls[j] + x * (Lanes::ONE - frame.widths[j] * frame.widths[j]) * 0.5)
        };
        let along = w.matrix(rule.nodes.len(), nodes, |i, node| {
            (rates[(node, 0)] * rule.nodes[i])
                .clamp(LARGEST_EXPONENT)
                .exp()
        });
        let normals: Vec<&[Lanes]> = (1..d)
            .map(|j| sobol::normal(scatter.batch, j - 1))
            .collect();
        let x = w.vector(d, |_| Lanes::ZERO);
        let line = w.vector(nodes, |_| Lanes::ZERO);
        let terms = w.vector(nodes, |_| Lanes::ZERO);
        let mut total = Lanes::ZERO;
        for point in 0..scatter.across {
            for (x, normals) in x[1..].iter_mut().zip(&normals) {
                *x = if point % 2 == 0 {
                    normals[point / 2]
                } else {
                    -normals[point / 2]
                };
            }
            let start = exposure.total + sum(d, |j| gain(j, x[j]));
            for (node, line) in line.iter_mut().enumerate() {
                *line =
                    exposure.terms[node] * dot(rates.row(node), x).clamp(LARGEST_EXPONENT).exp();
            }
            for (i, (&position, &weight)) in rule.nodes.iter().zip(&rule.weights).enumerate() {
                for (term, (&a, &b)) in terms.iter_mut().zip(line.iter().zip(along.row(i))) {
                    *term = a * b;
                }
                let cumulative = guarded(
                    sum(nodes, |node| terms[node]),
                    sum(nodes, |node| terms[node].abs()),
                );
                let weight = (start + gain(0, Lanes::splat(position)) - cumulative).exp()
                    * (weight / scatter.across as f64);
                total += weight;
                visit(weight, terms);
            }
        }
        total
    }

    pub fn scattered_value(&self, scatter: Scatter) -> Lanes {
        self.w.run(
            #[inline(always)]
            || self.frame.log_integral(self.sweep(scatter, |_, _| {})),
        )
    }

    pub fn laplace_value(&self) -> Lanes {
        self.frame.log_integral(Lanes::ONE)
    }

    #[inline(always)]
    fn columns(&self) -> Columns<'w> {
        let (predictor, frame, w) = (&self.integrand.exposure.predictor, &self.frame, self.w);
        let (grid, nodes, d) = (predictor.grid, predictor.nodes(), frame.centre.len());
        let (pieces, own) = (grid.pieces.len(), grid.pieces.len() + predictor.known());
        let path = w.matrix(nodes, d, |node, j| {
            predictor.rise(node, frame.axes.row(j)) / frame.widths[j]
        });
        let mut squares = w.zeros(nodes, triangle(d));
        for node in 0..nodes {
            for (i, j) in triangle_pairs(d) {
                squares[(node, pair(i, j))] = path[(node, i)] * path[(node, j)];
            }
        }
        Columns {
            own: w.matrix(nodes, own, |node, a| match a.checked_sub(pieces) {
                Some(j) => predictor.element(node, j),
                None => Lanes::splat(f64::from(grid.pieces[a].contains(&node))),
            }),
            path,
            squares,
            at_event: w.vector(own + d, |a| {
                match (a.checked_sub(pieces), a.checked_sub(own)) {
                    (_, Some(j)) => dot(&grid.at_event, frame.axes.row(j)) / frame.widths[j],
                    (Some(j), _) => grid.at_event[predictor.latent + j],
                    _ => grid.events[a],
                }
            }),
        }
    }

    #[inline(always)]
    fn sums(&self, scatter: Scatter, columns: &Columns<'_>) -> Sums<'w> {
        let w = self.w;
        let own = columns.own.columns;
        let d = columns.path.columns;
        let nodes = columns.path.rows;
        let size = own + d + triangle(d);
        let z = w.vector(size, |_| Lanes::ZERO);
        let sy = w.vector(d + triangle(d), |_| Lanes::ZERO);
        let mut sums = Sums {
            total: Lanes::ZERO,
            z: w.vector(size, |_| Lanes::ZERO),
            zz: w.zeros(size, size),
            ys: w.zeros(triangle(d), d + triangle(d)),
            rs: w.zeros(nodes, 1 + d),
        };
        sums.total = self.sweep(
            scatter,
            #[inline(always)]
            |weight, terms| {
                z[..own + d].copy_from_slice(columns.at_event);
                z[own + d..].fill(Lanes::ZERO);
                for (node, &term) in terms.iter().enumerate() {
                    // A node of no weight may have terms whose fourth powers overflow.
                    let term = weight.if_below(Lanes::splat(1e-100), Lanes::ZERO, -term);
                    add_multiple(z, term, columns.own.row(node));
                    add_multiple(&mut z[own..], term, columns.path.row(node));
                    add_multiple(&mut z[own + d..], term, columns.squares.row(node));
                }
                sy[..d].copy_from_slice(&z[own..own + d]);
                triangle_pairs(d).for_each(|(i, j)| sy[d + pair(i, j)] = sy[i] * sy[j]);
                add_multiple(&mut z[own + d..], Lanes::ONE, &sy[d..]);
                add_multiple(sums.z, weight, z);
                (0..size).for_each(|a| add_multiple(sums.zz.row_mut(a), weight * z[a], &z[..=a]));
                for a in 0..triangle(d) {
                    add_multiple(sums.ys.row_mut(a), weight * sy[d + a], &sy[..=d + a]);
                }
                for (node, &term) in terms.iter().enumerate() {
                    sums.rs[(node, 0)] += weight * term;
                    add_multiple(&mut sums.rs.row_mut(node)[1..], weight * term, &sy[..d]);
                }
            },
        );
        sums
    }

    /// With `is_laplace` the value and the gradient are those of the Laplace approximation, and
    /// only the Hessian comes from the rule.
    pub fn scattered_expansion(self, scatter: Scatter, is_laplace: bool) -> Integral<'w> {
        let w = self.w;
        w.run(
            #[inline(always)]
            || {
                let columns = self.columns();
                let sums = self.sums(scatter, &columns);
                let share = sums.total.recip();
                let mut gradient = w.vector(sums.z.len(), |a| sums.z[a] * share);
                let mut hessian = second_moments(&columns, &sums, w);
                for (a, b) in triangle_pairs(gradient.len()) {
                    hessian[(a, b)] = hessian[(a, b)] * share - gradient[a] * gradient[b];
                    hessian[(b, a)] = hessian[(a, b)];
                }
                if is_laplace {
                    let own = self.laplace_gradient(&columns);
                    // A level's curvature holds its own slope.
                    for a in 0..self.integrand.exposure.predictor.grid.pieces.len() {
                        hessian[(a, a)] += own[a] - gradient[a];
                    }
                    gradient = own;
                }
                let value =
                    self.frame
                        .log_integral(if is_laplace { Lanes::ONE } else { sums.total });
                Integral {
                    value,
                    gradient,
                    hessian,
                    whitener: self.frame.whitener,
                }
            },
        )
    }

    /// Exact, with what the mode's own movement does to the determinant. That moves the mean by c.
    #[inline(always)]
    fn laplace_gradient(&self, columns: &Columns<'_>) -> &'w mut [Lanes] {
        let (terms, frame, w) = (&*self.integrand.exposure.terms, &self.frame, self.w);
        let (path, own, d) = (&columns.path, columns.own.columns, frame.centre.len());
        let variances = w.vector(d, |j| frame.widths[j] * frame.widths[j]);
        let spreads = w.vector(terms.len(), |node| {
            sum(d, |j| path[(node, j)] * path[(node, j)] * variances[j]) * 0.5
        });
        let shift = w.vector(d, |j| {
            -variances[j]
                * sum(terms.len(), |node| {
                    terms[node] * spreads[node] * path[(node, j)]
                })
        });
        let gradient = w.vector(own + d + triangle(d), |a| {
            if a < own {
                columns.at_event[a]
            } else {
                Lanes::ZERO
            }
        });
        for (node, &term) in terms.iter().enumerate() {
            add_multiple(
                gradient,
                -term * (spreads[node] + dot(path.row(node), shift) + 1.0),
                columns.own.row(node),
            );
        }
        let mode = frame.centre;
        (0..d).for_each(|j| gradient[own + j] = mode[j] + shift[j]);
        for (i, j) in triangle_pairs(d) {
            let narrowing = if i == j {
                variances[i] - 1.0
            } else {
                Lanes::ZERO
            };
            gradient[own + d + pair(i, j)] =
                mode[i] * (mode[j] + shift[j]) + shift[i] * mode[j] + narrowing;
        }
        gradient
    }
}

/// The lower triangle of the weighted sum of D²g/g, for every two columns' derivatives D.
#[inline(always)]
fn second_moments<'w>(columns: &Columns<'_>, sums: &Sums<'_>, w: &'w Workspace) -> Matrix<'w> {
    let Columns {
        own: c,
        path: q,
        squares: qq,
        ..
    } = columns;
    let Sums { zz, ys, rs, .. } = sums;
    let (own, d, nodes) = (c.columns, q.columns, q.rows);
    // The weighted sum of Dᵢⱼ(g·rₖ)/g, but for rₖ·Mᵢⱼ.
    let mut bent = w.zeros(nodes, triangle(d));
    for (k, (i, j)) in (0..nodes).flat_map(|k| triangle_pairs(d).map(move |pair| (k, pair))) {
        bent[(k, pair(i, j))] = rs[(k, 0)] * qq[(k, pair(i, j))]
            + rs[(k, 1 + j)] * q[(k, i)]
            + rs[(k, 1 + i)] * q[(k, j)];
    }
    let s = |i: usize| own + i;
    let m = |i: usize, j: usize| own + d + pair(i, j);
    let product = |a: usize, b: usize| zz[(a.max(b), a.min(b))];
    let mut moments = w.zeros(zz.rows, zz.rows);
    for a in 0..own {
        for b in 0..=a {
            moments[(a, b)] = zz[(a, b)] - sum(nodes, |k| c[(k, a)] * c[(k, b)] * rs[(k, 0)]);
        }
        for i in 0..d {
            moments[(s(i), a)] = zz[(s(i), a)] - sum(nodes, |k| c[(k, a)] * rs[(k, 0)] * q[(k, i)]);
        }
        for (i, j) in triangle_pairs(d) {
            moments[(m(i, j), a)] =
                zz[(m(i, j), a)] - sum(nodes, |k| c[(k, a)] * bent[(k, pair(i, j))]);
        }
    }
    for (a, (i, j)) in triangle_pairs(d).enumerate() {
        moments[(s(i), s(j))] = sums.z[m(i, j)];
        for l in 0..d {
            moments[(m(i, j), s(l))] =
                product(m(i, j), s(l)) + product(m(i, l), s(j)) + product(m(j, l), s(i))
                    - ys[(a, l)] * 2.0
                    - sum(nodes, |k| rs[(k, 0)] * qq[(k, a)] * q[(k, l)]);
        }
        for (b, (k, l)) in triangle_pairs(d).enumerate().take(a + 1) {
            moments[(m(i, j), m(k, l))] =
                product(m(i, j), m(k, l)) + product(m(i, k), m(j, l)) + product(m(i, l), m(j, k))
                    - ys[(a, d + b)] * 2.0
                    - sum(nodes, |n| {
                        qq[(n, a)] * (bent[(n, b)] - rs[(n, 0)] * qq[(n, b)])
                            + qq[(n, b)] * bent[(n, a)]
                    });
        }
    }
    moments
}
