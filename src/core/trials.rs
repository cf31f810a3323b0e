//! Models and samples for the tests, built in memory.

use crate::model::{
    Baseline, BaselineKind, Covariance, Definition, EntryModel, Family, Grade, LinkForm, LinkKind,
    MarkerForm, Measurement, Model, Outcome, OutcomeForm, Response, last_exit,
};
use crate::sample::{Cohort, Sample, Series};
use jointfit_base::formula::{Design, Expression, Formula, Recipe, Scope, Variables};
use jointfit_base::testing::table;
use serde::Deserialize;
use std::sync::Arc;

/// Keys that give the PBC trial each kind of outcome.
pub const COMPETING: &str = "has_competing = true\n";
pub const TRUNCATED: &str = "entry = 'truncated'\n";
pub const CONDITIONAL: &str = "entry = 'conditional'\n";
pub const INTERVALS: &str = "has_intervals = true\n";

/// A marker of the PBC trial for each kind of value.
pub const FAMILIES: [(&str, Family, &str); 6] = [
    ("binary", Family::Binary, "hepato"),
    ("ordinal", Family::Ordinal, "edema"),
    ("poisson", Family::Poisson, "stage"),
    (
        "counts",
        Family::NegativeBinomial,
        "4 * edema * stage + ifelse(bili > 9, 40, 0)",
    ),
    ("t", Family::T, "log(bili)"),
    ("censored", Family::Normal, "log(bili)"),
];

/// As in a job's `[[model]]`, with those of the outcome.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct SurvivalKeys {
    has_competing: bool,
    entry: Option<EntryModel>,
    has_intervals: bool,
    baseline: BaselineKind,
    knots: Vec<f64>,
    shape: Option<f64>,
    covariates: Option<String>,
    strata: Option<String>,
    covariance: Covariance,
}

/// As in a job's `[[model.marker]]`.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct MarkerKeys {
    name: Option<String>,
    fixed: Option<String>,
    random: Option<String>,
    link: Option<String>,
    lag: f64,
    process: Option<String>,
}

fn column(scope: &Scope<'_>, expression: &str) -> Vec<f64> {
    scope
        .numbers(&Expression::parse(expression).unwrap())
        .unwrap()
}

fn recipe(formula: &Formula, scope: &Scope<'_>, times: &[f64]) -> Recipe {
    let scope = Scope {
        time: Some(times),
        ..scope.clone()
    };
    let variables = Variables::new(formula, &scope, &mut Default::default()).unwrap();
    variables
        .settle(&Vec::from_iter(0..scope.len()), &Default::default(), "")
        .unwrap()
}

