//! Each link's effect in units that can be read: per standard deviation between subjects, and per
//! doubling where the response is a logarithm. A ratio per unit of a slope can be 10³⁷.

use super::view::View;
use super::words;
use crate::results::SavedModel;
use jointfit_base::collections::place_in;
use jointfit_base::formula::Expression;
use jointfit_base::summary::round_to;
use jointfit_base::wording::{capital, list};
use jointfit_core::fit::Parameter;
use jointfit_core::fitted::LinkSpread;
use jointfit_core::model::{Association, Law, LinkKind, Part};
use jointfit_render::figures::ForestRow;
use jointfit_render::numbers::{brief_ratios, ratio, significant};

/// The links that a paragraph names.
const IN_SENTENCES: usize = 6;
/// A doubling of more SDs than this lies outside the data, and is not shown.
const FARTHEST: f64 = 4.0;
pub const DOUBLING: &str = "Per doubling = per two-fold increase in the marker. It is not given \
    where that would exceed four SDs.";

/// One association coefficient, with what it is multiplied by to be read.
pub struct Scaled<'a> {
    pub link: Association,
    pub parameter: &'a Parameter,
    pub sd: Option<f64>,
    /// The rise of the response when the quantity under its logarithm doubles.
    doubling: Option<f64>,
}

impl Scaled<'_> {
    fn changes_with_time(&self) -> bool {
        !matches!(self.link.kind, LinkKind::Effects | LinkKind::Coefficients)
    }

    /// Each unit's name and size.
    pub fn units(&self) -> Vec<(&'static str, f64)> {
        let first = self.sd.map_or(("unit", 1.0), |sd| ("SD", sd));
        let is_seen = |rise: &f64| self.sd.is_none_or(|sd| rise.abs() <= FARTHEST * sd);
        let doubling = self.doubling.filter(is_seen).map(|rise| ("doubling", rise));
        [first].into_iter().chain(doubling).collect()
    }

    /// The estimate and its limits, per so many units.
    pub fn per(&self, size: f64) -> [Option<f64>; 3] {
        per(self.parameter, size)
    }

    /// "Current value × trt", or with the marker's name where the fit has several.
    pub fn label(&self, view: &View<'_>, saved: &SavedModel<'_>) -> String {
        let definition = &saved.model.definition;
        match &definition.markers[..] {
            [form] => {
                capital(&words::feature(view, form, &self.link))
                    + &words::multiplier(view, form, &self.link)
                    + &view.labels.for_cause(self.link.name.cause.as_deref())
            }
            _ => words::link(view, definition, &self.link),
        }
    }
}

pub fn per(parameter: &Parameter, size: f64) -> [Option<f64>; 3] {
    [parameter.estimate, parameter.lower, parameter.upper].map(|value| Some(value? * size))
}

/// A ratio from its logarithm, or a probit coefficient as it is, with its limits.
pub fn printed(law: Law, values: [Option<f64>; 3]) -> [String; 3] {
    match law {
        Law::Probit => values.map(|value| significant(value.unwrap_or(f64::NAN), 3)),
        _ => brief_ratios(values),
    }
}

fn spread<'a>(saved: &SavedModel<'a>) -> Option<&'a LinkSpread> {
    saved.fit.curves.as_ref()?.link_spread.as_ref()
}

/// Those that have an estimate.
pub fn scaled<'a>(view: &View<'_>, saved: &SavedModel<'a>) -> Vec<Scaled<'a>> {
    let definition = &saved.model.definition;
    let coefficients = definition
        .associations()
        .into_iter()
        .zip(saved.fit.part(Part::Association));
    let mut all = Vec::new();
    for (place, (link, parameter)) in coefficients.enumerate() {
        let form = &definition.markers[link.marker];
        let is_level = match link.kind {
            LinkKind::Slope | LinkKind::Area => false,
            LinkKind::Effects | LinkKind::Coefficients => {
                form.random.columns()[link.effect].parts.is_empty()
            }
            _ => true,
        };
        let summary = view
            .results
            .data
            .markers
            .iter()
            .find(|marker| marker.name == form.name);
        let response = summary.and_then(|summary| Expression::parse(&summary.response).ok());
        let doubling = match form.response.family {
            family if family.is_continuous() => {
                response.and_then(|response| response.rise_per_doubling())
            }
            family => {
                (family.is_count() && !link.kind.is_observed()).then_some(std::f64::consts::LN_2)
            }
        };
        all.push(Scaled {
            parameter,
            sd: spread(saved).and_then(|spread| *spread.sds.get(place)?),
            doubling: doubling.filter(|_| is_level),
            link,
        });
    }
    all.retain(|own| own.parameter.estimate.is_some());
    all
}

