//! What a model reads from the data, in a form that is saved and can be applied to new subjects.
//!
//! A marker's measurements follow its `response`, given m(t) = x(t)′β + z(t)′b from its `fixed` and
//! `random` columns. The linear predictor is η(t) = baseline(t) + γ′w(t) + Σ α·link(t), with w from
//! `covariates`. Under competing risks each cause has its own baseline, γ and α.

use super::covariance::Covariance;
use super::family::Response;
use super::limits::Feature;
use super::link::LinkKind;
use super::outcome::OutcomeForm;
use super::parameter::Term;
use crate::model::Name;
use jointfit_base::collections::those;
use jointfit_base::formula::Recipe;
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
    #[serde(default, skip_serializing_if = "OutcomeForm::is_plain")]
    pub outcome: OutcomeForm,
    #[serde(default, skip_serializing_if = "Covariance::is_unstructured")]
    pub covariance: Covariance,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct MarkerForm {
    pub name: String,
    #[serde(default, skip_serializing_if = "Response::is_plain")]
    pub response: Response,
    /// Empty where only the observed values are used.
    pub fixed: Recipe,
    pub random: Recipe,
    pub links: Vec<LinkForm>,
    pub lag: f64,
    /// Whether the stationary process is added to it.
    pub process: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub adjustment: Option<Adjustment>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct LinkForm {
    pub kind: LinkKind,
    /// The covariates and functions of time that multiply it. The intercept stands for the link
    /// alone.
    pub by: Recipe,
}

/// One association coefficient.
#[derive(Clone, Debug)]
pub struct Association {
    pub name: Name,
    pub kind: LinkKind,
    pub cause: usize,
    pub marker: usize,
    /// Its place among the marker's links, and the column of that link's `by`.
    pub link: usize,
    pub by: usize,
    /// Whether that column is the intercept, so that nothing multiplies the link.
    pub is_plain: bool,
    /// The random effect, for a link with a coefficient for each.
    pub effect: usize,
}

impl MarkerForm {
    /// The degree of its random effects, if it is linked as in SPM1 or SPM2.
    pub fn jmfit_degree(&self) -> Option<usize> {
        let is_polynomial = matches!(
            self.jmfit_link()?,
            LinkKind::Trajectory | LinkKind::Coefficients
        );
        self.random.width().checked_sub(1).filter(|_| is_polynomial)
    }

    /// Its one link, if that is one of JMFit's.
    pub fn jmfit_link(&self) -> Option<LinkKind> {
        let [LinkForm { kind, .. }] = self.links[..] else {
            return None;
        };
        matches!(
            kind,
            LinkKind::Trajectory | LinkKind::Coefficients | LinkKind::LastValue
        )
        .then_some(kind)
    }

    pub fn is_modelled(&self) -> bool {
        self.fixed.width() > 0
    }

    /// Whether its measurements are a factor of the integral, for want of a closed form.
    pub fn is_integrated(&self) -> bool {
        self.is_modelled() && !self.response.is_plain()
    }

    /// x(t), from the inputs of a visit.
    pub fn fixed_row<'a>(&'a self, time: f64, inputs: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let columns = self.fixed.row(time, inputs).enumerate();
        columns.map(|(column, value)| {
            if column > 0 || self.has_intercept() {
                value
            } else {
                0.0
            }
        })
    }

    /// An ordinal marker's m(t) has none, though its first fixed column is one.
    pub fn has_intercept(&self) -> bool {
        self.response.thresholds() == 0
    }
}

impl Definition {
    /// Whether it could have come from a job, as one that is read from a file must.
    pub fn is_sound(&self) -> bool {
        let has_parts = |form: &MarkerForm, kind: LinkKind| match kind {
            LinkKind::Observed | LinkKind::LastValue => true,
            LinkKind::Process | LinkKind::ProcessLag => form.process,
            LinkKind::Trajectory | LinkKind::Coefficients => {
                form.fixed.width() >= form.trajectory_width()
            }
            _ => form.is_modelled(),
        };
        let is_sound = |form: &MarkerForm| {
            (form.is_modelled() || (form.random.width() == 0 && !form.process))
                && (!form.is_modelled() || form.response.is_sound())
                && form.links.iter().all(|link| has_parts(form, link.kind))
        };
        self.markers.iter().all(is_sound)
            && self
                .strata
                .as_ref()
                .is_none_or(|strata| strata.atoms().len() == 1 && strata.width() > 0)
    }

    /// What the table of limits judges.
    pub fn features(&self) -> Vec<Feature> {
        let any_marker = |has: fn(&MarkerForm) -> bool| self.markers.iter().any(has);
        let links = || self.markers.iter().flat_map(|form| &form.links);
        let has_link = |kind: LinkKind| links().any(|link| link.kind == kind);
        those([
            (self.outcome.has_competing_risks(), Feature::CompetingRisks),
            (self.outcome.entry.is_some(), Feature::DelayedEntry),
            (self.outcome.is_truncated(), Feature::TruncatedEntry),
            (self.outcome.has_intervals, Feature::Intervals),
            (any_marker(|form| form.adjustment.is_some()), Feature::Tmaxi),
            (any_marker(|form| form.process), Feature::Process),
            (
                any_marker(MarkerForm::is_integrated),
                Feature::IntegratedMarker,
            ),
            (has_link(LinkKind::LastValue), Feature::LastValue),
            (has_link(LinkKind::Observed), Feature::ObservedLink),
            (depends_on_time(&self.covariates), Feature::TimeInCovariates),
            (
                links().any(|link| depends_on_time(&link.by)),
                Feature::TimeInLinks,
            ),
        ])
    }

