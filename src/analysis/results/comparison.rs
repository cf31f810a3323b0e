//! What changed between two runs.

use super::tables::STATISTICS;
use super::{RankedMarker, Results, SavedFit, Strength};
use crate::topics::cross_validation::saved::{Scores, WindowScores};
use crate::topics::forecast::saved::ForecastResults;
use crate::topics::inference::Inference;
use crate::topics::panel::saved::PanelResults;
use crate::topics::primary::rows::{Method, of_analysis};
use crate::topics::subgroups::saved::LevelFit;
use crate::topics::treatment::saved::Effect;
use jointfit_base::collections::distinct;
use std::collections::HashMap;

/// One thing, in the old run and the new. Either may lack it.
#[derive(Clone, Copy)]
pub struct Pair<T> {
    pub old: Option<T>,
    pub new: Option<T>,
}

impl<T: Copy> Pair<T> {
    pub fn map<U>(self, read: impl Fn(T) -> Option<U>) -> Pair<U> {
        Pair {
            old: self.old.and_then(&read),
            new: self.new.and_then(&read),
        }
    }

    pub fn both(self) -> Option<(T, T)> {
        self.old.zip(self.new)
    }
}

impl Pair<f64> {
    /// By more than the tolerance, which is relative for values above 1.
    pub fn differs(self, tolerance: f64) -> bool {
        self.both()
            .map_or(self.old.is_some() != self.new.is_some(), |(old, new)| {
                (old - new).abs() > tolerance * old.abs().max(new.abs()).max(1.0)
            })
    }
}

/// In the order of the new items, and then the old ones that are gone.
pub fn pairs<T: Copy>(
    old: impl IntoIterator<Item = (String, T)>,
    new: impl IntoIterator<Item = (String, T)>,
) -> Vec<(String, Pair<T>)> {
    let mut pairs = Vec::from_iter(new.into_iter().map(|(name, item)| {
        (
            name,
            Pair {
                old: None,
                new: Some(item),
            },
        )
    }));
    let places: HashMap<String, usize> = pairs
        .iter()
        .enumerate()
        .map(|(place, (name, _))| (name.clone(), place))
        .collect();
    for (name, item) in old {
        match places.get(&name) {
            Some(&place) => pairs[place].1.old = Some(item),
            None => pairs.push((
                name,
                Pair {
                    old: Some(item),
                    new: None,
                },
            )),
        }
    }
    pairs
}

/// What is compared of a fit. An earlier file of format 1 has no tests in the grid, which is no
/// difference.
fn numbers(fit: &SavedFit, other: &SavedFit) -> Vec<Option<f64>> {
    let mut numbers = Vec::from(STATISTICS.map(|(_, read)| fit.statistics.as_ref().and_then(read)));
    numbers.extend(fit.cuts.iter().copied().map(Some));
    if fit.named().is_some() || !other.tests.is_empty() {
        numbers.extend(fit.tests.iter().map(|test| Some(test.statistic)));
    }
    for p in &fit.parameters {
        numbers.extend([
            p.estimate,
            p.se,
            p.bootstrap.as_ref().map(|resampled| resampled.se),
        ]);
    }
    numbers
}

fn primary_rows(results: &Results) -> Vec<(String, Inference)> {
    let rows = results
        .topics
        .primary
        .iter()
        .flat_map(|_| of_analysis("", Some(results)));
    let name = |method: Method<'_>| match method {
        Method::Mmrm(mmrm, _) => format!("mmrm {}", mmrm.name),
        _ => method.name().to_owned(),
    };
    rows.map(|row| (name(row.method), row.found)).collect()
}

fn supportive_rows(results: &Results) -> Vec<(String, Inference)> {
    let mut rows = Vec::new();
    for fit in results.mmrms() {
        for row in &fit.means {
            let name = format!("{} {:?} {} {}", fit.name, row.quantity, row.arm, row.visit);
            rows.push((name, row.found.inference));
        }
    }
    for (kind, scenario) in results
        .topics
        .sensitivity
        .iter()
        .flat_map(|sensitivity| sensitivity.scenarios())
    {
        rows.push((format!("{kind} {}", scenario.value), scenario.found));
    }
    rows
}

