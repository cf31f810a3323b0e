//! The CSV tables.

use super::origin::{GridCell, Origin};
use super::texts::joined;
use super::{CallResult, Evidence, Results, SavedFit, Strength, on_the_same_subjects};
use jointfit_base::collections::those;
use jointfit_base::wording::shortest;
use jointfit_core::fit::{Hypothesis, Statistics, Test};
use jointfit_core::model::Name;
use jointfit_read::csv_writer::CsvWriter;
use std::collections::HashMap;
use std::io::{self, Write};

/// A file's name, and what writes it.
pub type CsvTable = (&'static str, fn(&Results, &mut dyn Write) -> io::Result<()>);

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
    let mut csv = CsvWriter::new(out, fit_columns())?;
    for fit in &results.fits {
        write_fit(&mut csv, fit);
        csv.end_row()?;
    }
    csv.finish()
}

/// Likewise for the calls of a SAS program. Those with one `subject_set` can be compared.
pub fn calls(calls: &[CallResult], out: &mut dyn Write) -> io::Result<()> {
    let further = "call place long surv subject_set report".split(' ');
    let mut csv = CsvWriter::new(out, fit_columns().chain(further))?;
    let sets = on_the_same_subjects(calls);
    for call in calls {
        let is_own = |set: &Vec<&CallResult>| set[0].outcomes_sha256 == call.outcomes_sha256;
        write_fit(&mut csv, &call.fit);
        csv.count(call.number)
            .text(&call.place)
            .text(&call.long)
            .text(&call.surv);
        csv.count(1 + sets.iter().position(is_own).unwrap_or_default());
        csv.text(&call.report).end_row()?;
    }
    csv.finish()
}

fn fit_columns() -> impl Iterator<Item = &'static str> {
    let before = "id marker model two_stage tmaxi weight partition npieces cuts status subjects events measurements";
    let after = "integration_error iterations reason warnings";
    let statistics = STATISTICS.map(|(name, _)| name);
    before.split(' ').chain(statistics).chain(after.split(' '))
}

fn write_fit<W: Write>(csv: &mut CsvWriter<W>, fit: &SavedFit) {
    csv.text(&fit.id).text(&fit.markers.join(" + "));
    match &fit.origin {
        Origin::Grid(GridCell {
            form,
            partition,
            npieces,
        }) => {
            csv.text(form.model.name())
                .text(&form.two_stage.to_string());
            csv.count(form.tmaxi.into()).number(Some(form.weight));
            csv.text(partition.name()).count(*npieces)
        }
        Origin::Named(named) => csv.text(&named.model).numbers([None; 5]),
    };
    let cuts = Vec::from_iter(fit.cuts.iter().map(|&cut| shortest(cut)));
    csv.text(&cuts.join(" ")).text(fit.status.name());
    csv.count(fit.subjects)
        .count(fit.events)
        .count(fit.measurements);
    csv.numbers(STATISTICS.map(|(_, read)| fit.statistics.as_ref().and_then(read)));
    csv.numbers([
        fit.integration_error,
        fit.iterations.map(|count| count as f64),
    ]);

    csv.text(&joined(&fit.reason));
    csv.text(&joined(&fit.warnings));
}

/// A row for each estimate. `table` tells a fit's own from those of the survival data alone.
pub fn parameters(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let header = "fit table part marker term estimate se df statistic p lower upper gradient se_empirical se_bootstrap bootstrap_lower bootstrap_upper cause";
    let mut csv = CsvWriter::new(out, header.split(' '))?;
    for fit in &results.fits {
        for (table, rows) in [
            ("parameters", &fit.parameters),
            ("survival_alone", &fit.survival_alone),
        ] {
            for row in rows {
                write_name(csv.text(&fit.id).text(table), &row.name);
                csv.numbers([row.estimate, row.se, Some(row.df), row.statistic, row.p]);
                csv.numbers([row.lower, row.upper, row.gradient, row.se_empirical]);
                let resampled = row
                    .bootstrap
                    .as_ref()
                    .map(|b| [b.se, b.lower, b.upper].map(Some));
                csv.numbers(resampled.unwrap_or_default());
                csv.text(row.name.cause.as_deref().unwrap_or_default())
                    .end_row()?;
            }
        }
    }
    csv.finish()
}

fn write_name<W: Write>(csv: &mut CsvWriter<W>, name: &Name) {
    csv.text(name.part().name());
    csv.text(name.marker.as_deref().unwrap_or_default());
    csv.text(&name.term.to_string());
}

