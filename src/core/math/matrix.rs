//! Small dense matrices, one for each subject of a batch.

use super::{Lanes, Workspace, sum};
use nalgebra::DMatrix;
use std::ops::{Index, IndexMut};

/// The number of elements in a lower triangle of this order.
#[inline(always)]
pub const fn triangle(order: usize) -> usize {
    order * (order + 1) / 2
}

/// The (row, column) of each element of a lower triangle, row by row.
#[inline(always)]
pub fn triangle_pairs(order: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    std::iter::successors(Some((0, 0)), |&(row, column)| {
        Some(if column == row {
            (row + 1, 0)
        } else {
            (row, column + 1)
        })
    })
    .take(triangle(order))
}

/// Stored row by row in a [`Workspace`].
pub struct Matrix<'w> {
    pub rows: usize,
    pub columns: usize,
    data: &'w mut [Lanes],
}

impl Index<(usize, usize)> for Matrix<'_> {
    type Output = Lanes;
    #[inline(always)]
    fn index(&self, (row, column): (usize, usize)) -> &Lanes {
        &self.data[row * self.columns + column]
    }
}

impl IndexMut<(usize, usize)> for Matrix<'_> {
    #[inline(always)]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut Lanes {
        &mut self.data[row * self.columns + column]
    }
}

impl<'w> Matrix<'w> {
    #[inline(always)]
    pub(super) fn new(rows: usize, columns: usize, data: &'w mut [Lanes]) -> Self {
        Self {
            rows,
            columns,
            data,
        }
    }

    /// The same matrix for every subject.
    #[inline(always)]
    pub fn shared(matrix: &DMatrix<f64>, w: &'w Workspace) -> Self {
        w.matrix(matrix.nrows(), matrix.ncols(), |i, j| {
            Lanes::splat(matrix[(i, j)])
        })
    }

    #[inline(always)]
    pub fn identity(order: usize, w: &'w Workspace) -> Self {
        w.matrix(
            order,
            order,
            |i, j| if i == j { Lanes::ONE } else { Lanes::ZERO },
        )
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[Lanes] {
        &self.data[row * self.columns..][..self.columns]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [Lanes] {
        &mut self.data[row * self.columns..][..self.columns]
    }

    #[inline(always)]
    pub fn add_to_diagonal(&mut self, value: f64) {
        for i in 0..self.rows {
            self[(i, i)] += Lanes::splat(value);
        }
    }

    /// Adds to an element and makes its mirror image the same.
    #[inline(always)]
    pub fn add_symmetric(&mut self, i: usize, j: usize, value: Lanes) {
        self[(i, j)] += value;
        self[(j, i)] = self[(i, j)];
    }

    /// AB.
    #[inline(always)]
    pub fn times<'r>(&self, other: &Matrix<'_>, w: &'r Workspace) -> Matrix<'r> {
        product(&Strided::plain(self), &Strided::transposed(other), w)
    }

    /// AB′.
    #[inline(always)]
    pub fn times_transpose<'r>(&self, other: &Matrix<'_>, w: &'r Workspace) -> Matrix<'r> {
        product(&Strided::plain(self), &Strided::plain(other), w)
    }

    /// A′B.
    #[inline(always)]
    pub fn transpose_times<'r>(&self, other: &Matrix<'_>, w: &'r Workspace) -> Matrix<'r> {
        product(&Strided::transposed(self), &Strided::transposed(other), w)
    }

    /// Av.
    #[inline(always)]
    pub fn apply<'r>(&self, vector: &[Lanes], w: &'r Workspace) -> &'r mut [Lanes] {
        product(&Strided::plain(self), &Strided::row(vector), w).data
    }

