//! Cox's score test of two covariates x(t), given the survival covariates z(t) and the strata.
//!
//! In a risk set with d events, subject j has the share pⱼ ∝ exp(γ′zⱼ). With w = (z, x) and w̄ = Σ
//! pⱼwⱼ,
//!
//!   U = Σ over the events of (w − w̄),   V = Σ over the risk sets of d·Σ pⱼ(wⱼ − w̄)(wⱼ − w̄)′.
//!
//! γ is Cox's estimate without x, with Breslow's ties. The statistic is U′V⁻U for the part of x
//! that z does not explain, on as many degrees of freedom as that part has rank. Competing causes
//! add theirs.
//!
//! z may also hold what is known of other markers. Those columns are winsorised as x is, so that a
//! near copy of one cannot gain from the difference between them. In each risk set x is then
//! replaced by its residual from those columns. So it cannot stand in for an effect of theirs that
//! changes with time, which their constant γ would miss.
//!
//! Holm's adjustment reads the test far in its tail, where that statistic is too large too often.
//! Two things mend it. Extreme values of x are winsorised. And the test takes ⅔·V + ⅓·Σ over the
//! events of (w − w̄)(w − w̄)′ as the variance of U. Both terms have the same mean, and this blend
//! is the one with which the statistic follows the likelihood ratio to the third order, so that the
//! skewness of U cancels.

use super::risk_sets::{RiskSet, RiskSets};
use jointfit_base::formula::Recipe;
use jointfit_core::math::triangle_pairs;
use jointfit_core::model::Outcome;
use jointfit_core::optimize::{Expansion, Limits, Objective, newton};
use jointfit_core::sample::Cohort;
use nalgebra::{DMatrix, DVector};
use std::ops::Range;

/// So that no extreme subject can decide the test, x is winsorised in each risk set. The bounds are
/// the quantiles beyond which about so many of all events fall, but never more than this share of
/// the subjects.
const EVENTS_BEYOND_BOUND: f64 = 5.0;
const LARGEST_SHARE_BEYOND: f64 = 0.1;
/// A column that keeps less than this share of its variance, given the earlier ones, adds no rank.
const COLLINEAR: f64 = 1e-9;
/// A penalty on the standardised γ, which gives it a value where the likelihood is flat or keeps
/// rising.
const RIDGE: f64 = 1e-6;

/// Two covariates of a subject at a time, such as a marker's level and slope.
pub type Pair<'a> = &'a (dyn Fn(usize, f64) -> [f64; 2] + Sync);

/// The survival data alone. Every marker of the same subjects is tested against one.
pub struct CoxModel<'a> {
    causes: Vec<CauseModel<'a>>,
}

struct CauseModel<'a> {
    covariates: &'a Recipe,
    /// The further columns of z.
    given: &'a [Pair<'a>],
    cohort: &'a Cohort,
    strata: Vec<RiskSets>,
    gamma: DVector<f64>,
}

impl<'a> CoxModel<'a> {
    pub fn fit(covariates: &'a Recipe, cohort: &'a Cohort) -> Self {
        Self::with_given(covariates, &[], cohort)
    }

    pub(super) fn with_given(
        covariates: &'a Recipe,
        given: &'a [Pair<'a>],
        cohort: &'a Cohort,
    ) -> Self {
        let width = covariates.width() + 2 * given.len();
        let of_cause = |cause: usize| {
            let mut strata = vec![Vec::new(); 1 + cohort.strata.iter().max().unwrap_or(&0)];
            for (subject, outcome) in cohort.outcomes.iter().enumerate() {
                let outcome = at_midpoint(outcome.of_cause(cause));
                strata[cohort.stratum(subject)].push((subject, outcome));
            }
            let mut model = CauseModel {
                covariates,
                given,
                cohort,
                strata: strata
                    .iter()
                    .map(|subjects| RiskSets::new(subjects))
                    .collect(),
                gamma: DVector::zeros(width),
            };
            if width > 0 {
                model.gamma = model.estimate();
            }
            model
        };
        Self {
            causes: (0..cohort.form.cause_count()).map(of_cause).collect(),
        }
    }

    /// The statistic and its degrees of freedom.
    pub fn score_test(&self, tested: Pair<'_>) -> (f64, usize) {
        let (mut statistic, mut df) = (0.0, 0);
        for cause in &self.causes {
            let terms = squared_scores(cause.expansion(&cause.gamma, Some(tested)));
            for term in terms[cause.gamma.len()..].iter().flatten() {
                statistic += term;
                df += 1;
            }
        }
        (statistic, df)
    }
}

/// An event that is known only by its interval is placed in the middle. There the subjects who are
/// scanned on one schedule have all had the same visits.
fn at_midpoint(outcome: Outcome) -> Outcome {
    Outcome {
        exit: outcome
            .lower
            .map_or(outcome.exit, |lower| 0.5 * (lower + outcome.exit)),
        lower: None,
        ..outcome
    }
}