pub struct Comparison<'a> {
    pub old: &'a Results,
    pub new: &'a Results,
    pub tolerance: f64,
    /// Each marker's subjects, events and measurements.
    pub sizes: Vec<(String, Pair<[usize; 3]>)>,
    pub ranking: Vec<(String, Pair<&'a RankedMarker>)>,
    pub fits: Vec<(String, Pair<&'a SavedFit>)>,
    /// The rows of `treatment.csv`.
    pub effects: Vec<(String, Pair<&'a Effect>)>,
    /// The rows of `primary.csv` for this analysis.
    pub primary: Vec<(String, Pair<Inference>)>,
    /// Those of `mmrm.csv` and of `sensitivity.csv`.
    pub supportive: Vec<(String, Pair<Inference>)>,
    /// Each level of each factor of `[subgroups]`, in each fit.
    pub subgroups: Vec<(String, Pair<&'a LevelFit>)>,
    /// The rows of `cross_validation.csv`.
    pub scores: Vec<(String, Pair<&'a WindowScores>)>,
    /// Each `[[analysis]]` that either run could make, and its comparison if both could.
    pub analyses: Vec<(String, Pair<&'a Results>, Option<Comparison<'a>>)>,
}

impl<'a> Comparison<'a> {
    pub fn new(old: &'a Results, new: &'a Results, tolerance: f64) -> Self {
        let sizes = |results: &'a Results| {
            results.data.markers.iter().map(|marker| {
                let events = results
                    .data
                    .cohorts
                    .get(marker.cohort)
                    .map_or(0, |cohort| cohort.events);
                (
                    marker.name.clone(),
                    [
                        marker.account.subjects_used,
                        events,
                        marker.account.rows_used,
                    ],
                )
            })
        };
        let ranked = |results: &'a Results| {
            results
                .ranking
                .iter()
                .flat_map(|ranking| &ranking.markers)
                .map(|marker| (marker.marker.clone(), marker))
        };
        let fits = |results: &'a Results| results.fits.iter().map(|fit| (fit.id.clone(), fit));
        let effects = |results: &'a Results| {
            let mut rows = Vec::new();
            for own in results
                .topics
                .treatment
                .iter()
                .flat_map(|treatment| &treatment.fits)
            {
                for row in &own.effects {
                    let marker = row
                        .marker
                        .as_ref()
                        .or(row.cause.as_ref())
                        .map_or(String::new(), |marker| format!(" of {marker}"));
                    let Effect {
                        quantity,
                        arm,
                        time,
                        ..
                    } = row;
                    rows.push((
                        format!("{}: {}{marker}, {arm}, at {time}", own.fit, quantity.name()),
                        row,
                    ));
                }
            }
            rows
        };
        let levels = |results: &'a Results| {
            let factors = results
                .topics
                .subgroups
                .iter()
                .flat_map(|subgroups| &subgroups.fits);
            factors.flat_map(|own| {
                own.levels.iter().map(move |level| {
                    (
                        format!(
                            "{}: {} = {}",
                            own.fit,
                            own.by,
                            level.level.as_deref().unwrap_or_default()
                        ),
                        level,
                    )
                })
            })
        };
        let scores = |results: &'a Results| {
            results.validated().iter().flat_map(|own| {
                let name = |row: &WindowScores| {
                    format!("{} from {} to {}", own.fit, row.landmark, row.horizon)
                };
                own.windows.iter().map(move |row| (name(row), row))
            })
        };
        let analyses = |results: &'a Results| {
            results
                .of_analyses()
                .map(|own| (own.analysis.clone().unwrap_or_default(), own))
        };
        let compared = |(name, pair): (String, Pair<&'a Results>)| {
            (
                name,
                pair,
                pair.both().map(|(old, new)| Self::new(old, new, tolerance)),
            )
        };
        Self {
            old,
            new,
            tolerance,
            subgroups: pairs(levels(old), levels(new)),
            scores: pairs(scores(old), scores(new)),
            analyses: pairs(analyses(old), analyses(new))
                .into_iter()
                .map(compared)
                .collect(),
            effects: pairs(effects(old), effects(new)),
            primary: pairs(primary_rows(old), primary_rows(new)),
            supportive: pairs(supportive_rows(old), supportive_rows(new)),
            sizes: pairs(sizes(old), sizes(new)),
            ranking: pairs(ranked(old), ranked(new)),
            fits: pairs(fits(old), fits(new)),
        }
    }

    fn any_differs(&self, old: Vec<Option<f64>>, new: Vec<Option<f64>>) -> bool {
        old.len() != new.len()
            || old
                .into_iter()
                .zip(new)
                .any(|(old, new)| Pair { old, new }.differs(self.tolerance))
    }

    pub fn sizes_differ(&self) -> bool {
        self.sizes.iter().any(|(_, pair)| pair.old != pair.new)
    }

    pub fn order_differs(&self) -> bool {
        self.ranking
            .iter()
            .map(|(_, pair)| pair.map(|marker| Some(marker.rank)))
            .any(|pair| pair.old != pair.new)
    }

    /// The markers whose verdict has changed. An earlier file of format 1 has none, which is no
    /// difference.
    pub fn changed_verdicts(&self) -> Vec<(String, Pair<Strength>)> {
        let verdicts = |results: &'a Results| {
            let evidence = results.evidence.iter();
            evidence.map(|own| (own.marker.clone(), own.evidence))
        };
        let mut changed = Vec::new();
        for (marker, pair) in pairs(verdicts(self.old), verdicts(self.new)) {
            if pair.both().is_some_and(|(old, new)| old != new) {
                changed.push((marker, pair.map(|verdict| verdict)));
            }
        }
        changed
    }

    /// The markers of the old panel and of the new one, if they are other markers.
    pub fn changed_panel(&self) -> Option<[&'a [String]; 2]> {
        let [old, new] = [self.old, self.new].map(|results| results.topics.panel.as_ref());
        let (old, new) = (&old?.markers, &new?.markers);
        (distinct(old) != distinct(new)).then_some([old, new])
    }

    /// Any number of its steps, or of the markers' first values.
    pub fn search_differs(&self) -> bool {
        let numbers = |results: &Results| {
            results
                .topics
                .panel
                .as_ref()
                .map_or(Vec::new(), PanelResults::numbers)
        };
        self.any_differs(numbers(self.old), numbers(self.new))
    }

    pub fn forecast_differs(&self) -> bool {
        let numbers = |results: &Results| {
            results
                .topics
                .forecast
                .as_ref()
                .map_or(Vec::new(), ForecastResults::numbers)
        };
        self.any_differs(numbers(self.old), numbers(self.new))
    }

    /// The chosen fits, their evidence, calibration and bootstrap, or the accuracy of any fit.
    pub fn assessment_differs(&self) -> bool {
        let numbers = |results: &Results| {
            let of_marker = |marker: &RankedMarker| {
                let null = marker.calibration.as_ref().map_or([None; 3], |null| {
                    [null.null_p, null.null_p_holm, null.null_q95]
                });
                [
                    null,
                    marker.bootstrap.as_ref().map_or([None; 3], |b| {
                        [b.first_share, b.delta_aic_lower, b.delta_aic_upper]
                    }),
                ]
                .concat()
            };
            let accuracy = results
                .checks()
                .iter()
                .flat_map(|checks| &checks.accuracy)
                .flat_map(|found| [found.auc, found.brier]);
            let of_models = results
                .fits
                .iter()
                .filter_map(|fit| fit.named()?.calibration.as_ref())
                .map(|null| null.null_p);
            let ranked = results.ranking.iter().flat_map(|ranking| &ranking.markers);
            Vec::from_iter(ranked.flat_map(of_marker).chain(of_models).chain(accuracy))
        };
        let chosen = |results: &'a Results| results.chosen.iter().map(|chosen| &chosen.fit);
        let evidence = |results: &Results| {
            let all = results.evidence.iter();
            Vec::from_iter(
                all.flat_map(|own| [own.prospective.map(|test| test.p), own.net_delta_aic]),
            )
        };
        let have_evidence = !self.old.evidence.is_empty() && !self.new.evidence.is_empty();
        chosen(self.old).ne(chosen(self.new))
            || !self.changed_verdicts().is_empty()
            || (have_evidence && self.any_differs(evidence(self.old), evidence(self.new)))
            || self.any_differs(numbers(self.old), numbers(self.new))
    }

    pub fn fit_differs(&self, pair: Pair<&SavedFit>) -> bool {
        pair.both().is_none_or(|(old, new)| {
            let summary = |fit: &SavedFit| (fit.status, fit.subjects, fit.events, fit.measurements);
            summary(old) != summary(new)
                || old
                    .parameters
                    .iter()
                    .map(|p| &p.name)
                    .ne(new.parameters.iter().map(|p| &p.name))
                || self.any_differs(numbers(old, new), numbers(new, old))
        })
    }

    pub fn effect_differs(&self, pair: Pair<&Effect>) -> bool {
        let numbers = |row: &Effect| vec![row.inference.estimate, row.inference.se];
        pair.both()
            .is_none_or(|(old, new)| self.any_differs(numbers(old), numbers(new)))
    }

    pub fn inference_differs(&self, pair: Pair<Inference>) -> bool {
        pair.both()
            .is_none_or(|(old, new)| self.any_differs(old.numbers().into(), new.numbers().into()))
    }

    /// Whether both runs have a primary analysis, and its conclusion is another or is lost.
    pub fn conclusion_differs(&self) -> bool {
        let conclusion = |results: &Results| {
            results
                .topics
                .primary
                .as_ref()
                .map(|primary| primary.conclusion(primary.joint))
        };
        conclusion(self.old)
            .zip(conclusion(self.new))
            .is_some_and(|(old, new)| old != new)
    }

    pub fn scores_differ(&self, pair: Pair<&WindowScores>) -> bool {
        let numbers = |row: &WindowScores| {
            Vec::from_iter(row.all_scores().into_iter().flat_map(Scores::estimates))
        };
        pair.both()
            .is_none_or(|(old, new)| self.any_differs(numbers(old), numbers(new)))
    }

    /// An earlier file of format 1 has no such tests, which is no difference.
    pub fn proportionality_differs(&self) -> bool {
        let statistics = |results: &Results| {
            let tests = results
                .checks()
                .iter()
                .flat_map(|checks| &checks.proportional_hazards);
            Vec::from_iter(tests.map(|test| Some(test.statistic)))
        };
        let (old, new) = (statistics(self.old), statistics(self.new));
        !old.is_empty() && !new.is_empty() && self.any_differs(old, new)
    }

    /// The test of interaction follows from the levels' fits.
    pub fn subgroup_differs(&self, pair: Pair<&LevelFit>) -> bool {
        pair.both().is_none_or(|(old, new)| {
            let fits = pair.map(|level| level.fit.as_ref());
            (old.subjects, old.events) != (new.subjects, new.events)
                || (fits.old.or(fits.new).is_some() && self.fit_differs(fits))
        })
    }

    pub fn is_same(&self) -> bool {
        self.main_is_same()
            && self
                .analyses
                .iter()
                .all(|(_, _, own)| own.as_ref().is_some_and(Self::is_same))
    }

    /// Apart from each `[[analysis]]`.
    pub fn main_is_same(&self) -> bool {
        !(self
            .subgroups
            .iter()
            .any(|(_, pair)| self.subgroup_differs(*pair))
            || self.conclusion_differs()
            || self
                .primary
                .iter()
                .chain(&self.supportive)
                .any(|(_, pair)| self.inference_differs(*pair))
            || self
                .effects
                .iter()
                .any(|(_, pair)| self.effect_differs(*pair))
            || self
                .scores
                .iter()
                .any(|(_, pair)| self.scores_differ(*pair))
            || self.proportionality_differs()
            || self.sizes_differ()
            || self.order_differs()
            || self.assessment_differs()
            || self.search_differs()
            || self.forecast_differs()
            || self.fits.iter().any(|(_, pair)| self.fit_differs(*pair)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tolerance_is_absolute_below_1_and_relative_above() {
        let differs = |old: f64, new: Option<f64>| {
            Pair {
                old: Some(old),
                new,
            }
            .differs(0.01)
        };
        assert_eq!(
            [
                differs(0.0, Some(0.009)),
                differs(0.0, Some(0.011)),
                differs(1000.0, Some(1009.0)),
                differs(1.0, None)
            ],
            [false, true, false, true]
        );
    }
}
