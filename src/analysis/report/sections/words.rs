//! A model in words: its parameters, its baseline and its links.

use super::families;
use super::view::View;
use crate::results::SavedModel;
use jointfit_base::collections::those;
use jointfit_base::finding::Finding;
use jointfit_base::formula::{Product, Recipe};
use jointfit_base::wording::{count, list};
use jointfit_core::fit::Method;
use jointfit_core::model::partition::Partition;
use jointfit_core::model::{
    Association, Baseline, Covariance, Definition, Law, LinkKind, MarkerForm, Model, Name,
    OutcomeForm, Term,
};
use jointfit_render::document::Text;
use jointfit_render::numbers::significant;

/// "2, 4 and 8 years".
pub fn times(view: &View<'_>, times: &[f64]) -> String {
    let word = |(place, &at): (usize, &f64)| {
        if place + 1 == times.len() {
            time(view, at)
        } else {
            brief(at)
        }
    };
    list(times.iter().enumerate().map(word), 30)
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

/// The cuts or knots, as "2 and 4 years", or "2 years for death, and none for transplant". Empty if
/// there are none.
pub fn knots(view: &View<'_>, model: &Model) -> String {
    let baseline = &model.baseline;
    if baseline.causes().all(|own| own.knots == baseline.knots) {
        return times(view, &baseline.knots);
    }
    let of_cause = |(own, name): (&Baseline, &String)| {
        let knots = if own.knots.is_empty() {
            "none".into()
        } else {
            times(view, &own.knots)
        };
        format!("{knots} for {}", view.labels.cause(name))
    };
    Vec::from_iter(
        baseline
            .causes()
            .zip(&model.definition.outcome.causes)
            .map(of_cause),
    )
    .join(", and ")
}

/// The sentences that say what kind of outcome it is. Empty for a right-censored time from 0.
pub fn outcome(view: &View<'_>, form: &OutcomeForm) -> Vec<String> {
    let causes = list(form.causes.iter().map(|name| view.labels.cause(name)), 10);
    those([
        (
            form.has_competing_risks(),
            format!(
                "The causes, {causes}, compete: each has its own baseline, covariate effects and \
                 links, and all share the random effects."
            ),
        ),
        (
            form.is_truncated(),
            "Subjects enter late, so each one's likelihood is divided by the chance of surviving \
             to entry, and the model describes the population at time 0."
                .into(),
        ),
        (
            form.is_conditional(),
            "Subjects enter late, so each one's hazard counts from entry, and the random effects \
             describe those who entered."
                .into(),
        ),
        (
            form.has_intervals,
            "An event that is known only to lie in an interval contributes the chance of that \
             interval."
                .into(),
        ),
    ])
}

/// "spline" or "Cox by sex", for a table.
pub fn baseline(view: &View<'_>, model: &Model) -> String {
    let mut name = model.baseline.kind.title().to_owned();
    if let Some(shape) = model.baseline.fixed_shape {
        name += &format!(", shape {}", brief(shape));
    }
    if let Some((column, _)) = model.definition.strata() {
        name += &format!(", by {}", view.labels.column(&column));
    }
    name
}

/// What an association coefficient multiplies.
pub fn feature(view: &View<'_>, form: &MarkerForm, link: &Association) -> String {
    let is_change = view
        .entry(&form.name)
        .is_some_and(|entry| view.labels.change(entry.summary).is_some());
    match link.kind {
        LinkKind::Value if form.lag > 0.0 => format!("value at a lag of {}", brief(form.lag)),
        LinkKind::Value | LinkKind::Trajectory => "current value".into(),
        LinkKind::Slope => "slope".into(),
        LinkKind::Area => "area under the trajectory".into(),
        LinkKind::Deviation => "deviation from the mean".into(),
        LinkKind::Effects => random_effect(view, form, link.effect),
        LinkKind::Coefficients => match (link.effect, form.random.width()) {
            (0, _) if is_change => "intercept",
            (0, _) => "level at time 0",
            (1, 2) => "slope",
            (1, _) => "slope at time 0",
            _ => "time² coefficient",
        }
        .into(),
        LinkKind::Observed | LinkKind::LastValue => "last observed value".into(),
        LinkKind::Process => "process".into(),
        LinkKind::ProcessLag => "process one interval earlier".into(),
    }
}

pub fn random_effect(view: &View<'_>, form: &MarkerForm, effect: usize) -> String {
    match form
        .random
        .columns()
        .get(effect)
        .map_or("", |column| &column.name)
    {
        "Intercept" => "random intercept".into(),
        "time" => "random slope".into(),
        term => format!("random effect of {}", view.labels.term(term)),
    }
}

/// " × trt", or nothing.
pub fn multiplier(view: &View<'_>, form: &MarkerForm, link: &Association) -> String {
    if link.is_plain {
        return String::new();
    }
    let by = &form.links[link.link].by.columns()[link.by];
    format!(" × {}", view.labels.term(&by.name))
}

/// "18 months". Without a unit it is "18", or "18 (Cycles)" where time has a label.
pub fn time(view: &View<'_>, time: f64) -> String {
    match (view.labels.time_unit(), view.labels.time()) {
        (Some(unit), _) if time == 1.0 => {
            format!("1 {}", unit.name().to_lowercase().trim_end_matches('s'))
        }
        (Some(unit), _) => format!("{} {}", brief(time), unit.name().to_lowercase()),
        (None, "Time") => brief(time),
        (None, label) => format!("{} ({label})", brief(time)),
    }
}

/// To follow "at": "18 months", or "time 18".
pub fn moment(view: &View<'_>, at: f64) -> String {
    match view.labels.time_unit() {
        Some(_) => time(view, at),
        None => format!("time {}", time(view, at)),
    }
}

/// " (months)", to follow a column's title or a list of times.
pub fn unit(view: &View<'_>) -> String {
    match (view.labels.time_unit(), view.labels.time()) {
        (Some(unit), _) => format!(" ({})", unit.name().to_lowercase()),
        (None, "Time") => String::new(),
        (None, label) => format!(" ({label})"),
    }
}

/// Under the title of a table of fits that share their cuts.
pub fn intervals(pieces: usize, partition: Partition) -> String {
    format!("Baseline hazard with J = {pieces} ({partition})")
}

/// "bilirubin: current value × trt, for transplant".
pub fn link(view: &View<'_>, definition: &Definition, link: &Association) -> String {
    link_of_any_cause(view, definition, link) + &view.labels.for_cause(link.name.cause.as_deref())
}

/// "bilirubin: current value × trt".
pub fn link_of_any_cause(view: &View<'_>, definition: &Definition, link: &Association) -> String {
    let form = &definition.markers[link.marker];
    let times = multiplier(view, form, link);
    format!(
        "{}: {}{times}",
        view.labels.marker(&form.name),
        feature(view, form, link)
    )
}

/// "bilirubin (value + slope)", for a table.
pub fn links(view: &View<'_>, definition: &Definition) -> String {
    let mut markers = Vec::new();
    for form in &definition.markers {
        let mut terms = Vec::new();
        for link in &form.links {
            terms.extend((0..link.by.width()).map(|column| link.term(column)));
        }
        terms.dedup();
        let terms = if terms.is_empty() {
            "none".into()
        } else {
            terms.join(" + ")
        };
        let lag = if form.lag > 0.0 {
            format!(", lag {}", brief(form.lag))
        } else {
            String::new()
        };
        markers.push(format!("{} ({terms}{lag})", view.labels.marker(&form.name)));
    }
    markers.join(", ")
}

/// A link's coefficient in words, and any other parameter by its label or its symbol.
pub fn parameter(view: &View<'_>, saved: &SavedModel<'_>, name: &Name) -> Text {
    let definition = &saved.model.definition;
    match (&name.term, &name.marker) {
        (Term::Link(term), _) => match definition
            .associations()
            .iter()
            .find(|link| link.name == *name)
        {
            Some(found) => link(view, definition, found).into(),
            None => term.as_str().into(),
        },
        (Term::Sigma | Term::Dispersion | Term::ProcessSd | Term::ProcessRho, Some(marker))
            if definition.markers.len() > 1 =>
        {
            view.labels
                .parameter(name)
                .then(format!(", {}", view.labels.marker(marker)))
        }
        _ => view.labels.parameter(name),
    }
}

/// A recipe's terms without their levels, or nothing.
fn terms(view: &View<'_>, recipe: &Recipe) -> Option<String> {
    let label = |column: &Product| match recipe.term(column).as_str() {
        "" => "the intercept".into(),

        term => view.labels.term(term),
    };
    let mut terms = Vec::from_iter(recipe.columns().iter().map(label));
    terms.dedup();
    (!terms.is_empty()).then(|| list(terms, 30))
}

/// A paragraph that says what was fitted.
pub fn description(view: &View<'_>, saved: &SavedModel<'_>) -> String {
    let SavedModel { fit, model, .. } = saved;
    let (definition, knots) = (&model.definition, knots(view, model));
    let of_marker = |form: &MarkerForm| {
        let response = view.response(&form.name);
        let random = terms(view, &form.random).map_or("no random effects".into(), |terms| {
            format!("random effects for {terms}")
        });
        let process = if form.process {
            ", plus a stationary Gaussian process with one value for each interval"
        } else {
            ""
        };
        let name = Some(view.labels.marker(&form.name))
            .filter(|name| *name != response)
            .map_or(response.to_owned(), |name| {
                format!("{name}, as {response},")
            });
        let law = families::law(&form.response)
            .map_or(String::new(), |law| format!("It follows {law}. "));
        terms(view, &form.fixed).map(|fixed| {
            let fixed = if form.has_intercept() {
                fixed
            } else {
                fixed.replacen("the intercept", "the thresholds", 1)
            };
            format!("The marker {name} has fixed effects for {fixed}, and {random}{process}. {law}")
        })
    };
    let law = model.baseline.with_shape(|shape| shape.in_words(&knots));
    let strata = definition.strata().map_or(String::new(), |(column, _)| {
        format!(
            " Each level of {} has its own baseline.",
            view.labels.column(&column)
        )
    });
    let adjusted = terms(view, &definition.covariates).map_or(String::new(), |terms| {
        format!(" The survival covariates are {terms}.")
    });
    let integral = match (fit.integration, count(fit.dimensions, "dimension")) {
        _ if fit.dimensions == 0 => String::new(),
        (Method::GaussHermite, dimensions) => {
            format!(
                " The integral has {dimensions}, and is taken by adaptive Gauss-Hermite quadrature."
            )
        }
        (Method::QuasiMonteCarlo, dimensions) => {
            format!(" The integral has {dimensions}, and is taken by adaptive quasi-Monte Carlo.")
        }
        (Method::Laplace, dimensions) => {
            format!(" The integral has {dimensions}, and is taken by the Laplace approximation.")
        }
        (Method::Orthant, _) => {
            " The integral is a normal orthant probability, taken by the GHK method on fixed \
             points."
                .to_owned()
        }
    };
    let markers: String = definition.markers.iter().filter_map(of_marker).collect();
    let sizes = format!(
        "{}, {} and {}",
        count(fit.subjects, "subject"),
        count(fit.events, "event"),
        count(fit.measurements, "measurement")
    );
    let outcome: String = outcome(view, &definition.outcome)
        .iter()
        .map(|sentence| format!(" {sentence}"))
        .collect();
    let covariance = match definition.covariance {
        Covariance::Unstructured => "",
        Covariance::ByMarker => "The random effects of different markers are independent. ",
        Covariance::Diagonal => "All random effects are independent. ",
    };
    format!(
        "It is fitted to {sizes}. {markers}{covariance}{law}.{strata}{adjusted}{outcome}{integral}"
    )
}

/// What the exponential of a coefficient is, or for probit the coefficient itself.
pub fn ratio_name(law: Law) -> &'static str {
    match law {
        Law::AcceleratedTime => "Time ratio",
        Law::Probit => "Probit coefficient",
        _ => "Hazard ratio",
    }
}

/// A message in the reader's words: without the advice, and with names in place of the fits' ids.
pub fn in_words(view: &View<'_>, message: &Finding) -> String {
    if let Some(fit) = &message.fit {
        return format!("{}: {}", view.name(fit), message.statement);
    }
    let mut text = message.statement.clone();
    for fit in view.followed().chain(view.added()) {
        if fit.in_grid().is_some() || fit.is_added() {
            text = text.replace(&fit.id, &view.name(&fit.id));
        }
    }
    text
}