impl CauseModel<'_> {
    fn events(&self) -> f64 {
        self.strata.iter().map(RiskSets::events).sum::<usize>() as f64
    }

    fn estimate(&self) -> DVector<f64> {
        let information = self.expansion(&self.gamma, None).information;
        let unit = |variance: f64| match variance > 0.0 {
            true => (self.events() / variance).sqrt(),
            false => 0.0,
        };
        let standardised = Standardised {
            model: self,
            units: information.diagonal().map(unit),
        };
        let limits = Limits {
            iterations: 30,
            decrement: 1e-6,
            step: f64::INFINITY,
            noise: 0.0,
            radius: self.events().sqrt(),
            is_approximate: false,
        };
        let optimum = newton(&standardised, self.gamma.as_slice(), limits);
        DVector::from_vec(optimum.point).component_mul(&standardised.units)
    }

    /// The log partial likelihood with U and V. Those are of z, or with `tested` of w.
    fn expansion(&self, gamma: &DVector<f64>, tested: Option<Pair<'_>>) -> Expansion {
        let width = gamma.len() + tested.map_or(0, |_| 2);
        let mut sums = Expansion {
            value: 0.0,
            gradient: DVector::zeros(width),
            information: DMatrix::zeros(width, width),
        };
        let share_beyond = (EVENTS_BEYOND_BOUND / self.events()).min(LARGEST_SHARE_BEYOND);
        let mut columns = vec![Vec::new(); width];
        for stratum in &self.strata {
            stratum.for_each(|set| {
                let (of_formula, of_pairs) = columns.split_at_mut(self.covariates.width());
                self.write_covariates(set, of_formula);
                let pairs = self.given.iter().copied().chain(tested);
                for (pair, [level, slope]) in pairs.zip(of_pairs.as_chunks_mut().0) {
                    (*level, *slope) = (set.subjects.iter())
                        .map(|&subject| pair(subject, set.time).into())
                        .unzip();
                    winsorise(level, share_beyond);
                    winsorise(slope, share_beyond);
                }
                let given = tested.map(|_| self.covariates.width()..gamma.len());
                add_risk_set(&mut sums, set, &mut columns, gamma, given);
            });
        }
        sums
    }

    /// z(t) of the subjects at risk, column by column.
    fn write_covariates(&self, set: &RiskSet, z: &mut [Vec<f64>]) {
        let (recipe, cohort) = (self.covariates, self.cohort);
        let mut constant_columns = cohort.design.columns.iter();
        for (column, values) in recipe.columns().iter().zip(z) {
            values.clear();
            if recipe.has_time(column) {
                let at = |&subject| recipe.at(&column.parts, set.time, cohort.inputs.row(subject));
                values.extend(set.subjects.iter().map(|subject| at(subject).value));
            } else if let Some(all) = constant_columns.next() {
                values.extend(set.subjects.iter().map(|&subject| all[subject]));
            }
        }
    }
}

/// The partial likelihood in γ per standard deviation of z, which suits the optimiser whatever the
/// user's units.
struct Standardised<'a> {
    model: &'a CauseModel<'a>,
    units: DVector<f64>,
}

impl Objective for Standardised<'_> {
    type Output = Expansion;

    fn expand(&self, point: &[f64]) -> Expansion {
        let point = DVector::from_column_slice(point);
        let found = self
            .model
            .expansion(&point.component_mul(&self.units), None);
        let units = DMatrix::from_diagonal(&self.units);
        let penalty = DMatrix::identity(point.len(), point.len()) * RIDGE;
        Expansion {
            value: found.value - 0.5 * RIDGE * point.norm_squared(),
            gradient: &units * found.gradient - &penalty * point,
            information: &units * found.information * &units + penalty,
        }
    }
}

