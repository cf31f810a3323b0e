//! The fits that a job asks for, and the distinct models behind them.

use super::treatment::added_name;
use crate::job::{Grid, Job};
use crate::results::{GridCell, NamedModel, Origin, SavedFit, describe};
use crate::study::{Marker, ModelData, Study};
use jointfit_base::collections::place_in;
use jointfit_core::model::partition::Partition;
use jointfit_core::model::{Baseline, Definition, Form, Integration, Model};
use jointfit_core::sample::Sample;
use std::collections::HashMap;
use std::sync::Arc;

/// One model on one sample. It serves every cell of the grid with the same cut points.
pub struct Task<'a> {
    pub model: Model,
    pub sample: &'a Sample,
    /// The place of its first entry.
    pub entry: usize,
    /// Tasks with the same number share their sample, and likewise their cohort.
    pub sample_number: usize,
    pub cohort_number: usize,
    /// Tasks of one class cost about the same.
    pub class: usize,
}

/// One fit that the job asks for.
pub struct PlannedFit {
    pub id: String,
    pub origin: Origin,
    pub task: usize,
}

#[derive(Default)]
pub struct Plan<'a> {
    pub tasks: Vec<Task<'a>>,
    /// Those of the grid, by marker, form, partition and J. Each `[[model]]` follows.
    pub entries: Vec<PlannedFit>,
    /// The number of entries of the grid.
    pub cells: usize,
}

impl<'a> Plan<'a> {
    pub fn new(job: &Job, study: &'a Study) -> Self {
        let mut plan = Self::default();
        match job.grid.frozen.is_empty() {
            true => plan.add_grid(&job.grid, study),
            false => plan.add_frozen(&job.grid, study),
        }
        plan.cells = plan.entries.len();
        // A model shares nothing, so its number follows all those of the grid.
        let first = study.markers.len();
        for (index, (spec, data)) in job.models.iter().zip(&study.models).enumerate() {
            let origin = Origin::Named(named_model(&spec.name, data, job).into());
            plan.add_model(
                data,
                spec.name.clone(),
                origin,
                first + index,
                job.grid.forms.len(),
            );
        }
        plan
    }

    /// The models that `[treatment]` adds once the markers are ranked.
    pub fn of_added(job: &Job, models: &'a [ModelData]) -> Self {
        let mut plan = Self::default();
        for (number, data) in models.iter().enumerate() {
            let name = added_name(&data.model.definition.markers[0].name);
            let named = NamedModel {
                is_added: true,
                ..named_model(&name, data, job)
            };
            plan.add_model(data, name, Origin::Named(named.into()), number, 0);
        }
        plan
    }

    /// The model that `[panel]` has found.
    pub fn of_panel(job: &Job, name: &str, data: &'a ModelData) -> Self {
        let mut plan = Self::default();
        let named = NamedModel {
            is_panel: true,
            ..named_model(name, data, job)
        };
        plan.add_model(data, name.into(), Origin::Named(named.into()), 0, 0);
        plan
    }

    /// Fits of the whole study once more, each on a subgroup.
    pub fn of_subgroups(job: &Job, models: &'a [(&SavedFit, ModelData)]) -> Self {
        let mut plan = Self::default();
        for (number, (whole, data)) in models.iter().enumerate() {
            let origin = match &whole.origin {
                Origin::Grid(cell) => Origin::Grid(*cell),
                Origin::Named(_) => Origin::Named(named_model(&whole.id, data, job).into()),
            };
            plan.add_model(data, whole.id.clone(), origin, number, 0);
        }
        plan
    }

    fn add_model(
        &mut self,
        data: &'a ModelData,
        id: String,
        origin: Origin,
        number: usize,
        class: usize,
    ) {
        self.tasks.push(Task {
            model: data.model.clone(),
            sample: &data.sample,
            entry: self.entries.len(),
            sample_number: number,
            cohort_number: number,

            class,
        });
        self.entries.push(PlannedFit {
            id,
            origin,
            task: self.tasks.len() - 1,
        });
    }

