//! The choice of one partition for all markers, each marker's fit there, its verdict, and their
//! order.

use crate::results::{
    Bootstrap, Calibration, Evidence, GridFit, ProspectiveTest, RankedMarker, SavedFit, Strength,
};
use jointfit_base::code::Code;
use jointfit_core::model::Form;
use jointfit_core::model::partition::Partition;
use std::collections::BTreeMap;

/// In a screen, the markers that fail the prospective test get replicates only if their ΔAIC is
/// among so many of the largest.
const ALWAYS_REPLICATED: usize = 20;

/// A marker on its way to a rank.
#[derive(Default)]
pub struct Standing {
    /// Its place in the study.
    pub marker: usize,
    /// The places of the fits that can be chosen, and of the one that is.
    pub candidates: Vec<usize>,
    pub chosen: Option<usize>,
    /// The largest plain ΔAIC at the chosen cuts. JMFit knows no frailty, so such a fit counts
    /// here.
    jmfit_delta_aic: Option<f64>,
    pub evidence: Evidence,
    pub calibration: Option<Calibration>,
    pub bootstrap: Option<Bootstrap>,
}

/// A marker's candidates are its soundest fits, unless those are frailties.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Soundness {
    Regular,
    /// SPM2 with a singular Ω, whose association cannot be estimated.
    Boundary,
    /// Its gain comes from the shape of the baseline, and not from the marker.
    Frailty,
}

/// The fits of a grid, marker after marker.
pub struct Contest<'a> {
    pub fits: &'a [SavedFit],
    pub forms: &'a [Form],
    pub fits_per_marker: usize,
    /// In a call of the macro the one fit is chosen, whatever it is.
    pub takes_frailties: bool,
}

impl<'a> Contest<'a> {
    /// A marker's fits that did not fail, each with its place. They are the joint ones, unless the
    /// grid has none.
    fn entrants(&self, marker: usize) -> impl Iterator<Item = (usize, GridFit<'a>)> {
        let has_joint = self.forms.iter().any(|form| form.is_joint());
        let places = marker * self.fits_per_marker..(marker + 1) * self.fits_per_marker;
        let cells = places.filter_map(|place| Some((place, self.fits[place].in_grid()?)));
        cells
            .filter(move |(_, cell)| cell.statistics.is_some() && cell.form.is_joint() == has_joint)
    }

    /// How far its ΔAIC can be trusted.
    fn soundness(&self, fit: &SavedFit) -> Soundness {
        if self.takes_frailties {
            Soundness::Regular
        } else if fit.has_warning(Code::Frailty) {
            Soundness::Frailty
        } else if fit.has_warning(Code::SingularEffects) {
            Soundness::Boundary
        } else {
            Soundness::Regular
        }
    }

    /// The partition and J for these markers, which must share their subjects.
    ///
    /// They have the least sum of the markers' smallest AIC_Surv|Long, among those at which the
    /// most markers could be fitted. ΔAIC must not choose them: AIC_Surv,0 changes with J too.
    pub fn cuts(&self, markers: std::ops::Range<usize>) -> Option<(Partition, usize)> {
        // For each partition, each marker's criterion. The keys sort as ties are to be settled.
        let mut criteria: BTreeMap<_, BTreeMap<usize, (Soundness, f64)>> = BTreeMap::new();
        for marker in markers {
            for (_, cell) in self.entrants(marker) {
                let statistics = cell.statistics?;
                // A marker whose fits are all frailties counts as if it gained nothing.
                let criterion = match self.soundness(cell.fit) {
                    Soundness::Frailty => (Soundness::Frailty, statistics.aic_surv0),
                    soundness => (soundness, statistics.aic_surv_long),
                };
                let of_markers = criteria.entry((cell.cuts.len(), cell.npieces, cell.partition));
                let least = of_markers.or_default().entry(marker).or_insert(criterion);
                if criterion < *least {
                    *least = criterion;
                }
            }
        }
        let total = |markers: &BTreeMap<_, (Soundness, f64)>| {
            markers.values().map(|own| own.1).sum::<f64>()
        };
        let ((_, npieces, partition), _) = criteria
            .into_iter()
            .min_by(|(_, a), (_, b)| b.len().cmp(&a.len()).then(total(a).total_cmp(&total(b))))?;
        Some((partition, npieces))
    }