/// "the current value of log(bili) × trt".
fn subject(view: &View<'_>, saved: &SavedModel<'_>, link: &Association) -> String {
    let form = &saved.model.definition.markers[link.marker];
    let (feature, response) = (
        words::feature(view, form, link),
        view.linked(&form.name, link.kind.is_observed()),
    );
    format!(
        "the {feature} of {response}{}",
        words::multiplier(view, form, link)
    )
}

/// Which way the risk of the first cause goes with a marker of the grid, by the links whose limits
/// tell.
pub fn direction(view: &View<'_>, saved: &SavedModel<'_>) -> Option<String> {
    let mut links = scaled(view, saved);
    links.retain(|link| link.link.cause == 0);
    // The marker's label will do where its response plainly rises with what was measured.
    let marker = &saved.model.definition.markers[0];
    let summary = view.entry(&marker.name)?.summary;
    let response = Expression::parse(&summary.response).ok()?;
    let is_column =
        matches!(response, Expression::Column(_)) && view.labels.change(summary).is_none();
    let is_plain = is_column || response.rise_per_doubling() > Some(0.0);
    let name = match is_plain && marker.response.family.is_continuous() {
        true => view.labels.marker(&marker.name).to_owned(),
        false => view.linked(&marker.name, !marker.is_modelled()),
    };
    let clause = |(verb, sign): (&str, f64)| {
        let has_sign =
            |own: &&Scaled<'_>| own.per(sign)[1..].iter().all(|limit| *limit > Some(0.0));
        let features = links
            .iter()
            .filter(has_sign)
            .map(|own| words::feature(view, marker, &own.link));
        let features = list(features, 3);
        (!features.is_empty()).then(|| format!("{verb} with the {features} of {name}"))
    };
    let clauses = list(
        [("rises", 1.0), ("falls", -1.0)]
            .into_iter()
            .filter_map(clause),
        2,
    );
    let cause = links.first()?.link.name.cause.as_deref();
    let of_cause = cause.map_or(String::new(), |cause| {
        format!(" of {}", view.labels.cause(cause))
    });
    let size = size_per_doubling(view, saved, &links).unwrap_or_default();
    (!clauses.is_empty()).then(|| format!("The risk{of_cause} {clauses}{size}."))
}

/// Of a lone link. A doubling is the one unit that means the same in every trial.
fn size_per_doubling(
    view: &View<'_>,
    saved: &SavedModel<'_>,
    links: &[Scaled<'_>],
) -> Option<String> {
    let [link] = links else {
        return None;
    };
    let &(unit, size) = link.units().get(1)?;
    let [value, lower, upper] = printed(saved.model.baseline.law(), link.per(size));
    Some(format!(
        ", by a factor of {value} ({} {lower} to {upper}) per {unit}",
        view.limits()
    ))
}

/// Each link's ratio. Nothing if no link has an estimate.
pub fn sentences(view: &View<'_>, saved: &SavedModel<'_>) -> Option<String> {
    let (all, law) = (scaled(view, saved), saved.model.baseline.law());
    let (name, limits) = (words::ratio_name(law).to_lowercase(), view.limits());
    let mut sentences = Vec::new();
    for own in all.iter().take(IN_SENTENCES) {
        let phrase = |(unit, size): (&str, f64)| {
            let [value, lower, upper] = printed(law, own.per(size));
            format!("{value} ({limits} {lower} to {upper}) per {unit}")
        };
        let values = list(own.units().into_iter().map(phrase), 2);
        let form = &saved.model.definition.markers[own.link.marker];
        let by = &form.links[own.link.link].by;
        let has_plain_part = by.columns().iter().any(|column| column.parts.is_empty());
        let partners = list(
            by.atoms().iter().map(|atom| view.labels.term(&atom.name())),
            4,
        );
        let whole = subject(view, saved, &own.link);
        let name = own.link.name.cause.as_ref().map_or(name.clone(), |cause| {
            format!("{name} for {}", view.labels.cause(cause))
        });
        sentences.push(match (own.link.is_plain, has_plain_part, law) {
            (true, ..) if by.width() > 1 => format!(
                "For {whole}, where {partners} is 0 or at its reference, the {name} is {values}."
            ),
            (false, true, Law::Probit) => {
                format!("For {whole}, the link's own coefficient changes by {values}.")
            }
            (false, true, _) => {
                let cause = view.labels.for_cause(own.link.name.cause.as_deref());
                format!("For {whole}{cause}, the link's own ratio is multiplied by {values}.")
            }
            _ => format!("For {whole}, the {name} is {values}."),
        });
    }
    if all.len() > IN_SENTENCES {
        sentences.push("The table of hazard ratios has the other links.".into());
    }
    if let Some(spread) = spread(saved).filter(|_| all.iter().any(|own| own.sd.is_some())) {
        sentences.push(format!(
            "The SD is the standard deviation between subjects{}.",
            when(view, spread, &all)
        ));
    }
    (!all.is_empty()).then(|| sentences.join(" "))
}

/// The time at which the SDs are taken, unless it makes no difference to any.
fn when(view: &View<'_>, spread: &LinkSpread, links: &[Scaled<'_>]) -> String {
    match links.iter().any(Scaled::changes_with_time) {
        true => format!(
            " at {}, when half of the events had occurred",
            words::moment(view, round_to(spread.time, 3))
        ),
        false => String::new(),
    }
}

