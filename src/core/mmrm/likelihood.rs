//! The likelihood of Σ with β profiled out, and its derivatives.
//!
//! With V the covariance of all measurements, Φ = (X′V⁻¹X)⁻¹ and r = y − XΦX′V⁻¹y,
//!
//!   −2ℓ = log|V| + r′V⁻¹r + n·log 2π, and REML adds log|Φ⁻¹| − p·log 2π.
//!
//! The parameters θₖ are the elements of Σ, so Eₖ = ∂V/∂θₖ holds only 0 and 1. For a subject let
//! W = Σᵢ⁻¹, u = Wr and A = WXL, where Φ = LL′. Let B = uu′, to which REML adds AA′. With sums over
//! the subjects, aₖ = Σ A′Eₖu and Qₖ = Σ A′EₖA,
//!
//!   ∂ℓ/∂θₖ = ½ Σ tr Eₖ(B − W),
//!   −∂²ℓ/∂θₖ∂θₗ = Σ tr WEₖ(B − ½W)Eₗ − aₖ′aₗ, and REML subtracts ½ tr QₖQₗ.
//!
//! Subjects with the same visits share W.

use super::{Criterion, RepeatedMeasures};
use crate::math::triangle_pairs;
use crate::optimize::{Expansion, Objective};
use nalgebra::{DMatrix, DVector};
use std::f64::consts::TAU;
use std::ops::Range;

/// The subjects who have the same visits.
struct Pattern {
    visits: Vec<usize>,
    subjects: Range<usize>,
}

pub struct Likelihood {
    criterion: Criterion,
    patterns: Vec<Pattern>,
    /// For each visit, [X y] with a row for each subject, which is 0 if the visit is missed.
    by_visit: Vec<DMatrix<f64>>,
    /// The two visits of each parameter. A pair that no subject has is none.
    pub pairs: Vec<(usize, usize)>,
}

/// At one Σ.
#[derive(Clone)]
pub struct Evaluation {
    pub expansion: Expansion,
    pub beta: DVector<f64>,
    /// L.
    pub root: DMatrix<f64>,
    /// Each Qₖ as a column. The derivative of Φ in θₖ is LQₖL′.
    pub slopes: DMatrix<f64>,
}

impl AsRef<Expansion> for Evaluation {
    fn as_ref(&self) -> &Expansion {
        &self.expansion
    }
}

/// Eₖ is this times eᵥe_w′ + e_weᵥ′.
fn half_on_diagonal((v, w): (usize, usize)) -> f64 {
    if v == w { 0.5 } else { 1.0 }
}

impl Pattern {
    fn has(&self, (v, w): (usize, usize)) -> bool {
        self.visits.contains(&v) && self.visits.contains(&w)
    }

    /// W, with zeros for the other visits, and log|Σᵢ|. Nothing unless Σᵢ is positive definite.
    fn precision(&self, sigma: &DMatrix<f64>) -> Option<(DMatrix<f64>, f64)> {
        let factor = sigma
            .select_rows(&self.visits)
            .select_columns(&self.visits)
            .cholesky()?;
        let inverse = factor.inverse();
        let mut precision = DMatrix::zeros(sigma.nrows(), sigma.nrows());
        for (i, &v) in self.visits.iter().enumerate() {
            for (j, &w) in self.visits.iter().enumerate() {
                precision[(v, w)] = inverse[(i, j)];
            }
        }
        Some((precision, factor.ln_determinant()))
    }
}