    /// A′v.
    #[inline(always)]
    pub fn apply_transpose<'r>(&self, vector: &[Lanes], w: &'r Workspace) -> &'r mut [Lanes] {
        product(&Strided::transposed(self), &Strided::row(vector), w).data
    }

    /// The lower Cholesky factor and its inverse. No squared pivot falls below `least`, a bound
    /// that the caller knows to hold and that only rounding could break.
    pub fn cholesky<'r>(&self, least: f64, w: &'r Workspace) -> (Matrix<'r>, Matrix<'r>) {
        w.run(
            #[inline(always)]
            || {
                let order = self.rows;
                let (mut factor, mut inverse) = (w.zeros(order, order), w.zeros(order, order));
                for (i, j) in triangle_pairs(order) {
                    let rest = self[(i, j)] - sum(j, |k| factor[(i, k)] * factor[(j, k)]);
                    if i == j {
                        factor[(i, i)] = rest.max(Lanes::splat(least)).sqrt();
                        inverse[(i, i)] = factor[(i, i)].recip();
                    } else {
                        factor[(i, j)] = rest * inverse[(j, j)];
                    }
                }
                for i in 1..order {
                    for j in 0..i {
                        inverse[(i, j)] = -sum(i - j, |k| factor[(i, j + k)] * inverse[(j + k, j)])
                            * inverse[(i, i)];
                    }
                }
                (factor, inverse)
            },
        )
    }

    /// Turns a symmetric matrix into its eigenvalues, largest first, by Jacobi's rotations, and
    /// returns the eigenvectors as columns. They are orthogonal however far the sweeps got.
    pub fn diagonalize<'r>(&mut self, w: &'r Workspace) -> Matrix<'r> {
        w.run(
            #[inline(always)]
            || {
                let order = self.rows;
                let mut vectors = Matrix::identity(order, w);
                let sweeps = if order > 2 { order } else { 1 };
                for _ in 0..sweeps {
                    for (j, i) in triangle_pairs(order).filter(|(j, i)| i != j) {
                        let (cos, sin) =
                            leading_direction(self[(i, i)], self[(i, j)], self[(j, j)]);
                        for k in 0..order {
                            self.rotate((k, i), (k, j), cos, sin);
                            vectors.rotate((k, i), (k, j), cos, sin);
                        }
                        for k in 0..order {
                            self.rotate((i, k), (j, k), cos, sin);
                        }
                    }
                }
                vectors
            },
        )
    }

    #[inline(always)]
    fn rotate(&mut self, first: (usize, usize), second: (usize, usize), cos: Lanes, sin: Lanes) {
        let (x, y) = (self[first], self[second]);
        self[first] = cos * x + sin * y;
        self[second] = cos * y - sin * x;
    }
}

/// The unit eigenvector of the larger eigenvalue of [[a, b], [b, c]].
#[inline(always)]
fn leading_direction(a: Lanes, b: Lanes, c: Lanes) -> (Lanes, Lanes) {
    let half_gap = (a - c) * 0.5;
    let long = half_gap.abs() + (half_gap * half_gap + b * b).sqrt() + 1e-100;
    let (x, y) = (a.if_below(c, b, long), a.if_below(c, long, b));
    let scale = (x * x + y * y).sqrt().recip();
    (x * scale, y * scale)
}

/// A matrix or its transpose, seen as rows.
#[derive(Clone, Copy)]
struct Strided<'a> {
    data: &'a [Lanes],
    rows: usize,
    length: usize,
    row_step: usize,
    step: usize,
}

impl<'a> Strided<'a> {
    fn plain(matrix: &'a Matrix<'_>) -> Self {
        Self {
            data: matrix.data,
            rows: matrix.rows,
            length: matrix.columns,
            row_step: matrix.columns,
            step: 1,
        }
    }

    fn transposed(matrix: &'a Matrix<'_>) -> Self {
        Self {
            data: matrix.data,
            rows: matrix.columns,
            length: matrix.rows,
            row_step: 1,
            step: matrix.columns,
        }
    }

    fn row(vector: &'a [Lanes]) -> Self {
        Self {
            data: vector,
            rows: 1,
            length: vector.len(),
            row_step: 0,
            step: 1,
        }
    }

    #[inline(always)]
    fn at(&self, row: usize, k: usize) -> Lanes {
        self.data[row * self.row_step + k * self.step]
    }
}

/// The dot product of each row of `left` with each row of `right`.
#[inline(always)]
fn product<'w>(left: &Strided<'_>, right: &Strided<'_>, w: &'w Workspace) -> Matrix<'w> {
    Matrix::new(left.rows, right.rows, products(left, right, w))
}

