//! No fit ends below a model that it contains.
//!
//! Where the measurements say little about a link, as when the visits end long before the
//! follow-up, the likelihood has several maxima, and the two-stage start may lead to one whose β
//! has the wrong sign. So the models one step smaller are fitted too, by this same rule, and the
//! best of them is a further start. A step takes out one term of the links, one random term, or the
//! last fixed term that bends the trajectory. A bent random trajectory is also started from its fit
//! without cuts. `docs/methods.md` says which steps are skipped, and why.

use super::solution::Solution;
use super::stage_one::StageOne;
use super::starts::{Contained, Solver};
use super::survival_fit::maximize_alone;
use crate::engine::hazard::{Hazard, Links};
use crate::engine::joint::{Failure, LOOSE, Point};
use crate::engine::mixed::Restriction;
use crate::model::{Fitting, Name, Optimizer, event_count};
use nalgebra::{DMatrix, DVector};

/// The links are well measured if the visits leave less than this share of their variance
/// unexplained.
const WELL_MEASURED: f64 = 0.4;
/// A term is clearly needed if stage I puts it so many standard errors from 0.
const CLEAR: f64 = 3.0;
/// More than links add to the log-likelihood, for each event.
const GAIN_PER_EVENT: f64 = 2.0;
/// A smaller model's search that is bound to end this far below the fit is given up.
const FAR_BELOW: f64 = 5.0;
/// With more steps than this, the smaller models do not get smaller ones of their own. Nor do
/// they where several markers share an integral with measurements in it.
const MOST_STEPS: usize = 4;
/// With more markers than this there are no steps, each of which would be a fit of nearly the whole
/// size.
const MOST_MARKERS: usize = 5;

enum Step {
    /// Without this term of the links.
    Link(usize),
    Mixed(Restriction),
}

/// One fit's search among the models that it contains.
pub(super) struct Search<'a> {
    /// For the smaller models, which take neither starting values nor a technique from the user.
    solver: Solver<'a>,
    /// Several chains of steps lead to the same model. Its parameters and its random effects name
    /// it.
    done: Vec<(Vec<Name>, Vec<usize>, Contained)>,
}

pub(super) fn joint_maximum(
    solver: &Solver<'_>,
    stage: &StageOne,
    hazard: Hazard<'_>,
) -> Result<Solution, Failure> {
    let own = solver.joint_from_two_stage(stage, hazard);
    let optimizer = Optimizer {
        integration: solver.fitting.optimizer.integration,
        decrement: 1e-4,
        settles_errors: false,
        least_height: height(&own) - FAR_BELOW,
        looseness: if stage.mixed.rows.is_empty() {
            1.0
        } else {
            LOOSE
        },
        ..Optimizer::default()
    };
    let fitting = Fitting {
        optimizer,
        ..Fitting::default()
    };
    let of_smaller = Solver {
        fitting: &fitting,
        ..*solver
    };
    let solution = Search {
        solver: of_smaller,
        done: Vec::new(),
    }
    .improve(own, solver, stage, hazard, true)
    .0?;

    // The levels of the baseline and a bend past the last visit can stand in for each other.
    let is_bent = stage.mixed.random > 2 && !hazard.links.are_effects;
    let is_loose = || stage.parameters.is_singular() || !is_well_measured(stage, hazard);
    let may_trade =
        is_bent && hazard.baseline.causes().any(|own| !own.cuts().is_empty()) && is_loose();
    match may_trade
        .then(|| without_cuts(&of_smaller, stage, hazard))
        .flatten()
    {
        Some(contained) => solver.against_contained(Ok(solution), &contained, true, stage, hazard),
        None => Ok(solution),
    }
}

fn height(solution: &Result<Solution, Failure>) -> f64 {
    solution.as_ref().map_or(f64::NEG_INFINITY, |solution| {
        solution.maximum.log_likelihood
    })
}