/// A row for each Wald and likelihood ratio test, and for the prospective test of each marker of a `[[model]]`.
pub fn tests(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let prospective = |evidence: &Evidence| {
        let test = evidence.prospective?;
        Some(Test {
            hypothesis: Hypothesis::Prospective {
                marker: evidence.marker.clone(),
            },
            statistic: test.statistic,
            df: test.df,
            p: test.p,
        })
    };
    let of_models = Vec::from_iter(results.fits.iter().filter_map(|fit| {
        let tests = fit.named()?.evidence.iter().filter_map(prospective);
        Some((&fit.id[..], Vec::from_iter(tests)))
    }));
    let of_fits = results.fits.iter().map(|fit| (&fit.id[..], &fit.tests[..]));
    tests_of(
        of_fits.chain(of_models.iter().map(|(id, tests)| (*id, &tests[..]))),
        out,
    )
}

/// From the ids of some fits, each with its tests.
pub fn tests_of<'a>(
    fits: impl IntoIterator<Item = (&'a str, &'a [Test])>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let mut csv = CsvWriter::new(
        out,
        "fit test part marker term against statistic df p cause".split(' '),
    )?;
    for (id, tests) in fits {
        for test in tests {
            csv.text(id);
            match &test.hypothesis {
                Hypothesis::Term(name) => {
                    write_name(csv.text("term"), name);
                    csv.text("")
                }
                Hypothesis::ProportionalHazards(name) => {
                    write_name(csv.text("proportional-hazards"), name);
                    csv.text("")
                }
                Hypothesis::Links { marker, .. } => csv.texts(["links", "", marker, "", ""]),
                Hypothesis::Prospective { marker } => {
                    csv.texts(["prospective", "", marker, "", ""])
                }
                Hypothesis::Cause { .. } => csv.texts(["cause", "", "", "", ""]),
                Hypothesis::Strata => csv.texts(["strata", "", "", "", ""]),
                Hypothesis::LikelihoodRatio { against } => {
                    csv.texts(["likelihood-ratio", "", "", "", against])
                }
            };
            csv.number(Some(test.statistic)).count(test.df);
            csv.number(Some(test.p))
                .text(test.hypothesis.cause().unwrap_or_default())
                .end_row()?;
        }
    }
    csv.finish()
}

/// A row for each marker of a ranking. Those without a chosen fit come last, and have no rank.
pub fn ranking(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let is_validated = results.topics.cross_validation.is_some();
    let names = those([
        (
            true,
            "rank marker fit partition npieces delta_aic delta_bic",
        ),
        (
            true,
            "null_p null_p_holm null_q95 first_share delta_aic_lower delta_aic_upper",
        ),
        (true, "null_failed bootstrap_failed"),
        (
            is_validated,
            "gain_out_of_sample auc_out_of_sample brier_out_of_sample",
        ),
        (
            true,
            "prospective_p prospective_p_holm chance_delta_aic net_delta_aic",
        ),
        (true, "evidence jmfit_rank reason"),
    ]);
    let mut csv = CsvWriter::new(out, names.iter().flat_map(|names| names.split(' ')))?;
    let Some(ranking) = &results.ranking else {
        return csv.finish();
    };
    let evidence =
        HashMap::<_, _>::from_iter(results.evidence.iter().map(|own| (&own.marker, own)));
    let ranked = ranking.markers.iter().map(|row| (&row.marker, Some(row)));
    for (marker, row) in ranked.chain(ranking.unranked.iter().map(|marker| (marker, None))) {
        csv.number(row.map(|row| row.rank as f64)).text(marker);
        csv.text(row.map_or("", |row| &row.fit));
        csv.text(ranking.partition.name()).count(ranking.npieces);
        csv.numbers([row.map(|row| row.delta_aic), row.map(|row| row.delta_bic)]);
        let null = row.and_then(|row| row.calibration.as_ref());
        let resampled = row.and_then(|row| row.bootstrap.as_ref());
        csv.numbers(null.map_or([None; 3], |null| {
            [null.null_p, null.null_p_holm, null.null_q95]
        }));
        csv.numbers(resampled.map_or([None; 3], |b| {
            [b.first_share, b.delta_aic_lower, b.delta_aic_upper]
        }));
        csv.number(null.map(|null| null.null_failed as f64));
        csv.number(resampled.map(|b| b.bootstrap_failed as f64));
        if is_validated {
            let found = row.and_then(|row| results.first_scores(&row.fit));
            csv.numbers(found.map_or([None; 3], |found| found.summary().estimates()));
        }
        write_evidence(
            &mut csv,
            evidence.get(marker).unwrap_or(&&Evidence::default()),
        );
        csv.end_row()?;
    }
    csv.finish()
}

fn write_evidence<W: Write>(csv: &mut CsvWriter<W>, evidence: &Evidence) {
    let test = evidence.prospective;
    csv.numbers([test.map(|test| test.p), test.map(|test| test.p_holm)]);
    csv.numbers([evidence.chance_delta_aic, evidence.net_delta_aic]);
    csv.text(evidence.evidence.map_or("", Strength::name));
    csv.number(evidence.jmfit_rank.map(|rank| rank as f64));
    csv.text(&joined(&evidence.reason));
}
