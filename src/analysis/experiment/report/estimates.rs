//! Every quantity of each setting, with a mark on a bias or a coverage beyond Monte Carlo error.

use super::Report;
use super::words::percent;
use crate::experiment::Summary;
use crate::experiment::row::{Label, Origin, Row, Share, Simulated};
use crate::experiment::setting::Setting;
use crate::topics::treatment::saved::Quantity;
use itertools::Itertools;
use jointfit_base::wording::{capital, count};
use jointfit_core::math::student;
use jointfit_render::document::{Align, Block, Cell, Table};
use jointfit_render::numbers::{level, significant};
use statrs::distribution::{Binomial, DiscreteCDF};

/// The chance of any mark among all the estimates of a faultless method.
const LEVEL: f64 = 0.05;
/// Rows of all the tables together. `study.csv` has the rest.
const ROWS: usize = 1_000;
const MARK: &str = "†";
/// A bias of rounding alone is none, whatever its Monte Carlo error.
const ROUNDING: f64 = 1e-9;

/// What Monte Carlo error allows each of so many biases and coverages, by Bonferroni's rule.
struct Bounds {
    level: f64,
    trials: usize,
}

impl Bounds {
    fn is_biased(&self, row: &Row) -> bool {
        let Some(Simulated {
            value,
            error: Some(error),
        }) = row.bias
        else {
            return false;
        };
        let df = (self.trials - row.failed - 1) as f64;
        let t = student::upper_quantile(0.5 * self.level, df);
        t.is_some_and(|t| value.abs() > ROUNDING + t * error)
    }

    /// By the exact binomial test.
    fn miscovers(&self, row: &Row, alpha: f64) -> bool {
        let is_unlikely = |Share { hits, of }: Share| {
            let law = Binomial::new(1.0 - alpha, of as u64).ok()?;
            let at_least = hits
                .checked_sub(1)
                .map_or(1.0, |fewer| law.sf(fewer as u64));
            Some(law.cdf(hits as u64).min(at_least) < 0.5 * self.level)
        };
        row.coverage.and_then(is_unlikely).unwrap_or(false)
    }
}