    /// A marker with its candidates at these cuts. `evidence` holds its prospective test.
    pub fn standing(
        &self,
        marker: usize,
        cuts: Option<(Partition, usize)>,
        mut evidence: Evidence,
    ) -> Standing {
        let mut entrants = Vec::from_iter(self.entrants(marker));
        entrants.retain(|(_, cell)| Some((cell.partition, cell.npieces)) == cuts);
        let places = Vec::from_iter(entrants.iter().map(|(place, _)| *place));
        let largest = best(self.fits, &places, |_| 0.0).map(|place| &self.fits[place]);
        evidence.jmfit_fit = largest.map(|fit| fit.id.clone());
        let soundness = |place: &usize| self.soundness(&self.fits[*place]);
        let soundest = places.iter().map(soundness).min();
        let mut candidates = places;
        candidates.retain(|place| {
            Some(soundness(place)) == soundest && soundest != Some(Soundness::Frailty)
        });
        if candidates.is_empty() && evidence.reason.is_none() {
            let reason = match largest {
                Some(_) => "Its only fits turn a random effect into a frailty, so none is chosen.",
                None => "None of its candidate models could be fitted.",
            };
            evidence.reason = Some(reason.into());
        }
        Standing {
            marker,
            candidates,
            jmfit_delta_aic: largest.map(delta_aic),
            evidence,
            ..Standing::default()
        }
    }
}

pub fn delta_aic(fit: &SavedFit) -> f64 {
    fit.statistics
        .map_or(f64::NEG_INFINITY, |own| own.delta_aic)
}

/// The place of the fit with the largest ΔAIC less its handicap. The first wins a tie.
fn best(fits: &[SavedFit], places: &[usize], handicap: impl Fn(&SavedFit) -> f64) -> Option<usize> {
    let net = |place: usize| delta_aic(&fits[place]) - handicap(&fits[place]);
    places.iter().copied().reduce(|best, next| {
        // WEIGHT = 1 repeats the unadjusted fit but for rounding, and must not displace it.
        let is_repeat = fits[next]
            .in_grid()
            .is_some_and(|cell| cell.form.weight == 1.0);
        let margin = if is_repeat { 0.02 } else { 0.0 };
        if net(next) > net(best) + margin {
            next
        } else {
            best
        }
    })
}

/// 1 for the largest. Equal keys share a rank.
fn ranks<K: PartialOrd + Copy>(keys: &[K]) -> Vec<usize> {
    let mut descending = keys.to_vec();
    descending.sort_by(|a, b| b.partial_cmp(a).unwrap_or(std::cmp::Ordering::Equal));
    let rank = |key: &K| 1 + descending.partition_point(|other| other > key);
    keys.iter().map(rank).collect()
}

/// Whether each marker's chance is needed. A calibration or a bootstrap needs that of every marker.
pub fn need_chance(standings: &[Standing], fits: &[SavedFit], is_resampled: bool) -> Vec<bool> {
    let gain = |standing: &Standing| {
        best(fits, &standing.candidates, |_| 0.0).map(|place| delta_aic(&fits[place]))
    };
    let ranks = ranks(&Vec::from_iter(standings.iter().map(gain)));
    let needs = |(standing, rank): (&Standing, usize)| {
        standing.evidence.reason.is_none()
            && (is_resampled || rank <= ALWAYS_REPLICATED || standing.evidence.passes_test())
    };
    standings.iter().zip(ranks).map(needs).collect()
}

