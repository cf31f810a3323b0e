//! The data as they were known at the cutoff.
//!
//! Subjects who start later and rows that are dated later are taken away before anything reads
//! them, and no account of the results counts them. So the results are those of files that end at
//! the cutoff. Only the log says how much was taken away.

mod visits;

use super::adam::own_field;
use super::ids;
use super::outcomes::Outcomes;
use super::{Tables, intercurrent, rows};
use crate::job::{Calendar, Clock, Cutoff, Job, Source, Survival};
use jointfit_base::error::{Result, Within, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Expression, Scope};
use jointfit_base::summary::sorted;
use jointfit_base::table::Kind;
use jointfit_base::trap::Trap;
use jointfit_base::wording::{count, quoted, shortest};
use jointfit_core::sample::Account;
use std::collections::HashSet;

/// A time and a date agree if they are within so many days. That allows for rounding, and for a
/// count of days from 0.
const AGREEMENT: f64 = 1.5;
/// Of a day.
const EXACT: f64 = 0.1;
/// Times that differ by less than this share are one time.
const ROUNDING: f64 = 1e-10;

/// The calendar of the survival table's rows.
pub struct Starts {
    pub clock: Clock,
    /// By row, once those who start later are gone. It is NaN only where the outcome is missing.
    pub places: Vec<f64>,
    pub cutoff: Option<f64>,
    /// 1 where the file's times count the day of the start as day 0, and else 0.
    lag: f64,
    /// The keys of the ids of those who start later.
    later: HashSet<String>,
}

/// Each row's start, on the calendar's scale.
fn read_starts(calendar: &Calendar, start: &Expression, scope: &Scope<'_>) -> Result<Vec<f64>> {
    let starts = scope.numbers_or_dates(start).within("start")?;
    if starts.are_dates && calendar.clock.days.is_none() {
        return Err(input!(
            "start: {start} holds dates, so the key days is needed. Give the days in one unit of \
             the survival time, such as days = 30.4375 for months."
        ));
    }
    if starts.values.iter().all(|start| start.is_nan()) && scope.len() > 0 {
        return Err(input!(
            "start: {start} is missing in every row of {}. Name the column that holds each \
             subject's time 0.",
            scope.tables[0].table.name
        ));
    }
    if !starts.are_dates && calendar.clock.days.is_some() {
        return Err(input!(
            "start: {start} of {} holds numbers, and days is for dates. Remove days and give start \
             in the unit of the survival time, or name a column of dates.",
            scope.tables[0].table.name
        ));
    }
    Ok(starts.values)
}

/// The date of each row, or NaN: that of ADT, or else of the first date that its time is made from.
fn row_dates(scope: &Scope<'_>, time: &Expression, clock: Clock) -> Vec<f64> {
    let names = ["ADT"]
        .into_iter()
        .chain(time.columns().into_iter().take(1));
    let mut fields = names.filter_map(|name| own_field(scope, name));
    let field = fields
        .find(|field| clock.days.is_some() && matches!(field.kind(), Kind::Date | Kind::DateTime));
    let days = field.and_then(|field| field.numbers(|_| false).ok());
    days.map_or(vec![f64::NAN; scope.len()], |days| {
        days.into_iter().map(f64::floor).collect()
    })
}

/// The place of an exit: its date where that agrees with its time, and else what the time gives.
fn place_of_exit(clock: Clock, start: f64, time: f64, date: f64) -> f64 {
    match agrees(clock, start, time, date) {
        true => date,
        false => clock.reached(start, time),
    }
}

fn agrees(clock: Clock, start: f64, time: f64, date: f64) -> bool {
    clock
        .days
        .is_some_and(|days| (clock.time(start, date) - time).abs() * days <= AGREEMENT)
}

