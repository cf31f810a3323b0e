//! The two curves of the primary quantity, and where along them its conclusion changes.

use super::outputs::Kind;
use super::saved::{Scenario, SensitivityResults};
use crate::report::sections::view::{Contribution, View};
use crate::report::sections::words;
use crate::topics::inference::Inference;
use crate::topics::primary::report::words::Wording;
use crate::topics::primary::saved::{Conclusion, PrimaryResults};
use crate::topics::primary::settings::Better;
use crate::topics::treatment::report::entry::arm_label;
use jointfit_base::collections::those;
use jointfit_base::error::Result;
use jointfit_base::points::Band;
use jointfit_base::summary::round_to;
use jointfit_base::wording::{capital, list};
use jointfit_render::document::Cell;
use jointfit_render::document::{Block, Figure, Section, Table, Text, centre, decimal, left};
use jointfit_render::figures::{self, Layer, Panel};
use jointfit_render::numbers::brief_p;

/// One of the two analyses.
struct Curve<'a> {
    scenarios: &'a [Scenario],
    /// The value at which it is the primary analysis.
    origin: f64,
    axis: &'static str,
    /// What a value is, with `{}` in its place.
    phrase: String,
}

/// Where the conclusion first changes, on one side of the origin.
struct Tip {
    /// The values that were tried on either side of it.
    between: (f64, f64),
    /// Where the deciding limit would cross, were it straight between those.
    about: f64,
    conclusion: Conclusion,
}

impl Curve<'_> {
    fn estimated(&self) -> impl DoubleEndedIterator<Item = (f64, Inference)> + Clone {
        let found = self
            .scenarios
            .iter()
            .map(|scenario| (scenario.value, scenario.found));
        found.filter(|(_, found)| found.with_limits().iter().all(Option::is_some))
    }

    /// `outward` are the scenarios of one side, the nearest first.
    fn tip(
        &self,
        wording: Wording<'_>,
        outward: impl Iterator<Item = (f64, Inference)>,
    ) -> Option<Tip> {
        let primary = wording.primary;
        let first = primary.conclusion(primary.joint)?;
        let mut last = (self.origin, primary.joint);
        for (value, found) in outward {
            let conclusion = primary.conclusion(found)?;
            if conclusion == first {
                last = (value, found);
                continue;
            }
            let significant = if first == Conclusion::NoClearDifference {
                conclusion
            } else {
                first
            };
            let is_upper = match primary.margin {
                Some(_) => primary.better == Some(Better::Lower),
                None => significant == Conclusion::Lower,
            };
            let bound = wording.position(primary.margin.unwrap_or(primary.estimand.null()));
            let gap = |found: Inference| {
                Some(wording.positions(found)[1 + usize::from(is_upper)]? - bound)
            };
            let share = gap(last.1)? / (gap(last.1)? - gap(found)?);
            // A coarse step can pass from one significant side to the other.
            let is_reversed = primary.margin.is_none() && first != Conclusion::NoClearDifference;
            return Some(Tip {
                between: (last.0, value),
                about: last.0 + share * (value - last.0),
                conclusion: if is_reversed {
                    Conclusion::NoClearDifference
                } else {
                    conclusion
                },
            });
        }
        None
    }

    fn sentence(&self, wording: Wording<'_>) -> Option<String> {
        let values = || self.estimated().map(|(value, _)| value);
        let (least, most) = (
            values().next()?.min(self.origin),
            values().next_back()?.max(self.origin),
        );
        let below = self.tip(
            wording,
            self.estimated()
                .rev()
                .filter(|(value, _)| *value < self.origin),
        );
        let above = self.tip(
            wording,
            self.estimated().filter(|(value, _)| *value > self.origin),
        );
        let at = |value: String| self.phrase.replacen("{}", &value, 1);
        let tip = |Tip {
                       between: (near, far),
                       about,
                       conclusion,
                   }: Tip| {
            format!(
                "with {} (between {} and {}), beyond which {}",
                at(format!("about {}", words::brief(round_to(about, 2)))),
                words::brief(near),
                words::brief(far),
                wording.conclusion(conclusion)
            )
        };
        Some(
            match list(below.into_iter().chain(above).map(tip), 2).as_str() {
                "" => format!(
                    "The conclusion stays the same with {}.",
                    at(format!("{} to {}", words::brief(least), words::brief(most)))
                ),
                tips => format!("The conclusion changes {tips}."),
            },
        )
    }

    fn panel(&self, wording: Wording<'_>) -> Option<Panel> {
        let band = |(value, found): (f64, Inference)| {
            let [estimate, lower, upper] = wording.positions(found);
            Some([value, estimate?, lower?, upper?])
        };
        let bands: Vec<Band> = self.estimated().filter_map(band).collect();
        let (first, last) = (bands.first()?[0], bands.last()?[0]);
        let level = |height: f64| vec![(first, height), (last, height)];
        let mut layers = vec![Layer::Guide(level(0.0))];
        layers.extend(
            wording
                .primary
                .margin
                .map(|margin| Layer::Thin(1, level(wording.position(margin)))),
        );
        let dots = bands.iter().map(|band| (band[0], band[1])).collect();
        layers.extend([
            Layer::Band(0, bands.clone()),
            Layer::through(0, &bands),
            Layer::Dots(0, dots),
        ]);
        Some(Panel {
            is_logarithmic: wording.is_ratio(),
            ..Panel::new(self.axis, &wording.scale(), layers)
        })
    }
}

