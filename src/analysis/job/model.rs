//! `[[model]]`: a model beyond the JMFit five.

use super::choices::ModelSubjects;
use jointfit_base::collections::those;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::formula::{Expression, Formula, Intercept};
use jointfit_base::limits;
use jointfit_base::wording::quoted;
use jointfit_core::model::limits::{Feature, refuse_combination};
use jointfit_core::model::partition::Partition;
use jointfit_core::model::{BaselineKind, Covariance, Integration, LinkKind};
use schemars::JsonSchema;
use serde::Deserialize;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Process {
    /// A stationary Gaussian process with one value for each interval.
    Ar1,
}

/// A joint model with its own formulas, baseline and links.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ModelSection {
    /// The fit's id.
    pub name: String,
    pub baseline: BaselineKind,
    /// Interior cut points or spline knots. For probit, the right end of every interval.
    /// Under competing risks one list serves every cause, or each has its own.
    pub knots: Option<KnotsKey>,
    /// With npieces, in place of knots. Default ESQP.
    #[schemars(with = "Option<super::grid::PartitionSchema>")]
    pub partition: Option<Partition>,
    pub npieces: Option<usize>,
    /// Fixes the Weibull shape.
    pub shape: Option<f64>,
    /// A formula. Default: that of [survival]. It may hold time, as in trt:time.
    pub covariates: Option<String>,
    /// A column or an expression, each of whose values gets its own baseline. Default: that of
    /// [survival].
    pub strata: Option<String>,
    pub integration: Option<Integration>,
    /// Which random effects may be correlated. Default "unstructured".
    pub covariance: Option<Covariance>,
    /// "any" keeps a subject who lacks some of the markers. Default "all".
    pub subjects: Option<ModelSubjects>,
    /// Resamples of the subjects, for standard errors and limits. Default 0.
    pub bootstrap: Option<usize>,
    /// For a model of one marker: unrelated markers, against which its ΔAIC is judged. Default 0,
    /// or that of [ranking] in a job without a grid.
    pub null_replicates: Option<usize>,
    /// A model nested in this one, against which a likelihood ratio test must be possible.
    pub against: Option<String>,
    pub marker: Vec<ModelMarkerSection>,
}

/// One marker of a model.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ModelMarkerSection {
    /// The name of a [[marker]].
    pub name: String,
    /// A formula. Default: time and the marker's covariates.
    pub fixed: Option<String>,
    /// A formula: "time" for an intercept and slope (the default), "1" for the intercept, "0" for
    /// none.
    pub random: Option<String>,
    /// A sum of value (the default), slope, area, deviation, effects, observed, process and
    /// process_lag, each alone or times covariates or time, as in value:trt. Or "none".
    pub link: Option<String>,
    /// The value link looks this far back. Default 0.
    pub lag: Option<f64>,
    /// For probit only.
    pub process: Option<Process>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "a list of times, or a list for each cause as in { event = [2, 4], transplant = \
        [3] }"
)]
pub enum KnotsKey {
    Shared(Vec<f64>),
    ByCause(BTreeMap<String, Vec<f64>>),
}

#[derive(Clone, Debug)]
pub enum Knots {
    Given(Vec<f64>),
    ByCause(BTreeMap<String, Vec<f64>>),
    Quantiles(Partition, usize),
}

impl Knots {
    /// Those of each cause, unless they come from the data. `causes` is empty without competing
    /// risks.
    pub fn stated(&self, causes: &[String]) -> Option<Vec<Vec<f64>>> {
        match self {
            Self::Given(knots) => Some(vec![knots.clone(); causes.len().max(1)]),
            Self::ByCause(knots) => causes
                .iter()
                .map(|cause| knots.get(cause).cloned())
                .collect(),
            Self::Quantiles(..) => None,
        }
    }
}

fn check_knots(knots: &[f64]) -> Result<()> {
    if knots.len() > limits::PIECES {
        return Err(input!(
            "knots passes the limit of {} values. Use fewer.",
            limits::PIECES
        ));
    }
    let mut pairs = std::iter::once(&0.0).chain(knots).zip(knots);
    match pairs.find(|(before, knot)| !(knot > before && **knot <= limits::MAGNITUDE)) {
        Some((before, knot)) => Err(input!(
            "knots: {knot} does not come after {before}. Give positive times in increasing order."
        )),
        None => Ok(()),
    }
}

