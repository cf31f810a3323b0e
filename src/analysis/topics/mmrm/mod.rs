//! `[[mmrm]]`: the usual analysis of a marker by visit, to set beside the joint model's.

pub mod outputs;
pub mod report;
pub mod saved;
pub mod settings;
pub mod stage;

use super::followed::Followed;
use super::topic::{Additions, Topic};
use crate::job::Job;
use crate::report::outputs::catalogue::Catalogued;
use crate::results::Results;
use crate::results::tables::CsvTable;
use crate::study::{MmrmData, Study};
use crate::work::Work;
use jointfit_base::error::Result;
use jointfit_base::finding::Level;
use jointfit_base::wording::{count, list};
use jointfit_read::csv_writer::CsvWriter;
use saved::MmrmResults;
use settings::{MmrmSpec, Mmrms};
use std::io::{self, Write};

impl Topic for Mmrms {
    type Saved = MmrmResults;
    const TABLES: &[CsvTable] = &[("mmrm.csv", table)];
    const OUTPUTS: &[Catalogued] = outputs::CATALOGUE;

    fn check(&self, _: &Job, study: &Study) -> Result<Vec<String>> {
        let lines = |(spec, data): (&MmrmSpec, &MmrmData)| {
            let subjects = count(data.measures.subjects(), "subject");
            [
                format!(
                    "\nMMRM {}: {} in {subjects}, by {}",
                    spec.name, spec.marker, spec.method
                ),
                format!("  {}: {}", data.account.file, data.account.summary()),
                format!(
                    "  visits: {}",
                    list(&data.measures.visit.levels, usize::MAX)
                ),
                format!("  fixed: {}", list(&data.measures.design.names, 50)),
            ]
        };
        Ok(self.0.iter().zip(&study.mmrms).flat_map(lines).collect())
    }

    fn compute(
        &self,
        followed: &Followed<'_>,
        work: &mut Work<'_>,
        additions: &mut Additions,
    ) -> Result<Option<MmrmResults>> {
        let stage = stage::Fits {
            specs: &self.0,
            data: &followed.study.mmrms,
            alpha: followed.job.fitting.alpha,
        };
        let Some(fits) = work.last(&stage)? else {
            return Ok(None);
        };
        for fit in &fits {
            if !fit.has_free_means {
                additions.messages.note(format!(
                    "The MMRM {} does not give each arm its own mean at each visit, so it is no \
                     comparator of a primary result. For that, fixed needs the arm crossed with \
                     the visit as a factor.",
                    fit.name
                ));
            }
            if let Some(reason) = &fit.reason {
                additions
                    .messages
                    .add(reason.after(Level::Warning, format!("The MMRM {} failed.", fit.name)));
            }
        }
        Ok(Some(MmrmResults { fits }))
    }
}

/// A row for each least squares mean, and for each difference of two.
fn table(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let header = "name quantity arm visit estimate se df lower upper p";
    let mut csv = CsvWriter::new(out, header.split(' '))?;
    for fit in results.mmrms() {
        for row in &fit.means {
            let [estimate, se, lower, upper, p] = row.found.inference.numbers();
            csv.texts([&fit.name[..], row.quantity.into(), &row.arm, &row.visit]);
            csv.numbers([estimate, se, row.found.df, lower, upper, p])
                .end_row()?;
        }
    }
    csv.finish()
}
