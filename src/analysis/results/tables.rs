//! The CSV tables.

use super::evidence::ProspectiveTest;
use super::origin::{GridCell, Origin};
use super::ranking::{Bootstrap, Calibration, RankedMarker, Ranking};
use super::texts::joined;
use super::{CallResult, Evidence, Results, SavedFit, Strength, on_the_same_subjects};
use crate::topics::panel::saved::FirstValue;
use itertools::{Itertools, chain};
use jointfit_base::wording::shortest;
use jointfit_core::fit::{Hypothesis, Parameter, Statistics, Test};
use jointfit_core::model::Name;
use jointfit_read::csv_writer::{Column, CsvWriter, Value, number, text, whole, write_table};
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

/// The columns of a fit that stand before its statistics, and those after them.
const BEFORE: [Column<SavedFit>; 13] = [
    ("id", |fit| text(&fit.id)),
    ("marker", |fit| text(fit.markers.join(" + "))),
    ("model", |fit| match &fit.origin {
        Origin::Grid(cell) => text(cell.form.model.name()),
        Origin::Named(named) => text(&named.model),
    }),
    ("two_stage", |fit| {
        in_grid(fit, |cell| text(cell.form.two_stage.to_string()))
    }),
    ("tmaxi", |fit| {
        in_grid(fit, |cell| number(f64::from(cell.form.tmaxi)))
    }),
    ("weight", |fit| {
        in_grid(fit, |cell| number(cell.form.weight))
    }),
    ("partition", |fit| {
        in_grid(fit, |cell| text(cell.partition.name()))
    }),
    ("npieces", |fit| in_grid(fit, |cell| whole(cell.npieces))),
    ("cuts", |fit| {
        text(fit.cuts.iter().map(|&cut| shortest(cut)).join(" "))
    }),
    ("status", |fit| text(fit.status.name())),
    ("subjects", |fit| whole(fit.subjects)),
    ("events", |fit| whole(fit.events)),
    ("measurements", |fit| whole(fit.measurements)),
];
const AFTER: [Column<SavedFit>; 4] = [
    ("integration_error", |fit| number(fit.integration_error)),
    ("iterations", |fit| {
        number(fit.iterations.map(|count| count as f64))
    }),
    ("reason", |fit| text(joined(&fit.reason))),
    ("warnings", |fit| text(joined(&fit.warnings))),
];

fn in_grid(fit: &SavedFit, value: fn(&GridCell) -> Value) -> Value {
    match &fit.origin {
        Origin::Grid(cell) => value(cell),
        Origin::Named(_) => number(None),
    }
}

fn fit_columns() -> impl Iterator<Item = &'static str> {
    chain!(
        BEFORE.map(|(name, _)| name),
        STATISTICS.map(|(name, _)| name),
        AFTER.map(|(name, _)| name)
    )
}

fn write_fit<W: Write>(csv: &mut CsvWriter<W>, fit: &SavedFit) {
    let statistics = STATISTICS.map(|(_, read)| fit.statistics.as_ref().and_then(read));
    csv.values(&BEFORE, fit)
        .numbers(statistics)
        .values(&AFTER, fit);
}

/// A row for each fit.
pub fn fits(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let mut csv = CsvWriter::new(out, fit_columns())?;
    for fit in &results.fits {
        write_fit(&mut csv, fit);
        csv.end_row()?;
    }
    csv.finish()
}

/// A row for each call of a SAS program. Those with one `subject_set` can be compared.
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

/// A row for each estimate. `table` tells a fit's own from those of the survival data alone.
pub fn parameters(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let columns: [Column<(&SavedFit, &str, &Parameter)>; _] = [
        ("fit", |(fit, ..)| text(&fit.id)),
        ("table", |(_, table, _)| text(*table)),
        ("part", |(.., p)| text(p.name.part().name())),
        ("marker", |(.., p)| {
            text(p.name.marker.clone().unwrap_or_default())
        }),
        ("term", |(.., p)| text(p.name.term.to_string())),
        ("estimate", |(.., p)| number(p.estimate)),
        ("se", |(.., p)| number(p.se)),
        ("df", |(.., p)| number(p.df)),
        ("statistic", |(.., p)| number(p.statistic)),
        ("p", |(.., p)| number(p.p)),
        ("lower", |(.., p)| number(p.lower)),
        ("upper", |(.., p)| number(p.upper)),
        ("gradient", |(.., p)| number(p.gradient)),
        ("se_empirical", |(.., p)| number(p.se_empirical)),
        ("se_bootstrap", |(.., p)| {
            number(p.bootstrap.as_ref().map(|b| b.se))
        }),
        ("bootstrap_lower", |(.., p)| {
            number(p.bootstrap.as_ref().map(|b| b.lower))
        }),
        ("bootstrap_upper", |(.., p)| {
            number(p.bootstrap.as_ref().map(|b| b.upper))
        }),
        ("cause", |(.., p)| {
            text(p.name.cause.clone().unwrap_or_default())
        }),
    ];
    let rows = results.fits.iter().flat_map(|fit| {
        let joint = fit.parameters.iter().map(move |p| (fit, "parameters", p));
        joint.chain(
            fit.survival_alone
                .iter()
                .map(move |p| (fit, "survival_alone", p)),
        )
    });
    write_table(out, &columns, rows)
}

