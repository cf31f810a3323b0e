//! `jointfit check`: what a job would fit, and on whom.

use super::console::{Console, print};
use crate::error::{Level, Message, Result};
use crate::formula::Recipe;
use crate::grid::{Plan, foreseen_failures};
use crate::job::Job;
use crate::run::{Observer, prepare};
use crate::study::Tables;
use crate::wording::{count, list};
use std::path::Path;

/// Returns whether no fit is already known to fail.
pub fn check(path: &Path) -> Result<bool> {
    let (job, console) = (Job::read(path)?, Console::new(false));
    let study = prepare(&job, Tables::default(), &console)?;
    let plan = Plan::new(&job.grid, &study);
    let causes = foreseen_failures(&job, &study, &plan);
    causes
        .iter()
        .for_each(|cause| console.message(&Message::new(Level::Warning, format!("Some fits will fail: {cause}"))));

    let terms = |names: &[String]| if names.is_empty() { "none".into() } else { list(names, 50) };
    let mut lines = vec![format!("Job {}", job.name)];
    for (index, cohort) in study.cohorts.iter().enumerate() {
        let (account, events) = (&cohort.account, plan.outcomes[index].events());
        lines.push(format!(
            "\nSurvival: {}, {}, followed up to {:.4}",
            count(account.subjects_used, "subject"),
            count(events, "event"),
            plan.outcomes[index].horizon
        ));
        lines.push(format!(
            "  {}: {}\n  covariates: {}",
            account.file,
            account.summary(),
            terms(&cohort.covariates.names)
        ));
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
                terms(&marker.series.covariates.names)
            ));
        }
    }
    let grid = &job.grid;
    if plan.size > 0 {
        lines.push(format!(
            "\nModels: {}\nPartitions: {}\nJ: {}",
            list(&grid.forms, 50),
            list(&grid.partitions, 4),
            list(&grid.pieces, 50)
        ));
        lines.push(format!("{} would be made, {} of them distinct.", count(plan.size, "fit"), plan.tasks.len()));
    }
    for (spec, data) in job.models.iter().zip(&study.models) {
        let names = |recipe: &Recipe| terms(&Vec::from_iter(recipe.columns().iter().map(|column| column.name.clone())));
        let (subjects, knots) =
            (count(data.sample.subjects(), "subject"), crate::general::baseline(spec, &data.sample).knots);
        let knots = if knots.is_empty() { String::new() } else { format!(", knots {}", list(knots, 50)) };
        lines.push(format!("\nModel {}: {subjects}, baseline {}{knots}", spec.name, spec.law.name()));
        lines.push(format!("  covariates: {}", names(&data.definition.covariates)));
        lines.extend(
            data.definition.strata().map(|(column, levels)| format!("  strata of {column}: {}", list(levels, 20))),
        );
        for form in data.definition.markers.iter().filter(|form| form.is_modelled()) {
            lines.push(format!("  {}: fixed {}; random {}", form.name, names(&form.fixed), names(&form.random)));
        }
        let links = data
            .definition
            .associations()
            .into_iter()
            .map(|link| format!("{} of {}", link.name.term, data.definition.markers[link.marker].name));
        lines.push(format!("  links: {}", terms(&links.collect::<Vec<_>>())));
    }
    if job.ranking.null_replicates + job.ranking.bootstrap > 0 {
        lines.push(format!(
            "Each marker would get {} null and {} bootstrap replicates.",
            job.ranking.null_replicates, job.ranking.bootstrap
        ));
    }
    if let Some(options) = &job.diagnostics {
        let (imputations, windows) = (count(options.imputations, "imputation"), count(options.windows.len(), "window"));
        lines.push(format!(
            "Each chosen fit and each model would get residuals, {imputations} and the accuracy in {windows}."
        ));
    }
    print(&(lines.join("\n") + "\n")).map(|()| causes.is_empty())
}
