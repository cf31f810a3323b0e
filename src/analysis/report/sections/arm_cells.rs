//! The cells that compare the arms, in the tables of events and of causes.

use crate::results::ArmComparison;
use jointfit_base::wording::count;
use jointfit_render::document::Cell;
use jointfit_render::numbers::{NE, brief_p, brief_ratios, p_in_words, statistic, with_limits};

pub fn log_rank(test: &ArmComparison) -> Cell {
    let (size, df) = (statistic(Some(test.statistic)), count(test.df, "degree"));
    format!(
        "Log-rank test: χ² = {size} on {df} of freedom, {}",
        p_in_words(&brief_p(Some(test.p)))
    )
    .into()
}

pub fn hazard_ratio(comparison: &ArmComparison, arm: usize) -> String {
    match arm
        .checked_sub(1)
        .map(|place| comparison.hazard_ratios.get(place))
    {
        None => "Reference".into(),
        Some(None) => NE.into(),
        Some(Some(own)) => with_limits(brief_ratios(
            [own.log, own.log_lower, own.log_upper].map(Some),
        )),
    }
}
