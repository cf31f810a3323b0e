//! `[[analysis]]`: the job once more, with some keys of `[survival]` replaced.

use super::Survival;
use super::file::AnalysisSection;
use super::file::{LongitudinalSection, MarkerSection, TableKeys};
use jointfit_base::error::Within;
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

    pub(super) fn has_population_of(&self, other: &Self) -> bool {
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

impl LongitudinalSection {
    /// An analysis's keys, with those of `[longitudinal]` for the rest.
    ///
    /// A marker's own keys replace these, which must not undo the analysis unseen. So its `where`
    /// is added to a marker's own, and a key that no marker would take is refused.
    pub fn in_place_of(
        mut self,
        shared: Option<Self>,
        markers: &mut [MarkerSection],
    ) -> Result<Self> {
        let is_given = |condition: &&String| !condition.trim().is_empty();
        if let Some(added) = self.filter.as_ref().filter(is_given) {
            Expression::parse(added).within("where")?;
            for condition in markers
                .iter_mut()
                .filter_map(|marker| marker.filter.as_mut())
            {
                *condition = match is_given(&&*condition) {
                    true => format!("({condition}) and ({added})"),
                    false => added.clone(),
                };
            }
        }
        let restated = TableKeys {
            filter: None,
            ..self.table_keys()
        };
        let of_markers = Vec::from_iter(markers.iter().map(MarkerSection::table_keys));
        let mut idle = Vec::from_iter(restated.set_by_all(&of_markers));
        macro_rules! restate {
            ($($key:ident),*) => {$(
                if self.$key.is_some() && markers.iter().all(|marker| marker.$key.is_some()) {
                    idle.push(stringify!($key));
                }
                self.$key = self.$key.or_else(|| shared.as_ref()?.$key.clone());
            )*};
        }
        restate!(
            response,
            after_event,
            before_start,
            family,
            df,
            levels,
            below,
            above,
            offset
        );
        if let Some(key) = idle.first() {
            return Err(input!(
                "{key} would change nothing, since each [[marker]] has its own. Move that key from \
                 the markers to [longitudinal]."
            ));
        }
        let of_shared = shared.map(|shared| shared.table_keys()).unwrap_or_default();
        self.set_table_keys(self.table_keys().or(&of_shared));
        Ok(self)
    }
}
