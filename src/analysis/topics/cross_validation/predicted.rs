//! The subjects at risk in one window with their predictions: their scores, and what a reader
//! should know of those.

use super::calibration;
use super::censoring::{Role, Weighted, role};
use super::fold::window_obstacle;
use super::roc;
use super::saved::WindowScores;
use super::scores::Judge;
use jointfit_base::collections::those;
use jointfit_base::finding::{Finding, Level};
use jointfit_base::summary::mean;
use jointfit_base::wording::count;
use jointfit_core::fitted::Prediction;
use jointfit_core::math::normal;
use jointfit_core::model::{Model, Outcome};
use jointfit_core::sample::{Sample, Window};

const NO_DENSITY: &str = "A Cox baseline gives an event no density, so it has no log score.";
/// Pooling the folds may move an AUC so far.
const POOLING_BIAS: f64 = 0.025;
/// Fewer cases or controls make the limits rough.
const FEW: usize = 10;

/// The subjects at risk in one window, and the predictions of each repeat.
pub struct Predicted {
    pub window: Window,
    pub outcomes: Vec<Outcome>,
    /// The events whose interval spans the landmark or the horizon, and those at risk who have no
    /// measurement yet.
    spanning: usize,
    unmeasured: usize,
    pub joint: Vec<Vec<Option<Prediction>>>,
    pub survival_alone: Vec<Vec<Option<Prediction>>>,
    pub last_value: Vec<Vec<Option<Prediction>>>,
    /// For each repeat, each subject's fold, where the AUC takes only pairs from one fold.
    folds: Vec<Vec<usize>>,
    /// Why there are no predictions.
    pub obstacle: Option<Finding>,
    /// Why some scores will be missing.
    pub reasons: Vec<Finding>,
}

impl Predicted {
    /// Without any prediction yet.
    pub fn new(model: &Model, sample: &Sample, subjects: &[usize], window: Window) -> Self {
        let spans = |outcome: &&Outcome| {
            let holds = |time: f64| {
                outcome
                    .lower
                    .is_some_and(|lower| lower < time && time < outcome.exit)
            };
            outcome.entry <= window.landmark && (holds(window.landmark) || holds(window.horizon))
        };
        let is_unmeasured = |subject: &&usize| {
            let mut all = sample.markers.iter().map(|visits| &visits.series);
            !sample.markers.is_empty()
                && all.all(|series| {
                    series
                        .measured(**subject)
                        .all(|row| series.time[row] > window.landmark)
                })
        };
        let spanning = sample.cohort.outcomes.iter().filter(spans).count();
        let is_case = |subject: &&usize| {
            role(sample.cohort.outcomes[**subject], window.horizon) == Role::Case
        };
        let hides_events = 10 * spanning > subjects.iter().filter(is_case).count();
        let hidden = || {
            Finding::failure(
                format!(
                    "The landmark or the horizon falls within the interval of {}, so it is not \
                     known who had the event in the window.",
                    count(spanning, "event")
                ),
                "Use a landmark and a horizon at which most subjects have just been seen.",
            )
        };
        Self {
            window,
            spanning,
            folds: Vec::new(),
            unmeasured: subjects.iter().filter(is_unmeasured).count(),
            outcomes: subjects
                .iter()
                .map(|&subject| sample.cohort.outcomes[subject])
                .collect(),
            joint: Vec::new(),
            survival_alone: Vec::new(),
            last_value: Vec::new(),
            obstacle: window_obstacle(model, window).or(hides_events.then(hidden)),
            reasons: Vec::from_iter(model.baseline.is_profiled().then(|| NO_DENSITY.into())),
        }
    }