pub fn forest_rows(view: &View<'_>, saved: &SavedModel<'_>) -> Vec<ForestRow> {
    let mut rows = Vec::new();
    for own in scaled(view, saved) {
        let name = words::link(view, &saved.model.definition, &own.link);
        for (unit, size) in own.units() {
            rows.push(ForestRow::new(
                &format!("{name}, per {unit}"),
                own.per(size),
            ));
        }
    }
    rows
}

/// What the units of those rows are.
pub fn forest_notes(view: &View<'_>, saved: &SavedModel<'_>) -> Vec<String> {
    let (all, mut notes, mut sds) = (scaled(view, saved), Vec::new(), Vec::new());
    for own in &all {
        let form = &saved.model.definition.markers[own.link.marker];
        let (feature, response) = (
            words::feature(view, form, &own.link),
            view.linked(&form.name, own.link.kind.is_observed()),
        );
        if let Some(sd) = own.sd {
            place_in(
                &mut sds,
                format!("{} for the {feature} of {response}", significant(sd, 3)),
            );
        }
    }
    if let Some(spread) = spread(saved).filter(|_| !sds.is_empty()) {
        notes.push(format!(
            "SD = standard deviation between subjects{}, treated as known: {}.",
            when(view, spread, &all),
            list(sds, 20)
        ));
    }
    if all.iter().any(|own| own.units().len() > 1) {
        notes.push(DOUBLING.into());
    }
    notes
}

/// For a table of ratios per unit.
pub fn table_notes(view: &View<'_>, saved: &SavedModel<'_>) -> Vec<String> {
    let definition = &saved.model.definition;
    let mut notes = Vec::new();
    if definition.jmfit_link().is_none() {
        let mut scales = Vec::new();
        for form in &definition.markers {
            let (label, response) = (
                view.labels.marker(&form.name),
                view.linked(&form.name, !form.is_modelled()),
            );
            if label != response {
                scales.push(format!("{label} is {response}"));
            }
        }
        if !scales.is_empty() {
            notes.push(format!(
                "A marker's effect is per unit of its response: {}.",
                list(scales, 20)
            ));
        }
        return notes;
    }
    for own in scaled(view, saved) {
        let cause = own.link.name.cause.as_ref().map_or(String::new(), |cause| {
            format!(" for {}", view.labels.cause(cause))
        });
        let mut note = format!(
            "The marker's ratio{cause} is per unit of {}.",
            subject(view, saved, &own.link)
        );
        if let Some(sd) = own.sd {
            let when = if own.changes_with_time() {
                " when half of the events had occurred"
            } else {
                ""
            };
            let (size, per_sd) = (significant(sd, 3), ratio(own.per(sd)[0]));
            note += &format!(" Per SD between subjects, which{when} is {size}, it is {per_sd}.");
        }
        notes.push(note);
    }
    notes
}