/// The place of an event of the main analysis, counted from 1.
fn place_of_event(number: usize, job: &Job, start: &Expression, tables: &Tables) -> Result<f64> {
    let (section, clock) = (
        job.main_survival.as_ref().unwrap_or(&job.survival),
        job.calendar.clock,
    );
    let unheard = &mut Findings::default();
    let (mut scope, _) = rows::select(&section.source, tables)?;
    rows::join(&mut scope, &section.source, tables, unheard)?;
    let ids = scope.field(&section.source.id)?;
    let id = |row: usize| ids.text(row).into_owned();
    let mut outcomes = Outcomes::read(section, &scope, &id)?;
    intercurrent::apply(section, &scope, &id, &mut outcomes, unheard)?;
    let starts = read_starts(&job.calendar, start, &scope)?;
    let dates = row_dates(&scope, &section.time, clock);
    let with_event = (0..scope.len()).filter(|&row| outcomes.events[0][row] == 1.0);
    let places =
        with_event.map(|row| place_of_exit(clock, starts[row], outcomes.time[row], dates[row]));
    let places = sorted(places.filter(|place| !place.is_nan()));
    places.get(number - 1).copied().ok_or_else(|| {
        input!(
            "cutoff: it asks for {}, and {} has only {}. Ask for fewer, or remove it to use all \
             the data.",
            count(number, "event"),
            section.source.file.name,
            places.len()
        )
    })
}

impl Starts {
    /// Takes the subjects who start or enter after the cutoff out of the scope of the survival
    /// table.
    pub fn read(job: &Job, tables: &Tables, scope: &mut Scope<'_>) -> Result<Option<Self>> {
        let (calendar, source) = (&job.calendar, &job.survival.source);
        let Some(start) = &calendar.start else {
            return Ok(None);
        };
        let (clock, places) = (calendar.clock, read_starts(calendar, start, scope)?);
        let cutoff = match calendar.cutoff {
            Some(Cutoff::At(moment)) => Some(clock.place(moment)?),
            Some(Cutoff::Events(number)) => Some(place_of_event(number, job, start, tables)?),
            None => None,
        };
        let entries = job
            .survival
            .outcome
            .entry
            .as_ref()
            .and_then(|entry| scope.numbers(entry).ok());
        let is_later = |&row: &usize| {
            let entry = entries.as_ref().map_or(0.0, |entries| entries[row]);
            let enters_later =
                |cutoff: f64| entry > 0.0 && entry >= clock.time(places[row], cutoff);
            cutoff.is_some_and(|cutoff| places[row] > cutoff || enters_later(cutoff))
        };
        let ids = scope.field(&source.id)?;
        let key = |&row: &usize| ids::key(&ids.text(row), source.ids).to_owned();
        // An id with an earlier row too stays, to be refused as a repeated one.
        let earlier = HashSet::<_>::from_iter(
            (0..scope.len())
                .filter(|row| !is_later(row))
                .map(|row| key(&row)),
        );
        let (kept, later): (Vec<usize>, Vec<usize>) =
            (0..scope.len()).partition(|row| earlier.contains(&key(row)));
        let first = later
            .iter()
            .copied()
            .min_by(|&a, &b| places[a].total_cmp(&places[b]));
        if let Some((cutoff, first)) = cutoff
            .zip(first)
            .filter(|_| kept.iter().all(|&row| places[row].is_nan()))
        {
            return Err(input!(
                "cutoff: {} is before any subject is at risk. The first starts at {} ({}). Give a \
                 later one.",
                clock.text(cutoff, shortest),
                clock.text(places[first], shortest),
                scope.place(first, &start.columns())
            ));
        }
        let starts = Self {
            lag: 0.0,
            clock,
            places: kept.iter().map(|&row| places[row]).collect(),
            cutoff,
            later: later.iter().map(key).collect(),
        };
        *scope = scope.select(&kept);
        Ok(Some(starts))
    }

    /// That of the survival table, without any row of those who start later.
    pub fn account(&self, source: &Source, tables: &Tables) -> Result<Account> {
        let whole = Scope::whole(tables.get(&source.file)?);
        let ids = whole.field(&source.id)?;
        let is_later = |row: usize| self.later.contains(ids::key(&ids.text(row), source.ids));
        Ok(rows::select_known(
            source,
            tables,
            &Vec::from_iter((0..whole.len()).map(is_later)),
        )?
        .1)
    }

    /// A row's own time at a place.
    pub fn time(&self, row: usize, place: f64) -> f64 {
        self.clock.time(self.places[row] + self.lag, place)
    }

    /// The place at which a row's own time is reached.
    pub fn reached(&self, row: usize, time: f64) -> f64 {
        self.clock.reached(
            self.places[row],
            time + self.lag / self.clock.days.unwrap_or(1.0),
        )
    }

