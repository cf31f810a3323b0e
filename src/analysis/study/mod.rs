//! Validated subjects, so that later modules need not check them again.
//!
//! Subjects stand in order of survival time and then id, and visits in order of time and then
//! value. The order of the input rows therefore changes nothing, and the subjects of a batch have
//! similar follow-up.

mod adam;
mod arms;
mod candidates;
mod censoring_flag;
mod cutoff;
mod enrolment;
mod exclusions;
mod folds;
mod gaps;
mod gather;
mod ids;
mod intercurrent;
mod lacking;
mod lent;
mod levels;
mod limits;
mod marker;
mod models;
mod newcomers;
mod outcome_columns;
mod outcomes;
mod records;
mod repeated;
mod responses;
mod review;
mod revision;
mod rows;
mod running_time;
mod schedule;
mod subgroups;
mod survival;
mod suspects;
mod tables;
mod ties;
mod titles;

use crate::job::{Job, ModelSpec, ModelSubjects, Subjects};
use crate::topics::mmrm::settings::MmrmSpec;
use crate::topics::primary::settings::Primary;
pub use adam::{bound_in, limit_columns, only_value, series_column};
use candidates::Candidates;
pub use censoring_flag::CensoringName;
pub use enrolment::{Enrolled, Enrolment, TestGroup};
pub use folds::{Division, GivenFolds};
pub use intercurrent::{IntercurrentCounts, IntercurrentInArm};
use jointfit_base::collections::{distinct, place_in};
use jointfit_base::error::{Error, Result, Within, input};
use jointfit_base::finding::Findings;
use jointfit_base::summary::{quantile, round_ticks};
use jointfit_base::time_unit::Ticks;
use jointfit_base::wording::{list, quoted};
use jointfit_core::fitted::MarkerScale;
use jointfit_core::model::{Definition, MarkerForm, Model, late_start};
use jointfit_core::sample::Cohort;
pub use limits::Limits;
pub use marker::Marker;
pub use models::ModelData;
pub use newcomers::{NewFiles, NewSubjects};
pub use repeated::MmrmData;
pub use revision::{RecordChanges, Records, Revision};
pub use schedule::PlannedVisit;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
pub use subgroups::Grouping;
use survival::Roster;
pub use suspects::pile_at_an_end;
pub use tables::{Input, Tables};
pub use titles::{POPULATIONS, Titles, kind_of_change};

pub struct Study {
    /// The subjects of the primary model and of the `[[marker]]`s, in that order, each set once and
    /// with its survival formula and strata as it settles them.
    pub cohorts: Vec<(Definition, Arc<Cohort>)>,
    pub markers: Vec<Marker>,
    /// For each `[[model]]`.
    pub models: Vec<ModelData>,
    /// For each `[[mmrm]]`.
    pub mmrms: Vec<MmrmData>,
    /// The files' own labels for the columns that the job names, and ADaM's PARAM for markers.
    pub labels: BTreeMap<String, String>,
    pub titles: Titles,
    /// For each factor of `[subgroups]`.
    pub groupings: Vec<Grouping>,
    /// Where `[cross_validation]` has the key `fold`.
    pub folds: Option<GivenFolds>,
    /// The markers on the subjects who have them all, where `[panel]` meets `subjects = "own"`.
    pub common: Option<Box<Self>>,
    pub intercurrent: Vec<IntercurrentCounts>,
    /// With `start` in `[calendar]`.
    pub enrolment: Option<Enrolment>,
    pub inputs: Vec<Input>,
    pub messages: Findings,
}

impl Study {
    pub fn load(job: &Job, tables: &Tables) -> Result<Self> {
        Self::load_within(job, tables, None)
    }

    /// Refuses what is wrong with a job's keys or with a value in its files, whoever the subjects
    /// are.
    pub fn check_keys(job: &Job, tables: &Tables) -> Result<()> {
        let messages = &mut Findings::default();
        let checked = read(job, tables, None, messages).and_then(|(roster, candidates)| {
            GivenFolds::read(job, &roster, &candidates, messages)?;
            subgroups::check(job, &roster, &candidates, messages)
        });
        match checked {
            Err(Error::TooFew(..)) => Ok(()),
            other => other,
        }
    }

