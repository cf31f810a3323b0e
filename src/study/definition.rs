//! What a model reads from the data, in a form that is saved and can be applied to new subjects.

use super::Sample;
use crate::formula::Recipe;
use crate::job::{Form, Law, LinkKind};
use crate::parameter::{Name, Part};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Definition {
    /// Of the survival model, without an intercept.
    pub covariates: Recipe,
    /// One factor.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub strata: Option<Recipe>,
    pub markers: Vec<MarkerForm>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct MarkerForm {
    pub name: String,
    /// Empty where only the observed values are used.
    pub fixed: Recipe,
    pub random: Recipe,
    pub links: Vec<LinkForm>,
    pub lag: f64,
    /// Whether the stationary process is added to it.
    pub process: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct LinkForm {
    pub kind: LinkKind,
    /// The covariates that multiply it. The intercept stands for the link alone.
    pub by: Recipe,
}

/// One association coefficient.
#[derive(Clone, Debug)]
pub struct Association {
    pub name: Name,
    pub kind: LinkKind,
    pub marker: usize,
    /// Its place among the marker's links, and the column of that link's `by`.
    pub link: usize,
    pub by: usize,
    /// The random effect, for a link with a coefficient for each.
    pub effect: usize,
}

impl Association {
    /// Each subject's value of the covariate that multiplies the link, if one does.
    pub fn factors(&self, definition: &Definition, sample: &Sample) -> Option<Vec<f64>> {
        let (recipe, inputs) =
            (&definition.markers[self.marker].links[self.link].by, &sample.markers[self.marker].links[self.link]);
        let parts = &recipe.columns()[self.by].parts;
        (!parts.is_empty())
            .then(|| (0..sample.subjects()).map(|subject| recipe.at(parts, 0.0, inputs.row(subject)).value).collect())
    }
}

impl MarkerForm {
    pub fn is_modelled(&self) -> bool {
        self.fixed.width() > 0
    }
}

impl Definition {
    /// A joint model of the grid in these terms, from the recipes of the two sets of covariates.
    pub fn of_form(form: Form, marker: &str, survival: &Recipe, longitudinal: &Recipe) -> Option<Self> {
        let kind = if form.model.follows_trajectory() { LinkKind::Trajectory } else { LinkKind::Coefficients };
        Some(Self::polynomial(form.model.degree()?, kind, marker, survival, longitudinal))
    }

    pub(super) fn polynomial(
        degree: usize,
        kind: LinkKind,
        marker: &str,
        survival: &Recipe,
        longitudinal: &Recipe,
    ) -> Self {
        let plain = |degree: usize| Recipe::after_polynomial(degree, &Recipe::default());
        let marker = MarkerForm {
            name: marker.to_owned(),
            fixed: Recipe::after_polynomial(degree, longitudinal),
            random: plain(degree),
            links: vec![LinkForm { kind, by: plain(0) }],
            lag: 0.0,
            process: false,
        };
        Self { covariates: survival.clone(), strata: None, markers: vec![marker] }
    }

    /// Whether it could have come from a job, as one that is read from a file must.
    pub fn is_sound(&self, law: Law) -> bool {
        let has_parts = |form: &MarkerForm, kind: LinkKind| match kind {
            LinkKind::Observed => true,
            LinkKind::Process | LinkKind::ProcessLag => form.process,
            LinkKind::Trajectory | LinkKind::Coefficients => form.fixed.width() >= form.random.width(),
            _ => form.is_modelled(),
        };
        let is_sound = |form: &MarkerForm| {
            (form.is_modelled() || (form.random.width() == 0 && !form.process))
                && (!form.process || law == Law::Probit)
                && form.links.iter().all(|link| has_parts(form, link.kind))
        };
        self.markers.iter().all(is_sound)
            && self.strata.as_ref().is_none_or(|strata| strata.atoms().len() == 1 && strata.width() > 0)
    }

    /// The strata's column and levels.
    pub fn strata(&self) -> Option<(String, &[String])> {
        let atom = self.strata.as_ref()?.atoms().first()?;
        Some((atom.expression.without_factor().to_string(), &atom.levels))
    }

    pub fn recipes(&self) -> impl Iterator<Item = &Recipe> {
        let of_markers = self
            .markers
            .iter()
            .flat_map(|form| [&form.fixed, &form.random].into_iter().chain(form.links.iter().map(|link| &link.by)));
        [&self.covariates].into_iter().chain(&self.strata).chain(of_markers)
    }

    /// Such as `site[A]`. Empty without strata.
    pub fn stratum_names(&self) -> Vec<String> {
        self.strata()
            .map_or_else(Vec::new, |(column, levels)| levels.iter().map(|level| format!("{column}[{level}]")).collect())
    }

    /// In the order in which they are reported.
    pub fn associations(&self) -> Vec<Association> {
        let mut all = Vec::new();
        for (marker, form) in self.markers.iter().enumerate() {
            for (link, LinkForm { kind, by }) in form.links.iter().enumerate() {
                let is_per_effect = matches!(kind, LinkKind::Effects | LinkKind::Coefficients);
                for (by, column) in by.columns().iter().enumerate() {
                    for effect in 0..if is_per_effect { form.random.width() } else { 1 } {
                        let stem = match kind {
                            LinkKind::Effects => format!("effect_{effect}"),
                            LinkKind::Coefficients => format!("beta_{}", effect + 1),
                            _ => kind.name().to_owned(),
                        };
                        let term = if column.parts.is_empty() { stem } else { format!("{stem}:{}", column.name) };
                        let name = Name::new(Part::Association, Some(&form.name), term);
                        all.push(Association { name, kind: *kind, marker, link, by, effect });
                    }
                }
            }
        }
        all
    }
}
