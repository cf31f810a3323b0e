//! The data of a fit: its subjects, and each marker's measurements with all that its formulas read.

mod account;
mod arms;
mod cohort;
mod follow_up;
mod series;

use crate::model::{Definition, MarkerForm, Model};
pub use account::{Account, Exclusion, LeftOut, Omission};
pub use cohort::{Cohort, id_order};
pub use follow_up::{FollowUp, Window};
use jointfit_base::error::Result;
use jointfit_base::formula::{Inputs, Recipe, Scope};
use jointfit_base::table::Texts;
pub use series::Series;
use sha2::Digest;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct Sample {
    pub cohort: Arc<Cohort>,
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

impl Visits {
    /// `rows` has a row for each visit, and `subjects` one for each subject of the cohort.
    pub fn read(
        form: &MarkerForm,
        series: Series,
        rows: &Scope<'_>,
        cohort: &Cohort,
        subjects: &Scope<'_>,
    ) -> Result<Self> {
        let owner = |row: usize| {
            let subject = series.starts.partition_point(|&start| start <= row) - 1;
            format!("subject {}", cohort.ids.get(subject))
        };
        let links = form
            .links
            .iter()
            .map(|link| cohort.read_inputs(&link.by, subjects));
        Ok(Self {
            fixed: form.fixed.inputs(rows, &owner)?,
            random: form.random.inputs(rows, &owner)?,
            links: links.collect::<Result<_>>()?,
            gaps: None,
            series,
        })
    }

    /// Those of these subjects up to each one's limit, without what the links read. A first visit
    /// that is later stays for its covariates, and loses its value.
    fn until(&self, subjects: &[usize], limit: impl Fn(usize) -> f64) -> Self {
        let all = &self.series;
        let ranges = subjects
            .iter()
            .map(|&i| all.starts[i]..all.row_at(i, limit(i)) + 1);
        let rows = Vec::from_iter(ranges.clone().flatten());
        let mut series = all.of_rows(ranges);
        for (&subject, &first) in subjects.iter().zip(&series.starts) {
            if series.time[first] > limit(subject) {
                series.value[first] = f64::NAN;
            }
        }
        Self {
            series,
            fixed: self.fixed.select(&rows),
            random: self.random.select(&rows),
            links: Vec::new(),
            gaps: None,
        }
    }
}

impl Sample {
    /// Subjects whose outcomes are not known, with each marker's rows.
    pub fn read(
        definition: &Definition,
        ids: Texts,
        subjects: &Scope<'_>,
        rows: Vec<(Scope<'_>, Series)>,
    ) -> Result<Self> {
        let cohort = Arc::new(Cohort::read(definition, ids, subjects)?);
        let mut markers = Vec::new();
        for (form, (scope, series)) in definition.markers.iter().zip(rows) {
            markers.push(Visits::read(form, series, &scope, &cohort, subjects)?);
        }
        Ok(Self { cohort, markers })
    }

    pub fn subjects(&self) -> usize {
        self.cohort.outcomes.len()
    }

    pub fn id(&self, subject: usize) -> &str {
        self.cohort.ids.get(subject)
    }

    /// Every subject, in the order of their ids.
    pub fn by_id(&self) -> Vec<usize> {
        let mut subjects = Vec::from_iter(0..self.subjects());
        subjects.sort_by(|&a, &b| id_order(self.id(a), self.id(b)));
        subjects
    }

    /// Of the subjects and their outcomes, and of the measurements that these forms model, whatever
    /// their order.
    pub fn digest(&self, forms: &[MarkerForm]) -> String {
        let mut hasher = self.cohort.hasher();
        let mut modelled = Vec::from_iter(
            forms
                .iter()
                .zip(&self.markers)
                .filter(|(form, _)| form.is_modelled()),
        );
        modelled.sort_by_key(|(form, _)| &form.name);
        for (form, Visits { series, .. }) in modelled {
            let starts = series
                .starts
                .iter()
                .map(|&start| (start as u64).to_le_bytes());
            let numbers = series
                .time
                .iter()
                .chain(&series.value)
                .chain(&series.offset)
                .map(|value| value.to_le_bytes());
            hasher.update(&form.name);
            hasher.update(Vec::from_iter(starts.chain(numbers)).as_flattened());
            hasher.update(Vec::from_iter(
                series.bound.iter().map(|&bound| bound as u8),
            ));
        }
        hex::encode(hasher.finalize())
    }

    /// The model with the levels and the limits that these measurements have.
    pub fn fit_responses(&self, model: &Model) -> Model {
        let mut model = model.clone();
        for (marker, visits) in self.markers.iter().enumerate() {
            let own = &model.definition.markers[marker].response;
            if !own.is_plain() {
                Arc::make_mut(&mut model.definition).markers[marker].response =
                    own.of(visits.series.measurements());
            }
        }
        model
    }

    /// These subjects, in increasing order. They may repeat.
    pub fn select(&self, subjects: &[usize]) -> Self {
        self.with_visits_until(subjects, |_| f64::INFINITY)
    }

    /// These subjects, each with its visits up to its limit.
    pub fn with_visits_until(&self, subjects: &[usize], limit: impl Fn(usize) -> f64) -> Self {
        let of_marker = |visits: &Visits| Visits {
            links: visits
                .links
                .iter()
                .map(|inputs| inputs.select(subjects))
                .collect(),
            ..visits.until(subjects, &limit)
        };
        Self {
            cohort: Arc::new(self.cohort.select(subjects)),
            markers: self.markers.iter().map(of_marker).collect(),
        }
    }

    /// Whether a measurement of a marker follows the time up to which its subject is known to be
    /// free of the event.
    pub fn has_visits_after_events(&self, marker: usize) -> bool {
        let series = &self.markers[marker].series;
        let mut outcomes = self.cohort.outcomes.iter().enumerate();
        outcomes.any(|(subject, outcome)| series.last_visit(subject) > outcome.event_free_until())
    }

    /// A marker without such measurements.
    pub fn visits_before_events(&self, marker: usize) -> Visits {
        let limit = |subject: usize| self.cohort.outcomes[subject].event_free_until();
        self.markers[marker].until(&Vec::from_iter(0..self.subjects()), limit)
    }
}

/// The covariates of the gap that follows each visit.
#[derive(Clone, Debug)]
pub struct GapDesign {
    pub recipe: Recipe,
    pub inputs: Inputs,
    /// The input that is the measurement itself.
    pub previous: Option<usize>,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Outcome;
    use crate::model::partition::Partition;
    use jointfit_base::formula::{Formula, Variables};
    use jointfit_base::testing::table;

    /// Subject b has x = 1 and visits at 0 and 2. Subject a has x = 0 and visits at 1 and 3.
    fn sample() -> Sample {
        let (subjects, rows) = (table("x\n1\n0\n"), table("dose\n10\n20\n30\n40\n"));
        let recipe = |text: &str, table| {
            let formula = Formula::parse(text).unwrap();
            let variables = Variables::new(&formula, &Scope::whole(table), &mut Default::default());
            variables
                .unwrap()
                .settle(&[0, 1], &Default::default(), "")
                .unwrap()
        };
        let definition = Definition {
            outcome: Default::default(),
            covariance: Default::default(),
            covariates: recipe("x", &subjects),
            strata: Some(recipe("factor(x)", &subjects)),
            markers: vec![MarkerForm::polynomial(
                "y",
                &Default::default(),
                Some(1),
                &recipe("dose", &rows),
            )],
        };
        let series = Series {
            starts: vec![0, 2, 4],
            time: vec![0.0, 2.0, 1.0, 3.0],
            value: vec![5.0, 6.0, 7.0, 8.0],
            ..Series::default()
        };
        let ids = ["b", "a"].into_iter().collect();
        Sample::read(
            &definition,
            ids,
            &Scope::whole(&subjects),
            vec![(Scope::whole(&rows), series)],
        )
        .unwrap()
    }

    #[test]
    fn a_resample_repeats_all_that_belongs_to_a_subject() {
        let resample = sample().select(&[0, 1, 1]);
        assert_eq!(resample.by_id(), [1, 2, 0]);
        assert_eq!(resample.cohort.strata, [1, 0, 0]);
        assert_eq!(resample.cohort.design.columns, [[1.0, 0.0, 0.0]]);
        let visits = &resample.markers[0];
        assert_eq!(visits.series.value, [5.0, 6.0, 7.0, 8.0, 7.0, 8.0]);
        assert_eq!(visits.fixed.values(), [10.0, 20.0, 30.0, 40.0, 30.0, 40.0]);
    }

    #[test]
    fn a_landmark_keeps_the_visits_up_to_it_or_else_the_first() {
        let times = |landmark| {
            sample()
                .with_visits_until(&[0, 1], |_| landmark)
                .markers
                .remove(0)
                .series
                .time
        };
        assert_eq!(times(2.0), [0.0, 2.0, 1.0]);
        assert_eq!(times(0.5), [0.0, 1.0]);
    }

    #[test]
    fn visits_that_may_follow_an_event_are_set_aside() {
        // Subject b leaves at its second visit. Subject a has its event in (0.5, 4].
        let mut sample = sample();
        let by_interval = Outcome {
            lower: Some(0.5),
            ..Outcome::new(4.0, true)
        };
        Arc::make_mut(&mut sample.cohort).outcomes = vec![Outcome::new(2.0, true), by_interval];
        let series = sample.visits_before_events(0).series;
        assert!(sample.has_visits_after_events(0));
        assert_eq!((series.measured(0), series.measured(1)), (0..2, 2..2));
    }

    #[test]
    fn a_cut_needs_an_event_on_both_sides_in_every_stratum() {
        let outcomes = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0].map(|exit| Outcome {
            exit,
            is_event: true,
            ..Default::default()
        });
        let mut cohort = Cohort {
            outcomes: outcomes.to_vec(),
            ..Cohort::default()
        };
        assert_eq!(cohort.cuts(Partition::Esqp, 3), [[2.5, 4.5]]);
        cohort.strata = vec![0, 1, 0, 1, 0, 0];
        assert_eq!(cohort.cuts(Partition::Esqp, 3), [[2.5]]);
    }
}