    /// The link of a model that has one marker and one of JMFit's links.
    pub fn jmfit_link(&self) -> Option<LinkKind> {
        let [form] = &self.markers[..] else {
            return None;
        };
        form.jmfit_link()
    }

    /// The free elements of Ω, among the random effects that belong to no process.
    pub fn omega_pairs(&self) -> Vec<(usize, usize)> {
        let markers = self.markers.iter().enumerate();
        let owners = markers.flat_map(|(marker, form)| vec![marker; form.random.width()]);
        self.covariance.pairs(&Vec::from_iter(owners))
    }

    /// Whether a survival covariate, or what multiplies a link, is a function of time.
    pub fn changes_with_time(&self) -> bool {
        let features = self.features();
        features.contains(&Feature::TimeInCovariates) || features.contains(&Feature::TimeInLinks)
    }

    /// The strata's column and levels.
    pub fn strata(&self) -> Option<(String, &[String])> {
        let atom = self.strata.as_ref()?.atoms().first()?;
        Some((atom.expression.without_factor().to_string(), &atom.levels))
    }

    pub fn recipes(&self) -> impl Iterator<Item = &Recipe> {
        let of_markers = self.markers.iter().flat_map(|form| {
            [&form.fixed, &form.random]
                .into_iter()
                .chain(form.links.iter().map(|link| &link.by))
        });
        [&self.covariates]
            .into_iter()
            .chain(&self.strata)
            .chain(of_markers)
    }

    /// Such as `site[A]`. Empty without strata.
    pub fn stratum_names(&self) -> Vec<String> {
        self.strata().map_or_else(Vec::new, |(column, levels)| {
            levels
                .iter()
                .map(|level| format!("{column}[{level}]"))
                .collect()
        })
    }

    /// In the order in which they are reported, cause by cause.
    pub fn associations(&self) -> Vec<Association> {
        (0..self.outcome.cause_count())
            .flat_map(|cause| self.associations_of(cause))
            .collect()
    }

    pub fn associations_of(&self, cause: usize) -> Vec<Association> {
        let mut all = Vec::new();
        for (marker, form) in self.markers.iter().enumerate() {
            for (link, LinkForm { kind, by }) in form.links.iter().enumerate() {
                let is_per_effect = matches!(kind, LinkKind::Effects | LinkKind::Coefficients);
                for (by, column) in by.columns().iter().enumerate() {
                    for effect in 0..if is_per_effect {
                        form.random.width()
                    } else {
                        1
                    } {
                        let mut term = match kind {
                            LinkKind::Trajectory | LinkKind::LastValue => Term::Beta(None),
                            LinkKind::Coefficients => Term::Beta(Some(effect + 1)),
                            LinkKind::Effects => Term::Link(format!("effect_{effect}")),
                            _ => Term::Link(kind.name().to_owned()),
                        };
                        if !column.parts.is_empty() {
                            term = Term::Link(format!("{term}:{}", column.name));
                        }
                        let name = Name::of_marker(&form.name, term);
                        all.push(Association {
                            name: name.of_cause(self.outcome.cause_name(cause)),
                            cause,
                            kind: *kind,
                            marker,
                            link,
                            by,
                            is_plain: column.parts.is_empty(),
                            effect,
                        });
                    }
                }
            }
        }
        all
    }
}

/// Why a model cannot serve, as a clause that follows "because".
pub type Obstacle = &'static str;

/// TMAXI: after t* = t_max + w·(T − t_max)₊ the trajectory stays level, or falls in a straight line
/// to 0 at τ. Source: Zhang et al. (2016), JMFit, equations (14) and (15).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Adjustment {
    pub fades: bool,
    pub weight: f64,
}

impl Adjustment {
    /// t*. Counting back from T makes it exactly T when w = 1. A last visit before time 0 counts as
    /// at 0.
    pub fn turning_time(self, exit: f64, last_visit: f64) -> f64 {
        exit - (1.0 - self.weight) * (exit - last_visit.max(0.0)).max(0.0)
    }

    /// What multiplies the trajectory at a time.
    pub fn fading(self, time: f64, turn: f64, horizon: f64) -> f64 {
        if self.fades && time > turn {
            (horizon - time) / (horizon - turn)
        } else {
            1.0
        }
    }
}

impl LinkForm {
    /// The link alone, times no covariate.
    pub fn plain(kind: LinkKind) -> Self {
        Self {
            kind,
            by: Recipe::default().with_polynomial(0),
        }
    }

    /// The job's term that a column of `by` belongs to, such as `value` or `value:trt`.
    pub fn term(&self, column: usize) -> String {
        self.term_times(&self.by.term(&self.by.columns()[column]))
    }

    /// Likewise from a term of `by`.
    pub fn term_times(&self, by: &str) -> String {
        match by {
            "" => self.kind.name().to_owned(),
            _ => format!("{}:{by}", self.kind.name()),
        }
    }
}

fn depends_on_time(recipe: &Recipe) -> bool {
    recipe
        .columns()
        .iter()
        .any(|column| recipe.has_time(column))
}
