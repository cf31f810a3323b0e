//! The choice of one partition for all markers, each marker's fit there, and their order.

use crate::job::Form;
use crate::results::{Fit, RankedMarker, Ranking, Statistics};
use std::collections::BTreeMap;

/// The joint models, or every model if the grid has no joint one.
pub fn candidates(forms: &[Form]) -> Vec<Form> {
    let has_joint = forms.iter().any(|form| form.is_joint());
    forms
        .iter()
        .copied()
        .filter(|form| form.is_joint() || !has_joint)
        .collect()
}

/// Ranks the markers of these fits, which must share their subjects.
///
/// The partition has the least sum of the markers' smallest AIC_Surv|Long, among those at which
/// the most markers could be fitted. ΔAIC must not choose it: AIC_Surv,0 changes with J too.
pub fn rank(fits: &[Fit], forms: &[Form]) -> Option<Ranking> {
    let candidates = candidates(forms);
    // For each partition, each marker's best fit. The keys sort as ties are to be settled.
    let mut best: BTreeMap<_, Vec<(&Fit, Statistics)>> = BTreeMap::new();
    for cell in fits.iter().filter_map(Fit::in_grid) {
        let Some(statistics) = cell.statistics.filter(|_| candidates.contains(&cell.form)) else {
            continue;
        };
        // WEIGHT = 1 repeats the unadjusted fit but for rounding, and must not displace it.
        let handicap = if cell.form.weight == 1.0 { 0.02 } else { 0.0 };
        let partition = (cell.cuts.len(), cell.npieces, cell.partition);
        let markers = best.entry(partition).or_default();
        let last = markers.last_mut();
        match last.filter(|(last, _)| last.markers == cell.markers) {
            Some(last) if statistics.aic_surv_long < last.1.aic_surv_long - handicap => {
                *last = (cell.fit, statistics)
            }
            Some(_) => {}
            None => markers.push((cell.fit, statistics)),
        }
    }

    let total = |markers: &[(&Fit, Statistics)]| {
        let criteria = markers.iter().map(|(_, own)| own.aic_surv_long);
        criteria.sum::<f64>()
    };
    let ((_, npieces, partition), mut chosen) = best
        .into_iter()
        .min_by(|(_, a), (_, b)| b.len().cmp(&a.len()).then(total(a).total_cmp(&total(b))))?;
    let ranked: std::collections::BTreeSet<&String> =
        chosen.iter().map(|(fit, _)| &fit.markers[0]).collect();
    let mut unranked = Vec::from_iter(fits.iter().map(|fit| fit.markers[0].clone()));
    unranked.retain(|marker| !ranked.contains(marker));
    unranked.dedup();
    chosen.sort_by(|a, b| b.1.delta_aic.total_cmp(&a.1.delta_aic));
    let marker = |(fit, statistics): &(&Fit, Statistics)| RankedMarker {
        marker: fit.markers[0].clone(),
        rank: 1 + chosen.partition_point(|(_, other)| other.delta_aic > statistics.delta_aic),
        fit: fit.id.clone(),
        delta_aic: statistics.delta_aic,
        delta_bic: statistics.delta_bic,
        calibration: None,
        bootstrap: None,
        in_sample: None,
    };
    Some(Ranking {
        partition,
        npieces,
        markers: chosen.iter().map(marker).collect(),
        unranked,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::job::{JmfitModel, Partition};

    /// A fit with this AIC_Surv|Long, or a failed one. AIC_Surv,0 is 200 for J = 1 and 120 for J = 2.
    fn fit(
        marker: &str,
        model: JmfitModel,
        partition: Partition,
        npieces: usize,
        aic: Option<f64>,
    ) -> Fit {
        let statistics = aic.map(|aic| {
            let delta = [200.0, 120.0][npieces - 1] - aic;
            serde_json::json!({"loglik": 0, "aic": 0, "aic_surv_long": aic, "aic_surv0": 0, "delta_aic": delta, "bic": 0, "bic_surv_long": 0, "bic_surv0": 0, "delta_bic": 0})
        });
        serde_json::from_value(serde_json::json!({
            "id": format!("{marker}-{model}"), "markers": [marker], "model": model, "two_stage": false, "tmaxi": 0, "weight": 0,
            "partition": partition, "npieces": npieces, "cuts": vec![1.0; npieces - 1], "status": "converged",
            "subjects": 1, "events": 1, "measurements": 1, "statistics": statistics, "parameters": [], "survival_alone": []
        }))
        .unwrap()
    }

    #[test]
    fn the_least_sum_chooses_the_partition_and_ties_go_to_the_first_rule() {
        use JmfitModel::*;
        use Partition::*;
        let fits = [
            fit("a", Spm1l, Esqp, 1, Some(100.0)),
            fit("a", Spm1l, Rbsqp, 2, Some(110.0)),
            fit("a", Spm1l, Lbsqp, 2, Some(110.0)),
            fit("a", Spm2l, Rbsqp, 2, Some(105.0)),
            fit("a", Spm2l, Lbsqp, 2, Some(105.0)),
            fit("a", Spm1l, Mbsqp, 2, Some(1.0)),
            fit("a", Tvc, Esqp, 1, Some(0.0)),
            fit("b", Spm1l, Esqp, 1, Some(115.0)),
            fit("b", Spm1l, Rbsqp, 2, Some(101.0)),
            fit("b", Spm1l, Lbsqp, 2, Some(101.0)),
            fit("b", Spm1l, Mbsqp, 2, None),
            fit("c", Spm1l, Lbsqp, 2, None),
        ];
        let ranking = rank(
            &fits,
            &[Spm1l, Spm2l, Tvc].map(|model| Form::new(model, false, 0, 0.0)),
        )
        .unwrap();
        assert_eq!(
            (ranking.partition, ranking.npieces, ranking.unranked),
            (Lbsqp, 2, vec!["c".to_owned()])
        );
        let order: Vec<_> = ranking
            .markers
            .iter()
            .map(|m| (m.rank, m.fit.as_str(), m.delta_aic))
            .collect();
        assert_eq!(order, [(1, "b-SPM1L", 19.0), (2, "a-SPM2L", 15.0)]);
    }
}
