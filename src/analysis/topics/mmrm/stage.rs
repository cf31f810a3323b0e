//! Each MMRM as a piece of work, from its data to what is saved.

use super::saved::{Coefficient, LeastSquaresMean, MmrmQuantity, SavedMmrm, Visit, WithDf};
use super::settings::MmrmSpec;
use crate::study::MmrmData;
use crate::topics::inference::Inference;
use crate::work::{Keyer, Phase, Piece};
use jointfit_base::summary::finite;
use jointfit_core::fit::Engine;
use jointfit_core::mmrm::{Contrast, RepeatedMeasures, are_free, fit};

pub struct Fits<'a> {
    pub specs: &'a [MmrmSpec],
    pub data: &'a [MmrmData],
    pub alpha: f64,
}

impl Phase for Fits<'_> {
    type Done = SavedMmrm;
    const TITLE: &'static str = "Fitting each MMRM";

    fn len(&self) -> usize {
        self.specs.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        let piece = |(owner, (spec, data)): (usize, (&MmrmSpec, &MmrmData))| {
            let MmrmData {
                measures,
                arm,
                times,
                weights,
                has_baseline,
                account,
            } = data;
            let RepeatedMeasures {
                subject,
                visit,
                response,
                design,
            } = measures;
            let keyer = Keyer::new("mmrm")
                .with(&(spec, self.alpha, arm, times, weights, has_baseline, account))
                .with(&(subject, visit, &design.names))
                .with_numbers(response)
                .with_numbers(&design.columns.concat());
            Piece {
                key: keyer.key(),
                owner,
                class: 0,
            }
        };
        self.specs
            .iter()
            .zip(self.data)
            .enumerate()
            .map(piece)
            .collect()
    }

    fn worker(&self, _wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        |piece, _| fitted(&self.specs[piece], &self.data[piece], self.alpha)
    }
}

fn fitted(spec: &MmrmSpec, data: &MmrmData, alpha: f64) -> SavedMmrm {
    let mut saved = unfitted(spec, data);
    let found = match fit(&data.measures, spec.method) {
        Ok(found) => found,
        Err(reason) => {
            return SavedMmrm {
                reason: Some(reason),
                ..saved
            };
        }
    };
    let with_df = |Contrast { estimate, se, df }: Contrast| WithDf {
        inference: Inference::of_t(estimate, se, df, alpha),
        df: finite(df),
    };
    saved.minus_2_log_likelihood = Some(found.deviance);
    for row in found.sigma.row_iter() {
        saved
            .covariance
            .push(row.iter().copied().map(finite).collect());
    }
    for (&column, coefficient) in found.kept.iter().zip(found.coefficients()) {
        saved.coefficients.push(Coefficient {
            term: data.measures.design.names[column].clone(),
            found: with_df(coefficient),
        });
    }
    for (v, visit) in data.measures.visit.levels.iter().enumerate() {
        let l = |arm: usize| &data.weights[arm][v];
        let means = (0..saved.arms.len()).map(|arm| (MmrmQuantity::LsMean, arm, l(arm).clone()));
        let differences =
            (1..saved.arms.len()).map(|arm| (MmrmQuantity::Difference, arm, l(arm) - l(0)));
        for (quantity, arm, weights) in means.chain(differences) {
            saved.means.push(LeastSquaresMean {
                quantity,
                arm: saved.arms[arm].clone(),
                visit: visit.clone(),
                found: found.contrast(&weights).map(with_df).unwrap_or_default(),
            });
        }
    }
    saved
}

/// What is known before the fit.
fn unfitted(spec: &MmrmSpec, data: &MmrmData) -> SavedMmrm {
    let arms = data
        .arm
        .as_ref()
        .map_or(vec![String::new()], |arm| arm.levels.clone());
    let visit = |(name, &time): (&String, &f64)| Visit {
        name: name.clone(),
        time,
        subjects: vec![0; arms.len()],
    };
    let mut visits = Vec::from_iter(
        data.measures
            .visit
            .levels
            .iter()
            .zip(&data.times)
            .map(visit),
    );
    for (row, &visit) in data.measures.visit.codes.iter().enumerate() {
        visits[visit].subjects[data.arm.as_ref().map_or(0, |arm| arm.codes[row])] += 1;
    }
    SavedMmrm {
        name: spec.name.clone(),
        marker: spec.marker.clone(),
        method: spec.method,
        fixed: spec.fixed_text.clone(),
        arm: data.arm.as_ref().map(|arm| arm.name.clone()),
        arms,
        visits,
        has_free_means: are_free(&data.weights.concat()),
        has_baseline: data.has_baseline,
        account: data.account.clone(),
        reason: None,
        minus_2_log_likelihood: None,
        covariance: Vec::new(),
        coefficients: Vec::new(),
        means: Vec::new(),
    }
}
