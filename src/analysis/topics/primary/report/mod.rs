//! The first screen of a job with a primary analysis, and the section that supports it.

mod comparators;
mod estimand;
pub mod words;

use super::outputs::Kind;
use super::saved::PrimaryResults;
use crate::report::outputs::catalogue::Owner;
use crate::report::sections::link_ratios;
use crate::report::sections::view::{Contribution, Opening, View};
use crate::report::sections::words::description;
use crate::topics::treatment::report::entry::{EffectsOfFit, entries};
use crate::topics::treatment::report::{by_arm, figures};
use jointfit_base::error::Result;
use jointfit_render::document::{Block, Section, Setting, Text};
use jointfit_render::numbers::{brief_p, p_in_words};
use words::Wording;

impl PrimaryResults {
    /// The treatment effects of its model, if the job has them.
    fn effects<'a>(&self, view: &View<'a>) -> Result<Option<EffectsOfFit<'a>>> {
        let Some(treatment) = &view.results.topics.treatment else {
            return Ok(None);
        };
        Ok(entries(view, treatment)?
            .into_iter()
            .find(|entry| entry.saved.fit.id == self.model))
    }
}

impl Contribution for PrimaryResults {
    fn is_exploratory(&self) -> bool {
        false
    }

    fn headline(&self, view: &View<'_>) -> Option<String> {
        Some(
            Wording {
                view,
                primary: self,
            }
            .headline(),
        )
    }

    fn opening(&self, view: &View<'_>) -> Result<Option<Opening>> {
        let wording = Wording {
            view,
            primary: self,
        };
        let mut outputs = vec![
            Kind::Estimand
                .output(estimand::table(wording))
                .in_setting(Setting::Nothing),
        ];
        if let Some(reason) = &self.reason {
            let text = format!(
                "The primary model is “{}”. {} No other result in this report takes its place.",
                self.model, reason.statement
            );
            return Ok(Some(Opening { text, outputs }));
        }
        let mut sentences = vec![format!(
            "This is the prespecified estimate, from the joint model “{}”.",
            self.model
        )];
        let effects = self.effects(view)?;
        let doubt = effects.as_ref().and_then(EffectsOfFit::doubt);
        sentences.extend(doubt.map(|doubt| format!("That model is in doubt, because {doubt}.")));
        sentences.extend(
            shape_in_time(wording).filter(|_| self.shape.is_none_or(|shape| shape.is_doubtful)),
        );
        sentences.extend(comparators::sentences(wording));
        outputs.extend(comparators::blocks(wording)?);
        Ok(Some(Opening {
            text: sentences.join(" "),
            outputs,
        }))
    }

    fn section(&self, view: &View<'_>) -> Result<Section> {
        let saved = view.models.iter().find(|saved| saved.fit.id == self.model);
        let Some(saved) = saved.filter(|_| self.reason.is_none()) else {
            return Ok(Section::default());
        };
        let mut blocks = vec![Block::paragraph(description(view, saved))];
        blocks.extend(link_ratios::sentences(view, saved).map(Block::paragraph));
        blocks.extend(
            shape_in_time(Wording {
                view,
                primary: self,
            })
            .map(Block::paragraph),
        );
        if let Some((entry, effect)) = self.effects(view)?.zip(self.estimand.effect()) {
            let owner = Owner {
                subjects: Some(saved.fit.subjects),
                ..Owner::default()
            };
            let table = by_arm::quantities(view, &entry, &[effect.time], effect.marker.is_some());
            blocks.push(Kind::ByArm.output_of(&owner, table));
            let markers = entry.effects.plots.iter().flat_map(|plots| &plots.markers);
            let is_shown =
                |name: &String| effect.marker.as_ref().is_none_or(|marker| marker == name);
            for (number, curves) in (1..).zip(markers.filter(|curves| is_shown(&curves.marker))) {
                blocks.extend(by_arm::visits(view, &entry, curves).map(|table| {
                    Kind::Visits
                        .output_of(&owner, table)
                        .in_setting(Setting::Population)
                }));
                let figure =
                    figures::means(view, &entry, curves, format!("primary-means-{number}"))?;
                blocks.push(
                    Kind::Means
                        .output_of(&owner, figure)
                        .in_setting(Setting::Population),
                );
            }
        }
        Ok(Kind::Support.text(Section::new(
            "primary-model",
            1,
            "The primary model",
            blocks,
        )))
    }

    fn methods(&self, view: &View<'_>) -> Vec<Text> {
        let wording = Wording {
            view,
            primary: self,
        };
        let mut text = format!(
            "The primary analysis estimated {} from the joint model “{}”, with a two-sided alpha \
             of {}. ",
            wording.quantity(),
            self.model,
            self.alpha
        );
        if let Some((margin, better)) = wording.margin().zip(self.better) {
            text +=
                &format!("The margin of {margin} was met if both limits were {better} than it. ");
        }
        if self.shape.is_some() {
            text += "The model's shape in time was checked by adding a natural spline in time for \
                each arm. ";
        }
        if self.unlinked.is_some() {
            text += "The same model without its links was fitted as a comparator. ";
        }
        vec![
            (text
                + "All other results are supportive or exploratory, and their p-values are not \
                    adjusted for their number.")
                .into(),
        ]
    }
}

/// What the check of the model's shape in time found, if a marker is the endpoint.
fn shape_in_time(wording: Wording<'_>) -> Option<String> {
    let primary = wording.primary;
    primary.estimand.effect()?.marker.as_ref()?;
    let Some(shape) = primary.shape else {
        return Some(
            "The model's shape in time could not be tested, so only the means by visit check it."
                .into(),
        );
    };
    let (result, p) = (
        wording.in_sentence(shape.free),
        p_in_words(&brief_p(Some(shape.p))),
    );
    match (shape.df, shape.is_doubtful) {
        (0, _) => None,
        (_, true) => Some(format!(
            "The data do not bear out the model's shape in time, so the result may be biased. A \
             spline in time for each arm fits better ({p}), and with it the result is {result}."
        )),
        (_, false) => Some(format!(
            "With a spline in time for each arm, the primary result would be {result}. The test of \
             whether that fits better gives {p}."
        )),
    }
}