fn write_name<W: Write>(csv: &mut CsvWriter<W>, name: &Name) {
    csv.text(name.part().name());
    csv.text(name.marker.as_deref().unwrap_or_default());
    csv.text(&name.term.to_string());
}

/// A row for each Wald and likelihood ratio test, and for the prospective test of each marker of a
/// `[[model]]`.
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

/// A marker of a ranking, which has no row there if it has no chosen fit.
struct Standing<'a> {
    marker: &'a str,
    ranking: &'a Ranking,
    row: Option<&'a RankedMarker>,
    evidence: &'a Evidence,
    /// The gain, the AUC and the Brier score out of sample.
    scores: [Option<f64>; 3],
    first_value: Option<&'a FirstValue>,
}

impl Standing<'_> {
    fn null(&self, read: fn(&Calibration) -> Option<f64>) -> Value {
        number(self.row.and_then(|row| read(row.calibration.as_ref()?)))
    }

    fn course(&self, read: fn(ProspectiveTest) -> f64) -> Value {
        number(self.first_value.and_then(|first| first.course).map(read))
    }

    fn resampled(&self, read: fn(&Bootstrap) -> Option<f64>) -> Value {
        number(self.row.and_then(|row| read(row.bootstrap.as_ref()?)))
    }
}

/// A row for each marker of a ranking. Those without a chosen fit come last, and have no rank.
pub fn ranking(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let no_evidence = Evidence::default();
    let columns: [Column<Standing<'_>>; _] = [
        ("rank", |s| whole(s.row.map(|row| row.rank))),
        ("marker", |s| text(s.marker)),
        ("fit", |s| text(s.row.map_or("", |row| &row.fit))),
        ("partition", |s| text(s.ranking.partition.name())),
        ("npieces", |s| whole(s.ranking.npieces)),
        ("delta_aic", |s| number(s.row.map(|row| row.delta_aic))),
        ("delta_bic", |s| number(s.row.map(|row| row.delta_bic))),
        ("null_p", |s| s.null(|null| null.null_p)),
        ("null_p_holm", |s| s.null(|null| null.null_p_holm)),
        ("null_q95", |s| s.null(|null| null.null_q95)),
        ("first_share", |s| s.resampled(|b| b.first_share)),
        ("delta_aic_lower", |s| s.resampled(|b| b.delta_aic_lower)),
        ("delta_aic_upper", |s| s.resampled(|b| b.delta_aic_upper)),
        ("null_failed", |s| {
            s.null(|null| Some(null.null_failed as f64))
        }),
        ("bootstrap_failed", |s| {
            s.resampled(|b| Some(b.bootstrap_failed as f64))
        }),
        ("gain_out_of_sample", |s| number(s.scores[0])),
        ("auc_out_of_sample", |s| number(s.scores[1])),
        ("brier_out_of_sample", |s| number(s.scores[2])),
        ("prospective_p", |s| {
            number(s.evidence.prospective.map(|test| test.p))
        }),
        ("prospective_p_holm", |s| {
            number(s.evidence.prospective.map(|test| test.p_holm))
        }),
        ("chance_delta_aic", |s| number(s.evidence.chance_delta_aic)),
        ("net_delta_aic", |s| number(s.evidence.net_delta_aic)),
        ("evidence", |s| {
            text(s.evidence.evidence.map_or("", Strength::name))
        }),
        ("jmfit_rank", |s| whole(s.evidence.jmfit_rank)),
        ("reason", |s| text(joined(&s.evidence.reason))),
    ];
    let of_panel: [Column<Standing<'_>>; _] = [
        ("first_value_delta_aic", |s| {
            number(s.first_value.and_then(|first| first.delta_aic))
        }),
        ("course_p", |s| s.course(|test| test.p)),
        ("course_p_holm", |s| s.course(|test| test.p_holm)),
    ];
    let panel = results.topics.panel.as_ref();
    let is_validated = results.topics.cross_validation.is_some();
    let mut columns = columns.to_vec();
    columns.retain(|(name, _)| is_validated || !name.ends_with("_out_of_sample"));
    columns.extend(panel.iter().flat_map(|_| of_panel));
    let evidence =
        HashMap::<_, _>::from_iter(results.evidence.iter().map(|own| (&own.marker, own)));
    let mut standings = Vec::new();
    if let Some(ranking) = &results.ranking {
        let ranked = ranking.markers.iter().map(|row| (&row.marker, Some(row)));
        for (marker, row) in ranked.chain(ranking.unranked.iter().map(|marker| (marker, None))) {
            let scores = row.and_then(|row| results.first_scores(&row.fit));
            standings.push(Standing {
                marker,
                ranking,
                row,
                evidence: evidence.get(marker).copied().unwrap_or(&no_evidence),
                scores: scores.map_or([None; 3], |found| found.summary().estimates()),
                first_value: panel.and_then(|panel| panel.first_value(marker)),
            });
        }
    }
    write_table(out, &columns, standings)
}
