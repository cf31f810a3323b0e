//! The headline, the sizes, and the power in a table and as curves.

use super::Report;
use super::words::{percent, with_limits};
use crate::experiment::Summary;
use crate::experiment::row::{Label, Row, Share};
use crate::experiment::size::{Curve, TARGETS};
use itertools::Itertools;
use jointfit_base::error::Result;
use jointfit_base::wording::capital;
use jointfit_render::document::{Align, Block, Cell, Figure, Table};
use jointfit_render::figures::{self, Key, Layer, Panel};

/// Figures of power curves, and the curves in each.
const FIGURES: usize = 4;
const CURVES: usize = 6;
/// A smaller share of the subjects in the analysis is mentioned beside a size.
const NEARLY_ALL: f64 = 0.99;

impl Report<'_> {
    /// Those along the number of subjects, where the truth is not 0.
    fn size_curves(&self, label: &Label) -> Vec<Curve> {
        let along = self.experiment.variation_of_size().into_iter();
        let curves = along.flat_map(|along| self.experiment.curves(self.summaries, label, along));
        curves.filter(|curve| !curve.is_null).collect()
    }

    /// Of the first leading quantity.
    pub(super) fn headline(&self) -> String {
        let Some(&label) = self.leading().first() else {
            return "No trial gave an estimate with a test.".into();
        };
        let trials = self.experiment.trials;
        let failed = |summary: &Summary| summary.rows.get(label).map_or(trials, |row| row.failed);
        let answer = self.answer(label);
        match self.summaries.iter().map(failed).sum() {
            0 => answer,
            failed => format!(
                "{answer} Of all {} trials, {failed} gave no result for it, and count against it.",
                trials * self.summaries.len()
            ),
        }
    }

    /// Its sizes if one curve gives them, and else its power.
    fn answer(&self, label: &Label) -> String {
        let quantity = label.in_words();
        if let [curve] = &self.size_curves(label)[..] {
            let [first, second] = TARGETS.map(|target| curve.size(target)[0].in_words());
            let others = match curve.others.as_str() {
                "" => String::new(),
                others => format!(" with {others}"),
            };
            return format!(
                "For {quantity}{others}, 80% power needs {first} subjects, and 90% needs \
                 {second}.{}",
                self.share_analysed()
                    .map_or(String::new(), |text| format!(" {text}"))
            );
        }
        let settings = self.experiment.settings.iter().zip(self.summaries);
        let rows =
            Vec::from_iter(settings.map(|(setting, summary)| (setting, summary.rows.get(label))));
        let is_null = |row: &Option<&Row>| row.is_some_and(|row| row.is_null);
        let (null, others): (Vec<_>, Vec<_>) = rows.into_iter().partition(|(_, row)| is_null(row));
        let (measure, rows) = match others.is_empty() {
            true => (
                "The null hypothesis holds, and the rate of false positives",
                null,
            ),
            false => ("The power", others),
        };
        let powers = rows
            .into_iter()
            .map(|(setting, row)| (setting, self.experiment.power(row)));
        let extremes = powers.minmax_by_key(|(_, share)| share.hits).into_option();
        match extremes.map(|(least, most)| {
            [least, most].map(|(setting, share)| (setting.label(), percent(share.value())))
        }) {
            Some([(low_setting, low), (high_setting, high)]) if low != high => format!(
                "{measure} for {quantity} runs from {low} with {low_setting} to {high} with \
                 {high_setting}."
            ),
            Some([(_, power), _]) => format!("{measure} for {quantity} is {power}."),
            None => String::new(),
        }
    }

    /// Where a cutoff or a `where` leaves out some of the subjects that a size counts.
    fn share_analysed(&self) -> Option<String> {
        let settings = self.experiment.settings.iter().zip(self.summaries);
        let shares = settings.filter_map(|(setting, summary)| {
            Some(summary.mean(&Label::subjects())? / setting.simulation.subjects as f64)
        });
        let least = shares
            .reduce(f64::min)
            .filter(|&least| least < NEARLY_ALL)?;
        Some(format!(
            "A size counts every subject of the trial, and the main analysis takes as few as {} of \
             them.",
            percent(least)
        ))
    }

    pub(super) fn sizes(&self) -> Option<Table> {
        let columns = [
            ("Power for", Align::Left),
            ("80% power", Align::Centre),
            ("90% power", Align::Centre),
        ];
        let mut table = Table::new("Subjects needed", &columns);
        for label in self.leading() {
            for curve in self.size_curves(label) {
                let name = [capital(&label.in_words()), curve.others.clone()];
                let name = name.iter().filter(|part| !part.is_empty()).join(", with ");
                let sizes = TARGETS.map(|target| {
                    let [size, lower, upper] = curve.size(target).map(|size| size.cell());
                    Cell::from(if lower == upper || size == format!("{lower} to {upper}") {
                        size
                    } else {
                        format!("{size} ({lower}, {upper})")
                    })
                });
                table.row([Cell::from(name).wrapping()].into_iter().chain(sizes));
            }
        }
        table.footnote(
            "The limits in brackets are those of the Monte Carlo error, at 95%. No size is \
             extrapolated beyond those that were simulated.",
        );
        table.footnotes(self.share_analysed());
        table.unless_empty()
    }

    pub(super) fn power_blocks(&self) -> Result<Vec<Block>> {
        let mut blocks = Vec::new();
        let leading = self.leading();
        if let Some(along) = self.variation_to_draw() {
            for (number, label) in (1..).zip(leading.iter().take(FIGURES)) {
                blocks.push(self.figure(label, along, number)?);
            }
        }
        let columns = [
            ("Setting", Align::Left),
            ("Power (95% Monte Carlo limits)", Align::Centre),
            ("Failed", Align::Centre),
        ];
        let mut table = Table::new("Power in each setting", &columns);
        for label in leading {
            table.heading(capital(&label.in_words()));
            for (setting, summary) in self.experiment.settings.iter().zip(self.summaries) {
                let row = summary.rows.get(label);
                let mut power = with_limits(self.experiment.power(row));
                if row.is_some_and(|row| row.is_null) {
                    power += &table.keyed_footnote(
                        "The null hypothesis holds, so this is the rate of false positives.",
                    );
                }
                let failed = row.map_or(self.experiment.trials, |row| row.failed);
                table.row([
                    Cell::from(setting.label()).wrapping().indented(),
                    power.into(),
                    failed.to_string().into(),
                ]);
            }
        }
        table.footnote(self.successes_in_words());
        blocks.extend(table.unless_empty().map(Block::Table));
        Ok(blocks)
    }

    fn successes_in_words(&self) -> String {
        let primary = self.experiment.job.topics.primary.as_ref();
        let of_primary = match primary.map(|primary| (primary.margin, primary.better)) {
            Some((Some(_), _)) => {
                " The primary analysis succeeds if it meets its margin, so its test is one-sided, \
                 at half the level."
            }
            Some((_, Some(_))) => {
                " The primary analysis succeeds only on its better side, so its test is one-sided, \
                 at half the level."
            }
            _ => "",
        };
        format!(
            "A test succeeds if it rejects no effect, in either direction.{of_primary} A trial \
             without the estimate does not succeed."
        )
    }

    /// The number of subjects, or else the first variation with several numbers.
    fn variation_to_draw(&self) -> Option<usize> {
        let settings = &self.experiment.settings;
        let has_numbers = |&place: &usize| {
            self.experiment.variations[place].values.len() > 1
                && settings
                    .iter()
                    .all(|setting| setting.choices[place].1.is_some())
        };
        let first = (0..self.experiment.variations.len()).find(has_numbers);
        self.experiment.variation_of_size().or(first)
    }

    fn figure(&self, label: &Label, along: usize, number: usize) -> Result<Block> {
        let curves = self.experiment.curves(self.summaries, label, along);
        let points = &curves[0].points;
        let (first, last) = (points[0].0, points[points.len() - 1].0);
        let mut layers = vec![Layer::Frame(vec![(first, 0.0), (last, 100.0)])];
        layers.extend(
            TARGETS
                .map(|target| Layer::Guide(vec![(first, 100.0 * target), (last, 100.0 * target)])),
        );
        let mut legend = Vec::new();
        for (series, curve) in curves.iter().take(CURVES).enumerate() {
            let band = |&(at, share): &(f64, Share)| {
                let [lower, upper] = share.limits();
                [at, 100.0 * share.value(), 100.0 * lower, 100.0 * upper]
            };
            let bands = Vec::from_iter(curve.points.iter().map(band));
            let dots = bands.iter().map(|band| (band[0], band[1])).collect();
            layers.extend([
                Layer::Band(series, bands.clone()),
                Layer::through(series, &bands),
                Layer::Dots(series, dots),
            ]);
            legend.extend((curves.len() > 1).then(|| (curve.others.clone(), Key::Series(series))));
        }
        let key = &self.experiment.variations[along].key;
        let x_title = if key == "subjects" { "Subjects" } else { key };
        let title = format!("Power for {}", label.in_words());
        let drawing = figures::panels(
            &[Panel::new(x_title, "Power (%)", layers)],
            1,
            &legend,
            title.clone(),
        )?;
        let mut note =
            "The bands are 95% Monte Carlo limits. The level lines mark 80% and 90%.".to_owned();
        if curves.len() > CURVES {
            note += &format!(" The table has the settings beyond the first {CURVES} curves.");
        }
        Ok(Figure::block(
            format!("power-{number}"),
            title,
            drawing,
            [note.into()],
        ))
    }
}
