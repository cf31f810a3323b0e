//! `--freeze`: a job that keeps an earlier run's cuts and chosen models, so that a change in the
//! estimates is a change in the data.

use crate::job::{FrozenCell, Grid, Job, Knots, ModelSpec};
use crate::results::{Results, analysis_place};
use jointfit_base::error::{Result, Within, input};
use jointfit_base::wording::list;

/// Each `[[analysis]]` keeps those of its namesake.
pub fn freeze(job: &mut Job, earlier: &Results) -> Result<()> {
    freeze_one(job, earlier)?;
    for analysis in &mut job.analyses {
        let place = analysis_place(analysis.analysis.as_deref().unwrap_or_default());
        match earlier
            .of_analyses()
            .find(|results| results.analysis == analysis.analysis)
        {
            Some(results) => freeze_one(analysis, results).within(place)?,
            None => analysis.messages.warn(
                "The earlier run has no results of it, so its cuts and models are chosen afresh.",
            ),
        }
    }
    Ok(())
}

fn freeze_one(job: &mut Job, earlier: &Results) -> Result<()> {
    let causes = job.survival.outcome.causes();
    if earlier
        .data
        .cohorts
        .first()
        .is_some_and(|cohort| cohort.outcome.causes != causes)
    {
        return Err(input!(
            "that run has other competing causes. Give a run of the same job."
        ));
    }
    if !job.grid.forms.is_empty() {
        job.grid = frozen_grid(earlier)?;
    }
    let mut afresh = Vec::new();
    for spec in job
        .models
        .iter_mut()
        .filter(|spec| matches!(spec.knots, Knots::Quantiles(..)))
    {
        match frozen_knots(spec, earlier, &causes) {
            Some(knots) => spec.knots = knots,
            None => afresh.push(spec.name.clone()),
        }
    }
    if !afresh.is_empty() {
        job.messages.warn(format!(
            "The earlier run has no model {} with the same baseline, so the knots there come from \
             these data.",
            list(&afresh, 10)
        ));
    }
    job.is_frozen = true;
    Ok(())
}

fn frozen_grid(earlier: &Results) -> Result<Grid> {
    let mut grid = Grid::default();
    for chosen in &earlier.chosen {
        if let Some(fit) = earlier.find(&chosen.fit)?.fit.in_grid() {
            let cell = FrozenCell {
                form: fit.form,
                partition: fit.partition,
                npieces: fit.npieces,
                cuts: fit.cuts_by_cause(),
            };
            grid.frozen.insert(chosen.marker.clone(), cell);
        }
    }
    let Some(best) = grid.frozen.values().next() else {
        return Err(input!(
            "that run chose no fit of a grid. Give one that did."
        ));
    };
    Ok(Grid {
        forms: vec![best.form],
        partitions: vec![best.partition],
        pieces: vec![best.npieces],
        ..grid
    })
}

fn frozen_knots(spec: &ModelSpec, earlier: &Results, causes: &[String]) -> Option<Knots> {
    let fit = earlier.models().find(|fit| fit.id == spec.name)?;
    fit.named()
        .filter(|named| named.baseline.kind == spec.baseline)?;
    Some(match causes {
        [] => Knots::Given(fit.cuts.clone()),
        _ => Knots::ByCause(causes.iter().cloned().zip(fit.cuts_by_cause()).collect()),
    })
}