impl Standing {
    /// Takes the candidate with the largest net ΔAIC. One whose chance is unknown serves only if no
    /// other's is known.
    pub fn choose(&mut self, fits: &[SavedFit]) {
        let evidence = &mut self.evidence;
        let chance = |place: usize| {
            let mut chances = evidence.chances.iter();
            chances
                .find(|chance| chance.fit == fits[place].id)?
                .delta_aic
        };
        if self.candidates.iter().any(|&place| chance(place).is_some()) {
            self.candidates.retain(|&place| chance(place).is_some());
        }
        self.chosen = best(fits, &self.candidates, |fit| evidence.handicap(&fit.id));
        let Some(place) = self.chosen else { return };
        evidence.chance_delta_aic = chance(place);
        if evidence.chance_delta_aic.is_some() {
            let fit = &fits[place];
            evidence.net_delta_aic = Some(delta_aic(fit) - evidence.handicap(&fit.id));
        } else if !evidence.chances.is_empty() {
            let reason = "None of its replicates could be fitted, so its chance is unknown.";
            evidence.reason = Some(reason.into());
            return;
        }
        let strength = |test: ProspectiveTest| Strength::new(test.p_holm, evidence.net_delta_aic);
        evidence.evidence = evidence.prospective.map(strength);
    }

    /// The calibration is one of so many. It can only take clear evidence away.
    pub fn calibrate(&mut self, calibration: Calibration, markers: usize) {
        if self.evidence.is_clear() && !calibration.agrees(markers) {
            self.evidence.evidence = Some(Strength::None);
        }
        self.calibration = Some(calibration);
    }

    /// Clear evidence comes first, and then the net ΔAIC. Markers without one follow, by their
    /// plain ΔAIC.
    fn merit(&self, fits: &[SavedFit]) -> (bool, Option<f64>, Option<f64>) {
        let plain = self.chosen.map(|place| delta_aic(&fits[place]));
        (self.evidence.is_clear(), self.evidence.net_delta_aic, plain)
    }
}