/// A model on the first subjects of the PBC trial. Its markers are bilirubin and then albumin,
/// unless their keys have the name of one of the [`FAMILIES`].
pub fn pbc_model(
    subjects: usize,
    outcome: &str,
    survival: &str,
    markers: &[&str],
) -> (Model, Sample) {
    let keys: SurvivalKeys = toml::from_str(&format!("{outcome}{survival}")).unwrap();
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/pbc/long.csv");
    let long = table(&std::fs::read_to_string(path).unwrap());
    let rows = Scope::whole(&long);
    let (ids, exits) = (column(&rows, "id"), column(&rows, "futime"));
    let all = Vec::from_iter((0..rows.len()).filter(|&row| ids[row] <= subjects as f64));
    let mut visits = Vec::from_iter(all.chunk_by(|&a, &b| ids[a] == ids[b]));
    visits.sort_by(|a, b| exits[a[0]].total_cmp(&exits[b[0]]));
    let firsts = rows.select(&Vec::from_iter(visits.iter().map(|rows| rows[0])));
    let outcomes = outcomes(&keys, &firsts);
    let exits = Vec::from_iter(outcomes.iter().map(|outcome| outcome.exit));

    let causes = if keys.has_competing {
        vec!["event".into(), "transplant".into()]
    } else {
        Vec::new()
    };
    let baseline = Baseline {
        kind: keys.baseline,
        fixed_shape: keys.shape,
        horizon: last_exit(&outcomes),
        ..Baseline::default()
    }
    .with_knots(vec![keys.knots.clone(); causes.len().max(1)]);
    let mut covariates = Formula::parse(keys.covariates.as_deref().unwrap_or("trt + age")).unwrap();
    let covariates = if keys.baseline.is_proportional() {
        covariates = covariates.beside_baseline().unwrap();
        recipe(&covariates, &firsts, &exits)
    } else {
        let (places, times) = baseline.covariate_times(&outcomes);
        recipe(&covariates, &firsts.select(&places), &times)
    };
    let strata = keys
        .strata
        .map(|column| Formula::parse(&format!("factor({column})")).unwrap());
    let mut definition = Definition {
        covariates,
        strata: strata.map(|strata| recipe(&strata, &firsts, &exits)),
        markers: Vec::new(),
        outcome: OutcomeForm {
            causes,
            entry: keys.entry,
            has_intervals: keys.has_intervals,
        },
        covariance: keys.covariance,
    };
    let mut measured = Vec::new();
    for (keys, usual) in markers.iter().zip(["a", "b", "c"]) {
        let keys: MarkerKeys = toml::from_str(keys).unwrap();
        let name = keys.name.as_deref().unwrap_or(usual);
        let (response, scope, series) = measurements(name, &rows, &visits);
        let link = keys.link.as_deref().unwrap_or("value");
        let of_visits = |text: &Option<String>| match text.as_deref() {
            None if link == "observed" => Recipe::default(),
            text => recipe(
                &Formula::parse_with_intercept(text.unwrap_or("time")).unwrap(),
                &scope,
                &series.time,
            ),
        };
        let links = LinkKind::parse_sum(link).unwrap().into_iter();
        definition.markers.push(MarkerForm {
            name: name.into(),
            response,
            fixed: of_visits(&keys.fixed),
            random: of_visits(&keys.random),
            links: links
                .map(|(kind, by)| LinkForm {
                    kind,
                    by: recipe(&by, &firsts, &exits),
                })
                .collect(),
            lag: keys.lag,
            process: keys.process.is_some(),
            adjustment: None,
        });
        measured.push((scope, series));
    }
    let ids = visits.iter().map(|rows| ids[rows[0]].to_string()).collect();
    let mut sample = Sample::read(&definition, ids, &firsts, measured).unwrap();
    Arc::make_mut(&mut sample.cohort).outcomes = outcomes;
    (Model::new(definition, baseline), sample)
}

/// The older subjects enter late, and the deaths of the younger ones lie in intervals.
fn outcomes(keys: &SurvivalKeys, subjects: &Scope<'_>) -> Vec<Outcome> {
    let [exits, statuses, entries, lowers] = [
        "futime / 365.25",
        "status",
        "min(futime / 800, max(age - 50, 0) / 4)",
        "futime / 365.25 * min(age / 60, 1)",
    ]
    .map(|expression| column(subjects, expression));
    let outcome = |i: usize| {
        let is_transplant = keys.has_competing && statuses[i] == 1.0;
        let is_event = statuses[i] == 2.0 || is_transplant;
        Outcome {
            entry: keys.entry.map_or(0.0, |_| entries[i]),
            exit: exits[i],
            is_event,
            cause: usize::from(is_transplant),
            lower: Some(lowers[i])
                .filter(|&lower| keys.has_intervals && is_event && lower < exits[i]),
        }
    };
    (0..subjects.len()).map(outcome).collect()
}

/// Of those of each subject's rows that have a value.
fn measurements<'a>(
    name: &str,
    rows: &Scope<'a>,
    visits: &[&[usize]],
) -> (Response, Scope<'a>, Series) {
    let normal = (
        name,
        Family::Normal,
        if name == "a" { "log(bili)" } else { "albumin" },
    );
    let (_, family, expression) = FAMILIES
        .into_iter()
        .find(|known| known.0 == name)
        .unwrap_or(normal);
    let (values, offsets) = (column(rows, expression), column(rows, "log(albumin)"));
    let (mut starts, mut kept) = (vec![0], Vec::new());
    for rows in visits {
        kept.extend(rows.iter().filter(|&&row| !values[row].is_nan()));
        starts.push(kept.len());
    }
    let limits = [0.0, 9_f64.ln()].map(|limit| (name == "censored").then_some(limit));
    let measurements = kept.iter().map(|&row: &usize| Measurement {
        offset: if family.is_count() { offsets[row] } else { 0.0 },
        ..Measurement {
            value: values[row],
            ..Default::default()
        }
        .within(limits[0], limits[1])
    });
    let scope = rows.select(&kept);
    let series = Series::new(starts, column(&scope, "day / 365.25"), measurements);
    let levels =
        jointfit_base::collections::distinct(series.value.iter().filter(|_| family.has_levels()));
    let response = Response {
        family,
        df: (family == Family::T).then_some(7.0),
        levels: levels.into_iter().copied().map(Grade::of_number).collect(),
        ..Response::default()
    };
    (response.of(series.measurements()), scope, series)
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
