//! The report of a study by simulation: the power and the size, and then how well the estimates
//! recover the truth.

mod estimates;
mod power;
mod words;

use super::row::{CHOSEN, CLEAR, FIRST, Label, Origin};
use super::{Experiment, Summary};
use crate::topics::treatment::saved::Quantity;
use itertools::Itertools;
use jointfit_base::error::Result;
use jointfit_base::wording::{brief, count};
use jointfit_core::model::Part;
use jointfit_render::document::{Block, Cell, Document, Section, Table, centre, left};
use jointfit_render::layout;
use jointfit_render::numbers::{fixed, with_percent};
use jointfit_render::options::ReportOptions;
use std::cmp::Reverse;

/// Quantities in the tables and the figure of power.
const LEADING: usize = 12;

pub struct Report<'a> {
    experiment: &'a Experiment<'a>,
    summaries: &'a [Summary],
    /// Every quantity of the fits that are shown, in the order of `study.csv`.
    labels: Vec<&'a Label>,
}

impl<'a> Report<'a> {
    pub fn new(experiment: &'a Experiment<'a>, summaries: &'a [Summary]) -> Self {
        let labels = summaries.iter().flat_map(|summary| summary.rows.keys());
        let mut report = Self {
            experiment,
            summaries,
            labels: labels.unique().collect(),
        };
        let hidden = report.seldom_chosen();
        report
            .labels
            .retain(|label| !hidden.contains(&(&label.analysis, &label.fit)));
        report
    }

    /// Over all settings.
    fn successes(&self, label: &Label) -> usize {
        let shares = self
            .summaries
            .iter()
            .filter_map(|own| own.rows.get(label)?.power);
        shares.map(|share| share.hits).sum()
    }

    /// The fits of a grid, each with its analysis, but for the one that each marker chose most
    /// often.
    fn seldom_chosen(&self) -> Vec<(&'a String, &'a String)> {
        let choices = self
            .labels
            .iter()
            .filter(|label| (label.origin, &*label.term) == (Origin::Fit, CHOSEN));
        let by_marker = choices.into_group_map_by(|label| (&label.analysis, &label.marker));
        let mut hidden = Vec::new();
        for mut labels in by_marker.into_values() {
            labels.sort_by_key(|label| Reverse(self.successes(label)));
            hidden.extend(
                labels[1..]
                    .iter()
                    .map(|label| (&label.analysis, &label.fit)),
            );
        }
        hidden
    }

    /// Whether no later row differs from it in the time alone.
    fn is_at_last_time(&self, label: &Label) -> bool {
        let is_alike = |other: &&&Label| Label::clone(other).at(&label.time) == *label;
        self.labels.iter().rfind(is_alike) == Some(&label)
    }

    /// The quantities that a trial is planned for, the most important first: the primary one, the
    /// ranking, the arm's average hazard ratio, the links, the survival covariates, an MMRM's last
    /// difference, and a marker's interactions.
    fn leading(&self) -> Vec<&'a Label> {
        let markers = self
            .labels
            .iter()
            .filter(|label| label.term == FIRST)
            .count();
        // The fits of a grid give the arm no path through the marker.
        let is_whole_effect = |label: &Label, term: &str| {
            let mut models = self.experiment.job.models.iter();
            let is_model = models.any(|model| model.name == label.fit);
            let is_added = label.fit.ends_with("-treatment");
            term == Quantity::LogHrAverage.name()
                && (is_model || is_added)
                && self.is_at_last_time(label)
        };
        let importance = |label: &Label| match (label.origin, &*label.term) {
            (Origin::Primary, _) => Some(0),
            (Origin::Ranking, CLEAR) => Some(1),
            (Origin::Ranking, FIRST) if markers > 1 => Some(2),
            (Origin::Treatment, term) if is_whole_effect(label, term) => Some(3),
            (Origin::Parameter(Part::Association), _) => Some(4),
            (Origin::Parameter(Part::Survival), _) => Some(5),
            (Origin::Mmrm, _) if self.is_at_last_time(label) => Some(6),
            (Origin::Parameter(Part::Longitudinal), term) if term.contains(':') => Some(7),
            _ => None,
        };

