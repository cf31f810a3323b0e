//! The main analysis and each `[[analysis]]`: their data, and the order of their work.

use super::analysis::{self, Analysis};
use crate::job::Job;
use crate::plan::Plan;
use crate::report::outputs::check::check_outputs;
use crate::results::{AnalysisResults, analysis_place};
use crate::study::{Study, Tables};
use crate::topics::all;
use crate::topics::ranking::nesting;
use crate::work::{Observer, Work};
use jointfit_base::code::Code;
use jointfit_base::error::{Error, Result, Within};
use jointfit_base::finding::Finding;
use jointfit_base::wording::quoted;
use jointfit_core::fit::rare_cause;
use rayon::prelude::*;

pub struct Studies<'a> {
    job: &'a Job,
    pub main: Study,
    /// For each of the job's analyses, its study or the reason why its subjects cannot be fitted.
    pub analyses: Vec<Result<Study>>,
}

fn load(job: &Job, tables: &Tables) -> Result<Study> {
    let study = Study::load(job, tables)?;
    let mut of_grid = study.cohorts.iter().filter(|_| !job.grid.forms.is_empty());
    if let Some(reason) = of_grid.find_map(|(_, cohort)| rare_cause(cohort)) {
        return Err(Error::Input(reason.text()).within("[survival]: competing"));
    }
    if !job.models.is_empty() {
        Plan::new(job, &study).check_models(job, &study)?;
        nesting::check(job, &study)?;
    }
    all::check(job, &study)?;
    Ok(study)
}

fn name(analysis: &Job) -> &str {
    analysis.analysis.as_deref().unwrap_or_default()
}

impl<'a> Studies<'a> {
    /// Everything that can be found wrong with a job, before any fit. `tables` are those already
    /// read.
    pub fn prepare(job: &'a Job, tables: Tables, observer: &dyn Observer) -> Result<Self> {
        let tables = &tables.read_for(job)?;
        let (main, mut analyses) = rayon::join(
            || load(job, tables),
            || {
                job.analyses
                    .par_iter()
                    .map(|own| load(own, tables))
                    .collect::<Vec<_>>()
            },
        );
        let mut main = main.map_err(Error::of_job)?;
        check_outputs(
            job,
            &Vec::from_iter(main.markers.iter().map(|marker| marker.name.as_str())),
        )?;
        for (own, study) in job.analyses.iter().zip(&mut analyses) {
            if own.inherits_references
                && let Ok(loaded) = study
                && let Err(cause) = loaded.check_references_of(&main)
            {
                *study = Err(cause);
            }
        }
        let mut of_analyses = Vec::new();
        for (own, study) in job.analyses.iter().zip(&analyses) {
            let place = analysis_place(name(own));
            match study {
                Ok(study) => of_analyses.extend(
                    study
                        .messages
                        .0
                        .iter()
                        .map(|message| message.within(&place)),
                ),
                // A wrong key stops the job. What a later data cut may mend, such as no events,
                // does not.
                Err(cause) => {
                    Study::check_keys(own, tables)
                        .within(format!("[[analysis]] {}", quoted(name(own))))?;
                    main.messages.advise(
                        format!("{place} could not be made."),
                        format!("The cause: {cause}"),
                    );
                }
            }
        }
        for message in main.messages.0.iter().chain(&of_analyses) {
            observer.message(message);
        }
        Ok(Self {
            job,
            main,
            analyses,
        })
    }

    /// What the cutoff took away from each analysis. It is no part of the results.
    pub fn cutoff_notes(&self) -> Vec<String> {
        let note = |(job, study): (&Job, &Study)| {
            let note = study.enrolment.as_ref()?.note.clone()?;
            Some(job.analysis.as_ref().map_or(note.clone(), |name| {
                format!("{}: {note}", analysis_place(name))
            }))
        };
        self.each().filter_map(note).collect()
    }

    /// Each job that has a study, the main one first.
    pub fn each(&self) -> impl Iterator<Item = (&'a Job, &Study)> {
        let analyses = self.job.analyses.iter().zip(&self.analyses);
        let analyses = analyses.filter_map(|(job, study)| Some((job, study.as_ref().ok()?)));
        std::iter::once((self.job, &self.main)).chain(analyses)
    }

    /// Leaves one shard's part of all work in the cache.
    pub fn contribute(&self, work: &mut Work<'_>, fits_only: bool) -> Result<()> {
        for (turn, (job, study)) in self.each().enumerate() {
            work.turn = turn;
            analysis::contribute_fits(job, study, work)?;
        }
        if !fits_only && analysis::has_later_work(self.job) {
            for (turn, (job, study)) in self.each().enumerate() {
                work.turn = turn;
                analysis::contribute_later_work(job, study, work)?;
            }
        }
        Ok(())
    }

    /// Does, or takes from the cache, all work. The main results hold those of the analyses.
    pub fn analyse(&self, work: &mut Work<'_>, observer: &dyn Observer) -> Result<Analysis> {
        let mut all = analysis::analyse(self.job, &self.main, work, observer)?;
        for (job, study) in self.job.analyses.iter().zip(&self.analyses) {
            let mut results = None;
            if let Ok(study) = study {
                let own = analysis::analyse(job, study, work, &())?;
                for message in &own.results.messages[study.messages.0.len()..] {
                    observer.message(&message.within(analysis_place(name(job))));
                }
                let folder = own.results.folder();
                all.files.extend(
                    own.files
                        .into_iter()
                        .map(|(path, text)| (folder.clone() + &path, text)),
                );
                results = Some(Box::new(own.results));
            }
            let reason = study.as_ref().err().map(|error| {
                let code = match error {
                    Error::TooFew(code, _) => *code,
                    _ => Code::Other,
                };
                Finding::from(error.to_string().as_str()).with_code(code)
            });
            all.results.analyses.push(AnalysisResults {
                name: name(job).to_owned(),
                reason,
                results,
            });
        }
        Ok(all)
    }
}
