//! The limits that a marker's assay had at each visit.
//!
//! Only a censored row shows its limit. Any other visit takes that of the censored row nearest in
//! time which its own value does not contradict, from the same subject if there is one.

use jointfit_core::model::{Bound, Measurement};
use jointfit_core::sample::Series;

/// Censored rows of other subjects that are tried, on each side in time.
const NEIGHBOURS: usize = 20;

pub struct Limits<'a> {
    series: &'a Series,
    /// The rows that are censored below and above, in order of time.
    censored: [Vec<usize>; 2],
}

impl<'a> Limits<'a> {
    pub fn new(series: &'a Series) -> Self {
        let rows_with = |bound: Bound| {
            let mut rows =
                Vec::from_iter((0..series.bound.len()).filter(|&row| series.bound[row] == bound));
            rows.sort_by(|&a, &b| series.time[a].total_cmp(&series.time[b]));
            rows
        };
        Self {
            series,
            censored: [Bound::Below, Bound::Above].map(rows_with),
        }
    }

    /// What a subject's visit would record of a true value. `visit` is what it did record, with no
    /// value if it never took place.
    pub fn recorded(
        &self,
        subject: usize,
        time: f64,
        visit: Measurement,
        value: f64,
    ) -> Measurement {
        let series = self.series;
        let limit = |bound: Bound, censored: &[usize]| {
            if visit.bound == bound || censored.is_empty() {
                return (visit.bound == bound).then_some(visit.value);
            }
            let is_contradicted = |limit: f64| {
                if bound == Bound::Below {
                    visit.value < limit
                } else {
                    visit.value > limit
                }
            };
            let nearest = |rows: &mut dyn Iterator<Item = usize>| {
                let possible = rows.filter(|&row| {
                    series.bound[row] == bound && !is_contradicted(series.value[row])
                });
                possible.min_by(|&a, &b| {
                    (series.time[a] - time)
                        .abs()
                        .total_cmp(&(series.time[b] - time).abs())
                })
            };
            let place = censored.partition_point(|&row| series.time[row] < time);
            let others =
                &censored[place.saturating_sub(NEIGHBOURS)..censored.len().min(place + NEIGHBOURS)];
            let row = nearest(&mut series.rows(subject))
                .or_else(|| nearest(&mut others.iter().copied()))?;
            Some(series.value[row])
        };
        Measurement { value, ..visit }.within(
            limit(Bound::Below, &self.censored[0]),
            limit(Bound::Above, &self.censored[1]),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_visit_has_the_nearest_limit_that_it_does_not_contradict() {
        // The limit is 2 at time 0 and 0.5 at time 4. The second subject is never censored.
        let below = |value: f64| Measurement {
            bound: Bound::Below,
            ..Measurement::exact(value)
        };
        let rows = [
            below(2.0),
            below(0.5),
            Measurement::exact(3.0),
            Measurement::exact(0.7),
        ];
        let series = Series::new(vec![0, 2, 4], vec![0.0, 4.0, 0.0, 1.0], rows.into_iter());
        let limits = Limits::new(&series);
        let recorded = |time: f64, visit: Measurement| limits.recorded(1, time, visit, 0.1);
        assert_eq!(recorded(0.0, rows[2]), below(2.0));
        assert_eq!(recorded(1.0, rows[3]), below(0.5));
        assert_eq!(recorded(9.0, Measurement::NONE), below(0.5));
        assert_eq!(
            limits.recorded(0, 0.0, rows[0], 2.5),
            Measurement::exact(2.5)
        );
    }
}
