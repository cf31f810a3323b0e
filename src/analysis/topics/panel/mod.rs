//! `[panel]`: which markers add to each other, and whether measuring again adds to measuring once.

pub mod contenders;
pub mod first_value;
pub mod outputs;
pub mod report;
pub mod saved;
pub mod search;
pub mod settings;
pub mod stages;
pub mod table;

use super::followed::Followed;
use super::ranking::evidence::adjust;
use super::topic::{Additions, Topic};
use crate::job::Job;
use crate::plan::Plan;
use crate::report::outputs::catalogue::Catalogued;
use crate::results::SavedFit;
use crate::results::tables::CsvTable;
use crate::stages::fits::Fits;
use crate::study::{ModelData, Study};
use crate::work::Work;
use contenders::{Contenders, given_places};
use first_value::FirstValues;
use jointfit_base::error::{Result, input};
use jointfit_base::finding::{Findings, Level};
use jointfit_base::wording::{count, fold_name, list, quoted};
use saved::PanelResults;
use search::{Purpose, SCREENED, Search};
use settings::{PANEL, Panel};

impl Topic for Panel {
    type Saved = PanelResults;
    const TABLES: &[CsvTable] = &[("panel.csv", table::write)];
    const OUTPUTS: &[Catalogued] = outputs::CATALOGUE;

    fn check(&self, job: &Job, study: &Study) -> Result<Vec<String>> {
        if job.grid.forms.is_empty() {
            return Err(input!(
                "each marker keeps the form of its chosen fit in the grid. Add [grid]."
            ));
        }
        if let Some(model) = job
            .models
            .iter()
            .find(|model| fold_name(&model.name) == PANEL)
        {
            return Err(input!(
                "its fit is saved as {PANEL}. Give [[model]] {} another name.",
                quoted(&model.name)
            ));
        }
        let others = study.markers.len() - given_places(self, study)?.len();
        if others == 0 || self.given.len() == self.most {
            let given = list(&self.given, self.most);
            return Ok(vec![format!("The panel would be {given}, with no search.")]);
        }
        let start = match self.given.is_empty() {
            true => "no marker".to_owned(),
            false => list(&self.given, self.most),
        };
        Ok(vec![format!(
            "A panel of up to {} would be sought among {}, starting from {start}.",
            self.most,
            count(others.min(SCREENED), "marker")
        )])
    }

    fn compute(
        &self,
        followed: &Followed<'_>,
        work: &mut Work<'_>,
        additions: &mut Additions,
    ) -> Result<Option<PanelResults>> {
        let contenders = &Contenders::new(self, followed)?;
        let found = Search::new(contenders, Purpose::Report, work)?.run(work)?;
        let fit = saved_fit(contenders, &found.panel, followed, work)?;
        let Some(mut first_values) = work.last(&FirstValues::new(followed))? else {
            return Ok(None);
        };
        adjust(
            first_values
                .iter_mut()
                .filter_map(|first| first.course.as_mut()),
            0,
        );
        additions.fits.extend(fit);
        let account = &contenders.cohort.account;
        let results = PanelResults {
            given: contenders.names(&contenders.given),
            most: self.most,
            markers: contenders.names(&found.panel),
            subjects: account.subjects_used,
            subjects_left_out: account.subjects_read - account.subjects_used,
            partition: contenders.partition,
            npieces: contenders.npieces,
            passed_over: found.passed_over,
            steps: found.steps,
            first_values,
        };
        review(
            &results,
            followed.study.common.is_some(),
            &mut additions.summaries,
        );
        Ok(Some(results))
    }
}

/// A shard may get none. A panel without markers is survival alone, so that a job that predicts
/// from it at every data cut goes on working.
fn saved_fit(
    contenders: &Contenders<'_>,
    panel: &[usize],
    followed: &Followed<'_>,
    work: &mut Work<'_>,
) -> Result<Option<SavedFit>> {
    let job = followed.job;
    let (model, sample) = contenders.panel(panel);
    let account = |&place: &usize| contenders.markers[place].marker.account.clone();
    let data = ModelData {
        model,
        sample,
        accounts: panel.iter().map(account).collect(),
    };
    let plan = &Plan::of_panel(job, PANEL, &data);
    let stage = Fits { job, plan };
    let Some(records) = work.last(&stage)? else {
        return Ok(None);
    };
    let mut fit = stage.with_covariances(records).remove(0);
    fit.add_curves(followed.data, &data.sample, job.fitting.alpha)?;
    Ok(Some(fit))
}

/// For the log. The report has its own words for these.
fn review(results: &PanelResults, has_own_subjects: bool, messages: &mut Findings) {
    if has_own_subjects && results.subjects_left_out > 0 {
        messages.warn(format!(
            "The panel compares the markers on the {} who have them all, and leaves out {}.",
            count(results.subjects, "subject"),
            results.subjects_left_out
        ));
    }
    for (number, step) in (1..).zip(&results.steps) {
        for tried in &step.tried {
            let (level, lacking) = match tried.evidence {
                None => (Level::Warning, "verdict on"),
                Some(_) => (Level::Note, "complete fit of"),
            };
            let words = format!(
                "Step {number} of the panel has no {lacking} {}.",
                tried.marker
            );
            if let Some(reason) = &tried.reason {
                messages.add(reason.after(level, words).minor());
            }
        }
    }
}
