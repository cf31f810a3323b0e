//! Whether `margin` and `better` suit the quantity. A slip in either turns the conclusion.

use super::saved::{Estimand, PrimaryResults};
use super::settings::{Better, Primary};
use crate::topics::treatment::saved::Quantity::*;
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Findings;
use jointfit_base::limits;
use jointfit_base::wording::brief;
use jointfit_core::model::Part;

/// A margin from here on would be a ratio above 2, and is far likelier the ratio itself.
const LARGEST_LOG_MARGIN: f64 = 0.7;

pub fn check(primary: &Primary, estimand: &Estimand) -> Result<()> {
    if let Some(margin) = primary.margin {
        check_margin(margin, estimand)?;
    }
    match primary.better.zip(by_important_change(estimand)) {
        Some((better, implied)) if better != implied => Err(input!(
            "better is \"{better}\", but with the marker's important_change {implied} values of \
             this quantity are better. Correct one of the two."
        )),
        _ => Ok(()),
    }
}

/// On another scale than the estimate's, a margin would make non-inferiority all but certain.
fn check_margin(margin: f64, estimand: &Estimand) -> Result<()> {
    let is_log_ratio = match estimand {
        Estimand::Effect(effect) => effect.quantity.is_log_ratio(),
        Estimand::Parameter(name) => name.part() == Part::Survival,
    };
    let fix = match estimand.quantity() {
        _ if !limits::is_time(&margin.abs()) => "Give a number.".into(),
        _ if is_log_ratio && margin >= LARGEST_LOG_MARGIN => {
            format!(
                "It is a log ratio: for a ratio of {margin}, write {}.",
                brief(margin.ln())
            )
        }
        Some(quantity) if quantity.is_share() && margin.abs() > 1.0 => {
            format!(
                "It is a share: for {margin}%, write {}.",
                brief(margin / 100.0)
            )
        }
        Some(MarkerRatio) if margin <= 0.0 => "It is a ratio, such as 1.25.".into(),
        _ => return Ok(()),
    };
    Err(input!(
        "the margin, {margin}, is not on the scale of the estimate. {fix}"
    ))
}

/// The direction that the marker's `important_change` fixes.
fn by_important_change(estimand: &Estimand) -> Option<Better> {
    let effect = estimand.effect()?;
    let is_rise = effect.scale.important_change? > 0.0;
    Some(match is_rise || effect.quantity == ImprovedDifference {
        true => Better::Higher,
        false => Better::Lower,
    })
}

/// The direction in which there are fewer events.
fn fewer_events(estimand: &Estimand) -> Option<Better> {
    match estimand.quantity()? {
        SurvivalDifference | RmstDifference | RmstDirect | RmstIndirect => Some(Better::Higher),
        IncidenceDifference => Some(Better::Lower),
        quantity => quantity.is_log_ratio().then_some(Better::Lower),
    }
}

/// Warns of what is allowed but seldom meant.
pub fn review(results: &PrimaryResults, messages: &mut Findings) {
    let Some(better) = results.better else {
        return;
    };
    if let Some(usual) = fewer_events(&results.estimand).filter(|&usual| usual != better) {
        messages.advise(
            format!(
                "Since {better} values are better, the event counts as a good outcome, such as \
                 recovery."
            ),
            format!("If it is a bad one, write better = \"{usual}\"."),
        );
    }
    if let Some(margin) = results.margin
        && !results.is_non_inferiority()
        && margin != results.estimand.null()
    {
        messages.advise(
            format!(
                "Since {better} values are better, the margin of {margin} asks for superiority by \
                 that much. It is no margin of non-inferiority."
            ),
            "For non-inferiority, give the worst value that is acceptable.",
        );
    }
}
