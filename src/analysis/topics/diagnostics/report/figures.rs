//! The figures of one fit's diagnostics.

use crate::report::outputs::Owner;
use crate::report::sections::data;
use crate::report::sections::view::View;
use crate::results::{CohortSummary, SavedModel};
use crate::topics::diagnostics::outputs::Kind;
use crate::topics::diagnostics::saved::{
    Caterpillar, Checks, MarkerPlots, MeanCheck, Plots, Scatter,
};
use jointfit_base::error::Result;
use jointfit_base::points::Point;
use jointfit_core::model::Law;
use jointfit_render::document::{Block, Figure};
use jointfit_render::figures::{self, Key, Layer, Panel, staircase};
use jointfit_render::numbers::level;

const KINDS: [&str; 3] = [
    "Marginal residual",
    "Standardised marginal",
    "Standardised subject",
];
/// Panels in one figure of random effects.
const EFFECTS: usize = 6;

/// A fit's figures, as they are added.
struct Sheet<'a> {
    view: &'a View<'a>,
    checks: &'a Checks,
    cohort: &'a CohortSummary,
    owner: Owner,
    law: Law,
    number: usize,
    blocks: Vec<Block>,
}

/// `number` is the fit's place among the diagnostics, which names its figures.
pub fn blocks(view: &View<'_>, checks: &Checks, number: usize) -> Result<Vec<Block>> {
    let Some(plots) = &checks.plots else {
        return Ok(Vec::new());
    };
    let SavedModel {
        fit, model, cohort, ..
    } = view.results.find(&checks.fit)?;
    let survival = fit
        .curves
        .as_ref()
        .map_or(&[][..], |curves| &curves.survival);
    let mut sheet = Sheet {
        view,
        checks,
        cohort,
        owner: view.owner(fit),
        law: model.baseline.law(),
        number,
        blocks: Vec::new(),
    };
    for draw in [Sheet::residuals, Sheet::quantiles, Sheet::means] {
        for (index, marker) in plots.markers.iter().enumerate() {
            draw(&mut sheet, marker, index + 1)?;
        }
    }
    sheet.survival_residuals(plots)?;
    sheet.marginal(survival)?;
    plots
        .effects
        .chunks(EFFECTS)
        .enumerate()
        .try_for_each(|(index, effects)| sheet.caterpillars(effects, index + 1))?;
    Ok(sheet.blocks)
}

/// A line through these heights, across the points.
fn across<'p>(points: impl Iterator<Item = &'p Point>, height: impl Fn(f64) -> f64) -> Layer {
    let (low, high) = points.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), point| {
        (low.min(point.0), high.max(point.0))
    });
    let line = (0..=40)
        .map(|step| low + (high - low) * f64::from(step) / 40.0)
        .map(|x| (x, height(x)));
    Layer::Guide(line.filter(|_| low <= high).collect())
}

fn scatter(scatter: &Scatter, x_title: &str, y_title: &str) -> Panel {
    let Scatter {
        observed,
        imputed,
        smooth,
        smooth_completed,
    } = scatter.clone();
    let zero = across(observed.iter().chain(&imputed), |_| 0.0);
    let layers = vec![
        Layer::Specks(1, imputed),
        Layer::Specks(0, observed),
        zero,
        Layer::Line(0, smooth),
        Layer::Line(1, smooth_completed),
    ];
    Panel::new(x_title, y_title, layers)
}

