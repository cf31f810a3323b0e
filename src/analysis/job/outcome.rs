//! The keys for competing risks, delayed entry and intervals, and the models that can take them.

use super::file::{AnalysisSection, SurvivalSection};
use super::intercurrent::{Intercurrent, IntercurrentSection, Strategy};
use super::{Knots, ModelSpec};
use jointfit_base::collections::those;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::formula::Expression;
use jointfit_base::limits;
use jointfit_base::wording::{fold_name, list, quoted};
use jointfit_core::model::limits::{Feature, refuse_combination};
use jointfit_core::model::{EntryModel, FIRST_CAUSE};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct OutcomeKeys {
    /// Each other cause's name, with what marks its events.
    pub competing: Vec<(String, Expression)>,
    pub entry: Option<Expression>,
    pub entry_model: EntryModel,
    pub lower: Option<Expression>,
    pub intercurrent: Vec<Intercurrent>,
}

impl OutcomeKeys {
    /// With the keys of an analysis in place of the section's own.
    pub(super) fn resolve(
        section: &SurvivalSection,
        intercurrent: &[IntercurrentSection],
        analysis: Option<&AnalysisSection>,
    ) -> Result<Self> {
        if let Some(analysis) = analysis {
            check_inherited(section, !intercurrent.is_empty(), analysis)?;
        }
        let restated = analysis.and_then(|own| own.intercurrent.as_deref());
        let expression = |own: Option<&String>, shared: &Option<String>, key: &str| {
            let text = own
                .or(shared.as_ref())
                .filter(|text| !text.trim().is_empty());
            text.map(|text| Expression::parse(text).within(key))
                .transpose()
        };
        let causes = analysis.and_then(|own| own.competing.as_ref());
        let mut competing = Vec::new();
        for (name, text) in causes.or(section.competing.as_ref()).into_iter().flatten() {
            let event = Expression::parse(text).within(format!("competing: {}", quoted(name)))?;
            competing.push((name.clone(), event));
        }
        let own_model = analysis.and_then(|own| own.entry_model);
        let keys = Self {
            competing,
            intercurrent: Intercurrent::resolve_all(restated.unwrap_or(intercurrent))?,
            entry: expression(
                analysis.and_then(|own| own.entry.as_ref()),
                &section.entry,
                "entry",
            )?,
            entry_model: own_model.or(section.entry_model).unwrap_or_default(),
            lower: expression(
                analysis.and_then(|own| own.time_lower.as_ref()),
                &section.time_lower,
                "time_lower",
            )?,
        };
        check_causes(&keys.causes()).within("competing")?;
        let has_model = analysis
            .map_or(section.entry_model, |_| own_model)
            .is_some();
        if has_model && keys.entry.is_none() {
            return Err(input!(
                "entry_model needs entry. Add that, or remove entry_model."
            ));
        }
        refuse_combination(&keys.features())?;
        Ok(keys)
    }

    /// Their names, which are those of `competing` and then of the intercurrent events that
    /// compete. Empty without competing risks.
    pub fn causes(&self) -> Vec<String> {
        let mut names = Vec::from_iter(self.competing.iter().map(|(name, _)| name.clone()));
        names.extend(self.competing_events().map(|event| event.name.clone()));
        if !names.is_empty() {
            names.insert(0, FIRST_CAUSE.to_owned());
        }
        names
    }

    /// The intercurrent events that are causes of their own.
    pub fn competing_events(&self) -> impl Iterator<Item = &Intercurrent> {
        self.intercurrent
            .iter()
            .filter(|event| event.strategy == Strategy::WhileOnTreatment)
    }

    pub fn expressions(&self) -> impl Iterator<Item = &Expression> {
        let causes = self.competing.iter().map(|(_, event)| event);
        causes.chain(&self.entry).chain(&self.lower)
    }

    /// What the table of limits judges.
    pub fn features(&self) -> Vec<Feature> {
        let is_truncated = self.entry.is_some() && self.entry_model == EntryModel::Truncated;
        those([
            (!self.causes().is_empty(), Feature::CompetingRisks),
            (self.entry.is_some(), Feature::DelayedEntry),
            (is_truncated, Feature::TruncatedEntry),
            (self.lower.is_some(), Feature::Intervals),
        ])
    }

    pub fn check_model(&self, spec: &ModelSpec) -> Result<()> {
        refuse_combination(&[self.features(), spec.features()].concat())?;
        check_model_for_causes(spec, &self.causes())
    }
}

/// An analysis of another time or event would otherwise take, unseen, keys that were meant for the
/// main one.
fn check_inherited(
    section: &SurvivalSection,
    has_intercurrent: bool,
    analysis: &AnalysisSection,
) -> Result<()> {
    let other_time = analysis.time.is_some() && analysis.time != section.time;
    let other_event = analysis
        .event
        .as_ref()
        .is_some_and(|event| *event != section.event);
    let inherited = [
        (
            "intercurrent",
            "[]",
            other_time && has_intercurrent && analysis.intercurrent.is_none(),
        ),
        (
            "competing",
            "{}",
            other_event && section.competing.is_some() && analysis.competing.is_none(),
        ),
        (
            "entry",
            "\"\"",
            other_time && section.entry.is_some() && analysis.entry.is_none(),
        ),
        (
            "time_lower",
            "\"\"",
            (other_time || other_event)
                && section.time_lower.is_some()
                && analysis.time_lower.is_none(),
        ),
    ];
    match inherited.into_iter().find(|(.., applies)| *applies) {
        Some((key, none, _)) => Err(input!(
            "it has its own time or event, so the {key} of the main analysis may not hold for it. \
             Give its own, or write {key} = {none}."
        )),
        None => Ok(()),
    }
}

pub fn check_causes(names: &[String]) -> Result<()> {
    if names.len() > limits::CAUSES {
        return Err(input!(
            "there are more than the limit of {} causes. Merge some.",
            limits::CAUSES
        ));
    }
    for (place, name) in names.iter().enumerate() {
        let is_taken = names[..place]
            .iter()
            .any(|other| fold_name(other) == fold_name(name));
        if is_taken || name.trim().is_empty() {
            return Err(input!(
                "{} cannot name a cause. Give each its own name, other than {FIRST_CAUSE}.",
                quoted(name)
            ));
        }
    }
    Ok(())
}

/// `causes` is empty without competing risks.
pub fn check_model_for_causes(spec: &ModelSpec, causes: &[String]) -> Result<()> {
    if !causes.is_empty() {
        refuse_combination(&[vec![Feature::CompetingRisks], spec.features()].concat())?;
    }
    if let Knots::ByCause(given) = &spec.knots {
        let mut causes = causes.to_vec();
        causes.sort();
        if !given.keys().eq(&causes) || causes.is_empty() {
            return Err(input!(
                "knots are given for the causes {}, but the outcome has {}. Give one list for all, \
                 or one for each cause.",
                list(given.keys(), 10),
                if causes.is_empty() {
                    "no competing causes".into()
                } else {
                    list(causes, 10)
                }
            ));
        }
    }
    Ok(())
}