    /// `members` marks the rows of the survival table that make up a subgroup.
    fn load_within(job: &Job, tables: &Tables, members: Option<&[bool]>) -> Result<Self> {
        let mut messages = job.messages.clone();
        for table in tables.of(job) {
            messages.extend(&table.messages);
        }
        let (mut roster, candidates) = read(job, tables, members, &mut messages)?;
        // A subgroup's data were judged with the whole.
        let judge_traps = |messages: &mut Findings| match members {
            None => messages.judge_traps(&job.accepted, job.is_call),
            Some(_) => Ok(()),
        };
        if members.is_none() {
            suspects::review(job, &roster, &candidates, &mut messages);
        }
        judge_traps(&mut messages)?;
        let titles = Titles::new(job, &roster.scope, &candidates);
        roster.ticks = Ticks {
            given: job.report.ticks.clone(),
            unit: titles.time_unit,
        };
        let groupings = subgroups::load(job, tables, &roster, &candidates, &mut messages)?;
        let folds = GivenFolds::read(job, &roster, &candidates, &mut messages)?;
        let of_panel = Self::for_panel(job, tables, &roster, &candidates).within("[panel]")?;
        let enrolment = Enrolment::new(job, &roster, &candidates, &mut messages)?;
        let mut labels = tables.labels(job);
        labels.extend(
            candidates
                .iter()
                .filter_map(|marker| Some((marker.name.clone(), marker.label.clone()?))),
        );

        let common = (job.subjects == Subjects::Common)
            .then(|| common_subjects(&roster, &candidates, "set subjects = \"own\""))
            .transpose()?;
        let mut factors: BTreeSet<String> = candidates
            .iter()
            .flat_map(|marker| marker.variables.factor_names())
            .chain(roster.factor_names())
            .collect();
        let mut loader = models::Loader {
            job,
            roster: &roster,
            candidates: &candidates,
            common: common.as_deref(),
            factors: &mut factors,
            messages: &mut messages,
        };
        // The primary result must not depend on which other markers the job explores.
        let primary = job.primary_model();
        let of_primary = primary.map(|spec| subjects_of(spec, &roster, &candidates));
        let load = |spec: &ModelSpec| {
            let is_primary = primary.is_some_and(|primary| primary.name == spec.name);
            loader.common = common.as_deref().filter(|_| !is_primary);
            loader
                .load(spec)
                .within(format!("[[model]] {}", quoted(&spec.name)))
        };
        let models = job.models.iter().map(load).collect::<Result<_>>()?;
        loader.common = of_primary
            .as_ref()
            .map(|(members, _)| &members[..])
            .or(common.as_deref());
        let load = |spec: &MmrmSpec| {
            loader
                .load_mmrm(spec)
                .within(format!("[[mmrm]] {}", quoted(&spec.name)))
        };
        let mmrms = job
            .topics
            .mmrm
            .iter()
            .flat_map(|mmrms| &mmrms.0)
            .map(load)
            .collect::<Result<_>>()?;
        if !job.inherits_references {
            check_references(job, &factors)?;
        }
        let unselected = candidates::unselected_by_any(&candidates);
        let mut memberships = Vec::<Vec<bool>>::new();
        let mut cohorts = Vec::new();
        let mut cohort_of = |members: &[bool], unselected: &[bool]| {
            let place = place_in(&mut memberships, members.to_vec());
            if place == cohorts.len() {
                let (definition, subjects) = roster
                    .grid_cohort(members, unselected, job)
                    .within("[survival]")?;
                cohorts.push((definition, Arc::new(subjects)));
            }
            Result::Ok((place, Arc::clone(&cohorts[place].1)))
        };
        if let Some((members, unselected)) = &of_primary {
            cohort_of(members, unselected)?;
        }
        let mut markers = Vec::new();
        for candidate in candidates {
            let (members, unselected) = match &common {
                Some(common) => (common.clone(), &unselected[..]),
                None => (candidate.has_subject.clone(), &candidate.is_unselected[..]),
            };
            let (cohort, subjects) = cohort_of(&members, unselected)?;
            let place = format!("marker {}", quoted(&candidate.name));
            let marker = candidate
                .into_marker(&members, cohort, &subjects, &roster, job, &mut messages)
                .within(place)?;
            markers.push(marker);
        }
        let mut study = Self {
            intercurrent: roster.count_intercurrent(job, &cohorts[0].1),
            cohorts,
            markers,
            models,
            mmrms,
            labels,
            titles,
            groupings,
            folds,
            common: of_panel,
            enrolment,
            inputs: tables.inputs(job),
            messages,
        };
        if let Some(folds) = &study.folds {
            study
                .fitted_cohorts(job)
                .try_for_each(|cohort| folds.check(cohort, &roster))?;
        }
        study.review(job);
        study.review_frozen(job);
        study.review_treatment(job);
        study.review_first_entrants(job);
        study.review_trends(job);
        judge_traps(&mut study.messages)?;
        Ok(study)
    }

