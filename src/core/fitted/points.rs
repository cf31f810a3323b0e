//! Survival and incidences averaged over b ~ N(0, Ω), on Sobol points.

use super::model::ParameterValues;
use super::timeline::Timeline;
use crate::math::normal::{probability, quantile};
use crate::math::{LANES, Lanes, Simd, Workspace, sobol};
use nalgebra::DMatrix;

/// One subject's standard normal vectors, in batches.
pub struct Points {
    batches: Vec<Vec<Lanes>>,
}

impl Points {
    /// At least so many, for the subject of this rank.
    pub fn new(rank: usize, count: usize, dimensions: usize) -> Self {
        let batches = match dimensions {
            0 => 1,
            _ => count.div_ceil(LANES).next_power_of_two(),
        };
        let batch = |batch: usize| {
            (0..dimensions)
                .map(|axis| sobol::successive_normals(batch, axis))
                .collect()
        };
        Self {
            batches: (rank * batches..(rank + 1) * batches).map(batch).collect(),
        }
    }

    /// Survival at each mark, and then each cause's incidence likewise. `line` must be set to
    /// `theta`.
    pub fn mean_chances(&self, line: &Timeline<'_>, theta: &ParameterValues) -> Vec<f64> {
        self.mixed_chances(line, theta, &[(1.0, 1.0)])
    }

    /// E[S] at each mark, and E[S·b] with a column for each mark.
    ///
    /// Since E[b] = 0, the second is taken as E[(S − S₀)·b], with S₀ at b = 0. That has less error,
    /// and none where S does not depend on b.
    pub fn survival_moments(
        &self,
        line: &Timeline<'_>,
        theta: &ParameterValues,
    ) -> (Vec<f64>, DMatrix<f64>) {
        let (marks, size) = (line.marks_and_incidences().0, theta.root.ncols());
        let (mut plain, mut with_effects) =
            (vec![Lanes::ZERO; marks], vec![Lanes::ZERO; size * marks]);
        let mut central = vec![Lanes::ZERO; marks];
        let origin = Self {
            batches: vec![vec![Lanes::ZERO; size]],
        };
        origin.each_survival(
            line,
            theta,
            |_| (),
            |mark, survival, _| central[mark] = survival,
        );
        self.each_survival(
            line,
            theta,
            |_| (),
            #[inline(always)]
            |mark, survival, effects| {
                plain[mark] += survival;
                for (total, &effect) in with_effects[mark * size..].iter_mut().zip(effects) {
                    *total += (survival - central[mark]) * effect;
                }
            },
        );
        let mean = |total: Lanes| total.total() / self.count();
        (
            plain.into_iter().map(mean).collect(),
            DMatrix::from_iterator(size, marks, with_effects.into_iter().map(mean)),
        )
    }

    /// E[S·1(e′z ≤ bound)] at one mark, where b = Lz and e has the length 1.
    ///
    /// Each point's part along e is moved into that range, so that the result is smooth in the
    /// parameters: with P = Φ(bound), e′z becomes Φ⁻¹(P·Φ(e′z)), and the mean of S is taken times
    /// P.
    pub fn survival_within(
        &self,
        line: &Timeline<'_>,
        theta: &ParameterValues,
        mark: usize,
        (e, bound): (&[f64], f64),
    ) -> f64 {
        let chance = probability(Lanes::splat(bound)).value;
        let into_range = |normals: &mut [Lanes]| {
            let along = normals
                .iter()
                .zip(e)
                .fold(Lanes::ZERO, |sum, (&z, &e)| sum + z * e);
            let share = (chance * probability(along).value).max(Lanes::splat(1e-15));
            let shift = quantile(share.min(Lanes::splat(1.0 - 1e-15))).0 - along;
            for (z, &e) in normals.iter_mut().zip(e) {
                *z += shift * e;
            }
        };
        let mut total = Lanes::ZERO;
        self.each_survival(line, theta, into_range, |at, survival, _| {
            if at == mark {
                total += survival;
            }
        });
        (total * chance).total() / self.count()
    }

    fn count(&self) -> f64 {
        (self.batches.len() * LANES) as f64
    }

    /// Gives `take` each mark, S there and b, for each batch of points as `adjust` leaves it.
    fn each_survival(
        &self,
        line: &Timeline<'_>,
        theta: &ParameterValues,
        adjust: impl Fn(&mut [Lanes]),
        mut take: impl FnMut(usize, Lanes, &[Lanes]),
    ) {
        Workspace::with(Simd::detect(), |w| {
            let normals = w.vector(theta.root.ncols(), |_| Lanes::ZERO);
            let effects = w.vector(theta.root.ncols(), |_| Lanes::ZERO);
            let hazards = w.vector(line.marks_and_incidences().0, |_| Lanes::ZERO);
            w.run(
                #[inline(always)]
                || {
                    for batch in &self.batches {
                        normals.copy_from_slice(batch);
                        adjust(normals);
                        theta.place_effects(normals, effects);
                        line.cumulative_hazards_in_lanes(effects, hazards);
                        for (mark, &hazard) in hazards.iter().enumerate() {
                            take(mark, (-hazard).exp(), effects);
                        }
                    }
                },
            );
        });
    }

    /// As `mean_chances`, with survival as Σ share·exp(−factor·H) over these pairs of a factor and
    /// a share.
    pub fn mixed_chances(
        &self,
        line: &Timeline<'_>,
        theta: &ParameterValues,
        mixture: &[(f64, f64)],
    ) -> Vec<f64> {
        let (marks, causes) = line.marks_and_incidences();
        Workspace::with(Simd::detect(), |w| {
            let effects = w.vector(theta.root.ncols(), |_| Lanes::ZERO);
            let hazards = w.vector(marks, |_| Lanes::ZERO);
            let totals = w.vector((1 + causes) * marks, |_| Lanes::ZERO);
            w.run(
                #[inline(always)]
                || {
                    for normals in &self.batches {
                        theta.place_effects(normals, effects);
                        line.cumulative_hazards_in_lanes(effects, hazards);
                        for &(factor, share) in mixture {
                            for (total, &hazard) in totals.iter_mut().zip(&*hazards) {
                                *total += (hazard * -factor).exp() * share;
                            }
                        }
                        line.add_incidences_in_lanes(effects, 0, &mut totals[marks..]);
                    }
                },
            );
            totals
                .iter()
                .map(|total| total.total() / self.count())
                .collect()
        })
    }
}
