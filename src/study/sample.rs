//! The subjects of one model, with all that its definition reads.

use super::{Cohort, Definition, GapDesign, MarkerForm, Series};
use crate::error::Result;
use crate::formula::{Inputs, Recipe, Scope};

#[derive(Clone, Debug)]
pub struct Sample {
    /// Its covariates are those that do not depend on time.
    pub cohort: Cohort,
    pub ids: Vec<String>,
    /// Each subject's stratum, or nothing.
    pub strata: Vec<usize>,
    pub covariates: Inputs,
    pub markers: Vec<Visits>,
}

/// One marker's measurements.
#[derive(Clone, Debug)]
pub struct Visits {
    pub series: Series,
    /// By visit.
    pub fixed: Inputs,
    pub random: Inputs,
    /// For each link, by subject.
    pub links: Vec<Inputs>,
    /// For diagnostics with random visits.
    pub gaps: Option<GapDesign>,
}

impl Sample {
    /// From a scope with a row for each subject, and for each marker one with a row for each visit.
    /// The outcomes are left to the caller.
    pub fn read(
        definition: &Definition,
        ids: Vec<String>,
        subjects: &Scope<'_>,
        visits: Vec<(&Scope<'_>, Series)>,
    ) -> Result<Self> {
        let who = |subject: usize| format!("subject {}", ids[subject]);
        let by_subject = |recipe: &Recipe| recipe.inputs(subjects, &Vec::from_iter(0..ids.len()), &who);
        let read = |(form, (scope, series)): (&MarkerForm, (&Scope<'_>, Series))| {
            let (rows, owner) = (Vec::from_iter(0..series.time.len()), |row: usize| {
                who(series.starts.partition_point(|&start| start <= row) - 1)
            });
            let (fixed, random) = (form.fixed.inputs(scope, &rows, &owner)?, form.random.inputs(scope, &rows, &owner)?);
            let links = form.links.iter().map(|link| by_subject(&link.by)).collect::<Result<_>>()?;
            Ok(Visits { series, fixed, random, links, gaps: None })
        };
        let markers = definition.markers.iter().zip(visits).map(read).collect::<Result<_>>()?;
        let codes = definition.strata.as_ref().map(by_subject).transpose()?;
        let strata =
            codes.iter().flat_map(|codes| (0..ids.len()).map(|subject| codes.row(subject)[0] as usize)).collect();
        let cohort = Cohort { time: vec![0.0; ids.len()], event: vec![false; ids.len()], ..Cohort::default() };
        Ok(Self { cohort, strata, covariates: by_subject(&definition.covariates)?, markers, ids })
    }

    pub fn subjects(&self) -> usize {
        self.ids.len()
    }

    /// Every subject, in the order of their ids.
    pub fn by_id(&self) -> Vec<usize> {
        let mut subjects = Vec::from_iter(0..self.subjects());
        subjects.sort_by(|&a, &b| super::ids::order(&self.ids[a], &self.ids[b]));
        subjects
    }

    pub fn stratum(&self, subject: usize) -> usize {
        self.strata.get(subject).copied().unwrap_or(0)
    }

    /// These subjects, in increasing order. They may repeat.
    pub fn select(&self, subjects: &[usize]) -> Self {
        self.known_by(subjects, f64::INFINITY)
    }

    /// Likewise, with the visits up to a time. A first visit that is later stays, for its covariates.
    pub fn known_by(&self, subjects: &[usize], time: f64) -> Self {
        let visits = |visits: &Visits| {
            let series = &visits.series;
            let ranges = subjects.iter().map(|&subject| series.starts[subject]..series.row_at(subject, time) + 1);
            let rows: Vec<usize> = ranges.clone().flatten().collect();
            Visits {
                series: series.of_rows(ranges),
                fixed: visits.fixed.select(&rows),
                random: visits.random.select(&rows),
                links: visits.links.iter().map(|inputs| inputs.select(subjects)).collect(),
                gaps: None,
            }
        };
        Self {
            cohort: self.cohort.select(subjects),
            ids: subjects.iter().map(|&subject| self.ids[subject].clone()).collect(),
            strata: subjects.iter().filter_map(|&subject| self.strata.get(subject).copied()).collect(),
            covariates: self.covariates.select(subjects),
            markers: self.markers.iter().map(visits).collect(),
        }
    }
}
