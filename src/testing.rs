//! Helpers for the unit tests.

use crate::data::from_bytes;
use crate::formula::{Design, Recipe};
use crate::model::{Baseline, BaselineKind, Definition, Model, Outcome, last_exit};
use crate::sample::Cohort;
use crate::table::{ReadOptions, Table, Wanted};
use proptest::test_runner::{Config, RngSeed};

pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

pub fn table(csv: &str) -> Table {
    let mut table =
        from_bytes(csv.as_bytes(), "csv", &ReadOptions::default(), &Wanted::All).unwrap();
    table.name = "data.csv".into();
    table
}

/// Keys of `[survival]` that give the PBC trial each kind of outcome.
pub const COMPETING: &str = "competing = { transplant = 'status == 1' }\n";
pub const TRUNCATED: &str = "entry = 'min(futime / 800, max(age - 50, 0) / 4)'\n";
pub const CONDITIONAL: &str =
    "entry = 'min(futime / 800, max(age - 50, 0) / 4)'\nentry_model = 'conditional'\n";
/// The deaths of the older subjects are exact.
pub const INTERVALS: &str = "time_lower = 'futime / 365.25 * min(age / 60, 1)'\n";

/// A marker of the PBC trial for each kind of value.
pub const FAMILIES: [(&str, &str); 6] = [
    ("binary", "response = 'hepato'\nfamily = 'binary'"),
    ("ordinal", "response = 'edema'\nfamily = 'ordinal'"),
    (
        "poisson",
        "response = 'stage'\nfamily = 'poisson'\noffset = 'log(albumin)'",
    ),
    (
        "counts",
        "response = '4 * edema * stage + ifelse(bili > 9, 40, 0)'\nfamily = 'negative-binomial'\noffset = 'log(albumin)'",
    ),
    ("t", "response = 'log(bili)'\nfamily = 't'\ndf = 7"),
    (
        "censored",
        "response = 'log(min(max(bili, 1), 9))'\nbelow = 'bili < 1'\nabove = 'bili > 9'",
    ),
];

/// A job with one `[[model]]` on the first subjects of the PBC trial. Its markers are bilirubin and then albumin,
/// unless their keys start with the name of one of the [`FAMILIES`].
pub fn pbc_model(
    subjects: usize,
    outcome: &str,
    survival: &str,
    markers: &[&str],
) -> (crate::job::Job, crate::study::Study) {
    let mut text = format!(
        "[survival]\nfile = 'surv.csv'\nid = 'id'\nwhere = 'id <= {subjects}'\ntime = 'futime / 365.25'\nevent = 'status == 2'\ncovariates = 'trt + age'\n{outcome}\
         [longitudinal]\nfile = 'long.csv'\ntime = 'day / 365.25'\n\
         [[marker]]\nname = 'a'\nresponse = 'log(bili)'\n[[marker]]\nname = 'b'\nresponse = 'albumin'\n[[model]]\nname = 'm'\n{survival}\n"
    );
    for (keys, name) in markers.iter().zip(["a", "b", "c"]) {
        let named = if keys.starts_with("name") {
            String::new()
        } else {
            format!("name = '{name}'\n")
        };
        text += &format!("[[model.marker]]\n{named}{keys}\n");
    }
    for (name, keys) in FAMILIES.iter().filter(|(name, _)| {
        markers
            .iter()
            .any(|keys| keys.starts_with(&format!("name = '{name}'")))
    }) {
        text += &format!("[[marker]]\nname = '{name}'\n{keys}\n");
    }
    let job = crate::job::Job::parse(
        &text,
        concat!(env!("CARGO_MANIFEST_DIR"), "/examples/pbc/job.toml").as_ref(),
    )
    .unwrap();
    let study = crate::study::Study::load(
        &job,
        &crate::study::Tables::default().read_for(&job).unwrap(),
    )
    .unwrap();
    (job, study)
}

/// A model without markers, on these times, events and columns of covariates.
pub fn survival_only(
    kind: BaselineKind,
    knots: &[f64],
    outcomes: &[(f64, bool)],
    columns: &[Vec<f64>],
) -> (Model, Cohort) {
    let outcomes = Vec::from_iter(
        outcomes
            .iter()
            .map(|&(exit, is_event)| Outcome::new(exit, is_event)),
    );
    let baseline = Baseline {
        kind,
        knots: knots.to_vec(),
        fixed_shape: None,
        horizon: last_exit(&outcomes),
        competing: Vec::new(),
    };
    let definition = Definition {
        covariates: Recipe::default(),
        strata: None,
        markers: Vec::new(),
        outcome: Default::default(),
        covariance: Default::default(),
    };
    let design = Design {
        names: vec!["x".into(); columns.len()],
        columns: columns.to_vec(),
    };
    (
        Model::new(definition, baseline),
        Cohort {
            outcomes,
            design,
            ..Cohort::default()
        },
    )
}

#[track_caller]
pub fn assert_refused<T>(result: Result<T, impl ToString>, words: &str) {
    let text = result.err().expect("it was accepted").to_string();
    assert!(text.contains(words), "{text}");
}
