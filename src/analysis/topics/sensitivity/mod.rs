//! `[sensitivity]`: the two tipping-point analyses of the primary quantity.

pub mod outputs;
pub mod report;
pub mod saved;
pub mod settings;
pub mod stage;

use super::followed::Followed;
use super::primary::saved::Estimand;
use super::primary::target::Target;
use super::topic::{Additions, Topic};
use crate::job::Job;
use crate::report::outputs::catalogue::Catalogued;
use crate::results::Results;
use crate::results::tables::CsvTable;
use crate::study::Study;
use crate::work::Work;
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Level;
use jointfit_base::wording::{count, shortest};
use jointfit_core::model::{MarkerForm, Part};
use jointfit_read::csv_writer::CsvWriter;
use saved::SensitivityResults;
use settings::Sensitivity;
use std::io::{self, Write};

impl Topic for Sensitivity {
    type Saved = SensitivityResults;
    const TABLES: &[CsvTable] = &[("sensitivity.csv", table)];
    const OUTPUTS: &[Catalogued] = outputs::CATALOGUE;

    fn check(&self, job: &Job, study: &Study) -> Result<Vec<String>> {
        let target = target(job, study)?;
        if !self.shift.is_empty() && target.estimand.of_means().is_none() {
            return Err(input!(
                "shift moves a marker's mean had no one left, and the primary quantity is not \
                 that. Remove shift."
            ));
        }
        let is_linked = |form: &MarkerForm| form.is_modelled() && !form.links.is_empty();
        let is_link = match &target.estimand {
            Estimand::Parameter(name) => name.part() == Part::Association,
            Estimand::Effect(_) => false,
        };
        if !self.link.is_empty()
            && (is_link || !target.data.model.definition.markers.iter().any(is_linked))
        {
            return Err(input!(
                "link needs a primary model whose mixed model is linked to survival, and a primary \
                 quantity that is no link itself. Remove link."
            ));
        }
        Ok(vec![format!(
            "It would be estimated again at {} of the links, and with {}.",
            count(self.link.len(), "multiple"),
            count(self.shift.len(), "shift")
        )])
    }

    fn compute(
        &self,
        followed: &Followed<'_>,
        work: &mut Work<'_>,
        additions: &mut Additions,
    ) -> Result<Option<SensitivityResults>> {
        let target = target(followed.job, followed.study)?;
        let stage = stage::Scenarios {
            settings: self,
            case: followed.model(target.number)?,
            target,
        };
        let results = work.last(&stage)?.and_then(|mut all| all.pop());
        for scenario in results.iter().flat_map(|results| &results.link) {
            if let Some(reason) = &scenario.reason {
                let words = format!(
                    "There is no result with the links at {} times their estimates.",
                    shortest(scenario.value)
                );
                additions
                    .messages
                    .add(reason.after(Level::Warning, words).minor());
            }
        }
        Ok(results)
    }
}

fn target<'a>(job: &Job, study: &'a Study) -> Result<Target<'a>> {
    let primary = job.topics.primary.as_ref();
    let primary =
        primary.ok_or_else(|| input!("it varies the primary quantity. Add [primary]."))?;
    Target::new(primary, job, study)
}

/// A row for each multiple of the links, and for each shift.
fn table(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let mut csv = CsvWriter::new(out, "kind value estimate se lower upper p".split(' '))?;
    for (kind, scenario) in results
        .topics
        .sensitivity
        .iter()
        .flat_map(SensitivityResults::scenarios)
    {
        csv.text(kind)
            .number(Some(scenario.value))
            .numbers(scenario.found.numbers())
            .end_row()?;
    }
    csv.finish()
}
