//! One fit of the grid, from its parts.

use super::climb::{Climb, Climber};
use super::stages::{Base, StageOne};
use super::{Cause, causes};
use crate::hazard::{Adjustment, Hazard, Links};
use crate::job::{Fitting, Form};
use crate::joint::{Engine, Maximum};
use crate::parameter::Name;
use crate::study::Series;

/// All that the fits of one marker at one set of cut points share.
pub struct Fitter<'a> {
    pub marker: &'a str,
    pub series: &'a Series,
    /// Of the model's degree. TVC has none.
    pub stage: Option<&'a Result<StageOne, Cause>>,
    pub base: &'a Base<'a>,
    pub fitting: &'a Fitting,
    pub engine: Engine,

    pub is_replicate: bool,
}

pub struct Fitted<'a> {
    /// Stage I, in a two-stage fit.
    pub first: Option<&'a Maximum>,
    /// The joint fit, stage II or TVC.
    pub main: Maximum,
    pub alone: &'a Maximum,
    pub initial: Vec<(Name, f64)>,
    pub meets_options: bool,
    pub rival_gain: f64,
}

impl<'a> Fitter<'a> {
    pub fn fit(&self, form: Form) -> Result<Fitted<'a>, Cause> {
        let alone = self.base.alone.as_ref().map_err(Cause::clone)?;
        let stage = self.stage.map(Result::as_ref).transpose().map_err(Cause::clone)?;
        let climber = Climber { alone, fitting: self.fitting, engine: self.engine, is_replicate: self.is_replicate };
        let climb = match stage {
            None => {
                causes::constant_marker(self.marker, self.series).map_or(Ok(()), Err)?;
                climber.survival_only(self.hazard(&Links::last_value(self.marker, self.series))).map_err(|failure| {
                    causes::in_last_values(self.marker, self.series, self.base.outcomes, self.base.baseline)
                        .unwrap_or_else(|| format!("The fit failed: {failure}."))
                })?
            }
            Some(stage) => self.shared_parameters(form, stage, &climber)?,
        };
        let first = stage.filter(|_| form.two_stage).map(|stage| &stage.climb);
        Ok(Fitted {
            first: first.map(|first| &first.maximum),
            initial: first.into_iter().flat_map(|first| first.initial.iter().cloned()).chain(climb.initial).collect(),
            meets_options: climb.meets_options && first.is_none_or(|first| first.meets_options),
            rival_gain: climb.rival_gain,
            main: climb.maximum,
            alone,
        })
    }

    fn hazard<'h>(&'h self, links: &'h Links<'h>) -> Hazard<'h> {
        Hazard { outcomes: self.base.outcomes, baseline: self.base.baseline, links }
    }

    fn shared_parameters(&self, form: Form, stage: &StageOne, climber: &Climber<'_>) -> Result<Climb, Cause> {
        let adjustment = match form.tmaxi {
            0 => Adjustment::None,
            1 => Adjustment::Hold { weight: form.weight },
            _ => Adjustment::Fade { weight: form.weight },
        };
        let links = if form.model.follows_trajectory() {
            Links::trajectory(&stage.mixed, adjustment, self.base.outcomes, self.series)
        } else {
            Links::effects(&stage.mixed)
        };
        if !form.two_stage {
            return climber
                .joint(stage, self.hazard(&links))
                .map_err(|failure| format!("The joint fit failed: {failure}."));
        }
        if stage.cannot_separate(&links) {
            return Err(format!(
                "Stage I of {} ends with a singular covariance matrix, so the predicted random effects are collinear and SPM2 cannot tell their coefficients apart. Use SPM1, the joint fit or a lower degree.",
                self.marker
            ));
        }
        climber
            .survival_only(self.hazard(&stage.plug_into(&links)))
            .map_err(|failure| format!("Stage II failed: {failure}."))
    }
}
