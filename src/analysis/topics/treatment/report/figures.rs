//! The figures of one fit's treatment effects.

use super::entry::{EffectsOfFit, arm_label};
use crate::report::sections::causes;
use crate::report::sections::events::survival_figure;
use crate::report::sections::view::View;
use crate::topics::treatment::outputs::Kind;
use crate::topics::treatment::saved::{ArmPlots, ContrastCurves, MarkerCurves};
use jointfit_base::error::Result;
use jointfit_base::points::{Band, Point};
use jointfit_base::wording::list;
use jointfit_render::document::{Block, Figure};
use jointfit_render::figures::{self, Counts, Drawing, Key, Layer, Panel};
use jointfit_render::numbers::{level, significant};

/// Panels in one figure.
const PANELS: usize = 6;

struct Sheet<'a> {
    view: &'a View<'a>,
    entry: &'a EffectsOfFit<'a>,
    plots: &'a ArmPlots,
    /// The arms' labels.
    arms: Vec<String>,
    /// "pointwise 95% limits".
    limits: String,
    blocks: Vec<Block>,
}

pub fn blocks(view: &View<'_>, entry: &EffectsOfFit<'_>, plots: &ArmPlots) -> Result<Vec<Block>> {
    let mut sheet = Sheet {
        view,
        entry,
        plots,
        arms: entry
            .effects
            .arms
            .iter()
            .map(|arm| arm_label(view, arm))
            .collect(),
        limits: format!("pointwise {} limits", level(view.results.alpha)),
        blocks: Vec::new(),
    };
    for (index, marker) in plots.markers.iter().enumerate() {
        let name = format!("treatment-means{}-{}", index + 1, entry.number);
        let figure = means(view, entry, marker, name)?;
        sheet
            .blocks
            .push(Kind::TreatmentMeans.output_of(&entry.owner(), figure));
    }
    sheet.differences()?;
    if sheet.has_survival() {
        sheet.survival()?;
    }
    if !entry.saved.model.baseline.law().is_discrete() {
        sheet.hazard_ratios()?;
    }
    Ok(sheet.blocks)
}

/// Each curve's band and line, in the series from `first` on.
fn banded<'b>(curves: impl IntoIterator<Item = &'b Vec<Band>>, first: usize) -> Vec<Layer> {
    let (mut layers, mut lines) = (Vec::new(), Vec::new());
    for (series, bands) in (first..).zip(curves) {
        layers.push(Layer::Band(series, bands.clone()));
        lines.push(Layer::through(series, bands));
    }
    layers.extend(lines);
    layers
}

fn legend(names: &[String], first: usize) -> Vec<(String, Key)> {
    let keys = (first..).map(Key::Series);
    names.iter().cloned().zip(keys).collect()
}

/// "Drug ends at 3.77", for a reader who cannot see the figure.
fn ends<'b>(
    names: &[String],
    curves: impl IntoIterator<Item = &'b Vec<Band>>,
    scale: fn(f64) -> f64,
) -> String {
    let end = |(name, bands): (&String, &Vec<Band>)| {
        Some(format!(
            "{name} ends at {}",
            significant(scale(bands.last()?[1]), 3)
        ))
    };
    list(names.iter().zip(curves).filter_map(end), PANELS)
}

