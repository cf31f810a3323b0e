//! The results of each `[[analysis]]`, and the totals over all of them.

use super::{Results, texts};
use jointfit_base::finding::Finding;
use jointfit_base::wording::file_name;
use jointfit_core::fit::Status;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct AnalysisResults {
    pub name: String,
    /// Why it could not be made.
    #[serde(flatten, with = "texts::reason")]
    #[schemars(with = "texts::reason::Saved")]
    pub reason: Option<Finding>,
    /// The same as the `results.json` of its folder.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub results: Option<Box<Results>>,
}

impl Results {
    /// What stands before the names of its files in the run's folder.
    pub fn folder(&self) -> String {
        self.analysis
            .as_deref()
            .map_or(String::new(), analysis_folder)
    }

    /// Those of each analysis that could be made.
    pub fn of_analyses(&self) -> impl Iterator<Item = &Self> {
        self.analyses
            .iter()
            .filter_map(|analysis| analysis.results.as_deref())
    }

    /// Those of the analysis of this name, if it could be made.
    pub fn of_analysis(&self, name: &str) -> Option<&Self> {
        self.of_analyses()
            .find(|results| results.analysis.as_deref() == Some(name))
    }

    /// Its own messages, and then those of each analysis under its name.
    pub fn all_messages(&self) -> Vec<Finding> {
        let mut messages = self.messages.clone();
        for AnalysisResults { name, results, .. } in &self.analyses {
            let own = results.iter().flat_map(|results| &results.messages);
            messages.extend(own.map(|message| message.within(analysis_place(name))));
        }
        messages
    }

    /// The fits that were asked for and those that failed, with the subgroups and the analyses.
    /// Where an analysis could not be made, all its fits failed.
    pub fn tally(&self) -> (usize, usize) {
        let levels = self
            .topics
            .subgroups
            .iter()
            .flat_map(|subgroup| &subgroup.fits)
            .flat_map(|own| &own.levels);
        let fits = self
            .fits
            .iter()
            .chain(levels.filter_map(|level| level.fit.as_ref()));
        let mut tally = (
            fits.clone().count(),
            fits.filter(|fit| fit.status == Status::Failed).count(),
        );
        // A fit that cannot give the primary quantity has failed at what it was for.
        let mut primary = self
            .topics
            .primary
            .iter()
            .filter(|primary| primary.reason.is_some());
        tally.1 +=
            usize::from(primary.any(|primary| self.failures().all(|fit| fit.id != primary.model)));
        for row in self
            .topics
            .sensitivity
            .iter()
            .flat_map(|sensitivity| &sensitivity.link)
        {
            tally = (tally.0 + 1, tally.1 + usize::from(row.reason.is_some()));
        }
        tally.0 += self.mmrms().len();
        tally.1 += self
            .mmrms()
            .iter()
            .filter(|fit| fit.reason.is_some())
            .count();
        let planned = self.fits.iter().filter(|fit| !fit.is_added()).count() + self.mmrms().len();
        for analysis in &self.analyses {
            let (all, failed) = analysis
                .results
                .as_ref()
                .map_or((planned, planned), |own| own.tally());
            tally = (tally.0 + all, tally.1 + failed);
        }
        tally
    }
}

pub const ANALYSES: &str = "analyses";

/// With the closing slash. A name from a saved file is made harmless again.
pub fn analysis_folder(name: &str) -> String {
    format!("{ANALYSES}/{}/", file_name(name))
}

/// What stands before its messages.
pub fn analysis_place(name: &str) -> String {
    format!("Analysis {name}")
}
