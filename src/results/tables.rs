//! The CSV tables.

use super::{Results, Statistics};
use crate::data::{CsvWriter, shortest};
use std::io::{self, Write};

type Statistic = (&'static str, fn(&Statistics) -> Option<f64>);

const STATISTICS: [Statistic; 11] = [
    ("loglik", |s| Some(s.loglik)),
    ("aic", |s| Some(s.aic)),
    ("aic_long", |s| s.aic_long),
    ("aic_surv_long", |s| Some(s.aic_surv_long)),
    ("aic_surv0", |s| Some(s.aic_surv0)),
    ("delta_aic", |s| Some(s.delta_aic)),
    ("bic", |s| Some(s.bic)),
    ("bic_long", |s| s.bic_long),
    ("bic_surv_long", |s| Some(s.bic_surv_long)),
    ("bic_surv0", |s| Some(s.bic_surv0)),
    ("delta_bic", |s| Some(s.delta_bic)),
];

/// A row for each fit.
pub fn fits(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let before = [
        "id",
        "marker",
        "model",
        "two_stage",
        "tmaxi",
        "weight",
        "partition",
        "npieces",
        "cuts",
        "status",
        "subjects",
        "events",
        "measurements",
    ];
    let after = ["integration_error", "iterations", "reason", "warnings"];
    let mut csv = CsvWriter::new(out, before.into_iter().chain(STATISTICS.map(|(name, _)| name)).chain(after))?;
    for fit in &results.fits {
        let cuts: Vec<String> = fit.cuts.iter().map(|&cut| shortest(cut)).collect();
        csv.text(&fit.id)
            .text(&fit.markers.join(" + "))
            .text(fit.form.model.name())
            .text(&fit.form.two_stage.to_string());
        csv.count(fit.form.tmaxi.into())
            .number(Some(fit.form.weight))
            .text(fit.partition.name())
            .count(fit.npieces)
            .text(&cuts.join(" "));
        csv.text(fit.status.name()).count(fit.subjects).count(fit.events).count(fit.measurements);
        for (_, read) in STATISTICS {
            csv.number(fit.statistics.as_ref().and_then(read));
        }
        csv.number(fit.integration_error).number(fit.iterations.map(|count| count as f64));
        csv.text(fit.reason.as_deref().unwrap_or_default()).text(&fit.warnings.join(" ")).end_row()?;
    }
    Ok(())
}

/// A row for each estimate. `table` tells a fit's own from those of the survival data alone.
pub fn parameters(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let mut csv = CsvWriter::new(
        out,
        [
            "fit",
            "table",
            "part",
            "marker",
            "term",
            "estimate",
            "se",
            "df",
            "statistic",
            "p",
            "lower",
            "upper",
            "gradient",
        ],
    )?;
    for fit in &results.fits {
        for (table, parameters) in [("parameters", &fit.parameters), ("survival_alone", &fit.survival_alone)] {
            for row in parameters {
                csv.text(&fit.id)
                    .text(table)
                    .text(row.name.part.name())
                    .text(row.name.marker.as_deref().unwrap_or_default())
                    .text(&row.name.term);
                for value in
                    [row.estimate, row.se, Some(row.df), row.statistic, row.p, row.lower, row.upper, row.gradient]
                {
                    csv.number(value);
                }
                csv.end_row()?;
            }
        }
    }
    Ok(())
}

/// A row for each ranked marker.
pub fn ranking(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let header = [
        "rank",
        "marker",
        "fit",
        "partition",
        "npieces",
        "delta_aic",
        "delta_bic",
        "null_p",
        "null_p_holm",
        "null_q95",
    ];
    let mut csv = CsvWriter::new(
        out,
        header.into_iter().chain([
            "first_share",
            "delta_aic_lower",
            "delta_aic_upper",
            "null_failed",
            "bootstrap_failed",
        ]),
    )?;
    let Some(ranking) = &results.ranking else { return Ok(()) };
    for row in &ranking.markers {
        csv.count(row.rank).text(&row.marker).text(&row.fit).text(ranking.partition.name()).count(ranking.npieces);
        let (null, resampled) = (row.calibration.as_ref(), row.bootstrap.as_ref());
        let values = [
            [Some(row.delta_aic), Some(row.delta_bic)].as_slice(),
            &null.map_or([None; 3], |null| [null.null_p, null.null_p_holm, null.null_q95]),
            &resampled.map_or([None; 3], |b| [b.first_share, b.delta_aic_lower, b.delta_aic_upper]),
            &[null.map(|null| null.null_failed as f64), resampled.map(|b| b.bootstrap_failed as f64)],
        ]
        .concat();
        values.into_iter().fold(&mut csv, CsvWriter::number).end_row()?;
    }
    Ok(())
}
