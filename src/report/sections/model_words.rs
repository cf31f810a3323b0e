//! A `[[model]]` in words: its parameters, its baseline and its links.

use super::View;
use crate::job::{Law, LinkKind};
use crate::joint::Method;
use crate::parameter::{Name, Part};
use crate::report::document::Text;
use crate::report::numbers::significant;
use crate::results::ModelFit;
use crate::study::{Association, MarkerForm};
use crate::wording::{count, list};

pub fn capital(text: &str) -> String {
    let mut chars = text.chars();
    chars.next().map_or(String::new(), |first| first.to_uppercase().chain(chars).collect())
}

fn times(times: &[f64]) -> String {
    list(times.iter().map(|&time| brief(time)), 30)
}

/// Four digits, without the zeros that end them.
pub fn brief(value: f64) -> String {
    let text = significant(value, 4);
    if text.contains('.') && !text.contains('E') {
        text.trim_end_matches('0').trim_end_matches('.').to_owned()
    } else {
        text
    }
}

/// "spline" or "Cox by sex", for a table.
pub fn baseline(view: &View<'_>, fit: &ModelFit) -> String {
    let name = ["piecewise", "Weibull", "Weibull AFT", "spline", "Cox", "probit"][fit.baseline.law as usize];
    let shape = fit.baseline.shape.map_or(String::new(), |shape| format!(", shape {}", brief(shape)));
    let strata =
        fit.definition.strata().map_or(String::new(), |(column, _)| format!(", by {}", view.labels.column(&column)));
    format!("{name}{shape}{strata}")
}

fn feature(view: &View<'_>, form: &MarkerForm, kind: LinkKind, effect: usize) -> String {
    match kind {
        LinkKind::Value if form.lag > 0.0 => format!("value at a lag of {}", brief(form.lag)),
        LinkKind::Value | LinkKind::Trajectory => "current value".into(),
        LinkKind::Slope => "slope".into(),
        LinkKind::Area => "area under the trajectory".into(),
        LinkKind::Deviation => "deviation from the mean".into(),
        LinkKind::Effects | LinkKind::Coefficients => random_effect(view, form, effect),
        LinkKind::Observed => "last observed value".into(),
        LinkKind::Process => "process".into(),
        LinkKind::ProcessLag => "process one interval earlier".into(),
    }
}

pub fn random_effect(view: &View<'_>, form: &MarkerForm, effect: usize) -> String {
    match form.random.columns().get(effect).map_or("", |column| &column.name) {
        "Intercept" => "random intercept".into(),
        "time" => "random slope".into(),
        term => format!("random effect of {}", view.labels.term(term)),
    }
}

/// "bilirubin: current value × trt".
pub fn link(view: &View<'_>, fit: &ModelFit, link: &Association) -> String {
    let form = &fit.definition.markers[link.marker];
    let by = link.name.term.split_once(':').map_or(String::new(), |(_, by)| format!(" × {}", view.labels.term(by)));
    format!("{}: {}{by}", view.labels.marker(&form.name), feature(view, form, link.kind, link.effect))
}

/// "bilirubin (value + slope)", for a table.
pub fn links(view: &View<'_>, fit: &ModelFit) -> String {
    let of_marker = |form: &MarkerForm| {
        let terms = form.links.iter().flat_map(|link| {
            let term =
                move |column| [link.kind.name(), &link.by.term(column)].join(":").trim_end_matches(':').to_owned();
            link.by.columns().iter().map(term)
        });
        let mut terms: Vec<String> = terms.collect();
        terms.dedup();
        let lag = if form.lag > 0.0 { format!(", lag {}", brief(form.lag)) } else { String::new() };
        format!(
            "{} ({}{lag})",
            view.labels.marker(&form.name),
            if terms.is_empty() { "none".into() } else { terms.join(" + ") }
        )
    };
    fit.definition.markers.iter().map(of_marker).collect::<Vec<_>>().join(", ")
}

pub fn parameter(view: &View<'_>, fit: &ModelFit, name: &Name) -> Text {
    let (stem, stratum) =
        name.term.split_once(':').map_or((name.term.as_str(), None), |(stem, rest)| (stem, Some(rest)));
    let indices = stem.split('_').filter(|part| part.parse::<u32>().is_ok()).collect::<Vec<_>>().join(",");
    let marked = |symbol: &str| Text::marked(&format!("{symbol}_{{{indices}}}"));
    let owner = name
        .marker
        .as_ref()
        .filter(|_| fit.markers.len() > 1)
        .map_or(String::new(), |marker| format!(", {}", view.labels.marker(marker)));
    match name.part {
        Part::Longitudinal | Part::Survival => view.labels.term(&name.term).into(),
        Part::Association => {
            let found = fit.definition.associations().into_iter().find(|link| link.name == *name);
            found.map_or(name.term.clone(), |found| link(view, fit, &found)).into()
        }
        Part::Covariance => match stem {
            "sigma" => format!("σ{owner}").into(),
            "process_sd" => format!("Process SD{owner}").into(),
            "process_rho" => format!("Process ρ{owner}").into(),
            _ => marked("Ω"),
        },
        Part::Baseline => match stem {
            "Intercept" => Text::from(stem),
            "log_shape" => "log shape".into(),
            _ => marked(if fit.baseline.law == Law::Spline { "κ" } else { "log λ" }),
        }
        .then(stratum.map_or(String::new(), |stratum| format!(", {}", view.labels.term(stratum)))),
    }
}

