//! How well fits predict subjects that they were not fitted to: what `[cross_validation]` saves,
//! and its table.

use crate::results::texts;
use jointfit_base::finding::{Finding, Findings, Level};
use jointfit_base::points::{Band, Point};
use jointfit_base::wording::shortest;
use jointfit_read::csv_writer::CsvWriter;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::io::{self, Write};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct CrossValidationResults {
    /// The expression whose values are the folds. Null where they were drawn.
    pub fold: Option<String>,
    pub repeats: usize,
    /// For each chosen fit and then each `[[model]]` that was fitted, and last for the panel.
    pub fits: Vec<Validated>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Validated {
    pub fit: String,
    /// In each repeat. 0 for a fit that cannot predict.
    pub folds: usize,
    /// Those that failed, or were fitted with fewer cuts.
    pub changed_folds: Vec<ChangedFold>,
    /// For the panel: each set of markers that the search found without a fold, the commonest
    /// first.
    /// A fold that failed is not counted.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub panels: Vec<FoundPanel>,
    pub windows: Vec<WindowScores>,
    #[serde(serialize_with = "texts::messages")]
    #[schemars(with = "Vec<texts::Message>")]
    pub messages: Vec<Finding>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct FoundPanel {
    /// In alphabetical order.
    pub markers: Vec<String>,
    /// Over all repeats.
    pub folds: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ChangedFold {
    /// From 1.
    pub repeat: usize,
    pub fold: String,
    pub subjects: usize,
    /// The cuts or knots that had no event on one side without this fold.
    pub dropped_cuts: Vec<f64>,
    /// Why it failed.
    #[serde(flatten, with = "texts::reason")]
    #[schemars(with = "texts::reason::Saved")]
    pub reason: Option<Finding>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct WindowScores {
    pub landmark: f64,
    pub horizon: f64,
    /// The subjects who are followed after the landmark, and those of them whose fold failed in
    /// every repeat.
    pub at_risk: usize,
    pub unscored: usize,
    /// Among those at risk.
    pub cases: usize,
    pub controls: usize,
    /// Why some or all of the scores are not estimable.
    #[serde(flatten, with = "texts::reasons")]
    #[schemars(with = "texts::reasons::Saved")]
    pub reasons: Vec<Finding>,
    /// What to know of those that are.
    #[serde(serialize_with = "texts::messages")]
    #[schemars(with = "Vec<texts::Message>")]
    pub cautions: Vec<Finding>,
    pub joint: Scores,
    pub survival_alone: Scores,
    /// The landmark model, with each marker's last value.
    pub last_value: Scores,
    /// The joint model's scores less those of the other, on the subjects that both predict.
    pub against_survival_alone: Scores,
    pub against_last_value: Scores,
    pub against_best: Scores,
    /// The id of the fit that predicts best, among two or more markers, or models, of the same
    /// subjects. For the panel it is the marker that predicts best.
    pub best: Option<String>,
    /// For each group of predicted risk: its mean, and the observed risk with 95% limits.
    pub calibration: Vec<Band>,
    /// Of the joint model and of survival alone. Only the best 50 markers have them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub thresholds: Option<Thresholds>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub thresholds0: Option<Thresholds>,
}

/// What follows from acting on the subjects whose predicted risk reaches a threshold.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Thresholds {
    /// Weighted for censoring.
    pub share_of_cases: f64,
    /// Enough points to draw the ROC curve, as 1 − specificity and sensitivity.
    pub roc: Vec<Point>,
    /// At round thresholds from 0, with the folds pooled and the repeats averaged.
    pub decisions: Vec<Decision>,
    /// At every threshold, for `roc.csv`.
    #[serde(skip)]
    pub all: Vec<Decision>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Decision {
    pub threshold: f64,
    pub sensitivity: f64,
    pub specificity: f64,
    /// Null where nobody is acted on, and where everybody is.
    pub ppv: Option<f64>,
    pub npv: Option<f64>,
    pub net_benefit: Option<f64>,
}

/// Null where one is not estimable.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Scores {
    pub log_score: Option<Score>,
    pub auc: Option<Score>,
    pub brier: Option<Score>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Score {
    pub estimate: f64,
    pub se: f64,
    /// Null where the subjects show no spread.
    pub lower: Option<f64>,
    pub upper: Option<f64>,
}

impl Scores {
    pub fn each(&self) -> [Option<Score>; 3] {
        [self.log_score, self.auc, self.brier]
    }

    pub fn estimates(&self) -> [Option<f64>; 3] {
        self.each().map(|score| Some(score?.estimate))
    }
}

impl WindowScores {
    /// In log score, over survival alone.
    pub fn gain(&self) -> Option<Score> {
        self.against_survival_alone.log_score
    }

    /// What the ranking shows: the gain, the AUC and the Brier score.
    pub fn summary(&self) -> Scores {
        Scores {
            log_score: self.gain(),
            ..self.joint
        }
    }

    /// Says why scores are missing, with a warning if all are.
    pub fn review(&self, messages: &mut Findings) {
        let window = format!(
            "From {} to {}",
            shortest(self.landmark),
            shortest(self.horizon)
        );
        for caution in &self.cautions {
            messages.add(caution.within(&window));
        }
        for reason in &self.reasons {
            messages.add(match self.joint.brier {
                Some(_) => reason.after(
                    Level::Note,
                    format!("{window}, some out-of-sample scores are not estimable."),
                ),
                None => reason.after(
                    Level::Warning,
                    format!("{window}, no out-of-sample score is estimable."),
                ),
            });
        }
    }

    /// In the order of [`ENDINGS`].
    pub fn all_scores(&self) -> [&Scores; 6] {
        [
            &self.joint,
            &self.survival_alone,
            &self.last_value,
            &self.against_survival_alone,
            &self.against_last_value,
            &self.against_best,
        ]
    }
}

impl Validated {
    pub fn failed_folds(&self) -> impl Iterator<Item = &ChangedFold> {
        self.changed_folds
            .iter()
            .filter(|fold| fold.reason.is_some())
    }
}

impl CrossValidationResults {
    pub fn of(&self, fit: &str) -> Option<&Validated> {
        self.fits.iter().find(|own| own.fit == fit)
    }
}

/// What follows a score's name in the table.
const ENDINGS: [&str; 6] = ["", "0", "_last", "_vs_0", "_vs_last", "_vs_best"];

/// A row for each fit and window.
pub fn write_scores(fits: &[Validated], out: &mut dyn Write) -> io::Result<()> {
    let leading = "fit landmark horizon at_risk log_score auc brier log_score0 auc0 brier0 gain \
        gain_se gain_lower gain_upper cases controls unscored failed_folds best reason";
    let mut header = Vec::from_iter(leading.split(' ').map(String::from));
    for (place, ending) in ENDINGS.iter().enumerate() {
        for name in ["log_score", "auc", "brier"] {
            // The first two sets of estimates lead the table.
            header.extend((place >= 2).then(|| format!("{name}{ending}")));
            header.extend(["lower", "upper"].map(|side| format!("{name}{ending}_{side}")));
        }
    }
    let mut csv = CsvWriter::new(out, header)?;
    for own in fits {
        for row in &own.windows {
            csv.text(&own.fit)
                .numbers([row.landmark, row.horizon].map(Some));
            csv.count(row.at_risk);
            csv.numbers(row.joint.estimates())
                .numbers(row.survival_alone.estimates());
            csv.numbers(row.gain().map_or([None; 4], |gain| {
                [Some(gain.estimate), Some(gain.se), gain.lower, gain.upper]
            }));
            csv.count(row.cases).count(row.controls).count(row.unscored);
            csv.count(own.failed_folds().count());
            csv.text(row.best.as_deref().unwrap_or_default())
                .text(&texts::joined(&row.reasons));
            for (place, scores) in row.all_scores().into_iter().enumerate() {
                for score in scores.each() {
                    csv.numbers((place >= 2).then_some(score.map(|own| own.estimate)));
                    csv.numbers(score.map_or([None; 2], |own| [own.lower, own.upper]));
                }
            }
            csv.end_row()?;
        }
    }
    csv.finish()
}