#[derive(Clone, Debug)]
pub struct ModelSpec {
    pub name: String,
    pub baseline: BaselineKind,
    pub knots: Knots,
    pub shape: Option<f64>,
    pub covariates: Formula,
    /// One factor.
    pub strata: Option<Formula>,
    pub integration: Integration,
    pub covariance: Covariance,
    pub subjects: ModelSubjects,
    pub bootstrap: usize,
    pub null_replicates: usize,
    pub against: Option<String>,
    pub markers: Vec<MarkerSpec>,
}

#[derive(Clone, Debug)]
pub struct MarkerSpec {
    pub name: String,
    /// False where only its observed values are used.
    pub is_modelled: bool,
    pub fixed: Option<Formula>,
    pub random: Formula,
    /// Each link with the covariates that multiply it.
    pub links: Vec<(LinkKind, Formula)>,
    pub lag: f64,
    pub has_process: bool,
}

impl ModelSpec {
    /// What the table of limits judges, as far as it is known without the data.
    pub fn features(&self) -> Vec<Feature> {
        let mut links = self.markers.iter().flat_map(|marker| &marker.links);
        let mut features = those([
            (self.integration == Integration::Laplace, Feature::Laplace),
            (self.covariates.has_time(), Feature::TimeInCovariates),
            (links.any(|(_, by)| by.has_time()), Feature::TimeInLinks),
            (
                self.markers.iter().any(|marker| marker.has_process),
                Feature::Process,
            ),
        ]);
        features.extend(self.baseline.features());
        features
    }

    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let of_markers = self.markers.iter().flat_map(|marker| {
            marker
                .fixed
                .iter()
                .chain([&marker.random])
                .chain(marker.links.iter().map(|(_, by)| by))
        });
        [&self.covariates]
            .into_iter()
            .chain(&self.strata)
            .chain(of_markers)
    }
}

/// What a `[[model]]` takes from the rest of the job, unless it has its own.
#[derive(Default)]
pub struct ModelDefaults {
    pub covariates: Formula,
    pub strata: Option<Formula>,
    pub null_replicates: usize,
}

/// The key `strata` as one factor. An empty text means none.
pub fn parse_strata(text: &str) -> Result<Option<Formula>> {
    if text.trim().is_empty() {
        return Ok(None);
    }
    let factor = |inner: Expression| Formula::parse(&format!("factor({inner})"));
    let strata = Expression::parse_grouping(text)
        .and_then(factor)
        .within("strata")?;
    if strata.has_time() {
        return Err(input!(
            "strata cannot depend on time. Name a baseline column."
        ));
    }
    Ok(Some(strata))
}

impl ModelSection {
    pub fn resolve(&self, defaults: &ModelDefaults) -> Result<ModelSpec> {
        let baseline = self.baseline;
        let mut covariates = match &self.covariates {
            Some(text) => Formula::parse(text).within("covariates")?,
            None => defaults.covariates.clone(),
        };
        if baseline.is_proportional() {
            covariates = covariates.beside_baseline().within("covariates")?;
        }
        let strata = match &self.strata {
            Some(text) => parse_strata(text)?,
            None => defaults.strata.clone(),
        };
        let has_one_marker = self.marker.len() == 1;
        let usual_replicates = if has_one_marker {
            defaults.null_replicates
        } else {
            0
        };
        let null_replicates = self.null_replicates.unwrap_or(usual_replicates);

        let is_weibull = baseline.is_weibull();
        let names: Vec<&String> = self.marker.iter().map(|marker| &marker.name).collect();
        let faults = [
            (
                self.name.trim().is_empty(),
                "name is empty. Give the model one.",
            ),
            (
                self.marker.is_empty(),
                "it has no [[model.marker]]. Add one.",
            ),
            (
                jointfit_base::collections::distinct(&names).len() < names.len(),
                "it lists a marker twice. Join the links with +.",
            ),
            (
                null_replicates > 0 && !has_one_marker,
                "null_replicates needs a model of one marker. Remove it.",
            ),
            (
                null_replicates > limits::REPLICATES,
                "null_replicates passes the limit of 100000 replicates. Ask for fewer.",
            ),
            (
                self.shape.is_some() && !is_weibull,
                "shape belongs to weibull and weibull-aft. Remove it.",
            ),
            (
                self.shape
                    .is_some_and(|shape| !(0.05..=100.0).contains(&shape)),
                "shape must be from 0.05 to 100. Correct it.",
            ),
            (
                self.bootstrap > Some(limits::REPLICATES),
                "bootstrap passes the limit of 100000 replicates. Ask for fewer.",
            ),
        ];
        if let Some((_, fault)) = faults.iter().find(|(applies, _)| *applies) {
            return Err(input!("{fault}"));
        }
        let marker = |section: &ModelMarkerSection| {
            section
                .resolve()
                .within(format!("marker {}", quoted(&section.name)))
        };
        let spec = ModelSpec {
            name: self.name.clone(),
            baseline,
            knots: self.knots()?,
            shape: self.shape,
            covariates,
            strata,
            integration: self.integration.unwrap_or_default(),
            covariance: self.covariance.unwrap_or_default(),
            subjects: self.subjects.unwrap_or_default(),
            bootstrap: self.bootstrap.unwrap_or(0),
            null_replicates,
            against: self.against.clone(),
            markers: self.marker.iter().map(marker).collect::<Result<_>>()?,
        };
        refuse_combination(&spec.features())?;
        Ok(spec)
    }

