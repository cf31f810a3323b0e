//! `jointfit check`: what a job would fit, and on whom.

use super::console::{Console, print};
use crate::run::prepare;
use jointfit_analysis::job::Job;
use jointfit_analysis::plan::Plan;
use jointfit_analysis::results::analysis_place;
use jointfit_analysis::study::{IntercurrentInArm, Study, Tables};
use jointfit_analysis::topics::all;
use jointfit_analysis::work::Observer;
use jointfit_base::error::Result;
use jointfit_base::finding::Finding;
use jointfit_base::wording::{count, list};
use jointfit_core::model::{Definition, event_count, last_exit};
use jointfit_core::sample::Account;

/// Returns whether no fit is already known to fail.
pub fn check(job: &Job) -> Result<bool> {
    let console = Console::new(false);
    let studies = prepare(job, Tables::default(), &console)?;
    let mut is_sound = studies.analyses.iter().all(Result::is_ok);
    for (own, study) in studies.each() {
        let plan = Plan::new(own, study);
        for cause in plan.foreseen_failures() {
            let warning = Finding::warning(format!("Some fits will fail: {cause}"));
            console.message(
                &own.analysis
                    .as_ref()
                    .map_or(warning.clone(), |name| warning.within(analysis_place(name))),
            );
            is_sound = false;
        }
        print(&(describe(own, study, &plan).join("\n") + "\n"))?;
    }
    Ok(is_sound)
}

fn describe(job: &Job, study: &Study, plan: &Plan<'_>) -> Vec<String> {
    let terms = |names: &[String]| match names {
        [] => "none".into(),
        _ => list(names, 50),
    };
    let rows = |account: &Account| format!("  {}: {}", account.file, account.summary());
    let covariates = |names: &[String]| format!("  covariates: {}", terms(names));
    let mut lines = vec![match &job.analysis {
        Some(name) => format!("\n{}", analysis_place(name)),
        None => format!("Job {}", job.name),
    }];
    lines.extend(
        study
            .enrolment
            .iter()
            .filter_map(|enrolment| enrolment.note.clone()),
    );
    for (index, (survival, cohort)) in study.cohorts.iter().enumerate() {
        lines.push(format!(
            "\nSurvival: {}, {}, followed up to {:.4}",
            count(cohort.account.subjects_used, "subject"),
            count(event_count(&cohort.outcomes), "event"),
            last_exit(&cohort.outcomes)
        ));
        lines.extend([
            rows(&cohort.account),
            covariates(&survival.covariates.names()),
        ]);
        lines.extend(strata(survival));
        for marker in study.markers.iter().filter(|marker| marker.cohort == index) {
            let (account, response) = (&marker.account, &job.markers[marker.section].response);
            lines.push(format!(
                "\nMarker {} = {response}{}: {} of {} subjects used",
                marker.name,
                marker
                    .response
                    .in_words()
                    .map_or(String::new(), |words| format!(" ({words})")),
                account.subjects_used,
                account.subjects_read
            ));
            lines.extend([rows(account), covariates(&marker.covariates.names())]);
        }
    }
    for event in &study.intercurrent {
        let total = |count: fn(&IntercurrentInArm) -> usize| event.arms.iter().map(count).sum();
        lines.push(format!(
            "\nIntercurrent event {}: {} had it before the survival time, and it ends the \
             follow-up of {}",
            event.name,
            count(total(|arm| arm.with_event), "subject"),
            total(|arm| arm.ended)
        ));
    }
    let grid = &job.grid;
    if plan.cells > 0 {
        lines.push(format!("\nModels: {}", list(&grid.forms, 50)));
        lines.push(format!("Partitions: {}", list(&grid.partitions, 4)));
        lines.push(format!("J: {}", list(&grid.pieces, 50)));
        lines.push(format!(
            "{} would be made, {} of them distinct.",
            count(plan.cells, "fit"),
            plan.tasks.len() - job.models.len()
        ));
    }
    for (spec, data) in job.models.iter().zip(&study.models) {
        let (definition, baseline) = (&data.model.definition, spec.baseline.name());
        let subjects = count(data.sample.subjects(), "subject");
        let mut heading = format!("\nModel {}: {subjects}, baseline {baseline}", spec.name);
        if !data.model.baseline.knots.is_empty() {
            heading += &format!(", knots {}", list(&data.model.baseline.knots, 50));
        }
        lines.extend([heading, covariates(&definition.covariates.names())]);
        lines.extend(strata(definition));
        for form in definition.markers.iter().filter(|form| form.is_modelled()) {
            let (fixed, random) = (terms(&form.fixed.names()), terms(&form.random.names()));
            lines.push(format!("  {}: fixed {fixed}; random {random}", form.name));
        }
        let links = definition.associations();
        let links = Vec::from_iter(links.iter().map(|link| link.name.with_marker()));
        lines.push(format!("  links: {}", terms(&links)));
        if spec.null_replicates > 0 {
            let replicates = count(spec.null_replicates, "null replicate");
            lines.push(format!("  {replicates}"));
        }
    }
    if plan.cells > 0 && job.ranking.null_replicates + job.ranking.bootstrap > 0 {
        lines.push(format!(
            "Each marker would get {} null and {} bootstrap replicates.",
            job.ranking.null_replicates, job.ranking.bootstrap
        ));
    }
    lines.extend(all::check(job, study).unwrap_or_default());
    lines
}

fn strata(definition: &Definition) -> Option<String> {
    let (column, levels) = definition.strata()?;
    Some(format!("  strata of {column}: {}", list(levels, 20)))
}
