//! `[subgroups]`: each chosen fit and each model again, within each level of some baseline factors.

use crate::job::{OneOrMany, Settings};
use jointfit_base::error::{Result, Within, input};
use jointfit_base::formula::Expression;
use jointfit_base::limits;
use schemars::JsonSchema;
use serde::Deserialize;

/// Each chosen fit and each model again, within each level of some baseline factors.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SubgroupsSection {
    /// Columns or expressions, each with one value for a subject.
    pub by: OneOrMany<String>,
    /// A level with fewer events is not estimable. Default 10.
    pub min_events: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Subgroups {
    pub by: Vec<Expression>,
    pub min_events: usize,
}

impl Settings for Subgroups {
    type Section = SubgroupsSection;

    fn resolve(section: SubgroupsSection) -> Result<Self> {
        if section.by.0.len() > limits::GROUPINGS {
            return Err(input!(
                "by passes the limit of {} factors. Ask for fewer.",
                limits::GROUPINGS
            ));
        }
        let mut by = Vec::new();
        for text in &section.by.0 {
            let factor = Expression::parse_grouping(text).within("by")?;
            if factor.names_time() {
                return Err(input!(
                    "by: a subgroup cannot depend on time. Name a baseline column."
                ));
            }
            if by.contains(&factor) {
                return Err(input!("by has {factor} twice. Remove one."));
            }
            by.push(factor);
        }
        Ok(Self {
            by,
            min_events: section.min_events.unwrap_or(10).max(1),
        })
    }

    fn columns(&self) -> Vec<&str> {
        self.by.iter().flat_map(Expression::columns).collect()
    }
}
