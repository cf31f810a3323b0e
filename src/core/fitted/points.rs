//! Survival and incidences averaged over b ~ N(0, Ω), on Sobol points.

use super::model::ParameterValues;
use super::timeline::Timeline;
use crate::math::{LANES, Lanes, Simd, Workspace, sobol};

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

    /// Likewise, with survival as Σ share·exp(−factor·H) over these pairs of a factor and a share.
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
            let count = (self.batches.len() * LANES) as f64;
            totals.iter().map(|total| total.total() / count).collect()
        })
    }
}