        let place = |label: &&Label| {
            let of_marker =
                (label.origin == Origin::Ranking).then(|| Reverse(self.successes(label)));
            (!label.analysis.is_empty(), importance(label), of_marker)
        };
        let labels = self
            .labels
            .iter()
            .copied()
            .filter(|label| importance(label).is_some());
        labels.sorted_by_key(place).take(LEADING).collect()
    }

    /// What is printed when the study ends.
    pub fn brief(&self) -> Document {
        self.compose(vec![self.summary()])
    }

    pub fn document(&self) -> Result<Document> {
        let sections = [
            self.summary(),
            Section::new("power", 1, "Power", self.power_blocks()?),
            Section::new("estimates", 1, "Bias and coverage", self.estimate_blocks()),
            Section::new("trials", 1, "The trials", self.trial_blocks()),
            Section::new("methods", 1, "Methods", self.methods()),
        ];
        let sections = sections
            .into_iter()
            .filter(|section| !section.blocks.is_empty());
        Ok(self.compose(sections.collect()))
    }

    fn compose(&self, sections: Vec<Section>) -> Document {
        let job = self.experiment.job;
        let title = format!("Study by simulation: {}", job.name);
        let options = ReportOptions {
            output: Vec::new(),
            ..job.report.clone()
        };
        layout::document(title, &options, env!("CARGO_PKG_VERSION"), sections)
    }

    fn summary(&self) -> Section {
        let Experiment {
            settings, trials, ..
        } = self.experiment;
        let mut blocks = vec![Block::Headline {
            text: self.headline().into(),
        }];
        let caution = self
            .leading()
            .first()
            .and_then(|label| self.caution_on(label));
        blocks.extend(Block::list("Caution", true, Vec::from_iter(caution)));
        let size = match settings.len() {
            1 => format!("The study has {}.", count(*trials, "simulated trial")),
            more => format!(
                "The study has {} in each of {more} settings.",
                count(*trials, "simulated trial")
            ),
        };
        let sentences = [
            Some(size),
            self.cutoff_in_words(),
            Some(self.failures_in_words()),
            self.recovery_in_words(),
        ];
        blocks.extend(Block::list(
            "",
            false,
            sentences.into_iter().flatten().collect(),
        ));
        blocks.extend(self.sizes().map(Block::Table));
        Section::new("summary", 1, "Summary", blocks)
    }

    fn cutoff_in_words(&self) -> Option<String> {
        self.experiment.events_at_cutoff().map(|events| {
            format!(
                "Each trial is cut at {}. More subjects bring that time forward, and need not add \
                 power.",
                count(events, "event")
            )
        })
    }

    fn failures_in_words(&self) -> String {
        let total = |read: fn(&Summary) -> usize| self.summaries.iter().map(read).sum::<usize>();
        let all = self.summaries.len() * self.experiment.trials;
        let [refused, with_failures] = [total(|own| own.refused), total(|own| own.with_failures)];
        if refused + with_failures == 0 {
            return "No trial and no fit failed.".into();
        }
        format!(
            "Of all {all} trials, {refused} could not be analysed, and {with_failures} more had a \
             failed fit. A failure counts against the power, and is left out of the bias and the \
             coverage."
        )
    }

    fn trial_blocks(&self) -> Vec<Block> {
        let trials = self.experiment.trials;
        let mut sizes = Table::of_records("Events and failures in each setting");
        let mut failures = Table::of_records("The first failures in each setting");
        for (setting, summary) in self.experiment.settings.iter().zip(self.summaries) {
            let mean = |label: Label| {
                summary
                    .mean(&label)
                    .map_or(String::new(), |mean| fixed(mean, 1))
            };
            sizes.record([
                left("Setting", Cell::from(setting.label()).wrapping()),
                centre("Subjects drawn", setting.simulation.subjects.to_string()),
                centre("Mean subjects analysed", mean(Label::subjects())),
                centre("Mean events", mean(Label::events())),
                centre("Trials not analysed", with_percent(summary.refused, trials)),
                centre(
                    "With a failed fit",
                    with_percent(summary.with_failures, trials),
                ),
            ]);
            for (seed, failure) in &summary.failures {
                failures.record([
                    left("Setting", Cell::from(setting.label()).wrapping()),
                    left("Seed", seed.to_string()),
                    left("Failed", Cell::from(failure.place()).wrapping()),
                    left("Reason", Cell::from(failure.reason.as_str()).wrapping()),
                ]);
            }
        }
        failures.footnote(
            "To repeat a trial, give its seed to jointfit simulate and to the job, and write the \
             setting into the simulation file.",
        );
        [Some(sizes), failures.unless_empty()]
            .into_iter()
            .flatten()
            .map(Block::Table)
            .collect()
    }

    fn methods(&self) -> Vec<Block> {
        let Experiment { job, text, .. } = self.experiment;
        let seeds = self.experiment.settings.iter().map(|setting| setting.seed);
        let paragraphs = [
            format!(
                "Each trial was drawn from the simulation file below, and analysed by the job \
                 below. The trials' seeds derive from the seed {}, and settings with one seed \
                 share them. Unless the primary analysis has its own level, tests are two-sided at \
                 {}.",
                seeds.unique().join(", "),
                brief(job.fitting.alpha)
            ),
            "The measures and their Monte Carlo errors are those of Morris, White and Crowther \
             (2019). The limits of a power are Wilson's. A size is interpolated between the two \
             sizes about it, along a straight line of the power's normal quantile against the root \
             of the size."
                .into(),
            "Every figure holds for the simulated model alone. A real trial that departs from it \
             may have less power."
                .into(),
        ];
        let mut blocks = Vec::from_iter(paragraphs.map(Block::paragraph));
        for (title, text) in [("The simulation file:", text), ("The job:", &job.text)] {
            blocks.extend([
                Block::paragraph(title),
                Block::Code {
                    lines: text.lines().map(str::to_owned).collect(),
                },
            ]);
        }
        blocks
    }
}
