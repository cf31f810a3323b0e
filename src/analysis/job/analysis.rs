//! `[[analysis]]`: the job once more, with some keys of `[survival]` replaced.

use super::Survival;
use super::file::AnalysisSection;
use jointfit_base::error::{Result, input};
use jointfit_base::formula::Expression;
use jointfit_base::limits;
use jointfit_base::wording::{as_seen, file_name, fold_name, quoted};
use jointfit_render::options::ReportOptions;
use std::collections::HashSet;

/// What the reports call the analysis of `[survival]` itself.
pub const MAIN: &str = "Main";

/// Each name must make a folder of its own, on any system.
pub fn check_names(sections: &[AnalysisSection]) -> Result<()> {
    if sections.len() > limits::ANALYSES {
        return Err(input!(
            "it has more than the limit of {} [[analysis]] sections. Split the job.",
            limits::ANALYSES
        ));
    }
    let mut taken = HashSet::new();
    for AnalysisSection { name, .. } in sections {
        let (place, folder) = (format!("[[analysis]] {}", quoted(name)), file_name(name));
        if folder != *name {
            return Err(input!(
                "{place}: the name cannot be a folder's on every system. Use one such as {}.",
                quoted(&folder)
            ));
        }
        if name.eq_ignore_ascii_case(MAIN) {
            return Err(input!(
                "{place}: that is the name of the analysis of [survival]. Use another, such as \
                 \"{name}-2\"."
            ));
        }
        if !taken.insert(as_seen(name).to_lowercase()) {
            return Err(input!(
                "{place}: another analysis has this name, letter case aside. Use another, such as \
                 {}.",
                quoted(&format!("{name}-2"))
            ));
        }
    }
    Ok(())
}

/// Whether ADaM uses this column to pick records, and not subjects.
fn picks_records(column: &str) -> bool {
    let name = fold_name(column);
    let is_record_flag = name.starts_with("anl") && name.ends_with("fl");
    is_record_flag || name.starts_with("param") || name.starts_with("parcat") || name == "dtype"
}

impl Survival {
    /// The conditions of `where` that pick the endpoint, and those that pick the population.
    pub fn conditions(&self) -> (Vec<&Expression>, Vec<&Expression>) {
        let all = self.source.filter.iter().flat_map(Expression::conjuncts);
        all.partition(|condition| condition.columns().into_iter().all(picks_records))
    }

    fn has_endpoint_of(&self, other: &Self) -> bool {
        self.source.file == other.source.file
            && (&self.time, &self.event) == (&other.time, &other.event)
            && self.outcome.competing == other.outcome.competing
            && self.conditions().0 == other.conditions().0
    }

    fn has_population_of(&self, other: &Self) -> bool {
        self.source.file == other.source.file && self.conditions().1 == other.conditions().1
    }
}

impl AnalysisSection {
    /// The main analysis's words for the endpoint, the population and the time hold only where
    /// those are the same. The plan's outputs belong to the main report.
    pub fn report(
        &self,
        mut shared: ReportOptions,
        own: &Survival,
        main: &Survival,
    ) -> ReportOptions {
        let endpoint = match own.has_endpoint_of(main) {
            true => shared.endpoint,
            // The same records cannot have a PARAM for this endpoint too.
            false if own.conditions().0 == main.conditions().0 => {
                Some(format!("the {} endpoint", self.name))
            }
            false => None,
        };
        let population = shared.population.filter(|_| own.has_population_of(main));
        if own.time != main.time {
            shared.labels.remove("time");
            shared.ticks.clear();
        }
        ReportOptions {
            endpoint: self.endpoint.clone().or(endpoint),
            population: self.population.clone().or(population),
            output: Vec::new(),
            ..shared
        }
    }
}