impl Report<'_> {
    /// Of every setting.
    fn with_truth(&self) -> impl Iterator<Item = (&Label, &Row)> {
        let rows = self.summaries.iter().cartesian_product(&self.labels);
        let rows = rows.filter_map(|(summary, &label)| Some((label, summary.rows.get(label)?)));
        rows.filter(|(_, row)| row.truth.is_some())
    }

    fn bounds(&self) -> Bounds {
        Bounds {
            trials: self.experiment.trials,
            level: LEVEL / (2 * self.with_truth().count().max(1)) as f64,
        }
    }

    /// That of a quantity's limits.
    fn alpha(&self, label: &Label) -> f64 {
        let job = self.experiment.job;
        let of_primary = job
            .topics
            .primary
            .as_ref()
            .and_then(|primary| primary.alpha);
        of_primary
            .filter(|_| label.origin == Origin::Primary)
            .unwrap_or(job.fitting.alpha)
    }

    pub(super) fn recovery_in_words(&self) -> Option<String> {
        let (bounds, known) = (self.bounds(), self.with_truth().count());
        let biased = self
            .with_truth()
            .filter(|(_, row)| bounds.is_biased(row))
            .count();
        let miscovering = self
            .with_truth()
            .filter(|(label, row)| bounds.miscovers(row, self.alpha(label)))
            .count();
        let mut parameters = self
            .labels
            .iter()
            .filter(|label| matches!(label.origin, Origin::Parameter(_)));
        let estimates = count(known, "estimate");
        Some(match (known, biased + miscovering) {
            (0, _) => {
                parameters.next()?;
                "No model of the job is the trial's, so no estimate has a known truth.".into()
            }
            (_, 0) => format!(
                "Of the {estimates} with a known truth, none has a bias or a coverage beyond Monte \
                 Carlo error."
            ),
            _ => format!(
                "Of the {estimates} with a known truth, the bias is beyond Monte Carlo error in \
                 {biased}, and the coverage in {miscovering}."
            ),
        })
    }

    /// A power says little where the limits behind it are wrong.
    pub(super) fn caution_on(&self, label: &Label) -> Option<String> {
        let (bounds, alpha) = (self.bounds(), self.alpha(label));
        let rows = self
            .summaries
            .iter()
            .filter_map(|summary| summary.rows.get(label));
        let coverages = rows
            .filter(|row| bounds.miscovers(row, alpha))
            .filter_map(|row| row.coverage);
        let least = coverages
            .map(Share::value)
            .reduce(f64::min)
            .filter(|&least| least < 1.0 - alpha)?;
        Some(format!(
            "The {} limits of {} hold the truth in as few as {} of the trials, so its power may \
             mislead.",
            level(alpha),
            label.in_words(),
            percent(least)
        ))
    }

    /// A table for each setting, under a heading for each fit and part.
    pub(super) fn estimate_blocks(&self) -> Vec<Block> {
        let labels = Vec::from_iter(
            self.labels
                .iter()
                .copied()
                .filter(|label| label.origin != Origin::Trial),
        );
        let settings = self.experiment.settings.iter().zip(self.summaries);
        let shown = (ROWS / labels.len().max(1)).max(1);
        let table = |(setting, summary): (&Setting, &Summary)| {
            let rows = labels
                .iter()
                .filter_map(|&label| Some((label, summary.rows.get(label)?)));
            self.table(&setting.label(), rows.take(ROWS).collect())
        };
        let mut blocks = Vec::from_iter(settings.take(shown).filter_map(table).map(Block::Table));
        if shown < self.summaries.len() || labels.len() > ROWS {
            blocks.push(Block::paragraph(
                "The further rows and settings are in study.csv.",
            ));
        }
        blocks
    }

    fn table(&self, setting: &str, rows: Vec<(&Label, &Row)>) -> Option<Table> {
        let mut columns = vec![("Quantity", Align::Left)];
        columns.extend(
            ["Truth", "Mean", "Bias", "SD", "Mean SE"].map(|title| (title, Align::Decimal)),
        );
        columns.extend(["Coverage", "Power", "Failed"].map(|title| (title, Align::Centre)));
        let mut table = Table::new(format!("The estimates with {setting}"), &columns);
        let (bounds, mut has_marks) = (self.bounds(), false);
        let groups = rows
            .iter()
            .map(|(label, _)| heading(label))
            .unique()
            .collect_vec();
        for group in groups {
            table.heading(group.as_str());
            for (label, row) in rows.iter().filter(|(label, _)| heading(label) == group) {
                let marks = [
                    bounds.is_biased(row),
                    bounds.miscovers(row, self.alpha(label)),
                ];
                has_marks |= marks.contains(&true);
                let name = Cell::from(label.within_fit()).wrapping().indented();
                table.row([name].into_iter().chain(cells(row, marks).map(Cell::from)));
            }
        }
        table.footnote(
            "The truth is blank where the job's model is not the trial's. For a term that ends in \
             _p, the power is the share of trials in which that p is at most the level. For \
             something that happens or does not, it is the share in which it happens. Of a grid, \
             only the fit that each marker chose most often is shown.",
        );
        let is_share = |(label, _): &(&Label, &Row)| label.term == Quantity::ShareMediated.name();
        table.footnotes(rows.iter().any(is_share).then_some(
            "share_mediated is given only where the whole effect is clear. The other trials count \
             as failed, and that selection can bias its mean.",
        ));
        table.footnotes(has_marks.then(|| {
            format!(
                "{MARK} Beyond Monte Carlo error, at the 5% level shared among all settings and \
                 estimates."
            )
        }));
        table.unless_empty()
    }
}

/// Such as "PFS, main: association".
fn heading(label: &Label) -> String {
    let owners = [&label.analysis, &label.fit];
    let part = label.origin.name().replace('_', "-");
    match owners.iter().filter(|name| !name.is_empty()).join(", ") {
        owners if owners.is_empty() => capital(&part),
        owners => format!("{owners}: {part}"),
    }
}

fn cells(row: &Row, [is_biased, miscovers]: [bool; 2]) -> [String; 8] {
    let number = |value: Option<f64>| value.map_or(String::new(), |value| significant(value, 3));
    let share = |share: Option<Share>| share.map_or(String::new(), |share| percent(share.value()));
    let mark = |is_marked: bool| if is_marked { MARK } else { "" };
    // Of a test, or of something that happens or does not, only the share is of interest.
    let is_share = row.power.is_some() && row.mean_se.is_none();
    let measures = [row.mean, row.bias, row.sd, row.mean_se].map(|own| own.filter(|_| !is_share));
    let [mean, bias, sd, mean_se] = measures.map(|own| number(own.map(|own| own.value)));
    [
        number(row.truth),
        mean,
        bias + mark(is_biased),
        sd,
        mean_se,
        share(row.coverage) + mark(miscovers),
        share(row.power),
        row.failed.to_string(),
    ]
}