impl SensitivityResults {
    fn curves(&self, Wording { view, primary }: Wording<'_>) -> impl Iterator<Item = Curve<'_>> {
        let effect = primary
            .estimand
            .effect()
            .filter(|effect| effect.scale.log_base.is_some());
        let logarithm = effect.and_then(|effect| Some(view.linked(effect.marker.as_ref()?, false)));
        let link = Curve {
            scenarios: &self.link,
            origin: 1.0,
            axis: "Multiple of the links",
            phrase: "the links held at {} times their estimates".into(),
        };
        let shift = Curve {
            scenarios: &self.shift,
            origin: 0.0,
            axis: "Shift after leaving",
            phrase: match logarithm {
                Some(response) => format!("a shift of {{}} in the {response} of those who left"),
                None => "a shift of {} in those who left".into(),
            },
        };
        [link, shift]
            .into_iter()
            .filter(|curve| !curve.scenarios.is_empty())
    }

    fn sentences(&self, wording: Wording<'_>) -> Option<String> {
        let mut sentences = Vec::from_iter(
            self.curves(wording)
                .filter_map(|curve| curve.sentence(wording)),
        );
        if self.shifts_only_help(wording.primary) {
            sentences.push("No shift that would count against the result was tried.".into());
        }
        (!sentences.is_empty()).then(|| sentences.join(" "))
    }

    /// Whether a positive result met no shift towards its bound.
    fn shifts_only_help(&self, primary: &PrimaryResults) -> bool {
        let is_below = match primary.conclusion(primary.joint) {
            Some(Conclusion::Lower) => true,
            Some(Conclusion::Higher) => false,
            Some(Conclusion::MarginMet) => primary.better == Some(Better::Lower),
            _ => return false,
        };
        let is_against = |shift: &Scenario| shift.value != 0.0 && (shift.value > 0.0) == is_below;
        !self.shift.is_empty() && !self.shift.iter().any(is_against)
    }

    /// What each of the two analyses does.
    fn explanation(&self, Wording { view, primary }: Wording<'_>) -> String {
        let mut text = "The data cannot show what happens to a subject's marker after the subject \
            leaves."
            .to_owned();
        if !self.link.is_empty() {
            text += " The links say how strongly the event depends on the marker. Here the model \
                is fitted again with them held at multiples of their estimates: 0 leaves the \
                marker and the event unrelated, and 1 is the primary result.";
        }
        if let Some(effect) = primary.estimand.effect().filter(|_| !self.shift.is_empty()) {
            text += &format!(
                " A shift is added to {} in the {} of {} subjects of the arm {} whose follow-up \
                 had ended by {}, with an event or otherwise.",
                view.linked(effect.marker.as_deref().unwrap_or_default(), false),
                self.left,
                self.subjects,
                arm_label(view, &effect.arm),
                words::moment(view, effect.time)
            );
        }
        text
    }

    fn table(&self, wording: Wording<'_>) -> Table {
        let mut table = Table::of_records(format!("{}, under other assumptions", wording.title()));
        table
            .caption
            .subtitles
            .extend(wording.contrast().map(Text::from));
        for curve in self.curves(wording) {
            table.heading(curve.axis);
            for Scenario {
                value,
                found,
                reason,
            } in curve.scenarios
            {
                let conclusion = wording
                    .primary
                    .conclusion(*found)
                    .map(|conclusion| capital(&wording.conclusion(conclusion)));
                let failure = reason
                    .as_ref()
                    .map(|reason| format!("Failed {}", table.keyed_footnote(&reason.statement)));
                table.record([
                    left("Assumption", Cell::from(words::brief(*value)).indented()),
                    centre(
                        &format!("{} ({})", wording.scale(), wording.limits()),
                        wording.cell(*found),
                    ),
                    decimal("p", brief_p(found.p)),
                    left("Conclusion", conclusion.or(failure).unwrap_or_default()),
                ]);
            }
        }
        table
    }
}

fn wording<'a>(view: &'a View<'a>) -> Option<Wording<'a>> {
    Some(Wording {
        view,
        primary: view.results.topics.primary.as_ref()?,
    })
}

impl Contribution for SensitivityResults {
    fn is_exploratory(&self) -> bool {
        false
    }

