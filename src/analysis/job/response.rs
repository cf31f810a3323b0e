//! The keys that say what kind of values a marker has.

use super::file::{Level, LongitudinalSection, MarkerSection};
use jointfit_base::collections::distinct;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::formula::{Expression, Operator};
use jointfit_base::limits;
use jointfit_base::wording::fold_name;
use jointfit_core::fitted::MarkerScale;
use jointfit_core::model::{Family, Support};

const USUAL_DF: f64 = 4.0;

#[derive(Clone, Debug, Default)]
pub struct ResponseKeys {
    pub family: Family,
    /// Of the family t.
    pub df: Option<f64>,
    /// From the lowest to the highest, if the job gives them.
    pub levels: Vec<String>,
    pub below: Option<Expression>,
    pub above: Option<Expression>,
    pub offset: Option<Expression>,
}

impl ResponseKeys {
    /// A marker that names its own family takes only those defaults that suit it.
    pub(super) fn resolve(
        own: &MarkerSection,
        defaults: Option<&LongitudinalSection>,
    ) -> Result<Self> {
        let family = own.family.or_else(|| defaults?.family).unwrap_or_default();
        let defaults_if = |suits: bool| defaults.filter(|_| suits || own.family.is_none());
        let expression = |text: Option<&String>, key: &str| {
            let text = text.filter(|text| !text.trim().is_empty());
            text.map(|text| Expression::parse(text).within(key))
                .transpose()
        };
        let of_normal = defaults_if(family == Family::Normal);
        let offset = own
            .offset
            .as_ref()
            .or_else(|| defaults_if(family.is_count())?.offset.as_ref());
        let levels = own
            .levels
            .as_ref()
            .or_else(|| defaults_if(family.has_levels())?.levels.as_ref());
        let keys = Self {
            family,
            df: degrees_of_freedom(
                family,
                own.df.or_else(|| defaults_if(family == Family::T)?.df),
            )?,
            levels: levels.into_iter().flatten().map(Level::text).collect(),
            below: expression(
                own.below.as_ref().or_else(|| of_normal?.below.as_ref()),
                "below",
            )?,
            above: expression(
                own.above.as_ref().or_else(|| of_normal?.above.as_ref()),
                "above",
            )?,
            offset: expression(offset, "offset")?,
        };
        check_limits(family, keys.below.is_some() || keys.above.is_some())?;
        if keys.offset.is_some() && !family.is_count() {
            return Err(input!(
                "offset belongs to the families poisson and negative-binomial. Set the family, or \
                 remove it."
            ));
        }
        if levels.is_some() {
            check_levels(family, &keys.levels)?;
        }
        Ok(keys)
    }

    /// What the response means, for the quantities of a marker as the endpoint.
    pub(super) fn scale(
        &self,
        marker: &MarkerSection,
        response: &Expression,
    ) -> Result<MarkerScale> {
        let is_continuous = self.family.is_continuous();
        match marker.important_change {
            Some(_) if !is_continuous => Err(input!(
                "important_change needs a marker of the family normal or t. Remove it."
            )),
            Some(change) if change == 0.0 || !limits::is_time(&change.abs()) => Err(input!(
                "important_change is {change}, and its sign must say which way is good. Write -10 \
                 if a fall of 10 is an improvement."
            )),
            important_change => Ok(MarkerScale {
                is_change: is_continuous && marker.is_change.unwrap_or(is_change(response)),
                log_base: response.log_base().filter(|_| is_continuous),
                important_change,
            }),
        }
    }

    pub fn expressions(&self) -> impl Iterator<Item = &Expression> {
        self.below.iter().chain(&self.above).chain(&self.offset)
    }

    /// Whether the keys alone say that the likelihood has a closed form.
    pub fn is_plain(&self) -> bool {
        self.family == Family::Normal && self.expressions().next().is_none()
    }
}

pub fn degrees_of_freedom(family: Family, given: Option<f64>) -> Result<Option<f64>> {
    match (family, given) {
        (Family::T, None) => Ok(Some(USUAL_DF)),
        (Family::T, Some(1.0..=1e6)) | (_, None) => Ok(given),
        (Family::T, _) => Err(input!("df must be from 1 to 1000000. Correct it.")),
        _ => Err(input!(
            "df belongs to family = \"t\". Set that, or remove df."
        )),
    }
}

pub fn check_limits(family: Family, has_limits: bool) -> Result<()> {
    if has_limits && family != Family::Normal {
        return Err(input!(
            "below and above belong to the normal family, and this is {}. Remove them, or the \
             family.",
            family.name()
        ));
    }
    Ok(())
}

pub fn check_levels(family: Family, levels: &[String]) -> Result<()> {
    let most = if family.support() == Support::TwoLevels {
        2
    } else {
        limits::LEVELS
    };
    if !family.has_levels() {
        Err(input!(
            "levels belongs to the families binary and ordinal. Set the family, or remove it."
        ))
    } else if distinct(levels.iter().map(|level| fold_name(level))).len() < levels.len() {
        Err(input!(
            "levels has one value twice. List each once, from the lowest to the highest."
        ))
    } else if !(2..=most).contains(&levels.len()) {
        Err(input!(
            "levels needs two values for a binary marker, and from 2 to {} for an ordinal one. \
             Correct the list.",
            limits::LEVELS
        ))
    } else {
        Ok(())
    }
}

/// Whether a response is a change from baseline by its name, as CHG is, or by its form, as
/// `AVAL - BASE` and `log(AVAL / BASE)` are.
fn is_change(response: &Expression) -> bool {
    let is_baseline = |part: &Expression| {
        let columns = part.columns();
        !columns.is_empty() && columns.iter().all(|name| fold_name(name).contains("base"))
    };
    let is_ratio = |part: &Expression| match part {
        Expression::Binary(Operator::Divide, _, divisor) => is_baseline(divisor),
        Expression::Column(name) => fold_name(name) == "r2base",
        _ => false,
    };
    match response {
        Expression::Column(name) => ["chg", "pchg", "change"].contains(&fold_name(name).as_str()),
        Expression::Binary(Operator::Subtract, first, second) => {
            is_baseline(second) || (is_ratio(first) && **second == Expression::Number(1.0))
        }
        // A multiple of a change, or a change relative to the baseline.
        Expression::Binary(Operator::Multiply | Operator::Divide, first, second) => {
            is_change(first) || (first.columns().is_empty() && is_change(second))
        }
        Expression::Negate(inner) => is_change(inner),
        Expression::Call(_, arguments) => response.log_base().is_some() && is_ratio(&arguments[0]),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_from_baseline_is_known_by_its_name_or_its_form() {
        let is = |text: &str| is_change(&Expression::parse(text).unwrap());
        let changes = [
            "CHG",
            "-pchg",
            "y - baseline",
            "100 * (AVAL - BASE) / BASE",
            "AVAL / BASE - 1",
        ];
        assert!(
            changes
                .into_iter()
                .chain(["log(AVAL / BASE)", "log(y) - log(y_base)"])
                .all(is)
        );
        assert!(
            !["AVAL", "AVAL / BASE", "sbp - dbp", "AVAL - 50", "log(AVAL)"]
                .into_iter()
                .any(is)
        );
    }
}