/// SPM2 follows no trajectory past the visits, and has its own search for a frailty.
fn is_well_measured(stage: &StageOne, hazard: Hazard<'_>) -> bool {
    hazard.links.are_effects
        || hazard
            .links
            .unexplained_share(&stage.parameters, stage.given.covariances(), hazard.data)
            < WELL_MEASURED
}

/// The best with a constant baseline, as a point of this model: each piece gets its stratum's one
/// level.
fn without_cuts(solver: &Solver<'_>, stage: &StageOne, hazard: Hazard<'_>) -> Option<Contained> {
    let constant = Hazard {
        baseline: &hazard
            .baseline
            .with_knots(hazard.baseline.causes().map(|_| Vec::new())),
        ..hazard
    };
    let alone = maximize_alone(
        Hazard {
            links: &Links::none(),
            ..constant
        },
        solver.engine,
    )
    .ok()?;
    let mut search = Search {
        solver: Solver {
            alone: &alone,
            ..*solver
        },
        done: Vec::new(),
    };
    let mut best = search.best_of(stage, constant, true);
    let levels = hazard.covariate_count()..hazard.covariate_count() + constant.baseline_count();
    let by_cause = best.point.hazard[levels.clone()]
        .chunks(hazard.data.strata())
        .zip(hazard.baseline.causes());
    let repeated = by_cause
        .flat_map(|(levels, own)| levels.iter().flat_map(|&level| vec![level; own.pieces()]));
    best.point.hazard.splice(levels, Vec::from_iter(repeated));
    Some(best)
}

impl Search<'_> {
    /// From a model's `own` fit: its best fit, and the best of those that it contains.
    fn improve(
        &mut self,
        own: Result<Solution, Failure>,
        solver: &Solver<'_>,
        stage: &StageOne,
        hazard: Hazard<'_>,
        goes_deeper: bool,
    ) -> (Result<Solution, Failure>, Contained) {
        let mut best = self.unlinked(stage, hazard);
        let is_well_measured = is_well_measured(stage, hazard);
        let is_on_lines = stage.joint_model(hazard).is_on_lines();
        let steps = if goes_deeper && !is_on_lines {
            steps(stage, hazard.links, is_well_measured)
        } else {
            Vec::new()
        };
        let is_cheap = steps.len() <= MOST_STEPS
            && (stage.mixed.rows.is_empty() || stage.mixed.blocks.len() == 1);
        for step in &steps {
            let smaller = self.take(step, stage, hazard, height(&own), is_cheap);
            best = smaller
                .filter(|smaller| smaller.log_likelihood > best.log_likelihood)
                .unwrap_or(best);
        }
        let may_have_rivals =
            !is_well_measured || steps.iter().any(|step| matches!(step, Step::Mixed(_)));
        (
            solver.against_contained(own, &best, may_have_rivals, stage, hazard),
            best,
        )
    }

    /// Without links the two halves are fitted apart.
    fn unlinked(&self, stage: &StageOne, hazard: Hazard<'_>) -> Contained {
        Contained {
            point: Point {
                mixed: Some(stage.parameters.clone()),
                hazard: self.solver.unlinked(hazard),
            },
            log_likelihood: stage.solution.maximum.log_likelihood
                + self.solver.alone.log_likelihood,
            integration_error: stage.solution.maximum.integration_error
                + self.solver.alone.integration_error,
        }
    }

    /// The best of the model one step smaller, as a point of this one, unless it cannot reach
    /// `height`.
    fn take(
        &mut self,
        step: &Step,
        stage: &StageOne,
        hazard: Hazard<'_>,
        height: f64,
        goes_deeper: bool,
    ) -> Option<Contained> {
        let (mut best, places) = match step {
            Step::Link(term) => {
                let (links, places) = hazard.links.without(*term);
                (
                    self.best_of(
                        stage,
                        Hazard {
                            links: &links,
                            ..hazard
                        },
                        goes_deeper,
                    ),
                    places,
                )
            }
            Step::Mixed(restriction) => {
                let smaller = stage.restricted(restriction, self.solver.engine)?;
                let most_gain = GAIN_PER_EVENT * event_count(&hazard.data.outcomes) as f64;
                if self.unlinked(&smaller, hazard).log_likelihood + most_gain < height {
                    return None;
                }
                let (links, places) = hazard.links.restricted(restriction, &smaller.mixed);
                let mut best = self.best_of(
                    &smaller,
                    Hazard {
                        links: &links,
                        ..hazard
                    },
                    goes_deeper,
                );
                best.point.mixed = best
                    .point
                    .mixed
                    .map(|parameters| restriction.embed(&parameters));
                (best, places)
            }
        };
        let first_link = hazard.parameter_count() - hazard.links.terms.len();
        let coefficients = best.point.hazard.split_off(first_link);
        best.point.hazard.resize(hazard.parameter_count(), 0.0);
        for (place, coefficient) in places.into_iter().zip(coefficients) {
            best.point.hazard[first_link + place] = coefficient;
        }
        Some(best)
    }

    fn best_of(&mut self, stage: &StageOne, hazard: Hazard<'_>, goes_deeper: bool) -> Contained {
        if hazard.links.marker_terms().is_empty() {
            return self.unlinked(stage, hazard);
        }
        let (names, origins) = (stage.joint_model(hazard).names(), &stage.mixed.origins);
        if let Some((.., best)) = self
            .done
            .iter()
            .find(|done| (&done.0, &done.1) == (&names, origins))
        {
            return best.clone();
        }
        let solver = self.solver;
        let own = solver.joint_from_two_stage(stage, hazard);
        let (own, contained) = self.improve(own, &solver, stage, hazard, goes_deeper);
        let best = own.as_ref().map_or(contained, Contained::from);
        self.done.push((names, origins.clone(), best.clone()));
        best
    }
}

