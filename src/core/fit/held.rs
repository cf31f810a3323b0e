//! A joint model again, with its links held at a multiple k of their estimates.
//!
//! The held values kα̂ are estimates too. So with D the derivative of all parameters in the links,
//! their covariance is that given the links plus k²·D·Var(α̂)·D′. At k = 1 this is the joint fit's
//! covariance, and at k = 0 that of the two halves fitted apart.

use super::estimates::Estimates;
use super::nested::joint_maximum;
use super::problem::{Problem, with_problem};
use super::refitted::Refitted;
use super::shared::SharedFits;
use super::solution::solve;
use super::starts::off_the_boundary;
use crate::engine::hazard::{Hazard, Links};
use crate::engine::joint::{Engine, Maximum, Point};
use crate::engine::mixed::Parameters;
use crate::model::{Fitting, Model, Part};
use crate::sample::Sample;
use jointfit_base::finding::Finding;
use nalgebra::DMatrix;

/// A fit for each multiple. The model must have a mixed part.
pub fn fit_link_multiples(
    model: &Model,
    sample: &Sample,
    multiples: &[f64],
    engine: Engine,
) -> Result<Vec<Result<Refitted, Finding>>, Finding> {
    let each_multiple = |problem: &Problem<'_>| {
        let stage = problem.stage.ok_or("It has no mixed model.")?;
        let links = Links::new(model, sample, Some(&stage.mixed));
        let hazard = Hazard {
            data: &problem.survival.data,
            baseline: &model.baseline,
            links: &links,
        };
        let joint = joint_maximum(&problem.solver, stage, hazard);
        let joint = joint
            .map_err(|failure| failure.finding("The joint fit failed"))?
            .maximum;

        // The coordinates must be α itself, and not its product with Ω's factor.
        let plain = Links::new(model, sample, Some(&stage.mixed)).with_effects_if(false);
        let apart = stage.with_large_means_apart(&plain);
        let held_model = stage.joint_model(Hazard {
            links: apart.as_ref().unwrap_or(&plain),
            ..hazard
        });
        let mut fitting = Fitting::default();
        fitting.optimizer.integration = model.integration;
        fitting.optimizer.holds_links = true;

        let at_multiple = |&multiple: &f64| {
            let start = |mixed: &Parameters, mut values: Vec<f64>| {
                for (place, link) in (values.len() - links.terms.len()..).zip(&links.terms) {
                    if link.name.part() == Part::Association {
                        values[place] = multiple * joint.point.hazard[place];
                    }
                }
                Point {
                    mixed: Some(off_the_boundary(mixed, 0.02)),
                    hazard: values,
                }
            };
            let starts = [
                start(
                    joint.point.mixed.as_ref().unwrap_or(&stage.parameters),
                    joint.point.hazard.clone(),
                ),
                start(&stage.parameters, problem.solver.unlinked(hazard)),
            ];
            let held = solve(held_model, starts.into_iter(), &fitting, engine);
            let held = held
                .map_err(|failure| failure.finding("The fit failed"))?
                .maximum;
            let mut estimates = Estimates::new(&held, hazard.data, None);
            estimates.covariance +=
                from_links(&joint, &held).ok_or("It has no links.")? * multiple.powi(2);
            Ok(Refitted {
                model: model.clone(),
                estimates,
                log_likelihood: held.log_likelihood,
                is_singular: held
                    .point
                    .mixed
                    .as_ref()
                    .is_some_and(Parameters::is_singular),
            })
        };
        Ok(multiples.iter().map(at_multiple).collect())
    };
    with_problem(
        model,
        sample,
        &Fitting::default(),
        &SharedFits::default(),
        engine,
        each_multiple,
    )
}

/// D·Var(α̂)·D′.
fn from_links(joint: &Maximum, held: &Maximum) -> Option<DMatrix<f64>> {
    let names = &joint.estimates.names;
    let links = Vec::from_iter((0..names.len()).filter(|&j| names[j].part() == Part::Association));
    let along = held
        .estimates
        .along_links
        .as_ref()
        .filter(|_| !links.is_empty())?;
    let derivative = along * along.select_rows(&links).try_inverse()?;
    let variance = joint
        .estimates
        .covariance
        .select_rows(&links)
        .select_columns(&links);
    Some(&derivative * variance * derivative.transpose())
}
