//! Gives an earlier file of format 1 what a run now saves: the findings, and the chosen fits'
//! curves.

use super::data::Data;
use super::fit::SavedFit;
use super::ranking::{Chosen, DETAILED};
use super::saved_model::SavedModel;
use jointfit_base::code::Code;
use jointfit_base::finding::{Finding, Level};
use jointfit_base::points::Band;
use jointfit_core::fitted::Curves;
use jointfit_core::model::Part;
use jointfit_core::sample::Omission;
use serde_json::{Map, Value, json};

/// The words by which the texts of an earlier file are known.
const KNOWN: [(&str, Code); 14] = [
    (" used; left out: ", Code::RowsLeftOut),
    (
        "measures are observed after the survival time",
        Code::KeptAfterEvent,
    ),
    (" has no events", Code::NoEvents),
    ("Its data cannot be fitted", Code::UnfitData),
    ("TMAXI makes the hazard depend", Code::Leak),
    ("is singular, so the tests", Code::SingularOmega),
    ("cannot be estimated one by one", Code::SingularEffects),
    ("say little about acts as a frailty", Code::Frailty),
    ("has a second, higher maximum", Code::SecondMaximum),
    ("The quadrature did not reach", Code::Quadrature),
    ("On a finer quadrature rule", Code::Unsettled),
    ("The Laplace approximation is less", Code::Laplace),
    ("does not meet GCONV", Code::Gradient),
    ("A fitted curve or its limits", Code::CurveNotFinite),
];

/// The words with which their advice begins.
const ADVICE: [&str; 10] = [
    ". Move ",
    ". Remove ",
    ". Use ",
    ". Merge ",
    ". Give ",
    ". Check ",
    ". Leave ",
    ". Add ",
    ". Set ",
    ". Judge ",
];

/// Puts a finding beside each text, anywhere in the file.
pub fn add_findings(saved: &mut Value) {
    match saved {
        Value::Array(items) => items.iter_mut().for_each(add_findings),
        Value::Object(fields) => {
            // The keys of these are the user's.
            let parts = fields.iter_mut().filter(|(key, _)| {
                !["report", "references", "labels", "templates", "titles"].contains(&key.as_str())
            });
            parts.for_each(|(_, part)| add_findings(part));
            let added = beside_texts(fields);
            fields.extend(
                added
                    .into_iter()
                    .map(|(key, value)| (key.to_owned(), value)),
            );
        }
        _ => {}
    }
}

fn beside_texts(fields: &Map<String, Value>) -> Vec<(&'static str, Value)> {
    let text = |key: &str| fields.get(key).and_then(Value::as_str);
    if let Some((level, whole)) = text("level").zip(text("text")) {
        let statement = whole
            .strip_suffix(text("advice").unwrap_or_default())
            .unwrap_or(whole);
        let caution = statement.strip_prefix("CAUTION: ");
        let statement = caution.unwrap_or(statement).trim_end();
        let of_fit = statement
            .strip_prefix("Fit ")
            .and_then(|rest| rest.split_once(": "));
        let level = if caution.is_some() && level == "note" {
            "caution"
        } else {
            level
        };
        return vec![
            ("code", json!(code(whole))),
            ("severity", json!(level)),
            ("fit", json!(of_fit.map(|(id, _)| id))),
            (
                "statement",
                json!(of_fit.map_or(statement, |(_, rest)| rest)),
            ),
        ];
    }
    let is_omission = fields.contains_key("by_design") || fields.contains_key("arm");
    let mut added = Vec::from_iter(text("reason").map(|reason| match is_omission {
        true => ("omission", json!(omission(reason))),
        false => ("failure", json!(finding(Level::Failure, reason))),
    }));
    for (texts, key, level) in [
        ("warnings", "findings", Level::Warning),
        ("reasons", "failures", Level::Failure),
    ] {
        if let Some(Value::Array(texts)) = fields.get(texts) {
            let findings = texts
                .iter()
                .filter_map(Value::as_str)
                .map(|text| finding(level, text));
            added.push((key, json!(Vec::from_iter(findings))));
        }
    }
    added
}

