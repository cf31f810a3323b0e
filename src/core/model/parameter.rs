//! What each parameter is, and the name under which it is saved.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::fmt;

/// The part of a joint model that a parameter belongs to.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Hash,
    Serialize,
    Deserialize,
    schemars::JsonSchema,
    strum::IntoStaticStr,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Part {
    Longitudinal,
    Covariance,
    Survival,
    Baseline,
    Association,
}

impl Part {
    pub fn name(self) -> &'static str {
        self.into()
    }
}

/// What a parameter is. Its text in the saved files is that of `Display`.
#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    /// The coefficient of a column of a marker's fixed design.
    Longitudinal(String),
    Sigma,
    /// The negative binomial k.
    Dispersion,
    /// Ω's element in this row and column, counted from 0.
    Omega(usize, usize),
    ProcessSd,
    ProcessRho,
    /// The coefficient of a column of the survival formula.
    Survival(String),
    /// With the name of its stratum, if there are strata.
    Baseline(BaselineTerm, Option<String>),
    /// JMFit's association: β, or SPM2's βⱼ counted from 1.
    Beta(Option<usize>),
    /// Any other association, such as `value:trt`.
    Link(String),
}

#[derive(Clone, Debug, PartialEq)]
pub enum BaselineTerm {
    /// log λⱼ, counted from 1.
    LogRate(usize),
    /// κⱼ, counted from 1.
    Spline(usize),
    Intercept,
    /// Any other, such as `log_shape`. A report writes it with spaces.
    Named(String),
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Longitudinal(text) | Self::Survival(text) | Self::Link(text) => f.write_str(text),
            Self::Sigma => f.write_str("sigma"),
            Self::Dispersion => f.write_str("dispersion"),
            Self::Omega(row, column) => write!(f, "omega_{row}_{column}"),
            Self::ProcessSd => f.write_str("process_sd"),
            Self::ProcessRho => f.write_str("process_rho"),
            Self::Beta(None) => f.write_str("beta"),
            Self::Beta(Some(j)) => write!(f, "beta_{j}"),
            Self::Baseline(term, stratum) => {
                match term {
                    BaselineTerm::LogRate(j) => write!(f, "log_lambda_{j}")?,
                    BaselineTerm::Spline(j) => write!(f, "spline_{j}")?,
                    BaselineTerm::Intercept => f.write_str("Intercept")?,
                    BaselineTerm::Named(name) => f.write_str(name)?,
                }
                stratum.iter().try_for_each(|name| write!(f, ":{name}"))
            }
        }
    }
}

impl Term {
    /// The inverse of `Display`, for a saved file.
    fn parse(part: Part, text: String) -> Option<Self> {
        let (stem, stratum) = text.split_once(':').unzip();
        let words = Vec::from_iter(stem.unwrap_or(&text).split('_'));
        let of_baseline = |term| Self::Baseline(term, stratum.map(str::to_owned));
        Some(match (part, &words[..]) {
            (Part::Longitudinal, _) => Self::Longitudinal(text),
            (Part::Survival, _) => Self::Survival(text),
            (Part::Covariance, ["sigma"]) => Self::Sigma,
            (Part::Covariance, ["dispersion"]) => Self::Dispersion,
            (Part::Covariance, ["omega", i, j]) => Self::Omega(i.parse().ok()?, j.parse().ok()?),
            (Part::Covariance, ["process", "sd"]) => Self::ProcessSd,
            (Part::Covariance, ["process", "rho"]) => Self::ProcessRho,
            (Part::Baseline, ["log", "lambda", j]) => {
                of_baseline(BaselineTerm::LogRate(j.parse().ok()?))
            }
            (Part::Baseline, ["spline", j]) => of_baseline(BaselineTerm::Spline(j.parse().ok()?)),
            (Part::Baseline, ["Intercept"]) => of_baseline(BaselineTerm::Intercept),
            (Part::Baseline, _) => of_baseline(BaselineTerm::Named(words.join("_"))),
            (Part::Association, ["beta"]) => Self::Beta(None),
            (Part::Association, ["beta", j]) => Self::Beta(Some(j.parse().ok()?)),
            (Part::Association, _) => Self::Link(text),
            _ => return None,
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "SavedName", into = "SavedName")]
pub struct Name {
    pub marker: Option<String>,
    /// Of a hazard's parameter, under competing risks.
    pub cause: Option<String>,
    pub term: Term,
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct SavedName {
    part: Part,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    marker: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    cause: Option<String>,
    term: String,
}

impl From<Name> for SavedName {
    fn from(name: Name) -> Self {
        Self {
            part: name.part(),
            term: name.term.to_string(),
            marker: name.marker,
            cause: name.cause,
        }
    }
}

impl TryFrom<SavedName> for Name {
    type Error = &'static str;

    fn try_from(saved: SavedName) -> Result<Self, Self::Error> {
        let term = Term::parse(saved.part, saved.term).ok_or("a parameter has an unknown term")?;
        Ok(Self {
            marker: saved.marker,
            cause: saved.cause,
            term,
        })
    }
}

impl Name {
    /// A parameter that belongs to no one marker.
    pub fn shared(term: Term) -> Self {
        Self {
            marker: None,
            cause: None,
            term,
        }
    }

    pub fn of_marker(marker: &str, term: Term) -> Self {
        Self {
            marker: Some(marker.to_owned()),
            cause: None,
            term,
        }
    }

    pub fn of_cause(self, cause: Option<String>) -> Self {
        Self { cause, ..self }
    }

    /// " for transplant", or nothing.
    pub fn for_cause(&self) -> String {
        self.cause
            .as_ref()
            .map_or(String::new(), |cause| format!(" for {cause}"))
    }

    pub fn part(&self) -> Part {
        match self.term {
            Term::Longitudinal(_) => Part::Longitudinal,
            Term::Sigma
            | Term::Dispersion
            | Term::Omega(..)
            | Term::ProcessSd
            | Term::ProcessRho => Part::Covariance,
            Term::Survival(_) => Part::Survival,
            Term::Baseline(..) => Part::Baseline,
            Term::Beta(_) | Term::Link(_) => Part::Association,
        }
    }

    /// One word that tells the parameters of a fit apart: `sigma`, `longitudinal.age`,
    /// `survival.age`. A cause stands in front, as in `transplant.survival.age`.
    pub fn key(&self) -> String {
        let cause = self
            .cause
            .as_ref()
            .map_or(String::new(), |cause| format!("{cause}."));
        match self.part() {
            Part::Longitudinal | Part::Survival => {
                format!("{cause}{}.{}", self.part().name(), self.term)
            }
            _ => format!("{cause}{}", self.term),
        }
    }

    /// "value of bilirubin", or the term alone where it has no marker.
    pub fn with_marker(&self) -> String {
        match &self.marker {
            Some(marker) => format!("{} of {marker}{}", self.term, self.for_cause()),
            None => format!("{}{}", self.term, self.for_cause()),
        }
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} ({}{})",
            self.term,
            self.part().name(),
            self.for_cause()
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_term_is_read_back_from_its_text() {
        let stratum = Some("site[a:b_1]".to_owned());
        let terms = [
            Term::Survival("beta_1".into()),
            Term::Omega(12, 3),
            Term::ProcessRho,
            Term::Baseline(BaselineTerm::LogRate(2), stratum),
            Term::Baseline(BaselineTerm::Named("log_shape".into()), None),
            Term::Beta(Some(2)),
            Term::Link("effect_0:arm[B]".into()),
        ];
        for name in terms.map(Name::shared) {
            assert_eq!(Name::try_from(SavedName::from(name.clone())), Ok(name));
        }
    }
}
