//! The grid's cells, and the distinct fits behind them.

use crate::collections::place_in;
use crate::error::{Result, input};
use crate::hazard::{Baseline, Outcomes, partition};
use crate::job::{Form, Grid, Job, Partition};
use crate::study::Study;
use crate::wording::quoted;

/// One requested partition and J.
pub struct Cell {
    /// Its place among the job's fits.
    pub place: usize,
    pub partition: Partition,
    pub pieces: usize,
}

/// One fit, which serves every cell with the same cut points.
pub struct Task {
    pub marker: usize,
    pub form: Form,
    pub baseline: usize,
    pub cells: Vec<Cell>,
}

pub struct Plan {
    /// One for each cohort.
    pub outcomes: Vec<Outcomes>,
    /// Each cohort's distinct sets of cut points.
    pub baselines: Vec<(usize, Baseline)>,
    pub tasks: Vec<Task>,
    /// The number of cells.
    pub size: usize,
}

impl Plan {
    pub fn new(grid: &Grid, study: &Study) -> Self {
        let outcomes: Vec<Outcomes> =
            study.cohorts.iter().map(|cohort| Outcomes::new(&cohort.time, &cohort.event, &cohort.covariates)).collect();
        let requests: Vec<(Partition, usize)> =
            grid.partitions.iter().flat_map(|&rule| grid.pieces.iter().map(move |&pieces| (rule, pieces))).collect();
        let mut baselines: Vec<(usize, Baseline)> = Vec::new();
        let mut baseline_of_request: Vec<Vec<usize>> = Vec::new();
        for (cohort, outcomes) in outcomes.iter().enumerate() {
            let (event_times, mut own) = (outcomes.event_times(), Vec::new());
            let place = |&(rule, pieces): &(Partition, usize)| {
                baselines.len() + place_in(&mut own, partition::cuts(rule, pieces, &event_times))
            };
            baseline_of_request.push(requests.iter().map(place).collect());
            baselines.extend(own.into_iter().map(|cuts| (cohort, Baseline::piecewise(cuts, outcomes.horizon))));
        }

        let (mut tasks, mut size) = (Vec::<Task>::new(), 0);
        for (marker, data) in study.markers.iter().enumerate() {
            for &form in &grid.forms {
                let first = tasks.len();
                for (&(partition, pieces), &baseline) in requests.iter().zip(&baseline_of_request[data.cohort]) {
                    let cell = Cell { place: size, partition, pieces };
                    match tasks[first..].iter_mut().find(|task| task.baseline == baseline) {
                        Some(task) => task.cells.push(cell),
                        None => tasks.push(Task { marker, form, baseline, cells: vec![cell] }),
                    }
                    size += 1;
                }
            }
        }
        Self { outcomes, baselines, tasks, size }
    }
}

/// `bilirubin-SPM1L-LBSQP-5`, with `-TS` and `-T2-W0.5` after the model where they apply.
pub fn fit_id(marker: &str, form: Form, cell: &Cell) -> String {
    let stage = if form.two_stage { "-TS" } else { "" };
    let adjustment = if form.is_adjusted() { format!("-T{}-W{}", form.tmaxi, form.weight) } else { String::new() };
    format!("{marker}-{}{stage}{adjustment}-{}-{}", form.model, cell.partition, cell.pieces)
}

/// A model's name is its id, so no fit of the grid may have it too.
pub fn check_ids(job: &Job, study: &Study) -> Result<()> {
    if job.models.is_empty() {
        return Ok(());
    }
    let plan = Plan::new(&job.grid, study);
    let mut ids = plan
        .tasks
        .iter()
        .flat_map(|task| task.cells.iter().map(|cell| fit_id(&study.markers[task.marker].name, task.form, cell)));
    match ids.find(|id| job.models.iter().any(|model| model.name == *id)) {
        Some(id) => {
            Err(input!("[[model]] {}: a fit of the grid has that id. Give the model another name.", quoted(&id)))
        }
        None => Ok(()),
    }
}
