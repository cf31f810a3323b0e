//! The primary quantity in the reader's words, and on the scale on which the report shows it.

use crate::report::sections::view::View;
use crate::report::sections::words;
use crate::topics::inference::Inference;
use crate::topics::primary::saved::{ArmEffect, Conclusion, Estimand, PrimaryResults};
use crate::topics::primary::settings::Better;
use crate::topics::treatment::report::by_arm::{SURVIVORS, improved};
use crate::topics::treatment::report::entry::{Contrast, arm_label};
use crate::topics::treatment::saved::Quantity::*;
use jointfit_base::summary::round_to;
use jointfit_base::wording::capital;
use jointfit_render::document::Setting;
use jointfit_render::numbers::{
    brief_p, brief_ratios, level, p_in_words, to_the_margin, with_limits,
};

#[derive(Clone, Copy)]
pub struct Wording<'a> {
    pub view: &'a View<'a>,
    pub primary: &'a PrimaryResults,
}

impl Wording<'_> {
    /// Whether it is shown as a ratio, on a log axis.
    pub fn is_ratio(self) -> bool {
        let quantity = self.primary.estimand.quantity();
        quantity.is_some_and(|quantity| quantity.is_log_ratio() || quantity == MarkerRatio)
    }

    /// Of its tables and figures.
    pub fn setting(self) -> Setting {
        match self.primary.estimand.is_of_marker() {
            true => Setting::Population,
            false => Setting::EndpointAndPopulation,
        }
    }

    /// A value's place on an axis: a log ratio, a percentage, or the value itself.
    pub fn position(self, value: f64) -> f64 {
        match self.primary.estimand.quantity() {
            Some(MarkerRatio) => value.ln(),
            Some(quantity) if quantity.is_share() => 100.0 * value,
            _ => value,
        }
    }

    /// The estimate and its limits.
    pub fn positions(self, found: Inference) -> [Option<f64>; 3] {
        found.with_limits().map(|value| Some(self.position(value?)))
    }

    pub fn numbers(self, found: Inference) -> [String; 3] {
        let print = if self.is_ratio() {
            brief_ratios
        } else {
            to_the_margin
        };
        print(self.positions(found))
    }

    /// "-4.1 (-6.9, -1.3)".
    pub fn cell(self, found: Inference) -> String {
        with_limits(self.numbers(found))
    }

    /// "95% CI".
    pub fn limits(self) -> String {
        format!("{} CI", level(self.primary.alpha))
    }

    /// "-4.1 (95% CI -6.9 to -1.3; p = 0.004)".
    pub fn in_sentence(self, found: Inference) -> String {
        let [value, lower, upper] = self.numbers(found);
        let p = found.p.map_or(String::new(), |_| {
            format!("; {}", p_in_words(&brief_p(found.p)))
        });
        format!(
            "{value}{} ({} {lower} to {upper}{p})",
            self.unit(),
            self.limits()
        )
    }

    /// What follows a number.
    fn unit(self) -> String {
        match self.primary.estimand.quantity() {
            Some(ShareMediated) => "%".into(),
            Some(quantity) if quantity.is_share() => " percentage points".into(),
            Some(RmstDifference | RmstDirect | RmstIndirect) => {
                let unit = self.view.labels.time_unit();
                unit.map_or(String::new(), |unit| {
                    format!(" {}", unit.name().to_lowercase())
                })
            }
            _ => String::new(),
        }
    }

    /// For an axis, or over a column.
    pub fn scale(self) -> String {
        match self.primary.estimand.quantity() {
            None => "Coefficient".into(),
            Some(MarkerRatio) => "Ratio".into(),
            Some(ShareMediated) => "Share, %".into(),
            Some(quantity) if quantity.is_log_ratio() => "Hazard ratio".into(),
            Some(_) if self.unit().is_empty() => "Difference".into(),
            Some(_) => format!("Difference,{}", self.unit()),
        }
    }

    pub fn margin(self) -> Option<String> {
        let position = self.position(self.primary.margin?);
        let shown = if self.is_ratio() {
            position.exp()
        } else {
            position
        };
        Some(words::brief(round_to(shown, if self.is_ratio() { 3 } else { 4 })) + &self.unit())
    }

    /// "Drug against Placebo".
    pub fn contrast(self) -> Option<String> {
        let ArmEffect { arm, reference, .. } = self.primary.estimand.effect()?;
        Some(
            Contrast {
                arm,
                reference,
                cause: None,
            }
            .label(self.view),
        )
    }

    /// "the difference in mean Fatigue at 6 months".
    pub fn quantity(self) -> String {
        let view = self.view;
        let effect = match &self.primary.estimand {
            Estimand::Effect(effect) => effect,
            Estimand::Parameter(name) => {
                let saved = view
                    .models
                    .iter()
                    .find(|saved| saved.fit.id == self.primary.model);
                let term = saved.map_or(name.with_marker(), |saved| {
                    words::parameter(view, saved, name).plain()
                });
                return format!("the coefficient “{term}”");
            }
        };
        let name = effect.marker.as_deref().unwrap_or_default();
        let (marker, time) = (view.linked(name, false), words::moment(view, effect.time));
        let cause = effect
            .cause
            .as_deref()
            .map(|cause| view.labels.cause(cause));
        let of_cause = cause.map_or(String::new(), |cause| format!(" for {cause}"));
        let part = match effect.quantity {
            RmstDirect | LogHrDirect | LogHrAverageDirect => "the direct part of ",
            RmstIndirect | LogHrIndirect | LogHrAverageIndirect => "the indirect part of ",
            _ => "",
        };
        let whole = match effect.quantity {
            MarkerMean | MarkerDifference => format!("the difference in mean {marker} at {time}"),
            MarkerChange | MarkerChangeDifference if effect.scale.is_change => {
                format!("the difference in mean {marker} at {time}")
            }
            MarkerChange | MarkerChangeDifference => {
                format!("the difference in the mean change in {marker} up to {time}")
            }
            MarkerAverageDifference => {
                format!("the difference in mean {marker}, averaged up to {time},")
            }
            MarkerRatio => format!(
                "the ratio of the geometric means of {} at {time}",
                view.unlogged(name)
            ),
            MarkerAlive | MarkerAliveDifference => {
                format!("the difference in mean {marker} among those without an event at {time}")
            }
            Improved | ImprovedDifference => format!(
                "the difference in the share at {time} without an event and with {marker} {}",
                improved(effect.scale)
            ),
            Survival | SurvivalDifference => {
                format!("the difference in the share without an event at {time}")
            }
            Incidence | IncidenceDifference => {
                format!("the difference in the cumulative incidence{of_cause} at {time}")
            }
            Rmst | RmstDifference | RmstDirect | RmstIndirect => {
                format!("the difference in restricted mean survival time up to {time}")
            }
            LogHrDirect | LogHrIndirect | LogHrTotal => {
                format!("the hazard ratio{of_cause} at {time} of a subject on the mean course")
            }
            LogHrAverage | LogHrAverageDirect | LogHrAverageIndirect => {
                format!("the average hazard ratio{of_cause} up to {time}")
            }
            ShareMediated => format!(
                "the markers' share of the gain in restricted mean survival time up to {time}"
            ),
        };
        format!(
            "{part}{}",
            whole.replace("in mean the ", "in the mean of the ")
        )
    }

    /// For a table's title.
    pub fn title(self) -> String {
        let quantity = self.quantity();
        capital(quantity.trim_start_matches("the ").trim_end_matches(','))
    }

    /// A clause, such as "non-inferiority is shown".
    pub fn conclusion(self, conclusion: Conclusion) -> String {
        let primary = self.primary;
        let goal = if primary.is_non_inferiority() {
            "non-inferiority"
        } else {
            "superiority by the margin"
        };
        let side = if conclusion == Conclusion::Lower {
            Better::Lower
        } else {
            Better::Higher
        };
        match (conclusion, primary.estimand.effect().zip(primary.better)) {
            (Conclusion::MarginMet, _) => format!("{goal} is shown"),
            (Conclusion::MarginNotMet, _) => format!("{goal} is not shown"),
            (Conclusion::NoClearDifference, _) => "the result is not significant".into(),
            (_, Some((effect, better))) => {
                let favoured = if side == better {
                    &effect.arm
                } else {
                    &effect.reference
                };
                format!(
                    "the result is significant in favour of {}",
                    arm_label(self.view, favoured)
                )
            }
            (_, None) => {
                let way = if side == Better::Lower {
                    "below"
                } else {
                    "above"
                };
                format!(
                    "the result is significantly {way} {}",
                    u8::from(self.is_ratio())
                )
            }
        }
    }

    /// The answer.
    pub fn headline(self) -> String {
        let Some(conclusion) = self.primary.conclusion(self.primary.joint) else {
            return "The primary analysis failed, so there is no primary result.".into();
        };
        let result = format!(
            "{} is {}",
            self.quantity(),
            self.in_sentence(self.primary.joint)
        );
        let result = self
            .contrast()
            .map_or(capital(&result), |arms| format!("{arms}: {result}"));
        let headline = match self.margin() {
            Some(margin) => format!(
                "{result}. With a margin of {margin}, {}.",
                self.conclusion(conclusion)
            ),
            None => format!("{result}. {}.", capital(&self.conclusion(conclusion))),
        };
        match self.primary.estimand.quantity() {
            Some(MarkerAliveDifference) => format!("{headline} {SURVIVORS}"),
            _ => headline,
        }
    }
}