fn code(text: &str) -> Code {
    let known = KNOWN.iter().rfind(|(words, _)| text.contains(words));
    known.map_or(Code::Other, |&(_, code)| code)
}

fn finding(level: Level, text: &str) -> Finding {
    let end = ADVICE.iter().filter_map(|words| text.find(words)).min();
    let (statement, advice) = text.split_at(end.map_or(text.len(), |stop| stop + 1));
    Finding::new(level, statement)
        .with_advice(advice.trim_start())
        .with_code(code(text))
}

fn omission(reason: &str) -> Omission {
    if let Some(columns) = reason.strip_suffix(" is missing") {
        return Omission::Missing(columns.into());
    }
    match reason {
        "not selected by where" => Omission::NotSelected,
        "where meets a missing value" => Omission::FilterMeetsMissing,
        "subject not selected by the survival table's where" => Omission::OutsidePopulation,
        "subject not in the survival table" => Omission::NoSurvivalRow,
        "subject's survival row is incomplete" => Omission::IncompleteSurvivalRow,
        "no row selected by a marker's where" => Omission::NoMarkerRow,
        "after the survival time" => Omission::AfterEvent,
        _ => match reason.strip_prefix("another ") {
            Some(column) => Omission::OtherMarker(column.into()),
            None => Omission::Other(reason.trim_end_matches(", which where reads").into()),
        },
    }
}

pub fn add_curves(fits: &mut [SavedFit], chosen: &[Chosen], data: &Data) {
    for chosen in chosen.iter().take(DETAILED) {
        let Some(fit) = fits
            .iter_mut()
            .find(|fit| fit.id == chosen.fit && fit.curves.is_none())
        else {
            continue;
        };
        let curves = Curves {
            incidences: Vec::new(),
            link_spread: None,
            survival: chosen.survival.clone(),
            reference: Vec::from_iter(typical_rates(fit, data)),
            probabilities: Vec::new(),
        };
        fit.curves = Some(Box::new(curves));
    }
}

/// log λⱼ + γ′(mean covariates) + β′θ for each piece, with its limits by the delta method.
fn typical_rates(fit: &SavedFit, data: &Data) -> Option<Vec<Band>> {
    let saved = SavedModel::new(fit, data).ok()?;
    let values = fit
        .parameters
        .iter()
        .map(|p| p.estimate)
        .collect::<Option<Vec<f64>>>()?;
    let places = |part: Part| {
        (0..values.len()).filter(move |&place| fit.parameters[place].name.part() == part)
    };
    let marker_mean = data
        .markers
        .iter()
        .find(|marker| marker.name == fit.markers[0])?
        .mean;
    let mut gradient: Vec<(usize, f64)> = places(Part::Survival)
        .zip(saved.cohort.covariate_means.iter().copied())
        .collect();
    let mut offset: f64 = gradient
        .iter()
        .map(|&(place, mean)| values[place] * mean)
        .sum();
    let mut thetas = places(Part::Longitudinal);
    for beta in places(Part::Association) {
        // TVC has no θ, and is held at the marker's mean.
        let theta = thetas.next();
        let held = theta.map_or(marker_mean, |theta| values[theta]);
        offset += values[beta] * held;
        gradient.push((beta, held));
        gradient.extend(theta.map(|theta| (theta, values[beta])));
    }
    let mut bands = Vec::new();
    for (place, &end) in places(Part::Baseline).zip(fit.cuts.iter().chain([&saved.cohort.horizon]))
    {
        let gradient = [&gradient[..], &[(place, 1.0)]].concat();
        let mut variance = 0.0;
        for &(i, a) in &gradient {
            for &(j, b) in &gradient {
                variance += a * b * (*fit.covariance.as_ref()?.get(i)?.get(j)?)?;
            }
        }
        let own = &fit.parameters[place];
        let margin = variance.max(0.0).sqrt() * (own.upper? - values[place]) / own.se?;
        let estimate = values[place] + offset;
        bands.push([end, estimate, estimate - margin, estimate + margin]);
    }
    Some(bands)
}