    /// A panel compares its markers on the same subjects, whatever the grid does.
    fn for_panel(
        job: &Job,
        tables: &Tables,
        roster: &Roster<'_>,
        markers: &[Candidates<'_>],
    ) -> Result<Option<Box<Self>>> {
        if job.topics.panel.is_none() || job.subjects == Subjects::Common {
            return Ok(None);
        }
        common_subjects(roster, markers, "remove [panel]")?;
        let of_grid = Job {
            subjects: Subjects::Common,
            models: Vec::new(),
            topics: Default::default(),
            inherits_references: true,
            ..job.clone()
        };
        let everyone = vec![true; roster.len()];
        Ok(Some(
            Self::load_within(&of_grid, tables, Some(&everyone))?.into(),
        ))
    }

    /// Refuses an `[[analysis]]` whose subjects lack the level that the main analysis sets the
    /// others against, since the same term would then mean another contrast.
    pub fn check_references_of(&self, main: &Self) -> Result<()> {
        let of_main = main.factors();
        for (name, levels) in self.factors().iter().filter(|(_, levels)| levels.len() > 1) {
            let whole = of_main.iter().find(|(other, _)| other == name);
            let reference = whole.and_then(|(_, levels)| levels.first());
            if let Some(reference) = reference.filter(|reference| !levels.contains(reference)) {
                return Err(input!(
                    "none of its subjects has {}, the reference of {name}. Give the analysis its \
                     own reference.",
                    quoted(reference)
                ));
            }
        }
        Ok(())
    }

    /// The name and the levels of the arm, and of each factor in any formula but the strata.
    fn factors(&self) -> Vec<(String, &[String])> {
        let cohort = &self.cohorts[0].1;
        let categories = (cohort.treatment.iter().chain(&cohort.categories))
            .map(|factor| (factor.name.clone(), &factor.levels[..]));
        let mut recipes = Vec::from_iter(self.markers.iter().map(|marker| &marker.covariates));
        recipes.extend(
            self.cohorts
                .iter()
                .map(|(definition, _)| &definition.covariates),
        );
        for definition in self.models.iter().map(|data| &data.model.definition) {
            recipes.push(&definition.covariates);
            for marker in &definition.markers {
                recipes.push(&marker.fixed);
                recipes.extend(marker.links.iter().map(|link| &link.by));
            }
        }
        let atoms = recipes.into_iter().flat_map(|recipe| recipe.atoms());
        let of_data = atoms.filter(|atom| !atom.levels.is_empty() && !atom.expression.names_time());
        categories
            .chain(of_data.map(|atom| (atom.name(), &atom.levels[..])))
            .collect()
    }

    /// Names the markers that `--freeze` has no chosen fit for.
    fn review_frozen(&mut self, job: &Job) {
        let Some((best, _)) = job.grid.frozen.first() else {
            return;
        };
        let names = self.markers.iter().map(|marker| &marker.name);
        let new = list(
            names.filter(|name| !job.grid.frozen.contains_key(*name)),
            10,
        );
        if !new.is_empty() {
            self.messages.warn(format!(
                "The earlier run chose no fit for {new}. The model and the cuts of {best} are used."
            ));
        }
    }

    /// What the response of each marker of a model means.
    pub fn scales(&self, job: &Job, model: &Model) -> Vec<MarkerScale> {
        let markers = model
            .definition
            .markers
            .iter()
            .map(|form| self.marker(form));
        let scale = |marker: &Marker| job.markers[marker.section].scale;
        markers
            .map(|marker| marker.map(scale).unwrap_or_default())
            .collect()
    }

    /// Of each marker of a model.
    pub fn schedules(&self, model: &Model) -> Vec<&[PlannedVisit]> {
        let markers = model
            .definition
            .markers
            .iter()
            .map(|form| self.marker(form));
        markers
            .map(|marker| marker.map_or(&[][..], |marker| &marker.schedule))
            .collect()
    }

    fn marker(&self, form: &MarkerForm) -> Option<&Marker> {
        self.markers.iter().find(|marker| marker.name == form.name)
    }

    /// Those of the grid and of each model.
    fn fitted_cohorts(&self, job: &Job) -> impl Iterator<Item = &Arc<Cohort>> {
        let of_grid = self
            .cohorts
            .iter()
            .map(|(_, cohort)| cohort)
            .filter(|_| !job.grid.forms.is_empty());
        of_grid.chain(self.models.iter().map(|data| &data.sample.cohort))
    }

    /// The time that this share of the subjects do not pass, in the fit where it is shortest.
    fn follow_up(&self, job: &Job, share: f64) -> f64 {
        let exits = self
            .fitted_cohorts(job)
            .map(|cohort| Vec::from_iter(cohort.outcomes.iter().map(|outcome| outcome.exit)));
        exits
            .filter_map(|exits| quantile(&exits, share))
            .fold(f64::INFINITY, f64::min)
    }

    /// Those of `[treatment]`, or else some round ones at which a tenth of the subjects are still
    /// at risk. That of `[primary]` is always among them.
    pub fn treatment_times(&self, job: &Job) -> Vec<f64> {
        let times = match &job.topics.treatment {
            Some(treatment) if !treatment.times.is_empty() => treatment.times.clone(),
            _ => {
                let starts = self
                    .fitted_cohorts(job)
                    .map(|cohort| late_start(&cohort.outcomes));
                let start = starts.flatten().fold(0.0, f64::max);
                let end = self.follow_up(job, 0.9);
                let mut times = round_ticks(start, end, 4);
                times.retain(|&time| time > start);
                times
            }
        };
        let of_primary = job.topics.primary.iter().flat_map(Primary::time);
        distinct(times.into_iter().chain(of_primary))
    }
}

/// The subjects, and each marker's usable rows.
fn read<'a>(
    job: &'a Job,
    tables: &'a Tables,
    members: Option<&[bool]>,
    messages: &mut Findings,
) -> Result<(Roster<'a>, Vec<Candidates<'a>>)> {
    let mut roster = Roster::new(job, tables, messages).within("[survival]")?;
    if let Some(members) = members {
        roster.restrict(members);
    }
    roster
        .read_treatment(job, messages)
        .within("[treatment]: arm")?;
    let candidates = gather::gather(job, tables, &roster, messages)?;
    Ok((roster, candidates))
}