/// Puts the best first, and gives each its rank by JMFit's rule. Returns the rows of those with a
/// chosen fit.
pub fn rank(standings: &mut Vec<Standing>, fits: &[SavedFit]) -> Vec<RankedMarker> {
    let plain = ranks(&Vec::from_iter(
        standings.iter().map(|standing| standing.jmfit_delta_aic),
    ));
    let fair = ranks(&Vec::from_iter(
        standings.iter().map(|standing| standing.merit(fits)),
    ));
    for (standing, rank) in standings.iter_mut().zip(plain) {
        standing.evidence.jmfit_rank = standing.jmfit_delta_aic.map(|_| rank);
    }
    let mut ranked = Vec::from_iter(fair.into_iter().zip(standings.drain(..)));
    ranked.sort_by_key(|(rank, standing)| (*rank, standing.marker));
    let row = |(rank, standing): &(usize, Standing)| {
        let fit = &fits[standing.chosen?];
        Some(RankedMarker {
            marker: standing.evidence.marker.clone(),
            rank: *rank,
            fit: fit.id.clone(),
            delta_aic: fit.statistics?.delta_aic,
            delta_bic: fit.statistics?.delta_bic,
            calibration: standing.calibration.clone(),
            bootstrap: standing.bootstrap.clone(),
            in_sample: None,
        })
    };
    let rows = ranked.iter().filter_map(row).collect();
    standings.extend(ranked.into_iter().map(|(_, standing)| standing));
    rows
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::Chance;
    use Partition::*;
    use jointfit_core::fit::warning;
    use jointfit_core::model::JmfitModel::{self, *};

    /// A fit with this AIC_Surv|Long, or a failed one. AIC_Surv,0 is 200 for J = 1 and 120 for J =
    /// 2.
    fn fit(
        marker: &str,
        model: JmfitModel,
        partition: Partition,
        npieces: usize,
        aic: Option<f64>,
    ) -> SavedFit {
        let statistics = aic.map(|aic| {
            let delta = [200.0, 120.0][npieces - 1] - aic;
            serde_json::json!({
                "loglik": 0, "aic": 0, "aic_surv_long": aic, "aic_surv0": aic + delta,
                "delta_aic": delta, "bic": 0, "bic_surv_long": 0, "bic_surv0": 0, "delta_bic": 0
            })
        });
        serde_json::from_value(serde_json::json!({
            "id": format!("{marker}-{model}"), "markers": [marker], "model": model,
            "two_stage": false, "tmaxi": 0, "weight": 0,
            "partition": partition, "npieces": npieces, "cuts": vec![1.0; npieces - 1],
            "status": "converged", "subjects": 1, "events": 1, "measurements": 1,
            "statistics": statistics, "parameters": [], "survival_alone": []
        }))
        .unwrap()
    }

    fn contest<'a>(fits: &'a [SavedFit], forms: &'a [Form], markers: usize) -> Contest<'a> {
        Contest {
            fits,
            forms,
            fits_per_marker: fits.len() / markers,
            takes_frailties: false,
        }
    }

    fn forms() -> [Form; 3] {
        [Spm1l, Spm2l, Tvc].map(|model| Form::new(model, false, 0, 0.0))
    }

    #[test]
    fn the_least_sum_chooses_the_partition_and_ties_go_to_the_first_rule() {
        let fits = [
            fit("a", Spm1l, Esqp, 1, Some(100.0)),
            fit("a", Spm2l, Rbsqp, 2, Some(105.0)),
            fit("a", Spm2l, Lbsqp, 2, Some(105.0)),
            fit("a", Spm1l, Mbsqp, 2, Some(1.0)),
            fit("a", Tvc, Esqp, 1, Some(0.0)),
            fit("b", Spm1l, Esqp, 1, Some(115.0)),
            fit("b", Spm1l, Rbsqp, 2, Some(101.0)),
            fit("b", Spm1l, Lbsqp, 2, Some(101.0)),
            fit("b", Spm1l, Mbsqp, 2, None),
            fit("b", Tvc, Esqp, 1, None),
        ];
        assert_eq!(contest(&fits, &forms(), 2).cuts(0..2), Some((Lbsqp, 2)));
    }

    #[test]
    fn clear_evidence_comes_first_and_then_the_net_gain() {
        // Each marker's adjusted p, and the ΔAIC and the chance of its two fits.
        let markers = [
            ("curved", 0.9, [(5.0, 4.0), (40.0, 37.0)]),
            ("leaking", 0.5, [(30.0, -1.0), (20.0, -2.0)]),
            ("real", 0.01, [(12.0, -1.0), (15.0, 6.0)]),
            ("slight", 0.01, [(1.5, -1.0), (0.0, -2.0)]),
            ("frailty", 0.01, [(50.0, 0.0), (60.0, 0.0)]),
        ];
        let (mut fits, mut evidence) = (Vec::new(), Vec::new());
        for (marker, p, gains) in markers {
            let mut chances = Vec::new();
            for (model, (gain, chance)) in [Spm1l, Spm2l].into_iter().zip(gains) {
                let mut fit = fit(marker, model, Esqp, 1, Some(200.0 - gain));
                fit.warnings
                    .extend((marker == "frailty").then_some(warning(Code::Frailty)));
                chances.push(Chance {
                    fit: fit.id.clone(),
                    replicates: 20,
                    failed: 0,
                    delta_aic: Some(chance),
                });
                fits.push(fit);
            }
            let test = ProspectiveTest {
                course_degree: 1,
                statistic: 0.0,
                df: 2,
                p,
                p_holm: p,
            };
            evidence.push(Evidence {
                prospective: Some(test),
                chances,
                ..Evidence::default()
            });
        }
        let forms = forms();
        let contest = contest(&fits, &forms, markers.len());
        let mut standings = Vec::new();
        for (marker, evidence) in evidence.into_iter().enumerate() {
            standings.push(contest.standing(marker, Some((Esqp, 1)), evidence));
            standings[marker].choose(&fits);
        }
        let rows = rank(&mut standings, &fits);
        let chosen = rows.iter().map(|row| (row.rank, row.fit.as_str()));
        assert!(chosen.eq([
            (1, "real-SPM1L"),
            (2, "leaking-SPM1L"),
            (3, "curved-SPM2L"),
            (4, "slight-SPM1L")
        ]));
        let found = standings.iter().map(|standing| &standing.evidence);
        assert_eq!(
            Vec::from_iter(found.map(|own| (own.evidence, own.net_delta_aic, own.jmfit_rank))),
            [
                (Some(Strength::Clear), Some(12.0), Some(4)),
                (Some(Strength::None), Some(30.0), Some(3)),
                (Some(Strength::None), Some(3.0), Some(2)),
                (Some(Strength::None), Some(1.5), Some(5)),
                (None, None, Some(1))
            ]
        );
    }
}