impl Sheet<'_> {
    fn add(&mut self, (kind, name): (Kind, &str), title: &str, drawing: Drawing, note: String) {
        let figure = Figure::block(
            format!("treatment-{name}-{}", self.entry.number),
            title,
            drawing,
            [note.into()],
        );
        self.blocks
            .push(kind.output_of(&self.entry.owner(), figure));
    }

    fn has_survival(&self) -> bool {
        self.plots.survival.iter().any(|curve| !curve.is_empty())
    }

    fn no_effect(&self) -> Layer {
        Layer::Guide(vec![(0.0, 0.0), (self.plots.cohort.horizon, 0.0)])
    }

    fn differences(&mut self) -> Result<()> {
        let panel = |title: &str, curves: Vec<&Vec<Band>>| {
            let mut layers = vec![self.no_effect()];
            layers.extend(banded(curves, 1));
            self.view.over_time("Difference", layers).titled(title)
        };
        let mut panels = Vec::new();
        for marker in &self.plots.markers {
            let curves = natural(&marker.differences, marker.scale.log_base);
            let titled = |title: &str| panel(title, curves.iter().collect());
            panels.push(match marker.scale.log_base {
                Some(_) => Panel {
                    y_title: "Ratio of geometric means".into(),
                    is_logarithmic: true,
                    ..titled(&self.view.unlogged(&marker.marker))
                },
                None => titled(
                    self.view
                        .linked(&marker.marker, false)
                        .trim_start_matches("the "),
                ),
            });
        }
        let survival = Vec::from_iter(
            self.plots
                .contrasts
                .iter()
                .take(self.arms.len() - 1)
                .map(|own| &own.survival_difference),
        );
        let names = Vec::from_iter(
            self.arms[1..]
                .iter()
                .map(|arm| format!("{arm} against {}", self.arms[0])),
        );
        let mut description = "The differences between the arms over time.".to_owned();
        if self.has_survival() {
            description += &format!(
                " In survival, {}.",
                ends(&names, survival.clone(), |share| share)
            );
            panels.push(panel("Probability of no event", survival));
        }
        for (index, panels) in panels.chunks(PANELS).enumerate() {
            let drawing = figures::panels(panels, 2, &legend(&names, 1), description.clone())?;
            let note = format!(
                "With {}. A marker's difference is that in the absence of events and dropout.",
                self.limits
            );
            self.add(
                (
                    Kind::TreatmentDifferences,
                    &format!("differences{}", index + 1),
                ),
                "Difference between the arms over time",
                drawing,
                note,
            );
        }
        Ok(())
    }

    fn survival(&mut self) -> Result<()> {
        let ArmPlots {
            cohort,
            survival,
            incidences,
            ..
        } = self.plots;
        let note = |what: &str, estimator: &str| {
            format!(
                "Thick curves: the model's {what} had all subjects been in that arm, with their \
                 other covariates kept. {estimator} uses each arm's own subjects, so chance \
                 imbalance also parts the two."
            )
        };
        let drawing = survival_figure(self.view, cohort, &self.arms, survival)?;
        let title = format!("Standardised survival over {}", cohort.estimator());
        self.add(
            (Kind::TreatmentSurvival, "survival"),
            &title,
            drawing,
            note("survival", cohort.estimator()),
        );
        for (index, drawing) in causes::figures(self.view, cohort, &self.arms, incidences)?
            .into_iter()
            .enumerate()
        {
            self.add(
                (Kind::TreatmentSurvival, &format!("incidence{}", index + 1)),
                "Standardised cumulative incidence over Aalen-Johansen",
                drawing,
                note("cumulative incidence", "Aalen-Johansen"),
            );
        }
        Ok(())
    }

    fn hazard_ratios(&mut self) -> Result<()> {
        let names = ["Whole", "Direct", "Indirect"].map(String::from);
        let mut panels = Vec::new();
        let mut courses = Vec::new();
        for (contrast, own) in self.entry.contrasts_by_cause().zip(&self.plots.contrasts) {
            let ContrastCurves {
                log_hr_total,
                log_hr_direct,
                log_hr_indirect,
                ..
            } = own;
            let curves = [log_hr_total, log_hr_direct, log_hr_indirect];
            let mut layers = vec![self.no_effect(), Layer::Band(0, log_hr_total.clone())];
            layers.extend(
                (0..)
                    .zip(curves)
                    .map(|(series, bands)| Layer::through(series, bands)),
            );
            let panel = self.view.over_time("Hazard ratio", layers);
            panels.push(Panel {
                is_logarithmic: true,
                ..panel.titled(contrast.label(self.view))
            });
            courses.push(format!(
                "{}: {}.",
                contrast.label(self.view),
                ends(&names, curves, f64::exp)
            ));
        }
        for (index, (panels, courses)) in panels
            .chunks(PANELS)
            .zip(courses.chunks(PANELS))
            .enumerate()
        {
            let description = format!("Hazard ratios over time. {}", courses.join(" "));
            let drawing = figures::panels(panels, 2, &legend(&names, 0), description)?;
            let note = format!(
                "For subjects whose marker follows the mean course of their arm, on a log scale. \
                 The band holds the {} of the whole effect. The curves' shape comes from the \
                 model's formulas.",
                self.limits
            );
            self.add(
                (Kind::TreatmentOverTime, &format!("ratios{}", index + 1)),
                "Hazard ratio of treatment at each instant",
                drawing,
                note,
            );
        }
        Ok(())
    }
}