    pub fn judge(&self, alpha: f64) -> Judge<'_> {
        Judge {
            outcomes: &self.outcomes,
            horizon: self.window.horizon,
            folds: &self.folds,
            critical_value: normal::critical_value(alpha),
        }
    }

    /// A fold with more cases is predicted by a fit with fewer, which lowers the AUC of the pooled
    /// folds, the more so the weaker the prediction. Where that shows in any of the three, all take
    /// only the pairs from one fold.
    pub fn guard_against_pooling(&mut self, folds: Vec<Vec<usize>>) {
        let pooled = self.judge(0.05);
        let within = Judge {
            folds: &folds,
            ..pooled
        };
        let is_biased = |predictions: &&Vec<Vec<Option<Prediction>>>| match [&pooled, &within]
            .map(|judge| judge.scores(predictions).auc)
        {
            [Some(pooled), Some(within)] => {
                (pooled.estimate - within.estimate).abs() > POOLING_BIAS
            }
            [pooled, _] => pooled.is_some(),
        };
        if [&self.joint, &self.survival_alone, &self.last_value]
            .iter()
            .any(is_biased)
        {
            self.folds = folds;
        }
    }

    fn cautions(&self, row: &WindowScores) -> Vec<Finding> {
        let spanning = format!(
            "The landmark or the horizon falls within the interval of {}, which count as no case.",
            count(self.spanning, "event")
        );
        let pooling = match row.joint.auc {
            Some(_) => {
                "The AUC compares only subjects of the same fold, since pooling the folds would \
                 bias it."
            }
            None => {
                "There is no AUC, since no fold has both a case and a control, and pooling the \
                 folds would bias it."
            }
        };
        let unmeasured = format!(
            "The prediction of {} without a measurement by the landmark rests on the covariates.",
            count(self.unmeasured, "subject")
        );
        let few = format!("With fewer than {FEW} cases or controls, the limits are rough.");
        let mut cautions = those([
            (
                self.spanning > 0,
                Finding::warning(spanning).with_advice(
                    "Use a landmark and a horizon at which most subjects have just been seen.",
                ),
            ),
            (self.unmeasured > 0, Finding::new(Level::Note, unmeasured)),
            (!self.folds.is_empty(), Finding::new(Level::Note, pooling)),
            (
                row.cases.min(row.controls) < FEW,
                Finding::new(Level::Note, few),
            ),
        ]);
        let models = [
            ("the joint model", &self.joint),
            ("the covariates alone", &self.survival_alone),
            ("the landmark model", &self.last_value),
        ];
        for (name, _) in models
            .into_iter()
            .filter(|(_, repeats)| repeats.iter().any(|repeat| is_dominated(repeat)))
        {
            let text = format!(
                "The log score of {name} rests largely on one subject, whose outcome it thought \
                 all but impossible. An extreme value can cause that. The AUC and the Brier score \
                 hardly feel it."
            );
            cautions.push(Finding::warning(text));
        }
        cautions
    }

    /// The scores with the ROC and decision curves.
    pub fn scores_and_thresholds(&self, alpha: f64) -> WindowScores {
        let (row, judge) = (self.scores(alpha), self.judge(alpha));
        WindowScores {
            thresholds: row
                .joint
                .auc
                .and_then(|_| roc::thresholds(&judge, &self.joint)),
            thresholds0: row
                .survival_alone
                .auc
                .and_then(|_| roc::thresholds(&judge, &self.survival_alone)),
            ..row
        }
    }

    /// All but the comparison with the best fit.
    pub fn scores(&self, alpha: f64) -> WindowScores {
        let (judge, Window { landmark, horizon }) = (self.judge(alpha), self.window);
        let with_role = |wanted: Role| {
            self.outcomes
                .iter()
                .filter(|&&outcome| role(outcome, horizon) == wanted)
                .count()
        };
        let is_unscored =
            |subject: &usize| self.joint.iter().all(|repeat| repeat[*subject].is_none());
        let mut row = WindowScores {
            landmark,
            horizon,
            at_risk: self.outcomes.len(),
            unscored: (0..self.outcomes.len()).filter(is_unscored).count(),
            cases: with_role(Role::Case),
            controls: with_role(Role::Control),
            ..WindowScores::default()
        };
        let is_thin = Weighted::new(&self.outcomes, horizon).rests_on_a_few();
        if self.obstacle.is_none() && !is_thin {
            row.joint = judge.scores(&self.joint);
        }
        if row.joint.brier.is_none() {
            let reason = match (row.at_risk, row.cases, row.controls) {
                (0, ..) => "No subject is followed after the landmark.",
                (_, 0, _) => "The window has no case: no subject has the event in it.",
                (.., 0) => "The window has no control: no subject is followed past the horizon.",
                _ if is_thin => {
                    "Nearly all subjects are censored before the horizon, so a few would decide \
                     the scores."
                }
                _ => "The folds that could be fitted hold no case, or no control.",
            };
            row.reasons
                .push(self.obstacle.clone().unwrap_or(reason.into()));
            return row;
        }
        WindowScores {
            reasons: self.reasons.clone(),
            cautions: self.cautions(&row),
            survival_alone: judge.scores(&self.survival_alone),
            last_value: judge.scores(&self.last_value),
            against_survival_alone: judge.differences(&self.joint, &self.survival_alone),
            against_last_value: judge.differences(&self.joint, &self.last_value),
            calibration: calibration::groups(&self.outcomes, &self.joint, horizon, alpha),
            ..row
        }
    }
}

/// Whether one subject's log score is far below the mean, and gives most of their variance.
fn is_dominated(predictions: &[Option<Prediction>]) -> bool {
    const FAR: f64 = 25.0;
    let logs = Vec::from_iter(
        predictions
            .iter()
            .filter_map(|&prediction| prediction?.log_score),
    );
    let centre = mean(&logs);
    let squares: f64 = logs.iter().map(|log| (log - centre).powi(2)).sum();
    logs.iter()
        .any(|log| centre - log > FAR && (centre - log).powi(2) > 0.5 * squares)
}
