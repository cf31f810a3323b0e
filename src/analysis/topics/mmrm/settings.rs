//! `[[mmrm]]`: a mixed model for repeated measures, as a comparator of the joint model.

use crate::job::Settings;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::formula::{Expression, Formula, Intercept};
use jointfit_base::limits;
use jointfit_base::wording::{fold_name, quoted};
use jointfit_core::mmrm::Criterion;
use schemars::JsonSchema;
use serde::Deserialize;

/// A mixed model for repeated measures, with an unstructured covariance over the visits.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct MmrmSection {
    name: String,
    /// The name of a marker.
    marker: String,
    /// The column that names the visit. It is a factor wherever fixed has it.
    visit: String,
    /// A formula, such as "BASE + TRT01P * AVISIT".
    fixed: String,
    /// Default "REML".
    #[serde(default)]
    method: Criterion,
    /// The column whose levels are compared. Default: the arm of treatment, or else the factor that
    /// fixed crosses with the visit.
    arm: Option<String>,
    /// An expression that picks among the marker's rows.
    #[serde(rename = "where")]
    filter: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Mmrms(pub Vec<MmrmSpec>);

#[derive(Clone, Debug)]
pub struct MmrmSpec {
    pub name: String,
    pub marker: String,
    pub visit: String,
    pub fixed: Formula,
    /// That formula as the job has it.
    pub fixed_text: String,
    pub method: Criterion,
    pub arm: Option<String>,
    pub filter: Option<Expression>,
}

impl Settings for Mmrms {
    type Section = Vec<MmrmSection>;

    fn resolve(sections: Vec<MmrmSection>) -> Result<Self> {
        if sections.len() > limits::MODELS {
            return Err(input!(
                "there are more than the limit of {}. Split the job.",
                limits::MODELS
            ));
        }
        let mut specs: Vec<MmrmSpec> = Vec::new();
        for section in sections {
            let (name, place) = (fold_name(&section.name), quoted(&section.name));
            if name.is_empty() || specs.iter().any(|other| fold_name(&other.name) == name) {
                return Err(input!(
                    "{place}: the name is empty or taken. Give each its own."
                ));
            }
            specs.push(section.resolve().within(place)?);
        }
        Ok(Self(specs))
    }

    fn columns(&self) -> Vec<&str> {
        let mut columns = Vec::new();
        for spec in &self.0 {
            columns.push(spec.visit.as_str());
            columns.extend(spec.fixed.columns());
            columns.extend(spec.filter.iter().flat_map(Expression::columns));
        }
        columns
    }
}

impl MmrmSection {
    fn resolve(self) -> Result<MmrmSpec> {
        let column = |name: &str| name.trim().trim_matches('`').to_owned();
        let (visit, arm) = (column(&self.visit), self.arm.as_deref().map(column));
        let mut fixed = Formula::parse_with_intercept(&self.fixed).within("fixed")?;
        if fixed.terms.is_empty() && fixed.intercept == Intercept::Absent {
            return Err(input!(
                "fixed has no term. Write one such as \"arm * {visit}\"."
            ));
        }
        // As a CLASS statement would make it.
        for atom in &mut fixed.atoms {
            if matches!(atom, Expression::Column(name) if fold_name(name) == fold_name(&visit)) {
                *atom = atom.as_factor();
            }
        }
        let filter = self.filter.filter(|text| !text.trim().is_empty());
        let spec = MmrmSpec {
            name: self.name,
            marker: self.marker,
            visit,
            fixed,
            fixed_text: self.fixed.trim().to_owned(),
            method: self.method,
            arm,
            filter: filter
                .as_deref()
                .map(Expression::parse)
                .transpose()
                .within("where")?,
        };
        match spec.arm.as_deref().filter(|arm| !spec.has_column(arm)) {
            Some(arm) => Err(input!(
                "the arm, {arm}, is not in fixed. Add it, as in \"{arm} * {}\".",
                spec.visit
            )),
            None => Ok(spec),
        }
    }
}

impl MmrmSpec {
    /// Whether `fixed` names it.
    pub fn has_column(&self, name: &str) -> bool {
        self.fixed
            .columns()
            .any(|column| fold_name(column) == fold_name(name))
    }
}
