//! Which of a marker's rows lie after the cutoff.

use super::{Starts, is_beyond, row_dates};
use crate::job::Marker;
use crate::study::adam::own_field;
use crate::study::ids::{self, Index};
use crate::study::{Tables, rows};
use jointfit_base::error::Result;
use jointfit_base::finding::Findings;
use jointfit_base::formula::{NO_ROW, Scope};
use jointfit_base::trap::Trap;
use jointfit_base::wording::brief;

/// Visits beyond so many times the longest survival time suggest another unit.
const FAR_BEYOND: f64 = 3.0;

impl Starts {
    /// Which rows of a marker's file are not yet known at the cutoff. `subjects` and `index` are
    /// those of the survival table, and `longest` is its longest time before the cut.
    pub fn later_rows(
        &self,
        section: &Marker,
        tables: &Tables,
        (subjects, index): (&Scope<'_>, &Index<'_>),
        longest: f64,
        messages: &mut Findings,
    ) -> Result<Vec<bool>> {
        let (source, unheard) = (&section.source, &mut Findings::default());
        let mut scope = Scope::whole(tables.get(&source.file)?);
        let Some(cutoff) = self.cutoff.filter(|_| scope.len() > 0) else {
            return Ok(Vec::new());
        };
        rows::join(&mut scope, source, tables, unheard)?;
        let ids = scope.field(&source.id)?;
        let owners = index.find(&ids, source.ids, unheard).rows;
        let starts_later = |row: usize| {
            owners[row] == NO_ROW && self.later.contains(ids::key(&ids.text(row), source.ids))
        };
        let mut is_later = Vec::from_iter((0..scope.len()).map(starts_later));

        let matched = Vec::from_iter((0..scope.len()).filter(|&row| owners[row] != NO_ROW));
        let owners = Vec::from_iter(matched.iter().map(|&row| owners[row] as usize));
        let scope = scope.select(&matched);
        let unchecked = vec![f64::NAN; matched.len()];
        let times = rows::visit_times(&scope, &subjects.select(&owners), section, &unchecked)?;
        let dates = self.visit_dates(&scope, section, &owners);
        for (visit, &row) in matched.iter().enumerate() {
            let limit = self.time(owners[visit], cutoff);
            is_later[row] = match dates[visit].is_nan() {
                true => is_beyond(times[visit], limit, self.clock, cutoff),
                false => dates[visit] > cutoff,
            };
        }
        // The cut would otherwise hide visits in days beside survival in months.
        let far = times
            .iter()
            .filter(|&&time| time > FAR_BEYOND * longest)
            .count();
        if 4 * far > times.len() {
            let finding = format!(
                "Of the {} visits in {}, {far} lie far beyond the longest survival time, {}.",
                times.len(),
                source.file.name,
                brief(longest)
            );
            messages.suspect(Trap::TwoUnits, finding, "Give both times in one unit.");
        }
        Ok(is_later)
    }

    /// A row without a date may have a study day, such as ADY, which counts from 1 whatever the
    /// time that is made from it.
    fn visit_dates(&self, scope: &Scope<'_>, section: &Marker, owners: &[usize]) -> Vec<f64> {
        let mut dates = row_dates(scope, &section.time, self.clock);
        let is_study_day = |name: &&str| self.clock.days.is_some() && rows::is_study_day(name);
        let field = section
            .time
            .columns()
            .into_iter()
            .find(is_study_day)
            .and_then(|name| own_field(scope, name));
        let days = field.and_then(|field| field.numbers(|_| false).ok());
        for ((date, day), &owner) in dates.iter_mut().zip(days.unwrap_or_default()).zip(owners) {
            if date.is_nan() {
                *date = self.places[owner] + day - 1.0;
            }
        }
        dates
    }
}
