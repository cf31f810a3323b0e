//! `[[intercurrent]]`: what happens after the start and changes the question, such as a new
//! therapy.
//!
//! The strategies are those of ICH E9(R1), section A.3.2.

use jointfit_base::error::{Result, Within, input};
use jointfit_base::formula::Expression;
use jointfit_base::limits;
use jointfit_base::wording::{fold_name, quoted};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// An intercurrent event.
#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct IntercurrentSection {
    name: String,
    /// An expression of the survival table or its join, in the unit of the survival time. It is
    /// missing where the event did not happen.
    time: String,
    /// A condition, if only some of the subjects with that time had this event.
    when: Option<String>,
    strategy: Strategy,
}

/// What an intercurrent event does, where it comes before the survival time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Strategy {
    /// Nothing changes.
    TreatmentPolicy,
    /// Follow-up is censored then, and later measurements are left out.
    Hypothetical,
    /// It is the event, and later measurements are left out.
    Composite,
    /// It is a competing cause, and later measurements are left out.
    WhileOnTreatment,
}

impl Strategy {
    pub fn ends_follow_up(self) -> bool {
        self != Self::TreatmentPolicy
    }

    /// Whether it makes the intercurrent event an outcome, of some cause.
    pub fn is_outcome(self) -> bool {
        matches!(self, Self::Composite | Self::WhileOnTreatment)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Intercurrent {
    pub name: String,
    pub time: Expression,
    pub when: Option<Expression>,
    pub strategy: Strategy,
}

impl Intercurrent {
    pub(super) fn resolve_all(sections: &[IntercurrentSection]) -> Result<Vec<Self>> {
        if sections.len() > limits::INTERCURRENT_EVENTS {
            return Err(input!(
                "it has more than the limit of {} [[intercurrent]] sections. Merge some.",
                limits::INTERCURRENT_EVENTS
            ));
        }
        let mut events: Vec<Self> = Vec::new();
        for section in sections {
            let (name, place) = (section.name.trim(), place(&section.name));
            let is_taken = events
                .iter()
                .any(|other| fold_name(&other.name) == fold_name(name));
            if is_taken || name.is_empty() {
                return Err(input!(
                    "{place}: the name is empty or taken. Give each its own."
                ));
            }
            let when = section.when.as_deref().map(Expression::parse).transpose();
            events.push(Self {
                name: name.to_owned(),
                time: Expression::parse(&section.time)
                    .within("time")
                    .within(&place)?,
                when: when.within("when").within(&place)?,
                strategy: section.strategy,
            });
        }
        Ok(events)
    }

    pub fn expressions(&self) -> impl Iterator<Item = &Expression> {
        std::iter::once(&self.time).chain(&self.when)
    }

    /// What stands before a message about it.
    pub fn place(&self) -> String {
        place(&self.name)
    }
}

fn place(name: &str) -> String {
    format!("[[intercurrent]] {}", quoted(name))
}