impl Sheet<'_> {
    fn add(
        &mut self,
        (kind, name, title): (Kind, String, String),
        panels: &[Panel],
        legend: &[(String, Key)],
        note: &str,
    ) -> Result<()> {
        let drawing = figures::panels(panels, 2, legend, format!("{title}. {note}"))?;
        let figure = Figure::block(
            format!("diagnostics-{}-{name}", self.number),
            title,
            drawing,
            [note.into()],
        );
        self.blocks.push(kind.output_of(&self.owner, figure));
        Ok(())
    }

    fn arms(&self) -> Vec<(String, Key)> {
        data::arm_names(self.view, self.cohort)
            .into_iter()
            .enumerate()
            .map(|(arm, name)| (name, Key::Series(arm)))
            .collect()
    }

    /// A sentence for a marker that is not plainly normal.
    fn randomised(&self, marker: &MarkerPlots) -> &'static str {
        match self.view.entry(&marker.marker) {
            Some(entry) if !entry.summary.kind.is_plain() => {
                " The standardised ones are randomised quantile residuals, each taken by itself."
            }
            _ => "",
        }
    }

    fn residuals(&mut self, marker: &MarkerPlots, number: usize) -> Result<()> {
        let pair = |kind: usize| {
            let fitted = if kind == 2 {
                "Fitted value of the subject"
            } else {
                "Marginal fitted value"
            };
            [
                scatter(&marker.by_fitted[kind], fitted, KINDS[kind]),
                scatter(&marker.by_time[kind], self.view.labels.time(), KINDS[kind]),
            ]
        };
        let mut legend = vec![("Observed".to_owned(), Key::Series(0))];
        let count = self.checks.imputations;
        legend.extend((count > 0).then(|| ("Observed and imputed".to_owned(), Key::Series(1))));
        let note = match count {
            0 => "Curves: loess. Nothing was imputed, so dropout alone can bend them. The points \
                may be a sample."
                .into(),
            _ => format!(
                "Curves: loess, with weight 1 for an observed residual and 1/{count} for an \
                 imputed one. The dashed curve stays near 0 if the model holds. The points are a \
                 sample, the imputed ones in orange."
            ),
        };
        let note = note + self.randomised(marker);
        let title = format!("Residuals of {}", self.view.labels.marker(&marker.marker));
        self.add(
            (Kind::Residuals, format!("residuals-{number}"), title),
            [0, 1, 2].map(pair).as_flattened(),
            &legend,
            &note,
        )
    }

    fn quantiles(&mut self, marker: &MarkerPlots, number: usize) -> Result<()> {
        let panel = |kind: usize| {
            let points = &marker.quantiles[kind];
            Panel::new(
                "Normal quantile",
                KINDS[kind + 1],
                vec![across(points.iter(), |x| x), Layer::Dots(0, points.clone())],
            )
        };
        let title = format!(
            "Normal quantiles of the residuals of {}",
            self.view.labels.marker(&marker.marker)
        );
        let note = "Observed measurements only. Subject residuals vary less than the line, because \
            the random effects are fitted to them; judge their straightness.";
        let note = &(note.to_owned() + self.randomised(marker));
        self.add(
            (Kind::Quantiles, format!("quantiles-{number}"), title),
            &[0, 1].map(panel),
            &[],
            note,
        )
    }

    fn means(&mut self, marker: &MarkerPlots, number: usize) -> Result<()> {
        let name = self.view.labels.marker(&marker.marker);
        let axis = match self
            .view
            .entry(&marker.marker)
            .is_some_and(|entry| !entry.summary.kind.family.is_continuous())
        {
            true => self.view.shown(&marker.marker),
            false => format!("Mean of {name}"),
        };
        let heights = |check: &MeanCheck| {
            [
                check.simulated[2],
                check.simulated[3],
                check.observed.unwrap_or(check.completed),
            ]
            .map(|height| (check.simulated[0], height))
        };
        let frame = Layer::Frame(marker.means.iter().flatten().flat_map(heights).collect());
        let panel = |(checks, (arm, _)): (&Vec<MeanCheck>, (String, Key))| {
            let line = |read: fn(&MeanCheck) -> Option<f64>| {
                Vec::from_iter(
                    checks
                        .iter()
                        .filter_map(|check| Some((check.simulated[0], read(check)?))),
                )
            };
            let layers = vec![
                frame.clone(),
                Layer::Band(2, checks.iter().map(|check| check.simulated).collect()),
                Layer::Line(2, line(|check| Some(check.simulated[1]))),
                Layer::Line(0, line(|check| check.observed)),
                Layer::Line(1, line(|check| Some(check.completed))),
            ];
            self.view.over_time(&axis, layers).titled(arm)
        };
        let panels = Vec::from_iter(marker.means.iter().zip(self.arms()).map(panel));
        let legend = ["Observed", "Observed and imputed", "Simulated"]
            .into_iter()
            .zip(0..)
            .map(|(name, series)| (name.to_owned(), Key::Series(series)));
        let note = format!(
            "Band: the central {} of {} trials simulated from the fit, with no dropout. If the \
             model holds, the dashed line stays inside it; the observed means need not.",
            level(self.view.results.alpha),
            self.checks.imputations
        );
        if panels.is_empty() {
            return Ok(());
        }
        self.add(
            (
                Kind::PredictiveCheck,
                format!("predictive-check-{number}"),
                format!("Posterior predictive check of {name}"),
            ),
            &panels,
            &Vec::from_iter(legend),
            &note,
        )
    }

    fn survival_residuals(&mut self, plots: &Plots) -> Result<()> {
        let estimator = self.cohort.estimator();
        let panel = |title: &str, scale: fn(f64) -> f64, expected: fn(f64) -> f64| {
            let (mut layers, mut points) = (Vec::new(), Vec::new());
            for (arm, steps) in plots.cox_snell.iter().enumerate() {
                let scaled = staircase(steps).into_iter().map(|(x, y)| (scale(x), y));
                let curve = Vec::from_iter(scaled.filter(|point| point.0.is_finite()));
                points.extend_from_slice(&curve);
                layers.push(Layer::Line(arm, curve));
            }
            layers.push(across(points.iter(), expected));
            Panel::new(title, &format!("{estimator} estimate"), layers)
        };
        let mut panels = vec![panel("Cox-Snell residual", |x| x, |x| (-x).exp())];
        panels.extend(
            (self.law.has_time_ratios())
                .then(|| panel("AFT residual", f64::ln, |x| (-x.exp()).exp())),
        );
        let legend = [self.arms(), vec![("Expected".to_owned(), Key::Guide)]].concat();
        let halfway = if self.law.is_discrete() {
            " An event is put halfway through its interval's chance, so with few intervals the \
             agreement is rough."
        } else if self.cohort.outcome.has_competing_risks() {
            " The residuals are of all causes together."
        } else {
            ""
        };
        let note = format!(
            "The curves follow the thin line if the survival model holds. The far right rests on \
             few subjects.{halfway}"
        );
        let title = format!("{estimator} estimates of the survival residuals");
        self.add(
            (Kind::CoxSnell, "cox-snell".into(), title),
            &panels,
            &legend,
            &note,
        )?;
        for (number, markers) in (1..).zip(plots.markers.chunks(EFFECTS)) {
            let mut panels = Vec::new();
            for marker in markers {
                let x = match self.view.entry(&marker.marker) {
                    Some(entry) if !entry.summary.kind.family.is_continuous() => {
                        format!("Predictor of {} at exit", entry.label)
                    }
                    _ => format!("Fitted {} at exit", self.view.labels.marker(&marker.marker)),
                };
                panels.push(scatter(&marker.martingale, &x, "Martingale residual"));
            }
            let note = "Curve: loess. It stays near 0 if the marker enters the survival model in \
                the right form. The points may be a sample.";
            let (name, title) = (format!("martingale-{number}"), "Martingale residuals");
            self.add((Kind::Martingale, name, title.into()), &panels, &[], note)?;
        }
        Ok(())
    }

    fn marginal(&mut self, fitted: &[Vec<Point>]) -> Result<()> {
        let panel = |title: &str, scale: fn(f64) -> f64| {
            let scaled = |points: &[Point]| {
                let points = points.iter().map(|&(time, chance)| (time, scale(chance)));
                points.filter(|point| point.1.is_finite()).collect()
            };
            let mut layers = Vec::new();
            for (arm, own) in self.cohort.arms.iter().enumerate() {
                layers.push(Layer::Thin(arm, scaled(&staircase(&own.steps))));
            }
            for (arm, curve) in fitted.iter().enumerate() {
                layers.push(Layer::Line(arm, scaled(curve)));
            }
            self.view.over_time(title, layers)
        };
        if fitted.is_empty() {
            self.blocks.push(Block::paragraph(
                "There is no marginal survival curve, because this hazard needs more than the \
                 covariates and the random effects.",
            ));
            return Ok(());
        }
        let panels = [
            panel("Survival", |chance| chance),
            panel("Cumulative hazard", |chance| -chance.ln()),
        ];
        let note = &format!(
            "Thick curves: the model, averaged over the random effects and each group's \
             covariates. Thin steps: {}.",
            self.cohort.estimator()
        );
        let (title, arms) = ("Marginal survival and cumulative hazard", self.arms());
        self.add(
            (Kind::MarginalSurvival, "marginal".into(), title.into()),
            &panels,
            &arms,
            note,
        )
    }

    fn caterpillars(&mut self, effects: &[Caterpillar], number: usize) -> Result<()> {
        let panel = |effect: &Caterpillar| {
            let layers = vec![
                Layer::Ranges(effect.subjects.clone()),
                Layer::Guide(vec![(0.0, 0.0), (100.0, 0.0)]),
            ];
            let title = format!(
                "{}: {}",
                self.view.labels.marker(&effect.marker),
                self.view.labels.term(&effect.term)
            );
            Panel::new("Percentile of the subject", "Random effect", layers).titled(title)
        };
        let note = &format!(
            "Posterior means with normal {} limits, for subjects evenly spaced in rank.",
            level(self.view.results.alpha)
        );
        self.add(
            (
                Kind::RandomEffects,
                format!("effects-{number}"),
                "Random effects".into(),
            ),
            &Vec::from_iter(effects.iter().map(panel)),
            &[],
            note,
        )
    }
}