/// A recipe's terms without their levels, or nothing.
fn terms(view: &View<'_>, recipe: &crate::formula::Recipe) -> Option<String> {
    let term = |column| Some(recipe.term(column)).filter(|term| !term.is_empty()).map(|term| view.labels.term(&term));
    let mut terms: Vec<String> =
        recipe.columns().iter().map(|column| term(column).unwrap_or_else(|| "the intercept".into())).collect();
    terms.dedup();
    Some(list(terms, 30)).filter(|terms| !terms.is_empty())
}

/// A paragraph that says what was fitted.
pub fn description(view: &View<'_>, fit: &ModelFit) -> String {
    let (definition, knots) = (&fit.definition, &fit.baseline.knots);
    let of_marker = |form: &MarkerForm| {
        let response =
            view.entries.iter().find(|entry| entry.summary.name == form.name).map_or("", |entry| &entry.response);
        let random =
            terms(view, &form.random).map_or("no random effects".into(), |terms| format!("random effects for {terms}"));
        let process =
            if form.process { ", plus a stationary Gaussian process with one value for each interval" } else { "" };
        let name = Some(view.labels.marker(&form.name))
            .filter(|name| *name != response)
            .map_or(response.to_owned(), |name| format!("{name}, as {response},"));
        terms(view, &form.fixed)
            .map(|fixed| format!("The marker {name} has fixed effects for {fixed}, and {random}{process}. "))
    };
    let shape = fit.baseline.shape.map_or(String::new(), |shape| format!(" of shape {}", brief(shape)));
    let law = match fit.baseline.law {
        Law::Piecewise if knots.is_empty() => "Hazards are proportional, with a constant baseline".to_owned(),
        Law::Piecewise => {
            format!("Hazards are proportional, with a baseline that is constant between cuts at {}", times(knots))
        }
        Law::Weibull => format!("Hazards are proportional, with a Weibull baseline{shape}"),
        Law::WeibullAft => format!(
            "Survival follows an accelerated failure time model with a Weibull law{shape}, so a positive coefficient means longer life"
        ),
        Law::Spline if knots.is_empty() => {
            "Hazards are proportional, and the log baseline is a cubic in time".to_owned()
        }
        Law::Spline => {
            format!("Hazards are proportional, and the log baseline is a cubic B-spline with knots at {}", times(knots))
        }
        Law::Cox => "Hazards are proportional, with an unspecified baseline and Breslow's handling of ties".to_owned(),
        Law::Probit => format!(
            "The chance of surviving each of the intervals that end at {} follows a probit model, so a positive coefficient protects",
            times(knots)
        ),
    };
    let strata = definition.strata().map_or(String::new(), |(column, _)| {
        format!(" Each level of {} has its own baseline.", view.labels.column(&column))
    });
    let adjusted = terms(view, &definition.covariates)
        .map_or(String::new(), |terms| format!(" The survival covariates are {terms}."));
    let integral = match (fit.integration, count(fit.dimensions, "dimension")) {
        _ if fit.dimensions == 0 => String::new(),
        (Method::GaussHermite, dimensions) => {
            format!(" The integral has {dimensions}, and is taken by adaptive Gauss-Hermite quadrature.")
        }
        (Method::QuasiMonteCarlo, dimensions) => {
            format!(" The integral has {dimensions}, and is taken by adaptive quasi-Monte Carlo.")
        }
        (Method::Laplace, dimensions) => {
            format!(" The integral has {dimensions}, and is taken by the Laplace approximation.")
        }
        (Method::Orthant, _) => {
            " The integral is a normal orthant probability, taken by the GHK method on fixed points.".to_owned()
        }
    };
    let markers: String = definition.markers.iter().filter_map(of_marker).collect();
    let sizes = format!(
        "{}, {} and {}",
        count(fit.subjects, "subject"),
        count(fit.events, "event"),
        count(fit.measurements, "measurement")
    );
    format!("It is fitted to {sizes}. {markers}{law}.{strata}{adjusted}{integral}")
}