    /// Whether most of the exits up to the cutoff have exactly the time (date − start) / days.
    fn counts_from_zero(&self, times: &[f64], dates: &[f64]) -> bool {
        let known =
            (0..times.len()).filter(|&row| dates[row] <= self.cutoff.unwrap_or(f64::INFINITY));
        let days = |row: usize| times[row] * self.clock.days.unwrap_or(1.0);
        let (from_zero, others): (Vec<usize>, Vec<usize>) =
            known.partition(|&row| (days(row) - (dates[row] - self.places[row])).abs() < EXACT);
        from_zero.len() > others.len()
    }

    pub fn later_subjects(&self) -> usize {
        self.later.len()
    }

    /// Censors each follow-up that passes the cutoff. `id` names a row's subject.
    pub fn cut(
        &mut self,
        job: &Job,
        scope: &Scope<'_>,
        id: &dyn Fn(usize) -> String,
        outcomes: &mut Outcomes,
        messages: &mut Findings,
    ) -> Result<()> {
        let dates = row_dates(scope, &job.survival.time, self.clock);
        self.check(job, scope, id, (&outcomes.time, &dates))?;
        self.review(&job.survival, &outcomes.time, &dates, messages);
        self.lag = f64::from(self.counts_from_zero(&outcomes.time, &dates));
        let Some(cutoff) = self.cutoff else {
            return Ok(());
        };
        for (row, &start) in self.places.iter().enumerate() {
            let (time, limit) = (outcomes.time[row], self.time(row, cutoff));
            let is_dated =
                agrees(self.clock, start, time, dates[row]) || (time.is_nan() && !start.is_nan());
            let is_later = match is_dated {
                true => dates[row] > cutoff,
                false => is_beyond(time, limit, self.clock, cutoff),
            };
            // Those with a later event would go back to their last scan, and the others would not.
            if is_later && job.survival.outcome.lower.is_some() {
                return Err(input!(
                    "cutoff: {}: subject {} is followed beyond it. With time_lower that needs the \
                     last scan before the cutoff, which the table lacks. Cut the scans before you \
                     derive the intervals.",
                    scope.place(row, &job.survival.time.columns()),
                    quoted(&id(row))
                ));
            }
            if is_later {
                outcomes.cut(row, limit);
            }
        }
        outcomes.find_ties();
        Ok(())
    }

    /// A subject with a survival time needs a start, which cannot follow the date of that time.
    fn check(
        &self,
        job: &Job,
        scope: &Scope<'_>,
        id: &dyn Fn(usize) -> String,
        (times, dates): (&[f64], &[f64]),
    ) -> Result<()> {
        let columns = job.calendar.start.iter().flat_map(Expression::columns);
        let columns = Vec::from_iter(columns);
        for (row, &start) in self.places.iter().enumerate() {
            let fault = if start.is_nan() && !times[row].is_nan() {
                "has no start. Fill it in, or leave the row out with where.".into()
            } else if start > dates[row] {
                let [start, date] =
                    [start, dates[row]].map(|place| self.clock.text(place, shortest));
                format!(
                    "starts on {start}, after the event or the censoring on {date}. Correct one of \
                     the two."
                )
            } else {
                continue;
            };
            return Err(input!(
                "start: {}: subject {} {fault}",
                scope.place(row, &columns),
                quoted(&id(row))
            ));
        }
        Ok(())
    }

    /// A wrong `days`, or a wrong start, would put every exit on another date than its own.
    fn review(&self, section: &Survival, times: &[f64], dates: &[f64], messages: &mut Findings) {
        let dated = (0..times.len()).filter(|&row| !(times[row] + dates[row]).is_nan());
        let (agreeing, others): (Vec<usize>, Vec<usize>) =
            dated.partition(|&row| agrees(self.clock, self.places[row], times[row], dates[row]));
        // A time that the job's own expression shortens disagrees for the long follow-ups alone.
        if others.len() > 3 * agreeing.len() {
            let finding = format!(
                "For {} of {}, the start and the survival time do not give the row's own date.",
                others.len(),
                count(others.len() + agreeing.len(), "subject")
            );
            let advice = format!(
                "In [calendar], let start be the date from which {} counts, and days the days in \
                 its unit.",
                section.time
            );
            messages.suspect(Trap::TwoOrigins, finding, advice);
        }
    }
}

/// Whether a time passes a limit by more than the rounding of the numbers behind them.
fn is_beyond(time: f64, limit: f64, clock: Clock, cutoff: f64) -> bool {
    let size = clock.days.map_or(limit.max(cutoff.abs() * 1e-4), |_| limit);
    time - limit > ROUNDING * size
}
