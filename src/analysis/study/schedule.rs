//! A marker's planned visits, where its file names them.

use super::adam::VISIT_COLUMN;
use super::candidates::Candidates;
use crate::job::Job;
use jointfit_base::summary::{quantile, sorted};
use std::collections::BTreeMap;

/// With fewer measurements a visit's time is not known well.
const FEWEST: usize = 5;

#[derive(Clone, Debug)]
pub struct PlannedVisit {
    pub name: String,
    /// The median time of its measurements.
    pub time: f64,
}

/// In order of time. The column is that of the marker's `[[mmrm]]`, or else AVISIT.
///
/// A visit such as "End of treatment" has no time of its own. So the visits are taken from the
/// narrowest to the widest, and one is left out if the middle half of its times overlaps that of
/// one before it.
pub fn planned_visits(marker: &Candidates<'_>, job: &Job) -> Vec<PlannedVisit> {
    let mut mmrms = job.topics.mmrm.iter().flat_map(|mmrms| &mmrms.0);
    let column = mmrms
        .find(|spec| spec.marker == marker.name)
        .map_or(VISIT_COLUMN, |spec| &spec.visit);
    let field = marker
        .scope
        .field(column)
        .ok()
        .filter(|_| job.topics.treatment.is_some());
    let Some(field) = field else {
        return Vec::new();
    };
    let mut times = BTreeMap::<_, Vec<f64>>::new();
    for &row in &marker.order {
        times
            .entry(field.text(row))
            .or_default()
            .push(marker.time[row]);
    }
    times.retain(|_, times| times.len() >= FEWEST);
    let quartiles = |times: Vec<f64>| {
        let times = sorted(times);
        [0.25, 0.5, 0.75].map(|share| quantile(&times, share).unwrap_or(f64::NAN))
    };
    let mut all = Vec::from_iter(
        times
            .into_iter()
            .map(|(name, times)| (name, quartiles(times))),
    );
    all.sort_by(|(_, a), (_, b)| (a[2] - a[0]).total_cmp(&(b[2] - b[0])));
    let (mut spans, mut visits) = (Vec::<(f64, f64)>::new(), Vec::new());
    for (name, [first, time, last]) in all {
        if spans.iter().all(|&(from, to)| last < from || first > to) {
            spans.push((first, last));
            visits.push(PlannedVisit {
                name: name.into_owned(),
                time,
            });
        }
    }
    visits.sort_by(|a, b| a.time.total_cmp(&b.time));
    visits
}
