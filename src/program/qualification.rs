//! The built-in reference cases: jobs whose answers are known, run as a user's job is.

use crate::examples;
use crate::run::{self, Formats, Order};
use crate::store::Folder;
use crate::store::manifest::{self, Program};
use jointfit_analysis::job::Job;
use jointfit_analysis::results::{Agreement, Qualification, Results, Trial};
use jointfit_analysis::work::Shard;
use jointfit_base::error::{Error, Result};
use jointfit_core::model::Part;
use serde::Deserialize;
use std::collections::BTreeMap;
use std::path::Path;

const LOG_LIKELIHOOD: f64 = 0.01;
const CRITERION: f64 = 0.05;
/// For an estimate and for its standard error, as a share of that standard error.
const SHARE_OF_SE: f64 = 0.02;
const SHARDS: usize = 3;

macro_rules! file {
    ($name:literal) => {
        ($name, include_str!(concat!("../../qualification/", $name)))
    };
}

const FILES: [(&str, &str); 12] = [
    file!("grid.toml"),
    file!("adjusted.toml"),
    file!("links.toml"),
    file!("probit.toml"),
    file!("probit/long.csv"),
    file!("probit/surv.csv"),
    file!("competing.toml"),
    file!("entry.toml"),
    file!("cohort/long.csv"),
    file!("cohort/surv.csv"),
    file!("intervals.toml"),
    file!("families.toml"),
];

/// Each job, with its title.
const CASES: [(&str, &str); 8] = [
    (
        "grid",
        "The five models, joint and two-stage, for bilirubin in the PBC trial",
    ),
    (
        "adjusted",
        "The adjustments after the last visit, for bilirubin in the PBC trial",
    ),
    (
        "links",
        "The links of a general model, for bilirubin in the PBC trial",
    ),
    (
        "probit",
        "The discrete-time probit model, in a simulated trial",
    ),
    (
        "competing",
        "Death and transplant as competing risks, for bilirubin in the PBC trial",
    ),
    ("entry", "Delayed entry, in a simulated cohort"),
    (
        "intervals",
        "Progression between scans, in a simulated trial",
    ),
    (
        "families",
        "Values below a limit, and counts, in a simulated trial",
    ),
];

#[derive(Deserialize)]
struct Expected {
    fit: String,
    loglik: f64,
    aic: f64,
    delta_aic: Option<f64>,
    associations: Vec<(String, f64, f64)>,
}

pub fn qualify() -> Result<Qualification> {
    let scratch =
        tempfile::tempdir().map_err(|cause| Error::writing(&std::env::temp_dir(), cause))?;
    let folder = Folder::create(scratch.path())?;
    for example in [examples::PBC, examples::ONCOLOGY] {
        example.write(&folder.0.join(example.name))?;
    }
    FILES.iter().try_for_each(|(name, text)| {
        folder
            .write(name, |out| out.write_all(text.as_bytes()))
            .map(drop)
    })?;
    let expected: BTreeMap<String, Vec<Expected>> = toml::from_str(file!("expected.toml").1)
        .map_err(|cause| {
            Error::Runtime(format!(
                "the built-in reference values are damaged: {cause}. Install again."
            ))
        })?;
    let trial = |&(name, title): &(&str, &str)| {
        let results = run::in_memory(&Job::read(&folder.0.join(format!("{name}.toml")))?)?;
        let findings = expected
            .get(name)
            .into_iter()
            .flatten()
            .flat_map(|expected| findings(expected, &results));
        Ok(Trial {
            title: title.into(),
            source: "The expected values come from an independent fitter, which integrates by \
                brute force."
                .into(),
            findings: findings.collect(),
        })
    };
    let mut trials = CASES.iter().map(trial).collect::<Result<Vec<Trial>>>()?;
    trials.push(repeatability(&folder.0)?);
    let program = Program::this();
    let file = std::env::current_exe().ok();
    let setting = vec![
        ("Version", program.version),
        (
            "Commit",
            program.commit.unwrap_or_else(|| "not known".into()),
        ),
        ("SHA-256 of the source", program.source_sha256),
        (
            "Program",
            file.as_ref()
                .map_or_else(String::new, |file| file.display().to_string()),
        ),
        (
            "SHA-256 of the program",
            file.and_then(|file| manifest::sha256_of(&file).ok())
                .unwrap_or_default(),
        ),
        ("Host", manifest::host()),
        (
            "System",
            format!("{} on {}", std::env::consts::OS, std::env::consts::ARCH),
        ),
        ("Time (UTC)", manifest::now()),
    ];
    Ok(Qualification { setting, trials })
}

fn findings(expected: &Expected, results: &Results) -> Vec<Agreement> {
    let fit = results.fits.iter().find(|fit| fit.id == expected.fit);
    let statistics = fit.and_then(|fit| fit.statistics);
    let finding = |quantity: &str, value: f64, actual: Option<f64>, tolerance: f64| Agreement {
        quantity: format!("{}: {quantity}", expected.fit),
        expected: value,
        actual,
        tolerance,
    };
    let mut findings = vec![
        finding(
            "log-likelihood",
            expected.loglik,
            statistics.map(|own| own.loglik),
            LOG_LIKELIHOOD,
        ),
        finding(
            "AIC",
            expected.aic,
            statistics.map(|own| own.aic),
            CRITERION,
        ),
    ];
    findings.extend(expected.delta_aic.map(|value| {
        finding(
            "ΔAIC",
            value,
            statistics.map(|own| own.delta_aic),
            CRITERION,
        )
    }));
    for (term, estimate, se) in &expected.associations {
        let own = fit.and_then(|fit| {
            fit.part(Part::Association)
                .find(|own| own.name.key() == *term)
        });
        findings.push(finding(
            term,
            *estimate,
            own.and_then(|own| own.estimate),
            SHARE_OF_SE * se,
        ));
        findings.push(finding(
            &format!("SE of {term}"),
            *se,
            own.and_then(|own| own.se),
            SHARE_OF_SE * se,
        ));
    }
    findings
}

/// One job, run whole, run again from its cache, and run in shards.
fn repeatability(folder: &Path) -> Result<Trial> {
    let file = folder.join("grid.toml");
    let job = Job::read(&file)?;
    let [whole, sharded] = ["whole", "sharded"].map(|name| folder.join(name));
    let order = |out| Order {
        job: &job,
        file: &file,
        out,
        observer: &(),
    };
    let results = |out, is_merge: bool| {
        run::run(
            order(out),
            Formats {
                html: false,
                rtf: false,
            },
            is_merge,
        )?;
        std::fs::read(out.join("results.json")).map_err(|cause| Error::writing(out, cause))
    };
    let first = results(&whole, false)?;
    (1..=SHARDS).rev().try_for_each(|number| {
        run::run_shard(order(&sharded), Shard { number, of: SHARDS }, false).map(drop)
    })?;
    let finding = |how: &str, other: Vec<u8>| {
        let differing = first.iter().zip(&other).filter(|(a, b)| a != b).count()
            + first.len().abs_diff(other.len());
        Agreement {
            quantity: format!("Bytes of results.json that differ {how}"),
            expected: 0.0,
            actual: Some(differing as f64),
            tolerance: 0.0,
        }
    };
    let findings = vec![
        finding("in a repeat", results(&whole, false)?),
        finding(&format!("in {SHARDS} shards"), results(&sharded, true)?),
    ];
    Ok(Trial {
        title: "The same results, however a job is run".into(),
        source: "Each is compared with a first run of the same job.".into(),
        findings,
    })
}