/// Well measured links give the survival half one maximum. A term that stage I clearly needs then
/// stays, and so do the links if there are many.
fn steps(stage: &StageOne, links: &Links<'_>, is_well_measured: bool) -> Vec<Step> {
    let terms = links.marker_terms();
    if terms.is_empty() || stage.mixed.blocks.len() > MOST_MARKERS {
        return Vec::new();
    }
    let mut steps = Vec::new();
    if terms.len() == 2 || (terms.len() > 2 && !is_well_measured) {
        steps.extend(terms.into_iter().map(Step::Link));
    }
    let fixed = stage
        .mixed
        .fixed_restrictions()
        .into_iter()
        .map(|restriction| (restriction, true));
    for (restriction, is_last) in stage.mixed.random_restrictions().into_iter().chain(fixed) {
        if (is_last && !is_well_measured) || !is_clearly_needed(stage, &restriction) {
            steps.push(Step::Mixed(restriction));
        }
    }
    steps
}

/// A Wald test of what the restriction takes away: tr(PΩ) with P = I − BB′, and ‖(I − AA′)β‖².
fn is_clearly_needed(stage: &StageOne, restriction: &Restriction) -> bool {
    let (mixed, estimates) = (&stage.mixed, &stage.solution.maximum.estimates);
    let complement =
        |map: DMatrix<f64>| DMatrix::identity(map.nrows(), map.nrows()) - &map * map.transpose();
    let removed_beta = complement(restriction.fixed.matrix()) * &stage.parameters.beta;
    let projection = complement(restriction.random.matrix());
    // The estimates are in the user's units, and the restriction is in the engine's.
    let mut contrast = DVector::zeros(estimates.values.len());
    for block in &mixed.blocks {
        for place in block.places() {
            contrast[place] = removed_beta[place] / block.parameter(place).weights[0].1;
        }
    }
    for (place, (i, j)) in mixed.covariance_places() {
        let copies = if i == j { 1.0 } else { 2.0 };
        contrast[place] =
            copies * projection[(i, j)] / (mixed.random_units[i] * mixed.random_units[j]);
    }
    contrast.dot(&estimates.values)
        > CLEAR * contrast.dot(&(&estimates.covariance * &contrast)).sqrt()
}