/// `columns` hold w of the subjects at risk, and are left centred. A test has `given`, the places
/// of the further columns of z. Its variance is the blend, with ties allowed for.
fn add_risk_set(
    sums: &mut Expansion,
    set: &RiskSet,
    columns: &mut [Vec<f64>],
    gamma: &DVector<f64>,
    given: Option<Range<usize>>,
) {
    let events = set.cases.len() as f64;
    let mut predictors = vec![0.0; set.subjects.len()];
    for (column, coefficient) in columns.iter().zip(gamma) {
        for (predictor, z) in predictors.iter_mut().zip(column) {
            *predictor += coefficient * z;
        }
    }
    let largest = predictors.iter().copied().fold(f64::MIN, f64::max);
    let risks = predictors.iter().zip(&set.exposures);
    let mut shares = Vec::from_iter(risks.map(|(eta, exposure)| exposure * (eta - largest).exp()));
    let total: f64 = shares.iter().sum();
    shares.iter_mut().for_each(|share| *share /= total);
    sums.value += set.cases.iter().map(|&case| shares[case].ln()).sum::<f64>();

    for column in columns.iter_mut() {
        // From the first value, so that a constant column becomes exactly 0.
        let first = column[0];
        let mean: f64 = column
            .iter()
            .zip(&shares)
            .map(|(w, p)| p * (w - first))
            .sum();
        column.iter_mut().for_each(|w| *w = (*w - first) - mean);
    }
    if let Some(given) = given.clone() {
        let (z, x) = columns.split_at_mut(given.end);
        take_residuals(x, &z[given.start..], &shares);
    }
    for (a, column) in columns.iter().enumerate() {
        sums.gradient[a] += set.cases.iter().map(|&case| column[case]).sum::<f64>();
    }
    for (a, b) in triangle_pairs(columns.len()) {
        let products = columns[a].iter().zip(&columns[b]).zip(&shares);
        let covariance: f64 = products.map(|((u, v), p)| p * u * v).sum();
        let expected = events * covariance;
        let observed: f64 = set
            .cases
            .iter()
            .map(|&case| columns[a][case] * columns[b][case])
            .sum();
        sums.information[(a, b)] += match given.is_some() {
            true => set.tie_factor * (2.0 * expected + observed) / 3.0,
            false => expected,
        };
        sums.information[(b, a)] = sums.information[(a, b)];
    }
}

/// Of least squares with the weights `shares`. All columns are centred. A residual that is only
/// rounding becomes 0.
fn take_residuals(columns: &mut [Vec<f64>], regressors: &[Vec<f64>], shares: &[f64]) {
    let product = |u: &[f64], v: &[f64]| -> f64 {
        u.iter()
            .zip(v)
            .zip(shares)
            .map(|((u, v), p)| p * u * v)
            .sum()
    };
    // The vectors of `basis` are orthogonal, and each comes with its variance.
    let reduce = |column: &mut [f64], basis: &[(Vec<f64>, f64)]| {
        let before = product(column, column);
        for (vector, variance) in basis {
            let coefficient = product(column, vector) / variance;
            column
                .iter_mut()
                .zip(vector)
                .for_each(|(x, v)| *x -= coefficient * v);
        }
        let after = product(column, column);
        (after > COLLINEAR * before).then_some(after)
    };
    let mut basis = Vec::new();
    for mut regressor in regressors.iter().cloned() {
        if let Some(variance) = reduce(&mut regressor, &basis) {
            basis.push((regressor, variance));
        }
    }
    for column in columns.iter_mut().filter(|_| !basis.is_empty()) {
        if reduce(column, &basis).is_none() {
            column.fill(0.0);
        }
    }
}

/// Brings this share of the values, at each end, in to the next one.
fn winsorise(values: &mut [f64], share: f64) {
    let beyond = (share * values.len() as f64).round() as usize;
    if beyond > 0 {
        let mut order = values.to_vec();
        let (_, &mut low, _) = order.select_nth_unstable_by(beyond, f64::total_cmp);
        let (_, &mut high, _) =
            order.select_nth_unstable_by(values.len() - 1 - beyond, f64::total_cmp);
        values.iter_mut().for_each(|x| *x = x.max(low).min(high));
    }
}

/// U′V⁻U as a sum of one term for each column, given the earlier ones. A column that adds no rank
/// has none.
fn squared_scores(sums: Expansion) -> Vec<Option<f64>> {
    let (mut score, mut variance) = (sums.gradient, sums.information);
    let alone = variance.diagonal();
    let mut terms = Vec::new();
    for j in 0..score.len() {
        let pivot = variance[(j, j)];
        if pivot <= COLLINEAR * alone[j] {
            terms.push(None);
            continue;
        }
        terms.push(Some(score[j].powi(2) / pivot));
        let regression = variance.column(j) / pivot;
        score -= &regression * score[j];
        variance -= &regression * regression.transpose() * pivot;
    }
    terms
}

#[cfg(test)]
mod tests {
    use super::*;
    use jointfit_base::formula::{Formula, Scope, Variables};
    use jointfit_base::testing::table;
    use jointfit_core::math::random::stream;
    use jointfit_core::model::Definition;
    use rand::RngExt;

