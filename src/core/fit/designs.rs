//! X and Z of each marker that is modelled.

use crate::engine::mixed::{Bends, Measurements};
use crate::model::{Baseline, MarkerForm, Model};
use crate::sample::{Sample, Series, Visits};
use jointfit_base::formula::Design;
use std::borrow::Cow;

pub struct Designs<'a> {
    pub form: &'a MarkerForm,
    /// Without the rows of the subjects who lack the marker.
    pub series: Cow<'a, Series>,
    pub fixed: Design,
    /// With a column for each interval of a process.
    pub random: Design,
    /// The midpoints of those intervals.
    pub process: Vec<f64>,
}

impl<'a> Designs<'a> {
    pub fn of_markers(model: &'a Model, sample: &'a Sample) -> Vec<Self> {
        let markers = model.definition.markers.iter().zip(&sample.markers);
        markers
            .filter(|(form, _)| form.is_modelled())
            .map(|(form, visits)| Self::new(form, visits, &model.baseline))
            .collect()
    }

    fn new(form: &'a MarkerForm, visits: &'a Visits, baseline: &Baseline) -> Self {
        let times = &visits.series.time;
        let mut random = form.random.design(times, &visits.random);
        let mut process = Vec::new();
        if form.process {
            for interval in 0..baseline.knots.len() {
                let indicator = |&time: &f64| f64::from(baseline.interval_at(time) == interval);
                random.push("process", times.iter().map(indicator).collect());
                process.push(baseline.midpoint(interval));
            }
        }
        let (series, fixed) = (&visits.series, form.fixed.design(times, &visits.fixed));
        if series.is_complete() {
            return Self {
                form,
                series: Cow::Borrowed(series),
                fixed,
                random,
                process,
            };
        }
        let ranges = || (0..series.subjects().len()).map(|subject| series.measured(subject));
        let rows = Vec::from_iter(ranges().flatten());
        Self {
            form,
            series: Cow::Owned(series.of_rows(ranges())),
            fixed: fixed.select(&rows),
            random: random.select(&rows),
            process,
        }
    }

    /// The columns of Z that belong to no process.
    pub fn free_columns(&self) -> &[Vec<f64>] {
        &self.random.columns[..self.form.random.width()]
    }
}

pub fn measurements<'d>(designs: &'d [Designs<'_>]) -> Vec<Measurements<'d>> {
    let of_marker = |designs: &'d Designs<'_>| Measurements {
        marker: &designs.form.name,
        response: &designs.form.response,
        series: &designs.series,
        fixed: &designs.fixed,
        random: &designs.random.columns,
        process: &designs.process,
        bends: Bends {
            fixed: designs.form.fixed.bends(),
            random: designs.form.random.bends(),
        },
    };
    designs.iter().map(of_marker).collect()
}