#[inline(never)]
#[allow(clippy::mut_from_ref)] // It comes from the arena.
fn products<'w>(left: &Strided<'_>, right: &Strided<'_>, w: &'w Workspace) -> &'w mut [Lanes] {
    w.run(
        #[inline(always)]
        move || {
            let result = w.vector(left.rows * right.rows, |_| Lanes::ZERO);
            match left.length {
                _ if result.is_empty() => {}
                1 => short_products::<1>(left, right, result),
                2 => short_products::<2>(left, right, result),
                3 => short_products::<3>(left, right, result),
                5 => short_products::<5>(left, right, result),
                length => {
                    for (i, row) in result.chunks_mut(right.rows).enumerate() {
                        for (j, element) in row.iter_mut().enumerate() {
                            *element = sum(length, |k| left.at(i, k) * right.at(j, k));
                        }
                    }
                }
            }
            result
        },
    )
}

/// With the length known, a row of `left` stays in registers.
#[inline(always)]
fn short_products<const LENGTH: usize>(
    left: &Strided<'_>,
    right: &Strided<'_>,
    result: &mut [Lanes],
) {
    for i in 0..left.rows {
        let mut held = [Lanes::ZERO; LENGTH];
        for (k, element) in held.iter_mut().enumerate() {
            *element = left.at(i, k);
        }
        for (j, element) in result[i * right.rows..][..right.rows]
            .iter_mut()
            .enumerate()
        {
            *element = held[0] * right.at(j, 0);
            for (k, &factor) in held.iter().enumerate().skip(1) {
                *element += factor * right.at(j, k);
            }
        }
    }
}

impl Workspace {
    #[inline(always)]
    pub fn matrix(
        &self,
        rows: usize,
        columns: usize,
        mut element: impl FnMut(usize, usize) -> Lanes,
    ) -> Matrix<'_> {
        let (mut row, mut column) = (0, 0);
        let data = self.vector(
            rows * columns,
            #[inline(always)]
            |_| {
                let value = element(row, column);
                column += 1;
                if column == columns {
                    (row, column) = (row + 1, 0);
                }
                value
            },
        );
        Matrix::new(rows, columns, data)
    }

    #[inline(always)]
    pub fn zeros(&self, rows: usize, columns: usize) -> Matrix<'_> {
        Matrix::new(rows, columns, self.vector(rows * columns, |_| Lanes::ZERO))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Simd;

    fn first_lane(matrix: &Matrix<'_>) -> DMatrix<f64> {
        DMatrix::from_fn(matrix.rows, matrix.columns, |i, j| matrix[(i, j)].0[0])
    }

    #[test]
    fn cholesky_of_a_matrix_done_by_hand() {
        Workspace::with(Simd::detect(), |w| {
            let (factor, inverse) =
                Matrix::shared(&nalgebra::dmatrix![4.0, 2.0; 2.0, 5.0], w).cholesky(0.0, w);
            assert_eq!(first_lane(&factor), nalgebra::dmatrix![2.0, 0.0; 1.0, 2.0]);
            assert_eq!(
                first_lane(&inverse),
                nalgebra::dmatrix![0.5, 0.0; -0.25, 0.5]
            );
        });
    }

    #[test]
    fn eigenvalues_come_largest_first() {
        Workspace::with(Simd::detect(), |w| {
            let source = nalgebra::dmatrix![2.0, -1.0, 0.0; -1.0, 2.0, -1.0; 0.0, -1.0, 2.0];
            let mut matrix = Matrix::shared(&source, w);
            let vectors = first_lane(&matrix.diagonalize(w));
            let values = DMatrix::from_diagonal(&nalgebra::dvector![
                2.0 + 2f64.sqrt(),
                2.0,
                2.0 - 2f64.sqrt()
            ]);
            assert!((first_lane(&matrix) - &values).amax() < 1e-6);
            assert!((&vectors * values * vectors.transpose() - source).amax() < 1e-6);
        });
    }
}
