//! The CSV tables.

use super::{Fit, Gridded, Hypothesis, Results, Statistics};
use crate::data::{CsvWriter, shortest};
use std::io::{self, Write};

type Statistic = (&'static str, fn(&Statistics) -> Option<f64>);

pub const STATISTICS: [Statistic; 11] = [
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
    for fit in &results.fits.grid {
        fit_row(&mut csv, fit, fit.form.model.name(), Some(&fit.kind))?;
    }
    results.fits.models.iter().try_for_each(|fit| fit_row(&mut csv, fit, &fit.model, None))
}

fn fit_row<Kind>(
    csv: &mut CsvWriter<&mut dyn Write>,
    fit: &Fit<Kind>,
    model: &str,
    cell: Option<&Gridded>,
) -> io::Result<()> {
    let cuts: Vec<String> = fit.cuts.iter().map(|&cut| shortest(cut)).collect();
    csv.text(&fit.id).text(&fit.markers.join(" + ")).text(model);
    match cell {
        Some(Gridded { form, partition, npieces }) => {
            csv.text(&form.two_stage.to_string()).count(form.tmaxi.into()).number(Some(form.weight));
            csv.text(partition.name()).count(*npieces)
        }
        None => csv.text("").text("").text("").text("").text(""),
    };
    csv.text(&cuts.join(" ")).text(fit.status.name()).count(fit.subjects).count(fit.events).count(fit.measurements);
    for (_, read) in STATISTICS {
        csv.number(fit.statistics.as_ref().and_then(read));
    }
    csv.number(fit.integration_error).number(fit.iterations.map(|count| count as f64));
    csv.text(fit.reason.as_deref().unwrap_or_default()).text(&fit.warnings.join(" ")).end_row()
}

/// A row for each estimate. `table` tells a fit's own from those of the survival data alone.
pub fn parameters(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let header = [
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
    ];
    let has_models = !results.fits.models.is_empty();
    let further = ["se_empirical", "se_bootstrap", "bootstrap_lower", "bootstrap_upper"];
    let mut csv = CsvWriter::new(out, header.into_iter().chain(further.into_iter().filter(|_| has_models)))?;
    let of_grid = results.fits.grid.iter().map(|fit| (&fit.id, &fit.parameters, &fit.survival_alone));
    for (id, own, alone) in
        of_grid.chain(results.fits.models.iter().map(|fit| (&fit.id, &fit.parameters, &fit.survival_alone)))
    {
        for (table, row) in
            own.iter().map(|row| ("parameters", row)).chain(alone.iter().map(|row| ("survival_alone", row)))
        {
            let name = &row.name;
            csv.text(id)
                .text(table)
                .text(name.part.name())
                .text(name.marker.as_deref().unwrap_or_default())
                .text(&name.term);
            let values = [row.estimate, row.se, Some(row.df), row.statistic, row.p, row.lower, row.upper, row.gradient];
            let resampled = row.bootstrap.as_ref().map_or([None; 3], |b| [b.se, b.lower, b.upper].map(Some));
            let further = [row.se_empirical].into_iter().chain(resampled).filter(|_| has_models);
            values.into_iter().chain(further).fold(&mut csv, CsvWriter::number).end_row()?;
        }
    }
    Ok(())
}

/// A row for each Wald and likelihood ratio test.
pub fn tests(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let mut csv = CsvWriter::new(out, ["fit", "test", "part", "marker", "term", "against", "statistic", "df", "p"])?;
    for (fit, test) in results.fits.models.iter().flat_map(|fit| fit.tests.iter().map(move |test| (fit, test))) {
        let cells = match &test.hypothesis {
            Hypothesis::Term(name) => {
                ["term", name.part.name(), name.marker.as_deref().unwrap_or_default(), &name.term, ""]
            }
            Hypothesis::Links { marker } => ["links", "", marker, "", ""],
            Hypothesis::Strata => ["strata", "", "", "", ""],
            Hypothesis::LikelihoodRatio { against } => ["likelihood-ratio", "", "", "", against],
        };
        cells.into_iter().fold(csv.text(&fit.id), CsvWriter::text);
        csv.number(Some(test.statistic)).count(test.df).number(Some(test.p)).end_row()?;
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
    let has_accuracy = results.ranking.iter().flat_map(|ranking| &ranking.markers).any(|row| row.in_sample.is_some());
    let mut csv = CsvWriter::new(
        out,
        header
            .into_iter()
            .chain(["first_share", "delta_aic_lower", "delta_aic_upper", "null_failed", "bootstrap_failed"])
            .chain(["auc_in_sample", "brier_in_sample"].into_iter().filter(|_| has_accuracy)),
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
        let accuracy = row.in_sample.map_or([None; 2], |found| [found.auc, found.brier]);
        values
            .into_iter()
            .chain(accuracy.into_iter().filter(|_| has_accuracy))
            .fold(&mut csv, CsvWriter::number)
            .end_row()?;
    }
    Ok(())
}