    /// Subjects who leave at times 1, 2, and so on. The formula may read their `z`.
    fn cohort(formula: &str, z: &[f64], events: &[bool]) -> (Recipe, Cohort) {
        let data = table(
            &z.iter()
                .fold("z\n".to_owned(), |text, z| format!("{text}{z}\n")),
        );
        let times = vec![1.0; z.len()];
        let scope = Scope {
            time: Some(&times),
            ..Scope::whole(&data)
        };
        let formula = Formula::parse(formula).unwrap();
        let variables = Variables::new(&formula, &scope, &mut Default::default()).unwrap();
        let rows = Vec::from_iter(0..z.len());
        let definition = Definition {
            covariates: variables.settle(&rows, &Default::default(), "").unwrap(),
            strata: None,
            markers: Vec::new(),
            outcome: Default::default(),
            covariance: Default::default(),
        };
        let ids = z.iter().map(|_| "").collect();
        let mut cohort = Cohort::read(&definition, ids, &scope).unwrap();
        let outcome = |(exit, &is_event)| Outcome::new(f64::from(exit), is_event);
        cohort.outcomes = (1..).zip(events).map(outcome).collect();
        (definition.covariates, cohort)
    }

    /// x = (1, 0, 1), and the first two die. U = (1 − ⅔) − ½ and V = 2/9 + ¼, as in the log-rank
    /// test. The events give 1/9 + ¼, so the blend is 47/108.
    #[test]
    fn three_subjects_by_hand() {
        let (recipe, cohort) = cohort("1", &[0.0; 3], &[true, true, false]);
        let x = |subject: usize, _| [[1.0, 0.0, 1.0][subject], 0.0];
        let (statistic, df) = CoxModel::fit(&recipe, &cohort).score_test(&x);
        assert!((statistic - 3.0 / 47.0).abs() < 1e-12 && df == 1);
    }

    /// The same data with z in place of x. The likelihood r / ((2r + 1)(r + 1)) is greatest at r =
    /// 1/√2.
    #[test]
    fn a_covariate_is_estimated_and_a_copy_of_it_adds_nothing() {
        let z = [1000.0, 0.0, 1000.0];
        let (recipe, cohort) = cohort("z", &z, &[true, true, false]);
        let cox = CoxModel::fit(&recipe, &cohort);
        assert!((1000.0 * cox.causes[0].gamma[0] + 0.5 * 2_f64.ln()).abs() < 1e-3);
        assert_eq!(
            cox.score_test(&|subject, t| [3.0 * z[subject] + t, t]),
            (0.0, 0)
        );
    }

    /// With equal shares, (3, −1, −2) on (1, 0, −1) has the slope 5/2. A second regressor that
    /// repeats the first changes nothing.
    #[test]
    fn residuals_by_hand() {
        let mut columns = [vec![3.0, -1.0, -2.0], vec![0.1, 0.0, -0.1]];
        let regressors = [vec![1.0, 0.0, -1.0], vec![-2.0, 0.0, 2.0]];
        take_residuals(&mut columns, &regressors, &[1.0 / 3.0; 3]);
        let mut errors = columns[0]
            .iter()
            .zip([0.5, -1.0, 0.5])
            .map(|(got, want)| got - want);
        assert!(errors.all(|error| error.abs() < 1e-12));
        assert_eq!(columns[1], [0.0; 3]);
    }

    #[test]
    fn a_given_column_times_any_function_of_time_adds_nothing() {
        let z = [1.0, 0.0, 3.0, 2.0, 5.0];
        let (recipe, cohort) = cohort("1", &z, &[true, true, true, false, true]);
        let given: [Pair<'_>; 1] = [&|subject, _| [z[subject], 0.0]];
        let cox = CoxModel::with_given(&recipe, &given, &cohort);
        assert_eq!(cox.score_test(&|subject, t| [z[subject] / t, t]), (0.0, 0));
        assert_eq!(cox.score_test(&|subject, _| [z[subject].powi(2), 0.0]).1, 1);
    }

    #[test]
    fn the_score_and_its_variance_are_the_derivatives_of_the_partial_likelihood() {
        // With so many event times, neighbours share a risk set.
        let mut rng = stream(1, "test", 0);
        let z = Vec::from_iter((0..500).map(|_| rng.random::<f64>()));
        let events = Vec::from_iter((0..500).map(|_| rng.random_bool(0.7)));
        let (recipe, cohort) = cohort("z + z:log(time)", &z, &events);
        let cox = CoxModel::fit(&recipe, &cohort);
        let at = |a: f64, b: f64| cox.causes[0].expansion(&DVector::from_vec(vec![a, b]), None);
        let (low, here, high) = (at(0.3, -0.2001), at(0.3, -0.2), at(0.3, -0.1999));
        assert!((here.gradient[1] - (high.value - low.value) / 2e-4).abs() < 1e-3);
        let slopes = (low.gradient - high.gradient) / 2e-4;
        assert!((slopes - here.information.column(1)).amax() < 1e-3);
    }

    #[test]
    fn a_tenth_at_each_end_is_brought_in() {
        let mut values = [9.0, -50.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 99.0];
        winsorise(&mut values, 0.1);
        assert_eq!(values, [9.0, 2.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0]);
    }
}
