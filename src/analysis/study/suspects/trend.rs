//! A term in time beside a baseline that misses the trend of the hazard.
//!
//! A piecewise or Weibull baseline cannot follow every trend. A term such as `arm:time` or
//! `value:time` then takes up what it misses, and an effect that is constant seems to change.

use jointfit_base::collections::distinct;
use jointfit_base::finding::Findings;
use jointfit_base::formula::Recipe;
use jointfit_base::trap::Trap;
use jointfit_core::model::{BaselineKind, Definition, Outcome, of_cause};
use nalgebra::{DMatrix, DVector};

/// The 1% point of χ² with one degree of freedom.
const CRITICAL: f64 = 6.635;
/// Follow-up is cut into so many cells of one width, and at the baseline's own cuts.
const CELLS: usize = 200;
const STEPS: usize = 30;

/// `choices` has the cuts of each baseline that may be chosen, by cause. One that follows the trend
/// is enough.
pub fn review(
    definition: &Definition,
    (kind, choices): (BaselineKind, &[Vec<Vec<f64>>]),
    outcomes: &[Outcome],
    messages: &mut Findings,
) {
    let is_rigid = kind.is_proportional() && !kind.has_any_trend();
    let Some(term) = uncentred_term(definition).filter(|_| is_rigid) else {
        return;
    };
    let misses_trend = |of_causes: &Vec<Vec<f64>>| {
        let mut causes = of_causes.iter().enumerate();
        causes.any(|(cause, cuts)| {
            let cells = cells(&of_cause(outcomes, cause), cuts);
            trend_test(&cells, kind, cuts).is_some_and(|statistic| statistic > CRITICAL)
        })
    };
    if choices.iter().all(misses_trend) {
        let finding = format!(
            "The hazard has a trend that the {} baseline misses, and {term} would take it up, as \
             if an effect changed with time.",
            kind.name()
        );
        let advice = "Fit it in a [[model]] with baseline = \"spline\" or \"cox\", or give the \
            baseline more pieces.";
        messages.suspect(Trap::MissedTrend, finding, advice);
    }
}

/// The first term in time whose mean over the subjects changes with time. That of a centred
/// covariate does not.
fn uncentred_term(definition: &Definition) -> Option<String> {
    let first_of = |recipe: &Recipe| {
        let mut columns = recipe.columns().iter();
        let found = columns.find(|column| recipe.has_time(column) && !recipe.is_centred(column))?;
        Some(recipe.term(found))
    };
    let mut links = definition.markers.iter().flat_map(|marker| &marker.links);
    first_of(&definition.covariates)
        .or_else(|| links.find_map(|link| Some(link.term_times(&first_of(&link.by)?))))
}

/// A stretch of follow-up.
struct Cell {
    middle: f64,
    events: f64,
    exposure: f64,
}

/// Those in which someone is at risk, but for the first, whose middle does not stand for it under a
/// Weibull law.
fn cells(outcomes: &[Outcome], cuts: &[f64]) -> Vec<Cell> {
    // An event in an interval counts at its middle.
    let exit = |outcome: &Outcome| 0.5 * (outcome.event_free_until() + outcome.exit);
    let horizon = outcomes.iter().map(exit).fold(0.0, f64::max);
    let even = (1..=CELLS).map(|cell| horizon * (cell as f64 / CELLS as f64));
    let ends = distinct(even.chain(cuts.iter().copied()));
    let cell = |ends: &[f64]| {
        let (start, stop) = (ends[0], ends[1]);
        let ends_here = |own: &&Outcome| own.is_event && start < exit(own) && exit(own) <= stop;
        let at_risk = |own: &Outcome| (exit(own).min(stop) - own.entry.max(start)).max(0.0);
        Cell {
            middle: 0.5 * (start + stop),
            events: outcomes.iter().filter(ends_here).count() as f64,
            exposure: outcomes.iter().map(at_risk).sum(),
        }
    };
    let cells = ends.windows(2).map(cell);
    cells.filter(|cell| cell.exposure > 0.0).collect()
}

/// The score test for adding t to the baseline, in a Poisson regression of the cells' events.
fn trend_test(cells: &[Cell], kind: BaselineKind, cuts: &[f64]) -> Option<f64> {
    let each = |value: &dyn Fn(&Cell) -> f64| DVector::from_vec(cells.iter().map(value).collect());
    let piece = |cell: &Cell| cuts.partition_point(|&cut| cut < cell.middle);
    let mut basis = vec![each(&|_| 1.0)];
    match kind {
        BaselineKind::Weibull => basis.push(each(&|cell| cell.middle.ln())),
        _ => basis.extend((1..=cuts.len()).map(|j| each(&|cell| f64::from(piece(cell) == j)))),
    }
    let x = DMatrix::from_columns(&basis);
    let (events, exposure) = (each(&|cell| cell.events), each(&|cell| cell.exposure));
    // The weighted least squares fit of y on the basis.
    let fitted = |y: &DVector<f64>, weights: &DVector<f64>| {
        let weighted = x.map_with_location(|row, _, value| value * weights[row]);
        let mut information = weighted.tr_mul(&x);
        // A piece may have no cell left.
        information.set_diagonal(&information.diagonal().add_scalar(1e-9));
        Some(&x * information.cholesky()?.solve(&weighted.tr_mul(y)))
    };
    // Newton's steps, of which none multiplies an expected count by more than e.
    let mut expected = &exposure * (events.sum() / exposure.sum());
    for _ in 0..STEPS {
        let step = fitted(&(&events - &expected).component_div(&expected), &expected)?;
        let share = step.amax().max(1.0).recip();
        expected.component_mul_assign(&(step * share).map(f64::exp));
    }
    // With r the part of t that the basis leaves, the score is Σ r·(events − expected) and its
    // variance Σ r²·expected.
    let time = each(&|cell| cell.middle);
    let rest = &time - fitted(&time, &expected)?;
    let score = rest.dot(&(&events - &expected));
    Some(score * score / rest.component_mul(&rest).dot(&expected))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of_counts(events: &[f64]) -> Vec<Cell> {
        let cell = |(place, &events): (usize, &f64)| Cell {
            middle: 1.0 + place as f64,
            events,
            exposure: 100.0,
        };
        events.iter().enumerate().map(cell).collect()
    }

    #[test]
    fn the_score_test_by_hand() {
        // Each cell expects 20. The score is −10·−1 + 10·1, and its variance 20·(1 + 1).
        let statistic = trend_test(
            &of_counts(&[10.0, 20.0, 30.0]),
            BaselineKind::Piecewise,
            &[],
        );
        assert!((statistic.unwrap() - 10.0).abs() < 1e-6);
    }

    #[test]
    fn a_baseline_that_follows_the_hazard_misses_no_trend() {
        let line = of_counts(&[10.0, 20.0, 30.0]);
        assert!(trend_test(&line, BaselineKind::Weibull, &[]).unwrap() < 1e-9);
        let step = of_counts(&[10.0, 10.0, 40.0, 40.0]);
        assert!(trend_test(&step, BaselineKind::Piecewise, &[2.5]).unwrap() < 1e-9);
    }
}
