//! `[cross_validation]`: each chosen fit and each model, judged on subjects that it was not fitted
//! to.

use crate::job::Settings;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::formula::Expression;
use jointfit_base::limits;
use jointfit_core::sample::Window;
use schemars::JsonSchema;
use serde::Deserialize;

const USUAL_FOLDS: usize = 10;

/// Each chosen fit and each model, judged on subjects that it was not fitted to.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CrossValidationSection {
    /// They are drawn from the seed, with the events spread evenly. Default 10.
    folds: Option<usize>,
    /// How often the folds are drawn. Default 1.
    repeats: Option<usize>,
    /// In place of those two: a column or an expression whose values are the folds.
    fold: Option<String>,
    /// Default: those of accuracy in diagnostics.
    pub windows: Option<Vec<Window>>,
}

#[derive(Clone, Debug)]
pub enum Folds {
    Drawn { folds: usize, repeats: usize },
    Given(Expression),
}

#[derive(Clone, Debug)]
pub struct CrossValidation {
    pub folds: Folds,
    pub windows: Vec<Window>,
}

impl CrossValidationSection {
    fn folds(&self) -> Result<Folds> {
        if let Some(text) = &self.fold {
            if self.folds.or(self.repeats).is_some() {
                return Err(input!(
                    "fold takes the place of folds and repeats. Remove it, or them."
                ));
            }
            let fold = Expression::parse_grouping(text).within("fold")?;
            if fold.names_time() {
                return Err(input!(
                    "fold cannot depend on time. Name a baseline column."
                ));
            }
            return Ok(Folds::Given(fold.without_factor().clone()));
        }
        let (folds, repeats) = (self.folds.unwrap_or(USUAL_FOLDS), self.repeats.unwrap_or(1));
        if folds < 2 {
            return Err(input!(
                "folds is {folds}, but each fold is predicted from the others. Give 2 or more."
            ));
        }
        if repeats == 0 || folds.saturating_mul(repeats) > limits::FOLDS {
            return Err(input!(
                "repeats must be 1 or more, and folds times repeats at most the limit of {}. \
                 Correct them.",
                limits::FOLDS
            ));
        }
        Ok(Folds::Drawn { folds, repeats })
    }
}

impl CrossValidation {
    /// The expression that gives the folds, unless they are drawn.
    pub fn fold(&self) -> Option<&Expression> {
        match &self.folds {
            Folds::Given(fold) => Some(fold),
            Folds::Drawn { .. } => None,
        }
    }

    pub fn repeats(&self) -> usize {
        match self.folds {
            Folds::Given(_) => 1,
            Folds::Drawn { repeats, .. } => repeats,
        }
    }
}

impl Settings for CrossValidation {
    type Section = CrossValidationSection;

    fn resolve(section: CrossValidationSection) -> Result<Self> {
        let folds = section.folds()?;

        let windows = section.windows.unwrap_or_default();
        if !(1..=limits::WINDOWS).contains(&windows.len()) {
            return Err(input!(
                "it needs from 1 to {} windows. Give them as in windows = [{{ landmark = 6, \
                 horizon = 18 }}].",
                limits::WINDOWS
            ));
        }
        for (place, window) in windows.iter().enumerate() {
            window.check("windows")?;
            if windows[..place].contains(window) {
                let Window { landmark, horizon } = window;
                return Err(input!(
                    "windows has the landmark {landmark} with the horizon {horizon} twice. Remove \
                     one."
                ));
            }
        }
        Ok(Self { folds, windows })
    }

    fn columns(&self) -> Vec<&str> {
        self.fold().map_or(Vec::new(), Expression::columns)
    }
}
