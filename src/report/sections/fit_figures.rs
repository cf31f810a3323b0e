//! The figures of a chosen fit.

use super::{Entry, View, answer, data, fit_tables};
use crate::error::Result;
use crate::parameter::Part;
use crate::report::document::{Block, Figure, Text};
use crate::report::figures::{self, ForestRow};
use crate::report::numbers::level;
use crate::results::{Fit, Parameter, Point};

/// More rows would not fit on a page.
pub const FOREST_ROWS: usize = 16;

pub fn blocks(view: &View<'_>, entry: &Entry<'_>, fit: &Fit, curves: &[Vec<Point>]) -> Result<Vec<Block>> {
    let (level, time) = (level(view.results.alpha), view.labels.time());
    let title = |what: &str| format!("{what}: {} under {}", entry.label, fit.form);
    let mut blocks = Vec::new();

    let row =
        |label: String, p: &Parameter| Some(ForestRow { label, estimate: p.estimate?, limits: p.lower.zip(p.upper)? });
    let links = fit
        .part(Part::Association)
        .enumerate()
        .map(|(index, p)| row(format!("The {} of {}", answer::feature(fit, index), entry.label), p));
    let rows: Vec<ForestRow> =
        links.chain(fit.part(Part::Survival).map(|p| row(view.labels.term(&p.name.term), p))).flatten().collect();
    for (index, rows) in rows.chunks(FOREST_ROWS).enumerate() {
        let units = fit_tables::units(entry, fit).map(|(_, unit)| format!("The marker's ratio {unit}"));
        let notes = units.chain(fit_tables::references(view, entry.cohort, &entry.cohort.design));
        let name =
            entry.figure(&if index == 0 { "hazard-ratios".into() } else { format!("hazard-ratios{}", index + 1) });
        blocks.push(Figure::block(
            name,
            title("Hazard ratios"),
            figures::forest(rows, "Hazard ratio", &level)?,
            notes.map(Text::from),
        ));
    }

    if let Some(rates) = typical_rates(entry, fit) {
        let marker = match fit.form.model.degree() {
            None => "held at its mean",
            Some(_) if fit.form.model.follows_trajectory() => "held at its mean at time 0",
            Some(_) => "on its mean trajectory",
        };
        let note = format!(
            "For a subject with mean covariates and the marker {marker}, with {level} limits, on a log scale. The λ of the tables are for a subject in whom every other term of the hazard is 0."
        );
        blocks.push(Figure::block(
            entry.figure("baseline-hazard"),
            title("Baseline hazard"),
            figures::baseline_hazard(entry.cohort, &fit.cuts, &rates, time)?,
            [note.into()],
        ));
    }

    blocks.push(if curves.is_empty() {
        let reason = match fit.form.model.degree() {
            None => "TVC has no model for the marker",
            Some(_) if fit.form.is_adjusted() => "with TMAXI the hazard needs the subject's own outcome",
            Some(_) => "some parameters cannot be estimated",
        };
        Block::paragraph(format!("There is no fitted survival curve, because {reason}."))
    } else {
        let note = "Thick curves: the model's survival, averaged over the random effects and the covariates of the group's subjects. The marker's covariates are not in the hazard, so the curves show no effect that acts through the marker.";
        let drawing = figures::survival(entry.cohort, &data::arm_names(view, entry.cohort), curves, time)?;
        Figure::block(entry.figure("fitted-survival"), title("Fitted survival over Kaplan-Meier"), drawing, [note.into()])
    });
    Ok(blocks)
}

/// Each piece's log hazard for a typical subject, with its limits. At covariates of 0, which may
/// be far from any subject, the limits would hide the hazard's shape.
fn typical_rates(entry: &Entry<'_>, fit: &Fit) -> Option<Vec<[f64; 3]>> {
    let places = |part: Part| (0..fit.parameters.len()).filter(move |&place| fit.parameters[place].name.part == part);
    let values = |part: Part| fit.part(part).map(|p| p.estimate).collect::<Option<Vec<f64>>>();
    // The hazard holds the trajectory without the marker's covariates, so its mean is θ and not the data's mean.
    let marker = if fit.form.model.degree().is_none() { vec![entry.summary.mean] } else { values(Part::Longitudinal)? };
    // In β′θ both factors are estimates. Stage II takes θ as known.
    let through_theta: Vec<(usize, f64)> =
        places(Part::Longitudinal).zip(values(Part::Association)?).filter(|_| fit.form.is_joint()).collect();
    let held = places(Part::Survival)
        .zip(entry.cohort.covariate_means.iter().copied())
        .chain(places(Part::Association).zip(marker));
    let (held, covariance): (Vec<(usize, f64)>, _) = (held.collect(), fit.covariance.as_ref()?);
    let rate = |piece: usize| {
        let weights = || held.iter().copied().chain([(piece, 1.0)]);
        let estimate: f64 =
            weights().map(|(place, weight)| Some(weight * fit.parameters[place].estimate?)).sum::<Option<_>>()?;
        let slopes = || weights().chain(through_theta.iter().copied());
        let terms =
            slopes().flat_map(|(i, a)| slopes().map(move |(j, b)| Some(a * b * (*covariance.get(i)?.get(j)?)?)));
        let own = &fit.parameters[piece];
        let reach = terms.sum::<Option<f64>>()?.max(0.0).sqrt() * (own.upper? - own.estimate?) / own.se?;
        Some([estimate, estimate - reach, estimate + reach])
    };
    places(Part::Baseline).map(rate).collect()
}