/// Who has the markers that a model asks for, and whom their `where` left without a row.
fn subjects_of(
    spec: &ModelSpec,
    roster: &Roster<'_>,
    markers: &[Candidates<'_>],
) -> (Vec<bool>, Vec<bool>) {
    let is_own = |marker: &&Candidates<'_>| spec.markers.iter().any(|own| own.name == marker.name);
    let own = Vec::from_iter(markers.iter().filter(is_own));
    let of_subject = |subject: usize| {
        let mut has = own.iter().map(|marker| marker.has_subject[subject]);
        let is_member = match spec.subjects {
            ModelSubjects::All => has.all(|has| has),
            ModelSubjects::Any => has.any(|has| has),
        };
        (
            is_member,
            !is_member && own.iter().any(|marker| marker.is_unselected[subject]),
        )
    };
    (0..roster.len()).map(of_subject).unzip()
}

/// `other_fix` ends the error where there is none.
fn common_subjects(
    roster: &Roster<'_>,
    markers: &[Candidates<'_>],
    other_fix: &str,
) -> Result<Vec<bool>> {
    let common: Vec<bool> = (0..roster.len())
        .map(|subject| markers.iter().all(|marker| marker.has_subject[subject]))
        .collect();
    if common.contains(&true) {
        return Ok(common);
    }
    let mut sizes: Vec<(usize, &str)> = markers
        .iter()
        .map(|marker| {
            (
                marker.has_subject.iter().filter(|&&has| has).count(),
                marker.name.as_str(),
            )
        })
        .collect();
    sizes.sort_unstable();
    let rarest = list(
        sizes.iter().map(|(size, name)| format!("{name} ({size})")),
        4,
    );
    Err(input!(
        "no subject has every marker. Those with the fewest subjects are {rarest}. Leave these \
         out, or {other_fix}."
    ))
}

fn check_references(job: &Job, factors: &BTreeSet<String>) -> Result<()> {
    let is_factor = |name: &str| {
        factors.iter().any(|factor| {
            jointfit_base::wording::fold_name(factor) == jointfit_base::wording::fold_name(name)
        })
    };
    match job.coding.references.keys().find(|name| !is_factor(name)) {
        Some(name) => Err(input!(
            "[survival]: reference names {name}, which is not a factor in any formula. Remove it, \
             or write factor({name}) for a column of numbers."
        )),
        None => Ok(()),
    }
}