impl Likelihood {
    /// `columns` is [X y], in the rows of the data. X must have full rank.
    pub fn new(data: &RepeatedMeasures, columns: &DMatrix<f64>, criterion: Criterion) -> Self {
        let mut subjects = vec![Vec::new(); data.subjects()];
        for (row, (&subject, &visit)) in data.subject.iter().zip(&data.visit.codes).enumerate() {
            subjects[subject].push((visit, row));
        }
        for rows in &mut subjects {
            rows.sort_unstable();
        }
        let visits_of = |rows: &Vec<(usize, usize)>| Vec::from_iter(rows.iter().map(|row| row.0));
        subjects.sort_by_cached_key(visits_of);

        let visits = data.visit.levels.len();
        let mut by_visit = vec![DMatrix::zeros(subjects.len(), columns.ncols()); visits];
        let mut patterns: Vec<Pattern> = Vec::new();
        for (subject, rows) in subjects.iter().enumerate() {
            for &(visit, row) in rows {
                by_visit[visit].set_row(subject, &columns.row(row));
            }
            match patterns.last_mut() {
                Some(pattern) if pattern.visits == visits_of(rows) => pattern.subjects.end += 1,
                _ => patterns.push(Pattern {
                    visits: visits_of(rows),
                    subjects: subject..subject + 1,
                }),
            }
        }
        let is_seen = |&pair: &(usize, usize)| patterns.iter().any(|pattern| pattern.has(pair));
        Self {
            pairs: triangle_pairs(visits).filter(is_seen).collect(),
            criterion,
            patterns,
            by_visit,
        }
    }

    /// Σ, with NaN for a pair that no subject has.
    pub fn sigma(&self, theta: &[f64]) -> DMatrix<f64> {
        let visits = self.by_visit.len();
        let mut sigma = DMatrix::from_element(visits, visits, f64::NAN);
        for (&(v, w), &value) in self.pairs.iter().zip(theta) {
            sigma[(v, w)] = value;
            sigma[(w, v)] = value;
        }
        sigma
    }

    /// For y that are residuals, their products at each pair of visits, scaled as correlations are.
    /// That is near Σ, and positive semidefinite.
    pub fn rough_theta(&self) -> Vec<f64> {
        let residuals = Vec::from_iter(
            self.by_visit
                .iter()
                .map(|columns| columns.column(columns.ncols() - 1)),
        );
        let subjects_at = |visit: usize| {
            let having = self
                .patterns
                .iter()
                .filter(|pattern| pattern.visits.contains(&visit));
            having
                .map(|pattern| pattern.subjects.len() as f64)
                .sum::<f64>()
        };
        let product = |&(v, w): &(usize, usize)| {
            residuals[v].dot(&residuals[w]) / (subjects_at(v) * subjects_at(w)).sqrt()
        };
        self.pairs.iter().map(product).collect()
    }

    /// W[X y], visit by visit.
    fn weighted(&self, precisions: &[DMatrix<f64>]) -> Vec<DMatrix<f64>> {
        let (subjects, width) = self.by_visit[0].shape();
        let mut weighted = vec![DMatrix::zeros(subjects, width); self.by_visit.len()];
        for (pattern, precision) in self.patterns.iter().zip(precisions) {
            for &v in &pattern.visits {
                let mut total = weighted[v].rows_range_mut(pattern.subjects.clone());
                for &w in &pattern.visits {
                    let columns = self.by_visit[w].rows_range(pattern.subjects.clone());
                    total.zip_apply(&columns, |total, value| *total += precision[(v, w)] * value);
                }
            }
        }
        weighted
    }

