//! `jointfit check`: what a job would fit, and on whom.

use super::console::{Console, print};
use crate::error::{Level, Message, Result};
use crate::formula::Recipe;
use crate::job::Job;
use crate::model::{Definition, event_count, last_exit};
use crate::plan::Plan;
use crate::run::{Observer, prepare};
use crate::study::Tables;
use crate::wording::{count, list};
use std::path::Path;

/// Returns whether no fit is already known to fail.
pub fn check(path: &Path) -> Result<bool> {
    let (job, console) = (Job::read(path)?, Console::new(false));
    let study = prepare(&job, Tables::default(), &console)?;
    let plan = Plan::new(&job, &study);
    let causes = plan.foreseen_failures();
    for cause in causes.iter() {
        console.message(&Message::new(
            Level::Warning,
            format!("Some fits will fail: {cause}"),
        ));
    }

    let terms = |names: &[String]| {
        if names.is_empty() {
            "none".into()
        } else {
            list(names, 50)
        }
    };
    let mut lines = vec![format!("Job {}", job.name)];
    for (index, (survival, cohort)) in study.cohorts.iter().enumerate() {
        let (account, events) = (&cohort.account, event_count(&cohort.outcomes));
        lines.push(format!(
            "\nSurvival: {}, {}, followed up to {:.4}",
            count(account.subjects_used, "subject"),
            count(events, "event"),
            last_exit(&cohort.outcomes)
        ));
        lines.push(format!(
            "  {}: {}\n  covariates: {}",
            account.file,
            account.summary(),
            terms(&cohort.design.names)
        ));
        lines.extend(strata(survival));
        for marker in study.markers.iter().filter(|marker| marker.cohort == index) {
            let (account, response) = (&marker.account, &job.markers[marker.section].response);
            lines.push(format!(
                "\nMarker {} = {response}: {} of {} subjects used",
                marker.name, account.subjects_used, account.subjects_read
            ));
            lines.push(format!(
                "  {}: {}\n  covariates: {}",
                account.file,
                account.summary(),
                terms(&marker.covariates.names())
            ));
        }
    }
    let grid = &job.grid;
    if plan.cells > 0 {
        lines.push(format!(
            "\nModels: {}\nPartitions: {}\nJ: {}",
            list(&grid.forms, 50),
            list(&grid.partitions, 4),
            list(&grid.pieces, 50)
        ));
        lines.push(format!(
            "{} would be made, {} of them distinct.",
            count(plan.cells, "fit"),
            plan.tasks.len() - job.models.len()
        ));
    }
    for (spec, data) in job.models.iter().zip(&study.models) {
        let names = |recipe: &Recipe| terms(&recipe.names());
        let subjects = count(data.sample.subjects(), "subject");
        let knots = &data.model.baseline.knots;
        let knots = if knots.is_empty() {
            String::new()
        } else {
            format!(", knots {}", list(knots, 50))
        };
        lines.push(format!(
            "\nModel {}: {subjects}, baseline {}{knots}",
            spec.name,
            spec.baseline.name()
        ));
        lines.push(format!(
            "  covariates: {}",
            names(&data.model.definition.covariates)
        ));
        lines.extend(strata(&data.model.definition));
        for form in data
            .model
            .definition
            .markers
            .iter()
            .filter(|form| form.is_modelled())
        {
            lines.push(format!(
                "  {}: fixed {}; random {}",
                form.name,
                names(&form.fixed),
                names(&form.random)
            ));
        }
        let links = data
            .model
            .definition
            .associations()
            .into_iter()
            .map(|link| link.name.with_marker());
        lines.push(format!("  links: {}", terms(&links.collect::<Vec<_>>())));
        if spec.null_replicates > 0 {
            lines.push(format!(
                "  {}",
                count(spec.null_replicates, "null replicate")
            ));
        }
    }
    if plan.cells > 0 && job.ranking.null_replicates + job.ranking.bootstrap > 0 {
        lines.push(format!(
            "Each marker would get {} null and {} bootstrap replicates.",
            job.ranking.null_replicates, job.ranking.bootstrap
        ));
    }
    if let Some(options) = &job.diagnostics {
        let imputations = count(options.imputations, "imputation");
        let windows = count(options.windows.len(), "window");
        lines.push(format!(
            "Each chosen fit and each model would get residuals, {imputations} and the accuracy in {windows}."
        ));
    }
    print(&(lines.join("\n") + "\n")).map(|()| causes.is_empty())
}

fn strata(definition: &Definition) -> Option<String> {
    let (column, levels) = definition.strata()?;
    Some(format!("  strata of {column}: {}", list(levels, 20)))
}
