//! The links that a job can name.

use jointfit_base::error::{Result, input};
use jointfit_base::formula::Formula;
use jointfit_base::wording::{list, quoted, suggestion};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How a marker enters the survival model.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::IntoStaticStr,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum LinkKind {
    Value,
    Slope,
    Area,
    Deviation,
    Effects,
    Observed,
    Process,
    ProcessLag,
    /// SPM1's θᵢ′g(t), which a job cannot ask for here.
    Trajectory,
    /// SPM2's θᵢ, likewise.
    Coefficients,
    /// TVC's last value at or before t, likewise. `observed` takes the last one strictly before t.
    LastValue,
}

impl LinkKind {
    const OFFERED: [Self; 8] = [
        Self::Value,
        Self::Slope,
        Self::Area,
        Self::Deviation,
        Self::Effects,
        Self::Observed,
        Self::Process,
        Self::ProcessLag,
    ];

    /// A job's key `link`: each link with the covariates that multiply it.
    pub fn parse_sum(text: &str) -> Result<Vec<(Self, Formula)>> {
        if text.trim() == "none" {
            return Ok(Vec::new());
        }
        let formula = Formula::parse(text)?;
        let kind = |atom: usize| {
            Self::OFFERED
                .into_iter()
                .find(|kind| formula.atoms[atom].to_string() == kind.name())
        };
        let offered = Self::OFFERED.map(Self::name);
        let stray = formula
            .terms
            .iter()
            .find(|term| term.iter().filter_map(|&atom| kind(atom)).count() != 1);
        if stray.is_some() || formula.terms.is_empty() {
            let atoms = stray
                .into_iter()
                .flatten()
                .map(|&atom| formula.atoms[atom].to_string());
            let term = atoms.collect::<Vec<_>>().join(":");
            return Err(input!(
                "{} is not one link, alone or times covariates as in value:trt.{} The links are \
                 {}, or write none.",
                quoted(&term),
                suggestion(&term, offered),
                list(offered, 8)
            ));
        }
        formula.check_running_time()?;
        Ok((0..formula.atoms.len())
            .filter_map(|atom| Some((kind(atom)?, formula.cofactor(atom))))
            .collect())
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Trajectory | Self::Coefficients | Self::LastValue => "beta",
            _ => self.into(),
        }
    }

    /// Whether what the marker's covariates add to it reaches the hazard.
    pub fn follows_covariates(self) -> bool {
        matches!(self, Self::Value | Self::Slope | Self::Area) || self.is_observed()
    }

    /// Whether it takes the measurements themselves, and needs no model of them.
    pub fn is_observed(self) -> bool {
        matches!(self, Self::Observed | Self::LastValue)
    }
}