    fn evaluate(&self, theta: &[f64]) -> Option<Evaluation> {
        let sigma = self.sigma(theta);
        let (mut precisions, mut deviance) = (Vec::new(), 0.0);
        for pattern in &self.patterns {
            let (precision, log_determinant) = pattern.precision(&sigma)?;
            let of_subject = log_determinant + pattern.visits.len() as f64 * TAU.ln();
            deviance += pattern.subjects.len() as f64 * of_subject;
            precisions.push(precision);
        }

        // Generalised least squares, from [X y]′V⁻¹[X y].
        let weighted = self.weighted(&precisions);
        let products: DMatrix<f64> = self
            .by_visit
            .iter()
            .zip(&weighted)
            .map(|(x, wx)| x.tr_mul(wx))
            .sum();
        let p = products.nrows() - 1;
        let factor = products.view((0, 0), (p, p)).into_owned().cholesky()?;
        let beta = factor.solve(&products.column(p).rows(0, p));
        let root = factor
            .l()
            .tr_solve_lower_triangular(&DMatrix::identity(p, p))?;

        let to_residual = (-&beta).push(1.0);
        let u = Vec::from_iter(weighted.iter().map(|columns| columns * &to_residual));
        let a = Vec::from_iter(weighted.iter().map(|columns| columns.columns(0, p) * &root));
        for (columns, u) in self.by_visit.iter().zip(&u) {
            deviance += (columns * &to_residual).dot(u);
        }
        if self.criterion == Criterion::Reml {
            deviance += factor.ln_determinant() - p as f64 * TAU.ln();
        }

        let (gradient, mut information) = self.within_subjects(&precisions, &u, &a);
        let mut crosses = DMatrix::zeros(p, self.pairs.len());
        let mut slopes = DMatrix::zeros(p * p, self.pairs.len());
        for (k, &(v, w)) in self.pairs.iter().enumerate() {
            let half = half_on_diagonal((v, w));
            crosses.set_column(k, &((a[v].tr_mul(&u[w]) + a[w].tr_mul(&u[v])) * half));
            let product = a[v].tr_mul(&a[w]) * half;
            slopes
                .column_mut(k)
                .copy_from_slice((&product + product.transpose()).as_slice());
        }
        information -= crosses.tr_mul(&crosses);
        if self.criterion == Criterion::Reml {
            information -= slopes.tr_mul(&slopes) * 0.5;
        }
        Some(Evaluation {
            expansion: Expansion {
                value: -0.5 * deviance,
                gradient,
                information,
            },
            beta,
            root,
            slopes,
        })
    }

    /// The gradient, and the first sum of the information. `u` and `a` go visit by visit.
    fn within_subjects(
        &self,
        precisions: &[DMatrix<f64>],
        u: &[DVector<f64>],
        a: &[DMatrix<f64>],
    ) -> (DVector<f64>, DMatrix<f64>) {
        let size = self.pairs.len();
        let (mut gradient, mut information) = (DVector::zeros(size), DMatrix::zeros(size, size));
        for (pattern, precision) in self.patterns.iter().zip(precisions) {
            let (rows, subjects) = (|| pattern.subjects.clone(), pattern.subjects.len() as f64);
            let pairs = self.pairs.iter().copied().enumerate();
            let pairs = Vec::from_iter(pairs.filter(|&(_, pair)| pattern.has(pair)));
            // Σ (B − ½W) over the pattern's subjects.
            let mut middle = precision * (-0.5 * subjects);
            for &(k, (v, w)) in &pairs {
                let mut b = u[v].rows_range(rows()).dot(&u[w].rows_range(rows()));
                if self.criterion == Criterion::Reml {
                    b += a[v].rows_range(rows()).dot(&a[w].rows_range(rows()));
                }
                gradient[k] += half_on_diagonal((v, w)) * (b - subjects * precision[(v, w)]);
                middle[(v, w)] += b;
                middle[(w, v)] = middle[(v, w)];
            }
            for &(k, (v, w)) in &pairs {
                for &(l, (s, t)) in &pairs {
                    let trace = precision[(v, s)] * middle[(w, t)]
                        + precision[(v, t)] * middle[(w, s)]
                        + precision[(w, s)] * middle[(v, t)]
                        + precision[(w, t)] * middle[(v, s)];
                    information[(k, l)] +=
                        half_on_diagonal((v, w)) * half_on_diagonal((s, t)) * trace;
                }
            }
        }
        (gradient, information)
    }
}

impl Objective for Likelihood {
    type Output = Evaluation;

    /// NaN where some Σᵢ is not positive definite, which makes the search take a shorter step.
    fn expand(&self, theta: &[f64]) -> Evaluation {
        self.evaluate(theta).unwrap_or_else(|| Evaluation {
            expansion: Expansion {
                value: f64::NAN,
                gradient: DVector::zeros(0),
                information: DMatrix::zeros(0, 0),
            },
            beta: DVector::zeros(0),
            root: DMatrix::zeros(0, 0),
            slopes: DMatrix::zeros(0, 0),
        })
    }
}