    fn add_grid(&mut self, grid: &Grid, study: &'a Study) {
        let mut requests = Vec::new();
        for &partition in &grid.partitions {
            requests.extend(grid.pieces.iter().map(|&npieces| (partition, npieces)));
        }
        let mut baselines: Vec<Arc<Baseline>> = Vec::new();
        let mut baselines_of_cohort = Vec::new();
        for (_, cohort) in &study.cohorts {
            let mut distinct = Vec::new();
            let number = |&(rule, pieces): &(Partition, usize)| {
                baselines.len() + place_in(&mut distinct, cohort.cuts(rule, pieces))
            };
            baselines_of_cohort.push(Vec::from_iter(requests.iter().map(number)));

            baselines.extend(
                distinct
                    .into_iter()
                    .map(|cuts| cohort.piecewise(cuts).into()),
            );
        }
        for (sample_number, marker) in study.markers.iter().enumerate() {
            for (class, &form) in grid.forms.iter().enumerate() {
                let definition = Arc::new(cell_definition(study, marker, form));
                let mut task_of_baseline = HashMap::new();
                for (&(partition, npieces), &baseline_number) in
                    requests.iter().zip(&baselines_of_cohort[marker.cohort])
                {
                    let task = *task_of_baseline
                        .entry(baseline_number)
                        .or_insert(self.tasks.len());
                    if task == self.tasks.len() {
                        let model = Model {
                            definition: definition.clone(),
                            baseline: baselines[baseline_number].clone(),
                            is_two_stage: form.two_stage,
                            integration: Integration::Adaptive,
                        };
                        self.tasks.push(Task {
                            model,
                            sample: &marker.sample,
                            entry: self.entries.len(),
                            sample_number,
                            cohort_number: marker.cohort,

                            class,
                        });
                    }
                    let cell = GridCell {
                        form,
                        partition,
                        npieces,
                    };
                    self.entries.push(PlannedFit {
                        id: fit_id(&marker.name, cell),
                        origin: Origin::Grid(cell),
                        task,
                    });
                }
            }
        }
    }

    /// One fit for each marker.
    fn add_frozen(&mut self, grid: &Grid, study: &'a Study) {
        for (number, marker) in study.markers.iter().enumerate() {
            let Some(frozen) = grid.frozen_cell(&marker.name) else {
                continue;
            };
            let cell = GridCell {
                form: frozen.form,
                partition: frozen.partition,
                npieces: frozen.npieces,
            };
            self.tasks.push(Task {
                model: model_at_cuts(study, marker, cell.form, frozen.cuts.clone()),
                sample: &marker.sample,
                entry: number,
                sample_number: number,
                cohort_number: marker.cohort,
                class: 0,
            });
            self.entries.push(PlannedFit {
                id: fit_id(&marker.name, cell),
                origin: Origin::Grid(cell),
                task: number,
            });
        }
    }

    /// The task behind the fit in a place.
    pub fn task(&self, place: usize) -> &Task<'a> {
        &self.tasks[self.entries[place].task]
    }

    /// Each entry's fit, from each task's.
    pub fn lay_out(&self, fits: Vec<SavedFit>) -> Vec<SavedFit> {
        let mut fresh = fits.into_iter();
        let mut laid: Vec<SavedFit> = Vec::with_capacity(self.entries.len());
        for (place, PlannedFit { id, origin, task }) in self.entries.iter().enumerate() {
            let first = self.tasks[*task].entry;
            let fit = if first == place {
                fresh.next()
            } else {
                laid.get(first).cloned()
            };
            laid.extend(fit.map(|fit| SavedFit {
                id: id.clone(),
                origin: origin.clone(),
                ..fit
            }));
        }
        laid
    }
}

fn cell_definition(study: &Study, marker: &Marker, form: Form) -> Definition {
    Definition {
        markers: vec![marker.form(form)],
        ..study.cohorts[marker.cohort].0.clone()
    }
}

fn model_at_cuts(study: &Study, marker: &Marker, form: Form, cuts: Vec<Vec<f64>>) -> Model {
    let baseline = marker.sample.cohort.piecewise(cuts);
    Model {
        is_two_stage: form.two_stage,
        ..Model::new(cell_definition(study, marker, form), baseline)
    }
}

/// One cell of the grid for the marker in this place, with its cuts from this study's events.
pub fn cell_model(study: &Study, marker: usize, cell: GridCell) -> ModelData {
    let marker = &study.markers[marker];
    let cuts = marker.sample.cohort.cuts(cell.partition, cell.npieces);
    ModelData {
        model: model_at_cuts(study, marker, cell.form, cuts),
        sample: marker.sample.clone(),
        accounts: vec![marker.account.clone()],
    }
}

fn named_model(
    name: &str,
    ModelData {
        model,
        sample,
        accounts,
    }: &ModelData,
    job: &Job,
) -> NamedModel {
    NamedModel {
        model: name.to_owned(),
        baseline: Baseline::clone(&model.baseline),
        definition: Definition::clone(&model.definition),
        outcomes_sha256: sample.digest(&[]),
        data_sha256: sample.digest(&model.definition.markers),
        cohort: describe::model_cohort(&model.baseline, &sample.cohort, job.fitting.alpha),
        accounts: accounts.clone(),
        bootstrap_replicates: 0,
        bootstrap_failed: 0,
        calibration: None,
        evidence: Vec::new(),
        is_added: false,
        is_panel: false,
    }
}

/// `bilirubin-SPM1L-LBSQP-5`, with `-TS` and `-T2-W0.5` after the model where they apply.
fn fit_id(
    marker: &str,
    GridCell {
        form,
        partition,
        npieces,
    }: GridCell,
) -> String {
    let stage = if form.two_stage { "-TS" } else { "" };
    let adjustment = if form.is_adjusted() {
        format!("-T{}-W{}", form.tmaxi, form.weight)
    } else {
        String::new()
    };
    format!(
        "{marker}-{}{stage}{adjustment}-{partition}-{npieces}",
        form.model
    )
}