    fn knots(&self) -> Result<Knots> {
        let baseline = self.baseline;
        let by_rule = self.partition.is_some() || self.npieces.is_some();
        match (baseline, &self.knots, self.npieces) {
            (_, None, _) if !baseline.has_knots() && !by_rule => Ok(Knots::Given(Vec::new())),
            _ if !baseline.has_knots() => Err(input!(
                "the baseline {} has no knots, partition or npieces. Remove them.",
                baseline.name()
            )),
            (_, Some(KnotsKey::Shared(knots)), _)
                if !by_rule && (baseline != BaselineKind::Probit || !knots.is_empty()) =>
            {
                check_knots(knots).map(|()| Knots::Given(knots.clone()))
            }
            (_, Some(KnotsKey::ByCause(knots)), _) if !by_rule => {
                knots.values().try_for_each(|own| check_knots(own))?;
                Ok(Knots::ByCause(knots.clone()))
            }
            (BaselineKind::Probit, ..) => Err(input!(
                "probit needs knots, the right end of every interval, and no partition. Give them."
            )),
            (_, None, Some(pieces @ 1..=limits::PIECES)) => Ok(Knots::Quantiles(
                self.partition.unwrap_or(Partition::Esqp),
                pieces,
            )),
            _ => Err(input!(
                "the baseline {} needs either knots, or npieces from 1 to {} with a partition. \
                 Give one of the two.",
                baseline.name(),
                limits::PIECES
            )),
        }
    }
}

impl ModelMarkerSection {
    fn resolve(&self) -> Result<MarkerSpec> {
        let formula = |text: &str, key: &str| Formula::parse_with_intercept(text).within(key);
        let fixed = self
            .fixed
            .as_deref()
            .map(|text| formula(text, "fixed"))
            .transpose()?;
        let links = LinkKind::parse_sum(self.link.as_deref().unwrap_or("value")).within("link")?;
        let has = |kinds: &[LinkKind]| links.iter().any(|(kind, _)| kinds.contains(kind));
        let (lag, has_process) = (self.lag.unwrap_or(0.0), self.process.is_some());
        let is_observed =
            !links.is_empty() && links.iter().all(|(kind, _)| *kind == LinkKind::Observed);
        let is_modelled = !is_observed || fixed.is_some() || self.random.is_some() || has_process;
        let random = formula(
            self.random
                .as_deref()
                .unwrap_or(if is_modelled { "time" } else { "0" }),
            "random",
        )?;
        let has_no_effects = random.intercept == Intercept::Absent && random.terms.is_empty();
        let faults = [
            (
                fixed
                    .as_ref()
                    .is_some_and(|fixed| fixed.intercept == Intercept::Absent),
                "fixed: the intercept cannot be left out. Remove the 0.",
            ),
            (
                !(0.0..=limits::MAGNITUDE).contains(&lag),
                "lag must be a time of 0 or more. Correct it.",
            ),
            (
                lag > 0.0 && !has(&[LinkKind::Value]),
                "lag applies to the value link alone. Add value to link, or remove lag.",
            ),
            (
                has(&[LinkKind::Process, LinkKind::ProcessLag]) && !has_process,
                "the links process and process_lag need process = \"ar1\". Add it, or use another \
                 link.",
            ),
            (
                has(&[LinkKind::Deviation, LinkKind::Effects]) && has_no_effects,
                "the links deviation and effects need random effects, and random is \"0\". Give it \
                 some, or use another link.",
            ),
        ];
        match faults.iter().find(|(applies, _)| *applies) {
            Some((_, fault)) => Err(input!("{fault}")),
            None => Ok(MarkerSpec {
                name: self.name.clone(),
                is_modelled,
                fixed,
                random,
                links,
                lag,
                has_process,
            }),
        }
    }
}
