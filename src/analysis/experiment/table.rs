//! `study.csv` and `sizes.csv`.

use super::row::{CLEAR, FIRST, Label, Row, Share, Simulated};
use super::size::{Size, TARGETS};
use super::{Experiment, Summary};
use itertools::Itertools;
use jointfit_read::csv_writer::CsvWriter;
use std::io::{self, Write};

const QUANTITY: [&str; 5] = ["setting", "fit", "part", "marker", "term"];
const MEASURES: [&str; 6] = ["mean", "bias", "sd", "mean_se", "coverage", "power"];
/// What tells the rows of one term apart.
const QUALIFIERS: [&str; 4] = ["analysis", "cause", "arm", "time"];

impl Label {
    fn quantity(&self) -> [&str; 4] {
        [&self.fit, self.origin.name(), &self.marker, &self.term]
    }

    fn qualifiers(&self) -> [&str; 4] {
        [&self.analysis, &self.cause, &self.arm, &self.time]
    }
}

pub fn study(
    experiment: &Experiment<'_>,
    summaries: &[Summary],
    out: &mut dyn Write,
) -> io::Result<()> {
    let errors = MEASURES.map(|measure| format!("{measure}_mcse"));
    let header = [&QUANTITY[..], &["truth"], &MEASURES, &["failed", "trials"]].concat();
    let header = header
        .into_iter()
        .chain(errors.iter().map(String::as_str))
        .chain(QUALIFIERS);
    let mut csv = CsvWriter::new(out, header)?;
    let of_share = |share: Share| Simulated {
        value: share.value(),
        error: Some(share.error()),
    };
    for (setting, summary) in experiment.settings.iter().zip(summaries) {
        for (label, row) in &summary.rows {
            let [coverage, power] = [row.coverage, row.power].map(|share| share.map(of_share));
            let measures = [row.mean, row.bias, row.sd, row.mean_se, coverage, power];
            csv.text(&setting.label())
                .texts(label.quantity())
                .number(row.truth);
            csv.numbers(measures.map(|measure| Some(measure?.value)));
            csv.count(row.failed).count(experiment.trials);
            csv.numbers(measures.map(|measure| measure?.error));
            csv.texts(label.qualifiers()).end_row()?;
        }
    }
    csv.finish()
}

/// For every estimate with a test, and for the ranking. A size outside those
/// tried is written as `<=200` or `>400`. A null hypothesis that holds has no size.
pub fn sizes(
    experiment: &Experiment<'_>,
    summaries: &[Summary],
    out: &mut dyn Write,
) -> io::Result<()> {
    let header = [
        &QUANTITY[..],
        &["power", "subjects", "lower", "upper"],
        &QUALIFIERS,
    ]
    .concat();
    let mut csv = CsvWriter::new(out, header)?;
    let rows = summaries.iter().flat_map(|summary| &summary.rows);
    let is_planned_for = |(label, row): &(&Label, &Row)| {
        row.power.is_some() && (row.mean_se.is_some() || [CLEAR, FIRST].contains(&&*label.term))
    };
    let labels = rows.filter(is_planned_for).map(|(label, _)| label);
    for (label, along) in labels
        .unique()
        .cartesian_product(experiment.variation_of_size())
    {
        let curves = experiment.curves(summaries, label, along);
        for (curve, target) in curves
            .iter()
            .filter(|curve| !curve.is_null)
            .cartesian_product(TARGETS)
        {
            csv.text(&curve.others)
                .texts(label.quantity())
                .number(Some(target));
            for size in curve.size(target) {
                csv.text(&match size {
                    Size::AtMost(subjects) => format!("<={subjects}"),
                    Size::About(subjects) => subjects.to_string(),
                    Size::Between(least, most) => format!("{least} to {most}"),
                    Size::Above(subjects) => format!(">{subjects}"),
                });
            }
            csv.texts(label.qualifiers()).end_row()?;
        }
    }
    csv.finish()
}