/// Logarithms to any base as natural ones, which an axis can label with the values themselves.
fn natural(curves: &[Vec<Band>], log_base: Option<f64>) -> Vec<Vec<Band>> {
    let base = log_base.unwrap_or(1.0);
    let band = |&[time, estimate, lower, upper]: &Band| {
        [time, base * estimate, base * lower, base * upper]
    };
    curves
        .iter()
        .map(|bands| bands.iter().map(band).collect())
        .collect()
}

/// A marker's fitted and observed means by arm. `name` is that of its files.
pub fn means(
    view: &View<'_>,
    entry: &EffectsOfFit<'_>,
    marker: &MarkerCurves,
    name: String,
) -> Result<Block> {
    let arms = Vec::from_iter(entry.effects.arms.iter().map(|arm| arm_label(view, arm)));
    let log_base = marker.scale.log_base;
    let curves = natural(&marker.means, log_base);
    let point = |(time, mean): Point| (time, mean * log_base.unwrap_or(1.0));
    let (mut layers, mut rows, mut has_alive) = (banded(&curves, 0), Vec::new(), false);
    for (arm, name) in arms.iter().enumerate() {
        let visits = || marker.observed.iter();
        let observed = Vec::from_iter(
            visits()
                .filter_map(|visit| *visit.means.get(arm)?)
                .map(point),
        );
        let alive = visits()
            .filter_map(|visit| Some((visit.time, visit.completion.get(arm)?.fitted_alive?)));
        let alive = Vec::from_iter(alive.map(point));
        has_alive |= !alive.is_empty();
        layers.push(Layer::Thin(
            arm,
            if has_alive { alive } else { observed.clone() },
        ));
        layers.push(Layer::Dots(arm, observed));
        rows.push((
            name,
            visits()
                .filter_map(|visit| visit.subjects.get(arm).copied())
                .collect(),
        ));
    }

    let kind = view.entry(&marker.marker).map(|entry| &entry.summary.kind);
    let shown = match log_base {
        Some(_) => view.unlogged(&marker.marker),
        None => view.shown(&marker.marker),
    };
    let title = match log_base {
        _ if kind.is_some_and(|kind| kind.family.has_levels()) => format!("{shown}, by arm"),
        Some(_) => format!("Geometric mean of {shown} by arm"),
        None => format!("Mean of {shown} by arm"),
    };
    let times = Vec::from_iter(marker.observed.iter().map(|visit| visit.time));
    let panel = Panel {
        counts: Counts::new("Subjects measured", &times, rows),
        is_logarithmic: log_base.is_some(),
        ..view.over_time(&shown, layers)
    };
    let scale = if log_base.is_some() {
        f64::exp
    } else {
        std::convert::identity
    };
    let description = format!(
        "The fitted and the observed mean of {shown} by arm. {}.",
        ends(&arms, &curves, scale)
    );
    let drawing = figures::panels(&[panel], 1, &legend(&arms, 0), description)?;

    let mut note = format!(
        "Thick lines: the fitted mean in the absence of events and dropout, with pointwise {} \
         limits. ",
        level(view.results.alpha)
    );
    note += match has_alive {
        true => {
            "Dots: the observed mean of the subjects still measured. Thin lines: the fitted mean \
             of those without an event, which the dots should follow unless others leave \
 because of their values."
        }
        false => {
            "Joined dots: the observed mean of the subjects still measured. Where those with the \
             worst values leave first, the dots drift from the fitted lines even if the model is \
             right."
        }
    };
    if kind.is_some_and(|kind| kind.is_censored()) {
        note += " The dots count a censored value as its limit, and the lines do not.";
    }
    Ok(Figure::block(name, title, drawing, [note.into()]))
}