    fn answer(&self, view: &View<'_>) -> Option<String> {
        self.sentences(wording(view)?)
    }

    fn section(&self, view: &View<'_>) -> Result<Section> {
        let Some(wording) = wording(view).filter(|&wording| self.curves(wording).next().is_some())
        else {
            return Ok(Section::default());
        };
        let sentences = self.sentences(wording);
        let mut blocks = vec![Block::paragraph(self.explanation(wording))];
        blocks.extend(sentences.clone().map(Block::paragraph));
        let panels = Vec::from_iter(
            self.curves(wording)
                .filter_map(|curve| curve.panel(wording)),
        );
        if let Some(description) = sentences {
            let mut note = format!(
                "The band is the {}, and the dark line is no difference.",
                wording.limits()
            );
            note.extend(
                wording
                    .margin()
                    .map(|margin| format!(" The thin coloured line is the margin of {margin}.")),
            );
            let drawing = figures::panels(&panels, 2, &[], description)?;
            let title = format!("{}: tipping points", wording.title());
            blocks.push(Kind::Curves.output(Figure::block(
                "sensitivity",
                title,
                drawing,
                [note.into()],
            )));
        }
        blocks.push(Kind::Values.output(self.table(wording)));
        let blocks = blocks
            .into_iter()
            .map(|block| block.in_setting(wording.setting()));
        Ok(Kind::Text.text(Section::new(
            "sensitivity",
            1,
            "Tipping points",
            blocks.collect(),
        )))
    }

    fn methods(&self, _view: &View<'_>) -> Vec<Text> {
        let sentences = [
            (
                !self.link.is_empty(),
                "With the links held at multiples of their estimates, the standard errors allowed \
                 for the error of those estimates. ",
            ),
            (
                !self.shift.is_empty(),
                "A shift after leaving moved the estimate in proportion to the share who had left, \
                 and the standard error allowed for the error of that share. ",
            ),
        ];
        those(sentences).into_iter().map(Text::from).collect()
    }
}
